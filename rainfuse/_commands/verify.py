"""Checking maps of rain against gauges."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fusion.products.verification.at_gauges import Product, period_edges, period_seconds, sample, survey
from fusion.products.verification.gauge_pairs import pair
from fusion.products.verification.scores import Verification, score_maps
from raincore.arguments import Table, checked
from raincore.errors import InputError, choose, require_within
from raincore.gauges.description import KINDS, DescriptionInput, given_description
from raincore.gauges.network import read_network
from raincore.gauges.places import located
from raincore.io.files import PathLike, is_path
from raincore.io.tables import TableOptions
from raincore.io.writing.outputs import check_folder_name, claim
from rainfuse._commands.inputs import announce
from rainfuse._report.gauge_report import FILES, write_verification

THRESHOLDS_MM = (0.1, 1.0, 5.0, 10.0)
Map = PathLike | xr.Dataset


def _products(maps: Any) -> list[Product]:
    """Each map under its own name: that of its file, or its whole path where two files share one."""
    if isinstance(maps, Mapping) and not isinstance(maps, xr.Dataset):
        named = {str(name): given for name, given in maps.items()}
    else:
        given = list(maps) if isinstance(maps, list | tuple) else [maps]
        names = [Path(item).absolute().name if is_path(item) else f"map {n}" for n, item in enumerate(given, 1)]
        named = {str(item) if names.count(name) > 1 else name: item for name, item in zip(names, given, strict=True)}
    if not named or not all(is_path(item) or isinstance(item, xr.Dataset) for item in named.values()):
        raise InputError("'maps' needs one map or more. Give paths or Datasets, in a list or in a dict by name.")
    return [Product.of(name, item) for name, item in named.items()]


def _site(latitude: float | None, longitude: float | None) -> tuple[float, float] | None:
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise InputError("The radar's place needs both --latitude and --longitude. Give both, or neither.")
    require_within("The latitude", latitude, -90, 90)
    require_within("The longitude", longitude, -180, 360)
    return latitude, longitude


@checked
def verify(
    maps: Map | Mapping[str, Map] | Sequence[Map],
    gauges: Table | Sequence[Table],
    *,
    period: str | None = None,
    places: Table | None = None,
    readings: str | None = None,
    stamps: str | None = None,
    gauge_description: DescriptionInput = None,
    map_stamps: str | None = None,
    variable: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    thresholds_mm: Sequence[float] = THRESHOLDS_MM,
    min_coverage: float = 0.75,
    drop_flagged: bool = False,
    lines: Sequence[Sequence[str]] = (),
    table: TableOptions | None = None,
    output: PathLike | None = None,
    overwrite: bool = False,
) -> Verification:
    """Compare maps of rain with gauges, each in its own cell. All maps are scored on the same pairs.

    Args:
        maps: from `map`, `rain_map` or another product, alone, in a list or in a dict by name. A folder is one map.
        gauges: long or wide tables, loggers' and weather services' exports, or netCDF.
        period: such as "15min", "1h", "1d" or "whole". The default is an hour, or longer for coarser inputs.
        places: a table of `station`, `latitude` and `longitude`, for gauges that come without.
        readings: "amount", "rate", "running-sum", "tips" or "tip-counter". The default is what the file shows.
        stamps: whether a gauge's time is the "start" or the "end" of its interval. The default is the file's, or "end".
        gauge_description: a TOML file or a dict of what the gauges' files hold, as `info` lists it.
        map_stamps: the same as `stamps`, for maps without time bounds. By default amounts end there, and rates
            are snapshots.
        variable: the field of rain in another product.
        latitude, longitude: of the radar, where no map states it.
        thresholds_mm: for the detection scores.
        min_coverage: the share of a period that a gauge and every map must know.
        drop_flagged: whether to leave out the periods in which a gauge looks dead or stuck.
        lines: lists of gauges' names to integrate L_R along. The default is lines out from the radar.
        table: the time zone, and what else a table leaves open.
        output: a folder for the tables and `report.html`.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.

    Returns:
        The DataFrames `pairs`, `scores`, `stations`, `detection`, `differences` and `lines`, and the `notes`.
    """
    products = _products(maps)
    files = list(gauges) if isinstance(gauges, list | tuple) else [gauges]
    period_s = period_seconds(period)
    site = _site(latitude, longitude)
    notes = list[str]()
    for value, valid in ((readings, KINDS), (stamps, ("start", "end")), (map_stamps, ("start", "end"))):
        if value is not None:
            choose(dict.fromkeys(valid), value, "choice")
    if not files or not thresholds_mm:
        raise InputError("'gauges' and 'thresholds_mm' cannot be empty. Give at least one of each.")
    require_within("The least coverage", min_coverage, 0, 1)
    require_within("A threshold", thresholds_mm, 0.001, 10_000, "mm")
    if output is not None:
        check_folder_name(output)
        inputs = [*(part for product in products for part in product.parts), *files, places, gauge_description]
        claim([Path(output, name) for name in FILES], inputs, overwrite)

    site, longest_s = survey(products, variable, site, notes)
    description = given_description(gauge_description, readings=readings, stamps=stamps)
    network = read_network(files, places, description, table, period_s if np.isfinite(period_s) else longest_s)
    notes += network.notes
    where = located(network.places, site)
    sampled = [
        sample(product, where, site, network, notes, variable=variable, stamps=map_stamps, period_s=period_s)
        for product in products
    ]
    edges = period_edges(sampled, network, period_s, notes)
    paired = pair(sampled, network, where, edges, notes, least_coverage=min_coverage, drop_flagged=drop_flagged)
    result = score_maps(paired, thresholds_mm, lines, notes)
    announce(result.notes)
    if output is not None:
        write_verification(result, site, Path(output))
    return result
