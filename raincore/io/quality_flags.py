"""What a file says of its own samples: quality flags, in CF's attributes or a table's columns, and a rain sensor."""

import re
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from raincore.io.tables.columns import Column, plain
from raincore.io.tables.numbers import MISSING_WORDS, is_fill
from raincore.units import BoolArray, FloatArray

Flags = dict[str, Any]  # each meaning, in the file's words, and where it is set


class FlagEffect(Enum):
    """What a flag says of a sample. Makers' tests are set for dry weather, so rain fails some of them."""

    NONE = auto()
    WET = auto()
    ABOVE_MAXIMUM = auto()
    INCONSISTENT = auto()
    UNUSABLE = auto()


_GOOD = (
    "good|g|ok|okay|valid|p|pass|passed|nominal|normal|correct|corrected|accepted|approved"
    "|none|no|false|clear|dry|unknown|unchecked"
)
_FAULT = re.compile(
    r"(?i)^(?!no[\W_](?!data)).*(bad|fail|fault|error|invalid|suspect|question|poor|missing|no.data|calibrating)"
)
_FILLER = "probably|quality|data|value|sample|all|tests?|qc|sky|is"
_EFFECTS = {
    FlagEffect.NONE: (
        rf"^(({_FILLER}) )*({_GOOD})( ({_GOOD}|{_FILLER}))*$|^(high|best) quality$|^(single|multiple) pointing$"
        r"|^no (?!data|signal|value|meas|obs|calib|tb$)|\bcloud|\b(rain|error) free\b|^(heater|blower) (on|off)$"
        r"|\bnot (checked|tested|evaluated|applied|performed|detected|flagged|raining|wet)\b"
    ),
    FlagEffect.WET: r"\b(rain|wet|precip)",
    FlagEffect.ABOVE_MAXIMUM: r"^(tb )?above threshold|(greater|above|exceeds).*\bmax",
    FlagEffect.INCONSISTENT: r"consisten|climatolog",
}
_YES = ("y", "yes", "true", "t", "on", "是", "有")
_NO = ("n", "no", "false", "f", "off", "否", "无")
_TRUTH = {"y": 1.0, "yes": 1.0, "true": 1.0, "n": 0.0, "no": 0.0, "false": 0.0}  # in a flag, F may be "failed"
_SENSOR_WORDS = dict.fromkeys((*_YES, "wet", "rain", "raining"), 1.0) | dict.fromkeys((*_NO, "dry", "norain"), 0.0)

# The names of columns and variables, as `plain` spells them.
_RAIN_SENSOR = re.compile(
    r"(is)?(rain(ing|fall)?|precip(itation)?|wet(window|radome|antenna)?)"
    r"(flag|sensor|detected|detector|status|yn|intensity|rate)?(mm|mmh|mmhr|01)?|rf|(是否)?降[水雨](标[识志])?"
)
_RAISED = r"(qc|qa|quality|status|error|sun|rfi)?flags?|qc|qf|qccode|bad|invalid|suninbeam|rfi|质控码"
_APPROVED = r"(is)?(valid|good|ok)"
_GRADED = r"(data)?quality|status"  # as numbers, these have 1 for good in one file and for bad in the next
_OF_WHAT = r"(?:tb|bt|loss|data)?"
_QUALITY = re.compile(rf"{_OF_WHAT}(?:(?P<raised>{_RAISED})|(?P<approved>{_APPROVED})|{_GRADED}){_OF_WHAT}")


def effect_of(meaning: str) -> FlagEffect:
    """What a flag's words say. One that is not understood makes its samples unusable.

    >>> [effect_of(meaning).name for meaning in ("good_data", "rain_not_checked", "rain_detected", "sun_in_beam")]
    ['NONE', 'NONE', 'WET', 'UNUSABLE']
    """
    words = " ".join(re.findall(r"[^\W_]+", meaning.casefold()))
    return next((effect for effect, pattern in _EFFECTS.items() if re.search(pattern, words)), FlagEffect.UNUSABLE)


def _says_something(meaning: str) -> bool:
    """Whether words plainly tell of a fault or of rain."""
    return bool(_FAULT.search(meaning)) or effect_of(meaning) is FlagEffect.WET


def _bare(name: str) -> str:
    return plain(re.sub(r"[(\[].*", "", name))


def is_rain_sensor(name: str) -> bool:
    """Whether a column or a variable says, by its name, that it rains on the instrument."""
    return bool(_RAIN_SENSOR.fullmatch(_bare(name)))


def is_quality(name: str) -> bool:
    """Whether a column or a variable holds quality flags, by its name."""
    return bool(_QUALITY.fullmatch(_bare(name)))


FLAG_COLUMNS = Column("flags", kind="text", own_name=False, each=lambda name: is_quality(name) or is_rain_sensor(name))


def _integers(attribute: Any) -> list[int]:
    return [int(n) for n in (re.findall(r"-?\d+", attribute) if isinstance(attribute, str) else np.ravel(attribute))]


