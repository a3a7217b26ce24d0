"""What neither the user, the file nor its layout says: told from the readings, or refused if they leave it open."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincore.errors import InputError
from raincore.gauges.amounts import HOUR_S, duration, usual_step_s
from raincore.gauges.counters import at_one_time_of_day, resets_of
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.readings import Readings, listed
from raincore.gauges.stamps import DAY_S
from raincore.gauges.units import span_s
from raincore.gauges.vocabulary import TIP_WORDS, kind_named, period_named_s, words
from raincore.units import FloatArray

_LARGEST_TIP_MM = 1.0
_MOSTLY = 0.8
_TWICE = 0.4  # of the rows repeat a time, where two gauges are mixed
_SAMPLE = 200_000  # readings of a gauge; it bounds the time


@dataclass
class _Habits:
    """Counts over a file's gauges, of the steps from each reading to the next."""

    rises: int = 0
    falls: int = 0
    stays: int = 0  # at a value other than 0
    resets: int = 0  # falls too large for a weighing gauge's jitter, except those at one time of each day
    steps: int = 0
    uneven: int = 0  # repeated times and gaps

    @classmethod
    def of(cls, gauges: Sequence[Readings]) -> "_Habits":
        habits = cls()
        for gauge in gauges:
            change = np.diff(gauge.value)
            habits.rises += int((change > 0).sum())
            habits.falls += int((change < 0).sum())
            habits.stays += int(((change == 0) & (gauge.value[1:] > 0)).sum())
            reset = resets_of(gauge.value)
            habits.resets += int((reset & ~at_one_time_of_day(gauge.time[1:], reset)).sum())
            times, repeats = np.unique(gauge.time, return_counts=True)
            habits.steps += change.size
            habits.uneven += int((np.diff(times) > 1.5 * usual_step_s(times)).sum() + (repeats != repeats[:1]).sum())
        return habits

    @property
    def never_falls(self) -> bool:
        """Amounts fall about as often as they rise, and seldom repeat a value other than 0."""
        if 4 * min(self.falls, self.resets + self.falls // 4) >= self.rises:
            return False
        return self.rises >= 30 or (self.rises >= 3 and self.stays > self.falls + self.rises * (self.rises < 10))

    @property
    def is_irregular(self) -> bool:
        return self.uneven >= max(3, 0.1 * self.steps)


def _one_size(amounts: FloatArray) -> bool:
    """Whether nearly all are the same tip."""
    amounts = amounts[amounts > 0].round(4)
    return bool(amounts.size and amounts.min() <= _LARGEST_TIP_MM and (amounts == amounts.min()).mean() >= _MOSTLY)


def _refuse(found: Findings, why: str, *kinds: str) -> InputError:
    return InputError(f"{found.source}: {why}. Say which they are with --readings {' or --readings '.join(kinds)}.")


def _kind(gauges: Sequence[Readings], found: Findings, step_s: float) -> str:
    said = found.said
    named = kind_named(said.rain or "")
    has_unit = said.unit is not None or found.mixed_units
    if not has_unit and (named == "rate" or (named is None and np.isnan(step_s))):
        return "rate"
    if not has_unit and named is None and step_s != HOUR_S:
        raise _refuse(found, f"'{said.rain}' may be amounts in mm or rates in mm/h", "amount", "rate")
    if said.start or said.duration:
        return "amount"
    habits = _Habits.of(gauges)
    rises = np.concatenate([np.diff(gauge.value) for gauge in gauges])
    if habits.is_irregular and rises.size and (rises > 0).mean() >= _MOSTLY and _one_size(rises):
        return "tip-counter"
    if (period_named_s(said.rain or "") or 0) >= np.maximum(DAY_S, 2 * step_s) and not span_s(said.rain or ""):
        named = "running-sum"  # such as a weather station's "daily rain", every five minutes
    if named == "running-sum":
        if habits.resets >= 3 and 4 * habits.resets > habits.stays + habits.falls + habits.rises / 2:
            why = f"'{said.rain}' is named like running sums, but falls {habits.falls} times, like amounts"
            raise _refuse(found, why, "amount", "running-sum")
        return named
    if habits.never_falls:
        why = f"its amounts rise {habits.rises} times and fall {habits.falls} times, like running sums"
        raise _refuse(found, why, "running-sum", "amount")
    return _amounts_or_tips(gauges, habits, found)


def _amounts_or_tips(gauges: Sequence[Readings], habits: _Habits, found: Findings) -> str:
    values = np.concatenate([gauge.value for gauge in gauges])
    if habits.is_irregular and not (values == 0).any():
        if _one_size(values):
            return "tips"
        if habits.uneven >= 5:
            why = "it has many gaps and no reading of 0, so the gaps may be dry, as in a log of tips, or unknown"
            raise _refuse(found, why, "tips", "amount")
    return "amount"


def _unit(gauges: Sequence[Readings], found: Findings) -> None:
    """Millimetres, unless the numbers look like something else."""
    said = found.said
    wet = np.concatenate(
        [np.diff(g.value) if said.readings in ("running-sum", "tip-counter") else g.value for g in gauges]
    )
    sizes, counts = np.unique(wet[wet > 0].round(6), return_counts=True)
    whole = sizes.size > 0 and (sizes % 1 == 0).all()
    if (not said.rain and not said.gauges) or (
        whole and (TIP_WORDS & set(words(said.rain or "")) or "tip" in str(said.readings))
    ):
        raise InputError(
            f"{found.source}: it counts tips, and does not say how large. Give {option('unit')}, such as '0.2 mm'."
        )
    if said.readings != "rate" and counts.sum() >= 5 and sizes[counts.argmax()] == 0.01 == sizes[0]:
        raise InputError(
            f"{found.source}: its rain states no unit, and comes in steps of 0.01, like inches. "
            f"Give {option('unit')} in or {option('unit')} mm."
        )
    hundredths = (100 * sizes).round(4)
    fine = said.readings != "rate" and not (hundredths % 1).any() and (hundredths % 5).any() and np.median(sizes) < 1
    if (whole or fine) and counts.sum() >= 10 and sizes.size > 3:
        like = "whole numbers, as tenths or tips" if whole else "hundredths, as inches"
        found.note(f"its rain states no unit and is in {like} would be ({option('unit')}).", warning=True)
    found.offer(KnownBy.INFERENCE, unit="mm/h" if said.readings == "rate" else "mm")


def _refuse_overlaps(gauges: Sequence[Readings], step_s: float, found: Findings) -> None:
    """Rain that is named as that of an hour, say, must not be reported more often."""
    if not (named_s := period_named_s(found.said.rain or "")):
        return
    steps = np.concatenate([np.diff(gauge.time)[gauge.value[1:] > 0] for gauge in gauges])
    soon = steps[(steps > 0) & (1.5 * steps < named_s)]
    if named_s > 1.5 * step_s or soon.size > max(1, 0.05 * steps.size):
        raise InputError(
            f"{found.source}: '{found.said.rain}' is named as the rain of {duration(named_s)}, but comes after "
            f"{duration(soon.min(initial=step_s))}, so its sums overlap. Give another --rain-column, keep one row for "
            f"each sum, or give {option('interval_s')}."
        )


def complete(gauges: Sequence[Readings], found: Findings) -> None:
    """Fill in the kind, the unit and the stamps of some sorted readings."""
    sample = [gauge.at(np.flatnonzero(np.isfinite(gauge.value[:_SAMPLE]))) for gauge in gauges]
    steps = [usual_step_s(np.unique(gauge.time[: _SAMPLE // 100])) for gauge in sample]
    step_s = float(np.nanmedian(steps)) if np.isfinite(steps).any() else np.nan
    if found.said.readings is None:
        found.offer(KnownBy.INFERENCE, readings=_kind(sample, found, step_s))
    elif found.layout == "TOA5" and found.origins["readings"] == KnownBy.LAYOUT:  # it may store a row only in rain
        kind = _amounts_or_tips(sample, _Habits.of(sample), found)
        found.offer(KnownBy.FILE, readings=None if kind == "amount" else kind)
    if found.said.unit is None and not found.mixed_units:
        _unit(sample, found)
    said = found.said
    if said.readings != "running-sum" and not said.start and said.time:
        found.offer(KnownBy.INFERENCE, stamps="end")
    if said.readings == "amount" and not (said.start or said.interval_s):
        _refuse_overlaps(sample, step_s, found)


def _mixes_gauges(gauge: Readings) -> bool:
    """Whether some rows, in the file's order, run through one span twice, with other readings or at other times."""
    order = np.argsort(gauge.time, kind="stable")
    again = np.diff(gauge.time[order]) == 0
    values = gauge.value[order]
    differ = (again & (np.abs(np.diff(values)) > 0)).sum()
    if again.mean() >= _TWICE:
        return bool(differ >= max(5, (again & (values[1:] > 0)).sum() / 2))
    run = np.append(0, np.cumsum(np.diff(gauge.time) < 0))
    return bool(10 * run[-1] < run.size and (np.diff(run[order]) != 0).mean() >= _MOSTLY)


def refuse_mixed(gauges: Sequence[Readings], found: Findings) -> None:
    """Refuse the rows of several gauges that are told apart by a column whose name is not known."""
    said = found.said
    if not (found.unused and said.time and found.is_open("station")) or said.gauges or "tip" in str(said.readings):
        return
    if any(gauge.time.size > 10 and _mixes_gauges(gauge) for gauge in gauges):
        raise InputError(
            f"{found.source}: its rows pass through the same hours more than once, as those of several gauges would. "
            f"Give the column that tells them apart ({listed(found.unused, 4)}) as {option('station')}."
        )
