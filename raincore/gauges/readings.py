"""The readings of a file's gauges, in mm or mm/h, before it is settled what each stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from raincore.errors import InputError
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.units import RainUnit, rain_unit
from raincore.units import FloatArray


@dataclass(frozen=True)
class Readings:
    """One gauge in one file. `place` has the `COORDINATES`, and `start` each interval's start if the file states it.

    `name` is empty for a gauge that has only a place. A table of places may call it by any of `aliases`.
    """

    name: str
    place: tuple[float, ...]
    time: FloatArray
    value: FloatArray
    start: FloatArray | None = None
    aliases: tuple[str, ...] = ()

    def at(self, rows: np.ndarray) -> "Readings":
        start = None if self.start is None else self.start[rows]
        return Readings(self.name, self.place, self.time[rows], self.value[rows], start, self.aliases)

    def in_order(self) -> "Readings":
        """Sorted by time, and without the readings that have none."""
        if (np.diff(self.time) >= 0).all() and not np.isnan(self.time[:1]).any():
            return self
        return self.at(np.argsort(self.time, kind="stable")[: np.isfinite(self.time).sum()])


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message."""
    unique = list(dict.fromkeys(names))
    return ", ".join(unique[:most]) + f" and {len(unique) - most} more" * (len(unique) > most)


def counted(count: int, what: str) -> str:
    """Such as "2 rows"."""
    return f"{count} {what}{'s' * bool(count != 1)}"


def _known(unit: str, found: Findings) -> RainUnit:
    if (meaning := rain_unit(unit)) is None:
        raise InputError(
            f"{found.source}: '{unit}' is no depth or rate of rain. Give {option('unit')}, such as mm, in or mm/h; for "
            "a count of tips, the rain of one, such as '0.2 mm'."
        )
    return meaning


def unit_factors(stated: Sequence[str], found: Findings) -> FloatArray:
    """What turns into mm or mm/h the numbers that state these units; "" states none. A rate's unit settles the kind."""
    distinct = [unit for unit in dict.fromkeys(stated) if unit]
    if found.origins.get("unit") == KnownBy.USER:
        given = _known(str(found.said.unit), found)
        if others := [unit for unit in distinct if rain_unit(unit) not in (None, given)]:
            found.overruled("unit", f"the unit {others[0]}")
        stated = [""] * len(stated)
    elif len(meanings := {_known(unit, found) for unit in distinct}) == 1:
        found.offer(KnownBy.FILE, unit=distinct[0])
    elif meanings:
        if len({meaning.is_rate for meaning in meanings}) > 1 or "" in stated:
            raise InputError(
                f"{found.source}: its rain is in {listed(distinct)}{', and in no stated unit' * ('' in stated)}. "
                "Give each kind a file of its own."
            )
        found.offer(KnownBy.FILE, readings="rate" if meanings.pop().is_rate else None)
        found.note(f"its rain is in {listed(distinct)}, as it states.")
        found.mixed_units = True
        return np.array([_known(unit, found).factor for unit in stated])
    if found.said.unit is None:
        return np.ones(len(stated))
    meaning = _known(found.said.unit, found)
    if found.said.readings and not found.is_open("readings") and (found.said.readings == "rate") != meaning.is_rate:
        raise InputError(
            f"{found.source}: its rain is in '{found.said.unit}', which is no {found.said.readings}. "
            f"Leave out --readings, or give {option('unit')}."
        )
    found.offer(found.origins["unit"], readings="rate" if meaning.is_rate else None)
    return np.full(len(stated), meaning.factor)
