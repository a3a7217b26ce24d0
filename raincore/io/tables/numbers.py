"""Numbers as people write them."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from raincore.errors import InputError
from raincore.units import BoolArray, FloatArray, floats

MISSING_WORDS = {"", "nan", "na", "n/a", "#n/a", "null", "none", "nat", "missing", "-", "--", "---", "?", "/", "///"}
MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, 9999, 9999.9, 99999)
# Loggers' codes that are real values in some columns: 999.9 may be hPa, but not mm/h.
FILL_CODES = (-99, -99.9, -99.99, 999, 999.9, 999.99, 9999.99, 655.35, 6553.5, -6999, 6999, 7999, -32768, 32767, 65535)


def is_fill(values: ArrayLike, codes: tuple[float, ...] = FILL_CODES + MISSING_CODES) -> BoolArray:
    """Which values are a code for "no value", in single or double precision, or netCDF's own fill of 9.97e36."""
    numbers = np.clip(floats(values), -1e19, 1e19).astype(np.float32)
    return np.isin(numbers, np.array(codes, np.float32)) | (np.abs(numbers) > 1e18)


def is_missing(cells: pd.Series) -> BoolArray:
    """Which cells say that they hold no value."""
    return cells.str.casefold().isin(MISSING_WORDS).to_numpy()


def decimal_mark(cells: pd.Series, stated: str | None, where: str) -> str:
    """The decimal mark of a table, from all its numeric cells."""
    if stated:
        return stated
    commas = cells[cells.str.contains(",", regex=False)]
    commas = commas[commas.str.fullmatch(r"[-+−(]?[\d.' ]*,[\d,.]+([eE][-+]?\d+)?[-)]?")]
    if commas.empty:
        return "."
    if not commas.str.fullmatch(r"[-+−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").all():
        return ","
    if cells.str.contains(".", regex=False).any():
        return "."
    raise InputError(
        f"{where}: in '{commas.iloc[0]}' the comma may mark decimals or thousands. "
        "Say which with --decimal , or --decimal ."
    )


def parse_numbers(cells: pd.Series, mark: str) -> tuple[FloatArray, BoolArray]:
    """The values, NaN where missing, and which cells hold something that is no number."""
    values = pd.to_numeric(cells, errors="coerce").to_numpy(float, copy=True)
    rest = np.isnan(values) | (mark == ",")
    # Spreadsheets may write a negative number as (1.5) or 1.5-.
    text = (
        cells[rest]
        .str.normalize("NFKC")
        .str.replace("−", "-")
        .str.replace(r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2", regex=True)
    )
    if mark == ",":
        grouped = text.str.contains(",") | text.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
        text = text.mask(grouped, text.str.replace(".", "")).str.replace(",", ".")
    text = text.str.replace(re.compile(r"(?<=\d)[,' ](?=\d{3}(?!\d))"), "", regex=True)
    values[rest] = pd.to_numeric(text, errors="coerce").to_numpy(float)
    unreadable = ~np.isfinite(values)
    unreadable[unreadable] = ~is_missing(cells[unreadable])
    values[unreadable | np.isin(values, MISSING_CODES)] = np.nan
    return values, unreadable
