"""Gauges' files as loggers and services export them, and as people type them."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from raincore.gauges.network import findings_for, network_of, read_file
from raincore.io.tables import TableOptions

MILL = {"station": ["Mill"], "latitude": [47.4], "longitude": [8.5]}


@pytest.fixture
def faults(shared):
    return shared / "faults/99789e6/gauges"


def network(path, description=None, **options):
    options = TableOptions(**options)
    return network_of(read_file(path, findings_for(path, description or {}, options), options))


def rain(read, number=0):
    """A gauge's wet intervals, as "start end mm" in UTC."""
    series = read.series[number]
    start, end = (pd.to_datetime(times, unit="s").strftime("%m-%d %H:%M") for times in (series.start, series.end))
    return [f"{a} {b[6:]} {round(mm, 3):g}" for a, b, mm in zip(start, end, series.mm, strict=True) if mm > 0]


@pytest.mark.parametrize(
    ("name", "mm"),
    [("toa5-inches.dat", 11.43), ("counter-glitch.csv", 0), ("tip-log.csv", 240), ("zone-column.csv", 9),
     ("hobo-am-pm.csv", 9), ("wide-one-gauge.csv", 9)],
)  # fmt: skip
def test_exports_fill_the_maps_twelve_hours(faults, name, mm):
    result = rf.verify(faults / "exports/map.nc", faults / "exports" / name, places=faults / "exports/places.csv")
    assert result.scores.loc[0, ["pairs", "gauge_mm"]].tolist() == approx([12, mm])
    assert "stuck" not in set(result.pairs["status"])


@pytest.mark.parametrize(
    ("name", "first", "mm"),
    [
        ("dwd-hourly.txt", "09-22 20:00 21:00 0.1", 13.8),
        ("knmi-hourly.txt", "01-01 04:00 05:00 0.4", 1.0),
        ("knmi-daily.txt", "12-31 08:00 08:00 1.1", 55.7),
        ("bom-daily.csv", "05-30 23:00 23:00 1.2", 22.8),
        ("arm-rate.nc", "07-23 11:59 12:00 0.1", 6),
    ],
)
def test_services_exports(faults, name, first, mm):
    read = network(faults / "exports" / name, timezone="Australia/Sydney" if "bom" in name else None)
    assert (rain(read)[0], np.nansum(read.series[0].mm)) == (first, approx(mm))


def test_dry_exports_have_their_times(faults):
    spans = [network(faults / "exports" / name).span_s for name in ("hobo-real.csv", "year-month-day-minute.csv")]
    expected = [["2022-08-04T16:01:57", "2022-08-04T16:58:57"], ["2015-09-30T23:45", "2015-10-01T14:30"]]
    assert np.array(spans).tolist() == np.array(expected, "datetime64[s]").astype(float).tolist()


def test_a_rate_in_netcdf_is_a_rate(faults):
    assert rf.read_gauges(faults / "exports/arm-rate.nc")["rate"].tolist() == [6] * 60


def test_a_delayed_amount_is_moved_back_to_its_buckets_rise(shared):
    path = next(shared.glob("data/rain/bnfwbpluvio*"))
    bucket = xr.load_dataset(path)["bucket_rt"].to_series().diff()
    rate = rf.read_gauges(path).set_index("time")["rate"]
    both = pd.concat([bucket, rate], axis=1, sort=True).resample("5min").sum()
    assert both.corr().iloc[0, 1] > 0.97


