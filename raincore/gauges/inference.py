"""What neither the user, the file nor its layout says: told from the readings, or refused if they leave it open."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincore.errors import InputError
from raincore.gauges.amounts import HOUR_S, duration, usual_step_s
from raincore.gauges.counters import at_one_time_of_day, resets_of
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.readings import Readings
from raincore.gauges.units import rain_unit, span_s, without_unit
from raincore.gauges.vocabulary import TIP_WORDS, kind_named, words
from raincore.units import FloatArray

_LARGEST_TIP_MM = 1.0
_MOSTLY = 0.8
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
    if named == "running-sum":
        if habits.resets >= 3 and 4 * habits.resets > habits.stays + habits.falls + habits.rises / 2:
            why = f"'{said.rain}' is named like running sums, but falls {habits.falls} times, like amounts"
            raise _refuse(found, why, "amount", "running-sum")
        return named
    if habits.never_falls:
        why = f"its amounts rise {habits.rises} times and fall {habits.falls} times, like running sums"
        raise _refuse(found, why, "running-sum", "amount")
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
    if said.readings != "rate" and counts.sum() >= 5 and sizes[counts.argmax()] == 0.01 == sizes[0] and sizes[-1] < 2:
        raise InputError(
            f"{found.source}: its rain states no unit, and comes in steps of 0.01, like inches. "
            f"Give {option('unit')} in or {option('unit')} mm."
        )
    if whole and counts.sum() >= 20 and sizes.size > 3:
        found.note(
            f"its rain states no unit and is in whole numbers, as tenths or tips would be ({option('unit')}).",
            warning=True,
        )
    found.offer(KnownBy.INFERENCE, unit="mm/h" if said.readings == "rate" else "mm")


def complete(gauges: Sequence[Readings], found: Findings) -> None:
    """Fill in the kind, the unit and the stamps of some sorted readings."""
    sample = [gauge.at(np.flatnonzero(np.isfinite(gauge.value[:_SAMPLE]))) for gauge in gauges]
    steps = [usual_step_s(np.unique(gauge.time[: _SAMPLE // 100])) for gauge in sample]
    step_s = float(np.nanmedian(steps)) if np.isfinite(steps).any() else np.nan
    if found.said.readings is None:
        found.offer(KnownBy.INFERENCE, readings=_kind(sample, found, step_s))
    if found.said.unit is None and not found.mixed_units:
        _unit(sample, found)
    said = found.said
    if said.readings != "running-sum" and not said.start and said.time:
        found.offer(KnownBy.INFERENCE, stamps="end")
    unit = rain_unit(said.unit or "")
    named_s = (
        span_s(without_unit(said.rain or "")[0]) if said.readings == "amount" and unit and not said.start else None
    )
    if named_s and named_s > 1.5 * step_s and said.interval_s is None:
        raise InputError(
            f"{found.source}: '{said.rain}' is named as the rain of {duration(named_s)}, but comes every "
            f"{duration(step_s)}, so its sums overlap. Give another --rain-column, or {option('interval_s')}."
        )
