"""Gauss-Newton steps to the most probable state of a sweep, for any set of observations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.cost import Residual, chi2, residual_of
from fusion.retrieval.bayesian.failures import Failures, HeldDepth, between_rays, is_observed, sweep_weights
from fusion.retrieval.bayesian.linear import ChainSystem
from fusion.retrieval.bayesian.normal_equations import LinearisedSweep
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.path import MODES, LaggedTerms, Path, true_dbz_of
from fusion.retrieval.bayesian.rain_state import RainState
from fusion.retrieval.bayesian.start import LOG_TAU_RANGE, start_of
from fusion.retrieval.bayesian.state_vector import StateVector
from fusion.retrieval.bayesian.unmeasured_loss import LossPosterior, loss_posterior
from fusion.terms.settings.solver import Solver
from raincore.units import BoolArray, FloatArray, divide

_ROUNDS = 4  # of fitting and setting aside; what is set aside in one round seldom uncovers more than once
_MOST_RAYS = 0.98  # the sweep has converged when this share of its rays has


@dataclass(frozen=True)
class Fit:
    """The most probable state, and the posterior covariance about it.

    Attributes:
        covariance: (ray, parameter, parameter), of each ray's parameters in the order of `path.state`.
        with_sweep_part: (ray, parameter, unknown), their covariance with the sweep part.
        failures: the rays whose fit failed, and what was set aside on them.
        sweep_weight: per ray, from 0 to 1, how much it told of the sweep part.
        unmeasured: the posterior of τ, if some rays have their echo alone. `covariance` holds their τ fixed.
        past_floor: by how much the sweep part would differ if none of its unknowns had a floor.
        excess: per ray, ln of the factor by which its rain attenuates more than the sweep's usual.
        steps, last_step: how many times the last round linearised, and by how much each ray's ln τ would then move.
    """

    vector: StateVector
    ray_part: FloatArray
    sweep_part: FloatArray
    sweep_covariance: FloatArray
    covariance: FloatArray
    with_sweep_part: FloatArray
    path: RainState
    residuals: list[Residual]
    failures: Failures
    sweep_weight: FloatArray
    unmeasured: LossPosterior | None
    past_floor: FloatArray
    excess: FloatArray
    steps: int
    last_step: FloatArray

    def sweep_value(self, name: str) -> tuple[float, float, float]:
        """An `Unknown`'s value, its standard error, and that of its prior."""
        index = self.vector.sweep_index[name]
        error = np.sqrt(self.sweep_covariance[index, index]) * self.vector.firmness[index]
        return self.sweep_part[index], error, self.vector.sd[index]

    def variance(self, name: str) -> FloatArray:
        """Of one parameter, per ray."""
        index = self.vector.index[name]
        return self.covariance[:, index, index]


def _excess(path: Path, ray_part: FloatArray, vector: StateVector) -> FloatArray:
    """ln of the factor by which each ray's rain attenuates more than its echo and the sweep part predict."""
    cells = path.terms.cells
    anomaly, second = (ray_part[:, vector.ray_index[mode], None] for mode in MODES)
    slope = path.terms.table("k", "slope")
    log_factor = slope[0] * (ray_part[:, : cells.knots] @ cells.basis.T + anomaly) + slope[1] * second
    by_dsd = divide((path.weights * log_factor).sum(1), path.weights.sum(1))
    return (by_dsd + path.log_mismatch[:, 0]) * cells.has_echo


