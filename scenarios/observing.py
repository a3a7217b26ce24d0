"""A scene as imperfect instruments see it, sweep by sweep."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from radar.forward import above_noise, two_way_loss_db
from radar.sweep import Site, Sweep
from radiometer.forward import GROUND_EMISSIVITY, Sky
from radiometer.receiver import antenna_temperature_k, dicke_noise_k, ground_share
from raincore.geometry import angle_difference_deg
from raincore.jobs.forks import cores
from raincore.physics.drops import fall_speed
from raincore.physics.water import water_film
from raincore.units import DB_PER_NEPER, ZERO_CELSIUS_K, FloatArray, add_seconds, divide, from_db, to_db
from raincore.variables import EchoClass, variable
from scenarios.beam_sums import along, blocked_share, sky_tb, summed_echo
from scenarios.false_echo.mixing import MixedEcho, add_false_echo, path_phase_deg
from scenarios.false_echo.sources import SweepView
from scenarios.instruments import Antenna, Link, Pointing, Radar, Radiometer
from scenarios.polarimetry import Covariance, estimated, with_clutter
from scenarios.scene import Optics, Sample, Scene

_BLOCK_GATES = 100_000
_MAX_THREADS = 4  # each holds a block
_CLUTTER_RANGE_KM = 15.0
_LEAST_LOSS_ERROR_DB = 0.05  # a table must state an error, even for a perfect link
_DBM_OF_1_K = -138.6  # Boltzmann's constant times 1 MHz
_SNOW_FALL_M_S = 1.0  # usual for aggregates
_ANTENNA_RHOHV = 0.997  # what a good radar reads in drizzle, since its two patterns differ a little

Moments = dict[str, FloatArray]
T = TypeVar("T")


@dataclass(frozen=True)
class SimulatedSweep:
    """One sweep: what the radar and the radiometer record, and the truth on the radar's nominal axis.

    `losses` are those of the scenario's links, if it has any.
    """

    sweep: Sweep
    samples: pd.DataFrame
    truth: xr.Dataset
    losses: pd.DataFrame | None = None


def _film(scene: Scene, antenna: Antenna, seconds: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Shares that the radome passes and reflects, per ray. A running film grows as the cube root of the rain."""
    radome = scene.scenario.radome
    thickness = np.full(seconds.shape, radome.film_mm)
    if radome.follows_rain:
        east, north = map(np.array, antenna.site_km)
        thickness *= np.cbrt(scene.ground_rate(east, north, seconds) / 10)
    return water_film(antenna.frequency_ghz, max(scene.scenario.air.surface_temperature_c, 0), thickness)


def _truth(scene: Scene, rays: Pointing, sample: Sample, optics: Optics) -> dict[str, FloatArray]:
    width = sample.beams.width_km
    rate, dm, nw = scene.rain(sample)
    return {
        "RATE": rate,
        "RATE_GROUND": scene.rate_under(sample, rays.azimuth, rays.seconds),
        "DBZH": np.where(optics.z > 0, to_db(optics.z), np.nan),
        "AH": DB_PER_NEPER * optics.k,
        "PIA": two_way_loss_db(optics.k * width),
        "DM": dm,
        "NW": nw,
        "tau_rain": optics.k @ width,
        "path_rain": rate @ width,
        "tb_background": Sky.along(sample.beams, scene.scenario.radiometer.frequency_ghz).tb,
    }


