"""WRF's output and CF grids under one set of names and units. Nothing is read before a window of it is asked for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from raincore.errors import InputError, choose
from raincore.io.tables import KELVIN
from raincore.io.tables.columns import plain
from raincore.units import ZERO_CELSIUS_K, FloatArray
from scenarios.model.schemes import SCHEMES, Scheme


def _water(*kinds: str) -> tuple[str, ...]:
    return tuple(name for kind in kinds for name in (f"mass_fraction_of_{kind}_in_air", f"{kind}_mixing_ratio"))


STANDARD_NAMES = {
    "latitude": ("latitude",),
    "longitude": ("longitude",),
    "height": ("altitude", "geopotential_height", "height_above_mean_sea_level", "geopotential"),
    "temperature": ("air_temperature",),
    "pressure": ("air_pressure",),
    "vapour": ("humidity_mixing_ratio", "specific_humidity"),
    "rain": _water("rain", "liquid_precipitation"),
    "rain_number": ("number_concentration_of_rain_drops_in_air",),
    "cloud": _water("cloud_liquid_water"),
    "snow": _water("snow"),
    "graupel": _water("graupel"),
    "terrain": ("surface_altitude",),
}
_OPTIONAL = ("rain_number", "cloud", "snow", "graupel", "terrain")
_WRF_NAMES = {"latitude": "XLAT", "longitude": "XLONG", "terrain": "HGT", "vapour": "QVAPOR", "rain": "QRAIN"}
_WRF_NAMES |= {"rain_number": "QNRAIN", "cloud": "QCLOUD", "snow": "QSNOW", "graupel": "QGRAUP"}
_WRF_STATE = ("PH", "PHB", "P", "PB", "T")
_GRAVITY = 9.81
_DRY_AIR = 287.0  # J/kg/K
_MIXING = {"kgkg1": 1.0, "kgkg": 1.0, "1": 1.0, "gkg1": 1e-3, "gkg": 1e-3}
_METRES = {"m": 1.0, "gpm": 1.0, "meter": 1.0, "meters": 1.0, "metres": 1.0, "km": 1e3, "m2s2": 1 / _GRAVITY}
_FACTORS = {
    **dict.fromkeys(["height", "terrain"], _METRES),
    **dict.fromkeys(["vapour", "rain", "cloud", "snow", "graupel"], _MIXING),
    "pressure": {"pa": 1.0, "hpa": 100.0, "mbar": 100.0, "millibars": 100.0},
    "rain_number": dict.fromkeys(["kg1", "1kg", "m3", "1m3"], 1.0),
}


class ModelGrid:
    """A model's fields, by time and by window of rows and columns.

    Attributes:
        times: in rising order; one NaT for a grid without any.
    """

    def __init__(self, data: xr.Dataset, source: str, scheme: str | None, variables: Mapping[str, str]) -> None:
        self.source = source
        self.attrs = data.attrs
        self._is_wrf = "PHB" in data and not variables
        self._names = self._wrf_names(data) if self._is_wrf else self._cf_names(data, variables)
        self.scheme_name, self.scheme = self._scheme(scheme)
        if self.scheme.intercept is None and "rain_number" not in self._names:
            raise InputError(
                f"{source}: has no number of raindrops (QNRAIN, or 'rain_number' in 'variables'), which the scheme "
                f"{self.scheme_name} needs. Write it out, or choose a 'scheme' of one moment."
            )
        rain = data[self._names["rain"]]
        self._time_dim, times = self._times(data, rain)
        self._order = np.argsort(times)
        self.times = times[self._order]
        places = xr.broadcast(*(data[self._names[name]] for name in ("latitude", "longitude")))[0]
        self._plan_dims = [dim for dim in rain.dims if dim in places.dims and dim != self._time_dim]
        levels = [dim for dim in rain.dims if dim not in (*self._plan_dims, self._time_dim)]
        if len(self._plan_dims) != 2 or len(levels) != 1:
            raise InputError(
                f"{source}: {rain.name} has the axes {rain.dims}. Give levels, rows, columns and any time."
            )
        self._level_dim = levels[0]
        self._data = data

    def _wrf_names(self, data: xr.Dataset) -> dict[str, str]:
        needed = [*_WRF_STATE, *(name for quantity, name in _WRF_NAMES.items() if quantity not in _OPTIONAL)]
        if missing := [name for name in needed if name not in data.variables]:
            raise InputError(f"{self.source}: is WRF's, but lacks {', '.join(missing)}. Give a whole wrfout file.")
        return {quantity: name for quantity, name in _WRF_NAMES.items() if name in data.variables}

    def _cf_names(self, data: xr.Dataset, given: Mapping[str, str]) -> dict[str, str]:
        known = {str(name): values.attrs.get("standard_name") for name, values in data.variables.items()}
        names = {}
        for quantity, standard in STANDARD_NAMES.items():
            if quantity in given:
                choose(known, given[quantity], f"variable in {self.source}:")
            own = (quantity, quantity[:3]) if quantity.endswith("itude") else (quantity,)
            found = [name for name in known if known[name] in standard] or [name for name in known if name in own]
            if quantity in given or found:
                names[quantity] = given.get(quantity) or found[0]
        if missing := [quantity for quantity in STANDARD_NAMES if quantity not in (*names, *_OPTIONAL)]:
            raise InputError(
                f"{self.source}: is not WRF's, and no variable is known to be its {', '.join(missing)}. Name each, as "
                f'in variables = {{ {missing[0]} = "NAME" }}.'
            )
        return names

    def _scheme(self, chosen: str | None) -> tuple[str, Scheme]:
        option = self.attrs.get("MP_PHYSICS")
        name = chosen or next((name for name, scheme in SCHEMES.items() if option in scheme.wrf_options), None)
        if name is None:
            cause = (
                "states no microphysics scheme"
                if option is None
                else f"its scheme, MP_PHYSICS = {option}, is not known"
            )
            raise InputError(f"{self.source}: {cause}. Give as 'scheme' the nearest of {', '.join(SCHEMES)}.")
        return name, SCHEMES[name]

    def _times(self, data: xr.Dataset, rain: xr.DataArray) -> tuple[str | None, np.ndarray]:
        if self._is_wrf and "Times" in data:
            texts = np.atleast_1d(data["Times"].values).astype(str)
            times = pd.to_datetime(texts, format="%Y-%m-%d_%H:%M:%S", errors="coerce").to_numpy("M8[us]")
            return "Time" if "Time" in rain.dims else None, times
        for clock in data.variables.values():
            if clock.dtype.kind == "M" and clock.ndim <= 1 and set(clock.dims) <= set(rain.dims):
                return next(map(str, clock.dims), None), np.atleast_1d(clock.values).astype("M8[us]")
        return None, np.array(["NaT"], "M8[us]")

    def _at(self, number: int) -> xr.Dataset:
        return self._data.isel({self._time_dim: self._order[number]}) if self._time_dim else self._data

    def places(self, number: int) -> tuple[FloatArray, FloatArray]:
        """The latitude and longitude of each column at a time. A nest may move."""
        both = xr.broadcast(*(self._at(number)[self._names[name]] for name in ("latitude", "longitude")))
        latitude, longitude = (each.transpose(*self._plan_dims).values.astype(float) for each in both)
        return latitude, longitude

    def _in_si(self, quantity: str, values: xr.DataArray) -> xr.Variable:
        unit = plain(str(values.attrs.get("units", "")))
        what = f"unit of {values.name} in {self.source}:"
        if not unit:
            raise InputError(f"{self.source}: {values.name} states no unit. Give it the attribute 'units'.")
        factor, offset = (
            choose(KELVIN, unit, what) if quantity == "temperature" else (choose(_FACTORS[quantity], unit, what), 0)
        )
        return values.variable.to_base_variable() * factor + offset

    def window(self, number: int, rows: slice, columns: slice) -> dict[str, FloatArray]:
        """At a time, as (level upwards, row, column): `height` in km, `temperature` in °C, `pressure` and `vapour` in
        hPa, each kind of water in g/m³, `rain_number` in m⁻³ and the air's `density`; and `terrain` in km.
        """
        data = self._at(number).isel(dict(zip(self._plan_dims, (rows, columns), strict=True)))
        wanted = {quantity: name for quantity, name in self._names.items() if not quantity.endswith("itude")}
        sizes = {dim: data.sizes[dim] for dim in (self._level_dim, *self._plan_dims)}
        fields = {
            quantity: np.array(self._in_si(quantity, data[name]).set_dims(sizes).values, np.float32)
            for quantity, name in wanted.items()
        }
        if self._is_wrf:
            staggered = (data["PH"] + data["PHB"]).values / _GRAVITY
            fields["height"] = (staggered[1:] + staggered[:-1]) / 2
            fields["pressure"] = (data["P"] + data["PB"]).values
            fields["temperature"] = (data["T"].values + 300) * (fields["pressure"] / 1e5) ** (2 / 7)
        if gaps := [quantity for quantity, values in fields.items() if not np.isfinite(values).all()]:
            raise InputError(f"{self.source}: its {gaps[0]} has missing values near the site. Fill them.")
        upwards = np.argsort(fields["height"].mean((1, 2)))
        fields = {quantity: values[upwards] for quantity, values in fields.items()}

        vapour = np.maximum(fields["vapour"], 0)
        if data[wanted["vapour"]].attrs.get("standard_name") == "specific_humidity":
            vapour = vapour / (1 - vapour)
        vapour_pa = fields["pressure"] * vapour / (0.622 + vapour)
        dry_density = (fields["pressure"] - vapour_pa) / (_DRY_AIR * fields["temperature"])
        water: dict[str, FloatArray] = {
            name: 1e3 * dry_density * np.maximum(fields[name], 0)
            for name in ("rain", "cloud", "snow", "graupel")
            if name in fields
        }
        if "rain_number" in fields:
            per_m3 = "m3" in plain(data[wanted["rain_number"]].attrs["units"]) or (
                self._is_wrf and self.scheme.number_per_m3
            )
            water["rain_number"] = np.maximum(fields["rain_number"], 0) * (1 if per_m3 else dry_density)
        return water | {
            "height": fields["height"] / 1e3,
            "terrain": fields["terrain"][0] / 1e3 if "terrain" in fields else np.zeros(fields["height"].shape[1:]),
            "temperature": fields["temperature"] - ZERO_CELSIUS_K,
            "pressure": fields["pressure"] / 100,
            "vapour": vapour_pa / 100,
            "density": dry_density * (1 + vapour),
        }
