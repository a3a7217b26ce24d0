"""Drop size distributions (DSDs), or spectra: N(D) in m⁻³ mm⁻¹ on one grid of diameters, which is the last axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from raincore.physics.drops import REFERENCE_AIR_DENSITY, fall_speed
from raincore.units import FloatArray, divide, floats

# Classes narrow towards small drops, so that drizzle is resolved too. Drops over 8 mm break up.
_EDGES_MM = 8.0 * np.linspace(0, 1, 97) ** 1.5
DIAMETERS_MM = (_EDGES_MM[1:] + _EDGES_MM[:-1]) / 2
WIDTHS_MM = np.diff(_EDGES_MM)


def _each(parameter: ArrayLike) -> FloatArray:
    return floats(parameter)[..., None]


def gamma(n0: ArrayLike, mu: ArrayLike, slope_per_mm: ArrayLike) -> FloatArray:
    """N0 D^mu exp(−slope D), after Ulbrich (1983)."""
    return _each(n0) * np.exp(_each(mu) * np.log(DIAMETERS_MM) - _each(slope_per_mm) * DIAMETERS_MM)


def marshall_palmer(nominal_rate: ArrayLike) -> FloatArray:
    """The DSD of :eq:`dsd-marshall-palmer`. Its `rain_rate` is up to 20% above the nominal rate in mm/h."""
    return gamma(8000.0, 0.0, 4.1 * np.maximum(floats(nominal_rate), 1e-30) ** -0.21)


def normalised_gamma(nw: ArrayLike, dm_mm: ArrayLike, mu: ArrayLike) -> FloatArray:
    """The DSD of :eq:`dsd-normalised-gamma`, with Nw in m⁻³ mm⁻¹ and the mass-weighted Dm (Testud et al. 2001).

    >>> float(mass_diameter_mm(normalised_gamma(8000, 1.5, 3)).round(2))
    1.5
    """
    shape = _each(mu)
    scaled = DIAMETERS_MM / _each(dm_mm)
    log_norm = np.log(6 / 4**4) + (shape + 4) * np.log(shape + 4) - gammaln(shape + 4)
    return _each(nw) * np.exp(log_norm + shape * np.log(scaled) - (shape + 4) * scaled)


def lognormal(total_per_m3: ArrayLike, median_mm: ArrayLike, geometric_spread: ArrayLike) -> FloatArray:
    """The lognormal spectrum of Feingold and Levin (1986); `geometric_spread` is above 1."""
    sigma = np.log(_each(geometric_spread))
    distance = np.log(DIAMETERS_MM / _each(median_mm)) / sigma
    return _each(total_per_m3) / (np.sqrt(2 * np.pi) * sigma * DIAMETERS_MM) * np.exp(-(distance**2) / 2)


def binned(concentration: ArrayLike, lower_mm: ArrayLike, upper_mm: ArrayLike) -> FloatArray:
    """A spectrum in m⁻³ mm⁻¹ given in classes, moved onto the grid with the number of drops kept."""
    overlap = np.minimum(_each(upper_mm), _EDGES_MM[1:]) - np.maximum(_each(lower_mm), _EDGES_MM[:-1])
    return floats(concentration) @ (np.maximum(overlap, 0) / WIDTHS_MM)


def integrate(spectrum: ArrayLike, per_drop: ArrayLike) -> FloatArray:
    """The sum of a drop's property over all drops in a cubic metre."""
    return floats(spectrum) @ (floats(per_drop) * WIDTHS_MM)


def rain_rate(spectrum: ArrayLike, air_density: float = REFERENCE_AIR_DENSITY) -> FloatArray:
    """Rain rate in mm/h, in still air: :eq:`dsd-rain-rate`."""
    return 6e-4 * np.pi * integrate(spectrum, DIAMETERS_MM**3 * fall_speed(DIAMETERS_MM, air_density))


def water_content(spectrum: ArrayLike) -> FloatArray:
    """Liquid water in g/m³."""
    return 1e-3 * np.pi / 6 * integrate(spectrum, DIAMETERS_MM**3)


def mass_diameter_mm(spectrum: ArrayLike) -> FloatArray:
    """Dm, the mass-weighted mean diameter of :eq:`dsd-moments`; NaN without drops."""
    return divide(integrate(spectrum, DIAMETERS_MM**4), integrate(spectrum, DIAMETERS_MM**3), np.nan)


def normalised_intercept(spectrum: ArrayLike) -> FloatArray:
    """Nw in m⁻³ mm⁻¹, by :eq:`dsd-moments`; NaN without drops."""
    return 4**4 / 6 * integrate(spectrum, DIAMETERS_MM**3) / mass_diameter_mm(spectrum) ** 4


def gamma_shape(spectrum: ArrayLike) -> FloatArray:
    """The mu of the gamma spectrum whose mass is spread as widely about Dm; NaN without drops."""
    dm = mass_diameter_mm(spectrum)
    variance = divide(integrate(spectrum, DIAMETERS_MM**5), integrate(spectrum, DIAMETERS_MM**3), np.nan) - dm**2
    return dm**2 / np.maximum(variance, 1e-6) - 4


@dataclass(frozen=True, eq=False)
class DropRecord:
    """A disdrometer's samples with rain: spectra on `DIAMETERS_MM`, their times if known, and what was assumed.

    `trusted_mm` are the diameters between which the instrument counts and sizes all drops.
    """

    spectra: FloatArray
    interval_s: float
    time: NDArray[np.datetime64] | None
    source: str
    notes: tuple[str, ...]
    trusted_mm: tuple[float, float] = (0.0, np.inf)

    @property
    def rate(self) -> FloatArray:
        """Rain rate in mm/h."""
        return rain_rate(self.spectra)
