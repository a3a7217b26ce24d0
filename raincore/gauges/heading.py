"""What a table's header, and the rows around it, say of its readings."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from raincore.errors import InputError, WrongKind, suggestion
from raincore.gauges.description import Findings, KnownBy, option
from raincore.gauges.layouts import Heading, apply_layout
from raincore.gauges.remarks import read_remarks, stated_beside
from raincore.gauges.units import rain_unit, span_s, units_in, without_unit
from raincore.gauges.vocabulary import (
    PLACE_ROLES,
    TIME_PARTS,
    TIP_WORDS,
    is_no_gauge,
    is_other_sensor,
    kind_named,
    own_words,
    role,
    words,
)
from raincore.io.tables.bulk import trimmed
from raincore.io.tables.cells import Row
from raincore.io.tables.times import zone_in

_DATED = re.compile(
    r"\d[-/.年]\w{1,3}[-/.月]\d|^(19|20)\d{6}|^[A-Za-z]{3,9}\.? \d\d?,? \d{4}|^\d\d? [A-Za-z]{3,9} \d{4}"
)
_TIME_ROLES = ("time", "date", "year", "start", "end")
_COLUMN_KEYS = ("rain", "unit_column", "flag", "zone_column", "duration", "station", *PLACE_ROLES)
_READ_AT = re.compile(r"(?i)\b(?:to|until|ending|at) (\d\d?)(?::?(\d\d)|(?= ?am))(?! ?pm)")
_ROWS_BELOW = 12
_CELLS_SCORED = 80


def _score(row: Row, own_names: set[str]) -> int:
    cells = [trimmed(cell) for cell in row[:_CELLS_SCORED]]
    if any(_DATED.search(cell) for cell in cells[:6]):
        return 0
    roles = {role(cell) for cell in cells} - {None}
    return len(roles) + 3 * bool(roles & set(_TIME_ROLES)) + 10 * len(own_names & set(cells))


def _width(row: Row) -> int:
    return max((place + 1 for place, cell in enumerate(row) if cell.strip()), default=0)


def _best_header(rows: list[Row], own_names: set[str]) -> tuple[int, int]:
    """The highest score of a row that stands over rows of its own width, and that row's index; −1 before the data."""
    best = (0, 0)
    for index, row in enumerate(rows):
        if best[0] > 6 and index > best[1] + _ROWS_BELOW and any(_DATED.search(cell.strip()) for cell in row[:6]):
            break
        below = [each for each in rows[index + 1 : index + _ROWS_BELOW] if _width(each)]
        if not (_width(row) and below):
            continue
        if not any(2 * len(each) > _width(row) and _width(each) <= len(row) + 1 for each in below):
            continue
        if (
            best[0] > 6
            and best[1] == index - 1
            and any(rain_unit(cell) for cell in row)
            and len(row) == len(rows[index - 1])
        ):
            continue  # the header's row of units
        score = _score(row, own_names) * 2
        if any(_DATED.search(cell.strip()) for cell in row[:6]):
            if index == 0 and len(row) > 1:
                best = max(best, (1, -1))
        elif len(row) > 1 and any(_DATED.search(cell.strip()) for cell in below[0][:6]):
            score += 3
        score = score if len(row) > 1 else min(score, 2)
        best = (score, index) if score > best[0] else best
    return best


def find_header(heads: dict[str, list[Row]], found: Findings) -> tuple[str, int]:
    """How the table is cut, and the index of its header, which is −1 if it has none."""
    said = found.said
    if said.separator in heads:
        heads = {said.separator: heads[said.separator]}
    if said.header_line is not None:
        index = said.header_line - 1
        widths = {cut: sum(map(len, rows[max(index, 0) :][:1])) for cut, rows in heads.items()}
        return max(widths, key=lambda cut: (widths[cut] > 1 and cut != " ", widths[cut])), index
    own = {name for name in (*(said.time or ()), *(said.gauges or ()), said.rain, said.station) if name}
    scores = {cut: _best_header(rows, own) for cut, rows in heads.items()}
    # Any prose falls into words at its spaces, so they count only where nothing else cuts a header.
    cut = max(scores, key=lambda cut: (scores[cut][0] > 2 and cut != " ", scores[cut][0]))
    return cut, scores[cut][1]


