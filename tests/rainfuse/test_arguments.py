"""Every public function takes a path or the object alike, and refuses anything else in words."""

import inspect
import json
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rainfuse as rf

SCENARIO = {"preset": "convective", "radar": {"gates": 80, "gate_m": 500}, "scan": {"rays": 36}}
FUNCTIONS = [name for name in rf.__all__ if inspect.isfunction(getattr(rf, name))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("case")
    case = rf.simulate(SCENARIO, output=folder)
    rf.fuse(case.radar, case.radiometer, sounding=case.sounding, method="attenuation", output=folder / "rain.nc")
    for name in ("alone.nc", "alone.csv"):
        rf.radiometer(case.radiometer, sounding=case.sounding, width_km=30, output=folder / name)
    return folder


def valid_arguments(name, folder):
    """A value for each argument that a function requires."""
    alone = name in ("catchment_rain", "range_profile", "plot_path_rain")
    values = dict.fromkeys(["radar", "truth", "folder", "record"], folder)
    values |= {"result": folder / ("alone.nc" if alone else "rain.nc"), "output": folder / "out", "by": "rate"}
    values |= {"path": folder / "rain.nc", "source": folder / "radiometer.csv", "scenario": "slab", "plan": "quick"}
    values |= {"maps": folder / "rain.nc", "gauges": folder / "gauges.csv", "diagnostics": folder / "rain.nc"}
    parameters = inspect.signature(getattr(rf, name)).parameters.items()
    return {key: (values | {"errors": {}}).get(key, 3.0) for key, p in parameters if p.default is p.empty}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_refuses_a_wrong_type(name, folder):
    function, valid = getattr(rf, name), valid_arguments(name, folder)
    assert pickle.loads(pickle.dumps(function)) is function
    for key in inspect.signature(function).parameters:
        for wrong in (object(), {1, 2}, b"bytes", [object()]):
            with pytest.raises(rf.InputError, match=r"Give|Name") as refusal:
                function(**valid | {key: wrong})
            assert key == "radar" or f"'{key}" in str(refusal.value)


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("wrong", [None, {"x": [1]}, pd.DataFrame({"x": [1]}), xr.Dataset(), xr.DataTree(), [], "none"])
def test_the_first_argument_refuses_the_wrong_thing(name, wrong, folder):
    numbers = name in ("constrained_pia", "error_budget") and isinstance(wrong, list | pd.DataFrame)
    if numbers or (name == "demo" and isinstance(wrong, str)) or (name == "parameters" and wrong is None):
        return  # the right thing
    function = getattr(rf, name)
    with pytest.raises(rf.InputError):
        function(**valid_arguments(name, folder) | {next(iter(inspect.signature(function).parameters)): wrong})


def test_a_case_stands_for_its_files(folder):
    stored = rf.open_result(folder / "rain.nc")
    for case in (folder, str(folder), rf.open_case(folder)):
        np.testing.assert_array_equal(rf.fuse(case, method="attenuation")["sweep_0/RATE"], stored["sweep_0/RATE"])
    case = rf.simulate(SCENARIO)
    assert rf.score(rf.fuse(case, method="attenuation"), case) == pytest.approx(
        rf.score(folder / "rain.nc", folder), abs=2e-3, nan_ok=True
    )
    assert "assumed 5 °C" in rf.fuse(case, method="zr", surface_temperature_c=5).attrs["assumptions"]
    wet = rf.simulate(
        SCENARIO
        | {"preset": "stochastic", "radar": {"gates": 160, "gate_m": 500}, "scan": {"rays": 90, "elevation_deg": 3}}
    )
    assert rf.calibrate(wet).a == rf.calibrate(wet.radar, wet.radiometer, sounding=wet.sounding).a


def test_a_path_stands_for_a_result(folder):
    path = folder / "rain.nc"
    result = rf.open_result(path)
    xr.testing.assert_identical(rf.rain_map(path), rf.rain_map(result))
    pd.testing.assert_frame_equal(rf.score_by(path, folder, "rate"), rf.score_by(result, folder / "truth.nc", "rate"))
    np.testing.assert_array_equal(rf.to_pyart(path).azimuth["data"], result["sweep_0/azimuth"])
    lines = {line.get_label(): line.get_ydata() for a in rf.plot_result(path, truth=folder).axes for line in a.lines}
    assert np.corrcoef(lines["true"], np.nan_to_num(lines["retrieved"]))[0, 1] > 0.8


@pytest.mark.parametrize("name", ["alone.nc", "alone.csv"])
def test_a_path_stands_for_the_radiometers_result(folder, name):
    expected = rf.catchment_rain(rf.radiometer(folder, width_km=30))
    assert expected["rain_mm"].sum() > 0
    pd.testing.assert_frame_equal(rf.catchment_rain(folder / name), expected, rtol=1e-4, check_dtype=False)
    assert rf.plot_path_rain(folder / name).axes


def test_settings_as_dicts_pairs_and_files(folder, tmp_path):
    keys = {"z_r": [300, 1.4], "tolerances": {"time_s": 30}}
    (tmp_path / "s.json").write_text(json.dumps(keys))
    (tmp_path / "s.toml").write_text("z_r = {a = 300, b = 1.4}\n[tolerances]\ntime_s = 30\n")
    settings = rf.Settings(z_r=rf.PowerLaw(300.0, 1.4), tolerances=rf.Tolerances(30))
    assert rf.Settings(**keys) == settings
    for given in (keys, tmp_path / "s.json", str(tmp_path / "s.toml")):
        result = rf.fuse(folder, method="zr", settings=given, workers={"count": 1}, table={"timezone": "UTC"})
        stored = json.loads(result.attrs["settings"])
        assert (stored["z_r"], stored["tolerances"]["time_s"]) == ({"a": 300, "b": 1.4}, 30)
    assert rf.read_calibration({"a": 300, "b": 1.4}).z_r == settings.z_r
    with pytest.raises(rf.InputError, match=r"'settings.tolerances.times' is not a known key. Did you mean 'time_s'"):
        rf.fuse(folder, settings={"tolerances": {"times": 3}})
    with pytest.raises(rf.InputError, match=r"'z_r' cannot be \(1, 2, 3\). Give text or a PowerLaw, a pair"):
        rf.Settings(z_r=(1, 2, 3))


def test_a_table_stands_for_a_soundings_file(folder):
    result = rf.fuse(folder, method="attenuation", sounding=pd.read_csv(folder / "sounding.csv"))
    np.testing.assert_allclose(result["sweep_0/RATE"], rf.open_result(folder / "rain.nc")["sweep_0/RATE"], rtol=1e-5)
