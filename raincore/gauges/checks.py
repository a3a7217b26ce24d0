"""Signs that a gauge is dead or stuck, or that its clock is not the map's. Arrays run along gauge and period."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raincore.gauges.amounts import HOUR_S, Amounts, duration
from raincore.gauges.scores import gauge_scores
from raincore.units import BoolArray, FloatArray, IntArray

# These limits are judgements, set so that one displaced shower flags nothing. They come from no data set.
_NEIGHBOURS = 5
_MISSED_MM = 5.0
_NEIGHBOURS_MM = 2.0
_WET_MM = 1.0
_WET_PERIODS = 3
_STUCK_RUNS = ((12, HOUR_S), (6, 6 * HOUR_S))  # equal readings, and the time that they span
_STEADY_SPREAD = 0.5
_STEADY_FACTOR = 3.0
_LEAST_WET_PAIRS = 10
_LEAST_GAIN = 0.1
_LEAST_FIT = 0.4
_STANDARD_ERRORS = 3.0


def _runs(held: BoolArray) -> Iterator[slice]:
    changes = np.flatnonzero(np.diff(np.concatenate([[False], held, [False]])))
    return (slice(start, stop) for start, stop in changes.reshape(-1, 2))


def _nearest(latitude: ArrayLike, longitude: ArrayLike, among: BoolArray) -> list[IntArray]:
    """For each gauge, its nearest neighbours among some."""
    from scipy.spatial import KDTree

    north = np.radians(latitude)
    east = np.radians(longitude)
    points = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    placed = np.isfinite(points).all(1)
    others = np.flatnonzero(among & placed)
    if not others.size:
        return [others] * len(points)
    found = others[
        KDTree(points[others]).query(np.nan_to_num(points), range(1, min(_NEIGHBOURS + 1, others.size) + 1))[1]
    ]
    return [row[(row != number) & placed[number]][:_NEIGHBOURS] for number, row in enumerate(found)]


def dead_periods(gauge_mm: FloatArray, map_mm: FloatArray, latitude: ArrayLike, longitude: ArrayLike) -> BoolArray:
    """Spells in which a gauge reads 0 while both the map above it and its nearest neighbours have much rain.

    The map alone, which is on trial, condemns only a gauge that is never wet through several wet periods.
    """
    dead = np.zeros(gauge_mm.shape, bool)
    neighbours = _nearest(latitude, longitude, np.asarray(np.isfinite(gauge_mm).any(1)))
    for number, (own, above) in enumerate(zip(gauge_mm, map_mm, strict=True)):
        dry = own == 0
        nearest = gauge_mm[neighbours[number]]
        for run in _runs(~(own > 0)):
            missed = above[run][dry[run]]
            if np.nansum(missed) < _MISSED_MM:
                continue
            around = np.median(np.nansum(nearest[:, run][:, dry[run]], axis=1)) if len(nearest) else 0.0
            never_wet = not (own > 0).any() and (missed >= _WET_MM).sum() >= _WET_PERIODS
            dead[number, run] = dry[run] & (around >= _NEIGHBOURS_MM or never_wet)
    return dead


def _is_steady(above: Amounts, start: float, end: float, rate_mm_h: float) -> bool:
    """Whether the map, too, has even rain of about this rate."""
    during = (above.end > start) & (above.start < end) & np.isfinite(above.mm)
    rates = (above.mm * HOUR_S / (above.end - above.start))[during]
    if not rates.size or rates.std() > _STEADY_SPREAD * rates.mean():
        return False
    return bool(1 / _STEADY_FACTOR < rates.mean() / rate_mm_h < _STEADY_FACTOR)


def stuck_periods(gauge: Amounts, above: Sequence[Amounts], edges: FloatArray) -> BoolArray:
    """The periods in which a gauge repeats one reading other than 0 for long, under rain that no map has steady."""
    stuck = np.zeros(edges.size - 1, bool)
    known = np.isfinite(gauge.mm)
    start = gauge.start[known]
    end = gauge.end[known]
    mm = gauge.mm[known]
    for run in _runs(np.isclose(mm[1:], mm[:-1], rtol=1e-6, atol=0) & (mm[1:] > 0)):
        first = start[run.start]
        last = end[run.stop]
        count = run.stop - run.start + 1
        if any(count >= readings and last - first >= seconds for readings, seconds in _STUCK_RUNS):
            rate = mm[run.start] * HOUR_S / (end[run.start] - first)
            if not any(_is_steady(series, first, last, rate) for series in above):
                stuck |= (edges[1:] > first) & (edges[:-1] < last)
    return stuck


def shift_fits(gauges: Sequence[Amounts], map_mm: FloatArray, edges: FloatArray) -> pd.DataFrame:
    """How the map correlates with gauges whose stamps are shifted by whole periods, hours or readings.

    Each shift is held against none on the same pairs. Square roots keep a single downpour from deciding.
    """
    period_s = edges[1] - edges[0]
    step_s = pd.Series([series.step_s for series in gauges]).median()
    sizes = np.unique([step_s, *(period_s * np.arange(1, 4)), *(HOUR_S * np.arange(1, 15))])
    shifts = np.concatenate([[0.0], -sizes, sizes])
    roots = np.sqrt(map_mm)
    rows = []
    shifted = (np.sqrt(np.where(share > 0.9, mm, np.nan)) for mm, share in _shifted_totals(gauges, edges, shifts))
    unshifted = next(shifted)
    for shift, other in zip(shifts[1:], shifted, strict=True):
        both = np.isfinite(roots + other + unshifted)
        fits = [gauge_scores(roots[both], values[both])["correlation"] for values in (unshifted, other)]
        rows.append((shift, *fits, (both & (roots > 0) & (other > 0)).sum()))
    return pd.DataFrame(rows, columns=["shift_s", "unshifted", "shifted", "wet_pairs"])


def _shifted_totals(gauges: Sequence[Amounts], edges: FloatArray, shifts: FloatArray) -> Iterator[FloatArray]:
    for shift in shifts:
        yield np.stack([series.totals(edges - shift) for series in gauges], axis=1)


def clock_warning(name: str, gauges: Sequence[Amounts], map_mm: FloatArray, edges: FloatArray) -> list[str]:
    """A warning if some shift fits much better than none, and by more than chance would (Fisher's z)."""
    fits = shift_fits(gauges, map_mm, edges).fillna({"unshifted": 0.0})
    fits = fits[(fits["wet_pairs"] >= _LEAST_WET_PAIRS) & (fits["shifted"] >= _LEAST_FIT)]
    z_gain = np.arctanh(fits["shifted"].clip(upper=0.999)) - np.arctanh(fits["unshifted"].clip(-0.999, 0.999))
    significance = z_gain * np.sqrt((fits["wet_pairs"] - 3) / 2)
    fits = fits[(fits["shifted"] - fits["unshifted"] >= _LEAST_GAIN) & (significance >= _STANDARD_ERRORS)]
    if fits.empty:
        return []
    shift, unshifted, shifted, _ = fits.to_numpy()[fits["shifted"].argmax()]
    return [
        f"Warning: {name} fits much better with the gauges' times shifted {duration(abs(shift))} "
        f"{'later' if shift > 0 else 'earlier'} (square roots correlate by {shifted:.2f}, not {unshifted:.2f}). "
        "Nothing was shifted. Check --timezone, --stamps and --map-stamps."
    ]
