"""One realisation of a scenario's weather, and what it does to a wave along given rays."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np
import pandas as pd

from raincore.beam import Beams
from raincore.geometry import ground_range_km
from raincore.physics import spectra
from raincore.physics.atmosphere import Atmosphere
from raincore.physics.drops import thin_air_factor
from raincore.physics.melting import MELTED, melting_snow
from raincore.physics.scattering import Wave
from raincore.physics.water import cloud_absorption
from raincore.units import BoolArray, FloatArray, IntArray, divide, from_db
from scenarios.blockage import Skyline
from scenarios.dsd_models import Points
from scenarios.polarimetry import Covariance, Shapes, contrast_columns, rain_columns, with_snow
from scenarios.rain_fields import MAX_RATE
from scenarios.scenario import Scenario

MIN_RATE = 0.05
_TEMPERATURE_STEP_K = 10.0
_ELEVATION_STEP_DEG = 10.0
# Reflectivity of snow against the rain it becomes: at the freezing level, and its fall with height, in dB and dB/km.
_SNOW_DB = -2.0
_SNOW_FALL_STRATIFORM = 6.0
_SNOW_FALL_CONVECTIVE = 3.5
_SNOW_DEPTH_KM = 8.0
_ONE_TABLE_AT_A_TIME = Lock()  # or each block of rays would compute the same one

Columns = Callable[[FloatArray, Wave, float, Shapes], FloatArray]


@dataclass(frozen=True)
class Sample:
    """The precipitation at the gates of some rays. All but `wet` and `beams` hold one value for each wet gate."""

    beams: Beams
    wet: BoolArray
    index: IntArray
    scale: FloatArray
    convective: FloatArray
    melted: FloatArray  # 0 at the top of the melting layer, 1 at its foot, negative in snow

    def spread(self, values: FloatArray, elsewhere: float = 0.0) -> FloatArray:
        """Values of the wet gates laid on all gates."""
        gates = np.full(self.wet.shape, elsewhere)
        gates[self.wet] = values
        return gates


@dataclass(frozen=True)
class Optics:
    """Per gate: Z, the extinction of rain and melting snow and that of cloud in Np/km, scattering in Np/km, Kdp."""

    z: FloatArray
    k: FloatArray
    cloud: FloatArray
    scattering: FloatArray
    kdp: FloatArray


def under(beams: Beams, azimuth: FloatArray, site_km: tuple[float, float] = (0, 0)) -> tuple[FloatArray, FloatArray]:
    """Kilometres east and north of the radar, of the ground under each gate of an antenna at `site_km`."""
    ground = ground_range_km(beams.range_km, beams.tilts[0][:, None])[beams.tilts[1]]
    angle = np.radians(azimuth)[:, None]
    return site_km[0] + ground * np.sin(angle), site_km[1] + ground * np.cos(angle)


def cloud_extinction(water_g_m3: FloatArray, beams: Beams, frequency_ghz: float) -> FloatArray:
    """Of each gate's cloud, in Np/km."""
    nodes = np.arange(-20.0, 41, 2)
    return water_g_m3 * np.interp(beams.temperature_c, nodes, cloud_absorption(frequency_ghz, nodes))


def _atmosphere(sounding: pd.DataFrame) -> Atmosphere:
    return replace(Atmosphere.from_sounding(*sounding.to_numpy().T), source="simulated")