def _step(
    vector: StateVector,
    ray_part: FloatArray,
    sweep_part: FloatArray,
    residuals: list[Residual],
    state_jacobian: FloatArray,
    sweep_weight: FloatArray,
    max_step: float,
) -> tuple[ChainSystem, FloatArray, FloatArray, FloatArray, FloatArray]:
    """A step of :eq:`gauss-newton`, cut down to where the linearisation holds.

    Returns the rays' normal equations, the sweep part's covariance, the steps of the two parts, and `Fit.past_floor`.
    The sweep part's step comes from equations of its own, in which each ray counts by its `sweep_weight`.
    """
    linear = LinearisedSweep.of(vector, residuals, state_jacobian, sweep_weight)
    of_prior = vector.prior_gradient(ray_part, sweep_part)

    def solved(weight: FloatArray) -> tuple[ChainSystem, FloatArray, FloatArray]:
        system = linear.system(weight)
        return system, *system.solve(*map(np.add, of_prior, linear.gradients(weight)))

    system, alone, _ = solved(linear.weight)
    if sweep_weight.any():
        of_sweep, _, free_step = solved(linear.sweep_weight)
        sweep_step = of_sweep.kept_above(free_step, vector.floor - sweep_part)
        covariance = of_sweep.sweep_covariance
    else:
        free_step = vector.mean + vector.shift - sweep_part
        sweep_step = np.maximum(free_step, vector.floor - sweep_part)
        covariance = np.diag(1 / vector.precision)
    past_floor = free_step - sweep_step
    sweep_step = sweep_step / max(np.abs(sweep_step / np.maximum(vector.sd, 0.1)).max(), 1)
    ray_step = alone + system.response(sweep_step)
    ray_step /= np.maximum(np.abs(ray_step[:, vector.nonlinear]).max(1, keepdims=True) / max_step, 1)
    return system, covariance, ray_step, sweep_step, past_floor


def _is_last(number: int, tau_change: FloatArray, sweep_change: FloatArray, solver: Solver, *, robust: bool) -> bool:
    """Whether to stop. Stragglers are waited for through half of the steps."""
    still = (
        np.quantile(tau_change, _MOST_RAYS) < solver.converged_step and sweep_change.max() < 2 * solver.converged_step
    )
    waited = tau_change.max() < solver.failed_step or number >= solver.max_steps // 2
    return number == solver.max_steps - 1 or bool(robust and still and waited)


def _caught_up(path: Path, failures: Failures) -> LaggedTerms:
    """The lagged terms after a step, by :eq:`lagged-terms`."""
    terms = path.terms
    cells = terms.cells
    beyond = np.sqrt(terms.beyond * cells.expected_beyond(path.depth))
    true_dbz = true_dbz_of(cells, path.state["offset"], path.radar_depth)
    return replace(terms, true_dbz=true_dbz, depth=path.depth, beyond=beyond, limit=failures.limit(path))


def _descend(
    vector: StateVector,
    ray_part: FloatArray,
    sweep_part: FloatArray,
    terms: LaggedTerms,
    failures: Failures,
    unmeasured: LossPosterior | None,
    gaussian_steps: int,
) -> Fit:
    """The fit from this state on."""
    cells = terms.cells
    solver = cells.rays.settings.solver
    log_tau = vector.ray_index["log_tau"]
    for number in range(solver.max_steps):
        path = RainState(terms, vector.state(ray_part, sweep_part))
        robust = number >= gaussian_steps
        degrees_of_freedom = cells.errors.degrees_of_freedom if robust else None
        residuals = [
            residual_of(each, path, degrees_of_freedom, aside) for each, aside in failures.in_use(path, unmeasured)
        ]
        misfit = chi2(vector, ray_part, residuals) * robust
        excess = _excess(path, ray_part, vector)
        weight = sweep_weights(path, is_observed(residuals), misfit, excess) * ~failures.failed
        state_jacobian = vector.jacobian(ray_part, sweep_part, np.clip(excess, -1, 1))
        system, covariance, ray_step, sweep_step, past_floor = _step(
            vector, ray_part, sweep_part, residuals, state_jacobian, weight, solver.max_step
        )
        tau_change = np.abs(ray_step[:, log_tau]) * cells.has_echo
        if _is_last(number, tau_change, np.abs(sweep_step / vector.sd), solver, robust=number > gaussian_steps):
            break
        damping = 1.0 if number < solver.undamped_steps else solver.damping
        ray_part = ray_part + damping * ray_step
        sweep_part = sweep_part + damping * sweep_step
        ray_part[:, log_tau] = np.clip(ray_part[:, log_tau], *LOG_TAU_RANGE)
        for each in residuals:
            if isinstance(each.observation, CellObservation):
                terms = replace(terms, **each.observation.lagged_terms(path, each.predicted, excess))  # type: ignore[arg-type]
        terms = _caught_up(Path(terms, vector.state(ray_part, sweep_part)), failures)

    sweep_covariance = vector.redundancy * covariance
    with_all = state_jacobian @ system.covariance(sweep_covariance)
    return Fit(
        vector,
        ray_part,
        sweep_part,
        sweep_covariance,
        covariance=with_all @ state_jacobian.mT,
        with_sweep_part=with_all[..., ray_part.shape[1] :],
        path=path,
        residuals=residuals,
        failures=failures,
        sweep_weight=weight,
        unmeasured=unmeasured,
        past_floor=past_floor,
        excess=excess,
        steps=number + 1,
        last_step=tau_change,
    )


