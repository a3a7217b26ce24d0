"""Writing netCDF that follows the CF conventions."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from raincore.io.writing.staging import PathLike, atomic, together
from raincore.variables import COORDINATES
from raincore.version import __version__

CONVENTIONS = "CF-1.9"  # the first version that allows 64-bit integers
HISTORY = f"Made by rainfuse {__version__}"
# cftime knows no finer unit, and whole numbers come back exactly, which fractions of a second do not.
_TIME_ENCODING = {"units": "microseconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}


def _in_microseconds(time: xr.Variable) -> xr.Variable:
    """Rounded, or xarray would fall back on nanoseconds to lose nothing."""
    rounded = (time.values + np.timedelta64(500, "ns")).astype("datetime64[us]").astype("datetime64[ns]")
    missing = {"_FillValue": np.iinfo(np.int64).min} if np.isnat(rounded).any() else {}
    return xr.Variable(time.dims, rounded, time.attrs, _TIME_ENCODING | missing)


def _described(name: str, coordinate: xr.Variable) -> xr.Variable:
    described = coordinate.to_base_variable().copy(deep=False)
    if name in COORDINATES:
        described.attrs = {k: v for k, v in coordinate.attrs.items() if k != "standard_name"} | COORDINATES[name]
    if described.dtype.kind == "M":
        return _in_microseconds(described)
    if described.dtype.kind == "f" and not np.isnan(described.values).any():
        described.encoding = {**coordinate.encoding, "_FillValue": None}
    return described


def with_cf_coordinates(data: xr.Dataset) -> xr.Dataset:
    """The same data, with coordinates that follow CF whoever calls `to_netcdf` on them."""
    return data.assign_coords({name: _described(str(name), data.variables[name]) for name in data.coords})


def _claim(data: xr.Dataset) -> dict[str, Any]:
    """CF wants axes to be numbers, so a table along names does not claim it."""
    if any(data[name].dtype.kind in "OSU" for name in data.indexes):
        return {}
    return {"Conventions": CONVENTIONS, "history": data.attrs.get("history") or HISTORY}


def write_netcdf(path: PathLike, data: xr.Dataset | xr.DataTree) -> str:
    """Write netCDF-4 atomically, with CF's coordinates. Returns the SHA-256 of what was written."""
    from raincore.io.writing.deflated import write_groups

    if isinstance(data, xr.DataTree):
        groups = {node.path: with_cf_coordinates(node.to_dataset(inherit=False)) for node in data.subtree}
    else:
        groups = {"/": with_cf_coordinates(data).assign_attrs(_claim(data))}
    with together() as staged, atomic(path) as partial:
        write_groups(partial, groups)
    return staged.digests[Path(path)]
