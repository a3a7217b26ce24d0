"""Each setting of the retrieval changes a result."""

from dataclasses import replace
from functools import cache

import pytest

import fusion
import radar
import rainfuse as rf
from tests.fusion.retrieval.bayesian.test_failures import UNSCREENED, even_rain
from tests.synthetic import AIR

GROUPS = ("priors.", "observation_errors.", "solver.", "limits.", "hail.", "correction.", "unmeasured_loss.")
# These act while a sweep is prepared, and are tested with that step.
PREPARING = {"observation_errors.sounding_k", "observation_errors.conversion_unknown_dsd", "hail.polarimetric_dbz"}
DEFAULTS = {key: value for key, value, _ in rf.Settings().declared()}
KEYS = [key for key in DEFAULTS if key.startswith(GROUPS) and key not in PREPARING]
QUICK = {"solver.max_cells": 20, "solver.max_steps": 3, "solver.gaussian_steps": 1, "solver.undamped_steps": 1}
FAILING = {"solver.max_chi2": 1}
FEW_RAYS = {"observation_errors.min_rays": 1}
# Most settings tell when they are halved, for `bayesian` in the scene "layer". The others: a value, scene and method,
# and what else must be set.
SPECIAL = {
    "priors.radar_offset_db": (1, "layer", "bayesian", {}),
    "priors.ray_loss_sd": (0.6, "storm", "attenuation", {}),
    "priors.distinct_rays_km": (10, "layer", "bayesian", {}),
    "priors.column_elevation_deg": (30, "steep", "bayesian", {}),
    "priors.column_sd": (0.3, "steep", "bayesian", {}),
    "observation_errors.independent_rays": (1, "storm", "bayesian", {}),
    "hail.rain_cap_dbz": (35, "storm", "bayesian", {}),
    "hail.flag_dbz": (35, "storm", "zr", {}),
    "hail.unmeasured_share": (1, "radar", "bayesian", {"hail.rain_cap_dbz": 40}),
    "correction.max_corrected_dbz": (40, "radar", "bayesian", {}),
    "priors.beyond_sweep_sd": (1, "storm", "bayesian", {}),
    "unmeasured_loss.headroom": (0.3, "radar", "bayesian", {}),
    "unmeasured_loss.even_spread_db": (10, "radar", "bayesian", {}),
    "unmeasured_loss.max_odds_without_shadow": (1, "radar", "bayesian", {}),
    "unmeasured_loss.step_km": (8, "radar", "bayesian", {}),
    "unmeasured_loss.independent_km": (100, "radar", "bayesian", {}),
    "limits.unbounded_pia_db": (0, "radar", "bayesian", {}),
    "limits.max_prior_share": (1, "radar", "bayesian", {"limits.unbounded_pia_db": 0}),
    "limits.max_extinguished_share": (1, "storm", "attenuation", {}),
    "solver.converged_step": (1, "storm", "bayesian", {"solver.max_steps": 6}),
    "solver.failed_step": (1e-6, "storm", "bayesian", {}),
    "solver.max_chi2": (1, "layer", "bayesian", {}),
    "solver.fallback_factor": (3, "layer", "bayesian", FAILING),
    "solver.shadow_db": (1000, "clutter", "bayesian", {}),
    "solver.shadow_significance": (1000, "clutter", "bayesian", {}),
    "priors.zdr_offset_firmness": (1, "layer", "bayesian", FEW_RAYS),
    "priors.light_rain_zdr_sd": (0.25, "layer", "bayesian", FEW_RAYS),
    "observation_errors.min_rays": (1, "layer", "bayesian", {}),
    "limits.max_light_rain_zdr_db": (0, "layer", "bayesian", {}),
    "limits.max_bad_fit_share": (0, "clutter", "bayesian", {}),
    "limits.extinction_pia_db": (60, "storm", "attenuation", {}),
    "limits.max_vpr_correction_db": (10, "steep", "zr", {}),
    "limits.max_law_ratio": (1, "steep", "zr", {"z_r": "tropical"}),
    "limits.max_radar_offset_db": (0, "storm", "bayesian", {}),
    "limits.max_zdr_offset_db": (0, "layer", "bayesian", {}),
}
IN_THE_STORM = (
    "priors.beyond", "priors.storm", "observation_errors.echo_loss_unknown", "observation_errors.pia", "correction.",
    "limits.max_rate", "limits.implausible",
)  # fmt: skip


@pytest.fixture(scope="module")
def scenes():
    def prepared(preset, changes, with_tb=True, **options):
        changes |= {"scan.rays": 12, "radar.gates": 100, "radar.gate_m": 500}
        case = rf.simulate(rf.Scenario(preset=preset).changed(changes))
        record = case.radiometer if with_tb else None
        return fusion.prepare(radar.read(case.radar)[0], record, case.sounding, rf.Settings(**options))

    layer = {"radiometer.more_channels_ghz": [31.4], "rain.mean_rate": 4, "air.surface_temperature_c": 12}
    layer["radiometer.channels"] = [{"polarisation": "V"}]
    return {
        "clutter": fusion.prepare(radar.read(even_rain(40, slice(5, 7)))[0], None, AIR, UNSCREENED),
        "layer": prepared(
            "stratiform", layer | {"radar.polarimetric": True, "scan.elevation_deg": 3}, polarimetric=True
        ),
        "storm": prepared("squall-line", {"rain.peak_rate": 150, "scan.elevation_deg": 1, "radar.offset_db": 3}),
        "radar": prepared("squall-line", {"scan.elevation_deg": 1, "radar.offset_db": -1}, with_tb=False),
        "steep": prepared("stratiform", {"scan.elevation_deg": 20, "rain.mean_rate": 25}),
    }


def outcome(prepared, method, changes):
    rays = prepared.rays
    return fusion.retrieve(
        replace(prepared, rays=replace(rays, settings=rays.settings.changed(QUICK | changes))), method
    )


@pytest.fixture(scope="module")
def usual(scenes):
    return cache(lambda scene, method, *others: outcome(scenes[scene], method, dict(others)))


@pytest.mark.parametrize("key", KEYS)
def test_it_changes_the_result(key, scenes, usual):
    value = QUICK.get(key, DEFAULTS[key])
    place = ("storm", "attenuation") if key.startswith(IN_THE_STORM) else ("layer", "bayesian")
    place = ("radar", "bayesian") if key.startswith("unmeasured_loss.") else place
    value, scene, method, others = SPECIAL.get(key, (type(value)(value / 2), *place, {}))
    assert not outcome(scenes[scene], method, others | {key: value}).identical(usual(scene, method, *others.items()))
