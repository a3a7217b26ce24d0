"""A scene whose weather is a model's."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from threading import Lock

import numpy as np

from raincore.beam import Beams
from raincore.errors import InputError
from raincore.io.netcdf import open_netcdf
from raincore.physics import spectra
from raincore.physics.climates import convective_share
from raincore.physics.drops import thin_air_factor
from raincore.units import FloatArray, IntArray, epoch_seconds
from scenarios.instruments import as_utc
from scenarios.model.frames import Frame, holds
from scenarios.model.rain import ModelRain
from scenarios.model.reading import ModelGrid
from scenarios.model.schemes import frozen_z
from scenarios.scenario import Scenario
from scenarios.scene import MIN_RATE, Optics, Sample, Scene, cloud_extinction, under

_LOG_SLOPES = np.linspace(np.log(0.6), np.log(40), 700)  # ln of 1/mm; a step is 0.6%
_BEYOND_KM = 150.0  # past the last gate, as far as a low beam of the radiometer is still in rain
_LEAST_Z = 1e-3  # mm⁶/m³, of snow
_SMOOTH_STEP_S = 900.0  # between the model's times: over a longer one, storms fade in place of moving
_RAIN = ("rain", "rain_number", "density")
_ONE_READER = Lock()


@dataclass(frozen=True)
class ModelSample(Sample):
    """With each wet gate's rain rate and its echo of snow and graupel, and the cloud of all gates in g/m³."""

    rate: FloatArray
    frozen_z: FloatArray
    cloud_g_m3: FloatArray


