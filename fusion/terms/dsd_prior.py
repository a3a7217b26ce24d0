"""What reflectivity says about the rest of a drop spectrum, in a climate or in a measured record.

At each reflectivity, the logarithm of each property is regressed on the DSD's two modes, x and y:
ln P = mean(Z) + slope_x(Z) x + slope_y(Z) y + scatter. x is the standardised anomaly of ln Nw: many small drops (x > 0)
give more rain and attenuation than few large ones. y is the anomaly of ln(R k) that x leaves, which comes from the
spectrum's shape.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from raincore.errors import InputError, choose
from raincore.physics import spectra
from raincore.physics.climates import CLIMATES, Climate, convective_share
from raincore.physics.dsd_statistics import MEAN_SQUARE_HEAVINESS, DsdStatistics, Shares, measured_statistics
from raincore.physics.scattering import Wave, bulk, contrast
from raincore.physics.spectra import DropRecord
from raincore.units import FloatArray, floats, to_db

DBZ_NODES = np.arange(-60.0, 100.1, 2.0)
MIN_RECORD_SAMPLES = 30
MEASURED = "measured"  # the name of the default prior
# A sweep's level and tilt of each mode.
DSD_UNKNOWNS = ("event_anomaly", "anomaly_tilt", "event_second_mode", "second_mode_tilt")
_SAMPLES = 8192
# How often each rain rate occurs: lognormal with this median in mm/h and spread of ln R.
_MEDIAN_RATE = 2.0
_RATE_SPREAD = 1.5
_DBZ_RANGE = (-20.0, 65.0)
_KERNEL_DB = 3.0
_UNFITTED = 0.03  # by so much the properties of measured spectra scatter about those of their fits
_MOST_SHARED = 0.9  # of a mode's variance: some always varies along a ray
# The properties that add up along a path, and their usual powers of Z.
AMOUNTS = {"k": 0.8, "kdp": 0.8, "k_difference": 0.8, "rate": 0.65, "z": 1.0}
# Added before the logarithm, since both are 0 for small drops.
ZDR_FLOOR_DB = 0.1
BACKSCATTER_FLOOR_DEG = 0.5

DsdSource = str | Climate | DropRecord | DsdStatistics


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Spectra with their log weights, and the shares of each mode's variance that lie between sites and events."""

    spectra: FloatArray
    log_weight: FloatArray
    shares: Shares

    @property
    def sweep_share(self) -> FloatArray:
        """Of each mode's variance, over the rain of a usual sweep."""
        return np.minimum(self.shares.of_sweep @ [1, MEAN_SQUARE_HEAVINESS], _MOST_SHARED)


def _log_weight(rate: FloatArray) -> FloatArray:
    return -((np.log(rate / _MEDIAN_RATE) / _RATE_SPREAD) ** 2) / 2


def _quasi_random(dimensions: int) -> FloatArray:
    """Evenly spread points in the unit cube, so that the tables are smooth and need no seed."""
    return (0.5 + np.sqrt([2.0, 3.0, 5.0, 7.0])[:dimensions, None] * np.arange(1, _SAMPLES + 1)) % 1


def _from_climate(climate: Climate) -> Ensemble:
    uniform = _quasi_random(4)
    log_rate = np.log(1e-3) + uniform[0] * np.log(400 / 1e-3)
    rate = np.exp(log_rate)
    first, second, event = ndtri(uniform[1:])
    log_nw, mu = climate.draw(rate, convective_share(rate), first, second)
    log_nw = log_nw + climate.event_sd * event
    dm = np.ones(_SAMPLES)
    for _ in range(5):  # R grows about as Dm^4.7
        dm *= (rate / spectra.rain_rate(spectra.normalised_gamma(10**log_nw, dm, mu))) ** (1 / 4.7)
        dm = np.clip(dm, 0.15, 4.0)
    dsds = spectra.normalised_gamma(1.0, dm, mu)
    within = (climate.stratiform.log_nw_sd**2 + climate.convective.log_nw_sd**2) / 2
    # A climate states only how far an event's Nw may stray. How that is shared out is as measured.
    measured = measured_statistics().shares
    strays = climate.event_sd**2 / (climate.event_sd**2 + within + 1e-9)
    factor = np.array([[max(strays, 1e-6) / (measured.of_sweep[0] @ [1, MEAN_SQUARE_HEAVINESS])], [1.0]])
    shares = Shares(*(factor * each for each in measured))
    return Ensemble(dsds * (rate / spectra.rain_rate(dsds))[:, None], _log_weight(rate), shares)


def _from_statistics(statistics: DsdStatistics) -> Ensemble:
    uniform = _quasi_random(3)
    dbz = _DBZ_RANGE[0] + uniform[0] * np.ptp(_DBZ_RANGE)
    dsds, typical = (statistics.spectra(dbz, factor * ndtri(uniform[1:]).T) for factor in (1, 0))
    return Ensemble(dsds, _log_weight(spectra.rain_rate(typical)), statistics.shares)


def name_of(source: DsdSource) -> str:
    """A climate's name, or that of the records."""
    return source if isinstance(source, str) else getattr(source, "source", repr(source))


