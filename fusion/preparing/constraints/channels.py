"""Setting a radiometer record beside the rays: its Tb, its clear sky and its background."""

from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from fusion.preparing.constraints.other_beam import OtherBeam
from fusion.preparing.constraints.tb_steps import step_warnings
from fusion.terms.blockage import Blockage
from fusion.terms.rays import Channel, PairedTb, RainEcho
from fusion.terms.settings import Settings
from fusion.terms.settings.blockage import BlockageSettings
from fusion.terms.settings.path_constraint import PathConstraintSettings
from radar.correction import echo_weights, radar_loss
from radar.sweep import Sweep
from radiometer.background import (
    MIN_DRY_SAMPLES,
    Background,
    computed_background,
    given_background,
    measured_background,
)
from radiometer.blockage import SkyAndGround
from radiometer.forward import Sky, clear_sky_tb
from raincore.beam import Beams
from raincore.errors import InputError
from raincore.horizon import TWO_WAY, cut_of, plain_cut
from raincore.physics.water import cloud_absorption
from raincore.units import BoolArray, FloatArray, divide, epoch_seconds

_ENOUGH_DRY_RAYS = 10  # to judge their scatter
_MAX_CLOUD_KG_M2 = 0.5  # cloud with more water rains
_TOO_COLD_K = 20.0  # below the computed clear sky: far more than its error


def _from_dry_rays(
    elevation: FloatArray,
    paired: PairedTb,
    sky: Sky,
    echo_depth: FloatArray,
    cloud: float,
    blocked: BoolArray,
    settings: PathConstraintSettings,
) -> Background | None:
    contrast = sky.surface_k - sky.tb
    dry_tb = paired.tb - contrast * np.minimum(echo_depth, 1.0)
    plausible = dry_tb < sky.surface_k - contrast * np.exp(-settings.max_antenna_depth - _MAX_CLOUD_KG_M2 * cloud)
    for limit in (settings.dry_depth, settings.max_dry_depth):
        dry = plausible & ~blocked & (echo_depth < limit)
        if dry.sum() >= _ENOUGH_DRY_RAYS:
            break
    if dry.sum() < MIN_DRY_SAMPLES:
        return None
    background = measured_background(
        sky, elevation, dry_tb[dry], sky.tb[dry], elevation[dry], "dry-rays", "from rain-free rays"
    )
    # If many rainy rays are colder, the echo-free ones look at something else: an obstacle, or rain out of range.
    colder = paired.tb < background.tb - 3 * np.hypot(background.error, paired.error)
    return None if colder.sum() > max(dry.sum(), np.isfinite(paired.tb).sum() / 4) else background


def _onset(time: NDArray[np.datetime64], wet: BoolArray) -> np.datetime64:
    """The time of the first ray with rain, or else of the last ray."""
    return np.nanmin(time[wet]) if wet.any() else np.nanmax(time)


def _from_before_rain(
    record: xr.Dataset, beams: Beams, sky: Sky, frequency: float, onset: np.datetime64, until: str | None
) -> Background:
    end = np.datetime64(until.removesuffix("Z")) if until else onset
    age = epoch_seconds(end) - epoch_seconds(record["time"].values) if "time" in record else np.zeros(record["tb"].size)
    elevation = record["elevation"].values if "elevation" in record else np.full(age.size, beams.elevation_deg[0])
    chosen = np.flatnonzero((age > 0) & (age <= (1800 if until else 6 * 3600)) & np.isfinite(elevation))
    tilts, index = np.unique(elevation[chosen].round(1), return_inverse=True)
    clear = clear_sky_tb(beams.atmosphere, frequency, tilts, beams.altitude_km)[index]
    tb = record["tb"].values[chosen]
    block = np.zeros(chosen.size) if until else age[chosen] // 600
    blocks = [
        block == label for label, n in zip(*np.unique(block, return_counts=True), strict=True) if n >= MIN_DRY_SAMPLES
    ]
    if not blocks:
        raise InputError(
            f"{record.attrs['source']}: has no samples in the time before {np.datetime_as_string(end, 's')} UTC "
            "to take a background from. Give a longer record, or another --background."
        )
    dry = min(blocks, key=lambda members: float(np.median((tb - clear)[members])))
    last = np.datetime_as_string(record["time"].values[chosen[dry]].max(), "s")
    source = f"from the time before the rain, up to {last} UTC"
    return measured_background(
        sky, beams.elevation_deg, tb[dry], clear[dry], elevation[chosen][dry], "before-rain", source
    )


