"""Rain over intervals of time, and its totals over other intervals. Times are seconds since 1970, in UTC."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from raincore.units import FloatArray, divide

HOUR_S = 3600.0
LONGEST_SHARED = 0.25  # of a period: a longer interval across its edge says too little about either side
_GAP_STEPS = 1.5  # readings further apart than this many usual steps have lost one between them
LONGEST_BRIDGE_S = 1800.0  # snapshots of the rate that lie further apart are not joined by a straight line
_OVERHANG = 0.1  # of an interval: with less beyond an edge, it lies in one period as good as whole


def clock(seconds: float) -> str:
    """A time for a message."""
    return f"{pd.Timestamp(round(seconds), unit='s'):%Y-%m-%d %H:%M:%S}".removesuffix(":00")


def duration(seconds: float) -> str:
    """A length of time for a message.

    >>> duration(300), duration(7200)
    ('5 min', '2 h')
    """
    size, unit = (HOUR_S, "h") if seconds % HOUR_S == 0 else (60, "min") if abs(seconds) >= 60 else (1, "s")
    return f"{seconds / size:.4g} {unit}"


def usual_step_s(times: FloatArray) -> float:
    """The lower quartile of the steps between sorted times, which most gaps leave alone; NaN for a single time."""
    steps = np.diff(times)
    return float(np.partition(steps, steps.size // 4)[steps.size // 4]) if steps.size else np.nan


def intervals_of(times: FloatArray, stamps: str, step_s: FloatArray | float) -> tuple[FloatArray, FloatArray]:
    """The start and end of what each sorted stamp stands for. Beside a gap that is one usual step, not the gap."""
    apart = np.diff(times, append=np.inf) if stamps == "start" else np.diff(times, prepend=-np.inf)
    length = np.where(apart < _GAP_STEPS * step_s, apart, step_s)
    return (times, times + length) if stamps == "start" else (times - length, times)


@dataclass(frozen=True)
class Amounts:
    """Rain at one place in sorted intervals that do not overlap.

    `mm` is that of the whole interval, or NaN. `coverage` is the share of the interval on which it rests. A record
    with a `tick_s` times its rain that finely, and joins the dry ticks into long intervals.
    """

    start: FloatArray
    end: FloatArray
    mm: FloatArray
    coverage: FloatArray | float = 1.0
    tick_s: float | None = None

    @classmethod
    def between_snapshots(cls, times: FloatArray, rate_mm_h: FloatArray) -> "Amounts":
        """Momentary rates, joined by straight lines except across outages."""
        apart = np.diff(times)
        bridged = apart <= max(LONGEST_BRIDGE_S, _GAP_STEPS * usual_step_s(times))
        mm = (rate_mm_h[1:] + rate_mm_h[:-1]) / 2 * apart / HOUR_S
        return cls(times[:-1], times[1:], np.where(bridged, mm, np.nan))

    @cached_property
    def step_s(self) -> float:
        return self.tick_s or (float(np.median(self.end - self.start)) if self.mm.size else np.nan)

    def totals(self, edges: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The rain in mm between each two edges, and the share of that time for which it is known.

        A period that is known in part gets the mean rate of that part. A short interval across an edge is shared in
        proportion; a long one counts as unknown, even if dry, lest only dry periods be scored.

        >>> Amounts(np.array([0.0, 60]), np.array([60.0, 120]), np.array([1.0, 2])).totals(np.array([0.0, 240]))
        (array([6.]), array([0.5]))
        """
        length = self.end - self.start
        periods = np.diff(edges)
        slack = _OVERHANG * length
        crosses = np.searchsorted(edges, self.start + slack) < np.searchsorted(edges, self.end - slack)
        crosses &= self.mm != 0 if self.tick_s else True
        usable = np.isfinite(self.mm) & ~(crosses & (length > LONGEST_SHARED * periods.min()))
        if not usable.any():
            return np.full(periods.size, np.nan), np.zeros(periods.size)
        knots = np.column_stack([self.start, self.end])[usable].ravel()

        def within_periods(values: FloatArray) -> FloatArray:
            running = np.append(0.0, np.cumsum((values * self.coverage)[usable]))
            return np.diff(np.interp(edges, knots, running.repeat(2)[1:-1]))

        share = (within_periods(length) / periods).round(9)
        # Rounded, so that five tips of 0.2 mm reach a threshold of 1 mm.
        return divide(within_periods(self.mm), share, np.nan).round(6), share
