"""Results of `fuse` to totals of rain on a map, and over catchments."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fusion.products.catchments import Catchment, catchments_on
from fusion.products.grids import NO_SITE
from fusion.products.map_files import (
    FIELDS,
    GEOTIFF,
    Attributes,
    empty_map,
    in_memory,
    unread_geotiff,
    write_cf,
    write_geotiff,
)
from fusion.products.mapping import MapLayout, Mapper
from fusion.products.maps import MAX_MAP_VALUES
from fusion.products.stored import list_results
from fusion.products.totals import Total
from fusion.terms.settings import Settings
from raincore.arguments import Table, checked
from raincore.errors import InputError
from raincore.gauges.description import DescriptionInput, given_description
from raincore.gauges.network import read_files
from raincore.gauges.places import COORDINATES, from_the_site
from raincore.io.files import PathLike, as_csv, atomic, write_text
from raincore.io.results import Result
from raincore.io.tables import TableOptions
from raincore.io.writing.outputs import NETCDF, check_suffix, claim
from raincore.polygons import GeoJson, read_polygons
from raincore.variables import provenance
from rainfuse._commands.inputs import announce
from rainfuse._plots.figures import check_figure_path
from rainfuse._plots.map import plot_total

_MOST_BANDS = 65_535  # of a TIFF
_KEYWORDS = ("min_coverage", "min_uptime", "max_gap_minutes", "motion", "fill")  # of the settings' group `maps`


def series_path(output: PathLike) -> Path:
    """Where the catchments' series go: beside the map."""
    return Path(output).with_suffix(".areas.csv")


def _attributes(mapper: Mapper) -> dict[str, Any]:
    archive = mapper.archive
    maps = asdict(mapper.maps)
    return {
        **provenance(archive.notes),
        "title": "Totals of rain at the ground",
        "method": ", ".join(sorted(archive.methods)),
        "settings": json.dumps(asdict(mapper.layout) | {name: maps[name] for name in _KEYWORDS} | {"maps": maps}),
        "assumptions_of_results": "\n".join(archive.inherited),
        "radar_latitude": archive.site.latitude,
        "radar_longitude": archive.site.longitude,
        "radar_altitude": archive.site.altitude_m,
        "sweeps": len(archive.ppis),
        "failed": "\n".join(dict.fromkeys(archive.failed)),
    }


def _gauge_places(
    gauges: Table | Sequence[Table],
    places: Table | None,
    description: DescriptionInput,
    table: TableOptions | None,
    mapper: Mapper,
) -> pd.DataFrame:
    """Metres east and north of the radar."""
    files = list(gauges) if isinstance(gauges, list | tuple) else [gauges]
    read = read_files(files, places, given_description(description), table or TableOptions())
    stated = pd.DataFrame([gauge.place for file in read for gauge in file.gauges], columns=COORDINATES)
    site = mapper.archive.site
    found = from_the_site(stated, site.latitude, site.longitude)[["east_km", "north_km"]]
    if unplaced := found["east_km"].isna().sum():
        mapper.archive.notes.append(f"{unplaced} of the gauges have no place, and are not marked (--places).")
    return 1e3 * found.dropna().drop_duplicates()


def _check_room(mapper: Mapper, output: PathLike | None) -> None:
    """Refuse a map that the output cannot hold."""
    periods = len(mapper.bounds_s)
    rows, columns = mapper.grid.shape
    if output is None and len(FIELDS) * periods * rows * columns > MAX_MAP_VALUES:
        raise InputError(f"{periods:,} maps of {rows} x {columns} cells are too many for memory. Name an output file.")
    if output is not None and Path(output).suffix.lower() in GEOTIFF:
        if mapper.grid.system is None:
            raise InputError(f"{output}: needs a place on the earth. {NO_SITE}. End the name in .nc.")
        if len(FIELDS) * periods > _MOST_BANDS:
            raise InputError(f"{output}: cannot hold {periods:,} periods. End the name in .nc.")


def _stored(output: PathLike | None, empty: xr.Dataset, totals: Iterable[Total], attributes: Attributes) -> xr.Dataset:
    """The map, written if there is an output, and then returned unread."""
    if output is None:
        return in_memory(empty, totals, attributes)
    if Path(output).suffix.lower() in GEOTIFF:
        with atomic(output) as partial:
            write_geotiff(partial, empty, totals, attributes)
        return unread_geotiff(Path(output), empty).assign_attrs(attributes())
    with atomic(output) as partial:
        write_cf(partial, empty, totals, attributes)
    with xr.open_dataset(output, engine="netcdf4", cache=False) as unread:
        return unread


def _series(rows: list[dict[str, float]], data: xr.Dataset, catchments: list[Catchment]) -> pd.DataFrame:
    start, end = data["time_bounds"].values.repeat(len(catchments), axis=0).T
    names = [catchment.name for catchment in catchments] * data.sizes["time"]
    return pd.DataFrame({"area": names, "start": start, "time": end}).join(pd.DataFrame(rows))


