"""The prior of the DSD from measured spectra."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks.dsd_prior import records, total_errors
from raincore.physics.dsd_statistics import DsdStatistics, measured_statistics
from raincore.physics.spectra import DIAMETERS_MM, normalised_gamma, rain_rate
from raincore.physics.spectrum_shapes import _shapes, gamma_spectra, shapes_of
from raincore.physics.variance_components import AnomalyLines


@pytest.fixture(scope="module")
def sites(shared):
    return records()


@given(st.floats(0.8, 2.0), st.floats(1, 12))
def test_a_gamma_dsd_is_recovered_from_its_shape(dm, mu):
    spectra = normalised_gamma(np.array([8000.0]), np.array([dm]), np.array([mu]))
    assert rain_rate(gamma_spectra(_shapes(spectra))) == approx(rain_rate(spectra), rel=0.01)


def test_anomalies_and_spectra_are_inverses():
    anomalies = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    prior = measured_statistics()
    assert prior.anomalies(_shapes(prior.spectra(np.linspace(15, 42, 20), anomalies))) == approx(anomalies, abs=0.1)


def test_the_variances_of_sites_and_events_are_recovered():
    rng = np.random.default_rng(0)
    true = np.array([[0.2, 0.05], [0.1, 0.15]])
    event = np.repeat(np.arange(10), 30)
    lines = []
    for _ in range(150):
        line = rng.normal(0, np.sqrt(true[0])) + rng.normal(0, np.sqrt(true[1]), (10, 2))[event]
        heaviness = rng.normal(0, 0.7, event.size)
        anomaly = line[:, 0] + line[:, 1] * heaviness + rng.normal(0, 0.7, event.size)
        lines.append(AnomalyLines.of(anomaly, heaviness, event, 1))
    assert AnomalyLines.variances(lines) == approx(true, rel=0.3)


def test_drops_that_an_instrument_cannot_count_are_completed(sites):
    whole = normalised_gamma(np.array([20_000.0]), np.array([0.9]), np.array([2.0]))
    seen = replace(sites["Darwin"], spectra=whole * (DIAMETERS_MM > 0.5))
    completed, as_seen = (shapes_of(replace(seen, trusted_mm=(least, 8.0))).logs for least in (0.5, 0.0))
    true = _shapes(whole).logs
    assert (np.abs(completed - true) < np.abs(as_seen - true) / 3).all()


def test_the_shipped_statistics_are_those_of_the_records(sites):
    derived = DsdStatistics.of_sites(list(sites.values())).as_dict()
    for name, values in measured_statistics().as_dict().items():
        np.testing.assert_allclose(derived[name], values, atol=2e-3, err_msg=name)


def test_a_sites_own_record_moves_its_prior_and_narrows_the_sites_part(sites):
    others = DsdStatistics.of_sites([record for name, record in sites.items() if name != "Bodega Bay"])
    own = others.at_site(sites["Bodega Bay"])
    before, after = (total_errors(prior, sites["Bodega Bay"])["Z"] for prior in (others, own))
    assert abs(after) < min(0.1, abs(before) / 2)
    assert (measured_statistics().at_site(sites["Darwin"]).shares.site < 0.8 * measured_statistics().shares.site).all()
