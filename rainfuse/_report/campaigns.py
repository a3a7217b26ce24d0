"""Writing the folder of a study of calibrations."""

import base64
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from raincore.io.files import as_csv, write_text
from raincore.io.writing.staging import together
from rainfuse._plots.figures import new_figure, save
from rainfuse._plots.panels import letter
from rainfuse._plots.style import BLUE, GREY, ORANGE, dots, journal_style, page_size
from rainfuse._report.pages import render
from rainfuse._report.tables import TextTable
from rainfuse._report.writing import versions
from scenarios.studies.campaigns import CampaignResult
from scenarios.studies.plan import STUDY_FORMAT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIGURE = "figures/events"
CAMPAIGN_FILES = (
    "report.html",
    "scores.csv",
    "tables.md",
    "tables.tex",
    "resolved.toml",
    f"{_FIGURE}.png",
    f"{_FIGURE}.pdf",
)
_CAPTION = (
    "The error of each simulated campaign's total (dots) and their root mean square, beside the mean error that the "
    "calibrations stated and the part of that which more events would not shrink."
)
_COLUMNS = {"bias": "Bias", "rms": "RMS error", "stated": "Stated", "lasting": "Lasting", "covered": "Covered"}


def _tables(result: CampaignResult) -> list[TextTable]:
    def table(caption: str, means: pd.DataFrame) -> TextTable:
        header = [*(str(name).capitalize() for name in means.index.names), *_COLUMNS.values(), "Campaigns"]
        rows = [
            [*map(str, keys), *(f"{value:.3f}" for value in values), str(count)]
            for keys, values, count in zip(
                means.index, means[list(_COLUMNS)].to_numpy(), means["campaigns"], strict=True
            )
        ]
        return TextTable(caption, header, rows)

    return [
        table("The relative error of the law's total in simulated campaigns, at all sites.", result.means()),
        table("The same at each site.", result.means(by_site=True)),
    ]


@journal_style()
def _figure(result: CampaignResult) -> "Figure":
    figure = new_figure(*page_size(2.7))
    names = result.study.observations
    panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
    means = result.means().reset_index()
    counts = sorted(set(result.study.events))
    for axes, name in zip(panels, names, strict=True):
        scores, mean = (table[table["observations"] == name] for table in (result.scores, means))
        apart = np.exp(np.linspace(-0.15, 0.15, len(scores)))
        axes.axhline(0, color=GREY, lw=0.6)
        axes.plot(
            scores["events"] * apart, 100 * scores["error"], color=GREY, alpha=0.6, label="campaigns", **dots(0.6)
        )
        for column, color, style in [("rms", BLUE, "o-"), ("stated", ORANGE, "s-"), ("lasting", ORANGE, ":")]:
            label = "root mean square" if column == "rms" else column
            axes.plot(mean["events"], 100 * mean[column], style, color=color, label=label, markersize=3)
            axes.plot(mean["events"], -100 * mean[column], style, color=color, markersize=3)
        axes.set(xscale="log", xlabel="Events", title=name)
        axes.set_xticks(counts, map(str, counts))
        axes.minorticks_off()
    panels[0].set_ylabel("Error of the law's total (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    letter(panels)
    return figure


def campaign_remarks(result: CampaignResult) -> list[str]:
    """What the means do not show."""
    refused = result.scores["refused"][result.scores["refused"] != ""]
    remarks = [
        f"Warning: {len(refused)} of {len(result.scores)} calibrations were refused, and are left out. The first: {why}"
        for why in refused[:1]
    ]
    if not result.study.disdrometers:
        remarks.append("Every site's drops are a simulator's climate. For measured spectra, add 'disdrometers'.")
    return remarks


def write_campaigns(result: CampaignResult, folder: Path) -> None:
    """Write every file or none."""
    tables = _tables(result)
    settings = result.study.to_toml()
    figure = _figure(result)
    with together() as staged:
        write_text(folder / "resolved.toml", settings)
        write_text(folder / "scores.csv", as_csv(result.scores.assign(rainfuse_format=STUDY_FORMAT)))
        write_text(folder / "tables.md", "\n".join(table.markdown() for table in tables))
        write_text(folder / "tables.tex", "\n".join(table.latex() for table in tables))
        for suffix in ("png", "pdf"):
            save(figure, folder / f"{_FIGURE}.{suffix}")
        png = base64.b64encode(staged.partials[folder / f"{_FIGURE}.png"].read_bytes()).decode()
        page = {"title": result.study.title, "tables": tables, "remarks": campaign_remarks(result), "png": png}
        page |= {"caption": _CAPTION, "settings": settings, "versions": versions()}
        write_text(folder / "report.html", render("campaigns.html", **page))
