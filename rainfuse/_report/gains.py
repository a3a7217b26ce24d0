"""What the radiometer adds: each method of a study against its own variant `+no-tb`."""

import re

import numpy as np
import pandas as pd

from rainfuse._report.methods import listed, observations
from scenarios.studies.statistics import EVERYTHING, StudyResult, paired_differences
from scenarios.studies.variants import split_variant

_BANDS = {"S": (2, 4), "C": (4, 8), "X": (8, 12), "Ku": (12, 18), "K": (18, 27), "Ka": (27, 40), "W": (75, 110)}  # GHz


def group_label(group: str) -> str:
    """A kind of scene, with a swept frequency by its band's letter in IEEE 521."""

    def named(found: re.Match[str]) -> str:
        bands = [name for name, (low, high) in _BANDS.items() if low <= float(found[1]) < high]
        return f"{bands[0]} band ({found[1]} GHz)" if bands else f"{found[1]} GHz"

    return re.sub(r"(?<=, )frequency_ghz = (\d+\.?\d*)", named, group)


def radiometer_gains(result: StudyResult) -> pd.DataFrame:
    """The rain error `without` and `with` Tb, and the `difference` from `low` to `high`, by pair and group.

    `method` and `blind` name the pair, and `radar` says what both have. All are over the scenes that both finished.
    """
    names = dict(zip(result.study.names, result.study.methods, strict=True))
    variants = {split_variant(method): name for name, method in names.items() if isinstance(method, str)}
    used = observations(result.study)
    tables = []
    for (base, suffixes), blind in variants.items():
        method = variants.get((base, suffixes - {"no-tb"}))
        if "no-tb" not in suffixes or method is None or "Tb" not in used[method]:
            continue
        scores = result.scores[result.scores["method"].isin([method, blind])]
        errors = {
            key: scores.loc[scores["method"] == name, "rain_error"].to_numpy()
            for key, name in [("without", blind), ("with", method)]
        }
        both = pd.DataFrame(errors, scores.loc[scores["method"] == blind, "group"]).dropna()
        means = both.groupby("group", sort=False).mean()
        means.loc[EVERYTHING] = both.mean()
        changes = paired_differences(scores, blind).query("figure == 'rain_error'").join(means, on="group")
        if len(means) <= 2:  # the one group is all scenes
            changes = changes[changes["group"] == EVERYTHING]
        tables.append(changes.assign(blind=blind, radar=listed(used[blind])))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def with_interval(row: pd.Series) -> str:
    """A difference, and its interval if it has one."""
    interval = f" ({row['low']:+.3f} to {row['high']:+.3f})" if np.isfinite(row["low"]) else ""
    return f"{row['difference']:+.3f}{interval}"


def verdict(row: pd.Series) -> str:
    """What the interval of a difference in error allows one to say."""
    return "better" if row["high"] < 0 else "worse" if row["low"] > 0 else "not told apart"


def findings(gains: pd.DataFrame) -> list[str]:
    """A sentence or two for each pair."""
    sentences = []
    for _, rows in gains.groupby("method", sort=False) if len(gains) else []:
        overall = rows[rows["group"] == EVERYTHING].iloc[0]
        groups = rows[rows["group"] != EVERYTHING]
        text = f"Added to {overall['radar']}, Tb takes the rain error of {overall['method']} from "
        text += f"{overall['without']:.3f} to {overall['with']:.3f}, a change of {with_interval(overall)}."
        if groups["low"].notna().any():
            better = int((groups["high"] < 0).sum())
            worse = int((groups["low"] > 0).sum())
            text += f" By the 95% intervals it helps in {better} of {len(groups)} kinds of scene and harms in {worse}."
        sentences.append(text)
    return sentences
