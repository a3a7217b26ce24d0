"""Tb in netCDF: ARM, Cloudnet, E-PROFILE, ACTRIS, RPG's own, and any CF file."""

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from radiometer.formats.channels import GIGAHERTZ, Channels, named_channels, named_polarisation, stated_ghz
from radiometer.formats.rpg import passive
from radiometer.pieces import empty_column, pieces
from radiometer.record import GEOMETRY
from raincore.errors import InputError, WrongKind, choose
from raincore.io.arm import failed_tests
from raincore.io.netcdf import decode_times
from raincore.io.quality_flags import (
    Flags,
    described_flags,
    is_quality,
    is_rain_sensor,
    merged,
    undescribed_flags,
    wetness,
)
from raincore.io.rpg import is_rpg_compact, rpg_times
from raincore.io.tables import KELVIN, TableOptions
from raincore.io.tables.columns import DEGREES, plain
from raincore.io.tables.times import to_utc

_TB_NAMES = ("tb", "brightnesstemperature", "tbs", "tbsky", "ddtb")
_NAMES = {
    "elevation": ("ele", "elevationangle", "elevation", "elevationdeg", "el", "elev", "elang", "actel"),
    "zenith": ("zenithangle", "zenith", "sensorzenithangle"),
    "azimuth": ("azi", "azimuthangle", "azimuth", "azimuthdeg", "az", "aziang", "actaz"),
    "frequency_ghz": ("frequency", "frequencyghz", "freq", "freqsb", "frequencies", "channelfrequency"),
    "tb_error": ("tberror",),
    "width_km": ("widthkm",),
    "beam_width_deg": ("beamwidthdeg",),
    "east_m": ("eastm",),
    "north_m": ("northm",),
    "altitude_m": ("stationaltitude", "altitude", "alt", "zsl"),
}
_POLARISATION_NAMES = ("polarisation", "polarization", "pol")
_METRES = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], (1.0, 0.0)),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], (1e3, 0.0)),
    **dict.fromkeys(["ft", "foot", "feet"], (0.3048, 0.0)),
}
_ANGLES = {**DEGREES, "mrad": (DEGREES["rad"][0] / 1e3, 0.0)}
_UNITS = {
    **dict.fromkeys(["elevation", "zenith", "azimuth", "beam_width_deg"], _ANGLES),
    "frequency_ghz": GIGAHERTZ,
    "tb_error": {**KELVIN, "mk": (1e-3, 0.0)},
    **dict.fromkeys(["altitude_m", "east_m", "north_m"], _METRES),
    "width_km": {unit: (factor / 1e3, 0.0) for unit, (factor, _) in _METRES.items()},
}
_ARM_MAXIMUM = r"greater than.*max"
_ARM_RAIN = r"\brain|\bwet"


def _is_cloudnet_radar(data: xr.Dataset) -> bool:
    return {"Zh", "radar_frequency", "brightness_temperature"} <= set(data.variables)


def has_passive_channel(data: xr.Dataset) -> bool:
    """Whether a radar's netCDF file, in RPG's compact layout or Cloudnet's, holds Tb."""
    if _is_cloudnet_radar(data):
        return bool((data["brightness_temperature"] > 0).any())  # radars without the channel write zeros
    return is_rpg_compact(data) and "Tb" in data


def _arm_flags(data: xr.Dataset, name: str) -> Flags:
    """The tests of `qc_NAME`, with those that rain fails set apart."""
    failed = failed_tests(data, name)
    return {
        f"failed in qc_{name}": failed_tests(data, name, f"{_ARM_MAXIMUM}|{_ARM_RAIN}"),
        f"above the maximum in qc_{name}": failed & ~failed_tests(data, name, _ARM_MAXIMUM),
        f"rain in qc_{name}": failed & ~failed_tests(data, name, _ARM_RAIN),
    }


def _out_of_range(tb: xr.DataArray) -> Flags:
    """Where Tb lies outside its `valid_range`, which xarray leaves alone. CF gives that in the packed unit."""
    low, high = np.resize(tb.attrs.get("valid_range", [None, None]), 2)
    flags = {}
    for meaning, limit, beyond in [
        ("below valid_min", tb.attrs.get("valid_min", low), np.less),
        ("above valid_max", tb.attrs.get("valid_max", high), np.greater),
    ]:
        if limit is not None and np.asarray(limit).dtype.kind in "fiu":
            packing = tb.encoding if np.asarray(limit).dtype.kind in "iu" else {}
            flags[meaning] = beyond(tb, limit * packing.get("scale_factor", 1) + packing.get("add_offset", 0))
    return flags


