"""Radiometrics' text files: the profilers' level 1, and the line-of-sight files of the WVR-1100."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd

from radiometer.formats.channels import Channels, named_channels, per_channel
from raincore.errors import InputError
from raincore.io.files import PathLike, signature
from raincore.io.quality_flags import Flags, is_rain_sensor, wetness
from raincore.io.tables import AZIMUTH, ELEVATION, KELVIN, TIME, Column, TableOptions, read_table
from raincore.io.tables.cells import Row, read_rows, read_text
from raincore.io.tables.columns import plain
from raincore.io.tables.numbers import FILL_CODES, decimal_mark, parse_numbers
from raincore.io.tables.reader import dropped_note, unused_note
from raincore.io.tables.times import parse_times

_SENSOR_REACH = pd.Timedelta(minutes=10)  # the weather is logged once in each cycle of a few minutes
_WVR_GHZ = {"tbsky23": 23.8, "tbsky31": 31.4}
_WET_VOLTS = 0.8  # the profilers' usual threshold for the same sensor


def _head(path: PathLike) -> bytes:
    return signature(path).replace(b"\0", b"")


def is_radiometrics(path: PathLike) -> bool:
    """Whether a text file has the headers of a Radiometrics level 1 file, or starts with its numbered records."""
    record = rb"\A\W*\d+\W+\d\d/\d\d/\d\d(\d\d)? \d\d:\d\d:\d\d\W+[145]1[,;\t]"
    return bool(re.search(rb"(?i)record\W+date/time\W+\d+\W|" + record, _head(path)))


def is_line_of_sight(path: PathLike) -> bool:
    """Whether a text file starts as a WVR-1100's .los file does."""
    return bool(re.search(rb"(?i)retrieval coefficients|tbsky23 +tbsky31 +tkbb", _head(path)))


def _dated(options: TableOptions) -> TableOptions:
    return replace(options, date_order=options.date_order or "mdy", timezone=options.timezone or "UTC")


def _is_header(row: Row) -> int:
    return len(row) > 3 and plain(row[0]) == "record"


def _under_headers(rows: list[Row]) -> tuple[dict[tuple[str, ...], dict[int, Row]], list[int]]:
    """The rows by header and line, and the lines that fit none. The type n + 1 has the last header of the type n."""
    kinds = pd.to_numeric(pd.Series([row[2].replace(",", ".") if len(row) > 3 else "" for row in rows]), "coerce")
    headers = {kind: row for kind, row in zip(kinds[::-1], rows[::-1], strict=True) if _is_header(row)}
    bodies: dict[tuple[str, ...], dict[int, Row]] = defaultdict(dict)
    misfits = []
    for line, (kind, row) in enumerate(zip(kinds, rows, strict=True), 1):
        if _is_header(row):
            headers[kind] = row
        elif any(row):
            names = list(headers.get(kind - 1, []))
            while names and plain(names[-1]) in ("", "ch"):  # some headers end in a channel without a frequency
                names.pop()
            if names and len(row) >= len(names) and not any(row[len(names) :]):
                bodies[tuple(names)][line] = row[: len(names)]
            else:
                misfits.append(line)
    return bodies, misfits


def _records(
    path: PathLike, names: tuple[str, ...], rows: dict[int, Row], options: TableOptions, notes: list[str]
) -> tuple[pd.DataFrame, list[int]]:
    """The records of one type, with each channel under its frequency, and the lines that cannot be read."""
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=str)
    places: dict[str | float, int] = {ghz: 3 + i for i, (ghz, _) in named_channels(list(names[3:])).items()}
    places |= {c.name: i for c in (AZIMUTH, ELEVATION) for i, name in enumerate(names) if c.unit_in(name) is not None}
    table = pd.DataFrame({"time": parse_times(cells[1], "", _dated(options), str(path))[0]}, cells.index)
    unreadable = table["time"].isna().to_numpy()
    mark = decimal_mark(pd.Series(cells.iloc[:, 3:].to_numpy().ravel(), dtype=str), options.decimal, str(path))
    for key, place in places.items():
        table[key], failed = parse_numbers(cells[place], mark)
        unreadable = unreadable | (failed & ~cells[place].str.fullmatch(r"\*+").to_numpy())
    for place, name in enumerate(names):
        if is_rain_sensor(name):
            table["wet_window"] = wetness(str(path), name, cells[place].to_numpy(), notes)
        elif plain(name) == "dataquality":
            table["quality"] = parse_numbers(cells[place], mark)[0]
    if any(isinstance(key, float) for key in places):
        rest = [name for i, name in enumerate(names) if i > 2 and i not in places.values()]
        notes += unused_note(path, [name for name in rest if not is_rain_sensor(name) and plain(name) != "dataquality"])
    return table[~unreadable].sort_values("time", kind="stable"), list(table.index[unreadable])