@pytest.mark.parametrize(
    ("name", "pairs", "options"),
    [
        *((f"{name}.csv", 8, {}) for name in ("clean", "inch-mark", "unit-column", "h24", "lat-suffix", "yyyymmddhh")),
        *((f"wide{name}.csv", 8, {}) for name in ("", "-in-suffix", "-unit-row", "-tenths")),
        ("start-end.csv", 3, {}),
        ("hash-name.csv", 16, {}),
        ("dst-by-time.csv", 16, {"table": {"timezone": "Europe/Zurich"}}),
        ("utm.csv", 8, {"gauge_description": {"crs": "EPSG:32632"}}),
        ("19days-date_hour.csv", 1368, {}),
        ("19days-interval_change.csv", 1368, {}),
        ("19days-RR_daily.csv", 54, {"readings": "amount"}),
        ("19days-accumulated_per_step.csv", 1368, {"readings": "amount"}),
        ("toa5.dat", 6, {"places": MILL}),
        ("hobo.csv", 26, {"places": MILL}),
    ],
)
def test_typed_tables_have_a_ratio_of_one(faults, name, pairs, options):
    total = faults / "typed" / ("19days-map.nc" if name.startswith(("19", "toa5", "hobo")) else "map.nc")
    assert rf.verify(total, faults / "typed" / name, **options).scores.loc[0, ["pairs", "ratio"]].tolist() == approx(
        [pairs, 1]
    )


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("utm", "--gauge-crs"),
        ("19days-RR_daily", "--readings amount"),
        ("19days-accumulated_per_step", "--readings amount"),
    ],
)
def test_what_nothing_decides_is_refused_with_its_option(faults, name, option):
    with pytest.raises(rf.InputError, match=option):
        network(faults / f"typed/{name}.csv")


def test_a_trace_is_dry_and_an_assumed_tip_is_warned_of(faults):
    assert network(faults / "typed/trace.csv").series[0].mm.tolist() == [0] + [2.54] * 7
    assert any(
        note.startswith("Warning") and "--gauge-unit" in note for note in network(faults / "typed/hobo.csv").notes
    )


HOUR = ["06-01 12:00 13:00 2.54"]
TEXTS = {
    "usgs": (
        "# 9 00045 Precipitation, total, inches\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t8_00060\t8_00060_cd\t9_00045\t9_00045_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\nUSGS\t01\t2024-06-01 07:00\tCST\t50\tP\t0.10\tP\n"
        "USGS\t01\t2024-06-01 08:00\tCST\t50\tP\t0.00\tP\nUSGS\t01\t2024-06-01 09:00\tCST\t50\tP\tEqp\tP\n",
        HOUR,
    ),
    "dwd's minutes, with dry spells as one row": (
        "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RTH_01;eor\n44;202406010001;202406011259;3;0.00;-999;eor\n"
        "44;202406011300;202406011300;3;0.25;-999;eor\n44;202406011301;202406020000;3;0.00;-999;eor\n",
        ["06-01 12:59 13:00 0.25"],
    ),
    "dwd's days": ("STATIONS_ID;MESS_DATUM;QN_6;RS;RSF;eor\n3;20240601;1;4.5;6;eor\n", ["06-01 05:50 05:50 4.5"]),
    "knmi's days": ("# STN,YYYYMMDD, RH, EV24\n310,20240601, 58, 4\n310,20240602, -1, 1\n", ["06-01 00:00 00:00 5.8"]),
    "bom's accumulations": (
        "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
        "Period over which rainfall was measured (days),Quality\nI,066062,2024,06,01,0,,Y\nI,066062,2024,06,02,,,\n"
        "I,066062,2024,06,03,8,2,Y\n",
        ["05-31 23:00 23:00 8"],
    ),
    "toa5 with a sum since midnight too": (
        "TOA5,Hill\nTIMESTAMP,RECORD,Rain_day,Rain_Tot\nTS,RN,mm,in\n,,Smp,Tot\n2024-06-01 13:00:00,0,9,0.1\n"
        "2024-06-01 14:00:00,1,9,0\n2024-06-01 15:00:00,2,9,NAN\n",
        HOUR,
    ),
    "an interval's last minute": (
        "from,to,rain_in\n2024-06-01 12:00,2024-06-01 12:59,0.1\n2024-06-01 13:00,2024-06-01 13:59,0\n",
        HOUR,
    ),
    "one date for start and end": (
        "date,start,end,mm\n2024-06-01,23:00,00:00,2\n2024-06-02,00:00,01:00,0\n",
        ["06-01 23:00 00:00 2"],
    ),
    "hhmm": ("date;time;Niederschlag [l/m²]\n01.06.2024;1300;2,54\n01.06.2024;1400;0\n", HOUR),
    "day of year": ("year doy hhmm rain_mm\n2024 153 1300 2.54\n2024 153 1400 0\n", HOUR),
    "hour beginning": ("Hour beginning (UTC+2),Precip. (1/100 in)\n2024-06-01 14:00,10\n2024-06-01 15:00,0\n", HOUR),
    "a rate by ten minutes": (
        "time,rain (mm/10min)\n2024-06-01 12:10,2\n2024-06-01 12:20,0\n",
        ["06-01 12:00 12:10 2"],
    ),
    "several quantities": (
        "time,parameter,value,unit\n2024-06-01 13:00,temperature,20,C\n2024-06-01 13:00,rainfall,0.1,in\n"
        "2024-06-01 14:00,rainfall,0,in\n",
        HOUR,
    ),
    "a flag": ("time,rain_mm,quality\n2024-06-01 13:00,2.54,good\n2024-06-01 14:00,50,Invalid\n", HOUR),
    "a stated code": ("Missing value: 88.8\ntime,rain_mm\n2024-06-01 13:00,2.54\n2024-06-01 14:00,88.8\n", HOUR),
    "unix seconds": ("epoch,rain_mm\n1717246800,2.54\n1717250400,0\n", HOUR),
    "calendar days": ("date,rain_mm\n2024-06-01,3\n2024-06-02,0\n", ["06-01 00:00 00:00 3"]),
    "a file appended twice": ("time,rain_mm\n2024-06-01 13:00,2.54\n2024-06-01 14:00,0\n" * 2, HOUR),
}