class ModelScene(Scene):
    """Its `scenario` has the model's site, time and temperature in place of those that were given."""

    def __init__(self, scenario: Scenario, rain: ModelRain) -> None:
        self._rain = rain
        self.notes = list[str]()
        self._site = (
            scenario.latitude if rain.latitude is None else rain.latitude,
            scenario.longitude if rain.longitude is None else rain.longitude,
        )
        range_km = scenario.radar.gates * scenario.radar.gate_m / 1e3
        self._reach_km = range_km + _BEYOND_KM + float(np.hypot(*scenario.radiometer.site_km))
        self._frame = lru_cache(3)(self._read)
        self._ground = cache(self._lowest_level)
        with self._grid() as grid:
            self._scheme = grid.scheme
            start, first = self._start(grid, scenario.scan.start_utc)
            self._seconds = np.nan_to_num(epoch_seconds(grid.times) - epoch_seconds(start))
        frame = self._frame(first)
        self.altitude_km = float(frame.at(["terrain"], np.zeros(1), np.zeros(1), None)[0, 0]) + rain.antenna_m / 1e3
        sounding = frame.sounding(range_km)
        surface_c = np.interp(1e3 * self.altitude_km, sounding["height_m"], sounding["temperature_c"])
        own = {"latitude": self._site[0], "longitude": self._site[1], "scan.start": f"{start}Z"}
        self.scenario = scenario.changed(own | {"air.surface_temperature_c": float(np.clip(surface_c, -30, 40))})
        drops = spectra.gamma(1.0, self._scheme.mu, np.exp(_LOG_SLOPES))
        drops /= spectra.water_content(drops)[:, None]
        self._settle(sounding, drops)
        self._still_rate = spectra.rain_rate(drops)
        self.skyline = replace(self.skyline, terrain=frame.horizons(self.altitude_km, range_km))
        self.notes += self._assumed(grid, frame, start, range_km)

    @contextmanager
    def _grid(self) -> Iterator[ModelGrid]:
        rain = self._rain
        with nullcontext(rain.data) if rain.path is None else open_netcdf(rain.path, cache=False) as data:
            assert data is not None
            yield ModelGrid(data, str(rain.path or "The model's grid"), rain.scheme, rain.variables)

    def _read(self, number: int) -> Frame:
        with self._grid() as grid:
            return Frame.of(grid, number, self._site, self._reach_km)

    def _lowest_level(self, number: int) -> Frame:
        """All that the ground needs, which is small enough to keep for every time."""
        frame = self._frame(number)
        lowest = {name: frame.fields[name][:1].copy() for name in (*_RAIN, "temperature") if name in frame.fields}
        return replace(frame, fields=lowest | {"terrain": frame.fields["terrain"]})

    def _start(self, grid: ModelGrid, usual: np.datetime64) -> tuple[np.datetime64, int]:
        """The scan's start, and the last of the model's times before it."""
        given = self._rain.start
        numbers: Sequence[int] = range(grid.times.size)
        start = None
        if given is not None:
            start = as_utc(given)
            if start < grid.times[0] or start > grid.times[-1]:
                first, last = np.datetime_as_string(grid.times[[0, -1]], "m")
                raise InputError(f"{grid.source}: runs from {first} to {last} UTC. Give a 'start' in that time.")
            numbers = [max(int(np.count_nonzero(grid.times <= start)) - 1, 0)]
        for number in numbers:
            if holds(grid, number, self._site):
                return start or (usual if np.isnat(grid.times[number]) else grid.times[number]), number
        latitude, longitude = grid.places(numbers[0])
        raise InputError(
            f"{grid.source}: does not hold the site at {self._site[0]:g}° N, {self._site[1]:g}° E. Give a 'latitude' "
            f"from {latitude.min():.2f} to {latitude.max():.2f} and a 'longitude' from {longitude.min():.2f} to "
            f"{longitude.max():.2f}."
        )

    def _assumed(self, grid: ModelGrid, frame: Frame, start: np.datetime64, range_km: float) -> list[str]:
        source = grid.source
        duration_s = self.scenario.scan.duration_s
        notes = [
            f"{source}: the scan starts at {np.datetime_as_string(start, 's')} UTC, {1e3 * self.altitude_km:.0f} m "
            f"above the sea, in the rain of the scheme {grid.scheme_name}. The model sets the drops, the air and the "
            "cloud. Snow and graupel are dry spheres as in WSM6."
        ]
        angle = np.radians(np.arange(360))
        if outside := 1 - frame.locate(range_km * np.sin(angle), range_km * np.cos(angle))[1].mean():
            notes.append(
                f"{source}: {outside:.0%} of all directions leave the grid before the last gate. It is dry there."
            )
        if grid.attrs.get("CU_PHYSICS", 0) > 0:
            notes.append(f"{source}: the rain of its cumulus scheme has no drops, and is left out.")
        if duration_s > max(self._seconds[-1], 0) + _SMOOTH_STEP_S:
            notes.append(f"Warning: {source}: the scan outlasts it, and the weather then stands still.")
        step_s = np.diff(self._seconds)[(self._seconds[1:] > 0) & (self._seconds[:-1] < duration_s)].max(initial=0)
        if step_s > _SMOOTH_STEP_S and (duration_s > _SMOOTH_STEP_S or 0 not in self._seconds):
            notes.append(
                f"Warning: {source}: its times lie {step_s / 60:.0f} minutes apart. "
                "Between them storms fade, and do not move."
            )
        return notes

    def _values(
        self, names: Sequence[str], east: FloatArray, north: FloatArray, height: FloatArray | None, seconds: FloatArray
    ) -> FloatArray:
        """(name, ...), linear between the model's times. Without heights, on its lowest level."""
        shape = np.broadcast_shapes(east.shape, north.shape, seconds.shape)
        east, north, seconds = (np.broadcast_to(each, shape).ravel() for each in (east, north, seconds))
        place = np.interp(seconds, self._seconds, np.arange(self._seconds.size))
        values = np.zeros((len(names), place.size))
        for number in range(int(place.min()), int(np.ceil(place.max())) + 1):
            if (used := (weight := 1 - np.abs(place - number)) > 0).any():
                with _ONE_READER:
                    frame = self._ground(number) if height is None else self._frame(number)
                heights = None if height is None else height.ravel()[used]
                values[:, used] += weight[used] * frame.at(names, east[used], north[used], heights)
        return values.reshape(len(names), *shape)

    def _spectrum(self, water_g_m3: FloatArray, number_m3: FloatArray) -> IntArray:
        """The nearest of the library's spectra, each of which holds 1 g/m³."""
        log_slope = np.log(np.maximum(self._scheme.slope(water_g_m3, number_m3), 1e-9))
        return np.rint(np.interp(log_slope, _LOG_SLOPES, np.arange(_LOG_SLOPES.size))).astype(int)

    def _rate_of(self, water_g_m3: FloatArray, number_m3: FloatArray, density: FloatArray) -> FloatArray:
        """In mm/h, in still air of the model's density."""
        rate = self._still_rate[self._spectrum(water_g_m3, number_m3)] * water_g_m3 * thin_air_factor(density)
        return np.where(rate >= self._least_rate, rate, 0.0)

    def without_rain(self, scenario: Scenario) -> Scene:
        """The model's air at the start, with no precipitation or cloud."""
        dry = copy(self)
        dry.scenario = scenario
        dry._least_rate = np.inf
        return dry

    def ground_rate(self, east_km: FloatArray, north_km: FloatArray, seconds: FloatArray) -> FloatArray:
        """The rain rate on the model's lowest level, where that is above 0 °C."""
        water, number, density, celsius = self._values([*_RAIN, "temperature"], east_km, north_km, None, seconds)
        return self._rate_of(water, number, density) * (celsius > 0)

    def sample(
        self,
        range_km: FloatArray,
        azimuth: FloatArray,
        elevation: FloatArray,
        seconds: FloatArray,
        site_km: tuple[float, float] = (0, 0),
    ) -> ModelSample:
        beams = Beams(range_km, elevation, self.atmosphere, self.altitude_km)
        names = [*_RAIN, "snow", "graupel", "cloud", "freezing_level"]
        found = self._values(names, *under(beams, azimuth, site_km), beams.height_km, seconds[:, None])
        water, number, density, snow, graupel, cloud, freezing_km = found
        air = self.scenario.air
        melted = np.minimum((freezing_km + air.melting_offset_km - beams.height_km) / air.melting_depth_km, 1.0)
        water = water * (melted > 0) if self._scheme.snow_in_rain else water
        rate = self._rate_of(water, number, density)
        is_dry_day = self._least_rate > MIN_RATE
        frozen = frozen_z(snow, graupel, beams.temperature_c) * ((melted <= 0) & (not is_dry_day))
        wet = (rate > 0) | (frozen > _LEAST_Z)
        scale = np.maximum(water * (rate > 0), 1e-9)[wet]
        index = self._spectrum(scale, number[wet])
        of_rain = (index, scale, convective_share(np.maximum(rate[wet], MIN_RATE)), melted[wet], rate[wet])
        return ModelSample(beams, wet, *of_rain, frozen[wet], cloud * (not is_dry_day))

    def rain(self, sample: Sample) -> tuple[FloatArray, FloatArray, FloatArray]:
        assert isinstance(sample, ModelSample)
        rate = sample.spread(sample.rate * (sample.melted > 0))
        dm, nw = (np.where(rate > 0, values, np.nan) for values in super().rain(sample)[1:])
        return rate, dm, nw

    def rate_under(self, sample: Sample, azimuth: FloatArray, seconds: FloatArray) -> FloatArray:
        return self.ground_rate(*under(sample.beams, azimuth), seconds[:, None])

    def optics(self, sample: Sample, frequency_ghz: float, polarisation: str) -> Optics:
        """Rain above the freezing level is supercooled, and the model's snow echoes beside it."""
        assert isinstance(sample, ModelSample)
        liquid = replace(sample, melted=np.where(sample.melted > 0, sample.melted, 1.0))
        optics = super().optics(liquid, frequency_ghz, polarisation)
        cloud = cloud_extinction(sample.cloud_g_m3, sample.beams, frequency_ghz)
        return replace(optics, z=optics.z + sample.spread(sample.frozen_z), cloud=cloud)


def scene_of(scenario: Scenario) -> Scene:
    """The scene of any scenario."""
    return ModelScene(scenario, scenario.rain) if isinstance(scenario.rain, ModelRain) else Scene(scenario)
