"""The vertical profile of reflectivity (VPR): its shape, how a beam smooths it, and its fit to the echo.

A shape is a vector of the unknowns of :eq:`vpr-shape`, in the order of the indices below. Arrays of shapes have it as
their last axis.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates
from scipy.special import logsumexp, ndtr, softmax

from radar.vpr.settings import MeltingLayerSettings
from raincore.physics.melting import DEPTH_KM
from raincore.units import BoolArray, FloatArray, IntArray, from_db, to_db

# In km, ln km, dB, dB and dB/km; then the melting layer's part of 1 − RHOHV, and the rest of it.
TOP, LOG_DEPTH, PEAK, STEP, FALL, DIP, DECORRELATION = range(7)
_LAYER_KM = 0.03  # the step in height, far finer than any bright band
_LEAST_DB = -45.0  # keeps the factors on Z finite
_STEPS = 8  # of Gauss-Newton
_GAUSSIAN_STEPS = 4  # these take all evidence at face value, lest a bright band pass for outliers
_TAIL = 8.0  # degrees of freedom of the misfits, which are means over rays and so nearly Gaussian
# A displaced bright band is sought from starts less than its depth apart, under one wide prior.
_SEARCH_SD_KM = 1.3
_SEARCH_STEP_KM = 0.4
# It moves the end of the rain, so it must be nearly certain, wider than a storm, of a usual shape and well fitted.
_CLEAR = 0.99
_STORM_KM = 35.0
_USUAL_SD = 2.5
_USUAL_MISFIT = 1.5
_DEFAULTS = MeltingLayerSettings()


class BeamPoints(NamedTuple):
    """Places in a beam: the height of its axis, and the standard deviation of its weight in height."""

    height_km: FloatArray
    spread_km: FloatArray


@dataclass(frozen=True, eq=False)
class VprEvidence:
    """What was measured of a VPR. `rise_db` is the echo at the points `upper` less that at the points `lower`.

    `extent_km` is the breadth of the rain behind each difference, or infinite if no storm could mimic it.
    `correlation` is the correlation of its error with that of the difference before it.
    `decorrelation` is 1 − RHOHV at each point, or NaN.
    """

    points: BeamPoints
    lower: IntArray
    upper: IntArray
    rise_db: FloatArray
    error_db: FloatArray
    extent_km: FloatArray
    correlation: FloatArray
    decorrelation: FloatArray
    decorrelation_error: FloatArray

    def __add__(self, other: "VprEvidence") -> "VprEvidence":
        shift = self.decorrelation.size
        shifted = replace(other, lower=other.lower + shift, upper=other.upper + shift)
        points, *rest = (np.concatenate([mine, vars(shifted)[name]], axis=-1) for name, mine in vars(self).items())
        return VprEvidence(BeamPoints(*points), *rest)


@dataclass(frozen=True, eq=False)
class VprEstimate:
    """The best shape with a bright band and its covariance, the best without, and the probability of the first.

    `support` is ln of how likely the evidence is under both together, up to a constant.
    """

    shape: FloatArray
    covariance: FloatArray
    plain: FloatArray
    probability: float
    support: float = 0.0

    @property
    def top_km(self) -> float:
        return float(self.shape[TOP])

    @property
    def top_error_km(self) -> float:
        return float(np.sqrt(self.covariance[TOP, TOP]))

    @property
    def depth_km(self) -> float:
        return float(np.exp(self.shape[LOG_DEPTH]))


class VprPrior(NamedTuple):
    """The mean and standard deviation of a shape, and the probability that its top lies far off all the same.

    Even then it lies above `lowest_km`.
    """

    mean: FloatArray
    sd: FloatArray
    displaced_chance: float
    lowest_km: float = -np.inf


class BeamAveraged(NamedTuple):
    """A VPR through a beam: the stratiform excess and its error, the convective one, and the wetness."""

    stratiform_db: FloatArray
    error_db: FloatArray
    convective_db: FloatArray
    wetness: FloatArray


def beam_spread_km(range_km: FloatArray, elevation_deg: FloatArray, width_deg: float, gate_km: float) -> FloatArray:
    """The standard deviation in height of a gate's two-way Gaussian weight, :eq:`vpr-beam-spread`.

    >>> round(float(beam_spread_km(np.array(100.0), np.array(0.0), 1.0, 0.25)), 2)
    0.52
    """
    tilt = np.radians(elevation_deg)
    across = range_km * np.radians(width_deg) / (4 * np.sqrt(np.log(2)))
    return np.maximum(np.hypot(across * np.cos(tilt), gate_km * np.sin(tilt) / np.sqrt(12)), _LAYER_KM / 2)


def prior_shape(
    top_km: float,
    top_sd_km: float,
    displaced_chance: float,
    frequency_ghz: float,
    settings: MeltingLayerSettings = _DEFAULTS,
) -> VprPrior:
    """The mean and standard deviation of each unknown, :eq:`vpr-prior`.

    The bright band fades at waves that are not long against wet flakes, and snow then echoes less than its rain.
    """
    long = 1 / (1 + (frequency_ghz / 35) ** 3)
    mean, sd = np.transpose(
        [
            (top_km, top_sd_km),
            (np.log(settings.depth_km), settings.depth_sd),
            (settings.peak_db * long, settings.peak_sd_db * (1 + 5 * long) / 6),
            (settings.step_db - 4 * (1 - long), settings.step_sd_db * (2 - long)),
            (settings.fall_db_km, settings.fall_sd_db_km),
            (0.06, 0.04),  # melting snow has an RHOHV of about 0.93
            (0.01, 0.015),  # and rain or dry snow one of 0.99
        ]
    )
    return VprPrior(mean, sd, displaced_chance)


def vpr_shape(shapes: FloatArray, height_km: FloatArray) -> tuple[FloatArray, FloatArray]:
    """E of :eq:`vpr-shape` as a factor on Z, and the bell sin²(πu), with the heights as their last axis."""
    top, log_depth, peak, step, fall = (shapes[..., index, None] for index in (TOP, LOG_DEPTH, PEAK, STEP, FALL))
    melted = np.clip((top - height_km) / np.exp(log_depth), 0, 1)
    bell = np.sin(np.pi * melted) ** 2
    excess_db = peak * bell + step * (1 - melted) - fall * np.maximum(height_km - top, 0)
    return from_db(np.clip(excess_db, _LEAST_DB, -_LEAST_DB)), bell


def _heights_km(points: BeamPoints, ceiling_km: float) -> FloatArray:
    lowest = float((points.height_km - 3 * points.spread_km).min())
    highest = min(float((points.height_km + 3 * points.spread_km).max()), ceiling_km)
    return np.arange(lowest, max(highest, lowest) + 2 * _LAYER_KM, _LAYER_KM)


class _VprMisfit:
    """The evidence less what shapes predict of it, in standard errors."""

    def __init__(self, evidence: VprEvidence) -> None:
        self.evidence = evidence
        self.dipped = np.flatnonzero(np.isfinite(evidence.decorrelation))
        self.heights_km = _heights_km(evidence.points, np.inf)
        edges = np.append(self.heights_km, self.heights_km[-1] + _LAYER_KM) - _LAYER_KM / 2
        weights = np.diff(ndtr((edges[:, None] - evidence.points.height_km) / evidence.points.spread_km), axis=0)
        self.weights = np.where(weights > 1e-12, weights, 0) / weights.sum(0)

    def __call__(self, shapes: FloatArray) -> FloatArray:
        evidence = self.evidence
        dipped = self.dipped
        factor, bell = vpr_shape(shapes, self.heights_km)
        echo = factor @ self.weights
        rise_db = to_db(echo[..., evidence.upper] / echo[..., evidence.lower])
        wet_share = (factor * bell) @ self.weights[:, dipped] / echo[..., dipped]
        decorrelation = shapes[..., DECORRELATION, None] + shapes[..., DIP, None] * wet_share
        misfit = (evidence.rise_db - rise_db) / evidence.error_db
        return np.concatenate(
            [
                (misfit - evidence.correlation * np.roll(misfit, 1, axis=-1)) / np.sqrt(1 - evidence.correlation**2),
                (evidence.decorrelation[dipped] - decorrelation) / evidence.decorrelation_error[dipped],
            ],
            axis=-1,
        )


def _descend(
    misfit_of: _VprMisfit, shapes: FloatArray, mean: FloatArray, sd: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Gauss-Newton from several starts at once: the shapes, their covariances, and ln of Laplace's evidence."""
    unit = np.minimum(sd, [0.15, 0.3, 3, 3, 2, 1, 1])  # the longest step that the linearisation bears
    nudges = 0.05 * unit[:, None] * np.eye(sd.shape[1] + 1, sd.shape[1], -1)
    for number in range(_STEPS + 1):
        misfits = misfit_of(shapes[:, None] + nudges)
        misfit = misfits[:, 0]
        slopes = (misfits[:, :1] - misfits[:, 1:]) / (0.05 * unit[..., None])
        weighted = (
            slopes
            * ((1 + _TAIL) / (_TAIL + (misfit**2 if number >= _GAUSSIAN_STEPS else np.ones_like(misfit))))[:, None]
        )
        precision = weighted @ slopes.mT + np.eye(sd.shape[1]) / sd[:, None] ** 2
        if number < _STEPS:
            step = np.linalg.solve(precision, weighted @ misfit[..., None] + ((mean - shapes) / sd**2)[..., None])[
                ..., 0
            ]
            shapes = shapes + step / np.maximum(np.abs(step / unit).max(1, keepdims=True), 1)
            shapes[:, [PEAK, FALL, DIP]] = np.maximum(shapes[:, [PEAK, FALL, DIP]], 0)
    cost = (1 + _TAIL) * np.log1p(misfit**2 / _TAIL).sum(1) + (((shapes - mean) / sd) ** 2).sum(1)
    return shapes, np.linalg.inv(precision), -(cost + np.linalg.slogdet(precision)[1]) / 2 - np.log(sd).sum(1)