def _sweep_factor(
    path: Path, vector: StateVector, covariance: FloatArray, alone: BoolArray
) -> tuple[float, FloatArray]:
    """The standard error of the sweep's ln ε, and how the sweep part goes with that: :eq:`sweep-factor`."""
    by_parameter = np.average(path.d_log_total, axis=0, weights=alone * np.minimum(path.weights.sum(1), 1))
    gradient = by_parameter @ vector.by_sweep_part.mean(0)[: by_parameter.size]
    variance = float(gradient @ covariance @ gradient)
    return np.sqrt(variance), vector.sd**2 * gradient / variance


def fit_sweep(cells: RangeCells, observations: Sequence[Observation]) -> Fit:
    """Fit all rays at once, and again without what the fit could not reconcile.

    The covariances are those of :eq:`posterior-covariance`.
    """
    vector, ray_part, sweep_part, terms = start_of(cells, observations)
    log_tau = vector.ray_index["log_tau"]
    failures = Failures.at_start(observations, Path(terms, vector.state(ray_part, sweep_part)))
    anew = failures.failed
    covariance = np.diag(vector.sd**2)
    for number in range(_ROUNDS):
        # Rays that have just failed start afresh, from their neighbours' loss.
        path = Path(terms, vector.state(ray_part, sweep_part))
        terms = replace(terms, rain_share=failures.rain_share(path))
        tau = np.minimum(between_rays(path.tau[:, 0], ~failures.failed, cells), cells.rays.radar_tau)
        ray_part = np.where(anew[:, None], 0.0, ray_part)
        ray_part[anew, log_tau] = np.log(np.clip(tau[anew], *np.exp(LOG_TAU_RANGE)))
        path = Path(terms, vector.state(ray_part, sweep_part))

        alone = failures.alone(cells)
        partly = alone.any() and (cells.has_echo & ~alone).any()
        unmeasured = None
        if alone.any():
            sd, response = _sweep_factor(path, vector, covariance, alone)
            unmeasured = loss_posterior(path, observations, alone, failures.false_echo, sd)
            if number == int(partly):
                vector.shift = response * unmeasured.log_factor
                sweep_part = np.maximum(sweep_part + covariance @ (vector.shift / vector.sd**2), vector.floor)
            ray_part[alone, log_tau] = HeldDepth(path, unmeasured.tau).values[alone, 0]
            path = Path(terms, vector.state(ray_part, sweep_part))
        terms = _caught_up(path, failures) if (anew | alone).any() else replace(terms, limit=failures.limit(path))

        gaussian_steps = 0 if number or not failures.reach_km.any() else cells.rays.settings.solver.gaussian_steps
        fit = _descend(vector, ray_part, sweep_part, terms, failures, unmeasured, gaussian_steps)
        misfit = chi2(vector, fit.ray_part, fit.residuals)
        failures = failures.after(fit.path, fit.residuals, misfit, fit.excess, fit.last_step)
        anew = (failures.set_aside != fit.failures.set_aside).any(0) | (failures.false_echo != fit.failures.false_echo)
        if not anew.any() and (number or not partly):
            return replace(fit, failures=failures)
        ray_part = fit.ray_part
        sweep_part = fit.sweep_part
        covariance = fit.sweep_covariance
        terms = fit.path.terms
    return fit
