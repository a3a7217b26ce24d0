"""Catchments as valid outlines in longitude and latitude, and those outlines on a map."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from raincore.errors import InputError
from raincore.io.features import FeatureLayer, read_layers
from raincore.io.files import PathLike, is_path
from raincore.units import FloatArray

GeoJson = PathLike | Mapping[str, Any]
_NAME_KEYS = ("name", "id", "名称")
_NAME_LIKE = re.compile(r"name|naam|navn|namn|nazwa|nazev|^nom|(^|_)nm$|名|назв|имя")
# An edge this short is as good as straight in any projection.
_STRAIGHT_DEG = 0.05
_STRAIGHT_M = 5000.0
_HALF_EQUATOR_M = 2e7
_ANTIPODE_DEG = 20.0  # an azimuthal projection tears the ground this near to its antipode
_MOST_LISTED = 5


class Outlines(dict[str, Any]):
    """Polygons in WGS 84 by name, the layers and systems that they are from, and what was assumed, mended or left out.

    Longitudes run on past ±180° where an outline crosses the date line.
    """

    def __init__(self) -> None:
        self.layers: list[str] = []
        self.systems: list[str] = []
        self.notes: list[str] = []


def listed(items: Sequence[str]) -> str:
    """The first few of some items, and the count of the rest."""
    rest = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + f" and {rest:,} more" * (rest > 0)


def _text(value: Any) -> str:
    """An attribute as a name. A column of whole numbers with a gap arrives as floats."""
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    return " ".join(str(value).split()) if isinstance(value, str | int) else ""


def _names(layer: FeatureLayer) -> tuple[list[str], str | None]:
    """Each feature's name, or "". Also the attribute that was chosen for it, unless that is a usual one."""
    keys = list(dict.fromkeys(key for row in layer.attributes for key in row))
    columns = {key: [_text(row.get(key)) for row in layer.attributes] for key in keys}
    filled = [key for key in keys if any(columns[key])]
    usual = [key for wanted in _NAME_KEYS for key in filled if str(key).lower() == wanted]
    alike = [key for key in filled if _NAME_LIKE.search(str(key).lower())]
    texts = [key for key in filled if any(isinstance(row.get(key), str) for row in layer.attributes)]
    codes = [key for key in filled if re.search(r"(id|code|nr|no)$", str(key).lower())]
    distinct = [key for key in texts + codes if len(set(columns[key])) == len(layer.attributes)]
    chosen = usual or (alike + distinct)[:1]
    names = [next(filter(None, (columns[key][row] for key in chosen)), "") for row in range(len(layer.attributes))]
    return names, None if usual or not chosen else chosen[0]


def _parts(geometry: Any) -> list[Any]:
    """The single points, lines and polygons in a geometry."""
    if hasattr(geometry, "geoms"):
        return [part for member in geometry.geoms for part in _parts(member)]
    return [] if geometry is None or geometry.is_empty else [geometry]


def _polygons(geometry: Any) -> list[Any]:
    return [part for part in _parts(geometry) if part.geom_type == "Polygon"]


def valid_union(polygons: Sequence[Any]) -> Any:
    """The ground in any of some polygons, which may cross themselves and each other."""
    import shapely

    return shapely.union_all([part for polygon in polygons for part in _polygons(shapely.make_valid(polygon))])


def _unwrapped(ring: FloatArray, near_deg: float) -> FloatArray:
    """A ring whose edges take the short way across the date line. One that goes round the earth stays as it is."""
    longitude = np.unwrap(ring[:, 0], period=360)
    if abs(longitude[-1] - longitude[0]) > 180 or np.ptp(longitude) < 1e-9:
        return ring
    turns = np.round((longitude - ring[:, 0]) / 360) + np.round((near_deg - longitude[0]) / 360)
    return np.column_stack([ring[:, 0] + 360 * turns, ring[:, 1]])


