"""The radiometer's azimuth and clock offsets, to a fraction of a ray, with their errors and against time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from fusion.preparing.alignment.offsets import Offsets, unless_nil
from fusion.preparing.alignment.search import GOOD_CORRELATION, Match, lags_s, paired_increments, scores, search
from fusion.preparing.alignment.series import Axis, LossSeries, PredictedLoss, clearest
from fusion.terms.calibration import Interval
from fusion.terms.settings import Settings
from fusion.terms.settings.alignment import AlignmentSettings
from raincore.errors import InputError
from raincore.geometry import angle_difference_deg
from raincore.units import FloatArray, divide, floats

_SEARCHED_SWEEPS = 8  # the clearest; more only cost time
# Errors may be shared over so many steps, for as long as the same rain stays in them.
_BLOCK_STEPS = 12
_SAME_RAIN_S = 1800.0
_SHARED_STEPS = 9  # over which the robust weight is smoothed
_TIE_SIGMAS = 2.0  # two candidates that differ by less cannot be told apart
# A Tb above this, or one that varies by less, shows no pattern.
_SATURATED_K = 250.0
_NOISE_K = 1.0
_WEAK_SIGMAS = 2.5  # at the offsets given, which is one try
_STAMP_S = 0.75  # stamps may be cut to whole seconds
_TOGETHER = 0.45  # of the rays, since a turn that starts elsewhere splits them in two


@dataclass(frozen=True)
class AlignmentOffsets:
    """The offsets with their 68% intervals, each None if the data cannot tell it.

    `sweeps` has each sweep's own offsets and errors, and `curve` the correlation against the offset that was searched.
    `unrelated` says that the echo had pattern enough, and Tb followed it at no offset.
    """

    azimuth_deg: float | None = None
    azimuth_interval: Interval | None = None
    clock_s: float | None = None
    clock_interval: Interval | None = None
    notes: tuple[str, ...] = ()
    unrelated: bool = False
    start: Offsets | None = None  # the best, even where a rival is as good
    rivals_s: tuple[float, ...] = ()
    step: float = np.nan
    sweeps: pd.DataFrame = field(default_factory=pd.DataFrame)
    curve: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))

    @property
    def offsets(self) -> Offsets:
        """What `fuse` would take off."""
        return Offsets(
            unless_nil(self.azimuth_deg, self.azimuth_interval), unless_nil(self.clock_s, self.clock_interval)
        )

    @property
    def fields(self) -> dict[str, Any]:
        """Under their names in a `Calibration`."""
        azimuth = {"azimuth_offset_deg": self.azimuth_deg, "azimuth_offset_interval": self.azimuth_interval}
        return azimuth | {"clock_offset_s": self.clock_s, "clock_offset_interval": self.clock_interval}

    def far_from(self, used: Offsets) -> bool:
        """Whether rays that were paired with other offsets should be paired again."""
        azimuth = self.offsets.azimuth_deg - used.azimuth_deg
        clock = self.offsets.clock_s - used.clock_s
        if self.azimuth_deg is None:
            return abs(clock) > self.step / 3
        return bool(abs(angle_difference_deg(azimuth, 0)) > self.step / 3 or abs(clock) > 20)

    def check(self, source: str) -> None:
        """Refuse instruments that align at no offset."""
        if self.unrelated:
            raise InputError(
                f"{source}: its Tb does not follow the radar's echo at any azimuth offset, nor at any clock offset "
                "within a day. Check that it is the record of this day and this beam, and that its rows are in order. "
                "If it is, add files with more rain in the radar's range."
            )


def _terms(axis: Axis, sweep: LossSeries, tb: FloatArray) -> FloatArray:
    """Each step's term of the cost's gradient and curvature in the offset, :eq:`alignment-step`.

    The cost is that of a robust fit of Tb's slope by the slope of a cubic of the loss.
    """
    basis = axis.slope((sweep.loss / np.nanmax(sweep.loss))[:, None] ** np.arange(1, 4))
    seen = axis.slope(tb)
    terms = np.zeros((2, tb.size))
    known = np.isfinite(seen + basis.sum(1))
    wet = known & (np.abs(basis[:, 0]) > 0.02 * np.max(np.abs(basis[known, 0]), initial=0))
    if wet.sum() < _BLOCK_STEPS:
        return terms
    root = np.ones(wet.sum())
    for _ in range(4):
        model = basis @ np.linalg.lstsq(basis[wet] * root[:, None], seen[wet] * root, rcond=1e-6)[0]
        residual = seen - model
        scale = 1.4826 * np.median(np.abs(residual[wet])) + 1e-6
        # Blockage and rain past the last gate spoil whole stretches, so neighbours share their weight.
        weight = 1 / (1 + np.abs(uniform_filter1d(np.nan_to_num(residual / scale) ** 2, _SHARED_STEPS)))
        root = np.sqrt(weight[wet])
    bend, seen_bend = ((np.roll(v, -1) - np.roll(v, 1)) / (2 * axis.step) for v in (model, seen))
    terms[:] = weight * residual * bend / scale, weight * seen_bend * bend / scale
    return np.where(np.isfinite(terms).all(0), terms, 0.0)


def _blocks(axis: Axis, steps: int = _BLOCK_STEPS) -> np.ndarray:
    """Labels of steps that share their errors: a sector, for as long as the same rain stays in it."""
    labels = []
    first_s = min(sweep.span_s[0] for sweep in axis.sweeps)
    for sweep in axis.sweeps:
        along = (sweep.at - sweep.at[0]) / axis.step + 0.5
        labels.append(np.nan_to_num(sweep.span_s[0] - first_s) // _SAME_RAIN_S * 1e6 + along // steps)
    return np.unique(np.concatenate(labels), return_inverse=True)[1]


def _jackknife(parts: np.ndarray, gradient: FloatArray, curvature: FloatArray) -> float:
    """Half the 68% interval of Σ gradient / Σ curvature, by leaving out each part: :eq:`alignment-jackknife`.

    A few parts often carry it all, so Student's t has Satterthwaite's (1946) degrees of freedom.
    """
    gradient = floats(np.bincount(parts, gradient))
    curvature = floats(np.bincount(parts, curvature))
    gradient = gradient[curvature != 0]
    curvature = curvature[curvature != 0]
    if gradient.size < 3 or (rest := curvature.sum() - curvature).min() <= 0:
        return np.inf
    freedom = max(np.abs(curvature).sum() ** 2 / np.sum(curvature**2) - 1, 1)
    return float(stdtrit(freedom, 0.84) * np.std((gradient.sum() - gradient) / rest) * np.sqrt(gradient.size - 1))


def _refined(axis: Axis, start: Offsets) -> tuple[float, float, FloatArray]:
    """The offset along the axis and its error, and those of each sweep, by Newton's steps."""
    shift = first = start.azimuth_deg if axis.by_azimuth else start.clock_s

    def terms_at(offset: float) -> list[FloatArray]:
        curves = (axis.samples(sweep, start.clock_s).smooth_tb() for sweep in axis.sweeps)
        return [_terms(axis, t, curve(t.at + offset)) for t, curve in zip(axis.sweeps, curves, strict=True)]

    for _ in range(12):
        terms = terms_at(shift)
        gradient, curvature = np.concatenate(terms, axis=1)
        move = float(np.clip(divide(-gradient.sum(), curvature.sum()), -axis.step / 2, axis.step / 2))
        shift += move
        if abs(move) < 1e-3 * axis.step:
            break
    blocks = _blocks(axis)
    error = _jackknife(blocks, gradient, curvature)
    if curvature.sum() <= 0 or abs(shift - first) > 3 * axis.step or not np.isfinite(error):
        return first, axis.step, np.full((2, len(terms)), np.nan)
    # A storm's DSD biases all the blocks that it spans alike, which only longer blocks show.
    if np.isfinite(longer := _jackknife(_blocks(axis, 2 * _BLOCK_STEPS), gradient, curvature)):
        error = max(error, longer)
    # The robust weights give way as the offset moves, so the true curvature is less than their sum.
    reach = max(error, 0.01 * axis.step)
    above, below = (sum(part[0].sum() for part in terms_at(shift + side)) for side in (reach, -reach))
    softening = float(np.clip((above - below) / (2 * reach) / curvature.sum(), 0.3, 1))
    sums = np.array([part.sum(1) for part in terms]).T
    error = max(error, _jackknife(np.arange(len(terms)), *sums)) if np.count_nonzero(sums[1]) > 7 else error
    errors = np.array([_jackknife(np.arange(part.shape[1]) // _BLOCK_STEPS, *part) / softening for part in terms])
    own = np.where(np.isfinite(errors), [shift - divide(sums[0], softening * sums[1]), errors], np.nan)
    return shift, error / softening, own


def _ties(axis: Axis, rivals: Sequence[Offsets]) -> list[Offsets]:
    """The rivals that are not significantly worse than the first, block by block."""
    blocks = _blocks(axis)
    products = []
    for offsets in rivals:
        loss, tb = paired_increments(axis, offsets)
        products.append(np.bincount(blocks, (divide(loss, np.linalg.norm(loss)) - divide(tb, np.linalg.norm(tb))) ** 2))
    worse = np.array(products) - products[0]
    tied = worse.sum(1) <= _TIE_SIGMAS * np.linalg.norm(worse - worse.mean(1, keepdims=True), axis=1) + 1e-9
    return [offsets for offsets, tie in zip(rivals, tied, strict=True) if tie]


def _ray_s(axis: Axis) -> float:
    return float(np.median([np.ptp(sweep.span_s) / np.isfinite(sweep.seconds).sum() for sweep in axis.sweeps]))


def _common_lag(axis: Axis, offsets: Offsets) -> tuple[float, list[FloatArray]] | None:
    """The lag of the stamps that most rays share, with each ray's that does; None if the antennas turn apart."""
    within = max(2 * _ray_s(axis), _STAMP_S)
    for _ in range(2):  # the second time on the very turn
        lags = lags_s(axis, offsets)
        known = np.sort(np.concatenate(lags))
        if (known := known[np.isfinite(known)]).size < _BLOCK_STEPS:
            return None
        counts = np.searchsorted(known, known + 2 * within) - np.arange(known.size)
        offsets = replace(offsets, clock_s=float(np.median(known[counts.argmax() :][: counts.max()])))
    if counts.max() < _TOGETHER * known.size:
        return None
    return offsets.clock_s, [np.where(np.abs(lag - offsets.clock_s) <= within, lag, np.nan) for lag in lags]


def _stamped_clock(axis: Axis, best: Offsets, error_deg: float) -> tuple[float, Interval, FloatArray, list[str]] | None:
    """The clock's offset from the stamps of antennas that turn together, its interval, each sweep's, and notes.

    The azimuths may be misread while the beams coincide, or be the radar's own while the beam squints. The two differ
    by the time to turn through the offset, and only the starts and ends of turns tell them apart.
    """
    if (misread := _common_lag(axis, best)) is None:
        return None
    ray_s = _ray_s(axis)
    squint = (
        _common_lag(axis, Offsets(0.0, misread[0] + best.azimuth_deg / axis.step * -ray_s * _sense(axis))) or misread
    )
    first, second = (np.isfinite(np.concatenate(lags)) for _, lags in (misread, squint))
    lead = (first.sum() - second.sum()) / np.sqrt(max((first ^ second).sum(), 1))
    told = abs(lead) > _TIE_SIGMAS
    chosen = (misread if lead > 0 else squint) if told else min(misread, squint, key=lambda found: abs(found[0]))
    own = np.array([np.nanmean(lag) if np.isfinite(lag).any() else np.nan for lag in chosen[1]])
    # A stamp may mark the start, the middle or the end of its dwell.
    error = np.sqrt(np.nanvar(own) + (ray_s * error_deg / axis.step) ** 2 + ray_s**2 / 12)
    ends = [chosen[0]] if told else [misread[0], squint[0]]
    notes = ["The radiometer turns in step with the radar, so its clock's offset is that of the time stamps."]
    if np.ptp(ends) > 1:
        notes.append(
            f"The data cannot tell misread azimuths from a beam that squints, which leaves {np.ptp(ends):.1f} s of the "
            "clock's offset open."
        )
    return chosen[0], (float(min(ends) - error), float(max(ends) + error)), np.array([own, 0 * own + error]), notes


def _sense(axis: Axis) -> float:
    """1 if the radar turns clockwise, else −1."""
    return float(np.sign(np.nanmean(np.sign(np.diff(axis.sweeps[0].seconds)))))


def _with_rivals(found: AlignmentOffsets, spread_s: float) -> AlignmentOffsets:
    """The clock's interval widened to the offsets that align as well; no clock if it may as well be right."""
    if found.clock_s is None or not (others := [s for s in found.rivals_s if abs(s - found.clock_s) > spread_s]):
        return found
    low = min(found.clock_s, *others)
    high = max(found.clock_s, *others)
    note = f"The rain changes too little to tell clock offsets from {low:.0f} to {high:.0f} s apart"
    if min(map(abs, [found.clock_s, *others])) <= spread_s:
        return replace(found, clock_s=None, clock_interval=None, notes=(*found.notes, f"{note}, so none is stored."))
    return replace(found, clock_interval=(low, high), notes=(*found.notes, f"Warning: {note}. The best is stored."))


def _by_azimuth(axis: Axis, best: Offsets, found: AlignmentOffsets, alignment: AlignmentSettings) -> AlignmentOffsets:
    if axis.timed and (together := _common_lag(axis, best)):
        best = replace(best, clock_s=together[0])
    shift, error, own = _refined(axis, best)
    turn = float(angle_difference_deg(shift, 0)) - shift
    best = replace(best, azimuth_deg=shift + turn)
    sweeps = found.sweeps.assign(azimuth=own[0] + turn, azimuth_error=own[1])
    interval = (best.azimuth_deg - error, best.azimuth_deg + error)
    found = replace(found, azimuth_deg=best.azimuth_deg, azimuth_interval=interval, sweeps=sweeps)
    if not axis.timed:
        return replace(found, notes=("Without times on both sides, the clock's offset cannot be found.",))
    if stamped := _stamped_clock(axis, best, error):
        clock, interval, own, notes = stamped
        sweeps = sweeps.assign(clock=own[0], clock_error=own[1])
        found = replace(found, clock_s=clock, clock_interval=interval, sweeps=sweeps, notes=tuple(notes))
        turns = [_common_lag(axis, replace(best, clock_s=rival)) for rival in found.rivals_s]
        turn_s = float(np.median([np.ptp(sweep.span_s) for sweep in axis.sweeps]))
        return _with_rivals(replace(found, rivals_s=tuple(t[0] for t in turns if t)), 0.6 * turn_s)
    low = min(found.rivals_s)
    high = max(found.rivals_s)
    note = (
        "The radiometer does not turn in step with the radar, so only the rain's change tells its clock's offset: "
        f"from {low:.0f} to {high:.0f} s"
    )
    if low <= 0 <= high:
        return replace(found, notes=(f"{note}. None is stored.",))
    middle = (low + high) / 2
    error = max(0.34 * (high - low), 5.0)
    return replace(found, clock_s=middle, clock_interval=(middle - error, middle + error), notes=(f"{note}.",))


def _by_time(
    axis: Axis, best: Offsets, found: AlignmentOffsets, turns: bool, alignment: AlignmentSettings
) -> AlignmentOffsets:
    clock, error, own = _refined(axis, best)
    note = "The azimuth's offset cannot be found on a beam that does not turn."
    if axis.by_elevation:
        note += " The clock's holds only if the radiometer climbs in step with the radar."
    if turns:
        note = (
            "The radiometer's record has no azimuths, so an error of its pointing cannot be told from one of its "
            "clock. The clock's offset holds both, for this speed and sense of turning only."
        )
    sweeps = found.sweeps.assign(clock=own[0], clock_error=own[1])
    found = replace(found, clock_s=clock, clock_interval=(clock - error, clock + error), sweeps=sweeps, notes=(note,))
    return _with_rivals(found, 4 * axis.step)


def _unrelated(axis: Axis, alignment: AlignmentSettings) -> bool:
    """Whether a sound pair would have shown, while these agree neither in their increments nor in their levels."""
    given = Match.at(axis, Offsets())
    could_show = replace(given, correlation=GOOD_CORRELATION).sigmas > alignment.min_sigmas
    if not could_show or given.sigmas > _WEAK_SIGMAS or axis.by_elevation:  # an RHI's radiometer may scan by itself
        return False
    pairs = [pd.DataFrame({"loss": sweep.loss, "tb": axis.tb(sweep, 0.0, 0.0)}).dropna() for sweep in axis.sweeps]
    # A Tb that is saturated, or that weak rain at a long wave does not lift out of its noise, follows nothing.
    clear = [pair for pair in pairs if pair["tb"].quantile(0.2) < _SATURATED_K and pair["tb"].std() > _NOISE_K]
    levels = np.nan_to_num([pair.corr("spearman").iloc[0, 1] for pair in clear])
    return bool(clear) and bool(np.median(levels) < GOOD_CORRELATION)


def find_pointing(
    record: xr.Dataset,
    predictions: Sequence[PredictedLoss],
    settings: Settings,
    survey: AlignmentOffsets | None = None,
) -> AlignmentOffsets:
    """The offsets of a record as it was read. The search takes the clearest sweeps, unless a `survey` has done it."""
    axis = Axis.of(record, predictions, settings.tolerances)
    few = Axis.of(record, clearest(_beside(record, predictions, axis), _SEARCHED_SWEEPS), settings.tolerances)
    if axis is None or few is None:
        why = (
            "The record has no time or azimuth to shift"
            if any(prediction.pattern for prediction in predictions)
            else None
        )
        return AlignmentOffsets(
            notes=(f"{why or 'The echo has too little pattern'}, so pointing and clock are not checked.",)
        )
    if survey is not None and survey.start is not None:
        best = survey.start
        rivals_s = survey.rivals_s
    else:
        rivals = search(few) or [Offsets()]
        if not Match.at(few, rivals[0]).found_on(few, settings.alignment):
            note = "Tb and the echo share too little pattern to tell the offsets of pointing and clock. None is stored."
            return AlignmentOffsets(notes=(note,), unrelated=_unrelated(few, settings.alignment))
        ties = _ties(few, rivals)
        best = min(ties, key=lambda tie: abs(tie.clock_s))
        rivals_s = tuple(tie.clock_s for tie in ties)
        nil = abs(best.clock_s) < (max(np.ptp(few.sweeps[0].span_s), 30.0) if few.by_azimuth else 4 * few.step)
        best = best if nil else ties[0]
    middles = pd.to_datetime([np.mean(sweep.span_s) for sweep in axis.sweeps], unit="s")
    shifts, score = scores(few, best.clock_s, 200 * few.step)
    curve = pd.Series(score, shifts, name="azimuth" if few.by_azimuth else "clock").sort_index()
    found = AlignmentOffsets(
        start=best, rivals_s=rivals_s, step=axis.step, sweeps=pd.DataFrame({"time": middles}), curve=curve
    )
    if axis.by_azimuth:
        return _by_azimuth(axis, best, found, settings.alignment)
    return _by_time(axis, best, found, any(prediction.turns for prediction in predictions), settings.alignment)


def _beside(record: xr.Dataset, predictions: Sequence[PredictedLoss], axis: Axis | None) -> list[PredictedLoss]:
    """The predictions on the axis. If the record visits the time and the elevation of some, only those."""
    predictions = [prediction for prediction in predictions if axis and (prediction.turns or not axis.by_azimuth)]
    if axis is not None and axis.timed:
        stamps = (
            np.array([[np.nanmin(prediction.seconds), np.nanmax(prediction.seconds)] for prediction in predictions])
            * 1e9
        ).astype("M8[ns]")
        counts = np.diff(np.searchsorted(record["time"].values, stamps))[:, 0]
        predictions = [
            prediction for prediction, count in zip(predictions, counts, strict=True) if count and prediction.pattern
        ] or predictions
    if axis is None or "elevation" not in record:
        return predictions
    tilts = np.unique(record["elevation"].values[:: record["tb"].size // 100_000 + 1].round(1))
    reach = axis.tolerances.elevation_deg
    return [
        prediction for prediction in predictions if (np.abs(tilts - np.nanmedian(prediction.elevation)) <= reach).any()
    ] or predictions
