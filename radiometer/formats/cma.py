"""The China Meteorological Administration's base data: a table under two lines that name the format and the site."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from raincore.io.quality_flags import Flags
from raincore.io.tables.cells import Row
from raincore.io.tables.columns import plain

ZONE = "+08:00"
_TESTS = ("logical check", "stuck value", "precipitation", "consistency in time", "climatological extreme")
_CODES = {1: "suspect", 2: "wrong", 8: "missing"}  # 0 is right, and 9 is not checked


def is_cma(above: list[Row]) -> bool:
    """Whether the rows above a table's header are this format's."""
    return any(row and plain(row[0]) == "mwr" for row in above)


def altitude_m(above: list[Row]) -> float:
    """From the line of the station's number, longitude, latitude and altitude."""
    cells = [row[3].replace(",", ".") for row in above if len(row) > 3 and row[3].strip()]
    return float(pd.to_numeric(cells[-1], errors="coerce")) if cells else np.nan


def take_flags(columns: dict[str, Any]) -> Flags:
    """Take `QCFlag_BT`, which has a digit for each of five tests, and its summary `QCFlag` out of a table's columns."""
    names: Mapping[str, str] = {plain(name): name for name in columns}
    if "qcflagbt" not in names:
        return {}

    def codes(name: str) -> np.ndarray:
        return np.nan_to_num(pd.to_numeric(np.ravel(columns.pop(names[name])), errors="coerce")).astype(int)

    digits = codes("qcflagbt")
    flags = {test: np.isin(digits // 10**place % 10, list(_CODES)) for place, test in enumerate(_TESTS[::-1])}
    if "qcflag" in names:
        summary = np.where(np.any(list(flags.values()), axis=0), 0, codes("qcflag"))
        flags |= {f"{word} in QCFlag": summary == code for code, word in _CODES.items()}
    return {f"failed {name} in QCFlag_BT" if name in _TESTS else name: where for name, where in flags.items()}
