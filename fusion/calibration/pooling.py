"""One linear model of a campaign: every unknown has a part of the site's, and a part of each event's own.

The sweeps' evidence and the gauges observe both. More events tell the site's part better only where it can be observed,
so some of the law's error stays however long the campaign. All parts are in standard deviations of their priors.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.optimize import lsq_linear

from fusion.calibration.evidence import OF_THE_SITE, OFFSET, RADOME, UNKNOWNS, Evidence
from fusion.preparing.radome import site_rate
from fusion.terms.calibration import RadomeLoss, film_of
from fusion.terms.dsd_prior import DSD_UNKNOWNS
from fusion.terms.settings import Settings
from fusion.terms.settings.priors import Priors
from raincore.units import DB_PER_NEPER, FloatArray, IntArray, floats

SITE = (*UNKNOWNS, "wet_radome", "rate_gain", "gauge_bias")
WET_RADOME, RATE_GAIN, GAUGE_BIAS = range(len(UNKNOWNS), len(SITE))
_SIZE = len(SITE) + len(UNKNOWNS)  # the site's parts, then an event's
_SITE, _EVENT = slice(len(SITE)), slice(len(SITE), None)
_SEASON = 100  # events: what so many would not tell is lasting
_UNSEEN = 0.9  # of the prior's standard deviation


class Linear(NamedTuple):
    """A quantity of each sweep, or of each event: `constant` + `by` · (the site's parts, its event's parts)."""

    constant: FloatArray
    by: FloatArray

    def __add__(self, other: "Linear") -> "Linear":  # type: ignore[override]
        return Linear(self.constant + other.constant, self.by + other.by)

    def times(self, factor: FloatArray) -> "Linear":
        return Linear(self.constant * factor, self.by * factor[:, None])


class EventObservation(NamedTuple):
    """Something that each event measures once: its `misfit` is 0 with this `precision`."""

    misfit: Linear
    precision: FloatArray


def offset_prior_sd_db(settings: Settings) -> float:
    """Wide, so that the law follows the radar, unless the user has stated the offset's error."""
    stated = settings.priors.radar_offset_sd_db
    return settings.calibration.radar_offset_sd_db if stated == Priors().radar_offset_sd_db else stated


