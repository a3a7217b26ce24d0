"""What the numbers in a gauge's file mean, and how each part of that is known."""

from collections.abc import Mapping
from enum import IntEnum
from typing import Any, Literal, TypeAlias

import tomli_w
from pydantic import Field, field_validator

from raincore.errors import InputError
from raincore.io.config import Config, keys_of, read_toml
from raincore.io.files import PathLike, is_path

DESCRIPTION_FORMAT = 1
KINDS = {
    "amount": "amounts",
    "rate": "mean rates",
    "running-sum": "running sums",
    "tips": "a log of tips, dry in between",
    "tip-counter": "a running count of tips, dry in between",
}
FLAGS = {"readings": "--readings", "stamps": "--stamps", "unit": "--gauge-unit", "crs": "--gauge-crs"}
FLAGS |= {"rain": "--rain-column", "timezone": "--timezone", "date_order": "--date-order"}
_OF_ONE_FILE = ("header_line", "name", "gauges", "separator")


def _key(meaning: str, **limits: Any) -> Any:
    return Field(None, description=meaning, **limits)


class GaugeDescription(Config):
    """The description of a gauge record. A column is given by its name, or by its number from 1."""

    separator: Literal[",", ";", "\t", "|", " "] | None = _key("Between the cells.")
    decimal: Literal[".", ","] | None = _key("The decimal mark.")
    header_line: int | None = _key("The line that names the columns; 0 if there is none.", ge=0)
    rain: str | None = _key("The column or variable of rain.")
    gauges: list[str] | None = _key("In place of rain: the columns of a wide table, each a gauge.")
    unit: str | None = _key('Such as "mm", "in", "0.1 mm" or "mm/h". For a count of tips, the rain of one tip.')
    unit_column: str | None = _key("The column that gives each row's unit.")
    readings: Literal["amount", "rate", "running-sum", "tips", "tip-counter"] | None = _key(
        "amount, rate, running-sum, tips or tip-counter."
    )
    missing: list[str] | None = _key("Codes for no reading, besides the usual ones.")
    trace: list[str] | None = _key("Codes for a trace, besides T and <0.1. They count as 0.")
    flag: str | None = _key("The column of quality flags.")
    bad_flags: list[str] | None = _key("The flags that void a reading.")
    only: dict[str, str] | None = _key("Read only the rows that have these values in these columns.")
    time: list[str] | None = _key("The column of times; those of date and clock; or year, month, day and so on.")
    time_format: str | None = _key('Of those columns joined by spaces, such as "%Y %j %H%M".')
    date_order: Literal["dmy", "mdy", "ymd"] | None = _key("dmy, mdy or ymd.")
    read_at: str | None = _key('The clock time of a date that has none, such as "09:00".', pattern=r"^\d\d?:\d\d$")
    timezone: str | None = _key('Of times that state none, such as "+08:00" or "Europe/Berlin".')
    zone_column: str | None = _key("The column that gives each row's time zone.")
    stamps: Literal["start", "end"] | None = _key("Whether a time is the start or the end of its interval.")
    delay_s: float | None = _key("By how much the readings are reported late.")
    start: list[str] | None = _key("The columns of each interval's start, if time is its end.")
    duration: str | None = _key("The column of each interval's length, with the unit in its name.")
    interval_s: float | None = _key("The length of every interval. Default: from the steps between the times.", gt=0)
    station: str | None = _key("The column or variable of the gauges' names.")
    name: str | None = _key("The name of the file's only gauge.")
    latitude: str | None = _key("The column of latitudes.")
    longitude: str | None = _key("The column of longitudes.")
    east: str | None = _key("The column of eastings in crs, or else of km east of the radar.")
    north: str | None = _key("The same for north.")
    azimuth: str | None = _key("The column of azimuths from the radar.")
    range: str | None = _key("The column of distances from the radar.")
    crs: str | None = _key('The coordinate system of east and north, such as "EPSG:32632".')
    places: dict[str, tuple[float, float]] | None = _key("Each gauge's [latitude, longitude], by its name.")

    @field_validator("time", "start", "gauges", "missing", "trace", "bad_flags", mode="before")
    @classmethod
    def _as_texts(cls, value: Any) -> Any:
        return value if value is None else [str(v) for v in (value if isinstance(value, list | tuple) else [value])]

    @field_validator("rain", "unit_column", "flag", "zone_column", "duration", "station", "name", "latitude",
                     "longitude", "east", "north", "azimuth", "range", "crs", mode="before")  # fmt: skip
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, int) else value


DescriptionInput: TypeAlias = PathLike | Mapping[str, Any] | None


