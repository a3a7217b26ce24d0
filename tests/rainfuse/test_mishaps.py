"""Users' files that resemble outputs, runs that meet, and files and terminals out of the ordinary."""

import io
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import rainfuse as rf
from raincore.io.writing.manifest import MANIFEST
from rainfuse.cli import commands, main
from scenarios.studies.peer_process import PeerProcess
from tests.children import fill_disk, in_child, needs_fork

SCENARIO = rf.Scenario(preset="slab", scan={"rays": 8}, radar={"gates": 20, "gate_m": 2000})


@pytest.fixture
def faults(shared):
    return shared / "faults/99789e6"


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    root = tmp_path_factory.mktemp("scans")
    return [
        rf.simulate(SCENARIO.changed({"scan.start": f"2020-07-23T12:{n}0Z"}), output=root / str(n)).radar
        for n in (0, 1)
    ]


@pytest.mark.parametrize("name", ["legal-landscape.pdf", "adjusted.nc", "edited-law.json"])
def test_a_users_file_is_kept_however_much_it_looks_like_ours(faults, tmp_path, name):
    path = shutil.copyfile(faults / "outputs" / name, tmp_path / name)
    write = {
        ".pdf": lambda: rf.map(faults / "maps/steady", plot=path),
        ".nc": lambda: rf.map(faults / "maps/steady", output=path),
        ".json": lambda: rf.Calibration(a=200, b=1.6).save(path),
    }
    with pytest.raises(rf.InputError, match="--overwrite"):
        write[path.suffix]()
    assert path.read_bytes() == (faults / "outputs" / name).read_bytes()


@needs_fork
@pytest.mark.long
@pytest.mark.parametrize("name", ["t.tif", "t.nc"])
def test_a_map_is_kept_wherever_the_disk_fills(faults, tmp_path, name):
    arguments = ["map", str(faults / "maps/steady"), "-o", str(path := tmp_path / name)]
    assert main(arguments) == 0
    good = path.read_bytes()
    refusal = f"rainfuse: error: {path}: cannot be written (File too large). Make room, or choose another place."

    def refusals(said):
        return [line for line in said.splitlines() if not line.endswith(" done")]

    for room in np.linspace(0, len(good) - 1, 8).astype(int).tolist():
        code, said = in_child(lambda room=room: fill_disk(room) or main(arguments))
        assert (code, refusals(said), path.read_bytes()) == (2, [refusal], good)
    # A whole process too, since libraries have more to say as it ends.
    command = [sys.executable, "-m", "rainfuse", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=lambda: fill_disk(8192), timeout=200)
    assert (done.returncode, refusals(done.stderr), path.read_bytes()) == (2, [refusal], good)


@pytest.mark.long
def test_a_changed_table_of_losses_is_not_done_already(faults, tmp_path, run):
    links = faults / "outputs/links"
    means = []
    for name in ("pa.csv", "pa_doubled.csv"):
        table = shutil.copyfile(links / name, tmp_path / "link.csv")
        options = ["--sounding", links / "sounding.csv", "--path-attenuation", table, "--climate", "global"]
        assert "done already" not in run("fuse", links / "r0.nc", *options, "-o", f"{tmp_path}/out/")[2]
        means.append(float(rf.open_result(tmp_path / "out/r0.nc.fused.nc")["sweep_0"]["RATE"].mean()))
    fresh = rf.fuse(links / "r0.nc", sounding=links / "sounding.csv", path_attenuation=table, climate="global")
    assert means[1] == approx(float(fresh["sweep_0"]["RATE"].mean()), rel=1e-4)
    assert means == approx([0.473, 0.628], rel=0.05)  # as release 99789e6 retrieves them, with its prior


@pytest.mark.parametrize("output", ["all.nc", "folder"])
def test_a_run_that_ends_within_another_does_it_no_harm(scans, tmp_path, output):
    def fuse(law, progress=None):
        result = rf.fuse(scans, method="zr", settings={"z_r": law}, workers=rf.Workers(1, None, progress), output=path)
        result.close()

    def laws():
        files = [path] if path.is_file() else path.glob("*.nc")
        return [sweep.attrs["z_r_law"] for file in files for sweep in rf.open_result(file).children.values()]

    path = tmp_path / output
    fuse((111, 1.5), lambda done, _: done == 1 and fuse((222, 1.5)))
    if output == "folder":  # its first result is now the other run's, and no receipt vouches for that
        fuse((111, 1.5))
    assert ["111" in law for law in laws()] == [True, True]
    assert {path.name for path in tmp_path.iterdir()} <= {output, MANIFEST}


