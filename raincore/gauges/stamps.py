"""A gauge's times: from the cells of date, clock and zone to seconds since 1970, in UTC."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.vocabulary import TIME_PARTS, role
from raincore.io.tables.bulk import Cells, combinations
from raincore.io.tables.times import US_STANDARD_ZONES, is_clear, local_times, time_zone
from raincore.units import BoolArray, FloatArray, IntArray, epoch_seconds

DAY_S = 86400.0
_CLOCK = re.compile(
    r"[T\s_,-]*(\d\d?)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AP])(?:\.?M)?\b\.?)?"
    r"\s*\(?([A-Z]*(?: ?[-+]\d\d?(?::?\d\d)?)?)\)?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d(?:0\d|1[012])[0-3]\d)[T _]?([012]\d)([0-5]\d)?([0-5]\d)?(Z?)")
_IN_SIGNS = re.compile(r"(\d{4})[年년] ?(\d+)[月월] ?(\d+)[日일] ?(\d+)[时時点시] ?(?:(\d+)[分분])?")
_SPAN = re.compile(r"([^T]*?)(\d\d?:\d\d) ?(?:[-–~]|to) ?(\d\d?:\d\d)")
_ORDERED = r"(\d\d?)([-/.])\d\d?[-/.](\d{4}|\d\d)(?!\d)"
_MOST_OFFSETS = 4  # more are no zones, but the ends of intervals such as 12:00-13:00
_PART_S = {"hour": 3600.0, "minute": 60.0, "second": 1.0}


@dataclass(frozen=True)
class _Local:
    """Times as the clock showed them, with the zone that each states."""

    seconds: FloatArray
    zones: Cells
    has_clock: bool


@dataclass(frozen=True)
class Stamps:
    """Each row's time is `earlier[codes]`. In the hour that the clocks repeat, it may be `later[codes]`."""

    codes: IntArray
    earlier: FloatArray
    later: FloatArray | None

    def of(self, rows: IntArray | slice) -> FloatArray:
        """The times of one gauge's rows, whose order tells a repeated hour. NaN where it does not."""
        times = self.earlier[self.codes[rows]]
        if self.later is None:
            return times
        later = self.later[self.codes[rows]]
        unsure = np.flatnonzero(later > times)
        backwards = np.nanmedian(np.diff(times)) < 0 if unsure.size and times.size > 1 else False
        days = times[unsure] // (90 * DAY_S)
        for day in np.unique(days):
            own = unsure[days == day][:: -1 if backwards else 1]
            repeated = _second_pass(times[own])
            times[own] = np.nan if repeated is None else np.where(repeated, later[own], times[own])
        return times


def _second_pass(times: FloatArray) -> BoolArray | None:
    back = np.diff(times) <= 0
    if back.sum() == 1:
        return np.append(False, back.cumsum() > 0)
    twice = pd.Series(times).duplicated().to_numpy()
    return twice if 2 * twice.sum() == times.size else None  # a table that was sorted by the clock


def _clocks(texts: pd.Series) -> tuple[FloatArray, list[str]]:
    """Seconds into the day, NaN where unreadable, and the zone that follows."""
    seconds = np.full(len(texts), np.nan)
    zones = [""] * len(texts)
    for index, text in enumerate(texts):
        if found := _CLOCK.fullmatch(text):
            hour = int(found[1]) % 12 + 12 * (found[4] in "Pp") if found[4] else int(found[1])
            second = float((found[3] or "0").replace(",", "."))
            if int(found[2]) < 60 and second <= 60 and (time := 3600 * hour + 60 * int(found[2]) + second) <= DAY_S:
                seconds[index] = time
                zones[index] = found[5]
    return seconds, zones


