"""Finding the melting layer and the vertical profile of reflectivity (VPR)."""

from dataclasses import replace
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np

from fusion.preparing.beam_width import BeamWidth
from fusion.preparing.melting_layer.volume import Volume
from fusion.terms.melting_layer import MeltingLayer
from fusion.terms.melting_loss import form_number_of, relative_loss
from fusion.terms.ray_laws import LawGroups
from fusion.terms.rays import Rays
from fusion.terms.settings import Settings
from radar.correction import echo_weights, radar_only_depth, spread_depth
from radar.forward import two_way_loss_db
from radar.quality.screening import detection_limit_dbz
from radar.sweep import Sweep
from radar.vpr.evidence import Rings, along_rays, between_elevations, bright_band_odds, rays_with_precipitation
from radar.vpr.model import (
    PEAK,
    TOP,
    BeamAveraged,
    BeamPoints,
    VprEstimate,
    VprPrior,
    beam_spread_km,
    fit_profile,
    prior_shape,
    through_beam,
)
from radar.vpr.settings import MeltingLayerSettings
from raincore.beam import Beams
from raincore.geometry import group_size
from raincore.units import BoolArray, FloatArray, divide

# Where the width is not stated, a sharp bright band may show that the beam is far narrower than assumed.
_PENCIL_DEG = 0.2
_PENCIL_ODDS = 0.5
_MAX_RINGS = 160  # bounds the fit's time
# No bright band is sought by a beam that stays this far under the freezing level, with a sounding and without.
_CLEARANCE_KM = 1.5
_UNSOUNDED_CLEARANCE_KM = 2.5
_LEAST_HEIGHT = 0.3  # of the air's freezing level above the site: no lapse rate or evaporation melts snow lower
_DRIZZLE_DBZ = 10.0  # about 0.1 mm/h
# A fit that found no real peak, or that only repeats the prior of the top, does not place the layer.
_FOUND_PEAK_DB = 2.5
_FOUND_NARROWING = 0.8
_LEAST_TOP_ERROR_KM = 0.06  # from the shape of the VPR
_DISAGREES_KM = 0.25  # snow falls about this far before it brightens, so a smaller gap is no disagreement
# Only for `MeltingLayer.unmeasured`: rain in the layer on enough rays, and yet a probability between these.
_RAIN_DBZ = 15.0
_UNSURE = (0.1, 0.9)


def melting_layer_of(rays: Rays) -> MeltingLayer:
    """The rays' melting layer, or for rays that were made without one, the sounding's freezing level and no VPR."""
    return rays.melting_layer or _from_air(rays.beams, rays.settings)


def _from_air(beams: Beams, settings: Settings) -> MeltingLayer:
    level_km = beams.atmosphere.freezing_level_km
    frozen = beams.temperature_c <= 0
    melting = ~frozen & (beams.height_km > level_km - settings.melting_layer.undetected_depth_km)
    none = np.zeros(frozen.shape)
    return MeltingLayer(level_km, frozen, melting, none, none, none)


def _stride(beams: Beams) -> int:
    return group_size(beams.range_km.size, _MAX_RINGS)


def _rings(sweep: Sweep, beams: Beams, dbz: FloatArray, settings: Settings) -> Rings:
    """Some gates, corrected by the radar's own account of their loss, which is larger in the melting layer."""
    assumed = settings.melting_layer
    gates = np.arange(0, beams.range_km.size, _stride(beams))
    coarse = beams.at_gates(gates)
    dbz = dbz[:, gates]
    rain = np.where(coarse.temperature_c > 0, dbz, -np.inf)
    groups = LawGroups.of(coarse, rain, sweep.frequency_ghz or 0.0, sweep.polarisation, settings.drop_shape)
    k_z = groups.laws(settings, beams.atmosphere.density_at(beams.altitude_km)).k_z
    wet = _from_air(coarse, settings).melting & (rain < assumed.convective_dbz)
    weights = echo_weights(rain, coarse.echo_width_km, k_z.b) * np.where(wet, assumed.loss_over_rain_of_equal_echo, 1)
    tau = radar_only_depth(rain, weights, k_z, settings.correction)[0]
    loss_db = two_way_loss_db(spread_depth(weights, tau, k_z.b))
    dbz = np.where(np.isfinite(dbz), dbz, np.nan)
    margin_db = dbz - detection_limit_dbz(replace(sweep, dbz=dbz, range_m=sweep.range_m[gates]))
    rhohv = sweep.moments["RHOHV"][:, gates] if settings.polarimetric and "RHOHV" in sweep.moments else None
    width_deg = BeamWidth.of(sweep, settings).degrees
    advection = settings.priors.advection_km_s
    return Rings(sweep, coarse.range_km, width_deg, dbz + loss_db, loss_db, margin_db, assumed, advection, rhohv)


