"""A case: joint observations with their truth, in memory or as a folder."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import pandas as pd
import xarray as xr

from radar.io.cfradial_writer import write_sweep
from radar.io.export import as_tree
from radar.io.fields import gate_variables
from radar.sweep import BEAM_WIDTH, sweeps_of
from raincore.arguments import checked
from raincore.errors import InputError
from raincore.io.files import PathLike, as_csv, atomic, first_bytes, is_path, reading, write_text
from raincore.io.writing.cf import with_cf_coordinates
from raincore.io.writing.deflated import write_groups
from raincore.io.writing.outputs import check_folder_name, claim
from raincore.io.writing.staging import real_path, together, writing
from raincore.physics.atmosphere import Atmosphere
from raincore.variables import provenance, variable
from scenarios.gridded import Gridded
from scenarios.ground_truth import gauges_of, has_total, true_total
from scenarios.model.scene import scene_of
from scenarios.observing import observe, scan_dry_day
from scenarios.scenario import Scenario
from scenarios.scene import Scene

FILES = {"radar": "radar.nc", "radiometer": "radiometer.csv", "sounding": "sounding.csv", "truth": "truth.nc"}
_OPTIONAL_FILES = {
    "gauges": "gauges.csv",
    "path_attenuation": "path-attenuation.csv",
    "dry_day": "dry-day.csv",
    "total": "total.nc",
}
MAX_GATES_IN_MEMORY = 100_000_000


@dataclass(frozen=True)
class Case:
    """Paths if the case is a folder, and objects if it is in memory. `fuse` and `score` take either.

    In memory, `truth` is a list with a data set for each sweep. `gauges` is None without gauges,
    `path_attenuation` without links, `dry_day` without a radiometer's scan of one, and `total`, the true rain on a
    map, without several turns of the antenna.
    """

    radar: Path | xr.DataTree
    radiometer: Path | pd.DataFrame
    sounding: Path | Atmosphere
    truth: Path | list[xr.Dataset]
    gauges: Path | pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    path_attenuation: Path | pd.DataFrame | None = None
    dry_day: Path | pd.DataFrame | None = None
    total: Path | xr.Dataset | None = None

    def __repr__(self) -> str:
        parts = (
            f"{name}: {_in_brief(part)}" for name, part in vars(self).items() if name != "notes" and part is not None
        )
        return "\n  ".join(["<Case", *parts, *[f"notes: {len(self.notes)}"] * bool(self.notes)]) + ">"


def _in_brief(part: object) -> str:
    """A part of a case in one line."""
    if isinstance(part, xr.DataTree):
        part = sweeps_of(part)
    if isinstance(part, list) and part and isinstance(first := part[0], xr.Dataset):
        size = " × ".join(f"{count} {dim}" for dim, count in first.sizes.items() if dim != "frequency")
        return f"{len(part)} sweep{'s' * (len(part) > 1)} of {size}, with {', '.join(gate_variables(first))}"
    if isinstance(part, xr.Dataset):
        return f"{', '.join(map(str, part.data_vars))} on {', '.join(map(str, part.dims))}"
    if isinstance(part, pd.DataFrame):
        return f"{len(part)} rows of {', '.join(map(str, part.columns))}"
    if isinstance(part, Atmosphere):
        return f"freezing level at {part.freezing_level_km:.1f} km"
    return str(part) if is_path(part) else type(part).__name__


@checked
def open_case(folder: PathLike | Case) -> Case:
    """The case in a folder. A `Case` is handed back."""
    if isinstance(folder, Case):
        return folder
    paths = {key: Path(folder) / name for key, name in FILES.items()}
    if missing := [path.name for path in paths.values() if not path.is_file()]:
        raise InputError(f"{folder}: lacks {', '.join(missing)}. Name a folder that rainfuse simulate wrote.")
    paths |= {key: Path(folder) / name for key, name in _OPTIONAL_FILES.items() if Path(folder, name).exists()}
    return Case(**paths)  # type: ignore[arg-type]


def case_among(given: list[Any]) -> Case | None:
    """The case that stands in place of radar data or a record, as a `Case` or its folder; else None."""
    cases = [
        item for item in given if isinstance(item, Case) or (is_path(item) and Path(item, FILES["radar"]).is_file())
    ]
    if cases and len(given) > 1:
        raise InputError("A case brings its own radiometer and sounding. Give one case alone, or name the radar files.")
    return open_case(cases[0]) if cases else None


Truth = Case | PathLike | xr.Dataset | list[xr.Dataset]


def read_truth(truth: Truth, limit: int | None = None) -> list[xr.Dataset]:
    """The truth of each sweep. A file holds the first at its root, and later ones in the groups sweep_1, ..."""
    if isinstance(truth, Case):
        return read_truth(truth.truth, limit)
    sweeps = (
        truth if isinstance(truth, list) else [truth] if isinstance(truth, xr.Dataset) else _load_truth(truth, limit)
    )
    if not sweeps or not all(name in sweep for sweep in sweeps for name in ("RATE", "PIA", "tau_rain")):
        name = truth if is_path(truth) else "The truth"
        raise InputError(f"{name}: lacks RATE, PIA or tau_rain. Give a Case, its truth, its folder or its truth.nc.")
    return sweeps


def _load_truth(truth: PathLike, limit: int | None) -> list[xr.Dataset]:
    truth = Path(truth, FILES["truth"]) if Path(truth).is_dir() else truth
    first_bytes(truth)
    with reading(truth, "a truth file"):
        groups = xr.open_groups(truth, engine="netcdf4")
        try:
            return [groups[f"/sweep_{number}" if number else "/"].load() for number in range(len(groups))[:limit]]
        finally:
            for group in groups.values():
                group.close()


def _attributes(scene: Scene) -> dict[str, Any]:
    scenario = scene.scenario
    return {
        **provenance(scene.notes),
        "instrument_name": "simulated",
        "seed": scenario.seed,
        "frequency_ghz": scenario.radar.frequency_ghz,
        "radar_offset_db": scenario.radar.offset_db,
        "zdr_offset_db": scenario.radar.zdr_offset_db,
        "band_top_m": 1e3 * scene.melting_top_km,
        "cloud_gm3": scenario.air.cloud_in_rain_g_m3,
        "radome_one_way_db": scenario.radome_loss_db,
        "ground_pick_up": scenario.radiometer.ground_share,
    }


def case_in_memory(scenario: Scenario) -> Case:
    """Simulate without writing anything."""
    if (gates := scenario.scan.sweeps * scenario.scan.rays * scenario.radar.gates) > MAX_GATES_IN_MEMORY:
        raise InputError(f"{gates:,} gates are over the {MAX_GATES_IN_MEMORY:,} kept in memory. Give an output folder.")
    scene = scene_of(scenario)
    sweeps = []
    samples = []
    truth = []
    losses = []
    for seen in observe(scene):
        dims = (seen.sweep.ray_dim, "range")
        fields = {name: variable(name, dims, values) for name, values in seen.sweep.fields().items()}
        beam = {BEAM_WIDTH: seen.sweep.beam_width_deg} if seen.sweep.beam_width_deg else {}
        sweeps.append(seen.sweep.dataset(fields).assign(beam))
        samples.append(seen.samples)
        losses.append(seen.losses)
        truth.append(seen.truth.assign_attrs(_attributes(scene)))
    tree = as_tree(sweeps, seen.sweep.site, scenario.radar.frequency_ghz, _attributes(scene))
    total = true_total(scene).assign_attrs(_attributes(scene)) if has_total(scenario) else None
    links = pd.concat(losses, ignore_index=True) if scenario.links else None
    record = pd.concat(samples, ignore_index=True)
    dry = scan_dry_day(scene) if scenario.dry_day else None
    return Case(tree, record, scene.atmosphere, truth, gauges_of(scene), tuple(scene.notes), links, dry, total)


def _write_sweeps(scene: Scene, paths: dict[str, Path]) -> None:
    """The files that grow with each sweep."""
    growing: list[str] = [key for key in ("radiometer", "path_attenuation", "truth", "radar") if key in paths]
    with ExitStack() as stack:
        partial = {key: stack.enter_context(atomic(paths[key])) for key in growing}
        radar = stack.enter_context(netCDF4.Dataset(partial["radar"], "w"))
        radar.setncatts(_attributes(scene))
        for number, seen in enumerate(observe(scene)):
            write_sweep(radar, seen.sweep, number, scene.scenario.scan.sweeps)
            for key, rows in (("radiometer", seen.samples), ("path_attenuation", seen.losses)):
                if rows is not None:
                    with writing(paths[key]), open(partial[key], "a", encoding="utf-8") as table:
                        table.write(as_csv(rows, header=number == 0))
            truth = with_cf_coordinates(seen.truth.assign_attrs(_attributes(scene)))
            with writing(paths["truth"], partial["truth"]):
                write_groups(partial["truth"], {f"/sweep_{number}" if number else "/": truth}, "a" if number else "w")


def write_case(scenario: Scenario, folder: PathLike, inputs: list[Any], overwrite: bool) -> Case:
    """Simulate into a folder, a sweep at a time. Its files are replaced only once all are complete."""
    grid = scenario.rain.data if isinstance(scenario.rain, Gridded) else None
    if grid is None and getattr(scenario.rain, "data", None) is not None:
        raise InputError("A model's grid in memory cannot be stored with the case. Save it, and give its 'path'.")
    wanted = {"path_attenuation": scenario.links, "dry_day": scenario.dry_day, "total": has_total(scenario)}
    wanted["gauges"] = bool(scenario.gauges) or has_total(scenario)
    of_case = FILES | {key: name for key, name in _OPTIONAL_FILES.items() if wanted[key]}
    names = of_case | {"scenario": "scenario.toml"} | ({} if grid is None else {"grid": "rain.nc"})
    paths = {key: Path(folder) / name for key, name in names.items()}
    check_folder_name(folder)
    scenario.to_toml()  # refuses, before the work, a user's part that cannot be stored
    inputs = [*inputs, *scenario.input_files()]
    claim(paths.values(), inputs, overwrite)
    scene = scene_of(scenario)
    with together() as staged:
        # An earlier case's gauges, total, links and dry day would be taken for this one's.
        earlier = {Path(folder) / name for name in _OPTIONAL_FILES.values()}
        read = {real_path(item) for item in inputs if is_path(item)}
        staged.obsolete += [path for path in earlier if real_path(path) not in read]
        _write_sweeps(scene, paths)
        write_text(paths["sounding"], as_csv(scene.sounding))
        if (gauges := gauges_of(scene)) is not None:
            write_text(paths["gauges"], as_csv(gauges))
        if has_total(scenario):
            total = true_total(scene).assign_attrs(_attributes(scene)).load(scheduler="synchronous")
            with atomic(paths["total"]) as partial:
                with_cf_coordinates(total).to_netcdf(partial, engine="netcdf4")
        if scenario.dry_day:
            write_text(paths["dry_day"], as_csv(scan_dry_day(scene)))
        if grid is not None:
            with atomic(paths["grid"]) as partial:
                grid.rename("rain").to_netcdf(partial)
            scenario = scenario.changed({"rain.data": None, "rain.variable": None, "rain.path": paths["grid"]})
        write_text(paths["scenario"], scenario.to_toml())
    return Case(**{key: paths[key] for key in of_case}, notes=tuple(scene.notes))
