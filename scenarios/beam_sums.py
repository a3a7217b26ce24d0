"""What a beam of finite width receives: sums over its sub-beams, less the beam blockage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from radar.forward import differential_phase, two_way_loss_db
from radiometer.forward import GROUND_EMISSIVITY, Sky, brightness_temperature, rain_tb, scattering_deficit_k
from raincore.beam import Beams
from raincore.geometry import range_at_height_km, upright
from raincore.units import ZERO_CELSIUS_K, BoolArray, FloatArray, divide, from_db
from scenarios.blockage import pattern_sd_deg
from scenarios.instruments import Antenna, Pointing, Radiometer
from scenarios.scene import Optics, Sample, Scene

_GATES_BEYOND = 80
_SAME_AIM_DEG = 1e-9


@dataclass(frozen=True)
class _SubBeam:
    """A part of the pattern: its weight and direction, and each hill's range with the share that ends there."""

    weight: float
    azimuth: FloatArray
    elevation: FloatArray
    stopped: list[tuple[float, FloatArray]]
    downward: BoolArray  # where it points under the horizon, and `elevation` is 0

    def passing(self, range_km: FloatArray) -> FloatArray | float:
        """The weight that is left at each gate."""
        lost = sum(share[:, None] * (range_km > hill_km) for hill_km, share in self.stopped)
        return self.weight * np.maximum(1.0 - lost, 0)


def _sub_beams(scene: Scene, antenna: Antenna, rays: Pointing, ways: int) -> Iterator[_SubBeam]:
    """Gauss-Hermite points of a Gaussian pattern."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(antenna.sub_beams)
    sd_deg = pattern_sd_deg(antenna.beam_width_deg, ways)
    axis = rays.elevation + antenna.elevation_offset_deg
    offsets = nodes * sd_deg
    weights = weights / weights.sum()
    for up, up_weight, under in zip(offsets, weights, np.cumsum(weights) - weights, strict=True):
        tilt = np.radians(axis + up)
        for side, side_weight in zip(np.radians(offsets), weights, strict=True):
            turn = np.degrees(np.arctan2(np.sin(side), np.cos(side) * np.cos(tilt)))
            elevation = np.degrees(np.arcsin(np.cos(side) * np.sin(tilt)))
            downward = elevation < 0
            azimuth, elevation = upright(rays.azimuth + antenna.azimuth_offset_deg + turn, np.maximum(elevation, 0))
            stopped = scene.skyline.stopped(azimuth, axis, sd_deg, (under, up_weight))
            yield _SubBeam(up_weight * side_weight, azimuth, elevation, stopped, downward)


def along(scene: Scene, rays: Pointing, range_km: FloatArray) -> tuple[Sample, Optics]:
    """The weather along rays, and what it does to the radar's wave."""
    radar = scene.scenario.radar
    sample = scene.sample(range_km, rays.azimuth, rays.elevation, rays.seconds)
    return sample, scene.optics(sample, radar.frequency_ghz, radar.polarisation)


def summed_echo(scene: Scene, rays: Pointing, range_km: FloatArray, on_axis: tuple[Sample, Optics]) -> dict[str, Any]:
    """Attenuated Z at the radar's polarisation and at V, and their cross product, summed by :eq:`sim-beam-sum`."""
    radar = scene.scenario.radar
    shape = (rays.azimuth.size, range_km.size)
    power = np.zeros(shape)
    power_v = np.zeros(shape)
    cross = np.zeros(shape, complex)
    for beam in _sub_beams(scene, radar, rays, ways=2):
        aimed = replace(rays, azimuth=beam.azimuth, elevation=beam.elevation)
        is_axis = np.abs([aimed.azimuth - rays.azimuth, aimed.elevation - rays.elevation]).max() < _SAME_AIM_DEG
        sample, optics = on_axis if is_axis else along(scene, aimed, range_km)
        width = sample.beams.width_km
        loss = two_way_loss_db((optics.k + optics.cloud) * width + sample.beams.gas_depth(radar.frequency_ghz))
        passed = beam.passing(range_km) * from_db(-loss)
        part = passed * optics.z
        power += part
        if radar.polarimetric:
            intrinsic, k_difference = scene.contrast(sample, optics, radar.frequency_ghz)
            wet = sample.wet
            v_gain = from_db(two_way_loss_db(k_difference * width)[wet])
            turned = np.exp(1j * np.radians(differential_phase(optics.kdp, width)[wet]))
            power_v[wet] += passed[wet] * v_gain * intrinsic.v
            cross[wet] += passed[wet] * np.sqrt(v_gain) * turned * intrinsic.cross
        elif radar.phidp:
            phase = np.radians(differential_phase(optics.kdp, width)).astype(np.float32)
            cross.real += part * np.cos(phase)
            cross.imag += part * np.sin(phase)
    return {"power": power, "cross": cross} | ({"power_v": power_v} if radar.polarimetric else {})


