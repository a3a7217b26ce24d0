"""Studies of calibrations."""

import pandas as pd
import pytest
from pytest import approx

import rainfuse as rf
from scenarios.studies.campaign_plan import OBSERVATIONS, CampaignStudy, campaigns_in
from scenarios.studies.campaigns import CampaignResult


def test_the_preset_has_every_climate_and_set_of_observations():
    plan = campaigns_in("calibration")
    assert (plan.events, plan.observations, len(plan.sites)) == ((2, 8, 24), OBSERVATIONS, 4)
    assert campaigns_in("quick") is campaigns_in({"preset": "quick"}) is None


def test_a_record_is_found_beside_its_plan(tmp_path):
    (tmp_path / "p.toml").write_text('rainfuse_format = 4\npreset = "calibration"\ndisdrometers = ["site.nc"]\n')
    assert campaigns_in(tmp_path / "p.toml").sites["site.nc"].path == tmp_path / "site.nc"


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"climates": []}, "needs 'climates'"),
        ({"observations": ["gauges"]}, "with gauges"),
        ({"events": [0]}, "from 1"),
    ],
)
def test_a_bad_plan_is_refused(keys, told, tmp_path):
    with pytest.raises(rf.InputError, match=told):
        rf.study({"preset": "calibration", **keys}, output=tmp_path)


def test_the_means_by_hand():
    scores = pd.DataFrame({"error": [0.3, -0.1, None], "stated": 0.2, "lasting": 0.1, "observations": "a", "events": 2})
    means = CampaignResult(CampaignStudy(), scores).means().iloc[0]
    assert means.to_dict() == approx(
        {"bias": 0.1, "rms": 0.05**0.5, "stated": 0.2, "lasting": 0.1, "covered": 0.5, "campaigns": 2}
    )


@pytest.mark.long
def test_more_events_leave_the_lasting_error_and_the_study_repeats_from_its_folder(tmp_path):
    plan = {"preset": "calibration", "climates": ["maritime"], "events": [2, 6], "seeds": 1}
    result = rf.study(plan, output=tmp_path / "a")
    scores = result.scores.set_index(["observations", "events"])
    assert (scores["error"].abs() < 3 * scores["stated"]).all()
    assert (scores["lasting"] < scores["stated"]).all()
    assert (scores["stated"].xs(6, level=1) < scores["stated"].xs(2, level=1)).all()
    assert "data:image/png" in (tmp_path / "a/report.html").read_text()
    assert campaigns_in(tmp_path / "a/resolved.toml").fixed_settings() == result.study.fixed_settings()
