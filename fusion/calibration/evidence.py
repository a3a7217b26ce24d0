"""What a sweep's observations say of the unknowns that outlast it, free of the priors with which it was fitted."""

import base64
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Self

import numpy as np

from fusion.retrieval.bayesian.fit import Fit
from fusion.terms.dsd_prior import DSD_UNKNOWNS
from raincore.units import DB_PER_NEPER, FloatArray, IntArray, divide

OF_THE_SITE = ("k_gain", "k_tilt", "phase_table", "phase_tilt", "antenna_0", "tb_gain")
OF_THE_WEATHER = ("cloud", "melting", "misplaced", "beyond", "shape", "zdr_offset", "zdr_loss")
UNKNOWNS = ("radar_offset", "radome", *DSD_UNKNOWNS, *OF_THE_SITE, *OF_THE_WEATHER)
OFFSET, RADOME = range(2)
_VECTORS = 7


@dataclass(frozen=True)
class Evidence:
    """For several sweeps, as (sweep, unknown) in the order of `UNKNOWNS`. One that a sweep lacks has zeros.

    Attributes:
        prior_mean, prior_sd: of the sweep's fit.
        site_share: of that variance, the share which the DSD's prior lays on the site.
        fitted: the fit's values.
        by_level, by_slope: the derivatives of the sweep's law, :eq:`sweep-law`.
        moment, precision: the likelihood about `prior_mean`, :eq:`sweep-evidence`; `precision` has a third axis.
    """

    prior_mean: FloatArray
    prior_sd: FloatArray
    site_share: FloatArray
    fitted: FloatArray
    by_level: FloatArray
    by_slope: FloatArray
    moment: FloatArray
    precision: FloatArray

    @classmethod
    def of(cls, fit: Fit, rain: FloatArray) -> Self:
        """Of one sweep, whose law is that of `rain` in each cell."""
        vector = fit.vector
        held = [place for place, name in enumerate(UNKNOWNS) if name in vector.sweep_index]
        index = [vector.sweep_index[UNKNOWNS[place]] for place in held]
        spread = np.eye(len(UNKNOWNS))[held]
        posterior = np.linalg.inv(fit.sweep_covariance[np.ix_(index, index)])
        precision = posterior - np.diag((vector.firmness / vector.sd)[index] ** 2)
        departure = (fit.sweep_part + fit.past_floor - vector.mean - vector.shift)[index]
        moment = posterior @ departure + precision @ vector.shift[index]
        by_law = _law_covariances(fit, rain)[:, index] @ posterior @ spread
        per_db = _law_moments(fit, rain, fit.path.terms.table.per_db("rate")[..., None]).sum(1)
        by_law[:, [OFFSET, RADOME]] += per_db * [-1, 2 * DB_PER_NEPER]
        shares = fit.path.terms.cells.tables.shares
        site_share = np.zeros(len(UNKNOWNS))
        site_share[[UNKNOWNS.index(name) for name in DSD_UNKNOWNS]] = shares.site.ravel()
        mean, sd, fitted = (each[index] @ spread for each in (vector.mean, vector.sd / vector.firmness, fit.sweep_part))
        parts = mean, sd, divide(site_share, sd**2), fitted, *by_law, moment @ spread, spread.T @ precision @ spread
        return cls(*(part[None] for part in parts))

    def packed(self) -> str:
        """As a value that JSON can hold."""
        return base64.b64encode(np.column_stack([np.atleast_3d(each)[0] for each in astuple(self)]).tobytes()).decode()

    @classmethod
    def unpacked(cls, texts: Sequence[str]) -> Self:
        """Those of several sweeps, from `packed`."""
        size = len(UNKNOWNS)
        values = np.frombuffer(b"".join(map(base64.b64decode, texts))).reshape(-1, size, _VECTORS + size)
        return cls(*np.moveaxis(values[..., :_VECTORS], 2, 0), values[..., _VECTORS:])  # type: ignore[call-arg]

    def __getitem__(self, sweeps: IntArray) -> Self:
        return type(self)(*(each[sweeps] for each in vars(self).values()))

    def unobserved(self) -> Self:
        """The same sweeps, as if their observations had told nothing."""
        return replace(self, moment=0 * self.moment, precision=0 * self.precision)


def _law_moments(fit: Fit, rain: FloatArray, change: FloatArray) -> FloatArray:
    """(level or slope, ray, ...): each ray's part in the regression on ln Z of a `change` of each cell's ln R."""
    share = divide(rain, rain.sum())
    log_z = fit.path.terms.true_dbz / DB_PER_NEPER
    log_z = log_z - (share * log_z).sum()
    weights = np.array([share, divide(share * log_z, (share * log_z**2).sum())])
    return np.einsum("lrc,rcp->lrp", weights, change)


def _law_covariances(fit: Fit, rain: FloatArray) -> FloatArray:
    """Of the level and slope of the rain at a given true Z, with the sweep part."""
    by_parameter = _law_moments(fit, rain, fit.path.d_by_dsd("rate"))
    return np.einsum("lrp,rpv->lv", by_parameter, fit.with_sweep_part[:, : by_parameter.shape[2]])
