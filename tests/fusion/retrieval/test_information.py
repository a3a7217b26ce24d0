"""Averaging kernels, degrees of freedom and the error budget."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from pytest import approx

import rainfuse as rf

STORMS = rf.Scenario(
    preset="convective", radar={"gates": 100, "gate_m": 500, "polarimetric": True}, scan={"rays": 60}, seed=2
)
EXACT = {"solver": {"converged_step": 1e-3, "max_steps": 60}}


@pytest.fixture(scope="module")
def case():
    return rf.simulate(STORMS)


@pytest.mark.parametrize("options", [{}, {"polarimetric": True}, {"radiometer": None}])
def test_the_budgets_parts_add_up_to_the_results_own_variance(case, options, tmp_path):
    given = {"radiometer": case.radiometer, "sounding": case.sounding} | options
    result = rf.fuse(case.radar, diagnostics=tmp_path / "d.nc", **given)["sweep_0"]
    found = xr.load_datatree(tmp_path / "d.nc")["sweep_0"]
    wet = result["path_rain"].values > 0
    stated = (result["path_rain_error"] / result["path_rain"]).values[wet]
    assert np.sqrt(found["path_rain_variance"].sum("source").values[wet]) == approx(stated, rel=1e-3)
    if options != {"radiometer": None}:  # whose interval is not symmetric
        rain = (result["RATE"].values > 0) & (result["FLAG"].values == 0)
        half = np.log(result["RATE_HIGH"].values[rain] / result["RATE_LOW"].values[rain]) / 2
        assert np.sqrt(found["rate_variance"].sum("source").values[rain]) == approx(half, rel=1e-3)
    offset = found["posterior_covariance"].sel(unknown="sweep.radar_offset", other_unknown="sweep.radar_offset")
    assert np.sqrt(offset[0]) == approx(float(result["radar_offset_error"]), rel=1e-4)
    xr.testing.assert_equal(result["RATE"], rf.fuse(case.radar, **given)["sweep_0"]["RATE"])


@pytest.mark.parametrize(
    ("scenario", "polarimetric"),
    [(rf.Scenario(preset="slab", scan={"rays": 12}), False), (STORMS, True)],
    ids=["Tb", "all"],
)
def test_the_kernel_is_the_response_to_a_change_of_the_true_offset(scenario, polarimetric):
    cases = (rf.simulate(scenario.changed({"radar.offset_db": db})) for db in (-0.3, 0, 0.3))
    low, middle, high = (rf.diagnose(case, polarimetric=polarimetric, settings=EXACT)["sweep_0"] for case in cases)
    # The prior of the ZDR offset reads Z itself, so with ZDR the DSD responds in a way that no kernel holds.
    names = ["sweep.radar_offset"] + ["sweep.event_anomaly"] * (not polarimetric)
    response = (high["state"] - low["state"]).sel(unknown=names)[0] / 0.6
    kernel = middle["averaging_kernel"].sel(unknown=names, other_unknown="sweep.radar_offset")[0]
    assert 0.3 < kernel[0] < 0.95
    assert response.values == approx(kernel.values, abs=0.05)


@pytest.mark.long
def test_the_degrees_of_freedom_are_how_far_the_fit_follows_an_observation(case):
    found = rf.diagnose(case, settings=EXACT)["sweep_0"]
    of_tb = found["dfs"].sel(kind="Tb 9.375 GHz H").values
    ray = int(np.abs(of_tb - 0.7).argmin())
    warmer = case.radiometer.assign(tb=case.radiometer["tb"] + 0.2 * (case.radiometer.index == ray))
    change = (rf.diagnose(case, warmer, settings=EXACT)["sweep_0"]["fitted"] - found["fitted"])[ray]
    assert change[found["value_kind"] == "Tb 9.375 GHz H"].item() / 0.2 == approx(of_tb[ray], abs=0.07)
    own = found["unknown"].str.startswith("ray.").values
    diagonal = found["averaging_kernel"].values.diagonal(0, 1, 2)
    assert diagonal[:, own].sum() + diagonal[0, ~own].sum() == approx(float(found["dfs"].sum()), rel=0.02)


def test_on_a_uniform_path_the_budget_is_that_of_the_1978_paper():
    scan = {"type": "fixed", "rays": 1, "elevation_deg": 1}
    case = rf.simulate({"preset": "slab", "scan": scan})
    tb, background = float(case.radiometer["tb"][0]), float(case.truth[0]["tb_background"][0])
    settings = {"tb_error_k": 5.0, "background": background, "path_constraint.given_background_error_k": 4.0}
    settings |= {"priors.radar_offset_sd_db": 100.0}  # so that the amount rests on Tb, as in the paper
    found = rf.diagnose(case, settings=rf.Settings().changed(settings))["sweep_0"].isel(ray=0)
    error_k = found["observation_error"][found["value_kind"] == "Tb 9.375 GHz H"].item()
    paper = rf.error_budget(tb, background, 295.0, 1.15, rf.Errors(error_k, 4.0))
    ours = np.sqrt(found["path_rain_variance"].sel(source=["Tb 9.375 GHz H", "background Tb"]).values)
    assert ours == approx([float(paper.tb), float(paper.background)], rel=0.15)


def test_the_figure_takes_the_users_axes(case):
    found = rf.diagnose(case)
    assert len(rf.plot_diagnostics(found).axes) == 7
    figure = Figure()
    assert rf.plot_diagnostics(found, ray=3, axes={"dfs": figure.subplots()}) is figure
    assert [bar.get_width() for bar in figure.axes[0].patches] == approx(found["sweep_0/dfs"][3].values)
    with pytest.raises(rf.InputError, match="no ray 60"):
        rf.plot_diagnostics(found, ray=60)


def test_only_one_result_of_bayesian_has_diagnostics(case, tmp_path):
    with pytest.raises(rf.InputError, match="alpha has no diagnostics"):
        rf.fuse(case, method="alpha", diagnostics=tmp_path / "d.nc")
    with pytest.raises(rf.InputError, match="--diagnostics needs one result"):
        rf.fuse(case, output=tmp_path / "folder", diagnostics=tmp_path / "d.nc")
