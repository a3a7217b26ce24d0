"""Each setting of the group `calibration` reaches its step."""

from collections import Counter
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

from fusion.calibration.fitting import Plan, fit_calibration
from fusion.calibration.inferred import summarise_fit
from fusion.calibration.receiver import campaign_receiver
from fusion.preparing.prepare import prepare_sweep
from fusion.terms.settings import Settings
from radar.io.readers import read_sweeps
from radiometer.readers import read_channels
from raincore.errors import InputError
from raincore.io.soundings import read_sounding
from rainfuse import Scenario, simulate
from tests.fusion.calibration.test_estimator import COUNT, RATE, rays_of
from tests.fusion.calibration.test_pooling import observed
from tests.synthetic import START, X_BAND

TIMES = START + np.array([0, 40, 300, 340], "m8[m]")
TAU = 0.002 * (RATE**1.2).sum(1) / 5
RAYS = rays_of(
    RATE * np.random.default_rng(1).lognormal(0, 0.15, (COUNT, 1)),
    **{"tau": TAU, "tau_error": 0.002, "z_per_tau": 1.0, "k_r_exponent": 1.2, "path_rain_error": 0.1 + TAU / 5},
    **{
        "beta": 0.8,
        "alpha": 3e-5,
        "radar_loss": -np.expm1(-1.6 * TAU) / 3e-5,
        "uncorrected": 1.0,
        "rain_db_variance": 20.0,
    },
    **{"azimuth": 9.0 * np.arange(COUNT), "elevation": 2.0, "temperature_c": 18.0},
    **{"sweep": np.arange(COUNT) % 4, "time": np.resize(TIMES, COUNT)},
)


def law(settings, method="bayesian", by="all", **more):
    with patch("fusion.calibration.estimator.REPLICATES", 8), patch("fusion.calibration.fitting.REPLICATES", 8):
        try:
            return fit_calibration(
                RAYS, observed(TIMES, **more), Counter(), Plan(method=method, by=by), X_BAND, settings
            ).calibration
        except InputError as error:
            return str(error)


def direct(settings):
    return law(settings, "direct")


def with_gauges(settings):
    return law(settings, gauge_mm=[1.1, 1.3, 0.9, 1.2])


def by_type(settings):
    return law(settings, by="rain-type")


def receiver(settings):
    sweep = {"log_receiver": 6.0, "log_factor": 0.0, "receiver_variance": 0.01, "covariance": 0, "factor_variance": 0.1}
    return campaign_receiver([sweep], settings)


@cache
def under_a_bright_band():
    scan = {"rays": 12, "elevation_deg": 6}
    case = simulate(Scenario(preset="bright-band", radar={"gates": 60, "gate_m": 500}, scan=scan))
    return next(read_sweeps(case.radar)), read_channels(case.radiometer), read_sounding(case.sounding)


def sweep_fit(settings):
    prepared = prepare_sweep(*under_a_bright_band(), settings)
    return summarise_fit(prepared)[0].to_dict()


@cache
def by_default(step):
    return step(Settings())


CHANGES = {
    "min_rays": (law, 41),
    "path_rain_error_floor": (law, 0.5),
    "outlier_sigmas": (law, 1),
    "max_b_error": (law, 0.001),
    "event_gap_hours": (law, 10),
    "block_sector_deg": (law, 90),
    "block_minutes": (law, 60),
    "site_share": (law, 0.9),
    "radar_drift_db": (law, 1),
    "rate_model_error": (law, 0.2),
    "radome_scatter_db": (law, 1),
    "gauge_network_error": (with_gauges, 0.2),
    "gauge_error": (with_gauges, 0.3),
    "gauge_resolution_mm": (with_gauges, 1),
    "point_error": (with_gauges, 1),
    "height_error_per_km": (with_gauges, 0.3),
    "wet_radome_db_per_ghz": (law, 0.2),
    "wet_radome_sd_db_per_ghz": (law, 0.02),
    "convective_dbz": (by_type, 33),
    "min_tau_sigmas": (direct, 20),
    "attenuation_model_error": (direct, 0.2),
    "receiver_model_error": (receiver, 0.2),
    "min_path_rain": (sweep_fit, 120),
    "max_pia_error_db": (sweep_fit, 0.05),
    "radar_offset_sd_db": (sweep_fit, 0.5),
}


@pytest.mark.parametrize("name", vars(Settings().calibration))
def test_a_changed_setting_changes_its_step(name):
    step, value = CHANGES[name]
    assert step(Settings(calibration={name: value})) != by_default(step)


@pytest.mark.parametrize("step", [law, direct, by_type, receiver, sweep_fit])
def test_the_same_settings_give_the_same_result(step):
    assert step(Settings()) == by_default(step)