def _flags(source: str, data: xr.Dataset, name: str, notes: list[str]) -> Flags:
    """All that the file says against a variable of Tb or its direction, and the rain in its flags."""
    tb = data[name]
    angles = [str(key) for key in data.variables if plain(str(key)) in _NAMES["elevation"] + _NAMES["azimuth"]]
    linked = str(tb.attrs.get("ancillary_variables", "")).split()
    found = [_out_of_range(tb)]
    for key in map(str, data.variables):
        variable = data[key]
        tested = key.removeprefix("qc_") if key in [f"qc_{other}" for other in (name, *angles)] else None
        # A cloud radar's flags are about the radar.
        named = is_quality(key.replace(name, "tb")) and not _is_cloudnet_radar(data)
        if not (tested or named or key in linked or is_rain_sensor(key)):
            continue
        if (described := described_flags(variable)) is not None:
            found.append(described)
        elif tested:
            found.append(_arm_flags(data, tested))
        elif named or variable.attrs.get("standard_name") == "quality_flag":
            cells = undescribed_flags(source, key, variable.values, notes)
            found.append({meaning: variable.copy(data=where) for meaning, where in cells.items()})
    raised = {meaning: where for meaning, where in merged(*found).items() if where.any()}
    return {meaning: where.any([dim for dim in where.dims if dim not in tb.dims]) for meaning, where in raised.items()}


def _rain_sensor(source: str, data: xr.Dataset, notes: list[str]) -> xr.DataArray | None:
    """Where any of the file's sensors is wet. One whose codes have meanings is among the `_flags`."""
    wet = None
    for key in map(str, data.variables):
        sensor = data[key]
        if not (is_rain_sensor(key) or key == "RR") or "flag_meanings" in sensor.attrs:
            continue
        # Above its first bit, RPG's rain flag holds the mode of the scan.
        cells = np.ravel(sensor.fillna(0).astype(int) & 1 if key == "RF" else sensor)
        column = empty_column(cells.size, float)
        for piece in pieces(cells.size):
            column[piece] = wetness(source, key, cells[piece], notes)
        read = xr.DataArray(column.reshape(sensor.shape), dims=sensor.dims)
        wet = read if wet is None else xr.apply_ufunc(np.fmax, wet, read)
    return wet


def _tb_names(source: str, data: xr.Dataset, name: str | None) -> list[str]:
    """The variable that holds Tb, or one for each channel."""
    variables = {str(key): values for key, values in data.data_vars.items()}
    if name is not None:
        choose(variables, name, f"variable in {source}:")
        return [name]
    keys = list(variables)
    found = [key for key in keys if plain(key) in _TB_NAMES]
    if not found and (pair := [key for key in keys if plain(key) in ("tbh", "tbv")]):
        return pair
    if not found and (channels := named_channels(keys, bare=False)):
        return [keys[place] for place in channels]
    found = found or [k for k, v in variables.items() if v.attrs.get("standard_name") == "brightness_temperature"]
    if len(found) == 1 or (found and all(_own_ghz(data[key]) for key in found)):
        return found
    likely = found or [key for key, values in variables.items() if values.attrs.get("units") == "K"]
    raise WrongKind(
        f"{source}: holds no brightness temperatures under a known name. Name the variable with --tb-name"
        + (f", perhaps one of {', '.join(likely)}." if likely else ".")
    )


def _own_ghz(tb: xr.DataArray) -> float | None:
    """The frequency in a variable's attributes or, more coarsely, in its name: ARM's tbsky31 is at 31.4 GHz."""
    if "frequency_ghz" in tb.attrs:
        return float(tb.attrs["frequency_ghz"])
    described = stated_ghz(" ".join(str(tb.attrs.get(key, "")) for key in ("frequency", "long_name")))
    return described or stated_ghz(str(tb.name)) or named_channels([str(tb.name)]).get(0, (None,))[0]


