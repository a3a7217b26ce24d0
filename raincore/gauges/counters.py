"""Running sums of rain, with their resets and glitches."""

import numpy as np

from raincore.gauges.amounts import HOUR_S, Amounts, usual_step_s
from raincore.units import BoolArray, FloatArray

_JITTER_MM = 1.0  # a weighing gauge's sum falls by less than this through wind and evaporation
_DROPOUT_MM = 5.0  # a smaller sum may be reset and reached again by the next reading
_SAME_MM = 0.05
_LEAP_MM = 50.0  # from the 0 of a logger that has not yet read its counter, if ten times any other rise
_BRIEF = 3  # readings
_LONGEST_GLITCH = 1000


def resets_of(sums: FloatArray) -> BoolArray:
    """For each step, whether the sum falls by more than jitter."""
    return (np.diff(sums) < -_JITTER_MM) | (sums[1:] < sums[:-1] / 2)


def at_one_time_of_day(times: FloatArray, among: BoolArray) -> BoolArray:
    """Those of some times that share their hour with nearly all the others, as daily resets do."""
    hours = (times[among] // HOUR_S % 24).astype(int)
    usual = np.zeros(among.shape, bool)
    days = np.unique(times[among] // (24 * HOUR_S)).size
    if days >= max(3, 0.8 * hours.size) and usual_step_s(times[:1000]) < 12 * HOUR_S:
        near = (hours - np.bincount(hours).argmax() + 1) % 24 <= 2  # summer time moves it by an hour
        usual[among] = near & (near.mean() > 0.8)
    return usual


def _glitches(times: FloatArray, sums: FloatArray) -> BoolArray:
    """Readings between a jump away from the sum and a jump back to it."""
    glitch = np.zeros(sums.size, bool)
    first = int((sums > 0).argmax()) if sums.size else 0
    glitch[:first] = 0 < first <= _BRIEF and sums[first] > max(_LEAP_MM, 10 * np.diff(sums[first:]).max(initial=0))
    falls = resets_of(sums)
    for before in np.flatnonzero(falls & ~at_one_time_of_day(times[1:], falls)):
        level = sums[before]
        after = sums[before + 1 : before + 1 + _LONGEST_GLITCH]
        drop = level - after[0]
        earlier = sums[max(before - _BRIEF, 0) : before][::-1]
        if (under := (earlier <= after[0] + _SAME_MM) & (earlier > 0)).any():  # it falls back from a spike
            count = under.argmax()
            if sums[before - count] - earlier[count] > 0.8 * drop > _JITTER_MM:
                glitch[before - count : before + 1] = True
                continue
        count = int((after >= level - _SAME_MM).argmax())
        if count and after[count] - after[count - 1] > 0.8 * drop:
            exact = after[count] < level + _SAME_MM
            brief = count <= _BRIEF and (after[0] > 0 or times[before + count + 1] - times[before] < 12 * HOUR_S)
            large = drop > _DROPOUT_MM
            glitch[before + 1 : before + 1 + count] |= (exact and (large or (brief and drop > _JITTER_MM))) or (
                large and brief
            )
    return glitch


def from_running_sum(times: FloatArray, sums: FloatArray) -> tuple[Amounts, int, int]:
    """The rises of a running sum, the number of its resets, and that of the readings that are glitches.

    After a reset the new sum is the interval's rain, unless readings are missing there or it is more than the gauge
    ever rose by, as when a bucket is emptied in part.
    """
    glitch = sums < 0
    glitch[~glitch] = _glitches(times[~glitch], sums[~glitch])
    times = times[~glitch]
    sums = sums[~glitch]
    if sums.size < 2:
        return Amounts(times[:0], times[:0], sums[:0]), 0, int(glitch.sum())
    reset = resets_of(sums)
    highest = np.concatenate([np.maximum.accumulate(run) for run in np.split(sums, np.flatnonzero(reset) + 1)])
    mm = np.diff(highest).round(6)
    believed = (sums[1:] <= 2 * max(mm.max(), _JITTER_MM)) | at_one_time_of_day(times[1:], reset)
    believed &= np.diff(times) < 2 * usual_step_s(times)
    mm = np.where(reset, np.where(believed, sums[1:], np.nan), mm)
    return Amounts(times[:-1], times[1:], mm), int(reset.sum()), int(glitch.sum())
