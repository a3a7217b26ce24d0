"""What each step adds to the total of the simulated hour in `event`. A folder may be named to keep the results in."""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import rainfuse as rf
from benchmarks.common import SHARED, quiet
from rainfuse._commands.summary import describe_calibration

EVENT = SHARED / "event"
DATA = sorted((EVENT / "radar").glob("*.nc")), EVENT / "radiometer.csv"
COMMON: dict[str, Any] = {"sounding": EVENT / "sounding.csv", "workers": rf.Workers(1)}
GROUND = ["RATE_GROUND", "RATE_GROUND_LOW", "RATE_GROUND_HIGH"]


def scores(total: xr.Dataset, truth: xr.DataArray, wet: xr.DataArray) -> str:
    """The error, the ratio, and the shares of the wet cells that the interval covers and that have no total."""
    total = total.isel(time=0).sel(x=truth["x"], y=truth["y"], method="nearest", tolerance=1)
    depth, low, high = (total[f"ACCUMULATION{end}"].values[wet] for end in ("", "_LOW", "_HIGH"))
    true = truth.values[wet]
    found = np.nan_to_num(depth)
    figures = [np.abs(found - true).sum() / true.sum(), found.sum() / true.sum()]
    figures += [((low <= true) & (true <= high)).mean(), np.isnan(depth).mean()]
    return " | ".join(f"{figure:.3f}" for figure in figures)


def fused(folder: Path) -> None:
    """Fuse the hour in each way that is not in the folder yet."""
    if not (folder / "cal.json").exists():
        rf.calibrate(*DATA, polarimetric=True, output=folder / "cal.json", **COMMON)
    ways = {"plain": {}, "pol": {"polarimetric": True}}
    for name, options in (ways | {"full": {"polarimetric": True, "calibration": folder / "cal.json"}}).items():
        if not (folder / name).exists():
            rf.fuse(*DATA, output=folder / name, **COMMON, **options)


def with_gauges(folder: Path, truth: xr.DataArray, wet: xr.DataArray) -> None:
    """Calibrate from Z, Tb and every second gauge, and verify the hour's total at the others."""
    readings = pd.read_csv(EVENT / "gauges.csv")
    print(
        "\n| Calibrated with | Error | Ratio | Interval covers | No total | At the other gauges |\n" + "|---" * 6 + "|"
    )
    for name, half in [("G01, G03, ...", 0), ("G02, G04, ...", 1)]:
        used = pd.factorize(readings["station"])[0] % 2 == half
        law = rf.calibrate(*DATA, gauges=readings[used], **COMMON)
        rf.fuse(*DATA, calibration=law, output=folder / f"gauges-{half}", **COMMON)
        total = rf.map(folder / f"gauges-{half}", period="1h")
        ratio = rf.verify(total, gauges=readings[~used]).scores["ratio"].iloc[0]
        print(f"| {name} | {scores(total, truth, wet)} | {ratio:.3f} |")
        print(describe_calibration(law), file=sys.stderr)


def in_the_beam(path: Path) -> xr.DataTree:
    return rf.open_result(path).map_over_datasets(lambda sweep: sweep.drop_vars(GROUND, errors="ignore"))


def main(folder: Path) -> None:
    quiet()
    fused(folder)
    truth = xr.load_dataset(EVENT / "total.nc")["ACCUMULATION"]
    wet = (truth > 1) & (np.hypot(truth["x"], truth["y"]) <= 55e3)
    beam = {name: [in_the_beam(path) for path in (folder / name).glob("*.nc")] for name in ("plain", "pol", "full")}
    still = {"motion": False, "fill": False}
    print("| Step | Error | Ratio | Interval covers | No total |\n|---|---|---|---|---|")
    for step, results, options in [
        ("Z and Tb, in the beam, at rest", beam["plain"], still),
        ("+ polarimetry", beam["pol"], still),
        ("+ calibration", beam["full"], still),
        ("+ rain at the ground", folder / "full", still),
        ("+ advection", folder / "full", {"fill": False}),
        ("+ filling", folder / "full", {}),
        ("all but the calibration", folder / "pol", {}),
        ("all but calibration and polarimetry", folder / "plain", {}),
    ]:
        print(f"| {step} | {scores(rf.map(results, period='1h', **options), truth, wet)} |")
    with_gauges(folder, truth, wet)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
