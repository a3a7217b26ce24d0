"""What `info` says of a gauge's file: its description, and each station's span, total and gaps."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from raincore.errors import InputError, WrongKind
from raincore.gauges.amounts import Amounts, clock, duration
from raincore.gauges.description import Findings
from raincore.gauges.network import GaugeFile, findings_for, network_of, place_gauges, read_file
from raincore.gauges.vocabulary import is_other_sensor
from raincore.io.files import PathLike
from raincore.io.tables import TableInput, TableOptions

_MAX_STATIONS = 200
_LONGEST_LINE = 240


def _gaps(series: Amounts) -> str:
    known = np.isfinite(series.mm)
    between = series.start[known][1:] - series.end[known][:-1]
    gaps = between[between > 1e-3]
    return f"{gaps.size} gap{'s' * (gaps.size > 1)} of {duration(gaps.sum())} in all" if gaps.size else "no gaps"


def _station(place: Mapping[Any, Any], series: Amounts) -> str:
    if np.isfinite(place["latitude"]):
        where = f"{place['latitude']:.4f}° N, {place['longitude']:.4f}° E"
    else:
        where = (
            f"{place['east_km']:g} km east, {place['north_km']:g} km north"
            if np.isfinite(place["east_km"])
            else "no place"
        )
    if not np.isfinite(series.mm).any():
        return f"  {place['station']} ({where}): no usable reading"
    span = f"{clock(series.start[0])} to {clock(series.end[-1])} UTC"
    return f"  {place['station']} ({where}): {span}, {round(np.nansum(series.mm), 2):g} mm, {_gaps(series)}"


def _stations(files: list[GaugeFile]) -> list[str]:
    gauges = [gauge for file in files for gauge in file.gauges]
    if not files[0].found.said.time or all(gauge.time.size == 1 for gauge in gauges):
        return [
            f"{len(gauges)} gauges with one reading each, or no times. Use: radiometer --gauges.",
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
    with suppress(InputError):
        read_file(path, found, options)
    others = any(name.casefold().startswith(("tb", "bright", "loss")) for name in found.columns)
    stated = (
        found.layout
        or not found.is_open("unit")
        or (found.said.station and not any(map(is_other_sensor, found.columns)))
    )
    return bool(found.said.rain and found.said.time and stated) and not others


def describe_gauges(
    path: PathLike, found: Findings, places: TableInput | None, options: TableOptions, *, assured: bool = False
) -> list[str]:
    """A record that leaves something open is described as far as it goes, with what would settle it.

    A file without a column of rain is of the `WrongKind`, unless the user has `assured` that it is of gauges.
    """
    try:
        rest = _stations(place_gauges(read_file(path, found, options), places, options))
    except InputError as error:
        if not (assured and found.columns) and (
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
