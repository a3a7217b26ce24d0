"""The methods that treat each ray alone, with power laws. See `radar.correction` for the common solution."""

from dataclasses import replace

import numpy as np

from fusion.preparing.constraints.phase_shift import phase_depth
from fusion.retrieval.law_check import law_warning
from fusion.retrieval.rain_alone import on_rain_alone, with_weights, without_bright_band
from fusion.terms.rays import Profile, Rays
from radar.correction import depth_of, loss_of, spread_depth
from radar.forward import two_way_loss_db
from radiometer.retrieval import effective_width_km
from radiometer.retrieval import path_rain as radiometer_path_rain
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, IntArray, divide, from_db, to_db
from raincore.variables import RayFlag


def _flags(rays: Rays, radar_only: BoolArray) -> IntArray:
    limited = radar_only & rays.radar_limited
    return radar_only * RayFlag.RADAR_ONLY.value | limited * RayFlag.CORRECTION_LIMITED.value


def _strict_depth(rays: Rays) -> tuple[FloatArray, BoolArray]:
    """The radiometer's τ, or the radar's where that is missing or lost in its error; and which rays are the latter."""
    faint = (rays.flag & RayFlag.FAINT) > 0
    own = rays.radar_tau
    own = np.where(faint, np.fmin(own, rays.tau + 2 * rays.tau_error), own)
    radar_only = np.isnan(rays.tau) | faint
    return np.where(radar_only, own, _at_least_bound(rays, rays.tau)), radar_only


def _at_least_bound(rays: Rays, tau: FloatArray) -> FloatArray:
    """On a saturated ray the radiometer gives a lower bound, which the radar may raise but not lower."""
    return np.where((rays.flag & RayFlag.SATURATED) > 0, np.maximum(tau, rays.radar_tau), tau)


def _blended_depth(rays: Rays) -> tuple[FloatArray, BoolArray]:
    """The two instruments' losses, each weighted by the inverse of its variance: :eq:`blended-loss`."""
    measured = loss_of(rays.tau, rays.beta)
    error = 2 * rays.beta * (1 - measured) * rays.tau_error
    own = loss_of(rays.radar_tau, rays.beta)
    # The radar's error is a factor, so it scales with a loss between the two estimates.
    variance = rays.settings.observation_errors.echo_loss_unknown_dsd**2 * own * np.maximum(own, measured - error)
    weight = np.nan_to_num(divide(variance, variance + error**2))
    blended = _at_least_bound(rays, depth_of(own + weight * (measured - own), rays.beta))
    return np.where(np.isnan(rays.tau), rays.radar_tau, blended), weight < 0.5


def _spread(rays: Rays, tau: FloatArray) -> tuple[FloatArray, FloatArray]:
    """k and PIA of the α-adjustment, by :eq:`constrained-attenuation`."""
    depth = spread_depth(rays.weights, tau, rays.laws.k_z.b)
    return depth / rays.width_km, two_way_loss_db(depth)


def _through_z(
    rays: Rays, k: FloatArray, pia: FloatArray, radar_only: BoolArray, more_db: FloatArray | float = 0.0
) -> Profile:
    rate = rays.laws.z_r.inverse(from_db(rays.dbz + pia + more_db))
    return Profile(rate, k, pia + more_db, pia, _flags(rays, radar_only))


def _law_checked(rays: Rays, profile: Profile, *, calibrate: bool = False) -> Profile:
    warning = law_warning(rays, calibrate=calibrate)
    return replace(profile, attributes={**profile.attributes, "warning": warning}) if warning else profile


def zr(rays: Rays) -> Profile:
    """Z-R on the reflectivity as measured."""
    rate = rays.laws.z_r.inverse(from_db(rays.dbz - rays.gas_db))
    return _law_checked(rays, Profile(rate, np.zeros_like(rate), -rays.gas_db, flag=RayFlag.RADAR_ONLY))


def hitschfeld_bordan(rays: Rays) -> Profile:
    """The radar's own correction, with α lowered where it would pass the limits of `correction`; then Z-R."""
    return _law_checked(rays, _through_z(rays, *_spread(rays, rays.radar_tau), np.ones(rays.tau.shape, bool)))


