"""Catchments in each format, system and encoding, sound or not."""

import gzip
import json
import sqlite3
import threading
import zipfile
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from pytest import approx

from raincore.errors import InputError, WrongKind
from raincore.polygons import area_km2, describe_polygons, projected, read_polygons

RING = shapely.box(8, 47, 8.2, 47.1).difference(shapely.box(8.05, 47.02, 8.1, 47.06))
DATE_LINE = [(179.95, -17.1), (-179.95, -17.1), (-179.95, -17), (179.95, -17)]


def geodesic_km2(outline):
    rings = shapely.get_rings(shapely.segmentize(outline, 0.01))
    shell, *holes = (abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(ring)[0]) / 1e6 for ring in rings)
    return shell - sum(holes)


def moved(outline, crs):
    to = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    return shapely.transform(outline, lambda points: np.column_stack(to.transform(*points.T)))


def write(path, outlines=(RING,), crs="EPSG:4326", columns=None, **options):
    columns = columns or {"name": ["Reuss"]}
    values = [np.array(each, object if isinstance(each[0], str) else float) for each in columns.values()]
    shapes = shapely.to_wkb([moved(outline, crs) for outline in outlines])
    pyogrio.raw.write(path, shapes, values, list(columns), crs=crs, geometry_type=outlines[0].geom_type, **options)
    return path


def collection(**geometries):
    features = [{"type": "Feature", "properties": {"name": k}, "geometry": v} for k, v in geometries.items()]
    return {"type": "FeatureCollection", "features": features}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": rings}


@pytest.mark.parametrize("suffix", [".shp", ".gpkg", ".geojson"])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2056", "EPSG:31467", "EPSG:3857"])  # 31467 has northing first
def test_every_format_and_system_gives_the_same_outline_with_its_hole(tmp_path, suffix, crs):
    found = read_polygons(write(tmp_path / f"a{suffix}", crs=crs))
    assert (list(found), found.notes) == (["Reuss"], [])
    assert found["Reuss"].hausdorff_distance(RING) < 1e-4
    assert area_km2(found["Reuss"]) == approx(geodesic_km2(RING), rel=1e-4)


def test_a_shapefile_is_read_however_it_was_handed_on(tmp_path):
    write(tmp_path / "a.shp", crs="EPSG:2056")
    parts = sorted(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "all!.zip", "w") as archive:
        archive.writestr("about.json", "{}")
        for part in parts:
            archive.write(part, f"../deep/Basin.v2{part.suffix.upper()}")
            archive.writestr(f"__MACOSX/deep/._Basin.v2{part.suffix}", "resource fork")
    (tmp_path / "b.gz").write_bytes(gzip.compress(write(tmp_path / "b.gpkg").read_bytes()))
    (tmp_path / "a.shx").unlink()
    before = sorted(tmp_path.iterdir())
    for name in ("all!.zip", "a.dbf", "a.shp", "b.gz"):
        assert read_polygons(tmp_path / name)["Reuss"].hausdorff_distance(RING) < 1e-4
    assert sorted(tmp_path.iterdir()) == before
    (tmp_path / "a.dbf").unlink()
    assert "no .dbf" in read_polygons(tmp_path / "a.shp").notes[0]
    (tmp_path / "a.shp").write_bytes((tmp_path / "a.shp").read_bytes()[:-20])
    with pytest.raises(InputError, match="is truncated"):
        read_polygons(tmp_path / "a.shp")


def test_without_a_system_only_degrees_are_read(tmp_path):
    for name, crs in (("degrees", "EPSG:4326"), ("metres", "EPSG:2056")):
        write(tmp_path / f"{name}.shp", crs=crs).with_suffix(".prj").unlink()
    assert "took longitude and latitude" in read_polygons(tmp_path / "degrees.shp").notes[0]
    with pytest.raises(InputError, match=r"states no coordinate system.*not in degrees.*\.prj"):
        read_polygons(tmp_path / "metres.shp")
    for wrong in (moved(RING, 2056), shapely.box(40, 116, 41, 117)):
        with pytest.raises(InputError, match="is no place in WGS 84"):
            read_polygons(wrong.__geo_interface__)


