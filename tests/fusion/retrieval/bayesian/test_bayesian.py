from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from benchmarks.common import reference_score, truth_cases
from fusion.retrieval.bayesian.linear import ChainSystem
from tests.synthetic import has

CLOSE = rf.Scenario(
    preset="stochastic", radar={"gate_m": 500, "gates": 160}, scan={"rays": 180, "elevation_deg": 3}, seed=3
)


def retrieve(changes=(), base=CLOSE, **options):
    case = rf.simulate(base.changed(dict(changes)))
    result = rf.fuse(case.radar, case.radiometer, sounding=case.sounding, **options)
    return result["sweep_0"].to_dataset(), rf.score(result, case.truth), case


def test_chain_solver_matches_a_dense_one():
    rng, (rays, own, shared) = np.random.default_rng(1), (5, 3, 2)
    size = rays * own
    block = np.arange(size) // own
    matrix = rng.normal(0, 1, (size + shared,) * 2)
    matrix[:size, :size] *= np.abs(block[:, None] - block) <= 1
    matrix = matrix + matrix.T + 15 * np.eye(size + shared)
    blocks = matrix[:size, :size].reshape(rays, own, rays, own).swapaxes(1, 2)
    i = np.arange(rays)
    system = ChainSystem(
        blocks[i, i], blocks[i[1:], i[:-1]], matrix[:size, size:].reshape(rays, own, -1), matrix[size:, size:]
    )
    right, inverse = rng.normal(0, 1, size + shared), np.linalg.inv(matrix)
    alone, common = system.solve(right[:size].reshape(rays, own), right[size:])
    assert np.append(alone + system.response(common), common) == approx(inverse @ right)
    second = np.r_[own : 2 * own, size : size + shared]
    assert system.covariance(system.sweep_covariance)[1] == approx(inverse[np.ix_(second, second)])


@pytest.mark.long
def test_truth_sets(shared):
    def scores(**options):
        results = {
            c: rf.fuse(c / "radar.nc", c / "radiometer.csv", sounding=c / "sounding.csv", **options)
            for c in truth_cases()
        }
        return pd.DataFrame({case.name: reference_score(case, result) for case, result in results.items()}).T

    plain, phased, closed = scores(), scores(use_phidp=True), scores(method="attenuation")
    assert phased["rain_error"].mean() < plain["rain_error"].mean() <= 0.33
    assert phased["path_error"].mean() < plain["path_error"].mean() <= 0.15
    assert (plain["rain_error"] <= closed["rain_error"] + 0.02).all()
    assert plain["rain_error"]["darwin-x-wet"] <= plain["rain_error"]["darwin-x"] + 0.04
    assert 0.62 <= plain["coverage"].mean() <= 0.75
    assert plain["coverage"].between(0.50, 0.85).all()


def test_offset_radome_and_cloud_are_found_within_their_errors():
    out, _, case = retrieve({"radar.offset_db": 3.0, "radome.film_mm": 0.03})
    assert float(out["radar_offset"]) == approx(3, abs=2 * float(out["radar_offset_error"]))
    assert float(out["radome_loss"]) == approx(
        case.truth[0].attrs["radome_one_way_db"], abs=2 * float(out["radome_loss_error"])
    )
    assert out["radome_loss"] > 0.5
    assert out["radar_offset_error"] < 1.8
    assert float(np.abs(out["tb_fitted"] - out["tb"]).median()) < 0.5
    assert retrieve({"air.cloud_in_rain_g_m3": 0.6})[0]["cloud_path"].mean() > 2 * out["cloud_path"].mean()


def test_without_tb_the_faults_are_only_the_prior():
    case = rf.simulate(CLOSE.changed({"rain.mean_rate": 1.0}))
    out = rf.fuse(case.radar, sounding=case.sounding)["sweep_0"]
    assert {"radar_offset", "radome_loss", "cloud_path"} <= set(out.attrs["only_prior"].split())
    assert out["radar_offset"].attrs["only_prior"] == 1
    assert (out["information"] == 0).all()


