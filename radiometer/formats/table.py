"""Tb in a table: one column of it, or a column for each channel."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from radiometer.formats import cma
from radiometer.formats.channels import GIGAHERTZ, Channels, named_channels, named_polarisation, stated_ghz
from raincore.errors import InputError, choose
from raincore.io.files import PathLike
from raincore.io.quality_flags import (
    FLAG_COLUMNS,
    Flags,
    is_quality,
    is_rain_sensor,
    merged,
    undescribed_flags,
    wetness,
)
from raincore.io.tables import AZIMUTH, ELEVATION, KELVIN, TIME, Column, TableOptions, read_table
from raincore.io.tables.cells import Row, read_rows
from raincore.io.tables.columns import DATE, DEGREES, ZONE, plain
from raincore.io.tables.numbers import FILL_CODES, is_fill
from raincore.io.tables.reader import header_score, unused_note, zoned_times
from raincore.units import floats

TB = Column(
    "tb",
    ("brightnesstemperature", "brightnesstemp", "brightness", "tbright", "亮温"),
    KELVIN,
    required=True,
    fills=FILL_CODES,
)
SIGNAL = Column("tb", ("volts", "voltage", "volt", "v", "counts", "count", "signal", "output"), required=True)
_FREQUENCY = Column("frequency_ghz", ("frequency", "freq", "f", "频率"), GIGAHERTZ)
_WIDTH = Column("width_km", ("width", "rainwidth", "l"), {"km": (1.0, 0.0), "m": (1e-3, 0.0)})
_NUMBER_OR_TIME = re.compile(r"\s*(-?\d[-+\d.,:/ TZ]*)?")
COMPANIONS = (
    TIME,
    AZIMUTH,
    ELEVATION,
    Column("zenith_angle", ("zenith", "zen", "za", "zenithang", "zenithdistance", "zenitwinkel", "天顶角"), DEGREES),
    _FREQUENCY,
    Column("tb_error", ("tberr", "tbsigma", "tbstd"), {"k": (1.0, 0.0)}),
    _WIDTH,
    Column("polarisation", ("polarization", "pol", "极化"), kind="text"),
    Column("beam_width_deg", ("beamwidth", "hpbw"), DEGREES),
    Column("east_m"),
    Column("north_m"),
    replace(FLAG_COLUMNS, each=lambda name: _says_of_tb(name)),
)
_FLAG_WORD = re.compile(r"(?i)qc|quality|flags?")
_SETTING = re.compile(r"\W*([^:=]+?)[\s:=]+(-?\d+(?:[.,]\d+)?)\s*(°|[^\W\d]*)\s*")


def _flagged_ghz(name: str) -> float | None:
    """The one channel that a column of flags is for, as in "qc_tb_23.8"."""
    rest, count = _FLAG_WORD.subn("", name)
    return named_channels([rest.strip("_ ")]).get(0, (None,))[0] if count else None


def _says_of_tb(name: str) -> bool:
    return is_quality(name) or is_rain_sensor(name) or _flagged_ghz(name) is not None


def _stated_above(rows: list[Row]) -> dict[str, float]:
    """A frequency or a direction that a line above the header gives with its unit, as in "Frequency: 9.4 GHz"."""
    stated = {}
    for setting in filter(None, (_SETTING.fullmatch(" ".join(row)) for row in rows)):
        for column in (_FREQUENCY, AZIMUTH, ELEVATION):
            named = column.unit_in(setting[1].replace("(°)", "(deg)"))
            if named is not None and (unit := plain(setting[3].replace("°", "deg") or named)) in column.units:
                stated[column.name] = float(setting[2].replace(",", ".")) * column.units[unit][0]
    return stated


def _with_elevation(columns: dict[str, Any]) -> dict[str, Any]:
    """The columns with a zenith angle turned into an elevation, unless they have one. Fill codes stay as they are."""
    if (zenith := columns.pop("zenith_angle", None)) is not None:
        columns.setdefault("elevation", np.where(is_fill(zenith), zenith, 90 - floats(zenith)))
    return columns


def _channels_in(header: Row, tb_name: str | None) -> dict[int, tuple[float, str]]:
    """The frequency and unit of each column whose name states a channel; with `tb_name`, of that one only."""
    # A row of data is all bare numbers too, so they name channels only beside a known name.
    labelled = any(cell.rstrip().endswith((":", "=")) for cell in header)  # as in "Station elevation: 345"
    beside_name = not labelled and header_score(header, (DATE, *COMPANIONS))
    channels = named_channels(header, bare=bool(tb_name or beside_name))
    if tb_name is None:
        plain_tb = any(TB.unit_in(cell) is not None for place, cell in enumerate(header) if place not in channels)
        return {} if plain_tb else channels
    for place, cell in enumerate(header):
        if cell.strip().casefold() == tb_name.strip().casefold() or _called(tb_name, cell):
            if place in channels:
                return {place: channels[place]}
            if ghz := stated_ghz(cell):
                unit = TB.called(cell).unit_in(cell) or ""
                return {place: (ghz, unit if plain(unit) in KELVIN else "")}
    return {}


def _called(tb_name: str, cell: str) -> bool:
    """Whether a cell is the name with no more than a unit of temperature added."""
    return plain(cell) in {plain(tb_name) + unit for unit in ("", *KELVIN)}


def _channel_columns(source: PathLike, header: Row, tb_name: str | None) -> tuple[Row, dict[str, float]]:
    """The header with each channel under a name of one pattern, and the channels' columns with their frequencies."""
    header = list(header)
    columns = {}
    first = dict[tuple[float, str], str]()
    for place, (ghz, unit) in _channels_in(header, tb_name).items():
        wave = ghz, named_polarisation(header[place])
        if wave in first:
            raise InputError(
                f"{source}: '{first[wave]}' and '{header[place].strip()}' are both at {ghz:g} GHz. "
                "Choose one with --tb-name."
            )
        first[wave] = header[place].strip()
        name = f"Tb at {ghz:.3f} GHz {wave[1]}".rstrip()
        header[place] = f"{name} ({unit})" if unit else name
        columns[name] = ghz
    return header, columns


