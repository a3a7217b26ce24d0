"""Telling a living run's work from a dead one's, by file locks: the system frees them however a process ends.

Where there are no such locks, as on Windows, every run counts as living.
"""

import errno
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

LOCK = "lock"
_SCRATCH = re.compile(r"\.rainfuse-[0-9a-f]{12}\.partial")
_TRIES = 100  # each is lost only to a run that clears the folder at that very moment

LockMode = Literal["shared", "exclusive", "if free"]
LockState = Literal["held", "busy", "unsupported"]


def _flock(descriptor: int, mode: LockMode) -> LockState:
    if sys.platform == "win32":
        return "unsupported"
    import fcntl

    operations = {"shared": fcntl.LOCK_SH, "exclusive": fcntl.LOCK_EX, "if free": fcntl.LOCK_EX | fcntl.LOCK_NB}
    try:
        fcntl.flock(descriptor, operations[mode])
    except BlockingIOError:
        return "busy"
    except OSError:
        return "unsupported"
    return "held"


def open_to_append(path: Path) -> int:
    """The descriptor of a file of rainfuse's own, which is made if need be and is never a link to another."""
    return os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)


@contextmanager
def locked(path: Path, mode: LockMode, folder_mode: int = 0o777) -> Iterator[LockState]:
    """Lock a file, which is made with its folder. Whoever holds it alone may remove both."""
    for _ in range(_TRIES):
        try:
            path.parent.mkdir(folder_mode, parents=True, exist_ok=True)
            descriptor = open_to_append(path)
        except (FileNotFoundError, FileExistsError):
            continue
        try:
            state = _flock(descriptor, mode)
            if _is_named(descriptor, path):
                yield state
                return
        finally:
            os.close(descriptor)
    raise OSError(errno.ENOENT, "its folder cannot be made", str(path))


def _is_named(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


@contextmanager
def scratch(parent: Path, folder_mode: int = 0o777) -> Iterator[Path]:
    """A hidden folder that goes at the end of the block or, after a kill, at the next `clear_dead`."""
    folder = parent / f".rainfuse-{uuid.uuid4().hex[:12]}.partial"
    try:
        with locked(folder / LOCK, "exclusive", folder_mode):
            yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def clear_dead(parent: Path) -> None:
    """Remove the `scratch` folders of runs that were killed."""
    try:
        folders = [parent / name for name in os.listdir(parent) if _SCRATCH.fullmatch(name)]
    except OSError:
        return
    for folder in folders:
        with suppress(OSError):  # it may be another user's
            if folder.is_dir() and not folder.is_symlink():
                with locked(folder / LOCK, "if free") as state:
                    if state == "held":
                        shutil.rmtree(folder, ignore_errors=True)
                folder.rmdir()  # NFS keeps a file, and so its folder, for as long as it is open
