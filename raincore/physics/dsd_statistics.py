"""The statistics of measured drop spectra at each reflectivity, and how they vary between sites and events.

Each spectrum is reduced to its size and its width. Their anomalies at a given reflectivity are the DSD's two modes.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple, Self

import numpy as np

from raincore.physics.spectra import DropRecord
from raincore.physics.spectrum_shapes import Shapes, gamma_spectra, shapes_of
from raincore.physics.variance_components import AnomalyLines
from raincore.units import FloatArray, floats

NODES_DBZ = np.arange(15.0, 57.1, 3.0)  # of the sixth moment. Below them, a record's least rain would select its drops
MIDDLE_DBZ = 33.0
HEAVY_DB = 15.0
MEAN_SQUARE_HEAVINESS = 0.5  # over the rain of a usual sweep
_KERNEL_DB = 4.0
_HALF_WEIGHT_S = 1800.0  # a site with so much rain near a reflectivity counts there as half of one with plenty
_EVENT_S = 3 * 3600.0  # of rain. Most records have no times, only the rainy samples in their order
_PATCH_S = 600.0  # in which the drops become independent
# Of the anomalies' variance: a disdrometer samples one spot at the ground, and the beam kilometres aloft.
_UNREPRESENTED = 0.05


def heaviness(dbz: FloatArray) -> FloatArray:
    """−1 in light rain, 1 in heavy: the factor of a mode's tilt in :eq:`cell-anomaly`."""
    return np.clip((dbz - MIDDLE_DBZ) / HEAVY_DB, -2, 2)


class Shares(NamedTuple):
    """The variances of :eq:`dsd-variance-components`, as (mode, level or tilt). Each mode's whole variance is 1."""

    site: FloatArray
    event: FloatArray

    @property
    def of_sweep(self) -> FloatArray:
        """What all rays of a sweep share."""
        return self.site + self.event


