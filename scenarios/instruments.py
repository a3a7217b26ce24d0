"""Instruments and scans. Every fault is off unless it is set, here or by a preset."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from raincore.errors import InputError
from raincore.io.config import Config
from raincore.physics.scattering import FREQUENCY_RANGE_GHZ
from raincore.units import FloatArray

_MOST_SUB_BEAMS = 15
Frequency = Annotated[float, Field(ge=FREQUENCY_RANGE_GHZ[0], le=FREQUENCY_RANGE_GHZ[1])]
Elevation = Annotated[float, Field(ge=0, le=90)]


class Antenna(Config):
    """What both instruments have. `sub_beams` points each way sample a Gaussian beam; 1 is a pencil.

    The beam points past the reported direction by the offsets, and the clock runs ahead by `clock_offset_s`.
    """

    frequency_ghz: Frequency = 9.375
    polarisation: Literal["H", "V"] = "H"
    beam_width_deg: float = Field(1.0, gt=0, le=20)
    sub_beams: int = Field(1, ge=1, le=_MOST_SUB_BEAMS)
    azimuth_offset_deg: float = Field(0.0, ge=-30, le=30)
    elevation_offset_deg: float = Field(0.0, ge=-10, le=10)
    clock_offset_s: float = Field(0.0, ge=-86400, le=86400)

    @property
    def site_km(self) -> tuple[float, float]:
        """East and north of the radar."""
        return 0.0, 0.0


class Radar(Antenna):
    """`clutter` is the share of gates near the site with ground echo. `phidp` adds differential phase and RHOHV.

    A `receiver_k` above 0 adds the raw power DBMH, whose noise holds the sky's emission. `interference` is the share of
    rays on which another transmitter raises that noise.

    `polarimetric` gives ZDR as well, which reads `zdr_offset_db` high. The phase then holds backscatter phase, RHOHV
    comes from the particles and the SNR, and all three have the sampling noise of the pulses behind `noise_db`.

    A `nyquist_m_s` above 0 adds the radial velocity VRADH, folded there, with noise of `velocity_noise_m_s`.
    """

    gate_m: float = Field(250.0, ge=5, le=2000)
    gates: int = Field(240, ge=2, le=10_000)
    offset_db: float = Field(0.0, ge=-30, le=30)
    noise_db: float = Field(0.0, ge=0, le=4.3)
    sensitivity_dbz_at_1km: float = Field(-70.0, ge=-90, le=30)
    clutter: float = Field(0.0, ge=0, le=1)
    receiver_k: float = Field(0.0, ge=0, le=20_000)
    interference: float = Field(0.0, ge=0, le=1)
    phidp: bool = False
    phidp_noise_deg: float = Field(0.0, ge=0, le=30)
    system_phase_deg: float = Field(0.0, ge=-180, le=180)
    polarimetric: bool = False
    zdr_offset_db: float = Field(0.0, ge=-10, le=10)
    nyquist_m_s: float = Field(0.0, ge=0, le=200)
    velocity_noise_m_s: float = Field(0.0, ge=0, le=20)

    @model_validator(mode="after")
    def _both_polarisations(self) -> Self:
        if self.polarimetric and self.polarisation != "H":
            raise InputError("A polarimetric radar gives Z at H. Leave 'polarisation' out, or 'polarimetric'.")
        if self.zdr_offset_db and not self.polarimetric:
            raise InputError("Only a polarimetric radar has ZDR. Set polarimetric = true, or zdr_offset_db = 0.")
        if self.velocity_noise_m_s and not self.nyquist_m_s:
            raise InputError("Only a Doppler radar has a velocity. Set nyquist_m_s, or velocity_noise_m_s = 0.")
        return self


def enough_sub_beams(beam_width_deg: float) -> int:
    """An odd number that grows with the beam, so that the middle ones lie about 1.5° apart.

    >>> [enough_sub_beams(width) for width in (1, 3, 8)]
    [3, 3, 7]
    """
    return int(np.clip(2 * np.ceil(0.4 * beam_width_deg - 0.5) + 1, 3, _MOST_SUB_BEAMS))


class RadiometerChannel(Config):
    """A further channel. What it leaves out is as for the main one."""

    frequency_ghz: Frequency | None = None
    polarisation: Literal["H", "V"] | None = None
    beam_width_deg: float | None = Field(None, gt=0, le=20)
    sub_beams: int | None = Field(None, ge=1, le=_MOST_SUB_BEAMS)
    bias_k: float | None = Field(None, ge=-50, le=50)
    noise_k: float | None = Field(None, ge=0, le=50)


class Radiometer(Antenna):
    """A Dicke radiometer, `east_m` and `north_m` from the radar, that points parallel to it.

    Its noise is `noise_k` if that is set, and else that of `receiver_k`, which is off at 0. `gain_drift` is a share
    per hour. A further channel is a frequency in `more_channels_ghz`, or a table in `channels`.
    """

    more_channels_ghz: tuple[Frequency, ...] = Field((), max_length=16)
    receiver_k: float = Field(0.0, ge=0, le=20_000)
    load_k: float = Field(329.15, ge=0, le=400)
    bandwidth_mhz: float = Field(30.0, gt=0, le=10_000)
    integration_s: float = Field(1.0, gt=0, le=600)
    gain_drift: float = Field(0.0, ge=-1, le=1)
    bias_k: float = Field(0.0, ge=-50, le=50)
    ground_share: float = Field(0.0, ge=0, le=0.5)
    east_m: float = Field(0.0, ge=-100_000, le=100_000)
    north_m: float = Field(0.0, ge=-100_000, le=100_000)
    noise_k: float | None = Field(None, ge=0, le=50)
    channels: tuple[RadiometerChannel, ...] = Field((), max_length=16)

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        waves = [(each.frequency_ghz, each.polarisation) for each in self.each_channel()]
        if self.channels and len(set(waves)) < len(waves):
            raise InputError("Two channels have one frequency and polarisation. Give each its own.")
        return self

    def each_channel(self) -> list["Radiometer"]:
        """The main channel and the further ones, each as a radiometer of its own."""
        further = [RadiometerChannel(frequency_ghz=ghz) for ghz in self.more_channels_ghz]
        owns = [each.model_dump(exclude_none=True) for each in (RadiometerChannel(), *further, *self.channels)]
        for own in owns:
            if "beam_width_deg" in own:
                own.setdefault("sub_beams", enough_sub_beams(own["beam_width_deg"]))
        return [self.model_copy(update={"more_channels_ghz": (), "channels": (), **own}) for own in owns]

    @property
    def site_km(self) -> tuple[float, float]:
        return self.east_m / 1e3, self.north_m / 1e3


class Radome(Config):
    """A film of water over both antennas. With `follows_rain`, it is `film_mm` thick in 10 mm/h at the site.

    What the film reflects into the radiometer is at `reflected_k`, or else at the air's temperature.
    """

    film_mm: float = Field(0.0, ge=0, le=1)
    follows_rain: bool = False
    reflected_k: float | None = Field(None, ge=0, le=400)


class DryDay(Config):
    """One more pass of the radiometer's scan, `days_before`, with no rain, cloud or film.

    The air is `warmer_k` warmer than on the day of the rain, and as humid unless `humidity_percent` is set.
    """

    days_before: float = Field(2.0, gt=0, le=3650)
    warmer_k: float = Field(0.0, ge=-30, le=30)
    humidity_percent: float | None = Field(None, ge=0, le=100)


class Gauge(Config):
    """A rain gauge, read once a minute. `tip_mm` is a tipping bucket's size; 0 reads exactly."""

    name: str
    east_km: float = Field(ge=-1000, le=1000)
    north_km: float = Field(ge=-1000, le=1000)
    tip_mm: float = Field(0.0, ge=0, le=5)


