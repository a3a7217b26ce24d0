"""One contract for every command and kind of output.

A new command, suffix or call of a writer fails the last tests here until a line of `USES` exercises it.
"""

import ast
import inspect
import os
import shutil
import traceback
from collections.abc import Callable
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import rainfuse as rf
from fusion.products.map_files import GEOTIFF
from raincore.io.config import PACKAGES
from raincore.io.writing import staging
from raincore.io.writing.manifest import DONE, MANIFEST, is_work_folder
from raincore.io.writing.outputs import FIGURES
from rainfuse._plots.figures import new_figure
from rainfuse.cli import _refuse, commands, main
from tests.children import KILLED, die, fill_disk, in_child, needs_fork

ROOT = Path(rf.__file__).parents[1]
SCENARIO = rf.Scenario(preset="slab", scan={"rays": 36}, radar={"gates": 20, "gate_m": 2000})
HALF_AN_HOUR = SCENARIO.changed({"scan.repeats": 2, "scan.pause_s": 1800})
FUSE = "fuse ../in/0/radar.nc --method zr"
SCANS = "../in/0/radar.nc ../in/1/radar.nc --radiometer ../in/tb.csv --sounding ../in/0/sounding.csv"
MAP = "map ../in/fused.nc --cell-km 4"
RADIOMETER = "radiometer ../in/tb.csv --width-km 20"
LAW = rf.Calibration(a=250, b=1.4)


@dataclass(frozen=True)
class Use:
    """A command line, or a function of `overwrite`, that writes `output` in the working folder.

    A use that resumes names an input, and some bytes in it with others of the same length.
    """

    call: str | Callable
    output: str
    resumes: tuple[str, bytes, bytes] | None = None
    all_or_none: bool = False  # of the files in its folder

    def __call__(self, overwrite=False):
        if isinstance(self.call, str):
            return main([*self.call.split(), *["--overwrite"] * overwrite])
        try:
            self.call(overwrite)
        except rf.InputError as error:
            return _refuse(error)
        return 0


def long_record(overwrite):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("radiometer.pieces.MAX_SAMPLES_IN_MEMORY", 50)
        rf.radiometer("../in/tb.csv", width_km=20, output="a.nc", overwrite=overwrite)


def fullest_case(overwrite):
    """A case with every optional file."""
    axes = {name: (name, [-50, 50], {"units": "km"}) for name in "yx"}
    rain = {"kind": "gridded", "data": xr.DataArray([[5.0, 5], [5, 5]], axes, ("y", "x"))}
    changes = {"rain": rain, "links": [{}], "dry_day": {}, "scan.rays": 8, "radar.gates": 8}
    rf.simulate(HALF_AN_HOUR.changed(changes), output="a", overwrite=overwrite)


def one_campaign(overwrite):
    plan = {"preset": "calibration", "climates": ["global"], "events": [1], "observations": ["Z and Tb"], "seeds": 1}
    rf.study(plan | {"scenarios": ["stochastic"]}, output="a", workers=rf.Workers(1), overwrite=overwrite)


