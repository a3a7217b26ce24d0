"""A radiometer record: one channel's Tb samples as a data set along `sample`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from radiometer.pieces import empty_column, pieces, piecewise, selected
from raincore.errors import InputError, require_within
from raincore.geometry import upright
from raincore.io.tables.numbers import is_fill
from raincore.units import BoolArray, FloatArray, floats

MAX_SKY_TB_K = 350.0
_MIN_SKY_TB_K = 2.0
OPTIONAL = ("time", "azimuth", "elevation", "tb_error", "width_km", "wet_window")
# What a record may state of its antenna, with the limits of each. The site is given from the radar.
GEOMETRY = {"beam_width_deg": (0.05, 30.0), "east_m": (-1e5, 1e5), "north_m": (-1e5, 1e5)}
_LIMITS = {"elevation": (-10, 190), "azimuth": (-360, 720), "tb_error": (0, 300), "width_km": (0, 2000)}
_ZENITH_WITHIN_DEG = 0.2  # a HATPRO that stares upwards logs up to 90.11°
_LOAD_WITHIN_DEG = 10.0  # of the nadir, where RPG's and Radiometrics' mirrors face the internal blackbody


def _no_value(tb: FloatArray) -> BoolArray:
    """Where a logger has written 0 K, in kelvin or in Celsius, or a fill code."""
    return (tb == 0) | (tb == -1) | (tb <= -273) | is_fill(tb)


def holds_values(tb: Any) -> bool:
    """Whether a channel has any Tb that is no fill."""
    values = floats(tb).reshape(-1)
    return any((np.isfinite(values[piece]) & ~_no_value(values[piece])).any() for piece in pieces(values.size))


def _could_be_kelvin(tb: FloatArray, known: BoolArray) -> bool:
    """Whether few values are at or below 0 and their median is a sky's. Counting spares a long record a sorted copy."""
    count = np.count_nonzero(known)
    if np.count_nonzero(known & (tb <= 0)) / count > 0.05:
        return False
    if 2 * np.count_nonzero(known & (tb >= _MIN_SKY_TB_K) & (tb <= MAX_SKY_TB_K)) > count:
        return True
    return bool(_MIN_SKY_TB_K <= np.median(tb[known]) <= MAX_SKY_TB_K)


def _usable_tb(tb: FloatArray, source: str, notes: list[str]) -> BoolArray:
    """Which samples hold a Tb. A record that cannot be kelvin is refused."""
    filled = piecewise(_no_value, tb)
    known = np.isfinite(tb) & ~filled
    if not known.any():
        raise InputError(f"{source}: holds no brightness temperature. Check the file and the channel.")
    if not _could_be_kelvin(tb, known):
        raise InputError(
            f"{source}: Tb runs from {tb[known].min():g} to {tb[known].max():g}, which cannot be kelvin. "
            "If it is Celsius, give --temperature-unit C; if it is volts or counts, calibrate it first."
        )
    if cold := int((tb <= 0).sum()):
        notes.append(f"{source}: dropped {cold} samples at or below 0 K.")
    if (codes := tb[filled & (tb > 0)]).size:
        notes.append(f"{source}: dropped {codes.size} samples whose Tb is a fill value, such as {codes[0]:g}.")
    return (tb > 0) & known


def _skyward(data: dict[str, Any], source: str, notes: list[str]) -> BoolArray:
    """Which samples have a direction in the sky. In `data`, fills become NaN and elevations near 360° negative."""
    keep = np.ones(data["tb"].shape, bool)
    for name, (low, high) in _LIMITS.items():
        if name not in data:
            continue
        values = data[name]
        outside = (values < low) | (values > high)
        if not outside.any():
            continue
        filled = piecewise(is_fill, values) & outside
        values = np.where(filled, np.nan, values) if filled.any() else values
        if filled.all():
            notes.append(f"{source}: its {name} holds only fill values and was not used.")
            del data[name]
            continue
        if name in ("elevation", "azimuth") and filled.any():
            notes.append(f"{source}: dropped {filled.sum()} samples whose {name} is a fill value.")
            keep &= ~filled
        if name == "elevation" and ((values < low) | (values > high)).any():
            values = np.where((values >= 270 - _LOAD_WITHIN_DEG) & (values <= 360), values - 360, values)
            if (load := np.abs(values + 90) <= _LOAD_WITHIN_DEG).any():
                notes.append(f"{source}: dropped {load.sum()} samples at -90° of elevation, the view of the blackbody.")
                keep = keep & ~load
                values = np.where(load, np.nan, values)
        if (outside := (values < low) | (values > high)).any():
            raise InputError(f"{source}: {name} reaches {values[outside][0]:g}. Give values from {low} to {high}.")
        data[name] = values
    if "elevation" in data and 0 < (blind := keep & np.isnan(data["elevation"])).sum() < keep.sum():
        notes.append(f"{source}: dropped {blind.sum()} samples without an elevation.")
        keep &= ~blind
    if "wet_window" in data and (filled := piecewise(is_fill, data["wet_window"])).any():
        data["wet_window"] = np.where(filled, np.nan, data["wet_window"])
    return keep