def _dates(texts: pd.Series, found: Findings, *, with_clocks: bool) -> tuple[FloatArray, pd.Series]:
    """Where the order of day, month and year is open, it is the only one that is possible or makes the days follow."""
    texts = texts.str.strip("T _,")
    parts = texts[:: len(texts) // 5000 + 1].str.extract(f"^{_ORDERED}").dropna()
    orders = [found.said.date_order]
    if len(parts) and found.is_open("date_order"):
        orders = ["dmy"]
        orders += [] if (parts[1] == ".").all() else ["mdy"]
        orders += ["ymd"] if (parts[2].str.len() == 2).all() else []
    read = {order: local_times(texts, order, found.source) for order in orders}
    times = {order: epoch_seconds(naive) for order, (naive, _, _) in read.items()}
    if len(orders) > 1:
        most = max(np.isfinite(each).sum() for each in times.values())
        possible = [order for order in orders if np.isfinite(times[order]).sum() == most]
        days = {order: np.unique(times[order][np.isfinite(times[order])] // DAY_S) for order in possible}
        following = [
            o for o in possible if days[o].size > (1 if with_clocks else 12) and np.median(np.diff(days[o])) == 1
        ]
        usual = [order for order in possible if order != "ymd" or (parts[1] == "-").all()]
        orders = following or [order for order in possible if order == found.said.date_order] or usual or possible
        if any(not np.array_equal(times[order], times[orders[0]], equal_nan=True) for order in orders):
            flags = " or ".join(f"--date-order {order}" for order in orders)
            raise InputError(
                f"{found.source}: in '{texts[parts.index[0]]}' the day or the month may come first"
                f"{', or the year' * ('ymd' in orders)}. Say which with {flags}."
            )
        found.revise(date_order=orders[0])
    found.notes += read[orders[0]][2]
    return times[orders[0]], read[orders[0]][1]


def _whole(cells: Cells, found: Findings) -> _Local:
    """Each value of a column of dates, with or without clocks. The two are parsed apart, as both are few."""
    if cells.values.dtype.kind == "M":
        zone = "UTC" if cells.values.dt.tz else ""
        seconds = epoch_seconds(cells.values.dt.tz_convert(None) if zone else cells.values)
        return _Local(seconds, Cells(np.zeros(seconds.size, np.int8), pd.Series([zone])), True)
    texts = cells.text.tolist()
    if texts and _COMPACT.fullmatch(texts[len(texts) // 2]):
        parts = map(_COMPACT.fullmatch, texts)
        texts = [
            f"{p[1]} {p[2]}:{p[3] or '00'}:{p[4] or '00'}{p[5]}" if p else t for p, t in zip(parts, texts, strict=True)
        ]
    elif texts and _IN_SIGNS.fullmatch(texts[len(texts) // 2]):
        texts = [_IN_SIGNS.sub(lambda p: f"{p[1]}-{p[2]}-{p[3]} {p[4]}:{int(p[5] or 0):02}", text) for text in texts]
    cuts = [colon - 2 if (colon := text.find(":")) > 1 else 0 if colon > 0 else len(text) for text in texts]
    clocks = Cells.of(np.array([text[cut:] for text, cut in zip(texts, cuts, strict=True)], object))
    into_day, zones = _clocks(clocks.values)
    has_clock = bool(np.isfinite(into_day).any())
    if not has_clock or not any(cuts):
        seconds, stated = _dates(pd.Series(texts, dtype=object), found, with_clocks=False)
        seconds = seconds.round()  # a spreadsheet's days come with few decimals
        return _Local(seconds, Cells.of(stated), bool((seconds % DAY_S > 0).any()) or any(stated))
    into_day[(clocks.values == "").to_numpy()] = 0  # a spreadsheet may leave out the clock at midnight
    dates = Cells.of(np.array([text[:cut] for text, cut in zip(texts, cuts, strict=True)], object))
    days, _ = _dates(dates.values.astype(object), found, with_clocks=True)
    names = Cells.of(np.array(zones, object))
    return _Local(days[dates.codes] + into_day[clocks.codes], Cells(names.codes[clocks.codes], names.values), True)


def _numbers(cells: Cells) -> FloatArray:
    return pd.to_numeric(cells.text.str.replace(",", "."), errors="coerce").to_numpy(float)


def _clock_column(cells: Cells, part: str) -> tuple[FloatArray, list[str]]:
    """Seconds into the day from 12:30, 1230, or a count of hours, minutes or seconds."""
    seconds, zones = _clocks(cells.text)
    if np.isfinite(seconds).any():
        return seconds, zones
    if (zoned := cells.text.str.extract(r"^(\d+) ?([A-Z]{1,4})$")).notna().any(axis=None):  # such as 0700 UTC
        cells = Cells(cells.codes, zoned[0].fillna(cells.text))
        zones = zoned[1].fillna("").tolist()
    numbers = _numbers(cells)
    largest = np.fmax.reduce(numbers, initial=0)
    if part == "hour" and (largest > 24 or cells.text.str.fullmatch(r"0\d{3}").any()):
        hhmmss = numbers if largest > 2400 else 100 * numbers
        minutes = hhmmss // 100 % 100
        return np.where(minutes < 60, 3600 * (hhmmss // 10000) + 60 * minutes + hhmmss % 100, np.nan), zones
    return numbers * (DAY_S if part == "hour" and 0 < largest < 1 else _PART_S[part]), zones


def _calendar(parts: dict[str, FloatArray]) -> FloatArray:
    year = np.where(parts["year"] < 100, parts["year"] + np.where(parts["year"] < 70, 2000, 1900), parts["year"])
    days = pd.DataFrame({"year": year, "month": parts.get("month", 1), "day": parts.get("day", 1)})
    return epoch_seconds(pd.to_datetime(days, errors="coerce")) + DAY_S * (parts.get("day of year", 1) - 1)


def _roles(names: Sequence[str]) -> list[str]:
    """From the columns' names where they tell, and else from their order."""
    roles = [role(name) or "" for name in names]
    if len(names) > 2 and not {"year", "date"} & set(roles[:1]):
        return ["year", "month", "day", "hour", "minute", "second"][: len(names)]
    if roles[0] != "year":
        return ["date", *(each if each in _PART_S else "hour" for each in roles[1:])]
    return [each if each in TIME_PARTS else "month" if place == 1 else "hour" for place, each in enumerate(roles)]


def _assembled(columns: dict[str, Cells], rows: IntArray, found: Findings) -> _Local:
    """The times in some rows, from the columns that hold their parts."""
    if pattern := found.said.time_format:
        texts = (cells.text.to_numpy()[cells.codes[rows]] for cells in columns.values())
        try:
            times = pd.to_datetime(
                [" ".join(each) for each in zip(*texts, strict=True)], format=pattern, errors="coerce", utc=True
            )
        except ValueError as error:
            raise InputError(f"{found.source}: the time_format cannot be used ({error}). Mend it.") from None
        zones = Cells(np.zeros(rows.size, np.int8), pd.Series(["UTC" * ("%z" in pattern)]))
        return _Local(epoch_seconds(times.tz_localize(None)), zones, bool(re.search("%[HI]", pattern)))
    parts = list(zip(_roles(list(columns)), columns.values(), strict=True))
    if len(parts) > 1 and parts[-1][1].text.str.contains(r"\d[-/.]\d+[-/.]\d|\d{10}").any():
        parts = [("date", parts[-1][1])]  # the last has the date too
    if parts[0][0] == "date":
        whole = _whole(parts[0][1], found)
        codes = parts[0][1].codes[rows]
        local = _Local(whole.seconds[codes], Cells(whole.zones.codes[codes], whole.zones.values), whole.has_clock)
    else:
        numbers = {part: _numbers(cells)[cells.codes[rows]] for part, cells in parts if part not in _PART_S}
        local = _Local(_calendar(numbers), Cells(np.zeros(rows.size, np.int8), pd.Series([""])), False)
    if len(parts) > 1 and parts[0][0] == "date" and np.nanmax(local.seconds % DAY_S, initial=0) > 0:
        return local  # the date's column has the clock too
    for part, cells in parts:
        if part in _PART_S:
            seconds, names = _clock_column(cells, part)
            stated = Cells.of(np.array(names, object))
            zones = Cells(stated.codes[cells.codes[rows]], stated.values) if any(names) else local.zones
            local = _Local(local.seconds + seconds[cells.codes[rows]], zones, True)
    return local


def _zone_of(stated: str, found: Findings, asked: str | None, *, american: bool) -> str:
    """The zone of times that state this one, or none."""
    if not stated:
        found.offer(KnownBy.OPTION, timezone=asked)
        found.offer(KnownBy.INFERENCE, timezone="UTC")
        stated = str(found.said.timezone)
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?", stated):
        hours, minutes = divmod(round(60 * abs(float(stated))), 60)
        return f"{'-' if stated[0] == '-' else '+'}{hours:02}:{minutes:02}"
    if american and stated.casefold() in US_STANDARD_ZONES:
        return US_STANDARD_ZONES[stated.casefold()]
    given = found.said.timezone if found.origins.get("timezone") == KnownBy.USER else asked
    return stated if is_clear(stated) else given or stated


def _in_utc(local: _Local, found: Findings, asked: str | None) -> tuple[FloatArray, FloatArray]:
    names = local.zones.text
    if names.str.contains(r"\d").sum() > _MOST_OFFSETS:
        raise InputError(
            f"{found.source}: its times look like spans, such as 12:00-13:00. Give start and end a column each."
        )
    american = found.said.zone_column == "tz_cd" or bool(names.str.fullmatch("[ECMP]DT").any())
    earlier = np.full(local.seconds.size, np.nan)
    later = earlier.copy()
    for code, stated in enumerate(names):
        if not (own := (local.zones.codes == code) & np.isfinite(local.seconds)).any():
            continue
        name = _zone_of(stated, found, asked, american=american)
        zone = time_zone(name, found.source)
        if (offset := zone.utcoffset(None)) is not None:
            earlier[own] = later[own] = local.seconds[own] - offset.total_seconds()
            continue
        clock = pd.DatetimeIndex((local.seconds[own] * 1e3).round().astype("datetime64[ms]"))
        both = [
            clock.tz_localize(zone, ambiguous=np.full(clock.size, summer), nonexistent="NaT")
            for summer in (True, False)
        ]
        if both[0].hasnans:
            raise InputError(
                f"{found.source}: the clocks of {name} skip {clock[both[0].isna()][0]}, so this one keeps no summer "
                "time. Give --timezone as a fixed offset, such as +01:00."
            )
        earlier[own], later[own] = np.sort([epoch_seconds(each.tz_convert(None)) for each in both], axis=0)
    return earlier, later


def ends_of_spans(columns: dict[str, Cells]) -> tuple[dict[str, Cells], dict[str, Cells]]:
    """The columns of start and of end, if the last holds spans such as 12:00-13:00. Else there is no start.

    The same text may be a time with its offset from UTC, but that does not change with every time.
    """
    name, cells = next(reversed(columns.items()), ("", None))
    if cells is None or cells.values.dtype.kind != "O":
        return {}, columns
    sample = [span for text in cells.values[:100] if (span := _SPAN.fullmatch(str(text).strip()))]
    if len({span[3] for span in sample}) < max(2, len({span[2] for span in sample})):
        return {}, columns
    start, end = (Cells(cells.codes, cells.text.str.replace(_SPAN, part, regex=True)) for part in (r"\1\2", r"\1\3"))
    return columns | {name: start}, columns | {name: end}


def carried_down(columns: dict[str, Cells], found: Findings) -> dict[str, Cells]:
    """A date that is written only in the first of its rows, as merged cells are, holds for the rest."""
    filled = dict(columns)
    for name, cells in list(columns.items())[:-1]:
        if (empty := (cells.text == "").to_numpy()).any() and (blank := empty[cells.codes]).mean() >= 0.5:
            above = np.maximum.accumulate(np.where(blank, 0, np.arange(blank.size)))
            filled[name] = Cells(cells.codes[above], cells.values)
            found.note(f"rows without a '{name}' were given that of the row above.")
    return filled


def _midnights(local: _Local, names: Sequence[str], found: Findings) -> _Local:
    """Spreadsheets and pandas give a date the clock 00:00, which a logger means as the end of the day before."""
    known = local.seconds[np.isfinite(local.seconds)]
    if not local.has_clock or known.size < 2 or (known[:100] % DAY_S).any() or (known % DAY_S).any():
        return local
    said = found.said
    if said.read_at or (found.is_open("stamps") and not said.start and role(names[-1]) in ("date", "day")):
        return _Local(local.seconds, local.zones, False)
    if not said.stamps and not said.start:
        found.note(
            "all its times are 00:00, and each was taken to end its day. For calendar days give --stamps start.",
            warning=True,
        )
    return local


def read_stamps(columns: dict[str, Cells], zones: Cells | None, found: Findings, timezone: str | None) -> Stamps:
    """The times of a table's rows. A date without a clock stands for its calendar day, unless more is known."""
    codes, rows = combinations([*columns.values(), *([zones] if zones else [])])
    local = _midnights(_assembled(columns, rows, found), list(columns), found)
    if zones and not any(local.zones.text):
        local = _Local(local.seconds, Cells(zones.codes[rows], zones.values), local.has_clock)
    if not local.has_clock:
        hours, _, minutes = (found.said.read_at or "0:0").partition(":")
        local = _Local(local.seconds + 3600 * int(hours) + 60 * int(minutes), local.zones, False)
        if not found.said.read_at and not found.said.start and found.is_open("stamps"):
            found.offer(KnownBy.INFERENCE, stamps="start")
            found.note(f"its dates have no clock, and each was taken as the day from 00:00 ({option('read_at')}).")
    earlier, later = _in_utc(local, found, timezone)
    return Stamps(codes, earlier, later if (later > earlier).any() else None)