def _name(cell: str) -> str:
    """Without the serial numbers that HOBOware adds."""
    return re.sub(r"\s*\((LGR S/N|#\d).*\)$", "", " ".join(trimmed(cell).split()))


def header_of(rows: list[Row], index: int) -> Row:
    """The columns' names; their numbers if there is no header."""
    if index < 0:
        return [str(number) for number in range(1, len(rows[0]) + 1)]
    header = [_name(cell) for cell in rows[index]]
    below = [_width(row) for row in rows[index + 1 : index + _ROWS_BELOW]]
    if (
        header[0] == "#"
        and max(below, default=0) < _width(header)
        and role(header[1])
        and len(rows[index + 1]) < len(header)
    ):
        return header[1:]
    return [re.sub(r"^#\s*(?=[^\W\d])", "", header[0]), *header[1:]]


def place_of(name: str, header: Row, source: str) -> int:
    """A column's index, from its name or number."""
    for spelt in (header, [cell.casefold() for cell in header]):
        if (wanted := name if spelt is header else name.casefold()) in spelt:
            return spelt.index(wanted)
    if name.isdecimal() and 0 < int(name) <= len(header):
        return int(name) - 1
    raise InputError(f"{source}: has no column '{name}'. {suggestion(name, header)}")


def used_columns(found: Findings, header: Row) -> dict[str, int]:
    """The index of every column that the description names."""
    said = found.said
    names = [*(said.time or ()), *(said.start or ()), *(said.gauges or ()), *(said.only or ())]
    names += [name for key in _COLUMN_KEYS if (name := getattr(said, key))]
    exact = {name: place for place, name in reversed(list(enumerate(header)))}
    return {name: exact[name] if name in exact else place_of(name, header, found.source) for name in names}


def _find_times(header: Row, named: dict[str | None, list[str]], sample: list[Row], found: Findings) -> None:
    parts = [named[part][0] for part in TIME_PARTS if named[part]]
    if named["year"] and not named["date"] and len(parts) > 1:
        month = [name for name in header if name.casefold() == "mm" and not named["month"] and named["day"]]
        time = [parts[0], *month[:1], *parts[1:], *named["time"][:1]]
    else:
        clock = [name for name in parts if role(name) in ("hour", "minute", "second")]
        zoned = sorted(named["time"], key=lambda name: zone_in(name).casefold() not in ("utc", "gmt"))
        time = (named["date"] or named["day"])[:1] + (zoned[:1] or clock)
    start = named["start"][:2]
    end = named["end"][:2]
    day = time if len(time) == 1 and role(time[0]) in ("date", "day") else []
    if start and (end or (time and not day)):
        found.offer(KnownBy.INFERENCE, time=day + end if end else time, start=day + start)
    elif end and time and not day:
        found.offer(KnownBy.INFERENCE, time=end, start=time)
    elif start or end:
        found.offer(KnownBy.INFERENCE, time=day + (start or end))
        found.offer(KnownBy.FILE, stamps="start" if start else "end")
    dated = (p for row in sample for p, cell in enumerate(row[: len(header)]) if _DATED.search(cell.strip()))
    if not time and (place := next(dated, None)) is not None:
        time = [header[place] or str(place + 1)]
    found.offer(KnownBy.INFERENCE, time=time or None)


def _preference(name: str) -> tuple[bool, int]:
    unit = rain_unit(without_unit(name)[1])
    kind = "rate" if unit and unit.is_rate else kind_named(name)
    return bool(own_words(name)), ("amount", None, "running-sum", "rate").index(kind) + 4 * bool(
        TIP_WORDS & set(words(name))
    )


def _refuse_times_across(gauges: list[str], found: Findings) -> None:
    """A yearbook has a column for each hour or day, which would pass for as many gauges."""
    clocked = all(re.fullmatch(r"\d\d?:\d\d(-\d\d?:\d\d)?", name) or _DATED.search(name) for name in gauges)
    numbers = [
        int(match[1]) for name in gauges if (match := re.fullmatch(r"(?i)(?:[hd]\D{0,4})?(\d\d?)[h时日]?", name))
    ]
    counting = len(numbers) >= 24 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    finest = role((found.said.time or [""])[-1])
    if clocked or (counting and (finest == "month" or (finest in ("date", "day") and len(numbers) == 24))):
        raise InputError(
            f"{found.source}: its columns '{gauges[0]}' to '{gauges[-1]}' look like times. Give each time a row of its "
            f"own; if they are gauges, list them as {option('gauges')}."
        )


