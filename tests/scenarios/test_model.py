"""A weather model's storm as a scene."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import gamma

import rainfuse as rf
from raincore.physics import spectra
from scenarios.model.scene import scene_of
from scenarios.model.schemes import SCHEMES

SMALL = {"scan": {"rays": 8, "elevation_deg": 3}, "radar": {"gates": 60, "gate_m": 1000}}


@pytest.fixture(scope="module")
def wrf(shared):
    return shared / "model/wrf-katrina.nc"


def over_column(wrf, time, row, column, **keys):
    """The scenario's `rain` there, and the column."""
    cell = xr.load_dataset(wrf).isel(Time=time, south_north=row, west_east=column)
    return {
        "kind": "model",
        "path": wrf,
        "latitude": float(cell["XLAT"]),
        "longitude": float(cell["XLONG"]),
        **keys,
    }, cell


def wsm_rate(cell):
    """mm/h on the lowest level, by WSM3's own intercept and fall speed."""
    low = cell.isel(bottom_top=0)
    pressure = float(low["P"] + low["PB"])
    density = pressure / (
        287 * (float(low["T"]) + 300) * (pressure / 1e5) ** (2 / 7) * (1 + 1.61 * float(low["QVAPOR"]))
    )
    water = density * float(low["QRAIN"])
    slope = (np.pi * 1000 * 8e6 / water) ** 0.25
    return 3600 * water * 841.9 * gamma(4.8) / 6 * slope**-0.8 * np.sqrt(1.28 / density)


@pytest.mark.parametrize(("time", "row", "column", "start"), [(0, 44, 38, None), (2, 41, 41, "2005-08-28T18:00")])
def test_the_rain_is_that_of_qrain_by_hand_also_in_a_moving_nest(wrf, time, row, column, start):
    rain, cell = over_column(wrf, time, row, column, start=start)
    scene = scene_of(rf.Scenario(rain=rain, **SMALL))
    assert scene.ground_rate(*np.zeros((3, 1)))[0] == approx(wsm_rate(cell), rel=0.06)


@pytest.mark.long
def test_the_wettest_point_is_simulated_stored_fused_and_scored(wrf, tmp_path):
    scenario = rf.Scenario(instruments="c-band", rain=over_column(wrf, 0, 44, 38)[0], scan={"rays": 36})
    case = rf.simulate(scenario, output=tmp_path / "a")
    result = rf.fuse(case)
    assert rf.score(result, case)["rain_error"] < 0.35
    assert str(result["sweep_0/time"].values[0]).startswith("2005-08-28T12:00")
    assert rf.simulate(tmp_path / "a/scenario.toml").radiometer["tb"].values == approx(
        pd.read_csv(case.radiometer)["tb"], abs=0.01
    )


@pytest.mark.parametrize("site", [(40, 116), (0, 0), (-25, 90), (30, -88), (25, -80)])
def test_a_site_outside_the_grid_is_refused_however_far(wrf, site):
    with pytest.raises(rf.InputError, match="does not hold the site"):
        rf.simulate({"rain": {"kind": "model", "path": wrf}, "latitude": site[0], "longitude": site[1]})


def test_info_names_the_scheme(wrf):
    assert "with the scheme wsm3" in rf.info(wrf)


def test_qrain_above_the_freezing_level_is_snow(wrf):
    rain = over_column(wrf, 0, 47, 35)[0]
    scan = {"type": "fixed", "rays": 1, "elevation_deg": 90}
    truth = rf.simulate({"rain": rain, "scan": scan, "radar": {"gates": 60, "gate_m": 100}}).truth[0].isel(time=0)
    snow = truth.where(np.isfinite(truth["DBZH"]) & (truth["RATE"] == 0), drop=True)
    assert snow["range"].min() > 4500
    assert snow["AH"].max() < 1e-6
    assert 10 < snow["DBZH"].max() < truth["DBZH"].max()


