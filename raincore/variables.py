"""The name, attributes and flags of every variable that rainfuse writes."""

from enum import IntEnum, IntFlag
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from raincore.version import __version__

RESULT_FORMAT = 1


class GateFlag(IntFlag):
    """Bits of `FLAG`. Their values are part of the file format."""

    NO_ECHO = 1
    NO_DATA = 2
    CLUTTER = 4
    EXTINGUISHED = 8
    FROZEN = 16
    MELTING = 32
    HAIL = 64
    IMPLAUSIBLE = 128
    BLOCKED = 256
    UNBOUNDED_LOSS = 512


class EchoClass(IntEnum):
    """Values of `ECHO_CLASS`: what a gate's echo mainly comes from. They are part of the file format."""

    NO_ECHO = 0
    PRECIPITATION = 1
    CLUTTER = 2
    BIOLOGICAL = 3
    INTERFERENCE = 4
    NOISE = 5
    NO_DATA = 6


FALSE_ECHO = (EchoClass.CLUTTER, EchoClass.BIOLOGICAL, EchoClass.INTERFERENCE, EchoClass.NOISE)


class RayFlag(IntFlag):
    """Bits of `ray_flag`. Their values are part of the file format."""

    NO_TB = 1
    BELOW_BACKGROUND = 2
    FAINT = 4
    SATURATED = 8
    UNEXPLAINED_TB = 16
    UNEXPLAINED_ECHO = 32
    RADAR_ONLY = 64
    CLOUD_DOMINATED = 128
    MILLIMETRE_WAVE = 256
    FROZEN_PATH = 512
    MELTING_LAYER = 1024
    CORRECTION_LIMITED = 2048
    ECHO_AT_LAST_GATE = 4096
    BAD_FIT = 8192
    NONLINEAR_ERROR = 16384
    WET_WINDOW = 32768
    UNEXPLAINED_PHASE = 65536
    BLOCKED = 131072


def count_flags(flags: np.ndarray) -> dict[str, int]:
    """How many rays carry each `RayFlag`, by its name."""
    return {str(flag.name).lower(): int(np.count_nonzero(flags & flag)) for flag in RayFlag}


def _flag_attributes(flags: type[IntFlag], long_name: str, dtype: type) -> dict[str, Any]:
    return {
        "long_name": long_name,
        "flag_masks": np.array([flag.value for flag in flags], dtype),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in flags),
    }


def _quantity(long_name: str, units: str, **more: str) -> dict[str, Any]:
    return {"long_name": long_name, "units": units, **more}


