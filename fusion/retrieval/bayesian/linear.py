"""The normal equations of a sweep: a chain of rays, each tied to its neighbours and to the sweep's few unknowns."""

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.optimize import lsq_linear

from raincore.units import FloatArray


class ChainSystem:
    """A symmetric system that is block tridiagonal with a border. Its cost is linear in the number of rays.

    Args:
        diagonal: (ray, size, size) blocks.
        below: (ray − 1, size, size) blocks, with the rows of ray i + 1 and the columns of ray i.
        border: (ray, size, sweep).
        corner: (sweep, sweep).
    """

    def __init__(self, diagonal: FloatArray, below: FloatArray, border: FloatArray, corner: FloatArray) -> None:
        rays, size, _ = diagonal.shape
        columns = np.zeros((rays, 3 * size, size))
        columns[:, :size] = diagonal
        columns[:-1, size : 2 * size] = below
        self._place = (np.arange(size) + np.arange(2 * size)[:, None], np.arange(size))
        bands = columns[:, *self._place].transpose(1, 0, 2).reshape(2 * size, -1)
        self._factor = cholesky_banded(bands, lower=True, check_finite=False)
        self._border = self._over_factor(border.reshape(rays * size, -1))  # L⁻¹ B, where the chain is L Lᵀ
        inverse = np.linalg.inv(corner - self._border.T @ self._border)
        self.sweep_covariance = (inverse + inverse.T) / 2
        self._shape = (rays, size)

    def _over_factor(self, right: FloatArray, transposed: bool = False) -> FloatArray:
        return dtbtrs(self._factor, right, uplo="L", trans="T" if transposed else "N")[0]

    def solve(self, of_rays: FloatArray, sweep: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rays' part of the solution if the sweep part stayed, and the sweep part."""
        half = self._over_factor(of_rays.ravel())
        common = self.sweep_covariance @ (sweep - self._border.T @ half)
        return self._over_factor(half, transposed=True).reshape(self._shape), common

    def kept_above(self, sweep: FloatArray, lowest: FloatArray) -> FloatArray:
        """The best sweep part that is at least `lowest`, given the best of all."""
        if (sweep >= lowest).all():
            return sweep
        root = np.linalg.inv(np.linalg.cholesky(self.sweep_covariance))
        return np.asarray(lsq_linear(root, root @ sweep, (lowest, np.inf), method="bvls").x)

    def response(self, sweep: FloatArray) -> FloatArray:
        """What a change of the sweep part adds to the rays' part of the solution."""
        return -self._over_factor(self._border @ sweep, transposed=True).reshape(self._shape)

    def covariance(self, sweep_covariance: FloatArray) -> FloatArray:
        """For each ray, the covariance of its ray part and the sweep part, given that of the sweep part."""
        rays, size = self._shape
        columns = np.zeros((rays, 3 * size, size))
        columns[:, *self._place] = self._factor.reshape(2 * size, rays, size).transpose(1, 0, 2)
        inverse = np.linalg.inv(columns[:, :size])
        blocks = inverse.mT @ inverse
        link = columns[:, size : 2 * size] @ inverse
        for ray in range(rays - 2, -1, -1):
            blocks[ray] += link[ray].T @ blocks[ray + 1] @ link[ray]
        response = self._over_factor(self._border, transposed=True).reshape(*self._shape, -1)
        cross = -response @ sweep_covariance
        sweep = np.broadcast_to(sweep_covariance, (rays, *sweep_covariance.shape))
        return np.block([[blocks - cross @ response.mT, cross], [cross.mT, sweep]])
