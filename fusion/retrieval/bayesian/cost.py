"""The cost function, and each observation's innovations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fusion.retrieval.bayesian.observation import Observation, linearise
from fusion.retrieval.bayesian.rain_state import RainState
from fusion.retrieval.bayesian.state_vector import StateVector
from raincore.errors import InputError
from raincore.units import BoolArray, FloatArray, floats


@dataclass(frozen=True)
class Residual:
    """An observation against one state. `innovation` and `jacobian` are in standard errors, made independent."""

    observation: Observation
    predicted: FloatArray
    innovation: FloatArray
    jacobian: FloatArray
    weight: FloatArray  # 0 for a missing value, and below 1 for an outlier


def _whitening(observation: Observation, state: RainState, used: BoolArray) -> FloatArray:
    """The inverse of the standard errors, or of the Cholesky factor of each ray's covariance."""
    errors = floats(observation.errors(state))
    try:
        if errors.shape == (*used.shape, used.shape[1]):
            errors = np.where(used[:, None] & used[..., None], errors, np.eye(used.shape[1]))
            inverse = np.linalg.inv(np.linalg.cholesky(errors))
            sound = bool(np.isfinite(inverse).all())
        else:
            errors = np.where(used, np.broadcast_to(errors, used.shape), 1.0)
            sound = bool((errors > 0).all())
            inverse = 1 / errors if sound else errors
    except (ValueError, np.linalg.LinAlgError):
        sound = False
    if not sound:
        raise InputError(
            f"The errors of {type(observation).__name__} cannot be used. Return standard errors above 0 for its "
            f"values of the shape {used.shape}, or a positive definite covariance matrix for each ray."
        )
    return inverse


def residual_of(
    observation: Observation, state: RainState, degrees_of_freedom: float | None, set_aside: BoolArray | None = None
) -> Residual:
    """The normalised innovations of :eq:`innovation`, weighted by :eq:`robust-weight` unless they are Gaussian.

    A value takes no part if it is missing, if the operator cannot predict it, or if its ray is `set_aside`.
    """
    predicted, jacobian = linearise(observation, state)
    used = np.isfinite(observation.values) & np.isfinite(predicted) & np.isfinite(jacobian.sum(2))
    if set_aside is not None:
        used &= ~set_aside[:, None]
    innovation = np.subtract(observation.values, predicted, out=np.zeros(used.shape), where=used)
    jacobian = np.where(used[..., None], jacobian, 0.0)
    whiten = _whitening(observation, state, used)
    if whiten.ndim == 3:
        innovation = (whiten @ innovation[..., None])[..., 0]
        jacobian = whiten @ jacobian
    else:
        innovation = innovation * whiten
        jacobian = jacobian * whiten[..., None]
    weight = used * 1.0
    if observation.robust and degrees_of_freedom is not None:
        weight *= np.minimum((1 + degrees_of_freedom) / (degrees_of_freedom + innovation**2), 1.0)
    return Residual(observation, predicted, innovation, jacobian, weight)


def robust_loss(innovation: FloatArray, degrees_of_freedom: float) -> FloatArray:
    """:eq:`robust-loss`: the square within one standard error, and that of Student's t beyond.

    >>> robust_loss(np.array([0.5, 1.0, 3.0]), 4).round(2).tolist()
    [0.25, 1.0, 5.78]
    """
    square = innovation**2
    tail = 1 + (degrees_of_freedom + 1) * np.log((degrees_of_freedom + square) / (degrees_of_freedom + 1))
    return np.where(square > 1, tail, square)


def _ray_prior_cost(vector: StateVector, ray_part: FloatArray) -> FloatArray:
    return ((ray_part / vector.ray_sd) ** 2).sum(1)


def ray_cost(
    vector: StateVector, ray_part: FloatArray, residuals: Sequence[Residual], degrees_of_freedom: float
) -> FloatArray:
    """Each ray's cost, by :eq:`ray-cost`."""
    cost = _ray_prior_cost(vector, ray_part) + vector.smooth.cost(ray_part[:, : len(vector.smooth.precision)])
    for each in residuals:
        loss = robust_loss(each.innovation, degrees_of_freedom) if each.observation.robust else each.innovation**2
        cost += (loss * (each.weight > 0)).sum(1)
    return cost


def sweep_cost(vector: StateVector, sweep_part: FloatArray, of_rays: FloatArray) -> float:
    """The whole cost function, by :eq:`cost-function`, from each ray's."""
    return float(of_rays.sum() + vector.precision @ (sweep_part - vector.mean - vector.shift) ** 2)


def chi2(vector: StateVector, ray_part: FloatArray, residuals: Sequence[Residual]) -> FloatArray:
    """Each ray's misfit per observation, by :eq:`chi2`. The bound on τ does not count as one."""
    squares = sum((each.innovation**2).sum(1) for each in residuals) + _ray_prior_cost(vector, ray_part)
    return squares / np.maximum(sum((each.weight > 0).sum(1) for each in residuals) - 1, 1)
