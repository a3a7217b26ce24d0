"""The one reader of gauges: from files to each gauge's place and its rain by interval."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from raincore.errors import InputError
from raincore.gauges.amounts import Amounts, duration, usual_step_s
from raincore.gauges.description import KINDS, Findings, KnownBy, option
from raincore.gauges.heading import find_header, header_of
from raincore.gauges.inference import complete, refuse_mixed
from raincore.gauges.netcdf import is_a_list, read_dataset
from raincore.gauges.places import COORDINATES
from raincore.gauges.readings import Readings, counted, listed
from raincore.gauges.series import amounts_of
from raincore.gauges.station_list import by_name, looked_up, read_places
from raincore.gauges.table import read_sheet
from raincore.io.files import NETCDF_MAGICS, is_path, signature
from raincore.io.netcdf import open_netcdf
from raincore.io.tables import TableInput, TableOptions, as_frame
from raincore.io.tables.bulk import Sheet, open_sheet

_SAME_PLACE = 1.5e-3  # of a degree, about 100 m
_SHARED_TIMES = 0.1  # months in sheets of their own share a midnight at most
_MEANING = ("readings", "stamps", "interval_s")  # files of one gauge are joined only if they agree on these


@dataclass(frozen=True)
class Network:
    """`places` has a row for each of `series`: `station`, `latitude`, `longitude`, `east_km` and `north_km`."""

    places: pd.DataFrame
    series: list[Amounts]
    notes: list[str]

    @property
    def span_s(self) -> tuple[float, float]:
        held = [series for series in self.series if series.mm.size]
        return min(series.start[0] for series in held), max(series.end[-1] for series in held)


@dataclass(frozen=True)
class GaugeFile:
    """The gauges of one table or data set, and its description."""

    gauges: list[Readings]
    found: Findings


@contextmanager
def _sheet(given: TableInput, source: str, options: TableOptions) -> Iterator[Sheet]:
    if is_path(given):
        with open_sheet(given, options.encoding) as sheet:
            yield sheet
    else:
        yield Sheet(as_frame(given, source), getattr(given, "attrs", {}).get("notes", []))


def findings_for(given: TableInput, description: Mapping[str, Any], options: TableOptions) -> Findings:
    """What the user says of a file. An option wins over the same key of the description."""
    flags = {key: value for key, value in asdict(options).items() if key in description and value}
    found = Findings(str(given) if is_path(given) else "The gauge table", {**description, **flags})
    found.offer(KnownBy.OPTION, date_order=options.date_order, decimal=options.decimal)
    return found


def _with_other_sheets(
    first: GaugeFile, workbook: Sheet, fresh: Callable[[], Findings], zone: str | None
) -> list[GaugeFile]:
    """Sheets under the same header go on with the record; if they share their times, each is a gauge of its title."""
    found = first.found
    files = {workbook.titles[found.sheet - 1]: first}
    for page in workbook.pages():
        if (title := page.titles[0]) in files or not any(map(any, (heads := page.heads(1))["sheet 1"])):
            continue
        cut, index = find_header(heads, own := fresh())
        has_rows = any(map(any, heads[cut][index + 1 :]))
        if has_rows and _filled(header_of(heads[cut], index)) == _filled(found.columns):
            own.source = f"{found.source}, sheet '{title}'"
            files[title] = GaugeFile(read_sheet(page, 1, own, zone)[0], own)
        else:
            found.note(f"the sheet '{title}' holds no table like that of '{next(iter(files))}', and was not read.")
    times = np.concatenate([np.unique(file.gauges[0].time) for file in files.values()])
    apart = pd.Series(times).duplicated().mean() > _SHARED_TIMES or not found.said.time
    for title, file in files.items():
        if len(files) > 1 and not file.gauges[0].name:
            name = title if apart else Path(found.source).stem
            file.gauges[:] = [
                replace(gauge, name=name, aliases=(title, *first.gauges[0].aliases * (not apart)))
                for gauge in file.gauges
            ]
    return list(files.values())


def _filled(header: Sequence[str]) -> list[str]:
    return [name for name in header if name]


def _tables(given: TableInput, found: Findings, options: TableOptions) -> Iterator[GaugeFile]:
    if is_path(given) and signature(given).startswith(NETCDF_MAGICS):
        with open_netcdf(given) as data:
            if not is_a_list(data):
                if options.timezone:
                    found.note("netCDF states its own time zone, so --timezone was not used for it.")
                yield GaugeFile(read_dataset(data, found), found)
                return
            given = data.load()
        options = replace(options, timezone="UTC")
    if isinstance(given, xr.Dataset) and not is_a_list(given):
        yield GaugeFile(read_dataset(given, found), found)
        return
    given_keys = found.given()
    with _sheet(given, found.source, options) as sheet:
        found.notes += sheet.notes
        line: int | None = 1
        while line:  # such as the sites of one request to USGS, each under a header of its own
            gauges, line = read_sheet(sheet, line, found, options.timezone)
            if found.sheet and not line and len(sheet.titles) > 1:
                fresh = partial(findings_for, given, given_keys, options)
                yield from _with_other_sheets(GaugeFile(gauges, found), sheet, fresh, options.timezone)
                return
            yield GaugeFile(gauges, found)
            separator = found.said.separator
            found = findings_for(given, given_keys, options)
            found.offer(KnownBy.INFERENCE, separator=separator)


def _summary(found: Findings) -> str:
    said = found.said
    parts = {"readings": f"read as {KINDS[str(said.readings)]}"}
    parts |= {"unit": f"unit {said.unit}"} if said.unit else {}
    if said.stamps and not said.start and said.readings != "running-sum":
        parts["stamps"] = f"each time the {said.stamps} of its interval"
    parts |= {"delay_s": f"reported {duration(said.delay_s)} late"} if said.delay_s else {}
    parts |= {"timezone": f"times in {said.timezone}"} if said.timezone else {}
    origins = {key: f"assumed; {option(key)}" if found.is_open(key) else found.origin(key) for key in parts}
    return f"{', '.join(f'{text} ({origins[key]})' for key, text in parts.items())}."


def read_file(given: TableInput, found: Findings, options: TableOptions) -> list[GaugeFile]:
    """The sorted readings of each table in a file, with its whole description. `found` is that of the first."""
    files = []
    for file in _tables(given, found, options):
        said = file.found.said
        gauges = [gauge.in_order() for gauge in file.gauges] if said.time else file.gauges
        if late_s := said.delay_s:
            gauges = [
                replace(g, time=g.time - late_s, start=None if g.start is None else g.start - late_s) for g in gauges
            ]
        complete(gauges, file.found)
        refuse_mixed(file.gauges, file.found)
        file.found.note(_summary(file.found))
        files.append(GaugeFile(gauges, file.found))
    return files


def place_gauges(files: Sequence[GaugeFile], places: TableInput | None, options: TableOptions) -> list[GaugeFile]:
    """The gauges at the places that a table or their description gives them."""
    tables = []
    if places is not None:
        crs = files[0].found.given().get("crs")
        found = Findings(str(places) if is_path(places) else "The table of places", {"crs": crs})
        with _sheet(places, found.source, options) as sheet:
            tables.append(by_name(read_places(sheet, found)))
        files[-1].found.notes += sheet.notes + found.notes
    placed = []
    for file in files:
        own = pd.DataFrame.from_dict(dict(file.found.said.places or {}), "index", columns=COORDINATES[:2])
        known = [*tables, by_name(own.reindex(columns=COORDINATES))]
        placed.append(replace(file, gauges=[looked_up(gauge, known) for gauge in file.gauges]))
    return placed


def _label(gauge: Readings, source: str) -> str:
    """A gauge without a name is called by its place, or by its file."""
    place = " ".join(f"{round(value, 5):g}" for value in gauge.place if np.isfinite(value))
    return gauge.name or (f"at {place}" if place else Path(source).stem)


def _joined(parts: Sequence[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    time, value = (np.concatenate([getattr(part, key) for part in parts]) for key in ("time", "value"))
    starts = [part.start for part in parts if part.start is not None]
    place = next((part.place for part in parts if np.isfinite(part.place).any()), parts[0].place)
    return Readings(
        parts[0].name, place, time, value, np.concatenate(starts) if len(starts) == len(parts) else None
    ).in_order()


def _gathered(files: Sequence[GaugeFile], notes: list[str]) -> Iterator[tuple[Readings, Findings]]:
    """Each gauge once, with its readings from all files. One name at several places is several gauges."""
    sites: dict[str, list[list[tuple[Readings, Findings]]]] = defaultdict(list)
    for file in files:
        for gauge in file.gauges:
            known = sites[_label(gauge, file.found.source)]
            same = (
                site for site in known if not (np.abs(np.subtract(site[0][0].place, gauge.place)) > _SAME_PLACE).any()
            )
            if (site := next(same, None)) is None:
                known.append(site := [])
            site.append((gauge, file.found))
    if moved := [name for name, known in sites.items() if len(known) > 1]:
        notes.append(f"These names have several places, each taken as a gauge: {listed(moved)}.")
    for name, known in sites.items():
        for number, site in enumerate(known, 1):
            if len(site) > 1 and len({tuple(getattr(found.said, key) for key in _MEANING) for _, found in site}) > 1:
                raise InputError(
                    f"The gauge '{name}' has readings of two kinds, in two files. "
                    "Give --readings and --stamps, or rename it."
                )
            yield replace(_joined([gauge for gauge, _ in site]), name=name + f" ({number})" * (number > 1)), site[0][1]


def network_of(files: Sequence[GaugeFile], lone_step_s: float = np.nan) -> Network:
    """Every gauge of some files, also those without a place or a reading.

    A gauge with a single reading has the others' interval, or else `lone_step_s`.
    """
    if untimed := [file.found.source for file in files if not file.found.said.time]:
        raise InputError(f"{untimed[0]}: has no times. Add the column 'time', or name yours by {option('time')}.")
    notes = list(dict.fromkeys(note for file in files for note in file.found.notes))
    gauges = list(_gathered(files, notes))
    if any(gauge.time.size == 1 for gauge, _ in gauges):
        usual_s = [usual_step_s(np.unique(gauge.time)) for gauge, _ in gauges]
        lone_step_s = float(np.nanmedian(usual_s)) if np.isfinite(usual_s).any() else lone_step_s
    series = []
    losses: dict[str, dict[str, int]] = defaultdict(dict)
    for gauge, found in gauges:
        own = Counter[str]()
        series.append(amounts_of(gauge, found.said, lone_step_s, own))
        for cause, count in (+own).items():
            losses[cause][gauge.name] = count
    for cause, counts in losses.items():
        total = sum(counts.values())
        what = (
            f"A running sum was reset {counted(total, 'time')}"
            if cause == "resets"
            else f"Dropped {counted(total, 'reading')} {cause}"
        )
        notes.append(f"{what}, at {listed(list(counts))}.")
    if empty := [gauge.name for (gauge, _), one in zip(gauges, series, strict=True) if not np.isfinite(one.mm).any()]:
        if len(empty) == len(gauges):
            sources = listed([file.found.source for file in files])
            lost = " ".join(note.split(": ", 1)[-1].capitalize() for note in notes if "ropped" in note)
            raise InputError(f"{sources}: no gauge has a usable reading. {lost} Check the column of rain.")
        notes.append(f"These gauges have no usable reading: {listed(empty)}.")
    steps = sorted({round(one.step_s) for one in series if one.mm.size})
    notes.append(f"The gauges' usual intervals are {listed([duration(step) for step in steps], 4)}.")
    places = pd.DataFrame([(gauge.name, *gauge.place) for gauge, _ in gauges], columns=["station", *COORDINATES])
    return Network(places, series, notes)


def read_files(
    files: Sequence[TableInput], places: TableInput | None, description: Mapping[str, Any], options: TableOptions
) -> list[GaugeFile]:
    """The placed gauges of some files, of which one at least must have a place."""
    read = [one for given in files for one in read_file(given, findings_for(given, description, options), options)]
    read = place_gauges(read, places, options)
    if not any(np.isfinite(gauge.place).any() for file in read for gauge in file.gauges):
        names = [_label(gauge, file.found.source) for file in read for gauge in file.gauges]
        raise InputError(
            f"{listed([file.found.source for file in read])}: none of the gauges {listed(names, 3)} has a place. Give "
            "--places a table of station, latitude and longitude with these names, or add rows or columns for them."
        )
    return read


def read_network(
    files: Sequence[TableInput],
    places: TableInput | None = None,
    description: Mapping[str, Any] | None = None,
    options: TableOptions | None = None,
    lone_step_s: float = np.nan,
) -> Network:
    """Every gauge in some files. `description` has the keys of `GaugeDescription` that the user gives."""
    return network_of(read_files(files, places, description or {}, options or TableOptions()), lone_step_s)