class Scene:
    """The weather of a scenario and its seed. It does not depend on the instruments."""

    altitude_km = 0.0  # of the antennas

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.notes = list[str]()
        self._pattern = scenario.rain.build(self.rng("rain"), self.notes)
        self._library = scenario.drops.build(self.rng("drops"), self.notes)
        self._settle(scenario.air.sounding(), self._library.spectra)

    def _settle(self, sounding: pd.DataFrame, drops: FloatArray) -> None:
        """Set what follows from the air and the drops."""
        scenario = self.scenario
        self.sounding = sounding
        self.atmosphere = _atmosphere(sounding)
        radar = scenario.radar
        self.melting_top_km = self.atmosphere.freezing_level_km + scenario.air.melting_offset_km
        lowest_deg = scenario.scan.lowest_deg + radar.elevation_offset_deg
        self.skyline = Skyline(scenario.hills, lowest_deg, radar.beam_width_deg)
        self._spectra = drops
        self._speed = float(thin_air_factor(self.atmosphere.density_at(0.0)))
        self._rate = spectra.rain_rate(drops) * self._speed
        self._dm = spectra.mass_diameter_mm(drops)
        self._nw = spectra.normalised_intercept(drops)
        self._tables: dict[tuple[Columns, Wave], FloatArray] = {}
        self._least_rate = MIN_RATE

    def without_rain(self, scenario: Scenario) -> "Scene":
        """The same site with no precipitation, in the air and under the scan of another scenario."""
        dry = copy(self)
        dry.scenario = scenario
        dry.atmosphere = _atmosphere(scenario.air.sounding())
        dry._least_rate = np.inf
        dry._tables = {}
        return dry

    def rng(self, purpose: str, number: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose, so that switching one fault on changes nothing else."""
        return np.random.default_rng([self.scenario.seed, number, *purpose.encode()])

    def _precipitation(
        self, east: FloatArray, north: FloatArray, height: FloatArray | float, seconds: FloatArray
    ) -> tuple[BoolArray, IntArray, FloatArray, FloatArray]:
        """The wet points by :eq:`sim-advection`, and for each its DSD's index and factor and its convective share."""
        field = self.scenario.rain
        heading = np.arctan2(field.east_m_s, field.north_m_s)
        x = east - field.east_m_s * seconds / 1e3 - field.lean * np.sin(heading) * height
        y = north - field.north_m_s * seconds / 1e3 - field.lean * np.cos(heading) * height
        rate, convective = self._pattern(x, y, seconds)
        wet = (rate >= self._least_rate) & (height < self.melting_top_km + _SNOW_DEPTH_KM)
        points = Points(
            lambda: [np.broadcast_to(values, wet.shape)[wet] for values in (east, north, seconds)],
            x[wet],
            y[wet],
            np.minimum(rate[wet], MAX_RATE) / self._speed,
            convective[wet],
        )
        return wet, *self._library.locate(points), points.convective

    def ground_rate(self, east_km: FloatArray, north_km: FloatArray, seconds: FloatArray) -> FloatArray:
        """Precipitation rate at the ground in mm/h."""
        east, north, when = np.broadcast_arrays(east_km, north_km, seconds)
        wet, index, scale, _ = self._precipitation(east, north, 0.0, when)
        rate = np.zeros(wet.shape)
        rate[wet] = self._rate[index] * scale
        return rate

    def sample(
        self,
        range_km: FloatArray,
        azimuth: FloatArray,
        elevation: FloatArray,
        seconds: FloatArray,
        site_km: tuple[float, float] = (0, 0),
    ) -> Sample:
        """The precipitation along rays from a site."""
        beams = Beams(range_km, elevation, self.atmosphere)
        east, north = under(beams, azimuth, site_km)
        wet, index, scale, convective = self._precipitation(east, north, beams.height_km, seconds[:, None])
        melted = (self.melting_top_km - beams.height_km[wet]) / self.scenario.air.melting_depth_km
        return Sample(beams, wet, index, scale, convective, np.minimum(melted, 1.0))

    def rain(self, sample: Sample) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Rain rate, Dm and Nw per gate. In the melting layer they are those of the rain it becomes; in snow, none."""
        liquid = sample.melted > 0
        return (
            sample.spread(self._rate[sample.index] * sample.scale * liquid),
            sample.spread(np.where(liquid, self._dm[sample.index], np.nan), np.nan),
            sample.spread(np.where(liquid, self._nw[sample.index] * sample.scale, np.nan), np.nan),
        )

    def rate_under(self, sample: Sample, azimuth: FloatArray, seconds: FloatArray) -> FloatArray:
        """The rate at the ground under each gate, at the moment of its ray."""
        if self.scenario.rain.lean or sample.beams.height_km.max() >= self.melting_top_km + _SNOW_DEPTH_KM:
            return self.ground_rate(*under(sample.beams, azimuth), seconds[:, None])
        return sample.spread(self._rate[sample.index] * sample.scale)  # upright columns: the gate's own

    def _table(self, columns: Columns, wave: Wave) -> FloatArray:
        """Each column by temperature and spectrum."""
        with _ONE_TABLE_AT_A_TIME:
            if (columns, wave) not in self._tables:
                nodes = max(int(np.ceil(self.scenario.air.surface_temperature_c / _TEMPERATURE_STEP_K)), 1) + 1
                drops = self._spectra
                shapes = self.scenario.shapes
                rows = [columns(drops, wave, _TEMPERATURE_STEP_K * node, shapes) for node in range(nodes)]
                self._tables[columns, wave] = np.ascontiguousarray(np.moveaxis(np.array(rows), -1, 0), np.float32)
        return self._tables[columns, wave]

    def _as_rain(self, sample: Sample, columns: Columns, count: int, wave: Wave) -> FloatArray:
        """Each of `count` columns at the wet gates, as if all held rain."""
        tilts = np.round(sample.beams.elevation_deg / _ELEVATION_STEP_DEG) * _ELEVATION_STEP_DEG
        warmth = np.maximum(sample.beams.temperature_c[sample.wet], 0) / _TEMPERATURE_STEP_K
        values = np.empty((count, sample.index.size))
        for tilt in np.unique(tilts):
            table = self._table(columns, replace(wave, elevation_deg=float(tilt)))
            own = np.repeat(tilts == tilt, sample.wet.sum(1)) if np.ptp(tilts) else slice(None)
            _, temperatures, kinds = table.shape
            node = np.minimum(warmth[own].astype(int), temperatures - 2)
            place = node * kinds + sample.index[own]
            share = (warmth[own] - node).astype(np.float32)
            for column, flat in zip(values, table.reshape(count, -1), strict=True):
                cold = flat.take(place)
                column[own] = cold + share * (flat[kinds:].take(place) - cold)
        values *= sample.scale
        return values

    def _empirical(self, melted: FloatArray, convective: FloatArray, frequency_ghz: float) -> FloatArray:
        """Z, extinction and scattering of melting and dry snow over those of its rain, by :eq:`sim-melting-layer`."""
        air = self.scenario.air
        # Large wet flakes stand out only while they are small against the wavelength.
        bell = np.sin(np.pi * np.maximum(melted, 0)) ** 2 * (1 - convective) / (1 + (frequency_ghz / 40) ** 3)
        fall = _SNOW_FALL_STRATIFORM + convective * (_SNOW_FALL_CONVECTIVE - _SNOW_FALL_STRATIFORM)
        snow_db = _SNOW_DB * (1 - np.maximum(melted, 0)) + fall * np.minimum(melted, 0) * air.melting_depth_km
        z = from_db(snow_db + (air.bright_band_db - _SNOW_DB / 2) * bell)
        return np.array([z, (melted > 0) * (1 + 2 * (air.melting_attenuation - 1) * bell), melted > 0])

    def _of_flakes(self, melted: FloatArray, index: IntArray, frequency_ghz: float) -> FloatArray:
        """The same from the physics of the flakes above each DSD. The echo of dry snow then falls with height."""
        air = self.scenario.air
        kinds, kind = np.unique(index, return_inverse=True)
        layer = np.array(melting_snow(self._spectra[kinds], frequency_ghz, air.form_number))
        level = np.maximum(melted, 0) * (MELTED.size - 1)
        upper = np.minimum(level.astype(int), MELTED.size - 2)
        between = layer[:, kind, upper] * (upper + 1 - level) + layer[:, kind, upper + 1] * (level - upper)
        in_snow = from_db(_SNOW_FALL_STRATIFORM * np.minimum(melted, 0) * air.melting_depth_km)
        return divide(between, layer[:, kind, -1]) * np.array([in_snow, melted > 0, melted > 0])

    def optics(self, sample: Sample, frequency_ghz: float, polarisation: str) -> Optics:
        """What the precipitation and the cloud do to a wave.

        Rain comes from its DSD through scattering. Melting and dry snow are factors on that.
        """
        air = self.scenario.air
        height = sample.beams.height_km
        z, k, scattering, kdp = (
            self._as_rain(sample, rain_columns, 4, Wave(frequency_ghz, polarisation))
            if sample.index.size
            else np.zeros((4, 0))
        )
        cold = np.flatnonzero(sample.melted < 1)
        melted = sample.melted[cold]
        convective = sample.convective[cold]
        over_rain = self._empirical(melted, convective, frequency_ghz)
        if air.melting_model == "flakes":  # cores hold graupel, and have no such layer
            of_cores = self._empirical(melted, np.ones(melted.size), frequency_ghz)
            of_flakes = self._of_flakes(melted, sample.index[cold], frequency_ghz)
            over_rain = convective * of_cores + (1 - convective) * of_flakes
        for values, factor in zip((z, k, scattering), over_rain, strict=True):
            values[cold] *= factor
        kdp[cold] *= np.maximum(melted, 0)

        cloud: FloatArray = np.zeros(height.shape)
        if air.cloud_in_rain_g_m3 or air.cloud_around_g_m3:
            in_rain = sample.wet & (height < self.melting_top_km)
            deck = height < air.cloud_base_km + air.cloud_depth_km
            water = (height >= air.cloud_base_km) * (air.cloud_in_rain_g_m3 * in_rain + air.cloud_around_g_m3 * deck)
            cloud = cloud_extinction(np.asarray(water, dtype=float), sample.beams, frequency_ghz)
        return Optics(sample.spread(z), sample.spread(k), cloud, sample.spread(scattering), sample.spread(kdp))

    def contrast(self, sample: Sample, optics: Optics, frequency_ghz: float) -> tuple[Covariance, FloatArray]:
        """The echo of the wet gates at both polarisations, given the `optics` at H; and k_H − k_V on all gates."""
        h, v, real, imaginary, difference = self._as_rain(sample, contrast_columns, 5, Wave(frequency_ghz))
        cross = real + 1j * imaginary
        cold = np.flatnonzero(sample.melted < 1)
        snow = with_snow(
            Covariance(h[cold], v[cold], cross[cold]),
            optics.z[sample.wet][cold],
            sample.melted[cold],
            sample.convective[cold],
            np.repeat(sample.beams.elevation_deg, sample.wet.sum(1))[cold],
        )
        h[cold] = snow.h
        v[cold] = snow.v
        cross[cold] = snow.cross
        return Covariance(h, v, cross), sample.spread(difference * np.maximum(sample.melted, 0))
