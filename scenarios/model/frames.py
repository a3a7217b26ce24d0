"""One time of a model around the site, and its values at any point."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval2d, polyvander2d
from scipy.ndimage import map_coordinates

from raincore.geometry import beam_height_km
from raincore.physics.atmosphere import STANDARD_LAPSE_K_PER_KM
from raincore.physics.gases import saturation_pressure_hpa
from raincore.units import FloatArray, divide
from scenarios.model.reading import ModelGrid

_DEGREE = 3  # of the polynomial from km to rows and columns: a map's projection is smooth
_FITTED_COLUMNS = 2000
_RINGS = 12
_STEPS_PER_RING = 10


def km_from(site: tuple[float, float], latitude: FloatArray, longitude: FloatArray) -> tuple[FloatArray, FloatArray]:
    """East and north of a site, at the true distance and azimuth."""
    from pyproj import Proj

    east, north = Proj(proj="aeqd", lat_0=site[0], lon_0=site[1], datum="WGS84")(longitude, latitude)
    return east / 1e3, north / 1e3


def holds(grid: ModelGrid, number: int, site: tuple[float, float]) -> bool:
    """Whether a site lies in one of the grid's cells at a time: no further from a column than a cell's corner is."""
    east, north = km_from(site, *grid.places(number))
    half_diagonal = (
        np.hypot(*(np.hypot(np.diff(east, axis=axis), np.diff(north, axis=axis)).min() for axis in (0, 1))) / 2
    )
    nearest = np.unravel_index(np.hypot(east, north).argmin(), east.shape)
    on_edge = any(index in (0, size - 1) for index, size in zip(nearest, east.shape, strict=True))
    return not on_edge or bool(np.hypot(east, north)[nearest] <= half_diagonal)


def _freezing_level_km(height: FloatArray, temperature_c: FloatArray) -> FloatArray:
    """Of each column: above its highest warm level, and past its ends by the standard lapse rate."""
    levels = len(height)
    warm = levels - 1 - (temperature_c[::-1] > 0).argmax(0)[None]
    warm = np.where((temperature_c > 0).any(0), warm, 0)
    (low, high), (under, over) = (
        [np.take_along_axis(values, np.minimum(warm + step, levels - 1), 0)[0] for step in (0, 1)]
        for values in (height, temperature_c)
    )
    crossing = (under > 0) & (over <= 0)
    return low + under * np.where(crossing, divide(high - low, under - over), 1 / STANDARD_LAPSE_K_PER_KM)


def _parted(fields: dict[str, FloatArray]) -> dict[str, FloatArray]:
    """A field that is rain or snow by its temperature, as two. Each goes on past 0 °C, so that neither fades there."""
    both = fields["rain"]
    warm = fields["temperature"] > 0
    level = np.arange(len(both))[:, None, None]
    last_warm = np.maximum.accumulate(np.where(warm, level, 0), axis=0)
    next_cold = np.minimum.accumulate(np.where(warm, len(both) - 1, level)[::-1], axis=0)[::-1]
    rain, snow = (np.take_along_axis(both * kind, at, 0) for kind, at in [(warm, last_warm), (~warm, next_cold)])
    return {"rain": rain, "snow": snow} | ({"cloud": fields["cloud"] * warm} if "cloud" in fields else {})


@dataclass(frozen=True, eq=False)
class Frame:
    """The `fields` of `ModelGrid.window` within reach of the site, with each column's `freezing_level`."""

    fields: dict[str, FloatArray]
    _to_index: FloatArray
    _reach_km: float

    @classmethod
    def of(cls, grid: ModelGrid, number: int, site: tuple[float, float], reach_km: float) -> Self:
        east, north = km_from(site, *grid.places(number))
        distance = np.hypot(east, north)
        near = np.nonzero(distance <= max(reach_km, distance.min()))
        rows, columns = (slice(max(index.min() - 2, 0), index.max() + 3) for index in near)
        fields = grid.window(number, rows, columns)
        fields |= _parted(fields) if grid.scheme.snow_in_rain else {}
        fields["freezing_level"] = _freezing_level_km(fields["height"], fields["temperature"])
        shape = fields["terrain"].shape
        some = np.random.default_rng(0).permutation(shape[0] * shape[1])[:_FITTED_COLUMNS]
        degree = min(_DEGREE, min(shape) - 1)
        x, y = (km[rows, columns].ravel()[some] / reach_km for km in (east, north))
        design = polyvander2d(x, y, [degree] * 2)
        fitted = np.linalg.lstsq(design, np.column_stack(np.unravel_index(some, shape)))[0]
        return cls(fields, fitted.reshape(degree + 1, degree + 1, 2), reach_km)

    def locate(self, east_km: FloatArray, north_km: FloatArray) -> tuple[FloatArray, np.ndarray]:
        """The fractional row and column of points, and which of them the window holds."""
        index = polyval2d(east_km / self._reach_km, north_km / self._reach_km, self._to_index)
        last = np.reshape(self.fields["terrain"].shape, (2, *[1] * np.ndim(east_km))) - 1
        inside = ((index >= -0.5) & (index <= last + 0.5)).all(0) & (np.hypot(east_km, north_km) <= self._reach_km)
        return np.clip(index, 0, last), inside

    def at(
        self, names: Sequence[str], east_km: FloatArray, north_km: FloatArray, height_km: FloatArray | None
    ) -> FloatArray:
        """(name, point), linear between columns and levels. Without heights, on the lowest level.

        Outside the window and over the highest level there is no water, and the rest is as at the edge.
        """
        index, inside = self.locate(east_km, north_km)
        level = np.zeros(east_km.shape)
        if height_km is not None:
            heights = self.fields["height"]
            low = np.zeros(east_km.shape, int)
            for step in 2 ** np.arange(int(np.log2(len(heights))), -1, -1):
                higher = np.minimum(low + step, len(heights) - 2)
                low = np.where(heights[higher, *np.rint(index).astype(int)] <= height_km, higher, low)
            under, over = (map_coordinates(heights, [low + up, *index], order=1, mode="nearest") for up in (0, 1))
            level = low + (height_km - under) / (over - under)
            inside &= level <= len(heights) - 0.5
        values = np.zeros((len(names), east_km.size))
        for row, name in zip(values, names, strict=True):
            if (field := self.fields.get(name)) is not None:
                row[:] = map_coordinates(field, [level, *index][3 - field.ndim :], order=1, mode="nearest")
                row *= inside if name in ("rain", "cloud", "snow", "graupel") else 1
        return values

    def sounding(self, within_km: float) -> pd.DataFrame:
        """The mean air around the site, on the levels over it."""
        radius, angle = np.meshgrid(within_km * np.array([0, 0.3, 0.6, 0.9]), np.radians(np.arange(0, 360, 30)))
        east, north = (radius * np.sin(angle)).ravel(), (radius * np.cos(angle)).ravel()
        heights = self.fields["height"][:, *np.rint(self.locate(east[0], north[0])[0]).astype(int)]
        ground = self.at(["terrain"], east, north, None)[0]
        names = ["pressure", "temperature", "vapour"]
        means = [
            self.at(names, east, north, np.full(east.size, km))[:, ground <= max(km, ground[0])].mean(1)
            for km in heights
        ]
        pressure, temperature, vapour = np.transpose(means)
        humidity = np.minimum(100 * vapour / saturation_pressure_hpa(temperature), 100)
        columns = {"height_m": 1e3 * heights, "pressure_hpa": pressure, "temperature_c": temperature}
        return pd.DataFrame({**columns, "relative_humidity_percent": humidity}).astype(float).round(3)

    def horizons(self, altitude_km: float, range_km: float) -> list[tuple[float, FloatArray]]:
        """Rings of terrain above the antenna's horizon: the range of each, and its elevation at each degree."""
        km, angle = np.meshgrid(np.linspace(0, range_km, _RINGS * _STEPS_PER_RING + 1)[1:], np.radians(np.arange(360)))
        ground = self.at(["terrain"], (km * np.sin(angle)).ravel(), (km * np.cos(angle)).ravel(), None).reshape(
            km.shape
        )
        degrees = np.degrees(np.arctan((ground - altitude_km - beam_height_km(km, 0.0)) / km))
        rings = zip(km[0].reshape(_RINGS, -1).mean(1), degrees.reshape(360, _RINGS, -1).max(2).T, strict=True)
        return [(float(middle), horizon) for middle, horizon in rings if horizon.max() > 0]
