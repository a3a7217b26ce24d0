"""Reading radiometer records from files and from data in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from radiometer.formats import netcdf, radiometrics, rpg, table
from radiometer.formats.channels import Channels, polarisations
from radiometer.quality import usable_channels
from radiometer.record import GEOMETRY, OPTIONAL, make_record
from raincore.errors import InputError, WrongKind
from raincore.io.files import NETCDF_MAGICS, PathLike, is_path, reading, signature
from raincore.io.netcdf import open_netcdf
from raincore.io.rpg import rpg_kind
from raincore.io.tables import OptionsInput, TableOptions, as_frame, read_table
from raincore.variables import notes_of

RadiometerInput: TypeAlias = PathLike | xr.Dataset | xr.DataArray | pd.DataFrame | Mapping[str, Any]

_CHANNEL_TOLERANCE_GHZ = 0.1
_WINDOWS_GHZ = ((2, 20), (29, 40), (80, 96))


def _by_channel(columns: Mapping[str, Any], source: str, notes: list[str]) -> list[xr.Dataset]:
    """One record for each frequency and polarisation among the samples."""
    if "tb" not in columns:
        raise InputError(f"{source}: has no 'tb'. Give brightness temperatures in K under that name.")
    frequency = np.round(np.atleast_1d(np.asarray(columns.get("frequency_ghz", np.nan), float)), 4)
    channels = np.unique(frequency[np.isfinite(frequency)])
    if channels.size and not (channels[0] >= 1 and channels[-1] <= 1000):
        raise InputError(f"{source}: a frequency of {channels[-1]:g} cannot be GHz. Convert it, or state its unit.")
    polarisation = polarisations(columns.get("polarisation", ""), source)
    sides = np.unique(polarisation).tolist()
    if channels.size <= 1 and len(sides) == 1:
        wave = {"frequency_ghz": channels[0] if channels.size else None, "polarisation": sides[0]}
        return [make_record({**columns, **wave}, source, notes)]
    shape = np.broadcast_shapes(frequency.shape, polarisation.shape)
    samples = {name: np.broadcast_to(columns[name], shape) for name in ("tb", *OPTIONAL, *GEOMETRY) if name in columns}
    records = []
    for ghz, side in product(channels.tolist() or [None], sides):
        if (own := (polarisation == side) & (frequency == ghz if ghz else True)).any():
            wave = {"frequency_ghz": ghz, "polarisation": side, "altitude_m": columns.get("altitude_m", np.nan)}
            records.append(make_record({name: v[own] for name, v in samples.items()} | wave, source, notes))
    return records


def _dataset_channels(
    source: str, data: xr.Dataset, options: TableOptions, width_column: str | None, notes: list[str]
) -> Channels:
    """A record of ours, or a maker's file that the user has opened."""
    if width_column in data:
        data = data.assign(width_km=data[width_column])
    if "time" in data.variables and data["time"].dtype.kind in "OUS":
        data = data.assign(time=(data["time"].dims, table.utc_times(source, data["time"].values, None, options, notes)))
    channels = netcdf.read_dataset(source, data, options, notes)
    stated = {**data.attrs, **(data["tb"].attrs if "tb" in data else {})}
    return [
        columns | {"altitude_m": stated.get("altitude_m", columns.get("altitude_m", np.nan))} for columns in channels
    ]