@checked
def map(
    result: Result | list[Result],
    *,
    period: str | None = None,
    cell_km: float = 1.0,
    crs: str | int | None = None,
    areas: GeoJson | None = None,
    min_coverage: float | None = None,
    min_uptime: float | None = None,
    max_gap_minutes: float | None = None,
    motion: bool | None = None,
    fill: bool | None = None,
    settings: Settings | None = None,
    output: PathLike | None = None,
    plot: PathLike | None = None,
    gauges: Table | Sequence[Table] | None = None,
    places: Table | None = None,
    gauge_description: DescriptionInput = None,
    table: TableOptions | None = None,
    progress: Callable[[int, int], None] | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Sum the rain at the ground on a map, with advection between scans.

    Args:
        result: a result of `fuse`, its file, a folder of them, or a list of any of these, in any order.
        period: such as "5min", "1h" or "1d", on the clock in UTC. The default is from the first scan to the last.
        cell_km: the cells' size.
        crs: an EPSG code, a PROJ string or WKT. The default is metres east and north of the radar.
        areas: catchments as a shapefile, zipped or not, a GeoPackage or GeoJSON, in any coordinate system. Their
            series go beside `output`, in a file that ends in `.areas.csv`.
        min_coverage: the share of a period for which a cell must be known to have a total. The rest is estimated.
        min_uptime: the share of a period that must lie outside outages for it to have any total.
        max_gap_minutes: scans further apart than this have an outage between them.
        motion: whether to advect the rain between scans.
        fill: whether neighbouring scans fill what one could not see.
        settings: a `Settings`, a dict or a TOML file, of which the group `maps` counts. The five arguments before
            this one are in that group, and win over it where they are given.
        output: a netCDF file or GeoTIFF to write.
        plot: a figure to write, of all periods together.
        gauges: gauges to mark in the figure.
        places, gauge_description, table: what their files leave open, as for `verify`.
        progress: called with the numbers of scans read and in all.
        overwrite: whether to replace files that rainfuse did not write, or that were changed since.

    Returns:
        `ACCUMULATION` in mm, its 16th and 84th percentiles `ACCUMULATION_LOW` and `ACCUMULATION_HIGH`, and `COVERAGE`,
        on (`time`, `y`, `x`). `time` ends each period. With `areas`, also `area_rain_mm` and the series' other columns
        on (`time`, `area`). A file that could not be read is reported in the attribute `failed`, and the rest go on.

    Raises:
        InputError: for input that cannot be used, with the cause and the remedy.
    """
    layout = MapLayout(period, cell_km, crs)
    given = zip(_KEYWORDS, (min_coverage, min_uptime, max_gap_minutes, motion, fill), strict=True)
    maps = (settings or Settings()).maps.changed({name: value for name, value in given if value is not None})
    check_suffix(output, (*NETCDF, *GEOTIFF), "a map")
    check_figure_path(plot)
    if gauges is not None and plot is None:
        raise InputError("Gauges are only marked in the figure. Give --plot, or compare with them by rainfuse verify.")
    outlines = None if areas is None else read_polygons(areas)
    series_file = None if areas is None or output is None else series_path(output)
    inputs: list[Any] = [areas, places, *(gauges if isinstance(gauges, list | tuple) else [gauges])]
    archive = list_results(result if isinstance(result, list) else [result], inputs.append)
    claim([output, series_file, plot], inputs, overwrite)
    mapper = Mapper(archive, layout, maps)
    _check_room(mapper, output)
    catchments: list[Catchment] = []
    if outlines is not None:
        catchments, outside = catchments_on(mapper.grid, outlines)
        archive.notes += [*outlines.notes, *outside]
    marks = None if gauges is None else _gauge_places(gauges, places, gauge_description, table, mapper)
    rows: list[dict[str, float]] = []

    def totals() -> Iterator[Total]:
        for total in mapper.totals(progress or (lambda done, count: None)):
            rows.extend(catchment.rain(total, maps) for catchment in catchments)
            yield total

    # Every other interval between the bounds is a period.
    empty = empty_map(mapper.grid, mapper.bounds_s.ravel()).isel(time=slice(None, None, 2))
    data = _stored(output, empty, totals(), lambda: _attributes(mapper))
    announce(archive.notes)
    if catchments:
        series = _series(rows, data, catchments)
        if series_file is not None:
            write_text(series_file, as_csv(series))
        columns = series.drop(columns="start").set_index(["time", "area"]).rename(columns=lambda name: f"area_{name}")
        data = data.assign(columns.to_xarray().rename(area_area_km2="area_km2").drop_vars("time"))
    if plot is not None:
        announce(plot_total(data, mapper.grid, catchments, marks, plot))
    return data
