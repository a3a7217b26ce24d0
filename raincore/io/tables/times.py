"""Times as people write them, to UTC."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from raincore.errors import InputError
from raincore.io.tables.options import TableOptions

# Abbreviations with one meaning. CST, IST and BST have several.
_ZONE_HOURS: dict[str, float] = {
    "z": 0,
    "utc": 0,
    "gmt": 0,
    "cet": 1,
    "cest": 2,
    "mez": 1,
    "mesz": 2,
    "jst": 9,
    "kst": 9,
    "bjt": 8,
}
_ZONE_HOURS |= {"ut": 0, "wet": 0, "west": 1, "eet": 2, "eest": 3, "msk": 3, "hkt": 8, "sgt": 8, "nzst": 12, "nzdt": 13}
_ZONE_HOURS |= {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7, "akdt": -8, "akst": -9, "hst": -10}
_ZONE_HOURS |= {"北京时": 8}
_ZONE_HOURS |= {"awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11}
US_STANDARD_ZONES = {"ast": "-04:00", "est": "-05:00", "cst": "-06:00", "mst": "-07:00", "pst": "-08:00"}
_IN_TEXT = re.compile(
    r"(?<![A-Za-z])(?:(?:UTC|GMT)\s?[-+]\s?\d\d?(?::?\d\d)?|(?<![\d:])[-+]\d\d:\d\d"
    r"|(?-i:(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+)"
    rf"|{'|'.join(sorted({*_ZONE_HOURS, *US_STANDARD_ZONES} - {'z', 'wet', 'west', 'ut'}))}"
    r"|bst|(?-i:IST|UT|WES?T)|lst|local)(?![A-Za-z])",
    re.IGNORECASE,
)
_NUMERIC_DATE = r"^(\d{1,2})([-/.])(\d{1,2})[-/.](\d{4}|\d{2})(?!\d)"
_END_OF_DAY = r"(?<=[\sT])24:00(?=(?::00)?$)"
_ZONE_AT_END = r"^(.*\d:\d\d[\d:.]*(?:\s?[AaPp][Mm])?|\d{8}T\d{4,6})\s*((?![AaPp][Mm]$)[A-Za-z]*(?:[-+][\d:]+)?)$"


def zone_in(text: str) -> str:
    """The time zone that a header or a comment names, or "". One that can be told wins over "local".

    >>> zone_in("Date Time, GMT-07:00"), zone_in("local time (CET)"), zone_in("time")
    ('GMT-07:00', 'CET', '')
    """
    return min(
        _IN_TEXT.findall(text.replace("−", "-")), key=lambda name: name.casefold() in ("local", "lst"), default=""
    )


def is_clear(zone: str) -> bool:
    """Whether the name of a zone has one meaning."""
    return zone.casefold() in _ZONE_HOURS or bool(re.search(r"[\d/]", zone))


def time_zone(name: str, where: str) -> tzinfo:
    """From an abbreviation, an offset or a name of the tz database."""
    text = name.strip().casefold()
    if text in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text]))
    offset = re.fullmatch(r"(?:utc|gmt)?\s*([-+])\s?(0?\d|1[0-4]):?([0-5]\d)?", text)
    if offset:
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"{where}: the time zone '{name}' is unknown or has several meanings. "
            "Give --timezone as an offset such as +08:00 or a name such as Europe/Berlin."
        ) from None


def to_utc(local: pd.Series, zone: str, where: str) -> NDArray[np.datetime64]:
    """Times on the clock of a zone, as UTC."""
    clock = time_zone(zone, where)
    try:
        return local.dt.tz_localize(clock, ambiguous="infer").dt.tz_convert(None).to_numpy("datetime64[ns]")
    except ValueError as error:
        raise InputError(
            f"{where}: a time falls in a change of the clocks in {zone}. Give --timezone as a fixed offset."
        ) from error


def _year_first(text: pd.Series, order: str | None, where: str) -> pd.Series:
    """Rewrite dates such as 23/07/2020 as ISO dates."""
    parts = text.str.extract(_NUMERIC_DATE).dropna()
    if parts.empty:
        return text
    first = parts[0].astype(int)
    second = parts[2].astype(int)
    if order is None:
        if (second > 12).any() and not (first > 12).any():
            order = "mdy"
        elif (first > 12).any() or (parts[1] == ".").all() or (first == second).all():
            order = "dmy"
        else:
            raise InputError(
                f"{where}: in '{text[parts.index[0]]}' the day or the month may come first. "
                "Say which with --date-order dmy or --date-order mdy."
            )

    def iso(found: re.Match[str]) -> str:
        if order == "ymd":
            return f"{'20' if found[1] < '70' else '19'}{found[1]}-{int(found[3]):02}-{int(found[4]):02}"
        day, month = (found[1], found[3]) if order == "dmy" else (found[3], found[1])
        year = found[4] if len(found[4]) == 4 else ("20" if found[4] < "70" else "19") + found[4]
        return f"{year}-{int(month):02}-{int(day):02}"

    return text.str.replace(_NUMERIC_DATE, iso, regex=True)


def _from_count(numbers: pd.Series, where: str) -> tuple[pd.Series, str]:
    """Unix seconds or milliseconds, or a spreadsheet's days, told apart by their size."""
    middle = numbers.median()
    for low, high, seconds, origin, name in [
        (1e8, 5e9, 1.0, 0, "Unix seconds"),
        (1e11, 5e12, 1e-3, 0, "Unix milliseconds"),
        (25569, 50000, 86400.0, 25569, "spreadsheet days"),
    ]:
        # A count of seconds since midnight has the size of spreadsheet days, but steps by whole numbers.
        if low < middle < high and not (origin and numbers.max() - numbers.min() >= numbers.nunique() - 1 > 0):
            milliseconds = ((numbers.where(numbers.between(low, high)) - origin) * seconds * 1e3).round()
            return pd.to_datetime(milliseconds, unit="ms"), name
    raise InputError(f"{where}: the time {middle:g} has no known origin. Write times as 2020-07-23T12:00:00Z.")