def _in_degrees(polygon: Any, transformer: Any) -> Any:
    """A polygon in WGS 84, or None if its coordinates are no places in the layer's system."""
    import shapely

    crs = transformer.source_crs
    rings = [shapely.LineString(ring.coords) for ring in shapely.get_rings(polygon)]
    west, south, east, north = polygon.bounds
    if crs.is_projected:  # edges are straight in the file's own system, unless they jump across its seam
        unit_m = crs.axis_info[0].unit_conversion_factor
        if max(east - west, north - south) * unit_m < _HALF_EQUATOR_M:
            rings = shapely.segmentize(rings, _STRAIGHT_M / unit_m)
    degrees = [np.column_stack(transformer.transform(*shapely.get_coordinates(ring).T)) for ring in rings]
    if not (np.abs(np.concatenate(degrees)) <= [360, 90]).all():
        return None
    shell, *holes = (_unwrapped(ring, degrees[0][0, 0]) for ring in degrees)
    return shapely.Polygon(shell, holes)


def _transformer(layer: FeatureLayer, source: str) -> tuple[Any, bool]:
    """From the layer's system to WGS 84, and whether the layer states one."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        crs = CRS(layer.crs or "EPSG:4326").to_2d()
        # A GeoPackage has systems named "Undefined ..." for none.
        stated = layer.crs is not None and not crs.name.lower().startswith("undefined") and not crs.is_engineering
        return Transformer.from_crs(crs if stated else "EPSG:4326", "EPSG:4326", always_xy=True), stated
    except ProjError:
        raise InputError(
            f"{source}: its coordinate system '{str(layer.crs)[:80]}' is not known. Export it in one with an EPSG code."
        ) from None


def _enclosed(geometry: Any) -> tuple[list[Any], str]:
    """A feature's polygons, and what the user should be told of them."""
    import shapely

    parts = _parts(geometry)
    if not parts or not np.isfinite(shapely.get_coordinates(geometry)).all():
        return [], "left out, as the geometry is missing or cannot be read"
    if polygons := _polygons(geometry):
        return polygons, ""
    lines = _parts(shapely.line_merge(shapely.MultiLineString([p for p in parts if p.geom_type == "LineString"])))
    if lines and all(line.is_closed and len(line.coords) > 3 for line in lines):
        rings = shapely.MultiPolygon([shapely.Polygon(line.coords) for line in lines])
        return _polygons(shapely.make_valid(rings)), "a closed line, taken for the outline"
    return [], "left out, as points and open lines have no area"


def _add(outlines: Outlines, layer: FeatureLayer, source: str, prefix: str) -> None:
    transformer, stated = _transformer(layer, source)
    names, attribute = _names(layer)
    told: dict[str, list[str]] = {}
    for number, (name, geometry) in enumerate(zip(names, layer.geometries, strict=True), 1):
        name = prefix + (name or f"area {number}")
        while name in outlines:
            name += f" ({number})"
        polygons, remark = _enclosed(geometry)
        placed = [_in_degrees(polygon, transformer) for polygon in polygons]
        if any(polygon is None for polygon in placed):
            x, y = polygons[[polygon is None for polygon in placed].index(True)].exterior.coords[0][:2]
            system = f"is no place in {transformer.source_crs.name}" if stated else "is not in degrees"
            raise InputError(
                f"{source}: {'' if stated else 'states no coordinate system, and '}'{name}' at ({x:.7g}, {y:.7g}) "
                f"{system}. State the right system, in a shapefile's .prj or GeoJSON's crs, or give longitude first, "
                "then latitude."
            )
        outline = valid_union(placed)
        if outline.area:
            outlines[name] = outline
            if not all(polygon.is_valid for polygon in placed):
                remark = "repaired, as the outline crossed or touched itself. Check the area"
        elif polygons:
            remark = "left out, as the outline encloses nothing"
        if remark:
            told.setdefault(remark, []).append(f"'{name}'")
    notes = [*layer.notes, *(f"{listed(which)}: {remark}." for remark, which in told.items())]
    if not stated:
        notes.append("states no coordinate system; took longitude and latitude in WGS 84.")
    if attribute is not None:
        notes.append(f"took the names from '{attribute}'. An attribute 'name' would go before it.")
    outlines.notes += [f"{source}: {note}" for note in notes]
    outlines.layers.append(layer.name)
    outlines.systems.append(transformer.source_crs.name)


