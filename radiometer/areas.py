"""Rain over a catchment or the whole scan, from a radiometer that cannot tell where along the beam it lies."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from radiometer.retrieval import path_rain
from radiometer.standalone import group_keys, open_folded, rain_extent
from raincore.arguments import checked
from raincore.errors import InputError, require_within
from raincore.geometry import angle_difference_deg, ground_range_km
from raincore.io.files import PathLike
from raincore.io.results import PathRain
from raincore.physics.laws import PowerLaw
from raincore.polygons import projected, read_polygons
from raincore.units import FloatArray
from raincore.variables import RayFlag

_STEP_DEG = 1.0
_RINGS = 200
_PLACEMENTS = 400
_MAX_GAP_DEG = 6.0
_STORM_DEG = 45.0  # rays this close are taken to have their rain in the same place


def _polygon(catchment: PathLike | Mapping[str, Any], latitude: float, longitude: float) -> tuple[Any, list[str]]:
    """The catchment in km east and north of the site, and the notes on reading it."""
    import pyproj
    import shapely

    require_within("The latitude", latitude, -90, 90)
    require_within("The longitude", longitude, -180, 360)
    outlines = read_polygons(catchment)
    if len(outlines.layers) > 1:
        raise InputError(f"{catchment}: has the layers {', '.join(outlines.layers)}. Save the catchment's by itself.")
    notes = outlines.notes + [f"The {len(outlines)} polygons were joined into one catchment."] * (len(outlines) > 1)
    outline = shapely.union_all(list(outlines.values()))
    local = pyproj.Proj(proj="aeqd", lat_0=latitude, lon_0=longitude, datum="WGS84", units="km")
    return projected(outline, local), notes


def _placements(exponent: float) -> FloatArray:
    """(placement, ring): equally likely slabs of rain with one optical depth, as multiples of the uniform rate."""
    steps = np.arange(1, _PLACEMENTS + 1)
    share = 0.1 + 0.9 * (steps * np.sqrt(2) % 1)
    start = steps * np.sqrt(3) % 1  # round the end and back in, so that every ring is as likely to be wet
    wet = ((np.arange(_RINGS) + 0.5) / _RINGS - start[:, None]) % 1 < share[:, None]
    return wet * wet.mean(1, keepdims=True) ** (-1 / exponent)


def _rings_between(cells: FloatArray, start: FloatArray, end: FloatArray) -> FloatArray:
    """Each azimuth's area in as many rings from `start` to `end`, over that distance; both are shares of the reach."""
    length = np.maximum(end - start, 1 / _RINGS)
    edges = _RINGS * np.clip(start[:, None] + length[:, None] * np.linspace(0, 1, _RINGS + 1), 0, 1)
    ring = np.minimum(edges.astype(int), _RINGS - 1)
    inside = np.take_along_axis(cells.cumsum(1), ring, 1) - (ring + 1 - edges) * np.take_along_axis(cells, ring, 1)
    return np.diff(inside) / length[:, None]


