"""Rain on a grid, from rainfuse or another product: what it holds, when and where, and its values at gauges."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from raincore.errors import InputError, WrongKind, suggestion
from raincore.io.files import NETCDF_MAGICS, PathLike, reading, signature
from raincore.io.grid_tiffs import TIFF_MAGICS, read_tiff
from raincore.io.lengths import metres_per
from raincore.io.netcdf import only_valid, open_netcdf
from raincore.io.tables.numbers import is_fill
from raincore.units import BoolArray, FloatArray, IntArray, epoch_seconds

Site = tuple[float, float]  # latitude and longitude
_DEPTHS_MM = {"mm": 1.0, "kgm-2": 1.0, "kg/m2": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "inch": 25.4, "inches": 25.4}
_HOURS = {"s": 1 / 3600, "sec": 1 / 3600, "min": 1 / 60, "h": 1.0, "hr": 1.0, "hour": 1.0, "d": 24.0, "day": 24.0}
_UNIT = re.compile(rf"({'|'.join(_DEPTHS_MM)})(?:/(\d*)({'|'.join(_HOURS)})|({'|'.join(_HOURS)})-1)?")
_RAIN_WORDS = re.compile(r"rain|prec|accum|^(r|rr|pr|tp|rate)\b", re.IGNORECASE)
_BESIDE_TOTAL = ("ACCUMULATION_LOW", "ACCUMULATION_HIGH", "COVERAGE")
_VALUES_AT_ONCE = 20_000_000
_SYSTEM_KEYS = ("crs_wkt", "proj_string", "proj4", "proj4_params", "proj4text", "crs")
_LARGEST_FALSE_M = 1e8  # of any system, with a zone's number before its eastings


def rain_unit(text: object) -> tuple[float, bool] | None:
    """The factor to mm or mm/h, and whether the unit is a rate's; None if it is not one of rain.

    >>> rain_unit("kg m-2 s-1"), rain_unit("mm")
    ((3600.0, True), (1.0, False))
    """
    found = _UNIT.fullmatch(re.sub(r"[\s*^.]", "", str(text).casefold()))
    if not found:
        return None
    per = found[3] or found[4]
    return (_DEPTHS_MM[found[1]] / (int(found[2] or 1) * _HOURS[per]), True) if per else (_DEPTHS_MM[found[1]], False)


def _rain_name(data: xr.Dataset, source: str, asked: str | None) -> str:
    fields = [str(name) for name, values in data.data_vars.items() if values.ndim >= 2]
    if asked in fields:
        return str(asked)
    if "RATE" in fields and "ACCUMULATION" in fields and data["ACCUMULATION"].ndim == 2:
        return "RATE"  # `rain_map`'s total is the integral of these, which can be cut into periods
    if "ACCUMULATION" in fields:
        return "ACCUMULATION"
    if asked is not None:
        raise InputError(f"{source}: has no field '{asked}'. {suggestion(asked, fields)}")
    labels = {
        name: f"{name} {data[name].attrs.get('standard_name')} {data[name].attrs.get('long_name')}" for name in fields
    }
    rain = [name for name in fields if _RAIN_WORDS.search(labels[name])]
    rain = [name for name in rain if rain_unit(data[name].attrs.get("units"))] or rain
    if len(rain) != 1:
        choice = (
            f"Name one of {', '.join(rain or fields)} with --variable" if fields else "Give what rainfuse map wrote"
        )
        raise WrongKind(f"{source}: holds {'several grids' if rain else 'no grid'} of rain. {choice}.")
    return rain[0]


def _nearest_along(axis: FloatArray, position: FloatArray) -> tuple[IntArray, BoolArray]:
    index = np.abs(axis - np.nan_to_num(position, posinf=0, neginf=0)[:, None]).argmin(1)
    half = np.abs(np.gradient(axis))[index] / 2 if axis.size > 1 else 0.0
    return index, np.abs(axis[index] - position) <= half * (1 + 1e-6)


def _on_sphere(latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    north = np.radians(latitude)
    east = np.radians(longitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1)


def _nearest_centre(centres: FloatArray, points: FloatArray) -> tuple[IntArray, IntArray, BoolArray]:
    """On a curved grid. A point is inside if it lies within half a step of its centre along both of the grid's axes."""
    from scipy.spatial import KDTree

    rows, columns = np.nonzero(np.isfinite(centres).all(-1))
    nearest = KDTree(centres[rows, columns]).query(np.nan_to_num(points))[1]
    row = rows[nearest]
    column = columns[nearest]
    away = points - centres[row, column]
    steps = [np.gradient(centres, axis=axis)[row, column] for axis in (0, 1)]
    sizes = [np.linalg.norm(step, axis=-1) for step in steps]
    within = [np.abs((away * step).sum(-1)) <= 0.55 * size**2 for step, size in zip(steps, sizes, strict=True)]
    return row, column, within[0] & within[1] & (np.linalg.norm(away, axis=-1) <= np.hypot(*sizes))


