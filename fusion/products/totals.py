"""Advected rain summed over periods of the clock, with its errors and coverage."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from fusion.products.frames import Frame, advected_sums, rate_and_error
from fusion.terms.settings.maps import MapAssumptions
from raincore.errors import InputError
from raincore.units import FloatArray, divide

# Steps in time advect the rain by half a cell, within these bounds on their cost.
_SHORTEST_STEP_M = 250.0
_MOST_STEPS = 100
_MOST_PERIODS = 200_000
MOST_EMPTY_PERIODS = 24  # a longer outage is left off the time axis
_SECONDS = {"min": 60, "h": 3600, "d": 86400}


def period_seconds(period: str | None) -> int | None:
    """The length of a period such as 5min, 1h or 1d; None for the whole record.

    >>> period_seconds("1.5h")
    5400
    """
    if period is None or period.lower() == "whole":
        return None
    match = re.fullmatch(r"(\d{1,4}(?:\.\d+)?) ?(min|h|d)", period.strip().lower())
    seconds = round(float(match[1]) * _SECONDS[match[2]]) if match else 0
    if seconds < 60 or (_SECONDS["d"] % seconds and seconds % _SECONDS["d"]):
        raise InputError(f"The period '{period}' does not fit the clock. Give one like 5min, 1h or 1d, or 'whole'.")
    return seconds


def period_bounds_s(times_s: FloatArray, period_s: int | None, gap_s: float) -> FloatArray:
    """Where each period begins and ends. Long outages part the scans into runs, and have no periods.

    A period at either end of a run that the scans only graze is left out.
    """
    if period_s is None:
        return np.array([[round(times_s[0]), max(round(times_s[-1]), round(times_s[0]) + 1)]], float)
    numbers: list[int] = []
    for run in np.split(times_s, 1 + np.flatnonzero(np.diff(times_s) > max(gap_s, MOST_EMPTY_PERIODS * period_s))):
        if run.size > 1:
            sliver = 0.99 * min(float(np.median(np.diff(run))), period_s / 2, (run[-1] - run[0]) / 2)
            numbers += range(int(np.floor((run[0] + sliver) / period_s)), int(np.ceil((run[-1] - sliver) / period_s)))
    if len(numbers) > _MOST_PERIODS:
        raise InputError(f"The results span {len(numbers):,} periods. Give a longer --period, or fewer results.")
    return period_s * np.add.outer(numbers, [0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Total:
    """A period's rain, the standard error that all cells share, and that of single showers, in mm."""

    depth: FloatArray
    systematic: FloatArray
    shower: FloatArray
    coverage: FloatArray

    def fields(self) -> dict[str, FloatArray]:
        """The variables of a map. The interval is :eq:`total-interval`."""
        error = np.hypot(self.systematic, self.shower)
        factor = np.exp(np.sqrt(np.log1p(np.minimum(divide(error, self.depth), 1e3) ** 2)))
        bounds = {"ACCUMULATION_LOW": self.depth / factor, "ACCUMULATION_HIGH": np.maximum(self.depth * factor, error)}
        return {"ACCUMULATION": self.depth, **bounds, "COVERAGE": self.coverage}


def _regional_mean(values: FloatArray, cells: float) -> FloatArray:
    """A running mean whose weights fall off with a standard deviation of so many cells."""
    from scipy.ndimage import uniform_filter

    width = 2 * round(cells * np.sqrt(1.5)) + 1  # two passes make a triangle
    return np.maximum(uniform_filter(uniform_filter(values, width, mode="constant"), width, mode="constant"), 0)


