"""Opening inputs with clear errors, and the plainest ways to check and write an output."""

import bz2
import gzip
import lzma
import os
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, TypeGuard

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.io.writing.locks import clear_dead, scratch
from raincore.io.writing.staging import PathLike as PathLike
from raincore.io.writing.staging import atomic as atomic
from raincore.io.writing.staging import real_path, writing
from raincore.io.writing.staging import write_text as write_text

MAX_FILE_BYTES = 8 * 2**30
MAX_ARRAY_VALUES = 500_000_000
HDF5_MAGIC = b"\x89HDF"
NETCDF_MAGICS = (HDF5_MAGIC, b"CDF\x01", b"CDF\x02", b"CDF\x05")


class _Packing(NamedTuple):
    name: str
    suffix: str
    magic: bytes  # a pattern
    open: Callable[[PathLike], Any]


def _members(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX/")]


@contextmanager
def _open_zip(path: PathLike) -> Iterator[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(_members(archive)[0]) as stream:
        yield stream


_ZIP = _Packing("zip", ".zip", rb"PK\x03\x04", _open_zip)
_PACKINGS = (
    _ZIP,
    _Packing("gzip", ".gz", rb"\x1f\x8b", gzip.open),
    _Packing("bzip2", ".bz2", rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", bz2.open),  # "BZh" alone could open a text
    _Packing("xz", ".xz", rb"\xfd7zXZ\x00", lzma.open),
)


def is_path(value: object) -> TypeGuard[PathLike]:
    """Whether a value names a file rather than holds data."""
    return isinstance(value, str | os.PathLike)


def first_bytes(path: PathLike, count: int = 512) -> bytes:
    """The start of an input file, which must exist and hold something."""
    try:
        with open(path, "rb") as stream:
            head = stream.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path and its permissions.") from error
    if not head:
        raise InputError(f"{path}: the file is empty. Copy or export it again.")
    return head


@contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever another library raises on a damaged file into an error that names the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be {kind}. Check that it is the right file.") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(
            f"{path}: cannot be read as {kind} ({cause}). It may be truncated or of another kind: "
            "check it, or copy it again."
        ) from error


def _packing(path: PathLike) -> _Packing | None:
    head = first_bytes(path)
    packing = next((packing for packing in _PACKINGS if re.match(packing.magic, head)), None)
    if packing is _ZIP:  # a workbook is a zip archive too, of several files
        with reading(path, "a zip archive or a workbook"), zipfile.ZipFile(path) as archive:
            return packing if len(_members(archive)) == 1 else None
    return packing


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """An empty, private folder for the block. Those that killed runs have left are removed."""
    parent = Path(tempfile.gettempdir())
    clear_dead(parent)
    with ExitStack() as cleanup:
        with writing(f"{parent} (TMPDIR)"):
            folder = cleanup.enter_context(scratch(parent, 0o700)) / "files"
            folder.mkdir()
        yield folder


def _unpacked_blocks(path: PathLike, packing: _Packing) -> Iterator[bytes]:
    with reading(path, packing.name), packing.open(path) as source:
        while block := source.read(2**22):
            yield block


@contextmanager
def unpacked(path: PathLike) -> Iterator[Path]:
    """The file itself, or a temporary plain copy if it is packed with gzip, bzip2 or xz, or alone in a zip."""
    packing = _packing(path)
    if packing is None:
        yield Path(path)
        return
    with temporary_folder() as folder:
        plain = folder / Path(path).name.removesuffix(packing.suffix)
        with writing(f"The unpacked copy of {path} in {tempfile.gettempdir()} (TMPDIR)"), open(plain, "wb") as target:
            for block in _unpacked_blocks(path, packing):
                target.write(block)
                if target.tell() > MAX_FILE_BYTES:
                    raise InputError(f"{path}: unpacks to over {MAX_FILE_BYTES >> 30} GiB. Split the file.")
        if not plain.stat().st_size:
            raise InputError(f"{path}: unpacks to nothing. Copy or export it again.")
        yield plain


def check_size(path: PathLike, plain: Path) -> None:
    """Refuse a file that is too large or declares too large an array, and classic netCDF that is cut short."""
    size = plain.stat().st_size
    head = first_bytes(plain)
    values = [0]
    stored = 0
    if head.startswith(HDF5_MAGIC):
        import h5py

        with h5py.File(plain) as file:
            file.visititems(lambda _, item: values.append(getattr(item, "size", 0) or 0))
    elif head.startswith(NETCDF_MAGICS):
        import netCDF4

        with netCDF4.Dataset(plain) as classic:
            values += [array.size for array in classic.variables.values()]
            stored = sum(array.size * array.dtype.itemsize for array in classic.variables.values())
    if size > MAX_FILE_BYTES or max(values) > MAX_ARRAY_VALUES:
        raise InputError(
            f"{path}: is over the limit of {MAX_FILE_BYTES >> 30} GiB, or of {MAX_ARRAY_VALUES:,} values in one "
            "variable. Split it in time."
        )
    if stored > size:  # the library would read the missing end as zeros
        raise InputError(
            f"{path}: is truncated: its variables need {stored:,} bytes and it has {size:,}. Copy it again."
        )


def signature(path: PathLike) -> bytes:
    """The start of a file's content, unpacked if need be."""
    packing = _packing(path)
    if packing is None:
        return first_bytes(path)
    with reading(path, packing.name), packing.open(path) as stream:
        return stream.read(512)


def check_format(path: PathLike, version: object, newest: int) -> None:
    """Refuse a stored file whose `rainfuse_format` is missing or from a later release."""
    if not isinstance(version, Integral) or int(version) < 1:
        raise InputError(f"{path}: states no format version. Give it the key rainfuse_format with the value {newest}.")
    if int(version) > newest:
        raise InputError(f"{path}: has format {version}, newer than this program's {newest}. Upgrade rainfuse.")


def _identity(path: PathLike) -> tuple[int, int]:
    stat = os.stat(path)
    return stat.st_dev, stat.st_ino


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[object] = ()) -> None:
    """Refuse, before any work, outputs that would replace an input or each other, or that cannot be written."""
    sources = {_identity(item) for item in inputs if is_path(item) and os.path.exists(item)}
    seen: set[Path] = set()
    for output in (Path(item) for item in outputs if item is not None):
        try:
            output.stat()
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:  # a loop of links, too long a name, a closed folder
            raise InputError(f"{output}: cannot be written ({error.strerror}). Choose another name.") from None
        if real_path(output) in seen:
            raise InputError(f"{output}: named for two outputs. Give each its own name.")
        seen.add(real_path(output))
        if output.exists() and not output.is_file():
            raise InputError(f"{output}: is a folder or a device. Name a file to write.")
        if output.exists() and _identity(output) in sources:
            raise InputError(f"{output}: is an input and would be overwritten. Choose another output name.")
        folder = next(parent for parent in real_path(output).parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(
                f"{output}: cannot be written, as {folder} is not a writable folder. Choose another place."
            )


def as_csv(table: pd.DataFrame, *, header: bool = True) -> str:
    """A table as CSV with ISO times. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r")) else value

    cells = table.copy()
    for name, column in table.items():
        if column.dtype.kind == "M":
            cells[name] = np.datetime_as_string(column.to_numpy(), "ms", timezone="UTC")
        elif column.dtype.kind not in "fiub":
            cells[name] = column.map(inert)
    return cells.rename(columns=inert).to_csv(index=False, header=header, float_format="%.7g", lineterminator="\n")
