"""Every method and peer on the truth sets, judged on the same gates by the sets' own scorer.

python -m benchmarks.truth_sets [METHOD...], with methods named as in a study.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import xradar

import rainfuse as rf
from benchmarks.common import SHARED, quiet, reference_score
from scenarios.cases import open_case
from scenarios.scores import FIGURES
from scenarios.studies.peers import PEERS
from scenarios.studies.presets import LIKE_WITH_LIKE
from scenarios.studies.runs import runner
from scenarios.studies.statistics import EVERYTHING, paired_differences

_OTHERS = ["bayesian+phidp", *(name for name in rf.METHODS if name != "bayesian")]
_OTHERS += [name + how for name in PEERS for how in ("", "+tuned")]
# The first set has no ZDR, so the phase is all that polarimetry can add there.
_SETS = {
    "truth": [
        "bayesian+no-tb",
        "bayesian",
        "bayesian+phidp+no-tb",
        *(name for name in _OTHERS if "r-z-zdr" not in name),
    ],
    "truth3d": [*LIKE_WITH_LIKE, *_OTHERS],
}
# Each of ours, and the peers that have the same observations or fewer.
_PAIRS = {
    "bayesian+no-tb": ["wradlib-constrained", "wradlib-hitschfeld-bordan"],
    "bayesian": ["wradlib-bisection"],
    "bayesian+polarimetric+no-tb": ["r-kdp", "r-a", "r-z-zdr", "pyart-zphi"],
}
_PEER_SECONDS = 120.0


def scores(folder: Path, methods: list[str]) -> list[dict[str, object]]:
    """Each method's figures on a case, and by how much its rain grows on rays with τ of 0.3 to 2 if Z reads 3 dB more.

    Where hills block the beam, every method gets the dry day's blockage, so that no row gains by it over another.
    """
    case = open_case(folder)
    truth = xr.load_dataset(folder / "truth.nc")
    louder = xradar.io.open_cfradial1_datatree(case.radar).load()
    louder["sweep_0"]["DBZH"] = louder["sweep_0"]["DBZH"] + 3
    runners = [runner(each, _PEER_SECONDS) for each in (case, replace(case, radar=louder))]
    suffix = "+dry-day" if np.any(truth.get("blocked", 0) > 0.1) else ""
    moderate = ((truth["tau_rain"] > 0.3) & (truth["tau_rain"] < 2)).values
    rows = []
    for method in methods:
        plain, loud = (run(method + suffix)[0].sortby("azimuth") for run in runners)
        change = np.nansum(loud["RATE"].values[moderate]) / np.nansum(plain["RATE"].values[moderate]) - 1
        figures = reference_score(folder, xr.DataTree.from_dict({"sweep_0": plain}))
        rows.append({"method": method, "case": folder.name, **figures, "plus_3_db": change})
    return rows


def differences(table: pd.DataFrame) -> pd.DataFrame:
    """Each peer's rain error less ours on the same scenes, with the 95% interval."""
    table = table.assign(
        group="", seed=np.nan, scenario=table["case"], **{n: np.nan for n in FIGURES if n not in table}
    )
    parts = [
        paired_differences(table[table["method"].str.removesuffix("+tuned").isin([ours, *theirs])], ours)
        for ours, theirs in _PAIRS.items()
        if ours in set(table["method"])
    ]
    found = pd.concat(parts).query(f"group == '{EVERYTHING}' and figure == 'rain_error'")
    return found[["method", "baseline", "difference", "low", "high"]]


def main(methods: list[str]) -> None:
    quiet()
    for name, usual in _SETS.items():
        folders = sorted(path.parent for path in (SHARED / name).glob("*/truth.nc"))
        table = pd.DataFrame([row for folder in folders for row in scores(folder, methods or usual)])
        by_case = table.set_index(["method", "case"])["rain_error"].unstack(sort=False)
        means = table.drop(columns="case").groupby("method", sort=False).mean()
        print(f"{name}: rain_error\n{by_case.round(3).to_string()}\n")
        print(f"{name}: means over the cases\n{means.round(3).to_string()}\n", flush=True)
        if not methods:
            print(f"{name}: paired\n{differences(table).round(3).to_string(index=False)}\n")


if __name__ == "__main__":
    main(sys.argv[1:])