def _failed_receiver(path: PathLike, quality: pd.Series, notes: list[str]) -> Flags:
    """E-PROFILE's mwr_raw2l1 takes a `DataQuality` of 1 for a failed receiver, yet sound files have 1 throughout."""
    if not (quality == 1).any():
        return {}
    if (quality.dropna() == 1).all():
        notes.append(f"{path}: DataQuality is 1 on all samples, as in some sound files, and was not used.")
        return {}
    notes.append(f"Warning: {path}: a DataQuality of 1 was taken as bad, as E-PROFILE does. Check your instrument's.")
    return {"DataQuality = 1": (quality == 1).to_numpy()}


def read_radiometrics(path: PathLike, options: TableOptions, notes: list[str]) -> Channels:
    """A level 1 file, whose sky and weather records each follow their own header."""
    rows, _, decoded = read_rows(path, options.encoding, _is_header)
    if not any(map(_is_header, rows)):
        raise InputError(
            f"{path}: holds Radiometrics level 1 records without their header lines, which alone give the channels' "
            "frequencies. Copy the lines that start with 'Record' from another file of this instrument to its top."
        )
    bodies, misfits = _under_headers([[cell.strip() for cell in row] for row in rows])
    read = [_records(path, names, body, options, notes) for names, body in bodies.items()]
    notes += decoded + dropped_note(misfits, "whose cells do not fit a header", path)
    notes += dropped_note(sorted(n for _, lines in read for n in lines), "with an unreadable number or time", path)
    skies = [table for table, _ in read if len(table) and any(isinstance(key, float) for key in table)]
    if not skies:
        raise InputError(f"{path}: has no rows of brightness temperatures. Give a level 1 file.")
    table = pd.concat(skies).sort_values("time", kind="stable").reset_index(drop=True)
    if weather := [other[["time", "wet_window"]].dropna() for other, _ in read if "wet_window" in other]:
        sensor = pd.concat(weather).sort_values("time", kind="stable")
        nearest = pd.merge_asof(table[["time"]], sensor, on="time", direction="nearest", tolerance=_SENSOR_REACH)
        table["wet_window"] = table.get("wet_window", nearest["wet_window"]).fillna(nearest["wet_window"])
    shared = {key: table[key].to_numpy() for key in ("time", "azimuth", "elevation", "wet_window") if key in table}
    flags = _failed_receiver(path, table["quality"], notes) if "quality" in table else {}
    channels = sorted(key for key in table if isinstance(key, float) and table[key].notna().any())
    return per_channel(table[channels].to_numpy(), channels, flags=flags, **shared)


def read_line_of_sight(path: PathLike, options: TableOptions, notes: list[str]) -> Channels:
    """A WVR-1100's .los file. Stars fill a field that has overflowed, and `Rain` is the sensor's voltage."""
    lines = read_text(path, options.encoding).splitlines()
    rows = [re.sub(r"\*+", " nan ", line).split() for line in lines]
    wanted = [
        TIME,
        replace(AZIMUTH, aliases=("azact",)),
        replace(ELEVATION, aliases=("elact",)),
        Column("rain"),
        *(Column(name, units=KELVIN, fills=FILL_CODES) for name in _WVR_GHZ),
    ]
    table = read_table(path, wanted, replace(_dated(options), temperature_unit=None), rows)
    data = table.data
    channels = [name for name in _WVR_GHZ if name in data]
    if not channels:
        raise InputError(f"{path}: is a Radiometrics .los file without values of TbSky23 or TbSky31. Give another.")
    notes += [*table.notes, f"{path}: is from a WVR-1100, whose channels are at 23.8 and 31.4 GHz."]
    shared = {key: data[key].to_numpy() for key in ("time", "azimuth", "elevation") if key in data}
    if "rain" in data:
        shared["wet_window"] = data["rain"].to_numpy() > _WET_VOLTS
        notes.append(f"{path}: 'Rain' was taken as the sensor's voltage, and as wet above {_WET_VOLTS} V.")
    return per_channel(data[channels].to_numpy(), np.array([_WVR_GHZ[name] for name in channels]), **shared)
