"""The predicted loss, the series on one axis, and the significance of their correlation."""

from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from fusion.calibration.pointing import find_pointing
from fusion.preparing.alignment.offsets import Offsets, unless_nil
from fusion.preparing.alignment.search import Match, scores, warning_for
from fusion.preparing.alignment.series import Axis, PredictedLoss, Samples
from fusion.terms.settings import Settings
from radar.io.readers import read_sweeps
from tests.fusion.calibration.test_pointing import predictions_of, record_of, turning
from tests.synthetic import observe

SCAN = turning(1)
PREDICTIONS = predictions_of(*SCAN)


def record(high_deg):
    return record_of(*SCAN, high_deg, drop=["time"])


def test_the_predicted_loss_is_the_integral_of_a_power_of_z():
    sweep = next(read_sweeps(observe([5, 5, 5]).sweep))
    dbz = np.full(sweep.dbz.shape, np.nan)
    dbz[:, :40] = [[30], [40], [40]]  # 10 km
    loss = PredictedLoss.of(sweep, dbz, np.array([False, False, True])).loss
    assert loss == approx([10 * 1e3**0.78, 10 * 1e4**0.78, np.nan], rel=1e-5, nan_ok=True)


def test_one_missing_sample_is_bridged_and_two_are_not():
    at = np.array([0.0, 1, 3, 4, 7, 8])
    read = Samples(at, 10 * at, at, 1.0).read(10 * at, np.array([0.5, 2, 5.5, 9]))
    assert read == approx([5, 20, np.nan, np.nan], nan_ok=True)


def test_increments_ignore_gain_and_background_and_the_slope_is_a_derivative():
    axis = Axis.of(record(0), PREDICTIONS, Settings().tolerances)
    zigzag = np.arange(360) % 2
    assert axis.increments(80 + 7.0 * zigzag) == approx((1 - 2 * zigzag) / np.sqrt(1.25))
    angle = np.radians(np.arange(360))
    assert axis.slope(np.sin(angle)) == approx(np.radians(1) * np.cos(angle), abs=2e-4)


def test_the_correlation_by_fft_is_that_of_each_shift():
    axis = Axis.of(record(17), PREDICTIONS, Settings().tolerances)
    shifts, correlation = scores(axis, 0.0)
    assert shifts[correlation.argmax()] == 17
    for index in (0, 17, 300):
        assert correlation[index] == approx(Match.at(axis, Offsets(shifts[index])).correlation, abs=1e-6)


@pytest.mark.parametrize("memory", [0.0, 0.8])
def test_unrelated_series_score_as_a_standard_normal_despite_their_memory(memory):
    pairs = lfilter([1], [1, -memory], np.random.default_rng(0).normal(0, 1, (200, 2, 1000)))
    matches = [Match._between(Offsets(), *pair) for pair in pairs]
    assert np.mean([match.count for match in matches]) == approx(1000 * (1 - memory**2) / (1 + memory**2), rel=0.08)
    assert np.std([match.sigmas for match in matches]) == approx(1, abs=0.12)


@pytest.mark.parametrize(
    ("value", "interval", "applied"),
    [(None, None, 0), (3, None, 3), (9, (-1, 19), 0), (1.5, (0.5, 2.5), 0), (2.5, (1.5, 3.5), 2.5), (9, (1, 17), 9)],
)
def test_an_offset_that_may_be_zero_is_left_alone(value, interval, applied):
    assert unless_nil(value, interval) == applied


@cache
def outcome(high_deg, settings):
    found = find_pointing(record(high_deg), PREDICTIONS, settings)
    return found.azimuth_interval, warning_for(record(high_deg), PREDICTIONS, settings, Offsets())


@pytest.mark.parametrize("name", vars(Settings().alignment))
def test_a_changed_setting_changes_the_offset_or_the_warning(name):
    high_deg = 3 if name == "min_sigmas_near_zero" else 40
    changed = Settings(alignment={name: 1000})
    assert outcome(high_deg, changed) != outcome(high_deg, Settings())
