"""A list of gauges' places, and finding a gauge in it."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from raincore.errors import InputError, WrongKind
from raincore.gauges.description import Findings, KnownBy
from raincore.gauges.heading import find_header, header_of
from raincore.gauges.places import placed, spelling
from raincore.gauges.readings import Readings
from raincore.gauges.table import note_misfits
from raincore.gauges.vocabulary import PLACE_ROLES, role
from raincore.io.tables.bulk import Sheet


def read_places(sheet: Sheet, found: Findings) -> pd.DataFrame:
    """A table of gauges' `COORDINATES`, indexed by name."""
    heads = sheet.heads(1)
    cut, index = find_header(heads, found)
    header = found.columns = header_of(heads[cut], index) if heads[cut] else []
    named = {role(name): place for place, name in reversed(list(enumerate(header)))}
    wanted = {str(key): place for key, place in named.items() if key in PLACE_ROLES}
    if "station" not in named or len(wanted) < 2:
        raise WrongKind(f"{found.source}: holds no places. Give the columns station, latitude and longitude.")
    if system := re.search(r"(?i)EPSG\W{0,2}(\d{4,5})", " ".join(" ".join(row) for row in heads[cut][: index + 2])):
        found.offer(KnownBy.FILE, crs=f"EPSG:{system[1]}")
    stations = [place for place, name in enumerate(header) if role(name) == "station"]
    body = sheet.body(cut, index + 2, [header], header, [*stations, *wanted.values()])
    note_misfits(body, found)
    texts = {place: cells.text[cells.codes].reset_index(drop=True) for place, cells in body.columns.items()}
    places = placed({key: (header[place], texts[place]) for key, place in wanted.items()}, body.lines.size, found)
    # A list may give both a number and a name, and the readings either.
    tables = [places.assign(station=texts[place]).query("station != ''").drop_duplicates() for place in stations]
    if (twice := tables[0]["station"][tables[0]["station"].duplicated()]).size:
        raise InputError(f"{found.source}: gives '{twice.iloc[0]}' two places. Keep one.")
    others = [table.drop_duplicates("station", keep=False) for table in tables[1:]]
    return pd.concat([tables[0], *others]).drop_duplicates("station").set_index("station")


def looked_up(gauge: Readings, tables: Sequence[Mapping[str, tuple[float, ...]]]) -> Readings:
    """The gauge at its place in the first table that has it."""
    names = [name for name in (gauge.name, *gauge.aliases) if name]
    for table in tables:
        for name in names:
            if place := table.get(name) or table.get(f" {spelling(name)}"):
                return replace(gauge, place=place, name=gauge.name or name)
    return gauge


def by_name(places: pd.DataFrame) -> dict[str, tuple[float, ...]]:
    """Places under their names, and after a space under each spelling that only one name has."""
    table = {str(name): tuple(place) for name, *place in places.dropna(how="all").itertuples(name=None)}
    spellings = Counter(map(spelling, table))
    return table | {f" {spelling(name)}": place for name, place in table.items() if spellings[spelling(name)] == 1}