def local_times(cells: pd.Series, order: str | None, where: str) -> tuple[pd.Series, pd.Series, list[str]]:
    """Times as the clock showed them, NaT where unreadable; the zone that each states, or ""; and notes."""
    zones = pd.Series("", index=cells.index)
    sample = cells[:: len(cells) // 1000 + 1]
    compact = sample.str.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d([012]\d([0-5]\d){0,2})?")
    if pd.to_numeric(sample.str.replace(",", "."), errors="coerce").notna().mean() > 0.5 and compact.mean() <= 0.5:
        naive, name = _from_count(pd.to_numeric(cells.str.replace(",", "."), errors="coerce"), where)
        return naive, zones + "UTC" * name.startswith("Unix"), [f"{where}: times were read as {name}."]
    text = cells.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    text = text.str.replace(r"^(\d{4})年(\d+)月(\d+)日\s*", r"\1-\2-\3 ", regex=True)
    text = text.str.replace(r"^(\d{8})(\d\d)(00)?$", r"\1 \2:00", regex=True)
    split = text.str.extract(_ZONE_AT_END)
    text = split[0].fillna(text)
    dated = text.str.contains(r"\d{8}|\d[-/.]\w+[-/.]\d|[A-Za-z]{3}.*\d{4}")
    if not dated.any() and text.str.contains(":").any():
        raise InputError(f"{where}: the times have no date. Add a 'date' column, or write 2020-07-23T12:00:00Z.")
    midnight = text.str.contains(_END_OF_DAY)
    text = _year_first(text.where(dated, "").str.replace(_END_OF_DAY, "00:00", regex=True), order, where)
    naive = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
    if (rest := naive.isna() & dated & ~text.str.match(r"\d{4}-(?:1[3-9]|[2-9]\d)")).any():
        naive[rest] = pd.to_datetime(text[rest], format="mixed", errors="coerce", utc=True).dt.as_unit("us")
    naive = naive.dt.tz_localize(None).where(naive.dt.year.between(1800, 2200))
    return naive + pd.to_timedelta(midnight.astype(int), unit="D"), split[1].fillna(""), []


def parse_times(
    cells: pd.Series, header_zone: str, options: TableOptions, where: str
) -> tuple[NDArray[np.datetime64], list[str]]:
    """UTC times, NaT where unreadable, and notes of what was assumed."""
    naive, zones, notes = local_times(cells, options.date_order, where)
    header_zone = header_zone if re.fullmatch(r"[A-Za-z/_ ]*([-+][\d:]+)?", header_zone) else ""  # not a format
    header_zone = "" if re.search(r"(?i)iso|yy|hh|^s$", header_zone) else header_zone
    times = np.full(len(cells), np.datetime64("NaT"), "datetime64[ns]")
    for name, group in naive.dropna().groupby(zones):
        stated = str(name) or header_zone
        zone = stated if is_clear(stated) else options.timezone or stated
        if not zone:
            notes.append(f"{where}: times state no zone and were taken as UTC (--timezone).")
        times[cells.index.get_indexer(group.index)] = to_utc(group, zone or "utc", where)
    return times, notes
