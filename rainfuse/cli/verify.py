"""The command `verify`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from rainfuse.cli.gauges import GAUGES, GaugeFlags
from rainfuse.cli.options import TABLES, Overwrite, TableFlags, wrote


def verify(
    maps: list[Path],
    /,
    *,
    gauges: list[Path],
    output: Annotated[Path, Parameter(name=["--output", "-o"])],
    period: str | None = None,
    map_stamps: Literal["start", "end"] | None = None,
    variable: str | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    threshold_mm: list[float] | None = None,
    min_coverage: float = 0.75,
    drop_flagged: bool = False,
    line: list[str] | None = None,
    overwrite: Overwrite = False,
    described: GaugeFlags = GAUGES,
    tables: TableFlags = TABLES,
) -> str:
    """Compare maps of rain with gauges, and write scores and a report.

    Parameters
    ----------
    maps
        From rainfuse map or another product: netCDF or GeoTIFF. A folder of files is one map.
    gauges
        A table, a logger's or a weather service's export, or netCDF. May be repeated.
    output
        The folder to write to.
    period
        Such as 15min, 1h, 1d or whole. Default: 1h, or longer if the maps or the gauges are coarser.
    map_stamps
        Whether the time of a map without bounds starts or ends its interval. Default: amounts end there, and rates
        are snapshots.
    variable
        The field of rain in another product's file.
    latitude
        Of the radar, where no map states it.
    longitude
        Of the radar.
    threshold_mm
        For the detection scores. May be repeated. Default: 0.1, 1, 5 and 10.
    min_coverage
        The share of a period that a gauge and every map must know for it to be scored.
    drop_flagged
        Leave out the periods in which a gauge looks dead or stuck.
    line
        Gauges to integrate L_R along, in order, as A,B,C. May be repeated. Default: lines out from the radar.
    """
    from rainfuse._commands.verify import THRESHOLDS_MM
    from rainfuse._commands.verify import verify as compare
    from rainfuse._report.gauge_tables import describe_verification

    result = compare(
        maps,
        gauges,
        period=period,
        **described.arguments(),
        map_stamps=map_stamps,
        variable=variable,
        latitude=latitude,
        longitude=longitude,
        thresholds_mm=threshold_mm or THRESHOLDS_MM,
        min_coverage=min_coverage,
        drop_flagged=drop_flagged,
        lines=[[name.strip() for name in names.split(",")] for names in line or []],
        table=tables.options(),
        output=output,
        overwrite=overwrite,
    )
    return f"{describe_verification(result)}\n{wrote(output / 'report.html')}, and its tables beside it"
