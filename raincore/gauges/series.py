"""From one gauge's readings, and their description, to its rain by interval."""

from collections import Counter
from dataclasses import replace

import numpy as np

from raincore.errors import InputError
from raincore.gauges.amounts import HOUR_S, LONGEST_SHARED, Amounts, duration, intervals_of, usual_step_s
from raincore.gauges.counters import from_running_sum
from raincore.gauges.description import GaugeDescription, option
from raincore.gauges.readings import Readings
from raincore.units import FloatArray

MAX_RATE = 1900.0  # mm/h; the most that the WMO lists for one minute is 31.2 mm
_MOST_IN_AN_HOUR_MM = 600.0  # times the root of the hours, this lies above the world's records for any duration
_STEADY_STEPS = 6  # so many equal steps in a row are the logger's interval, and no gaps
_MINUTE_S = 60.0


def _once_each(readings: Readings, losses: Counter[str]) -> Readings:
    """A time that comes again counts once, and not at all if its readings differ."""
    again = np.diff(readings.time) == 0
    if not again.any():
        return readings
    first = np.flatnonzero(np.append(True, ~again))
    clash = np.minimum.reduceat(readings.value, first) < np.maximum.reduceat(readings.value, first)
    clashing = int(np.diff(first, append=readings.time.size)[clash].sum())
    losses["that differ at one time"] += clashing
    losses["that repeat an earlier one"] += readings.time.size - clashing - int((~clash).sum())
    return readings.at(first[~clash])


def _usual_steps(times: FloatArray, usual_s: float, stamps: str) -> FloatArray | float:
    """The logger's interval at each time: that of the steady run that the time lies in, or of the nearest."""
    apart = np.diff(times)
    if apart.size < _STEADY_STEPS or apart.min() == apart.max() == usual_s:
        return usual_s
    run = np.append(0, np.cumsum(np.abs(np.diff(apart)) > 0.2 * apart[1:]))
    steady = np.flatnonzero(np.bincount(run)[run] >= _STEADY_STEPS)
    if not steady.size:
        return usual_s
    own = np.arange(times.size) - (stamps == "end")
    after = np.minimum(np.searchsorted(steady, own), steady.size - 1)
    before = np.maximum(np.searchsorted(steady, own, "right") - 1, 0)
    return np.minimum(apart[steady[after]], apart[steady[before]])


def _from_tips(times: FloatArray, mm: FloatArray, span: tuple[float, float], stamps: str) -> Amounts:
    """Each tip fills one tick of the log's clock, and the log is dry otherwise.

    The logger ran before its first row, so the log opens with that hour. It may have been cut off in the rain, so it
    reaches the end of its last hour only if that is near.
    """
    ticks, each = np.unique(times[mm > 0].round(), return_inverse=True)
    tick_s = float(np.gcd.reduce(np.diff(ticks).astype(int))) if ticks.size > _STEADY_STEPS else 1.0
    start = ticks - tick_s * (stamps == "end")
    first = start.min(initial=span[0])
    last = (start + tick_s).max(initial=span[1])
    rest_s = -last % HOUR_S
    ends = [first - first % HOUR_S, last + rest_s * (rest_s <= LONGEST_SHARED * HOUR_S)]
    edges = np.unique(np.concatenate([ends, start, start + tick_s]))
    amounts = np.zeros(edges.size - 1)
    amounts[np.searchsorted(edges, start)] = np.bincount(each, mm[mm > 0], ticks.size)
    return Amounts(edges[:-1], edges[1:], amounts, tick_s=tick_s)


def _tips_counted(counts: FloatArray) -> FloatArray:
    """The rises of a count. At its start, and where it starts anew, only a single tip is believed."""
    rises = np.diff(counts, prepend=np.inf)
    tip = rises[rises > 0].min(initial=np.inf)
    return np.where(rises < 0, np.where(counts <= 1.001 * tip, counts, 0), rises)


def _stated_intervals(readings: Readings, start: FloatArray, said: GaugeDescription, losses: Counter[str]) -> Amounts:
    """An interval may be written with its last minute or second, as 12:00 to 12:59."""
    end = readings.time
    if (unstated := np.isnan(start) & (readings.value == 0)).any():  # a length is often given only with rain
        start = np.where(unstated, intervals_of(end, "end", usual_step_s(end))[0], start)
    early = np.append(0, end[:-1] - start[1:])
    start = np.where((np.abs(early) == HOUR_S) & (end - start >= 24 * HOUR_S), start + early, start)  # summer time
    short = usual_step_s(np.cumsum(np.append(0, start[1:] - end[:-1])))
    if short in (1.0, _MINUTE_S):
        start, end = (start - short, end) if said.stamps == "end" else (start, end + short)
    usable = (end > start) & np.append(True, start[1:] >= end[:-1] - 1e-3)
    losses["whose stated interval is empty, unknown or overlaps another"] += int((~usable).sum())
    series = Amounts(start[usable], end[usable], readings.value[usable])
    wet = (series.end - series.start)[series.mm > 0]
    only_dry_are_long = wet.size and wet.max() == wet.min() < (series.end - series.start).max()
    return replace(series, tick_s=float(wet.min())) if only_dry_are_long else series


def amounts_of(readings: Readings, said: GaugeDescription, lone_step_s: float, losses: Counter[str]) -> Amounts:
    """A gauge's rain from its sorted readings. `losses` counts those that are left out, by cause."""
    stamps = said.stamps or "end"
    everything = readings.time
    if not (known := np.isfinite(readings.value)).all():
        readings = readings.at(known)
    if not readings.time.size:
        return Amounts(readings.time, readings.time, readings.value)
    if said.readings in ("tips", "tip-counter"):
        mm = _tips_counted(readings.value) if said.readings == "tip-counter" else readings.value
        losses["below 0"] += int((mm < 0).sum())
        return _from_tips(readings.time, mm, (everything[0], everything[-1]), stamps)
    readings = _once_each(readings, losses)
    if said.readings == "running-sum":
        series, resets, glitches = from_running_sum(readings.time, readings.value)
        losses["as glitches of a running sum"] += glitches
        losses["resets"] += resets
    elif readings.start is not None:
        series = _stated_intervals(readings, readings.start, said, losses)
    else:
        usual_s = usual_step_s(readings.time if everything.size == readings.time.size else np.unique(everything))
        step_s = said.interval_s or _usual_steps(readings.time, lone_step_s if np.isnan(usual_s) else usual_s, stamps)
        if np.isnan(step_s).any():
            raise InputError(
                f"The gauge '{readings.name}' has one reading, of no known interval. "
                f"Give --period, or {option('interval_s')}."
            )
        if said.interval_s and said.interval_s > 1.5 * usual_s:
            raise InputError(
                f"The gauge '{readings.name}' is read every {duration(usual_s)}, so intervals of "
                f"{duration(said.interval_s)} overlap. Lower interval_s."
            )
        series = Amounts(*intervals_of(readings.time, stamps, step_s), readings.value)
    hours = (series.end - series.start) / HOUR_S
    mm = series.mm * hours if said.readings == "rate" else series.mm
    impossible = mm < 0
    large = np.flatnonzero(mm > MAX_RATE * _MINUTE_S / HOUR_S)
    impossible[large] = mm[large] > np.minimum(MAX_RATE * hours[large], _MOST_IN_AN_HOUR_MM * np.sqrt(hours[large]))
    if impossible.any():
        losses["below 0 or beyond the world's records"] += int(impossible.sum())
        mm = np.where(impossible, np.nan, mm)
    return replace(series, mm=mm)
