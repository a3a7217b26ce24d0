"""Writing a study's folder."""

import base64
import platform
import re
from importlib import metadata
from pathlib import Path

import xarray as xr

from fusion.retrieval.support import SHARES
from raincore.io.files import as_csv, write_text
from raincore.io.writing.cf import write_netcdf
from raincore.io.writing.staging import Staged, together
from raincore.variables import ATTRIBUTES, provenance
from raincore.version import __version__
from rainfuse._plots.figures import save
from rainfuse._plots.style import COLUMN_IN, journal_style
from rainfuse._report import latex
from rainfuse._report.figures import study_figures
from rainfuse._report.gains import findings, radiometer_gains
from rainfuse._report.methods import method_lines, methods_text
from rainfuse._report.pages import render
from rainfuse._report.tables import LABELS, study_tables
from scenarios.studies.assumptions import single_keys
from scenarios.studies.plan import STUDY_FORMAT, Study
from scenarios.studies.statistics import MAX_EXAMPLES, StudyResult

FILES = (
    "report.html",
    "scores.csv",
    "classes.csv",
    "differences.csv",
    "scores.nc",
    "tables.md",
    "tables.tex",
    "paper.tex",
    "resolved.toml",
)
_TABLES_FORMAT = 3  # of the CSV files; format 2 has no columns for false rain, the shares and the warning
_LIBRARIES = ("numpy", "scipy", "xarray", "xradar", "rustmatrix", "wradlib", "arm_pyart")


def versions() -> str:
    """Of rainfuse, Python and the libraries that decide a score."""
    libraries = (f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    return ", ".join([f"rainfuse {__version__}", f"Python {platform.python_version()}", *libraries])


def _as_dataset(result: StudyResult, settings: str) -> xr.Dataset:
    """The scores on the axes scene and method_name; xarray's `sel` keeps the word "method" for itself."""
    names = result.study.names
    scores = result.scores
    scenes = scores.iloc[:: len(names)]
    labels = {name: ("scene", scenes[name].to_numpy(object)) for name in ("group", "scenario")}
    labels["seed"] = ("scene", scenes["seed"].to_numpy(float, na_value=float("nan")))
    for key in result.study.sweep:
        column = scenes[key]
        labels[single_keys(key)[0].replace(".", "_")] = (
            "scene",
            column.to_numpy() if column.dtype.kind in "fi" else column.map(str).to_numpy(object),
        )
    texts = {"status": "Whether the method finished", "warning": "What the result warned of"}
    shares = {name: ATTRIBUTES[name]["long_name"] for name in SHARES}
    data = {
        name: (
            ("scene", "method_name"),
            scores[name].to_numpy(object if name in texts else float).reshape(-1, len(names)),
            {"long_name": label},
        )
        for name, label in (LABELS | shares | texts).items()
    }
    attributes = {"title": result.study.title, **provenance([]), "study": settings, "versions": versions()}
    attributes |= {"rainfuse_format": STUDY_FORMAT, "scored_at": result.study.scored_at}
    return xr.Dataset(data, {**labels, "method_name": names}, attributes)


def figure_files(study: Study, folder: Path) -> list[Path]:
    """The figures that a study may write."""
    examples = range(1, min(len({scene.name for scene in study.scenes()}), MAX_EXAMPLES) + 1)
    names = ["radiometer", "differences", "false-echo", "classes"]
    names += [f"sweep-{number}" for number in range(1, len(study.sweep) + 1)]
    names += [f"{kind}-{number}" for kind in ("maps", "profiles") for number in examples]
    return [folder / "figures" / f"{name}{suffix}" for name in names for suffix in (".png", ".pdf")]


def _earlier_figures(folder: Path) -> list[Path]:
    """The files in a folder that are named like the figures of any study."""
    pattern = re.compile(r"(radiometer|differences|false-echo|classes|(sweep|maps|profiles)-\d+)\.(png|pdf)")
    return [path for path in (folder / "figures").glob("*") if pattern.fullmatch(path.name)]


def _write_figures(result: StudyResult, folder: Path) -> list[tuple[str, str, bool]]:
    """Write each as PNG and PDF, and give its name, its caption and whether it is wider than a column."""
    from matplotlib import rc_context

    drawn = []
    with journal_style(), rc_context({"text.parse_math": False}):  # names are text, even with dollar signs
        for name, caption, figure in study_figures(result):
            save(figure, folder / f"{name}.png")
            figure.set_layout_engine("none")  # keep the layout, which is the slow part
            save(figure, folder / f"{name}.pdf")
            drawn.append((name, caption, figure.get_figwidth() > COLUMN_IN))
    return drawn


def remarks(result: StudyResult) -> list[str]:
    """A sentence for each thing that a method which finished could not use."""
    counts = result.scores.query("status == 'ok' and detail != ''").groupby(["method", "detail"], sort=False).size()
    rows = counts.reset_index().to_numpy()
    return [f"for {method} on {count} scene{'s' * (count > 1)}, {detail}" for method, detail, count in rows]


def write_study(result: StudyResult, folder: Path) -> None:
    """Write every file or none, and remove those of an earlier study's figures that this one lacks."""
    with together() as staged:
        _write_files(result, folder, staged)
        staged.obsolete += _earlier_figures(folder)


def _write_files(result: StudyResult, folder: Path, staged: Staged) -> None:
    settings = result.study.to_toml()
    tables = study_tables(result).values()
    write_text(folder / "resolved.toml", settings)
    for name in ("scores", "classes", "differences"):
        table = getattr(result, name).assign(scored_at=result.study.scored_at, rainfuse_format=_TABLES_FORMAT)
        write_text(folder / f"{name}.csv", as_csv(table))
    write_netcdf(folder / "scores.nc", _as_dataset(result, settings))
    write_text(folder / "tables.md", "\n".join(table.markdown() for table in tables))

    drawn = _write_figures(result, folder / "figures")
    paragraph, references = methods_text(result.study)
    # The report holds these too, so that it stands alone.
    sources = {
        "tables.tex": "\n".join(table.latex() for table in tables),
        "paper.tex": latex.paper(result.study.title, paragraph, references, drawn),
    }
    for name, source in sources.items():
        write_text(folder / name, source)
    pictures = {
        name: (
            caption,
            base64.b64encode(staged.partials[folder / "figures" / f"{name}.png"].read_bytes()).decode(),
            wide,
        )
        for name, caption, wide in drawn
    }

    failures = result.scores.query("status != 'ok'").groupby(["method", "status", "detail"], sort=False).size()
    page: dict[str, object] = {
        "title": result.study.title,
        "tables": tables,
        "figures": pictures,
        "failures": list(failures.items()),
    }
    page |= {"methods": method_lines(result.study), "paragraph": paragraph, "references": references}
    page["remarks"] = remarks(result)
    page |= {"findings": findings(radiometer_gains(result)), "sources": sources}
    write_text(folder / "report.html", render("report.html", **page, settings=settings, versions=versions()))