def _blocks(rays: Pointing, gates: int) -> list[Pointing]:
    step = max(_BLOCK_GATES // gates, 1)
    parts = [slice(start, start + step) for start in range(0, rays.azimuth.size, step)]
    return [replace(rays, azimuth=rays.azimuth[p], elevation=rays.elevation[p], seconds=rays.seconds[p]) for p in parts]


def _by_block(function: Callable[[Pointing], T], rays: Pointing, gates: int) -> list[T]:
    """A function of each block, in order, on several cores. It must draw no random numbers."""
    blocks = _blocks(rays, gates)
    threads = min(len(blocks), cores(), _MAX_THREADS)
    if threads == 1 or threading.current_thread() is not threading.main_thread():  # a worker has one core
        return list(map(function, blocks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, blocks))


def _echo_and_truth(scene: Scene, range_km: FloatArray, rays: Pointing) -> tuple[dict[str, Any], Moments]:
    on_axis = along(scene, rays, range_km)
    return summed_echo(scene, rays, range_km, on_axis), _truth(scene, rays, *on_axis)


def _joined(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _received_k(
    scene: Scene,
    antenna: Antenna,
    rays: Pointing,
    range_km: FloatArray,
    ground: FloatArray | float,
) -> FloatArray:
    """The antenna temperature from the sky, the ground and the radome, by :eq:`sim-antenna-temperature`."""
    air_k = scene.scenario.air.surface_temperature_c + ZERO_CELSIUS_K
    radome = scene.scenario.radome
    sky = np.concatenate(_by_block(lambda block: sky_tb(scene, antenna, block, range_km), rays, range_km.size))
    passed, reflected = _film(scene, antenna, rays.seconds)
    behind_k = air_k if radome.reflected_k is None else radome.reflected_k
    outside_k = antenna_temperature_k(sky, ground, GROUND_EMISSIVITY * air_k)
    return passed * outside_k + reflected * behind_k + (1 - passed - reflected) * air_k


def _raw_power_dbm(scene: Scene, rays: Pointing, range_km: FloatArray, echo: FloatArray, number: int) -> FloatArray:
    """Echo plus noise in 1 MHz. An echo at the radar's sensitivity is as strong as the receiver's own noise."""
    radar = scene.scenario.radar
    rng = scene.rng("noise", number)
    ground = ground_share(rays.elevation + radar.elevation_offset_deg, radar.beam_width_deg)
    noise_k = radar.receiver_k + _received_k(scene, radar, rays, range_km, ground)
    noise_k += (rng.random(noise_k.size) < radar.interference) * radar.receiver_k * rng.uniform(0.3, 3, noise_k.size)
    echo_k = radar.receiver_k * echo / (from_db(radar.sensitivity_dbz_at_1km) * range_km**2)
    pulses = _pulses(radar.noise_db or 0.01)
    return to_db(echo_k + noise_k[:, None] * rng.gamma(pulses, 1 / pulses, echo.shape)) + _DBM_OF_1_K


def _pulses(noise_db: float) -> float:
    """How many independent pulses leave this much noise."""
    return (DB_PER_NEPER / noise_db) ** 2 + 0.5


def _polarimetric(scene: Scene, true: Covariance, fading: FloatArray, range_km: FloatArray, number: int) -> Moments:
    """ZDR, PHIDP and RHOHV as the radar estimates them. An echo at its sensitivity has an SNR of 0 dB."""
    radar = scene.scenario.radar
    rng = scene.rng("polarimetry", number)
    noise = from_db(radar.sensitivity_dbz_at_1km) * range_km**2
    pulses = _pulses(radar.noise_db) if radar.noise_db else None
    seen = estimated(replace(true, cross=_ANTENNA_RHOHV * true.cross), noise, fading, pulses, rng)
    phase = seen.phase_deg + radar.system_phase_deg + rng.normal(0, radar.phidp_noise_deg, fading.shape)
    return {"ZDR": seen.zdr_db, "PHIDP": angle_difference_deg(phase, 0), "RHOHV": seen.rhohv}


def _phase_alone(scene: Scene, echo: dict[str, Any], clutter: FloatArray, number: int) -> Moments:
    """The propagation phase, and a RHOHV that only beam filling and clutter lower."""
    radar = scene.scenario.radar
    rng = scene.rng("phase", number)
    shape = clutter.shape
    cluttered = divide(clutter, echo["power"] + clutter)
    coherence = divide(np.abs(echo["cross"]), echo["power"])
    phase = np.degrees(np.angle(echo["cross"])) + radar.system_phase_deg
    phase += rng.normal(0, 1, shape) * (radar.phidp_noise_deg + 60 * cluttered)
    rhohv = 0.99 * coherence * (1 - cluttered) + cluttered * rng.uniform(0.2, 0.8, shape)
    return {"PHIDP": angle_difference_deg(phase, 0), "RHOHV": rhohv}


def _velocity(scene: Scene, view: SweepView, truth: Moments, still_share: FloatArray, number: int) -> FloatArray:
    """The radial velocity by :eq:`sim-velocity`, with the share of the power that comes from the ground."""
    fall_m_s = np.where(truth["RATE"] > 0, fall_speed(np.nan_to_num(truth["DM"])), _SNOW_FALL_M_S)
    true = view.radial_m_s(*view.wind_m_s) - fall_m_s * np.sin(np.radians(view.elevation))[:, None]
    noisy = scene.rng("velocity", number).normal(true, scene.scenario.radar.velocity_noise_m_s)
    lag_one = (1 - still_share) * np.exp(1j * np.pi * noisy / view.nyquist_m_s) + still_share
    return np.asarray(np.angle(lag_one) * view.nyquist_m_s / np.pi)


def _view(scene: Scene, rays: Pointing, range_km: FloatArray, echo: dict[str, Any], loss_db: FloatArray) -> SweepView:
    """The sweep as it truly points, with the loss and the phase that its rain causes."""
    scenario = scene.scenario
    radar = scenario.radar
    phase: FloatArray | float = radar.system_phase_deg
    if scenario.false_echo.sources and (radar.phidp or radar.polarimetric):
        phase += path_phase_deg(np.where(echo["power"] > 0, np.degrees(np.angle(echo["cross"])), np.nan), gates=1)
    return SweepView(
        range_km,
        rays.azimuth + radar.azimuth_offset_deg,
        rays.elevation + radar.elevation_offset_deg,
        radar.beam_width_deg,
        scenario.scan.lowest_deg + radar.elevation_offset_deg,
        (scenario.rain.east_m_s, scenario.rain.north_m_s),
        radar.nyquist_m_s or SweepView.nyquist_m_s,
        radar.sensitivity_dbz_at_1km,
        loss_db,
        phase,
    )


def _radar_sweep(
    scene: Scene, rays: Pointing, range_km: FloatArray, echo: dict[str, Any], truth: Moments, number: int
) -> tuple[Sweep, MixedEcho]:
    """What the radar records, by :eq:`sim-measured-z`, and where its echo truly comes from."""
    scenario = scene.scenario
    radar = scene.scenario.radar
    weather = echo["power"]
    shape = echo["power"].shape
    clutter = np.zeros(shape)
    if radar.clutter:
        ground = scene.rng("clutter")  # the same clutter on every turn, fading as the beam rises
        hit = (ground.random(shape) < radar.clutter) & (range_km < _CLUTTER_RANGE_KM)
        clutter = hit * from_db(ground.uniform(35, 60, shape) - 3 * rays.elevation[:, None] / radar.beam_width_deg)
    passed = _film(scene, radar, rays.seconds)[0][:, None] ** 2
    fading = np.ones(shape)
    if radar.noise_db:
        pulses = _pulses(radar.noise_db)
        fading = scene.rng("echo", number).gamma(pulses, 1 / pulses, shape)
    power = (weather + clutter) * passed * fading
    dbz = above_noise(to_db(power), range_km, radar.sensitivity_dbz_at_1km)
    moments: Moments = {}
    if radar.polarimetric:
        true = Covariance(passed * weather, passed * echo["power_v"], passed * echo["cross"])
        true = with_clutter(true, passed * clutter, scene.rng("clutter's contrast")) if radar.clutter else true
        moments = _polarimetric(scene, true, fading, range_km, number)
    elif radar.phidp:
        moments = _phase_alone(scene, echo, clutter, number)
    view = _view(scene, rays, range_km, echo, truth["PIA"] - to_db(passed))
    cluttered = np.where(np.isnan(dbz), 0.0, divide(clutter, weather + clutter))
    if radar.nyquist_m_s:
        moments["VRADH"] = _velocity(scene, view, truth, cluttered, number)
    moments = {name: np.where(np.isnan(dbz), np.nan, values) for name, values in moments.items()}
    mixed = add_false_echo({"DBZH": dbz, **moments}, view, scenario.false_echo, scenario.seed, number)
    moments = {name: mixed.moments[name] for name in moments}
    if radar.polarimetric:
        moments["ZDR"] = moments["ZDR"] + radar.zdr_offset_db
    if radar.receiver_k:  # the raw power has its noise already
        added = np.nan_to_num(from_db(mixed.moments["DBZH"])) * mixed.false_share
        power = power + added * (mixed.echo_class != EchoClass.NOISE)
        moments["POWER"] = _raw_power_dbm(scene, rays, range_km, power, number)
    sweep = Sweep(
        dbz=mixed.moments["DBZH"] + radar.offset_db,
        no_data=np.zeros(shape, bool),
        range_m=1e3 * range_km,
        azimuth=rays.azimuth,
        elevation=rays.elevation,
        time=add_seconds(scenario.scan.start_utc, rays.seconds + radar.clock_offset_s),
        ray_dim=rays.ray_dim,
        mode=rays.mode,
        fixed_angle=rays.fixed_angle,
        site=Site(scenario.latitude, scenario.longitude, 1e3 * scene.altitude_km),
        frequency_ghz=radar.frequency_ghz,
        beam_width_deg=radar.beam_width_deg if radar.sub_beams > 1 else None,  # a pencil has none
        polarisation=radar.polarisation,
        moments=moments,
    )
    return sweep, mixed.with_clutter(cluttered)


def _told_of(channels: list[Radiometer], radar: Radar) -> list[str]:
    """The columns in which some channel differs from the radar, so that `fuse` must be told of them."""
    differs = {
        "polarisation": any(each.polarisation != radar.polarisation for each in channels),
        "beam_width_deg": any(each.sub_beams > 1 and each.beam_width_deg != radar.beam_width_deg for each in channels),
        **dict.fromkeys(["east_m", "north_m"], any(channels[0].site_km)),
        "tb_error": any(each.noise_k for each in channels),
    }
    return [name for name, differing in differs.items() if differing]


def _radiometer_samples(scene: Scene, rays: Pointing, range_km: FloatArray, rng: np.random.Generator) -> pd.DataFrame:
    scenario = scene.scenario
    channels = scenario.radiometer.each_channel()
    to_tell = _told_of(channels, scenario.radar)
    tables = []
    for channel in channels:
        tb = _received_k(scene, channel, rays, range_km, channel.ground_share)
        if channel.noise_k is not None:
            tb += rng.normal(0, channel.noise_k, tb.size)
        elif channel.receiver_k:
            receiver = channel.receiver_k, channel.load_k, channel.bandwidth_mhz, channel.integration_s
            tb += rng.normal(0, dicke_noise_k(tb, *receiver))
        # A Dicke receiver's gain acts on the difference from its load.
        tb += (tb - channel.load_k) * channel.gain_drift * rays.seconds / 3600 + channel.bias_k
        time = add_seconds(scenario.scan.start_utc, rays.seconds + channel.clock_offset_s)
        columns = {"time": time, "azimuth": rays.azimuth, "elevation": rays.elevation}
        known = dict(channel) | {"tb_error": channel.noise_k or np.nan}
        told = {name: known[name] for name in to_tell}
        tables.append(pd.DataFrame({**columns, "frequency_ghz": channel.frequency_ghz, "tb": tb, **told}))
    return pd.concat(tables, ignore_index=True)


def _link_rays(link: Link, rays: Pointing) -> Pointing:
    """When and where a link is read: with each ray, but in a turn only as the antenna passes it."""
    if link.azimuth_deg is None:
        return rays
    if rays.ray_dim == "azimuth":
        nearest = [np.abs((rays.azimuth - link.azimuth_deg + 180) % 360 - 180).argmin()]
        rays = replace(rays, elevation=rays.elevation[nearest], seconds=rays.seconds[nearest])
    return replace(rays, azimuth=np.full(rays.seconds.size, link.azimuth_deg))


def _link_losses(scene: Scene, link: Link, rays: Pointing, rng: np.random.Generator) -> pd.DataFrame:
    """The loss in rain, melting snow and cloud along a pencil beam, by :eq:`sim-link`."""
    radar = scene.scenario.radar
    rays = _link_rays(link, rays)
    frequency = link.frequency_ghz or radar.frequency_ghz
    polarisation = link.polarisation or radar.polarisation
    length_km = link.range_km or radar.gates * radar.gate_m / 1e3
    steps = max(round(1e3 * length_km / radar.gate_m), 2)
    range_km = (np.arange(steps) + 0.5) * length_km / steps
    depths = []
    for block in _blocks(rays, steps):
        sample = scene.sample(range_km, block.azimuth, block.elevation, block.seconds)
        optics = scene.optics(sample, frequency, polarisation)
        depths.append((optics.k + optics.cloud) @ sample.beams.width_km)
    return pd.DataFrame(
        {
            "time": add_seconds(scene.scenario.scan.start_utc, rays.seconds),
            "azimuth": rays.azimuth,
            "elevation": rays.elevation,
            "range_km": length_km,
            "loss_db": rng.normal(link.ways * DB_PER_NEPER * np.concatenate(depths), link.noise_db),
            "error_db": max(link.noise_db, _LEAST_LOSS_ERROR_DB),
            "frequency_ghz": frequency,
            "ways": link.ways,
            "polarisation": polarisation,
        }
    )


def _path_losses(scene: Scene, rays: Pointing, number: int) -> pd.DataFrame | None:
    rng = scene.rng("links", number)
    tables = [_link_losses(scene, link, rays, rng) for link in scene.scenario.links]
    return pd.concat(tables, ignore_index=True) if tables else None


def _range_km(scene: Scene) -> FloatArray:
    return (np.arange(scene.scenario.radar.gates) + 0.5) * scene.scenario.radar.gate_m / 1e3


def scan_dry_day(scene: Scene) -> pd.DataFrame:
    """The radiometer's samples on the dry day."""
    dry = scene.without_rain(scene.scenario.on_dry_day())
    rng = scene.rng("dry day")
    sweeps = [_radiometer_samples(dry, rays, _range_km(dry), rng) for rays in dry.scenario.scan.pointings()]
    return pd.concat(sweeps, ignore_index=True)


def observe(scene: Scene) -> Iterator[SimulatedSweep]:
    """Each sweep of the scenario's scan in turn."""
    range_km = _range_km(scene)
    for number, rays in enumerate(scene.scenario.scan.pointings()):
        echoes, truths = zip(*_by_block(partial(_echo_and_truth, scene, range_km), rays, range_km.size), strict=True)
        true = _joined(truths)
        sweep, mixed = _radar_sweep(scene, rays, range_km, _joined(echoes), true, number)
        truth = sweep.dataset({name: variable(name, (rays.ray_dim, "range")[: v.ndim], v) for name, v in true.items()})
        truth["DBZH"].attrs["long_name"] = "True reflectivity"
        truth = truth.assign(mixed.truth((rays.ray_dim, "range")))
        truth["blocked"] = variable("blockage", (rays.ray_dim,), blocked_share(scene, rays, range_km))
        samples = _radiometer_samples(scene, rays, range_km, scene.rng("tb", number))
        yield SimulatedSweep(sweep, samples, truth, _path_losses(scene, rays, number))


def read_gauges(scene: Scene) -> pd.DataFrame:
    """Each gauge's mean rate in each minute of the scan, timed at the minute's end."""
    scan = scene.scenario.scan
    tables = []
    minutes = np.arange(max(int(np.ceil(scan.duration_s / 60)), 1))
    for gauge in scene.scenario.gauges:
        seconds = 60 * (minutes[:, None] + np.arange(0.05, 1, 0.1))
        depth = np.cumsum(scene.ground_rate(np.array(gauge.east_km), np.array(gauge.north_km), seconds).mean(1)) / 60
        depth = depth // gauge.tip_mm * gauge.tip_mm if gauge.tip_mm else depth
        place = {"gauge": gauge.name, "east_km": gauge.east_km, "north_km": gauge.north_km}
        time = add_seconds(scan.start_utc, 60 * (minutes + 1))
        tables.append(pd.DataFrame({"time": time, **place, "rate_mm_h": 60 * np.diff(depth, prepend=0)}))
    return pd.concat(tables, ignore_index=True)
