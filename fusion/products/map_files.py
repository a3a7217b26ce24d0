"""Maps of totals in memory, as CF netCDF and as GeoTIFF. Files are written a period at a time."""

import os
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fusion.products.grids import MapGrid
from fusion.products.totals import Total
from raincore.io.writing.cf import CONVENTIONS, HISTORY
from raincore.units import FloatArray
from raincore.variables import ATTRIBUTES, COORDINATES, variable

GEOTIFF = (".tif", ".tiff")
FIELDS = ("ACCUMULATION", "ACCUMULATION_LOW", "ACCUMULATION_HIGH", "COVERAGE")
_DIMS = ("time", "y", "x")
_SECONDS = {"units": "seconds since 1970-01-01", "calendar": "proleptic_gregorian", "dtype": "int64"}

Attributes = Callable[[], dict[str, Any]]  # asked for last, when it is known which files failed


def _axes(grid: MapGrid) -> dict[str, xr.Variable]:
    if grid.crs is not None and grid.crs.is_geographic:
        described = {
            "x": {"long_name": "Longitude", "standard_name": "longitude", "units": "degrees_east", "axis": "X"},
            "y": {"long_name": "Latitude", "standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
        }
    else:
        metres = 1.0 if grid.crs is None else grid.crs.axis_info[0].unit_conversion_factor
        described = {name: COORDINATES[name] | {"units": "m" if metres == 1 else f"{metres!r} m"} for name in "xy"}
    return {name: xr.Variable(name, getattr(grid, name), described[name], {"_FillValue": None}) for name in "xy"}


def empty_map(grid: MapGrid, edges_s: FloatArray) -> xr.Dataset:
    """A map's coordinates, time bounds and grid mapping."""
    edges = edges_s.astype(np.int64).astype("datetime64[s]").astype("datetime64[ns]")
    time = xr.Variable("time", edges[1:], COORDINATES["time"] | {"bounds": "time_bounds", "axis": "T"}, _SECONDS)
    data = {"time_bounds": xr.Variable(("time", "bounds"), np.column_stack([edges[:-1], edges[1:]]), None, _SECONDS)}
    if grid.system is not None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of a parameter that CF has no name for; crs_wkt has it
            data["crs"] = xr.Variable((), np.int32(0), grid.system.to_cf())
    return xr.Dataset(data, {"time": time, **_axes(grid)}, {"Conventions": CONVENTIONS, "history": HISTORY})


def _placing(name: str, empty: xr.Dataset) -> dict[str, str]:
    """The attributes that tie a variable to its period and its place."""
    in_time = {"cell_methods": "time: sum"} if name == "ACCUMULATION" else {}
    return in_time | ({"grid_mapping": "crs"} if "crs" in empty else {})


def in_memory(empty: xr.Dataset, totals: Iterable[Total], attributes: Attributes) -> xr.Dataset:
    """All periods in one Dataset."""
    values = np.empty((len(FIELDS), *(empty.sizes[dim] for dim in _DIMS)), np.float32)
    for number, total in enumerate(totals):
        values[:, number] = list(total.fields().values())
    fields = {name: variable(name, _DIMS, each) for name, each in zip(FIELDS, values, strict=True)}
    for name, each in fields.items():
        each.attrs |= _placing(name, empty)
    return empty.assign(fields).assign_attrs(attributes())


def write_cf(path: Path, empty: xr.Dataset, totals: Iterable[Total], attributes: Attributes) -> None:
    """Write netCDF-4."""
    import netCDF4

    empty.to_netcdf(path, engine="netcdf4")
    with netCDF4.Dataset(path, "a") as file:
        chunk = (1, empty.sizes["y"], empty.sizes["x"])
        for name in FIELDS:
            stored = file.createVariable(name, "f4", _DIMS, "zlib", complevel=1, chunksizes=chunk, fill_value=np.nan)
            stored.setncatts(ATTRIBUTES[name] | _placing(name, empty))
            stored.set_var_chunk_cache(size=1)  # each chunk is written once
        for number, total in enumerate(totals):
            for name, values in total.fields().items():
                file[name][number] = values
        file.setncatts(attributes())


def _band(field: int, period: Any, periods: int) -> Any:
    return field * periods + period + 1


@contextmanager
def _libtiff_silenced() -> Iterator[None]:
    """libtiff prints a line for each write that fails, past GDAL and Python."""
    if sys.__stderr__ is None:  # descriptor 2 may then be any file
        yield
        return
    with open(os.devnull, "wb") as nowhere:
        kept = os.dup(2)
        try:
            os.dup2(nowhere.fileno(), 2)
            yield
        finally:
            os.dup2(kept, 2)
            os.close(kept)


def _read_back(path: Path, checksums: dict[int, int]) -> None:
    """GDAL reports no write that fails as it closes a file, and reads a block that it lacks as no data."""
    import rasterio

    with rasterio.open(path) as file:
        same = all(zlib.crc32(file.read(band)) == checksum for band, checksum in checksums.items())
        if not same or "rainfuse_format" not in file.tags():
            raise OSError("it does not read back as it was written")


def write_geotiff(path: Path, empty: xr.Dataset, totals: Iterable[Total], attributes: Attributes) -> None:
    """Write a map with north up: a band for each period's `ACCUMULATION`, then as many for each other variable."""
    import rasterio

    x = empty["x"].values
    y = empty["y"].values
    bounds = np.datetime_as_string(empty["time_bounds"].values, "s", "UTC")
    wide = x[1] - x[0]
    high = y[1] - y[0]
    corner = rasterio.Affine(wide, 0, x[0] - wide / 2, 0, -high, y[-1] + high / 2)
    layout = {"width": x.size, "height": y.size, "count": len(FIELDS) * len(bounds), "dtype": "float32"}
    storage = {"compress": "deflate", "interleave": "band", "bigtiff": "if_safer", "nodata": np.nan}
    checksums = {}
    with rasterio.Env(GDAL_CACHEMAX=16, GDAL_PAM_ENABLED=False):
        file = rasterio.open(path, "w", "GTiff", crs=empty["crs"].crs_wkt, transform=corner, **layout, **storage)
        try:
            for period, total in enumerate(totals):
                for field, (name, values) in enumerate(total.fields().items()):
                    band = _band(field, period, len(bounds))
                    # One NaN for all, since GDAL may store a block of any as its own
                    north_up = np.ascontiguousarray(np.where(np.isnan(values), np.nan, values)[::-1], np.float32)
                    checksums[band] = zlib.crc32(north_up.data)
                    with _libtiff_silenced():
                        file.write(north_up, band)
                    file.set_band_description(band, f"{name} {'/'.join(bounds[period])}")
                    file.set_band_unit(band, ATTRIBUTES[name]["units"])
            file.update_tags(**attributes())
        finally:
            with _libtiff_silenced():
                file.close()
        _read_back(path, checksums)


def _read_bands(path: Path, bands: NDArray[np.int64]) -> FloatArray:
    import rasterio

    with rasterio.open(path) as file:
        return file.read(bands.ravel().tolist())[:, ::-1]


def unread_geotiff(path: Path, empty: xr.Dataset) -> xr.Dataset:
    """The map that `write_geotiff` wrote, as Dask arrays that read a period when it is asked for."""
    import dask.array

    periods, *cells = (empty.sizes[dim] for dim in _DIMS)
    options = {"chunks": (1, *cells), "meta": np.empty((0, 0, 0), np.float32)}
    fields = {}
    for field, name in enumerate(FIELDS):
        bands = dask.array.from_array(_band(field, np.arange(periods)[:, None, None], periods), chunks=1)
        values = bands.map_blocks(partial(_read_bands, path.absolute()), **options)
        fields[name] = xr.Variable(_DIMS, values, ATTRIBUTES[name] | _placing(name, empty))
    return empty.assign(fields)
