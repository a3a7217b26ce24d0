"""Finding the wanted columns in rows of cells, and giving them in the units asked for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from raincore.errors import InputError, WrongKind
from raincore.io.files import PathLike
from raincore.io.tables.cells import Row, header_index, read_rows
from raincore.io.tables.columns import DATE, KELVIN, ZONE, Column, plain
from raincore.io.tables.numbers import decimal_mark, is_fill, is_missing, parse_numbers
from raincore.io.tables.options import TableOptions
from raincore.io.tables.times import parse_times
from raincore.units import FloatArray

_NAME = re.compile(r"(?=.{,80}$)[\W_]*[^\W\d]", re.DOTALL)  # a short cell whose first letter comes before any digit
_ZONE_ABOVE = re.compile(
    r"(?:(?i:time[ _]?zone|\btz\b|zeitzone|时区)[\s:=]+(?:is )?(?=[-+A-Z])"
    r"|(?i:\btime(?:stamp)?s?(?: are| is)?(?: in|:)) +(?=[A-Z]{2,3}T\b|UTC))"
    r"((?:UTC|GMT)? ?[-+]\d[\d:]*|[A-Za-z]+(?:/\w+)*)"
)
_MOST_NAMED_LINES = 5


@dataclass(frozen=True)
class Table:
    """The columns found, indexed by line number; the unit each header stated; and what was dropped or assumed."""

    data: pd.DataFrame
    stated_units: dict[str, str]
    notes: list[str]


def _matches(row: Row, column: Column) -> list[tuple[int, str]]:
    units = ((place, column.unit_in(cell)) for place, cell in enumerate(row) if _NAME.match(cell))
    return [(place, unit) for place, unit in units if unit is not None]


def _locate(path: PathLike, header: Row, columns: Sequence[Column]) -> dict[str, tuple[int, str]]:
    """Each column's place and stated unit."""
    found = {}
    for column in columns:
        matches = _matches(header, column)
        if len(matches) > 1:
            matches = [m for m in matches if plain(header[m[0]]) == plain(column.name)] or matches
        if len(matches) > 1:
            names = " and ".join(f"'{header[place].strip()}'" for place, _ in matches)
            raise InputError(f"{path}: the columns {names} could each be '{column.name}'. Rename all but one.")
        if matches:
            found[column.name] = matches[0]
        elif column.required:
            seen = ", ".join(cell.strip() for cell in header)[:120]
            raise WrongKind(
                f"{path}: has no column '{column.name}' (its header reads {seen!a}). "
                f"Name the column '{column.name}' in a header row."
            )
    return found


def dropped_note(lines: Sequence[int] | pd.Index, why: str, path: PathLike) -> list[str]:
    """A note that counts the rows that were dropped for one cause and names their first lines, if there are any."""
    if not len(lines):
        return []
    more = ", ".join(map(str, lines[1:_MOST_NAMED_LINES])) + ", ..." * (len(lines) > _MOST_NAMED_LINES)
    where = f"first at line {lines[0]}" + (f" (then {more})" if more else "")
    return [f"{path}: dropped {len(lines)} row{'s' * (len(lines) > 1)} {why}, {where}."]