class Link(Config):
    """A loss measured along the beam from the site to `range_km`: one way by a link, or two by a mountain's echo.

    It lies on every ray unless it has an `azimuth_deg`. Its range is the last gate's and its wave the radar's unless
    they are set. `noise_db` is that of the loss as it is written.
    """

    azimuth_deg: float | None = Field(None, ge=0, le=360)
    range_km: float | None = Field(None, ge=0.01, le=1000)
    frequency_ghz: Frequency | None = None
    polarisation: Literal["H", "V"] | None = None
    ways: int = Field(1, ge=1, le=2)
    noise_db: float = Field(0.0, ge=0, le=10)


@dataclass(frozen=True)
class Pointing:
    """The rays of one sweep: their directions, and seconds since the scan's start."""

    azimuth: FloatArray
    elevation: FloatArray
    seconds: FloatArray
    ray_dim: str
    mode: str
    fixed_angle: float


def as_utc(time: datetime) -> np.datetime64:
    """A time without a zone is in UTC already."""
    return np.datetime64((time.astimezone(UTC) if time.tzinfo else time).replace(tzinfo=None), "us")


class Scan(Config):
    """How the antenna moves: `rays` rays of `ray_s` each, repeated `repeats` times, `pause_s` apart.

    A "ppi" goes round at `elevation_deg`, and a "volume" at each of `elevations_deg`. An "rhi" climbs from
    `elevation_deg` to `top_deg` at `azimuth_deg`. A "fixed" beam stays at those two angles.
    """

    type: Literal["ppi", "rhi", "volume", "fixed"] = "ppi"
    elevation_deg: Elevation = 2.0
    elevations_deg: tuple[Elevation, ...] = Field((1.0, 2.0, 4.0, 8.0), min_length=1)
    top_deg: Elevation = 40.0
    azimuth_deg: float = Field(0.0, ge=0, le=360)
    rays: int = Field(360, ge=1)
    ray_s: float = Field(0.1, ge=0.001, le=3600)
    repeats: int = Field(1, ge=1)
    pause_s: float = Field(0.0, ge=0, le=86400 * 30)
    start: datetime = Field(datetime(2020, 7, 23, 12, tzinfo=UTC))

    @property
    def sweeps(self) -> int:
        return self.repeats * (len(self.elevations_deg) if self.type == "volume" else 1)

    @property
    def lowest_deg(self) -> float:
        if self.type == "volume":
            return min(self.elevations_deg)
        return min(self.elevation_deg, self.top_deg) if self.type == "rhi" else self.elevation_deg

    @property
    def duration_s(self) -> float:
        return self.sweeps * self.rays * self.ray_s + (self.repeats - 1) * self.pause_s

    @property
    def start_utc(self) -> np.datetime64:
        return as_utc(self.start)

    def pointings(self) -> Iterator[Pointing]:
        """Each sweep in turn."""
        steps = np.arange(self.rays)
        clock = 0.0
        still = np.full(self.rays, self.azimuth_deg)
        for _ in range(self.repeats):
            for tilt in self.elevations_deg if self.type == "volume" else (self.elevation_deg,):
                seconds = clock + steps * self.ray_s
                level = np.full(self.rays, tilt)
                if self.type == "rhi":
                    rising = np.linspace(min(tilt, self.top_deg), max(tilt, self.top_deg), self.rays)
                    yield Pointing(still, rising, seconds, "elevation", "rhi", self.azimuth_deg)
                elif self.type == "fixed":
                    yield Pointing(
                        still, level, seconds, "time", "vertical_pointing" if tilt == 90 else "pointing", tilt
                    )
                else:
                    around = (steps + 0.5) * 360 / self.rays
                    yield Pointing(around, level, seconds, "azimuth", "azimuth_surveillance", tilt)
                clock += self.rays * self.ray_s
            clock += self.pause_s


