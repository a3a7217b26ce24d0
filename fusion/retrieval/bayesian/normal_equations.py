"""A sweep's observations linearised about a state, and the normal equations that they give with the priors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from fusion.retrieval.bayesian.cost import Residual
from fusion.retrieval.bayesian.linear import ChainSystem
from fusion.retrieval.bayesian.state_vector import StateVector
from raincore.units import FloatArray

_RIDGE = 1e-6  # keeps the normal equations of a ray without observations solvable


@dataclass(frozen=True)
class LinearisedSweep:
    """All observations side by side, in their standard errors. Arrays start with the axes (ray, value).

    Attributes:
        by_ray, by_sweep: the Jacobian by the ray part and by the sweep part.
        weight: with which each value counts towards its ray's part.
        sweep_weight: the same towards the sweep part.
    """

    vector: StateVector
    by_ray: FloatArray
    by_sweep: FloatArray
    innovation: FloatArray
    weight: FloatArray
    sweep_weight: FloatArray

    @classmethod
    def of(
        cls, vector: StateVector, residuals: Sequence[Residual], state_jacobian: FloatArray, of_rays: FloatArray
    ) -> Self:
        """`of_rays` is how much each ray tells of the sweep part."""
        jacobian, innovation, weight = (
            np.concatenate([getattr(residual, part) for residual in residuals], axis=1)
            for part in ("jacobian", "innovation", "weight")
        )
        by_ray, by_sweep = np.split(jacobian @ state_jacobian, [len(vector.ray_index)], axis=2)
        by_observation = np.concatenate([np.full(r.weight.shape[1], r.observation.sweep_weight) for r in residuals])
        return cls(vector, by_ray, by_sweep, innovation, weight, weight * of_rays[:, None] * by_observation)

    def system(
        self, weight: FloatArray, ray_prior: FloatArray | float = 1.0, sweep_prior: FloatArray | float = 1.0
    ) -> ChainSystem:
        """The left side of :eq:`gauss-newton`, with factors on the prior precisions of each part's unknowns."""
        vector = self.vector
        weighted_ray = self.by_ray.mT * weight[:, None]
        return ChainSystem(
            (vector.diagonal + _RIDGE * np.eye(len(vector.ray_index))) * ray_prior + weighted_ray @ self.by_ray,
            vector.below * ray_prior,
            weighted_ray @ self.by_sweep,
            np.diag(vector.precision * sweep_prior) + ((self.by_sweep.mT * weight[:, None]) @ self.by_sweep).sum(0),
        )

    def gradients(self, weight: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The observations' share of its right side, for the rays' part and the sweep part."""
        weighted = (weight * self.innovation)[:, None]
        return (weighted @ self.by_ray)[:, 0], (weighted @ self.by_sweep)[:, 0].sum(0)
