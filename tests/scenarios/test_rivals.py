"""The operational estimators, the variants of a method, and where rain is scored."""

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import fusion
import radar
import rainfuse as rf
from raincore.physics.scattering import Wave
from scenarios.studies.operational import coefficients
from scenarios.studies.plan import load_study
from scenarios.studies.runs import runner

RIVALS = ["r-kdp", "r-z-zdr", "r-a"]
SLAB = rf.Scenario(
    preset="slab",
    rain={"kind": "slab", "rate": 30.0, "near_km": 2.0, "width_km": 14.0},
    scan={"rays": 8},
    radar={"polarimetric": True, "gates": 160, "system_phase_deg": 160.0},  # so that the phase folds
)


@pytest.fixture
def scores(tmp_path, monkeypatch):
    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    return lambda **plan: rf.study(rf.Study(seeds=1, **plan), output=tmp_path).scores.set_index("method")


@pytest.mark.parametrize(("ghz", "at_2_deg_km", "alpha"), [(2.8, 91, 0.017), (5.6, 52, 0.08), (9.375, 28, 0.28)])
def test_coefficients_are_near_the_published(ghz, at_2_deg_km, alpha):
    """R(Kdp) as in Py-ART's table for each band, and the usual dB per degree."""
    found = coefficients(Wave(ghz), 20.0, "thurai2007")
    assert found.r_kdp(2.0) == approx(at_2_deg_km, rel=0.15)
    assert found.alpha == approx(alpha, rel=0.2)


def test_rivals_recover_heavy_rain_and_only_z_zdr_minds_the_calibration(scores):
    table = scores(scenarios=[SLAB], methods=RIVALS, sweep={"radar.offset_db": [0.0, 3.0]})
    right, high = (table[table["radar.offset_db"] == offset] for offset in (0, 3))
    assert (right["rain_error"] < 0.15).all()
    assert (right["pia_rmse_db"] < 1.5).all()  # of 16 dB
    ratio = (1 + high["total_bias"]) / (1 + right["total_bias"])
    assert ratio[RIVALS].tolist() == approx([1, 1.95, 1], abs=0.08)


def test_rivals_fall_back_on_z_r_in_drizzle_and_say_what_they_lack(scores):
    light = scores(scenarios=[SLAB], changes={"rain.rate": 0.6}, methods=["hitschfeld-bordan", "r-kdp", "r-a"])
    assert light["total_bias"].tolist() == approx([light["total_bias"].iloc[0]] * 3, abs=0.02)
    assert "needs ZDR" in scores(scenarios=["slab"], changes={"scan.rays": 4}, methods=["r-z-zdr"])["detail"].item()
    assert "no dry day" in scores(scenarios=[SLAB], methods=["zr+dry-day"])["detail"].item()


def test_variants_get_what_fuse_gets(scores):
    scenario = rf.Scenario(preset="hills", scan={"rays": 24}, radar={"gates": 60, "gate_m": 1000})
    case = rf.simulate(scenario)
    both = {"radiometer": case.radiometer, "sounding": case.sounding}
    calls = {
        "attenuation": both | {"method": "attenuation"},
        "attenuation+plain": both | {"method": "attenuation", "settings": rf.Settings(plain_forms=True)},
        "attenuation+dry-day": both | {"method": "attenuation", "dry_day": case.dry_day},
        "bayesian+phidp": both | {"use_phidp": True},
        "bayesian+polarimetric+no-tb": {"sounding": case.sounding, "settings": rf.Settings(polarimetric=True)},
    }
    errors = scores(scenarios=[scenario], methods=list(calls))["rain_error"]
    assert errors.to_dict() == approx(
        {n: rf.score(rf.fuse(case.radar, **c), case)["rain_error"] for n, c in calls.items()}
    )
    assert errors.is_unique


