"""False echo and failed fits keep their harm to themselves."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from fusion.preparing.radome import site_dbz
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.failures import sweep_weights
from radar.forward import measured_reflectivity
from raincore.physics.scattering import bulk
from raincore.physics.spectra import marshall_palmer
from rainfuse._commands.summary import describe_result
from tests.synthetic import AIR, RANGE_KM, X_BAND, fused, has, observe, rays_of

UNSCREENED = rf.Settings().changed({"screening.clutter": "none"})
POLARIMETRIC = {"polarimetric": True, "correct_gas": False}
SCREENS = pytest.mark.parametrize("screen", [UNSCREENED, rf.Settings()], ids=["unscreened", "screened"])


def even_rain(rays, cluttered=slice(0), **moments):
    """28 dBZ everywhere, and 50 dBZ from 3 to 7 km on some rays, which casts no shadow."""
    sweep = observe([0] * rays).sweep.drop_vars("PHIDP")
    sweep["DBZH"][:] = 28 + np.random.default_rng(0).normal(0, 1, sweep["DBZH"].shape)
    sweep["DBZH"][cluttered, 12:28] = 50
    return sweep.assign({name: xr.full_like(sweep["DBZH"], value).drop_attrs() for name, value in moments.items()})


def unscreened(sweep, **options):
    return rf.fuse(sweep, sounding=AIR, settings=UNSCREENED, **options)["sweep_0"]


def failed(out):
    return np.flatnonzero(has(out["ray_flag"], rf.RayFlag.BAD_FIT)).tolist()


def test_clutter_moves_neither_the_other_rays_nor_the_rain_behind_it():
    clean, out = unscreened(even_rain(40)), unscreened(even_rain(40, slice(10, 14)))
    assert failed(out) == [10, 11, 12, 13]
    others = np.r_[:10, 14:40]
    assert out["path_rain"].values[others] == approx(clean["path_rain"].values[others], rel=0.01)
    assert out["RATE"][10:14, 32:].mean() == approx(clean["RATE"][10:14, 32:].mean().item(), rel=0.05)


def test_a_core_that_casts_its_shadow_is_corrected():
    nominal = np.full((40, RANGE_KM.size), 2.0)
    nominal[10:14, 12:28] = 45
    rain = bulk(marshall_palmer(nominal), X_BAND, 18.0)
    sweep = even_rain(40)
    sweep["DBZH"][:] = measured_reflectivity(rain.z, rain.k, np.full(RANGE_KM.size, 0.25))
    out = unscreened(sweep)
    assert failed(out) == []
    assert out["PIA"][10:14, 30].values == approx(8.686 * 0.25 * rain.k[10, :30].sum(), rel=0.3)


@pytest.mark.parametrize(
    "peaks", [[5] * 18, [5] * 14 + [100] * 4], ids=["light rain", "a few rays too strong for rain"]
)
def test_an_echo_without_evidence_leaves_the_sweeps_unknowns_at_their_priors(peaks):
    result = rf.fuse(observe(peaks, offset_db=5).sweep, sounding=AIR)
    out = result["sweep_0"]
    assert (out["radar_offset"], out["radar_offset_error"]) == approx((0, 2.5), abs=1e-6)
    assert "Fitted: nothing. Only the prior: radar offset +0.00 ± 2.50 dB" in describe_result(result)


@pytest.mark.parametrize("offset_db", [0, 4])
def test_a_few_rays_with_tb_cannot_drag_the_offset(offset_db):
    case = observe([0] * 6 + [8] * 30, offset_db=offset_db)
    clean = fused(case, "bayesian", settings=UNSCREENED)
    case.sweep["DBZH"][20:24, 12:24] = 47 + offset_db
    out = fused(case, "bayesian", settings=UNSCREENED)
    assert clean["radar_offset"] == approx(offset_db, abs=1.5)
    assert out["radar_offset"] == approx(clean["radar_offset"].item(), abs=0.15)
    assert out["PIA"].values[20:24, 40:] == approx(case.pia[20:24, 40:], abs=0.5)


def test_a_ray_that_cannot_be_fitted_lies_close_to_its_neighbours():
    case = observe([0] * 6 + [12] * 24)
    clean = fused(case, "bayesian")
    tb = case.record["tb"]
    tb[15] = tb[0] + 0.22 * (tb[15] - tb[0])
    out = fused(case, "bayesian")
    assert failed(out) == [15]
    assert out["path_rain"][15] == approx(clean["path_rain"][15].item(), rel=0.1)
    assert np.delete(out["path_rain"].values, 15) == approx(np.delete(clean["path_rain"].values, 15), rel=0.02)
    spread = (out["RATE_HIGH"] / out["RATE_LOW"])[:, 60]
    assert spread[15] > 1.5 * spread[14]


def test_a_rays_weight_towards_the_sweep_is_the_manuals():
    path = SimpleNamespace(terms=SimpleNamespace(cells=RangeCells(rays_of(observe([10] * 7)))))
    observed = np.arange(7) > 0
    chi2 = np.array([0, 0, 8, 16, 0, 0, 0])
    excess = 0.4 + np.log(3) * np.array([0, 0, 0, 0, 0, -0.5, 1.2])
    assert sweep_weights(path, observed, chi2, excess) == approx([0, 1, 0.5625, 0, 1, 0.5625, 0])


@pytest.mark.parametrize(
    ("rays", "zdr_db", "offset_db"), [(slice(20), 0.9, 0.7), (slice(3), 0.9, 0), (slice(20), 4, 0)]
)
def test_only_plausible_light_rain_on_many_rays_sets_the_zdr_offset(rays, zdr_db, offset_db):
    sweep = even_rain(20, ZDR=zdr_db, RHOHV=0.99)
    sweep["DBZH"][:] = np.nan
    sweep["DBZH"][rays, 20:60] = 15
    out = unscreened(sweep, polarimetric=True)
    assert float(out.get("zdr_offset", 0)) == approx(offset_db, abs=0.3)
    assert not offset_db or "zdr_offset" not in out.attrs["only_prior"]


def test_clutter_at_the_site_wets_no_radome():
    noise = np.random.default_rng(0).normal(0, 1, (90, RANGE_KM.size))
    assert site_dbz(35 + noise, RANGE_KM) == approx(35, abs=0.2)
    assert site_dbz(35 + 8 * noise, RANGE_KM) == -np.inf


def test_a_spoke_in_a_dry_sweep_is_no_bright_band():
    case = rf.simulate(rf.Scenario(preset="bright-band", scan={"rays": 24}))
    sweep = case.radar["sweep_0"].to_dataset(inherit="all_coords")
    assert np.isfinite(rf.fuse(sweep, sounding=case.sounding, method="zr")["sweep_0"]["band_top"])
    sweep["DBZH"][3:] = np.nan
    assert np.isnan(rf.fuse(sweep, sounding=case.sounding, method="zr")["sweep_0"]["band_top"])


def fault(shared, name, settings, **options):
    return rf.fuse(shared / "faults/99789e6/sweeps" / name, settings=settings, **options)["sweep_0"]


@SCREENS
def test_clutter_offset(shared, screen):
    out = fault(shared, "clutter-offset.nc", screen, climate="global", surface_temperature_c=22)
    assert out["radar_offset"] == 0
    assert out["RATE"][180:].mean() == approx(3.86, rel=0.03)
    assert out["RATE"][100:130, 20:].mean() == approx(out["RATE"][180:, 20:].mean().item(), rel=0.05)


@pytest.mark.long
@SCREENS
def test_den_helder(shared, screen):
    out = fault(shared, "knmi-den-helder.h5", screen, sweep=0, frequency_ghz=5.6, surface_temperature_c=5)
    rate = out["RATE"].sel(range=slice(35e3, 70e3)).mean("range").sel(azimuth=[196.5, 197.5], method="nearest")
    assert rate[1] == approx(rate[0].item(), rel=0.25)
    assert out["radar_offset"] == 0


@pytest.mark.long
@SCREENS
def test_insects_and_a_dry_sweep_set_no_zdr_offset(shared, screen):
    out = fault(shared, "insects-zdr.nc", replace(screen, **POLARIMETRIC), surface_temperature_c=28)
    assert out["zdr_offset"] == approx(0.3, abs=0.2)
    out = fault(shared, "dry-zdr.h5", replace(screen, polarimetric=True), surface_temperature_c=8)
    assert float(out.get("zdr_offset", 0)) == approx(0, abs=0.05)
    assert np.isnan(out["band_top"])


@pytest.mark.long
@SCREENS
def test_the_hurricane_has_no_spokes(shared, screen):
    out = fault(shared, "bad-fit-stripes.nc", replace(screen, **POLARIMETRIC), surface_temperature_c=26)
    path = out["path_rain"].values
    assert len(failed(out)) <= 2
    assert (path < 1.5 * np.maximum(np.roll(path, 1), np.roll(path, -1))).all()


def test_tb_and_phase_together_outvote_an_echo_that_reads_low():
    case = observe([0] * 6 + [12] * 10 + [40] + [12] * 10)
    case.sweep["DBZH"][16] -= 6
    out = fused(case, "bayesian", use_phidp=True, settings=UNSCREENED.changed({"solver.max_chi2": 4}))
    assert failed(out) == [16]
    assert out["PIA"][16, -1] == approx(case.pia[16, -1], rel=0.2)