@pytest.mark.parametrize(
    ("name", "encoding", "stated", "guessed"),
    [
        ("北京永定河", "gbk", "936", False),
        ("北京永定河", "gbk", "GBK", False),
        ("北京永定河", "gbk", None, True),
        ("北京永定河", "gbk", "UTF-8", True),
        ("北京永定河", "utf-8", None, False),
        ("Zürichsee", "cp1252", None, True),
        ("Łódź", "cp1250", "1250", False),
        ("Волга", "cp1251", "ANSI 1251", False),
        ("Волга", "cp1251", "no such page", True),
    ],
)
def test_names_in_any_encoding(tmp_path, name, encoding, stated, guessed):
    raw = name.encode(encoding)
    table = write(tmp_path / "a.shp", columns={"NAME": ["?" * len(raw)]}).with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"?" * len(raw), raw))
    (tmp_path / "a.cpg").unlink()
    if stated:
        (tmp_path / "a.cpg").write_text(stated)
    found = read_polygons(tmp_path / "a.shp")
    assert (list(found), len(found.notes)) == ([name], guessed)
    if stated is None:
        text = json.dumps(collection(**{name: RING.__geo_interface__}), ensure_ascii=False)
        for each in (encoding, "utf-16", "utf-8-sig"):
            (tmp_path / "a.json").write_text(text, each)
            assert list(read_polygons(tmp_path / "a.json")) == [name]


@pytest.mark.parametrize(
    ("columns", "names"),
    [
        ({"kind": ["a", "b"], "RIVER_NAME": ["Aa", "Aa"]}, ["Aa", "Aa (2)"]),
        ({"kind": ["a", "a"], "km2": [1, 2], "HYBAS_ID": [2120008490, np.nan]}, ["2120008490", "area 2"]),
        ({"id": [np.nan, np.nan], "gebiet": ["Ost", "West"]}, ["Ost", "West"]),
    ],
)
def test_names_come_from_the_likeliest_attribute(tmp_path, columns, names):
    found = read_polygons(write(tmp_path / "a.gpkg", [RING, RING], columns=columns))
    assert list(found) == names
    assert f"names from '{list(columns)[-1]}'" in found.notes[0]


def test_every_layer_with_polygons_is_read(tmp_path):
    path = write(tmp_path / "a.gpkg", [shapely.Point(8, 47)], layer="outlets")
    write(path, layer="basins")
    assert list(read_polygons(path)) == ["Reuss"]
    found = read_polygons(write(path, crs="EPSG:2056", layer="lakes"))
    assert list(found) == ["basins: Reuss", "lakes: Reuss"]
    assert found.notes == [f"{path}: layers without polygons were passed over: 'outlets'."]


def test_each_bad_polygon_is_repaired_or_named():
    square = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    inner = [(0.25, 0.25), (0.75, 0.25), (0.75, 0.75), (0.25, 0.75), (0.25, 0.25)]
    found = read_polygons(
        collection(
            crossed=polygon([(0, 0), (1, 1), (1, 0), (0, 1), (0, 0)]),
            unclosed=polygon(square[:-1]),
            high=polygon([(*point, 400) for point in square]),
            twice={"type": "MultiPolygon", "coordinates": [[square], [inner]]},
            lines={"type": "MultiLineString", "coordinates": [square[:3], square[2:], inner]},
            river={"type": "LineString", "coordinates": square[:3]},
            flat=polygon([(0, 0), (1, 1), (2, 2), (0, 0)]),
            short=polygon(square[:2]),
            nan=polygon([(0, 0), (1, np.nan), (1, 1), (0, 0)]),
            none=None,
        )
    )
    areas = {name: outline.area for name, outline in found.items()}
    assert areas == approx({"crossed": 0.5, "unclosed": 1, "high": 1, "twice": 1, "lines": 0.75})
    for words in (
        "'crossed': repaired",
        "'lines': a closed line",
        "'river': left",
        "'flat': left",
        "'short', 'nan', 'none'",
    ):
        assert sum(words in note for note in found.notes) == 1
    with pytest.raises(InputError, match=r"holds no polygon.*points"):
        read_polygons({"type": "Point", "coordinates": (0, 0)})


