"""Reading losses that were measured along the beam, by a microwave link or from a mountain's echo."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from raincore.errors import InputError, WrongKind
from raincore.geometry import upright
from raincore.io.files import is_path
from raincore.io.quality_flags import (
    FLAG_COLUMNS,
    FlagEffect,
    Flags,
    described_flags,
    effect_of,
    is_quality,
    is_rain_sensor,
    merged,
    undescribed_flags,
    wetness,
    with_effect,
)
from raincore.io.tables import (
    AZIMUTH,
    ELEVATION,
    TIME,
    Column,
    OptionsInput,
    Table,
    TableInput,
    TableOptions,
    as_frame,
    read_frame,
    read_table,
)
from raincore.io.tables.columns import plain
from raincore.io.tables.numbers import FILL_CODES, MISSING_WORDS
from raincore.io.tables.reader import dropped_note
from raincore.physics.scattering import FREQUENCY_RANGE_GHZ

HEADER = "time,azimuth,elevation,range_km,loss_db,error_db,frequency_ghz,ways"
_MAX_ONE_WAY_DB = 150.0  # more than any receiver's dynamic range
_MAX_RANGE_KM = 1000.0
_SIGNIFICANT = 3.0  # standard errors

_WAYS = {"oneway": 1, "1way": 1, "twoway": 2, "2way": 2, "roundtrip": 2}
_WAY_WORDS = _WAYS | {"1": 1, "one": 1, "single": 1, "2": 2, "two": 2, "twoways": 2, "double": 2}
_YES = ("true", "yes", "y", "t", "1")
_NO = ("false", "no", "n", "f", "0")
_WAY_COLUMNS = {
    "ways": _WAY_WORDS,
    "two_way": _WAYS | dict.fromkeys(_YES, 2) | dict.fromkeys(_NO, 1),
    "one_way": _WAYS | dict.fromkeys(_YES, 1) | dict.fromkeys(_NO, 2),
}
_POLARISATIONS = {"h": "H", "hh": "H", "horizontal": "H", "v": "V", "vv": "V", "vertical": "V"}

_SAME = (1.0, 0.0)
# The ways may stand beside the unit, as in loss_two_way_db or "Loss (dB, two-way)".
_WAYS_OF_UNIT = {unit: ways for word, ways in _WAYS.items() for unit in (word, f"{word}db", f"db{word}")}
_LOSS_UNITS = dict.fromkeys(["db", *_WAYS_OF_UNIT], _SAME)
_LOSSES = (
    "loss",
    "pathloss",
    "rainloss",
    "attenuation",
    "pathattenuation",
    "rainattenuation",
    "att",
    "atten",
    "pia",
    "pathintegratedattenuation",
)
_ERRORS = ("error", "err", "sigma", "sd", "std", "stddev", "uncertainty", "standarderror")
_WAYS_OF_LOSS = {"loss": 0, "one_way_loss": 1, "two_way_loss": 2}


def _loss_column(name: str, ways: int) -> Column:
    words = [word for word, count in _WAYS.items() if count == ways]
    aliases = (*(word + loss for word in words for loss in _LOSSES), *(f"{word}db" for word in words))
    return Column(name, aliases or _LOSSES, _LOSS_UNITS, fills=FILL_CODES)


_COLUMNS = (
    TIME,
    AZIMUTH,
    ELEVATION,
    Column("range", ("distance", "length", "pathlength", "linklength"), {"km": _SAME, "m": (1e-3, 0.0)}),
    *(_loss_column(name, ways) for name, ways in _WAYS_OF_LOSS.items()),
    Column("error", (*_ERRORS, *(a + b for a in _LOSSES for b in _ERRORS)), {"db": _SAME}, fills=FILL_CODES),
    Column("frequency", ("freq", "f"), {"ghz": _SAME, "mhz": (1e-3, 0.0), "hz": (1e-9, 0.0)}),
    Column("polarisation", ("polarization", "pol"), kind="text"),
    Column("ways", ("way", "nways", "path", "pathtype", "passes", "onewayortwoway"), kind="text"),
    Column("two_way", ("istwoway", "2way", "roundtrip"), kind="text"),
    Column("one_way", ("isoneway", "1way"), kind="text"),
    Column("start", ("startrange", "rangestart", "from"), {"km": _SAME, "m": (1e-3, 0.0)}),
    FLAG_COLUMNS,
)


def _refusal(source: str, cause: str) -> InputError:
    return InputError(f"{source}: {cause} A header that works: {HEADER}")


def _words(cells: pd.Series) -> pd.Series:
    """Cells as `plain` spells them, with 2.0 as 2 and "" for no value."""
    cells = cells.mask(cells.str.casefold().isin(MISSING_WORDS), "")
    return cells.str.replace(r"[.,]0+$", "", regex=True).map(plain)


def _loss_name(table: Table, source: str) -> str:
    names = [name for name in _WAYS_OF_LOSS if name in table.stated_units]
    if not names:
        raise WrongKind(f"{source}: has no column of losses. Name it loss_db. A header that works: {HEADER}")
    if len(names) > 1:
        raise _refusal(source, f"has losses both as {' and as '.join(names)}. Keep one column.")
    if names[0] not in table.data:
        raise _refusal(source, "its column of losses holds no numbers. Give them in dB.")
    return names[0]


def _ways(table: Table, loss: str, source: str) -> pd.Series:
    """1 or 2 for each row, from all that the header and the columns say."""
    data = table.data
    in_header = (_WAYS_OF_LOSS[loss], _WAYS_OF_UNIT.get(table.stated_units[loss], 0))
    said = [pd.Series(ways, data.index) for ways in in_header if ways]
    for name, meanings in _WAY_COLUMNS.items():
        if name in data:
            words = _words(data[name])
            ways = words.map(meanings)
            if name == "ways" and said and ways.isna().all() and not words.str.fullmatch(r"\d").any():
                continue  # a column "path" may hold the links' names
            if (unknown := ways.isna() & (words != "")).any():
                line = unknown.idxmax()
                valid = "one-way or two-way" if name == "ways" else "true or false"
                raise _refusal(source, f"line {line} has {data[name][line]!a} for {name}. Write {valid}.")
            said.append(ways)
    remedy = "Give a column ways with 1 or 2, or name the loss one_way_loss_db or two_way_loss_db."
    if not said:
        raise _refusal(source, f"does not say whether its losses are one-way or two-way. {remedy}")
    every = pd.concat(said, axis=1)
    if (clash := every.max(axis=1) > every.min(axis=1)).any():
        raise _refusal(source, f"calls the loss of line {clash.idxmax()} both one-way and two-way. Say it once.")
    if (silent := every.isna().all(axis=1)).any():
        raise _refusal(source, f"line {silent.idxmax()} does not say whether it is one-way or two-way. {remedy}")
    return every.max(axis=1)


def _range_km(table: Table, source: str, notes: list[str]) -> pd.Series:
    ranges = table.data["range"]
    if table.stated_units["range"]:
        return ranges
    if not ranges.min() > _MAX_RANGE_KM:
        raise _refusal(source, "its range could be in km or in m. Name the column range_km or range_m.")
    notes.append(f"{source}: the range has no unit, and was taken as m.")
    return ranges / 1e3


def _frequency_ghz(table: Table, source: str, notes: list[str]) -> pd.Series:
    frequency = table.data["frequency"]
    low, high = FREQUENCY_RANGE_GHZ
    if (outside := (frequency < low) | (frequency > high)).any():
        line = outside.idxmax()
        raise _refusal(
            source,
            f"line {line} has a frequency of {frequency[line]:g} GHz, outside {low:g} to {high:g}. "
            "Name its unit, as in frequency_ghz or frequency_mhz.",
        )
    if not table.stated_units["frequency"]:
        notes.append(f"{source}: the frequency has no unit, and was taken as GHz.")
    return frequency


def _polarisation(data: pd.DataFrame, source: str) -> pd.Series:
    words = _words(data["polarisation"])
    if (unknown := ~words.isin(["", *_POLARISATIONS])).any():
        line = unknown.idxmax()
        raise _refusal(source, f"line {line} has the polarisation {data['polarisation'][line]!a}. Write H or V.")
    return words.map(_POLARISATIONS).fillna("")


def _flags_in_words(data: xr.Dataset) -> xr.Dataset:
    """The data with CF's flags as a table would have them: in a column `flag`, by their meanings."""
    described = {
        name: described_flags(data[name]) for name in data if is_quality(str(name)) or is_rain_sensor(str(name))
    }
    described = {name: flags for name, flags in described.items() if flags is not None}
    words = xr.DataArray("")
    flags = merged(*filter(None, described.values()))
    for meaning in sorted(flags, key=lambda meaning: effect_of(meaning).value):  # the gravest last
        words = xr.where(flags[meaning], meaning, words)
    return data.drop_vars(list(described)).assign({"data_flag": words} if described else {})


