"""The radar's differential reflectivity."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy.ndimage import uniform_filter1d

from fusion.retrieval.bayesian.built_in import CellObservation
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.observations.phase import in_groups, shape_unknown
from fusion.retrieval.bayesian.path import Path, Prediction, over_cells, true_dbz_of
from fusion.retrieval.bayesian.state import Parameter, Unknown
from fusion.terms.dsd_prior import ZDR_FLOOR_DB
from fusion.terms.polarimetry import Polarimetry
from fusion.terms.rays import Rays
from raincore.units import DB_PER_NEPER, BoolArray, FloatArray, divide

_POINTS = 6
# Light rain with next to nothing before it, whose ZDR shows the offset.
_LIGHT_DBZ = 22.0
_LIGHT_LOSS = 0.1
_MELTING_DIFFERENTIAL = 0.1  # the share of the melting layer's loss by which H and V may differ
_STRETCH_KM = 1.0  # insects and noise pass the tests of a gate now and then, but not of most gates of such a stretch
_STRETCH_GATES = 5  # at least


def _on_enough_rays(gates: BoolArray, rays: Rays) -> bool:
    """Whether these gates, or cells, are spread widely enough to speak for the sweep."""
    return rays.settings.observation_errors.enough_rays(gates.any(1).sum(), len(gates))


def with_zdr_of_rain(rays: Rays) -> Rays:
    """The rays with ZDR taken for that of rain only in unbroken stretches, and in light rain only if it is low.

    Small drops are nearly round, and insects are not. ZDR grows with Z, so whatever the radar's offset, light rain
    has no more of it than the sweep's heavier rain.
    """
    moments = rays.polarimetry
    if moments is None or not moments.rain.any():
        return rays
    gates = max(round(_STRETCH_KM / float(np.median(rays.beams.width_km))), _STRETCH_GATES) | 1
    share, total_db = (
        uniform_filter1d(np.where(moments.rain, values, 0.0), gates, axis=1) for values in (1.0, moments.zdr_db)
    )
    rain = moments.rain & (share > 0.5)
    heavier = rain & (rays.dbz >= _LIGHT_DBZ)
    known_db = (rays.calibration.zdr_offset_db if rays.calibration else None) or 0.0
    clear = heavier & (2 * rays.beta[:, None] * rays.laws.k_z.a * rays.weights.cumsum(1) < _LIGHT_LOSS)
    level_db = max(float(np.median(moments.zdr_db[clear])), known_db) if _on_enough_rays(clear, rays) else known_db
    rain &= heavier | (divide(total_db, share) < level_db + rays.settings.limits.max_light_rain_zdr_db)
    return replace(rays, polarimetry=replace(moments, rain=rain))


def _from_behind(weights: FloatArray) -> FloatArray:
    """For weights on the cells' centres, the weight with which each cell's own depth lies before them."""
    return np.cumsum(weights[..., ::-1], axis=-1)[..., ::-1] - weights / 2


class DifferentialReflectivity(CellObservation):
    """Means of ZDR in dB over six stretches of rain, over the ray's first light rain, and over its dry snow:

        ZDR(r) = offset + f ζ(Z, anomaly) − 8.686 Σ_{cells to r} f g (Δk / k) τ_cell

    That is :eq:`zdr-operator`. ζ is the intrinsic ZDR at the true Z, and Δk = k_H − k_V; both come from the tables.
    f is a factor for drop shape, which Kdp shares, and g one for Δk alone. In snow, f ζ is an unknown of the sweep.
    """

    def __init__(self, cells: RangeCells, moments: Polarimetry) -> None:
        super().__init__(cells)
        in_rain = cells.total(moments.rain * 1.0)
        snow = cells.total(moments.snow * 1.0)
        self.count_patches_seen(cells.rays.range_km[np.nonzero(moments.rain)[1]])
        before = 2 * cells.beta * cells.rays.laws.k_z.a * cells.weights.cumsum(1)
        light = (in_rain > 0) & (cells.dbz < _LIGHT_DBZ) & (before < _LIGHT_LOSS)
        stretches = in_groups((in_rain > 0) & ~light, _POINTS) * (cells.weights * in_rain)[:, None]
        weights = np.concatenate([stretches, (light * in_rain)[:, None], snow[:, None]], axis=1)
        self._share = divide(weights, weights.sum(2, keepdims=True))
        self._is_snow = np.arange(_POINTS + 2) == _POINTS + 1
        self._in_rain = self._share * ~self._is_snow[:, None]
        self._before = 2 * DB_PER_NEPER * _from_behind(self._share)

        def mean(gates: BoolArray, count: FloatArray, share: FloatArray) -> tuple[FloatArray, FloatArray]:
            zdr, variance = (cells.total(np.where(gates, v, 0)) for v in (moments.zdr_db, moments.zdr_error_db**2))
            return over_cells(share, divide(zdr, count)), over_cells(share**2, divide(variance, count**2))

        parts = mean(moments.rain, in_rain, self._share[:, :-1]), mean(moments.snow, snow, self._share[:, -1:])
        values, self._noise_variance = (np.concatenate(pair, axis=1) for pair in zip(*parts, strict=True))
        self.values = np.where(weights.any(2), values, np.nan)
        self.unknowns = [
            self._offset_unknown(
                divide(cells.total(np.where(moments.rain, moments.zdr_db, 0)), in_rain), light * in_rain
            ),
            Parameter("zdr_offset", {"zdr_offset": 1.0}, ray_sd=cells.priors.zdr_ray_sd_db, linear=True),
            Unknown("snow_zdr", cells.priors.snow_zdr_sd_db, cells.priors.snow_zdr_db),
            shape_unknown(cells),
            Parameter("zdr_gain", {"shape": 1.0}),
            Unknown("zdr_loss", cells.priors.zdr_loss_sweep_sd),
            Parameter(
                "zdr_loss_gain", {"shape": 1.0, "zdr_loss": 1.0, "misplaced": -1.0}, ray_sd=cells.priors.zdr_loss_ray_sd
            ),
        ]

    @classmethod
    def of(cls, cells: RangeCells) -> list[Self]:
        moments = cells.rays.polarimetry
        return [cls(cells, moments)] if moments is not None and cells.tables.by_zdr else []

    @property
    def reach_km(self) -> FloatArray:
        """None: the drops' size can stand in for much of the differential loss."""
        return np.zeros(len(self.values))

    def _offset_unknown(self, zdr_db: FloatArray, gates: FloatArray) -> Unknown:
        """:eq:`zdr-offset-prior`, from cells with so many undimmed gates of light rain, whose drops are nearly round.

        Without enough, it is a calibration's, or that of a usual radar. That prior widens if the light rain shows more.
        """
        cells = self.cells
        light = gates > 0
        law = cells.rays.calibration
        known_db = 0.0
        known_sd_db = cells.priors.zdr_offset_sd_db
        if law is not None and law.zdr_offset_db is not None:
            known_db = law.zdr_offset_db
            known_sd_db = max(np.ptp(law.zdr_offset_interval or 0) / 2, cells.errors.zdr_floor_db)
        if not _on_enough_rays(light, cells.rays):
            return Unknown("zdr_offset", known_sd_db, known_db)
        intrinsic_db = np.exp(cells.tables.at(cells.rows[light], cells.dbz[light])("zdr")) - ZDR_FLOOR_DB
        sd_db = np.hypot(cells.errors.zdr_floor_db, cells.priors.light_rain_zdr_sd * intrinsic_db)
        excess_db = zdr_db[light] - intrinsic_db - known_db
        weights = gates[light] / sd_db**4
        shown = float(np.quantile(excess_db, 0.5, weights=weights, method="inverted_cdf"))
        sampling = 1.6 * excess_db.var() * (weights**2).sum() / weights.sum() ** 2 if light.sum() > 4 else 0.1
        variance = np.average(sd_db, weights=weights) ** 2 + sampling
        usual = known_sd_db**2 + shown**2
        trust = usual / (usual + variance)
        return Unknown(
            "zdr_offset",
            float(np.sqrt(trust * variance)),
            float(known_db + trust * shown),
            firmness=cells.priors.zdr_offset_firmness,
            measured=True,
        )

    def _intrinsic_db(self, path: Path) -> FloatArray:
        """f (ζ + the tables' floor) in each cell, at the true Z of this path and as a mean over the fine DSD."""
        terms = path.terms
        table = path.terms.table
        true_dbz = true_dbz_of(self.cells, path.state["offset"], path.radar_depth)
        log_factor = table.per_db("zdr") * (true_dbz - terms.true_dbz) + table("zdr", "scatter") ** 2 / 2
        return table.value("zdr", path.anomaly) * np.exp(log_factor + path.state["zdr_gain"])

    def _loss_ratio(self, path: Path) -> FloatArray:
        """f g Δk / k."""
        table = path.terms.table
        return (
            table.value("k_difference", path.anomaly)
            / table.value("k", path.anomaly)
            * np.exp(path.state["zdr_loss_gain"])
        )

    def operator(self, path: Path) -> Prediction:
        state = path.state
        table = path.terms.table
        in_cells = self._in_rain * self._intrinsic_db(path)[:, None]
        intrinsic_db = in_cells.sum(2) - ZDR_FLOOR_DB * np.exp(state["zdr_gain"]) * self._in_rain.sum(2)
        per_neper = self._before * self._loss_ratio(path)[:, None]
        losses = per_neper * path.depth[:, None]
        values = state["zdr_offset"] + intrinsic_db + self._is_snow * state["snow_zdr"] - losses.sum(2)

        # Whatever dims the echo before a cell raises its true Z, and with that ζ.
        by_dbz = in_cells * table.per_db("zdr")[:, None]
        by_dimming = 2 * DB_PER_NEPER * _from_behind(by_dbz)
        by = {
            "zdr_offset": 1.0,
            "snow_zdr": self._is_snow * 1.0,
            "zdr_gain": intrinsic_db,
            "zdr_loss_gain": -losses.sum(2),
            "offset": -by_dbz.sum(2),
            "cloud": over_cells(by_dimming, path.cloud),
            "melting": over_cells(by_dimming, path.melting * path.depth),
        }
        ratio_slope = table("k_difference", "slope") - table("k", "slope")
        by_anomaly = in_cells * table("zdr", "slope")[:, :, None] - losses * ratio_slope[:, :, None]
        return Prediction(values, by, by_dimming * (1 + path.melting)[:, None] - per_neper, by_anomaly)

    def errors(self, path: Path) -> FloatArray:
        """:eq:`zdr-error`: noise, the fine DSD within each mean, and its wander in the loss along the ray."""
        table = path.terms.table
        per_patch = self.cells.cells_per_patch(self.cells.width_km)
        fine_db = self._intrinsic_db(path) * table("zdr", "scatter")
        independent = over_cells(self._in_rain**2, fine_db**2 * per_patch)
        variance = self._noise_variance + np.minimum(independent, over_cells(self._in_rain, fine_db) ** 2)
        melting_db = 2 * DB_PER_NEPER * (path.melting * path.depth).sum(1, keepdims=True)
        in_snow = self.cells.priors.snow_zdr_sd_db**2 + (_MELTING_DIFFERENTIAL * melting_db) ** 2
        variance += self.cells.errors.zdr_floor_db**2 + self._is_snow * in_snow
        steps = path.depth * self._loss_ratio(path) * table("k_difference", "scatter") * np.sqrt(per_patch)
        walk = self._before * steps[:, None]
        return walk @ walk.mT + np.eye(_POINTS + 2) * variance[:, None]
