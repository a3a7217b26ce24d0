"""Error and coverage over random scenes of every band, elevation and weather, from each set of observations.

python -m benchmarks.envelope [--seeds FIRST COUNT] [--csv FILE] [--figure FILE]

Half of the scenes have melting flakes, whose physics the retrieval knows only as a prior. All have cloud in an amount
of their own, and a quarter of the PPIs have clutter, insects and spokes.

harm         the share of the steps in which a further observation raises the error by a tenth, and by 0.03
silent_miss  of the results whose 68% interval holds under 35% of the rain, without a warning
warned       of the results with a warning
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import rainfuse as rf
from benchmarks.common import quiet
from rainfuse._plots import figures, style

BANDS_GHZ = {"S": 2.8, "C": 5.6, "X": 9.4, "Ku": 13.6, "K": 24.23, "Ka": 35.5, "W": 94.0}
ZENITH_TB_GHZ = {"X": 31.4, "K": 23.84, "Ka": 31.4, "W": 89.0}
WEATHERS = ["stratiform", "cold-rain", "stochastic", "convective", "storms", "zenith-showers"]
ELEVATIONS = {"0.5–1.5°": 1.5, "1.5–4°": 4.0, "4–10°": 10.0, "zenith": 90.0}
# Whether Tb is given and the fit is polarimetric, and how the figure marks it.
OBSERVED = {
    "Z": (False, False, style.ORANGE, "o"),
    "Z, Tb": (True, False, style.BLUE, "s"),
    "Polarimetric": (False, True, style.GREEN, "^"),
    "Polarimetric, Tb": (True, True, style.PURPLE, "D"),
}
STEPS = [("Z", "Z, Tb"), ("Z", "Polarimetric"), ("Z, Tb", "Polarimetric, Tb"), ("Polarimetric", "Polarimetric, Tb")]


def scene(seed: int) -> tuple[rf.Scenario, dict[str, Any]]:
    """A scenario and its labels. Weather and band go round in turn, so that each pair is as frequent."""
    rng = np.random.default_rng([22, seed])
    weather = WEATHERS[seed % len(WEATHERS)]
    zenith = weather == "zenith-showers"
    band = list(ZENITH_TB_GHZ if zenith else BANDS_GHZ)[seed // len(WEATHERS) % 4]
    elevation_deg = 90.0 if zenith else 0.5 * 20 ** rng.random()
    flakes, false_echo = rng.random() < 0.5, rng.random() < 0.25 and not zenith
    keys = {
        "drops.climate": str(rng.choice(["global", "maritime", "continental", "east-china"])),
        "radar.frequency_ghz": BANDS_GHZ[band],
        "radar.offset_db": rng.normal(0, 1.5),
        "radiometer.frequency_ghz": (ZENITH_TB_GHZ if zenith else BANDS_GHZ)[band],
        "air.surface_temperature_c": rng.uniform(*((7, 13) if weather == "cold-rain" else (14, 28))),
        "air.melting_model": "flakes" if flakes else "empirical",
        "air.form_number": 20 * 2 ** rng.uniform(-1.5, 1.5),
        "air.melting_attenuation": rng.uniform(2, 6),
        "air.cloud_in_rain_g_m3": 0.05 * rng.lognormal(0, 0.8),
        "air.cloud_around_g_m3": 0.05 * rng.lognormal(0, 0.8) * (rng.random() < 0.5),
        "radar.gates": 120,
    }
    if zenith:
        keys |= {"scan.rays": 120, "scan.ray_s": 30.0, "radar.gate_m": 50.0, "rain.mean_rate": 8 ** rng.random()}
    else:
        keys |= {"scan.rays": 90, "scan.elevation_deg": elevation_deg, "radar.gate_m": 500.0}
        keys |= {"radar.polarimetric": True, "radar.zdr_offset_db": rng.normal(0, 0.2), "radar.noise_db": 1.0}
    if false_echo:
        keys["false_echo"] = {"site_seed": seed, "clutter": {}, "insects": {}, "spokes": {}}
    elevation = next(name for name, highest in ELEVATIONS.items() if elevation_deg <= highest)
    labels = {"band": band, "elevation": elevation, "weather": weather, "flakes": flakes, "false_echo": false_echo}
    return rf.Scenario(preset=weather).changed(keys), {"seed": seed} | labels


def rows_of(seed: int) -> list[dict[str, Any]]:
    quiet()
    scenario, labels = scene(seed)
    rows = []
    with threadpool_limits(1):
        case = rf.simulate(scenario, seed=seed)
        for observed, (with_tb, polarimetric, *_) in OBSERVED.items():
            if scenario.radar.polarimetric or not polarimetric:
                record = case.radiometer if with_tb else None
                result = rf.fuse(case.radar, record, sounding=case.sounding, polarimetric=polarimetric)
                scores = rf.score(result, case)
                row = labels | {"observed": observed, "warned": "Warning" in result.attrs["assumptions"]}
                rows.append(row | {name: scores[name] for name in ("rain_error", "total_bias", "coverage")})
    return rows


def summary(table: pd.DataFrame) -> dict[str, float]:
    errors = table.pivot_table("rain_error", "seed", "observed")
    before, after = np.concatenate([errors[list(step)].dropna() for step in STEPS]).T
    return {
        "harm": np.mean(after > before + np.maximum(before / 10, 0.03)),
        "silent_miss": ((table["coverage"] < 0.35) & ~table["warned"]).mean(),
        "warned": table["warned"].mean(),
    }


@style.journal_style()
def draw(table: pd.DataFrame, path: Path) -> None:
    """Medians over the scenes, with their quartiles."""
    classes = {"band": list(BANDS_GHZ), "elevation": list(ELEVATIONS), "weather": WEATHERS}
    figure = figures.new_figure(style.PAGE_IN, 4.4)
    panels = figure.subplots(2, 3, sharex="col", sharey="row", width_ratios=[len(each) for each in classes.values()])
    for column, (by, names) in zip(panels.T, classes.items(), strict=True):
        for axes, score in zip(column, ("rain_error", "coverage"), strict=True):
            for place, (observed, (*_, colour, marker)) in enumerate(OBSERVED.items()):
                grouped = table[table["observed"] == observed].groupby(by)[score]
                low, median, high = (100 * grouped.quantile(share).reindex(names) for share in (0.25, 0.5, 0.75))
                x = np.arange(len(names)) + 0.18 * (place - 1.5)
                axes.errorbar(x, median, [median - low, high - median], fmt=marker, color=colour, label=observed)
            axes.grid(axis="y", color="0.9")
        column[1].axhline(68, color=style.GREY, linestyle="--", zorder=0)
        column[1].set_xticks(range(len(names)), [name.replace("-", " ") for name in names])
        column[1].set_xlim(-0.6, len(names) - 0.4)
        column[1].tick_params("x", labelrotation=0 if by == "band" else 30, labelrotation_mode="xtick")
        column[0].set_title(by.capitalize())
    panels[0, 0].set(ylabel="Error of the rain (%)", ylim=(0, None))
    panels[1, 0].set(ylabel="Held by the 68% interval (%)", ylim=(0, 100))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=len(OBSERVED))
    figures.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, nargs=2, default=[1000, 240], metavar=("FIRST", "COUNT"))
    parser.add_argument("--csv", type=Path, help="for each result's scores")
    parser.add_argument("--figure", type=Path)
    given = parser.parse_args()
    first, count = given.seeds
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame([row for rows in pool.map(rows_of, range(first, first + count)) for row in rows])
    table = table.dropna(subset="rain_error")
    if given.csv:
        table.to_csv(given.csv, index=False)
    for by in ("band", "elevation", "weather", "flakes", "false_echo"):
        print(table.pivot_table(["rain_error", "coverage"], by, "observed").round(2).to_string(), end="\n\n")
    print(table.groupby("observed")[["rain_error", "total_bias", "coverage", "warned"]].mean().round(3))
    print(", ".join(f"{name} {value:.3f}" for name, value in summary(table).items()))
    if given.figure:
        draw(table, given.figure)


if __name__ == "__main__":
    main()
