"""Keeping a ray's harm to itself: how much each ray tells of the sweep, and what becomes of one whose fit fails."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.cost import Residual
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.path import Path, Prediction
from fusion.retrieval.bayesian.priors import MIN_SD
from fusion.retrieval.bayesian.shadow import casts_no_shadow, hail_allowance, is_circle
from fusion.retrieval.bayesian.start import LOG_TAU_RANGE, measured_depth
from fusion.retrieval.bayesian.unmeasured_loss import LossPosterior
from radar.correction import loss_of, spread_depth
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide

_OVER_NEIGHBOURS = 2.0  # about 4 dB, which leaves the rain's own changes from ray to ray alone


def between_rays(values: FloatArray, sound: BoolArray, cells: RangeCells) -> FloatArray:
    """Values per ray, interpolated linearly between the `sound` rays, if there are any."""
    if not sound.any():
        return values
    period = sound.size if is_circle(cells.rays) else None
    return np.interp(np.arange(sound.size), np.flatnonzero(sound), values[sound], period=period)


def _in_use(residuals: Sequence[Residual]) -> BoolArray:
    """(observation, ray)."""
    return np.array([(each.weight > 0).any(1) for each in residuals])


def is_observed(residuals: Sequence[Residual]) -> BoolArray:
    """The rays that have an observation beside their echo."""
    return np.asarray(_in_use(residuals)[[each.observation.independent for each in residuals]].any(0))


def _departure(path: Path, observed: BoolArray, excess: FloatArray) -> FloatArray:
    """The `excess` of each observed ray's loss over its echo's, less the usual one. Rain stays within ±1."""
    cells = path.terms.cells
    wet = observed & cells.has_echo
    usual = np.median(excess[wet]) if wet.any() else 0.0
    return wet * (excess - usual) / np.log(cells.rays.settings.solver.max_loss_ratio)


def sweep_weights(path: Path, observed: BoolArray, chi2: FloatArray, excess: FloatArray) -> FloatArray:
    """Each ray's weight towards the sweep part, :eq:`sweep-weight`.

    An echo alone tells nothing of it. One that is too strong for rain may be clutter as well as an offset.
    """
    by_misfit = chi2 / path.terms.cells.rays.settings.solver.max_chi2
    return observed * np.maximum(1 - np.maximum(by_misfit, np.abs(_departure(path, observed, excess))) ** 2, 0) ** 2


def _like_neighbours(tau: FloatArray, sound: BoolArray) -> BoolArray:
    """Whether each τ lies between those of the nearest `sound` rays on either side."""
    if not sound.any():
        return sound
    sides = np.searchsorted(np.flatnonzero(sound), np.arange(tau.size)) - np.array([[1], [0]])
    beside = tau[sound].take(sides, mode="wrap")
    return np.asarray((tau >= beside.min(0)) & (tau <= beside.max(0)))


class HeldDepth(Observation):
    """What holds τ at its posterior's estimate on a ray whose loss is not measured."""

    robust = False
    independent = False

    def __init__(self, path: Path, tau: FloatArray) -> None:
        depth = spread_depth(path.attenuating_weights, tau, path.terms.cells.beta)
        self.values = np.log(np.clip((depth / (1 + path.melting)).sum(1, keepdims=True), *np.exp(LOG_TAU_RANGE)))

    def operator(self, path: Path) -> Prediction:
        return Prediction(path.state["log_tau"], {"log_tau": 1.0})

    def errors(self, path: Path) -> FloatArray:
        return np.full(path.tau.shape, MIN_SD)


