"""How much of an anomaly belongs to the site and how much to the event: a linear mixed model.

A site and each of its events add a line, level + tilt · h, to the anomaly. The rest varies within the event.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import minimize

from raincore.units import FloatArray

_LEAST_VARIANCE = 1e-3
_USUAL_WITHIN = 0.5  # of the variance; it steadies that of a short record
_USUAL_PATCHES = 5.0


@dataclass(frozen=True)
class AnomalyLines:
    """The normal equations of each event's line at one site: `precision` (event, 2, 2) and `moment` (event, 2, 1)."""

    precision: FloatArray
    moment: FloatArray

    @classmethod
    def of(cls, anomaly: FloatArray, heaviness: FloatArray, event: FloatArray, per_patch: float) -> Self:
        """From the samples, of which `per_patch` in a row count as one."""
        design = np.column_stack([np.ones(anomaly.size), heaviness])
        members = [event == each for each in np.unique(event)]
        precision = np.array([design[each].T @ design[each] for each in members])
        moment = np.array([design[each].T @ anomaly[each] for each in members])[..., None]
        left = anomaly @ anomaly - (moment.mT @ np.linalg.pinv(precision) @ moment).sum()
        patches = max(anomaly.size / per_patch - 2 * len(members), 0)
        within = (left / per_patch + _USUAL_PATCHES * _USUAL_WITHIN) / (patches + _USUAL_PATCHES)
        return cls(precision / (within * per_patch), moment / (within * per_patch))

    def _without_events(self, event: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        """The site's own normal equations, and ln of the events' likelihood if its line is 0."""
        return _marginal(self.precision, self.moment, event)

    def site_line(self, site: FloatArray, event: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The posterior means and variances of the site's level and tilt, for these prior variances."""
        precision, moment, _ = self._without_events(event)
        covariance = np.linalg.inv(precision + np.diag(1 / site))
        return (covariance @ moment)[:, 0], np.diag(covariance)

    @staticmethod
    def variances(sites: Sequence["AnomalyLines"]) -> FloatArray:
        """(site or event, level or tilt): the variances of :eq:`dsd-variance-components`, by restricted likelihood."""

        def cost(log_variances: FloatArray) -> float:
            site, event = np.exp(log_variances).reshape(2, 2)
            precisions, moments, of_events = zip(*(each._without_events(event) for each in sites), strict=True)
            precision, moment, of_sites = _marginal(np.array(precisions), np.array(moments), site)
            of_mean = moment.T @ np.linalg.solve(precision, moment) - np.linalg.slogdet(precision)[1]
            return -(sum(of_events) + of_sites + of_mean.item() / 2)

        best = minimize(cost, np.full(4, np.log(0.1)), bounds=[(np.log(_LEAST_VARIANCE), 0)] * 4)
        return np.exp(best.x).reshape(2, 2)


def _marginal(precision: FloatArray, moment: FloatArray, variances: FloatArray) -> tuple[FloatArray, FloatArray, float]:
    """Integrate out each member's own line: the normal equations of the line that they share, and ln of the factor."""
    covariance = np.linalg.inv(precision + np.diag(1 / variances))
    passed = np.eye(2) - precision @ covariance
    log_factor = (moment.mT @ covariance @ moment).sum() + np.linalg.slogdet(covariance / variances)[1].sum()
    return (passed @ precision).sum(0), (passed @ moment).sum(0), float(log_factor) / 2
