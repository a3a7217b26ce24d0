"""What each release promised. Only the public names and the command line are used, and additions are allowed."""

import ast
import inspect
import json
import re
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import raincore
import rainfuse as rf

# api.json does not say which parameters have defaults. These had none; a call with them alone must stay complete.
REQUIRED = {
    "Atmosphere": "pressure_hpa temperature_c vapour_hpa", "Calibration": "a b",
    "Case": "radar radiometer sounding truth", "Climate": "stratiform convective", "PowerLaw": "a b",
    "Profile": "rate k", "RainType": "dm_mm log_nw log_nw_sd nw_slope mu mu_sd correlation",
    "StudyResult": "study scores classes differences examples reused", "calibrate": "radar",
    "catchment_rain": "result", "constrained_pia": "dbz tau width_km beta",
    "error_budget": "tb_k background_k mean_temperature_k exponent errors", "fit_temperature_law": "frequency_ghz",
    "fuse": "radar", "info": "path", "measurable_rain": "wavelength_cm elevation_deg width_km",
    "open_case": "folder", "open_result": "path", "plot_path_rain": "result", "plot_result": "result",
    "radiometer": "record", "rain_map": "result", "range_profile": "result", "read_calibration": "source",
    "read_disdrometer": "path", "read_gauges": "path", "read_radiometer": "source", "read_sounding": "path",
    "score": "result truth", "score_by": "result truth by", "simulate": "scenario", "study": "plan output",
    "to_pyart": "result",
    "add_fields": "radar", "map": "result", "verify": "maps gauges",
    "raincore.Atmosphere": "pressure_hpa temperature_c vapour_hpa", "raincore.gas_attenuation": "frequency_ghz",
    "raincore.marshall_palmer": "nominal_rate_mm_h", "raincore.normalised_gamma": "nw_per_m3_mm dm_mm",
    "raincore.scatter": "frequency_ghz", "raincore.water_permittivity": "frequency_ghz temperature_c",
    "radiometer.brightness_temperature": "attenuation_db_km gate_km temperature_k",
    "radiometer.path_rain": "tau width_km", "radiometer.rain_optical_depth": "tb_k background_k mean_temperature_k",
    "radiometer.read": "source", "radar.Sweep": "dbz no_data range_m azimuth elevation time",
    "radar.hitschfeld_bordan": "dbz gate_km", "radar.measured_reflectivity": "dbz attenuation_db_km gate_km",
    "radar.rain_rate": "dbz", "radar.read": "source", "fusion.pair": "sweep record", "fusion.prepare": "sweep",
    "fusion.retrieve": "prepared", "scenarios.score": "result truth", "scenarios.simulate": "scenario",
}  # fmt: skip
RELEASES = ["a497605", "99789e6"]
NEVER_CALLED = {"METHODS", "DIAMETERS_MM", "InputError", "CalibrationWarning", "Rays"}  # looked up, caught or received


@pytest.fixture(params=RELEASES)
def release(request, shared, tmp_path, monkeypatch):
    """A copy of a release's folder as the working directory, since its files name each other by relative paths."""
    folder = shutil.copytree(
        shared / "released" / request.param, tmp_path / request.param, copy_function=shutil.copyfile
    )
    for path in [folder, *folder.rglob("*")]:
        path.chmod(0o700)
    monkeypatch.chdir(folder)
    return folder


@pytest.fixture
def api(release):
    return json.loads((release / "api.json").read_text("utf-8"))


def succeed(run, line):
    code, out, err = run(*line.split())
    assert code == 0, err
    return out


def parameters(offered):
    """By name. A model's signature hides its fields if it has an `__init__` of its own."""
    if hasattr(offered, "model_fields"):
        keyword = inspect.Parameter.KEYWORD_ONLY
        return {
            name: inspect.Parameter(name, keyword, default=inspect.Parameter.empty if field.is_required() else None)
            for name, field in offered.model_fields.items()
        }
    return {name: p for name, p in inspect.signature(offered).parameters.items() if p.kind != p.VAR_KEYWORD}


def broken_promises(offered, promised, required):
    """What is wrong with a function or class, given its entries "position:name" and "keyword"."""
    now = parameters(offered)
    open_ended = [name for name, p in inspect.signature(offered).parameters.items() if p.kind == p.VAR_KEYWORD]
    for entry in promised:
        position, _, name = entry.rpartition(":")
        if name in open_ended:  # listed as **options
            continue
        if name not in now or now[name].kind == inspect.Parameter.POSITIONAL_ONLY:
            yield f"takes no {name}="
        elif position and (now[name].kind == inspect.Parameter.KEYWORD_ONLY or list(now).index(name) != int(position)):
            yield f"does not take {name} at position {position}"
    for name, parameter in now.items():
        if parameter.default is parameter.empty and parameter.kind != parameter.VAR_POSITIONAL and name not in required:
            yield f"now requires {name}"


