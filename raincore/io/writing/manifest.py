"""The list, in each folder written to, of what rainfuse wrote there. Nothing else makes a file rainfuse's own."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from raincore.io.writing.locks import open_to_append

MANIFEST = ".rainfuse-written"
# Work folders, whose files are named by fingerprints and need no list.
DONE = ".done"
PARTS = ".parts"


def is_work_folder(folder: Path) -> bool:
    """Whether a folder is one that a batch keeps for itself."""
    return folder.name == DONE or (folder.name.startswith(".") and folder.name.endswith(PARTS))


def digest_of(path: Path) -> str | None:
    """The SHA-256 of a file's content; None if it is no file, or cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with open(path, "rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return None


def _line(path: Path, digest: str | None) -> bytes:
    return json.dumps({"name": path.name, "sha256": digest}).encode()


def record(folder: Path, digests: Mapping[Path, str]) -> None:
    """List files of a folder as rainfuse's own, before they take their names.

    Lines are only appended, so that the old file and the new are both listed wherever a run is killed.
    """
    with open(open_to_append(folder / MANIFEST), "ab+") as stream:
        stream.seek(max(stream.tell() - 1, 0))
        cut_short = stream.read(1) not in (b"", b"\n")  # by a full disk
        stream.write(b"\n" * cut_short + b"".join(_line(*entry) + b"\n" for entry in digests.items()))


def _lines(folder: Path) -> set[bytes]:
    try:
        return set((folder / MANIFEST).read_bytes().splitlines())
    except OSError:
        return set()


def own_files(paths: Iterable[Path]) -> list[Path]:
    """Those of the files that are as rainfuse wrote them under these names."""
    digests = {path: digest_of(path) for path in paths}  # first: what another run puts there, it has listed by then
    lines = cache(_lines)
    return [path for path, digest in digests.items() if digest and _line(path, digest) in lines(path.parent)]