@checked
def catchment_rain(
    result: PathRain,
    catchment: PathLike | Mapping[str, Any] | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    minutes: float = 60.0,
) -> pd.DataFrame:
    """Areal rain for each period, from the lowest elevation of a result of `radiometer`.

    `catchment` is a file of polygons or GeoJSON, and then the site's position is needed; without it the area is the
    whole scan. What was assumed of it is in `attrs["notes"]`. The rain is
    averaged over where it could lie between its ends on each beam, by :eq:`slab-placement`, and `placement_error_mm`
    is the spread of that. `error_mm` adds the errors of Tb and of the law. `covered` is the share of the area in the
    beam's reach, which the figures are for.
    """
    result = open_folded(result)
    if "azimuth" not in result.coords:
        raise InputError(f"{result.attrs['source']}: has no azimuths. Areal rain needs a scan.")
    tilt = result["elevation"].values if "elevation" in result.coords else np.zeros(result.sizes["sample"])
    exponent = result.attrs["k_r_b"]
    keys = group_keys(result, _STEP_DEG, minutes)
    table = pd.DataFrame(
        {name: result[name].values for name in ("path_rain", "tau_rain", "tau_rain_error", "width")} | keys
    )
    table["saturated"] = result["ray_flag"].values & RayFlag.SATURATED > 0
    table["start"], table["end"] = rain_extent(result)
    table = table[tilt <= np.nanmin(tilt) + 0.25].dropna()
    slant_km = float(table["end"].max())
    if not slant_km > 0 or np.nanmin(tilt) > 45:
        raise InputError(f"{result.attrs['source']}: has no low beam through rain. Areal rain needs a low scan.")
    # What the error of τ alone does to L_R: it is common to a period, since it is mostly the background's.
    law = PowerLaw(result.attrs["k_r_a"], exponent)
    tau = table["tau_rain"]
    table["error"] = path_rain(tau + table["tau_rain_error"], table["width"], law) - path_rain(tau, table["width"], law)
    # Means of the rain's ends are weighted by its amount, so that dry samples do not draw it to the antenna.
    table["weight"] = table["path_rain"] + 1e-6 * table["width"] + 1e-12
    table[["start", "end"]] = table[["start", "end"]].mul(table["weight"] / slant_km, axis=0)

    reach_km = float(ground_range_km(slant_km, np.nanmin(tilt)))
    azimuth = np.arange(0.5 * _STEP_DEG, 360, _STEP_DEG)
    radius = (np.arange(_RINGS) + 0.5) * reach_km / _RINGS
    cells = np.tile(radius * np.radians(_STEP_DEG) * reach_km / _RINGS, (azimuth.size, 1))
    area_km2 = cells.sum()
    notes: list[str] = []
    if catchment is not None:
        import shapely

        if latitude is None or longitude is None:
            raise InputError("A catchment needs the site's position. Give --latitude and --longitude.")
        outline, notes = _polygon(catchment, latitude, longitude)
        cells *= shapely.contains_xy(outline, *(np.outer(f(np.radians(azimuth)), radius) for f in (np.sin, np.cos)))
        area_km2 = outline.area
        if not cells.any():
            raise InputError(
                f"The catchment lies outside the beam's reach of {reach_km:.0f} km. Check the site's position."
            )
    gap_deg = max(_MAX_GAP_DEG, result.attrs.get("sector_deg", 0) / 2 + _STEP_DEG)
    placements = _placements(exponent)
    rows = []
    hours = minutes / 60
    for _, period in table.groupby(table["time"] if "time" in keys else np.zeros(len(table))):
        rays = period.groupby("azimuth")[["path_rain", "error", "saturated", "start", "end", "weight"]].mean()
        apart = np.abs(angle_difference_deg(azimuth[:, None], rays.index.to_numpy()))
        seen = apart.min(1) <= gap_deg
        nearest = rays.iloc[apart.argmin(1)]
        if not (area := cells[seen].sum()):
            continue
        start, end = (nearest[name].to_numpy(float) / nearest["weight"].to_numpy(float) for name in ("start", "end"))
        caught = _rings_between(cells, start, end) @ placements.T / slant_km  # km² per km of L_R: (azimuth, placement)
        depths = (nearest["path_rain"].to_numpy() * seen)[:, None] * caught * hours / area
        by_storm = np.add.reduceat(depths, np.arange(0, azimuth.size, round(_STORM_DEG / _STEP_DEG)))
        depth = by_storm.mean(1).sum()
        placement = np.sqrt(by_storm.var(1).sum())
        from_tb = (nearest["error"].to_numpy() * seen) @ caught.mean(1) * hours / area
        row = {
            "rain_mm": depth,
            "error_mm": np.sqrt(placement**2 + from_tb**2 + (depth * result.attrs["k_r_error"] / exponent) ** 2),
            "placement_error_mm": placement,
            "volume_m3": 1e3 * depth * area,
            "area_km2": area,
            "covered": min(area / area_km2, 1.0),
            "saturated": nearest["saturated"].to_numpy()[seen] @ cells[seen].sum(1) / area,
            "samples": len(period),
        }
        rows.append({"time": period["time"].iloc[0], **row} if "time" in keys else row)
    if not rows:
        raise InputError(f"{result.attrs['source']}: never looks towards the catchment. Check the site's position.")
    periods = pd.DataFrame(rows)
    periods.attrs["notes"] = notes
    return periods
