"""The drop size distributions of microphysics schemes, and the echo of their snow.

The constants are those of each scheme's source in WRF, `phys/module_mp_*.F`.
"""

from dataclasses import dataclass

import numpy as np

from raincore.units import FloatArray

_WATER_G_MM3 = 1e-3
_ICE_OVER_WATER = 0.176 / 0.93  # of the dielectric factors |K|²
_ICE_G_MM3 = 0.917e-3


@dataclass(frozen=True)
class Scheme:
    """N(D) = N₀ D^μ exp(−ΛD) for rain. One moment fixes `intercept`, N₀ in m⁻³ mm⁻¹; two predict the number of drops.

    Attributes:
        snow_in_rain: whether the rain's variable holds snow below 0 °C, and the cloud's ice.
        number_per_m3: whether WRF's QNRAIN is per m³, whatever its stated unit.
    """

    wrf_options: tuple[int, ...]
    intercept: float | None = None
    mu: float = 0.0
    snow_in_rain: bool = False
    number_per_m3: bool = False

    def slope(self, water_g_m3: FloatArray, number_m3: FloatArray) -> FloatArray:
        """Λ in 1/mm, by :eq:`model-slope`.

        >>> float(SCHEMES["wsm6"].slope(np.array(1.0), np.array(0.0)).round(2))
        2.24
        """
        per_volume = np.pi * _WATER_G_MM3 / np.maximum(water_g_m3, 1e-12)
        if self.intercept is not None:
            return np.asarray((per_volume * self.intercept) ** (1 / 4))
        return np.cbrt(per_volume / 6 * number_m3 * (self.mu + 3) * (self.mu + 2) * (self.mu + 1))


SCHEMES = {
    "lin": Scheme((2,), 8000.0),
    "wsm3": Scheme((3,), 8000.0, snow_in_rain=True),
    "wsm5": Scheme((4,), 8000.0),
    "wsm6": Scheme((6,), 8000.0),
    "goddard": Scheme((7,), 8000.0),
    "thompson": Scheme((8, 28)),
    "morrison": Scheme((10,)),
    "wdm6": Scheme((14, 16), mu=1.0, number_per_m3=True),
}


def _dry_ice_z(water_g_m3: FloatArray, intercept: FloatArray | float, density_g_mm3: float) -> FloatArray:
    """The equivalent reflectivity of exponentially distributed spheres, in mm⁶/m³: :eq:`model-snow`."""
    inverse_slope = (water_g_m3 / (np.pi * density_g_mm3 * intercept)) ** (1 / 4)
    return np.asarray(_ICE_OVER_WATER * (density_g_mm3 / _ICE_G_MM3) ** 2 * 720 * intercept * inverse_slope**7)


def frozen_z(snow_g_m3: FloatArray, graupel_g_m3: FloatArray, temperature_c: FloatArray) -> FloatArray:
    """The echo of snow and graupel, with the intercepts and densities of WSM6."""
    snow_intercept = np.minimum(2000 * np.exp(-0.12 * np.minimum(temperature_c, 0)), 1e8)
    return _dry_ice_z(snow_g_m3, snow_intercept, 0.1e-3) + _dry_ice_z(graupel_g_m3, 4000.0, 0.5e-3)
