"""A sweep's diagnostics as a data set."""

from typing import Any

import numpy as np
import xarray as xr

from fusion.retrieval.bayesian.cost import Residual, ray_cost, robust_loss, sweep_cost
from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.information.budget import error_budget
from fusion.retrieval.information.kernels import Information
from fusion.retrieval.information.names import kind_of, kinds_of_values, meaning_of
from raincore.units import FloatArray, floats

DIAGNOSTICS_FORMAT = 1
_MATRIX = ("ray", "unknown", "other_unknown")


def _variable(dims: str | tuple[str, ...], values: Any, meaning: str) -> xr.Variable:
    values = np.asarray(values)
    return xr.Variable(dims, values.astype(object) if values.dtype.kind == "U" else values, {"long_name": meaning})


def _state(information: Information) -> dict[str, xr.Variable]:
    fit = information.fit
    vector = fit.vector
    names = [*vector.ray_index, *vector.sweep_index]
    labels = [f"ray.{name}" for name in vector.ray_index] + [f"sweep.{name}" for name in vector.sweep_index]
    state = np.column_stack([fit.ray_part, np.tile(fit.sweep_part, (len(fit.ray_part), 1))])
    prior = np.append(np.zeros(information.size), vector.mean + vector.shift)
    prior[vector.ray_index["log_tau"]] = np.nan
    return {
        "unknown": _variable("unknown", labels, "A ray's own unknowns, then those of the sweep"),
        "other_unknown": _variable("other_unknown", labels, "The same, as a matrix's columns"),
        "unknown_unit": _variable("unknown", [meaning_of(name).unit for name in names], "Unit of each unknown"),
        "state": _variable(("ray", "unknown"), state, "Most probable state"),
        "prior_state": _variable("unknown", prior, "Mean of the prior"),
        "prior_covariance": _variable(_MATRIX, information.prior, "Prior covariance"),
        "posterior_covariance": _variable(_MATRIX, information.posterior, "Posterior covariance"),
        "averaging_kernel": _variable(_MATRIX, information.kernel, "Retrieved unknown by true other_unknown"),
    }


def _standard_errors(residual: Residual, fit: Fit) -> FloatArray:
    errors = floats(residual.observation.errors(fit.path))
    shape = residual.weight.shape
    return np.sqrt(errors.diagonal(0, 1, 2)) if errors.shape == (*shape, shape[1]) else np.broadcast_to(errors, shape)


def _observations(information: Information) -> dict[str, xr.Variable]:
    fit = information.fit
    residuals = fit.residuals
    units = [kind_of(each.observation).unit for each in residuals for _ in range(each.weight.shape[1])]
    observed = np.hstack([each.observation.values for each in residuals])
    fitted, errors = (
        np.where(np.isfinite(observed), np.hstack(parts), np.nan)
        for parts in ([each.predicted for each in residuals], [_standard_errors(each, fit) for each in residuals])
    )
    per_value = ("ray", "value")
    return {
        "value_kind": _variable("value", kinds_of_values(fit), "Kind of each observed value"),
        "value_unit": _variable("value", units, "Unit of each observed value"),
        "observed": _variable(per_value, observed, "Observed value"),
        "fitted": _variable(per_value, fitted, "Value that the state predicts"),
        "observation_error": _variable(per_value, errors, "Standard error of instrument and operator"),
        "weight": _variable(per_value, information.linear.weight, "1, less for an outlier, 0 if not used"),
    }


def _by_kind(information: Information) -> dict[str, xr.Variable]:
    """The degrees of freedom for signal, and the terms of the cost."""
    fit = information.fit
    freedom = fit.path.terms.cells.errors.degrees_of_freedom
    of_values = kinds_of_values(fit)
    kinds = list(dict.fromkeys(of_values))
    members = of_values[:, None] == kinds
    losses = [
        robust_loss(each.innovation, freedom) if each.observation.robust else each.innovation**2
        for each in fit.residuals
    ]
    of_priors = ray_cost(fit.vector, fit.ray_part, [], freedom)
    return {
        "kind": _variable("kind", kinds, "Kind of observation"),
        "dfs": _variable(("ray", "kind"), information.degrees_of_freedom @ members, "Degrees of freedom for signal"),
        "observation_cost": _variable(("ray", "kind"), np.hstack(losses) @ members, "Each kind's term of the cost"),
        "ray_prior_cost": _variable("ray", of_priors, "The term of the ray's own priors"),
        "sweep_prior_cost": _variable((), sweep_cost(fit.vector, fit.sweep_part, 0 * of_priors), "The sweep's term"),
    }


def sweep_diagnostics(fit: Fit) -> xr.Dataset:
    """All that the manual's page on diagnostics lists, for the rays in the order of the result."""
    information = Information(fit)
    rays = fit.path.terms.cells.rays
    of_gates, of_paths = error_budget(information)
    converged = fit.last_step < rays.settings.solver.failed_step
    variables = {
        **_state(information),
        **_observations(information),
        **_by_kind(information),
        "source": _variable("source", list(of_gates), "Source of error"),
        "rate_variance": _variable(("source", "ray", "range"), list(of_gates.values()), "Variance of ln RATE"),
        "path_rain_variance": _variable(("source", "ray"), list(of_paths.values()), "Variance of ln path_rain"),
        "iterations": _variable((), np.int32(fit.steps), "Gauss-Newton steps of the last round"),
        "last_step": _variable("ray", fit.last_step, "By how much ln tau would move in a further step"),
        "converged": _variable("ray", converged.astype(np.int8), "1 if last_step is under solver.failed_step"),
        "failed": _variable("ray", fit.failures.failed.astype(np.int8), "1 if the ray is flagged bad_fit"),
    }
    places = {
        "azimuth": ("ray", rays.azimuth_deg, {"units": "degrees"}),
        "elevation": ("ray", rays.elevation_deg, {"units": "degrees"}),
        "time": ("ray", rays.time),
        "range": ("range", rays.sweep.range_m, {"units": "m"}),
    }
    return xr.Dataset(variables, places).set_coords(["unknown_unit", "value_kind", "value_unit"])
