"""The scores of maps against gauges: amounts, detection, differences between maps, and L_R along lines."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from fusion.products.verification.gauge_pairs import GaugePairs
from raincore.errors import InputError, choose
from raincore.gauges.amounts import HOUR_S, duration
from raincore.gauges.scores import (
    AMOUNT_SCORES,
    CONFIDENCE,
    DETECTION_SCORES,
    LEAST_BLOCKS,
    Bootstrap,
    gauge_scores,
    stretches_km,
    with_intervals,
)
from raincore.units import FloatArray, IntArray

VERIFICATION_FORMAT = 1
TABLES = ("pairs", "scores", "stations", "detection", "differences", "lines")
_BLOCKS_S = (24 * HOUR_S, 12 * HOUR_S, 6 * HOUR_S, 3 * HOUR_S)  # none shorter than a storm lasts
_ENOUGH_BLOCKS = 10
# The paper's sectors.
_SECTOR_DEG = 10.0
_LEAST_IN_LINE = 3
_WET_MM = 1.0
_LINE_COLUMNS = ["map", "line", "stations", "length_km", "start", "end", "gauge_path_rain", "map_path_rain"]


@dataclass(frozen=True)
class Verification:
    """The tables that `verify` writes, and every assumption and warning.

    Attributes:
        pairs: each map at each gauge in each period, with its `status` and whether it was `scored`.
        scores: a row for each map. Each score has the ends of its 95% interval, `_low` and `_high`.
        stations: each gauge's sums, ratio and flags.
        detection: scores by map and threshold.
        differences: the scores of `map` less those of `other`, on the same resamples.
        lines: L_R in mm/h km along lines of gauges.
    """

    pairs: pd.DataFrame
    scores: pd.DataFrame
    stations: pd.DataFrame
    detection: pd.DataFrame
    differences: pd.DataFrame
    lines: pd.DataFrame
    notes: tuple[str, ...]


def _blocks(paired: GaugePairs) -> tuple[IntArray, str]:
    """The block of each scored pair, and a note. Blocks of time keep all gauges together, since they share a storm."""
    gauge, period = np.nonzero(paired.scored)
    wet = paired.gauge_mm[paired.scored] > 0
    period_s = paired.edges[1] - paired.edges[0]
    opening = f"The {CONFIDENCE:.0%} intervals resample"
    for length_s in _BLOCKS_S:
        periods = int(np.ceil(length_s / period_s))
        if (count := np.unique(period[wet] // periods).size) >= _ENOUGH_BLOCKS:
            return period // periods, f"{opening} blocks of {duration(periods * period_s)}, {count} of them with rain."
    if (count := np.unique(gauge[wet]).size) >= LEAST_BLOCKS:
        return gauge, (
            f"{opening} whole gauges, {count} of them with rain, as the record is too short for blocks of time. "
            "They hold for this rain, and say nothing of other storms."
        )
    return (
        0 * gauge,
        f"There are no intervals: they need {_ENOUGH_BLOCKS} wet blocks of time or {LEAST_BLOCKS} wet gauges.",
    )


def _steps_km(places: pd.DataFrame) -> FloatArray:
    """From each gauge to the next."""
    from pyproj import Geod

    return np.divide(Geod(ellps="WGS84").line_lengths(list(places["longitude"]), list(places["latitude"])), 1e3)


def _radial_lines(paired: GaugePairs) -> dict[str, list[int]]:
    places = paired.places[paired.scored.any(1)].dropna(subset="azimuth").sort_values("range_km")
    sectors = places.groupby((places["azimuth"] / _SECTOR_DEG).round() * _SECTOR_DEG % 360)
    return {f"azimuth {azimuth:g}°": list(own.index) for azimuth, own in sectors if len(own) >= _LEAST_IN_LINE}


def _path_rain(paired: GaugePairs, named: Sequence[Sequence[str]]) -> pd.DataFrame:
    """L_R from each line's first gauge to its last, in the periods in which all of its gauges are scored."""
    numbers = {name: number for number, name in enumerate(paired.places["station"])}
    lines = {f"line {n}": [choose(numbers, name, "gauge") for name in names] for n, names in enumerate(named, 1)}
    if any(len(set(line)) < 2 for line in lines.values()):
        raise InputError("A line needs two gauges or more. Give --line their names in order, as A,B,C.")
    tables = []
    hours = np.diff(paired.edges) / HOUR_S
    for label, line in (lines or _radial_lines(paired)).items():
        places = paired.places.iloc[line]
        whole = paired.scored[line].all(0)
        along = np.append(0, np.cumsum(_steps_km(places))) if named else places["range_km"].to_numpy()
        km = stretches_km(along, along[0], along[-1])
        about = label, "; ".join(places["station"]), km.sum(), paired.times[:-1][whole], paired.times[1:][whole]
        for name, own in paired.maps.items():
            sums = ((km @ mm[line] / hours)[whole] for mm in (paired.gauge_mm, own["map_mm"]))
            tables += [pd.DataFrame(dict(zip(_LINE_COLUMNS, (name, *about, *sums), strict=True)))] * bool(whole.any())
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=_LINE_COLUMNS)


