"""Long tables, read in blocks. A column is held as its distinct values, so each is interpreted only once."""

import codecs
import io
import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Any

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.io.files import PathLike, reading, signature, unpacked
from raincore.io.tables.cells import HEADER_SEARCH_ROWS, MAX_TABLE_BYTES, Row, _decode, _read_bytes, _sheets, _split
from raincore.units import BoolArray, IntArray

SEPARATORS = ",;\t| "
_BLOCK_BYTES = 2**23
_FOOTER_BYTES = 2000
_HEAD_ROWS = 5 * HEADER_SEARCH_ROWS  # a preamble may list a network's stations


@dataclass(frozen=True)
class Cells:
    """A column: its distinct `values`, and in `codes` the one that each row has."""

    codes: IntArray
    values: pd.Series

    @classmethod
    def of(cls, column: Any) -> "Cells":
        codes, values = pd.factorize(pd.Series(column), use_na_sentinel=False)
        return cls(codes, pd.Series(values))

    @cached_property
    def text(self) -> pd.Series:
        """The values as trimmed text, which is empty where there is none."""
        values = self.values
        if values.dtype.kind == "f" and (values.dropna() % 1 == 0).all() and (values.dropna().abs() < 1e18).all():
            values = values.astype("Int64")
        texts = values.tolist()
        if pd.api.types.infer_dtype(values, skipna=False) != "string" or values.hasnans:
            texts = ["" if absent else str(value) for value, absent in zip(texts, values.isna(), strict=True)]
        simple = (joined := "".join(texts)).isascii() and "'" not in joined
        return pd.Series(list(map(str.strip if simple else trimmed, texts)), dtype=object)


def trimmed(cell: str) -> str:
    """Without spaces, invisible marks and enclosing single quotes."""
    cell = cell.strip() if cell.isascii() else re.sub(r"^[\s\u200b\ufeff]+|[\s\u200b\ufeff]+$", "", cell)
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell


def combinations(columns: Sequence[Cells]) -> tuple[IntArray, IntArray]:
    """A code for each row's combination of values, and for each code a row that has it."""
    codes = columns[0].codes
    rows = np.zeros(len(columns[0].values), np.int64)
    rows[codes] = np.arange(codes.size, dtype=np.int32)
    for column in columns[1:]:
        if not np.array_equal(column.codes[rows][codes], column.codes):
            codes, found = pd.factorize(codes.astype(np.int64) * len(column.values) + column.codes)
            rows = np.zeros(found.size, np.int64)
            rows[codes] = np.arange(codes.size, dtype=np.int32)
    return codes, rows


@dataclass
class Body:
    """The rows of data. `misfits` are the lines whose cells do not fit, and at `next_table` another header starts."""

    columns: dict[int, Cells]
    lines: IntArray
    misfits: list[int] = field(default_factory=list)
    next_table: int | None = None


class _Collector:
    """Gathers some columns from rows that come in any order."""

    def __init__(self, heading: Sequence[Row], header: Row, places: Sequence[int], fewest: int) -> None:
        self.heading = {_signature(row) for row in heading}
        self.header = header
        self.places = sorted(set(places))
        self.fewest = max(fewest, self.places[-1] + 1)
        self.known: list[dict[str, int]] = [defaultdict(itertools.count().__next__) for _ in self.places]
        self.codes: list[list[IntArray]] = [[] for _ in self.places]
        self.lines: list[IntArray] = []
        self.misfits: list[int] = []
        self.next_table: int | None = None

    def add_columns(self, lines: IntArray, columns: Sequence[tuple[IntArray, Sequence[str]]]) -> None:
        self.lines.append(lines.astype(np.int32))
        for known, gathered, (codes, values) in zip(self.known, self.codes, columns, strict=True):
            overall = np.fromiter(map(known.__getitem__, values), np.int32, len(values))
            gathered.append(overall.astype(np.min_scalar_type(-len(known)))[codes])

    def add_rows(self, lines: Sequence[int], rows: Sequence[Row]) -> None:
        kept = {}
        width = len(self.header)
        for line, row in zip(lines, rows, strict=True):
            if not "".join(row).strip("-= \t") or _signature(row) in self.heading:
                continue
            if len(row) > 1 and self.header[0].strip() and _signature(row[:2]) == _signature(self.header[:2]):
                self.next_table = line
                break
            if len(row) >= self.fewest and not "".join(row[width:]).strip():
                kept[line] = row
            elif not row[0].lstrip().startswith("#"):
                self.misfits.append(line)
        every = np.arange(len(kept))
        self.add_columns(np.array(list(kept), int), [(every, [row[i] for row in kept.values()]) for i in self.places])

    def body(self) -> Body:
        lines = np.concatenate(self.lines)
        order = slice(None) if (lines[1:] > lines[:-1]).all() else np.argsort(lines, kind="stable")
        columns = {
            place: Cells(np.concatenate(self.codes.pop(0))[order], pd.Series(list(known), dtype=object))
            for place, known in zip(self.places, self.known, strict=True)
        }
        return Body(columns, lines[order], self.misfits, self.next_table)


