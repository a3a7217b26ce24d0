"""A calibration as it is stored, and the laws that it gives a sweep."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fusion.terms.dsd_prior import DSD_UNKNOWNS
from radar.quality.clutter_map import ClutterTilt
from raincore.arguments import checked
from raincore.errors import InputError
from raincore.io.config import Config, parse_json
from raincore.io.files import PathLike, check_format, write_text
from raincore.io.writing.outputs import check_suffix, claim
from raincore.physics.laws import PowerLaw
from raincore.units import FloatArray, floats

# Format 2 lacks the clutter map, the parts of the error, `means` and the other laws, and 1 also the site's
# offsets, `method` and `narrowed_to`. Both read as they are.
CALIBRATION_FORMAT = 3
Interval = tuple[float, float]
# The unknowns whose means over a campaign become the means of their priors in later fits.
CARRIED = (*DSD_UNKNOWNS, "k_gain", "k_tilt", "phase_table", "phase_tilt", "shape")
_SHOWN = {  # in a summary, each with its interval
    "a": "a_interval",
    "b": "b_interval",
    "radar_offset_db": "radar_offset_interval",
    "zdr_offset_db": "zdr_offset_interval",
    "azimuth_offset_deg": "azimuth_offset_interval",
    "clock_offset_s": "clock_offset_interval",
    "receiver_temperature_k": "receiver_temperature_interval",
}


class Attenuation(Config):
    """k = alpha Z^beta in Np/km, for Z as this radar reads it."""

    alpha: float = Field(gt=0, le=1)
    beta: float = Field(ge=0.3, le=2)
    alpha_interval: Interval | None = None


class RadomeLoss(Config):
    """One-way dB = steady_db + wet_db (R / 10 mm/h)^(1/3), for the rain R at the site: :eq:`radome-loss`.

    A running film of water grows as the cube root of the rain. `steady_db` is the loss that does not follow the rain.
    """

    wet_db: float = Field(0.0, ge=0, le=20)
    wet_interval: Interval | None = None
    steady_db: float = Field(0.0, ge=0, le=20)

    def __call__(self, site_rate: ArrayLike) -> FloatArray:
        return self.steady_db + self.wet_db * film_of(site_rate)


def film_of(site_rate: ArrayLike) -> FloatArray:
    """The thickness of the film on a radome, over that in 10 mm/h."""
    return np.cbrt(floats(site_rate) / 10)


class Law(Config):
    """Z = a R^b for Z as this radar reads it, with 68% intervals and the rays behind it.

    `radar_offset_db` is by how much the radar reads high. `rate_error` is the law's relative standard error at
    `pivot_dbz`, where it is best known: the errors of a and b are far from independent. `narrowed_to` is that error
    over the one that the priors alone would leave: near 1, the law is the prior's and not the data's.

    `rate_error` is also the error of the law's total on the campaign's own rain. More events would shrink all of it
    but `lasting_error`, and `lasting_error_with` gives what each further observation would leave of that.
    `other_rain_error` adds that the site's other events differ from these.
    """

    a: float = Field(gt=0, le=1e6)
    b: float = Field(ge=0.3, le=4)
    a_interval: Interval | None = None
    b_interval: Interval | None = None
    b_held: bool = False
    pivot_dbz: float | None = None
    rate_error: float | None = None
    k_z: Attenuation | None = None
    radar_offset_db: float | None = Field(None, ge=-40, le=40)
    radar_offset_interval: Interval | None = None
    nw_anomaly: float = 0.0
    rays_used: int | None = None
    blocks: int | None = None
    start: datetime | None = None
    end: datetime | None = None
    narrowed_to: float | None = None
    zdr_offset_db: float | None = Field(None, ge=-10, le=10)
    zdr_offset_interval: Interval | None = None
    events: int | None = None
    lasting_error: float | None = None
    lasting_error_with: dict[str, float] = Field(default_factory=dict)
    other_rain_error: float | None = None
    means: dict[str, Annotated[float, Field(ge=-10, le=10)]] = Field(default_factory=dict)
    means_by_zdr: bool = False
    dsd_prior: str | None = None

    @property
    def z_r(self) -> PowerLaw:
        return PowerLaw(self.a, self.b)

    def seconds_from(self, time: np.datetime64) -> tuple[float, float]:
        """How far a time lies outside this law's period, and from its middle."""
        if self.start is None or self.end is None:
            return np.inf, np.inf
        start, end = (
            (np.datetime64(t.replace(tzinfo=None)) - time) / np.timedelta64(1, "s") for t in (self.start, self.end)
        )
        return float(max(start, -end, 0)), float(abs(start + end) / 2)