def _unless_dry(estimate: VprEstimate, tilts: list[Rings], settings: Settings) -> VprEstimate:
    """No bright band without precipitation in it or above it: a layer of insects or a spoke can mimic one."""
    bottom_km = estimate.top_km - estimate.depth_km
    enough = settings.observation_errors.enough_rays
    wet = any(enough(rays_with_precipitation(rings, bottom_km), len(rings.dbz)) for rings in tilts)
    return estimate if wet else replace(estimate, probability=0.0)


def _of_volume(volume: Volume, beams: Beams, settings: Settings, prior: VprPrior) -> VprEstimate:
    """One VPR for all elevations, from the rays of each and the differences from each to the next."""
    if not volume.learnt:
        tilts = []
        for sweep in sorted(volume.sweeps, key=lambda sweep: float(np.median(sweep.elevation))):
            own = Beams(sweep.range_m / 1e3, sweep.elevation, beams.atmosphere, beams.altitude_km)
            tilts.append(_rings(sweep, own, volume.screened[sweep].dbz, settings))
        parts = [*map(along_rays, tilts), *(between_elevations(low, high) for low, high in pairwise(tilts))]
        estimate = fit_profile(reduce(add, parts), prior, bright_band_odds(tilts[0]))
        volume.learnt.append(_unless_dry(estimate, tilts, settings))
    return volume.learnt[0]


def _of_sweep(rings: Rings, prior: VprPrior, *, try_pencil: bool) -> tuple[VprEstimate, float]:
    """The VPR, and the beam's width with which it was found."""
    odds = bright_band_odds(rings)
    estimate = fit_profile(along_rays(rings), prior, odds)
    if try_pencil:
        narrow = fit_profile(along_rays(replace(rings, width_deg=_PENCIL_DEG)), prior, odds)
        if narrow.support + np.log(_PENCIL_ODDS) > estimate.support:
            return narrow, _PENCIL_DEG
    return estimate, rings.width_deg


def _points(beams: Beams, width_deg: float) -> BeamPoints:
    """For each distinct elevation and gate."""
    gate_km = float(np.median(beams.width_km))
    spread_km = beam_spread_km(beams.range_km, beams.tilts[0][:, None], width_deg, gate_km)
    return BeamPoints(beams.tilt_height_km(beams.range_km), spread_km)


def _convective_share(
    dbz: FloatArray, peaked: FloatArray, seen: BeamAveraged, settings: MeltingLayerSettings
) -> FloatArray:
    """:eq:`vpr-convective-share`. It grows linearly with the echo at the ground, solved for from that aloft."""
    start = settings.stratiform_dbz + seen.stratiform_db
    end = settings.convective_dbz + seen.convective_db
    return np.maximum(np.clip((dbz - start) / np.maximum(end - start, 5.0), 0, 1), peaked)


