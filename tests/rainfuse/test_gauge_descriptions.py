"""A gauge record's description, from `info` and back into the commands."""

import pytest
from pytest import approx

import rainfuse as rf


def test_info_describes_every_export_and_a_saved_description_reads_the_same(shared, tmp_path):
    files = [f for f in (shared / "faults/99789e6/gauges").glob("exports/*") if f.name not in ("map.nc", "places.csv")]
    for number, path in enumerate(files):
        found = rf.info(path)
        assert "A record of rain gauges" in found, path
        rf.info(path, output=(saved := tmp_path / f"{number}.toml"))
        again = rf.info(path, gauge_description=saved)
        stations = [
            [line for line in text.splitlines() if " UTC, " in line and " mm, " in line] for text in (found, again)
        ]
        assert stations[0] == stations[1] != [], path
    assert len(files) > 10


def test_a_layout_that_is_not_known_needs_only_its_description(run, tmp_path):
    (path := tmp_path / "old.dat").write_text("110,2024,153,1305,3\n110,2024,153,1310,0\n110,2024,153,1325,1\n")
    keys = 'header_line = 0\ntime = [2, 3, 4]\ntime_format = "%Y %j %H%M"\ntimezone = "-05:00"\nrain = 5\n'
    keys += 'unit = "0.01 in"\nname = "Mill"\nplaces = { Mill = [47.4, 8.5] }\n'
    (saved := tmp_path / "old.toml").write_text(f"rainfuse_format = 1\n{keys}")
    code, out, _ = run("info", path, "--gauge-description", saved)
    assert code == 0
    assert "Mill (47.4000° N, 8.5000° E): 2024-06-01 18:00 to 2024-06-01 18:25 UTC, 1.02 mm, 1 gap of 10 min" in out
    assert (
        "13:25 UTC, 4 mm"
        in run("info", path, "--gauge-description", saved, "--gauge-unit", "mm", "--timezone", "UTC")[1]
    )
    assert rf.read_gauges(path, gauge_description=saved)["rate"].tolist() == approx([9.144, 0, 3.048])


def test_what_is_left_open_is_named_and_can_be_filled_in(run, tmp_path):
    (path := tmp_path / "g.csv").write_text("time,air temp,bucket\n2024-06-01 13:00,20,1.5\n2024-06-01 14:00,21,0\n")
    assert "--rain-column" in run("info", path)[2]
    code, out, _ = run("info", path, "-o", saved := tmp_path / "g.toml")
    assert (code, "Missing: no column is named as rain" in out) == (0, True)
    saved.write_text(saved.read_text().replace("# rain =", 'rain = "bucket"'))
    assert "1.5 mm, no gaps" in run("info", path, "--gauge-description", saved)[1]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"units": "mm"}, "Did you mean 'unit'"),
        ({"unit": "furlong"}, "no depth or rate"),
        ({"rain": "rian"}, "no column 'rian'"),
    ],
)
def test_a_wrong_description_is_refused(keys, message):
    table = {"time": ["2024-06-01 13:00", "2024-06-01 14:00"], "east_km": 1, "north_km": 2, "rain": [1, 0]}
    with pytest.raises(rf.InputError, match=message):
        rf.read_gauges(table, gauge_description=keys)


def test_the_users_unit_wins_over_the_files_with_a_warning():
    table = {"time": ["2024-06-01 13:00", "2024-06-01 14:00"], "east_km": 1, "north_km": 2, "rain_mm": [1, 0]}
    gauges = rf.read_gauges(table, gauge_description={"unit": "in"})
    assert gauges["rate"].tolist() == [25.4, 0]
    assert gauges.attrs["notes"][0].startswith("Warning: The gauge table: it states the unit mm")


@pytest.mark.long
def test_a_wide_table_is_marked_on_a_map(shared, run, tmp_path):
    faults = shared / "faults/99789e6"
    arguments = ["--gauges", faults / "gauges/typed/wide.csv", "--plot", tmp_path / "a.svg", "-o", tmp_path / "a.nc"]
    assert run("map", faults / "maps/steady", *arguments)[0] == 0
    assert "Gauge" in (tmp_path / "a.svg").read_text(encoding="utf-8")