@pytest.mark.parametrize("name", TEXTS)
def test_other_layouts(tmp_path, name):
    text, expected = TEXTS[name]
    (tmp_path / "g.txt").write_text(text, encoding="utf-8")
    assert rain(network(tmp_path / "g.txt")) == expected


@pytest.mark.parametrize(
    ("header", "values", "option"),
    [
        ("rain", [0.01, 0, 0.01, 0.02, 0.01, 0.01, 0], "--gauge-unit in"),
        ("tips", [1, 0, 2], "--gauge-unit"),
        ("rain (points)", [1, 0, 2], "--gauge-unit"),
        ("rain_24h_mm", [5, 7, 4], "--rain-column"),
        ("rain_mm", [29.2] * 5 + [29.4, 29.4, 29.8, 30.2, 30.2], "--readings running-sum"),
        ("rain_mm", [1, "", "", 2.2, "", 0.6, 3, "", "", 1.4, "", 2, "", "", 5, 4], "--readings tips"),
        ("temperature", [20, 21], "--rain-column"),
    ],
)
def test_readings_with_two_meanings_are_refused(header, values, option):
    with pytest.raises(rf.InputError, match=option):
        network({"time": pd.date_range("2024-06-01", periods=len(values), freq="h"), header: values})


def test_each_of_usgs_sites_has_its_own_columns(tmp_path):
    other = (
        "#\nagency_cd\tsite_no\tdatetime\ttz_cd\t7_00045\t7_00045_cd\t6_00060\t6_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\t14n\t10s\n"
        "USGS\t02\t2024-06-01 09:00\tEDT\t0.10\tP\t80\tP\n"
        "USGS\t02\t2024-06-01 10:00\tEDT\t0.00\tP\t80\tP\n"
    )
    (tmp_path / "g.rdb").write_text(TEXTS["usgs"][0] + other)
    read = network(tmp_path / "g.rdb")
    assert (read.places["station"].tolist(), rain(read, 0), rain(read, 1)) == (["01", "02"], HOUR, HOUR)


def test_every_row_that_is_lost_is_counted(tmp_path):
    rows = [
        "13:00,A,1",
        "13:00,A,1",
        "14:00,A,2",
        "14:00,A,3",
        "15:00,A,2,4",
        "99:00,A,1",
        "16:00,A,-4",
        "17:00,A,x",
        "17:00,B,",
    ]
    (tmp_path / "g.csv").write_text("time,station,rain_mm\n" + "".join(f"2024-06-01 {row}\n" for row in rows))
    read = network(tmp_path / "g.csv")
    notes = " ".join(read.notes)
    assert rain(read) == ["06-01 12:00 13:00 1"]
    for cause in ("1 row whose cells do not fit the header, first at line 6", "1 reading that repeat",
                  "1 row without a readable time, first at line 7", "2 readings that differ", "1 reading below 0",
                  "1 reading with no number, first 'x'", "1 reading without a value",
                  "no usable reading: B"):  # fmt: skip
        assert cause in notes