def _hill_tb(beams: Beams, frequency_ghz: float, k: FloatArray, albedo: FloatArray, hill_km: float) -> FloatArray:
    """Tb of ground at a range, through the air and the rain before it."""
    sky = Sky.along(beams, frequency_ghz)
    gates = max(int(np.searchsorted(beams.range_km, hill_km)), 1)
    air_k = beams.temperature_c + ZERO_CELSIUS_K
    source_k = sky.source_k(scattering_deficit_k(beams, k, albedo))
    ground_k = sky.source_k(air_k - GROUND_EMISSIVITY * sky.surface_k)[:, gates - 1]
    return brightness_temperature((k * beams.width_km)[:, :gates], source_k[:, :gates], ground_k)


def sky_tb(scene: Scene, radiometer: Antenna, rays: Pointing, range_km: FloatArray) -> FloatArray:
    """Tb over the beam. The radiometer sees past the radar's last gate, up to the top of the rain and the cloud."""
    air = scene.scenario.air
    frequency_ghz = radiometer.frequency_ghz
    top = max(scene.melting_top_km - scene.altitude_km, air.cloud_base_km + air.cloud_depth_km)
    lowest = max(rays.elevation.min() + radiometer.elevation_offset_deg - radiometer.beam_width_deg, 0)
    gate = range_km[1] - range_km[0]
    beyond = max(float(range_at_height_km(top, lowest)) - range_km[-1], _GATES_BEYOND * gate) - _GATES_BEYOND * gate
    steps = np.arange(1, _GATES_BEYOND + 1)
    path = np.concatenate([range_km, range_km[-1] + gate * steps + beyond * (steps / _GATES_BEYOND) ** 2])
    tb = np.zeros(rays.azimuth.size)
    for beam in _sub_beams(scene, radiometer, rays, ways=1):
        sample = scene.sample(path, beam.azimuth, beam.elevation, rays.seconds, radiometer.site_km)
        optics = scene.optics(sample, frequency_ghz, radiometer.polarisation)
        extinction = optics.k + optics.cloud
        medium = (sample.beams, frequency_ghz, extinction, divide(optics.scattering, extinction))
        open_k = rain_tb(*medium)
        warming_k = sum(share * (_hill_tb(*medium, km) - open_k) for km, share in beam.stopped if share.any())
        if isinstance(radiometer, Radiometer):  # a radar's noise has its share of ground from its whole pattern
            ground_k = GROUND_EMISSIVITY * (air.surface_temperature_c + ZERO_CELSIUS_K - open_k)
            warming_k = np.where(beam.downward, ground_k, warming_k)
        tb += beam.weight * (open_k + warming_k)
    return tb


def blocked_share(scene: Scene, rays: Pointing, range_km: FloatArray) -> FloatArray:
    """The beam blockage at the last gate, from 0 to 1."""
    lost = np.zeros((rays.azimuth.size, 1))
    for beam in _sub_beams(scene, scene.scenario.radar, rays, ways=2) if scene.skyline else ():
        lost += beam.weight - beam.passing(range_km[-1:])
    return lost[:, 0]