@needs_fork
def test_a_disk_that_fills_stops_a_batch_before_it_joins_fewer_scans(scans, tmp_path):
    def fuse(progress=None):
        rf.fuse(scans, method="zr", workers=rf.Workers(1, None, progress), output=tmp_path / "all.nc").close()

    def room_for_all_but_the_second(done, total):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (9999 if done == 1 else -1, -1))

    fuse()
    good = (tmp_path / "all.nc").read_bytes()
    assert "File too large" in in_child(lambda: fuse(room_for_all_but_the_second))[1]
    assert (tmp_path / "all.nc").read_bytes() == good


DEEP = {
    "lists.json": "[" * 1000 + "]" * 1000,
    "tables.json": '{"a":' * 300 + "1" + "}" * 300,
    "lists.toml": "rainfuse_format = 1\na = " + "[" * 1000 + "]" * 1000,
    "keys.toml": "rainfuse_format = 1\n" + "a." * 1000 + "a = 1",
    "quoted.toml": 'rainfuse_format = 1\n[changes]\n"' + "a." * 1000 + 'a" = 1',
}


@pytest.mark.parametrize("name", DEEP)
def test_deep_nesting_gets_one_line(run, scans, tmp_path, name):
    (path := tmp_path / name).write_text(DEEP[name])
    uses = (
        [("fuse", scans[0], "--calibration", path)] if path.suffix == ".json" else [("simulate", path), ("study", path)]
    )
    for arguments in [("info", path), ("parameters", "--settings", path), *((*u, "-o", tmp_path / "o") for u in uses)]:
        code, _, said = run(*arguments)
        assert (code, said.count("\n"), f"{name}: is" in said, "nested" in said) == (2, 1, True, True)


@pytest.mark.parametrize(
    "line",
    [
        "info loop.nc",
        "fuse loop.nc -o a.nc",
        "fuse loop.nc -o folder",
        "fuse RADAR --sounding loop.csv -o a.nc",
        "fuse RADAR -o loop.nc",
        "fuse RADAR -o loop",
        "calibrate RADAR -o loop/a.json",
        "map loop.nc -o a.nc",
        "radiometer loop.csv -o a.csv",
        "simulate loop.toml -o a",
        "simulate slab -o loop",
        "study quick -o loop",
        "demo -o loop",
        "parameters -o loop.toml",
    ],
)
def test_a_link_to_itself_gets_one_line(run, scans, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    for suffix in ("", ".nc", ".csv", ".toml"):
        os.symlink(f"loop{suffix}", f"loop{suffix}")
    code, _, said = run(*(scans[0] if word == "RADAR" else word for word in line.split()))
    (refusal,) = [line for line in said.splitlines() if not line.endswith(" done")]
    assert (code, "loop" in refusal, "symbolic links" in refusal) == (2, True, True)


@pytest.mark.long
def test_the_peers_process_takes_no_module_from_the_working_folder(tmp_path, monkeypatch):
    for name in ("radar", "scenarios", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('a file of the user')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", ["", *sys.path])  # as in a notebook
    peer = PeerProcess()
    try:
        assert peer.call("pyart", "r-kdp", 60, values=np.ones((2, 2)), alpha=3.0, beta=1.0) == approx(3)
    finally:
        peer.close()


@pytest.mark.parametrize("encoding", ["gbk", "ascii"])
def test_help_and_reports_print_in_any_encoding(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding, write_through=True))
    assert {main([command.__name__, "--help"]) for command in commands.ALL} == {main(["parameters"])} == {0}
    printed = stream.buffer.getvalue().decode(encoding)
    assert ("0.05 g/m3" in printed, "--width-km" in printed) == (True, True)


@needs_fork
def test_a_report_that_the_disk_does_not_take_gets_one_line(tmp_path):
    def redirected():
        with open(tmp_path / "list.txt", "w", encoding="utf-8") as sys.stdout:
            fill_disk(99)
            return main(["parameters"])

    code, said = in_child(redirected)
    assert (code, said.count("\n"), "File too large" in said) == (2, 1, True)