WARMER = ("0/sounding.csv", b"0,1010,27,", b"0,1010,28,")
USES = {
    "fuse": Use(f"{FUSE} -o a.nc", "a.nc"),
    "fuse --map": Use(f"{FUSE} -o main.nc --map a.nc --map-km 4", "a.nc"),
    "fuse --diagnostics": Use("fuse ../in/0/radar.nc -o main.nc --diagnostics a.nc", "a.nc"),
    "fuse --plot": Use(f"{FUSE} -o main.nc --plot a.svg", "a.svg"),
    "fuse joined": Use(f"fuse {SCANS} --method zr -o a.nc", "a.nc", WARMER),
    "fuse folder": Use(f"fuse {SCANS} --method zr -o a/", "a/1_radar.nc.fused.nc", WARMER),
    "calibrate": Use(f"calibrate {SCANS} --method direct -o a.json", "a.json", WARMER),
    "calibrate --plot": Use("calibrate ../in/0 --method direct -o main.json --plot a.pdf", "a.pdf"),
    "map": Use(f"{MAP} -o a.nc", "a.nc"),
    "map GeoTIFF": Use(f"{MAP} -o a.tif", "a.tif"),
    "map --areas": Use(f"{MAP} -o a.nc --areas ../in/area.geojson", "a.areas.csv"),
    "map --plot": Use(f"{MAP} -o main.nc --plot a.jpg", "a.jpg"),
    "verify": Use(
        "verify ../in/hour/total.nc --gauges ../in/hour/gauges.csv --readings amount --period whole -o a",
        "a/report.html",
        all_or_none=True,
    ),
    "radiometer": Use(f"{RADIOMETER} -o a.csv", "a.csv"),
    "radiometer netCDF": Use(f"{RADIOMETER} -o a.nc", "a.nc"),
    "radiometer --plot": Use(f"{RADIOMETER} -o main.csv --plot a.png", "a.png"),
    "radiometer --area": Use(f"{RADIOMETER} -o main.csv --area a.csv", "a.csv"),
    "radiometer --profile": Use("radiometer ../in/tilts.csv --rain-depth-km 3 -o main.csv --profile a.csv", "a.csv"),
    "radiometer, long": Use(long_record, "a.nc"),
    "simulate": Use("simulate ../in/0/scenario.toml -o a", "a/truth.nc", all_or_none=True),
    "simulate, all files": Use(fullest_case, "a/rain.nc", all_or_none=True),
    "simulate --plot": Use("simulate ../in/0/scenario.toml -o main --plot a.png", "a.png"),
    "study": Use("study ../in/study.toml -o a", "a/figures/classes.pdf", WARMER, all_or_none=True),
    "study, of campaigns": Use(one_campaign, "a/figures/events.pdf", all_or_none=True),
    "demo": Use("demo -o a", "a/total.nc"),
    "parameters": Use("parameters -o a.toml", "a.toml"),
    "info": Use("info ../in/hour/gauges.csv -o a.toml", "a.toml"),
    "Calibration.save": Use(lambda overwrite: LAW.save("a.json", overwrite=overwrite), "a.json"),
    "plot_result": Use(lambda overwrite: rf.plot_result("../in/fused.nc", "a.png", overwrite=overwrite), "a.png"),
    "plot_diagnostics": Use(
        lambda overwrite: rf.plot_diagnostics(rf.diagnose("../in/0"), "a.png", overwrite=overwrite), "a.png"
    ),
    "plot_path_rain": Use(lambda overwrite: rf.plot_path_rain("../in/path.nc", "a.pdf", overwrite=overwrite), "a.pdf"),
}
QUICK = ("map GeoTIFF", "Calibration.save")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    cases = [
        rf.simulate(SCENARIO.changed({"scan.start": f"2020-07-23T12:{n}0Z"}), output=folder / str(n)) for n in (0, 1)
    ]
    record = pd.concat(pd.read_csv(case.radiometer) for case in cases)
    record.to_csv(folder / "tb.csv", index=False)
    record.assign(azimuth=5, elevation=[4, 6, 9, 15] * 18).to_csv(folder / "tilts.csv", index=False)
    rf.simulate(HALF_AN_HOUR, output=folder / "hour")
    rf.fuse([case.radar for case in cases], method="zr", output=folder / "fused.nc").close()
    rf.radiometer(record, width_km=20, output=folder / "path.nc")
    ring = [[116, 40], [116.1, 40], [116.1, 40.1], [116, 40]]
    (folder / "area.geojson").write_text(f'{{"type": "Polygon", "coordinates": [{ring}]}}')
    (folder / "study.toml").write_text('rainfuse_format = 4\ncases = ["0"]\nmethods = ["zr"]\n')
    return folder


