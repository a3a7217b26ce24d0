"""A name for a piece of work, which changes whenever its inputs, its settings or the code do."""

import hashlib
import inspect
import io
import os
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BaseModel

from raincore.io.config import PACKAGES, is_own
from raincore.io.writing.manifest import digest_of
from raincore.io.writing.staging import real_path


@cache
def code_digest() -> bytes:
    """A digest of rainfuse's source as it is installed here."""
    root = Path(__file__).parents[2]
    sources = sorted(path for package in PACKAGES for path in (root / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()


def _pickled(value: Any) -> tuple[bytes, list[Path]]:
    """An object's whole state, with the files that it names and those that hold its code."""
    import cloudpickle

    files = set[Path]()

    class NotingPickler(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, Path):
                files.add(part)
            elif isinstance(part, type | FunctionType | ModuleType):  # of what can be imported, only the name is kept
                source = getattr(inspect.getmodule(part), "__file__", None)
                files.update([Path(source)] if source else [])
            return super().reducer_override(part)

    try:
        NotingPickler(stream := io.BytesIO()).dump(value)
    except Exception:  # what cannot be looked into is never known to be the same
        return os.urandom(16), []
    return stream.getvalue(), sorted(filter(os.path.isfile, files))


def _content(path: Path) -> Any:
    if os.path.isdir(path):
        inside = {file.relative_to(path): file for file in path.rglob("*")}
        return {str(name): digest_of(file) for name, file in inside.items() if f"{os.sep}." not in f"{os.sep}{name}"}
    return digest_of(path)


class Fingerprints:
    """Names for the pieces of one run, in which each file is read once."""

    def __init__(self) -> None:
        self._content = cache(_content)

    def _members(self, value: Any) -> Any:
        """All that a value holds, in plainer values."""
        if isinstance(value, Path):
            return [str(real_path(value)), self._content(real_path(value))]
        if isinstance(value, np.generic) or type(value) is np.ndarray:
            array = np.asarray(value)
            return [array.dtype.str, array.shape, array.ravel().tolist() if array.dtype.hasobject else _bytes(array)]
        if isinstance(value, pd.DataFrame):
            return [value.attrs, value.index, value.columns, [column for _, column in value.items()]]
        if isinstance(value, pd.Series | pd.Index):
            zoned = isinstance(value.dtype, pd.DatetimeTZDtype)  # as objects, such times are slow
            return [
                str(value.dtype),
                value.to_numpy("datetime64[ns]" if zoned else None),
                value.index if isinstance(value, pd.Series) else None,
            ]
        if isinstance(value, xr.DataArray):
            return [value.name, value.to_dataset(name="its values")]
        if isinstance(value, xr.Dataset):
            return [value.attrs, {name: [v.dims, v.values, v.attrs] for name, v in value.variables.items()}]
        if isinstance(value, xr.DataTree):
            return value.to_dict()
        if isinstance(value, BaseModel) and not callable(value):
            return dict(value)
        if is_dataclass(value) and not is_own(type(value)):  # in rainfuse's classes, a private field is a cache
            return [getattr(value, field.name) for field in fields(value) if not field.name.startswith("_")]
        if isinstance(value, Mapping):
            return sorted(value.items(), key=lambda item: str(item[0]))
        if isinstance(value, set | frozenset):
            return sorted(map(self, value))
        return _pickled(value)

    def _parts(self, value: Any) -> Iterator[bytes | memoryview]:
        yield type(value).__name__.encode()
        if isinstance(value, bytes | memoryview):
            yield value
        elif value is None or type(value) in (str, bool, int, float):
            yield str(value).encode(errors="surrogatepass")  # a float's text gives it back exactly
        elif isinstance(value, list | tuple):
            for item in (len(value), *value):
                yield from self._parts(item)
        else:
            yield from self._parts(self._members(value))

    def __call__(self, *values: Any) -> str:
        digest = hashlib.sha256(code_digest())
        for part in self._parts(values):
            digest.update(len(part).to_bytes(8))  # or 1 and 23 would run together as 12 and 3 do
            digest.update(part)
        return digest.hexdigest()[:32]


def _bytes(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).ravel().view(np.uint8).data


def fingerprint(*values: Any) -> str:
    """A name for work with these inputs and settings, and with this very code. A file counts by its path and bytes."""
    return Fingerprints()(*values)
