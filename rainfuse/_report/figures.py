"""A study's figures of scores."""

from collections.abc import Iterator
from textwrap import fill
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from fusion.terms.settings import Settings
from rainfuse._plots import figures
from rainfuse._plots.panels import letter
from rainfuse._plots.style import COLUMN_IN, GREY, PAGE_IN, method_styles
from rainfuse._report.examples import Captioned, example_figures, wrapped_name
from rainfuse._report.gains import group_label, radiometer_gains
from rainfuse._report.methods import false_echo_kinds
from rainfuse._report.tables import LABELS
from scenarios.studies.statistics import EVERYTHING, MIN_PAIRS, StudyResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_AXES = {"range": "Range (km)", "tau": "Optical depth of the ray (Np)", "rate": "True rain rate (mm/h)"}
_SWEPT = {
    "radar.frequency_ghz": "Frequency (GHz)",
    "radar.offset_db": "Radar's offset (dB)",
    "radar.beam_width_deg": "Beam width (°)",
    "radome.film_mm": "Water film (mm)",
    "drops.log_nw_shift": "Shift of log10 Nw",
}
_BARS = "Bars are 95% intervals of the mean over seeds or cases, where there are three or more."
_FACTOR = r"^(?P<factor>[^=]+) = (?P<value>[^=]+)$"
_MOST_ROWS = 25
_MOST_COLUMNS = 8
_MOST_ERROR = 1.6
_LEGEND_COLUMNS = 4


def mean_intervals(table: pd.DataFrame, by: list[str], value: str, weight: str | None = None) -> pd.DataFrame:
    """The weighted `mean`, and the `half` width of its 95% interval by Student's t.

    A draw is a whole seed or case, since scenes with one seed share their random numbers.
    """
    table = table[np.isfinite(table[value])]
    weights = table[weight] if weight else 1.0
    draw = np.where(table["seed"].isna(), table["scenario"], table["seed"].astype(str))
    parts = table[by].assign(draw=draw, total=table[value] * weights, weight=weights)
    draws = parts.groupby([*by, "draw"], sort=False)[["total", "weight"]].sum()
    sums = draws.groupby(by, sort=False).transform("sum")
    share = (draws["total"] - draws["weight"] * sums["total"] / sums["weight"]) / sums["weight"]
    found = draws.assign(square=share**2, count=1).groupby(by, sort=False).sum()
    count = found["count"].where(found["count"] >= MIN_PAIRS)
    half = stdtrit(count - 1, 0.975) * np.sqrt(found["square"] * count / (count - 1))
    return pd.DataFrame({"mean": found["total"] / found["weight"], "half": half}).reset_index()


def _draw_means(axes: "Axes", means: pd.DataFrame, result: StudyResult) -> None:
    """A line against `x` for each method, moved a little sideways so that the bars stay apart."""
    styles = method_styles(result.study.names)
    places = np.unique(means["x"])
    step = np.diff(places).min() if len(places) > 1 else 0.0
    for number, (method, style) in enumerate(styles.items()):
        rows = means[means["method"] == method].sort_values("x")
        at = rows["x"].to_numpy(float) + step * 0.25 * (number - (len(styles) - 1) / 2) / max(len(styles), 8)
        axes.vlines(at, rows["mean"] - rows["half"], rows["mean"] + rows["half"], color=style["color"], lw=0.6)
        axes.plot(at, rows["mean"], label=method, **style)


