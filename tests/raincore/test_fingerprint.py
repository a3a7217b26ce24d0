"""Values that differ anywhere have different fingerprints, and equal ones the same."""

import importlib
import os
import threading
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from raincore.io.soundings import _Profiles
from raincore.jobs.fingerprint import fingerprint
from raincore.physics.atmosphere import Atmosphere


def long(value):
    """Its repr hides the value."""
    return np.where(np.arange(5000) == 2500, value, 0.0)


def noted(value):
    table = pd.DataFrame({"a": [0]})
    table.attrs["notes"] = [value]
    return table


class Opaque:
    def __init__(self, value):
        self.value = value

    def __repr__(self):
        return "Opaque"


@dataclass
class Private:
    _value: float = field(repr=False)


KINDS = {
    "table": lambda v: pd.DataFrame({"a": long(v), "b": "H"}),
    "text in a table": lambda v: pd.DataFrame({"a": long(v).astype(str)}),
    "times with a zone": lambda v: pd.Series(pd.to_datetime(long(v), unit="s", utc=True)),
    "index": lambda v: pd.Series(0, long(v)),
    "attributes": noted,
    "objects": lambda v: long(v).astype(object),
    "mask": lambda v: np.ma.masked_array(long(0), long(v) > 1),
    "tree": lambda v: xr.DataTree.from_dict({"a": xr.Dataset({"b": ("x", long(v))})}),
    "coordinate": lambda v: xr.DataArray(long(0), {"x": long(v)}, "x"),
    "soundings over time": lambda v: _Profiles(*np.ones((3, 2)), grid=xr.Dataset({"t": ("time_", long(v))})),
    "last digit": lambda v: np.float64(1 + v * 2.0**-52),
    "set": lambda v: {"a", "b", v},
    "object": Opaque,
    "a user's dataclass": Private,
    "closure": lambda v: lambda: v,
    "partial": lambda v: partial(long, v),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_every_part_of_a_value_counts(make):
    assert fingerprint(make(1)) == fingerprint(make(1)) != fingerprint(make(2))


@pytest.mark.parametrize("held", [lambda path: path, lambda path: path.parent, Opaque])
def test_a_file_counts_by_its_bytes_and_not_its_time(tmp_path, held):
    def of(text, time):
        (tmp_path / "a").write_text(text)
        os.utime(tmp_path / "a", (time, time))
        return fingerprint(held(tmp_path / "a"))

    assert of("1", 0) == of("1", 9) != of("2", 9)


def test_the_code_behind_a_partial_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (file := tmp_path / "a_users_law.py").write_text("def law(x): return x")
    method = partial(importlib.import_module("a_users_law").law, 1)
    before = fingerprint(method)
    file.write_text("def law(x): return 2")
    assert fingerprint(method) != before


def test_a_cache_does_not_count_and_what_cannot_be_looked_into_is_never_the_same():
    air = Atmosphere.from_surface(20)
    before = fingerprint(air)
    air._absorption[9.4] = np.zeros(1)
    assert fingerprint(air) == before
    assert fingerprint(lock := threading.Lock()) != fingerprint(lock)
