"""The campaign's linear model, against dense Gaussian algebra and by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fusion.calibration.evidence import OFFSET, RADOME, UNKNOWNS, Evidence
from fusion.calibration.gauges import GaugeTotals
from fusion.calibration.pooled_law import Observed
from fusion.calibration.pooling import SITE, Campaign, EventObservation, Linear, Posterior
from fusion.terms.settings import Settings
from raincore.units import DB_PER_NEPER
from tests.synthetic import START


def evidence_of(values, errors):
    """Sweeps that have measured each unknown alone. Rain grows by 30% with the anomaly, 40% of which is the site's."""
    of_anomaly = np.equal(UNKNOWNS, "event_anomaly") + 0.0 * values
    precision = (errors + 0 * values)[..., None] ** -2.0 * np.eye(len(UNKNOWNS))
    by_level, by_slope = 0.3 * of_anomaly, 0.02 * of_anomaly
    return Evidence(
        0 * values, 1 + 0 * values, 0.4 * of_anomaly, values, by_level, by_slope, values / errors**2, precision
    )


def observed(times, gauge_mm=None):
    count = len(times)
    columns = {"site_dbz": np.resize([20, 40, 25, 45], count), "rain_dbz": 38.0, "rain": 100.0, "own_error": 0.03}
    columns |= dict.fromkeys(["radar_offset", "zdr_offset", "radome"], 0.3)
    sweeps = pd.DataFrame({"time": times, **columns, **dict.fromkeys(["used_phase", "has_tb", "by_zdr"], 1.0)})
    evidence = evidence_of(np.random.default_rng(0).uniform(0.05, 0.2, (count, len(UNKNOWNS))), np.array(0.1))
    return Observed(sweeps, evidence, gauge_mm and totals(np.tile(gauge_mm, (count, 1))))


def totals(gauge_mm):
    """Under a radar that has 1 mm at each gauge in each sweep."""
    ones = np.ones(gauge_mm.shape)
    names = [f"G{number}" for number in range(gauge_mm.shape[1])]
    return GaugeTotals(names, np.linspace(0.3, 1, len(names)), gauge_mm, ones, ones, 38 * ones, ones / 4)


def campaign_of(evidence, event=None, site_dbz=-np.inf, **settings):
    number = np.arange(len(evidence.moment))
    columns = {"event": number if event is None else event, "block": number, "site_dbz": site_dbz, "rain": 1.0}
    return Campaign(pd.DataFrame(columns), evidence, 9.4, Settings(calibration=settings))


def nothing_known(count):
    return evidence_of(np.zeros((count, len(UNKNOWNS))), np.array(1.0)).unobserved()


def mean_level(campaign):
    return campaign.law_changes()[0].times(np.full(campaign.event.size, 1 / campaign.event.size))


@pytest.mark.parametrize("events", [1, 4, 50])
def test_unobserved_events_average_out_all_but_the_sites_part(events):
    campaign = campaign_of(nothing_known(events), rate_model_error=0.0)
    posterior = Posterior.of(campaign)
    assert posterior.error(mean_level(campaign)) == approx(0.3 * np.sqrt(0.4 + 0.6 / events))
    assert posterior.lasting_error(mean_level(campaign)) == approx(0.3 * np.sqrt(0.4))
    assert posterior.sampling_error(mean_level(campaign)) == approx(0.3 * np.sqrt(0.6 / events))


@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_posterior_is_that_of_the_dense_model(seed, events):
    rng = np.random.default_rng(seed)
    campaign = campaign_of(nothing_known(events))
    site, own = len(SITE), len(UNKNOWNS)

    def dense(by):
        return np.hstack([by[:, :site], (np.eye(events)[:, :, None] * by[:, None, site:]).reshape(events, -1)])

    by = rng.normal(0, 1, (3, events, site + own)) * (np.pad(campaign.lowest(), (0, own), "edge") < -100)
    misfits, precisions = rng.normal(0, 1, (3, events)), rng.uniform(0.1, 9, (3, events))
    posterior = Posterior.of(campaign, list(map(EventObservation, map(Linear, misfits, by), precisions)))
    design = np.vstack([dense(each) for each in by])
    covariance = np.linalg.inv(design.T * precisions.ravel() @ design + np.eye(design.shape[1]))
    level = mean_level(campaign)
    gradient = dense(level.by).sum(0)
    assert posterior.mean(level).sum() == approx(-gradient @ covariance @ design.T @ (precisions * misfits).ravel())
    assert posterior.error(level) == approx(np.sqrt(gradient @ covariance @ gradient))


def test_sweeps_of_one_block_count_as_one():
    evidence = evidence_of(np.ones((6, len(UNKNOWNS))), np.array(0.5))
    sweeps = pd.DataFrame({"event": [0] * 6, "block": 0, "site_dbz": 20.0, "rain": 1.0})
    campaigns = [Campaign(sweeps[:count], evidence[np.arange(count)], 9.4, Settings()) for count in (1, 6)]
    one, six = (Posterior.of(each).error(mean_level(each)) for each in campaigns)
    assert six == approx(one)


def test_a_radome_is_told_from_the_offset_as_the_rain_at_the_site_changes():
    rate = np.array([0, 0, 1.25, 10, 10, 80.0])
    loss_db = 0.8 * np.cbrt(rate / 10)
    values, errors = np.zeros((6, len(UNKNOWNS))), np.ones(len(UNKNOWNS))
    values[:, RADOME], errors[[OFFSET, RADOME]] = loss_db / DB_PER_NEPER, 0.003
    site_dbz = 10 * np.log10(200 * (rate + 1e-9) ** 1.6)
    campaign = campaign_of(evidence_of(values, errors), 0, site_dbz, radome_scatter_db=0.02)
    radome = campaign.radome(Posterior.of(campaign))
    assert (radome.wet_db, radome.steady_db) == approx((0.8, 0), abs=0.02)


def test_the_evidence_survives_its_text():
    evidence = observed(START + np.arange(2).astype("m8[h]")).evidence
    again = Evidence.unpacked([evidence[np.array([each])].packed() for each in range(2)])
    np.testing.assert_equal(vars(again), vars(evidence))
