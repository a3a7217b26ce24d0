"""The radar's rain around each gauge, and its mean over the time that a sweep stands for, as the rain moves past."""

import base64
import zlib
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from fusion.preparing.prepare import Prepared
from fusion.retrieval.result import retrieve
from fusion.terms.rays import Profile
from raincore.errors import InputError
from raincore.gauges.amounts import LONGEST_BRIDGE_S
from raincore.gauges.places import located
from raincore.geometry import angle_difference_deg, ground_range_km, nearest_rays
from raincore.physics.laws import Z_R_PRESETS
from raincore.units import FloatArray, divide, from_db

_REACH = 6  # cells of 1 km to each side: as far as rain at 20 m/s moves in five minutes
_OFFSETS_KM = np.arange(-_REACH, _REACH + 1)
_LONE_S = 300.0  # for which a sweep without neighbours stands
_PAIRS_OF_ONE_MOTION = 7
_SAME_ELEVATION_DEG = 0.3
_TRACK = np.linspace(-1, 1, 13)  # in steps from sweep to sweep


class AtGauges(NamedTuple):
    """For the sweeps of the lowest elevation, in order of time. Rates are (sweep, gauge) in mm/h, and NaN if unknown.

    Attributes:
        sweeps: their places among all sweeps.
        start_s, end_s: the time that each stands for.
        rate: that of the fit, at the ground.
        plain_rate: that of Marshall and Palmer's law on the corrected echo.
        height_km: of the beam over each gauge, above the radar.
    """

    sweeps: np.ndarray
    start_s: FloatArray
    end_s: FloatArray
    rate: FloatArray
    plain_rate: FloatArray
    height_km: FloatArray


def around_gauges(prepared: Prepared, profile: Profile, places: pd.DataFrame) -> dict[str, str | float] | None:
    """Both rates of `AtGauges` on small maps, as values that JSON can hold. None for a sweep that is no PPI.

    Rain is unknown where the beam is in melting snow or above it, and where its loss is not known.
    """
    rays = prepared.rays
    sweep = rays.sweep
    if sweep.ray_dim != "azimuth" or sweep.azimuth.size < 2:
        return None
    site = (sweep.site.latitude, sweep.site.longitude)
    if places["east_km"].isna().all() and np.isnan(site).any():
        raise InputError(f"{sweep.source}: states no site. Give the gauges' places as km east and north of the radar.")
    where = located(places, (0.0, 0.0) if np.isnan(site).any() else site)
    result = retrieve(prepared, lambda _: profile)
    read_dbz = result["DBZH_CORR"].values + float(result["radar_offset"])
    rates = [result["RATE_GROUND"].values, np.nan_to_num(Z_R_PRESETS["marshall-palmer"].inverse(from_db(read_dbz)))]
    unknown = prepared.frozen | prepared.melting | np.isnan(rates[0])
    unknown |= profile.variables["PIA_ERROR"] > rays.settings.calibration.max_pia_error_db

    angle = np.radians(where["azimuth"].to_numpy())[:, None, None]
    range_km = where["range_km"].to_numpy()[:, None, None]
    east, north = np.broadcast_arrays(
        range_km * np.sin(angle) + _OFFSETS_KM, range_km * np.cos(angle) + _OFFSETS_KM[:, None]
    )
    degrees = np.round(np.nan_to_num(np.degrees(np.arctan2(east, north))) * 10).astype(int) % 3600
    elevation = float(np.median(rays.beams.elevation_deg))
    gates_km = ground_range_km(rays.beams.range_km, elevation)
    gate = np.interp(np.nan_to_num(np.hypot(east, north), nan=-1), gates_km, np.arange(gates_km.size), -1, -1)
    gate = np.rint(gate).astype(int)
    step_deg = np.median(np.abs(angle_difference_deg(sweep.azimuth[1:], sweep.azimuth[:-1])))
    ray = nearest_rays(sweep.azimuth, step_deg)[degrees]
    seen = (gate >= 0) & (ray >= 0) & ~unknown[ray, gate]
    maps = np.where(seen, np.array(rates)[:, ray, gate], np.nan).astype(np.float16)
    height_km = (rays.beams.height_km - rays.beams.altitude_km)[ray, gate][:, _REACH, _REACH].astype(np.float16)
    return {"elevation": elevation, "maps": _packed(maps), "height_km": _packed(height_km)}


