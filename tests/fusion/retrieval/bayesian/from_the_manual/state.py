"""The cells, the tables and the rain along a ray."""

from types import SimpleNamespace

import numpy as np

C = 10 / np.log(10)


def sum_to_centre(a):
    """The primed sum of bayesian.md."""
    return np.cumsum(a, axis=-1) - a / 2


def divide(a, b):
    """a / b, and 0 where b is 0."""
    return a / np.where(b == 0, np.inf, b)


def kappa(ghz, celsius):
    """`water-double-debye` and `cloud-rayleigh`, in Np/km per g/m³."""
    theta = 300 / (celsius + 273.15) - 1
    eps_0 = 77.66 + 103.3 * theta
    eps_1 = 0.0671 * eps_0
    gamma = 20.20 - 146.4 * theta + 316 * theta**2
    eps = eps_0 - ghz * ((eps_0 - eps_1) / (ghz + 1j * gamma) + (eps_1 - 3.52) / (ghz + 39.8j * gamma))
    return 6 * np.pi / (299.792458 / ghz) * np.imag((eps - 1) / (eps + 2))


def denoised(inputs):
    """`denoising`: Z_g of the whole sweep."""
    measured = inputs["measured_dbz"]
    sigma = inputs["settings"]["priors.z_noise_db"]
    z = np.pad(np.where(np.isfinite(measured), measured, np.nan), ((0, 0), (1, 1)), constant_values=np.nan)
    e = z[:, 1:-1] - (z[:, :-2] + z[:, 2:]) / 2
    gain = min(sigma**2 / np.nanmean(np.minimum(e**2, 100)), 2 / 3)
    return measured - np.clip(gain * np.nan_to_num(e), -2 * sigma, 2 * sigma) - inputs["vpr_excess_db"]


