"""Inputs that `map` once got wrong, from the outside data."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx
from scipy.ndimage import binary_fill_holes

import rainfuse as rf
from benchmarks.maps import cell_errors, cell_rain, cells
from raincore.io.grids import open_grid
from tests.fusion.products.test_totals import NOON, box, result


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


@pytest.mark.long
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


@pytest.mark.long
def test_a_map_of_a_million_cells_has_no_holes(faults):
    data = rf.map(faults / "holes", cell_km=0.5).isel(time=0)
    reach_km = np.hypot(data["y"], data["x"]).values / 1e3
    assert np.isfinite(data["ACCUMULATION"].values[reach_km < 249]).all()
    assert np.isnan(data["ACCUMULATION"].values[reach_km > 250.5]).all()


@pytest.mark.parametrize("crs", [None, 4326, 3857, 6933])  # the last has cells twice as high as wide here
def test_the_coarse_pieces_of_a_large_map_leave_no_holes_in_any_system(monkeypatch, crs):
    monkeypatch.setattr("fusion.products.gridding._LARGE_MAP", 0)
    sweeps = [result(minute, 6.0, site=(55, 11)) for minute in (0, 10)]
    known = np.isfinite(rf.map(sweeps, crs=crs, motion=False)["ACCUMULATION"].values[0])
    assert known.mean() == approx(np.pi / 4, abs=0.06)
    assert (binary_fill_holes(known) == known).all()


def test_results_of_different_radars_are_refused(faults):
    with pytest.raises(rf.InputError, match=r"b0.nc: is from another site \(no place.*40.00° N"):
        rf.map(faults / "two-radars")
    for first, second in [((np.nan, np.nan), (48, 11)), ((48, 11), (48, 12))]:
        with pytest.raises(rf.InputError, match="another site"):
            rf.map([result(0, 1.0, site=first), result(5, 1.0, site=first), result(10, 1.0, site=second)])
    assert rf.map([result(0, 1.0, site=(48, -1)), result(5, 1.0, site=(48, 359))]).attrs["sweeps"] == 2


def test_years_without_a_scan_are_off_the_time_axis(faults, run, tmp_path):
    code, _, said = run("map", faults / "years", "--period", "1h", "-o", tmp_path / "a.nc")
    assert (code, xr.load_dataset(tmp_path / "a.nc").sizes["time"]) == (0, 2)
    assert "skips 26,279 periods" in said


@pytest.mark.long
def test_a_short_outage_keeps_its_periods_and_a_long_one_is_not_scored(tmp_path):
    sweeps = [result(minute, 6.0) for minute in (0, 10, 40, 50, 3000, 6000, 6010)]
    for name in ("a.nc", "a.tif"):
        data = rf.map(sweeps, period="10min", cell_km=3, areas=box("a", 2, 2, 9, 9), output=tmp_path / name)
        minutes = (data["time"] - NOON) / np.timedelta64(1, "m")
        assert minutes.values.tolist() == [10, 20, 30, 40, 50, 6010]
        assert data["area_rain_mm"].values.ravel() == approx([1, np.nan, np.nan, np.nan, 1, 1], nan_ok=True)
        assert data["COVERAGE"].values[:, 8, 8] == approx([1, 0, 0, 0, 1, 1])
        times = NOON + np.arange(10, 6020, 10).astype("m8[m]")
        gauge = pd.DataFrame({"time": times, "station": "a", "latitude": 48.05, "longitude": 11.05, "rain_mm": 1.0})
        rf.verify(tmp_path / name, gauges=gauge, period="10min", output=tmp_path / name[2:])
        assert pd.read_csv(tmp_path / name[2:] / "scores.csv")["ratio"][0] == approx(1)


def test_a_system_that_cf_cannot_name_is_noted():
    sweeps = [result(minute, 6.0) for minute in (0, 10)]
    for crs, noted in [(3857, True), (32632, False)]:
        data = rf.map(sweeps, crs=crs, cell_km=3, motion=False)
        assert ("no grid_mapping_name" in data.attrs["assumptions"]) == noted
        assert ("grid_mapping_name" in data["crs"].attrs) != noted


@pytest.mark.parametrize(("name", "mm"), [("valid_range", np.nan), ("default_fill", np.nan), ("km_false_easting", 10)])
def test_the_grids_at_their_gauge(faults, name, mm):
    with open_grid(faults / f"grids/{name}.nc", name) as grid:
        at, _ = grid.cells(np.array([52.0]), np.array([10.0]), None)
        assert grid.sample(at)["rain"][:, 0] == approx([mm, mm], nan_ok=True)


@pytest.mark.long
def test_opposed_cells_are_each_followed(faults, run, tmp_path):
    options = ("--method", "zr", "--z-r", "marshall-palmer", "--gas-corrected", "-o", tmp_path / "all.nc")
    assert run("fuse", *sorted((faults / "opposed-cells").iterdir()), *options)[0] == 0
    depth = rf.map(tmp_path / "all.nc")["ACCUMULATION"][0]
    x, y = np.meshgrid(depth["x"] / 1e3, depth["y"] / 1e3)
    rows = np.array([(side * -6.5, side * 18, side * 0.9, 0, 30, 12, np.nan) for side in (1, -1)])
    true = sum(cell_rain(rows, x, y, minute) for minute in np.arange(0.25, 30, 0.5)) / 120
    assert np.nansum(np.abs(depth.values - true)) / true.sum() < 0.03  # over 0.3 at rest


@pytest.mark.parametrize("kind", ["opposed", "one at rest", "three ways"])
@pytest.mark.long
def test_cells_that_move_apart_come_out_far_better_than_at_rest(kind):
    moved, rest = cell_errors(cells(kind, np.random.default_rng(1)))
    assert moved < rest / 3