@pytest.fixture(scope="module", autouse=True)
def _little_to_draw():
    """Every figure is written in its own format, but blank, since drawing is what takes the time."""
    from matplotlib.figure import Figure

    from scenarios.studies.presets import PRESETS

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "draw", lambda figure, renderer: None)
        patch.setattr("rainfuse._report.writing.study_figures", lambda _: [("classes", "", new_figure(1, 1))])
        patch.setattr("rainfuse._report.gauge_report.gauge_figures", lambda *_: [("", new_figure(1, 1))])
        patch.setitem(PRESETS, "demo", {"scenarios": [SCENARIO], "methods": ["zr"], "seeds": 1})
        patch.setattr("rainfuse._commands.demo.COARSE", {"scan.rays": 12, "radar.gates": 20})
        patch.setattr("rainfuse._commands.demo._SWEEPS", 2)
        yield


@pytest.fixture(scope="module")
def first_run(inputs, tmp_path_factory):
    """For a use's name: the folder that it wrote to, beside its inputs, and the lines of source that led to a write."""

    @cache
    def run(name):
        folder = tmp_path_factory.mktemp("use")
        shutil.copytree(inputs, folder / "in")
        (folder / "out").mkdir()
        lines = set()
        scratch = staging.scratch

        def noting(parent):
            lines.update((Path(frame.filename), frame.lineno) for frame in traceback.extract_stack())
            return scratch(parent)

        with chdir(folder / "out"), pytest.MonkeyPatch.context() as patch:
            patch.setattr(staging, "scratch", noting)
            assert USES[name]() == 0
        return folder / "out", lines

    return run


def while_writing(use, before=lambda: None, after=lambda: None):
    """Run a use in a child, in which something happens just before or after the output's bytes are written."""
    writing = staging.writing

    @contextmanager
    def eventful(path, partial=None):
        is_output = partial is not None and Path(path).absolute() == Path(use.output).absolute()
        with writing(path, partial):
            if is_output:
                before()
            yield
            if is_output:
                after()

    def child():
        staging.writing = eventful
        return use()

    for receipts in list(Path().rglob(DONE)):  # or there may be nothing to write
        shutil.rmtree(receipts)
    return in_child(child)


def state(use):
    """The files that must stay as they are if a run fails."""
    paths = Path("a").rglob("*") if use.all_or_none else [Path(use.output)]
    shown = [path for path in paths if path.is_file() and not any(part[0] == "." for part in path.parts)]
    return {path: (path.stat().st_ino, path.read_bytes()) for path in shown}


def litter():
    """What is hidden, apart from the lists of files written and a folder's receipts."""
    return [path for path in Path().rglob(".*") if path.name not in (MANIFEST, DONE)]


def the_one_line(said):
    """The refusal, which must be all that was said but for progress."""
    (line,) = [line for line in said.splitlines() if not line.endswith(" done")]
    return line


@needs_fork
@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.long] * (name not in QUICK)) for name in USES])
def test_nothing_is_lost(name, first_run, capsys, monkeypatch):
    use = USES[name]
    monkeypatch.chdir(first_run(name)[0])
    output = Path(use.output)
    good = state(use)
    assert not litter()

    # A full disk, near the end of the file, where libraries are least careful: one line, and the old file stays.
    code, said = while_writing(use, before=lambda: fill_disk(int(0.9 * output.stat().st_size)))
    assert (code, state(use)) == (2, good), said
    assert f"{use.output}: cannot be written (File too large)" in the_one_line(said)
    assert all(map(is_work_folder, litter()))

    # A kill: the old file stays, and the next run replaces it and clears what was left.
    assert (while_writing(use, after=die)[0], state(use)) == (KILLED, good)
    assert litter()
    capsys.readouterr()
    assert (use(), litter()) == (0, [])
    assert output.stat().st_ino != good[output][0]
    assert "done already" in capsys.readouterr().err or not use.resumes

    # An input that changes before the resuming, though its size and time do not.
    if use.resumes:
        assert while_writing(use, after=die)[0] == KILLED
        changed = Path("../in", use.resumes[0])
        stat = changed.stat()
        changed.write_bytes(changed.read_bytes().replace(*use.resumes[1:]))
        os.utime(changed, ns=(stat.st_atime_ns, stat.st_mtime_ns))
        assert (use(), "done already" in capsys.readouterr().err) == (0, False)

    # An edited output, and a user's own file, are kept until --overwrite.
    edited = output.read_bytes() + b"\n"
    for theirs in (edited, b"mine"):
        output.write_bytes(theirs)
        kept = state(use)
        assert (use(), state(use)) == (2, kept)
        assert f"{use.output}: was not written by rainfuse" in the_one_line(capsys.readouterr().err)
    assert (use(overwrite=True), litter()) == (0, [])
    assert output.read_bytes() != b"mine"

    # So is one that is edited while the run is at work.
    code, said = while_writing(use, after=lambda: output.write_bytes(edited))
    assert (code, output.read_bytes(), "--overwrite" in said) == (2, edited, True)