def _signature(row: Row) -> tuple[str, ...]:
    return tuple(cell.strip() for cell in row if cell.strip())


def _regular(data: np.ndarray, starts: IntArray, ends: IntArray, separator: str, width: int) -> BoolArray:
    """Which lines have exactly this many cells, and no stray quote."""
    marks = np.flatnonzero(data == ord(separator))
    quotes = np.flatnonzero(data == ord('"'))
    before = np.searchsorted(quotes, starts)
    if quotes.size:
        marks = marks[(np.searchsorted(quotes, marks) - before[np.searchsorted(ends, marks)]) % 2 == 0]
    count = np.diff(np.searchsorted(marks, ends), prepend=0)
    return (count == width - 1) & ((np.searchsorted(quotes, ends) - before) % 2 == 0) & (ends - starts >= width)


def _is_utf8(stream: IO[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block := stream.read(_BLOCK_BYTES):
            if b"\0" in block or block.endswith(b"\x1a"):
                return False
            decoder.decode(block)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    finally:
        stream.seek(0)
    return True


def _blocks(stream: IO[bytes], skip: int) -> Iterator[bytes]:
    """Whole lines that end in a line feed, after the first `skip`."""
    stream.seek(0)
    stream.seek(3 * (stream.read(3) == codecs.BOM_UTF8))
    while block := stream.read(_BLOCK_BYTES) + stream.readline():
        if b"\r" in block:
            block = block.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        block += b"" if block.endswith(b"\n") else b"\n"
        if skip:
            *dropped, block = block.split(b"\n", skip)
            skip -= len(dropped)
        if block:
            yield block


class Sheet:
    """A table as text, a workbook or a frame holds it. Lines count from 1."""

    def __init__(
        self, content: IO[bytes] | list[list[Row]] | pd.DataFrame, notes: Sequence[str] = (), titles: Sequence[str] = ()
    ) -> None:
        self._content = content
        self.notes = list(notes)
        self.titles = list(titles)

    def pages(self) -> list["Sheet"]:
        """Each sheet of a workbook by itself."""
        sheets = self._content if isinstance(self._content, list) else []
        return [Sheet([rows], titles=[title]) for rows, title in zip(sheets, self.titles, strict=True)]

    def footer(self, cut: str) -> list[Row]:
        """The last rows, as far as no cell of theirs is a number or a date."""
        content = self._content
        if isinstance(content, pd.DataFrame):
            return []
        if isinstance(content, list):
            rows = content[int(cut.split()[1]) - 1]
        else:
            content.seek(max(content.seek(0, io.SEEK_END) - _FOOTER_BYTES, 0))
            rows = _split(content.read().decode(errors="ignore").splitlines()[1:], "\t" if cut == " " else cut)
        worded = itertools.takewhile(lambda row: not any(re.match(r"\W*\d", cell) for cell in row), rows[::-1])
        return [row for row in worded if "".join(row).strip() and not re.search(r"(\s[-\d:./]+){2}", row[0])][::-1]

    def heads(self, first: int) -> dict[str, list[Row]]:
        """The rows from a line on, under each separator or in each sheet of a workbook."""
        content = self._content
        if isinstance(content, pd.DataFrame):
            top = content.head(HEADER_SEARCH_ROWS // 10).astype(object)
            return {"": [list(map(str, content.columns)), *top.where(top.notna(), "").map(str).to_numpy().tolist()]}
        if isinstance(content, list):
            return {f"sheet {n}": rows[first - 1 : first + _HEAD_ROWS] for n, rows in enumerate(content, 1)}
        block = next(_blocks(content, first - 1), b"")[: 2**20].decode(errors="ignore")
        lines = block.split("\n", _HEAD_ROWS)[:-1]
        return {mark: _split(lines, mark) for mark in SEPARATORS}

    def body(
        self, cut: str, first: int, heading: Sequence[Row], header: Row, places: Sequence[int], fewest: int = 0
    ) -> Body:
        """Some columns from line `first` on, of the rows that have `fewest` cells or more and fit the header.

        `cut` is a key of `heads`. Rows that repeat the `heading` are skipped.
        """
        content = self._content
        if isinstance(content, pd.DataFrame):
            rows = content.iloc[first - 2 :]
            return Body({i: Cells.of(rows.iloc[:, i]) for i in places}, np.arange(first, first + len(rows)))
        collector = _Collector(heading, header, places, fewest)
        collector.add_rows([], [])
        if isinstance(content, list):
            sheet = content[int(cut.split()[1]) - 1]
            padded = [row + [""] * (len(header) - len(row)) for row in sheet[first - 1 :]]
            collector.add_rows(range(first, len(sheet) + 1), padded)
            return collector.body()
        for block in _blocks(content, first - 1):
            first += _add_block(collector, block, first, cut)
            if collector.next_table:
                break
        return collector.body()


def _add_block(collector: _Collector, block: bytes, first: int, separator: str) -> int:
    """pandas cuts the regular lines, and the rest are looked at one by one. Returns the number of lines."""
    data = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    starts = np.append(0, ends[:-1] + 1)
    width = len(collector.header)
    regular = _regular(data, starts, ends, separator, width) & (separator != " ")
    # A line that may repeat a heading starts as one does.
    for opening in {row[0].encode()[:8] for row in collector.heading if row}:
        offset = data[starts] == ord('"')
        alike = np.flatnonzero(data[starts + offset] == opening[0])
        for place, byte in enumerate(opening[1:], 1):
            alike = alike[data[np.minimum(starts[alike] + offset[alike] + place, data.size - 1)] == byte]
        regular[alike] = False
    odd = np.flatnonzero(~regular)
    collector.add_rows((first + odd).tolist(), _split([block[starts[i] : ends[i]].decode() for i in odd], separator))
    regular[(collector.next_table or first + ends.size) - first :] = False
    if regular.any():
        text = io.BytesIO(block if regular.all() else data[regular.repeat(ends - starts + 1)].tobytes())
        frame = pd.read_csv(
            text,
            sep=separator,
            names=range(width),
            usecols=collector.places,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
        if len(frame) == regular.sum():
            columns = [pd.factorize(cells.to_numpy()) for _, cells in frame.items()]
            collector.add_columns(first + np.flatnonzero(regular), columns)
        else:  # a quote within a cell has joined some lines
            rest = np.flatnonzero(regular)
            lines = [block[starts[i] : ends[i]].decode() for i in rest]
            collector.add_rows((first + rest).tolist(), _split(lines, separator))
    return ends.size


def _from_archive(path: PathLike, encoding: str | None) -> Sheet:
    """A workbook, or the one table that DWD packs with its metadata."""
    import openpyxl

    with reading(path, "a zip archive or a workbook"), unpacked(path) as plain, zipfile.ZipFile(plain) as archive:
        if "[Content_Types].xml" in archive.namelist():
            raw = _read_bytes(path)
            titles = [sheet.title for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True).worksheets]
            return Sheet(list(_sheets(path, raw)), titles=titles)
        products = [member for member in archive.infolist() if member.filename.startswith("produkt_")]
        if len(products) != 1 or products[0].file_size > MAX_TABLE_BYTES:
            raise InputError(f"{path}: is a zip archive of several files. Unpack it, and name the tables.")
        text, notes = _decode(path, archive.read(products[0]), encoding)
    return Sheet(io.BytesIO(text.encode()), [*notes, f"{path}: only its {products[0].filename} was read."])


@contextmanager
def open_sheet(path: PathLike, encoding: str | None) -> Iterator[Sheet]:
    """A text file, packed or not, or a workbook. Text in UTF-8 is never held whole."""
    if signature(path).startswith(b"PK\x03\x04"):
        yield _from_archive(path, encoding)
        return
    with unpacked(path) as plain, open(plain, "rb") as stream:
        if encoding is None and _is_utf8(stream):
            yield Sheet(stream)
        else:
            text, notes = _decode(path, _read_bytes(path), encoding)
            yield Sheet(io.BytesIO(text.encode()), notes)
