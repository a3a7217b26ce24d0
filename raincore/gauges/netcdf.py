"""Gauges' readings from netCDF: CF's time series, of which ARM's and OpenSense's layouts are two."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from raincore.errors import InputError, WrongKind, suggestion
from raincore.gauges.description import Findings, KnownBy
from raincore.gauges.layouts import VARIABLES
from raincore.gauges.places import placed
from raincore.gauges.readings import Readings, counted, unit_factors
from raincore.gauges.remarks import stamps_in
from raincore.gauges.units import rain_unit, span_s, without_unit
from raincore.gauges.vocabulary import PLACE_ROLES, role
from raincore.io.arm import failed_tests
from raincore.io.netcdf import decode_times
from raincore.io.quality_flags import described_flags
from raincore.io.tables.numbers import is_fill
from raincore.units import BoolArray, FloatArray, epoch_seconds

_STANDARD_RAIN = re.compile(r"(lwe_)?(thickness_of_)?(precipitation|rainfall)_(amount|rate|flux)")
_STANDARD_PLACES = {"projection_x_coordinate": "east", "projection_y_coordinate": "north"}
_BAD_MEANINGS = re.compile("bad|invalid|missing|erroneous|wrong|fail|suspect|reject")


def _time_of(data: xr.Dataset, rain: xr.DataArray) -> xr.DataArray | None:
    timed = [
        data[name]
        for name, each in data.variables.items()
        if each.ndim == 1
        and each.dims[0] in rain.dims
        and (each.dtype.kind == "M" or " since " in str(each.attrs.get("units")))
    ]
    return min(timed, key=lambda each: each.name != "time", default=None)


def _rain_of(data: xr.Dataset, found: Findings) -> xr.DataArray:
    for layout, names in VARIABLES.items():
        if name := next((name for name in names if name in data), None):
            found.layout = layout if layout != "ARM" or "datastream" in data.attrs else ""
            found.offer(KnownBy.LAYOUT if found.layout else KnownBy.INFERENCE, rain=name)
    if found.layout == "OpenSense":
        found.offer(KnownBy.LAYOUT, unit="mm")
    stated = [str(n) for n, each in data.items() if _STANDARD_RAIN.fullmatch(str(each.attrs.get("standard_name")))]
    candidates = stated or [str(name) for name in data if role(str(name)) == "rain" or name in ("rate", "depth")]
    candidates = candidates or [
        str(name)
        for name, each in data.items()
        if role(str(each.attrs.get("long_name"))) == "rain" and rain_unit(str(each.attrs.get("units")))
    ]
    if found.said.rain is None and len(candidates) > 1 and all(data[name].ndim < 3 for name in candidates):
        raise InputError(
            f"{found.source}: '{candidates[0]}' and '{candidates[1]}' could each be the rain. Give --rain-column."
        )
    found.offer(KnownBy.FILE if len(stated) == 1 else KnownBy.INFERENCE, rain=next(iter(candidates), None))
    if (name := found.said.rain) is None:
        raise WrongKind(f"{found.source}: no variable is named as rain. Give --rain-column.")
    if name not in data:
        raise InputError(f"{found.source}: has no variable '{name}'. {suggestion(name, list(map(str, data)))}")
    if data[name].dtype.kind not in "fiu":
        raise WrongKind(f"{found.source}: its '{name}' holds no numbers. Give another --rain-column.")
    return data[name]


def _voided(data: xr.Dataset, rain: xr.DataArray) -> dict[str, xr.DataArray]:
    """The readings that the file itself rules out, by cause."""
    low, high = rain.attrs.get(
        "valid_range", (rain.attrs.get("valid_min", -np.inf), rain.attrs.get("valid_max", np.inf))
    )
    scale = rain.encoding.get("scale_factor", 1)
    packed = (rain - rain.encoding.get("add_offset", 0)) / scale
    causes = {
        "without a value": rain.isnull() | rain.copy(data=is_fill(rain.values)),
        "outside the valid range": (packed < float(low) - 1e-6) | (packed > float(high) + 1e-6),
        "that failed a test of quality": failed_tests(data, str(rain.name)),
    }
    if "maintenance_flag" in data:
        causes["taken during maintenance"] = data["maintenance_flag"] > 0
    for name in set(str(rain.attrs.get("ancillary_variables", "")).split()) & set(data):
        flags = described_flags(data[name]) or {}
        causes |= {
            f"flagged as {word}": where for word, where in flags.items() if _BAD_MEANINGS.search(word.casefold())
        }
    return causes


def _values(data: xr.Dataset, rain: xr.DataArray, found: Findings) -> FloatArray:
    void: BoolArray = np.zeros(rain.shape, bool)
    codes = pd.to_numeric(pd.Series(found.said.missing or [], dtype=object), errors="coerce").to_numpy(np.float32)
    coded = {"with a code for no value": rain.astype(np.float32).isin(codes)} if codes.size else {}
    for cause, where in (_voided(data, rain) | coded).items():
        if (new := where.broadcast_like(rain).transpose(*rain.dims).values & ~void).any():
            found.note(f"dropped {counted(new.sum(), 'reading')} {cause}.")
            void |= new
    unit = str(rain.attrs.get("units") or without_unit(str(rain.name))[1])
    return np.where(void, np.nan, rain.values.astype(float) * unit_factors([unit], found)[0])


def _times(
    data: xr.Dataset, time: xr.DataArray, rain: xr.DataArray, found: Findings
) -> tuple[FloatArray, FloatArray | None]:
    found.offer(KnownBy.INFERENCE, time=[str(time.name)])
    words = " ".join(str(rain.attrs.get(key, "")) for key in ("long_name", "comment"))
    if late := re.search(r"(?i)delayed by (\d+ ?[a-z]+)", words):
        found.offer(KnownBy.FILE, delay_s=span_s(late[1]))
    of_time = " ".join(str(time.attrs.get(key, "")) for key in ("long_name", "comment"))
    found.offer(KnownBy.FILE, stamps=stamps_in(f"time: {of_time}") or stamps_in(words))
    if re.search(r"time: *sum", str(rain.attrs.get("cell_methods"))) or (
        found.layout and found.said.rain in VARIABLES[found.layout]
    ):
        found.offer(KnownBy.LAYOUT if found.layout else KnownBy.FILE, readings="amount")
    name = time.attrs.get("bounds", time.encoding.get("bounds"))
    if name in data.variables and data[name].shape == (time.size, 2) and found.origins.get("stamps") != KnownBy.USER:
        attributes = {key: time.attrs[key] for key in ("units", "calendar") if key in time.attrs} | data[name].attrs
        bounds = epoch_seconds(decode_times(xr.Variable(data[name].dims, data[name].values, attributes), found.source))
        found.offer(KnownBy.FILE, start=[str(name)])
        return bounds.max(1), bounds.min(1)
    seconds = epoch_seconds(decode_times(time.variable, found.source))
    if lost := np.isnan(seconds).sum():
        found.note(f"dropped {counted(lost, 'row')} without a time.")
    return seconds, None


def _texts(values: np.ndarray) -> pd.Series:
    texts = [each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in values.ravel()]
    return pd.Series([text.strip() for text in texts], dtype=object)


def _gauges(
    data: xr.Dataset, rain: xr.DataArray, across: tuple[str, ...], found: Findings
) -> tuple[list[str], pd.DataFrame]:
    """Each gauge's name and place. `across` is the dimension of the gauges, if there are several."""
    count = data.sizes[across[0]] if across else 1
    own = {str(name): each for name, each in data.variables.items() if each.dims == across or each.size == count == 1}
    for name, each in sorted(own.items(), key=lambda item: (item[0],) != across):
        standard = str(each.attrs.get("standard_name"))
        key = _STANDARD_PLACES.get(standard) or (standard if standard in PLACE_ROLES else role(name))
        if each.attrs.get("cf_role") == "timeseries_id":
            found.offer(KnownBy.FILE, station=name)
        elif key in ("station", *PLACE_ROLES) or (name,) == across:
            found.offer(KnownBy.INFERENCE, **{key if key in PLACE_ROLES else "station": name})
    said = found.said
    if (mapping := rain.attrs.get("grid_mapping")) in data.variables and said.east and not said.crs:
        from pyproj import CRS, exceptions

        try:
            found.offer(KnownBy.FILE, crs=CRS.from_cf(data[mapping].attrs).to_string())
        except (exceptions.CRSError, KeyError):
            raise InputError(f"{found.source}: its '{mapping}' is no whole projection. Give --gauge-crs.") from None
    stated = {
        key: (f"{name} {own[name].attrs.get('units', '')}", _texts(own[name].values))
        for key in PLACE_ROLES
        if (name := getattr(said, key)) in own
    }
    beside = {str(role(str(key))): str(value) for key, value in data.attrs.items()}
    stated = stated or {key: (key, pd.Series([beside[key]] * count)) for key in PLACE_ROLES[:2] if key in beside}
    if said.station in own:
        return list(_texts(own[said.station].values)), placed(stated, count, found)
    found.offer(KnownBy.FILE, name=None if across else str(data.attrs.get("datastream", "")) or beside.get("station"))
    return [""] * count if across else [found.said.name or ""], placed(stated, count, found)


