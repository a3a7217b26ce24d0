"""What a radiometer alone must assume of each sample's path: width, temperature, background and law."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from radiometer.forward import clear_sky_tb
from radiometer.pieces import empty_column, release
from radiometer.retrieval import three_segment_temperature_k
from raincore.arguments import conform_fields
from raincore.errors import InputError, choose, require_within
from raincore.geometry import beam_height_km, range_at_height_km
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.laws import PowerLaw, fit_temperature_law, k_r_law
from raincore.physics.scattering import Wave
from raincore.physics.spectra import DropRecord
from raincore.physics.water import cloud_absorption
from raincore.units import ZERO_CELSIUS_K, FloatArray, IntArray

Law = str | PowerLaw | DropRecord
FORMS = ("isothermal", "three-segment")
TILTS_DEG = np.arange(0, 901) / 10  # tables by elevation have these rows
CLOUD_ERROR_KG_M2 = 0.15  # a radiometer alone cannot tell cloud from rain
HUMIDITY_ERROR = 0.15  # of the gases' optical depth
_MAX_DRY_EXCESS = 0.2  # Np over clear air; the 1978 antenna had 0.16
_UNKNOWN_ELEVATION_DEG = 2.0  # the warmest likely sky
_DAY = np.timedelta64(1, "D")
_MIN_SAMPLES = 10


@dataclass(frozen=True)
class RainPath:
    """What is known of the path. Whatever is None is estimated, and the result says how.

    Attributes:
        width_km: of the rain. Else it is the record's `width_km`, or the way up through `rain_depth_km`.
        rain_depth_km: the default is the freezing level.
        mean_temperature_k: T̄ of :eq:`tau-from-tb`, or T2 of :eq:`paper-three-segments`.
        background_k: Tbs.
        form: "isothermal", or "three-segment" for clear air of another temperature before the rain.
        rain_start_km: r1, the length of clear air before the rain.
        front_temperature_k, front_depth: T1 and τ1 of that air.
    """

    width_km: float | None = None
    rain_depth_km: float | None = None
    mean_temperature_k: float | None = None
    background_k: float | None = None
    rain_temperature_c: float | None = None
    form: str = "isothermal"
    rain_start_km: float = 0.0
    front_temperature_k: float | None = None
    front_depth: float | None = None

    def __post_init__(self) -> None:
        conform_fields(self)
        choose(dict.fromkeys(FORMS), self.form, "form")
        limits = {"width_km": (0.01, 2000), "rain_depth_km": (0.01, 20), "mean_temperature_k": (230, 330)}
        limits |= {"background_k": (0, 320), "rain_temperature_c": (-10, 45), "rain_start_km": (0, 1000)}
        limits |= {"front_temperature_k": (200, 330), "front_depth": (0, 10)}
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                require_within(name, getattr(self, name), low, high)
        if self.background_k is not None and self.background_k >= (self.mean_temperature_k or np.inf):
            raise InputError("The background is as warm as the rain, so rain cannot show. Check both temperatures.")


def _law_for(law: Law, wave: Wave, temperature_c: float) -> PowerLaw:
    if isinstance(law, DropRecord):
        return fit_temperature_law(wave.frequency_ghz, law, wave.polarisation).at(temperature_c)
    if isinstance(law, PowerLaw):
        require_within("The law's prefactor", law.a, 1e-9, 100, "Np/km")
        require_within("The law's exponent", law.b, 0.3, 4)
    return k_r_law(law, wave, temperature_c) if isinstance(law, str) else law


def tilt_index(elevation_deg: FloatArray) -> IntArray:
    """Rows of `TILTS_DEG`; the zenith's for an unknown elevation."""
    return np.rint(10 * np.clip(np.nan_to_num(elevation_deg, nan=90.0), 0, 90)).astype(np.int16)


@dataclass(frozen=True)
class Conditions:
    """Tables with a row for each of `TILTS_DEG`."""

    width_km: FloatArray
    mean_temperature_k: FloatArray
    clear_k: FloatArray
    cloud_depth: FloatArray  # by how much cloud and changing humidity may move the background
    law: PowerLaw
    rain_depth_km: float
    notes: list[str]