def given_description(given: DescriptionInput, **flags: Any) -> dict[str, Any]:
    """The checked keys of a TOML file or a dict. Flags that are not None win."""
    keys = read_toml(given, DESCRIPTION_FORMAT) if is_path(given) else keys_of(given or {}, DESCRIPTION_FORMAT)  # type: ignore[arg-type]
    flags = GaugeDescription(**flags).model_dump(exclude_none=True)
    try:
        return GaugeDescription(**keys).model_dump(exclude_none=True) | flags
    except InputError as error:
        raise InputError(f"{given if is_path(given) else 'The gauge description'}: {error}") from None


class KnownBy(IntEnum):
    """How a part of a description is known. The higher wins."""

    INFERENCE = 0
    LAYOUT = 1
    OPTION = 2  # of all the command's tables, and only for what they leave open
    FILE = 3
    USER = 4


class Findings:
    """A file's description while it is filled, and the notes on reading it."""

    def __init__(self, source: str, given: Mapping[str, Any]) -> None:
        self.source = source
        self.layout = ""
        self.columns: list[str] = []
        self.unused: list[str] = []  # of the columns
        self.sheet = 0  # of a workbook, from 1
        self.mixed_units = False  # each column or row states its own
        self.notes: list[str] = []
        self.origins: dict[str, KnownBy] = {}
        self._values: dict[str, Any] = {}
        self.offer(KnownBy.USER, **given)

    @property
    def said(self) -> GaugeDescription:
        return GaugeDescription.model_construct(**self._values)

    def offer(self, origin: KnownBy, **values: Any) -> None:
        """Take the values that are not None, unless they are already known as well."""
        for key, value in values.items():
            if value is not None and origin > self.origins.get(key, -1):
                self._values[key] = value
                self.origins[key] = origin

    def revise(self, **values: Any) -> None:
        """Put a better inference in place of an earlier one."""
        for key in values:
            if self.is_open(key):
                self.origins.pop(key, None)
        self.offer(KnownBy.INFERENCE, **values)

    def forget(self, key: str) -> None:
        self._values.pop(key, None)
        self.origins.pop(key, None)

    def given(self) -> dict[str, Any]:
        """The keys that the user gave."""
        return {key: value for key, value in self._values.items() if self.origins[key] == KnownBy.USER}

    def is_open(self, key: str) -> bool:
        """Whether a key is unknown, or only inferred."""
        return self.origins.get(key, KnownBy.INFERENCE) == KnownBy.INFERENCE

    def note(self, text: str, *, warning: bool = False) -> None:
        self.notes.append(f"{'Warning: ' * warning}{self.source}: {text}")

    def overruled(self, key: str, stated: str) -> None:
        """Warn that the user's value stands against the file's."""
        self.note(
            f"it states {stated}, but {self._values[key]} was taken, as you gave it ({option(key)}).", warning=True
        )

    def origin(self, key: str) -> str:
        return ("inferred", f"{self.layout} layout", "given", "stated in the file", "given")[self.origins[key]]

    def _line(self, key: str) -> str:
        value = self._values[key]
        if isinstance(value, dict):
            return f"{key} = {{ {', '.join(_assignment(k, v) for k, v in value.items())} }}"
        return _assignment(key, value)

    def lines(self) -> list[str]:
        """What is known, as TOML."""
        return [
            f"{self._line(key)}  # {self.origin(key)}" for key in GaugeDescription.model_fields if key in self._values
        ]

    def as_toml(self) -> str:
        """A commented file of every key. What belongs to this one file is left open, so that it serves its like."""
        lines = [
            "# The description of a gauge record, for --gauge-description. A key left out is found from the file.",
            f"# The columns are {', '.join(map(repr, self.columns))}." if self.columns else "#",
            f"rainfuse_format = {DESCRIPTION_FORMAT}",
        ]
        for key, declared in GaugeDescription.model_fields.items():
            lines += ["", f"# {declared.description}"]
            if key in self._values:
                left_open = key in _OF_ONE_FILE and self.origins[key] != KnownBy.USER
                lines.append(f"{'# ' * left_open}{self._line(key)}  # {self.origin(key)}")
            else:
                lines.append(f"# {key} =")
        return "\n".join(lines) + "\n"


def _assignment(key: str, value: Any) -> str:
    """One line of TOML."""
    if isinstance(value, list | tuple):
        items = ", ".join(_assignment("a", item).removeprefix("a = ") for item in value)
        return f"{tomli_w.dumps({key: 0}).strip().removesuffix('0')}[{items}]"
    return tomli_w.dumps({key: value}).strip().replace("\t", "\\t")


def option(key: str) -> str:
    """How a user sets a key."""
    return FLAGS.get(key, f"'{key}' in a --gauge-description")
