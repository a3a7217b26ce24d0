"""A closed form on the rain alone: without the bright band, the usual cloud and the rain past the last gate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fusion.preparing.calibrated_laws import known_offset_db
from fusion.retrieval.beyond import expected_beyond, storm_beyond
from fusion.terms.rays import Profile, Rays
from radar.correction import depth_of, echo_weights, loss_of, radar_loss, radar_only_depth, spread_depth
from radar.forward import two_way_loss_db
from raincore.geometry import gate_groups, group_size
from raincore.physics.water import cloud_absorption
from raincore.units import FloatArray, divide
from raincore.variables import RayFlag

_ENOUGH_RAYS = 5  # to show the sweep's ε
_MAX_LOSS = 0.9  # of the echo alone, which diverges at 1
_MAX_SCATTER = 0.6  # of ln ε from ray to ray: more is not the DSD's
_ROUNDS = 4  # ε, the cloud and the rain at the edge depend on one another

# A form is given each gate's attenuation over that of its rain, which exceeds 1 in melting snow.
Form = Callable[[Rays, FloatArray | float], Profile]


def without_bright_band(rays: Rays) -> tuple[Rays, FloatArray]:
    """The rays with the echo of their rain, and the melting layer's usual attenuation beyond the rain's, over it."""
    if rays.melting_layer is None:
        return rays, np.zeros(rays.dbz.shape)
    dbz = rays.dbz - rays.melting_layer.excess_db
    melting = rays.settings.priors.melting_factor * rays.melting_layer.wetness
    return with_weights(replace(rays, dbz=dbz), echo_weights(dbz, rays.width_km, rays.laws.k_z.b)), melting


def with_weights(rays: Rays, weights: FloatArray) -> Rays:
    """The rays with the radar's own account of the loss from these weights."""
    offset_db = known_offset_db(rays.calibration, rays.settings)
    tau, limited = radar_only_depth(rays.dbz, weights, rays.laws.k_z, rays.settings.correction, offset_db)
    loss = radar_loss(weights, rays.laws.k_z)
    return replace(rays, weights=weights, radar_loss=loss, radar_tau=tau, radar_limited=limited)


@dataclass(frozen=True)
class DepthShares:
    """Per ray, in nepers at the radar's wave, and NaN without a usable Tb.

    Attributes:
        seen: the depth of the rain and melting snow in range.
        error: the standard error that the other parts add to it.
        beyond: that of the rain past the last gate.
        factor: the sweep's ε, or None if too few rays show it.
        cloud: the sweep's factor on the usual cloud.
    """

    seen: FloatArray
    error: FloatArray
    beyond: FloatArray
    factor: float | None
    cloud: float


def _usual_cloud(rays: Rays) -> FloatArray:
    """Each gate's optical depth of the cloud that usually lies inside the echo."""
    absorption = cloud_absorption(rays.groups.waves[0].frequency_ghz, np.maximum(rays.beams.temperature_c.mean(0), 0))
    return np.isfinite(rays.dbz) * (rays.settings.priors.cloud_g_m3 * absorption * rays.width_km)