def read_polygons(given: GeoJson) -> Outlines:
    """The features that have an area, in a shapefile, a GeoPackage or GeoJSON. A repeated name is numbered.

    All layers with polygons are read, and if there are several, a name begins with its layer's.
    """
    source = str(given) if is_path(given) else "The catchment"
    layers = read_layers(given, source)
    with_area = [layer for layer in layers if any(map(_polygons, layer.geometries))] or layers
    outlines = Outlines()
    for layer in with_area:
        several = len(with_area) > 1
        _add(outlines, layer, source + f" ({layer.name})" * several, f"{layer.name}: " * several)
    if others := [layer for layer in layers if not any(layer is taken for taken in with_area)]:
        outlines.notes += [f"{source}: {note}" for layer in others for note in layer.notes]
        names = listed([f"'{layer.name}'" for layer in others])
        outlines.notes.append(f"{source}: layers without polygons were passed over: {names}.")
    if not outlines:
        cause = next(
            (f" ({note.removeprefix(source).strip(': .')})" for note in outlines.notes if "left out" in note), ""
        )
        raise InputError(f"{source}: holds no polygon{cause}. Give the catchments' outlines.")
    return outlines


@cache
def _equal_area() -> Any:
    import pyproj

    return pyproj.Proj("+proj=cea +datum=WGS84 +units=km +over")


def area_km2(outline: Any) -> float:
    """The area on the ellipsoid of an outline in degrees."""
    import shapely

    dense = shapely.segmentize(outline, _STRAIGHT_DEG)
    return float(shapely.transform(dense, lambda points: np.column_stack(_equal_area()(*points.T))).area)


def place_text(latitude: float, longitude: float) -> str:
    """A place for a message.

    >>> place_text(-17.05, 180.5)
    '17.05° S, 179.50° W'
    """
    east = (longitude + 180) % 360 - 180
    return f"{abs(latitude):.2f}° {'NS'[int(latitude < 0)]}, {abs(east):.2f}° {'EW'[int(east < 0)]}"


def describe_outlines(outlines: Mapping[str, Any]) -> str:
    """The names, sizes and places of the first few catchments."""
    texts = list(outlines)
    for number, name in enumerate(texts[:_MOST_LISTED]):
        km2 = area_km2(outlines[name])
        inside = outlines[name].representative_point()
        texts[number] = f"'{name}' ({km2:{',.0f' if km2 >= 100 else '.3g'}} km² at {place_text(inside.y, inside.x)})"
    return listed(texts)


def describe_polygons(path: PathLike) -> list[str]:
    """A few lines on a file of catchments. Any other kind of file raises `WrongKind`."""
    outlines = read_polygons(path)
    count = len(outlines)
    return [
        f"{count:,} catchment{'s' * (count > 1)} in {', '.join(dict.fromkeys(outlines.systems))}. "
        "Use: map --areas, radiometer --catchment.",
        f"{describe_outlines(outlines)}.",
        *outlines.notes,
    ]


def projected(outline: Any, project: Any) -> Any:
    """An outline in degrees, through an azimuthal `pyproj.Proj`. What lies at the far side of the earth is cut off."""
    import shapely

    longitude, latitude = project(0.0, 0.0, inverse=True)
    far = shapely.multipoints([(longitude + turn, -latitude) for turn in (-540, -180, 180, 540)]).buffer(_ANTIPODE_DEG)
    dense = shapely.segmentize(outline.difference(far) if outline.intersects(far) else outline, _STRAIGHT_DEG)
    return valid_union(_polygons(shapely.transform(dense, lambda points: np.column_stack(project(*points.T)))))
