"""Calibration on the truth sets, and how often its intervals cover the truth in simulated campaigns."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import xarray as xr
import xradar

import fusion
import radar
import rainfuse as rf
from benchmarks.common import SHARED, quiet, reference_score, truth_cases
from raincore.geometry import range_at_height_km
from raincore.physics.laws import fit_rain_weighted
from raincore.units import from_db


def truth_sets() -> None:
    rows = {}
    for case in truth_cases():
        sweep = xradar.io.open_cfradial1_datatree(case / "radar.nc")["sweep_0"].to_dataset(inherit="all_coords").load()
        given = {"radiometer": case / "radiometer.csv", "sounding": case / "sounding.csv"}

        def radar_only(data: object, calibration: rf.Calibration, sounding: object = given["sounding"]) -> object:
            return rf.fuse(data, sounding=sounding, method="hitschfeld-bordan", calibration=calibration)

        whole, louder = (rf.calibrate(sweep.assign(DBZH=sweep["DBZH"] + db), **given) for db in (0, 3))
        halves = [sweep.isel(azimuth=slice(180)), sweep.isel(azimuth=slice(180, None))]
        crossed = radar_only(sweep, rf.calibrate(halves[0], **given))
        crossed["sweep_0"]["RATE"][:180] = radar_only(sweep, rf.calibrate(halves[1], **given))["sweep_0"]["RATE"][:180]
        phased = rf.calibrate(sweep, use_phidp=True, **given)
        rows[case.name] = {
            "a": whole.a,
            "b": whole.b,
            "held": whole.b_held,
            "path_error": reference_score(case, radar_only(sweep, whole))["path_error"],
            "other half": reference_score(case, crossed)["path_error"],
            "a at +3 dB": louder.a / whole.a,
            "b at +3 dB": louder.b - whole.b,
            "offset": whole.radar_offset_db,
            "±": np.ptp(whole.radar_offset_interval) / 2,
            "with phase": phased.radar_offset_db,
            "± ": np.ptp(phased.radar_offset_interval) / 2,
        }
    table = pd.DataFrame(rows).T.astype(float)
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3).to_string())


def realistic_scenes() -> None:
    """Each law on the measured Z with its losses put back, over the true rain of unblocked liquid gates, less 1."""
    rows = {}
    for case in sorted(path.parent for path in (SHARED / "truth3d").glob("*/truth.nc")):
        truth = xr.load_dataset(case / "truth.nc")
        sweep = radar.read(case / "radar.nc")[0]
        dbz = sweep.dbz + truth["PIA"].values
        rate = truth["RATE"].values
        gas_db = fusion.prepare(sweep, None, case / "sounding.csv").rays.gas_db
        gates = (rate > 0.5) & (truth["blocked"].values < 0.05)[:, None] & np.isfinite(dbz)
        known = {"radar_offset_db": float(truth.attrs["radar_offset_db"]), "radar_offset_error_db": 0.3}
        dry_day = case / "dry-day.csv" if truth["blocked"].max() > 0.05 else None
        for name, options in [("Z and Tb", {}), ("offset known", known), ("polarimetric", {"polarimetric": True})]:
            law = rf.calibrate(case, dry_day=dry_day, **options)
            bias = [law.z_r.inverse(from_db(z[gates])).sum() / rate[gates].sum() - 1 for z in (dbz + gas_db, dbz)]
            rows[name, case.name] = {
                "total's error": bias[0],
                "without the gases": bias[1],
                "stated": law.rate_error,
                "offset's miss": law.radar_offset_db - truth.attrs["radar_offset_db"],
            }
    table = pd.DataFrame(rows).T.sort_index()
    print(table.round(3).to_string(), "Mean sizes", table.abs().groupby(level=0).mean().round(3).to_string(), sep="\n")


def _scenario(rng: np.random.Generator) -> rf.Scenario:
    """Four sweeps of one storm with its own climate and drops, and random faults of the radar and its radome."""
    climate = str(rng.choice(["maritime", "continental", "east-china"]))
    usual = rf.Scenario(drops={"climate": climate}).drops.statistics()
    own = {kind: {"log_nw": getattr(usual, kind).log_nw + rng.normal(0, 0.14)} for kind in ("stratiform", "convective")}
    faults = {"offset_db": rng.normal(0, 2), "zdr_offset_db": rng.normal(0, 0.3), "polarimetric": True}
    return rf.Scenario(
        preset=str(rng.choice(["convective", "stochastic", "squall-line", "stratiform"])),
        drops={"climate": climate, "log_nw_shift": rng.normal(0, 0.14), **own},
        shapes={
            "axis_ratio": str(rng.choice(["thurai2007", "brandes2002", "beard-chuang1987"])),
            "canting_deg": rng.uniform(3, 12),
        },
        air={"cloud_in_rain_g_m3": rng.uniform(0, 0.15), "surface_temperature_c": rng.uniform(14, 28)},
        radar={**faults, "gate_m": 500, "gates": 120},
        radiometer={"ground_share": rng.uniform(0, 0.03)},
        radome={"film_mm": rng.uniform(0, 0.04), "follows_rain": True, "reflected_k": rng.uniform(100, 290)},
        scan={"rays": 90, "repeats": 4, "pause_s": 1500, "elevation_deg": 2.5},
    )


def campaign(seed: int) -> list[dict[str, object]]:
    """For each quantity, with and without polarimetry: by how much it is missed, and whether its interval holds it."""
    quiet()
    scenario = _scenario(np.random.default_rng(seed))
    case = rf.simulate(scenario, seed=seed)
    rows = []
    # The true law is the one that keeps the true rain, gate by gate, below the melting layer.
    top_km = case.sounding.freezing_level_km - 0.7
    low = [truth.sel(range=slice(1e3 * float(range_at_height_km(top_km, 2.5)))) for truth in case.truth]
    rate, dbz = (np.concatenate([truth[name].values.ravel() for truth in low]) for name in ("RATE", "DBZH"))
    for moments, polarimetric in [("Z and Tb", False), ("polarimetric", True)]:
        try:
            law = rf.calibrate(case, polarimetric=polarimetric)
        except rf.InputError:
            return []
        true = fit_rain_weighted(from_db(dbz[rate > 0] + scenario.radar.offset_db), rate[rate > 0]).inverted()
        at_pivot, true_at_pivot = (np.log(z_r.inverse(from_db(law.pivot_dbz))) for z_r in (law.z_r, true))
        for name, value, interval, truth in [
            ("ln a", np.log(law.a), np.log(law.a_interval), np.log(true.a)),
            ("b", law.b, law.b_interval, true.b),
            ("ln R at the pivot", at_pivot, at_pivot + law.rate_error * np.array([-1, 1]), true_at_pivot),
            ("Z offset", law.radar_offset_db, law.radar_offset_interval, scenario.radar.offset_db),
            ("ZDR offset", law.zdr_offset_db, law.zdr_offset_interval, scenario.radar.zdr_offset_db),
            ("radome", law.radome.wet_db, law.radome.wet_interval, scenario.radome_loss_db),
        ]:
            if value is not None:
                found = {"miss": value - truth, "half width": np.ptp(interval) / 2}
                rows.append(
                    {
                        "moments": moments,
                        "of": name,
                        "seed": seed,
                        "covered": interval[0] <= truth <= interval[1],
                        **found,
                    }
                )
    return rows


def coverage(count: int, first_seed: int) -> pd.DataFrame:
    with ProcessPoolExecutor(2) as pool:
        table = pd.DataFrame(
            [row for rows in pool.map(campaign, range(first_seed, first_seed + count)) for row in rows]
        )
    figures = {"covered": "mean", "miss": ["mean", "std"], "half width": "mean"}
    print(f"{count} simulated campaigns, of which {count - table['seed'].nunique()} were refused")
    print(table.groupby(["moments", "of"], sort=False).agg(figures).round(3).to_string())
    return table


if __name__ == "__main__":
    quiet()
    coverage(int(sys.argv[1]) if sys.argv[1:] else 150, int(sys.argv[2]) if sys.argv[2:] else 0)
    truth_sets()
    realistic_scenes()
