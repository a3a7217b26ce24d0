"""The checks of outputs before any work: that a name fits the content, and that no file of the user is lost."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from raincore.errors import InputError
from raincore.io.files import PathLike, check_outputs
from raincore.io.writing.locks import clear_dead
from raincore.io.writing.staging import allow_overwrite, keep_users_files, real_path

NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")
FIGURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_FILE_SUFFIXES = {*NETCDF, *FIGURES, ".csv", ".json", ".toml", ".html", ".txt", ".tif", ".tiff", ".h5", ".hdf5", ".zip"}
_FILE_SUFFIXES |= {".gz", ".tar", ".zarr", ".xlsx", ".md", ".tex", ".parquet"}


def check_suffix(path: PathLike | None, suffixes: Sequence[str], content: str, otherwise: str = "") -> None:
    """Refuse a name that promises another format than the one that would be written."""
    if path is not None and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: would hold {content}. End the name in {' or '.join(suffixes)}{otherwise}.")


def check_folder_name(path: PathLike) -> None:
    """Refuse a file's name for what will be a folder."""
    if not os.path.isdir(path) and (os.path.exists(path) or Path(path).suffix.lower() in _FILE_SUFFIXES):
        raise InputError(f"{path}: names a file, and the output is a folder. Name a folder, without a suffix.")


def claim(outputs: Iterable[PathLike | None], inputs: Iterable[object], overwrite: bool) -> None:
    """Refuse outputs that `check_outputs` does, and without `overwrite` those that would replace a user's file.

    A command calls this before its work. It also clears what killed runs have left in the outputs' folders.
    """
    paths = [Path(output) for output in outputs if output is not None]
    check_outputs(paths, inputs)
    allow_overwrite(paths, overwrite)
    keep_users_files(paths)
    for folder in {real_path(path).parent for path in paths}:
        clear_dead(folder)
