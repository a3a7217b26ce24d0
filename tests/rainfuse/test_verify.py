"""Maps against gauges whose rain is known by construction."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pyproj import Geod, Transformer
from pytest import approx

import rainfuse as rf
from raincore.gauges.counters import from_running_sum
from raincore.gauges.scores import Bootstrap, gauge_scores, with_intervals
from rainfuse._commands.summary import describe_path_rain
from rainfuse._commands.verify import verify

NAMES = ["007", "<b>$x_$", "=1+1", "NA", "站", "f"]
EAST_KM, NORTH_KM = np.array([0.5, 0.5, 0.5, -4.5, 6.5, -7.5]), np.array([9.5, 11.5, 15.5, 3.5, -2.5, -8.5])
LON, LAT, _ = Geod(ellps="WGS84").fwd(
    [7.0] * 6, [50.0] * 6, np.degrees(np.arctan2(EAST_KM, NORTH_KM)), 1e3 * np.hypot(EAST_KM, NORTH_KM)
)
ENDS = pd.date_range("2021-07-01 01:00", periods=48, freq="h")
AXIS_M = 1e3 * (np.arange(-20, 20) + 0.5)
_RNG = np.random.default_rng(1)
FIELD = (_RNG.gamma(1, 3, (48, 1, 1)) * (_RNG.random((48, 1, 1)) < 0.6) * _RNG.uniform(0.5, 1.5, (48, 40, 40))).round(2)
TRUE = FIELD[:, (NORTH_KM + 19.5).astype(int), (EAST_KM + 19.5).astype(int)]
PLACES = pd.DataFrame({"station": NAMES, "latitude": LAT, "longitude": LON})
PROJECTION = "+proj=aeqd +lat_0=50 +lon_0=7 +datum=WGS84"


def grid(field=FIELD, units="mm"):
    attributes = {"proj_string": PROJECTION, "radar_latitude": 50.0, "radar_longitude": 7.0}
    coordinates = {"time": ENDS, "y": AXIS_M, "x": AXIS_M}
    return xr.Dataset({"rain": (("time", "y", "x"), field, {"units": units})}, coordinates, attributes)


def long(values=TRUE, times=ENDS, column="rain_mm"):
    table = pd.concat([PLACES] * len(times), ignore_index=True)
    return table.assign(time=times.repeat(len(NAMES)), **{column: values.ravel()})


def assert_exact(result, pairs=TRUE.size):
    assert result.scores.loc[0, ["pairs", "ratio", "rmse"]].tolist() == approx([pairs, 1, 0], abs=1e-5)
    assert not [note for note in result.notes if "Warning" in note]


def test_every_layout_of_gauges_gives_the_same_rain(tmp_path):
    halves = pd.date_range(end=ENDS[-1], periods=96, freq="30min")
    assert_exact(verify(grid(), long(TRUE.repeat(2, 0), halves, "rain (mm/h)")))
    assert_exact(verify(grid(), long(times=ENDS - pd.Timedelta("1h")), stamps="start"))
    assert_exact(verify(grid(), long(times=ENDS - pd.Timedelta("1h")).rename(columns={"time": "start"})))
    assert_exact(verify(grid(), long(times=ENDS + pd.Timedelta("2h")), table={"timezone": "Europe/Berlin"}))
    typed = long(TRUE.repeat(2, 0), halves, "rain")
    assert_exact(verify(grid(), typed.assign(rain=typed["rain"].astype(str) + " mm/h")))
    wide = pd.DataFrame(TRUE, ENDS.rename("time"), NAMES)
    assert_exact(verify(grid(), wide, places=PLACES))
    placed = pd.concat([PLACES.set_index("station").T, wide]).rename_axis("time")
    placed.to_csv(tmp_path / "wide.csv", sep=";", decimal=",", encoding="utf-16")
    assert_exact(result := verify(grid(), tmp_path / "wide.csv"))
    assert result.stations["station"].tolist() == NAMES
    with pytest.raises(rf.InputError, match="--places"):
        verify(grid(), wide)


def test_running_sums_are_differenced_and_never_taken_for_amounts():
    sums = np.vstack([np.full(6, 100.0), 100 + TRUE[:24].cumsum(0), TRUE[24:].cumsum(0)])
    times = ENDS.insert(0, ENDS[0] - pd.Timedelta("1h"))
    assert_exact(verify(grid(), long(sums, times, "cumulative_mm")))
    with pytest.raises(rf.InputError, match="--readings running-sum"):
        verify(grid(), long(sums, times))
    # Jitter, a logger's lone 0, a bucket emptied in part, and a reset.
    series, resets, glitches = from_running_sum(60.0 * np.arange(8), np.array([500, 499.9, 500, 0, 501, 100, 102, 0.4]))
    assert (series.mm.tolist(), resets, glitches) == (approx([0, 0, 1, np.nan, 2, 0.4], nan_ok=True), 2, 1)


def test_other_products_grids():
    east, north = Transformer.from_crs(PROJECTION, 4326, always_xy=True).transform(*np.meshgrid(AXIS_M, AXIS_M))
    curved = grid().drop_attrs(deep=False).assign_coords(lat=(("y", "x"), north), lon=(("y", "x"), east))
    far = long().assign(station="far", latitude=50.2).drop_duplicates("time")
    result = verify(curved.drop_vars(["x", "y"]).transpose("x", "time", "y"), pd.concat([long(), far]))
    assert_exact(result)
    assert "Gauges outside a map, not scored: far (48 of 336 pairs)." in result.notes
    in_km = grid(FIELD / 3600, "kg m-2 s-1").assign_coords({n: (n, AXIS_M / 1e3, {"units": "km"}) for n in "xy"})
    assert_exact(verify(in_km.isel(y=slice(None, None, -1)), long(), map_stamps="end"))
    snapshots = verify(grid(units="mm/h"), long()).pairs.query("station == '007'")
    assert snapshots["map_mm"].to_numpy() == approx((TRUE[1:, 0] + TRUE[:-1, 0]) / 2)


def test_periods_follow_daily_gauges_and_gaps_are_not_dry():
    daily = long(np.stack([TRUE[:9].sum(0), TRUE[9:33].sum(0)]), ENDS[[8, 32]])
    assert_exact(verify(grid(), daily, period="1d"), pairs=6)
    with pytest.raises(rf.InputError, match="shorter than the 24 h of the gauges"):
        verify(grid(), daily, period="1h")
    gappy = long(np.ones((48, 6))).drop(index=[6, 12, 18, 7])
    first = verify(grid(np.ones(FIELD.shape)), gappy, period="6h").pairs.groupby("station", sort=False).first()
    assert first["status"].tolist()[:3] == ["gauge partial", "ok", "ok"]
    assert first["gauge_mm"].tolist() == [6] * 6


def test_a_wrong_clock_is_warned_of_and_another_day_refused():
    notes = " ".join(verify(grid(), long(times=ENDS + pd.Timedelta("8h"))).notes)
    assert "shifted 8 h earlier" in notes
    with pytest.raises(rf.InputError, match=r"share no time.*2021-07-01.*2021-07-11"):
        verify(grid(), long(times=ENDS + pd.Timedelta("10D")))


def test_dead_and_stuck_gauges_are_named():
    faulty = TRUE.copy()
    faulty[:, 0], faulty[20:, 5] = 0, 1.3
    kept, dropped = (verify(grid(), long(faulty), drop_flagged=drop) for drop in (False, True))
    assert kept.stations["flags"].tolist() == ["dead: 48", "", "", "", "", "stuck: 28"]
    assert kept.scores.loc[0, ["ratio", "ratio_unflagged"]].tolist() == approx([TRUE.sum() / faulty.sum(), 1])
    assert dropped.scores.loc[0, ["pairs", "rmse"]].tolist() == approx([TRUE.size - 76, 0])
    assert "not scored: 007" in " ".join(dropped.notes)


def test_the_folder_holds_scores_of_two_maps_and_names_stay_text(tmp_path):
    maps = {"half": grid(FIELD / 2), "true": grid()}
    (tmp_path / "pairs.csv").write_text("mine")
    with pytest.raises(rf.InputError, match="--overwrite"):
        verify(maps, long(), output=tmp_path)
    result = verify(maps, long(), output=tmp_path, overwrite=True, period="whole")
    assert pd.read_csv(tmp_path / "scores.csv")["ratio"].tolist() == approx([0.5, 1])
    assert result.differences.loc[0, ["ratio", "ratio_low", "ratio_high"]].tolist() == approx([-0.5] * 3)
    assert result.lines["gauge_path_rain"][0] == approx(TRUE[:, :3].mean(0) @ [1, 3, 2], rel=0.002)
    pairs, page = ((tmp_path / name).read_text("utf-8") for name in ("pairs.csv", "report.html"))
    assert all(f",{name}," in pairs for name in ("007", "'=1+1"))
    assert "&lt;b&gt;$x_$" in page
    assert "<b>" not in page


def test_scores_agree_with_their_definitions_and_intervals_cover():
    estimate, gauge = np.array([0, 2, 3, 0.5, 4]), np.array([1, 0, 5, 0.5, 2])
    assert gauge_scores(estimate, gauge)["correlation"] == approx(np.corrcoef(estimate, gauge)[0, 1])
    found = Bootstrap(np.arange(5)).detection(estimate, gauge, 1.0)
    assert [found[name][0] for name in ("pod", "far", "csi")] == approx([2 / 3, 1 / 3, 1 / 2])
    # Errors shared within blocks, around a true ratio of 1: resampling single pairs would cover about half.
    rng, block, covered = np.random.default_rng(2), np.arange(300) // 10, 0
    bootstrap = Bootstrap(block)
    for _ in range(100):
        gauge = rng.gamma(2, 1, 300)
        row = with_intervals(bootstrap.amounts(gauge * rng.normal(1, 0.2, 30)[block], gauge), ["ratio"])
        covered += row["ratio_low"] < 1 < row["ratio_high"]
    assert 87 <= covered <= 99


def test_a_nearly_dry_gauge_does_not_rule_the_radiometers_scores():
    columns = {"path_rain": [100.0, 5], "gauge_path_rain": [100, 0.01], "mean_rate": [1, 1], "gauges": [1, 1]}
    law = {"frequency_ghz": 9.4, "k_r_a": 0.002, "k_r_b": 1.2}
    result = xr.Dataset({name: ("sample", v) for name, v in (columns | {"ray_flag": [0, 0]}).items()}, attrs=law)
    assert "relative error 5%" in describe_path_rain(result)


def test_a_simulated_case_is_verified_through_every_kind_of_map(tmp_path):
    scan = {"rays": 24, "ray_s": 1, "repeats": 3, "pause_s": 276}
    scenario = {"preset": "slab", "scan": scan, "radar": {"gates": 60, "gate_m": 1000}}
    case = rf.simulate(scenario, output=tmp_path / "case")
    assert float(xr.load_dataset(case.total)["ACCUMULATION"].max()) == approx(10 / 6, rel=0.02)
    assert list(pd.read_csv(case.gauges)) == ["time", "station", "latitude", "longitude", "rain_mm"]
    result = rf.fuse(case, method="zr")
    for name in ("map.nc", "map.tif"):
        rf.map(result, period="5min", output=tmp_path / name, crs="EPSG:32650")
    maps = [case.total, tmp_path / "map.nc", tmp_path / "map.tif", rf.rain_map(result)]
    true, netcdf, tiff, released = verify(maps, case.gauges).scores.to_dict("records")
    assert true["pairs"] == 25
    assert true["ratio"] == approx(10 / 6 / 1.6, rel=0.02)  # the last tip is not yet full
    assert tiff["map_mm"] == approx(netcdf["map_mm"])
    assert released["map_mm"] == approx(netcdf["map_mm"], rel=0.1)
    held = rf.simulate(scenario)
    assert verify(held.total, held.gauges).scores["map_mm"][0] == approx(true["map_mm"])
    rf.simulate(scenario | {"scan": {"rays": 8}}, output=tmp_path / "case")
    assert not case.total.exists()


def test_openmrg(shared):
    radar, gauges = (shared / f"data/gauges/openmrg_{name}_8d.nc" for name in ("rad", "municp_gauge"))
    result = verify(radar, gauges)
    assert result.scores.loc[0, ["ratio", "correlation"]].tolist() == approx([0.90, 0.61], abs=0.02)
    assert set(result.pairs.query("status in ('dead', 'stuck')")["station"]) == {"Drakeg"}
    assert "shifted" not in " ".join(result.notes)


def test_the_events_true_total_is_its_gauges(shared):
    result = verify(shared / "event/total.nc", shared / "event/gauges.csv")
    assert result.scores.loc[0, ["pairs", "ratio", "correlation"]].tolist() == approx([25, 1, 1], abs=0.02)


def test_an_arm_gauge_agrees_with_its_bucket(shared):
    axes = {"lat": [34.0, 34.5], "lon": [272.5, 273.0]}
    total = xr.Dataset({"precipitation": (("lat", "lon"), np.ones((2, 2)), {"units": "mm"})}, axes)
    result = verify(total, next(shared.glob("data/rain/bnfwbpluvio*")))
    assert result.scores["gauge_mm"][0] == approx(206.8 - 187.5, abs=0.15)
