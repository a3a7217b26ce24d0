"""The tables that loggers and weather services export, and what their documentation says beyond their headers."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from raincore.gauges.description import Findings, KnownBy
from raincore.gauges.vocabulary import role
from raincore.io.tables.cells import Row


@dataclass(frozen=True)
class Heading:
    """The rows that stand before a table's data: those `above` its `header`, and those `below`."""

    above: list[Row]
    header: Row
    below: list[Row]
    first: Row  # of the data


@dataclass(frozen=True)
class GaugeLayout:
    """A table has this layout if each pattern of `columns` matches a name in its header, and `opening` its first cell.

    The columns are the values of those keys of the description. `more` reads what stands around the header.
    """

    name: str
    columns: Mapping[str, Sequence[str]]
    facts: Mapping[str, Any] = field(default_factory=dict)
    opening: str = ""
    more: Callable[[Heading, Findings], None] = lambda heading, found: None
    marker: str = ".*"  # one more name that the header must have

    def located(self, header: Row) -> dict[str, Any] | None:
        """The description's keys that name columns, if the header has them all."""
        keys: dict[str, Any] = {}
        for key, patterns in self.columns.items():
            names = [_first(header, pattern) for pattern in ([patterns] if isinstance(patterns, str) else patterns)]
            if None in names:
                return None
            keys[key] = names[0] if isinstance(patterns, str) else names
        return keys if _first(header, self.marker) is not None else None


def _first(header: Sequence[str], pattern: str) -> str | None:
    return next((name for name in header if re.fullmatch(pattern, name, re.IGNORECASE)), None)


def _toa5(heading: Heading, found: Findings) -> None:
    """The four lines: the logger and its station, the names, the units, and the processing."""
    found.offer(KnownBy.FILE, name="".join(heading.above[0][1:2]) or None)
    processing = dict(zip(heading.header, heading.below[1], strict=False)) if len(heading.below) > 1 else {}
    totals = [name for name in heading.header if role(name) == "rain" and processing.get(name) == "Tot"]
    if len(totals) == 1:
        found.offer(KnownBy.LAYOUT, rain=totals[0])
    if processing.get(found.said.rain or "") == "Tot":
        found.offer(KnownBy.LAYOUT, readings="amount")


def _hobo(heading: Heading, found: Findings) -> None:
    """HOBOware writes dates as its user has set; these are its defaults. It counts events, and knows no bucket."""
    title = re.match(r"Plot Title: *(.+)", heading.above[0][0]) if heading.above else None
    found.offer(KnownBy.FILE, name=title and title[1].strip())
    date = "".join(heading.first[1:2])
    found.offer(KnownBy.INFERENCE, date_order="ymd" if "-" in date else "mdy" if re.search("/.*[AP]M", date) else None)
    events = _first(heading.header, r"Events?(, *(units)?)?")
    if events and not any(role(name) == "rain" for name in heading.header):
        found.offer(KnownBy.LAYOUT, rain=events, readings="tip-counter")
        scales = set(re.findall(r"°([CF])", " ".join(heading.header)))
        if found.said.unit is None and len(scales) == 1:
            gauge, unit = ("RG3-M", "0.2 mm") if "C" in scales else ("RG3", "0.01 in")
            found.offer(KnownBy.INFERENCE, unit=unit)
            found.note(
                f"it counts tips and does not say how large. As it logs °{scales.pop()}, each was taken as the {unit} "
                f"of Onset's {gauge}. Check that, and give --gauge-unit.",
                warning=True,
            )


def _knmi(heading: Heading, found: Findings) -> None:
    """Files from KNMI's service list their stations above the header: number, longitude, latitude."""
    lines = (re.match(r"#\s*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)", ",".join(row)) for row in heading.above)
    found.offer(KnownBy.FILE, places={line[1]: (float(line[3]), float(line[2])) for line in lines if line} or None)


def _dwd_minutes(heading: Heading, found: Findings) -> None:
    if "".join(heading.first[1:2]).strip().startswith("19"):
        found.note("DWD's minutes before 2000 are in CET. Read those apart, with --timezone +01:00.", warning=True)


# The first three digits of a station's number are its rainfall district; each state has a run of them.
_BOM_LAST_DISTRICTS = {
    13: "Perth",
    15: "Darwin",
    26: "Adelaide",
    45: "Brisbane",
    75: "Sydney",
    90: "Melbourne",
    99: "Hobart",
}


def _bom(heading: Heading, found: Findings) -> None:
    number = "".join(heading.first[1:2]).strip()
    district = int(number) // 1000 if number.isdecimal() else 0
    if city := next((city for last, city in _BOM_LAST_DISTRICTS.items() if 0 < district <= last), None):
        found.offer(KnownBy.INFERENCE, timezone=f"Australia/{city}")
    elif found.said.timezone is None:
        found.note("its days end at 09:00 on the local clock, whose zone is not known. Give --timezone.", warning=True)


def _midas(heading: Heading, found: Findings) -> None:
    """BADC-CSV states the place in a line of its own."""
    place = next((row[2:4] for row in heading.above if row[:2] == ["location", "G"]), [])
    column = heading.header.index(str(found.said.station)) if found.said.station in heading.header else None
    if column is not None and len(place) == 2 and all(re.fullmatch(r" ?-?\d+(\.\d+)?", each) for each in place):
        name = "".join(heading.first[column : column + 1]).strip()
        found.offer(KnownBy.FILE, places={name: (float(place[0]), float(place[1]))})


def _ghcn(heading: Heading, found: Findings) -> None:
    """The archive's own files have padded whole numbers. An order has inches or mm, and does not say which."""
    column = [name.upper() for name in heading.header].index("PRCP")
    if any(re.fullmatch(r" +\d+", "".join(row[column : column + 1])) for row in heading.below):
        found.offer(KnownBy.LAYOUT, unit="0.1 mm")