def is_a_list(data: xr.Dataset) -> bool:
    """Whether a data set is a long table: one dimension, along which the gauge or its place changes too."""
    varying = {role(str(name)) for name, each in data.variables.items() if each.size > 1}
    timed = any(each.dtype.kind == "M" or " since " in str(each.attrs.get("units")) for each in data.variables.values())
    return len(data.sizes) == 1 and (bool(varying & {"station", *PLACE_ROLES}) or not timed)


def read_dataset(data: xr.Dataset, found: Findings) -> list[Readings]:
    """The gauges of a data set whose rain runs along time, or along station and time."""
    found.columns = [str(name) for name in data.variables]
    rain = _rain_of(data, found)
    time = _time_of(data, rain)
    rain = rain.squeeze(
        [
            dim
            for dim in rain.dims
            if rain.ndim > 2 and rain.sizes[dim] == 1 and time is not None and dim not in time.dims
        ]
    )
    across = tuple(str(dim) for dim in rain.dims if time is None or dim not in time.dims)
    if time is None or len(across) > 1 or any(role(dim) == "range" or dim in ("height", "altitude") for dim in across):
        raise WrongKind(
            f"{found.source}: its '{rain.name}' is no series in time at some stations. Give a gauge's record."
        )
    rain = rain.transpose(*across, ...).load()
    values = _values(data, rain, found).reshape(-1, time.size)
    end, start = _times(data, time, rain, found)
    names, places = _gauges(data, rain, across, found)
    aliases = () if across else (Path(found.source).stem,)
    return [
        Readings(name, place, end, value, start, aliases)
        for name, place, value in zip(names, places.itertuples(index=False, name=None), values, strict=True)
    ]
