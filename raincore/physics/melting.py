"""The melting layer: snowflakes that melt as they fall, and what they do to a wave.

Each flake becomes one drop, and the flux of each size is steady. So the layer follows from the rain under it.
"""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raincore.physics import spectra
from raincore.physics.drops import fall_speed
from raincore.physics.mie import mie_efficiencies
from raincore.physics.scattering import RADAR_K_SQUARED, Wave
from raincore.physics.water import water_permittivity
from raincore.units import FloatArray, floats

ComplexArray = NDArray[np.complexfloating]

DEPTH_KM = 0.5  # by which 99% of 10 mm/h has melted, in saturated air of 6.5 K/km
MELTED = np.linspace(0, 1, 26)  # the levels, as shares of that depth
WET_SNOW_FORM_NUMBER = 20.0

_LAPSE_K_M = 6.5e-3
_FUSION_J_KG = 3.34e5
_HEAT_W_M_K = 0.043  # by conduction, 0.024, and by the vapour that condenses on a flake at 0 °C
_VISCOSITY_M2_S = 1.35e-5
_SCHMIDT = 0.63
_ICE_G_CM3 = 0.917
_ICE_PERMITTIVITY = 3.18 + 0.002j


class Flakes(NamedTuple):
    """By level, and by the diameter of the drop that a flake becomes."""

    diameter_mm: FloatArray
    water_share: FloatArray  # of the volume
    slowness: FloatArray  # the drop's fall speed over the flake's


class MeltingSnow(NamedTuple):
    """Z in mm⁶/m³, and extinction and scattering in Np/km, with the levels `MELTED` as the last axis.

    The first level is dry snow, and the last is the rain, as spheres at 0 °C. What is not scattered is absorbed, and
    so emitted.
    """

    z: FloatArray
    k: FloatArray
    scattering: FloatArray

    @property
    def excess_km(self) -> FloatArray:
        """The length of its rain that attenuates as much as the layer does beyond that rain: :eq:`melting-excess`."""
        return DEPTH_KM * floats(np.trapezoid(self.k / self.k[..., -1:] - 1, MELTED))


def _dry_density_g_cm3() -> FloatArray:
    """Of the flake that becomes each drop, from ρ = 0.178 D^−0.922 with D in mm (Brandes et al. 2007)."""
    flake_mm = (spectra.DIAMETERS_MM**3 / 0.178) ** (1 / (3 - 0.922))
    return np.minimum((spectra.DIAMETERS_MM / flake_mm) ** 3, _ICE_G_CM3)


def _flakes_at(melted_mass: FloatArray) -> Flakes:
    """:eq:`flake-size`. Meltwater takes its own volume, and the snow that is left keeps its density."""
    volume = melted_mass + (1 - melted_mass) / _dry_density_g_cm3()
    slowness = 4.6 - 1.8 * melted_mass * (1 + melted_mass)  # after Szyrmer and Zawadzki (1999)
    return Flakes(spectra.DIAMETERS_MM * np.cbrt(volume), melted_mass / volume, slowness)


@cache
def melted_mass_shares() -> FloatArray:
    """(level, drop): the heat balance :eq:`flake-melting`, after Mitra et al. (1990), by the midpoint rule."""
    mass_kg = 1e-6 * np.pi / 6 * spectra.DIAMETERS_MM**3
    step_m = 1e3 * DEPTH_KM * MELTED[1]

    def per_metre(melted: FloatArray, depth_m: float) -> FloatArray:
        flake = _flakes_at(melted)
        diameter_m = 1e-3 * flake.diameter_mm
        speed = fall_speed(spectra.DIAMETERS_MM) / flake.slowness
        ventilation = 0.86 + 0.28 * np.cbrt(_SCHMIDT) * np.sqrt(diameter_m * speed / _VISCOSITY_M2_S)
        capacitance_m = (0.8 + 0.2 * melted) * diameter_m / 2
        heating_w = 4 * np.pi * capacitance_m * ventilation * _HEAT_W_M_K * _LAPSE_K_M * depth_m
        return heating_w / (_FUSION_J_KG * mass_kg * speed)

    levels = [np.zeros(mass_kg.size)]
    for level in range(MELTED.size - 2):
        middle = np.minimum(levels[-1] + step_m / 2 * per_metre(levels[-1], (level + 0.25) * step_m), 1)
        levels.append(np.minimum(levels[-1] + step_m * per_metre(middle, (level + 0.5) * step_m), 1))
    return np.array([*levels, np.ones(mass_kg.size)])


def wiener_permittivity(first: ArrayLike, second: ArrayLike, share: ArrayLike, form_number: float) -> ComplexArray:
    """Wiener's mixing rule, :eq:`wiener-rule`, for this `share` of the `first` medium by volume.

    A form number of 2 stands for separate spheres in air. The larger it is, the more the media join up along the field.

    >>> complex(wiener_permittivity(80, 2, 0.5, 1e9).round())
    (41+0j)
    """
    polarisability = [(medium - 1) / (medium + form_number) for medium in map(np.asarray, (first, second))]
    mean = floats(share) * polarisability[0] + (1 - floats(share)) * polarisability[1]
    return np.asarray((1 + form_number * mean) / (1 - mean), complex)


@lru_cache(maxsize=64)
def _per_drop(frequency_ghz: float, form_number: float) -> MeltingSnow:
    """What one drop per m³ of the rain gives at each level, as (drop, level)."""
    wavelength_mm = Wave(frequency_ghz).wavelength_mm
    flake = _flakes_at(melted_mass_shares())
    snow = wiener_permittivity(_ICE_PERMITTIVITY, 1.0, _dry_density_g_cm3() / _ICE_G_CM3, 2.0)
    wet = wiener_permittivity(water_permittivity(frequency_ghz, 0.0), snow, flake.water_share, form_number)
    mie = mie_efficiencies(np.sqrt(wet), np.pi * flake.diameter_mm / wavelength_mm)
    area_mm2 = np.pi / 4 * flake.diameter_mm**2 * flake.slowness
    z = wavelength_mm**4 / (np.pi**5 * RADAR_K_SQUARED) * mie.backscatter
    return MeltingSnow(*((each * area_mm2).T for each in (z, 1e-3 * mie.extinction, 1e-3 * mie.scattering)))


def melting_snow(spectrum: ArrayLike, frequency_ghz: float, form_number: float = WET_SNOW_FORM_NUMBER) -> MeltingSnow:
    """The layer above rain of these DSDs, by :eq:`melting-bulk`.

    >>> layer = melting_snow(spectra.marshall_palmer(3.0), 9.4)
    >>> round(float(10 * np.log10(layer.z.max() / layer.z[-1]))), float(layer.excess_km.round(1))
    (12, 1.8)
    """
    drops = floats(spectrum) * spectra.WIDTHS_MM
    return MeltingSnow(*(drops @ each for each in _per_drop(float(frequency_ghz), float(form_number))))
