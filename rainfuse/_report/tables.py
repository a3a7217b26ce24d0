"""A study's tables as text, in Markdown and LaTeX."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fusion.retrieval.support import SHARES
from rainfuse._report import latex
from rainfuse._report.gains import group_label, radiometer_gains, verdict, with_interval
from scenarios.studies.statistics import EVERYTHING, StudyResult

LABELS = {
    "rain_error": "Rain error",
    "total_bias": "Bias",
    "rmse": "RMSE (mm/h)",
    "correlation": "Correlation",
    "path_error": "Path rain error",
    "pia_rmse_db": "PIA error (dB)",
    "coverage": "Coverage",
    "false_rain": "False rain",
}
_TRUTHS = {
    "ground": "the simulated rain at the ground (at the beam in a case that has no other)",
    "beam": "the simulated rain at the beam",
}


@dataclass(frozen=True)
class TextTable:
    """A caption, and cells that are already text."""

    caption: str
    header: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        def safe(text: str) -> str:
            return re.sub(r"([\\`*_|<>\[\]&])", r"\\\1", " ".join(text.split()))

        lines = [
            list(map(safe, self.header)),
            [":--", *["--:"] * (len(self.header) - 1)],
            *[list(map(safe, row)) for row in self.rows],
        ]
        return f"{safe(self.caption)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        """Needs no package, and takes the rules of booktabs where that is loaded."""
        return latex.table(self.caption, self.header, self.rows)


def _number(value: float, pattern: str = ".3f") -> str:
    return format(value, pattern) if np.isfinite(value) else ""


def _from_frame(caption: str, corner: str, frame: pd.DataFrame) -> TextTable:
    return TextTable(
        caption, [corner, *map(str, frame.columns)], [[str(name), *map(_number, row)] for name, row in frame.iterrows()]
    )


def _gain_tables(gains: pd.DataFrame) -> dict[str, TextTable]:
    return {
        f"radiometer {method}": TextTable(
            f"What the radiometer adds to {rows['radar'].iloc[0]}: the rain error of {method}, and its change with a "
            "95% paired bootstrap interval. Negative is better.",
            ["Scenes", "Without Tb", "With Tb", "Change"],
            [
                [group_label(row["group"]), _number(row["without"]), _number(row["with"]), with_interval(row)]
                for _, row in rows.iterrows()
            ],
        )
        for method, rows in (gains.groupby("method", sort=False) if len(gains) else [])
    }


def _warning_tables(scores: pd.DataFrame) -> dict[str, TextTable]:
    warned = scores[scores["warning"] != ""].groupby(["group", "method"], sort=False)
    rows = [
        [group_label(group), method, str(len(part)), *(_number(part[name].mean()) for name in SHARES)]
        for (group, method), part in warned
    ]
    caption = "Scenes with a warning, and the mean shares of their rain in doubt. scores.csv has each warning's text."
    header = ["Scenes", "Method", "Warned", "Extinguished", "Badly fitted", "Prior alone"]
    return {"warnings": TextTable(caption, header, rows)} if rows else {}


def _by_group(result: StudyResult, figure: str, caption: str) -> TextTable:
    means = result.means(figure).rename(columns=group_label)
    return _from_frame(caption, *(("Scenes", means.T) if means.shape[1] > means.shape[0] else ("Method", means)))


def study_tables(result: StudyResult) -> dict[str, TextTable]:
    """The summary, the rain error and false rain by group, the paired differences, the warnings, and what Tb adds."""
    scores = result.scores
    baseline = result.study.reference
    count = len(scores) // len(result.study.methods)
    summary = _from_frame(
        f"Means over {count} scenes, against {_TRUTHS[result.study.scored_at]}.",
        "Method",
        result.means().drop(columns="false_rain").rename(columns=LABELS),  # which has a table of its own
    )
    unfinished = (scores["status"] != "ok").groupby(scores["method"], sort=False).sum()
    if unfinished.any():
        rows = [[*row, str(n or "")] for row, n in zip(summary.rows, unfinished, strict=True)]
        summary = TextTable(f"{summary.caption} Unfinished scenes are left out.", [*summary.header, "Unfinished"], rows)
    warned = (scores["warning"] != "").groupby(scores["method"], sort=False).sum()
    if warned.any():
        rows = [[*row, str(n or "")] for row, n in zip(summary.rows, warned, strict=True)]
        summary = TextTable(f"{summary.caption} Scenes with a warning count.", [*summary.header, "Warned"], rows)
    overall = result.differences[result.differences["group"] == EVERYTHING].set_index(["method", "figure"])
    shown = ("rain_error", "path_error", "pia_rmse_db")

    def cell(method: str, figure: str, as_text: Callable[[pd.Series], str] = with_interval) -> str:
        return as_text(overall.loc[method, figure]) if (method, figure) in overall.index else ""

    differences = TextTable(
        f"Each method less {baseline} on the same scenes, with 95% paired bootstrap intervals. Negative is better.",
        ["Method", *(LABELS[figure] for figure in shown)],
        [[name, *(cell(name, figure) for figure in shown)] for name in result.study.names if name != baseline],
    )
    return {
        "summary": summary,
        "groups": _by_group(result, "rain_error", "Mean rain error by kind of scene."),
        "false rain": _by_group(result, "false_rain", "Mean rain retrieved where none falls, over all true rain."),
        "differences": differences,
        "verdicts": TextTable(
            f"Each method's rain against that of {baseline}. It is better or worse only if the interval excludes 0.",
            ["Method", "Rain"],
            [[name, cell(name, "rain_error", verdict)] for name in result.study.names if name != baseline],
        ),
        **_warning_tables(scores),
        **_gain_tables(radiometer_gains(result)),
    }