@pytest.mark.long
def test_error_bars_of_pia_and_path_rain_hold_and_tb_narrows_them():
    inside = []
    for seed, shift in enumerate([-0.3, -0.1, 0.1, 0.3]):
        out, _, case = retrieve({"seed": seed, "drops.log_nw_shift": shift})
        truth, wet = case.truth[0], case.truth[0]["path_rain"].values > 30
        pia = np.abs(out["PIA"] - truth["PIA"])[wet, 60] <= out["PIA_ERROR"][wet, 60]
        path = np.abs(out["path_rain"] - truth["path_rain"])[wet] <= out["path_rain_error"][wet]
        inside.append([float(pia.mean()), float(path.mean())])
    assert np.mean(inside, axis=0) == approx([0.68, 0.68], abs=0.2)
    alone = rf.fuse(case.radar, sounding=case.sounding)["sweep_0"]
    assert out["PIA_ERROR"][wet, -1].median() < alone["PIA_ERROR"][wet, -1].median() / 2
    assert out["information"][wet].median() > 0.5
    rain = truth["RATE"].values > 2
    assert np.nanmedian((out["DM"] / truth["DM"]).values[rain]) == approx(1, abs=0.2)
    assert np.nanmedian(np.log10(out["NW"] / truth["NW"]).values[rain]) == approx(0, abs=0.4)


def test_phase_alone_corrects_a_miscalibrated_radar():
    case = rf.simulate(CLOSE.changed({"radar.offset_db": -4.0, "rain.mean_rate": 10.0}))
    errors = [
        rf.score(rf.fuse(case.radar, sounding=case.sounding, **options), case.truth)["pia_rmse_db"]
        for options in [{"method": "hitschfeld-bordan"}, {}, {"use_phidp": True}, {"method": "zphi"}]
    ]
    assert max(errors[2:]) < min(errors[0] / 2, errors[1])


def test_a_second_longer_wave_sees_through_saturated_rays():
    heavy = {"rain.mean_rate": 30.0, "rain.wet_fraction": 0.5, "radiometer.more_channels_ghz": [5.6]}
    errors = []
    for options in [{"channel_ghz": 9.375}, {}]:
        out, _, case = retrieve(heavy, climate="global", **options)
        deep = case.truth[0]["tau_rain"].values > 4
        errors.append(float(np.abs(out["tau_rain"] / case.truth[0]["tau_rain"] - 1)[deep].median()))
    assert errors[1] < errors[0] * 0.8


def test_bright_band_is_taken_out():
    layered = rf.Scenario(preset="bright-band", scan={"rays": 120})
    (out, _, case), textbook = retrieve(base=layered), {"method": "attenuation", "settings": {"plain_forms": True}}
    scores, closed = (
        rf.score(sweep, case.truth[0], at="beam") for sweep in (out, retrieve(base=layered, **textbook)[0])
    )
    assert scores["rain_error"] < 0.7 * closed["rain_error"]
    band, truth = has(out["FLAG"], rf.GateFlag.MELTING), case.truth[0]["RATE"].values
    ratios = [np.nansum(out["RATE"].values[gates]) / truth[gates].sum() for gates in (band, ~band)]
    assert ratios[0] == approx(ratios[1], rel=0.25)
    assert out["melting_loss"].mean() > 0.3


def test_bright_band_is_found_when_the_rain_far_below_it_is_missing():
    ring = {"kind": "slab", "rate": 3, "near_km": 14, "width_km": 40, "sector_deg": 360}
    case = rf.simulate(rf.Scenario(preset="bright-band", scan={"rays": 24}).changed({"rain": ring}))
    result = rf.fuse(case.radar, case.radiometer, sounding=case.sounding)
    assert result["sweep_0"]["melting_loss"].mean() > 0.3
    assert "bright band" not in result.attrs["assumptions"]


