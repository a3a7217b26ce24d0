"""ZDR and RHOHV in the Bayesian fit."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import block_diag

import rainfuse as rf
from benchmarks.polarimetry import REAL_SWEEPS, zdr_before_and_behind
from fusion.retrieval.bayesian import smoother
from fusion.terms.dsd_prior import ZDR_FLOOR_DB, relations
from raincore.physics.scattering import Wave, bulk, contrast
from raincore.variables import EchoClass
from tests.synthetic import has

STORMS = rf.Scenario(
    preset="storms",
    scan={"rays": 90},
    radar={"sub_beams": 1},
    radiometer={"sub_beams": 1},
    air={"surface_temperature_c": 28},
    seed=5,
)


@pytest.fixture(scope="module")
def case():
    return rf.simulate(STORMS)


def changed(case, climate=None, **moments):
    sweep = case.radar["sweep_0"].to_dataset(inherit="all_coords")
    sweep = sweep.assign({name: f(sweep) for name, f in moments.items() if f}).drop_vars(
        [n for n, f in moments.items() if not f]
    )
    return rf.fuse(sweep, case.radiometer, sounding=case.sounding, polarimetric=True, climate=climate)


@pytest.mark.parametrize("compiled", [True, False])
def test_the_smoother_matches_a_dense_solution(compiled, monkeypatch):
    for name in () if compiled else ("_forward", "_backward"):
        monkeypatch.setattr(smoother, name, getattr(smoother, name).__wrapped__)
    rng, (places, size) = np.random.default_rng(0), (5, smoother.STATES)
    step, roots = rng.normal(0, 0.7, (2, 2, places, size, size))
    noise, start = roots @ roots.mT, np.diag([1.0, 0.0, 2.0, 0.5])
    sees, value = rng.normal(0, 1, (2, 2, places, size)), rng.normal(0, 1, (2, 2, places))
    sees[0, :, 2] = 0
    means, variances = smoother.smooth(start, step, noise, sees, value, np.full(value.shape, 0.3))
    for chain in range(2):
        shifted = np.roll(block_diag(*step[chain, :-1], np.zeros((size, size))), size, 0)
        onward, design = np.linalg.inv(np.eye(places * size) - shifted), block_diag(*sees[:, chain].swapaxes(0, 1))
        prior = onward @ block_diag(start, *noise[chain, :-1]) @ onward.T
        gain = prior @ design.T @ np.linalg.inv(design @ prior @ design.T + 0.3 * np.eye(2 * places))
        assert means[chain].ravel() == approx(gain @ value[:, chain].T.ravel())
        assert variances[chain].ravel() == approx(np.diag(prior - gain @ design @ prior))


def test_zdr_sets_the_drop_sizes_and_lowers_the_error(case):
    phased, full = rf.fuse(case, use_phidp=True), rf.fuse(case, polarimetric=True)
    scores, out, truth = rf.score(full, case), full["sweep_0"], case.truth[0]
    assert scores["rain_error"] < 0.85 * rf.score(phased, case)["rain_error"]
    assert 0.55 < scores["coverage"] < 0.9
    rain = (truth["RATE"].values > 3) & (out["FLAG"].values == 0)
    misses = [np.nanstd((r["sweep_0"]["DM"].values - truth["DM"].values)[rain]) for r in (full, phased)]
    assert misses[0] < 0.85 * misses[1]
    assert "also have ZDR, which --polarimetric" in phased.attrs["assumptions"]
    assert not {"ZDR_CORR", "KDP"} & set(phased["sweep_0"])


def test_kdp_adds_up_to_the_measured_phase(case):
    out, phase = changed(case)["sweep_0"], case.radar["sweep_0"]["PHIDP"].values[:, 150:170] - 40
    whole = np.isfinite(phase).all(1) & out["KDP"][:, 160].notnull().values
    summed = 2 * 0.25 * np.nansum(out["KDP"].values[whole, :160], axis=1)
    assert summed.max() > 40
    assert np.median(np.abs(summed - phase[whole].mean(1))) < 2


@pytest.mark.parametrize("offset_db", [-0.8, 0.0, 1.5])
def test_the_zdr_offset_is_found_and_changes_nothing(case, offset_db):
    result = changed(case, "global", ZDR=lambda sweep: sweep["ZDR"] + offset_db)  # the simulator's own light rain
    out = result["sweep_0"]
    assert float(out["zdr_offset"]) == approx(0.25 + offset_db, abs=0.15)
    assert float(out["path_rain"].sum() / changed(case, "global")["sweep_0"]["path_rain"].sum()) == approx(1, abs=0.03)
    assert ("Warning: ZDR reads" in result.attrs["assumptions"]) == (offset_db > 1)


@pytest.mark.parametrize(
    ("moments", "told"),
    [
        ({"ZDR": None}, "no ZDR; --polarimetric does without"),
        ({"PHIDP": None, "RHOHV": None}, "no PHIDP or RHOHV"),
        ({"ZDR": lambda sweep: -sweep["ZDR"]}, "Warning: ZDR does not grow"),
        ({"ZDR": lambda sweep: sweep["ZDR"] + 5}, "Warning: ZDR is +5"),
        ({"RHOHV": lambda sweep: 0.9 * sweep["RHOHV"]}, "Warning: RHOHV is about 0.89"),
    ],
)
def test_a_missing_moment_is_a_note_and_a_wrong_one_a_warning(case, moments, told):
    result = changed(case, **moments)
    assert told in result.attrs["assumptions"]
    assert rf.score(result, case)["rain_error"] < rf.score(rf.fuse(case), case)["rain_error"] + 0.02


def test_hail_is_flagged_and_does_not_count_as_rain(case):
    sweep = case.radar["sweep_0"]
    ray, gate = np.unravel_index(np.nanargmax(sweep["DBZH"].values), sweep["DBZH"].shape)
    core = np.zeros(sweep["DBZH"].shape, bool)
    core[ray, gate - 3 : gate + 4] = True
    hail = {"DBZH": 62.0, "RHOHV": 0.9, "ZDR": 0.0}
    out = changed(case, **{n: lambda s, n=n: s[n].where(~core, hail[n]) for n in hail})["sweep_0"]
    assert has(out["FLAG"].values[core], rf.GateFlag.HAIL).all()
    assert float(out["path_rain"][ray] / changed(case)["sweep_0"]["path_rain"][ray]) == approx(1, abs=0.3)
    assert out["RATE"].values[core].mean() == approx(case.truth[0]["RATE"].values[core].mean(), rel=0.3)


def test_birds_are_false_echo(case):
    dry = np.flatnonzero(case.truth[0]["path_rain"].values == 0)[:3]
    flock = np.zeros(case.truth[0]["RATE"].shape, bool)
    flock[dry, 20:40] = True
    birds = {"DBZH": 24.0, "RHOHV": 0.8, "ZDR": 4.0}
    out = changed(case, **{n: lambda s, n=n: s[n].where(~flock, birds[n]) for n in birds})["sweep_0"]
    assert (out["ECHO_CLASS"].values[dry, 21:39] == EchoClass.BIOLOGICAL).all()
    assert (out["RATE"].values[dry, 21:39] == 0).all()


@pytest.mark.long
def test_no_runaway_under_the_freezing_level_at_w_band(shared):
    out = rf.fuse(shared / "faults/radar/w-band-runaway.nc", surface_temperature_c=12)["sweep_0"]
    assert out["RATE"].max() < 25


@pytest.mark.parametrize("name", ["BoXPol", "Lema"])
@pytest.mark.long
def test_corrected_zdr_of_real_light_rain_is_the_same_behind_storms(shared, name):
    found = zdr_before_and_behind(*REAL_SWEEPS[name])
    assert found["measured, behind"] < found["measured, before"] - 0.5
    assert found["corrected, behind"] == approx(found["corrected, before"], abs=0.3)


def test_at_one_z_and_zdr_measured_heavy_rain_that_attenuates_less_holds_less_water_by_the_second_mode(shared):
    spectra = rf.read_disdrometer(next((shared / "data/disdrometer").glob("L0C*.nc"))).spectra
    wave, shape = Wave(9.375, "H", 0.0), rf.Settings().drop_shape
    rain, zdr_db = bulk(spectra, wave, 20.0, shape), contrast(spectra, wave, 20.0, shape).zdr_db
    heavy = rain.z > 10**4.5
    tables = relations("measured", wave, 20.0, shape, None, True)
    at = {name: table.at(10 * np.log10(rain.z[heavy])) for name, table in tables.items()}
    x = (np.log(zdr_db[heavy] + ZDR_FLOOR_DB) - at["zdr"].mean) / at["zdr"].slope[0]
    k, rate = (np.log(getattr(rain, name)[heavy]) - at[name].mean - at[name].slope[0] * x for name in ("k", "rate"))
    assert np.corrcoef(k, rate)[0, 1] > 3 / np.sqrt(heavy.sum())  # beyond chance
    k_slope, rate_slope = (at[name].slope[1] for name in ("k", "rate"))
    by_second_mode = rate_slope * k_slope / (k_slope**2 + at["k"].scatter ** 2) * k
    assert np.mean((rate - by_second_mode) ** 2) < 0.8 * np.mean(rate**2)