def _converted(values: xr.DataArray, factor: float, offset: float = 0.0) -> xr.DataArray:
    """As float64 in another unit. A long record is read in pieces."""
    if values.ndim != 1:
        return values.astype(float) * factor + offset
    if values.dtype == float and (factor, offset) == (1, 0):
        return values.compute()
    column = empty_column(values.size, float)
    for piece in pieces(values.size):
        column[piece] = values.variable[piece].values.astype(float) * factor + offset
    return values.copy(deep=False, data=column)


def _in_kelvin(source: str, tb: xr.DataArray, options: TableOptions) -> xr.DataArray:
    unit = plain(str(tb.attrs.get("units") or options.temperature_unit or "K"))
    return _converted(tb, *choose(KELVIN, unit, f"unit of {tb.name} in {source}:"))


def _stated_zone(time: xr.Variable, data: xr.Dataset) -> str:
    """The zone that an attribute gives to times whose unit ends without one."""
    units = str(time.attrs.get("units", time.encoding.get("units", "")))
    if re.search(r"(?i)(z|utc|gmt|:[\d.]+(\s*[-+]|\s+)\d[\d:]*)\)?\s*$", units):
        return ""
    attributes = {plain(str(key)): str(value) for key, value in {**data.attrs, **time.attrs}.items()}
    zone = attributes.get("timezone", "").strip()
    return "" if zone.casefold() in ("utc", "gmt", "z") else zone


def _times(source: str, data: xr.Dataset, options: TableOptions) -> xr.DataArray | None:
    name = next((name for name in ("time", "Time", "time_offset") if name in data.variables), None)
    if name is None:
        return None
    stored = data[name].variable
    if stored.ndim == 1 and stored.dtype.kind != "M":
        times = empty_column(stored.size, "datetime64[ns]")
        for piece in pieces(stored.size):
            times[piece] = decode_times(stored[piece], source)
    else:
        times = decode_times(stored, source)
    zone = _stated_zone(stored, data)
    if "time_reference" in data and data["time_reference"].size == 1 and data["time_reference"].item() == 0:  # RPG
        zone = "local"
    if zone:
        zone = zone if re.search(r"\d|/", zone) else options.timezone or zone
        if "local" in zone.casefold():
            raise InputError(f"{source}: its times are local. Give their --timezone.")
        times = to_utc(pd.Series(times.ravel()), zone, source).reshape(times.shape)
    return xr.DataArray(times, dims=data[name].dims)


def _spelt(polarisation: xr.DataArray) -> xr.DataArray:
    """With CF's `flag_meanings` in place of any codes."""
    codes = np.ravel(polarisation.attrs.get("flag_values", []))
    meanings = dict(zip(codes, polarisation.attrs.get("flag_meanings", "").split(), strict=False))
    words = [meanings.get(value, value) for value in polarisation.values.ravel()] if meanings else polarisation.values
    return polarisation.copy(data=np.reshape(np.asarray(words, object), polarisation.shape))


def _own_polarisation(tb: xr.DataArray, data: xr.Dataset) -> str:
    """That in a variable's attributes, in its name, or else in the file's attributes."""
    own, of_file = (
        next((each.attrs[key] for key in _POLARISATION_NAMES if key in each.attrs), "") for each in (tb, data)
    )
    stated = str(own or named_polarisation(str(tb.name)) or of_file)
    return stated if stated.casefold() in ("h", "v", "horizontal", "vertical") else ""


def _companions(source: str, data: xr.Dataset, options: TableOptions, notes: list[str]) -> dict[str, xr.DataArray]:
    """Time, direction, frequency and wetness, in the record's names and units."""
    known = {plain(str(name)): name for name, v in data.variables.items() if v.dtype.kind in "fiub"}
    found = {key: data[known[name]] for key, names in _NAMES.items() for name in names[::-1] if name in known}
    if "elevation" in found and plain(str(found["elevation"].attrs.get("units"))) in _METRES:
        found.setdefault("altitude_m", found.pop("elevation"))  # of the site, not of the beam
    for key, values in found.items():
        unit = plain(str(values.attrs.get("units", "")))
        found[key] = _converted(values, _UNITS[key].get(unit, (1.0, 0.0))[0])
        if unit not in (*_UNITS[key], "", "1", "unitless") and not unit.startswith(("deg", "mabove", "masl", "mamsl")):
            notes.append(
                f"Warning: {source}: the unit {values.attrs['units']!a} of {values.name} is not known, and was ignored."
            )
    if "zenith" in found:
        found.setdefault("elevation", 90 - found.pop("zenith"))
    for name in data.variables:
        if plain(str(name)) in _POLARISATION_NAMES:
            found["polarisation"] = _spelt(data[name])
    if (wet := _rain_sensor(source, data, notes)) is not None:
        found["wet_window"] = wet
    if (times := _times(source, data, options)) is not None:
        found["time"] = times
    return found


