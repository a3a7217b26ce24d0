"""The loss on the rays where only the echo tells it.

The echo bounds such a loss from below far better than from above: near q = 1, any τ fits. A mode would sit at the
weak end, so the posterior of τ is summed on a grid. What decides it is the rain that each τ would leave behind: it is
seldom extreme, and it shows no shadow against the rays beside it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, softmax

from fusion.preparing.melting_layer.detection import melting_layer_of
from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observation import Observation
from fusion.retrieval.bayesian.path import Path
from fusion.terms.settings.unmeasured_loss import UnmeasuredLoss
from radar.correction import depth_of, loss_of, spread_depth
from radar.forward import two_way_loss_db
from radar.quality.screening import detection_limit_dbz
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide

_BINS = 40  # of each ray's τ
_LOG_SPAN = 2.0  # they cover this much of ln ε to either side
_STANDARD = np.linspace(-3, 3, 17)  # the sweep's ln ε, in standard deviations of its prior
_FALSE_MEAN, _FALSE_SD = -0.5, 1.0  # of a ray's ln ε where its echo is not all rain's
_DEGREES_OF_FREEDOM = 6.0  # of the prior on the size of two rays' differences
_PERCENTILES = np.array([0.16, 0.84])
_LEAST_SHIFT = 0.3  # of those standard deviations: a smaller one is no evidence, and leaves the sweep at its prior
_RAIN_DBZ = 10.0
_OVER_HAIL_DB = 3.0  # a core that is measured at the ceiling still gets this much correction
_LEAST_LOSS = 1e-9
_TINY = 1e-100


@dataclass(frozen=True)
class LossPosterior:
    """The optical depth of each ray's rain and melting snow, with its 16th and 84th percentile; the sweep's ln ε."""

    tau: FloatArray
    low: FloatArray
    high: FloatArray
    log_factor: float


class _Candidates:
    """Bins of each ray's loss q, even in its logit. Arrays are (ray, bin), or (ray, bin, cell) from `depth` on.

    A ray whose loss is measured has that one value in all of its bins.
    """

    def __init__(self, path: Path, alone: BoolArray) -> None:
        cells = path.terms.cells
        beta = cells.beta
        weights = path.attenuating_weights
        self.implied = np.maximum(2 * beta * weights.sum(1, keepdims=True), _LEAST_LOSS)
        most = loss_of(cells.rays.settings.unmeasured_loss.max_pia_db / (2 * DB_PER_NEPER), beta)
        lowest = np.minimum(self.implied, 1) * np.exp(-_LOG_SPAN)
        highest = np.minimum(self.implied * np.exp(_LOG_SPAN), most)
        self.bounded = (highest < most)[:, 0]  # the last bin then takes all larger ε too
        fitted = np.clip(loss_of(path.precipitation_tau[:, None], beta), _LEAST_LOSS, most)
        lowest, highest = (logit(np.where(alone[:, None], end, fitted)) for end in (lowest, highest))
        self.edges = lowest + (highest - lowest) * np.linspace(0, 1, _BINS + 1)
        self.loss = expit((self.edges[:, 1:] + self.edges[:, :-1]) / 2)
        self.tau = depth_of(self.loss, beta)
        passed = divide(weights.cumsum(1), weights.sum(1, keepdims=True))
        self.depth = np.diff(depth_of(self.loss[..., None] * passed[:, None], beta[..., None]), prepend=0.0)
        self.pia_db = two_way_loss_db(self.depth)


def _by_echo(cells: RangeCells, candidates: _Candidates, log_factors: FloatArray) -> FloatArray:
    """(ray, the sweep's ln ε, bin): the chance of each bin's ε, by :eq:`ray-factor`."""
    false_chance = cells.rays.settings.unmeasured_loss.false_chance
    hail = cells.hail_uncertainty(cells.weights, cells.dbz)[:, None, None] / 2
    departure = np.log(expit(candidates.edges) / candidates.implied)[:, None] - log_factors[:, None]
    below = (1 - false_chance) * ndtr((departure + hail) / np.hypot(cells.priors.ray_loss_sd, hail))
    below += false_chance * ndtr((departure - _FALSE_MEAN) / _FALSE_SD)
    below[..., 0] = 0.0
    below[candidates.bounded, :, -1] = 1.0
    return np.diff(below)


def _ground_dbz(cells: RangeCells) -> FloatArray:
    """Each cell's echo, and in snow that of the rain under it; −inf where less than half of the cell has any."""
    rays = cells.rays
    layer = melting_layer_of(rays)
    snow = layer.frozen & np.isfinite(rays.sweep.dbz) & (layer.excess_db > -rays.settings.limits.max_vpr_correction_db)
    snow_km = cells.total(snow * rays.width_km)
    snow_dbz = divide(
        cells.total(np.where(snow, rays.sweep.dbz + rays.gas_db - layer.excess_db, 0) * rays.width_km), snow_km
    )
    dbz = np.where(cells.echo_km > 0, cells.dbz, snow_dbz)
    return np.where(cells.echo_km + snow_km > cells.width_km / 2, dbz, -np.inf)


def _spread_db(cells: RangeCells, sound: BoolArray) -> float:
    """How much the sweep's rain varies, by :eq:`echo-spread`. A core in even rain shows only in the second measure."""
    dbz = cells.dbz[(cells.weights > 0) & (cells.dbz > _RAIN_DBZ) & sound[:, None]]
    by_cores = np.ptp(np.quantile(dbz, [0.5, 0.995])) / ndtri(0.995) if dbz.size else 0.0
    return max(float(dbz.std()) if dbz.size else 0.0, float(by_cores), 1.0)


def _by_rarity(cells: RangeCells, candidates: _Candidates, spread_db: float) -> FloatArray:
    """(ray, bin): :eq:`loss-prior`. The more the sweep's echo varies, the more often a ray is opaque."""
    tail = cells.rays.settings.unmeasured_loss.tail_db / spread_db
    depth = cells.beta * candidates.tau
    return np.exp(2 * depth - np.log(2 * depth / candidates.loss) - tail * np.log1p(depth / tail))


def _by_rain(
    cells: RangeCells, candidates: _Candidates, spread_db: float, dbz: FloatArray, sound: BoolArray
) -> FloatArray:
    """(ray, bin): how likely the rain is that each loss leaves, by :eq:`heavy-echo`."""
    assumed = cells.rays.settings.unmeasured_loss
    peak_dbz = np.where(cells.echo_km > 0, dbz, -np.inf).max(1, keepdims=True, initial=_RAIN_DBZ)
    heavy_dbz = np.maximum(peak_dbz, np.quantile(peak_dbz[sound], 0.9) if sound.any() else -np.inf)
    heavy_dbz += max(assumed.headroom * (spread_db - assumed.even_spread_db), 0)
    ceiling_dbz = np.maximum(cells.rays.settings.correction.max_corrected_dbz, peak_dbz + _OVER_HAIL_DB)
    room_db = np.minimum(heavy_dbz, ceiling_dbz) - dbz
    excess = np.maximum(candidates.pia_db - room_db[:, None], 0) / assumed.heavy_sd_db
    patches = cells.width_km / cells.priors.dsd_fine_scale_km
    cost = excess**2 @ patches
    return np.exp(-(cost - cost.min(1, keepdims=True)) / 2)


def _by_neighbour(cells: RangeCells, candidates: _Candidates, stride: int) -> FloatArray:
    """(pair, bin, bin): :eq:`shadow-likelihood`, for each ray and the one `stride` after it.

    Echo that ends counts as a fall to the detection limit.
    """
    rays = cells.rays
    assumed = rays.settings.unmeasured_loss
    lag = max(round(assumed.step_km / float(np.median(cells.width_km))), 1)
    limit_dbz = (detection_limit_dbz(rays.sweep) + rays.gas_db)[:, cells.middles]
    echo = (cells.echo_km > cells.width_km / 2) & (cells.dbz > limit_dbz)
    corrected = np.where(echo, cells.dbz, limit_dbz)[:, None] + candidates.pia_db
    change = corrected[..., lag:] - corrected[..., :-lag]
    usable = echo[:, :-lag] & cells.liquid[:, lag:]
    both = (usable[:-stride] & usable[stride:])[:, None]
    first = change[:-stride] * both
    second = change[stride:] * both
    squares = (first**2).sum(2)[..., None] - 2 * first @ second.mT + (second**2).sum(2)[:, None]
    count = both.sum(2, keepdims=True) / lag + _DEGREES_OF_FREEDOM
    log_likelihood = -count / 2 * np.log(np.maximum(squares, 0) / lag + _DEGREES_OF_FREEDOM * assumed.step_sd_db**2)
    return np.exp(log_likelihood - log_likelihood.max((1, 2), keepdims=True)) + _TINY


def _forward_backward(own: FloatArray, pairs: FloatArray, stride: int) -> tuple[FloatArray, FloatArray]:
    """Sum over the Markov chains of every `stride`-th ray.

    Returns each ray's posterior for each of the sweep's factors, and ln of each factor's likelihood over all chains.
    """
    count = len(own)
    forward = own.copy()
    log_likelihood = np.zeros(own.shape[1])
    for start in range(0, count, stride):
        block = forward[start : start + stride]
        if start:
            before = slice(start - stride, start - stride + len(block))
            block *= forward[before] @ pairs[before]
        total = block.sum(2, keepdims=True)
        block /= total
        log_likelihood += np.log(total[..., 0]).sum(0)
    backward = np.ones(own.shape)
    for end in range(count - stride, 0, -stride):
        start = max(end - stride, 0)
        after = slice(start + stride, end + stride)
        message = (backward[after] * own[after]) @ pairs[start:end].mT
        backward[start:end] = message / message.sum(2, keepdims=True)
    posterior = forward * backward + _TINY**2
    return posterior / posterior.sum(2, keepdims=True), log_likelihood


def _log_posterior_of_sweep(
    by_all: FloatArray, by_echo: FloatArray, weaker: BoolArray, weight: float, assumed: UnmeasuredLoss
) -> FloatArray:
    """:eq:`sweep-factor-posterior`, from ln of the likelihood of all evidence, and of each ray's echo apart."""
    # Many rays near q = 1 hint at a larger ε, but so does even rain. Only shadows can make that certain.
    unshown = np.maximum(weight * by_echo.sum(0) - np.log(assumed.max_odds_without_shadow), 0)
    log_likelihood = weight * by_all - unshown
    # Hail and clutter also echo too strongly, so the strongest echo cannot lower ε.
    by_weaker = weight * by_echo[weaker].sum(0)
    floor = log_likelihood[_STANDARD <= 0].max() + np.minimum.accumulate(by_weaker - by_weaker[0])
    return np.maximum(log_likelihood, floor) - _STANDARD**2 / 2


def loss_posterior(
    path: Path, observations: Sequence[Observation], alone: BoolArray, false_echo: BoolArray, log_factor_sd: float
) -> LossPosterior:
    """The posterior of the rays that have their echo `alone`, given the state and the error of the sweep's ln ε."""
    cells = path.terms.cells
    assumed = cells.rays.settings.unmeasured_loss
    candidates = _Candidates(path, alone)
    dbz = _ground_dbz(cells)
    sound = cells.has_echo & ~false_echo
    spread_db = _spread_db(cells, sound)
    by_echo = _by_echo(cells, candidates, log_factor_sd * _STANDARD) * _by_rarity(cells, candidates, spread_db)[:, None]
    by_rain = _by_rain(cells, candidates, spread_db, dbz - path.state["offset"], sound)
    for each in observations:
        if isinstance(each, CellObservation):
            likelihood = np.broadcast_to(each.loss_likelihood(path, candidates.depth), by_rain.shape)
            if each.independent:
                by_rain = by_rain * likelihood
            else:  # a prior, which must not pass for evidence of the sweep's factor
                by_echo = by_echo * likelihood[:, None]
    own = by_echo * by_rain[:, None]
    own = np.where(alone[:, None, None], own, 1.0) + _TINY
    log_own = np.log(own.sum(2))

    range_km = float(divide(path.weights.sum(0) @ cells.beams.range_km, path.weights.sum()))
    spacing_km = max(float(np.median(np.append(cells.ray_distances_km(range_km), assumed.step_km))), 1e-3)
    stride = int(np.clip(round(assumed.step_km / spacing_km), 1, max(alone.size // 4, 1)))
    by_factor, by_all = _forward_backward(own, _by_neighbour(cells, candidates, stride), stride)
    implied = candidates.implied[alone, 0]
    weaker = implied <= np.quantile(implied, 1 - assumed.strongest_share)
    weight = min(1 / stride, spacing_km / assumed.independent_km)
    log_posterior = _log_posterior_of_sweep(by_all, np.log(by_echo[alone].sum(2) + _TINY), weaker, weight, assumed)

    by_bin = (softmax(log_posterior + log_own, axis=1)[:, None] @ by_factor)[:, 0]
    below = np.pad(by_bin.cumsum(1), [(0, 0), (1, 0)])
    logits = np.transpose([np.interp(_PERCENTILES, *ray) for ray in zip(below, candidates.edges, strict=True)])
    low, high = depth_of(expit(logits), cells.rays.beta)
    # The geometric mean: a median would jump from ray to ray between a weak solution and an opaque one.
    tau = np.clip(np.exp((by_bin * np.log(candidates.tau)).sum(1)), low, high)
    mean = float(softmax(log_posterior) @ _STANDARD)
    shown = mean - _LEAST_SHIFT**2 / mean if abs(mean) > _LEAST_SHIFT else 0.0
    return LossPosterior(tau, low, high, log_factor_sd * shown)


def pia_db_of(path: Path, tau: FloatArray) -> FloatArray:
    """The PIA of each gate, if rain and melting snow had this optical depth."""
    cells = path.terms.cells
    weights = cells.gate_weights * divide(path.attenuating_weights, cells.weights)[:, cells.of_gate]
    return two_way_loss_db(spread_depth(weights, tau, cells.beta))
