"""Groups of options that several commands share. Their docstrings are the help."""

import sys
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from cyclopts import Group, Parameter

import rainfuse as rf

Output = Annotated[Path, Parameter(name=["--output", "-o"])]
Overwrite = Annotated[
    bool, Parameter(help="Also replace files that rainfuse did not write, or that were changed since.")
]


def wrote(*paths: Path | str | None) -> str:
    """A line that names the files written."""
    return "Wrote " + ", ".join(str(path) for path in paths if path)


def number_or_name(text: str) -> float | str:
    """A number if the text is one."""
    try:
        return float(text)
    except ValueError:
        return text


def law(text: str) -> Any:
    """A `PowerLaw` from "a,b", or a law's name as it stands."""
    parts = [number_or_name(part) for part in text.split(",")]
    return rf.PowerLaw(*parts) if len(parts) == 2 and all(isinstance(part, float) for part in parts) else text


@Parameter(name="*", group=Group("Where a file leaves it open", sort_key=9))
@dataclass(frozen=True)
class TableFlags:
    """
    Parameters
    ----------
    encoding
        Such as gbk or cp1252.
    date_order
        Whether the day, the month or the year comes first in 01/02/24.
    timezone
        Of times that state none, such as +08:00 or Europe/Berlin. Default: UTC.
    temperature_unit
        Of temperature columns that state none.
    decimal
        The decimal mark: . or ,
    tb_name
        The column, or netCDF variable, that holds Tb.
    """

    encoding: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    temperature_unit: Literal["K", "C"] | None = None
    decimal: str | None = None
    tb_name: str | None = None

    def options(self) -> Any:
        return rf.TableOptions(**asdict(self))


@Parameter(name="*", group=Group("Inputs", sort_key=2))
@dataclass(frozen=True)
class Sources:
    """
    Parameters
    ----------
    sounding
        Height, pressure, temperature and humidity.
    surface_temperature_c
        At the site, in place of a sounding.
    frequency_ghz
        The radar's, where its file states none.
    field
        The reflectivity's name in the radar file.
    sweep
        Take only this sweep of each file, from 0. May be repeated.
    channel_ghz
        The radiometer's channel. May be repeated. Default: the nearest to the radar.
    dry_day
        A scan of the radiometer without rain, in which beam blockage shows by its warmth.
    terrain
        A GeoTIFF of the ground's height in metres, from which blockage is computed.
    """

    sounding: Path | None = None
    surface_temperature_c: float | None = None
    frequency_ghz: float | None = None
    field: str | None = None
    sweep: list[int] | None = None
    channel_ghz: list[float] | None = None
    dry_day: Path | None = None
    terrain: Path | None = None


