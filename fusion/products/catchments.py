"""A map's totals over catchments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fusion.products.grids import NO_SITE, MapGrid, local_crs
from fusion.products.totals import Total
from fusion.terms.settings.maps import MapAssumptions
from raincore.errors import InputError
from raincore.polygons import area_km2, describe_outlines, listed, place_text, projected, valid_union
from raincore.units import FloatArray

_LEAST_AREA = 0.5  # as for a cell: most of it must be known


@dataclass(frozen=True, eq=False)
class Catchment:
    """An outline in the map's x and y, and the ground that it has in each cell that it touches."""

    name: str
    outline: Any
    area_km2: float
    cells: NDArray[np.intp]
    cell_km2: FloatArray

    def rain(self, total: Total, maps: MapAssumptions) -> dict[str, float]:
        """The mean over the cells that have a total, :eq:`catchment-rain`. NaN if they are under half of the area."""
        seen = np.isfinite(total.depth.ravel()[self.cells])
        cells = self.cells[seen]
        km2 = self.cell_km2[seen]
        coverage = min(float(total.coverage.ravel()[cells] @ km2) / self.area_km2, 1.0)
        depth = systematic = shower = np.nan
        if km2.sum() >= _LEAST_AREA * self.area_km2:
            depth, systematic, shower = (
                each.ravel()[cells] @ km2 / km2.sum() for each in (total.depth, total.systematic, total.shower)
            )
            shower /= np.sqrt(1 + km2.sum() / (2 * np.pi * maps.shower_km**2))  # so many independent patches
            systematic = np.hypot(systematic, depth * max(1 - km2.sum() / self.area_km2, 0))
        mean = Total(*(np.array(value) for value in (depth, systematic, shower, coverage)))
        rain = dict(zip(("rain_mm", "rain_low_mm", "rain_high_mm", "coverage"), mean.fields().values(), strict=True))
        return {k: float(v) for k, v in rain.items()} | {
            "area_km2": self.area_km2,
            "volume_m3": 1e3 * depth * self.area_km2,
        }


def _catchment(name: str, local: Any, grid: MapGrid, km2: float) -> Catchment:
    """From an outline in metres east and north of the radar, and its whole area."""
    import shapely

    # A map's system need not hold far beyond the map.
    around = shapely.Point(0, 0).buffer(np.hypot(*grid.shape) * grid.cell_m)
    local = local if around.contains(local) else shapely.segmentize(local.intersection(around), grid.cell_m)
    if not local.area:
        return Catchment(name, shapely.Polygon(), km2, np.empty(0, np.intp), np.empty(0))
    outline = shapely.transform(local, lambda points: np.column_stack(grid.place(*points.T)))
    if not np.isfinite(outline.area):
        raise InputError(f"The catchment '{name}' lies outside the map's system. Give a --crs made for its region.")
    outline = valid_union([outline])
    west, south, east, north = outline.bounds
    wide, high = grid.steps
    near = np.outer((grid.y > south - high) & (grid.y < north + high), (grid.x > west - wide) & (grid.x < east + wide))
    row, column = np.nonzero(near)
    x = grid.x[column]
    y = grid.y[row]
    boxes = shapely.box(x - wide / 2, y - high / 2, x + wide / 2, y + high / 2)
    shapely.prepare(outline)
    inside = shapely.contains(outline, boxes)
    areas = inside * wide * high
    cut = shapely.intersects(outline, boxes) & ~inside
    areas[cut] = shapely.area(shapely.intersection(boxes[cut], outline))
    cell_km2 = areas[areas > 0] * local.area / 1e6 / outline.area
    return Catchment(name, outline, km2, np.flatnonzero(near)[areas > 0], cell_km2)


def catchments_on(grid: MapGrid, outlines: Mapping[str, Any]) -> tuple[list[Catchment], list[str]]:
    """Outlines in degrees laid on a grid, and a note of those outside it. They are refused if none touches it."""
    import pyproj

    if grid.system is None:
        raise InputError(f"{NO_SITE}. Leave out --areas.")
    project = pyproj.Proj(local_crs(grid.site))
    found = [_catchment(name, projected(each, project), grid, area_km2(each)) for name, each in outlines.items()]
    outside = [catchment.name for catchment in found if not catchment.cells.size]
    if len(outside) == len(found):
        radar = place_text(grid.site.latitude, grid.site.longitude)
        raise InputError(
            f"Every catchment is outside this map of the radar at {radar}: {describe_outlines(outlines)}. "
            "If that is the wrong place, check the file's coordinate system, and that it has longitude first."
        )
    return found, [f"Catchments off the map have no rain: {listed(outside)}."] * bool(outside)
