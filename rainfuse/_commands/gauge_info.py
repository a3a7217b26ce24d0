"""What `info` says of a gauge's file: its description, and each station's span, total and gaps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from raincore.errors import InputError, WrongKind
from raincore.gauges.amounts import Amounts, clock, duration
from raincore.gauges.description import Findings
from raincore.gauges.network import GaugeFile, network_of, place_gauges, read_file
from raincore.io.files import PathLike
from raincore.io.tables import TableOptions

_MAX_STATIONS = 200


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
    lines = [f"{len(network.series)} station{'s' * (len(network.series) > 1)}:"]
    lines += [_station(place, series) for place, series in zip(places, network.series, strict=False)]
    lines += [f"  and {len(network.series) - len(places)} more"] * (len(network.series) > len(places))
    unplaced = network.places.drop(columns="station").isna().all(axis=1).any()
    missing = "places, by --places or in the description" if unplaced else "nothing"
    return [*lines, *network.notes, f"Missing: {missing}. Use: --gauges."]


def describe_gauges(path: PathLike, found: Findings, options: TableOptions) -> list[str]:
    """A record that leaves something open is described as far as it goes, with what would settle it."""
    try:
        rest = _stations(place_gauges(read_file(path, found, options), None, options))
    except WrongKind:
        raise
    except InputError as error:
        if not (found.said.rain or found.said.gauges or found.columns):
            raise
        rest = [f"Missing: {str(error).removeprefix(f'{path}: ')}"]
    layout = f", in the layout of {found.layout}" if found.layout else ""
    title = (
        f"A record of rain gauges{layout}. Save its description with -o FILE.toml, and pass it as --gauge-description:"
    )
    return [title, *(f"  {line if len(line) < 300 else line[:280] + ' ...'}" for line in found.lines()), *rest]