class Part(Law):
    """The law of one event, window or rain type."""

    name: str


class OtherLaw(Config):
    """A law to compare with: from some of the observations, or from the first `events` alone.

    `rain_ratio` is its total on the campaign's echo over that of the calibration's own law, with `rate_error`.
    """

    name: str
    a: float
    b: float
    rain_ratio: float
    rate_error: float | None = None
    events: int | None = None


class Calibration(Law):
    """The law from all rays, any laws per event, window or rain type as `parts`, and where they came from.

    `azimuth_offset_deg` and `clock_offset_s` are by how much the radiometer reads high. The laws hold for Z with the
    loss of `radome` made up for. Whatever the campaign could not tell is None.
    """

    rainfuse_format: int = CALIBRATION_FORMAT
    frequency_ghz: float | None = Field(None, gt=0)
    by: Literal["all", "event", "window", "rain-type"] = "all"
    parts: tuple[Part, ...] = ()
    convective_dbz: float | None = None
    climate: str | None = None
    offset_rests_on: str | None = None
    rays_left_out: dict[str, int] = Field(default_factory=dict)
    provenance: dict[str, Any] = Field(default_factory=dict)
    method: Literal["bayesian", "direct"] = "direct"
    radome: RadomeLoss | None = None
    azimuth_offset_deg: float | None = Field(None, ge=-180, le=180)
    azimuth_offset_interval: Interval | None = None
    clock_offset_s: float | None = Field(None, ge=-1e7, le=1e7)
    clock_offset_interval: Interval | None = None
    receiver_temperature_k: float | None = Field(None, ge=10, le=20_000)
    receiver_temperature_interval: Interval | None = None
    clutter_map: tuple[ClutterTilt, ...] = ()
    by_source: tuple[OtherLaw, ...] = ()
    by_events: tuple[OtherLaw, ...] = ()

    def __repr__(self) -> str:
        lines = [f"<Calibration: Z = {self.a:.4g} R^{self.b:.3g}"]
        for name, interval in _SHOWN.items():
            value = getattr(self, name)
            span = getattr(self, interval)
            if value is not None and (span or name not in ("a", "b")):
                lines.append(f"{name}: {value:.4g}" + (f" (68%: {span[0]:.4g} to {span[1]:.4g})" if span else ""))
        if self.rays_used is not None:
            lines.append(f"from {self.rays_used} rays, by the {self.method} method")
        if self.parts:
            lines.append(f"parts: {len(self.parts)}, by {self.by}")
        return "\n  ".join(lines) + ">"

    __str__ = __repr__

    def law_at(self, time: np.datetime64) -> Law:
        """The law of the event or window that holds a time, to within ten minutes; else the overall one."""
        timed = self.by in ("event", "window") and not np.isnat(time)
        holding = [part for part in self.parts if timed and part.seconds_from(time)[0] <= 600]
        return min(holding, key=lambda part: part.seconds_from(time), default=self)

    @checked
    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write JSON atomically. Without `overwrite`, a file that rainfuse did not write, or an edited one, is kept."""
        check_suffix(path, [".json"], "JSON")
        claim([path], [], overwrite)
        values = {"rainfuse_format": CALIBRATION_FORMAT, **self.model_dump(mode="json", exclude={"rainfuse_format"})}
        write_text(path, json.dumps(values, indent=2, ensure_ascii=False) + "\n")


@checked
def read_calibration(source: PathLike | Calibration | Mapping[str, Any]) -> Calibration:
    """A calibration from its JSON file or a dict. Only `a` and `b` are required, and in a file `rainfuse_format`."""
    if isinstance(source, Calibration):
        return source
    if isinstance(source, Mapping):
        check_format("The calibration", source.get("rainfuse_format", CALIBRATION_FORMAT), CALIBRATION_FORMAT)
        return Calibration(**{str(key): value for key, value in source.items()})
    values = parse_json(source, "Name the file that rainfuse calibrate wrote.")
    check_format(source, values.get("rainfuse_format"), CALIBRATION_FORMAT)
    try:
        return Calibration(**values)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