def _unflagged(data: pd.DataFrame, source: str, notes: list[str]) -> pd.DataFrame:
    """Without the rows that the table's own flags rule out. Rain on the antennas is warned of."""
    flags: Flags = merged(*(undescribed_flags(source, str(n), data[n], notes) for n in data if is_quality(str(n))))
    wet = with_effect(flags, FlagEffect.WET, (len(data),))
    for name in filter(is_rain_sensor, map(str, data)):
        wet |= wetness(source, name, data[name], notes) > 0
    bad = {m: where for m, where in flags.items() if effect_of(m) not in (FlagEffect.NONE, FlagEffect.WET)}
    good = ~np.any([np.zeros(len(data), bool), *bad.values()], axis=0)
    if not good.any():
        raise InputError(
            f"{source}: all of its rows are flagged, as {' or '.join(map(repr, bad))}. "
            "Give another table, or take out the flag if it is wrong."
        )
    for meaning, where in bad.items():
        notes += dropped_note(data.index[where], f"flagged as {meaning!r}", source)
    if count := np.count_nonzero(wet & good):
        notes.append(f"Warning: {source}: {count} rows are flagged wet. Any loss in wet antennas counts as rain.")
    return data[good]


def _possible_rows(losses: pd.DataFrame, source: str, notes: list[str]) -> pd.DataFrame:
    """Without the rows that cannot be a measurement. A table that is wrong as a whole is refused."""
    loss = losses["one_way_loss_db"]
    error = losses["error_db"]
    if not (error > 0).any():
        raise _refusal(source, "has no error above 0. Give each loss's standard error in dB.")
    gain = loss < -_SIGNIFICANT * error
    clear = loss > _SIGNIFICANT * error
    if gain.sum() > max(clear.sum(), 0.02 * len(loss)) or loss.median() > _MAX_ONE_WAY_DB / 1.5:
        raise _refusal(
            source,
            "its losses look like signal levels or whole path losses, or have the wrong sign. "
            "Give the level in dry weather minus that in rain, which is positive.",
        )
    good = losses.notna().all(axis=1) & (error > 0) & (loss >= -2 * _SIGNIFICANT * error) & (loss <= _MAX_ONE_WAY_DB)
    good &= losses["range_km"].between(0, _MAX_RANGE_KM, inclusive="right")
    for name, limit in {"azimuth": 720, "elevation": 180}.items():
        if name in losses:
            good &= losses[name].abs() <= limit
    what = "a possible loss, error, range, frequency and direction"
    if not good.any():
        raise _refusal(source, f"has no row with {what}. Check the values and their units.")
    if not good.all():
        notes.append(
            f"{source}: dropped {(~good).sum()} of {good.size} rows without {what}, first at line {good.idxmin()}."
        )
    return losses[good]