def _beside_scores(paired: GaugePairs, name: str) -> dict[str, float]:
    """The chief scores without the flagged pairs, and the share of wet gauges within the map's own 68% interval."""
    own = paired.maps[name]
    sound = paired.has("ok")
    unflagged = gauge_scores(own["map_mm"][sound], paired.gauge_mm[sound])
    wet = paired.scored & (paired.gauge_mm >= _WET_MM) & np.isfinite(own["map_low_mm"] + own["map_high_mm"])
    within = (own["map_low_mm"] <= paired.gauge_mm) & (paired.gauge_mm <= own["map_high_mm"])
    return {
        "flagged_pairs": int((paired.scored & ~sound).sum()),
        "ratio_unflagged": unflagged["ratio"],
        "correlation_unflagged": unflagged["correlation"],
        "within_interval": float(within[wet].mean()) if wet.any() else np.nan,
    }


def score_maps(
    paired: GaugePairs, thresholds_mm: Sequence[float], lines: Sequence[Sequence[str]], notes: list[str]
) -> Verification:
    """Score every map on the same pairs and the same resamples."""
    block, note = _blocks(paired)
    bootstrap = Bootstrap(block)
    gauge = paired.gauge_mm[paired.scored]
    estimates = {name: own["map_mm"][paired.scored] for name, own in paired.maps.items()}
    amounts = {name: bootstrap.amounts(mm, gauge) for name, mm in estimates.items()}
    size = {"pairs": gauge.size, "gauges": int(paired.scored.any(1).sum()), "gauge_mm": gauge.sum()}
    scores = [
        {
            "map": name,
            **size,
            "map_mm": estimates[name].sum(),
            **with_intervals(own, AMOUNT_SCORES),
            **_beside_scores(paired, name),
        }
        for name, own in amounts.items()
    ]
    detection = []
    for threshold in sorted(set(thresholds_mm)):
        for name, mm in estimates.items():
            found = bootstrap.detection(mm, gauge, threshold)
            counts = {key: int(found[key][0]) for key in ("hits", "misses", "false_alarms")}
            detection.append(
                {"map": name, "threshold_mm": threshold, **counts, **with_intervals(found, DETECTION_SCORES)}
            )
    differences = [
        {"map": name, "other": other}
        | with_intervals({key: amounts[name][key] - amounts[other][key] for key in AMOUNT_SCORES}, AMOUNT_SCORES)
        for name, other in combinations(amounts, 2)
    ]
    columns = ["map", "other", *(key + end for key in AMOUNT_SCORES for end in ("", "_low", "_high"))]
    dry = [] if gauge.any() else ["Warning: the gauges have no rain in the scored periods, so there is no ratio."]
    flagged = [
        f"Warning: without the {row['flagged_pairs']} flagged pairs, {row['map']} has a ratio of "
        f"{row['ratio_unflagged']:.2f} and a correlation of {row['correlation_unflagged']:.2f}."
        for row in scores
        if row["flagged_pairs"]
    ]
    return Verification(
        pairs=paired.pairs(),
        scores=pd.DataFrame(scores),
        stations=paired.stations(),
        detection=pd.DataFrame(detection),
        differences=pd.DataFrame(differences, columns=columns),
        lines=_path_rain(paired, lines),
        notes=tuple(dict.fromkeys([*notes, *flagged, note, *dry])),
    )