def test_the_ground_is_scored_where_the_truth_has_it():
    case = rf.simulate(rf.Scenario(preset="bright-band", scan={"rays": 12}))
    true, ground = case.truth[0], case.truth[0]["RATE_GROUND"]
    beam_only = true[["RATE"]]
    both = beam_only.assign(RATE_GROUND=1.25 * ground, RATE_GROUND_LOW=0.9 * ground, RATE_GROUND_HIGH=2 * ground)
    assert [rf.score(both, true)[name] for name in ("rain_error", "coverage")] == approx([0.25, 1])
    assert rf.score_by(both, true, "range")["rain_error"].tolist() == approx([0.25] * 6)
    assert rf.score(beam_only, true)["total_bias"] == approx(float(true["RATE"].sum() / ground.sum() - 1), abs=1e-5)
    for figures in (rf.score(both, true, at="beam"), rf.score(both, true.drop_vars("RATE_GROUND"))):
        assert (figures["rain_error"], np.isnan(figures["coverage"])) == (0, True)
    sweep = fusion.retrieve(fusion.prepare(radar.read(case.radar)[0], case.radiometer, case.sounding), "zr")
    assert rf.score(sweep, case) == approx(rf.score(rf.fuse(case, method="zr"), case), nan_ok=True)
    with pytest.raises(rf.InputError, match="no RATE"):
        rf.score(xr.Dataset(), case)


@pytest.mark.parametrize(("stated", "level"), [(1, "beam"), (2, "ground")])
def test_a_study_of_the_first_format_keeps_its_meaning(tmp_path, stated, level):
    (tmp_path / "s.toml").write_text(f'rainfuse_format = {stated}\npreset = "quick"')
    (tmp_path / "again.toml").write_text(load_study(tmp_path / "s.toml").to_toml())
    sources = [tmp_path / "s.toml", tmp_path / "again.toml", {"rainfuse_format": stated, "preset": "quick"}]
    assert {load_study(source).scored_at for source in sources} == {level}


@pytest.fixture(scope="module")
def small_storms():
    return rf.simulate({"preset": "storms", "scan": {"rays": 12}, "radar": {"sub_beams": 1}}, seed=3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("peer", "name", "value"),
    [
        ("wradlib-hitschfeld-bordan", "attenuation_factor", 0.5),
        ("wradlib-bisection", "z_r_factor", 2),
        ("r-kdp", "z_r_power", 1.3),
        ("r-a", "rate_factor", 2),
        ("r-z-zdr", "rate_power", 1.3),
        ("wradlib-constrained", "max_dbz", 45),
        ("wradlib-constrained", "max_pia_db", 3),
        ("r-kdp", "kdp_window_km_ghz", 60),
        ("r-kdp", "min_kdp", 3),
        ("r-kdp", "min_kdp_dbz", 50),
        ("r-z-zdr", "min_zdr_db", 2),
        ("r-a", "min_phase_deg", 60),
    ],
)
def test_each_coefficient_reaches_its_peer(small_storms, peer, name, value):
    usual, changed = (runner(small_storms, 60, rf.Settings(peers=keys))(peer)[0] for keys in ({}, {name: value}))
    assert abs(changed["RATE"].sum() / usual["RATE"].sum() - 1) > 0.005


@pytest.mark.long
def test_a_peer_gets_the_rains_share_of_the_depth_as_our_closed_forms_do():
    results = runner(rf.simulate({"preset": "stratiform", "scan": {"rays": 12}}), 60)
    ours, theirs, plain = (
        results(name)[0]["PIA"][:, -1].mean().item()
        for name in ("alpha", "wradlib-bisection", "wradlib-bisection+plain")
    )
    assert theirs == pytest.approx(ours, rel=0.05)
    assert plain > 1.1 * theirs


@pytest.mark.long
def test_tuning_and_a_calibration_help_a_peer_on_another_seed():
    case = rf.simulate({"preset": "storms", "scan": {"rays": 60}, "radar": {"offset_db": -4}}, seed=4)
    results = runner(case, 60)

    def error(name):
        return rf.score(xr.DataTree.from_dict({"sweep_0": results(name)[0]}), case)["rain_error"]

    assert error("r-z-zdr+calibrated") < error("r-z-zdr") - 0.05
    assert error("pyart-zphi+tuned") < error("pyart-zphi")
    with pytest.raises(rf.InputError, match="no tuned variant"):
        results("bayesian+tuned")