def _shares(rays: Rays, melting: FloatArray, cloud: FloatArray) -> DepthShares:
    """:eq:`tau-shares`: what τ has over the sum of its expected parts goes to each in proportion to its variance."""
    priors = rays.settings.priors
    starts = gate_groups(rays.width_km.size, group_size(rays.width_km.size, rays.settings.solver.max_cells))[0]
    rain, weights, width_km = (
        np.add.reduceat(values, starts, axis=-1)
        for values in (rays.weights, rays.weights * (1 + melting), rays.width_km)
    )
    implied = radar_loss(weights, rays.laws.k_z)
    clear = (rays.tau > 0) & (rays.flag & RayFlag.FAINT == 0) & (implied > 0)
    if not clear.any():
        return DepthShares(rays.tau, 0 * rays.tau, 0 * rays.tau, None, 0.0)

    def edge_of(tau: FloatArray) -> FloatArray:
        in_rain = spread_depth(weights, tau, rays.laws.k_z.b) * divide(rain, weights)
        return expected_beyond(rays.beams, width_km, in_rain, priors)

    seen = divide(rays.tau**2, rays.tau + edge_of(np.nan_to_num(rays.tau)))
    amount = 1.0
    per_ray = min(rays.settings.observation_errors.independent_rays / clear.sum(), 1)
    for _ in range(_ROUNDS):
        ratio = loss_of(seen, rays.beta)[clear] / implied[clear]
        low, factor, high = np.quantile(ratio, [0.16, 0.5, 0.84], weights=implied[clear], method="inverted_cdf")
        scatter = np.full(
            seen.size, np.clip(np.log((high + 1e-9) / (low + 1e-9)) / 2, priors.ray_loss_sd, _MAX_SCATTER)
        )
        loss = np.minimum(factor * implied, _MAX_LOSS)
        by_echo = depth_of(loss, rays.beta)
        edge = edge_of(np.fmin(seen, 2 * by_echo))
        of_echo = (scatter * loss / (2 * rays.beta * (1 - loss))) ** 2
        of_edge = (priors.beyond_sd * edge) ** 2
        of_cloud = (priors.cloud_ray_sd * amount * cloud) ** 2
        variance = rays.tau_error**2 + of_echo + of_edge + of_cloud
        left = rays.tau - amount * cloud - edge
        storm, storm_sd = storm_beyond(rays, left, by_echo, edge, np.sqrt(rays.tau_error**2 + of_cloud), scatter)
        misfit = left - storm - by_echo * np.exp(scatter**2 / 2)  # about the echo's mean, and not its median
        beyond = np.clip(edge + storm + divide(of_edge, variance) * misfit, 0, rays.tau)
        weight = per_ray * divide(cloud, variance)[clear]
        precision = priors.cloud_sweep_sd**-2
        amount += (weight @ misfit[clear] + precision * (1 - amount)) / (weight @ cloud[clear] + precision)
        amount = max(amount, 0.0)
        seen = np.maximum(rays.tau - beyond - amount * cloud, 0)
    error = np.sqrt(of_cloud + storm_sd**2 + divide(of_edge * of_echo, of_edge + of_echo))
    return DepthShares(seen, error, beyond, float(factor) if clear.sum() >= _ENOUGH_RAYS else None, amount)


def _taken_out(rays: Rays, split: DepthShares, melting: FloatArray) -> str:
    used = np.isfinite(split.seen) & (rays.radar_loss > 0)
    parts = {
        "rain past the last gate": split.beyond,
        "melting snow": melting,
        "cloud": rays.tau - split.seen - split.beyond,
    }
    total = rays.tau[used].sum()
    shares = {name: float(divide(depth[used].sum(), total)) for name, depth in parts.items()}
    # In steps of 5%, so that the like sweeps of a long run share one note.
    if not (
        named := [f"about {round(share * 20) / 20:.0%} as {name}" for name, share in shares.items() if share > 0.025]
    ):
        return ""
    return (
        f"Part of the radiometer's optical depth was not counted as the echo's rain: {', '.join(named)}. "
        "--plain-forms lays all of it on the echo."
    )


def on_rain_alone(form: Form, rays: Rays, *, calibrate: bool = False) -> Profile:
    """Run a form with the share of τ that lies in range. Melting snow takes its part there as a larger α.

    With `calibrate`, the radar's own account of the loss is scaled to agree with the radiometer over the sweep.
    """
    if rays.settings.plain_forms:
        return form(rays, 1.0)
    rain, melting = without_bright_band(rays)
    cloud = _usual_cloud(rays)
    split = _shares(rain, melting, cloud.sum(1))
    over_rain = 1 + melting
    seen = with_weights(rain, rain.weights * over_rain * ((split.factor if calibrate else None) or 1.0))
    cloud_db = two_way_loss_db(split.cloud * cloud) if np.isfinite(rays.tau).any() else 0.0
    seen = replace(seen, dbz=seen.dbz + cloud_db, tau=split.seen, tau_error=np.hypot(rays.tau_error, split.error))
    profile = form(seen, over_rain)
    note = _taken_out(rays, split, (profile.k * (1 - 1 / over_rain)) @ rays.width_km)
    own_db = two_way_loss_db(profile.k * rays.width_km) if profile.correction_db is None else profile.correction_db
    return replace(
        profile, correction_db=own_db + cloud_db, attributes={"note": note} if note else {}, band_removed=True
    )
