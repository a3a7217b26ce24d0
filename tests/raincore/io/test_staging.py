"""The one path of every output, with runs side by side and damaged files."""

import gzip
import io

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from raincore.errors import InputError
from raincore.io.files import atomic, check_outputs, unpacked, write_text
from raincore.io.writing.manifest import MANIFEST
from raincore.io.writing.outputs import claim
from raincore.io.writing.staging import together
from tests.children import KILLED, die, fill_disk, in_child, needs_fork


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "PDF", "netCDF"])
def test_a_file_that_a_library_cuts_short_without_a_word_takes_no_name(tmp_path, kind):
    if kind == "netCDF":
        xr.Dataset({"a": ("x", np.arange(99.0))}).to_netcdf(tmp_path / "whole", engine="netcdf4")
        whole = (tmp_path / "whole").read_bytes()
    else:
        Image.new("RGB", (9, 9)).save(stream := io.BytesIO(), kind)
        whole = stream.getvalue()
    with atomic(tmp_path / "a") as partial:
        partial.write_bytes(whole)
    for short in (whole[:-8], b""):
        with pytest.raises(InputError, match="cut short"), atomic(tmp_path / "a") as partial:
            partial.write_bytes(short)
    assert (tmp_path / "a").read_bytes() == whole


def test_a_run_clears_nothing_of_one_that_is_at_work(tmp_path):
    with atomic(tmp_path / "a.txt") as partial:
        partial.write_text("slow")
        claim([tmp_path / "a.txt"], [], False)
        write_text(tmp_path / "a.txt", "quick")
    assert ((tmp_path / "a.txt").read_text(), names(tmp_path)) == ("slow", [MANIFEST, "a.txt"])


@needs_fork
def test_runs_side_by_side_leave_the_files_of_one(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    paths = [tmp_path / name for name in "abc"]

    def run(number):
        claim(paths, [], False)
        with together():
            for path in paths:
                write_text(path, str(number))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, range(24)))
    assert (len({path.read_text() for path in paths}), names(tmp_path)) == (1, [MANIFEST, *"abc"])


def test_leave_to_overwrite_ends_with_the_run_that_had_it(tmp_path):
    (path := tmp_path / "a.txt").write_text("mine")
    claim([path], [], True)  # and this run fails
    with pytest.raises(InputError, match="--overwrite"):
        claim([path], [], False)
    claim([path], [], True)
    path.chmod(0o600)
    write_text(path, "ours")
    assert path.stat().st_mode & 0o777 == 0o600
    path.write_text("mine again")
    with pytest.raises(InputError, match="--overwrite"):
        write_text(path, "ours")


def test_a_list_that_was_cut_short_takes_the_next_entry(tmp_path):
    (tmp_path / MANIFEST).write_text('{"name": "b.txt", "sha')
    for text in ("first", "second"):
        write_text(tmp_path / "a.txt", text)
    assert (tmp_path / "a.txt").read_text() == "second"


def test_a_link_is_followed_and_a_loop_refused(tmp_path):
    (tmp_path / "link").symlink_to("real/a.txt")
    for text in ("first", "second"):
        write_text(tmp_path / "link", text)
    assert ((tmp_path / "link").is_symlink(), (tmp_path / "real/a.txt").read_text()) == (True, "second")
    (tmp_path / "loop").symlink_to("loop")
    for name, cause in [("loop", "symbolic links"), ("loop/a", "symbolic links"), ("a" * 300, "too long")]:
        with pytest.raises(InputError, match=cause):
            check_outputs([tmp_path / name])


@needs_fork
def test_an_unpacked_copy_is_cleared_after_a_kill_and_a_full_disk_is_not_blamed_on_the_file(tmp_path, monkeypatch):
    (packed := tmp_path / "a.gz").write_bytes(gzip.compress(b"0" * 9999))
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))

    def read(then=lambda: None):
        with unpacked(packed):
            then()

    assert (in_child(lambda: read(die))[0], len(names(temporary))) == (KILLED, 1)
    assert "(TMPDIR): cannot be written (File too large)" in in_child(lambda: fill_disk(99) or read())[1]
    assert not names(temporary)
