"""`map` on simulated hours: its errors (`scenes`), storms that move apart (`deviants`), time and memory (`cost`)."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import rainfuse as rf
from benchmarks.common import in_own_process, quiet
from benchmarks.event import EVENT, scores
from scenarios.scene import Scene

RAINS = ("squall-line", "cells", "stochastic", "widespread")


def hours(seeds: tuple[int, ...] = (1, 2)) -> Iterator[tuple[str, rf.Scenario]]:
    """Each kind of rain under the instruments of `storms`, scanned every five minutes out to 40 km."""
    scan = {"rays": 180, "ray_s": 0.1, "repeats": 13, "pause_s": 282}
    for kind in RAINS:
        for seed in seeds:
            changes = {"rain": {"kind": kind}, "radar": {"gates": 80, "gate_m": 500}, "scan": scan}
            yield f"{kind} {seed}", rf.Scenario(preset="storms", seed=seed, **changes)


def true_total(scenario: rf.Scenario) -> xr.DataArray:
    """The first hour's mm on cells of 1 km, from four points in each, every half minute."""
    scene = Scene(scenario)
    km = np.arange(-39.75, 40, 0.5)
    rates = (scene.ground_rate(km, km[:, None], np.array(second)) for second in np.arange(15.0, 3600, 30))
    return xr.DataArray(sum(rates) / 120, {"y": 1e3 * km, "x": 1e3 * km}).coarsen(x=2, y=2).mean()


def scenes() -> None:
    print("| Rain | Polarimetric | Error | Ratio | Interval covers | No total |\n|---|---|---|---|---|---|")
    for name, scenario in hours():
        case = rf.simulate(scenario)
        truth = true_total(scenario)
        wet = (truth > 1) & (np.hypot(truth["x"], truth["y"]) <= 37e3)
        for polarimetric in (False, True):
            total = rf.map(rf.fuse(case, polarimetric=polarimetric), period="1h")
            print(f"| {name} | {polarimetric} | {scores(total, truth, wet)} |")


def cells(kind: str, rng: np.random.Generator) -> np.ndarray:
    """Gaussian cells as rows: km east and north at minute 15, km/min likewise, mm/h, km², and the peak's minute."""
    turn = rng.uniform(0, 2 * np.pi)
    along = rng.uniform(0.4, 1.2) * np.exp(1j * turn)
    across = 1j * np.exp(1j * turn) * rng.uniform(6, 18)
    scattered = rng.uniform(-28, 28, (25, 2)) @ [1, 1j]
    places, velocities = {
        "opposed": ([across, -across], [along, -along]),
        "one at rest": ([across, -across], [along, 0]),
        "three ways": (across * np.exp([0, 2.1j, 4.2j]), rng.normal(0, 0.6, (3, 2)) @ [1, 1j]),
        "head-on": ([0, 0], [along, -along]),
        "together": (scattered[:8], [along] * 8),
        "short-lived": (scattered, [along / 2] * 25),
    }[kind]
    count = len(places)
    peaks = rng.uniform(-10, 40, count) if kind == "short-lived" else np.full(count, np.nan)
    motion = [part(each) for each in (places, velocities) for part in (np.real, np.imag)]
    return np.column_stack([*motion, rng.uniform(10, 50, count), rng.uniform(6, 25, count), peaks])


def cell_rain(rows: np.ndarray, east_km: np.ndarray, north_km: np.ndarray, minute: float) -> np.ndarray:
    return sum(
        rate
        * np.exp(-((east_km - x - u * (minute - 15)) ** 2 + (north_km - y - v * (minute - 15)) ** 2) / km2)
        * np.exp(-(np.nan_to_num((minute - peak) / 7) ** 2))
        for x, y, u, v, rate, km2, peak in rows
    )


