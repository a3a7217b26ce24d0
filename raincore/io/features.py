"""The features of a shapefile, a GeoPackage or GeoJSON, as the file states them.

GDAL follows what a name or a content points to, URLs included. So it is only shown copies under names of our own, whose
first bytes leave it no choice of driver. It never sees GeoJSON, whose coordinate system it would fetch from a link.
"""

import json
import re
import shutil
import sqlite3
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any

from raincore.errors import InputError, WrongKind
from raincore.io.files import MAX_FILE_BYTES, PathLike, first_bytes, reading, temporary_folder, unpacked
from raincore.io.tables.codepages import decode_legacy

_SHAPEFILE_MAGIC = b"\x00\x00\x27\x0a"
_SQLITE_MAGIC = b"SQLite format 3\x00"
_GEOPACKAGE_ID_AT = 68  # SQLite's application_id: GPKG, GP10 or GP11
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_ZIPPED = (".shp", ".gpkg", ".geojson", ".json")
_DBF_LANGUAGE_AT = 29
_NO_LANGUAGE = (b"\x00", b"\x57")  # 0x57 is "ANSI": the code page of whichever machine wrote the file
_GEOMETRIES = ("Polygon", "MultiPolygon", "LineString", "MultiLineString", "Point", "MultiPoint", "GeometryCollection")
_KINDS = "Give catchments as a shapefile, zipped or not, a GeoPackage or GeoJSON."

_Files = Mapping[str, Callable[[], IO[bytes]]]  # how to open each file of a folder or a zip archive, by its name


@dataclass
class FeatureLayer:
    """Shapely geometries, None where there is none that can be read, each with its attributes."""

    name: str
    geometries: list[Any]
    attributes: list[dict[str, Any]]
    crs: str | None
    notes: list[str] = field(default_factory=list)


def _guessed_text(raw: bytes, remedy: str) -> tuple[str, list[str]]:
    text, choice = decode_legacy(raw)
    return text, [f"{choice.replace(' (--encoding)', '')} {remedy}"] if choice else []


def _geojson_crs(stated: Any) -> str | None:
    """The member `crs` of the 2008 specification. A link is never followed, but may end in an EPSG code."""
    if not isinstance(stated, Mapping):
        return None if stated is None else str(stated)
    named = stated.get("properties") or {}
    if linked := re.search(r"epsg/(?:0/)?(\d+)", str(named.get("href")), re.IGNORECASE):
        return f"EPSG:{linked[1]}"
    return str(named.get("name") or named.get("urn") or named.get("code") or named.get("href") or stated)


def _geojson_layer(content: Any, name: str, source: str) -> FeatureLayer:
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    if not isinstance(content, Mapping) or not (
        "features" in content or content.get("type") in ("Feature", *_GEOMETRIES)
    ):
        raise WrongKind(f"{source}: is not GeoJSON. {_KINDS}")
    if "spatialReference" in content:
        raise InputError(f"{source}: is Esri's JSON, which is not GeoJSON. {_KINDS}")
    features = [feature or {} for feature in content.get("features", [content])]
    systems = {
        _geojson_crs(each.get("crs")) for each in (content, *features, *(f.get("geometry") or {} for f in features))
    }
    if len(systems := systems - {None}) > 1:
        raise InputError(f"{source}: states several coordinate systems. Export it in one.")
    layer = FeatureLayer(name, [], [], systems.pop() if systems else "OGC:CRS84")
    for feature in features:
        geometry = None
        with suppress(ShapelyError, ValueError, TypeError, LookupError, AttributeError), warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # of NaN, which the caller names
            geometry = shape(feature.get("geometry", feature))
        attributes = dict(feature.get("properties") or {})
        layer.geometries.append(geometry)
        layer.attributes.append(attributes | ({"id": feature.get("id")} if attributes.get("id") in (None, "") else {}))
    return layer


def _geojson(path: Path, name: str, source: str) -> FeatureLayer:
    raw = path.read_bytes()
    notes: list[str] = []
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeError:
        text, notes = _guessed_text(raw, "If that is wrong, save it as UTF-8.")
    with reading(source, "GeoJSON"):
        layer = _geojson_layer(json.loads(text.strip("\x00\x1a"), strict=False), name, source)
    layer.notes += notes
    return layer


