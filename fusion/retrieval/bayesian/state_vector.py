"""The state vector as the solver sees it: two arrays with Gaussian priors, and their way to a `State`."""

from collections.abc import Iterable

import numpy as np

from fusion.retrieval.bayesian.priors import MIN_SD, SmoothPrior
from fusion.retrieval.bayesian.state import Parameter, State, Unknown
from raincore.units import FloatArray


def _index(items: Iterable[Unknown | Parameter]) -> dict[str, int]:
    return {item.name: index for index, item in enumerate(items)}


def _parameters(declared: list[Unknown | Parameter]) -> list[Parameter]:
    given = [item for item in declared if isinstance(item, Parameter)]
    entering = {name for item in given for name in (*item.sweep_part, item.amount)}
    return [
        item if isinstance(item, Parameter) else Parameter(item.name, {item.name: 1.0})
        for item in declared
        if isinstance(item, Parameter) or item.name not in entering
    ]


class StateVector:
    """The layout and priors of :eq:`state-vector`: a ray part of the shape (ray, unknown), and a sweep part.

    Args:
        declared: all unknowns, with the knots of the DSD anomaly first. A name that recurs is one unknown.
        smooth: the prior that ties those knots together, along a ray and from ray to ray.
        independent_rays: towards the sweep part, the rays count as at most this many.
    """

    def __init__(self, declared: Iterable[Unknown | Parameter], smooth: SmoothPrior, independent_rays: float) -> None:
        distinct = list({(type(item), item.name): item for item in declared}.values())
        self._parameters = _parameters(distinct)
        of_rays = [item for item in self._parameters if item.ray_sd is not None]
        of_sweep = [item for item in distinct if isinstance(item, Unknown)]
        self.index = _index(self._parameters)
        self.ray_index = _index(of_rays)
        self.sweep_index = _index(of_sweep)
        self.smooth = smooth
        blocks = smooth.precision_blocks()
        rays, knots, _ = blocks[0].shape

        self.mean = np.array([item.mean for item in of_sweep])
        self.shift: FloatArray = 0 * self.mean  # of the mean, by what the echo alone has shown: :eq:`sweep-factor`
        self.floor = np.array([item.floor for item in of_sweep])
        self.start = np.array([item.mean if item.start is None else item.start for item in of_sweep])
        self.sd = np.maximum([item.sd for item in of_sweep], MIN_SD)
        self.redundancy = max(rays / independent_rays, 1.0)
        self.firmness = np.array([item.firmness for item in of_sweep])
        self.measured = {item.name for item in of_sweep if item.measured}
        self.precision = self.redundancy * (self.firmness / self.sd) ** 2

        self.by_sweep_part = np.zeros((rays, len(self._parameters), len(of_sweep)))
        for row, parameter in enumerate(self._parameters):
            for name, factor in parameter.sweep_part.items():
                self.by_sweep_part[:, row, self.sweep_index[name]] = factor
        self._ray_rows = [self.index[item.name] for item in of_rays]
        self.nonlinear = np.array([not item.linear for item in of_rays])
        self.ray_sd = np.column_stack([np.full(rays, item.ray_sd) for item in of_rays])
        self.diagonal, self.below = (np.pad(each, [(0, 0), *[(0, len(of_rays) - knots)] * 2]) for each in blocks)
        self.diagonal += np.eye(len(of_rays)) / self.ray_sd[:, None] ** 2

    def state(self, ray_part: FloatArray, sweep_part: FloatArray) -> State:
        """Each ray's parameters for the operators, by :eq:`ray-parameters`."""
        values = self.by_sweep_part @ sweep_part
        values[:, self._ray_rows] += ray_part
        for row, item in enumerate(self._parameters):
            if item.amount is not None:
                values[:, row] += np.log(sweep_part[self.sweep_index[item.amount]])
        return State(self.index, values)

    def jacobian(self, ray_part: FloatArray, sweep_part: FloatArray, excess: FloatArray) -> FloatArray:
        """Of each ray's parameters, by its ray part and then the sweep part: :eq:`quasi-likelihood`.

        The sweep's amounts are differentiated as for a typical ray: without the ray's own factor, and scaled by its
        rain's `excess` over the typical. Exact derivatives would favour whatever scatters most from ray to ray, since
        that explains any misfit.
        """
        count = len(self._ray_rows)
        by_ray_part = np.zeros((*self.by_sweep_part.shape[:2], count))
        by_ray_part[:, self._ray_rows, np.arange(count)] = 1.0
        by_sweep_part = self.by_sweep_part.copy()
        for row, item in enumerate(self._parameters):
            if item.amount is not None:
                column = self.sweep_index[item.amount]
                by_sweep_part[:, row, column] = np.exp(-ray_part[:, self.ray_index[item.name]]) / sweep_part[column]
            if item.rivals_rain:
                by_sweep_part[:, row] *= np.exp(excess)[:, None]
        return np.concatenate([by_ray_part, by_sweep_part], axis=2)

    def prior_gradient(self, ray_part: FloatArray, sweep_part: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The gradient of the log prior, by each part."""
        vectors = ray_part[..., None]
        gradient = -self.diagonal @ vectors
        gradient[1:] -= self.below @ vectors[:-1]
        gradient[:-1] -= self.below @ vectors[1:]
        return gradient[..., 0], (self.mean + self.shift - sweep_part) * self.precision
