"""The rain on the radome, from the echo nearest the site."""

import numpy as np

from fusion.terms.calibration import Calibration, film_of
from raincore.physics.laws import Z_R_PRESETS
from raincore.units import FloatArray, floats, from_db

# Past the receiver's recovery, and over how far.
_NEAREST_KM = 0.3
_SPAN_KM = 1.5
_LEAST_DBZ = 5.0  # under 0.1 mm/h, which wets no radome
_MAX_STEP_DB = 3.0  # from ray to ray, in the median. So near, rays are metres apart, and rain differs only by its noise


def site_dbz(dbz: FloatArray, range_km: FloatArray) -> float:
    """The median echo around the site, from the first ranges at which the radar has any; −inf if it is dry.

    Echo that changes much from ray to ray is clutter, and tells of no rain.
    """
    seen = np.isfinite(dbz).any(0) & (range_km >= _NEAREST_KM) & (range_km < 3.0)
    if not seen.any():
        return -np.inf
    near = (range_km >= range_km[seen][0]) & (range_km <= range_km[seen][0] + _SPAN_KM)
    known = np.where(np.isfinite(dbz[:, near]), dbz[:, near], np.nan)
    steps_db = np.abs(np.diff(known, axis=0))
    if np.isfinite(steps_db).any() and np.nanmedian(steps_db) > _MAX_STEP_DB:
        return -np.inf
    return float(np.quantile(dbz[:, near], 0.5, method="lower"))


def site_rate(dbz: FloatArray | float) -> FloatArray:
    """In mm/h, from `site_dbz` less the radar's offset. The same law serves to find a radome's loss and to apply it."""
    return np.where(floats(dbz) > _LEAST_DBZ, Z_R_PRESETS["marshall-palmer"].inverse(from_db(dbz)), 0.0)


def site_film(dbz: FloatArray, range_km: FloatArray) -> float:
    """The film that a sweep's echo, as it is read, puts on the radome, over that in 10 mm/h."""
    return float(film_of(site_rate(site_dbz(dbz, range_km))))


def calibrated_loss_db(
    calibration: Calibration | None, dbz: FloatArray, range_km: FloatArray
) -> tuple[float, list[str]]:
    """The one-way loss that a calibration expects of the radome under this sweep's echo, and a note if it matters."""
    if calibration is None or calibration.radome is None:
        return 0.0, []
    loss_db = float(calibration.radome(site_rate(site_dbz(dbz, range_km) - (calibration.radar_offset_db or 0.0))))
    return loss_db, ["The echo was corrected for the radome's loss, as the calibration has it."] * (loss_db > 0.05)
