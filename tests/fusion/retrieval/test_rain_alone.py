"""What the radiometer sees and the radar does not."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import rainfuse as rf
from fusion import prepare, retrieve
from radar import read
from radar.correction import echo_weights, spread_depth
from radar.forward import two_way_loss_db
from raincore.physics.water import cloud_absorption
from tests.synthetic import PEAKS, RANGE_KM, fused, has, observe

PLAIN = rf.Settings(plain_forms=True)
MANY = (*PEAKS, 3, 6, 8, 12, 15, 25, 4, 9)


def told(case, **options):
    return rf.fuse(case.sweep, case.record, sounding=case.air, **options).attrs["assumptions"]


@pytest.mark.parametrize("method", ["attenuation", "path-rain", "constant"])
def test_rain_past_the_last_gate_is_not_laid_before_it(method):
    case = observe(MANY)
    near = {"range": slice(0, 64)}  # the cells peak at gate 60
    case.sweep, true = case.sweep.isel(near), case.rate[:, :64].sum()
    assert float(fused(case, method, settings=PLAIN)["RATE"].sum()) > 1.35 * true
    assert float(fused(case, method)["RATE"].sum()) < 1.25 * true
    assert "as rain past the last gate" in told(case, method=method)
    assert "past the last gate" not in told(case, method=method, settings=PLAIN)


def test_the_plain_forms_lay_all_of_tau_on_the_echo():
    case = observe(MANY)
    case.sweep = case.sweep.isel(range=slice(0, 64))
    out = fused(case, "alpha", settings=PLAIN).isel(azimuth=slice(7, None))
    assert 0.25 * out["AH"].sum("range").values == approx(4.343 * out["tau_rain"].values, rel=1e-3)


def test_cloud_is_not_taken_for_rain():
    clear, cloudy = observe(MANY), observe(MANY)
    water_kg_m2 = 0.1 * 0.25 * (cloudy.rate > 0).sum(1)
    cloudy.record["tb"] -= (288 - cloudy.record["tb"]) * np.expm1(-water_kg_m2 * cloud_absorption(9.375, 18.0))
    true, plain, split = (
        fused(case, settings=settings)["path_rain"][[6, 7, 12]].values
        for case, settings in [(clear, PLAIN), (cloudy, PLAIN), (cloudy, rf.Settings())]
    )
    assert (plain > 1.1 * true).all()
    assert (np.abs(split - true) < (plain - true) / 2).all()


def test_melting_snow_attenuates_but_is_no_rain():
    case = observe()
    ready = prepare(read(case.sweep)[0], case.record, case.air)
    rays, true = ready.rays, retrieve(ready, "attenuation")
    wetness = np.broadcast_to(np.exp(-(((RANGE_KM - 19) / 1.5) ** 2)), rays.dbz.shape)
    rain = spread_depth(rays.weights, np.nan_to_num(rays.tau), rays.laws.k_z.b)
    more = rain * rays.settings.priors.melting_factor * wetness
    dbz = rays.dbz + 8 * wetness - two_way_loss_db(more)
    band = replace(rays.melting_layer, excess_db=8 * wetness, wetness=wetness)
    weights = echo_weights(dbz, rays.width_km, rays.laws.k_z.b)
    melting = replace(rays, dbz=dbz, weights=weights, tau=rays.tau + more.sum(1), melting_layer=band)
    out = retrieve(replace(ready, rays=melting), "attenuation")
    assert out["RATE"][7:11, :120].values == approx(true["RATE"][7:11, :120].values, rel=0.1)
    assert out["PIA"][7:11, -1].values == approx(8.686 * melting.tau[7:11], rel=0.06)


@pytest.mark.parametrize("method", ["bayesian", "attenuation"])
def test_a_ray_varies_smoothly_with_the_echo_in_its_last_gates(method):
    rains = []
    for dbz in [np.nan, *range(2, 36, 3)]:
        case = observe(MANY, elevation=1.5)
        case.record["tb"][9] += 50  # small drops, or a storm beyond: the edge's echo tells which
        case.sweep["DBZH"][9, -4:] = dbz
        rains.append(float(fused(case, method)["RATE"][9, :-8].sum()) / case.rate[9].sum())
    assert rains[1] == approx(rains[0], rel=0.03)
    assert np.abs(np.diff(rains)).max() < (rains[0] - rains[-1]) / 3
    assert rains[-1] == approx(1, abs=0.15)


@pytest.mark.parametrize("method", ["bayesian", "attenuation"])
def test_the_rain_does_not_jump_where_a_warm_tb_is_set_aside(method):
    rains, aside = [], []
    for warmer_k in (50, 90, 160):
        case = observe(MANY, elevation=1.5)
        case.record["tb"][7] += warmer_k
        out = fused(case, method)
        rains.append(float(out["path_rain"][7]))
        aside.append(bool(has(out["ray_flag"][7], rf.RayFlag.UNEXPLAINED_TB)))
    assert (aside[0], aside[-1]) == (False, True)
    assert rains == approx([rains[-1]] * 3, rel=0.05)