_DWD = {"unit": "mm", "readings": "amount", "timezone": "UTC", "stamps": "end"}
_KNMI = _DWD | {"unit": "0.1 mm", "trace": ["-1"]}
_USGS = {"unit": "in", "readings": "amount"}
_DWD_COLUMNS = {"station": "STATIONS_ID", "time": ("MESS_DATUM",)}
_KNMI_COLUMNS = {"station": "STN", "time": ("YYYYMMDD",)}
_USGS_COLUMNS = {"station": "site_no", "time": ("datetime",)}
_SWISS_COLUMNS = {"station": "station_abbr|stn|Station/Location", "time": ("reference_timestamp|time|Date",)}
_NOAA_COLUMNS = {"station": "STATION", "time": ("DATE",), "rain": "PRCP"}
_DAYS = {"stamps": "start", "interval_s": 86400}
_MM = {"unit": "mm", "readings": "amount"}
_BOM_COLUMNS = {
    "station": "Bureau of Meteorology station number",
    "time": ("Year", "Month", "Day"),
    "rain": "Rainfall amount.*",
    "duration": "Period over which rainfall was measured.*",
}
LAYOUTS = (
    GaugeLayout("TOA5", {"time": ("TIMESTAMP|TMSTAMP",)}, {"stamps": "end"}, "TOA5", _toa5),
    GaugeLayout("HOBO", {"time": ("Date[ -]*Time, GMT.*",)}, {"stamps": "end"}, more=_hobo),
    GaugeLayout("HOBO", {"time": ("Date", "Time, GMT.*")}, {"stamps": "end"}, more=_hobo),
    GaugeLayout("DWD", _DWD_COLUMNS | {"rain": "R1"}, _DWD),
    GaugeLayout("DWD", _DWD_COLUMNS | {"rain": "RWS_10|RS_0[15]"}, _DWD, more=_dwd_minutes),
    GaugeLayout(
        "DWD",
        _DWD_COLUMNS | {"time": ("MESS_DATUM_ENDE",), "start": ("MESS_DATUM_BEGINN",), "rain": "RS_0[15]"},
        _DWD,
        more=_dwd_minutes,
    ),
    GaugeLayout(
        "DWD", _DWD_COLUMNS | {"rain": "RSK?"}, _DWD | {"stamps": "start", "read_at": "05:50", "interval_s": 86400}
    ),
    GaugeLayout("KNMI", _KNMI_COLUMNS | {"time": ("YYYYMMDD", "HH?"), "rain": "RH"}, _KNMI, more=_knmi),
    GaugeLayout("KNMI", _KNMI_COLUMNS | {"rain": "RH"}, _KNMI | _DAYS, more=_knmi),
    GaugeLayout("KNMI", _KNMI_COLUMNS | {"rain": "RD"}, _KNMI | {"read_at": "08:00", "interval_s": 86400}, more=_knmi),
    GaugeLayout("BoM", _BOM_COLUMNS, {"readings": "amount", "stamps": "end", "read_at": "09:00"}, more=_bom),
    GaugeLayout("USGS", _USGS_COLUMNS | {"rain": r"(\d+_)?00045"}, _USGS | {"stamps": "end"}),
    GaugeLayout("USGS", _USGS_COLUMNS | {"rain": r"(\d+_)?00045_00006"}, _USGS | _DAYS),
    GaugeLayout("MeteoSwiss", _SWISS_COLUMNS | {"rain": "rre150[zh]0"}, _DWD),
    GaugeLayout("MeteoSwiss", _SWISS_COLUMNS | {"rain": "rre150d0"}, _DWD | _DAYS | {"read_at": "06:00"}),
    GaugeLayout("Météo-France", {"station": "NUM_POSTE", "time": ("AAAAMMJJHH(MN)?",), "rain": "RR1?"}, _MM),
    GaugeLayout(
        "MIDAS",
        {"station": "src_id", "time": ("ob_end_time",), "rain": "prcp_amt"},
        _DWD | {"only": {"ob_hour_count": "1"}, "interval_s": 3600},
        more=_midas,
    ),
    GaugeLayout(
        "CMA",
        {"station": "Station_Id_C", "rain": "PRE_1h"},
        _MM | {"missing": ["999999", "999998"], "trace": ["999990"]},
    ),
    GaugeLayout("GSOD", _NOAA_COLUMNS, _USGS | {"missing": ["99.99"]}, marker="FRSHTT"),
    GaugeLayout("GHCN", _NOAA_COLUMNS, {"readings": "amount"}, more=_ghcn, marker="PRCP_ATTRIBUTES"),
    GaugeLayout("IEM", {"time": ("valid",), "rain": "p01i"}, _USGS),
    GaugeLayout("IEM", {"time": ("valid",), "rain": "p01m"}, _MM),
)
# netCDF's layouts: the variables of rain, best first. The weighing gauge's late amounts include rain too light for
# its real-time ones.
VARIABLES = {
    "ARM": ("accum_nrt", "tbrg_precip_total_corr", "tbrg_precip_total", "precip", "intensity_rt"),
    "OpenSense": ("rainfall_amount",),
}


def apply_layout(heading: Heading, found: Findings) -> None:
    """Add what the first layout that fits has to say."""
    opening = "".join(heading.above[0][:1]) if heading.above else ""
    for layout in LAYOUTS:
        if opening.startswith(layout.opening) and (columns := layout.located(heading.header)) is not None:
            found.layout = layout.name
            found.offer(KnownBy.LAYOUT, **columns, **layout.facts)
            layout.more(heading, found)
            return