@contextmanager
def _gdal() -> Iterator[Any]:
    import pyogrio.raw

    before = pyogrio.get_gdal_config_option("SHAPE_RESTORE_SHX")
    pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": True})
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of measures, open rings and their winding: the caller judges each outline
            yield pyogrio
    finally:
        pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": before})


def _gdal_layer(path: Path, name: str, **options: Any) -> FeatureLayer:
    import shapely

    with _gdal() as pyogrio:
        about, _, shapes, columns = pyogrio.raw.read(path, force_2d=True, datetime_as_string=True, **options)
        geometries = list(shapely.from_wkb(shapes, on_invalid="fix"))
    rows: list[dict[str, Any]] = [
        dict(zip(about["fields"], row, strict=True)) for row in zip(*(c.tolist() for c in columns), strict=True)
    ]
    return FeatureLayer(name, geometries, rows or [{} for _ in geometries], about["crs"])


def _recoded(layer: FeatureLayer, decode: Callable[[bytes], str]) -> FeatureLayer:
    """A layer that was read as Latin-1, which keeps every byte, with its texts decoded all together."""
    texts = list(
        dict.fromkeys(t for row in layer.attributes for pair in row.items() for t in pair if isinstance(t, str))
    )
    raw = b"\n".join(text.encode("latin-1").replace(b"\n", b" ") for text in texts)
    right = dict(zip(texts, decode(raw).split("\n"), strict=False))
    layer.attributes = [
        {right[k]: right[v] if isinstance(v, str) else v for k, v in r.items()} for r in layer.attributes
    ]
    return layer


def _shapefile(path: Path, name: str, source: str) -> FeatureLayer:
    """Text is UTF-8 if it can be, else in the code page that the .cpg or the .dbf states, else in the likeliest."""
    if (stated := 2 * int.from_bytes(first_bytes(path)[24:28], "big")) > (size := path.stat().st_size):
        raise InputError(
            f"{source}: is truncated: its shapes need {stated:,} bytes and it has {size:,}. Copy it again."
        )
    layer = _gdal_layer(path, name, encoding="ISO-8859-1")
    if not (table := path.with_suffix(".dbf")).exists():
        layer.notes.append("has no .dbf beside it, and so no names.")
        return layer
    with suppress(UnicodeError):
        return _recoded(layer, bytes.decode)
    with open(table, "rb") as stream:
        language = stream.read(_DBF_LANGUAGE_AT + 1)[-1:]
    if path.with_suffix(".cpg").exists() or language not in _NO_LANGUAGE:
        with suppress(UnicodeError), _gdal() as pyogrio:
            if pyogrio.read_info(path)["encoding"] == "UTF-8":  # GDAL knows the code page, and converts from it
                return _gdal_layer(path, name)

    def guess(raw: bytes) -> str:
        text, layer.notes = _guessed_text(raw, "If that is wrong, name the code page in a .cpg file beside it.")
        return text

    return _recoded(layer, guess)


def _geopackage(path: Path, source: str) -> list[FeatureLayer]:
    """The plain tables of a copy. Views, virtual tables and systems that are not WKT could point elsewhere, and go."""
    with closing(sqlite3.connect(path)) as database:
        views = "SELECT table_name FROM gpkg_contents JOIN sqlite_master ON table_name = name WHERE type = 'view'"
        notes = [f"the layer '{name}' is a view and was left out. Export it." for (name,) in database.execute(views)]
        database.execute("PRAGMA writable_schema = ON")
        database.execute("DELETE FROM sqlite_master WHERE NOT ifnull(rootpage, 0)")
        database.commit()
    with closing(sqlite3.connect(path)) as database:
        database.create_function("is_wkt", 1, lambda text: bool(re.match(r"\s*\w+\s*\[", str(text))))
        columns = {row[1] for row in database.execute("PRAGMA table_info(gpkg_spatial_ref_sys)")}
        for column in columns & {"definition", "definition_12_063"}:
            database.execute(f"UPDATE gpkg_spatial_ref_sys SET {column} = 'undefined' WHERE NOT is_wkt({column})")
        names = database.execute("SELECT table_name FROM gpkg_geometry_columns JOIN sqlite_master ON table_name = name")
        tables = [name for (name,) in names]
        database.commit()
    if not tables:
        raise InputError(f"{source}: holds no table of features. Export the catchments as a layer of their own.")
    layers = [_gdal_layer(path, name, layer=name) for name in tables]
    layers[0].notes += notes
    return layers