def _three_panels(result: StudyResult) -> tuple["Figure", Any]:
    figure = figures.new_figure(PAGE_IN, 2.6 + 0.14 * -(-len(result.study.names) // _LEGEND_COLUMNS))
    return figure, figure.subplots(1, 3)


def _finish(figure: "Figure", panels: Any) -> None:
    # Handed over by hand, since matplotlib hides labels that start with an underscore.
    lines = panels[0].lines
    labels = [wrapped_name(line.get_label(), 30) for line in lines]
    figure.legend(lines, labels, loc="outside lower center", ncols=_LEGEND_COLUMNS, handlelength=2.6)
    letter(panels)


def _draw_change(axes: "Axes", row: pd.Series, place: float, style: dict[str, Any]) -> None:
    axes.hlines(place, row["low"], row["high"], color=style["color"])
    axes.plot(row["difference"], place, **style)


def _name_rows(axes: "Axes", names: list[str]) -> None:
    axes.set_yticks(np.arange(len(names)), [fill(name, 32, max_lines=2, placeholder="…") for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)


def _by_factor(result: StudyResult, gains: pd.DataFrame) -> Captioned:
    """The radiometer's gain in a panel for each factor, from scenes that are named "factor = value"."""
    gains = gains.join(gains["group"].str.extract(_FACTOR))
    counts = gains.groupby("factor", sort=False)["value"].nunique()
    figure = figures.new_figure(PAGE_IN, 2.7)
    panels = figure.subplots(1, len(counts), sharey=True, width_ratios=list(counts + 1))
    styles = method_styles(result.study.names)
    for axes, (factor, part) in zip(panels, gains.groupby("factor", sort=False), strict=True):
        axes.axhline(0, color=GREY, lw=0.6)
        for number, (method, rows) in enumerate(part.groupby("method", sort=False)):
            style = styles[str(method)] | {"linestyle": "none"}
            places = np.arange(len(rows)) + 0.15 * number
            axes.vlines(places, rows["low"], rows["high"], color=style["color"])
            axes.plot(places, rows["difference"], label=f"added to {rows['radar'].iloc[0]}", **style)
        axes.set_xticks(np.arange(len(rows)), list(rows["value"]))
        axes.set(xlabel=factor, xlim=(-0.5, len(rows) - 0.35))
    panels[0].set_ylabel("Change in rain error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=_LEGEND_COLUMNS)
    letter(panels)
    caption = "The change in the rain error when the radiometer is added, with any 95% paired bootstrap interval. "
    return "radiometer", caption + "Below the line is better.", figure


def _radiometer(result: StudyResult, gains: pd.DataFrame) -> Iterator[Captioned]:
    if gains.empty:
        return
    kinds = gains[gains["group"] != EVERYTHING]
    factors = kinds["group"].str.extract(_FACTOR)["factor"]
    if not result.study.sweep and factors.notna().all() and 1 < factors.nunique() <= _MOST_COLUMNS:
        yield _by_factor(result, kinds)
        return
    groups = list(dict.fromkeys(gains["group"]))
    groups = groups if len(groups) <= _MOST_ROWS else [EVERYTHING]
    pairs = gains.drop_duplicates("method")
    styles = method_styles(result.study.names)
    figure = figures.new_figure(PAGE_IN, min(1.3 + (0.1 + 0.08 * len(pairs)) * len(groups), 8.5))
    errors, changes = figure.subplots(1, 2, sharey=True)
    handles = []
    for number, pair in enumerate(pairs.to_dict("records")):
        rows = gains[(gains["method"] == pair["method"]) & gains["group"].isin(groups)]
        places = rows["group"].map(groups.index) + 0.7 * ((number + 0.5) / len(pairs) - 0.5)
        errors.hlines(places, rows["without"], rows["with"], color=styles[pair["method"]]["color"])
        labels = f"{pair['method'].partition('+')[0]} from {pair['radar']}", "the same, with Tb"
        for key, name, label in zip(("without", "with"), (pair["blind"], pair["method"]), labels, strict=True):
            handles += errors.plot(rows[key], places, label=label, **styles[name] | {"linestyle": "none"})
        for place, (_, row) in zip(places, rows.iterrows(), strict=True):
            _draw_change(changes, row, place, styles[pair["method"]])
    for axes in (errors, changes):
        for place in range(0, len(groups), 2):
            axes.axhspan(place - 0.5, place + 0.5, color=GREY, alpha=0.1, lw=0)
    changes.axvline(0, color=GREY, zorder=1)
    _name_rows(errors, list(map(group_label, groups)))
    errors.set(xlabel="Rain error", title="Without and with the radiometer", xlim=(0, None))
    changes.set(xlabel="Change in rain error (left is better)", title="What the radiometer adds")
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(pairs), 3))
    letter([errors, changes])
    caption = "What the radiometer adds. (a) The rain error of the same retrieval without Tb (open) and with it "
    caption += "(filled). (b) The change on the same scenes, with any 95% paired bootstrap interval."
    yield "radiometer", caption, figure


def _differences(result: StudyResult) -> Iterator[Captioned]:
    table = result.differences
    table = table[(table["group"] == EVERYTHING) & (table["figure"] == "rain_error")]
    if table.empty:
        return
    figure = figures.new_figure(COLUMN_IN, 0.7 + 0.2 * len(table))
    axes = figure.subplots()
    styles = method_styles(result.study.names)
    axes.axvline(0, color=GREY)
    for place, (_, row) in enumerate(table.iterrows()):
        _draw_change(axes, row, place, styles[row["method"]])
    _name_rows(axes, list(table["method"]))
    axes.set_xlabel("Difference in rain error")
    caption = f"The rain error less that of {result.study.reference} over all scenes, with any 95% paired bootstrap "
    yield "differences", caption + "interval. Left of the line is better.", figure


def _false_echo(result: StudyResult) -> Iterator[Captioned]:
    if not false_echo_kinds(result.study) or result.scores["group"].nunique() > _MOST_COLUMNS:
        return
    figure = figures.new_figure(PAGE_IN, 1.0 + 0.22 * len(result.study.names))
    panels = figure.subplots(1, 2, sharey=True)
    for axes, name, pattern in zip(panels, ("rain_error", "false_rain"), (".2f", ".3f"), strict=True):
        means = result.means(name)
        shades = ((means - means.min(axis=None)) / (means.max(axis=None) - means.min(axis=None))).fillna(0) ** 0.5
        axes.imshow(shades, cmap="Oranges", vmin=0, vmax=1.6, aspect="auto")  # light enough for black type
        for (row, column), value in np.ndenumerate(means):
            text = format(value, pattern) if np.isfinite(value) else ""
            axes.text(column, row, text, ha="center", va="center", color="black", fontsize="small")
        labels = [fill(group_label(group), 24) for group in means.columns]
        axes.set_xticks(np.arange(len(labels)), labels, rotation=45, ha="right", rotation_mode="anchor")
        axes.set_title(LABELS[name])
    _name_rows(panels[0], list(means.index))
    letter(panels)
    caption = "What false echo costs each method, as means by kind of scene; darker is worse. (a) The error where it "
    yield "false-echo", caption + "rains. (b) The rain retrieved where none falls, over all true rain.", figure


def _swept_axis(key: str) -> str:
    """A setting goes by its key and unit, with its group on a line of its own so that it fits under a panel."""
    for name, _, declaration in Settings().declared():
        if key == f"settings.{name}":
            return (name.replace(".", ".\n") if len(name) > 24 else name) + f" ({declaration.unit})" * bool(
                declaration.unit
            )
    return _SWEPT.get(key, key)


def _swept(result: StudyResult) -> Iterator[Captioned]:
    for number, key in enumerate(result.study.sweep, 1):
        figure, panels = _three_panels(result)
        scores = result.scores[result.scores[key].notna()]
        numeric = scores[key].dtype.kind in "fi"
        codes, values = pd.factorize(scores[key].map(str))
        scores = scores.assign(x=scores[key] if numeric else codes)
        first = key.split(",")[0].strip()
        for axes, name in zip(panels, ("rain_error", "total_bias", "pia_rmse_db"), strict=True):
            _draw_means(axes, mean_intervals(scores, ["x", "method"], name), result)
            axes.set(xlabel=_swept_axis(first), ylabel=LABELS[name])
            if not numeric:
                axes.set_xticks(np.arange(len(values)), [fill(value, 10) for value in values])
        panels[1].axhline(0, color=GREY, lw=0.6, zorder=0)
        for axes in panels[::2]:
            axes.set_ylim(bottom=0)
        _finish(figure, panels)
        yield f"sweep-{number}", f"Mean scores against {key.replace(',', ' and ')}. {_BARS}", figure


def _classes(result: StudyResult) -> Iterator[Captioned]:
    if result.classes.empty:
        return
    figure, panels = _three_panels(result)
    caption = f"Rain error by range, optical depth and rain rate, over the rainy gates of all scenes. {_BARS}"
    for axes, (by, label) in zip(panels, _AXES.items(), strict=True):
        table = result.classes[result.classes["by"] == by]
        means = mean_intervals(table, ["low", "high", "method"], "rain_error", "gates")
        edges = list(zip(means["low"], means["high"], strict=True))
        classes = sorted(set(edges))
        _draw_means(axes, means.assign(x=list(map(classes.index, edges))), result)
        ticks = [f"{low:g}–{high:g}" for low, high in classes]
        axes.set_xticks(np.arange(len(classes)), ticks, rotation=45, ha="right", rotation_mode="anchor")
        axes.set(xlabel=label, ylabel=LABELS["rain_error"], ylim=(0, min(axes.get_ylim()[1], _MOST_ERROR)))
    if any(axes.get_ylim()[1] == _MOST_ERROR for axes in panels):
        caption += f" Errors over {_MOST_ERROR} are cut off."
    figure.align_xlabels()
    _finish(figure, panels)
    yield "classes", caption, figure


def study_figures(result: StudyResult) -> Iterator[Captioned]:
    """Each figure in turn."""
    gains = radiometer_gains(result)
    yield from _radiometer(result, gains)
    yield from _false_echo(result)
    yield from _differences(result)
    yield from _swept(result)
    yield from _classes(result)
    paired = list(gains[["blind", "method"]].to_numpy().flat) if len(gains) else []
    for number, (group, path) in enumerate(result.examples.items(), 1):
        yield from example_figures(result, number, group, path, paired)
