"""The results of many scans, written to a folder or joined in one file."""

import os
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from fusion.preparing.inputs import Inputs, Overlap
from fusion.retrieval.methods import get_method
from fusion.retrieval.sweeps import fuse_inputs, require_one_site
from fusion.terms.rays import Method
from radar.io.export import as_tree
from radar.sweep import Site, sweeps_of
from raincore.errors import InputError
from raincore.io.files import PathLike, atomic, is_path
from raincore.io.results import open_result
from raincore.io.writing.cf import with_cf_coordinates, write_netcdf
from raincore.io.writing.deflated import write_groups
from raincore.io.writing.manifest import DONE
from raincore.io.writing.outputs import claim
from raincore.io.writing.staging import allow_overwrite
from raincore.jobs.batches import Workers
from raincore.variables import count_flags, notes_of, provenance
from rainfuse._commands.batch import Batch, Scan, run_batch, tidy, work_folder
from rainfuse._commands.inputs import announce


def _fuse_scan(shared: tuple[Inputs, str | Method], item: tuple[Scan, Path], overwrite: bool = False) -> dict[str, Any]:
    overlap = Overlap()
    result = fuse_inputs(item[0], *shared, overlap)
    allow_overwrite([item[1]], overwrite)  # this may be a worker, which knows nothing of the claim
    wrote = {str(item[1]): write_netcdf(item[1], result)}
    flags = count_flags(np.concatenate([sweep["ray_flag"].values for sweep in sweeps_of(result)]))
    return {"wrote": wrote, "notes": notes_of(result), "overlap": vars(overlap), "flags": flags}


def _source_of(result: Path) -> str | None:
    """The radar file behind a stored result; None if there is no whole result."""
    try:
        with netCDF4.Dataset(result) as file:
            return str(file["sweep_0"].source)
    except (OSError, IndexError, AttributeError):
        return None


def is_folder(output: PathLike) -> bool:
    """Whether an output's name means a folder."""
    if os.path.exists(output):
        return Path(output).is_dir()
    return os.fspath(output).endswith(("/", os.sep)) or not Path(output).suffix


def fuse_into_folder(
    scans: list[Any],
    inputs: Inputs,
    method: str | Method,
    workers: Workers,
    folder: Path,
    given: list[Any],
    overwrite: bool,
) -> xr.DataTree:
    """One result for each scan, named after its first file and, if that name recurs, its folders."""
    scans = [[Path(scan).absolute()] if is_path(scan) else scan for scan in scans]
    if not all(isinstance(scan, list) for scan in scans):
        raise InputError(f"{folder}: is a folder, which takes results from files. End the output's name in .nc.")
    depth = 0
    names = [""] * 2
    while max(Counter(names).values()) > 1:
        depth += 1
        names = ["_".join(scan[0].parts[1:][-depth:]) + ".fused.nc" for scan in scans]
        if depth > 50:
            raise InputError("Two of the files would give results of the same name. Rename one.")
    targets = [folder.absolute() / name for name in names]
    claim(targets, given, overwrite)
    for scan, target in zip(scans, targets, strict=True):
        if not overwrite and (source := _source_of(target)) not in (None, str(scan[0])):
            raise InputError(
                f"{target}: is the result of {source}, and that of {scan[0]} would replace it. Choose another folder, "
                "or give --overwrite."
            )
    job = partial(_fuse_scan, overwrite=overwrite)
    batch = run_batch(job, (inputs, method), scans, workers, folder.absolute() / DONE, lambda i, _: targets[i])
    announce(batch.notes)
    attributes = {**provenance(batch.notes), "method": get_method(method)[0], "failed": "\n".join(batch.failed)}
    listing = {name: ("scan", [done["flags"][name] for done in batch.done]) for name in batch.done[0]["flags"]}
    listing["result"] = ("scan", [name for done in batch.done for name in done["wrote"]])
    return xr.DataTree(xr.Dataset(listing, attrs=attributes))


def _join(batch: Batch, output: Path) -> None:
    outlines: list[xr.Dataset] = []
    site = None
    with atomic(output) as joined:
        for done in batch.done:
            part = open_result(next(iter(done["wrote"])))
            own = Site(*(float(part.dataset[name]) for name in ("latitude", "longitude", "altitude")))
            site = site or own
            for number in range(len(part.children)):
                sweep = (
                    part.children[f"sweep_{number}"]
                    .to_dataset(inherit=False)
                    .assign(sweep_number=np.int32(len(outlines)))
                )
                require_one_site(own, site, sweep.attrs["source"])
                write_groups(joined, {f"/sweep_{len(outlines)}": with_cf_coordinates(sweep)}, "a" if outlines else "w")
                ends = np.unique([sweep["time"].values.argmin(), sweep["time"].values.argmax()])
                outlines.append(
                    xr.Dataset(
                        {
                            "time": ("end", sweep["time"].values[ends]),
                            "sweep_fixed_angle": float(sweep["sweep_fixed_angle"]),
                        }
                    )
                )
        assert site is not None
        lasting = [note for done in batch.done for note in done["notes"]]
        attributes: dict[Any, Any] = {**part.attrs, **provenance(lasting), "failed": "\n".join(batch.failed)}
        as_tree(outlines, site, sweeps_of(part)[0].attrs["frequency_ghz"], attributes).to_dataset().to_netcdf(
            joined, "a", engine="netcdf4"
        )
    announce(set(batch.notes) - set(lasting))


def fuse_into_file(
    scans: list[Scan], inputs: Inputs, method: str | Method, workers: Workers, output: Path
) -> xr.DataTree:
    """One result for all scans, joined a scan at a time. Returns it unread."""
    with work_folder(output) as work:
        batch = run_batch(_fuse_scan, (inputs, method), scans, workers, work, lambda _, key: work / f"{key}.nc")
        _join(batch, output)
    tidy(output, keep_parts=bool(batch.failed))
    return xr.open_datatree(output, engine="netcdf4", cache=False)
