"""Inputs that `map` once got wrong, from the outside data."""

import pandas as pd
import pytest
from pytest import approx

import rainfuse as rf
from tests.fusion.products.test_totals import box, result


@pytest.fixture
def faults(shared):
    return shared / "faults/99789e6/maps"


@pytest.mark.parametrize("name", ["outline.shp", "catchment-lv95.geojson"])
def test_a_swiss_catchment_is_outside_a_chinese_map(faults, name):
    with pytest.raises(rf.InputError, match=r"outside this map.*\(74\.[34] km² at 47\.29° N, 9\.41° E\)"):
        rf.map(faults / "steady", areas=faults / "areas" / name)


def test_a_line_and_a_crossed_polygon_are_named(faults):
    data = rf.map(faults / "steady", areas=faults / "areas/dropped.geojson")
    assert data["area_km2"].sel(area=["outline as line", "crossed"]).values[0] == approx([379.3, 189.6], abs=0.1)
    assert all(name in data.attrs["assumptions"] for name in ("'outline as line'", "'crossed'"))


def test_a_catchment_across_the_date_line(faults, run, tmp_path):
    folder = faults / "dateline"
    assert run("map", folder, "--areas", folder / "uncut.geojson", "--crs", 4326, "-o", tmp_path / "a.nc")[0] == 0
    row = pd.read_csv(tmp_path / "a.areas.csv").iloc[0]
    assert [row["area_km2"], row["rain_mm"], row["coverage"]] == approx([118, 1, 1], rel=0.002)


def test_a_name_is_written_in_a_font_that_has_it_or_else_noted(faults, tmp_path, caplog):
    rf.map(faults / "steady", areas=faults / "areas/chinese.geojson", plot=tmp_path / "a.png")  # warnings are errors
    assert caplog.text.count("1 for 北京站") <= 1
    # Of matplotlib's own fonts only STIX has the first letter, and no font has an unassigned one.
    areas = {"features": [box("\N{SCRIPT SMALL G}", 2, 2, 9, 9), box("\u0378", -9, 2, -2, 9)]}
    rf.map([result(minute, 6.0) for minute in (0, 10)], areas=areas, plot=tmp_path / "b.png")
    assert "the figure shows 2 for \u0378." in caplog.text


def test_a_far_catchment_is_off_the_map_in_any_system():
    far = {"type": "Polygon", "coordinates": [[(100, -1), (102, -1), (102, 1), (100, 1)]]}
    areas = {"features": [box("near", 2, 2, 9, 9), {"geometry": far}, box("wide", -900, -900, 900, 900)]}
    data = rf.map([result(minute, 6.0) for minute in (0, 10)], areas=areas, crs=32632).isel(time=0)
    assert data["area_km2"].sel(area="area 2") == approx(49_234, rel=1e-3)
    assert "no rain: area 2." in data.attrs["assumptions"]
    seen_km2 = (data["area_coverage"] * data["area_km2"]).sel(area=["near", "wide"])
    assert seen_km2.values == approx([49, 3.1416 * 24**2], rel=0.02)
