"""The robust fit of Z = a R^b to path rains, and its block bootstrap.

With p = 1/b, a ray's residual is r = ln ∫Z^p dr − p ln a − ln L_R(p). It is scaled by an error with two parts: the
scatter of the DSD, and the error of τ. That error moves both sides, since the corrected Z depends on τ, and by an
amount that depends on p. Minimising the scaled residuals is then an errors-in-variables fit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyval

from fusion.calibration.summary import EXPONENTS, RADAR_COLUMNS, RADIOMETER_COLUMNS
from fusion.terms.settings.calibration import CalibrationSettings
from radar.correction import CorrectionLimits, depth_of, loss_of
from raincore.units import DB_PER_NEPER, FloatArray, IntArray

REPLICATES = 300  # which know a standard error to 4%
_EXPONENT_RANGE = (EXPONENTS[0], EXPONENTS[-1] + 0.05)
_CAUCHY = 2.385  # 95% as efficient as least squares for normal errors (Holland and Welsch 1977)
_BAD_DEPTH = 0.5  # Np: a larger miss of the radar-only correction counts as an outlier
_MIN_SCATTER = 0.03  # keeps the weights finite for data without noise
_TO_POLYNOMIAL = np.linalg.inv(np.vander(EXPONENTS, increasing=True))


def path_logs(rays: pd.DataFrame, exponent: float) -> tuple[FloatArray, FloatArray]:
    """ln ∫Z^p dr and the radiometer's ln L_R, per ray."""
    weights = exponent ** np.arange(EXPONENTS.size) @ _TO_POLYNOMIAL
    return rays[RADAR_COLUMNS].to_numpy(float) @ weights, rays[RADIOMETER_COLUMNS].to_numpy(float) @ weights


def _weights(scaled: FloatArray) -> FloatArray:
    return 1 / (1 + (scaled / _CAUCHY) ** 2)


def _scatter(residual: FloatArray) -> float:
    return max(1.4826 * float(np.median(np.abs(residual - np.median(residual)))), _MIN_SCATTER)


def robust_mean(values: FloatArray, error: FloatArray, counts: Iterable[IntArray]) -> FloatArray:
    """The Cauchy M-estimate of the level of values with known errors and unknown scatter, for each row of `counts`."""
    spread = np.hypot(_scatter(values), error)
    means = []
    for count in counts:
        mean = float(np.median(values))
        for _ in range(6):
            mean = float(np.average(values, weights=count * _weights((values - mean) / spread) / spread**2))
        means.append(mean)
    return np.array(means)


@dataclass(frozen=True)
class Resampling:
    """How often each block is drawn. Iterating gives counts per ray: for the data as they are, then each replicate."""

    draws: IntArray
    block: IntArray

    @classmethod
    def of(cls, labels: np.ndarray, rng: np.random.Generator) -> "Resampling":
        _, block = np.unique(labels, return_inverse=True)
        count = block.max() + 1
        draws = rng.multinomial(count, np.full(count, 1 / count), REPLICATES)
        return cls(np.vstack([np.ones(count, int), draws]), block)

    @classmethod
    def none(cls, rays: int) -> "Resampling":
        """The data as they are, without replicates."""
        return cls(np.ones((1, 1), int), np.zeros(rays, int))

    @property
    def blocks(self) -> int:
        return self.draws.shape[1]

    def __iter__(self) -> Iterator[IntArray]:
        return (row[self.block] for row in self.draws)

    def deviations(self, estimates: FloatArray) -> FloatArray:
        """The replicates about the estimate, widened where the blocks are few: :eq:`bootstrap-deviation`."""
        return (estimates[1:] - estimates[0]) * np.sqrt(self.blocks / max(self.blocks - 2, 1))