@given(st.sampled_from(list(SCHEMES)), st.floats(0.05, 3), st.floats(1e3, 2e4))
def test_a_schemes_slope_gives_back_its_moments(name, water, number):
    scheme = SCHEMES[name]
    slope = scheme.slope(np.array(water), np.array(number))
    intercept = scheme.intercept or number * slope ** (scheme.mu + 1) / gamma(scheme.mu + 1)
    assert spectra.water_content(spectra.gamma(intercept, scheme.mu, slope)) == approx(water, rel=0.01)


def grid(ridge_m=0.0):
    """Two times of 1 and 2 g/kg of rain, on pressure levels from the top down, over ground at 500 m."""
    km = np.arange(8.0, 0.4, -0.5)
    latitude, longitude = np.linspace(46, 44, 41), np.linspace(9, 11, 31)
    ones = np.ones((2, km.size, latitude.size, longitude.size))
    dims = ("time", "level", "lat", "lon")
    variables = {
        "qr": (dims, ones * np.array([1.0, 2.0])[:, None, None, None] * (km < 4)[:, None, None], {"units": "g kg-1"}),
        "nr": (dims, 3000 * ones, {"units": "m-3"}),
        "t": ("level", 25 - 6.5 * km, {"units": "degC", "standard_name": "air_temperature"}),
        "q": ("level", 0.01 * np.exp(-km / 2), {"units": "kg/kg", "standard_name": "specific_humidity"}),
        "z": ("level", 9810 * km, {"units": "m2 s-2", "standard_name": "geopotential"}),
        "terrain": ("lon", 500 + ridge_m * (np.abs(longitude - 10.2) < 0.05), {"units": "m"}),
    }
    level = ("level", 1013 * np.exp(-km / 8.3), {"units": "hPa", "standard_name": "air_pressure"})
    time = pd.date_range("2021-06-01", periods=2, freq="10min")
    return xr.Dataset(variables, {"time": time, "level": level, "lat": latitude, "lon": longitude})


def on_grid(data=None, **keys):
    named = {"scheme": "morrison", "variables": {"rain": "qr", "rain_number": "nr"}, "latitude": 45, "longitude": 10}
    return {"kind": "model", "data": grid() if data is None else data, **named, **keys}


def test_a_grid_of_two_moments_gives_its_drops_its_altitude_and_an_event():
    scan = {"rays": 8, "elevation_deg": 3, "repeats": 2, "pause_s": 599.2}
    case = rf.simulate({**SMALL, "scan": scan, "rain": on_grid(), "dry_day": {}})
    water = 1.11 * np.array([1, 2])  # g/m³
    assert [float(each["DM"][0, 0]) for each in case.truth] == approx(4 * np.cbrt(water / (np.pi * 3)), rel=0.02)
    assert float(case.radar["altitude"]) == approx(520)
    rates = [float(each["RATE_GROUND"][0, 0]) for each in case.truth]
    assert float(case.total["ACCUMULATION"].sel(x=500, y=500)) == approx(np.mean(rates) / 6, rel=0.03)
    assert case.dry_day["tb"].max() < 70 < case.radiometer["tb"].min()


def test_the_models_terrain_blocks_the_beam():
    blocked = rf.simulate({**SMALL, "scan": {"rays": 8, "elevation_deg": 1}, "rain": on_grid(grid(1000.0))}).truth[0][
        "blocked"
    ]
    assert blocked.sel(azimuth=slice(60, 120)).min() > 0.99
    assert blocked.sel(azimuth=slice(180, 360)).max() < 0.05


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"scheme": None}, "states no microphysics"),
        ({"scheme": None, "data": grid().assign_attrs(MP_PHYSICS=50)}, "MP_PHYSICS = 50, is not known"),
        ({"variables": {"rain": "qr"}}, "no number of raindrops"),
        ({"variables": {}}, "known to be its rain"),
        ({"latitude": 50}, "from 44.00 to 46.00"),
        ({"start": "2021-06-02T00:00"}, "runs from 2021-06-01T00:00"),
        ({"data": grid().assign(qr=grid()["qr"].assign_attrs(units="mm/h"))}, "unit of qr"),
    ],
)
def test_a_grid_that_cannot_be_used_is_refused_with_the_cause(keys, told):
    with pytest.raises(rf.InputError, match=told):
        rf.simulate({**SMALL, "rain": on_grid(**keys)})