@pytest.mark.parametrize(
    ("sums", "mm"),
    [
        ([29.2, 12.4, 12.4, 12.4, 12.4, 29.2, 29.4], 0.2),
        ([3.0, 3.0, 65.0, 3.0, 3.2], 0.2),
        ([3.0, 0.0, 3.0, 3.2], 0.2),
        ([3.0, 3.4, 0.2, 1.2], 1.6),
    ],
)
def test_a_counters_glitches_are_no_rain(sums, mm):
    read = network({"time": pd.date_range("2024-06-01", periods=len(sums), freq="5min"), "cumulative_mm": sums})
    assert np.nansum(read.series[0].mm) == approx(mm)


def test_a_counter_that_is_reset_each_midnight():
    amounts = pd.Series(
        np.random.default_rng(0).gamma(0.5, 4, 40).round(1), pd.date_range("2024-06-01 06:00", periods=40, freq="6h")
    )
    sums = amounts.groupby((amounts.index - pd.Timedelta("1s")).date).cumsum()
    read = network(sums.rename("accumulated rain (mm)").to_frame())
    assert read.series[0].mm.sum() == approx(amounts[1:].sum(), rel=0.1)


def test_a_cf_time_series_with_bounds_flags_and_a_projection():
    ends = pd.date_range("2024-06-01 13:00", periods=3, freq="h")
    flags = {"flag_values": [0, 1], "flag_meanings": "good bad_value"}
    attributes = {
        "standard_name": "precipitation_flux",
        "units": "kg m-2 s-1",
        "ancillary_variables": "qc",
        "grid_mapping": "crs",
    }
    data = xr.Dataset(
        {
            "pr": (("time", "n"), np.array([[2.54, 1], [9, 0], [0, 0]]) / 3600, attributes),
            "qc": (("time", "n"), [[0, 0], [1, 0], [0, 0]], flags),
            "edges": (("time", "two"), np.column_stack([ends - pd.Timedelta("1h"), ends])),
            "label": ("n", ["Mill", "Farm"], {"cf_role": "timeseries_id"}),
            "x": ("n", [462.272, 470], {"units": "km"}),
            "y": ("n", [5249.737, 5250], {"units": "km"}),
            "crs": ((), 0, pyproj.CRS(32632).to_cf()),
        },
        {"time": ("time", ends - pd.Timedelta("30min"), {"bounds": "edges"})},
    )
    read = network(data)
    assert (rain(read), read.places.loc[0, ["station", "latitude", "longitude"]].tolist()) == (
        HOUR,
        ["Mill", approx(47.4), approx(8.5)],
    )


def test_places_are_found_by_any_spelling_of_name_and_angle():
    table = {"time": pd.date_range("2024-06-01", periods=2, freq="h"), "007": [1, 0], "old mill": [2, 0]}
    places = {"id": [7, 8], "name": ["Farm", "Old Mill"], "lat": ["33°30'S", "47.4N"], "lon": ["70.5 W", "8°30'00\"E"]}
    gauges = rf.read_gauges(table, places=places).groupby("gauge").first()
    assert gauges[["latitude", "longitude"]].to_numpy().tolist() == [[-33.5, -70.5], [47.4, 8.5]]


def test_a_long_file_is_the_same_in_blocks(tmp_path, monkeypatch):
    times = pd.date_range("2024-06-01", periods=300, freq="min")
    mm = np.random.default_rng(0).integers(0, 3, 300) * 0.2
    lines = [f'{time},"Mill, old",{value:.1f}' for time, value in zip(times, mm, strict=True)]
    lines[100:100] = ["", "# restarted", "time,station,rain_mm", '2024-06-01 01:39:30,5" funnel']
    (tmp_path / "g.csv").write_text("\r\n".join(["time,station,rain_mm", *lines]), newline="")
    monkeypatch.setattr("raincore.io.tables.bulk._BLOCK_BYTES", 700)
    read = network(tmp_path / "g.csv")
    assert (read.places["station"].tolist(), read.series[0].mm.tolist()) == (["Mill, old"], approx(mm))
    assert "dropped 1 row whose cells do not fit the header, first at line 105" in read.notes[0]