def _wanted(channels: Mapping[str, float], tb_name: str | None, width_column: str | None) -> list[Column]:
    others = [c.called(width_column) if c is _WIDTH and width_column else c for c in COMPANIONS]
    if not channels:
        return [TB.called(tb_name) if tb_name else TB, *others]
    each = [replace(TB, name=name, aliases=(), required=len(channels) == 1) for name in channels]
    return each + [column for column in others if column is not _FREQUENCY]


def split_channels(source: str, columns: dict[str, Any], channels: Mapping[str, float], notes: list[str]) -> Channels:
    """Each channel with the columns that all share, with the rain sensors as `wet_window` and the rest as `flags`."""
    shared = _with_elevation({name: values for name, values in columns.items() if name not in channels})
    flags: dict[float | None, Flags] = {None: cma.take_flags(shared)}
    sensors = []
    for name in [name for name in shared if _says_of_tb(name)]:
        cells = shared.pop(name)
        if not is_rain_sensor(name):
            ghz = _flagged_ghz(name)
            flags[ghz] = merged(flags.get(ghz, {}), undescribed_flags(source, name, cells, notes))
        else:
            ready = name == "wet_window" and np.asarray(cells).dtype.kind in "fiub"
            sensors.append(cells if ready else wetness(source, name, cells, notes))
    if sensors:
        shared["wet_window"] = reduce(np.fmax, sensors)
    rising = sorted((ghz, name) for name, ghz in channels.items() if name in columns)
    each = [
        shared
        | {"tb": columns[name], "frequency_ghz": ghz, "flags": merged(flags[None], flags.get(ghz, {}))}
        | ({"polarisation": named_polarisation(name)} if named_polarisation(name) else {})
        for ghz, name in rising
    ]
    return each or [shared | {"flags": merged(*flags.values())}]


