"""The PPIs of many results: listed first, so that they can be read one at a time in order of time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fusion.products.gridding import gate_edges_m
from fusion.retrieval.sweeps import require_one_site
from radar.sweep import MEASURED, Site
from radar.volumes import Cut, volumes_of, without_doppler_cuts
from raincore.errors import InputError, WrongKind
from raincore.geometry import angle_difference_deg
from raincore.io.files import HDF5_MAGIC, PathLike, check_format, reading, signature, unpacked
from raincore.io.results import Result, open_result
from raincore.io.writing.outputs import NETCDF
from raincore.polygons import place_text
from raincore.units import FloatArray, epoch_seconds
from raincore.variables import RESULT_FORMAT

_STEEPEST_DEG = 45.0
_SAME_HEIGHT_M = 30.0  # a satellite receiver's height wanders by less
_CODING = ("units", "calendar", "_FillValue", "scale_factor", "add_offset")


@dataclass(frozen=True, eq=False)
class Ppi:
    """Where a sweep is kept, and what is needed to put it in order. Times are seconds since 1970."""

    source: Result
    group: str
    start_s: float
    time_s: float
    end_s: float
    elevation_deg: float
    reach_m: float
    rain: str  # the variable's name
    cut: Cut


def _text(value: Any) -> str:
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else value if isinstance(value, str) else ""


def _label(source: Result) -> PathLike:
    return "A result in memory" if isinstance(source, xr.DataTree) else source


@contextmanager
def _opened(source: Result) -> Iterator[Any]:
    """A tree, or a file through h5py, which unlike netCDF4 does not read every group of a day to give one."""
    import h5py

    if isinstance(source, xr.DataTree):
        yield open_result(source)
        return
    other = WrongKind(f"{source}: is not a result of rainfuse fuse. Name the files or the folder that it wrote.")
    if not signature(source).startswith(HDF5_MAGIC):
        raise other if signature(source).startswith(b"CDF") else InputError(str(other))
    with unpacked(source) as plain, reading(source, "a result"), h5py.File(plain) as file:
        if "rainfuse_format" not in file.attrs or "method" not in file.attrs or "sweep_0" not in file:
            raise other
        check_format(source, np.ravel(file.attrs["rainfuse_format"])[0], RESULT_FORMAT)
        yield file


def _values(node: Any, name: str) -> FloatArray:
    """A variable as numbers, and a time as seconds since 1970."""
    stored = node[name]
    if not isinstance(stored, xr.DataArray):
        coding = {key: np.ravel(stored.attrs[key])[0] for key in _CODING if key in stored.attrs}
        raw = xr.Variable(("ray", "gate")[: stored.ndim], stored[()], {k: _text(v) or v for k, v in coding.items()})
        stored = xr.conventions.decode_cf_variable(name, raw, decode_timedelta=False)
    values = stored.values
    return np.where(np.isnat(values), np.nan, epoch_seconds(values)) if name == "time" else values.astype(float)


def cut_of(node: Any, result: object = None) -> Cut:
    """What gives a result's sweep its place in a volume. Early results show their moments only by what they hold."""
    time = _values(node, "time")
    moments = _text(node.attrs.get(MEASURED, "ZDR" if "ZDR_CORR" in node else ""))
    return Cut(
        origin=(id(result), _text(node.attrs.get("source"))),
        start_s=float(np.fmin.reduce(time)),
        end_s=float(np.fmax.reduce(time)),
        elevation_deg=float(np.median(_values(node, "elevation"))),
        fixed_deg=float(_values(node, "sweep_fixed_angle")) if "sweep_fixed_angle" in node else np.nan,
        reach_m=float(_values(node, "range")[-1]),
        moments=frozenset(moments.split()),
    )


def _ppi(source: Result, group: str, node: Any) -> Ppi | None:
    """None for a sweep that cannot be mapped."""
    azimuth = node["azimuth"]
    if not (azimuth.dims == ("azimuth",) if isinstance(azimuth, xr.DataArray) else azimuth.is_scale):
        return None
    time = _values(node, "time")
    range_m = _values(node, "range")
    tilt = float(np.median(_values(node, "elevation")))
    time = time[np.isfinite(time)]
    if min(time.size, range_m.size) < 2 or not tilt <= _STEEPEST_DEG:
        return None
    rain = "RATE_GROUND" if "RATE_GROUND" in node else "RATE"
    reach_m = float(gate_edges_m(range_m, tilt)[-1])
    return Ppi(source, group, time.min(), float(np.median(time)), time.max(), tilt, reach_m, rain, cut_of(node, source))


def read_ppi(ppi: Ppi) -> dict[str, FloatArray]:
    """`azimuth`, `range`, `time` and `rate`; and `low` and `high` if the result has an interval."""
    names = {"rate": ppi.rain, "low": f"{ppi.rain}_LOW", "high": f"{ppi.rain}_HIGH"}
    names |= {name: name for name in ("azimuth", "range", "time")}
    with _opened(ppi.source) as root:
        node = root[ppi.group]
        return {key: _values(node, name) for key, name in names.items() if key not in ("low", "high") or name in node}