class Campaign:
    """How each sweep's unknowns follow from the parts, by :eq:`campaign-model`.

    Args:
        sweeps: a row for each, with its `event`, `block` and `site_dbz`.
    """

    def __init__(self, sweeps: pd.DataFrame, evidence: Evidence, frequency_ghz: float, settings: Settings) -> None:
        options = settings.calibration
        self.evidence = evidence
        self.event = np.unique(sweeps["event"], return_inverse=True)[1]
        self._per_block = 1 / sweeps.groupby("block")["block"].transform("size").to_numpy()
        self._radome_scatter = options.radome_scatter_db / DB_PER_NEPER

        share = np.where(np.isin(UNKNOWNS, OF_THE_SITE), 1.0, options.site_share)
        share = np.where(np.isin(UNKNOWNS, DSD_UNKNOWNS), np.minimum(evidence.site_share, 1), share)
        self._site_sd = evidence.prior_sd * np.sqrt(share)
        self._event_sd = evidence.prior_sd * np.sqrt(1 - share)
        self._mean = evidence.prior_mean.copy()
        self._mean[:, OFFSET] = settings.priors.radar_offset_db
        self._site_sd[:, OFFSET] = offset_prior_sd_db(settings)
        self._event_sd[:, OFFSET] = options.radar_drift_db

        rain = sweeps["rain"].to_numpy() + 1e-9
        self._film = film_of(site_rate(sweeps["site_dbz"] - np.average(evidence.fitted[:, OFFSET], weights=rain)))
        self._wet_db = frequency_ghz * np.array([options.wet_radome_db_per_ghz, options.wet_radome_sd_db_per_ghz])
        self._steady_sd_db = settings.priors.radome_sd_db
        self._mean[:, RADOME] = self._wet_db[0] * self._film / DB_PER_NEPER
        self._site_sd[:, RADOME] = self._steady_sd_db / DB_PER_NEPER
        self._event_sd[:, RADOME] = 0.0
        self._rate_sd = options.rate_model_error
        self.site_share = options.site_share

    def of(self, factors: FloatArray, sweeps: IntArray | slice = slice(None)) -> Linear:
        """The sum of each sweep's unknowns times these factors, which are (sweep, ..., unknown)."""
        ahead = (sweeps, *(None,) * (factors.ndim - 2))
        by = np.zeros((*factors.shape[:-1], _SIZE))
        by[..., : len(UNKNOWNS)] = factors * self._site_sd[ahead]
        by[..., WET_RADOME] = factors[..., RADOME] * self._film[ahead] * self._wet_db[1] / DB_PER_NEPER
        by[..., _EVENT] = factors * self._event_sd[ahead]
        return Linear((factors * self._mean[ahead]).sum(-1), by)

    def unknown(self, name: str) -> Linear:
        """Each sweep's value of one."""
        return self.of(np.tile(np.equal(UNKNOWNS, name), (self.event.size, 1)) * 1.0)

    def law_changes(self) -> tuple[Linear, Linear]:
        """Of the level and the slope of each sweep's law, from those of its own fit: :eq:`sweep-law`."""
        evidence = self.evidence
        level, slope = (
            Linear(self.of(by).constant - (by * evidence.fitted).sum(1), self.of(by).by)
            for by in (evidence.by_level, evidence.by_slope)
        )
        level.by[:, RATE_GAIN] = self._rate_sd
        return level, slope

    def per_event(self, quantity: Linear) -> Linear:
        """The sum over each event's sweeps."""
        by = np.zeros((self.event.max() + 1, _SIZE))
        np.add.at(by, self.event, quantity.by)
        return Linear(floats(np.bincount(self.event, quantity.constant)), by)

    def normal_equations(self) -> tuple[FloatArray, FloatArray]:
        """Each event's precision and moment of the parts. The sweeps of a block see the same rain, so count as one."""
        precisions = []
        moments = []
        for event in range(self.event.max() + 1):
            sweeps = np.flatnonzero(self.event == event)
            evidence = self.evidence[sweeps]
            # A sweep's radome also scatters about the film's law, which is integrated out.
            with_radome = evidence.precision[:, :, [RADOME]]
            gain = with_radome / (with_radome[:, [RADOME]] + self._radome_scatter**-2)
            precision = evidence.precision - gain @ with_radome.mT
            moment = evidence.moment - gain[..., 0] * evidence.moment[:, [RADOME]]
            mean, by = self.of(np.tile(np.eye(len(UNKNOWNS)), (sweeps.size, 1, 1)), sweeps)
            moment = moment - np.einsum("suv,sv->su", precision, mean - evidence.prior_mean)
            weighted = by.mT * self._per_block[sweeps, None, None]
            precisions.append((weighted @ precision @ by).sum(0))
            moments.append((weighted @ moment[..., None]).sum(0)[:, 0])
        return np.array(precisions), np.array(moments)

    def lowest(self) -> FloatArray:
        """Of the site's parts: a radome cannot amplify."""
        lowest = np.full(len(SITE), -np.inf)
        lowest[[RADOME, WET_RADOME]] = 0.0, -self._wet_db[0] / self._wet_db[1]
        return lowest

    def radome(self, posterior: "Posterior") -> RadomeLoss:
        """Its loss against the rain at the site. A film that the campaign never saw is not made up for later."""
        wet_db = max(float(self._wet_db @ [1, posterior.site[WET_RADOME]]), 0.0)
        error = float(self._wet_db[1] * np.sqrt(posterior.site_covariance[WET_RADOME, WET_RADOME]))
        wet_db *= error < _UNSEEN * self._wet_db[1]
        steady_db = max(self._steady_sd_db * float(posterior.site[RADOME]), 0.0)
        return RadomeLoss(wet_db=wet_db, wet_interval=(max(wet_db - error, 0.0), wet_db + error), steady_db=steady_db)


def _of_events(precision: FloatArray) -> tuple[FloatArray, FloatArray]:
    """`Posterior.event_covariance` and `Posterior.response`, from each event's precision of all parts."""
    covariance = np.linalg.inv(precision[:, _EVENT, _EVENT] + np.eye(len(UNKNOWNS)))
    return covariance, -covariance @ precision[:, _EVENT, _SITE]