def _copy(opener: Callable[[], IO[bytes]], target: Path) -> Path:
    with opener() as stream, open(target, "wb") as copy:
        shutil.copyfileobj(stream, copy)
    return target


def _layers(name: str, files: _Files, source: str) -> list[FeatureLayer]:
    """The layers of one of the files, which is told by its content. Its companions' names may be in any case."""
    stem = PurePath(name).stem
    base = name.removesuffix(PurePath(name).suffix)
    folded = {other.casefold(): other for other in files}
    with files[name]() as stream:
        head = stream.read(512)
    with temporary_folder() as folder:

        def copy(suffix: str, *companions: tuple[str, str]) -> Path:
            for theirs, ours in companions:
                if found := (theirs if theirs in files else folded.get(theirs.casefold())):
                    _copy(files[found], Path(folder, f"layer{ours}"))
            return _copy(files[name], Path(folder, f"layer{suffix}"))

        if head.startswith(_SHAPEFILE_MAGIC):
            with reading(source, "a shapefile"):
                return [_shapefile(copy(".shp", *((base + end, end) for end in _SIDECARS)), stem, source)]
        if head.startswith(_SQLITE_MAGIC) and head[_GEOPACKAGE_ID_AT:].startswith(b"GP"):
            with reading(source, "a GeoPackage"):  # while a GIS has it open, the latest edits are in the -wal
                return _geopackage(copy(".gpkg", (f"{name}-wal", ".gpkg-wal")), source)
        if head.lstrip(b"\xef\xbb\xbf\xfe\xff\x00 \t\r\n").startswith(b"{"):
            return [_geojson(copy(".json"), stem, source)]
    raise WrongKind(f"{source}: is no shapefile, GeoPackage or GeoJSON. {_KINDS}")


def _zipped_layers(archive: zipfile.ZipFile, source: str) -> list[FeatureLayer]:
    members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX/")]
    files: _Files = {member.filename: partial(archive.open, member) for member in members}
    names = [name for name in files if name.lower().endswith(_ZIPPED)]
    if names and sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise InputError(f"{source}: unpacks to over {MAX_FILE_BYTES >> 30} GiB. Export the catchments by themselves.")
    layers = []
    for name in names:
        try:
            layers += _layers(name, files, f"{source} ({name})")
        except WrongKind:
            if not name.lower().endswith(".json"):  # which may be a download's metadata
                raise
    if not layers:
        raise WrongKind(f"{source}: holds no shapefile, GeoPackage or GeoJSON. {_KINDS}")
    return layers


def read_layers(given: PathLike | Mapping[str, Any], source: str) -> list[FeatureLayer]:
    """Every layer of a local file or of GeoJSON in memory. Any part of a shapefile stands for the whole."""
    if isinstance(given, Mapping):
        with reading(source, "GeoJSON"):
            return [_geojson_layer(given, "", source)]
    path = Path(given)
    if first_bytes(given).startswith(b"PK\x03\x04"):
        with reading(source, "a zip archive"), zipfile.ZipFile(path) as archive:
            return _zipped_layers(archive, source)
    with reading(source, "catchments"), unpacked(given) as plain:
        files: dict[str, Any] = {other.name: partial(open, other, "rb") for other in (*path.parent.iterdir(), plain)}
        name = plain.name
        if path.suffix.lower() in _SIDECARS:
            name = next((name for name in files if name.casefold() == f"{path.stem}.shp".casefold()), "")
        if not name:
            raise InputError(f"{source}: is one part of a shapefile. Put {path.stem}.shp beside it.")
        return _layers(name, files, source)
