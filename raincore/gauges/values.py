"""What the cells of a column of rain hold: numbers, traces, and codes for no value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raincore.gauges.description import Findings, KnownBy
from raincore.gauges.units import rain_unit
from raincore.io.tables.numbers import decimal_mark, is_fill, is_missing, parse_numbers
from raincore.units import BoolArray, FloatArray, IntArray

_TRACE = r"(?i)t|tr|trace|spur|微量|< ?[\d.,]+"
_WITH_UNIT = r"^([-+]?[\d.,]*\d)(\s+\S.*|[^\d.,eE].*)$"
FINE, _BLANK, _FILL, _UNREADABLE, _TRACED = range(5)
FATES = {
    _BLANK: "dropped {} without a value",
    _FILL: "dropped {} with a code for no value",
    _UNREADABLE: "dropped {} with no number",
    _TRACED: "took {} of a trace as 0",
}


def _among(codes: Sequence[str] | None, cells: pd.Series, numbers: FloatArray) -> BoolArray:
    as_numbers = pd.to_numeric(pd.Series(codes or [], dtype=object), errors="coerce").dropna()
    return cells.isin(codes or []).to_numpy() | np.isin(numbers, as_numbers)


def interpret(cells: pd.Series, found: Findings) -> tuple[FloatArray, IntArray, pd.Series]:
    """Each cell's number, NaN if it has none; its fate, `FINE` or a key of `FATES`; and any unit typed after it."""
    units = pd.Series("", cells.index, object)
    trace = np.zeros(len(cells), bool)
    if cells.dtype.kind == "f":
        numbers = cells.to_numpy()
        unreadable = np.isinf(numbers)
        blank = np.isnan(numbers)
    else:
        worded = cells[pd.to_numeric(cells, errors="coerce").isna()]
        trace[worded.index] = worded.str.fullmatch(_TRACE).to_numpy(bool)
        typed = worded.str.extract(_WITH_UNIT).dropna()
        typed = typed[typed[1].map(rain_unit).notna().to_numpy(bool)]
        cells = cells.copy()
        cells[typed.index] = typed[0]
        units[typed.index] = typed[1].map(str.strip)
        mark = decimal_mark(cells, found.said.decimal, found.source)
        found.offer(KnownBy.INFERENCE, decimal="," if mark == "," else None)
        numbers, unreadable = parse_numbers(cells, mark)
        blank = is_missing(cells)
    trace |= _among(found.said.trace, cells, numbers)
    fill = _among(found.said.missing, cells, numbers) | is_fill(numbers) | (np.isnan(numbers) & ~unreadable)
    fates = np.select([trace, blank, fill, unreadable], [_TRACED, _BLANK, _FILL, _UNREADABLE], FINE).astype(np.int8)
    return np.where(trace, 0.0, np.where(fates == FINE, numbers, np.nan)), fates, units