class _Sum:
    """The integrals over the known part of one period."""

    def __init__(self, shape: tuple[int, int], maps: MapAssumptions) -> None:
        self.maps = maps
        self.hours, self.depth, self.rate_squares = np.zeros((3, *shape))
        self.error, self.error_squares, self.renewals, self.between = np.zeros((4, *shape))
        self.scanning_hours = 0.0

    def add(self, early: Frame, late: Frame, start_s: float, end_s: float, cell_m: float) -> None:
        """Add the time from `start_s` to `end_s`, with both frames advected to each step: :eq:`accumulation`."""
        apart_s = late.time_s - early.time_s
        scanned = early.scanned | late.scanned
        speed_m_s = cell_m * np.hypot(late.velocity[..., 0], late.velocity[..., 1])
        steps = speed_m_s.max() * (end_s - start_s) / max(cell_m / 2, _SHORTEST_STEP_M)
        count = int(np.clip(np.ceil(steps), 2, _MOST_STEPS))
        known_h, differ = np.zeros((2, *scanned.shape))
        for time_s in start_s + (end_s - start_s) * (np.arange(count) + 0.5) / count:
            one, other = (
                advected_sums(each.sums, late.velocity * float(time_s - each.time_s)) for each in (early, late)
            )
            share = float(np.clip((time_s - early.time_s) / apart_s, 1e-4, 1 - 1e-4))
            rate, error, known = rate_and_error((1 - share) * one + share * other)
            hours = (known & scanned) * ((end_s - start_s) / count / 3600)
            known_h += hours
            self.depth += hours * rate
            self.error += hours * error
            self.rate_squares += hours * rate**2
            self.error_squares += hours * error**2
            first, _, first_known = rate_and_error(one)
            second, _, second_known = rate_and_error(other)
            differ += hours * (first_known & second_known) * np.abs(first - second)
        self.hours += known_h
        self.scanning_hours += (end_s - start_s) / 3600
        self.renewals += (
            3600 * known_h * (speed_m_s / (1e3 * self.maps.shower_km) + 1 / (60 * self.maps.shower_minutes))
        )
        # What happened between the scans: a random walk tied at both ends has a mean with 1/12 of its step's variance.
        self.between += differ**2 / 12

    def shower_error(self) -> FloatArray:
        """The standard error in mm that neighbouring showers do not share, :eq:`shower-error`."""
        n = np.maximum(self.renewals, 1e-3)
        left = 2 * (n + np.expm1(-n)) / n**2  # of the variance, in a mean over n correlation times
        passing = np.minimum(self.error_squares * self.hours * left, self.error**2)
        return np.sqrt(self.maps.shower_variance_share * passing + self.between)

    def unseen_rate(self, cell_m: float) -> tuple[FloatArray, FloatArray]:
        """The rate to expect while a cell was unknown, and its standard error, in mm/h: :eq:`unseen-rate`.

        The cell's own mean is shrunk towards the region's, the more so as the rain there varies in time.
        So steady rain keeps its rate, and a core that was glimpsed once is not taken to have stayed.
        """
        own = divide(self.depth, self.hours)
        hours, *sums = (
            _regional_mean(each, 1e3 * self.maps.region_km / cell_m)
            for each in (self.hours, self.depth, own * self.depth, self.rate_squares)
        )
        mean, of_means, of_rates = divide(sums, hours)
        in_time, in_place = np.maximum([of_rates - of_means, of_means - mean**2], 0)
        passing = divide(in_time, in_time + in_place)
        rate = own + passing * (mean - own)
        return rate, np.maximum(rate, np.sqrt(in_time))


def _stretches(frames: Iterable[Frame], gap_s: float) -> Iterator[tuple[Frame, Frame, float, float]]:
    """Each pair of frames with the time that it stands for. A run of scans lasts from its first ray to its last."""
    last = None
    for early, late in pairwise(chain(frames, [None])):
        assert early is not None
        if late is not None and late.time_s - early.time_s <= gap_s:
            yield early, late, early.time_s if last else max(early.start_s, early.time_s - gap_s / 2), late.time_s
            last = early, late
        elif last:
            yield *last, early.time_s, min(early.end_s, early.time_s + gap_s / 2)
            last = None


@dataclass(frozen=True)
class Summing:
    """How frames become totals. `parts` of their cells make one side of a map's cell."""

    shape: tuple[int, int]
    cell_m: float
    parts: int
    gap_s: float
    maps: MapAssumptions

    def _total(self, known: _Sum, hours: float) -> Total:
        """The whole period's rain and its systematic error, :eq:`period-total`."""
        rows, columns = (side // self.parts for side in self.shape)
        if not known.scanning_hours:
            return Total(*(np.broadcast_to(value, (rows, columns)) for value in (np.nan, np.nan, np.nan, 0.0)))
        rate, rate_error = known.unseen_rate(self.cell_m)
        unseen_h = np.where(known.hours < (1 - 1e-9) * hours, hours - known.hours, 0)
        depth = known.depth + unseen_h * rate
        # The guess has the calibration of the rain that it was made from.
        scale_error = np.sqrt(self.maps.systematic_variance_share) * divide(known.error, known.depth) * depth
        seen, coverage, *sums = (
            each.reshape(rows, self.parts, columns, self.parts).mean((1, 3))
            for each in (
                known.hours > 0,
                1 - unseen_h / hours,
                (known.hours > 0) * depth,
                (known.hours > 0) * np.hypot(scale_error, unseen_h * rate_error),
                known.shower_error(),
            )
        )
        uptime = known.scanning_hours / hours
        enough = (coverage >= self.maps.min_coverage - 1e-6) & (uptime >= self.maps.min_uptime - 1e-6)
        depth, systematic, shower = divide(sums, seen * enough, np.nan)
        return Total(depth, systematic, shower, coverage)

    def totals(self, frames: Iterable[Frame], bounds_s: FloatArray) -> Iterator[Total]:
        """One total for each period, as soon as the frames have passed it."""
        stretches = _stretches(frames, self.gap_s)
        stretch = next(stretches, None)
        for opens, closes in bounds_s:
            running = _Sum(self.shape, self.maps)
            while stretch is not None:
                early, late, start_s, end_s = stretch
                if min(end_s, closes) > max(start_s, opens):
                    running.add(early, late, max(start_s, opens), min(end_s, closes), self.cell_m)
                if end_s > closes:
                    break
                stretch = next(stretches, None)
            yield self._total(running, (closes - opens) / 3600)
