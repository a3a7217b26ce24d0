"""A map's rain at the gauges, and the periods over which the two are compared."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from raincore.errors import InputError
from raincore.gauges.amounts import HOUR_S, LONGEST_SHARED, Amounts, clock, duration, intervals_of, usual_step_s
from raincore.gauges.network import Network
from raincore.io.files import PathLike, is_path
from raincore.io.grids import Grid, Site, open_grid
from raincore.io.netcdf import open_netcdf
from raincore.io.writing.outputs import NETCDF
from raincore.units import BoolArray, FloatArray

MAX_PAIRS = 20_000_000
_PERIOD = re.compile(r"(\d+(?:\.\d+)?)\s*(m|min|minute|h|hr|hour|d|day)s?")
_SECONDS = {"m": 60.0, "h": HOUR_S, "d": 24 * HOUR_S}


@dataclass(frozen=True)
class Product:
    """One map: a data set, a file, or the files of a folder."""

    name: str
    parts: Sequence[PathLike | xr.Dataset]

    @classmethod
    def of(cls, name: str, given: PathLike | xr.Dataset) -> "Product":
        if not (is_path(given) and Path(given).is_dir()):
            return cls(name, [given])
        files = [f for f in sorted(Path(given).glob("[!.]*")) if {*NETCDF, ".tif", ".tiff"} & set(f.suffixes)]
        if not files:
            raise InputError(f"{given}: holds no netCDF or GeoTIFF file. Name the map that rainfuse map wrote.")
        return cls(name, files)

    def source(self, part: PathLike | xr.Dataset) -> str:
        return str(part) if is_path(part) else self.name


@dataclass(frozen=True)
class Sampled:
    """A map at each gauge's cell. `series` holds "rain", and the ends of its interval if the map has them."""

    name: str
    inside: BoolArray
    series: dict[str, list[Amounts]]

    @property
    def clock(self) -> Amounts:
        """Any one series, for the intervals that all share."""
        return self.series["rain"][0]


def period_seconds(period: str | None) -> float:
    """A period's length: NaN if none is given, and infinite for the whole time."""
    if period is None or period.casefold() in ("whole", "all"):
        return np.nan if period is None else np.inf
    if not (found := _PERIOD.fullmatch(period.strip().casefold())) or float(found[1]) * _SECONDS[found[2][0]] < 60:
        raise InputError(
            f"The period cannot be '{period}'. Give one of a minute or more, such as 5min, 1h, 1d or whole."
        )
    return float(found[1]) * _SECONDS[found[2][0]]


def _site_beside(path: PathLike) -> tuple[Site, Path] | None:
    """The place of the radar whose sweeps lie beside a total, as in a case's folder."""
    folder = Path(path).parent
    for sweep in [*folder.glob("radar.nc"), *sorted(folder.glob("radar/*.nc"))[:1]]:
        with open_netcdf(sweep, decode_times=False) as data:
            if {"latitude", "longitude"} <= set(data.variables):
                return (float(data["latitude"].mean()), float(data["longitude"].mean())), sweep
    return None


def survey(
    products: Sequence[Product], variable: str | None, site: Site | None, notes: list[str]
) -> tuple[Site | None, float]:
    """The radar's place, as given or from the first map that states it; and the maps' longest stated interval."""
    unplaced = []
    lengths = []
    sites = [site] if site else []
    for product in products:
        with open_grid(first := product.parts[0], product.source(first), variable) as grid:
            sites += [grid.site] if grid.site and not site else []
            unplaced += [] if grid.is_placed else [(first, grid.source)]
            lengths += [] if grid.bounds_s is None else [float(np.median(np.diff(grid.bounds_s)))]
    if sites and np.ptp(sites, axis=0).max() > 0.01:
        notes.append("The maps are of several radars. Ranges count from the first (--latitude, --longitude).")
    for part, source in unplaced:
        if not sites and is_path(part) and (beside := _site_beside(part)):
            sites.append(beside[0])
            notes.append(f"The radar's place was taken from {beside[1]} (--latitude, --longitude).")
        if not sites:
            raise InputError(
                f"{source}: states no projection. If it is centred on the radar, give --latitude and --longitude."
            )
        notes.append(
            f"{source}: states no projection; x and y count from the radar, at {sites[0][0]:g}° N, {sites[0][1]:g}° E."
        )
    return (sites[0] if sites else None), max(lengths, default=np.nan)


def _intervals(
    grid: Grid, times: FloatArray, stamps: str | None, lone_step_s: float, notes: list[str]
) -> FloatArray | None:
    """The bounds of a map that states none; None for snapshots of the rate."""
    if grid.is_rate and stamps is None:
        if times.size < 2:
            raise InputError(f"{grid.source}: holds the rate at one moment. Give a map of several sweeps.")
        notes.append(f"{grid.source}: its rates were taken as snapshots, joined by straight lines (--map-stamps).")
        return None
    step_s = usual_step_s(times) if times.size > 1 else lone_step_s
    if not np.isfinite(step_s):
        raise InputError(f"{grid.source}: has one time and no time bounds. Give its length as --period.")
    notes.append(
        f"{grid.source}: has no time bounds; each time was taken as the {stamps or 'end'} of {duration(step_s)} "
        "(--map-stamps)."
    )
    return np.column_stack(intervals_of(times, stamps or "end", step_s))


