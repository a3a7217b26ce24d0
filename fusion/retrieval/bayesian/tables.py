"""The DSD prior's relations for a sweep's elevations and temperatures, arranged for quick look-up."""

from dataclasses import replace

import numpy as np

from fusion.retrieval.bayesian.chosen_law import chosen_law
from fusion.terms.dsd_prior import AMOUNTS, DBZ_NODES, Relation, ensemble, relations
from fusion.terms.rays import Rays
from raincore.physics.drops import thin_air_factor
from raincore.physics.scattering import Wave
from raincore.units import FloatArray, IntArray

_NODE_K = 10
_NODE_DB = DBZ_NODES[1] - DBZ_NODES[0]

OtherWave = tuple[float, str]  # frequency in GHz and polarisation


class DsdTables:
    """Relations by ray, temperature and reflectivity.

    Of the variance of each of the DSD's two modes (:eq:`anomaly-shares`), `shares` are common to the sweep. The rest of
    the first is split between a smooth part and a fine one, and the rest of the second is fine. The tables' means and
    scatters take in the `fine_shares`, which the fit does not resolve.
    """

    def __init__(self, rays: Rays, warmest_c: float) -> None:
        self.shares = ensemble(rays.dsd_source).shares
        within = 1 - ensemble(rays.dsd_source).sweep_share
        self.fine_shares = within * [rays.settings.priors.dsd_fine_share, 1]
        self.smooth_share = float(within[0] - self.fine_shares[0])
        self._group = rays.groups.group
        self._degrees = int(np.clip(np.ceil(warmest_c), 1, 50)) + 1
        self.by_zdr = rays.polarimetry is not None and bool(rays.polarimetry.rain.any())
        self._rays = rays
        self._relations = dict[tuple[str, OtherWave | None], Relation]()
        rate = self.relation("rate")
        mean = rate.mean + np.log(thin_air_factor(rays.beams.atmosphere.density_at(rays.beams.altitude_km)))
        self.law = chosen_law(rays, mean, rate.slope, self.by_zdr)
        self._relations["rate", None] = replace(rate, mean=mean + self.law.log_rate)

    def relation(self, name: str, wave: OtherWave | None = None) -> Relation:
        """A property's :eq:`fine-tables`, with arrays of the shape (group of rays, °C, reflectivity)."""
        if (name, wave) not in self._relations:
            rays = self._rays
            nodes = np.arange(0, self._degrees - 1 + _NODE_K, _NODE_K)

            def parts(radars: Wave, temperature_c: float) -> list[FloatArray]:
                seen_at = radars if wave is None else Wave(*wave, radars.elevation_deg)
                relation = relations(rays.dsd_source, radars, temperature_c, rays.groups.shape, seen_at, self.by_zdr)[
                    name
                ]
                return [relation.mean, relation.scatter, *relation.slope]

            at_nodes = np.array([[parts(radars, float(node)) for node in nodes] for radars in rays.groups.waves])
            blend = np.maximum(1 - np.abs(np.arange(self._degrees)[:, None] - nodes) / _NODE_K, 0)
            blended = np.einsum("tn,gnpz->pgtz", blend, at_nodes)
            mean, scatter, slope = blended[0], blended[1], blended[2:]
            variance = scatter**2 + np.tensordot(self.fine_shares, slope**2, 1)
            self._relations[name, wave] = Relation(mean + (name in AMOUNTS) * variance / 2, slope, np.sqrt(variance))
        return self._relations[name, wave]

    def rows(self, temperature_c: FloatArray) -> IntArray:
        """Where each gate's or cell's table starts."""
        degree = np.clip(np.rint(temperature_c), 0, self._degrees - 1).astype(np.int32)
        return (self._group[:, None].astype(np.int32) * self._degrees + degree) * DBZ_NODES.size

    def at(self, rows: IntArray, dbz: FloatArray) -> "Lookup":
        """The tables at given true reflectivities."""
        place = (np.clip(dbz, DBZ_NODES[0], DBZ_NODES[-1] - 1e-6) - DBZ_NODES[0]) / _NODE_DB
        lower = place.astype(np.int64)
        return Lookup(self, rows + lower, place - lower)


def over_modes(slope: FloatArray, anomaly: FloatArray) -> FloatArray:
    """The sum of products over the DSD's two modes, which are the first axis of both."""
    return np.asarray(slope[0] * anomaly[0] + slope[1] * anomaly[1])


class Lookup:
    """Interpolates each part of each relation when it is first asked for."""

    def __init__(self, tables: DsdTables, index: IntArray, share: FloatArray) -> None:
        self._tables = tables
        self._index = index
        self._share = share
        self._found: dict[tuple[str, str, OtherWave | None], FloatArray] = {}

    def __call__(self, name: str, part: str = "mean", wave: OtherWave | None = None) -> FloatArray:
        """The "mean", "slope" or "scatter" of ln of a property, at the radar's wave or at another.

        A slope has the two modes as a further, first axis.
        """
        if (name, part, wave) not in self._found:
            values = getattr(self._tables.relation(name, wave), part)
            values = values.reshape(*values.shape[:-3], -1)
            lower, step = (each.take(self._index, axis=-1) for each in (values, np.diff(values)))
            self._found[name, part, wave] = lower + self._share * step
        return self._found[name, part, wave]

    def per_db(self, name: str) -> FloatArray:
        """The change of the mean with the reflectivity."""
        return np.diff(self._tables.relation(name).mean.ravel()).take(self._index) / _NODE_DB

    def value(self, name: str, anomaly: FloatArray) -> FloatArray:
        """A property for a DSD with this anomaly of each mode."""
        return np.exp(self(name) + over_modes(self(name, "slope"), anomaly))

    def unexplained(self, name: str) -> FloatArray:
        """The variance that would be left if the anomaly were known."""
        return np.maximum(
            self(name, "scatter") ** 2 - over_modes(self._tables.fine_shares, self(name, "slope") ** 2), 0
        )
