"""RPG's binary files, through mwrpy and rpgpy."""

from typing import Any

import numpy as np
import pandas as pd

from radiometer.formats.channels import Channels, per_channel
from raincore.errors import InputError
from raincore.io.files import PathLike, reading, unpacked
from raincore.io.quality_flags import wetness
from raincore.io.rpg import EPOCH, import_extra, passive_channel_ghz, read_level_1
from raincore.io.tables import TableOptions
from raincore.io.tables.times import to_utc
from raincore.units import add_seconds, floats


def passive(path: PathLike, radar_ghz: float, notes: list[str], **columns: Any) -> Channels:
    """The radiometer of a cloud radar, at the frequency that this make has."""
    frequency = passive_channel_ghz(radar_ghz)
    notes.append(f"{path}: Tb states no frequency; took {frequency:g} GHz, the passive channel of this make of radar.")
    return [columns | {"frequency_ghz": frequency}]


def read_rpg_radar(path: PathLike, notes: list[str]) -> Channels:
    """The passive channel in a cloud radar's level 1 file."""
    header, data, time = read_level_1(path)
    columns = {"tb": data["DDTb"], "time": time, "elevation": data["Elev"], "azimuth": data["Azi"]}
    columns["wet_window"] = wetness(str(path), "RR", data["RR"], notes)
    return passive(path, float(header["Freq"]), notes, **columns)


def read_hatpro(path: PathLike, kind: str, options: TableOptions, notes: list[str]) -> Channels:
    """RPG's BRT time series or BLB and BLS elevation scans."""
    reader = getattr(import_extra("mwrpy.level1.rpg_bin", path), f"read_{kind}")
    with unpacked(path) as binary, reading(path, f"RPG {kind.upper()}"):
        header, data = reader(str(binary))
    time = add_seconds(EPOCH, data["time"])
    wet = data["rain"] & 1
    tb = data["tb"]
    if not header["_time_ref"]:
        if not options.timezone:
            raise InputError(f"{path}: its times are local. Give their --timezone.")
        time = to_utc(pd.Series(time), options.timezone, str(path))
    if kind != "blb":
        return per_channel(
            tb,
            header["_f"],
            time=time,
            wet_window=wet,
            elevation=data["elevation_angle"],
            azimuth=data["azimuth_angle"],
        )
    angles = floats(header["_ang"]).round(2)
    notes.append(f"{path}: all elevations of a scan carry its one time, and no azimuth.")
    repeated = {
        "time": time.repeat(angles.size),
        "wet_window": wet.repeat(angles.size),
        "elevation": np.tile(angles, time.size),
    }
    return per_channel(tb.transpose(0, 2, 1).reshape(-1, tb.shape[1]), header["_f"], **repeated)