def _pair(shared: dict[str, Any], radar: dict[str, Any], radiometer: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"radar": {"noise_db": 1.0, **shared, **radar}, "radiometer": {**shared, **radiometer}, **more}


# Table 2 of the 1978 paper gives the beam, bandwidth, integration time, load and 0.4 turns a minute; a receiver of
# 600 K gives its 0.3 K. The paper does not describe a radar.
_SCAN_1978 = {"elevation_deg": 4.0, "rays": 150, "ray_s": 1.0}
_RADAR_1978 = {"gate_m": 500.0, "gates": 200, "sensitivity_dbz_at_1km": -20.0}
_PENCIL = {"sub_beams": 1}
_DUAL_POLARISATION = {"phidp": True, "phidp_noise_deg": 3.0}
_MODERN = {"receiver_k": 400.0, "bandwidth_mhz": 100.0, "integration_s": 0.1}
INSTRUMENTS: dict[str, tuple[str, dict[str, Any]]] = {
    "iap1978": (
        "the 3.2 cm radiometer of 1978, with an X-band radar on its antenna",
        _pair({"beam_width_deg": 1.35, **_PENCIL}, _RADAR_1978, {"receiver_k": 600.0}, scan=_SCAN_1978),
    ),
    "iap1978-5cm": (
        "its proposed 5 cm successor, on the same 1.5 m dish",
        _pair(
            {"frequency_ghz": 6.0, "beam_width_deg": 2.1, **_PENCIL},
            _RADAR_1978,
            {"receiver_k": 600.0},
            scan=_SCAN_1978,
        ),
    ),
    "x-band": (
        "a modern dual-polarisation X band with a radiometer channel",
        _pair({}, {"sensitivity_dbz_at_1km": -30.0, **_DUAL_POLARISATION}, _MODERN),
    ),
    "c-band": (
        "the same at C band, to 120 km",
        _pair(
            {"frequency_ghz": 5.6},
            {"gate_m": 500.0, "sensitivity_dbz_at_1km": -38.0, **_DUAL_POLARISATION},
            _MODERN,
            scan={"elevation_deg": 1.0},
        ),
    ),
    "zenith-94": (
        "a 94 GHz cloud radar with an 89 GHz channel, looking up",
        _pair(
            {"beam_width_deg": 0.5, **_PENCIL},
            {"frequency_ghz": 94.0, "gate_m": 30.0, "gates": 300, "noise_db": 0.5, "sensitivity_dbz_at_1km": -50.0},
            {"frequency_ghz": 89.0, "receiver_k": 700.0, "bandwidth_mhz": 2000.0},
            scan={"type": "fixed", "elevation_deg": 90.0, "rays": 1200, "ray_s": 3.0},
        ),
    ),
}
