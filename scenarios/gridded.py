"""A user's own map of rain as a rain field."""

import warnings
from pathlib import Path
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator
from scipy.ndimage import map_coordinates

from raincore.errors import InputError, WrongKind, choose
from raincore.io.files import NETCDF_MAGICS, first_bytes, reading, unpacked
from raincore.io.netcdf import only_valid, open_netcdf
from raincore.physics.climates import convective_share
from raincore.units import FloatArray, epoch_seconds, floats
from scenarios.rain_fields import Pattern, RainField

_RADOLAN_DEPTHS = ("RY", "RZ", "RW", "RH", "RB", "RL", "RU", "YW", "SF", "EY", "EZ", "EW")
_TO_MM_PER_HOUR = {
    "mm/h": 1.0,
    "mm/hr": 1.0,
    "mmh-1": 1.0,
    "mmhr-1": 1.0,
    "mm/hour": 1.0,
    "kgm-2s-1": 3600.0,
    "ms-1": 3.6e6,
}
_TO_KM = {"km": 1.0, "m": 1e-3, "metre": 1e-3, "meter": 1e-3, "metres": 1e-3, "meters": 1e-3}


def _read_radolan(path: Path, plain: Path) -> xr.DataArray:
    with reading(path, "netCDF or a RADOLAN composite"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from wradlib.io import read_radolan_composite

        depth, header = read_radolan_composite(str(plain), missing=-9999)
    if header["producttype"] not in _RADOLAN_DEPTHS:
        raise InputError(f"{path}: RADOLAN {header['producttype']} is no rain depth. Use one such as RY or RW.")
    rate = np.where(depth < 0, np.nan, depth) * 3600 / header["intervalseconds"]
    axes = {name: (name, np.arange(size) + 0.5, {"units": "km"}) for name, size in zip("yx", rate.shape, strict=True)}
    return xr.DataArray(rate, axes, ("y", "x"), attrs={"units": "mm/h"})


class Gridded(RainField):
    """Rain rates on the axes `y` and `x`, and optionally `time`: an array, a netCDF file or a RADOLAN composite.

    The site is at `site_x_km`, `site_y_km`, or else in the middle. RADOLAN counts km from its south-west corner.
    The first frame is the start of the scan. Beyond the grid and in its gaps there is no rain.
    """

    kind: Literal["gridded"] = "gridded"
    path: Path | None = None
    variable: str | None = None
    data: xr.DataArray | None = Field(None, exclude=True, repr=False)
    site_x_km: float | None = None
    site_y_km: float | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.path is None) == (self.data is None):
            raise InputError("a gridded field needs either 'path' or 'data'. Give one of them.")
        return self

    def load(self) -> xr.DataArray:
        """The map as it is given."""
        if self.path is None:
            assert self.data is not None
            return self.data
        with unpacked(self.path) as plain:
            if not first_bytes(plain).startswith(NETCDF_MAGICS):
                return _read_radolan(self.path, plain)
        with open_netcdf(self.path) as file:
            maps = {str(name): values for name, values in file.data_vars.items() if {"x", "y"} <= set(values.dims)}
            if self.variable is None and len(maps) != 1:
                raise WrongKind(f"{self.path}: has {len(maps)} variables on the axes x and y. Name one as 'variable'.")
            rain = choose(maps, self.variable or next(iter(maps)), f"variable in {self.path}:").load()
        return rain.copy(data=only_valid(rain.values, rain))

    def build(self, rng: np.random.Generator, notes: list[str]) -> Pattern:
        data = self.load()
        source = str(self.path or "The gridded field")
        if set(data.dims) - {"time"} != {"x", "y"} or not set(data.dims) <= set(data.coords):
            raise InputError(
                f"{source}: has the axes {data.dims}. Give coordinates named y and x, and optionally time."
            )
        data = data.sortby(list(data.dims))

        def factor(values: xr.DataArray, table: dict[str, float], what: str) -> float:
            if "units" not in values.attrs:
                notes.append(f"{source}: {what} states no unit and was read as {next(iter(table))}.")
                return 1.0
            return choose(table, str(values.attrs["units"]).replace(" ", ""), f"unit of {what} in {source}:")

        xs, ys = (floats(data[name].values) * factor(data[name], _TO_KM, name) for name in "xy")
        frames = floats(data.transpose(..., "y", "x").values).reshape(-1, ys.size, xs.size)
        frames = frames * factor(data, _TO_MM_PER_HOUR, "the rain")
        if (frames < 0).any():
            raise InputError(f"{source}: has negative rain. Set missing values to NaN.")
        if gaps := np.isnan(frames).mean():
            notes.append(f"{source}: {gaps:.0%} of the grid is missing and counts as dry.")
        frames = np.nan_to_num(frames)
        times = epoch_seconds(data["time"].values) if "time" in data.dims else np.zeros(1)
        site_x, site_y = (
            (axis[0] + axis[-1]) / 2 if given is None else given
            for axis, given in [(xs, self.site_x_km), (ys, self.site_y_km)]
        )
        if not (xs[0] <= site_x <= xs[-1] and ys[0] <= site_y <= ys[-1]):
            raise InputError(
                f"{source}: the site is outside the grid. Give site_x_km from {xs[0]:g} to {xs[-1]:g} "
                f"and site_y_km from {ys[0]:g} to {ys[-1]:g}."
            )

        def pattern(x: FloatArray, y: FloatArray, seconds: FloatArray) -> tuple[FloatArray, FloatArray]:
            frame = np.interp(np.broadcast_to(seconds, x.shape), times - times[0], np.arange(times.size))
            row, column = (
                np.interp(at, axis, np.arange(axis.size), -9, -9) for at, axis in [(y + site_y, ys), (x + site_x, xs)]
            )
            rate = map_coordinates(frames, [frame, row, column], order=1)
            return rate, convective_share(rate)

        return pattern