def test_every_command_public_writer_and_format_has_a_use():
    def with_output(things):
        return {thing.__name__ for thing in things if {"output", "overwrite"} & {*inspect.signature(thing).parameters}}

    public = [getattr(rf, name) for name in rf.__all__]
    functions = [*commands.ALL, *filter(inspect.isfunction, public)]
    methods = [method for kind in filter(inspect.isclass, public) for method in vars(kind).values()]
    used = {name.split()[0].strip(",").rpartition(".")[2] for name in USES}
    assert with_output([*functions, *filter(inspect.isfunction, methods)]) <= used
    assert {*FIGURES, *GEOTIFF} - {Path(use.output).suffix for use in USES.values()} == {".jpeg", ".tiff"}


@cache
def calls():
    """Each call in the source: the file, the outermost function that it is in, the name called, and the call."""
    found = []
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for top in ast.parse(file.read_text("utf-8")).body:
            for function in top.body if isinstance(top, ast.ClassDef) else [top]:
                every = [node for node in ast.walk(function) if isinstance(node, ast.Call)]
                found += [(file, function, getattr(c.func, "attr", getattr(c.func, "id", "")), c) for c in every]
    return found


def writes_by_itself(name, call):
    """Whether a call makes a file through Python or a library."""
    if name in ("open", "Dataset", "File"):
        given = [*call.args, *(keyword.value for keyword in call.keywords if keyword.arg == "mode")]
        return any(
            getattr(node, "value", None) in ("w", "wb", "a", "ab", "r+", "w+", "xb")
            for a in given
            for node in ast.walk(a)
        )
    methods = ("write_text", "write_bytes", "savefig", "to_netcdf", "to_csv", "to_json", "to_file", "to_zarr", "tofile")
    return name == "write_groups" or (name in methods and isinstance(call.func, ast.Attribute) and bool(call.args))


def test_no_function_writes_but_through_atomic():
    writers = {function.name for _, function, name, call in calls() if writes_by_itself(name, call)}
    atomic = {function.name for _, function, name, _ in calls() if name == "atomic"}
    given_a_partial_file = {"write_groups", "write_cf", "write_geotiff", "_lack_of_room"}
    of_no_output = {"unpacked", "_copy", "_libtiff_silenced"}
    assert writers - atomic == given_a_partial_file | of_no_output


def statement_start(function, call):
    """Where the statement that holds a call begins, which is the line that Python may report for a `with`."""
    return max(node.lineno for node in ast.walk(function) if isinstance(node, ast.stmt) and call in ast.walk(node))


@pytest.mark.long
def test_every_call_of_a_writer_is_reached_by_a_use(first_run):
    writers = {"atomic"}
    for _ in range(4):  # and so is a function that hands its `path` on to one
        callers = [function for _, function, name, _ in calls() if name in writers]
        writers |= {function.name for function in callers if "path" in [a.arg for a in function.args.args]}
    reached = set().union(*(first_run(name)[1] for name in USES))
    missed = [
        f"{file.relative_to(ROOT)}:{call.lineno}"
        for file, function, name, call in calls()
        if name in writers and not writes_by_itself(name, call)
        if not any((file, line) in reached for line in range(statement_start(function, call), call.end_lineno + 1))
    ]
    assert missed == []