def _find_gauges(free: list[str], found: Findings) -> None:
    """The columns of a wide table that names no rain."""
    gauges = [name for name in free if role(name) in (None, "east", "north") and name != "#" and not is_no_gauge(name)]
    gauges = gauges or [name for name in free if not role(name) and without_unit(name)[1]]
    with_unit = [name for name in gauges if without_unit(name)[1] and not is_other_sensor(name)]
    if len(with_unit) > 1 and any(map(is_other_sensor, gauges)):
        gauges = with_unit
    if gauges:
        _refuse_times_across(gauges, found)
    is_long = any(getattr(found.said, key) for key in ("station", *PLACE_ROLES))
    if is_long or not found.said.time or not gauges or any(map(is_other_sensor, gauges)):
        raise WrongKind(
            f"{found.source}: no column is named as rain (the header reads {', '.join(found.columns)[:120]!a}). "
            "Give --rain-column, or name it rain_mm, rate_mm_h or cumulative_mm."
        )
    found.offer(KnownBy.INFERENCE, gauges=gauges)


def _find_rain(header: Row, named: dict[str | None, list[str]], found: Findings) -> None:
    said = found.said
    if said.rain or said.gauges:
        return
    taken = set(used_columns(found, header).values())
    is_long = any(getattr(said, key) for key in ("station", *PLACE_ROLES))
    rain = [name for name in named["rain"] or named["number"] if header.index(name) not in taken]
    free = [name for place, name in enumerate(header) if name and place not in taken]
    unknown = [name for name in free if not role(name)]
    if not (named["rain"] or is_long or any(map(is_other_sensor, unknown))) and len(unknown) > 1:
        rain = [name for name in rain if not is_no_gauge(name)]  # the total of a wide table's gauges
    own = {own_words(name) for name in rain}
    if len(own) == len(rain) > 1 and not is_long and ("" not in own or "".join(own).isdecimal()):
        found.offer(KnownBy.INFERENCE, gauges=rain)
    elif rain:
        asked = [name for name in rain if kind_named(name) == said.readings]
        best, *others = sorted(asked or rain, key=_preference)
        if others and _preference(others[0]) == _preference(best):
            how = f", by a number such as {header.index(best) + 1}" * (best == others[0])
            raise InputError(
                f"{found.source}: '{best}' and '{others[0]}' could each be the rain. Give --rain-column{how}."
            )
        found.offer(KnownBy.INFERENCE, rain=best)
    elif said.readings != "tips":
        _find_gauges(free, found)


def _numbers_rows(name: str, header: Row, sample: list[Row], found: Findings) -> bool:
    """Whether a column "id" counts the rows, while the time goes on."""
    if name.casefold() != "id" or len(rows := [row for row in sample if len(row) >= len(header)]) < 3:
        return False
    places = [place_of(each, header, found.source) for each in found.said.time or ()]
    ids = [int(cell) for row in rows if (cell := row[header.index(name)].strip()).isdecimal()]
    times = {tuple(row[place] for place in places) for row in rows}
    return len(ids) == len(times) == len(rows) and ids == list(range(ids[0], ids[0] + len(ids)))


def _find_columns(header: Row, sample: list[Row], found: Findings) -> None:
    named: dict[str | None, list[str]] = defaultdict(list)
    for name in header:
        named[role(name)].append(name)
    _find_times(header, named, sample, found)
    if not found.said.gauges:
        # A name identifies a gauge better than its number in a list does.
        stations = [name for name in named["station"] if not _numbers_rows(name, header, sample, found)]
        stations.sort(key=lambda name: name.casefold() in ("id", "site", "location", "sensor"))
        keys = {"station": stations, "unit_column": named["unit"], "flag": named["flag"], "duration": named["duration"]}
        for pair in zip(PLACE_ROLES[::2], PLACE_ROLES[1::2], strict=True):
            keys |= {key: named[key] for key in pair if all(named[each] for each in pair)}
        found.offer(KnownBy.INFERENCE, **{key: names[0] for key, names in keys.items() if names})
    found.offer(KnownBy.INFERENCE, zone_column=next(iter(named["zone"]), None))


