"""Writing the folder of a comparison with gauges."""

import base64
import io
import warnings
from pathlib import Path

from fusion.products.verification.scores import TABLES, VERIFICATION_FORMAT, Verification
from raincore.io.files import as_csv, atomic, write_text
from raincore.io.grids import Site
from raincore.io.writing.staging import together
from raincore.version import __version__
from rainfuse._plots.style import journal_style
from rainfuse._report.gauge_figures import gauge_figures
from rainfuse._report.gauge_tables import line_table, score_tables, station_table
from rainfuse._report.pages import render

FILES = ("report.html", "figures.pdf", *(f"{name}.csv" for name in TABLES))


def _pictures(result: Verification, site: Site | None, path: Path) -> list[tuple[str, str]]:
    """Each figure's caption and PNG. For a paper, each is also a page of the PDF at `path`."""
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages

    pictures = []
    with (
        journal_style(),
        rc_context({"text.parse_math": False, "pdf.fonttype": 42}),  # names are text, even with dollar signs
        warnings.catch_warnings(),
        atomic(path) as partial,
        PdfPages(partial) as pages,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the captions and the table have every script's names
        for caption, figure in gauge_figures(result, site):
            figure.savefig(png := io.BytesIO(), dpi=190, format="png")
            figure.set_layout_engine("none")  # keep the layout, which is the slow part
            pages.savefig(figure)
            pictures.append((caption, base64.b64encode(png.getvalue()).decode()))
    return pictures


@together()
def write_verification(result: Verification, site: Site | None, folder: Path) -> None:
    """Write the tables, the figures and the report: all of them or none."""
    page = render(
        "gauges.html",
        title="Rain maps against gauges",
        size=result.scores.iloc[0],
        warnings=[note for note in result.notes if note.startswith("Warning")],
        notes=[note for note in result.notes if not note.startswith("Warning")],
        tables=score_tables(result),
        stations=station_table(result),
        lines=line_table(result),
        figures=_pictures(result, site, folder / "figures.pdf"),
        ranged=site is not None,
        version=__version__,
    )
    for name in TABLES:
        table = getattr(result, name).assign(rainfuse_format=VERIFICATION_FORMAT)
        if name == "scores":
            table = table.assign(rainfuse_version=__version__, assumptions=" ".join(result.notes))
        write_text(folder / f"{name}.csv", as_csv(table))
    write_text(folder / "report.html", page)