@Parameter(name="*", group=Group("Settings", sort_key=4))
@dataclass(frozen=True)
class Tuning:
    """
    Parameters
    ----------
    settings
        A TOML file with any of what rainfuse parameters lists, where the defaults are too. Flags win over it.
    background
        Tb without rain: auto, dry-rays, before-rain, sounding, or a value in K.
    dry_until
        A UTC time whose preceding half hour gives the background.
    z_r
        physics, marshall-palmer, wsr88d, tropical, dwd, or a,b.
    k_r
        physics, itu-p838, iap1978, or a,b in Np/km.
    radiometer_polarisation
        If the record states none, and it is not the radar's.
    radiometer_beam_width_deg
        If it is not the radar's. Default: the record's column beam_width_deg.
    radiometer_east_m
        Of its site from the radar; it points parallel to the radar. Default: the record's column east_m, or 0.
    radiometer_north_m
        The same to the north.
    tb_error_k
        Standard error of one Tb sample.
    max_time_s
        How far in time a sample may lie from a ray.
    max_azimuth_deg
        How far in azimuth.
    max_elevation_deg
        How far in elevation.
    clutter
        gabella adds a texture filter, for single-polarisation radars.
    gas_corrected
        The radar's processor has corrected for gases already.
    uniform_rain
        Take L_R as for uniform rain, without the radar's profile shape.
    plain_forms
        The closed forms take all of Tb for rain in the echo, as in textbooks.
    receiver_temperature_k
        For --radiometer noise. Default: from cold sky and a warm target.
    beam_width_deg
        The radar's, for the ground in its noise and for deconvolving overlapping beams. Default: the file's.
    """

    settings: Path | None = None
    background: str | None = None
    dry_until: str | None = None
    z_r: str | None = None
    k_r: str | None = None
    radiometer_polarisation: Literal["H", "V"] | None = None
    radiometer_beam_width_deg: float | None = None
    radiometer_east_m: float | None = None
    radiometer_north_m: float | None = None
    tb_error_k: float | None = None
    max_time_s: float | None = None
    max_azimuth_deg: float | None = None
    max_elevation_deg: float | None = None
    clutter: Literal["auto", "gabella", "none"] | None = None
    gas_corrected: bool = False
    uniform_rain: bool = False
    plain_forms: bool = False
    receiver_temperature_k: float | None = None
    beam_width_deg: float | None = None

    def chosen(self) -> Any:
        """The file's settings, or else the defaults, with the flags that were given in their place."""
        from raincore.arguments import conform

        flags = {
            "background": self.background and number_or_name(self.background),
            "dry_until": self.dry_until,
            "z_r": self.z_r and law(self.z_r),
            "k_r": self.k_r and law(self.k_r),
            "radiometer_polarisation": self.radiometer_polarisation,
            "radiometer_beam_width_deg": self.radiometer_beam_width_deg,
            "radiometer_east_m": self.radiometer_east_m,
            "radiometer_north_m": self.radiometer_north_m,
            "tb_error_k": self.tb_error_k,
            "correct_gas": False if self.gas_corrected else None,
            "uniform_rain": self.uniform_rain or None,
            "plain_forms": self.plain_forms or None,
            "receiver_temperature_k": self.receiver_temperature_k,
            "beam_width_deg": self.beam_width_deg,
            "tolerances.time_s": self.max_time_s,
            "tolerances.azimuth_deg": self.max_azimuth_deg,
            "tolerances.elevation_deg": self.max_elevation_deg,
            "screening.clutter": self.clutter,
        }
        settings = conform(self.settings or {}, rf.Settings, "--settings")
        return settings.changed({key: value for key, value in flags.items() if value is not None})


@Parameter(name="*", group=Group("What is known of the drops and of the radar's calibration", sort_key=3))
@dataclass(frozen=True)
class DsdOptions:
    """
    Parameters
    ----------
    climate
        measured (the default), global, maritime, continental or east-china.
    disdrometer
        A record of drop spectra, in place of the climate.
    radar_offset_db
        By how much the radar is known to read high, from a sphere, the sun or a satellite. Tb then tells of the drops.
    radar_offset_error_db
        The standard error of that.
    use_phidp
        Use the radar's differential phase too.
    polarimetric
        Use its phase, ZDR and RHOHV.
    """

    climate: str | None = None
    disdrometer: Path | None = None
    radar_offset_db: float | None = None
    radar_offset_error_db: float | None = None
    use_phidp: bool = False
    polarimetric: bool = False


@Parameter(name="*", group=Group("Many files or scenes", sort_key=5))
@dataclass(frozen=True)
class Cluster:
    """
    Parameters
    ----------
    workers
        How many local processes. Default: one for each core, from 8 jobs upward.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    """

    workers: int | None = None
    scheduler: str | None = None

    def options(self) -> Any:
        return rf.Workers(self.workers, self.scheduler, show_progress)


def show_progress(done: int, total: int) -> None:
    """A bar on a terminal; elsewhere a line at each tenth."""
    if sys.stderr.isatty():
        sys.stderr.write(f"\r[{'#' * (30 * done // total):30}] {done} of {total}" + "\n" * (done == total))
    elif done and 10 * done // total > 10 * (done - 1) // total:
        sys.stderr.write(f"{done} of {total} done\n")


class PartlyDone(Exception):
    """Some files failed and the rest were written. The arguments are the report and a message for each failure."""


TABLES = TableFlags()
SOURCES = Sources()
TUNING = Tuning()
DSD_OPTIONS = DsdOptions()
CLUSTER = Cluster()