def sample(
    product: Product,
    places: pd.DataFrame,
    site: Site | None,
    network: Network,
    notes: list[str],
    *,
    variable: str | None,
    stamps: str | None,
    period_s: float,
) -> Sampled:
    """A map in the cell of each gauge."""
    values = []
    stated = []
    clocks = []
    inside = np.zeros(len(places), bool)
    for part in product.parts:
        with open_grid(part, product.source(part), variable) as grid:
            cells, on_grid = grid.cells(places["latitude"].to_numpy(), places["longitude"].to_numpy(), site)
            values.append({name: np.where(on_grid, field, np.nan) for name, field in grid.sample(cells).items()})
            inside = inside | on_grid
            bounds = grid.bounds_s
            times = grid.times_s
        if bounds is None and times is None:
            if grid.is_rate or len(product.parts) > 1:
                raise InputError(f"{grid.source}: states no time. Give it a CF coordinate 'time'.")
            bounds = np.array([network.span_s])
            notes.append(
                f"Warning: {grid.source} states no time. It was taken as the total over all the gauges' readings, "
                f"{clock(bounds[0, 0])} to {clock(bounds[0, 1])} UTC."
            )
        stated.append(bounds)
        clocks.append(np.asarray(times) if bounds is None else bounds[:, 1])
    if not inside.any():
        raise InputError(
            f"{grid.source}: no gauge lies on it. The gauges are around latitude {places['latitude'].median():.2f}, "
            f"longitude {places['longitude'].median():.2f}. Check their places, and that the two are not swapped."
        )
    times = np.concatenate(clocks)
    order = np.argsort(times)[: np.isfinite(times).sum()]
    fields = {
        name: np.concatenate([v[name] for v in values])[order] for name in values[0] if all(name in v for v in values)
    }
    known = [bounds for bounds in stated if bounds is not None]
    bounds = (
        np.concatenate(known)[order]
        if len(known) == len(stated)
        else _intervals(grid, times[order], stamps, period_s, notes)
    )
    if (np.diff(times[order]) <= 0).any() or (bounds is not None and (bounds[1:, 0] < bounds[:-1, 1] - 1e-3).any()):
        raise InputError(f"{product.name}: its times repeat or its periods overlap. Give each map by itself.")
    if bounds is None:
        return Sampled(
            product.name, inside, {"rain": [Amounts.between_snapshots(times[order], r) for r in fields["rain"].T]}
        )
    start, end = bounds.T
    coverage = np.nan_to_num(fields.pop("COVERAGE", np.ones(fields["rain"].shape))).T
    hours = (end - start) / HOUR_S if grid.is_rate else 1.0
    series = {
        name.removeprefix("ACCUMULATION_").lower(): [
            Amounts(start, end, mm * hours, share) for mm, share in zip(field.T, coverage, strict=True)
        ]
        for name, field in fields.items()
    }
    return Sampled(product.name, inside, series)


def period_edges(maps: Sequence[Sampled], network: Network, period_s: float, notes: list[str]) -> FloatArray:
    """The edges of the periods, over the time that the maps and the gauges share.

    They follow the UTC clock, unless the coarsest input keeps another, as gauges read each day at 09:00 do.
    """
    spans = {one.name: (one.clock.start[0], one.clock.end[-1]) for one in maps} | {"the gauges": network.span_s}
    first = max(span[0] for span in spans.values())
    last = min(span[1] for span in spans.values())
    if first >= last:
        listing = "; ".join(f"{name}: {clock(start)} to {clock(end)}" for name, (start, end) in spans.items())
        raise InputError(f"The maps and the gauges share no time ({listing} UTC). Check the dates and --timezone.")
    by_step = sorted((series for series in network.series if series.mm.size), key=lambda series: series.step_s)
    inputs = {one.name: one.clock for one in maps} | {"the gauges": by_step[(len(by_step) - 1) // 2]}
    name, coarsest = max(inputs.items(), key=lambda item: item[1].step_s)
    if period_s < coarsest.step_s * 0.99:
        raise InputError(
            f"The period of {duration(period_s)} is shorter than the {duration(coarsest.step_s)} of {name}. "
            "Give a longer --period, or none."
        )
    if np.isnan(period_s):
        step_s = coarsest.step_s
        period_s = HOUR_S if step_s <= LONGEST_SHARED * HOUR_S else step_s * max(HOUR_S // step_s, 1)
        period_s = np.inf if last - first < 2 * period_s else period_s
    if np.isinf(period_s):
        if coarsest.step_s > LONGEST_SHARED * (last - first):  # its intervals cannot be cut
            shared = (coarsest.end > first) & (coarsest.start < last)
            first, last = (coarsest.start[shared][0], coarsest.end[shared][-1]) if shared.any() else (first, last)
        notes.append(f"Compared one total, from {clock(first)} to {clock(last)} UTC (--period).")
        return np.array([first, last])
    origin = 0.0
    if coarsest.step_s > LONGEST_SHARED * period_s:
        origin = float(pd.Series(coarsest.end % coarsest.step_s).round(3).mode().iloc[0])
    opening = np.floor((first - origin) / period_s + 1e-9)
    closing = np.ceil((last - origin) / period_s - 1e-9)
    if (closing - opening) * len(network.series) * len(maps) > MAX_PAIRS:
        raise InputError(f"That makes over {MAX_PAIRS:,} pairs. Give a longer --period, or a shorter record.")
    edges = origin + period_s * np.arange(opening, closing + 1)
    notes.append(
        f"Compared periods of {duration(period_s)}, from {clock(edges[0])} to {clock(edges[-1])} UTC (--period)."
    )
    return edges
