"""On a made-up climate of exact power laws, k = α Z^0.8 exp(0.2 x) and R = 0.03 Z^0.65 exp(0.35 x)."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fusion.calibration.dsd_errors import DsdAtWave, k_r_errors, radar_offset
from fusion.calibration.estimator import Resampling
from fusion.terms.dsd_prior import DBZ_NODES, Relation
from fusion.terms.settings import Settings

LOG_Z = DBZ_NODES * np.log(10) / 10
ALPHA = 3e-5


def climate(event_sd=1.0):
    laws = {"k": (ALPHA, 0.8, 0.2), "rate": (0.03, 0.65, 0.35)}
    tables = {
        name: Relation(np.log(a) + b * LOG_Z, np.outer([x, 0], 1 + 0 * LOG_Z), 0 * LOG_Z)
        for name, (a, b, x) in laws.items()
    }
    return DsdAtWave(tables, np.array([event_sd, 0]), None)


def test_an_events_mean_is_that_of_a_lognormal():
    within = np.random.default_rng(0).normal(0, 0.8, 100_000)
    mean = np.mean(0.03 * 1e4**0.65 * np.exp(0.35 * within))
    assert np.exp(climate(0.6).typical("rate", np.array([40.0])).mean) == approx([mean], rel=0.003)


@pytest.mark.parametrize("factor", [1.0, 1.3])
def test_the_k_r_error_joins_bias_dsd_and_model(factor):
    level, slope = k_r_errors(climate(), 40.0, lambda k: factor * 0.03 * (k / ALPHA) ** (0.65 / 0.8), 0.05)
    from_dsd = 0.35 - 0.2 * 0.65 / 0.8
    assert level == approx(np.linalg.norm([np.log(factor), from_dsd, 0.05]))
    assert slope == approx(from_dsd / np.log(100))  # over 20 dB


@pytest.mark.parametrize("offset_db", [-3.0, 2.0])
def test_a_radar_that_reads_high_shows_a_smaller_prefactor(offset_db):
    rays = pd.DataFrame({"beta": 0.8, "dbz": np.linspace(30, 45, 20)})
    log_alpha = np.full(3, np.log(ALPHA * 10 ** (-0.8 * offset_db / 10)))
    found = radar_offset(rays, climate(), Resampling(np.ones((3, 20), int), np.arange(20)), log_alpha, Settings())
    assert found.db == approx(offset_db)
    assert found.error_db == approx(10 / np.log(10) / 0.8 * np.hypot(0.2, 0.05))
