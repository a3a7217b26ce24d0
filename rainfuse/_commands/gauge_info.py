"""What `info` says of a gauge's file: its description, and each station's span, total and gaps."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from raincore.errors import InputError, WrongKind
from raincore.gauges.amounts import Amounts, clock, duration
from raincore.gauges.description import Findings
from raincore.gauges.network import GaugeFile, findings_for, network_of, place_gauges, read_file
from raincore.gauges.readings import counted
from raincore.gauges.station_list import read_places
from raincore.gauges.units import without_unit
from raincore.gauges.vocabulary import is_other_sensor, role
from raincore.io.files import NETCDF_MAGICS, PathLike, signature
from raincore.io.grids import open_grid
from raincore.io.tables import TableInput, TableOptions
from raincore.io.tables.bulk import open_sheet

_MAX_STATIONS = 200
_LONGEST_LINE = 240


def _gaps(series: Amounts) -> str:
    known = np.isfinite(series.mm)
    between = series.start[known][1:] - series.end[known][:-1]
    gaps = between[between > 1e-3]
    return f"{gaps.size} gap{'s' * (gaps.size > 1)} of {duration(gaps.sum())} in all" if gaps.size else "no gaps"


def _where(place: Mapping[Any, Any]) -> str:
    if np.isfinite(place["latitude"]):
        return f"{place['latitude']:.4f}° N, {place['longitude']:.4f}° E"
    if np.isfinite(place["east_km"]):
        return f"{place['east_km']:g} km east, {place['north_km']:g} km north"
    return "no place"


def _station(place: Mapping[Any, Any], series: Amounts) -> str:
    where = _where(place)
    if not np.isfinite(series.mm).any():
        return f"  {place['station']} ({where}): no usable reading"
    span = f"{clock(series.start[0])} to {clock(series.end[-1])} UTC"
    return f"  {place['station']} ({where}): {span}, {round(np.nansum(series.mm), 2):g} mm, {_gaps(series)}"


def _stations(files: list[GaugeFile]) -> list[str]:
    gauges = [gauge for file in files for gauge in file.gauges]
    if not files[0].found.said.time or all(gauge.time.size == 1 for gauge in gauges):
        return [
            f"{counted(len(gauges), 'gauge')} with one reading each, or no times. Use: radiometer --gauges.",
            *files[0].found.notes,
        ]
    network = network_of(files)
    places = network.places.head(_MAX_STATIONS).to_dict("records")
    readings = sum(int(np.isfinite(series.mm).sum()) for series in network.series)
    lines = [f"{readings} readings of {len(network.series)} rain gauge{'s' * (len(network.series) > 1)}:"]
    lines += [_station(place, series) for place, series in zip(places, network.series, strict=False)]
    lines += [f"  and {len(network.series) - len(places)} more"] * (len(network.series) > len(places))
    unplaced = network.places.drop(columns="station").isna().all(axis=1).any()
    missing = "places, by --places or in the description" if unplaced else "nothing"
    return [*lines, *network.notes, f"Missing: {missing}. Use: --gauges."]


def is_clearly_of_gauges(path: PathLike, options: TableOptions) -> bool:
    """Whether a file has times and a column of rain, and none that another kind of table is known by."""
    found = findings_for(path, {}, options)
    files = []
    with suppress(InputError):
        files = read_file(path, found, options)
    others = any(name.casefold().startswith(("tb", "bright", "loss")) for name in found.columns)
    stated = (
        found.layout
        or not found.is_open("unit")
        or (files and not found.unused)
        or without_unit(found.said.rain or "")[1]
        or (found.said.station and not any(map(is_other_sensor, found.columns)))
    )
    often_dry = found.said.gauges and files and all((gauge.value == 0).mean() > 0.1 for gauge in files[0].gauges)
    return bool(found.said.time and ((found.said.rain and stated) or often_dry)) and not others


def describe_places(path: PathLike, options: TableOptions) -> list[str]:
    """A table of the gauges' places, without readings."""
    if signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    found = Findings(str(path), {})
    with open_sheet(path, options.encoding) as sheet:
        places = read_places(sheet, found)
    if any(role(name) in ("time", "date", "year") for name in found.columns):
        raise WrongKind
    lines = [f"  {name} ({_where(place)})" for name, place in places.head(_MAX_STATIONS).to_dict("index").items()]
    return [f"A table of places for {counted(len(places), 'name')} of gauges. Use: --places.", *lines, *found.notes]


def describe_map(path: PathLike, _: TableOptions) -> list[str]:
    """A grid of rain in time, from any program."""
    if not signature(path).startswith(NETCDF_MAGICS):
        raise WrongKind
    with open_grid(path, str(path)) as grid:
        if (times := grid.times_s) is None:
            raise WrongKind
        size = " × ".join(f"{count} {name}" for name, count in grid.rain.sizes.items())
        return [
            f"A map of rain: '{grid.rain.name}' in {grid.rain.attrs['units']}, {size}, stamped from "
            f"{clock(float(np.nanmin(times)))} to {clock(float(np.nanmax(times)))} UTC. Use: verify."
        ]


def describe_gauges(
    path: PathLike, found: Findings, places: TableInput | None, options: TableOptions, *, assured: bool = False
) -> list[str]:
    """A record that leaves something open is described as far as it goes, with what would settle it.

    A file without a column of rain is of the `WrongKind`, unless the user has `assured` that it is of gauges.
    """
    try:
        rest = _stations(place_gauges(read_file(path, found, options), places, options))
    except InputError as error:
        if not ((assured or found.layout == "TOA5") and found.columns) and (
            isinstance(error, WrongKind) or not (found.said.rain or found.said.gauges)
        ):
            raise
        rest = [f"Missing: {str(error).removeprefix(f'{path}: ')}"]
    if found.said.gauges and found.is_open("gauges") and found.is_open("unit"):
        rest.append("No column is named as rain, so each was taken for a gauge. If one holds Tb, give --tb-name.")
    rest = [line.replace(f"{path}: ", "") for line in rest]
    keys = [f"  {line if len(line) < _LONGEST_LINE else line[:_LONGEST_LINE] + ' ...'}" for line in found.lines()]
    return [
        f"A record of rain gauges{f', in the layout of {found.layout}' * bool(found.layout)}, described as:",
        *keys,
        "To change that, save it with -o FILE.toml, edit it, and pass it as --gauge-description.",
        *(line[0].upper() + line[1:] for line in rest if not line.startswith("read as ")),
    ]
