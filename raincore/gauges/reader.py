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
from raincore.units import BoolArray, FloatArray, IntArray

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


def _gathered(files: list[GaugeFile]) -> tuple[pd.DataFrame, list[tuple[FloatArray, FloatArray]], list[str]]:
    """The gauges' places, each one's times and rates, and the notes."""
    said = files[0].found.said
    if said.readings == "rate" and (not said.time or all(g.time.size == 1 for file in files for g in file.gauges)):
        return _as_they_stand(files)
    network = network_of(files)
    return network.places, [_rates(series) for series in network.series], network.notes


def _by_time(rates: list[tuple[FloatArray, FloatArray]], wanted: BoolArray) -> tuple[FloatArray, IntArray, FloatArray]:
    """The time, gauge and rate of every known reading of some gauges. `rates` is emptied, to spare memory."""
    kept = [np.isfinite(rate) & own for (_, rate), own in zip(rates, wanted, strict=True)]
    gauge = np.arange(len(kept), dtype=np.min_scalar_type(len(kept))).repeat([own.sum() for own in kept])
    time, rate = (np.concatenate([each[i][own] for each, own in zip(rates, kept, strict=True)]) for i in range(2))
    rates.clear()
    order = np.argsort(time, kind="stable")
    time = time[order]
    return time, gauge[order], rate[order]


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
    found = files[0].found
    named = any(gauge.name for file in files for gauge in file.gauges)
    where, rates, notes = _gathered(files)
    del files
    if latitude is not None and longitude is not None:
        where = from_the_site(where, latitude, longitude)
    unplaced = where[COORDINATES].isna().all(axis=1)
    if unplaced.any():
        notes.append(f"Dropped these gauges, which have no possible place: {listed(list(where['station'][unplaced]))}.")
    time, gauge, rate = _by_time(rates, ~unplaced.to_numpy())
    if not gauge.size:
        raise InputError(f"{found.source}: has no reading with a rate and a place. Check its values.")
    columns = {}
    if found.said.time:
        time *= 1e6
        columns["time"] = (np.rint(time, out=time).astype(np.int64) * 1000).view("datetime64[ns]")
    del time
    where = where.rename(columns={"station": "gauge"}).dropna(axis=1, how="all")
    for name in ("gauge",) * named + ("east_km", "north_km", "latitude", "longitude"):
        columns |= {name: where[name].array.take(gauge)} if name in where else {}
    data = pd.DataFrame(columns | {"rate": rate.round(9, out=rate)}, copy=False)
    data.attrs["notes"] = notes
    return data
