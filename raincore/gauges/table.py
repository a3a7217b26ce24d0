"""Gauges' readings from a table: long, with a row for each reading, or wide, with a column for each gauge."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from raincore.errors import InputError, WrongKind
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.heading import find_header, read_heading, stated_unit, used_columns
from raincore.gauges.layouts import Heading
from raincore.gauges.places import COORDINATES, placed, spelling
from raincore.gauges.readings import Readings, counted, listed, unit_factors
from raincore.gauges.remarks import stated_beside
from raincore.gauges.stamps import DAY_S, Stamps, carried_down, ends_of_spans, read_stamps
from raincore.gauges.units import rain_unit, span_s, without_unit
from raincore.gauges.values import FATES, FINE, interpret
from raincore.gauges.vocabulary import PLACE_ROLES, names_rain, own_words, role
from raincore.io.tables.bulk import Body, Cells, Sheet, combinations, trimmed
from raincore.io.tables.cells import Row
from raincore.io.tables.numbers import parse_numbers
from raincore.io.tables.reader import unused_note, usual_width
from raincore.units import BoolArray, FloatArray, IntArray

_BAD_FLAGS = ("bad", "invalid", "error", "erroneous", "wrong", "missing", "rejected", "fail", "failed", "suspect")
_SAME_PLACE_DECIMALS = 3  # of a degree, about 100 m


class _Table:
    """One table of a file, with its columns by the names that the description has for them."""

    def __init__(self, heading: Heading, body: Body, found: Findings, timezone: str | None) -> None:
        self.heading = heading
        self.body = body
        self.found = found
        self.places = used_columns(found, heading.header)
        self.kept = np.ones(body.lines.size, bool)
        self.labelled = [*heading.above, *heading.below]
        time, start = (
            {name: self.cells(name) for name in names or ()} for names in (found.said.time, found.said.start)
        )
        if not start and not found.said.time_format:
            start, time = ends_of_spans(time)
        self.share_a_date = bool(start and time and next(iter(start)) == next(iter(time)))
        self.times = self._stamps(time, timezone)
        self.starts = self._stamps(start, timezone)
        self._select()

    def cells(self, name: str) -> Cells:
        return self.body.columns[self.places[name]]

    def drop(self, rows: BoolArray, why: str) -> None:
        if (rows := rows & self.kept).any():
            self.found.note(
                f"dropped {counted(rows.sum(), 'row')} {why}, first at line {self.body.lines[rows.argmax()]}."
            )
            self.kept &= ~rows

    def _row(self, index: int) -> Row:
        row = [""] * len(self.heading.header)
        for place, cells in self.body.columns.items():
            row[place] = cells.text[cells.codes[index]]
        return row

    def _stamps(self, columns: dict[str, Cells], timezone: str | None) -> Stamps | None:
        if not (names := list(columns)):
            return None
        said = self.found.said
        columns = carried_down(columns, self.found)
        stamps = read_stamps(columns, self.cells(said.zone_column) if said.zone_column else None, self.found, timezone)
        unreadable = np.isnan(stamps.earlier)[stamps.codes]
        for index in np.flatnonzero(unreadable)[:20]:  # a wide table may have its places among the readings
            if role((row := self._row(index))[self.places[names[0]]]) in PLACE_ROLES:
                self.labelled.append(row)
                self.kept[index] = False
        if unreadable.all():
            example = " ".join(cells.text[cells.codes[0]] for cells in columns.values())
            raise InputError(
                f"{self.found.source}: no time can be read, such as '{example}'. Write them as 2020-07-23T12:00:00Z, "
                f"or give {option('time_format')}."
            )
        self.drop(unreadable, "without a readable time")
        return stamps

    def _select(self) -> None:
        """Keep to the rows of rain, in a table of several quantities."""
        for name, value in (self.found.said.only or {}).items():
            cells = self.cells(name)
            self.drop((cells.text != value).to_numpy()[cells.codes], f"whose '{name}' is not '{value}'")

    def _parsed(self, names: Sequence[str]) -> Iterator[tuple[FloatArray, IntArray, pd.Series]]:
        """`interpret` for each column's distinct values. All columns share one decimal mark."""
        columns = [self.cells(name) for name in names]
        if all(cells.values.dtype.kind in "fiu" for cells in columns):
            values = pd.Series(np.concatenate([cells.values.to_numpy(float, na_value=np.nan) for cells in columns]))
        else:
            values = pd.Series([text.lstrip("'") for cells in columns for text in cells.text], dtype=object)
        numbers, fates, units = interpret(values, self.found)
        for own in np.split(np.arange(numbers.size), np.cumsum([len(cells.values) for cells in columns])[:-1]):
            yield numbers[own], fates[own], units[own].reset_index(drop=True)

    def values(self, names: Sequence[str]) -> list[Cells]:
        """Some columns of rain in mm or mm/h, and NaN where they have none."""
        said = self.found.said
        parsed = list(self._parsed(names))
        self._count(names, [fates for _, fates, _ in parsed])
        columns = []
        for name, (numbers, fates, typed) in zip(names, parsed, strict=True):
            cells = self.cells(name)
            units = typed.where(typed != "", stated_unit(self.heading, self.places[name], self.found))
            codes = cells.codes
            if said.unit_column:
                beside = self.cells(said.unit_column)
                codes, rows = combinations([cells, beside])
                numbers, fates, units = (np.asarray(each)[cells.codes[rows]] for each in (numbers, fates, units))
                units = np.where((own := beside.text.to_numpy()[beside.codes[rows]]) != "", own, units)
            used = (fates == FINE) & (numbers != 0)
            if not self.kept.all():
                used &= np.bincount(codes[self.kept], minlength=numbers.size) > 0
            columns.append((codes, numbers, np.asarray(units, object), used))
        stated = [unit for _, _, units, used in columns for unit in dict.fromkeys(units[used])]
        stated = list(dict.fromkeys(stated or [u for _, _, units, _ in columns for u in units if rain_unit(u)][:1]))
        factors = dict(zip(stated, unit_factors(stated, self.found), strict=True))
        return [
            Cells(codes, pd.Series(numbers * [factors.get(unit, 1.0) for unit in units]))
            for codes, numbers, units, _ in columns
        ]

    def _count(self, names: Sequence[str], fates: Sequence[IntArray]) -> None:
        for fate, what in FATES.items():
            count = 0
            example = ""
            for name, own in zip(names, fates, strict=True):
                cells = self.cells(name)
                if (own == fate).any() and (rows := (own == fate)[cells.codes] & self.kept).any():
                    text = cells.text[cells.codes[rows.argmax()]]
                    example = example or f"{f'{text!r} ' * bool(text)}at line {self.body.lines[rows.argmax()]}"
                    count += rows.sum()
            if count:
                self.found.note(f"{what.format(counted(count, 'reading'))}, first {example}.")

    def _void(self) -> BoolArray | None:
        """The rows that the file flags as bad."""
        if not (name := self.found.said.flag):
            return None
        cells = self.cells(name)
        bad = cells.text.str.casefold().isin([flag.casefold() for flag in self.found.said.bad_flags or _BAD_FLAGS])
        if (rows := bad.to_numpy()[cells.codes]).any():
            self.found.note(f"dropped {counted(rows.sum(), 'reading')} flagged as {listed(list(cells.text[bad]))}.")
        others = cells.text[~bad & (cells.text != "")]
        if len(others) and (~bad).sum() > 1 and self.found.said.bad_flags is None:
            self.found.note(f"readings with any of the flags {listed(list(others))} were kept ({option('bad_flags')}).")
        return rows

    def _bounds(self, rows: IntArray | slice) -> tuple[FloatArray, FloatArray | None]:
        """The time of some rows, and the start of their intervals if that is stated."""
        if self.times is None:
            return np.full(self.body.lines[rows].size, np.nan), None
        said = self.found.said
        time = self.times.of(rows)
        start = None if self.starts is None else self.starts.of(rows)
        if start is not None and self.share_a_date:
            time = np.where(time < start, time + DAY_S, time)  # the two share one date
        elif start is None and said.duration:
            cells = self.cells(said.duration)
            length = parse_numbers(cells.text, said.decimal or ".")[0][cells.codes[rows]] * (span_s(said.duration) or 1)
            start, time = (time, time + np.nan_to_num(length)) if said.stamps == "start" else (time - length, time)
        if unsure := np.isnan(time).sum():
            self.found.note(
                f"dropped {counted(unsure, 'row')} in the hour that the clocks repeat, which it has only once."
            )
        return time, start

    def wide(self, names: Sequence[str]) -> list[Readings]:
        """Rows that begin with "latitude", "longitude" and so on place the gauges."""
        stated = {}
        for row in self.labelled:
            label = next((trimmed(cell) for cell in row if role(trimmed(cell)) in PLACE_ROLES), "")
            if key := role(label):
                cells = row + [""] * len(self.heading.header)
                stated[key] = (
                    label,
                    pd.Series([trimmed(cells[self.places[name]]) for name in names], dtype=object),
                )
        values = self.values(names)
        places = placed(stated, len(names), self.found).itertuples(index=False, name=None)
        rows = np.flatnonzero(self.kept)
        time, start = self._bounds(rows)
        if (void := self._void()) is not None:
            values = [Cells(np.where(void, -1, c.codes.astype(int)), pd.Series([*c.values, np.nan])) for c in values]
        return [
            Readings(
                (own_words(name) if role(name) == "rain" else "") or without_unit(name)[0] or name,
                place,
                time,
                cells.values.to_numpy()[cells.codes[rows]],
                start,
                (name, without_unit(name)[0]),
            )
            for name, place, cells in zip(names, places, values, strict=True)
        ]

    def _gauges(self) -> tuple[IntArray, pd.DataFrame]:
        """Each row's gauge, and the gauges' names and places. One name at several places is several gauges."""
        said = self.found.said
        keys = {key: name for key in ("station", *PLACE_ROLES) if (name := getattr(said, key))}
        if keys:
            codes, rows = combinations([self.cells(name) for name in keys.values()])
        else:
            codes, rows = np.zeros(self.kept.size, np.int8), np.zeros(1, int)
        texts = {
            key: (name, self.cells(name).text[self.cells(name).codes[rows]].reset_index(drop=True))
            for key, name in keys.items()
        }
        names = texts.pop("station", ("", pd.Series([said.name or ""] * rows.size, dtype=object)))[1]
        if not texts:
            beside = stated_beside(self.labelled)
            texts = {
                key: (key, pd.Series([beside[key]] * rows.size, dtype=object)) for key in PLACE_ROLES if key in beside
            }
        places = placed(texts, rows.size, self.found)
        if said.station and ((names == "") & places.isna().all(axis=1)).any() and (names != "").any():
            own = pd.Series(np.where(((names != "") | places.notna().any(axis=1)).to_numpy()[codes], codes, np.nan))
            codes = own.ffill().fillna(pd.Series(codes)).to_numpy(int)
            self.found.note("rows without a gauge's name were given that of the row above.")
        places = places.groupby(names).ffill().groupby(names).bfill()
        spelt = names.where(places.isna().all(axis=1), names.map(spelling))
        number = pd.concat([spelt.rename("name"), places.round(_SAME_PLACE_DECIMALS)], axis=1)
        number = number.groupby(list(number), dropna=False, sort=False).ngroup()
        commonest = np.argsort(-np.bincount(codes, minlength=rows.size), kind="stable")
        gauges = places.assign(name=names).iloc[commonest].groupby(number).first()
        return number.to_numpy().astype(np.min_scalar_type(-len(gauges)))[codes], gauges

    def long(self) -> list[Readings]:
        said = self.found.said
        if said.rain:
            (cells,) = self.values([said.rain])
        else:  # a bare list of the times of tips
            cells = Cells(np.zeros(self.kept.size, np.int8), pd.Series(unit_factors([""], self.found)))
        void = self._void()
        codes, gauges = self._gauges()
        codes[~self.kept] = -1
        order = np.argsort(codes, kind="stable")
        edges = np.searchsorted(codes[order], np.arange(len(gauges) + 1))
        numbers = cells.values.to_numpy()
        aliases = (
            () if said.station else (said.rain or "", without_unit(said.rain or "")[0], Path(self.found.source).stem)
        )
        found = []
        for gauge, first, last in zip(gauges.to_dict("records"), edges, edges[1:], strict=False):
            if (rows := order[first:last]).size:
                value = numbers[cells.codes[rows]]
                time, start = self._bounds(rows)
                value = value if void is None else np.where(void[rows], np.nan, value)
                found.append(
                    Readings(gauge["name"], tuple(gauge[key] for key in COORDINATES), time, value, start, aliases)
                )
        return found