@dataclass(frozen=True)
class Failures:
    """The observations that are set aside on each ray.

    Attributes:
        set_aside: (observation, ray).
        false_echo: the rays with an echo that casts no shadow.
        chi2: per ray, the misfit with which it first failed; NaN if it has not failed in a fit.
    """

    observations: Sequence[Observation]
    set_aside: BoolArray
    false_echo: BoolArray
    chi2: FloatArray

    @classmethod
    def at_start(cls, observations: Sequence[Observation], path: Path) -> "Failures":
        """Those that show before any fit."""
        rays = len(path.tau)
        return cls(
            observations, np.zeros((len(observations), rays), bool), casts_no_shadow(path), np.full(rays, np.nan)
        )

    @cached_property
    def measured_tau(self) -> FloatArray:
        return measured_depth(self.observations)

    @property
    def failed(self) -> BoolArray:
        return self.set_aside.any(0) | self.false_echo | np.isfinite(self.chi2)

    @property
    def given_up(self) -> BoolArray:
        """The rays that have no observation left."""
        return np.asarray(self.set_aside.all(0))

    @cached_property
    def reach_km(self) -> FloatArray:
        """Per ray, how far out its loss is measured."""
        return np.where(self.set_aside, 0, [each.reach_km for each in self.observations]).max(0)

    def alone(self, cells: RangeCells) -> BoolArray:
        """The rays with echo whose loss nothing else measures."""
        return cells.has_echo & (self.reach_km == 0)

    def rain_share(self, path: Path) -> FloatArray | float:
        """The share of each cell's echo that attenuates, :eq:`rain-share`."""
        cells = path.terms.cells
        if not self.false_echo.any():
            return 1.0
        beside = np.apply_along_axis(between_rays, 0, cells.weights, ~self.failed, cells)
        false = self.false_echo[:, None] & (cells.weights > _OVER_NEIGHBOURS * beside)
        least = np.where(false, divide(beside, cells.weights), 1.0)
        losses = 2 * cells.beta * path.echo_weights
        wanting = loss_of(self.measured_tau, cells.rays.beta) - (losses * least).sum(1)
        kept = np.clip(np.nan_to_num(divide(wanting, (losses * (1 - least)).sum(1))), 0, 1)
        return least + kept[:, None] * (1 - least)

    def limit(self, path: Path) -> FloatArray:
        """The factor that keeps the loss from diverging behind a ray's last phase: :eq:`echo-limit`."""
        cells = path.terms.cells
        alone = (cells.beams.range_km > self.reach_km[:, None]) & (self.reach_km[:, None] > 0)
        depth = path.depth * alone
        rain_part = divide(depth.sum(1), (depth * (1 + path.melting)).sum(1), 1.0)
        before = (path.depth * ~alone).sum(1)
        max_tau = cells.rays.settings.correction.max_pia_db / (2 * DB_PER_NEPER)
        most = loss_of(rain_part * np.clip(before, max_tau - before, max_tau), cells.rays.beta)
        left = np.exp(-2 * cells.rays.beta * before)
        implied = 2 * cells.rays.beta * (alone * path.weights / path.terms.limit).sum(1)
        wanted = np.where(alone, np.minimum(divide(most * left, implied, 1.0), 1)[:, None], 1.0)
        return np.maximum(wanted, 1e-9)

    def in_use(self, path: Path, loss: LossPosterior | None) -> Iterator[tuple[Observation, BoolArray]]:
        """Each observation for this state, with the rays on which it takes no part.

        The posterior of an unmeasured loss stands for the echo and for the priors on τ.
        """
        alone = self.alone(path.terms.cells)
        for each, set_aside in zip(self.observations, self.set_aside, strict=True):
            yield each, set_aside | alone & (not each.independent or each.measures_path)
        if loss is not None:
            yield HeldDepth(path, loss.tau), ~alone

    def after(
        self, path: Path, residuals: Sequence[Residual], chi2: FloatArray, excess: FloatArray, tau_change: FloatArray
    ) -> "Failures":
        """With those that this fit adds.

        A failing ray loses the observation that fits worst. It loses all if that is its echo and fewer than two others
        measure its loss, or if none would be left that does.
        """
        cells = path.terms.cells
        solver = cells.rays.settings.solver
        residuals = residuals[: len(self.observations)]
        in_use = _in_use(residuals)
        of_loss = in_use & np.array([each.reach_km > 0 for each in self.observations])
        false = casts_no_shadow(path) | (_departure(path, of_loss.any(0), excess + hail_allowance(path)) < -1)
        false &= ~self.false_echo
        failing = (chi2 > solver.max_chi2) | (tau_change >= solver.failed_step)
        failing &= cells.has_echo & ~self.alone(cells) & ~false
        misfits = np.array([divide((each.innovation**2).sum(1), (each.weight > 0).sum(1)) for each in residuals])
        worst = np.arange(len(residuals))[:, None] == misfits.argmax(0)
        independent = np.array([each.independent for each in self.observations])
        outvoted = of_loss.sum(0) > 1  # the echo, by two measures of the loss
        hopeless = worst[~independent].any(0) & ~outvoted | ~(of_loss & ~worst).any(0) | (chi2 <= solver.max_chi2)
        unsettled = (chi2 <= solver.max_chi2) & of_loss.any(0)  # but near what was measured, so it keeps its fit
        # So does a ray that has followed its measured loss against its echo, if that loss is like its neighbours'.
        usual = _like_neighbours(path.precipitation_tau, ~failing) | (np.abs(excess) < np.log(solver.fallback_factor))
        unsettled |= worst[~independent].any(0) & of_loss.any(0) & usual & ~outvoted
        return Failures(
            self.observations,
            self.set_aside | failing & ~unsettled & (worst | hopeless),
            self.false_echo | false,
            np.where((failing | false) & ~self.failed, chi2, self.chi2),
        )
