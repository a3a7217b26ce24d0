"""The horizon from a radiometer's scan without rain: an obstacle is warmer than the sky beside it."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from fusion.preparing.pairing import describe_span, pair
from fusion.terms.settings import Settings
from radar.sweep import Sweep
from radiometer.blockage import SkyAndGround
from radiometer.readers import RadiometerInput, pick_channel, read_channels
from raincore.beam import Beams
from raincore.errors import InputError
from raincore.geometry import angle_difference_deg, sun_position_deg
from raincore.horizon import ONE_WAY, plain_cut, share_of, spread_deg
from raincore.io.tables import TableOptions
from raincore.units import BoolArray, FloatArray
from raincore.variables import notes_of

_OTHER_AIR_K = 8.0  # by which the dry day's air may differ from today's
_OTHER_GASES = 0.2  # and the optical depth of its gases
_MIN_CONTRAST_K = 30.0  # against a warmer sky, the error of an obstacle's own Tb swamps its share
# An elevation has a scan of its own if the samples this near it cover more than this many sectors.
_LEVEL_DEG = 0.25
_MIN_SECTORS = 3
_SECTOR_DEG = 10.0
_SUN_BEAMS = 2.5  # there a Gaussian beam is down by 75 dB


@dataclass(frozen=True, eq=False)
class Horizon:
    """Per ray: the one-way share that is lost, which is 0 if not significant and NaN if not seen, and its error."""

    share: FloatArray
    error: FloatArray
    notes: tuple[str, ...]


def read_dry_day(source: RadiometerInput, table: TableOptions | None = None) -> list[xr.Dataset]:
    """The channels of a scan, which must have directions."""
    records = read_channels(source, table)
    if "azimuth" not in records[0]:
        raise InputError(
            f"{records[0].attrs['source']}: has no azimuth, and a dry day is paired with the rays by direction. "
            "Add that column."
        )
    return records


def _towards_sun(record: xr.Dataset, sweep: Sweep, beam_width_deg: float) -> BoolArray:
    if "time" not in record:
        return np.zeros(record["tb"].size, bool)
    azimuth, elevation = sun_position_deg(record["time"].values, sweep.site.latitude, sweep.site.longitude)
    across = angle_difference_deg(record["azimuth"].values, azimuth) * np.cos(np.radians(elevation))
    return np.hypot(across, record["elevation"].values - elevation) < _SUN_BEAMS * beam_width_deg


def _open_level(screen: FloatArray, noise: float) -> tuple[float, float]:
    """Level and spread of the coldest cluster of samples, which may be as few as a tenth of them."""
    level = float(np.quantile(screen, 0.95))
    spread = noise
    for _ in range(8):
        level = float(np.median(screen[screen >= level - 2.5 * spread]))
        spread = max(float(np.median(screen[screen >= level] - level)) / 0.674, noise)  # no obstacle is that cold
    return level, spread


def _against_open(record: xr.Dataset, view: SkyAndGround, tb_error_k: float) -> tuple[xr.Dataset, float, bool]:
    """The record with each deficit as a ratio to that of the open samples at its elevation.

    Also gives the least transmission that this lays on the antenna, and whether each elevation had a scan of its own.
    """
    azimuth = record["azimuth"].values
    elevation = record["elevation"].values
    tilts, index = np.unique(elevation.round(2), return_inverse=True)
    open_k = view.open_k(tilts)[index]
    screen = (view.air_k - record["tb"].values) / open_k
    noise = tb_error_k / open_k
    level = np.empty(screen.size)
    spread = np.empty(screen.size)
    scanned = True
    overall = _open_level(screen, float(np.median(noise)))
    groups = np.round(elevation / _LEVEL_DEG)
    for group in np.unique(groups):
        own = groups == group
        near = np.abs(elevation - group * _LEVEL_DEG) <= _LEVEL_DEG
        if np.unique(azimuth[near] // _SECTOR_DEG).size > _MIN_SECTORS:
            level[own], spread[own] = _open_level(screen[near], float(np.median(noise[near])))
        else:
            gases = _OTHER_GASES * np.log(view.air_k / open_k[own])
            level[own] = overall[0]
            spread[own] = np.hypot(overall[1], gases)
            scanned = False
    level = np.maximum(level, 1e-3)
    own_error = np.nan_to_num(record["tb_error"].values) / open_k if "tb_error" in record else 0.0
    ratio = record.assign(tb=("sample", screen / level), tb_error=("sample", np.maximum(spread, own_error) / level))
    return ratio, float(level.min()), scanned


def _usable_samples(record: xr.Dataset, sweep: Sweep, beams: Beams, beam_width_deg: float) -> xr.Dataset:
    """The samples with their directions, without their times and without the sun."""
    level = np.full(record["tb"].size, np.median(beams.elevation_deg))
    azimuth = record["azimuth"].values % 360
    elevation = np.asarray(record.get("elevation", level))
    record = record.assign(azimuth=("sample", azimuth), elevation=("sample", elevation))
    keep = np.isfinite(azimuth + elevation) & ~_towards_sun(record, sweep, beam_width_deg)
    return record.isel(sample=keep).drop_vars("time", errors="ignore")


def _notes_on(record: xr.Dataset, sweep: Sweep) -> list[str]:
    source = record.attrs["source"]
    notes = notes_of(record)
    if "elevation" not in record:
        notes.append(f"{source}: states no elevation, and was taken to be at each sweep's.")
    if "time" in record and ((record["time"] >= sweep.time.min()) & (record["time"] <= sweep.time.max())).any():
        notes.append(f"Warning: {source} was taken during the sweep. As --dry-day, any rain in it counts as blockage.")
    return notes


def dry_day_horizon(
    records: list[xr.Dataset], sweep: Sweep, beams: Beams, beam_width_deg: float, settings: Settings
) -> Horizon:
    """What the dry day shows in each ray's direction. Its air is taken for today's, scaled to fit its open samples."""
    record = pick_channel(records, None, sweep.frequency_ghz)
    source = record.attrs["source"]
    notes = _notes_on(record, sweep)
    frequency = float(record.attrs.get("frequency_ghz") or sweep.frequency_ghz or np.nan)
    view = SkyAndGround.of(beams.atmosphere, frequency, beams.altitude_km, beam_width_deg)
    share, error = np.full((2, sweep.azimuth.size), np.nan)
    samples = _usable_samples(record, sweep, beams, beam_width_deg)
    if not samples["tb"].size:
        return Horizon(share, error, (*notes, f"Warning: {source} has no direction clear of the sun, and is unused."))

    ratios, transmission, scanned = _against_open(samples, view, settings.tb_error_k)
    by_direction = replace(sweep, ray_dim="azimuth")
    ratio = pair(by_direction, ratios, settings.tolerances)
    tilt = pair(by_direction, ratios.assign(tb=ratios["elevation"]), settings.tolerances).tb
    contrast_k = transmission * view.open_k(np.nan_to_num(tilt))
    seen = np.isfinite(ratio.tb) & (contrast_k > _MIN_CONTRAST_K)
    if np.isnan(ratio.tb).all():
        notes.append(
            f"Warning: {source} covers {describe_span(samples)}, which misses the sweep at "
            f"{np.median(beams.elevation_deg):.1f}°. It was not used there."
        )
    elif not seen.any():
        notes.append(f"Warning: in {source} the sky is too warm to tell an obstacle from it. It was not used.")
    else:
        notes += [f"{source}: says nothing of {np.mean(~seen):.0%} of a sweep's rays."] * bool((~seen).any())
        if not scanned:
            notes.append(f"{source}: has too few azimuths at some elevations, where its coldest view counts as open.")
        if transmission < np.exp(-settings.path_constraint.max_antenna_depth):
            notes.append(f"Warning: even the coldest rays of {source} are warm. What blocks them all goes unseen.")

    elevation = beams.elevation_deg[seen]
    noise = ratio.error[seen]
    cut = view.cut_for(tilt[seen], ratio.tb[seen]) + (tilt[seen] - elevation) / spread_deg(beam_width_deg)
    found = share_of(cut, plain_cut(elevation, beam_width_deg), ONE_WAY)
    share[seen] = np.where(1 - ratio.tb[seen] > settings.blockage.dry_day_significance * noise, found, 0.0)
    obstacle_error_k = np.hypot(_OTHER_AIR_K, settings.blockage.obstacle_error_k)
    error[seen] = np.hypot(noise, share[seen] * obstacle_error_k / contrast_k[seen])
    return Horizon(share, error, tuple(notes))
