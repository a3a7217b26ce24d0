"""What else a fit has found on each ray and of the instruments, and how well it fits."""

import numpy as np
import xarray as xr

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.cost import Residual, chi2
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.observations.brightness import Brightness
from fusion.retrieval.bayesian.posterior import MAX_LOG_SD, standard_error
from raincore.units import DB_PER_NEPER, FloatArray, divide
from raincore.variables import variable

# Of the prior's standard deviation: an unknown is only the prior if it keeps this much of it, and moves by less.
ONLY_PRIOR = 0.9
_UNMOVED = 0.5
_SHIFTED = 0.1  # by the echo alone, which moves nothing without evidence


def _channels(fit: Fit) -> list[tuple[Brightness, Residual]]:
    return [(r.observation, r) for r in fit.residuals if isinstance(r.observation, Brightness)]


def _information_bits(fit: Fit, residuals: list[Residual]) -> FloatArray:
    """By how much each ray's own values of these observations narrowed its state: :eq:`information-content`."""
    if not residuals:
        return np.zeros(len(fit.ray_part))
    scaled = np.concatenate([r.jacobian * np.sqrt(r.weight[..., None]) for r in residuals], axis=1)
    kept = np.linalg.det(np.eye(scaled.shape[1]) - scaled @ fit.covariance @ scaled.mT)
    return np.abs(np.log2(np.clip(kept, 1e-12, 1))) / 2


def ray_fields(cells: RangeCells, fit: Fit) -> dict[str, FloatArray]:
    """What else lies on each ray, and how well and from what it was fitted."""
    path = fit.path
    state = fit.path.state
    channels = _channels(fit)
    melting_depth = (path.melting * path.depth).sum(1)
    fields = {"chi2": np.fmax(fit.failures.chi2, chi2(fit.vector, fit.ray_part, fit.residuals))}
    fields["information"] = _information_bits(fit, [residual for _, residual in channels])
    for name, parameter, value in [
        ("cloud_path", "cloud", cells.cloud_kg_m2.sum(1) * np.exp(state["cloud"][:, 0])),
        ("melting_loss", "melting", 2 * DB_PER_NEPER * melting_depth),
        ("tau_beyond", "beyond", path.terms.beyond * np.exp(state["beyond"][:, 0])),
    ]:
        log_sd = np.sqrt(np.maximum(fit.variance(parameter), 0))
        fields |= {name: value, f"{name}_error": value * np.sinh(np.minimum(log_sd, MAX_LOG_SD))}
    if channels:
        main, residual = channels[0]
        tau = (path.depth.sum(1) + melting_depth) * cells.has_echo
        d_tau = path.d_edges[:, -1:] * divide(tau, path.depth.sum(1))[:, None, None]
        d_tau[:, 0, state.index["melting"]] += melting_depth
        fields["tau_beyond"] = main.depth_beyond(path)
        fields["tau_beyond_error"] = np.hypot(fields["tau_beyond_error"], path.terms.storm_sd)
        fields |= {"tb_fitted": residual.predicted[:, 0], "tb_background": main.background_k(path)}
        fields |= {"tau_rain": tau, "tau_rain_error": standard_error(d_tau, fit)[:, 0]}
    return fields


def is_only_prior(fit: Fit, name: str) -> bool:
    """Whether the sweep has told nothing of one of its unknowns, in the fit or before it."""
    index = fit.vector.sweep_index[name]
    value, sd, prior_sd = fit.sweep_value(name)
    shown_before = name in fit.vector.measured or abs(fit.vector.shift[index]) > _SHIFTED * prior_sd
    return bool(
        not shown_before and sd > ONLY_PRIOR * prior_sd and abs(value - fit.vector.mean[index]) < _UNMOVED * prior_sd
    )


def sweep_fields(fit: Fit) -> tuple[dict[str, xr.Variable], list[str]]:
    """The instruments' own faults with their errors, and the names of all that the observations left at the prior."""
    # The result's name: the sweep's unknown, and its unit there; 0 if it is given per ray instead.
    found = {
        "radar_offset": ("radar_offset", 1.0),
        "radome_loss": ("radome", DB_PER_NEPER),
        "cloud_path": ("cloud", 0.0),
        "melting_loss": ("melting", 0.0),
    }
    if "zdr_offset" in fit.vector.sweep_index:
        found["zdr_offset"] = ("zdr_offset", 1.0)
    for main, _ in _channels(fit)[:1]:
        found["background_offset"] = (main.antenna, float(np.median(main.channel.sky.surface_k - main.channel.sky.tb)))
    fields = {}
    only_prior = []
    for name, (unknown, unit) in found.items():
        value, sd, _ = fit.sweep_value(unknown)
        if is_only_prior(fit, unknown):
            only_prior.append(name)
        if unit:
            fields[name] = variable(name, (), unit * (max(value, 0.0) if unknown == "radome" else value))
            fields[name].attrs["only_prior"] = int(name in only_prior)
            fields[f"{name}_error"] = variable(f"{name}_error", (), unit * sd)
    return fields, only_prior