def conditions(
    path: RainPath, law: Law, wave: Wave, air: Atmosphere, altitude_km: float, present: IntArray
) -> Conditions:
    """The tables. Laws from physics are fitted for the rows `present`."""
    notes = []
    depth = path.rain_depth_km or max(air.freezing_level_km - altitude_km, 0.0)
    if depth <= 0 and path.width_km is None:
        raise InputError(
            "The air is below 0 °C, so there is no layer of rain. Check the temperature, or give --width-km."
        )
    width = np.maximum(range_at_height_km(depth, TILTS_DEG) - path.rain_start_km, 0)
    width = width if path.width_km is None else np.full(TILTS_DEG.size, path.width_km)

    def along(start: float, length: FloatArray) -> FloatArray:
        return altitude_km + beam_height_km(start + length[:, None] * np.linspace(0.05, 0.95, 10), TILTS_DEG[:, None])

    rain_k = np.maximum(air.temperature_at(along(path.rain_start_km, width)), 0).mean(1) + ZERO_CELSIUS_K
    if path.mean_temperature_k is None:
        notes.append(f"The mean temperature is the air's along the rain, {np.median(rain_k[present]):.1f} K.")
    else:
        rain_k[:] = path.mean_temperature_k
    mean_k = rain_k
    if path.form == "three-segment":
        front = along(0.0, np.full(TILTS_DEG.size, path.rain_start_km))
        front_k = path.front_temperature_k or air.temperature_at(front).mean(1) + ZERO_CELSIUS_K
        front_depth = air.absorption_at(front, wave.frequency_ghz).mean(1) * path.rain_start_km
        mean_k = three_segment_temperature_k(
            front_k, rain_k, front_depth if path.front_depth is None else path.front_depth
        )

    a, b = np.full((2, TILTS_DEG.size), np.nan)
    for step in np.unique(np.rint(present / 150)):
        rows = present[np.rint(present / 150) == step]
        celsius = path.rain_temperature_c
        celsius = float(np.rint(np.median(rain_k[rows]) - ZERO_CELSIUS_K)) if celsius is None else celsius
        tilted = Wave(wave.frequency_ghz, wave.polarisation, 15.0 * step)
        chosen = _law_for(law, tilted, celsius)
        a[rows] = chosen.a
        b[rows] = chosen.b
    if not isinstance(law, PowerLaw) and path.rain_temperature_c is None:
        notes.append("The k-R law is taken at the mean temperature (--rain-temperature-c).")
    slant = 1 / np.sin(np.radians(np.maximum(TILTS_DEG, 2.0)))
    cloud = CLOUD_ERROR_KG_M2 * float(cloud_absorption(wave.frequency_ghz, 0.0)) * slant
    clear = clear_sky_tb(air, wave.frequency_ghz, TILTS_DEG, altitude_km)
    vapour = HUMIDITY_ERROR * np.log(mean_k / np.maximum(mean_k - clear, 1.0))
    return Conditions(width, mean_k, clear, np.hypot(cloud, vapour), PowerLaw(a, b), depth, notes)


def find_background(record: xr.Dataset, tilt: IntArray, tables: Conditions) -> tuple[FloatArray, list[str]]:
    """Tbs per sample: for each elevation and 24 hours, the level of the coldest samples, if they can be rain-free.

    Otherwise it is the clear sky's. Without an elevation there is no clear sky to fall back on.
    """
    tb = record["tb"].values
    background = empty_column(tilt.size, np.float32)
    computed = 0
    edges = np.array([0, tilt.size])
    if "time" in record:
        time = record["time"].values
        days = max(round((time[-1] - time[0]) / _DAY), 1)
        edges = np.unique([*np.searchsorted(time, time[0] + np.arange(days) * _DAY), tilt.size])
    for first, last in pairwise(edges):
        release()
        for row in np.unique(tilt[first:last]):
            members = first + np.flatnonzero(tilt[first:last] == row)
            like = row if "elevation" in record else round(10 * _UNKNOWN_ELEVATION_DEG)
            warm = tables.mean_temperature_k[row]
            clear = tables.clear_k[like]
            cloud = tables.cloud_depth[row]
            coldest = np.quantile(tb[members], 0.05)
            dry = tb[members][tb[members] <= coldest + (warm - coldest) * cloud + 1.0]
            # Under a cold sky the antenna's own share is a few kelvin; towards the horizon the ground adds more.
            allowed = _MAX_DRY_EXCESS * min(4 / max(TILTS_DEG[like], 1e-3), 1) + 0.02 + 2 * cloud
            if coldest <= warm - (warm - clear) * np.exp(-allowed) and (members.size >= _MIN_SAMPLES or like != row):
                background[members] = np.median(dry)
            elif "elevation" in record:
                background[members] = clear
                computed = computed + members.size
            else:
                raise InputError(
                    f"{record.attrs['source']}: its coldest Tb, {coldest:.0f} K, is too warm for a rain-free sky, "
                    "and it has no elevation to compute one for. Give --background-k."
                )
    notes = ["The background is the level of each day's coldest samples, taken to be rain-free (--background-k)."]
    notes = notes if computed < tilt.size else []
    if computed:
        notes.append(
            f"For {computed} samples the record shows no rain-free sky, so the background is computed for clear air. "
            "It leaves out cloud and the antenna's own emission (--background-k)."
        )
    return background, notes
