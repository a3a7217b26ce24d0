"""Calibration on what the Bayesian fit infers."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import radar
import rainfuse as rf
from fusion.calibration.estimator import RainFit, Resampling
from fusion.calibration.summary import RADIOMETER_COLUMNS, radar_path_logs
from raincore.physics.laws import fit_rain_weighted
from raincore.units import from_db

STORMS = rf.Scenario(
    preset="stochastic",
    rain={"mean_rate": 7.0},
    radar={"gates": 100, "gate_m": 500, "polarimetric": True, "offset_db": -2.0, "zdr_offset_db": 0.4},
    scan={"rays": 90, "elevation_deg": 2.5},
    seed=7,
)


@pytest.fixture(scope="module")
def case():
    return rf.simulate(STORMS)


@pytest.fixture(scope="module")
def law(case):
    return rf.calibrate(case)


def test_the_law_from_the_rays_summaries_is_the_regression_on_their_gates():
    rng = np.random.default_rng(0)
    dbz = rng.normal(30, 6, (40, 1)) + rng.normal(0, 5, (40, 200))
    rate = (from_db(dbz) / 250) ** (1 / 1.7) * rng.lognormal(0, 0.3, dbz.shape)
    rays = pd.DataFrame(radar_path_logs(dbz, np.ones(200))).assign(
        rain_dbz=(rate * dbz).sum(1) / rate.sum(1), path_rain_error=0.2, **{RADIOMETER_COLUMNS[0]: np.log(rate.sum(1))}
    )
    fit, wanted = (
        RainFit(rays, 1 / 1.4, rf.Settings().calibration),
        fit_rain_weighted(from_db(dbz).ravel(), rate.ravel()),
    )
    level, exponent = fit.estimates(Resampling.of(np.arange(40), rng), free=True)[0]
    assert (np.exp(level), exponent) == approx((wanted(from_db(fit.pivot_dbz)), wanted.b), rel=0.01)


def test_3_db_doubles_a(case, law):
    sweep = case.radar["sweep_0"].to_dataset(inherit="all_coords")
    louder = rf.calibrate(sweep.assign(DBZH=sweep["DBZH"] + 3), case.radiometer, sounding=case.sounding)
    assert louder.a / law.a == approx(2, rel=0.06)
    assert louder.b == approx(law.b, abs=0.04)


def test_zdr_and_phase_narrow_the_law_and_the_offsets(case, law):
    full = rf.calibrate(case, polarimetric=True)
    assert full.narrowed_to < law.narrowed_to < 0.8
    assert np.ptp(full.radar_offset_interval) < 0.7 * np.ptp(law.radar_offset_interval)
    assert full.radar_offset_db == approx(-2, abs=1)
    assert full.zdr_offset_db == approx(0.4, abs=0.15)
    assert law.zdr_offset_db is None


@pytest.mark.long
def test_a_known_offset_narrows_the_law_and_a_wrong_one_is_announced(case, law):
    known, wrong = (rf.calibrate(case, radar_offset_db=db, radar_offset_error_db=0.3) for db in (-2, 9))
    assert known.rate_error < 0.9 * law.rate_error
    assert known.radar_offset_db == approx(-2, abs=0.3)
    assert "the radar's offset" in set(law.lasting_error_with) - set(known.lasting_error_with)
    assert known.lasting_error == approx(law.lasting_error_with["the radar's offset"], rel=0.1)
    told = [any("contradict the radar's" in note for note in each.provenance["assumptions"]) for each in (known, wrong)]
    assert told == [False, True]


def test_a_law_that_is_only_the_priors_is_announced():
    drizzle = rf.simulate(
        STORMS.changed({"rain.mean_rate": 0.7, "radar.frequency_ghz": 2.8, "radiometer.frequency_ghz": 2.8})
    )
    law = rf.calibrate(drizzle)
    assert law.narrowed_to > 0.8
    assert any("mostly the prior's own" in note for note in law.provenance["assumptions"])


@pytest.mark.parametrize("name", ["cold-rain-x", "storms-c"])
def test_cold_and_widespread_rain_give_a_law(shared, name):
    case = shared / "truth3d" / name
    truth, law = xr.load_dataset(case / "truth.nc"), rf.calibrate(case)
    dbz, rate = radar.read(case / "radar.nc")[0].dbz + truth["PIA"].values, truth["RATE"].values
    assert np.nansum(law.z_r.inverse(from_db(dbz[rate > 0.5]))) == approx(rate[rate > 0.5].sum(), rel=0.15)
    with pytest.raises(rf.InputError, match="Too little rain"):
        rf.calibrate(case, method="direct")


def test_a_wet_radome_does_not_pass_for_a_low_radar_and_is_made_up_for():
    scenario = STORMS.changed({"scan.repeats": 5, "scan.pause_s": 1200, "scan.rays": 45, "rain.wet_fraction": 0.6})
    dry, wet = (rf.simulate(scenario.changed({"radome": {"film_mm": mm, "follows_rain": True}})) for mm in (0, 0.04))
    laws = [rf.calibrate(case) for case in (dry, wet)]
    true_db = scenario.changed({"radome.film_mm": 0.04}).radome_loss_db
    assert laws[0].radome.wet_db < 0.2
    assert laws[1].radome.wet_db == approx(true_db, abs=min(np.ptp(laws[1].radome.wet_interval), true_db / 2))
    assert all(law.radar_offset_interval[0] < -2 < law.radar_offset_interval[1] for law in laws)

    def rain(case, law):
        result = rf.fuse(case.radar, sounding=case.sounding, calibration=law, method="hitschfeld-bordan")
        return np.array([float(sweep["path_rain"].sum()) for sweep in result.children.values()])

    assert rain(wet, laws[1]) == approx(rain(dry, laws[0]), rel=0.2)
    assert (rain(wet, laws[1].changed({"radome": None})) / rain(dry, laws[0])).min() < 0.75