def note_misfits(body: Body, found: Findings) -> None:
    if body.misfits:
        count = counted(len(body.misfits), "row")
        found.note(f"dropped {count} whose cells do not fit the header, first at line {min(body.misfits)}.")


def _choose_rows_of_rain(heading: Heading, body: Body, place: int, found: Findings) -> None:
    names = body.columns[place].text
    name = heading.header[place]
    if len(names := names[names != ""]) > 1:
        if len(rain := [each for each in names if names_rain(each) and role(each) == "rain"]) != 1:
            raise InputError(
                f"{found.source}: '{name}' is {listed(list(names), 4)}. Say which is rain with {option('only')}."
            )
        found.offer(KnownBy.INFERENCE, only={name: rain[0]})


def read_sheet(
    sheet: Sheet, first_line: int, found: Findings, timezone: str | None
) -> tuple[list[Readings], int | None]:
    """The gauges of the table that starts at a line, and the line at which another starts."""
    heads = sheet.heads(first_line)
    cut, index = find_header(heads, found) if first_line == 1 else (str(found.said.separator or min(heads)), 0)
    rows = heads[cut]
    if not any(map(any, rows[max(index, 0) :])):
        raise WrongKind(f"{found.source}: holds no table. Give one with a header and rows of readings.")
    found.offer(KnownBy.INFERENCE, separator=cut if len(cut) == 1 else None, header_line=first_line + index)
    heading = read_heading(rows, index, sheet.footer(cut), found)
    found.sheet = int(cut.split()[1]) if cut.startswith("sheet") else 0
    header = heading.header
    places = set(used_columns(found, header).values())
    quantity = [place for place, name in enumerate(header) if role(name) == "variable" and not found.said.only][:1]
    start = first_line + index + 1 + len(heading.below)
    repeated = [*heading.above[:1] * (found.layout == "TOA5"), *rows[index : index + 1], *heading.below] * (index >= 0)
    body = sheet.body(
        cut,
        start,
        repeated,
        rows[index][-len(header) :] if index >= 0 else header,
        [*places, *quantity],
        usual_width(rows[start - first_line :], len(header)),
    )
    if len(body.misfits) > body.lines.size:
        raise InputError(
            f"{found.source}: the cells of line {body.misfits[0]} do not fit its header of {len(header)}. Give every "
            "column a name; with decimal commas, separate the columns by semicolons."
        )
    if not body.lines.size:
        raise InputError(f"{found.source}: has a header but no rows of data. Export it again.")
    note_misfits(body, found)
    if quantity:
        _choose_rows_of_rain(heading, body, quantity[0], found)
    table = _Table(heading, body, found, timezone)
    gauges = table.wide(found.said.gauges) if found.said.gauges else table.long()
    if not found.layout:
        found.unused = [name for place, name in enumerate(header) if name and place not in table.places.values()]
        found.notes += unused_note(found.source, found.unused)
    if not gauges:
        raise InputError(f"{found.source}: no row is left to read. {' '.join(found.notes)}")
    return gauges, body.next_table
