"""The one way that an output reaches its name: written aside, checked, listed as rainfuse's, and only then renamed."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from raincore.errors import InputError
from raincore.io.writing.locks import locked, scratch
from raincore.io.writing.manifest import MANIFEST, digest_of, is_work_folder, own_files, record
from raincore.io.writing.whole import check_whole

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_PROBE_BYTES = 2**20
_overwritable: set[Path] = set()


class WriteError(InputError):
    """The disk does not take an output. A batch stops at this, since its other jobs would fare no better."""


def real_path(path: PathLike) -> Path:
    """Where a name leads. Unlike `Path.resolve`, it leaves a loop of links for whoever opens the file to report."""
    return Path(os.path.realpath(path))


def allow_overwrite(paths: Iterable[PathLike], allowed: bool) -> None:
    """Say whether this process's next write to each path may replace a user's file."""
    (_overwritable.update if allowed else _overwritable.difference_update)(map(real_path, paths))


def keep_users_files(paths: Iterable[Path]) -> None:
    """Refuse to replace a file that holds something, unless it is as rainfuse wrote it or `allow_overwrite` says so."""
    real = {path: real_path(path) for path in paths if path.exists() and path.stat().st_size}
    at_risk = {path: at for path, at in real.items() if at not in _overwritable and not is_work_folder(at.parent)}
    own = set(own_files(at_risk.values()))
    if theirs := [path for path, at in at_risk.items() if at not in own]:
        more = f" The same holds for {len(theirs) - 1} more, such as {theirs[1].name}." if theirs[1:] else ""
        raise InputError(
            f"{theirs[0]}: was not written by rainfuse under this name, or has been changed since, and would be lost."
            f"{more} Choose another output, or give --overwrite (overwrite=True)."
        )


def _lack_of_room(partial: Path) -> OSError | None:
    """Why the system lets a file grow no further. netCDF calls that an "HDF error", or a lack of permission."""
    try:
        with open(partial, "ab") as stream:
            stream.write(os.urandom(_PROBE_BYTES))
    except OSError as error:
        return error if error.errno in _NO_ROOM else None
    return None


@contextmanager
def writing(path: PathLike, partial: Path | None = None) -> Iterator[None]:
    """Turn a failure to write into an error that names the output and the cause."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        fault = (partial and _lack_of_room(partial)) or error
        if not isinstance(fault, OSError | RuntimeError):
            raise
        cause = getattr(fault, "strerror", None) or fault
        full = getattr(fault, "errno", None) in _NO_ROOM
        remedy = "Make room, or choose another place" if full else "Check the free space and permissions"
        raise WriteError(f"{path}: cannot be written ({cause}). {remedy}.") from error


@dataclass
class Staged:
    """Whole files that wait for their names: where each lies meanwhile, and its SHA-256."""

    partials: dict[Path, Path] = field(default_factory=dict)
    digests: dict[Path, str] = field(default_factory=dict)
    obsolete: list[Path] = field(default_factory=list)  # removed with the renaming, if they are rainfuse's own
    cleanup: ExitStack = field(default_factory=ExitStack)


_staged = ContextVar[Staged | None]("staged", default=None)


@contextmanager
def _unless_forbidden() -> Iterator[None]:
    """A list that belongs to someone else must not fail the output: at worst, the next run asks for --overwrite."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise


def _commit(staged: Staged) -> None:
    targets = {path: real_path(path) for path in staged.partials}
    folders = sorted({target.parent for target in targets.values() if not is_work_folder(target.parent)})
    with writing(next(iter(targets), "")), ExitStack() as turn:
        for folder in folders:
            with _unless_forbidden():
                turn.enter_context(locked(folder / MANIFEST, "exclusive"))
        keep_users_files(targets)  # again, since the work may have taken hours
        for folder in folders:
            with _unless_forbidden():
                record(folder, {at: staged.digests[path] for path, at in targets.items() if at.parent == folder})
        for path, target in targets.items():
            with suppress(OSError):
                shutil.copymode(target, staged.partials[path])
            with writing(path):
                os.replace(staged.partials[path], target)
        for path in own_files(path for path in staged.obsolete if path not in targets):
            path.unlink(missing_ok=True)
    allow_overwrite(targets, False)


@contextmanager
def together() -> Iterator[Staged]:
    """The files written in the block take their names at its end, and none does if it fails.

    Runs take turns at that, so that a folder holds the files of one run and not some of each.
    """
    if (outer := _staged.get()) is not None:
        yield outer
        return
    staged = Staged()
    token = _staged.set(staged)
    with staged.cleanup:
        try:
            yield staged
        finally:
            _staged.reset(token)
        _commit(staged)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A path to write to, which takes the name `path` only if the block succeeds and the file is whole.

    A user's file is replaced only after `claim` with `overwrite`.
    """
    with together() as staged:
        with writing(path):
            partial = staged.cleanup.enter_context(scratch(real_path(path).parent)) / f"new{Path(path).suffix}"
        with writing(path, partial):
            yield partial
            with open(partial, "rb+") as stream:
                os.fsync(stream.fileno())
            check_whole(partial)
            if (digest := digest_of(partial)) is None:
                raise OSError("it cannot be read back")
        staged.partials[Path(path)] = partial
        staged.digests[Path(path)] = digest


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text through `atomic`."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")
