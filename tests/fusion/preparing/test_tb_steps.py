from dataclasses import replace

import numpy as np
import pytest

import radar
import rainfuse as rf
from fusion import prepare
from fusion.preparing.prepare import prepare_sweep
from tests.fusion.preparing.scenes import DEFAULTS, WARM, sweep_of

NOISE = np.random.default_rng(0).normal(0, 0.5, 90)


def steps_in(notes):
    return [note for note in notes if note.startswith("Warning") and "on the rain-free rays" in note]


def warnings_of(tb, settings=DEFAULTS, rainy=slice(0)):
    dbz = np.full(len(tb), np.nan)
    dbz[rainy] = 35
    sweep = sweep_of(dbz)
    record = rf.read_radiometer({"tb": tb, "azimuth": sweep.azimuth})
    return steps_in(prepare_sweep(sweep, [record], WARM, settings).notes)


@pytest.mark.parametrize(("step_k", "told"), [(-15, "down by 15 K"), (8, "up by 8 K")])
def test_a_step_within_the_rain_is_bracketed_by_the_dry_rays(step_k, told):
    tb = 100 + NOISE + step_k * (np.arange(90) >= 45)
    tb[30:60] += 50
    (warning,) = warnings_of(tb, rainy=slice(30, 60))
    assert told in warning
    assert "azimuths 29° and 60°" in warning


def test_a_step_shows_through_more_noise_than_is_stated():
    assert warnings_of(100 + 5 * NOISE - 15 * (np.arange(90) >= 45))


def test_a_cold_stretch_is_a_step():
    assert warnings_of(np.repeat([100, 88, 100], 30) + NOISE)


@pytest.mark.parametrize(
    "warming_k",
    [np.zeros(90), np.repeat([0, 30, 0], 30), 60 * np.exp(-(((np.arange(90) - 89) / 12) ** 2)), np.linspace(0, 8, 90)],
    ids=["nothing", "an obstacle", "a storm out of range", "a slow drift"],
)
def test_what_only_warms_the_dry_rays_is_no_step(warming_k):
    assert not warnings_of(100 + NOISE + warming_k)


def test_a_step_since_the_background_was_taken():
    (warning,) = warnings_of(100 + NOISE, replace(DEFAULTS, background=112.0))
    assert "12 K under the background" in warning
    assert not warnings_of(100 + NOISE, replace(DEFAULTS, background=101.0))


@pytest.mark.long
def test_the_reference_cases_have_no_step_until_one_is_made(shared):
    def found(folder, record=None):
        case = rf.open_case(folder)
        return steps_in(prepare(radar.read(case.radar)[0], record or case.radiometer, case.sounding).notes)

    cases = [path.parent for path in shared.glob("truth*/*/truth.nc")]
    assert len(cases) >= 11
    assert not [folder.name for folder in cases if found(folder)]
    (warning,) = found(shared / "truth3d/storms-x", shared / "faults/99789e6/radiometers/tb-jump.csv")
    assert "steps down by 14 K" in warning