def _believable(
    misfit_of: _VprMisfit, shapes: FloatArray, departures: FloatArray, covariances: FloatArray
) -> BoolArray:
    """Which bright bands are more than a storm at one range, which also fits better with one than without.

    They have a usual shape and fit well. Their peak and top show in rain wider than a storm, or else RHOHV dips.
    """
    evidence = misfit_of.evidence
    usual = (np.abs(departures[:, :DIP]).max(1) < _USUAL_SD) & (misfit_of(shapes).std(1) < _USUAL_MISFIT)
    wide = evidence.extent_km > _STORM_KM
    height_km, spread_km = (values[np.append(evidence.lower[wide], evidence.upper[wide])] for values in evidence.points)
    under_km = shapes[:, TOP, None] - height_km
    depth_km = np.exp(shapes[:, LOG_DEPTH, None])
    shown = [(np.abs(under_km - u * depth_km) < spread_km + 0.1).any(1) for u in (0.0, 0.5, 0.8)]
    dips = shapes[:, DIP] > 3 * np.sqrt(covariances[:, DIP, DIP])
    return usual & (np.all(shown, axis=0) | dips)


def fit_profile(evidence: VprEvidence, prior: VprPrior, odds: float) -> VprEstimate:
    """Weigh a bright band at the expected height against none, and against one elsewhere.

    Each minimises :eq:`vpr-cost`, and they are weighed by :eq:`vpr-probability`. `odds` are the prior ones of a bright
    band. One elsewhere is taken only if it is clear.
    """
    mean, sd, displaced_chance, lowest_km = prior
    if not evidence.rise_db.size:
        return VprEstimate(mean, np.diag(sd**2), _without_bright_band(mean, sd)[0], odds / (1 + odds))
    heights = evidence.points.height_km
    others = np.arange(max(heights.min(), mean[TOP] - 3), min(heights.max() + 0.3, mean[TOP] + 3), _SEARCH_STEP_KM)
    others = others[: others.size * (displaced_chance > 0)]
    means = np.tile(mean, (2 + others.size, 1))
    sds = np.tile(sd, (2 + others.size, 1))
    (means[0], sds[0]) = _without_bright_band(mean, sd)
    sds[2:, TOP] = _SEARCH_SD_KM
    starts = means.copy()
    starts[2:, TOP] = others
    misfit_of = _VprMisfit(evidence)
    shapes, covariances, support = _descend(misfit_of, starts, means, sds)
    support[2:][~_believable(misfit_of, shapes[2:], (shapes - means)[2:] / sds[2:], covariances[2:])] = -np.inf
    support[2:][shapes[2:, TOP] < lowest_km] = -np.inf
    support += np.log([1.0, odds * (1 - displaced_chance), *[odds * displaced_chance] * others.size])
    best = 1 + int(support[1:].argmax())
    if best > 1 and softmax(support[[0, 1, best]])[2] < _CLEAR:
        best = 1
    rivals = support[[0, best]]
    return VprEstimate(shapes[best], covariances[best], shapes[0], float(softmax(rivals)[1]), float(logsumexp(rivals)))