def test_the_date_line_is_crossed_the_short_way(tmp_path):
    hole = [(-179.98, -17.08), (179.98, -17.08), (179.98, -17.02), (-179.98, -17.02)]
    whole = shapely.box(179.95, -17.1, 180.05, -17)
    cut = shapely.MultiPolygon([shapely.box(179.95, -17.1, 180, -17), shapely.box(-180, -17.1, -179.95, -17)])
    shapes = {"uncut": polygon(DATE_LINE), "cut": cut.__geo_interface__, "past": whole.__geo_interface__}
    found = read_polygons(collection(**shapes, holed=polygon(DATE_LINE, hole)))
    for crs in ("EPSG:3460", "EPSG:3857"):
        found[crs] = read_polygons(write(tmp_path / f"{crs[5:]}.shp", [shapely.Polygon(DATE_LINE)], crs))["Reuss"]
    local = pyproj.Proj(proj="aeqd", lat_0=-17, lon_0=-179.9, datum="WGS84", units="km")
    for name, outline in found.items():
        km2 = geodesic_km2(whole) * (0.76 if name == "holed" else 1)
        assert [area_km2(outline), projected(outline, local).area] == approx([km2, km2], rel=1e-3)
    assert not found.notes


def test_a_catchment_at_the_antipode_does_not_hold_the_radar():
    local = pyproj.Proj(proj="aeqd", lat_0=40, lon_0=116, datum="WGS84")
    assert not projected(shapely.box(-70, -45, -60, -35), local).contains(shapely.Point(0, 0))


def test_no_name_or_content_makes_a_request(tmp_path):
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a"
        try:
            layer = f'<OGRVRTLayer name="a"><SrcDataSource>/vsicurl/{url}.shp</SrcDataSource></OGRVRTLayer>'
            (tmp_path / "vrt.shp").write_text(f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>")
            linked = RING.__geo_interface__ | {"crs": {"type": "link", "properties": {"href": url}}}
            named = RING.__geo_interface__ | {"crs": {"type": "name", "properties": {"name": url}}}
            for given in (url, f"/vsicurl/{url}.shp", tmp_path / "vrt.shp", linked, named):
                with pytest.raises(InputError):
                    read_polygons(given)
            write(tmp_path / "a.shp").with_suffix(".prj").write_text(url)
            with closing(sqlite3.connect(write(tmp_path / "a.gpkg"))) as database:
                database.execute("UPDATE gpkg_spatial_ref_sys SET organization = 'own', definition = ?", [url])
                database.execute("CREATE VIEW seen AS SELECT * FROM a")
                database.execute("INSERT INTO gpkg_contents (table_name, data_type) VALUES ('seen', 'features')")
                database.commit()
            assert "states no coordinate system" in read_polygons(tmp_path / "a.shp").notes[-1]
            assert "'seen' is a view" in read_polygons(tmp_path / "a.gpkg").notes[0]
        finally:
            server.shutdown()
    assert not asked


def test_a_file_is_described_and_another_kind_is_passed_on(tmp_path):
    first, second = describe_polygons(write(tmp_path / "a.shp", crs="EPSG:2056"))
    assert first.startswith("1 catchment in CH1903+ / LV95.")
    assert second.startswith(f"'Reuss' ({geodesic_km2(RING):.0f} km² at 47.0")
    for content in ('{"rainfuse_format": 1}', "time,tb\n", "<kml/>"):
        (tmp_path / "other").write_text(content)
        with pytest.raises(WrongKind):
            describe_polygons(tmp_path / "other")