def cell_errors(rows: np.ndarray, step_minutes: int = 10) -> list[float]:
    """The error of half an hour's total with advection and at rest, from perfect scans out to 40 km."""
    azimuth = np.arange(1.0, 360, 2)
    range_km = np.arange(0.25, 40, 0.5)
    east, north = (np.outer(part(np.radians(azimuth)), range_km) for part in (np.sin, np.cos))
    root = xr.Dataset(
        {"latitude": 40.0, "longitude": 116.0, "altitude": 0.0}, attrs={"rainfuse_format": 1, "method": "zr"}
    )
    results = []
    for minute in range(0, 31, step_minutes):
        time = np.full(azimuth.size, np.datetime64("2024-06-01", "ns") + np.timedelta64(minute, "m"))
        rays = {"azimuth": azimuth, "time": ("azimuth", time), "elevation": ("azimuth", 0 * azimuth)}
        rate = ("azimuth", "range"), cell_rain(rows, east, north, minute)
        sweep = xr.Dataset({"RATE": rate}, rays | {"range": 1e3 * range_km})
        results.append(xr.DataTree.from_dict({"/": root, "sweep_0": sweep}))
    depths = [rf.map(results, motion=motion)["ACCUMULATION"][0] for motion in (True, False)]
    x, y = np.meshgrid(depths[0]["x"] / 1e3, depths[0]["y"] / 1e3)
    true = sum(cell_rain(rows, x, y, minute) for minute in np.arange(0.25, 30, 0.5)) / 120
    wet = (true > 1) & (np.hypot(x, y) < 39)
    return [float(np.abs(depth.values - true)[wet].sum() / true[wet].sum()) for depth in depths]


def deviants() -> None:
    print("| Cells | Error with advection | At rest | Scenes of 20 that are worse |\n|---|---|---|---|")
    rng = np.random.default_rng(2024)
    for kind in ("together", "opposed", "one at rest", "three ways", "head-on", "short-lived"):
        moved, rest = np.transpose([cell_errors(cells(kind, rng)) for _ in range(20)])
        print(f"| {kind} | {moved.mean():.2f} | {rest.mean():.2f} | {(moved > rest).sum()} |")


def a_day_of(results: list[Path], folder: Path) -> list[str]:
    """288 files: the first twelve results again in every hour."""
    day = [shutil.copy(results[number % 12], str(folder / f"{number:03}.nc")) for number in range(288)]
    for number, path in enumerate(day):
        with netCDF4.Dataset(path, "a") as file:
            file["sweep_0/time"][:] += number // 12 * 3_600_000_000
    return day


def cost(folder: Path) -> None:
    radar = sorted(map(str, (EVENT / "radar").glob("*.nc")))
    fused = folder / "fused"
    inputs = f"{radar}, '{EVENT / 'radiometer.csv'}', sounding='{EVENT / 'sounding.csv'}'"
    fusing, _ = in_own_process(f"rf.fuse({inputs}, workers=rf.Workers(1), output='{fused}')")
    mapping, _ = in_own_process(f"rf.map('{fused}', period='1h', output='{folder / 'hour.nc'}')", "rf.map")
    print(f"13 sweeps: fuse {fusing:.1f} s, map {mapping:.1f} s, ratio {mapping / fusing:.2f}")
    day = a_day_of(sorted(fused.glob("*.nc")), folder)
    for name in ("day.nc", "day.tif"):
        (_, few), (seconds, many) = (
            in_own_process(f"rf.map({files}, period='5min', output='{folder / name}')") for files in (day[:29], day)
        )
        print(f"288 sweeps to {name} by 5 min: {seconds:.0f} s, {many:.0f} MB, {many / few:.2f} times that of 29")


if __name__ == "__main__":
    quiet()
    asked = sys.argv[1:] or ["cost", "scenes", "deviants"]
    if "cost" in asked:
        with tempfile.TemporaryDirectory() as scratch:
            cost(Path(scratch))
    if "scenes" in asked:
        scenes()
    if "deviants" in asked:
        deviants()
