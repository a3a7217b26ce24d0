"""Each observation's innovations."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.special import expn

from tests.fusion.retrieval.bayesian.from_the_manual.state import (
    C,
    divide,
    dsd_patches,
    kappa,
    median_cloud,
    sum_to_centre,
    table,
)

E2_NODES = np.append(0, np.geomspace(1e-4, 20, 200))


def innovation(difference, covariance):
    """`innovation`, for correlated errors."""
    return np.linalg.solve(np.linalg.cholesky(covariance), difference)


def echo(inputs, ray):
    """`echo-operator` and `echo-error`."""
    if not ray.I.any():
        return []
    left = np.maximum(ray.k.sigma**2 - ray.f_fine @ ray.k.s**2, 0)
    variance = np.sum(ray.tau * left) / (dsd_patches(inputs, ray) * ray.tau.sum())
    variance += inputs["settings"]["observation_errors.echo_loss_fitted_dsd"] ** 2
    if inputs["has_tau_from_tb"][ray.i] and not inputs["settings"]["polarimetric"]:
        excess = np.maximum(ray.Z - ray.o - inputs["settings"]["hail.rain_cap_dbz"], 0)
        variance += np.log(ray.w.sum() / np.sum(ray.w * np.exp(-ray.beta * excess / C))) ** 2
    return np.array([-np.log(ray.q / (2 * ray.beta * ray.w.sum())) / np.sqrt(variance)])


def finite_depth(inputs, ray):
    """`finite-depth`."""
    return np.array([-np.exp(ray.u["log_tau"]) / inputs["settings"]["priors.tau_sd"]])


def steady_column(inputs, ray):
    """`steady-column`."""
    if inputs["elevation_deg"][ray.i] <= inputs["settings"]["priors.column_elevation_deg"] or ray.echo_loss[-1] <= 0.05:
        return []
    p = np.array([0.15, 0.04])
    warm = ray.dr * (ray.t > 0)
    share = np.clip(np.cumsum(warm) - (1 - p[:, None]) * warm.sum(), 0, warm) / ray.dr
    y = np.maximum(share @ ray.I / (p * ray.I.sum()), 1)
    return (y - share @ ray.tau / (p * ray.tau.sum())) / (inputs["settings"]["priors.column_sd"] * y)


def extinction(inputs, ray, wave):
    """`cell-extinction` and `depth-error`: rho_j, d_j and eta at a channel's or a link's wave."""
    k = table(inputs, ray, "k", wave)
    rho = np.exp(k.mu - ray.k.mu)
    cloud = ray.cloud_factor * median_cloud(inputs, ray, wave["frequency_ghz"])
    m = ray.m * wave["melting_ratio"][ray.i]
    m = m * np.exp(ray.v["melting_slope"] * np.log2(wave["frequency_ghz"] / inputs["frequency_ghz"]))
    d = rho * np.exp(((k.s - ray.k.s) * ray.x).sum(0)) * ray.tau * (1 + m) + cloud
    converted = inputs["settings"]["observation_errors.conversion_fitted_dsd"] * ray.tau @ np.log(rho) / ray.tau.sum()
    return rho, d, np.hypot(inputs["settings"]["observation_errors.optical_depth"], converted)


def scattering_deficit(inputs, ray, air_k, k, omega):
    """`single-scattering`: T - J, with E_2 interpolated linearly between `E2_NODES`."""
    t = ray.t + 273.15
    above = k * np.maximum(inputs["freezing_level_km"] - inputs["site_km"] - ray.height, 0)
    below = k * np.maximum(ray.height, 0)
    e2 = partial(np.interp, xp=E2_NODES, fp=expn(2, E2_NODES))
    ground = 0.95 * air_k + 0.05 * (t + (2.7 - t) * e2(above + below))
    down = t + (2.7 - t) * e2(above)
    up = t + (ground - t) * e2(below)
    return omega * (t - (up + down) / 2)


def opaque_tb(inputs, ray, channel, rho):
    """`opaque-tb`: T_j and T_far."""
    wall = channel["wall_k"][ray.i, ray.middle]
    gas = channel["gas_transmission"][ray.i, ray.middle]
    rain = rho * ray.lagged_tau
    everything = rain * (1 + ray.m0 * channel["melting_ratio"][ray.i]) + median_cloud(
        inputs, ray, channel["frequency_ghz"]
    )
    omega = np.exp(table(inputs, ray, "albedo", channel).mu) * divide(rain, everything)
    deficit = scattering_deficit(inputs, ray, channel["air_k"], rain / ray.dr, omega) * inputs["settings"]["scattering"]
    return wall - gas * deficit, wall[-1] - gas[-1] * max(ray.t[-1], 0) / 3


def antenna_screen(ray, channel, number):
    """`antenna-screen` of operators.md: tau_s."""
    gas = np.log(channel["air_k"] / max(channel["air_k"] - channel["clear_tb"][ray.i], 1))
    return ray.v[f"antenna_{number}"] + ray.v["radome"] + ray.v["humidity"] * gas


def depth_beyond(inputs, ray, ghz, rho):
    """`depth-beyond`: tau_far."""
    rain = inputs["lagged_beyond"][ray.i] * np.exp(ray.v["beyond"] + ray.u["beyond"]) + inputs["storm"][ray.i]
    depth = np.sum(rho * ray.lagged_tau) / ray.lagged_tau.sum() * rain
    if ghz > 20:
        coldest = inputs["settings"]["priors.coldest_water_c"]
        gates = inputs["above_melting_layer"][ray.i] & (inputs["temperature_c"][ray.i] > coldest)
        water = inputs["settings"]["priors.water_aloft_g_m3"] * np.nan_to_num(10 ** (inputs["raw_dbz"][ray.i] / 20))
        water = np.minimum(water, inputs["settings"]["priors.max_water_aloft_g_m3"])
        amount = ray.v["aloft"] * np.exp(ray.u["aloft"])
        depth += kappa(ghz, coldest / 2) * np.sum(gates * water * inputs["echo_width_km"]) * amount
    return depth


def tb_error(inputs, ray, channel, rho, eta):
    """`tb-error`: sigma."""
    tau_f = np.sum(rho * ray.tau)
    b_prime = inputs["storm_sd"][ray.i] * tau_f / ray.tau.sum()
    contrast = np.exp(-tau_f) * (channel["air_k"] - channel["clear_tb"][ray.i])
    variance = channel["tb_error"][ray.i] ** 2 + inputs["settings"]["observation_errors.tb_floor_k"] ** 2
    variance += (inputs["settings"]["observation_errors.tb_opaque_k"] * (1 - np.exp(-tau_f))) ** 2
    return np.sqrt(variance + ((eta * tau_f) ** 2 + (1 - np.exp(-b_prime)) ** 2) * contrast**2)


def brightness(inputs, ray, channel, number):
    """`tb-operator`, unless the text after `tb-error` leaves the Tb out."""
    tb = channel["tb"][ray.i]
    error = channel["tb_error"][ray.i]
    too_warm = tb > channel["air_k"] + 30 + 2 * error
    too_cold = tb < channel["background_tb"][ray.i] - 3 * np.hypot(error, channel["background_error"][ray.i])
    if np.isnan(tb) or too_warm or (channel["frequency_ghz"] <= 20 and (inputs["unexplained"][ray.i] or too_cold)):
        return []
    clear = channel["clear_tb"][ray.i]
    rho, d, eta = extinction(inputs, ray, channel)
    source, far = opaque_tb(inputs, ray, channel, rho)
    gamma = np.exp(-np.cumsum(np.append(0, d)))
    behind = far - (far - clear) * np.exp(-depth_beyond(inputs, ray, channel["frequency_ghz"], rho))
    sky = np.sum(source * -np.diff(gamma)) + gamma[-1] * behind
    screened = channel["air_k"] - (channel["air_k"] - sky) * np.exp(-antenna_screen(ray, channel, number))
    predicted = clear + np.exp(channel["scale_error"] * ray.v["tb_gain"]) * (screened - clear)
    return np.array([(tb - predicted) / tb_error(inputs, ray, channel, rho, eta)])


def share_before(inputs, ray, range_km):
    """The share of each cell that lies before each range, for `phase-operator` and `link-operator`."""
    width = np.add.reduceat(inputs["gate_width_km"], ray.first)
    return np.clip((range_km[:, None] - (np.cumsum(width) - width)) / width, 0, 1)


def phase(inputs, ray):
    """`phase-operator` and `phase-error`."""
    if inputs["phase"] is None or not np.isfinite(inputs["phase"]["degrees"][ray.i]).any():
        return []
    usable = np.isfinite(inputs["phase"]["degrees"][ray.i])
    degrees, error, range_km = (inputs["phase"][key][ray.i, usable] for key in ("degrees", "error", "range_km"))
    group = 10 * np.arange(len(degrees)) // len(degrees)
    member = np.unique(group)[:, None] == group
    mean = member / member.sum(axis=1, keepdims=True)
    share = mean @ share_before(inputs, ray, range_km)
    delta = np.zeros(len(mean))
    if inputs["zdr"] is not None:
        back = table(inputs, ray, "backscatter")
        cell = np.minimum(np.searchsorted(np.cumsum(ray.dr), range_km), len(ray.dr) - 1)
        delta = mean @ (np.exp(back.mu + back.sigma**2 / 2) - 0.5)[cell]
    kdp = table(inputs, ray, "kdp")
    psi = 2 * np.exp(kdp.mu - ray.k.mu)
    phase_gain = ray.v["shape"] + ray.v["phase_table"] - ray.v["misplaced"]
    gain = np.exp(((kdp.s - ray.k.s) * ray.x).sum(0) + phase_gain + ray.v["phase_tilt"] * ray.h)
    predicted = ray.u["phase_start"] + share @ (psi * gain * ray.tau) + delta
    own = mean @ error**2 / member.sum(axis=1) + inputs["settings"]["observation_errors.phase_floor_deg"] ** 2
    own += (inputs["settings"]["observation_errors.backscatter_phase"] * delta) ** 2
    wander = share * (ray.tau * psi * kdp.sigma) ** 2 * ray.n @ share.T
    return innovation(mean @ degrees - predicted, wander + np.diag(own))


def zdr_cells(inputs, ray, kind):
    """G_j, the mean ZDR and its sampling variance over each cell's gates of "rain" or "snow", for `zdr-operator`."""
    gates = inputs["zdr"][kind][ray.i]
    count = np.add.reduceat(gates.astype(float), ray.first)
    total = np.add.reduceat(np.where(gates, inputs["zdr"]["zdr_db"][ray.i], 0), ray.first)
    variance = np.add.reduceat(np.where(gates, inputs["zdr"]["zdr_error_db"][ray.i] ** 2, 0), ray.first)
    return SimpleNamespace(count=count, mean=divide(total, count), variance=divide(variance, count**2))


