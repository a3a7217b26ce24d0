"""The priors and the cost."""

import numpy as np

from tests.fusion.retrieval.bayesian.from_the_manual.operators import (
    brightness,
    echo,
    finite_depth,
    light_cells,
    measured_loss,
    phase,
    steady_column,
    zdr,
)
from tests.fusion.retrieval.bayesian.from_the_manual.state import (
    C,
    add_path,
    cell_sums,
    denoised,
    dsd_patches,
)


def robust_loss(z, nu):
    """`robust-loss`."""
    return np.where(np.abs(z) <= 1, z**2, 1 + (nu + 1) * np.log((nu + z**2) / (nu + 1)))


def smooth_cost(inputs, rays):
    """`ray-correlation`, `smooth-covariance` and `smooth-cost`, for every ray."""
    knots = rays[0].knots
    elevation = np.radians(inputs["elevation_deg"])
    turn = np.radians((np.diff(inputs["azimuth_deg"]) + 180) % 360 - 180)
    across = knots[-1] / 2 * np.hypot(turn * np.cos(elevation[1:]), np.diff(elevation))
    d = np.hypot(across, inputs["settings"]["priors.advection_km_s"] * np.diff(inputs["seconds"]))
    phi = np.append(0, np.minimum(np.exp(-d / inputs["settings"]["priors.correlation_km"]), 0.999))
    variance = rays[0].f_smooth / max(inputs["settings"]["priors.distinct_rays_km"] / np.median(d), 1)
    along = np.exp(-np.abs(knots[:, None] - knots) / inputs["settings"]["priors.correlation_km"])
    b = variance * (along + 0.001 * np.eye(len(knots)))
    new = [ray.a - phi[ray.i] * rays[ray.i - 1].a for ray in rays]
    return np.array([a @ np.linalg.solve(b, a) for a in new]) / (1 - phi**2)


def ray_prior_cost(inputs, ray):
    """The second sum of `ray-cost`, with the priors under `state-vector`."""
    keys = {"cloud": "cloud_ray_sd", "melting": "melting_ray_sd", "beyond": "beyond_sd", "aloft": "water_aloft_ray_sd"}
    keys |= {"phase_start": "phase_start_sd_deg", "zdr_offset": "zdr_ray_sd_db", "zdr_loss_gain": "zdr_loss_ray_sd"}
    sd = {name: inputs["settings"][f"priors.{key}"] for name, key in keys.items() if name in ray.u}
    sd["anomaly"], sd["second_mode"] = np.sqrt(ray.f_fine / dsd_patches(inputs, ray))
    return sum((ray.u[name] / sd[name]) ** 2 for name in sd)


def sweep_cost(inputs, rays):
    """The second term of `cost-function`, with the priors under `state-vector`."""
    p = {key.removeprefix("priors."): value for key, value in inputs["settings"].items()}
    (event, tilt), (second, second_tilt) = np.sqrt(inputs["sweep_shares"])
    melting = np.sqrt(p["melting_sweep_sd"] ** 2 + 1 / max(inputs["bright_band_probability"], 0.05) - 1)
    over_rain = sum(ray.m0 @ ray.I for ray in rays) / sum(ray.I.sum() for ray in rays)
    priors = {"anomaly_tilt": (0, tilt * (1 if inputs["zdr"] is None else p["dsd_tilt_with_zdr"]))}
    priors |= {"event_second_mode": (0, second), "second_mode_tilt": (0, second_tilt)}
    priors |= dict.fromkeys(("k_gain", "k_tilt", "phase_table", "phase_tilt"), (0, p["scattering_table_sd"]))
    priors |= {"event_anomaly": (0, event), "cloud": (1, p["cloud_sweep_sd"]), "melting": (1, melting)}
    priors |= {"misplaced": (0, p["misplaced_share"] * melting * over_rain), "beyond": (0, p["beyond_sweep_sd"])}
    priors |= {"melting_slope": (0, p["melting_slope_sd"]), "aloft": (1, p["water_aloft_sweep_sd"])}
    priors |= {"radar_offset": (p["radar_offset_db"], p["radar_offset_sd_db"]), "radome": (0, p["radome_sd_db"] / C)}
    priors |= {f"antenna_{number}": (0, p["antenna_sd"]) for number in range(len(inputs["channels"]))}
    priors |= {"humidity": (0, p["humidity_sd"]), "snow_zdr": (p["snow_zdr_db"], p["snow_zdr_sd_db"])}
    priors |= {"shape": (-2 * np.radians(p["canting_deg"]) ** 2, p["phase_sd"]), "radome_given_back": (0, 0.001)}
    priors |= {"zdr_offset": inputs["zdr_offset_prior"], "zdr_loss": (0, p["zdr_loss_sweep_sd"]), "tb_gain": (0, 1)}
    z = {name: (v - priors[name][0]) / max(priors[name][1], 0.001) for name, v in inputs["sweep_part"].items()}
    if inputs["zdr"] is not None and any(light_cells(inputs, ray).any() for ray in rays):
        z["zdr_offset"] *= p["zdr_offset_firmness"]
    return max(len(rays) / p["observation_errors.independent_rays"], 1) * sum(value**2 for value in z.values())


def ray_cost(inputs, ray):
    """`ray-cost` without its smooth part, and `chi2`, whose n_i counts the bound on tau (the page says not)."""
    add_path(inputs, ray)
    robust = [echo(inputs, ray), finite_depth(inputs, ray), phase(inputs, ray), zdr(inputs, ray)]
    robust += [brightness(inputs, ray, channel, number) for number, channel in enumerate(inputs["channels"])]
    z = np.concatenate(robust + [measured_loss(inputs, ray, link) for link in inputs["links"]])
    column = steady_column(inputs, ray)
    gaussian = np.sum(np.square(column)) + ray_prior_cost(inputs, ray)
    loss = robust_loss(z, inputs["settings"]["observation_errors.degrees_of_freedom"])
    return loss.sum() + gaussian, (np.sum(z**2) + gaussian) / max(len(z) + len(column) - 1, 1)


def cost(inputs):
    """`cost-function`: J_i and chi2 of every ray, and J."""
    rays = [cell_sums(inputs, i, dbz) for i, dbz in enumerate(denoised(inputs))]
    own, chi2 = np.array([ray_cost(inputs, ray) for ray in rays]).T
    per_ray = own + smooth_cost(inputs, rays)
    return {"ray_cost": per_ray, "total_cost": per_ray.sum() + sweep_cost(inputs, rays), "chi2": chi2}