def read_text(path: PathLike, options: TableOptions, width_column: str | None, notes: list[str]) -> Channels:
    """A text table or a workbook."""
    usual = [DATE, *_wanted({}, options.tb_name, width_column)]

    def score(row: Row) -> int:
        if not (options.tb_name or width_column) and all(map(_NUMBER_OR_TIME.fullmatch, row)):
            return 0  # nearly every row, which is not worth matching against every name
        channels = _channels_in(row, options.tb_name)
        others = ["" if place in channels else cell for place, cell in enumerate(row)]
        known = header_score(others, usual)
        if channels and not options.tb_name and not named_channels(row, bare=False):
            # "elevation, 30" above the table must not outrank its header
            return known + 1 + header_score(others, [TIME])
        return known + header_score(["tb"] * bool(channels) + [""], [TB])

    rows, start, decoded = read_rows(path, options.encoding, score)
    channels: dict[str, float] = {}
    if rows:
        header, channels = _channel_columns(path, rows[start], options.tb_name)
        rows = [header if row == rows[start] else row for row in rows] if channels else rows
    above: dict[str, Any] = _stated_above(rows[:start])
    if cma.is_cma(rows[:start]):
        above["altitude_m"] = cma.altitude_m(rows[:start])
        if not options.timezone:
            options = replace(options, timezone=cma.ZONE)
            notes.append(f"{path}: is in the CMA's format, so its times were taken as Beijing time (--timezone).")
    table = read_table(path, _wanted(channels, options.tb_name, width_column), options, rows)
    notes += decoded + table.notes
    columns = _with_elevation({str(name): column.to_numpy() for name, column in table.data.items()})
    return split_channels(str(path), above | columns, channels, notes)


def utc_times(source: str, time: Any, zone: Any, options: TableOptions, notes: list[str]) -> Any:
    """Times in memory as UTC datetimes. `zone` is what is stated for all or for each; else datetimes are UTC."""
    time = np.atleast_1d(time)
    zones = pd.Series(np.broadcast_to("" if zone is None else zone, time.shape)) if np.ndim(zone) or zone else None
    if time.dtype.kind not in "OUSM" or (time.dtype.kind == "M" and zones is None):
        return time
    if zones is None and not isinstance(time[0], str):
        return pd.to_datetime(time, utc=True, format="ISO8601").tz_convert(None).to_numpy()
    text = pd.Series(time).astype(str).fillna("")
    times, assumed = zoned_times(text, text.str[:0] if zones is None else zones.fillna("").astype(str), options, source)
    if times.isna().all():
        raise ValueError(f"the time {str(time[0])!r} cannot be read")
    notes += assumed
    return times.to_numpy()


def read_columns(
    source: str, data: Mapping[Any, Any], options: TableOptions, width_column: str | None, notes: list[str]
) -> Channels:
    """Arrays in memory, under a table's names and units."""
    given = {str(name): values for name, values in data.items() if values is not None}
    header, channels = _channel_columns(source, list(given), options.tb_name)
    left = dict(zip(header, given.values(), strict=True))
    columns = {}
    if "altitude_m" in left:
        columns["altitude_m"] = float(np.median(left.pop("altitude_m")))
    for column in _wanted(channels, options.tb_name, width_column):
        if column.each:
            columns |= {name: left.pop(name) for name in list(left) if column.each(name)}
        names = [name for name in left if column.unit_in(name) is not None or name == column.name != "tb"]
        if names := [name for name in names if name == column.name] or names:
            values = left.pop(names[0])
            unit = plain(column.unit_in(names[0]) or "")
            unit = unit or plain(options.temperature_unit or "") * (column.units is KELVIN)
            if unit and column.units and column.kind == "number":
                factor, offset = choose(column.units, unit, f"unit of {names[0]}:")
                values = floats(values) * factor + offset
            if column is TIME:
                zones = [left.pop(name) for name in list(left) if ZONE.unit_in(name) is not None]
                values = utc_times(source, values, zones[0] if zones else column.unit_in(names[0]), options, notes)
            columns[column.name] = values
    notes += unused_note(source, list(left))
    return split_channels(source, columns, channels, notes)
