"""The unknowns of the rain, the cloud and the radar itself, which every fit has, and their priors."""

from dataclasses import dataclass

import numpy as np

from fusion.preparing.radome import site_film
from fusion.retrieval.bayesian.cells import RangeCells
from fusion.retrieval.bayesian.state import Parameter, Unknown
from fusion.terms.calibration import Calibration
from fusion.terms.rays import Rays
from raincore.units import DB_PER_NEPER, FloatArray, divide

MIN_SD = 1e-3
_LEAST_AMOUNT = 0.05  # of a factor that enters by its logarithm
_NUGGET = 1e-3  # keeps the correlation of close knots invertible
_MAX_CORRELATION = 0.999  # of two rays, likewise


def amount_unknowns(name: str, sweep_sd: float, ray_sd: float) -> list[Unknown | Parameter]:
    """Of something that absorbs besides the rain: the sweep's factor on the prior's amount, and ln of each ray's."""
    return [
        Unknown(name, sweep_sd, mean=1.0, floor=_LEAST_AMOUNT),
        Parameter(name, amount=name, ray_sd=ray_sd, rivals_rain=True),
    ]


def _radome_sd_db(rays: Rays) -> float:
    """Of the radome's loss: the prior's, or less if a calibration has seen how it follows the rain at the site."""
    usual = rays.settings.priors.radome_sd_db
    radome = rays.calibration.radome if isinstance(rays.calibration, Calibration) else None
    if radome is None or radome.wet_interval is None:
        return usual
    film = site_film(rays.dbz, rays.beams.range_km)
    return min(
        usual, float(np.hypot(rays.settings.calibration.radome_scatter_db, film * np.ptp(radome.wet_interval) / 2))
    )


def weather_unknowns(cells: RangeCells) -> list[Unknown | Parameter]:
    """The parameters of a `Path` in their order, that of the rain past the last gate, and their sources."""
    priors = cells.priors
    tables = cells.tables
    law = cells.rays.calibration
    offset_db = priors.radar_offset_db
    offset_sd_db = priors.radar_offset_sd_db
    if law is not None and law.radar_offset_db is not None:
        offset_db = law.radar_offset_db
        offset_sd_db = float(np.ptp(law.radar_offset_interval)) / 2 if law.radar_offset_interval else offset_sd_db
    (level_sd, tilt_sd), (second_sd, second_tilt_sd) = np.sqrt(tables.shares.of_sweep)
    fine_sd, fine_second_sd = np.maximum(np.sqrt(tables.fine_shares[:, None] / cells.patches), MIN_SD)
    blockage = cells.rays.blockage
    blocked_sd = np.maximum(blockage.error_db, MIN_SD) if blockage is not None and blockage.error_db.any() else None
    given_back = cells.rays.radome_db / DB_PER_NEPER
    # The prior's amount is that of a bright band times its probability, which adds a variance of its own.
    melting_sd = float(
        np.hypot(priors.melting_sweep_sd, np.sqrt(1 / max(cells.bright_band_probability, _LEAST_AMOUNT) - 1))
    )
    melting_over_rain = float(divide((cells.melting * cells.weights).sum(), cells.weights.sum()))
    offset_parts = {"radar_offset": 1.0, "radome": -2 * DB_PER_NEPER, "radome_given_back": 1.0}
    return [
        *(Parameter(f"anomaly_{knot}", ray_sd=np.inf) for knot in range(cells.knots)),  # their prior is `SmoothPrior`
        Unknown("event_anomaly", level_sd),
        Parameter("anomaly", {"event_anomaly": 1.0}, ray_sd=fine_sd),
        Parameter("log_tau", ray_sd=np.inf),
        *amount_unknowns("cloud", priors.cloud_sweep_sd, priors.cloud_ray_sd),
        *amount_unknowns("melting", melting_sd, priors.melting_ray_sd),
        Unknown("radar_offset", offset_sd_db, offset_db),
        Unknown("radome", _radome_sd_db(cells.rays) / DB_PER_NEPER, given_back, floor=0.0),  # a one-way optical depth
        Unknown("radome_given_back", MIN_SD, given_back * 2 * DB_PER_NEPER),
        Parameter("offset", offset_parts, ray_sd=blocked_sd, linear=True),
        Unknown("anomaly_tilt", tilt_sd * (priors.dsd_tilt_with_zdr if tables.by_zdr else 1)),
        Unknown("event_second_mode", second_sd),
        Parameter("second_mode", {"event_second_mode": 1.0}, ray_sd=fine_second_sd),
        Unknown("second_mode_tilt", second_tilt_sd),
        Unknown("k_gain", priors.scattering_table_sd),
        Unknown("misplaced", priors.misplaced_share * melting_sd * melting_over_rain),
        Parameter("k_gain", {"k_gain": 1.0, "misplaced": 1.0}),
        Unknown("k_tilt", priors.scattering_table_sd),
        Unknown("melting_slope", priors.melting_slope_sd),
        Unknown("beyond", priors.beyond_sweep_sd),
        Parameter("beyond", {"beyond": 1.0}, ray_sd=priors.beyond_sd),  # ln of a factor on `LaggedTerms.beyond`
    ]


@dataclass(frozen=True)
class SmoothPrior:
    """The prior of the DSD anomaly at the knots: exponentially correlated along a ray, and a Markov chain across rays.

    Attributes:
        precision: (knot, knot), the inverse of :eq:`smooth-covariance`.
        correlation: of each ray with the one before, from the second on: :eq:`ray-correlation`.
    """

    precision: FloatArray
    correlation: FloatArray

    @classmethod
    def of(cls, cells: RangeCells) -> "SmoothPrior":
        priors = cells.priors
        along = np.exp(-np.abs(cells.knots_km[:, None] - cells.knots_km) / priors.correlation_km)
        precision = np.linalg.inv(along + _NUGGET * np.eye(cells.knots)) / max(cells.tables.smooth_share, MIN_SD**2)
        apart_km = cells.ray_distances_km(cells.knots_km[-1] / 2)
        if apart_km.size:  # closer rays bring no more evidence: they share their fine DSD, cloud and rain beyond
            precision *= max(priors.distinct_rays_km / max(float(np.median(apart_km)), 1e-3), 1.0)
        return cls(precision, np.minimum(np.exp(-apart_km / priors.correlation_km), _MAX_CORRELATION))

    def precision_blocks(self) -> tuple[FloatArray, FloatArray]:
        """The whole sweep's precision: its (ray, knot, knot) blocks on the diagonal, and those below it."""
        gain = self.correlation**2 / (1 - self.correlation**2)
        diagonal = 1 + np.pad(gain, (0, 1)) + np.pad(gain, (1, 0))
        below = -(self.correlation / (1 - self.correlation**2))
        return diagonal[:, None, None] * self.precision, below[:, None, None] * self.precision

    def cost(self, at_knots: FloatArray) -> FloatArray:
        """Each ray's term of :eq:`smooth-cost`, for anomalies of the shape (ray, knot)."""
        correlation = np.append(0.0, self.correlation)
        step = at_knots - correlation[:, None] * np.roll(at_knots, 1, axis=0)
        return np.einsum("ri,ij,rj->r", step, self.precision, step) / (1 - correlation**2)