def _flatten(
    source: str, tb: xr.DataArray, frequency: xr.DataArray, found: dict[str, xr.DataArray], flags: Flags
) -> Channels:
    """One row a sample, for each frequency along Tb's axes."""
    found = {name: values for name, values in found.items() if set(values.dims) <= set(tb.dims)}
    sampled = found["time"].dims if "time" in found else tb.dims[:1]
    spectral = [dim for dim in frequency.dims if dim in tb.dims and dim not in sampled]
    if frequency.size == 1:
        found["frequency_ghz"] = frequency.squeeze(drop=True)
    elif set(frequency.dims) <= set(tb.dims):
        found["frequency_ghz"] = frequency
    if unknown := [d for d in tb.dims[1:] if tb.sizes[d] > 1 and not any(d in v.dims for v in found.values())]:
        raise InputError(f"{source}: nothing says what Tb's axis '{unknown[0]}' is. Add the variable 'frequency'.")
    channels = []
    for pick in [{spectral[0]: i} for i in range(tb.sizes[spectral[0]])] if spectral else [{}]:
        columns = {name: v.variable.isel(pick, missing_dims="ignore") for name, v in {"tb": tb, **found}.items()}
        sizes = dict(columns["tb"].sizes)
        flat: dict[str, Any] = {name: values.set_dims(sizes).values.reshape(-1) for name, values in columns.items()}
        flat["flags"] = {
            meaning: where.variable.isel(pick, missing_dims="ignore").set_dims(sizes).values.reshape(-1)
            for meaning, where in flags.items()
        }
        if "frequency_ghz" in columns and columns["frequency_ghz"].size == 1:
            flat["frequency_ghz"] = flat["frequency_ghz"][:1]
        channels.append(flat)
    return channels


def read_dataset(source: str, data: xr.Dataset, options: TableOptions, notes: list[str]) -> Channels:
    """Tb over time and perhaps channels, as one variable or one for each channel."""
    if is_rpg_compact(data) and "Tb" in data:
        columns = {"tb": data["Tb"].values, "time": rpg_times(data), "elevation": 90.0, "azimuth": 0.0}
        if (wet := _rain_sensor(source, data, notes)) is not None:
            columns["wet_window"] = wet.values
        return passive(source, data["freq"].item(), notes, **columns)
    names = _tb_names(source, data, options.tb_name)
    found = _companions(source, data, options, notes)
    frequency = found.pop("frequency_ghz", xr.DataArray(float(data.attrs.get("frequency_ghz", np.nan))))
    if _is_cloudnet_radar(data):
        frequency = xr.DataArray(passive(source, data["radar_frequency"].item(), notes)[0]["frequency_ghz"])
    altitude = float(found.pop("altitude_m").median()) if "altitude_m" in found else np.nan
    channels = []
    for name in names:
        tb = _in_kelvin(source, data[name], options)
        flags = _flags(source, data, name, notes)
        own = _own_ghz(data[name])
        along_tb = frequency.size > 1 and set(frequency.dims) <= set(tb.dims)
        flat = _flatten(source, tb, frequency if along_tb or own is None else xr.DataArray(own), found, flags)
        stated = {key: data.attrs[key] for key in GEOMETRY if isinstance(data.attrs.get(key), int | float | np.number)}
        stated["polarisation"] = _own_polarisation(data[name], data)
        channels += [stated | columns | {"altitude_m": altitude} for columns in flat]
    return [channel for channel in channels if channel["flags"] or np.isfinite(channel["tb"]).any()] or channels[:1]