def test_a_bright_band_that_cannot_be_measured_is_announced():
    # This rain lies wholly within the layer, so nothing shows how much of its echo is the band's.
    patch = {"kind": "slab", "rate": 3, "near_km": 23, "width_km": 2, "sector_deg": 360}
    case = rf.simulate(rf.Scenario(preset="bright-band", scan={"rays": 24}).changed({"rain": patch}))
    assert "bright band" in rf.fuse(case.radar, case.radiometer, sounding=case.sounding).attrs["assumptions"]


def test_rain_past_the_last_gate_is_not_put_before_it():
    short = {"radar.gates": 60, "rain.wet_fraction": 0.6, "scan.elevation_deg": 2.0}
    (out, scores, _), closed = (
        retrieve(short),
        retrieve(short, method="attenuation", settings=rf.Settings(plain_forms=True))[1],
    )
    assert out["tau_beyond"].mean() > 0.1
    assert scores["pia_rmse_db"] < closed["pia_rmse_db"] / 2


def test_a_storm_past_a_dry_edge_is_not_put_into_the_echo():
    out, _, case = retrieve({"seed": 110}, rf.Scenario(preset="stochastic", scan={"elevation_deg": 2.5}))
    behind = {"azimuth": slice(106, 114)}  # here Tb shows five times the depth of the rain in range
    true = case.truth[0].sel(behind)["path_rain"].sum()
    assert float(out.sel(behind)["path_rain"].sum() / true) == approx(1, abs=0.5)
    assert not has(out.sel(behind)["ray_flag"], rf.RayFlag.BAD_FIT).any()


def test_closer_rays_do_not_count_as_more_evidence():
    base = rf.Scenario(preset="stochastic", radar={"gate_m": 500, "gates": 120}, scan={"elevation_deg": 2.5}, seed=113)
    usual, dense = (retrieve({"scan.rays": rays}, base)[1] for rays in (360, 1080))
    assert (dense["rain_error"], dense["total_bias"]) == approx((usual["rain_error"], usual["total_bias"]), abs=0.03)


def test_priors_can_be_replaced(shared):
    path = shared / "data/disdrometer/bby_r1min"
    measured = {"drops": {"kind": "measured", "path": path}}
    case = rf.simulate(CLOSE.changed(measured))

    def bias(**options):
        return rf.score(rf.fuse(case.radar, sounding=case.sounding, **options), case.truth)["total_bias"]

    usual = bias()
    assert abs(bias(disdrometer=path)) < abs(usual) / 2
    law = rf.calibrate(case.radar, case.radiometer, sounding=case.sounding)
    out = rf.fuse(case.radar, sounding=case.sounding, calibration=law)["sweep_0"]
    by_law = law.z_r.inverse(10 ** ((out["DBZH_CORR"].values + law.radar_offset_db) / 10))
    assert np.nanmedian(out["RATE"].values / by_law) == approx(1, abs=0.05)
    assert bias(calibration=law.changed({"a": law.a / 2})) > bias(calibration=law) + 0.3
    assert bias(settings=rf.Settings(priors=rf.Priors(radar_offset_db=-3))) > usual + 0.2
    drizzle = rf.RainType(dm_mm=0.8, log_nw=4.5, log_nw_sd=0.3, nw_slope=0.0, mu=4, mu_sd=2, correlation=0)
    assert bias(climate=rf.Climate(drizzle, replace(drizzle, dm_mm=1.3))) > usual + 0.2


@pytest.mark.long
def test_real_pair_tells_cloud_from_rain(shared):
    for hour, wettest in [("000000", (0, 0.05)), ("140000", (1, 10))]:
        path = shared / f"data/pairs/181202_{hour}_P09_ZEN_compact.nc"
        out, file = rf.fuse(path, surface_temperature_c=12)["sweep_0"], xr.load_dataset(path, decode_times=False)
        dry = out["tau_rain"].values < 0.02
        assert np.sqrt(((out["tb_fitted"] - out["tb"]) ** 2).mean()) < 1
        assert np.corrcoef(out["cloud_path"][dry], file["lwp"][dry])[0, 1] > 0.95
        assert wettest[0] <= out["RATE"][:, 2].max() < wettest[1]
