"""The protocol of an observation, which the built-in ones and a user's own follow alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fusion.retrieval.bayesian.path import Prediction
from fusion.retrieval.bayesian.rain_state import RainState
from fusion.retrieval.bayesian.state import Parameter, State, Unknown
from fusion.terms.rays import Rays
from raincore.errors import InputError
from raincore.units import FloatArray, floats

_STEP = 1e-5  # of a parameter: about the cube root of the rounding error, as suits central differences


class Observation(ABC):
    """Measured values for each ray, their errors, and the operator that predicts them from the state.

    A subclass sets `values`, and defines `errors` and `operator`. `fuse(observations=[...])` calls it with each
    sweep's `Rays`.

    Attributes:
        values: of the shape (ray, value), with NaN where a ray has none.
        unknowns: any `Unknown` that only this observation needs, such as its instrument's offset.
        robust: whether a value far from the fit is weighted down as an outlier.
        measures_path: whether it measures the path's loss apart from the radar, so that a ray with it is not
            flagged `radar_only`.
        independent: False if it only restates the echo or a prior, and so cannot tell of the sweep's unknowns.
        sweep_weight: below 1 if the rays' values repeat one another more than usual, and so tell less of those.
    """

    values: FloatArray
    unknowns: Sequence[Unknown | Parameter] = ()
    robust = True
    measures_path = False
    independent = True
    sweep_weight = 1.0

    @abstractmethod
    def operator(self, state: RainState) -> ArrayLike | Prediction:
        """The values that this state would give. Each ray's may depend on that ray's state alone.

        An array is differentiated by finite differences. A `Prediction` brings its own derivatives.
        """

    @abstractmethod
    def errors(self, state: RainState) -> ArrayLike:
        """The instrument's and the operator's errors together.

        Either standard errors that broadcast to `values`, or a covariance matrix for each ray: (ray, value, value).
        """

    @property
    def reach_km(self) -> FloatArray:
        """Per ray, how far out it bounds the loss. Behind that, only the echo does."""
        return np.where(self.independent & np.isfinite(self.values).any(1), np.inf, 0.0)

    def first_guess(self, tau: FloatArray) -> FloatArray:
        """Each ray's optical depth for the fit to start from, given the earlier observations' guess or NaN."""
        return tau


# What makes a sweep's observation, such as a subclass of `Observation`. It gives None for a sweep that has none.
ObservationSource = Callable[[Rays], Observation | None]


def _predicted(observation: Observation, result: ArrayLike | Prediction) -> FloatArray:
    values = floats(result.values if isinstance(result, Prediction) else result)
    if values.shape != observation.values.shape:
        raise InputError(
            f"The operator of {type(observation).__name__} gave the shape {values.shape}. Return that of its values: "
            f"{observation.values.shape}."
        )
    return values


def finite_differences(observation: Observation, state: RainState) -> FloatArray:
    """The operator's Jacobian by :eq:`finite-differences`. Rays are independent, so one step serves all of them."""
    index = state.state.index
    columns = []
    for step in _STEP * np.eye(len(index)):
        up, down = (RainState(state.terms, State(index, state.state.values + sign * step)) for sign in (1, -1))
        with np.errstate(invalid="ignore"):  # −inf where there is no rain
            rise = _predicted(observation, observation.operator(up)) - _predicted(
                observation, observation.operator(down)
            )
        columns.append(rise / (2 * _STEP))
    return np.stack(columns, axis=-1)


def linearise(observation: Observation, state: RainState) -> tuple[FloatArray, FloatArray]:
    """The predicted values, and their derivatives by the state's parameters as (ray, value, parameter)."""
    result = observation.operator(state)
    values = _predicted(observation, result)
    if not isinstance(result, Prediction):
        return values, finite_differences(observation, state)
    for name in result.by:
        state[name]  # refuses a name that the state lacks
    return values, state.jacobian(result)