def _is_data(row: Row, places: Sequence[int]) -> bool:
    """Whether a row has a time; or a number, in a table without times."""
    cells = [row[place].strip() for place in places if place < len(row)]
    return any(
        re.search(r"\d", c) and not re.fullmatch(r"\d+[sdn]|[A-Za-z ]*[-+][\d:]+", c) and not rain_unit(c)
        for c in cells
    )


def _read_zone(heading: Heading, found: Findings) -> None:
    places = [place_of(name, heading.header, found.source) for name in found.said.time or ()]
    cells = [row[place] for row in (heading.header, *heading.below) for place in places if place < len(row)]
    if zone := zone_in(" ".join(cells)):
        if found.origins.get("timezone") == KnownBy.USER and zone != found.said.timezone:
            found.overruled("timezone", f"the zone {zone}")
        found.offer(KnownBy.FILE, timezone=zone)


def stated_unit(heading: Heading, place: int, found: Findings) -> str:
    """The unit that the header, a row under it or a title gives a column of rain; "" if none does."""
    name = heading.header[place]
    units = [without_unit(name)[1]]
    for number, row in enumerate(heading.below):
        cell = trimmed(row[place]) if place < len(row) else ""
        labelled = role(row[0].strip()) == "unit" or (found.layout == "TOA5" and number == 0)
        units.append(cell if labelled or rain_unit(cell) else "")
    if not any(units) and found.said.rain and found.origins.get("unit") != KnownBy.USER:
        units += [text for text in re.findall(r"[(\[]([^)\]]*)[)\]]", name) if not span_s(text)]
    if not any(units) and not found.layout:
        stated = stated_beside(heading.above).get("unit")
        prose = " | ".join(" ".join(row) for row in heading.above)
        of_tips = bool(TIP_WORDS & set(words(name)))
        units += [stated] if stated else units_in(prose, of_tips=of_tips)
    meanings = {rain_unit(unit): unit for unit in units if unit}
    if len(meanings) > 1 and found.origins.get("unit") != KnownBy.USER:
        raise InputError(
            f"{found.source}: gives '{name}' the units {' and '.join(meanings.values())}. Give {option('unit')}."
        )
    return next(iter(meanings.values()), "")


def read_heading(rows: list[Row], index: int, footer: list[Row], found: Findings) -> Heading:
    """Fill the description from all that stands around the data. The `footer` counts among the rows above."""
    header = found.columns = header_of(rows, index)
    if index < 0 and len(dated := [cell for cell in rows[0] if _DATED.search(cell.strip())]) > _ROWS_BELOW:
        _refuse_times_across(dated, found)
    above = [row for row in rows[: max(index, 0)] if _width(row)]
    sample = rows[index + 1 : index + 1 + _ROWS_BELOW]
    filled = [row for row in sample if _width(row)]
    first = next(
        (row for row in filled if any(_DATED.search(cell.strip()) for cell in row)), filled[-1] if filled else []
    )
    apply_layout(Heading(above, header, filled, first), found)
    if found.origins.get("gauges") == KnownBy.USER:
        found.forget("rain")
    _find_columns(header, filled, found)
    named: dict[str | None, list[str]] = defaultdict(list)
    for name in header:
        named[role(name)].append(name)
    _find_rain(header, named, found)
    said = found.said
    if twice := [
        name for name, count in Counter(header).items() if count > 1 and name in (said.gauges or [str(said.rain)])
    ]:
        raise InputError(f"{found.source}: two columns are called '{twice[0]}'. Give each its own name.")
    telling = [place_of(name, header, found.source) for name in said.time or [said.rain or header[0]]]
    count = next((n for n, row in enumerate(sample) if _is_data(row, telling)), 0)
    heading = Heading(above + footer, header, sample[:count], first)
    _read_zone(heading, found)
    if hour := _READ_AT.search(said.rain or ""):
        found.offer(KnownBy.FILE, read_at=f"{int(hour[1]):02}:{hour[2] or '00'}")
    read_remarks(heading.above, found)
    return heading
