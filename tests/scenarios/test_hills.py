"""Hills, the dry day and the rain at the ground."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.stats import norm

import rainfuse as rf

RAIN = {"kind": "slab", "near_km": 0.0, "width_km": 30.0, "sector_deg": 360.0}
BASE = rf.Scenario(preset="slab", rain=RAIN, scan={"rays": 4, "elevation_deg": 1.5}, radar={"gates": 80}, dry_day={})
HILL = {"azimuth_deg": 45.0, "range_km": 6.0}  # on the first ray
GROUND_K = 0.95 * 300.15


@pytest.mark.parametrize("sub_beams", [1, 4])
def test_a_hill_cuts_the_two_way_pattern_of_the_radar_and_the_one_way_of_the_radiometer(sub_beams):
    flat = BASE.changed({"radar.sub_beams": sub_beams, "radiometer.sub_beams": 1})
    plain, case = rf.simulate(flat), rf.simulate(flat.changed({"hills": [HILL | {"horizon_deg": 1.7}]}))
    one_way, two_way = (norm.cdf(0.2 * 2.355 * np.sqrt(ways)) for ways in (1, 2))
    assert case.truth[0]["blocked"].values == approx([two_way, 0, 0, 0], abs=1e-3)
    left = 10 ** ((case.radar["sweep_0"]["DBZH"] - plain.radar["sweep_0"]["DBZH"]).values / 10)
    assert left[0, 24:] == approx(1 - two_way, abs=3e-3)
    assert np.concatenate([left[0, :24], left[1]]) == approx(1)
    sky_k = plain.dry_day["tb"][0]
    assert case.dry_day["tb"].to_numpy() == approx([sky_k + one_way * (GROUND_K - sky_k), *[sky_k] * 3], abs=0.4)
    assert case.radiometer["tb"][0] > case.dry_day["tb"][0]
    xr.testing.assert_equal(case.truth[0]["RATE_GROUND"], plain.truth[0]["RATE_GROUND"])


def test_hills_behind_each_other_hide_the_same_part_of_the_beam():
    hills = [
        HILL | {"blocked": 0.6, "range_km": 12.0},
        HILL | {"blocked": 0.25},
        HILL | {"blocked": 0.4, "range_km": 15},
    ]
    plain, case = rf.simulate(BASE), rf.simulate(BASE.changed({"hills": hills}))
    left = 10 ** ((case.radar["sweep_0"]["DBZH"] - plain.radar["sweep_0"]["DBZH"]).values[0] / 10)
    assert left[[10, 30, 50, 70]] == approx([1, 0.75, 0.4, 0.4], abs=1e-4)


def test_a_hill_needs_one_height():
    with pytest.raises(rf.InputError, match="either 'blocked' or 'horizon_deg'"):
        BASE.changed({"hills": [HILL]})


def test_the_dry_day_is_the_clear_sky_of_its_own_air():
    case = rf.simulate(BASE.changed({"dry_day.warmer_k": -10, "air.cloud_around_g_m3": 0.3, "radome.film_mm": 0.1}))
    colder = rf.simulate(BASE.changed({"air.surface_temperature_c": 17.0}))
    assert case.dry_day["tb"].to_numpy() == approx(colder.truth[0]["tb_background"].values, abs=0.3)
    assert (case.radiometer["time"] - case.dry_day["time"] == pd.Timedelta(days=2)).all()


def test_the_rain_at_the_ground_is_what_a_level_beam_meets():
    cells = rf.Scenario(
        preset="convective", rain={"kind": "cells", "lean": 2.0}, scan={"rays": 40}, radar={"gates": 80}
    )
    high = rf.simulate(cells.changed({"scan.elevation_deg": 3.0})).truth[0]
    level = rf.simulate(cells.changed({"scan.elevation_deg": 0.0, "rain.lean": 0.0})).truth[0]["RATE"].values
    assert np.abs(high["RATE_GROUND"].values - level).sum() < 0.03 * level.sum()
    assert np.abs(high["RATE"].values - level).sum() > 0.2 * level.sum()


@pytest.mark.parametrize("name", ["dry-day.csv", "path-attenuation.csv"])
def test_a_stale_table_of_ours_goes_and_a_users_stays(tmp_path, name):
    bare = BASE.changed({"dry_day": None, "gauges": [{"name": "a", "east_km": 1, "north_km": 1}]})
    full = bare.changed({"dry_day": {}, "links": [{}]})

    def again(scenario):
        return rf.simulate(scenario, output=tmp_path)

    assert again(full).dry_day == rf.open_case(tmp_path).dry_day == tmp_path / "dry-day.csv"
    text = (tmp_path / name).read_text()
    again(bare)
    assert not (tmp_path / name).exists()
    (tmp_path / name).write_text(theirs := "".join(text.splitlines(keepends=True)[:-1]))  # spelt as ours are
    again(bare)
    assert (tmp_path / name).read_text() == theirs
    with pytest.raises(rf.InputError, match="not written by rainfuse"):
        again(full)
