"""A Z-R law that the user gives, against the radiometer."""

import numpy as np
import pytest
from pytest import approx

import rainfuse as rf
from fusion import prepare
from fusion.retrieval.bayesian.chosen_law import ChosenLaw, chosen_law, heaviness
from fusion.terms.dsd_prior import DBZ_NODES
from radar import read
from raincore.units import from_db
from tests.synthetic import fused, observe

WARNING = "Warning: The radiometer disagrees"


def told(method, case=None, **options):
    case = case or observe()
    return rf.fuse(case.sweep, case.record, sounding=case.air, method=method, **options).attrs["assumptions"]


@pytest.mark.parametrize("method", ["zr", "hitschfeld-bordan", "alpha", "constant", "final-value", "hybrid"])
def test_a_law_that_the_radiometer_contradicts_is_announced(method):
    assert WARNING in told(method, settings=rf.Settings(z_r="tropical"))
    assert WARNING in told(method, settings=rf.Settings(z_r=(900, 1.6)))
    assert WARNING not in told(method, settings=rf.Settings(z_r="marshall-palmer"))


def test_an_offset_is_no_fault_of_the_law_where_the_method_removes_it():
    case, settings = observe(offset_db=6), rf.Settings(z_r="marshall-palmer")
    assert WARNING in told("alpha", case, settings=settings)
    assert WARNING not in told("constant", case, settings=settings)


def test_a_calibration_that_is_far_off_is_announced():
    assert "disagrees with the calibration's" in told("alpha", calibration={"a": 50.0, "b": 1.6})
    assert WARNING not in told("alpha", calibration={"a": 200.0, "b": 1.6})


def test_a_chosen_law_becomes_drop_sizes():
    case, law = observe(), rf.PowerLaw(250, 1.2)
    slope = np.full((2, 1, 1, DBZ_NODES.size), 0.3)
    mean = np.log(law.inverse(from_db(DBZ_NODES))) - slope[0] * (1.5 + 0.5 * heaviness(DBZ_NODES))

    def found(settings):
        rays = prepare(read(case.sweep)[0], case.record, case.air, settings=settings).rays
        return chosen_law(rays, mean, slope, by_zdr=False)

    chosen = found(rf.Settings(z_r=law))
    assert chosen.means == approx({"event_anomaly": 1.5, "anomaly_tilt": 0.5})
    assert chosen.log_rate == approx(0, abs=1e-9)
    assert found(rf.Settings()) == ChosenLaw()


def test_the_radiometer_prevails_over_a_chosen_law_in_the_fit():
    case, tropical = observe(), rf.Settings(z_r="tropical")
    alone = rf.fuse(case.sweep, sounding=case.air, settings=tropical)["sweep_0"]["path_rain"][8]
    by_law = fused(case, "hitschfeld-bordan", settings=tropical)["path_rain"][8]
    assert float(alone) == approx(float(by_law), rel=0.25)
    assert float(fused(case, "bayesian", settings=tropical)["path_rain"].sum()) == approx(case.path.sum(), rel=0.5)
    assert "nearer to the radiometer" in told("bayesian", settings=tropical)
    assert WARNING in told("bayesian", calibration={"a": 50.0, "b": 1.6})
