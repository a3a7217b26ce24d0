"""One known record, written in any combination of unit, kind, stamp, zone, shape and separator."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raincore.errors import InputError
from raincore.gauges.network import read_network
from raincore.io.tables import TableOptions

STEP = pd.Timedelta("15min")
ENDS = pd.date_range("2023-10-28 12:15", periods=96, freq=STEP, tz="UTC")  # Europe's clocks go back at 01:00
EDGES = (ENDS[0] - STEP).timestamp() + 3600.0 * np.arange(25)
NAMES = ["'t Zand", "#2"]
PLACES = {"station": NAMES, "latitude": [47.4, 47.5], "longitude": [8.5, 8.6]}
_RNG = np.random.default_rng(3)
TIPS = _RNG.integers(1, 6, (96, 2)) * (_RNG.random((96, 2)) < 0.4)
TIPS[[0, -1]] = 1
MM = 0.254 * TIPS
UNITS = {"mm": 1, "in": 25.4, "0.1 mm": 0.1, "cm": 10}
FORMATS = ["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M %p", "%Y%m%d%H%M", "%Y-%m-%d|%H:%M", "%Y|%m|%d|%H|%M"]
TIME_NAMES = {1: ["time"], 2: ["date", "time"], 5: ["year", "month", "day", "hour", "minute"]}


@dataclass
class Form:
    unit: str
    unit_in: str
    kind: str
    named: bool
    stamp: str
    zone: str
    time_format: str
    shape: str
    separator: str
    encoding: str


FORMS = st.builds(
    Form,
    unit=st.sampled_from(list(UNITS)),
    unit_in=st.sampled_from(["brackets", "suffix", "row", "column", "title", "cells", "option"]),
    kind=st.sampled_from(["amount", "rate", "running-sum", "tips"]),
    named=st.booleans(),
    stamp=st.sampled_from(["end", "start", "both", "option"]),
    zone=st.sampled_from(["cells", "header", "column", "title", "option"]),
    time_format=st.sampled_from(FORMATS),
    shape=st.sampled_from(["by time", "by station", "backwards", "wide"]),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)


def readings(form):
    """A long table of `end`, `station` and `value`."""
    table = pd.DataFrame(MM, ENDS.rename("end"), NAMES)
    if form.kind == "running-sum":
        table = 100 + pd.concat([0 * table[:1].shift(freq=-STEP), table]).cumsum()
    table = table.melt(ignore_index=False, var_name="station").reset_index()
    if form.kind == "tips":
        table = table.loc[table.index.repeat(TIPS.T.ravel())].assign(value=0.254)
    return table.assign(value=table["value"] * (4 if form.kind == "rate" else 1) / UNITS[form.unit])


def time_columns(form, ends):
    """The columns of time by name, and the options that they need."""
    local = ends.dt.tz_convert("Europe/Zurich" if form.zone in ("cells", "column", "option") else "Etc/GMT+5")
    stamp = "end" if form.kind == "running-sum" or (form.kind == "tips" and form.stamp == "both") else form.stamp
    pattern = form.time_format if stamp in ("end", "option") and form.zone != "cells" else FORMATS[0]
    pattern += "%z" * (form.zone == "cells")
    sides = {"end": {"time": 0}, "option": {"time": 1}, "start": {"start": 1}, "both": {"start": 1, "end": 0}}[stamp]
    columns = {}
    if form.zone == "column":  # a row has one zone, that of its first time
        first = local - int(stamp != "end") * STEP
        local = first.dt.tz_localize(None) + int(stamp != "end") * STEP
    for name, steps in sides.items():
        parts = (local - steps * STEP).dt.strftime(pattern).str.split("|", expand=True)
        names = TIME_NAMES[parts.shape[1]] if name == "time" else [name]
        names = [*names[:-1], names[-1] + " (UTC-05:00)" * (form.zone == "header")]
        columns |= dict(zip(names, (parts[place] for place in parts), strict=True))
    if form.zone == "column":
        columns["tz"] = first.dt.strftime("%Z")
    return columns, {"stamps": "start"} if stamp == "option" else {}


def written(form):
    """The text of a file, and what the user must say of it."""
    table = readings(form)
    unit = form.unit + "/h" * (form.kind == "rate")
    wide = form.shape == "wide" and form.kind != "tips" and form.unit_in != "column"
    text = table["value"].map("{:.6f}".format) + f" {unit}" * (form.unit_in == "cells")
    table["value"] = text.str.replace(r"^(\d+)\.", r"\1," if form.separator == ";" else r"\1.", regex=True)
    if wide:
        table = table.pivot(index="end", columns="station", values="value")[NAMES].reset_index()
    elif form.shape != "by station":
        table = table.sort_values("end", ascending=form.shape != "backwards", kind="stable")
    columns, description = time_columns(form, table["end"])
    name = {"running-sum": "cumulative rain", "rate": "rain rate"}.get(form.kind, "rain") if form.named else "rain"
    suffix = {"brackets": f" ({unit})", "suffix": "_" + unit.replace(" ", "").replace("/", "_")}.get(form.unit_in, "")
    rain = {gauge + suffix: table[gauge] for gauge in NAMES} if wide else {name + suffix: table["value"]}
    columns |= (
        ({} if wide else {"station": table["station"]}) | rain | ({"unit": unit} if form.unit_in == "column" else {})
    )
    rows = [[f"Rainfall in {unit.replace('in', 'inches')}"]] * (form.unit_in == "title")
    rows += [["Time zone: UTC-5"]] * (form.zone == "title") + [list(columns)]
    rows += [[unit * (name in rain) for name in columns]] * (form.unit_in == "row")
    stream = io.StringIO()
    csv.writer(stream, delimiter=form.separator).writerows(rows + pd.DataFrame(columns).to_numpy().tolist())
    return stream.getvalue(), description | ({"unit": unit} if form.unit_in == "option" else {})


def hourly(path, form, description):
    options = TableOptions(timezone="Europe/Zurich" if form.zone == "option" else None)
    network = read_network([path], PLACES, description, options)
    sums = {
        name: series.totals(EDGES)[0] for name, series in zip(network.places["station"], network.series, strict=True)
    }
    return np.column_stack([sums[name] for name in NAMES]), " ".join(network.notes)


def check(folder, form):
    text, description = written(form)
    (path := folder / "gauges.csv").write_bytes(text.encode(form.encoding))
    try:
        sums, notes = hourly(path, form, description)
    except InputError as error:  # only what nothing decides is refused, and the option that is named settles it
        refusal = str(error)
        if form.kind != "running-sum" or "--readings running-sum" not in refusal:
            raise
        sums, notes = hourly(path, form, description | {"readings": "running-sum"})
    told = np.ones(24, bool)
    if "the hour that the clocks repeat" in notes:  # tips that fall in one of the two hours cannot be placed
        told[11:15] = False
    np.testing.assert_allclose(sums[told], MM.reshape(24, 4, 2).sum(1)[told], atol=1e-3)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(FORMS)
def test_a_record_has_the_same_sums_in_any_form(tmp_path_factory, form):
    check(tmp_path_factory.mktemp("form"), form)


@pytest.mark.long
@settings(max_examples=600, derandomize=True, deadline=None)
@given(FORMS)
def test_a_record_has_the_same_sums_in_many_forms(tmp_path_factory, form):
    check(tmp_path_factory.mktemp("form"), form)
