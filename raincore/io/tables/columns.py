"""What a reader asks of a table, and how a header cell is matched to it."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from raincore.units import ZERO_CELSIUS_K

Units = Mapping[str, tuple[float, float]]  # unit as `plain` spells it -> factor and offset to the column's own unit

KELVIN: Units = {
    **dict.fromkeys(["k", "kelvin", "degk"], (1.0, 0.0)),
    **dict.fromkeys(
        ["c", "degc", "celsius", "degreec", "degreesc", "degreecelsius", "degreescelsius"], (1.0, ZERO_CELSIUS_K)
    ),
    **dict.fromkeys(["f", "degf", "fahrenheit"], (5 / 9, ZERO_CELSIUS_K - 32 * 5 / 9)),
}
DEGREES: Units = {
    **dict.fromkeys(["deg", "degree", "degrees", "degn", "度"], (1.0, 0.0)),
    **dict.fromkeys(["rad", "radian", "radians"], (180 / math.pi, 0.0)),
}


def plain(text: str) -> str:
    """Lower-case letters and digits only."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", text).casefold().replace("%", "percent"))


@dataclass(frozen=True)
class Column:
    """A wanted column. `kind` is "number", "time" or "text"; aliases are spelt as `plain` spells them.

    `fills` are the codes that, in this column, stand for no value. With `each`, it stands for every other column
    whose header passes that test, and each comes under its own header.
    """

    name: str
    aliases: tuple[str, ...] = ()
    units: Units = field(default_factory=dict)
    required: bool = False
    kind: str = "number"
    own_name: bool = True
    fills: tuple[float, ...] = ()
    each: Callable[[str], bool] | None = None

    def called(self, header: str) -> "Column":
        """The same column under the one name that a user gives it, with or without its unit."""
        return replace(self, aliases=(plain(re.sub(r"[(\[].*", "", header)),), own_name=False)

    def unit_in(self, header: str) -> str | None:
        """The unit that a header cell gives this column: "" for none, None if the cell names something else."""
        header = unicodedata.normalize("NFKC", header)
        bracket = re.fullmatch(r"(.+?)[(\[](.*)[)\]]\s*", header)
        name = plain(bracket[1] if bracket else header)
        for alias in (plain(self.name),) * self.own_name + self.aliases:
            if name == alias:
                return bracket[2].strip() if bracket else ""
            if name.startswith(alias) and (unit := name[len(alias) :].removeprefix("in")) in self.units:
                return unit
        return None


_ZONES: Units = dict.fromkeys(
    ["utc", "gmt", "z", "local", "cet", "cest", "mez", "mesz", "jst", "kst", "bjt"], (1.0, 0.0)
)
TIME = Column("time", ("datetime", "timestamp", "datetimeutc", "epoch", "zeit", "uhrzeit", "时间"), _ZONES, kind="time")
DATE = Column("date", ("day", "datum", "日期"), _ZONES, kind="time")
ZONE = Column("time_zone", ("tz", "tzcd", "utcoffset", "zeitzone", "时区"), kind="text")
AZIMUTH = Column(
    "azimuth", ("az", "azi", "azim", "azimut", "azimuthangle", "aziangle", "aziang", "actaz", "方位", "方位角"), DEGREES
)
ELEVATION = Column("elevation", ("el", "ele", "elev", "elevationangle", "eleangle", "elang", "actel", "仰角"), DEGREES)