def _alpha(rays: Rays, _over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _strict_depth(rays)
    return _through_z(rays, *_spread(rays, tau), radar_only)


def alpha(rays: Rays) -> Profile:
    """α-adjustment (:eq:`alpha-adjustment`): the mismatch with the radiometer is laid on the DSD; then Z-R."""
    return _law_checked(rays, on_rain_alone(_alpha, rays))


def _constant(rays: Rays, _over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _strict_depth(rays)
    epsilon = np.where(radar_only, 1.0, divide(loss_of(tau, rays.beta), rays.radar_loss, 1.0))
    return _through_z(rays, *_spread(rays, tau), radar_only, (to_db(epsilon) / rays.beta)[:, None])


def constant(rays: Rays) -> Profile:
    """Constant adjustment (:eq:`constant-adjustment`): the mismatch is laid on the radar's calibration; then Z-R."""
    return _law_checked(rays, on_rain_alone(_constant, rays), calibrate=True)


def _final_value(rays: Rays, _over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _strict_depth(rays)
    beta = rays.laws.k_z.b
    terms = 2 * rays.laws.k_z.a * rays.laws.k_z.b * rays.weights
    behind = np.pad(np.cumsum(terms[:, ::-1], axis=1)[:, ::-1], [(0, 0), (0, 1)])
    at_edges = np.maximum(-np.log(np.exp(-2 * beta * tau[:, None]) + behind) / (2 * beta), 0)
    k, pia = _spread(rays, tau)
    k = np.where(radar_only[:, None], k, np.diff(at_edges) / rays.width_km)
    pia = np.where(radar_only[:, None], pia, DB_PER_NEPER * (at_edges[:, 1:] + at_edges[:, :-1]))
    return _through_z(rays, k, pia, radar_only)


def final_value(rays: Rays) -> Profile:
    """Final value (:eq:`final-value`): solved from the far end,
    with the mismatch laid on a loss before the first gate; then Z-R.

    Where the echo implies more loss than was measured, that first loss would be a gain. The nearest gates then go
    uncorrected instead.
    """
    return _law_checked(rays, on_rain_alone(_final_value, rays))


def _hybrid(rays: Rays, _over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _blended_depth(rays)
    return _through_z(rays, *_spread(rays, tau), radar_only)


def hybrid(rays: Rays) -> Profile:
    """α-adjustment drawn towards the radar's own correction where τ is small against its error; then Z-R."""
    return _law_checked(rays, on_rain_alone(_hybrid, rays))


def _path_rain(rays: Rays, over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _strict_depth(rays)
    shape = _through_z(rays, *_spread(rays, tau), radar_only)
    k_r = rays.laws.k_r
    if rays.settings.uniform_rain:
        width = ((shape.rate > 0) * rays.width_km).sum(1)
    else:
        width = effective_width_km(shape.rate, rays.width_km, k_r.b)
    in_rain = tau - (shape.k * (1 - 1 / over_rain)) @ rays.width_km
    target = radiometer_path_rain(in_rain[:, None], width[:, None], k_r)
    scale = divide(target, (shape.rate * rays.width_km).sum(1, keepdims=True))
    return Profile(shape.rate * np.where(radar_only[:, None], 1.0, scale), shape.k, flag=shape.flag)


def path_rain(rays: Rays) -> Profile:
    """The α-adjusted Z-R profile, scaled so that its integral is the radiometer's L_R: :eq:`path-rain-scaling`."""
    return on_rain_alone(_path_rain, rays)


def _attenuation(rays: Rays, over_rain: FloatArray | float) -> Profile:
    tau, radar_only = _blended_depth(rays)
    k, pia = _spread(rays, tau)
    alone = _through_z(rays, k, pia, radar_only)
    if rays.settings.k_r == "physics":
        density = rays.beams.atmosphere.density_at(rays.beams.altitude_km)
        rate = rays.groups.rate_from_k(density)(k / over_rain)
    else:
        rate = rays.laws.k_r.inverse(k / over_rain)
    # Where the sweep has a radiometer, k is the better guide to rain even on a ray that has lost its Tb.
    by_z = np.isnan(rays.tau) & (rays.settings.plain_forms or not rays.channels or np.isnan(rays.tau).all())
    return Profile(np.where(by_z[:, None], alone.rate, rate), k, pia, pia, alone.flag)


def attenuation(rays: Rays) -> Profile:
    """Rain from the constrained k(r), which does not depend on the radar's calibration.

    It leans on the radar where the radiometer's signal is within its error.
    """
    return on_rain_alone(_attenuation, rays, calibrate=True)


def zphi(rays: Rays) -> Profile:
    """As `attenuation`, with the optical depth from the differential phase and not from Tb (Testud et al. 2000)."""
    plain = rays.settings.plain_forms
    over_rain: FloatArray | float = 1.0
    if not plain:
        rain, melting = without_bright_band(rays)
        over_rain = 1 + melting
        rays = with_weights(rain, rain.weights * over_rain)
    assert rays.phase is not None
    tau, error = phase_depth(rays.echo, rays.phase)
    profile = _attenuation(replace(rays, tau=tau, tau_error=error, flag=np.zeros_like(rays.flag)), over_rain)
    return replace(profile, flag=profile.flag | RayFlag.RADAR_ONLY.value, band_removed=not plain)