def _on_gates(
    estimate: VprEstimate, rings: Rings, dbz: FloatArray, beams: Beams, points: BeamPoints, frozen: BoolArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """`MeltingLayer.excess_db` and its error, :eq:`vpr-excess`, and `MeltingLayer.wetness`."""
    settings = rings.settings
    seen = through_beam(estimate, points, settings)
    ring = np.arange(beams.range_km.size) // _stride(beams)
    above_km = points.height_km - estimate.top_km
    snow_db = settings.column_snow_sd_db * np.clip(1 + above_km / estimate.depth_km, 0, 1)
    snow_db += settings.column_snow_sd_db_km * np.maximum(above_km, 0)
    local_db = np.hypot(settings.column_bright_band_sd * np.maximum(seen.stratiform_db, 0), snow_db)
    # The beam smears the layer into gates that count as frozen. Their loss is laid on the others.
    liquid = seen.wetness * ~frozen[np.unique(beams.tilts[1], return_index=True)[1]]
    kept = np.minimum(divide(seen.wetness.sum(1), liquid.sum(1)), 2.0)
    seen = seen._replace(error_db=np.hypot(seen.error_db, local_db), wetness=liquid * kept[:, None])
    if len(points.height_km) > 1:
        seen = BeamAveraged(*(values[beams.tilts[1]] for values in seen))
    share = _convective_share(dbz + rings.loss_db[:, ring], rings.peaked[:, ring], seen, settings)
    contrast_db = seen.convective_db - seen.stratiform_db
    error_db = np.sqrt(seen.error_db**2 + share * (1 - share) * contrast_db**2 / 2)
    return seen.stratiform_db + share * contrast_db, error_db, seen.wetness * (1 - share)


def _found(estimate: VprEstimate, prior: VprPrior, highest_km: float, settings: MeltingLayerSettings) -> bool:
    """Whether the bright band is clear, the echo has narrowed its height, and a beam's axis has reached its peak."""
    return bool(
        estimate.probability > settings.detection_probability
        and estimate.shape[PEAK] > _FOUND_PEAK_DB
        and estimate.top_error_km < _FOUND_NARROWING * prior.sd[TOP]
        and highest_km > estimate.top_km - estimate.depth_km / 2
    )


def _placed(plain: MeltingLayer, estimate: VprEstimate, beams: Beams, air: str) -> MeltingLayer:
    """The layer where it was found. The rain's end moves with it only if the air clearly disagrees."""
    top_km = estimate.top_km
    error_km = float(np.hypot(estimate.top_error_km, _LEAST_TOP_ERROR_KM))
    melting_layer = replace(plain, top_km=top_km, top_error_km=error_km)
    if abs(top_km - plain.top_km) > max(_DISAGREES_KM, 2 * error_km):
        note = (
            f"The bright band's top is at {top_km:.1f} km, but the {air} freezes at {plain.top_km:.1f} km. "
            "Rain was taken to end at the bright band's top."
        )
        melting_layer = replace(melting_layer, frozen=beams.height_km >= top_km, notes=(note,))
    return replace(melting_layer, melting=~melting_layer.frozen & (beams.height_km > top_km - estimate.depth_km))


def find_melting_layer(
    sweep: Sweep,
    beams: Beams,
    dbz: FloatArray,
    settings: Settings,
    volume: Volume | None = None,
    earlier: MeltingLayer | None = None,
) -> MeltingLayer:
    """`dbz` is all the screened echo, corrected for gases, and −inf where there is none.

    The VPR of an `earlier` melting layer of the same sweep is kept, and only laid on this echo.
    """
    assumed = settings.melting_layer
    sounded = beams.atmosphere.sounded
    melting_layer = _from_air(beams, settings)
    width_deg, stated = BeamWidth.of(sweep, settings)
    points = _points(beams, width_deg)
    clearance_km = _CLEARANCE_KM if sounded else _UNSOUNDED_CLEARANCE_KM
    highest_km = np.inf if volume else float(points.height_km.max())
    if (
        melting_layer.top_km <= beams.altitude_km
        or highest_km + points.spread_km.max() < melting_layer.top_km - clearance_km
    ):
        return melting_layer

    rings = _rings(sweep, beams, dbz, settings)
    top_sd_km = assumed.top_sd_km if sounded else assumed.unsounded_top_sd_km
    displaced_chance = assumed.displaced_chance if sounded else assumed.unsounded_displaced_chance
    prior = prior_shape(melting_layer.top_km, top_sd_km, displaced_chance, sweep.frequency_ghz or 0.0, assumed)
    prior = prior._replace(lowest_km=beams.altitude_km + _LEAST_HEIGHT * (melting_layer.top_km - beams.altitude_km))
    if earlier and earlier.estimate:
        estimate = earlier.estimate
        width_deg = earlier.beam_width_deg
    elif volume:
        estimate = _of_volume(volume, beams, settings, prior)
    else:
        estimate, width_deg = _of_sweep(rings, prior, try_pencil=not stated and highest_km > melting_layer.top_km - 1)
        estimate = _unless_dry(estimate, [rings], settings)
    points = _points(beams, width_deg)
    if _found(estimate, prior, highest_km, assumed):
        melting_layer = _placed(melting_layer, estimate, beams, "sounding" if sounded else "assumed air")
    wet = (melting_layer.melting & (dbz > _RAIN_DBZ)).any(1)
    in_layer = settings.observation_errors.enough_rays(wet.sum(), wet.size)
    excess_db, error_db, wetness = _on_gates(estimate, rings, dbz, beams, points, melting_layer.frozen)
    # Drizzle and cloud under the freezing level are liquid throughout, and owe nothing to weaker snow above.
    excess_db = np.where(
        melting_layer.frozen | (excess_db > 0), excess_db, excess_db * np.clip(dbz / _DRIZZLE_DBZ, 0, 1)
    )
    form_number = form_number_of(assumed.loss_follows_peak * (estimate.shape[PEAK] - prior.mean[PEAK]))
    frequency_ghz = sweep.frequency_ghz or 0.0
    wetness = wetness * relative_loss(dbz - excess_db, frequency_ghz, frequency_ghz, form_number)
    unmeasured = bool(in_layer and _UNSURE[0] < estimate.probability < _UNSURE[1])
    return replace(
        melting_layer,
        excess_db=excess_db,
        excess_error_db=error_db,
        wetness=wetness,
        unmeasured=unmeasured,
        estimate=estimate,
        beam_width_deg=width_deg,
        form_number=form_number,
    )