def rays_of_a_users_method():
    """Users receive `Rays` and never build them, so the promise is of their attributes."""
    received = []

    def method(rays):
        received.append(rays)
        return rf.Profile(np.ones(rays.dbz.shape), np.zeros(rays.dbz.shape))

    rf.fuse("case/radar.nc", "case/radiometer.csv", sounding="case/sounding.csv", method=method)
    return received[0]


def assert_holds(now, then, where=""):
    """Every stored key is still there with its value."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}/{key}"
            if key != "rainfuse_format":
                assert_holds(now[key], value, f"{where}/{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), where
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, where)
    else:
        assert now == then, where


def assert_same_values(now, then, names):
    for name in names:
        new, old = now[name].values, then[name].values
        if old.dtype.kind == "M":
            assert np.abs(new - old).max() <= np.timedelta64(1, "us"), name
        else:
            np.testing.assert_allclose(new, old, rtol=1e-4, atol=1e-4, err_msg=name)


def test_every_release_is_held(shared):
    assert {path.parent.name for path in shared.glob("released/*/api.json")} == set(RELEASES)


def test_every_name_and_parameter_is_offered(release, api):
    broken = []
    for name, promised in api.items():
        if name.startswith("rainfuse "):
            continue
        package, _, last = name.rpartition(".")
        assert last in import_module(package or "rainfuse").__all__
        offered = getattr(import_module(package or "rainfuse"), last)
        if last == "DIAMETERS_MM":
            assert offered.shape == raincore.marshall_palmer(1.0).shape
        elif last == "METHODS":
            broken += [f"no method {method}" for method in promised if not callable(offered.get(method))]
        elif hasattr(offered, "__members__"):
            members = {f"{key}={member.value}" for key, member in offered.__members__.items()}
            broken += [f"no {name}.{member}" for member in promised if member not in members]
        elif name == "Rays":
            rays = rays_of_a_users_method()
            assert isinstance(rays, offered)
            broken += [f"no Rays.{member}" for member in promised if not hasattr(rays, member)]
        elif promised:
            required = REQUIRED.get(name, "").split()
            broken += [f"{name} {fault}" for fault in broken_promises(offered, promised, required)]
        else:
            assert issubclass(offered, Exception), name
    assert not broken


def names_used(source):
    """The dotted names that a program calls, and all that it mentions."""
    nodes = list(ast.walk(ast.parse(source)))
    called = [node.func for node in nodes if isinstance(node, ast.Call)]
    return [
        {ast.unparse(node).removeprefix("rf.") for node in some if isinstance(node, ast.Attribute)}
        for some in (called, nodes)
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_every_released_name_is_called_by_a_program_of_its_time(shared, release):
    programs = [Path(__file__).with_name(f"test_program_{each}.py") for each in RELEASES[: RELEASES.index(release) + 1]]
    called, mentioned = names_used("\n".join(path.read_text("utf-8") for path in programs))
    names = json.loads((shared / "released" / release / "api.json").read_text("utf-8"))
    used = called | {name for name in mentioned if name.rpartition(".")[2] in NEVER_CALLED}
    assert not {name for name in names if not name.startswith("rainfuse ")} - used


def test_the_check_of_parameters_sees_each_kind_of_break():
    def changed(b, a, new, *, c=0, added=1): ...

    assert list(broken_promises(changed, ["0:a", "2:c", "gone"], ["a", "b"])) == [
        "does not take a at position 0",
        "does not take c at position 2",
        "takes no gone=",
        "now requires new",
    ]


def test_every_command_and_flag_is_offered(api, run, monkeypatch):
    monkeypatch.setenv("COLUMNS", "250")
    for name, flags in api.items():
        if name.startswith("rainfuse "):
            text = succeed(run, f"{name.split()[1]} --help")
            assert name in text
            # A flag counts where it heads a row of the help, not where another's description mentions it.
            heads = re.findall(r"^[│| *]*((?:(?:[A-Z_-]+|--?[\w-]+),? +)+)", text, re.MULTILINE)
            assert set(flags) <= set(re.findall(r"--[\w-]+", " ".join(heads))), name


def test_a_result_opens_whole(release, run):
    result = rf.open_result("result.nc")
    with xr.open_datatree("result.nc", engine="netcdf4") as stored:
        for node in stored.subtree:
            assert_holds(result[node.path].attrs, {k: v for k, v in node.attrs.items() if k != "Conventions"})
            for name, values in node.variables.items():
                np.testing.assert_array_equal(result[node.path][name].values, values.values, err_msg=name)
    assert "bayesian" in succeed(run, "info result.nc")


def test_a_result_is_scored_drawn_and_handed_on(release):
    result, case = rf.open_result("result.nc"), rf.open_case("case")
    with netCDF4.Dataset("result.nc") as stored, netCDF4.Dataset("case/truth.nc") as truth:
        rate = np.concatenate([group["RATE"][:].filled(0) for group in stored.groups.values()])
        true = np.concatenate([group["RATE"][:].filled(0) for group in (truth, *truth.groups.values())])
    error = np.abs(rate - true)[true > 0.5].sum() / true[true > 0.5].sum()
    assert rf.score(result, case.truth, at="beam")["rain_error"] == pytest.approx(error, rel=1e-4)
    assert rf.score_by(result, case, "rate", at="beam")["gates"].sum() == (true > 0.5).sum()
    np.testing.assert_array_equal(rf.to_pyart(result).fields["RATE"]["data"].filled(0), rate)
    rf.plot_result(result, "result.png", truth=xr.load_dataset(case.truth))
    assert (release / "result.png").read_bytes().startswith(b"\x89PNG")


def test_a_result_is_mapped_as_the_stored_map(release):
    stored = xr.load_dataset("map.nc")
    grid = rf.rain_map(rf.open_result("result.nc"), float(stored["x"][1] - stored["x"][0]) / 1e3)
    assert set(stored.variables) <= set(grid.variables)
    assert_same_values(grid, stored, ["x", "y"])
    for name in ("RATE", "ACCUMULATION", "HEIGHT"):  # the gridding may improve, but must keep the water
        assert float(grid[name].mean()) == pytest.approx(float(stored[name].mean()), rel=0.1), name


def test_a_calibration_opens_whole_and_is_applied(release, run):
    stored = json.loads((release / "law.json").read_text("utf-8"))
    assert_holds(rf.read_calibration("law.json").model_dump(mode="json"), stored)
    succeed(run, "fuse case/radar.nc --sounding case/sounding.csv --method zr --calibration law.json -o new.nc")
    sweep = rf.open_result("new.nc")["sweep_0"]
    rain = (sweep["RATE"].values > 1) & (sweep["FLAG"].values == 0)
    by_law = (10 ** (sweep["DBZH_CORR"].values[rain] / 10) / stored["a"]) ** (1 / stored["b"])
    assert np.median(sweep["RATE"].values[rain] / by_law) == pytest.approx(1, abs=0.01)


def test_a_case_is_fused_at_least_as_well(release):
    case, stored = rf.open_case("case"), rf.open_result("result.nc")
    settings = {key: value for key, value in json.loads(stored.attrs["settings"]).items() if key in vars(rf.Settings())}
    result = rf.fuse(case, method=stored.attrs["method"], settings=settings)
    for name, sweep in stored.children.items():
        assert set(sweep.variables) <= set(result[name].variables)
        assert_same_values(result[name], sweep, ["DBZH", "tb", "time", "azimuth", "range"])
    assert rf.score(result, case.truth)["rain_error"] < rf.score(stored, case.truth)["rain_error"] + 0.03


def test_a_radiometer_result_is_drawn_and_made_again(release, run):
    stored = xr.load_dataset("radiometer.nc")
    rf.plot_path_rain(stored, "path.png")
    assert (release / "path.png").read_bytes().startswith(b"\x89PNG")
    succeed(run, f"radiometer case/radiometer.csv --width-km {float(stored['width'].max())} -o new.nc")
    new = xr.load_dataset("new.nc")
    assert set(stored.variables) <= set(new.variables)
    assert_same_values(new, stored, ["tb", "time", "azimuth", "elevation"])
    assert float(new["path_rain"].mean()) == pytest.approx(float(stored["path_rain"].mean()), rel=0.1)


@pytest.mark.parametrize("scenario", ["scenario.toml", "case/scenario.toml"])
def test_a_scenario_gives_the_stored_case(release, run, scenario):
    stored = tomllib.loads((release / "case/scenario.toml").read_text("utf-8"))
    succeed(run, f"simulate {scenario} -o new" + f" --seed {stored['seed']}" * (scenario == "scenario.toml"))
    assert_holds(tomllib.loads((release / "new/scenario.toml").read_text("utf-8")), stored)
    for group in (None, "sweep_1"):
        new, old = (xr.load_dataset(f"{folder}/truth.nc", group=group) for folder in ("new", "case"))
        assert_same_values(new, old, [name for name, values in old.variables.items() if values.ndim])
    new, old = (xr.load_dataset(f"{folder}/radar.nc") for folder in ("new", "case"))
    assert_same_values(new, old, ["DBZH", "time", "azimuth", "elevation", "range"])
    assert_same_values(pd.read_csv("new/radiometer.csv"), pd.read_csv("case/radiometer.csv"), ["tb", "azimuth"])


@pytest.mark.parametrize("plan", ["study.toml", "study-resolved.toml"])
@pytest.mark.long
def test_a_study_runs_again_and_scores_at_least_as_well(release, run, plan, monkeypatch):
    if plan == "study-resolved.toml":  # the same study, whose figures the other file draws
        monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    succeed(run, f"study {plan} --workers 1 -o new")
    resolved = [tomllib.loads((release / p).read_text("utf-8")) for p in ("new/resolved.toml", "study-resolved.toml")]
    assert_holds(*resolved)
    new, stored = xr.load_dataset("new/scores.nc"), xr.load_dataset("scores.nc")
    assert set(stored.variables) <= set(new.variables)
    for name in ("method_name", "seed", "status"):
        np.testing.assert_array_equal(new[name], stored[name])
    assert (new["rain_error"].values < stored["rain_error"].values + 0.03).all()