@dataclass(frozen=True)
class Grid:
    """An open grid. `rain` times `factor` is in mm, or in mm/h if it `is_rate`."""

    source: str
    data: xr.Dataset
    rain: xr.DataArray
    factor: float
    is_rate: bool

    @classmethod
    def of(cls, data: xr.Dataset, source: str, variable: str | None) -> "Grid":
        name = _rain_name(data, source, variable)
        if {"scale_factor", "add_offset", "_FillValue", "missing_value"} & set(data[name].attrs):  # opened undecoded
            data = xr.decode_cf(data, decode_times=False, decode_timedelta=False)
        if (unit := rain_unit(stated := data[name].attrs.get("units", ""))) is None:
            raise InputError(f"{source}: the units of {name} are '{stated}'. Set its attribute units to mm or mm/h.")
        return cls(source, data, data[name], *unit)

    @property
    def _time(self) -> xr.DataArray | None:
        clocks = [c for c in self.rain.coords.values() if c.dtype.kind == "M" and c.ndim <= 1]
        return max(clocks, key=lambda c: (c.size, c.name == "time"), default=None)

    @property
    def times_s(self) -> FloatArray | None:
        return None if self._time is None else np.atleast_1d(epoch_seconds(self._time.values))

    @property
    def bounds_s(self) -> FloatArray | None:
        """The start and the end of each time's interval, if the file states them."""
        stated = None if self._time is None else self._time.attrs.get("bounds", self._time.encoding.get("bounds"))
        for name in (stated, "time_bounds", "time_bnds"):
            if name in self.data.variables and self.data[name].dtype.kind == "M":
                return np.sort(epoch_seconds(self.data[name].values).reshape(-1, 2))
        return None

    @property
    def _mapping(self) -> dict[Any, Any]:
        stated = (self.rain.attrs.get("grid_mapping"), self.rain.encoding.get("grid_mapping"), "crs", "spatial_ref")
        names = (str(name).split(":")[0].strip() for name in stated)  # the long form is "crs: x y"
        return next((self.data[name].attrs for name in names if name in self.data.variables), {})

    @property
    def site(self) -> Site | None:
        """The radar's place, if the file states it."""
        for prefix in ("radar_", "site_", ""):
            found = [self.data.attrs.get(prefix + name) for name in ("latitude", "longitude")]
            if None not in found:
                return float(found[0]), float(found[1])  # type: ignore[arg-type]
        mapping = self._mapping
        if "rainfuse_version" in self.data.attrs and mapping.get("grid_mapping_name") == "azimuthal_equidistant":
            return float(mapping["latitude_of_projection_origin"]), float(mapping["longitude_of_projection_origin"])
        return None

    def _named(self, names: tuple[str, ...], units: str | None = None) -> xr.DataArray | None:
        """The variable over the rain's dimensions with one of these names (the first is CF's) or such units."""
        for name, variable in self.data.variables.items():
            fits = str(name).casefold() in names or variable.attrs.get("standard_name") == names[0]
            if units and "standard_name" not in variable.attrs:
                fits |= bool(re.fullmatch(units, str(variable.attrs.get("units"))))
            if fits and variable.ndim and set(variable.dims) <= set(self.rain.dims):
                return self.data[name]
        return None

    @property
    def _degrees(self) -> tuple[xr.DataArray, xr.DataArray] | None:
        north = self._named(("latitude", "lat", "lats"), r"degrees?_?(north|N)")
        east = self._named(("longitude", "lon", "lons"), r"degrees?_?(east|E)")
        return None if north is None or east is None else (north, east)

    def _unit_m(self, axis: str) -> float | None:
        """The metres in the unit of x or y, if the file states one."""
        coordinate = self._named((f"projection_{axis}_coordinate", axis))
        unit = "" if coordinate is None else str(coordinate.attrs.get("units", "")).strip()
        if (metres := metres_per(unit)) is None and unit not in ("", "1", "unknown"):
            raise InputError(f"{self.source}: the units of {axis} are '{unit}'. Set its attribute units to m or km.")
        return metres

    def _crs(self) -> Any:
        from pyproj import CRS

        mapping = dict(self._mapping)
        text = next((attrs[k] for attrs in (mapping, self.data.attrs) for k in _SYSTEM_KEYS if k in attrs), None)
        with reading(self.source, "a grid with a projection"):
            if not {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(mapping):
                return None if text is None else CRS.from_user_input(text)
            # CF gives these in the coordinate's unit, and pyproj takes metres. One too large for that is in metres.
            for axis, key in (("x", "false_easting"), ("y", "false_northing")):
                if stated := float(np.ravel(mapping.get(key, 0))[0]):
                    metres = stated * (self._unit_m(axis) or 1)
                    mapping[key] = metres if abs(metres) < _LARGEST_FALSE_M else stated
            return CRS.from_cf(mapping)

    @property
    def is_placed(self) -> bool:
        """Whether the file says where on earth it lies. If not, its x and y are taken from the radar."""
        return self._degrees is not None or self._crs() is not None

    def cells(
        self, latitude: FloatArray, longitude: FloatArray, site: Site | None
    ) -> tuple[dict[Any, IntArray], BoolArray]:
        """The index of each point's cell along both dimensions, and whether the point is on the grid."""
        from pyproj import CRS, Transformer

        if (degrees := self._degrees) is not None and degrees[0].ndim == 2:
            centres = _on_sphere(*(only_valid(each.transpose(*degrees[0].dims).values, each) for each in degrees))
            row, column, inside = _nearest_centre(centres, _on_sphere(latitude, longitude))
            return dict(zip(degrees[0].dims, (row, column), strict=True)), inside
        if degrees is not None:
            y, x = degrees
            north = latitude
            east = longitude
            in_degrees = True
        else:
            y, x = (self._named((f"projection_{name}_coordinate", name)) for name in "yx")  # type: ignore[assignment]
            if x is None or y is None or x.ndim != 1:
                raise WrongKind(
                    f"{self.source}: is no map. Give it latitude and longitude, or x and y, as rainfuse map does."
                )
            crs = self._crs() or CRS(proj="aeqd", lat_0=site and site[0], lon_0=site and site[1], datum="WGS84")
            east, north = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform(longitude, latitude)
            if not (in_degrees := crs.is_geographic):
                own_m = crs.axis_info[0].unit_conversion_factor
                east = east * own_m / (self._unit_m("x") or own_m)
                north = north * own_m / (self._unit_m("y") or own_m)
        if in_degrees:
            middle = float(x.mean())
            east = (east - middle + 180) % 360 - 180 + middle
        row, in_rows = _nearest_along(y.values, north)
        column, in_columns = _nearest_along(x.values, east)
        return {y.dims[0]: row, x.dims[0]: column}, in_rows & in_columns

    def _at(self, field: xr.DataArray, cells: dict[Any, IntArray]) -> FloatArray:
        """A field by time and point, read a few times at once so that a long record need not fit in memory."""
        along = () if self._time is None else self._time.dims
        others = [dim for dim in field.dims if dim not in cells and dim not in along]
        if many := [dim for dim in others if field.sizes[dim] > 1]:
            raise InputError(
                f"{self.source}: {field.name} also runs along '{many[0]}', which is no CF time. Select one."
            )
        box = field.squeeze(others).isel({dim: slice(index.min(), index.max() + 1) for dim, index in cells.items()})
        row, column = (index - index.min() for index in cells.values())
        if box.ndim == 2:
            return box.transpose(*cells).values[None, row, column].astype(float)
        box = box.transpose(*along, *cells)
        step = max(_VALUES_AT_ONCE // (box.shape[1] * box.shape[2]), 1)
        return np.concatenate([box[i : i + step].values[:, row, column] for i in range(0, len(box), step)]).astype(
            float
        )

    def sample(self, cells: dict[Any, IntArray]) -> dict[str, FloatArray]:
        """By time and point: "rain" in mm or mm/h, and what rainfuse keeps beside a total. Negative codes are NaN."""
        rain = only_valid(self._at(self.rain, cells), self.rain)
        beside = [name for name in _BESIDE_TOTAL if name in self.data and self.rain.name == "ACCUMULATION"]
        values = {"rain": np.where((rain < 0) | is_fill(rain), np.nan, rain * self.factor)}
        return values | {name: self._at(self.data[name], cells) for name in beside}


@contextmanager
def open_grid(given: PathLike | xr.Dataset, source: str, variable: str | None = None) -> Iterator[Grid]:
    """A grid in netCDF, in GeoTIFF or in memory."""
    if isinstance(given, xr.Dataset):
        yield Grid.of(given, source, variable)
    elif signature(given).startswith(TIFF_MAGICS):
        yield Grid.of(read_tiff(given), source, variable)
    elif signature(given).startswith(NETCDF_MAGICS):
        with open_netcdf(given) as data:
            yield Grid.of(data, source, variable)
    else:
        raise WrongKind(f"{source}: is neither netCDF nor GeoTIFF. Give a map, and the gauges after --gauges.")