def fold_past_zenith(data: dict[str, Any]) -> int:
    """Turn each `elevation` over 90° into one under it on the opposite `azimuth`, in place. Returns how many turned.

    A beam that only trembles about the zenith keeps its azimuth.
    """
    if "elevation" not in data or not piecewise(lambda angle: angle > 90, data["elevation"]).any():
        return 0
    size = data["elevation"].size
    folded: dict[str, Any] = {name: empty_column(size, float) for name in ("azimuth", "elevation") if name in data}
    count = 0
    for piece in pieces(size):
        azimuth = data["azimuth"][piece] if "azimuth" in data else 0.0
        over = data["elevation"][piece] > 90 + _ZENITH_WITHIN_DEG
        count += int(np.count_nonzero(over))
        turned, folded["elevation"][piece] = upright(azimuth, data["elevation"][piece])
        if "azimuth" in data:
            folded["azimuth"][piece] = np.where(over, turned, azimuth)
    data |= folded
    return count


def _in_order(time: np.ndarray) -> bool:
    return all((time[1:][piece] >= time[:-1][piece]).all() for piece in pieces(time.size - 1))


def _geometry(columns: Mapping[str, Any], source: str) -> dict[str, float]:
    """The beam and the site, as far as they are stated."""
    found = {}
    for name, (low, high) in GEOMETRY.items():
        values = floats(columns.get(name, np.nan))
        if (stated := np.unique(values[np.isfinite(values)])).size > 1:
            raise InputError(f"{source}: {name} changes within a channel. Give each antenna a record of its own.")
        if stated.size:
            require_within(f"{source}: {name}", stated, low, high)
            found[name] = float(stated[0])
    return found


def make_record(columns: Mapping[str, Any], source: str, notes: Sequence[str] = ()) -> xr.Dataset:
    """Check and order the samples of one channel.

    `columns` has `tb` in K, and may have `time`, `azimuth`, `elevation`, `tb_error`, `width_km`, `wet_window` (1 or 0)
    and one `frequency_ghz`, `polarisation`, `altitude_m` and each of `GEOMETRY`.
    Samples without a Tb or a time, and views of the blackbody, are left out. No elevation is past the zenith.
    """
    tb = np.atleast_1d(floats(columns["tb"]))
    told = list(notes)
    if tb.ndim != 1:
        raise InputError(f"{source}: Tb has {tb.ndim} dimensions. Give one value per sample.")
    usable = _usable_tb(tb, source, told)
    data = {"tb": tb}
    for name in OPTIONAL:
        if columns.get(name) is not None:
            values = np.asarray(columns[name])
            if name == "time" and values.dtype.kind in "fiu":
                raise InputError(f"{source}: its times are plain numbers. Give datetimes.")
            values = values.astype("datetime64[ns]" if name == "time" else float, copy=False)
            if values.size not in (1, tb.size):
                raise InputError(f"{source}: has {values.size} values of {name} for {tb.size} of Tb. Give one each.")
            data[name] = np.broadcast_to(values.ravel(), tb.shape)
    usable &= _skyward(data, source, told)
    if "time" in data and (untimed := usable & np.isnat(data["time"])).any():
        told.append(f"{source}: dropped {untimed.sum()} samples without a time.")
        usable &= ~untimed
    if not usable.any():
        raise InputError(f"{source}: no sample has a Tb, a time and a direction in the sky. Check the file.")

    if not usable.all():
        data = {name: selected(values, usable) for name, values in data.items()}
    if folded := fold_past_zenith(data):
        side = (
            "on the opposite azimuth" if "azimuth" in data else "and without azimuths the two sides are not told apart"
        )
        told.append(
            f"{source}: {folded} samples look past the zenith. They were taken at 180° less their elevation, {side}."
        )
    if "time" in data and not _in_order(data["time"]):
        order = np.argsort(data["time"], kind="stable")
        data = {name: piecewise(values.__getitem__, order, values.dtype) for name, values in data.items()}
    attributes: dict[str, Any] = {"source": source, "assumptions": "\n".join(told)}
    if columns.get("frequency_ghz") is not None:
        attributes["frequency_ghz"] = float(columns["frequency_ghz"])
    if np.isfinite(columns.get("altitude_m", np.nan)):
        attributes["altitude_m"] = float(columns["altitude_m"])
    if columns.get("polarisation"):
        attributes["polarisation"] = columns["polarisation"]
    return xr.Dataset(
        {name: ("sample", values) for name, values in data.items()}, attrs=attributes | _geometry(columns, source)
    )