def usual_width(rows: list[Row], width: int) -> int:
    """The cells up to the last that holds a number in most rows. A row with fewer has lost one, or was cut short."""
    sample = [row for row in rows[:: 1 + len(rows) // 500] if "".join(row).strip()]
    for count in range(width, 0, -1):
        if 2 * sum(len(row) >= count and bool(re.match(r"\s*[-+.]*\d", row[count - 1])) for row in sample) > len(
            sample
        ):
            return count
    return 0


def _body(path: PathLike, header: Row, rows: list[Row], start: int, needed: int) -> tuple[pd.DataFrame, list[str]]:
    """The first `needed` cells of the rows from the index `start` on, as a frame of trimmed text."""
    width = len(header)
    fewest = usual_width(rows[start:], width)
    kept = {}
    misfits = []
    for line, row in enumerate(rows[start:], start + 1):
        joined = "".join(row).strip()
        if row == header or not joined.strip("-= ") or (joined.startswith("#") and not joined.startswith("#N/A")):
            continue
        if len(row) < fewest or "".join(row[width:]).strip():
            misfits.append(line)
        else:
            kept[line] = row[:needed] + [""] * (needed - len(row))
    if len(misfits) > len(kept):
        raise InputError(
            f"{path}: line {misfits[0]} has {len(rows[misfits[0] - 1])} cells under a header of {width}. "
            "Give every column a name; with decimal commas, separate the columns by semicolons."
        )
    if not kept:
        raise InputError(f"{path}: has a header but no rows of data. Export it again.")
    frame = pd.DataFrame(list(kept.values()), index=list(kept), dtype=str)
    frame = frame.apply(lambda cells: cells.str.normalize("NFKC").str.strip().str.strip("'\u200b\ufeff"))
    return frame, dropped_note(misfits, "whose cells do not fit the header", path)


def _convert(
    path: PathLike, column: Column, cells: pd.Series, unit: str, mark: str, notes: list[str]
) -> tuple[pd.Series, pd.Index, str]:
    """A numeric column in its own unit, the lines that hold no number, and the unit found. Fills go into `notes`."""
    values, unreadable = parse_numbers(cells, mark)
    if unreadable.any():  # perhaps the unit is typed after each number
        split = cells[unreadable].str.extract(r"^(.*\d)\s*([^\d\s]\D*)$").dropna()
        typed = {plain(text) for text in split[1]}
        if len(typed) == 1 and (typed <= {"", *column.units}):
            unit = typed.pop() or unit
            values, unreadable = parse_numbers(split[0].reindex(cells.index).fillna(cells), mark)
    values[is_fill(values, column.fills)] = np.nan
    blank = cells[np.isnan(values) & ~unreadable]
    filled = blank[~is_missing(blank)]
    if len(filled) and not column.required:  # else the row goes, and is counted
        notes.append(
            f"{path}: dropped {len(filled)} fill value{'s' * (len(filled) > 1)} of '{column.name}', "
            f"first {filled.iloc[0]} at line {filled.index[0]}."
        )
    unit = plain(unit)
    if unit and column.units and unit not in column.units:
        raise InputError(
            f"{path}: the unit '{unit}' of '{column.name}' is not known. Use one of {', '.join(column.units)}."
        )
    factor, offset = column.units.get(unit, (1.0, 0.0))
    return pd.Series(values * factor + offset, cells.index), cells.index[unreadable], unit


def _zone_above(rows: list[Row]) -> str:
    """The time zone that the lines above a header state."""
    found = _ZONE_ABOVE.search("\n".join(" ".join(" ".join(row).split()) for row in rows))
    return found[1].strip() if found else ""


def zoned_times(
    text: pd.Series, zones: pd.Series, options: TableOptions, path: PathLike
) -> tuple[pd.Series, list[str]]:
    """UTC times of cells that each have a stated zone or "", and notes. A zone that is a bare number counts hours."""
    named = {
        zone: re.sub(r"^\+?(\d+)(\.0*)?$", r"+\1", re.sub(r"^(-\d+)\.0*$", r"\1", zone)) for zone in zones.unique()
    }
    if len(named) == 1:
        times, notes = parse_times(text, named[zones.iloc[0]], options, str(path))
        return pd.Series(times, text.index), notes
    # The order of day and month is settled on all rows, before they are parted.
    clock = pd.Series(parse_times(text, "", replace(options, timezone="UTC"), str(path))[0], text.index)
    text = text.mask(~text.str.contains(r"(?:Z|:\d\d ?[-+][\d:]+)$"), clock.astype(str))
    parts = [zoned_times(text[zones == zone], zones[zones == zone], options, path) for zone in named]
    return pd.concat([times for times, _ in parts]).reindex(text.index), [note for _, told in parts for note in told]


def header_score(row: Row, columns: Sequence[Column]) -> int:
    """How much a row looks like the header of these columns."""
    found = sum((1 + 10 * column.required) * bool(_matches(row, column)) for column in columns)
    return 2 * found + (len(row) == 1) if found else 0  # a lone name outranks the same word in a title


def unused_note(source: PathLike, names: Sequence[str]) -> list[str]:
    """A note that names the columns from which nothing was taken, if there are any."""
    listed = ", ".join(f"'{' '.join(name.split())}'" for name in names if name.strip())
    return [f"{source}: these columns were not used: {listed}."] if listed else []


def read_table(
    path: PathLike, columns: Sequence[Column], options: TableOptions | None = None, cut: list[Row] | None = None
) -> Table:
    """Read the wanted columns of a delimited text file or xlsx workbook, in the file's order of rows.

    Rows that lack a required value or a time, hold something unreadable or repeat a timed row are dropped and counted.
    A column whose header states no unit comes as it stands. The times' zone may stand in their cells, in a column of
    its own, in or under their header, or above it. `cut` is the file's rows, where a reader has cut them itself.
    """
    options = options or TableOptions()
    timed = next((column for column in columns if column.kind == "time"), None)
    wanted = [*columns, DATE] if timed else list(columns)

    score = partial(header_score, columns=wanted)
    rows, start, notes = (
        read_rows(path, options.encoding, score) if cut is None else (cut, header_index(cut, score), [])
    )
    header = rows[start] if rows else []
    if header and header[0].strip() == "#":
        header = rows[start] = header[1:]
    found = _locate(path, header, wanted)
    if not found:
        raise WrongKind(f"{path}: has none of the columns {', '.join(c.name for c in columns)}. Add a header row.")
    found |= _locate(path, header, [ZONE] if timed else [])
    used = {place for place, _ in found.values()}
    for test in [column.each for column in columns if column.each]:
        more = {cell.strip(): place for place, cell in enumerate(header) if place not in used and test(cell)}
        columns = [*columns, *(Column(name, kind="text") for name in more)]
        found |= {name: (place, "") for name, place in more.items()}
        used |= set(more.values())
    body, misfits = _body(path, header, rows, start + 1, 1 + max(used))
    notes += unused_note(path, [cell for place, cell in enumerate(header) if place not in used]) + misfits
    cells = {name: body[place] for name, (place, _) in found.items()}
    units = {name: unit for name, (_, unit) in found.items()}

    numeric = [column for column in columns if column.kind == "number" and column.name in found]
    first = {column.name: cells[column.name].iloc[0] for column in numeric}
    has_units = any(plain(first[c.name]) in c.units for c in numeric) and not re.search(r"\d", "".join(first.values()))
    if len(body) > 1 and has_units:  # in a row under the names
        below = {c.name: cells[c.name].iloc[0] for c in wanted if c.units and c.name in found}
        units |= {name: unit.strip("()[] ") for name, unit in below.items() if plain(unit) not in ("", "ts")}
        cells = {name: column.iloc[1:] for name, column in cells.items()}

    data = pd.DataFrame({c.name: cells[c.name] for c in columns if c.kind == "text" and c.name in found})
    unreadable = pd.Index([], dtype=int)
    mark = decimal_mark(pd.concat([cells[c.name] for c in numeric]), options.decimal, str(path)) if numeric else "."
    for column in numeric:
        unit = units[column.name] or (options.temperature_unit or "" if column.units is KELVIN else "")
        data[column.name], lines, units[column.name] = _convert(path, column, cells[column.name], unit, mark, notes)
        if len(lines) == len(data) and not column.required:
            notes.append(f"{path}: the column '{column.name}' holds no numbers and was ignored.")
        else:
            unreadable = unreadable.union(lines)
    if timed and (parts := [name for name in (DATE.name, timed.name) if name in found]):
        text = cells[parts[-1]]
        if len(parts) == 2 and text.str.match(r"\d{1,2}:\d\d").any():
            text = cells[DATE.name].str.removesuffix(" 00:00:00") + " " + text
        if not is_missing(text).all():
            zones = cells.get(ZONE.name, pd.Series("", text.index))
            zones = zones.mask(is_missing(zones), units[parts[-1]] or units[parts[0]] or _zone_above(rows[:start]))
            data[timed.name], assumed = zoned_times(text, zones, options, path)
            unreadable = unreadable.union(text.index[data[timed.name].isna()])
            notes += assumed

    notes += dropped_note(unreadable, "with an unreadable number or time", path)
    data = data.drop(index=unreadable)
    blank = [name for name in data if len(data) and data[name].isna().all()]
    if needed := [column.name for column in columns if column.required and column.name in blank]:
        raise InputError(f"{path}: the column '{needed[0]}' holds no values. Export it again.")
    notes += [f"{path}: the column '{name}' is empty." for name in blank]
    empty = data[[c.name for c in columns if c.required and c.name in data]].isna().any(axis=1)
    notes += dropped_note(data.index[empty], "with a missing value", path)
    data = data[~empty]
    if timed and timed.name in data:
        repeated = data.duplicated()
        notes += dropped_note(data.index[repeated], "repeating an earlier one", path)
        data = data[~repeated]
    if data.empty:
        example = f" Line {unreadable[0]} reads {','.join(rows[unreadable[0] - 1])[:80]!a}." if len(unreadable) else ""
        raise InputError(f"{path}: no row has usable values.{example} Check the numbers and times.")
    return Table(data.dropna(axis=1, how="all"), units, notes)


def read_matrix(path: PathLike, options: TableOptions | None = None) -> tuple[FloatArray, list[str]]:
    """A table of numbers only, whose columns need no names, and notes of the rows that were dropped."""
    options = options or TableOptions()

    def numbers_in(row: Row) -> int:
        return sum(bool(re.fullmatch(r"\s*[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?\s*", cell)) for cell in row)

    def score(row: Row) -> int:  # a delimiter that cuts decimal commas leaves cells that are no number
        return numbers_in(row) if numbers_in(row) == sum(bool(cell.strip()) for cell in row) else 0

    rows, first, _ = read_rows(path, options.encoding, score)
    if not rows or not score(rows[first]):
        raise WrongKind(f"{path}: has no row of numbers. Give a table of numbers only.")
    places = [place for place, cell in enumerate(rows[first]) if cell.strip()]
    start = next(index for index, row in enumerate(rows) if 2 * numbers_in(row) > len(places))
    body, notes = _body(path, ["?"] * len(rows[first]), rows, start, places[-1] + 1)
    cells = pd.Series(body[places].to_numpy().ravel(), dtype=str)
    values = parse_numbers(cells, decimal_mark(cells, options.decimal, str(path)))[0].reshape(len(body), -1)
    whole = np.isfinite(values).all(1)
    return values[whole], notes + dropped_note(body.index[~whole], "with a missing or unreadable number", path)
