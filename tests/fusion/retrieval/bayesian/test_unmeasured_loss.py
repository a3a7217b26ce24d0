"""The loss on rays where only the echo tells it, and what a result says that it rests on."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rainfuse as rf
from fusion.retrieval.bayesian.unmeasured_loss import _forward_backward
from fusion.retrieval.support import SHARES
from rainfuse._commands.summary import describe_result
from tests.synthetic import AIR, has, observe

SMALL = {"scan.rays": 90, "radar.gates": 120, "radar.gate_m": 500.0, "radar.sub_beams": 1, "radiometer.sub_beams": 1}


def storms(seed=1, **changes):
    keys = {key.replace("__", "."): value for key, value in changes.items()}
    return rf.simulate(rf.Scenario(preset="storms").changed(SMALL | keys), seed=seed)


def alone(case, **options):
    return rf.fuse(case.radar, sounding=case.sounding, **options)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 5), st.integers(1, 3), st.integers(0, 99))
def test_the_chains_are_summed_as_by_brute_force(rays, stride, seed):
    rng = np.random.default_rng(seed)
    own, pairs = rng.random((rays, 2, 3)), rng.random((max(rays - stride, 0), 3, 3))
    expected = np.zeros(own.shape)
    for bins in product(range(3), repeat=rays):
        weight = own[np.arange(rays), :, bins].prod(0)
        weight = weight * np.prod([pair[bins[i], bins[i + stride]] for i, pair in enumerate(pairs)])
        expected[np.arange(rays), :, bins] += weight
    posterior, log_likelihood = _forward_backward(own, pairs, stride)
    assert posterior == approx(expected / expected.sum(2, keepdims=True))
    assert log_likelihood == approx(np.log(expected[0].sum(1)))


def test_shadows_show_that_a_radar_reads_low():
    case = storms(radar__offset_db=-3.5)
    found, plain = alone(case), alone(case, method="hitschfeld-bordan")
    assert found["sweep_0"]["radar_offset"] == approx(-3.5, abs=1.5)
    assert "radar_offset" not in found["sweep_0"].attrs["only_prior"]
    assert rf.score(found, case)["rain_error"] < 0.75 * rf.score(plain, case)["rain_error"]
    assert rf.score(found, case)["coverage"] > 0.6


def test_the_interval_of_a_heavy_loss_is_lopsided_and_holds_the_truth():
    case = storms()
    out = alone(case)["sweep_0"]
    true = case.truth[0]["PIA"].values[:, -1]
    heavy = (true > 5) & (true < 40)
    low, pia, high = (
        values[heavy] for values in (out["pia_low"].values, out["PIA"].values[:, -1], out["pia_high"].values)
    )
    assert np.median((high - pia) / (pia - low)) > 1.3
    assert np.mean((low < true[heavy]) & (true[heavy] < high)) > 0.5


def test_even_rain_is_not_taken_for_an_opaque_one():
    case = rf.simulate(rf.Scenario(preset="stratiform").changed(SMALL | {"scan.elevation_deg": 1.0}), seed=2)
    result = alone(case)
    assert result["sweep_0"]["radar_offset"] == approx(0, abs=1)
    assert abs(rf.score(result, case)["total_bias"]) < 0.3


def test_most_rays_too_strong_for_rain_show_a_radar_that_reads_high():
    out = rf.fuse(observe([5] * 6 + [100] * 12, offset_db=5).sweep, sounding=AIR)["sweep_0"]
    assert 1 < out["radar_offset"] < 6


def test_a_tb_that_saturates_early_is_a_lower_bound_and_fails_no_ray():
    case = storms(radar__offset_db=-3.5, radiometer__frequency_ghz=19.0, scan__elevation_deg=1.2)
    result = rf.fuse(case)
    out = result["sweep_0"]
    saturated = has(out["ray_flag"], rf.RayFlag.SATURATED) & (case.truth[0]["tau_rain"].values > 0)
    assert saturated.sum() > 20
    assert has(out["ray_flag"], rf.RayFlag.BAD_FIT).sum() <= 2
    assert np.isfinite(out["radar_offset"])
    assert np.median(out["PIA"].values[saturated, -1] / case.truth[0]["PIA"].values[saturated, -1]) > 0.5


@pytest.mark.parametrize("method", ["bayesian", "hitschfeld-bordan"])
def test_a_sweep_that_is_largely_extinguished_says_so(method):
    result = alone(storms(radar__frequency_ghz=13.6, radar__offset_db=1.0), method=method)
    out = result["sweep_0"]
    assert out["extinguished_share"] > 0.1
    assert has(out["FLAG"], rf.GateFlag.UNBOUNDED_LOSS).any()
    assert out["prior_share"] > 0
    assert "Warning: About" in result.attrs["assumptions"]
    assert f"{float(out['extinguished_share']):.0%} extinguished" in describe_result(result)


@pytest.mark.parametrize("method", ["bayesian", "attenuation"])
def test_a_measured_sweep_rests_on_its_measurements(method):
    case = observe()
    result = rf.fuse(case.sweep, case.record, sounding=case.air, method=method)
    assert [float(result["sweep_0"][name]) for name in SHARES] == [0, 0, 0]
    assert "Warning" not in result.attrs["assumptions"]


def test_a_study_carries_the_warnings_into_its_tables(tmp_path):
    scene = rf.Scenario(preset="storms").changed(SMALL | {"scan.rays": 30, "radar.frequency_ghz": 13.6})
    (path := tmp_path / "ku.toml").write_text(scene.to_toml())
    result = rf.study({"scenarios": [path], "methods": ["bayesian+no-tb"], "seeds": [1]}, output=tmp_path / "out")
    assert "extinguished" in result.scores["warning"].item()
    assert result.scores["extinguished_share"].item() > 0.1
    assert "Warned" in (tmp_path / "out/tables.md").read_text()
    assert "echo is extinguished" in (tmp_path / "out/scores.csv").read_text()
