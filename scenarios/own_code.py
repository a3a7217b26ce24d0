"""A user's functions and classes: finding one by "file.py:name", naming it again, and taking it to a worker."""

import importlib
import inspect
import os
import runpy
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from raincore.errors import InputError, choose
from raincore.io.config import Config, is_own
from raincore.io.writing.staging import real_path

_NOT_RUN = ContextVar[list[str] | None]("not_run", default=None)


def is_reference(name: object) -> bool:
    """Whether a value is "file.py:name" or "module:name"."""
    return isinstance(name, str) and ":" in name


def anchored(folder: Path, name: Any) -> Any:
    """A reference to a file, starting at a folder. Anything else stays."""
    return str(folder / name) if isinstance(name, str) and ".py:" in name else name


def _make_importable(folders: Iterable[str]) -> None:
    sys.path.extend(folder for folder in dict.fromkeys(folders) if folder not in sys.path)


@contextmanager
def without_running_code() -> Iterator[list[str]]:
    """Refuse every reference within the block, and list the files and modules that would have been run."""
    token = _NOT_RUN.set(refused := list[str]())
    try:
        yield refused
    finally:
        _NOT_RUN.reset(token)


def _names_in(where: str) -> dict[str, Any]:
    if (refused := _NOT_RUN.get()) is not None:
        refused.append(where)
        raise InputError(f"{where}: was not run.")
    try:
        if not where.endswith(".py"):
            return vars(importlib.import_module(where))
        path = real_path(where)
        if path == _file_of("__main__"):  # the running script would start itself again
            return vars(sys.modules["__main__"])
        _make_importable([str(path.parent)])  # so that it can import its neighbours, as a script can
        return runpy.run_path(str(path), run_name=str(path))  # its classes then know their file, as `__module__`
    except Exception as error:
        raise InputError(
            f"{where}: cannot be loaded ({type(error).__name__}: {error}). Check its path and code."
        ) from error


def own_function(reference: str) -> Any:
    """The function that a reference names."""
    where, _, name = reference.rpartition(":")
    return choose(
        {key: item for key, item in _names_in(where).items() if callable(item)}, name, f"function in {where}:"
    )


@lru_cache(maxsize=16)
def _names_in_file(path: str, source: bytes) -> dict[str, Any]:
    """A file runs once while its `source` stays, so that its classes keep their identity."""
    return _names_in(path)


def own_class(reference: str) -> type[Config]:
    """The class of a scenario's part that a reference names."""
    where, _, name = reference.rpartition(":")
    path = real_path(where)
    try:
        is_file = where.endswith(".py") and path.is_file()
        names = _names_in_file(str(path), path.read_bytes()) if is_file else _names_in(where)
        parts = {key: item for key, item in names.items() if isinstance(item, type) and issubclass(item, Config)}
        if not parts:
            raise InputError(f"{where} defines no subclass of rainfuse.RainField or rainfuse.DsdModel.")
        return choose(parts, name, f"class in {where}:")
    except InputError as error:
        raise InputError(
            f"The class {name} cannot be found. {error} The data of a saved case open without it: name its folder."
        ) from error


def _file_of(module: str) -> Path | None:
    file = module if module.endswith(".py") and os.path.isabs(module) else None
    file = file or getattr(sys.modules.get(module), "__file__", None)
    return Path(file).resolve() if file and file.endswith(".py") and os.path.isfile(file) else None


def reference_to(own: Any) -> str:
    """How a file names a function or class: by its module if that is in a package, and else by its file."""
    module = own.__module__
    in_package = module != "__main__" and getattr(sys.modules.get(module), "__package__", None)
    return f"{module if in_package else _file_of(module) or module}:{getattr(own, '__name__', type(own).__name__)}"


def code_beside(module: str) -> list[Path]:
    """The Python files that a module or file may rest on: those in its folder, and in the packages there."""
    file = real_path(module) if module.endswith(".py") and module not in sys.modules else _file_of(module)
    if file is None:
        return []
    packages = [path.parent for path in file.parent.glob("*/__init__.py")]
    return sorted([*file.parent.glob("*.py"), *(path for package in packages for path in package.rglob("*.py"))])


def code_of(kind: type) -> list[Any]:
    """What `fingerprint` needs to notice a change to a user's class."""
    parts: list[Any] = []
    for each in (base for base in kind.__mro__ if issubclass(base, Config) and is_own(base)):
        parts.append(code_beside(each.__module__))
        if each.__module__ == "__main__" or "<locals>" in each.__qualname__:  # no file says what these use
            parts.append({name: item for name, item in vars(each).items() if inspect.isfunction(item)})
    return parts


def _import_folder(own: Any) -> str | None:
    module = getattr(getattr(own, "func", own), "__module__", None) or ""  # a partial has it in its `func`
    if (file := _file_of(module)) is None:
        return None
    depth = module.count(".") + (file.name == "__init__.py") if module in sys.modules else 0
    return str(file.parents[min(depth, len(file.parents) - 1)])


@dataclass(frozen=True)
class Parcel:
    """A job's input with a user's code in it. It travels sealed, since that may import what only its folder has."""

    content: Any
    folders: tuple[str, ...]

    @classmethod
    def of(cls, content: Any, own: Iterable[Any]) -> "Parcel":
        """`own` are the user's functions and classes in the content."""
        return cls(content, tuple(filter(None, map(_import_folder, own))))

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        sealed = self.content if isinstance(self.content, bytes) else cloudpickle.dumps(self.content)
        return Parcel, (sealed, self.folders)

    def opened(self) -> Any:
        """The content, here or on a worker that sees the same disk."""
        import cloudpickle

        if not isinstance(self.content, bytes):
            return self.content
        _make_importable(self.folders)
        return cloudpickle.loads(self.content)