def _without_bright_band(mean: FloatArray, sd: FloatArray) -> tuple[FloatArray, FloatArray]:
    mean = mean.copy()
    sd = sd.copy()
    mean[[PEAK, DIP]] = 0.0
    sd[[PEAK, DIP]] = 1e-4
    return mean, sd


def through_beam(estimate: VprEstimate, points: BeamPoints, settings: MeltingLayerSettings = _DEFAULTS) -> BeamAveraged:
    """:eq:`vpr-beam` and :eq:`melting-wetness` at any number of points, read from a table by height and spread."""
    likely = estimate.probability
    shape = estimate.shape
    convective = (shape if likely > 0.5 else estimate.plain).copy()
    convective[PEAK] = 0.0
    convective[STEP] = min(convective[STEP], 0) / 2
    convective[FALL] = min(convective[FALL], settings.convective_fall_db_km)
    varied = shape + np.linalg.cholesky(estimate.covariance[:DIP, :DIP]).T @ np.eye(DIP, shape.size)
    heights = _heights_km(points, ceiling_km=20.0)
    factors, bells = vpr_shape(np.vstack([shape, estimate.plain, convective, varied]), heights)
    octaves = np.log2(points.spread_km / points.spread_km.min())
    spreads = points.spread_km.min() * 2 ** np.arange(0, octaves.max() + 0.5, 0.5)
    fields = np.vstack([bells[:1], factors])
    table = np.stack([gaussian_filter1d(fields, s / _LAYER_KM, mode="nearest", truncate=3) for s in spreads], axis=1)
    bright, plain, cores, *others = to_db(table[1:])
    variance = likely * ((np.array(others) - bright) ** 2).sum(0) + likely * (1 - likely) * (bright - plain) ** 2
    # Matrosov (2008) gives the layer's whole loss by rain rate alone, and a wide beam cannot tell a deep layer from a
    # bright one. So the loss grows only slowly with the depth.
    wetness = table[0] * likely * np.sqrt(DEPTH_KM / estimate.depth_km)
    where = [2 * octaves, (points.height_km - heights[0]) / _LAYER_KM]
    columns = (likely * bright + (1 - likely) * plain, np.sqrt(variance), cores, wetness)
    return BeamAveraged(*(map_coordinates(column, where, order=1, mode="nearest") for column in columns))
