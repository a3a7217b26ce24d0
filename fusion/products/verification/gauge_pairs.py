"""Maps and gauges side by side, period by period, with the reason for each pair that is not scored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fusion.products.verification.at_gauges import Sampled
from raincore.errors import InputError
from raincore.gauges.amounts import Amounts
from raincore.gauges.checks import clock_warning, dead_periods, stuck_periods
from raincore.gauges.network import Network
from raincore.gauges.readings import listed
from raincore.units import BoolArray, FloatArray, divide

STATUSES = (
    "no place",
    "outside map",
    "gauge missing",
    "gauge partial",
    "map missing",
    "map partial",
    "dead",
    "stuck",
    "ok",
)


@dataclass(frozen=True)
class GaugePairs:
    """Arrays along gauge and period. Each of `maps` has `map_mm`, `map_low_mm`, `map_high_mm` and `map_coverage`.

    `status` indexes `STATUSES`. It holds for all maps at once, so that all are scored on the same pairs.
    """

    places: pd.DataFrame
    edges: FloatArray
    gauge_mm: FloatArray
    gauge_coverage: FloatArray
    maps: dict[str, dict[str, FloatArray]]
    status: NDArray[np.integer]
    scored: BoolArray

    def has(self, *statuses: str) -> BoolArray:
        return np.isin(self.status, [STATUSES.index(status) for status in statuses])

    @property
    def times(self) -> NDArray[np.datetime64]:
        """The periods' edges."""
        return (1e3 * self.edges).round().astype("int64").astype("datetime64[ms]")

    def pairs(self) -> pd.DataFrame:
        """A row for each map, gauge and period."""
        gauge, period = np.indices(self.status.shape).reshape(2, -1)
        keys = {
            "station": self.places["station"].to_numpy()[gauge],
            "start": self.times[period],
            "end": self.times[period + 1],
        }
        rest = {"gauge_coverage": self.gauge_coverage.ravel(), "range_km": self.places["range_km"].to_numpy()[gauge]}
        rest |= {"status": np.array(STATUSES, object)[self.status.ravel()], "scored": self.scored.ravel()}
        tables = [
            pd.DataFrame(
                {
                    "map": name,
                    **keys,
                    "gauge_mm": self.gauge_mm.ravel(),
                    **{k: v.ravel() for k, v in own.items()},
                    **rest,
                }
            )
            for name, own in self.maps.items()
        ]
        return pd.concat(tables, ignore_index=True)

    def stations(self) -> pd.DataFrame:
        """A row for each map and gauge, with the sums over its scored periods and what befell the others."""
        counts = {status: self.has(status).sum(1) for status in STATUSES[:-1]}
        flags = ["; ".join(f"{s}: {n[i]}" for s, n in counts.items() if n[i]) for i in range(len(self.places))]
        gauge_mm = np.where(self.scored, self.gauge_mm, 0).sum(1)
        tables = []
        for name, own in self.maps.items():
            map_mm = np.where(self.scored, own["map_mm"], 0).sum(1)
            unscored = ~self.scored.any(1)
            sums = {"gauge_mm": np.where(unscored, np.nan, gauge_mm), "map_mm": np.where(unscored, np.nan, map_mm)}
            table = self.places.assign(
                pairs=self.scored.sum(1), **sums, ratio=divide(map_mm, gauge_mm, np.nan), flags=flags
            )
            table.insert(0, "map", name)
            tables.append(table)
        return pd.concat(tables, ignore_index=True)


def _totals(series: Sequence[Amounts], edges: FloatArray) -> FloatArray:
    """The rain and its coverage."""
    return np.stack([one.totals(edges) for one in series], axis=1)


def _of_map(one: Sampled, edges: FloatArray) -> dict[str, FloatArray]:
    mm, coverage = _totals(one.series["rain"], edges)
    ends = {
        f"map_{end}_mm": _totals(one.series[end], edges)[0] if end in one.series else np.full(mm.shape, np.nan)
        for end in ("low", "high")
    }
    return {"map_mm": mm, **ends, "map_coverage": coverage}


def _account(paired: GaugePairs, least_coverage: float, drop_flagged: bool) -> list[str]:
    """Notes that name every gauge that lost periods, and why."""
    fate = "not scored" if drop_flagged else "scored unless you give --drop-flagged"
    under = f"under {least_coverage:.0%} of the period, not scored (--min-coverage)"
    reasons = {
        "no place": "Gauges without a place, not scored",
        "outside map": "Gauges outside a map, not scored",
        "gauge missing": "Gauges without a reading that fits the period, not scored",
        "gauge partial": f"Gauges that cover {under}",
        "map missing": "Gauges at which a map has no total, not scored",
        "map partial": f"Gauges at which a map covers {under}",
        "dead": f"Warning: gauges that look dead, dry under rain, {fate}",
        "stuck": f"Warning: gauges that look stuck on one reading, {fate}",
    }
    notes = []
    for status, reason in reasons.items():
        if (held := paired.has(status)).any():
            names = listed(list(paired.places["station"][held.any(1)]))
            notes.append(f"{reason}: {names} ({held.sum()} of {held.size} pairs).")
    shares = [paired.gauge_coverage, *(own["map_coverage"] for own in paired.maps.values())]
    if scaled := (paired.scored & (np.min(shares, axis=0) < 0.999)).sum():
        notes.append(
            f"In {scaled} scored pairs part of the period is unknown, and was given the mean rate of the rest."
        )
    return notes


def pair(
    maps: Sequence[Sampled],
    network: Network,
    places: pd.DataFrame,
    edges: FloatArray,
    notes: list[str],
    *,
    least_coverage: float,
    drop_flagged: bool,
) -> GaugePairs:
    """Total the gauges and the maps over the periods, and check the gauges. `notes` gains what was found."""
    gauge_mm, gauge_coverage = _totals(network.series, edges)
    totals = {one.name: _of_map(one, edges) for one in maps}
    map_coverage = np.min([own["map_coverage"] for own in totals.values()], axis=0)
    driest = np.min([own["map_mm"] for own in totals.values()], axis=0)
    stuck = [
        stuck_periods(series, [one.series["rain"][number] for one in maps], edges)
        for number, series in enumerate(network.series)
    ]
    faults = [  # in the order of STATUSES
        places["latitude"].isna().to_numpy()[:, None],
        ~np.all([one.inside for one in maps], axis=0)[:, None],
        gauge_coverage == 0,
        gauge_coverage < least_coverage - 1e-6,
        map_coverage == 0,
        map_coverage < least_coverage - 1e-6,
        dead_periods(np.where(stuck, np.nan, gauge_mm), driest, places["latitude"], places["longitude"]),
        np.array(stuck),
    ]
    status = np.select(np.broadcast_arrays(*faults), range(len(faults)), len(faults))
    scored = status >= STATUSES.index("ok" if drop_flagged else "dead")
    paired = GaugePairs(places, edges, gauge_mm, gauge_coverage, totals, status, scored)
    if not scored.any():
        counts = ", ".join(f"{paired.has(name).sum()} {name}" for name in STATUSES if paired.has(name).any())
        raise InputError(
            f"No pair of a map and a gauge can be scored ({counts}). "
            "Give another --period or a lower --min-coverage, and check --timezone and --stamps."
        )
    notes += _account(paired, least_coverage, drop_flagged)
    for name, own in totals.items():
        whole = (own["map_coverage"] >= least_coverage - 1e-6) & ~paired.has("stuck")
        notes += clock_warning(name, network.series, np.where(whole, own["map_mm"], np.nan), edges)
    return paired