def check_source(source: DsdSource) -> None:
    """Refuse an unknown climate, or a record too short to stand for one."""
    if isinstance(source, str):
        choose(dict.fromkeys([MEASURED, *CLIMATES]), source, "climate")
    elif isinstance(source, DropRecord) and (count := len(source.spectra)) < MIN_RECORD_SAMPLES:
        raise InputError(f"{source.source}: has {count} samples of rain. Give at least {MIN_RECORD_SAMPLES}.")


@lru_cache(maxsize=8)
def ensemble(source: DsdSource) -> Ensemble:
    """The spectra of a prior by its name, of a climate, of statistics, or of the site of a disdrometer's record."""
    if isinstance(source, DropRecord):
        return _from_statistics(measured_statistics().at_site(source))
    if isinstance(source, str):
        source = measured_statistics() if source == MEASURED else CLIMATES[source]
    return _from_climate(source) if isinstance(source, Climate) else _from_statistics(source)


@dataclass(frozen=True)
class Relation:
    """ln P = mean + slope · (x, y), with the standard deviation `scatter` left over.

    Each has `DBZ_NODES` as its last axis, and `slope` has the two modes as its first.
    """

    mean: FloatArray
    slope: FloatArray
    scatter: FloatArray

    def at(self, dbz: ArrayLike) -> "Relation":
        """The three at given reflectivities."""
        mean, scatter, *slope = (
            np.interp(floats(dbz), DBZ_NODES, each) for each in (self.mean, self.scatter, *self.slope)
        )
        return Relation(mean, np.array(slope), scatter)


@lru_cache(maxsize=128)
def relations(
    source: DsdSource, wave: Wave, temperature_c: float, shape: str, seen_at: Wave | None = None, by_zdr: bool = False
) -> dict[str, Relation]:
    """:eq:`dsd-regression` for "k", "albedo", "kdp", "z", "rate", "dm" and "nw", in the reflectivity at `wave`.

    The first four are those at the wave `seen_at`, if that is another. `by_zdr` makes x the anomaly of ZDR, with its
    sign turned, which tells the rain better than Nw does. It adds "zdr", "k_difference" and "backscatter".
    """
    if seen_at == wave:
        return relations(source, wave, temperature_c, shape, None, by_zdr)
    dsds = ensemble(source)
    own = bulk(dsds.spectra, wave, temperature_c, shape)
    nw = spectra.normalised_intercept(dsds.spectra)
    seen = own if seen_at is None else bulk(dsds.spectra, seen_at, temperature_c, shape)
    # Kdp passes through 0 for drizzle and at short waves, where it is of no use.
    values = {"nw": nw, "k": seen.k, "albedo": seen.albedo, "kdp": np.maximum(seen.kdp, 1e-2 * seen.k)}
    values |= {"rate": own.rate, "dm": spectra.mass_diameter_mm(dsds.spectra)}
    if by_zdr:
        sides = contrast(dsds.spectra, wave, temperature_c, shape)
        values["zdr"] = np.maximum(sides.zdr_db, 0) + ZDR_FLOOR_DB
        values["k_difference"] = np.maximum(sides.k_difference, 1e-4 * own.k)
        values["backscatter"] = np.maximum(sides.backscatter_deg, 0) + BACKSCATTER_FLOOR_DEG
    values["z"] = seen.z
    leader, sign = (list(values).index("zdr"), -1) if by_zdr else (0, 1)
    logs = np.column_stack([*np.log(list(values.values())), np.log(own.rate * own.k)])
    dbz = to_db(own.z)

    low, high = np.quantile(dbz, [0.02, 0.98])
    nodes = DBZ_NODES[(low - 1 <= DBZ_NODES) & (high + 1 >= DBZ_NODES)]
    table = np.empty((4, nodes.size, logs.shape[1]))
    for i, node in enumerate(nodes):
        near = np.argsort(np.abs(dbz - node))[: max(np.count_nonzero(np.abs(dbz - node) < 3 * _KERNEL_DB), 500)]
        width = max(_KERNEL_DB, abs(dbz[near[-1]] - node) / 3)
        log_weight = dsds.log_weight[near] - ((dbz[near] - node) / width) ** 2 / 2
        weight = np.exp(log_weight - log_weight.max())
        weight /= weight.sum()
        design = np.stack([np.ones(near.size), dbz[near] - node], 1)
        line = np.linalg.solve(design.T * weight @ design, design.T * weight @ logs[near])
        left = logs[near] - design @ line
        table[0, i] = line[0]
        for row, column, direction in [(1, leader, sign), (2, -1, 1)]:
            mode = direction * left[:, column] / np.sqrt(weight @ left[:, column] ** 2 + 1e-12)
            table[row, i] = (weight * mode) @ left
            left = left - np.outer(mode, table[row, i])
        table[3, i] = np.sqrt(weight @ left**2 + _UNFITTED**2)

    # Beyond the spectra at hand, amounts go on as ordinary power laws and sizes stay.
    outside = np.log(10) / 10 * (DBZ_NODES - np.clip(DBZ_NODES, nodes[0], nodes[-1]))
    result = {}
    for j, name in enumerate(values):
        mean, *slope, scatter = (np.interp(DBZ_NODES, nodes, column) for column in table[:, :, j])
        result[name] = Relation(mean + AMOUNTS.get(name, 0.0) * outside, np.array(slope), scatter)
    return result
