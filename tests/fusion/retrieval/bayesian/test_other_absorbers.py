"""Cloud, water aloft and melting snow are unknowns of the sweep, so Tb does no harm where they make most of it."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import fusion
import radar
import rainfuse as rf
from raincore.physics import spectra
from raincore.physics.melting import melting_snow
from raincore.units import DB_PER_NEPER, to_db

ZENITH = {"scan.rays": 60, "scan.ray_s": 60.0, "radar.gates": 120, "radar.gate_m": 50.0, "rain.mean_rate": 3.0}
COLD = {"scan.rays": 45, "radar.gates": 120, "radar.gate_m": 500.0, "scan.elevation_deg": 3.0}


def test_a_zenith_sweep_learns_that_there_is_no_water_aloft():
    keys = ZENITH | {"radar.frequency_ghz": 24.23, "radiometer.frequency_ghz": 31.4, "air.surface_temperature_c": 16}
    case = rf.simulate(rf.Scenario(preset="zenith-showers").changed(keys), seed=1)
    more = rf.Settings().changed({"priors.water_aloft_g_m3": 0.15, "priors.max_water_aloft_g_m3": 1.5})
    held = more.changed({"priors.water_aloft_sweep_sd": 1e-3})
    usual, free, fixed = (rf.score(rf.fuse(case, settings=s), case)["total_bias"] for s in (rf.Settings(), more, held))
    assert abs(usual) < 0.2
    assert free == approx(usual, abs=0.05)
    assert fixed < usual - 0.1


@pytest.mark.parametrize("form_number", [8, 20, 60])
def test_the_interval_holds_under_a_physical_melting_layer_of_any_wetness(form_number):
    keys = COLD | {"air.melting_model": "flakes", "air.form_number": form_number}
    case = rf.simulate(rf.Scenario(preset="cold-rain").changed(keys), seed=3)
    scores = rf.score(rf.fuse(case), case)
    assert abs(scores["total_bias"]) < 0.35
    assert scores["coverage"] > 0.6


def test_the_simulators_flakes_have_the_bright_band_and_the_loss_of_the_physics():
    keys = {"rain.near_km": 0, "rain.sector_deg": 360, "rain.rate": 3.0, "scan.type": "fixed", "scan.elevation_deg": 90}
    keys |= {"scan.rays": 2, "radar.gate_m": 20, "radar.gates": 200, "air.surface_temperature_c": 13}
    true = rf.simulate(rf.Scenario(preset="slab").changed(keys | {"air.melting_model": "flakes"})).truth[0]
    layer = melting_snow(spectra.marshall_palmer(2.6), 9.375)
    dbz, k = true["DBZH"].values[0], true["AH"].values[0] / DB_PER_NEPER
    foot = 74  # at 1.5 km
    assert np.nanmax(dbz) - dbz[foot] == approx(to_db(layer.z.max() / layer.z[-1]), abs=0.5)
    assert 0.02 * (k[foot:100] / k[foot] - 1).sum() == approx(layer.excess_km, rel=0.1)


def test_zdr_and_phase_end_before_the_beams_edge_meets_the_melting_layer():
    case = rf.simulate(rf.Scenario(preset="cold-rain").changed(COLD | {"radar.beam_width_deg": 2.0}), seed=1)
    settings = rf.Settings(polarimetric=True)
    sweep = radar.read(case.radar)[0]
    rays = fusion.prepare(sweep, None, case.sounding, settings).rays
    foot_km = rays.beams.atmosphere.freezing_level_km - 0.2 - 0.5
    used_km = max(
        rays.phase.range_km[np.isfinite(rays.phase.degrees)].max(), rays.range_km[rays.polarimetry.rain.any(0)].max()
    )
    assert used_km * np.radians(3.0 + 0.5) < foot_km + 0.1
    lax = replace(settings, moments=replace(settings.moments, max_wetness=10, max_bright_band_db=20))
    assert (
        np.isfinite(fusion.prepare(sweep, None, case.sounding, lax).rays.phase.degrees).sum()
        > np.isfinite(rays.phase.degrees).sum()
    )