# Units are spelled for UDUNITS, which has no neper; CF adds dB to it. Standard names are those of CF's table alone.
COORDINATES: dict[str, dict[str, Any]] = {
    "time": {"long_name": "Time in UTC", "standard_name": "time"},
    "azimuth": _quantity("Azimuth of the beam, clockwise from true north", "degrees"),
    "elevation": _quantity("Elevation of the beam above the horizontal", "degrees"),
    "range": _quantity("Range from the antenna to the gate's centre", "meters"),
    "frequency": _quantity("Frequency of the radar", "s-1", standard_name="radiation_frequency"),
    "latitude": _quantity("Latitude of the antenna", "degrees_north", standard_name="latitude"),
    "longitude": _quantity("Longitude of the antenna", "degrees_east", standard_name="longitude"),
    "altitude": _quantity("Altitude of the antenna", "meters", standard_name="altitude", positive="up"),
    "x": {"long_name": "Easting", "standard_name": "projection_x_coordinate", "axis": "X"},
    "y": {"long_name": "Northing", "standard_name": "projection_y_coordinate", "axis": "Y"},
}
ATTRIBUTES: dict[str, dict[str, Any]] = {
    "DBZH": _quantity("Reflectivity as measured", "dBZ", standard_name="equivalent_reflectivity_factor"),
    "DBZV": _quantity("Vertical reflectivity as measured", "dBZ", standard_name="equivalent_reflectivity_factor"),
    "DBZH_CORR": _quantity("Reflectivity corrected for every loss the method knows", "dBZ"),
    "AH": _quantity("One-way specific attenuation by rain", "dB km-1"),
    "PIA": _quantity("Two-way attenuation by rain, antenna to gate centre", "dB"),
    "RATE": _quantity("Rain rate", "mm h-1", standard_name="rainfall_rate"),
    "RATE_LOW": _quantity("16th percentile of the rain rate", "mm h-1"),
    "RATE_HIGH": _quantity("84th percentile of the rain rate", "mm h-1"),
    "RATE_GROUND": _quantity("Rain rate at the ground under the gate", "mm h-1", standard_name="rainfall_rate"),
    "RATE_GROUND_LOW": _quantity("16th percentile of the rain rate at the ground", "mm h-1"),
    "RATE_GROUND_HIGH": _quantity("84th percentile of the rain rate at the ground", "mm h-1"),
    "ZDR": _quantity("Differential reflectivity as measured", "dB"),
    "ZDR_CORR": _quantity("Differential reflectivity corrected for attenuation and the radar's offset", "dB"),
    "KDP": _quantity("One-way specific differential phase", "degrees km-1"),
    "PHIDP": _quantity("Differential phase", "degrees"),
    "RHOHV": _quantity("Copolar correlation coefficient", "1"),
    "DBMH": _quantity("Received power, with the noise", "dBm"),
    "DM": _quantity("Mass-weighted mean drop diameter", "mm"),
    "NW": _quantity("Normalised intercept of the drop size distribution", "m-3 mm-1"),
    "FLAG": _flag_attributes(GateFlag, "State of the gate", np.int16),
    "ECHO_CLASS": {
        "long_name": "Source of the echo",
        "flag_values": np.array(list(EchoClass), np.int16),
        "flag_meanings": " ".join(member.name.lower() for member in EchoClass),
    },
    "VRADH": _quantity("Radial velocity, away from the radar", "m s-1"),
    "ray_flag": _flag_attributes(RayFlag, "State of the ray", np.int32),
    "tb": _quantity("Measured brightness temperature", "K", standard_name="brightness_temperature"),
    "tb_background": _quantity("Brightness temperature without rain", "K"),
    "mean_temperature": _quantity("Mean radiating temperature of the rain's path", "K"),
    "tau_rain": _quantity("One-way optical depth of rain, in nepers", "1"),
    "width": _quantity("Length of the path in rain", "km"),
    "rain_start": _quantity("Range at which the rain begins", "km"),
    "rain_end": _quantity("Range at which the rain ends", "km"),
    "samples": _quantity("Number of samples averaged", "1"),
    "gauge_path_rain": _quantity("Gauges' rain integrated along the azimuth", "mm h-1 km"),
    "gauges": _quantity("Number of gauges along the azimuth", "1"),
    "tb_fitted": _quantity("Brightness temperature of the fitted state", "K"),
    "cloud_path": _quantity("Cloud water along the beam", "kg m-2"),
    "melting_loss": _quantity("Two-way loss in the melting layer beyond that of its rain", "dB"),
    "tau_beyond": _quantity("One-way optical depth of rain past the last gate, in nepers", "1"),
    "pia_low": _quantity("16th percentile of the ray's whole PIA", "dB"),
    "pia_high": _quantity("84th percentile of the ray's whole PIA", "dB"),
    "extinguished_share": _quantity("Share of the rain that may lie in extinguished gates", "1"),
    "bad_fit_share": _quantity("Share of the rain that lies on rays whose fit failed", "1"),
    "prior_share": _quantity("Share of the rain that lies behind a loss which only the prior bounds", "1"),
    "chi2": _quantity("Cost of the fit per observation", "1"),
    "information": _quantity("Information that the ray's own Tb added", "bit"),
    "radar_offset": _quantity("By how much the radar reads high", "dB"),
    "zdr_offset": _quantity("By how much ZDR reads high", "dB"),
    "blockage": _quantity("Share of the beam that is blocked", "1"),
    "band_top": _quantity("Height of the melting layer's top above sea level, as found in the echo", "m"),
    "radome_loss": _quantity("One-way loss of the radome", "dB"),
    "background_offset": _quantity("Warming of the background by the antenna, apart from the radome", "K"),
    "ACCUMULATION": _quantity("Depth of rain", "mm", standard_name="thickness_of_rainfall_amount"),
    "ACCUMULATION_LOW": _quantity("16th percentile of the depth of rain", "mm"),
    "ACCUMULATION_HIGH": _quantity("84th percentile of the depth of rain", "mm"),
    "COVERAGE": _quantity("Share of the period for which the rain is known", "1"),
    "HEIGHT": _quantity("Height above the antenna at which the rain was seen", "m"),
    "path_rain": _quantity("L_R, the integral of rain rate along the path", "mm h-1 km"),
    "mean_rate": _quantity("L_R over the width of the rain", "mm h-1"),
}
_WITH_ERRORS = ("PIA", "tau_rain", "path_rain", "mean_rate", "tb", "tb_background", "cloud_path", "melting_loss",
                "tau_beyond", "radar_offset", "radome_loss", "background_offset", "zdr_offset", "blockage",
                "band_top")  # fmt: skip
ATTRIBUTES |= {
    name + ("_ERROR" if name.isupper() else "_error"): _quantity(f"Standard error of {name}", ATTRIBUTES[name]["units"])
    for name in _WITH_ERRORS
}


def variable(name: str, dims: tuple[str, ...], values: ArrayLike) -> xr.Variable:
    """Values with the attributes, type and compression that `name` has in files."""
    attributes = ATTRIBUTES[name]
    dtype = attributes.get("flag_masks", attributes.get("flag_values", np.float32(0))).dtype
    encoding = {"zlib": True, "complevel": 1, "shuffle": False} if len(dims) > 1 else {}
    return xr.Variable(dims, np.asarray(values, dtype), dict(attributes), encoding)


def provenance(notes: list[str]) -> dict[str, Any]:
    """The global attributes that every file carries."""
    return {
        "rainfuse_format": RESULT_FORMAT,
        "rainfuse_version": __version__,
        "assumptions": "\n".join(dict.fromkeys(notes)),
    }


def notes_of(data: xr.Dataset | xr.DataTree) -> list[str]:
    """What was assumed or dropped on the way to a data set."""
    return str(data.attrs.get("assumptions", "")).splitlines()
