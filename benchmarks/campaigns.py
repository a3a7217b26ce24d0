"""The study preset "calibration", with the six disdrometer records beside its climates.

python -m benchmarks.campaigns FOLDER [FIRST_SEED [SEEDS]]

Each seed is ten campaigns. The prior at a record's site comes from the other five.
"""

import sys

import numpy as np

import rainfuse as rf
from benchmarks.common import quiet
from benchmarks.dsd_prior import FOLDER, SITES


def main(folder: str, first: str = "1000", count: str = "10") -> None:
    quiet()
    records = [
        {"path": next(FOLDER.glob(name)), "class_limits": limits and FOLDER / limits, "area_mm2": area}
        for name, limits, area, _ in SITES.values()
    ]
    seeds = list(range(int(first), int(first) + int(count)))
    result = rf.study({"preset": "calibration", "disdrometers": records, "seeds": seeds}, output=folder)
    print(result.means().round(3).to_string())
    print(result.means(by_site=True).xs(24, level="events")[["bias", "covered"]].unstack().round(2).to_string())
    earlier = result.scores.dropna(subset="error_on_others")
    covered = np.log1p(earlier["error_on_others"]).abs() <= earlier["stated_for_others"]
    print("Covered on later events", covered.groupby([earlier["observations"], earlier["events"]]).mean(), sep="\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