class PathFit:
    """Fits of ln R at `pivot_dbz` and of p, for some rays: :eq:`direct-estimator`."""

    def __init__(self, rays: pd.DataFrame, start_exponent: float) -> None:
        self.pivot_dbz = float(np.median(rays["dbz"]))
        gap = rays[RADAR_COLUMNS].to_numpy(float) - rays[RADIOMETER_COLUMNS].to_numpy(float)
        self._gap = (gap - EXPONENTS * self.pivot_dbz / DB_PER_NEPER) @ _TO_POLYNOMIAL.T
        error = rays["tau_error"].to_numpy(float)
        self._radar_error = rays["z_per_tau"].to_numpy(float) * error
        self._radiometer_error = error / (rays["k_r_exponent"] * rays["tau"]).to_numpy(float)
        residual = self._gap @ start_exponent ** np.arange(EXPONENTS.size)
        self._start = np.array([-np.median(residual), start_exponent])
        self._spread = _scatter(residual)

    def _solve(self, counts: IntArray, start: FloatArray, free: bool, steps: int) -> tuple[FloatArray, FloatArray]:
        level, p = start
        powers = np.arange(EXPONENTS.size)
        for _ in range(steps):
            residual = self._gap @ p**powers + level
            from_tau = p * self._radar_error - self._radiometer_error
            error = np.hypot(self._spread, from_tau)
            scaled = residual / error
            by_p = self._gap[:, 1:] @ (powers[1:] * p ** powers[:-1]) - scaled * from_tau * self._radar_error / error
            jacobian = np.stack([np.ones(scaled.size), by_p * free]) / error
            weighted = jacobian * (counts * _weights(scaled))
            step = np.linalg.solve(weighted @ jacobian.T + 1e-9 * np.eye(2), -weighted @ scaled)
            level = level + step[0]
            p = float(np.clip(p + np.clip(step[1], -0.1, 0.1), *_EXPONENT_RANGE))
        return np.array([level, p]), residual

    def estimates(self, resampling: Resampling, free: bool) -> FloatArray:
        """(ln R at the pivot, p) for the data and for each replicate. Unless `free`, p stays at its start."""
        everything = np.ones(len(self._gap), int)
        best = self._start
        for _ in range(3):
            best, residual = self._solve(everything, best, free, 12)
            self._spread = _scatter(residual)
        return np.array([self._solve(counts, best, free, 8)[0] for counts in resampling])


class RainFit:
    """As `PathFit`, for rays whose rain the Bayesian fit has inferred gate by gate.

    The law keeps the rays' total rain and its mean ln Z, which is a Poisson regression of R on ln Z,
    :eq:`z-r-estimator`. A ray's weight w is the inverse variance of its ln L_R, and 0 for an outlier.
    """

    def __init__(self, rays: pd.DataFrame, start_exponent: float, options: CalibrationSettings) -> None:
        self._rain = np.exp(rays[RADIOMETER_COLUMNS[0]].to_numpy(float))
        self._start = start_exponent
        self._weights = 1 / (rays["path_rain_error"].to_numpy(float) ** 2 + options.path_rain_error_floor**2)
        self.pivot_dbz = float(np.average(rays["rain_dbz"], weights=self._rain * self._weights))
        self._log_z = (rays["rain_dbz"].to_numpy(float) - self.pivot_dbz) / DB_PER_NEPER
        self._radar = rays[RADAR_COLUMNS].to_numpy(float) - EXPONENTS * self.pivot_dbz / DB_PER_NEPER
        residual = polyval(start_exponent, _TO_POLYNOMIAL @ self._radar.T) - np.log(self._rain)
        residual -= np.median(residual)
        self._weights *= np.abs(residual) < options.outlier_sigmas * np.hypot(_scatter(residual), self._weights**-0.5)

    def estimates(self, resampling: Resampling, free: bool) -> FloatArray:
        """(ln R at the pivot, p) for the data and for each replicate. Unless `free`, p stays at its start."""
        terms = (self._weights + 1e-12) * np.array([self._rain, self._rain * self._log_z, *np.exp(self._radar.T)])
        rain, moment, *radar = np.array([np.bincount(resampling.block, each) for each in terms]) @ resampling.draws.T
        log_sum = _TO_POLYNOMIAL @ np.log(radar)  # ln Σ w ∫Z^p dr, whose derivative is the law's mean ln Z
        p = np.full(rain.size, self._start)
        for _ in range(6 * free):
            mean, variance = (polyval(p, polyder(log_sum, order), tensor=False) for order in (1, 2))
            p = np.clip(p + np.clip((moment / rain - mean) / np.maximum(variance, 1e-6), -0.15, 0.15), *_EXPONENT_RANGE)
        return np.column_stack([np.log(rain) - polyval(p, log_sum, tensor=False), p])


def best_prefactor(
    rays: pd.DataFrame, log_alpha: float, resampling: Resampling, limits: CorrectionLimits
) -> FloatArray:
    """ln α, for the data and each replicate, with which the radar's own limited correction best gives the measured τ.

    This is :eq:`k-z-prefactor`. The heavy rays decide it, since only they need the correction.
    The search is about the typical ray's `log_alpha`.
    """
    beta, tau, unit_loss = (rays[name].to_numpy(float) for name in ("beta", "tau", "radar_loss"))
    most = loss_of(limits.max_pia_db / (2 * DB_PER_NEPER), beta)
    steps = np.linspace(-0.7, 0.7, 281)
    costs = []
    for step in steps:
        miss = depth_of(np.minimum(np.exp(log_alpha + step) * unit_loss, most), beta) - tau
        costs.append(np.bincount(resampling.block, np.log1p((miss / _BAD_DEPTH) ** 2)))
    return log_alpha + steps[(resampling.draws @ np.transpose(costs) + 1e-9 * steps**2).argmin(1)]
