"""What a user can say to settle an ambiguous table."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, TypeAlias

from raincore.errors import InputError, choose


@dataclass(frozen=True)
class TableOptions:
    """Each is needed only where the file leaves it open; the reader's error then names it.

    Attributes:
        encoding: a Python codec such as "gbk" or "cp1252".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/24.
        timezone: of times that state none, such as "+08:00" or "Europe/Berlin". The default is UTC.
        temperature_unit: "K" or "C", for temperature columns that state none.
        decimal: "." or ",".
        tb_name: the column, or netCDF variable, that holds a radiometer's Tb.
    """

    encoding: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    temperature_unit: str | None = None
    decimal: str | None = None
    tb_name: str | None = None

    def __post_init__(self) -> None:
        for value, valid, what in [
            (self.date_order, ("dmy", "mdy", "ymd"), "date order"),
            (self.temperature_unit, ("K", "C"), "temperature unit"),
            (self.decimal, (".", ","), "decimal mark"),
        ]:
            if value is not None:
                choose(dict.fromkeys(valid), value, what)

    @classmethod
    def of(cls, options: "OptionsInput") -> "TableOptions":
        """The options themselves, those of a dict, or the defaults for None."""
        if isinstance(options, cls):
            return options
        if options is not None and not isinstance(options, Mapping):
            raise InputError(
                f"The table options cannot be of type {type(options).__name__}. "
                "Give a TableOptions, or a dict such as {'timezone': '+08:00'}."
            )
        for name, value in (options or {}).items():
            choose({field.name: field for field in fields(cls)}, name, "table option")
            if not isinstance(value, str | None):
                raise InputError(f"The table option {name} is {value!r}. Give it as text.")
        return cls(**(options or {}))


OptionsInput: TypeAlias = TableOptions | Mapping[str, Any] | None
