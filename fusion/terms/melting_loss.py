"""How the melting layer's loss goes with frequency, rain and bright band, by the physics of its flakes."""

from functools import lru_cache

import numpy as np

from raincore.physics import spectra
from raincore.physics.melting import WET_SNOW_FORM_NUMBER, melting_snow
from raincore.units import FloatArray, to_db

# `priors.melting_factor` holds for this frequency and rain, under a usual bright band.
_REFERENCE_GHZ = 9.4
_REFERENCE_RAIN = spectra.marshall_palmer(3.0)
_RAINS = spectra.marshall_palmer(np.geomspace(0.03, 30, 13))
_FORM_NUMBERS = WET_SNOW_FORM_NUMBER * 2.0 ** np.arange(-2, 3)


def form_number_of(brighter_db: float) -> float:
    """The form number that makes the model's bright band so much brighter than usual: :eq:`melting-form-number`."""
    peaks_db = [to_db(melting_snow(_REFERENCE_RAIN, _REFERENCE_GHZ, each).z.max()) for each in _FORM_NUMBERS]
    usual_db = np.interp(WET_SNOW_FORM_NUMBER, _FORM_NUMBERS, peaks_db)
    return float(np.exp(np.interp(usual_db + brighter_db, peaks_db, np.log(_FORM_NUMBERS))))


@lru_cache(maxsize=32)
def _excess_km(frequency_ghz: float) -> FloatArray:
    """(rain, form number)."""
    return np.transpose([melting_snow(_RAINS, frequency_ghz, each).excess_km for each in _FORM_NUMBERS])


def relative_loss(dbz: FloatArray, radar_ghz: float, frequency_ghz: float, form_number: float) -> FloatArray:
    """:eq:`melting-relative-loss`: the loss at a frequency above rain of this reflectivity at the radar's.

    It is the layer's attenuation beyond that of its rain, over the rain's, as a factor on that of the reference.
    """
    excess_km = [np.interp(np.log(form_number), np.log(_FORM_NUMBERS), row) for row in _excess_km(frequency_ghz)]
    rain_dbz = to_db(melting_snow(_RAINS, radar_ghz).z[:, -1])
    return (
        np.interp(dbz, rain_dbz, np.maximum(excess_km, 1e-3)) / melting_snow(_REFERENCE_RAIN, _REFERENCE_GHZ).excess_km
    )