def files_in(folder: PathLike) -> list[Path]:
    """The netCDF files in a folder and the folders under it, packed or not, apart from hidden ones."""
    found = (path for path in Path(folder).rglob("*") if {*map(str.lower, path.suffixes[-2:])} & {*NETCDF})
    return sorted(p for p in found if p.is_file() and not any(s.startswith(".") for s in p.relative_to(folder).parts))


def _cut(ppi: Ppi) -> Cut:
    return ppi.cut


class _OtherRadar(InputError):
    """No one file is at fault, so no map is made of the rest."""


def _has_place(site: Site) -> bool:
    return bool(np.isfinite([site.latitude, site.longitude]).all())


def _place(site: Site) -> str:
    return place_text(site.latitude, site.longitude) if _has_place(site) else f"no place, {site.altitude_m:g} m high"


def _same_radar(site: Site, first: Site) -> bool:
    """A radar that states no place is not one that does. Two without one can differ only in their height."""
    if not (_has_place(site) and _has_place(first)):
        return _has_place(site) == _has_place(first) and not abs(site.altitude_m - first.altitude_m) > _SAME_HEIGHT_M
    longitude = first.longitude + float(angle_difference_deg(site.longitude, first.longitude))
    try:
        require_one_site(Site(site.latitude, longitude, site.altitude_m), first, "")
    except InputError:
        return False
    return True


@dataclass
class Archive:
    """The PPIs of one radar, with what their results assumed and a message for each file that could not be read."""

    ppis: list[Ppi] = field(default_factory=list)
    site: Site = field(default_factory=Site)
    methods: set[str] = field(default_factory=set)
    inherited: dict[str, None] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)

    def _add(self, source: Result) -> int:
        """List a result's PPIs, and count its other sweeps."""
        with _opened(source) as root:
            site = Site(*(float(_values(root, name)) for name in ("latitude", "longitude", "altitude")))
            sweeps = [_ppi(source, name, root[name]) for name in root if name.removeprefix("sweep_").isdigit()]
            method, assumed = (_text(root.attrs.get(name)) for name in ("method", "assumptions"))
        if ppis := [sweep for sweep in sweeps if sweep]:
            self.site = self.site if self.ppis else site
            if not _same_radar(site, self.site):
                raise _OtherRadar(
                    f"{_label(source)}: is from another site ({_place(site)}) than {_label(self.ppis[0].source)} "
                    f"({_place(self.site)}). Map each radar by itself."
                )
            self.ppis += ppis
            self.methods.add(method)
            self.inherited |= dict.fromkeys(assumed.splitlines())
        return len(sweeps) - len(ppis)

    def volumes(self) -> list[list[Ppi]]:
        """The volumes in order of time, each with its lowest sweep first and without Doppler cuts."""
        runs: list[list[Ppi]] = []
        for run in volumes_of(self.ppis, _cut):
            if runs and run[0].time_s == runs[-1][-1].time_s:  # no time lies between them
                runs[-1] += run
            else:
                runs.append(run)
        return [without_doppler_cuts(run, _cut) for run in runs]


def _sources(given: Sequence[Result]) -> Iterator[tuple[Result, bool]]:
    """Each result, and whether it was only found in a folder."""
    for item in given:
        if isinstance(item, xr.DataTree) and not item.children and "result" in item:  # what fuse returns for a folder
            yield from ((str(path), False) for path in item.dataset["result"].values)
        elif not isinstance(item, xr.DataTree) and Path(item).is_dir():
            yield from ((path, True) for path in files_in(item))
        else:
            yield item, False


def list_results(given: Sequence[Result], note_file: Callable[[Result], None]) -> Archive:
    """The PPIs in files, folders and trees. `note_file` is told of each input."""
    archive = Archive()
    others = []
    unfit = 0
    for source, in_folder in _sources(given):
        try:
            unfit += archive._add(source)
        except _OtherRadar as error:
            raise InputError(str(error)) from None
        except InputError as error:
            if in_folder and isinstance(error, WrongKind):
                others.append(source)
                continue
            archive.failed.append(str(error))
        note_file(source)
    if not archive.ppis:
        nothing = "The results hold no PPI with times" if unfit else "No result of rainfuse fuse was found"
        raise InputError(
            archive.failed[0] if archive.failed else f"{nothing}. Give PPIs that it wrote, or their folder."
        )
    distinct = {(ppi.time_s, round(ppi.elevation_deg, 2)): ppi for ppi in reversed(archive.ppis)}
    for count, note in [
        (len(others), f"Files that are not results were passed over, such as {others and others[0]}"),
        (unfit, f"Sweeps that are not PPIs under {_STEEPEST_DEG:g}° with times were left out"),
        (len(archive.ppis) - len(distinct), "Sweeps with the time and elevation of an earlier one were left out"),
        (sum(p.rain == "RATE" for p in distinct.values()), "For sweeps without RATE_GROUND, RATE in the beam was used"),
    ]:
        archive.notes += [f"{note} ({count} in all)."] * bool(count)
    if len(archive.methods) > 1:
        archive.notes.append(f"The results are of several methods: {', '.join(sorted(archive.methods))}.")
    archive.ppis = sorted(distinct.values(), key=lambda ppi: ppi.time_s)
    return archive
