"""Gauges as observations of a calibration."""

import numpy as np
import pytest
from pytest import approx

import rainfuse as rf
from fusion.calibration.gauges import _during_sweeps
from fusion.calibration.over_gauges import AtGauges
from raincore.gauges.amounts import Amounts
from raincore.units import from_db
from rainfuse._commands.summary import describe_calibration
from tests.fusion.calibration.test_pooling import totals

OPTIONS = rf.Settings().calibration
READ_AS = {"readings": "rate", "stamps": "end"}


@pytest.fixture(scope="module")
def case():
    """Half an hour of rain with far smaller drops than the prior's, over twelve gauges."""
    turns = np.radians(30 * np.arange(12) + 3.75)
    places = zip((8 + np.arange(12)) * np.sin(turns), (8 + np.arange(12)) * np.cos(turns), strict=True)
    return rf.simulate(
        rf.Scenario(
            preset="stochastic",
            rain={"mean_rate": 6.0, "wet_fraction": 0.9},
            drops={"log_nw_shift": 0.6},
            air={"surface_temperature_c": 25},
            radar={"gates": 50, "gate_m": 500},
            scan={"rays": 48, "ray_s": 6.25, "repeats": 6, "pause_s": 0, "elevation_deg": 2},
            gauges=[{"name": f"G{n}", "east_km": x, "north_km": y} for n, (x, y) in enumerate(places)],
        )
    )


def calibrated(case, gauges, radiometer=None, **options):
    return rf.calibrate(
        case.radar, radiometer, sounding=case.sounding, gauges=gauges, gauge_description=READ_AS, **options
    )


def total_over_truth(law, case):
    dbz, rate = (np.array([truth[name].values for truth in case.truth]) for name in ("DBZH", "RATE"))
    return law.z_r.inverse(from_db(dbz[rate > 0])).sum() / rate.sum()


@pytest.fixture(scope="module")
def law(case):
    return calibrated(case, case.gauges)


def test_gauges_alone_give_a_law_that_improves_the_fused_rain(case, law):
    assert total_over_truth(law, case) == approx(1, abs=min(2 * law.rate_error, 0.2))
    plain, with_law = (
        rf.score(rf.fuse(case.radar, sounding=case.sounding, calibration=each), case)["total_bias"]
        for each in (None, law)
    )
    assert abs(with_law) < abs(plain) / 2
    assert [other.name for other in law.by_source] == ["gauges", "wradlib's mean-field bias"]


@pytest.mark.long
@pytest.mark.parametrize("factor", [0, 10])
def test_one_bad_gauge_is_named_and_does_not_drag_the_law(case, law, factor):
    readings = case.gauges.copy()
    readings.loc[readings["gauge"] == "G3", "rate_mm_h"] *= factor
    spoilt = calibrated(case, readings)
    assert total_over_truth(spoilt, case) == approx(total_over_truth(law, case), abs=0.04)
    assert any("left out: G3 (" in note for note in spoilt.provenance["assumptions"])


@pytest.mark.long
def test_the_laws_of_each_source_stand_side_by_side(case, tmp_path):
    joint = calibrated(case, case.gauges, case.radiometer, plot=tmp_path / "law.png", output=tmp_path / "law.json")
    laws = {other.name: other for other in rf.read_calibration(tmp_path / "law.json").by_source}
    assert laws["joint"].rain_ratio == approx(1, abs=0.01)
    assert laws["joint"].rate_error < min(laws["L_R"].rate_error, laws["gauges"].rate_error)
    assert total_over_truth(joint, case) * laws["wradlib's mean-field bias"].rain_ratio == approx(1, abs=0.15)
    assert all(f"  {name}: Z = " in describe_calibration(joint) for name in laws)


def test_gauges_of_another_day_are_refused(case):
    later = case.gauges.assign(time=case.gauges["time"] + np.timedelta64(1, "D"))
    with pytest.raises(rf.InputError, match="No gauge had rain"):
        calibrated(case, later)


def test_a_reading_is_shared_among_sweeps_as_the_radars_rain_and_needs_most_of_them():
    start_s = np.array([0.0, 300, 600])
    rate = np.array([1.0, 3.0, 5.0])
    gauge = Amounts(np.array([0.0, 600]), np.array([600.0, 1200]), np.array([2.0, 9.0]))
    mm, hours = _during_sweeps(gauge, AtGauges(np.arange(3), start_s, start_s + 300, rate, rate, rate), rate)
    assert mm == approx([0.5, 1.5, 0], abs=1e-3)
    assert hours == approx([1 / 12, 1 / 12, 0])


def test_gauges_within_their_errors_keep_their_whole_weight():
    assert totals(np.tile([1.0, 1.0, 1.0, 1.01, 1.4, 0.7], (4, 1))).trust(OPTIONS) == approx(1)
