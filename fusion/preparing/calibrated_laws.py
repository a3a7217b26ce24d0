"""Putting a calibration's laws in the place of those from physics."""

import warnings
from dataclasses import replace

import numpy as np

from fusion.terms.calibration import Calibration, Law
from fusion.terms.settings import Settings
from radar.correction import CorrectionLimits, echo_weights, effective_dbz, radar_only_depth, spread_depth
from radar.forward import two_way_loss_db
from radar.sweep import Sweep
from raincore.errors import CalibrationWarning
from raincore.physics.laws import PowerLaw, RainLaws
from raincore.units import FloatArray, from_db

SAME_FREQUENCY = 0.03  # relative: k at a given Z then differs by under 10%


def _per_ray(a: FloatArray | float, b: FloatArray | float, like: PowerLaw) -> PowerLaw:
    return PowerLaw(np.zeros_like(like.a) + a, np.zeros_like(like.b) + b)


def known_offset_db(law: Law | None, settings: Settings) -> float:
    """By how much the radar reads high, as a calibration or else the user has it."""
    return settings.priors.radar_offset_db if law is None or law.radar_offset_db is None else law.radar_offset_db


def as_read(laws: RainLaws, offset_db: float) -> RainLaws:
    """Laws of the true Z, as laws of that which a radar with this offset reads."""
    z_r = PowerLaw(laws.z_r.a * from_db(offset_db), laws.z_r.b)
    return replace(laws, z_r=z_r, k_z=PowerLaw(laws.k_z.a * from_db(-laws.k_z.b * offset_db), laws.k_z.b))


def apply_calibration(
    calibration: Calibration,
    laws: RainLaws,
    sweep: Sweep,
    dbz: FloatArray,
    width_km: FloatArray,
    limits: CorrectionLimits,
) -> tuple[RainLaws, Law, list[str]]:
    """The calibrated laws for each ray, the law chosen for the sweep's time, and what to tell the user."""
    law = calibration.law_at(sweep.time[sweep.time.size // 2])
    made_for = calibration.frequency_ghz
    notes = []
    if calibration.by in ("event", "window") and law is calibration:
        notes.append(f"No {calibration.by} of the calibration holds some sweeps' time; they got its overall law.")
    foreign = made_for is not None and abs((sweep.frequency_ghz or made_for) / made_for - 1) > SAME_FREQUENCY
    if foreign:
        notes.append(
            f"Warning: the calibration was made for a frequency of {made_for:g} GHz, and this radar has "
            f"{sweep.frequency_ghz:g}. Its Z-R law and offset were applied all the same; its k-Z law was not."
        )
        warnings.warn(notes[-1].removeprefix("Warning: "), CalibrationWarning, stacklevel=2)

    def k_z(part: Law) -> PowerLaw:
        if part.k_z is not None and not foreign:
            return _per_ray(part.k_z.alpha, part.k_z.beta, laws.k_z)
        return as_read(laws, part.radar_offset_db or 0.0).k_z

    chosen = replace(laws, z_r=_per_ray(law.a, law.b, laws.z_r), k_z=k_z(law))
    if calibration.by == "rain-type" and calibration.convective_dbz is not None:
        weights = echo_weights(dbz, width_km, chosen.k_z.b)
        depth = spread_depth(weights, radar_only_depth(dbz, weights, chosen.k_z, limits)[0], chosen.k_z.b)
        convective = effective_dbz(dbz + two_way_loss_db(depth), depth) >= calibration.convective_dbz
        for part in calibration.parts:
            own = convective == (part.name == "convective")
            chosen.z_r.a[own] = part.a
            chosen.z_r.b[own] = part.b
            chosen.k_z.a[own] = k_z(part).a[own]
    return chosen, law, notes
