"""Each setting of the preparing steps changes what its step gives."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import rainfuse as rf
from fusion import prepare
from fusion.preparing.air import AirSource
from fusion.preparing.blockage.estimate import BlockageEvidence, BlockageSources, find_blockage
from fusion.preparing.blockage.from_phase import missing_echo_db
from fusion.preparing.constraints.channels import attach_channel
from fusion.preparing.constraints.phase_shift import phase_depth
from fusion.preparing.inputs import Inputs, TbSource
from fusion.preparing.melting_layer.detection import find_melting_layer
from fusion.preparing.noise.as_radiometer import noise_record
from fusion.preparing.noise.receiver_temperature import from_rain
from fusion.preparing.pairing import pair
from fusion.preparing.polarimetry import read_moments
from fusion.terms.blockage import Blockage
from radar import read
from radar.quality.screening import screen
from scenarios import simulate
from tests.fusion.preparing.scenes import COLD, DEFAULTS, RANGE_KM, WARM, beams_of, echo_of, stratiform, sweep_of
from tests.fusion.preparing.test_blockage_sources import dry_day, weakened
from tests.fusion.preparing.test_constraints import attenuated, constraint_of, phase_of, uniform_rain
from tests.fusion.preparing.test_receiver_temperature import clear_rhi, rainy
from tests.fusion.preparing.test_tb_steps import warnings_of


def air(settings):
    return [Inputs(TbSource(), AirSource(None, None), settings).air.at(0.0)[0].temperature_c]


@cache
def mixed_rain():
    sweep, _ = stratiform(2.2)
    sweep.dbz[3] += 15
    return sweep


def melting_layer(settings, sounded=True):
    sweep = mixed_rain()
    layer = find_melting_layer(sweep, beams_of(sweep, replace(COLD, sounded=sounded)), sweep.dbz, settings)
    return [layer.excess_db, layer.excess_error_db, layer.top_km, layer.estimate.support, layer.wetness]


def unsounded(settings):
    return melting_layer(settings, sounded=False)


@cache
def moments_scene():
    rng = np.random.default_rng(0)
    rhohv = np.linspace(0.8, 1, 21)[:, None] + 0 * RANGE_KM
    phase = rng.normal(0, 4, rhohv.shape) + 30 * (RANGE_KM > 20)
    dbz = np.where(np.arange(21)[:, None] % 2 * (RANGE_KM < 2), 53.0, 22 + 0 * rhohv)
    sweep = sweep_of(dbz, 1.0, 2.8, RHOHV=rhohv, PHIDP=phase, SNR=20.0, ZDR=dbz / 30)
    layer = find_melting_layer(sweep, beams_of(sweep), sweep.dbz, DEFAULTS)
    return (
        sweep,
        screen(sweep, rf.Screening(clutter="none")),
        replace(layer, excess_db=layer.excess_db + 0.3, wetness=layer.wetness + 0.01),
    )


def moments(settings):
    sweep, screened, layer = moments_scene()
    phase, found, _ = read_moments(sweep, screened, sweep.dbz, layer, replace(settings, polarimetric=True))
    return [phase.degrees, found.rain, found.hail]


@cache
def blocked_scene():
    dbz = np.full(60, 30.0)
    dbz[42:48] = 20.0
    return sweep_of(dbz, 3.0), BlockageSources(dry_day())


def blockage(settings, with_dry_day=True):
    sweep, sources = blocked_scene()
    sources = sources if with_dry_day else BlockageSources()
    found = find_blockage(BlockageEvidence.of(sweep, beams_of(sweep), sweep.dbz, sources, settings))
    return [found.share, found.lost, found.error_db, found.beam_width_deg]


def wedge(settings):
    return blockage(settings, with_dry_day=False)


def phase_against_z(settings):
    echo, phase = weakened(np.zeros(20), 1.0)
    return missing_echo_db(replace(echo, settings=settings), phase, RANGE_KM[None] > 0)


def background(settings, dry_rays=12):
    sweep = sweep_of(np.append(np.linspace(-10, 5, dry_rays), np.linspace(12, 22, 8)))
    echo = echo_of(sweep)
    record = rf.read_radiometer({"tb": np.linspace(110, 120, len(sweep.dbz)), "azimuth": sweep.azimuth})
    none = Blockage.none(sweep.dbz.shape)
    found = attach_channel(record, pair(sweep, record), sweep, echo, echo.dbz, none, settings)[0].background
    return [found.tb, found.error]


def tb_step(settings):
    return [len(warnings_of(np.repeat([100.0, 90.0], 10), settings))]


def few_dry_rays(settings):
    return background(settings, dry_rays=2)


def computed(settings):
    return background(replace(settings, background="sounding"))


def given(settings):
    return background(replace(settings, background=60.0))


def constraint(settings):
    echo, tau = attenuated([1.5] * 8, settings)
    return list(vars(constraint_of(echo, tau * [3, 3, 3, 3, 3, 3, 9, 15], 12.0)).values())


def depth_from_phase(settings):
    return phase_depth(attenuated(settings=settings)[0], phase_of(uniform_rain().kdp))


def tb_from_noise(sweep, settings):
    record = noise_record(sweep, echo_of(sweep, WARM), settings)
    return [record["tb"], record["tb_error"], record.attrs["gain_error"], record.attrs["receiver_k"]]


def noise_with_ground(settings):
    return tb_from_noise(clear_rhi()[0], settings)


def noise_with_receiver(settings):
    return noise_with_ground(replace(settings, receiver_temperature_k=400.0))


def noise_in_rain(settings, dbz=30.0):
    sweep = sweep_of([np.nan] * 3 + [dbz] * 3, 3.0)
    return tb_from_noise(replace(sweep, noise_db=np.array([0, 0, 0, 0.2, 0.2, 0.2])), settings)


def noise_of_sky(settings):
    return noise_in_rain(settings, np.nan)


def receiver(settings):
    return [from_rain(rainy(np.geomspace(0.1, 4, 6), 400.0), 30.0, 0.0, settings).mean]


@cache
def two_polarisations():
    radiometer = {"channels": [{"polarisation": "V"}], "east_m": 1000, "beam_width_deg": 3, "sub_beams": 1}
    return simulate(
        {"preset": "convective", "radar": {"gates": 60, "gate_m": 800}, "radiometer": radiometer, "scan": {"rays": 60}}
    )


def other_beam(settings, **changes):
    case = two_polarisations()
    sweep = replace(read(case.radar)[0], **changes)
    ready = prepare(sweep, case.radiometer.assign(beam_width_deg=3), case.sounding, settings)
    channel = ready.rays.channels[0]
    return [channel.paired.error, channel.beam_depth, len(ready.notes)]


def other_beam_unmapped(settings):
    return other_beam(settings, ray_dim="time")


def checked_for_alignment(settings):
    return [
        Inputs(TbSource.of(two_polarisations().radiometer), AirSource.of(None, 20.0, None), settings).shares_the_site
    ]


CHANGES = {
    other_beam: {
        "path_constraint.other_path_sd": 0.1,
        "path_constraint.pattern_error": 0.1,
        "path_constraint.beam_pattern_error": 1,
        "path_constraint.max_transfer_error": 0.1,
        "path_constraint.min_polarisation_contrast": 0.9,
    },
    other_beam_unmapped: {"path_constraint.unmapped_path_sd": 0.1},
    checked_for_alignment: {"path_constraint.same_site_km": 2},
    air: {"melting_layer.assumed_surface_c": 20},
    melting_layer: {
        "melting_layer.top_sd_km": 0.1,
        "melting_layer.displaced_chance": 0.2,
        "melting_layer.depth_km": 0.7,
        "melting_layer.depth_sd": 0.1,
        "melting_layer.undetected_depth_km": 0.9,
        "melting_layer.peak_db": 6,
        "melting_layer.peak_sd_db": 1,
        "melting_layer.step_db": 0,
        "melting_layer.step_sd_db": 1,
        "melting_layer.fall_db_km": 3,
        "melting_layer.fall_sd_db_km": 0.5,
        "melting_layer.convective_fall_db_km": 4,
        "melting_layer.stratiform_dbz": 22,
        "melting_layer.convective_dbz": 55,
        "melting_layer.bright_band_odds": 1,
        "melting_layer.cellular_share": 0.15,
        "melting_layer.detection_probability": 1,
        "melting_layer.min_precipitation_dbz": 60,
        "melting_layer.loss_over_rain_of_equal_echo": 10,
        "melting_layer.column_bright_band_sd": 0.6,
        "melting_layer.loss_follows_peak": 1,
        "melting_layer.column_snow_sd_db": 3,
        "melting_layer.column_snow_sd_db_km": 3,
        "priors.advection_km_s": 0.05,
    },
    unsounded: {"melting_layer.unsounded_top_sd_km": 0.1, "melting_layer.unsounded_displaced_chance": 0.1},
    moments: {
        "moments.min_phase_rhohv": 0.95,
        "moments.max_phase_scatter_deg": 3,
        "moments.phase_jump_deg": 50,
        "moments.min_zdr_snr_db": 25,
        "moments.min_zdr_rhohv": 0.98,
        "moments.max_zdr_elevation_deg": 0.5,
        "moments.max_bright_band_db": 0.2,
        "moments.max_wetness": 0.005,
        "moments.hail_rhohv": 0.9,
        "moments.hail_zdr_db": 2,
        "hail.polarimetric_dbz": 55,
    },
    blockage: {
        "blockage.max_corrected_share": 0.5,
        "blockage.obstacle_error_k": 20,
        "blockage.dry_day_significance": 200,
    },
    wedge: {"blockage.min_wedge_db": 12, "blockage.assumed_beam_width_deg": 2},
    phase_against_z: {"blockage.phase_ratio_sd_db": 3},
    background: {"path_constraint.dry_depth": 0.02, "path_constraint.max_antenna_depth": 0},
    tb_step: {"path_constraint.min_step_k": 12, "path_constraint.step_rays": 11},
    few_dry_rays: {"path_constraint.max_dry_depth": 0.005},
    computed: {
        "path_constraint.background_cloud_kg_m2": 0.3,
        "path_constraint.antenna_error_k": 5,
        "priors.humidity_sd": 0.3,
    },
    given: {"path_constraint.given_background_error_k": 3},
    constraint: {
        "path_constraint.max_mismatch": 2,
        "path_constraint.max_ray_mismatch": 1.5,
        "observation_errors.conversion_unknown_dsd": 0.3,
        "observation_errors.sounding_k": 5,
        "priors.cloud_g_m3": 2,
        "path_constraint.cloud_margin": 80,
        "solver.max_cells": 8,
    },
    depth_from_phase: {"observation_errors.phase_floor_deg": 3},
    noise_with_ground: {
        "noise.ground_scale_error": 0.3,
        "noise.gain_drift": 0.02,
        "noise.max_ground_share": 0.1,
        "blockage.horizon_error_deg": 0.1,
    },
    noise_with_receiver: {"noise.given_scale_error": 0.2},
    noise_in_rain: {"noise.max_rain_scale_error": 1},
    noise_of_sky: {"noise.assumed_scale_error": 0.3, "noise.receiver_prior_k": 400},
    receiver: {
        "noise.receiver_prior_sd": 0.2,
        "observation_errors.degrees_of_freedom": 30,
        "observation_errors.independent_rays": 2,
    },
}
CASES = {key: (step, value) for step, changes in CHANGES.items() for key, value in changes.items()}
GROUPS = ("melting_layer", "moments", "blockage", "path_constraint", "noise")
DECLARED = {key for key, _, _ in DEFAULTS.declared() if key.split(".")[0] in GROUPS}


@cache
def output(step, settings):
    return np.concatenate([np.ravel(part).astype(float) for part in step(settings)])


@pytest.mark.parametrize("key", sorted(DECLARED | set(CASES)))
def test_a_changed_setting_changes_its_step(key):
    step, value = CASES[key]
    assert not np.array_equal(output(step, DEFAULTS), output(step, DEFAULTS.changed({key: value})), equal_nan=True)
