"""Gauges' readings as a table of rates."""

import numpy as np
import pandas as pd

from raincore.errors import InputError
from raincore.gauges.amounts import HOUR_S, Amounts
from raincore.gauges.description import DescriptionInput, given_description
from raincore.gauges.network import GaugeFile, network_of, read_files
from raincore.gauges.places import COORDINATES, from_the_site
from raincore.gauges.readings import counted, listed
from raincore.gauges.series import MAX_RATE
from raincore.io.tables import OptionsInput, TableInput, TableOptions
from raincore.units import FloatArray

_MINUTE_S = 60.0


def _rates(series: Amounts) -> tuple[FloatArray, FloatArray]:
    """The end and the mean rate of each interval. A log of tips comes minute by minute."""
    if series.tick_s is None:
        return series.end, series.mm * HOUR_S / (series.end - series.start)
    edges = np.arange(series.start[0], series.end[-1] + 1, step_s := max(series.tick_s, _MINUTE_S))
    return edges[1:], series.totals(edges)[0] * HOUR_S / step_s


def _as_they_stand(files: list[GaugeFile]) -> tuple[pd.DataFrame, list[tuple[FloatArray, FloatArray]], list[str]]:
    """Rates need no interval, and so no time."""
    gauges = [gauge for file in files for gauge in file.gauges]
    places = pd.DataFrame([(gauge.name, *gauge.place) for gauge in gauges], columns=["station", *COORDINATES])
    notes = [note for file in files for note in file.found.notes]
    if impossible := sum(int(((gauge.value < 0) | (gauge.value > MAX_RATE)).sum()) for gauge in gauges):
        notes.append(f"Dropped {counted(impossible, 'reading')} below 0 or over {MAX_RATE:g} mm/h.")
    return places, [(g.time, np.where((g.value >= 0) & (g.value <= MAX_RATE), g.value, np.nan)) for g in gauges], notes


def read_gauges(
    path: TableInput,
    latitude: float | None = None,
    longitude: float | None = None,
    options: OptionsInput = None,
    *,
    places: TableInput | None = None,
    gauge_description: DescriptionInput = None,
) -> pd.DataFrame:
    """The readings of a table or of netCDF: `rate` in mm/h, and the `time` that ends its interval if they have one.

    Positions come as `east_km` and `north_km`, or as `latitude` and `longitude`, which also become km when the site's
    own are given. `places` is a table of them by `station`, and `gauge_description` a TOML file or a dict of what
    `info` lists. What was dropped or assumed is in `attrs["notes"]`.
    """
    files = read_files([path], places, given_description(gauge_description), TableOptions.of(options))
    said = files[0].found.said
    lone = all(gauge.time.size == 1 for file in files for gauge in file.gauges)
    if said.readings == "rate" and (lone or not said.time):
        where, rates, notes = _as_they_stand(files)
    else:
        network = network_of(files)
        where, rates, notes = network.places, [_rates(series) for series in network.series], network.notes
    if latitude is not None and longitude is not None:
        where = from_the_site(where, latitude, longitude)
    unplaced = where[COORDINATES].isna().all(axis=1)
    if unplaced.any():
        notes.append(f"Dropped these gauges, which have no possible place: {listed(list(where['station'][unplaced]))}.")
    kept = [np.isfinite(rate) & (not lost) for (_, rate), lost in zip(rates, unplaced, strict=True)]
    gauge = np.arange(len(kept), dtype=np.int32).repeat([own.sum() for own in kept])
    if not gauge.size:
        raise InputError(f"{files[0].found.source}: has no reading with a rate and a place. Check its values.")
    time, rate = (np.concatenate([each[i][own] for each, own in zip(rates, kept, strict=True)]) for i in range(2))
    order = np.argsort(time, kind="stable")
    columns = (
        {"time": (time[order] * 1e6).round().astype("datetime64[us]").astype("datetime64[ns]")} if said.time else {}
    )
    where = where.rename(columns={"station": "gauge"}).dropna(axis=1, how="all")
    named = any(gauge.name for file in files for gauge in file.gauges)
    for name in ("gauge",) * named + ("east_km", "north_km", "latitude", "longitude"):
        columns |= {name: where[name].to_numpy()[gauge[order]]} if name in where else {}
    data = pd.DataFrame(columns | {"rate": rate[order].round(9)}, copy=False)
    data.attrs["notes"] = notes
    return data