def _without_blockage(
    paired: PairedTb,
    beams: Beams,
    frequency: float,
    blockage: Blockage,
    depth_in_front: FloatArray,
    settings: BlockageSettings,
) -> PairedTb:
    """Tb as it would be without beam blockage. A ray that is blocked beyond repair has none.

    Nor has one that is colder than its obstacle allows: the radiometer does not see what the radar does there.
    """
    rays = np.flatnonzero((blockage.share > 0) & np.isfinite(paired.tb))
    if not rays.size:
        return paired
    share = blockage.share[rays]
    elevation = beams.elevation_deg[rays]
    width = blockage.beam_width_deg
    view = SkyAndGround.of(beams.atmosphere, frequency, beams.altitude_km, width)
    cut = cut_of(np.minimum(share, settings.max_corrected_share), plain_cut(elevation, width), TWO_WAY)
    share_error = np.broadcast_to(blockage.one_way_error, paired.tb.shape)[rays]
    tb = paired.tb.copy()
    error = paired.error.copy()
    tb[rays], error[rays] = view.without_obstacle(
        tb[rays], error[rays], elevation, cut, share_error, settings.obstacle_error_k, np.exp(-depth_in_front[rays])
    )
    too_cold = tb[rays] < view.air_k - view.open_k(elevation) - _TOO_COLD_K
    unusable = rays[too_cold | (share > settings.max_corrected_share)]
    tb[unusable] = error[unusable] = np.nan
    note = (
        "Warning: some blocked rays are too cold to have an obstacle in the radiometer's beam. Their Tb was not used."
    )
    return replace(paired, tb=tb, error=error, notes=(*paired.notes, *[note] * bool(too_cold.any())))


def attach_channel(
    record: xr.Dataset,
    paired: PairedTb,
    sweep: Sweep,
    echo: RainEcho,
    all_echo_dbz: FloatArray,
    blockage: Blockage,
    settings: Settings,
) -> tuple[Channel, list[str]]:
    """Free a paired record of the obstacles' emission, and find its background. Also returns what was assumed.

    `all_echo_dbz` includes the echo above the freezing level, whose wet snow emits too.
    """
    beams = echo.beams
    own = echo.groups.waves[0]
    notes = []
    frequency = record.attrs.get("frequency_ghz", own.frequency_ghz)
    if "frequency_ghz" not in record.attrs:
        notes.append(f"{record.attrs['source']}: states no frequency; took the radar's (--channel-ghz).")
    polarisation = record.attrs.get("polarisation") or settings.radiometer_polarisation or own.polarisation
    on_axis = Sky.along(beams, frequency)

    k_z = echo.laws.k_z
    echo_depth = radar_loss(echo_weights(all_echo_dbz, echo.width_km, k_z.b), k_z) / (2 * echo.beta)
    to_wave = np.ones(echo_depth.size)
    if (frequency, polarisation) != (own.frequency_ghz, own.polarisation):
        light_rain = echo.laws.k_r(1.0)
        to_wave = (echo.groups.seen_by(frequency, polarisation)[0](light_rain) / light_rain)[:, 0]
    echo_depth *= to_wave
    other = OtherBeam.of(record, sweep, echo, on_axis, frequency, to_wave)
    sky = other.sky if other else on_axis
    echo_depth = np.maximum(echo_depth, other.seen_depth) if other else echo_depth
    if blockage.share.any():
        in_front = divide((echo.weights * (blockage.loss_db == 0)).sum(1), echo.weights.sum(1))
        paired = _without_blockage(paired, beams, frequency, blockage, in_front * echo_depth, settings.blockage)
    notes = [*paired.notes, *notes]
    cloud = float(cloud_absorption(frequency, 5.0))

    assumed = settings.path_constraint
    background = None
    if not isinstance(settings.background, str):
        background = given_background(sky, settings.background, assumed.given_background_error_k)
    elif settings.background == "before-rain" or (settings.dry_until and settings.background == "auto"):
        onset = _onset(sweep.time, echo_depth >= assumed.max_dry_depth)
        background = _from_before_rain(record, beams, sky, frequency, onset, settings.dry_until)
    elif settings.background != "sounding":
        background = _from_dry_rays(beams.elevation_deg, paired, sky, echo_depth, cloud, blockage.share > 0, assumed)
        if background is None and settings.background == "dry-rays" and np.isfinite(paired.tb).any():
            raise InputError(
                f"{sweep.source}: fewer than {MIN_DRY_SAMPLES} rays are rain-free with a Tb to match. "
                "Use --background before-rain, sounding, or a value in K."
            )
    if background is None:
        slant = 1 / np.sin(np.radians(np.maximum(beams.elevation_deg, 2.0)))
        cloud_depth = assumed.background_cloud_kg_m2 * cloud * slant
        background = computed_background(sky, settings.priors.humidity_sd, cloud_depth, assumed.antenna_error_k)
        by_pattern_k = assumed.beam_pattern_error * (sky.tb - on_axis.tb)
        background = replace(background, error=np.hypot(background.error, by_pattern_k))
    if np.isfinite(paired.tb).any():
        notes.append(f"The background Tb at {frequency:g} GHz is {background.source} (--background).")
    channel = Channel(frequency, polarisation, paired, on_axis, background, record.attrs.get("gain_error", 0.0))
    if other is None:
        return channel, notes + step_warnings(sweep, channel, echo_depth, blockage.share > 0, settings)
    # Such a beam sees rain that no echo shows, which would pass for a step.
    channel, told = other.carried_over(channel, settings)
    return channel, notes + told
