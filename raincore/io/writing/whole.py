"""Whether a new file is whole. Python reports each write that fails; the libraries behind these formats may not."""

import os
from pathlib import Path

_LAST_BYTES = {b"\x89PNG": b"IEND\xaeB`\x82", b"\xff\xd8\xff": b"\xff\xd9", b"%PDF": b"%%EOF"}


def check_whole(path: Path) -> None:
    """Raise `OSError` for a file that ends before its format says it does.

    A GeoTIFF has no such mark, so its writer reads it back.
    """
    with open(path, "rb") as stream:
        head = stream.read(4)
        stream.seek(max(stream.seek(0, os.SEEK_END) - 16, 0))
        tail = stream.read().rstrip(b"\r\n")
    cut_short = OSError("it came out cut short")
    if not head or any(head.startswith(first) and not tail.endswith(last) for first, last in _LAST_BYTES.items()):
        raise cut_short
    if head == b"\x89HDF":
        import h5py

        try:
            h5py.File(path).close()  # HDF5 holds the file's length against the one that its first block states
        except OSError as error:
            raise cut_short from error