def read_path_losses(source: TableInput, options: OptionsInput = None) -> pd.DataFrame:
    """Losses beyond those of dry weather, from a table in a file or in memory.

    The result has `range_km`, `one_way_loss_db`, its standard error `error_db` and `frequency_ghz`, and `time`,
    `azimuth`, `elevation` and `polarisation` where the table has them. A two-way loss is halved, and so is its error.
    `attrs["source"]` names the table, and `attrs["notes"]` says what was dropped or assumed.

    >>> row = {"azimuth": 90, "range_m": 8000, "two_way_loss_db": 6, "error_db": 1, "frequency_ghz": 9.4}
    >>> read_path_losses(row)[["range_km", "one_way_loss_db", "error_db"]].values.tolist()
    [[8.0, 3.0, 0.5]]
    """
    earlier = source.attrs if isinstance(source, pd.DataFrame) else {}
    name = str(source) if is_path(source) else earlier.get("source", "The table of path attenuation")
    if is_path(source):
        table = read_table(source, _COLUMNS, TableOptions.of(options))
    else:
        given = _flags_in_words(source) if isinstance(source, xr.Dataset) else source
        table = read_frame(as_frame(given, name), name, _COLUMNS, TableOptions.of(options))
    loss = _loss_name(table, name)
    notes = [*earlier.get("notes", []), *table.notes]
    data = _unflagged(table.data, name, notes)
    table = replace(table, data=data)
    for column, header in {"range": "range_km", "error": "error_db", "frequency": "frequency_ghz"}.items():
        if column not in data:
            raise _refusal(name, f"does not give the {column} of its losses. Add the column {header}.")
    if not {"time", "azimuth", "elevation"} & set(data):
        raise _refusal(name, "says neither when nor where its losses were measured. Add time, azimuth and elevation.")
    ways = _ways(table, loss, name)
    losses = data[[column for column in ("time", "azimuth", "elevation") if column in data]].assign(
        range_km=_range_km(table, name, notes),
        one_way_loss_db=data[loss] / ways,
        error_db=data["error"] / ways,
        frequency_ghz=np.round(_frequency_ghz(table, name, notes), 6),
    )
    if "polarisation" in data:
        losses["polarisation"] = _polarisation(data, name)
    losses = _possible_rows(losses, name, notes)
    if "start" in data and (away := int((data["start"][losses.index] > 0).sum())):
        notes.append(
            f"Warning: {name}: {away} paths start away from the radar, but their losses are taken from the radar on. "
            "Rain before their start will be too low."
        )
    if "elevation" in losses and (losses["elevation"] > 90).any():
        azimuth, elevation = upright(losses.get("azimuth", 0.0), losses["elevation"])
        losses = losses.assign(elevation=elevation, **{"azimuth": azimuth} if "azimuth" in losses else {})
    losses = (losses.sort_values("time", kind="stable") if "time" in losses else losses).reset_index(drop=True)
    losses.attrs = {"source": name, "notes": list(dict.fromkeys(notes))}
    return losses
