"""Tune each peer's coefficients for the least rain error, on seeds that no study or table uses.

python -m benchmarks.tune_peers

It writes `scenarios/studies/tuned_peers.json`. The scenes are storms, cold rain and patchy rain at X and C band,
from radars that read up to 1.5 dB low or high.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import xarray as xr

import rainfuse as rf
from benchmarks.common import quiet
from fusion.preparing.inputs import Overlap
from fusion.retrieval.result import retrieve
from scenarios.studies import peers, variants

FIRST_SEED = 9000
WEATHERS = ["storms", "cold-rain", "false-echo"] * 2
GHZ = [9.375, 9.375, 5.6, 5.6, 9.375, 9.375]
OFFSETS_DB = [-1.5, 1.0, 1.5, 0.5, -1.0, -0.5]
Z_R = ["z_r_factor", "z_r_power"]
OF_LAW = ["rate_factor", "rate_power", "attenuation_factor"]
TUNED = {
    "r-kdp": ["min_kdp", "kdp_window_km_ghz", *OF_LAW, *Z_R],
    "r-z-zdr": ["min_zdr_db", *OF_LAW, *Z_R],
    "r-a": ["min_phase_deg", *OF_LAW, *Z_R],
    "pyart-zphi": OF_LAW,
    "wradlib-constrained": ["attenuation_factor", "max_pia_db", *Z_R],
    "wradlib-bisection": Z_R,
    "wradlib-hitschfeld-bordan": ["attenuation_factor", *Z_R],
}
STEPS = {"min_kdp": 2.0, "min_zdr_db": 2.0, "min_phase_deg": 2.0, "kdp_window_km_ghz": 1.5, "max_pia_db": 1.5}
LEAST_GAIN = 5e-4


@cache
def scenes(suffixes: frozenset[str]) -> list[tuple]:
    found = []
    for seed, (preset, ghz, offset_db) in enumerate(zip(WEATHERS, GHZ, OFFSETS_DB, strict=True), FIRST_SEED):
        radar = {"frequency_ghz": ghz, "offset_db": offset_db, "zdr_offset_db": offset_db / 10, "sub_beams": 1}
        parts = {"radar": radar, "radiometer": {"frequency_ghz": ghz, "sub_beams": 1}, "scan": {"rays": 48}}
        case = rf.simulate({"preset": preset, **parts}, seed=seed)
        found.append((next(variants.inputs_of(case, suffixes, rf.Settings()).prepared([case.radar], Overlap())), case))
    return found


def error(name: str, values: dict[str, float]) -> float:
    settings = rf.Settings(peers=values).peers
    errors = []
    for ready, case in scenes(variants.split_variant(name)[1]):
        rays = replace(ready.rays, settings=replace(ready.rays.settings, peers=settings))
        result = retrieve(replace(ready, rays=rays), partial(peers.peer_profile, name, seconds=60))
        errors.append(rf.score(xr.DataTree.from_dict({"sweep_0": result}), case)["rain_error"])
    return float(np.mean(errors))


def tune(name: str) -> dict[str, float]:
    """One coefficient at a time, in coarse steps and then in fine ones."""
    quiet()
    values = {key: getattr(rf.Settings().peers, key) for key in TUNED[name]}
    best = published = error(name, values)
    for fineness in (1, 0.5):
        for key in values:
            for direction in (fineness, -fineness):
                for _ in range(4):
                    step = STEPS.get(key, 1.1 if key.endswith("power") else 1.2) ** direction
                    trial = values | {key: round(values[key] * step, 3)}
                    if (found := error(name, trial)) > best - LEAST_GAIN:
                        break
                    best, values = found, trial
    print(f"{name}: {published:.3f} -> {best:.3f} with {values}", flush=True)
    return values


if __name__ == "__main__":
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        lines = [f' "{name}": {json.dumps(each)}' for name, each in zip(TUNED, pool.map(tune, TUNED), strict=True)]
    Path(peers.__file__).with_name("tuned_peers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
