"""The command `map`."""

from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import rainfuse as rf
from rainfuse.cli.gauges import GAUGES, GaugeFlags
from rainfuse.cli.options import TABLES, Output, Overwrite, PartlyDone, TableFlags, show_progress, wrote


def _describe(data: Any) -> str:
    import numpy as np

    from rainfuse._plots.map import overall_mm

    start, end = np.datetime_as_string(data["time_bounds"].values.flat[[0, -1]], "s")
    count = data.sizes["time"]
    depth, _ = overall_mm(data)
    known = depth[np.isfinite(depth)]
    return (
        f"{count} total{'s' * (count > 1)} from {data.attrs['sweeps']} sweeps, {start} to {end} UTC, on "
        f"{data.sizes['x']} × {data.sizes['y']} cells."
    ) + (
        f"\n{known.size} cells are known: {known.mean():.3g} mm on average, at most {known.max():.3g}."
        if known.size
        else ""
    )


def map(
    results: list[Path],
    /,
    *,
    output: Output,
    period: str | None = None,
    cell_km: float = 1.0,
    crs: str | None = None,
    areas: Path | None = None,
    plot: Path | None = None,
    gauges: list[Path] | None = None,
    settings: Path | None = None,
    min_coverage: float | None = None,
    min_uptime: float | None = None,
    max_gap_minutes: float | None = None,
    no_motion: Annotated[bool, Parameter(help="Do not advect the rain between scans.")] = False,
    no_fill: Annotated[bool, Parameter(help="Do not fill a scan's gaps from its neighbours.")] = False,
    overwrite: Overwrite = False,
    described: GaugeFlags = GAUGES,
    tables: TableFlags = TABLES,
) -> str:
    """Sum the rain of many sweeps, with advection, on a map and over catchments.

    Parameters
    ----------
    results
        Files that rainfuse fuse wrote, or folders of them.
    output
        The netCDF file (.nc) or GeoTIFF (.tif) to write.
    period
        Such as 5min, 1h or 1d, on the clock in UTC. Default: from the first scan to the last.
    cell_km
        The size of the map's cells.
    crs
        The map's system, such as EPSG:32633. Default: metres east and north of the radar.
    areas
        Catchments as a shapefile (.shp or .zip), a GeoPackage or GeoJSON, in any coordinate system. Their
        series go beside the output, in NAME.areas.csv.
    plot
        A figure of all periods' rain to write: .png, .pdf or .svg.
    gauges
        Gauges to mark in the figure. May be repeated.
    settings
        A TOML file of settings, of which the group maps counts. The flags below win over it, and
        rainfuse parameters lists their defaults.
    min_coverage
        The share of a period for which a cell must be known to have a total. The rest is estimated.
    min_uptime
        The share of a period that must lie outside outages for it to have any total.
    max_gap_minutes
        Scans further apart than this have an outage between them.
    """
    from rainfuse._commands.map import series_path

    options: dict[str, Any] = {"period": period, "cell_km": cell_km, "crs": crs, "areas": areas, "gauges": gauges}
    options |= {"min_coverage": min_coverage, "min_uptime": min_uptime, "max_gap_minutes": max_gap_minutes}
    options |= {"motion": False if no_motion else None, "fill": False if no_fill else None}
    options |= {"settings": settings, "progress": show_progress, "table": tables.options()} | described.arguments()
    data = rf.map([*results], output=output, plot=plot, overwrite=overwrite, **options)
    report = f"{_describe(data)}\n{wrote(output, areas and series_path(output), plot)}"
    if failed := data.attrs["failed"].splitlines():
        raise PartlyDone(report, failed)
    return report