@contextmanager
def _from_numbers() -> Iterator[None]:
    """Turn what numpy or pandas raise on data in memory into one line."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"The radiometer record cannot be used ({cause}). Give numbers and ISO times.") from error


def _from_memory(data: Any, options: TableOptions, width_column: str | None) -> list[xr.Dataset]:
    source = "The radiometer record"
    notes = []
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="tb")
    if isinstance(data, xr.Dataset):
        source = data.attrs.get("source", source)
        notes = notes_of(data)
        channels = _dataset_channels(source, data, options, width_column, notes)
    else:
        given = data if isinstance(data, Mapping) else dict(as_frame(data, source).items())
        channels = table.read_columns(source, given, options, width_column, notes)
    return _records(channels, source, notes)


def _records(channels: Channels, source: str, notes: list[str]) -> list[xr.Dataset]:
    """The records of all usable channels."""
    return [
        record
        for columns, told in usable_channels(channels, source)
        for record in _by_channel(columns, source, list(dict.fromkeys(notes + told)))
    ]


def _holds_signal(path: PathLike, options: TableOptions) -> bool:
    try:
        read_table(path, [replace(table.SIGNAL, aliases=("volts", "voltage", "counts"))], options)
    except InputError:
        return False
    return True


def _from_file(path: PathLike, options: TableOptions, width_column: str | None) -> list[xr.Dataset]:
    head = signature(path)
    notes = list[str]()
    if head.startswith(NETCDF_MAGICS):
        # Neither a cache nor an index, each of which would be one more copy of a long record.
        with open_netcdf(path, decode_times=False, cache=False, create_default_indexes=False) as data:
            channels = netcdf.read_dataset(str(path), data, options, notes)
    elif (kind := rpg_kind(head)) in ("brt", "blb", "bls"):
        channels = rpg.read_hatpro(path, kind, options, notes)
    elif kind == "lv1":
        channels = rpg.read_rpg_radar(path, notes)
    elif kind:
        raise WrongKind(f"{path}: is an RPG {kind.upper()} file, which holds no Tb. Give the BRT, BLB or BLS file.")
    elif radiometrics.is_radiometrics(path):
        with reading(path, "Radiometrics level 1"):
            channels = radiometrics.read_radiometrics(path, options, notes)
    elif radiometrics.is_line_of_sight(path):
        channels = radiometrics.read_line_of_sight(path, options, notes)
    elif head.startswith(b"FileFormat:") and b"Freq[GHz]" in head:
        raise InputError(
            f"{path}: is from an Attex MTP-5 temperature profiler. Its one channel lies in the oxygen band, where the "
            "air hides any rain. Give the record of a radiometer with a channel in a window, such as 9 or 31 GHz."
        )
    else:
        try:
            channels = table.read_text(path, options, width_column, notes)
        except WrongKind:
            if options.tb_name or not _holds_signal(path, options):
                raise
            raise InputError(
                f"{path}: holds a receiver's volts or counts, not Tb. Calibrate them with rainfuse radiometer --hot, "
                "and --cold or --tipping."
            ) from None
    return _records(channels, str(path), notes)


def read_signal(source: RadiometerInput, options: OptionsInput = None) -> tuple[dict[str, Any], list[str]]:
    """The columns of an uncalibrated record, with its volts or counts under the name `tb`, and notes on the reading."""
    options = replace(TableOptions.of(options), temperature_unit=None, tb_name=None)
    name = str(source) if is_path(source) else "The record"
    notes = list[str]()
    if is_path(source):
        read = read_table(source, (table.SIGNAL, *table.COMPANIONS), options)
        notes += read.notes
        channels = table.split_channels(name, {str(key): v.to_numpy() for key, v in read.data.items()}, {}, notes)
    else:
        given = source if isinstance(source, Mapping) else dict(as_frame(source, name).items())
        given = {"tb" if table.SIGNAL.unit_in(str(key)) is not None else key: v for key, v in given.items()}
        if "tb" not in given:
            raise InputError(
                "The record has no 'volts' or 'counts'. Give the receiver's output under one of those names."
            )
        with _from_numbers():
            channels = table.read_columns(name, given, options, None, notes)
    columns, told = usable_channels(channels, name)[0]
    return columns, notes + told


def read_channels(
    source: RadiometerInput, options: OptionsInput = None, width_column: str | None = None
) -> list[xr.Dataset]:
    """A record for each channel of a file, or of data in memory with the same names as a table's columns.

    `width_column` is another name for the column `width_km`.
    """
    options = TableOptions.of(options)
    if not is_path(source):
        with _from_numbers():
            return _from_memory(source, options, width_column)
    return _from_file(source, options, width_column)


def _one_for_each_frequency(records: list[xr.Dataset], polarisation: str) -> list[xr.Dataset]:
    """Without those of the other polarisation, where their frequency has this one too."""
    served = {r.attrs.get("frequency_ghz") for r in records if r.attrs.get("polarisation") == polarisation}
    return [
        record
        for record in records
        if record.attrs.get("polarisation", polarisation) == polarisation
        or record.attrs.get("frequency_ghz") not in served
    ]


def pick_channel(
    records: list[xr.Dataset], channel_ghz: float | None, near_ghz: float | None = None, polarisation: str = "H"
) -> xr.Dataset:
    """The channel asked for; else the only one, or the one nearest to `near_ghz`.

    A record that states no frequency takes `channel_ghz` as its own. Of two polarisations, the one given is taken.
    """
    records = _one_for_each_frequency(records, polarisation)
    first = records[0]
    source = records[0].attrs["source"]
    if unnamed := [record for record in records if "frequency_ghz" not in record.attrs]:
        if len(records) > 1:
            raise InputError(f"{unnamed[0].attrs['source']}: states no frequency. With several records, each must.")
        return first if channel_ghz is None else first.assign_attrs(frequency_ghz=channel_ghz)
    if channel_ghz is None and len(records) == 1:
        return first
    listed = ", ".join(f"{record.attrs['frequency_ghz']:g}" for record in records)
    wanted = near_ghz if channel_ghz is None else channel_ghz
    if wanted is None:
        raise InputError(f"{source}: has channels at {listed} GHz. Choose one with --channel-ghz.")
    nearest = min(records, key=lambda record: abs(record.attrs["frequency_ghz"] - wanted))
    if channel_ghz is None:
        main = nearest.attrs["frequency_ghz"]
        note = f"{source}: of the channels at {listed} GHz, {main:g} is the main one (--channel-ghz)."
        return nearest.assign_attrs(assumptions="\n".join([*notes_of(nearest), note]))
    if abs(nearest.attrs["frequency_ghz"] - channel_ghz) > _CHANNEL_TOLERANCE_GHZ:
        raise InputError(f"{source}: has no channel at {channel_ghz:g} GHz. Give --channel-ghz one of {listed}.")
    return nearest


def pick_channels(
    records: list[xr.Dataset],
    channels_ghz: Sequence[float],
    radar_ghz: float | None,
    several: bool,
    polarisation: str = "H",
) -> list[xr.Dataset]:
    """The channels asked for, or else the one nearest to the radar.

    If `several`, also their other polarisations and, unless some were asked for, all others in the gases' windows.
    """
    picked = [pick_channel(records, ghz, radar_ghz, polarisation) for ghz in dict.fromkeys(channels_ghz) or [None]]
    ghz = picked[0].attrs.get("frequency_ghz")
    named = [r.assign_attrs(frequency_ghz=ghz) if ghz and "frequency_ghz" not in r.attrs else r for r in records]

    def is_further(record: xr.Dataset) -> bool:
        own_ghz = record.attrs.get("frequency_ghz")
        clear = not channels_ghz and any(low <= (own_ghz or 0) <= high for low, high in _WINDOWS_GHZ)
        twin = "polarisation" in record.attrs and any(each.attrs.get("frequency_ghz") == own_ghz for each in picked)
        return (clear or twin) and all(record["tb"].data is not each["tb"].data for each in picked)

    return [*picked, *filter(is_further, named if several else [])]


def holds_tb(path: object) -> bool:
    """Whether a radar file carries its own radiometer channel."""
    if not is_path(path) or not signature(path).startswith(NETCDF_MAGICS):
        return is_path(path) and rpg_kind(signature(path)) == "lv1"
    try:
        with open_netcdf(path, decode_times=False) as data:
            return netcdf.has_passive_channel(data)
    except InputError:  # HDF5 that is not netCDF
        return False


def read_radiometer(
    source: RadiometerInput, channel_ghz: float | None = None, options: OptionsInput = None
) -> xr.Dataset:
    """One channel of a file or of data in memory: `tb` in K along `sample`, with any time and direction."""
    return pick_channel(read_channels(source, options), channel_ghz)
