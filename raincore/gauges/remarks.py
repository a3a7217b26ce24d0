"""What the lines above and below a table say of it."""

import re
from collections.abc import Sequence
from itertools import pairwise

from raincore.gauges.description import Findings, KnownBy
from raincore.gauges.vocabulary import role
from raincore.io.tables.bulk import trimmed
from raincore.io.tables.cells import Row
from raincore.io.tables.times import zone_in

_STAMPS = re.compile(
    r"(?i)\b(?:(start|beginning)|end) of (?:the |each |its |their )?(?:\S+ ){0,2}?(?:interval|period|hour|time ?step)\b"
    r"(?! of record| ?[:=])"
)


def stamps_in(prose: str) -> str | None:
    """Whether a remark says that times are the "start" or the "end" of their intervals.

    >>> stamps_in("Times mark the beginning of each 10-minute interval"), stamps_in("Start of period: 2024")
    ('start', None)
    """
    sides = {"start" if found[1] else "end" for found in _STAMPS.finditer(prose)}
    return sides.pop() if len(sides) == 1 and re.search(r"(?i)time|stamp|label", prose) else None


def stated_beside(rows: Sequence[Row]) -> dict[str, str]:
    """What rows such as "Latitude: 47.4" or "unit,in" state, by role. A row of names may stand over its values."""
    stated: dict[str, str] = {}
    for names, values in pairwise(rows):
        roles = [role(trimmed(name)) or "" for name in names]
        if len(names) == len(values) and {"latitude", "longitude"} <= set(roles):
            stated |= dict(zip(roles, map(trimmed, values), strict=True))
    for row in rows:
        cells = [trimmed(cell) for cell in row if cell.strip()]
        cells = re.split(r"\s*[:=]\s*", cells[0], maxsplit=1) if len(cells) == 1 else cells
        if len(cells) == 2 and cells[1] and not (role(cells[1]) == "longitude" and role(cells[0]) == "latitude"):
            label = cells[0].strip("#:= ")
            missing = re.fullmatch(r"(?i)(missing|no ?data|fill)[ _]?(value|data|code)?s?", label)
            stated["missing" if missing else role(label) or ""] = cells[1]
    return stated


def read_remarks(above: list[Row], found: Findings) -> None:
    """Fill the description from titles and footnotes."""
    stated = stated_beside(above)
    prose = "\n".join(" ".join(row) for row in above)
    found.offer(KnownBy.FILE, missing=[stated["missing"]] if "missing" in stated else None)
    found.offer(KnownBy.FILE, name=None if found.said.station or found.said.gauges else stated.get("station"))
    if system := re.search(r"(?i)EPSG\W{0,2}(\d{4,5})", f"{prose} {found.said.east}"):
        found.offer(KnownBy.FILE, crs=f"EPSG:{system[1]}")
    if not found.layout:
        lines = [
            line
            for line in prose.splitlines()
            if re.search(r"(?i)\b(time ?zone|times?|zeit\w*|tz)\b(?!.*\d:\d\d:)", line)
        ]
        found.offer(KnownBy.FILE, timezone=stated.get("zone") or zone_in(" ".join(lines)) or None)
        found.offer(KnownBy.FILE, stamps=stamps_in(prose))
