"""A spectrum in three numbers, its reflectivity, size and width, and the gamma DSD that has them.

They come from the moments of order 3.5, 5 and 6, which lie near the rain rate, the attenuation and Z. Small drops,
which every disdrometer undercounts, hardly enter these.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from raincore.physics.spectra import DIAMETERS_MM, DropRecord, integrate
from raincore.units import FloatArray, from_db, to_db

_LOW, _MIDDLE, _HIGH = 3.5, 5.0, 6.0
_LEAST_RATE = 0.2  # mm/h
_COMPLETIONS = 4


class Shapes(NamedTuple):
    """Of each spectrum: its sixth moment in dBZ, and ln of its size and width by :eq:`dsd-size-width`."""

    dbz: FloatArray
    logs: FloatArray


def _size_and_width(low: FloatArray, middle: FloatArray, high: FloatArray) -> FloatArray:
    """From ln of the three moments."""
    log_size = (high - low) / (_HIGH - _LOW)
    variance = 2 * ((high - middle) / (_HIGH - _MIDDLE) - (middle - low) / (_MIDDLE - _LOW)) / (_HIGH - _LOW)
    return np.stack([log_size, np.log(np.maximum(variance, 1e-4)) / 2], -1)


def _shapes(spectra: FloatArray) -> Shapes:
    moments = [integrate(spectra, DIAMETERS_MM**order) for order in (_LOW, _MIDDLE, _HIGH)]
    return Shapes(to_db(moments[-1]), _size_and_width(*np.log(moments)))


@cache
def _by_power() -> tuple[FloatArray, FloatArray]:
    """Powers μ from narrow spectra to wide ones, and their ln size and ln width for Λ = 1/mm."""
    power = np.geomspace(200, 0.7, 300) - _LOW - 1
    return power, _size_and_width(*(gammaln(power + order + 1) for order in (_LOW, _MIDDLE, _HIGH)))


def gamma_spectra(shapes: Shapes) -> FloatArray:
    """The spectra of :eq:`dsd-shaped-gamma` that have these shapes."""
    powers, logs = _by_power()
    power, log_unit_size = (np.interp(shapes.logs[:, 1:], logs[:, 1], each) for each in (powers, logs[:, 0]))
    scaled = DIAMETERS_MM / np.exp(shapes.logs[:, :1] - log_unit_size)
    log_spectra = power * np.log(scaled) - scaled
    spectra = np.exp(log_spectra - log_spectra.max(1, keepdims=True))
    return spectra * (from_db(shapes.dbz) / integrate(spectra, DIAMETERS_MM**_HIGH))[:, None]


def shapes_of(record: DropRecord) -> Shapes:
    """The shapes of a record's spectra, each completed by its own fit where the instrument cannot be trusted."""
    measured = record.spectra[record.rate > _LEAST_RATE]
    trusted = (record.trusted_mm[0] <= DIAMETERS_MM) & (record.trusted_mm[1] >= DIAMETERS_MM)
    spectra = measured
    for _ in range(_COMPLETIONS):
        fitted = gamma_spectra(_shapes(spectra))
        # Small drops can only have been missed. Large ones were all counted, but in the last class whatever their size.
        large = record.trusted_mm[1] < DIAMETERS_MM
        counted, expected = (integrate(each, large)[:, None] for each in (measured, fitted))
        spectra = np.where(large, fitted * counted / np.maximum(expected, 1e-300), np.maximum(measured, fitted))
        spectra = np.where(trusted, measured, spectra)
    return _shapes(spectra)