def described_flags(flags: xr.DataArray) -> Flags | None:
    """The flags that are set, by section 3.5 of CF or by ACTRIS's `definition`. None if a variable has neither."""
    meanings = str(flags.attrs.get("flag_meanings", "")).split()
    masks, values = (_integers(flags.attrs.get(key, [])) for key in ("flag_masks", "flag_values"))
    if not (masks or values) and (bits := re.findall(r"Bit (\d+): *(.*\w)", str(flags.attrs.get("definition", "")))):
        first = min(1, *(int(bit) for bit, _ in bits))
        masks = [2 ** (int(bit) - first) for bit, _ in bits]
        meanings = [meaning for _, meaning in bits]
    if not meanings or not (masks or values) or flags.dtype.kind not in "fiub":
        return None
    known = flags.notnull()
    codes = flags.fillna(0).astype("int64")
    if masks and values:
        tests = [(codes & mask) == value for mask, value in zip(masks, values, strict=False)]
        other = xr.zeros_like(known)
    elif masks:
        tests = [(codes & mask) != 0 if mask else codes == 0 for mask in masks]
        other = (codes & ~int(np.bitwise_or.reduce(masks[: len(meanings)]))) != 0
    else:
        tests = [codes == value for value in values]
        other = ~codes.isin([0, *values[: len(meanings)]])
    found = [{"a code without a meaning": other}]
    for meaning, code, where in zip(meanings, values or masks, tests, strict=False):
        if code or _says_something(meaning):  # 0 is the usual state, whatever it is called
            found.append({meaning: where})
    raised = {meaning: where & known for meaning, where in merged(*found).items()}
    if is_rain_sensor(str(flags.name)):  # a fault of the sensor is none of the measurement
        raised = merged(*({"rain" if plain(m) in _YES else m: where} for m, where in raised.items()))
        raised = {meaning: where for meaning, where in raised.items() if effect_of(meaning) is FlagEffect.WET}
    return {meaning: where for meaning, where in raised.items() if where.any()}


def _distinct(cells: Any) -> tuple[np.ndarray, list[str], FloatArray]:
    """Each cell's index among the distinct cells, with their text and their numbers. A missing cell is ""."""
    index, distinct = pd.factorize(np.ravel(cells), use_na_sentinel=False)
    text = ["" if pd.isna(cell) or str(cell).strip().casefold() in MISSING_WORDS else str(cell) for cell in distinct]
    numbers = pd.to_numeric(pd.Series([cell.replace(",", ".") for cell in text], dtype=object), errors="coerce")
    return index.reshape(np.shape(cells)), text, numbers.to_numpy(float)


def wetness(source: str, name: str, cells: Any, notes: list[str]) -> FloatArray:
    """A rain sensor's readings as 1 or 0, from numbers or words. NaN where it says nothing."""
    index, text, numbers = _distinct(cells)
    wet = np.where(np.isnan(numbers), [_SENSOR_WORDS.get(plain(cell), np.nan) for cell in text], numbers > 0)
    if unknown := [cell for cell, value in zip(text, wet, strict=True) if cell and np.isnan(value)]:
        notes.append(f"Warning: {source}: {unknown[0]!a} in '{name}' says neither wet nor dry. Write 1 or 0.")
    return np.where(is_fill(numbers), np.nan, wet)[index]


def undescribed_flags(source: str, name: str, cells: Any, notes: list[str]) -> Flags:
    """The flags of a column that comes without a key. Words speak for themselves, and a flag of 0 is not raised."""
    index, text, numbers = _distinct(cells)
    kind = _QUALITY.fullmatch(_bare(name))
    approves = bool(kind and kind["approved"])
    graded = bool(kind and not approves and not kind["raised"])
    found: Flags = {}
    grades = []
    for i, (cell, number) in enumerate(zip(text, numbers, strict=True)):
        number = _TRUTH.get(plain(cell), number)
        if cell and np.isnan(number) and (not graded or _says_something(cell) or effect_of(cell) is FlagEffect.NONE):
            found[cell.strip()] = index == i
        elif cell and graded:
            grades.append(f"{cell.strip()[:20]} on {np.count_nonzero(index == i)}")
        elif cell and (number == 0) == approves:
            label = f"{name.strip()} = {number:g}"
            found[label] = found.get(label, False) | (index == i)
    if grades:
        notes.append(
            f"{'Warning: ' * (len(grades) > 1)}{source}: '{name.strip()}' is {', '.join(grades[:5])} samples. "
            "Nothing says which value is good, so it was not used."
            + " Name the column 'flag' if 0 is good, or 'valid' if 0 is bad."
            * (len(grades) > 1)
        )
    return found


def merged(*several: Mapping[str, Any]) -> Flags:
    """The flags of several columns or variables together."""
    found: Flags = {}
    for flags in several:
        for meaning, where in flags.items():
            found[meaning] = found[meaning] | where if meaning in found else where
    return found


def with_effect(flags: Mapping[str, Any], effect: FlagEffect, shape: tuple[int, ...]) -> BoolArray:
    """Where any flag of one effect is set."""
    found = np.zeros(shape, bool)
    for meaning, where in flags.items():
        if effect_of(meaning) is effect:
            found |= np.asarray(where)
    return found