def shared_by_rays(inputs):
    """`anomaly-shares`, the cells' first and middle gates (before `cell-sums`) and the knots (after `cell-anomaly`)."""
    gates = len(inputs["range_km"])
    size = int(np.ceil(gates / inputs["settings"]["solver.max_cells"]))
    first = np.arange(0, gates, size)
    middle = np.minimum(first + size // 2, gates - 1)
    under = ~inputs["above_melting_layer"][:, middle].all(axis=0)
    knots = np.linspace(0, inputs["range_km"][middle][under].max() + 0.001, inputs["settings"]["solver.knots"])
    within = 1 - np.minimum(inputs["sweep_shares"] @ [1, 0.5], 0.9)
    f_fine = within * [inputs["settings"]["priors.dsd_fine_share"], 1]
    return {
        "first": first,
        "middle": middle,
        "knots": knots,
        "f_fine": f_fine,
        "f_smooth": within[0] - f_fine[0],
    }


def cell_sums(inputs, i, dbz):
    """`cell-sums`: ray i's cells, with its state and lagged terms."""
    ray = SimpleNamespace(i=i, beta=inputs["beta"][i], v=inputs["sweep_part"], **shared_by_rays(inputs))
    ray.u = {name: values[i] for name, values in inputs["ray_part"].items()}
    ray.a = np.array([ray.u[f"anomaly_{k}"] for k in range(len(ray.knots))])
    i_g = 10 ** (ray.beta * dbz / 10) * inputs["echo_width_km"]
    ray.I = np.add.reduceat(i_g, ray.first)
    ray.dr = np.add.reduceat(inputs["echo_width_km"], ray.first)
    ray.Z = np.where(ray.I > 0, divide(np.add.reduceat(i_g * np.where(i_g > 0, dbz, 0), ray.first), ray.I), -60)
    wet = np.add.reduceat(i_g * inputs["wetness"][i], ray.first)
    ray.m0 = inputs["settings"]["priors.melting_factor"] * divide(wet, ray.I)
    ray.echo_km = np.add.reduceat(np.isfinite(dbz) * inputs["echo_width_km"], ray.first)
    ray.t = inputs["temperature_c"][i, ray.middle]
    ray.height = inputs["height_km"][i, ray.middle] - inputs["site_km"]
    ray.lagged_dbz = inputs["lagged_dbz"][i]
    ray.lagged_tau = inputs["lagged_depth"][i]
    ray.echo_loss = 2 * ray.beta * inputs["alpha"][i] * np.cumsum(ray.I)
    return ray


def table(inputs, ray, name, wave=None):
    """`fine-tables`: mu, s, sigma and mu' of a property in each cell, from a wave's tables in steps of 2 dB."""
    raw = (wave or inputs)["tables"][name]
    nodes = inputs["table_temperature_c"]
    weights = np.array([np.interp(np.maximum(np.round(ray.t), 0), nodes, unit) for unit in np.eye(len(nodes))]).T
    s = weights @ raw["slope"].swapaxes(0, 1)
    sigma = np.sqrt((weights @ raw["scatter"]) ** 2 + np.tensordot(ray.f_fine, s**2, 1))
    mu = weights @ raw["mean"] + (sigma**2 / 2 if name in ("rate", "k", "kdp", "k_difference", "z") else 0)
    grid = inputs["table_dbz"]
    j = np.arange(len(ray.t))
    low = np.clip(np.searchsorted(grid, ray.lagged_dbz, side="right") - 1, 0, len(grid) - 2)
    share = np.clip((ray.lagged_dbz - grid[low]) / 2, 0, 1)
    mu_j, s_j, sigma_j = (a[..., j, low] * (1 - share) + a[..., j, low + 1] * share for a in (mu, s, sigma))
    return SimpleNamespace(mu=mu_j, s=s_j, sigma=sigma_j, mu_prime=(mu[j, low + 1] - mu[j, low]) / 2)


def dsd_patches(inputs, ray):
    """`dsd-patches`: N_p."""
    start = inputs["start_depth"][ray.i]
    return 1 + divide(start.sum() ** 2, inputs["settings"]["priors.dsd_fine_scale_km"] * np.sum(start**2 / ray.dr))


def cell_anomaly(inputs, ray):
    """`cell-anomaly`: x_j and h_j."""
    smooth = np.interp(inputs["range_km"][ray.middle], ray.knots, ray.a)
    h = np.clip((ray.lagged_dbz - 33) / 15, -2, 2)
    x = smooth + ray.v["event_anomaly"] + ray.u["anomaly"] + ray.v["anomaly_tilt"] * h
    y = ray.v["event_second_mode"] + ray.u["second_mode"] + ray.v["second_mode_tilt"] * h
    return np.array([x, y]), h


def median_cloud(inputs, ray, ghz):
    """`cloud-depth` with v_c = 1 and u_c = 0: C^0_j(f)."""
    length = ray.echo_km
    if any(channel["frequency_ghz"] > 20 for channel in inputs["channels"]):
        least = inputs["settings"]["priors.cloud_outside_echo"] * ray.dr
        length = np.maximum(length, least * ((ray.t > -10) & (ray.height < 4)))
    return inputs["settings"]["priors.cloud_g_m3"] * length * kappa(ghz, np.maximum(ray.t, -20))


def cell_weight(ray):
    """`cell-weight`: w_j."""
    from_table = ray.k.mu - ray.beta * np.maximum(ray.lagged_dbz, -60) / C + (ray.k.s * ray.x).sum(0)
    gains = ray.v["k_gain"] + ray.v["misplaced"] + ray.v["k_tilt"] * ray.h - ray.beta * ray.o / C
    before = 2 * ray.beta * sum_to_centre(ray.cloud + ray.m * ray.lagged_tau)
    return (ray.attenuating * ray.I + 1e-9) * np.exp(from_table + gains + before)


def depth_along_ray(ray):
    """`depth-along-ray`: q and tau_j."""
    q = -np.expm1(-2 * ray.beta * np.exp(ray.u["log_tau"]))
    depth = -np.log1p(-q * np.cumsum(ray.w) / ray.w.sum()) / (2 * ray.beta)
    return q, np.diff(depth, prepend=0)


def add_path(inputs, ray):
    """`ray-parameters`, `cloud-depth`, `true-reflectivity` and the n_j of `phase-error`: the rain along a ray."""
    ray.o = ray.v["radar_offset"] - 2 * C * ray.v["radome"] + ray.v["radome_given_back"]
    ray.cloud_factor = ray.v["cloud"] * np.exp(ray.u["cloud"])
    ray.cloud = ray.cloud_factor * median_cloud(inputs, ray, inputs["frequency_ghz"])
    ray.m = ray.v["melting"] * np.exp(ray.u["melting"]) * ray.m0
    ray.k = table(inputs, ray, "k")
    ray.x, ray.h = cell_anomaly(inputs, ray)
    ray.attenuating = inputs["attenuating"][ray.i]
    ray.w = cell_weight(ray)
    ray.q, ray.tau = depth_along_ray(ray)
    ray.true_dbz = ray.Z - ray.o + 2 * C * sum_to_centre(ray.tau * (1 + ray.m) + ray.cloud)
    ray.n = np.maximum(inputs["settings"]["priors.dsd_fine_scale_km"] / ray.dr, 1)
