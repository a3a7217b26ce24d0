"""What the unknown DSD leaves open: the error of the k-R law, and the radar's offset."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fusion.calibration.estimator import Resampling, robust_mean
from fusion.terms.dsd_prior import DsdSource, Relation, ensemble, relations
from fusion.terms.ray_laws import LawGroups
from fusion.terms.settings import Settings
from raincore.physics.scattering import Wave
from raincore.units import DB_PER_NEPER, FloatArray

# Stratiform and convective Nw may stray separately. Over rain spread by 8 dB, such a step tilts a fit as if it
# spanned 8 √(2π) dB.
_SPAN_DB = 20.0
_MIN_PHASE_DEG = 3.0  # a smaller shift is lost in the noise of the phase


@dataclass(frozen=True)
class DsdAtWave:
    """A climate or a record, at the wave and temperature of the rays at hand."""

    tables: dict[str, Relation]
    event_sd: FloatArray  # of each mode
    groups: LawGroups

    @classmethod
    def of(cls, source: DsdSource, wave: Wave, temperature_c: float, shape: str) -> "DsdAtWave":
        tables = relations(source, wave, temperature_c, shape)
        return cls(
            tables, np.sqrt(ensemble(source).sweep_share), LawGroups([wave], [temperature_c], np.zeros(1, int), shape)
        )

    def typical(self, name: str, dbz: FloatArray) -> Relation:
        """ln of a property's mean over an event, its change with the event's x, and its scatter between events."""
        at = self.tables[name].at(dbz)
        within = at.scatter**2 + (1 - self.event_sd**2) @ at.slope**2
        return Relation(at.mean + within / 2, at.slope[0], np.abs(at.slope[1]) * self.event_sd[1])


def k_r_errors(
    dsd: DsdAtWave, dbz: float, rate_from_k: Callable[[FloatArray], FloatArray], model_error: float
) -> tuple[float, float]:
    """The k-R law's RMS error over events, :eq:`k-r-error`: in ln R at a true reflectivity, and in 1/b."""
    levels = dbz + _SPAN_DB * np.array([-0.5, 0.0, 0.5])
    k = dsd.typical("k", levels)
    rate = dsd.typical("rate", levels)

    def error(x: float) -> FloatArray:
        return np.log(rate_from_k(np.exp(k.mean + k.slope * x)[None])[0]) - rate.mean - rate.slope * x

    bias = error(0.0)
    spread = np.hypot(error(dsd.event_sd[0]) - error(0.0), k.scatter)
    level = np.sqrt(bias[1] ** 2 + spread[1] ** 2 + model_error**2)
    # Half of the variance is taken to be common to light and heavy rain.
    slope = np.sqrt((bias[2] - bias[0]) ** 2 + (spread[0] ** 2 + spread[2] ** 2) / 2)
    return float(level), float(slope * DB_PER_NEPER / _SPAN_DB)


@dataclass(frozen=True)
class RadarOffset:
    """The radar's offset and its standard error in dB, the event's x, and whether phase went into them."""

    db: float
    error_db: float
    nw_anomaly: float
    used_phase: bool


def radar_offset(
    rays: pd.DataFrame, dsd: DsdAtWave, resampling: Resampling, log_alpha: FloatArray, settings: Settings
) -> RadarOffset:
    """The offset that explains the fitted k-Z prefactor, whose replicates are `log_alpha`: :eq:`direct-offset`.

    The unknowns are the offset and the event's DSD anomaly x. The prefactor ties them together, and the prior on
    x then bounds the offset. The ratio of phase to attenuation depends on x alone, and narrows it.
    """
    beta = float(rays["beta"].median())
    read = np.quantile(rays["dbz"], np.linspace(0.1, 0.9, 9))
    ratio = None
    if "phase" in rays and (good := (rays["phase_expected"] > _MIN_PHASE_DEG) & rays["phase"].notna()).sum() >= 10:
        expected = rays["phase_expected"].where(good, 1.0).to_numpy(float)
        # Rays without a usable phase get the median and next to no weight.
        values = (rays["phase"] / expected).where(good)
        error = (rays["phase_error"] / expected).where(good, 1e3).to_numpy(float)
        ratio = np.log(np.maximum(robust_mean(values.fillna(values.median()).to_numpy(float), error, resampling), 1e-3))
        with_phase = np.quantile(rays["dbz"][good], np.linspace(0.1, 0.9, 9))

    offset = 0.0
    x = 0.0
    for _ in range(8):
        variance = dsd.event_sd[0] ** 2
        k = dsd.typical("k", read - offset)
        if ratio is not None:
            own = dsd.typical("k", with_phase - offset)
            kdp = dsd.typical("kdp", with_phase - offset)
            usual = np.log(dsd.groups.kdp_from_k()(np.exp(own.mean)[None])[0])
            gain = float(np.mean(kdp.slope - own.slope))
            noise = resampling.deviations(ratio).var() + settings.priors.phase_sd**2
            noise += np.mean(kdp.scatter**2 + own.scatter**2)
            variance = 1 / (1 / variance + gain**2 / noise)
            x = float(variance * gain * (ratio[0] - np.mean(kdp.mean - usual)) / noise)
        offset += DB_PER_NEPER / beta * float(np.mean(k.mean + k.slope * x - beta * read / DB_PER_NEPER) - log_alpha[0])
    total = variance * k.slope.mean() ** 2 + np.mean(k.scatter**2) + settings.calibration.attenuation_model_error**2
    total += resampling.deviations(log_alpha).var()
    return RadarOffset(offset, float(DB_PER_NEPER / beta * np.sqrt(total)), x, ratio is not None)