def _packed(values: FloatArray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes())).decode()


def _unpacked(text: str) -> FloatArray:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), np.float16).astype(np.float32)


def _maps(stored: dict[str, str]) -> FloatArray:
    """(rate or plain rate, gauge, north, east)."""
    return _unpacked(stored["maps"]).reshape(2, -1, _OFFSETS_KM.size, _OFFSETS_KM.size)


def _correlations(before: FloatArray, after: FloatArray, shifts: np.ndarray) -> FloatArray:
    """Of two sweeps' maps of all gauges, for each shift north and east."""
    if not (np.nansum(before) and np.nansum(after)):
        return np.zeros(len(shifts))
    first = np.log1p(before)
    padded = np.pad(np.log1p(after), [(0, 0), *[(_REACH, _REACH)] * 2], constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, first.shape[1:], (1, 2))
    second = np.moveaxis(windows[:, *(shifts + _REACH).T], 1, 0)
    both = np.isfinite(first + second)
    a, b = (np.where(both, each, 0).reshape(len(shifts), -1) for each in (first, second))
    count = np.maximum(both.sum((1, 2, 3)), 1)
    products = [np.einsum("ij,ij->i", x, y) - x.sum(1) * y.sum(1) / count for x, y in [(a, b), (a, a), (b, b)]]
    return divide(products[0], np.sqrt(np.maximum(products[1] * products[2], 0)))


def _motions(stored: Sequence[dict[str, str]], joined: np.ndarray) -> np.ndarray:
    """(pair of sweeps, north or east): the km by which the rain moves, from the best correlation of nearby pairs."""
    shifts = np.array(sorted(product(_OFFSETS_KM.tolist(), repeat=2), key=np.linalg.norm))
    scores = np.zeros((joined.size, len(shifts)))
    for pair in np.flatnonzero(joined).tolist():
        scores[pair] = _correlations(_maps(stored[pair])[0], _maps(stored[pair + 1])[0], shifts)
    for run in np.split(np.arange(joined.size), np.flatnonzero(~joined)):
        scores[run] = uniform_filter1d(scores[run], _PAIRS_OF_ONE_MOTION, axis=0, mode="constant")
    return np.asarray(shifts[scores.argmax(1)] * joined[:, None])


def at_gauges(around: Sequence[dict[str, str] | None], seconds: FloatArray) -> AtGauges:
    """From each sweep's `around_gauges` and time: :eq:`gauge-track`."""
    elevation = np.array([float(each["elevation"]) if each else np.nan for each in around]) + 0 * seconds
    if np.isnan(elevation).all():
        raise InputError("Gauges can only be compared with PPIs that have a time. Give such sweeps, or no gauges.")
    low = np.flatnonzero(elevation < np.nanmin(elevation) + _SAME_ELEVATION_DEG)
    low = low[np.unique(seconds[low], return_index=True)[1]]
    stored = [each for place in low.tolist() if (each := around[place])]
    apart_s = np.diff(seconds[low])
    joined = apart_s <= LONGEST_BRIDGE_S
    before_s, after_s = (np.pad(apart_s * joined / 2, ends) for ends in ((1, 0), (0, 1)))
    lone_s = _LONE_S / 2 * (before_s + after_s == 0)
    motions = np.pad(_motions(stored, joined), [(1, 1), (0, 0)])
    rates = []
    for number, each in enumerate(stored):
        # Rain that is over a gauge later still lies upwind of it.
        sides = (_TRACK > 0) * 1
        north, east = _REACH - np.rint(_TRACK * motions[number + sides].T).astype(int)
        weights = (1 - np.abs(_TRACK)) * (np.array([before_s[number], after_s[number]])[sides] + lone_s[number])
        along = _maps(each)[..., north, east]
        mean = divide(np.nan_to_num(along) @ weights, np.isfinite(along) @ weights, np.nan)
        rates.append(np.where(np.isfinite(_maps(each)[..., _REACH, _REACH]), mean, np.nan))
    start_s = seconds[low] - before_s - lone_s
    end_s = seconds[low] + after_s + lone_s
    rate, plain_rate = np.swapaxes(rates, 0, 1)
    return AtGauges(low, start_s, end_s, rate, plain_rate, _unpacked(stored[0]["height_km"]))