def light_cells(inputs, ray):
    """Which cells are light, from the text before `zdr-operator`."""
    return (zdr_cells(inputs, ray, "rain").count > 0) & (ray.Z < 22) & (ray.echo_loss < 0.1)


def zdr_weights(inputs, ray, rain, snow):
    """A_pj, from the table before `zdr-operator`. A group without cells has only zeros."""
    light = light_cells(inputs, ray)
    other = np.flatnonzero((rain.count > 0) & ~light)
    weights = np.zeros((8, len(light)))
    weights[6 * np.arange(len(other)) // max(len(other), 1), other] = (ray.I * rain.count)[other]
    weights[6] = light * rain.count
    weights[7] = snow.count
    return divide(weights, weights.sum(axis=1, keepdims=True))


def zdr(inputs, ray):
    """`zdr-operator` and `zdr-error`."""
    if inputs["zdr"] is None:
        return []
    rain = zdr_cells(inputs, ray, "rain")
    snow = zdr_cells(inputs, ray, "snow")
    a = zdr_weights(inputs, ray, rain, snow)
    g = 2 * C * (a.sum(axis=1, keepdims=True) - sum_to_centre(a))
    zeta = table(inputs, ray, "zdr")
    dk = table(inputs, ray, "k_difference")
    v_s = ray.v["shape"]
    xi = np.exp(
        zeta.mu + (zeta.s * ray.x).sum(0) + zeta.mu_prime * (ray.true_dbz - ray.lagged_dbz) + zeta.sigma**2 / 2 + v_s
    )
    loss_gain = v_s + ray.v["zdr_loss"] - ray.v["misplaced"] + ray.u["zdr_loss_gain"]
    chi = np.exp(dk.mu - ray.k.mu + ((dk.s - ray.k.s) * ray.x).sum(0) + loss_gain)
    y = np.append(a[:7] @ rain.mean, a[7] @ snow.mean)
    intrinsic = np.append(a[:7] @ (xi - 0.1 * np.exp(v_s)), ray.v["snow_zdr"])
    predicted = ray.v["zdr_offset"] + ray.u["zdr_offset"] + intrinsic - g @ (chi * ray.tau)
    spread = a[:7] * xi * zeta.sigma
    v_rain = np.minimum(spread**2 @ ray.n, spread.sum(axis=1) ** 2)
    v_snow = inputs["settings"]["priors.snow_zdr_sd_db"] ** 2 + (0.1 * 2 * C * np.sum(ray.m * ray.tau)) ** 2
    own = np.append(a[:7] ** 2 @ rain.variance + v_rain, a[7] ** 2 @ snow.variance + v_snow)
    own += inputs["settings"]["observation_errors.zdr_floor_db"] ** 2
    covariance = g * (ray.tau * chi * dk.sigma) ** 2 * ray.n @ g.T + np.diag(own)
    there = a.any(axis=1)
    return innovation((y - predicted)[there], covariance[np.ix_(there, there)])


def measured_loss(inputs, ray, link):
    """`link-operator`."""
    _, d, eta = extinction(inputs, ray, link)
    y = link["one_way_db"][ray.i]
    predicted = C * share_before(inputs, ray, link["range_km"][ray.i]) @ d
    return ((y - predicted) / np.hypot(link["error_db"][ray.i], eta * y))[np.isfinite(y)]
