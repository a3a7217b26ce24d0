"""The gain and the averaging kernel of a fit, for each ray's own unknowns followed by the sweep's."""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from fusion.retrieval.bayesian.fit import Fit
from fusion.retrieval.bayesian.linear import ChainSystem
from fusion.retrieval.bayesian.normal_equations import LinearisedSweep
from raincore.units import FloatArray


def following(system: ChainSystem) -> FloatArray:
    """(ray, ray unknown, sweep unknown): how each ray's part follows a change of the sweep part."""
    return np.stack([system.response(unit) for unit in np.eye(len(system.sweep_covariance))], -1)


class Information:
    """A fit linearised at its solution, with the weights that it ended on."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.size = len(fit.vector.ray_index)
        self.state_jacobian = fit.vector.jacobian(fit.ray_part, fit.sweep_part, np.clip(fit.excess, -1, 1))
        self.linear = LinearisedSweep.of(fit.vector, fit.residuals, self.state_jacobian, fit.sweep_weight)
        self.of_rays = self.linear.system(self.linear.weight)
        self.of_sweep = self.linear.system(self.linear.sweep_weight)
        self.following = following(self.of_rays)

    @cached_property
    def posterior(self) -> FloatArray:
        """(ray, unknown, unknown)."""
        return self.of_rays.covariance(self.fit.sweep_covariance)

    @property
    def prior(self) -> FloatArray:
        """(ray, unknown, unknown). The optical depth has no prior, and so an infinite variance."""
        vector = self.fit.vector
        knots = len(vector.smooth.precision)
        smooth = np.linalg.inv(vector.smooth.precision)
        of_sweep = np.diag((vector.sd / vector.firmness) ** 2)
        return np.array([block_diag(smooth, np.diag(sd[knots:] ** 2), of_sweep) for sd in vector.ray_sd])

    @cached_property
    def gain(self) -> FloatArray:
        """(ray, unknown, value), by that ray's own values in their standard errors: :eq:`gain`."""
        linear = self.linear
        effective = linear.by_sweep + linear.by_ray @ following(self.of_sweep)
        of_sweep = self.of_sweep.sweep_covariance @ effective.mT * linear.sweep_weight[:, None]
        for_known_sweep = self.of_rays.covariance(0 * self.fit.sweep_covariance)[:, : self.size, : self.size]
        own = for_known_sweep @ linear.by_ray.mT * linear.weight[:, None]
        return np.concatenate([own + self.following @ of_sweep, of_sweep], axis=1)

    @cached_property
    def kernel(self) -> FloatArray:
        """(ray, retrieved unknown, true unknown), by :eq:`averaging-kernel`. A true sweep part acts on all rays."""
        of_sweep = (self.gain[:, self.size :] @ self.linear.by_sweep).sum(0)
        by_sweep = np.concatenate(
            [
                self.following @ (of_sweep - np.eye(len(of_sweep))),
                np.broadcast_to(of_sweep, (len(self.gain), *of_sweep.shape)),
            ],
            axis=1,
        )
        return np.concatenate([self.gain @ self.linear.by_ray, by_sweep], axis=2)

    @property
    def degrees_of_freedom(self) -> FloatArray:
        """(ray, value): how far each fitted value follows its own observation, :eq:`signal-freedom`."""
        jacobian = np.concatenate([self.linear.by_ray, self.linear.by_sweep], axis=2)
        return np.einsum("rvu,ruv->rv", jacobian, self.gain)
