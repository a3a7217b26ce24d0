"""The law of some rays under what their whole campaign shows, with its errors and what would shrink them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fusion.calibration.estimator import RainFit, Resampling
from fusion.calibration.evidence import OFFSET, UNKNOWNS, Evidence
from fusion.calibration.gauges import GaugeTotals
from fusion.calibration.pooling import RATE_GAIN, SITE, Campaign, Linear, Posterior
from fusion.calibration.summary import EXPONENTS, RADAR_COLUMNS, RADIOMETER_COLUMNS
from fusion.terms.calibration import CARRIED
from fusion.terms.dsd_prior import DSD_UNKNOWNS
from fusion.terms.settings import Settings
from fusion.terms.settings.priors import Priors
from raincore.physics.laws import PowerLaw
from raincore.units import DB_PER_NEPER, FloatArray, IntArray, floats

GOOD_OFFSET_DB = 0.3  # as a sphere or the sun gives it
_SITE_LEFT_BY_DISDROMETER = 0.3  # of the variance between sites
_CONFLICT_SIGMAS = 3.0


@dataclass(frozen=True)
class Observed:
    """A campaign's sweeps: a table with a row for each, their evidence, and the gauges' totals if there are any."""

    sweeps: pd.DataFrame
    evidence: Evidence
    gauges: GaugeTotals | None = None

    def __getitem__(self, rows: IntArray) -> "Observed":
        return Observed(self.sweeps.iloc[rows], self.evidence[rows], self.gauges and self.gauges[rows])


class PooledLaw:
    """The posterior of some sweeps, applied to `rays`, whose column `sweep` holds labels of the sweeps' table."""

    def __init__(self, rays: pd.DataFrame, observed: Observed, frequency_ghz: float, settings: Settings) -> None:
        self._observed = observed
        self._settings = settings
        sweeps = observed.sweeps
        self.used_phase = bool(sweeps["used_phase"].any())
        self.campaign = Campaign(sweeps, observed.evidence, frequency_ghz, settings)
        gauges = observed.gauges and observed.gauges.observation(self.campaign, sweeps, settings.calibration)
        self._of_gauges = [gauges] if gauges else []
        self.posterior = Posterior.of(self.campaign, self._of_gauges)
        self._sweep = sweeps.index.get_indexer(pd.Index(rays["sweep"]))
        self._given = rays
        rain = np.exp(rays[RADIOMETER_COLUMNS[0]].to_numpy(float))
        self._ray_share = rain / rain.sum()
        self._share = self._by_sweep(1.0)
        # Each ray's ln Z about that of its sweep, both as the sweep's own fit has them.
        own_db = rays["rain_dbz"].to_numpy(float) + (2 * sweeps["radome"] - sweeps["rain_dbz"]).to_numpy()[self._sweep]
        self._log_z = own_db / DB_PER_NEPER
        self._variance = rays["rain_db_variance"].to_numpy(float) / DB_PER_NEPER**2

    def _by_sweep(self, per_ray: FloatArray | float) -> FloatArray:
        return floats(np.bincount(self._sweep, self._ray_share * per_ray, len(self._observed.sweeps)))

    @cached_property
    def radome_db(self) -> FloatArray:
        """Each sweep's one-way loss."""
        return DB_PER_NEPER * self.posterior.mean(self.campaign.unknown("radome"))

    @cached_property
    def rays(self) -> pd.DataFrame:
        """With the campaign's rain in place of each sweep's own, and with its radome's loss given back to Z."""
        rays = self._given
        level, slope = (self.posterior.mean(change)[self._sweep] for change in self.campaign.law_changes())
        added_db = 2 * self.radome_db[self._sweep]
        factor = np.exp(rays["beta"] * added_db / DB_PER_NEPER)
        columns = {
            name: rays[name] + p * added_db / DB_PER_NEPER for name, p in zip(RADAR_COLUMNS, EXPONENTS, strict=True)
        }
        gain = level + slope * self._log_z + slope**2 * self._variance / 2
        columns |= {name: rays[name] + gain for name in RADIOMETER_COLUMNS}
        columns["rain_dbz"] = rays["rain_dbz"] + added_db + DB_PER_NEPER * slope * self._variance
        return rays.assign(
            **columns, dbz=rays["dbz"] + added_db, alpha=rays["alpha"] / factor, radar_loss=rays["radar_loss"] * factor
        )

    @cached_property
    def _total(self) -> Linear:
        """ln of the rays' total rain, less that of the sweeps' own fits."""
        level, slope = self.campaign.law_changes()
        return level.times(self._share) + slope.times(self._by_sweep(self._log_z))

    @property
    def total_error(self) -> float:
        """The relative error of the rays' total rain: that of the sweeps' unknowns, and that of the rays' own."""
        return float(np.hypot(self.posterior.error(self._total), self._of_rays))

    @property
    def _of_rays(self) -> float:
        """By :eq:`rays-error`. The sweeps of a block see the same rain."""
        sweeps = self._observed.sweeps
        parts = (self._share * sweeps["own_error"]).groupby(sweeps["block"]).sum()
        return float(np.linalg.norm(parts))

    @property
    def slope_error(self) -> float:
        """The error of 1/b."""
        log_z = self._given["rain_dbz"].to_numpy(float) / DB_PER_NEPER
        log_z = log_z - self._ray_share @ log_z
        variance = self._ray_share @ (log_z**2 + self._variance)
        level, slope = self.campaign.law_changes()
        moment = level.times(self._by_sweep(log_z)) + slope.times(self._by_sweep(log_z * self._log_z + self._variance))
        return self.posterior.error(moment) / float(variance)

    def law(self, b: float, *, b_held: bool) -> PowerLaw:
        """The rays' Z-R law, from this exponent on."""
        fit = RainFit(self.rays, 1 / b, self._settings.calibration)
        level, p = fit.estimates(Resampling.none(len(self.rays)), free=not b_held)[0].tolist()
        return PowerLaw(float(np.exp(fit.pivot_dbz / DB_PER_NEPER - level / p)), 1 / p)

    def mean_of(self, name: str) -> tuple[float, float]:
        """An unknown's mean over the rays' rain, and its error."""
        mean = self.campaign.unknown(name).times(self._share)
        return float(self.posterior.mean(mean).sum()), self.posterior.error(mean)

    def _with_further(self) -> dict[str, float]:
        """The lasting error, if one more thing were observed that is not yet."""
        site_sd_db = self.campaign.unknown("radar_offset").by[0, OFFSET]
        by_total = self._total.by.sum(0)[: len(SITE)]
        further = {
            "a disdrometer": np.diag(np.isin(SITE, DSD_UNKNOWNS) * (1 / _SITE_LEFT_BY_DISDROMETER - 1)),
            "the radar's offset": np.diag(np.equal(SITE, "radar_offset") * (site_sd_db / GOOD_OFFSET_DB) ** 2),
            "gauges": np.outer(by_total, by_total) / self._settings.calibration.gauge_network_error**2,
        }
        had = {"the radar's offset": site_sd_db <= GOOD_OFFSET_DB, "gauges": bool(self._of_gauges)}
        return {
            name: self.posterior.lasting_error(self._total, each) for name, each in further.items() if not had.get(name)
        }

    def _prior_error(self) -> float:
        """Of the total, from the usual priors of a fit."""
        by = self._total.by.copy()
        by[:, OFFSET] *= Priors().radar_offset_sd_db / self.campaign.unknown("radar_offset").by[:, OFFSET]
        return float(np.hypot(np.linalg.norm(by.sum(0)[: len(SITE)]), self.posterior.sampling_error(self._total)))

    def fields(self) -> dict[str, Any]:
        """Those of a `Law` that only this model gives."""
        by_zdr = bool(self._share @ self._observed.sweeps["by_zdr"] > 0.5)
        means = {name: self.mean_of(name)[0] for name in CARRIED if self._has(name)}
        means["rate_gain"] = self._settings.calibration.rate_model_error * float(self.posterior.site[RATE_GAIN])
        fields: dict[str, Any] = {
            "narrowed_to": self.posterior.error(self._total) / self._prior_error(),
            "lasting_error": self.posterior.lasting_error(self._total),
            "lasting_error_with": self._with_further(),
            "other_rain_error": float(np.hypot(self.total_error, self.posterior.sampling_error(self._total))),
            "events": int(np.unique(self.campaign.event[self._sweep]).size),
            "means": means,
            "means_by_zdr": by_zdr,
        }
        if self._observed.sweeps["zdr_offset"].notna().any():
            offset, error = self.mean_of("zdr_offset")
            error *= self._settings.priors.zdr_offset_firmness  # as in each sweep's own fit
            fields |= {"zdr_offset_db": offset, "zdr_offset_interval": (offset - error, offset + error)}
        return fields

    def _has(self, name: str) -> bool:
        return bool(self._observed.evidence.prior_sd[:, UNKNOWNS.index(name)].any())

    def conflicts(self) -> list[str]:
        """Warnings for the site's parts that lie further from their priors than the observations could move them."""
        moved = np.sqrt(np.maximum(1 - np.diag(self.posterior.site_covariance), 0.1))
        far = {
            name for name, each in zip(SITE, self.posterior.site / moved, strict=True) if abs(each) > _CONFLICT_SIGMAS
        }
        causes = {
            "radar_offset": "the radar's stated offset. Check it, its sign and --radar-offset-error-db",
            "gauge_bias": "the gauges. Check their unit, places and time zone, and the radiometer's calibration",
        }
        return [f"Warning: the other observations contradict {text}." for name, text in causes.items() if name in far]