@dataclass(frozen=True, eq=False)
class DsdStatistics:
    """A prior of the DSD from measured spectra.

    Attributes:
        mean: (node, 2), of ln size and ln width at `NODES_DBZ`.
        root: (node, 2, 2), the lower Cholesky factor of their covariance.
        source: the records' names.
    """

    mean: FloatArray
    root: FloatArray
    shares: Shares
    source: str

    @classmethod
    def of_sites(cls, records: Sequence[DropRecord]) -> Self:
        """The prior for a further site, from a record at each of three or more: :eq:`dsd-statistics`."""
        sites = [shapes_of(record) for record in records]
        pooled = Shapes(*map(np.concatenate, zip(*sites, strict=True)))
        kernels = [_kernel(site.dbz) * record.interval_s for site, record in zip(sites, records, strict=True)]
        weights = np.hstack([each / (each.sum(1, keepdims=True) + _HALF_WEIGHT_S) for each in kernels])
        means = []
        roots = []
        for node, weight in zip(NODES_DBZ, weights, strict=True):
            slope, mean = np.polyfit(pooled.dbz - node, pooled.logs, 1, w=np.sqrt(weight))
            left = pooled.logs - mean - np.outer(pooled.dbz - node, slope)
            means.append(mean)
            roots.append(np.linalg.cholesky(np.cov(left.T, aweights=weight)))
        unknown = Shares(*np.zeros((2, 2, 2)))
        statistics = cls(np.array(means), np.array(roots), unknown, ", ".join(record.source for record in records))
        by_site = [statistics._lines(site, record.interval_s) for site, record in zip(sites, records, strict=True)]
        site, event = np.swapaxes([AnomalyLines.variances(mode) for mode in zip(*by_site, strict=True)], 0, 1)
        # A further site also differs from the mean of these by that mean's own error.
        return statistics._with_shares(Shares(site * (1 + 1 / len(records)), event), Shares(site, event))

    def at_site(self, record: DropRecord) -> Self:
        """This prior, given a record of the site itself: :eq:`dsd-own-site`."""
        shapes = shapes_of(record)
        lines = zip(self._lines(shapes, record.interval_s), *self.shares, strict=True)
        line, variance = np.swapaxes([each.site_line(site, event) for each, site, event in lines], 0, 1)

        def on_line(dbz: FloatArray) -> FloatArray:
            return line[:, 0] + np.outer(heaviness(dbz), line[:, 1])

        # A long record also shows where the site bends away from that line.
        weight = _kernel(shapes.dbz) * record.interval_s
        bend = weight @ (self.anomalies(shapes) - on_line(shapes.dbz)) / (weight.sum(1, keepdims=True) + _EVENT_S)
        mean = self.mean + (self.root @ (on_line(NODES_DBZ) + bend)[..., None])[..., 0]
        moved = replace(self, mean=mean, source=record.source)
        site = np.minimum(variance + _UNREPRESENTED, self.shares.site)
        return moved._with_shares(Shares(site, self.shares.event), self.shares)

    def _with_shares(self, new: Shares, old: Shares) -> Self:
        """With other variances between sites and events, and the same ones within an event."""
        whole = 1 + (new.of_sweep - old.of_sweep) @ [1, MEAN_SQUARE_HEAVINESS]
        return replace(self, root=self.root * np.sqrt(whole), shares=Shares(*(each / whole[:, None] for each in new)))

    def _at(self, dbz: FloatArray) -> tuple[FloatArray, FloatArray]:
        """`mean` and `root`. Past the nodes the size goes on in a line, and the rest stays."""
        hats = np.array([np.interp(dbz, NODES_DBZ, unit) for unit in np.eye(NODES_DBZ.size)]).T
        mean = hats @ self.mean
        mean[:, 0] += (dbz - np.clip(dbz, *NODES_DBZ[[0, -1]])) * np.polyfit(NODES_DBZ, self.mean[:, 0], 1)[0]
        return mean, np.tensordot(hats, self.root, 1)

    def anomalies(self, shapes: Shapes) -> FloatArray:
        """(spectrum, 2): of the size, and of the width at that size, in standard deviations."""
        mean, root = self._at(shapes.dbz)
        return np.linalg.solve(root, (shapes.logs - mean)[..., None])[..., 0]

    def spectra(self, dbz: FloatArray, anomalies: FloatArray) -> FloatArray:
        """The spectra with these sixth moments and `anomalies`."""
        mean, root = self._at(dbz)
        return gamma_spectra(Shapes(dbz, mean + (root @ anomalies[..., None])[..., 0]))

    def _lines(self, shapes: Shapes, interval_s: float) -> list[AnomalyLines]:
        """What a site's events show of each mode."""
        event = np.arange(shapes.dbz.size) * interval_s // _EVENT_S
        per_patch = max(_PATCH_S / interval_s, 1)
        return [AnomalyLines.of(mode, heaviness(shapes.dbz), event, per_patch) for mode in self.anomalies(shapes).T]

    def as_dict(self) -> dict[str, Any]:
        """The numbers, to four decimals."""
        arrays = {"mean": self.mean, "root": self.root, **self.shares._asdict()}
        return {name: np.round(values, 4).tolist() for name, values in arrays.items()}


def _kernel(dbz: FloatArray) -> FloatArray:
    """(node, spectrum)."""
    return np.exp(-(((dbz - NODES_DBZ[:, None]) / _KERNEL_DB) ** 2) / 2)


@cache
def measured_statistics() -> DsdStatistics:
    """Those of six sites, which come with rainfuse. `python -m benchmarks.dsd_prior --write` derives them."""
    stored = json.loads((files("raincore.physics") / "measured_dsd.json").read_text("utf-8"))
    mean, root, site, event = (floats(stored[name]) for name in ("mean", "root", "site", "event"))
    return DsdStatistics(mean, root, Shares(site, event), "measured")