def _of_site(precision: FloatArray, moment: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The normal equations of the site's parts, with the events' own integrated out."""
    response = _of_events(precision)[1]
    site_precision = (precision[:, _SITE, _SITE] + precision[:, _SITE, _EVENT] @ response).sum(0)
    return site_precision, moment[:, _SITE].sum(0) + np.einsum("eus,eu->s", response, moment[:, _EVENT])


@dataclass(frozen=True)
class Posterior:
    """Of the parts, by :eq:`campaign-posterior`.

    Attributes:
        site_precision: what the events have told of the site's parts, without the prior.
        lasting_precision: what a season of such events would.
        events: (event, part).
        response: (event, its part, the site's part), how the first follows the second.
        event_covariance: of each event's parts, for a known site.
    """

    campaign: Campaign
    site: FloatArray
    site_precision: FloatArray
    lasting_precision: FloatArray
    events: FloatArray
    response: FloatArray
    event_covariance: FloatArray

    @classmethod
    def of(cls, campaign: Campaign, observations: Sequence[EventObservation] = ()) -> Self:
        precision, moment = campaign.normal_equations()
        of_sweeps, by_sweeps = _of_site(precision, moment)
        for (constant, by), weight in observations:
            precision += weight[:, None, None] * by[:, :, None] * by[:, None]
            moment -= (weight * constant)[:, None] * by
        site_precision, site_moment = _of_site(precision, moment)
        # The sweeps' operators err partly alike in every event, so that their evidence of the site levels off.
        count = len(moment)
        kept = 1 / (1 + campaign.site_share * (count - 1))
        lasting_precision = (site_precision - of_sweeps) * max(_SEASON / count, 1)
        lasting_precision += of_sweeps / max(campaign.site_share * count, count / max(_SEASON, count))
        site_precision -= (1 - kept) * of_sweeps
        site_moment -= (1 - kept) * by_sweeps
        event_covariance, response = _of_events(precision)
        root = np.linalg.cholesky(site_precision + np.eye(len(SITE)))
        site = lsq_linear(root.T, np.linalg.solve(root, site_moment), (campaign.lowest(), np.inf), method="bvls").x
        events = np.einsum("euv,ev->eu", event_covariance, moment[:, _EVENT]) + response @ site
        return cls(campaign, site, site_precision, lasting_precision, events, response, event_covariance)

    @property
    def site_covariance(self) -> FloatArray:
        return np.linalg.inv(self.site_precision + np.eye(len(SITE)))

    def mean(self, quantity: Linear) -> FloatArray:
        """For each sweep."""
        of_events = (quantity.by[:, _EVENT] * self.events[self.campaign.event]).sum(1)
        return np.asarray(quantity.constant + quantity.by[:, _SITE] @ self.site + of_events)

    def _by_site(self, by: FloatArray) -> FloatArray:
        return np.asarray(by[:, _SITE].sum(0) + np.einsum("eu,eus->s", by[:, _EVENT], self.response))

    def error(self, quantity: Linear) -> float:
        """The standard error of the sum over the sweeps: :eq:`campaign-error`."""
        by = self.campaign.per_event(quantity).by
        by_site = self._by_site(by)
        of_events = np.einsum("eu,euv,ev->", by[:, _EVENT], self.event_covariance, by[:, _EVENT])
        return float(np.sqrt(by_site @ self.site_covariance @ by_site + of_events))

    def lasting_error(self, quantity: Linear, further: FloatArray | None = None) -> float:
        """What a season of such events would leave of that error, also with a `further` precision of the site."""
        by_site = self._by_site(self.campaign.per_event(quantity).by)
        precision = self.lasting_precision + np.eye(len(SITE)) + (0.0 if further is None else further)
        return float(np.sqrt(by_site @ np.linalg.solve(precision, by_site)))

    def sampling_error(self, quantity: Linear) -> float:
        """By how much these events' sum may differ from that of the site's events at large."""
        return float(np.linalg.norm(self.campaign.per_event(quantity).by[:, _EVENT]))
