"""A map's cells, and where they lie on the earth."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from radar.sweep import Site
from raincore.errors import InputError, require_within
from raincore.units import FloatArray, floats

MAX_MAP_SIDE = 4000  # cells
_KM_PER_DEGREE = 111.2
NO_SITE = "The results do not state where the radar stands"


def check_cell(cell_km: float) -> None:
    """Refuse a cell that no map can have."""
    require_within("The map's cell", cell_km, 0.01, 100, "km")


def local_crs(site: Site) -> Any:
    """Metres east and north of the radar, true in distance and direction from it. None if its place is unknown."""
    import pyproj

    if not np.isfinite([site.latitude, site.longitude]).all():
        return None
    return pyproj.CRS(proj="aeqd", lat_0=site.latitude, lon_0=site.longitude, datum="WGS84", units="m")


def read_crs(name: str | int) -> Any:
    """A projected or geographic system from an EPSG code, a PROJ string or WKT."""
    import pyproj

    try:
        crs = pyproj.CRS(name).to_2d()
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_projected or crs.is_geographic):
        raise InputError(f"'{name}' is no known system for a map. Give --crs a code such as EPSG:32633, or WKT.")
    return crs


def has_cf_name(crs: Any) -> bool:
    """Whether a system is among CF's grid mappings."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a parameter that CF has no name for
        return "grid_mapping_name" in crs.to_cf()


@dataclass(frozen=True, eq=False)
class MapGrid:
    """Cells of one size, with x and y rising. `crs` is None for metres east and north of the radar."""

    x: FloatArray
    y: FloatArray
    site: Site = Site()  # noqa: RUF009
    crs: Any = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    @property
    def steps(self) -> tuple[float, float]:
        """The cell's sides along x and y, in their units."""
        return float(self.x[1] - self.x[0]), float(self.y[1] - self.y[0])

    @cached_property
    def system(self) -> Any:
        """The `pyproj.CRS` of x and y, or None for a radar that has no place."""
        return self.crs or local_crs(self.site)

    @cached_property
    def _transformer(self) -> Any:
        import pyproj

        return pyproj.Transformer.from_crs(local_crs(self.site), self.crs, always_xy=True)

    def place(self, east_m: ArrayLike, north_m: ArrayLike) -> tuple[FloatArray, FloatArray]:
        """x and y of points given from the radar."""
        if self.crs is None:
            return floats(east_m), floats(north_m)
        x, y = map(floats, self._transformer.transform(east_m, north_m))
        if self.crs.is_geographic:  # no jump at the date line
            centre = self._transformer.transform(0.0, 0.0)[0]
            x = centre + (x - centre + 180) % 360 - 180
        return x, y

    @cached_property
    def cell_m(self) -> float:
        """The side of a square with a cell's area on the ground, at the radar."""
        x, y = self.place([0.0, 100.0, 0.0], [0.0, 0.0, 100.0])
        stretch = abs((x[1] - x[0]) * (y[2] - y[0]) - (x[2] - x[0]) * (y[1] - y[0])) / 100**2
        return float(np.sqrt(self.steps[0] * self.steps[1] / stretch))

    def split(self, parts: int) -> "MapGrid":
        """The same ground, with each side of a cell cut into parts."""
        within = (np.arange(parts) + 0.5) / parts - 0.5
        x = np.add.outer(self.x, self.steps[0] * within)
        y = np.add.outer(self.y, self.steps[1] * within)
        return replace(self, x=x.ravel(), y=y.ravel())


def _axis(low: float, high: float, step: float) -> FloatArray:
    """Centres of cells whose edges are whole multiples of the step, so that maps in one system line up."""
    first = np.floor(low / step + 1e-6)
    last = np.ceil(high / step - 1e-6)
    if last - first > MAX_MAP_SIDE:
        raise InputError(
            f"The map would have {last - first:,.0f} cells a side, and the limit is {MAX_MAP_SIDE:,}. "
            "Give a larger --cell-km, or a --crs made for the radar's region."
        )
    return step * (np.arange(first, max(last, first + 2)) + 0.5)


def grid_around(site: Site, reach_m: float, cell_km: float, crs: Any = None) -> MapGrid:
    """The cells that hold a circle round the radar. In degrees, they are `cell_km` wide and high at the radar."""
    steps = np.full(2, 1e3 * cell_km)
    if crs is not None:
        if local_crs(site) is None:
            raise InputError(f"{NO_SITE}. Leave out --crs.")
        in_degrees = cell_km / _KM_PER_DEGREE / np.array([np.cos(np.radians(site.latitude)), 1])
        steps = in_degrees if crs.is_geographic else steps / crs.axis_info[0].unit_conversion_factor
    empty = MapGrid(np.empty(0), np.empty(0), site, crs)
    turn = np.radians(np.arange(360))
    x, y = empty.place(reach_m * np.sin(turn), reach_m * np.cos(turn))
    if not np.isfinite([x, y]).all():
        raise InputError(f"The system '{crs.name}' does not reach the radar. Give a --crs made for its region.")
    return replace(empty, x=_axis(x.min(), x.max(), steps[0]), y=_axis(y.min(), y.max(), steps[1]))
