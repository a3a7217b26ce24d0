"""Tables in which a word, a line or a sheet changes what the numbers mean."""

import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from tests.raincore.gauges.test_exports import HOUR, MILL, network, rain

BOM = (
    "Product code,Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
    "Period over which rainfall was measured (days),Quality\n"
)


def hours(header, wet="2.54", dry="0", first=13):
    return f"{header}\n2024-06-01 {first}:00,{wet}\n2024-06-01 {first + 1}:00,{dry}\n"


def column(name, values, step="h", **more):
    return {"time": pd.date_range("2024-06-01", periods=len(values), freq=step), name: values, **more}


def saved(folder, text):
    (folder / "g.csv").write_text(text, encoding="utf-8")
    return folder / "g.csv"


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "g.xlsx")
    return folder / "g.xlsx"


ONE_HOUR = {
    "a unit amid words": hours("time,rain_inches_corrected", "0.1"),
    "in as a preposition": hours("time,rain_in_last_hour"),
    "a unit first": hours("time,in Precipitation", "0.1"),
    "french tenths": hours("time,Pluie (1/10e mm)", "25.4"),
    "mmph": "time,rain_mmph\n2024-06-01 12:30,0\n2024-06-01 13:00,5.08\n",
    "a footnote's unit": hours("time,rain", "0.1") + "\nNote: rainfall in inches\n",
    "a height is no unit": hours("Gauge 30 cm above ground\ntime,rain"),
    "a tip's size is no unit of depths": hours("0.2 mm tipping bucket\ntime,rain"),
    "a tip's size is that of counts": hours("0.01 inch bucket\ntime,tips", "10"),
    "a title's stamps": hours("Times mark the start of each interval\ntime,rain_mm", first=12),
    "names over values": hours("latitude,longitude,timezone\n47,8,Europe/Zurich\n\ntime,rain_mm", first=15),
    "spans": "date,time,rain_mm\n2024-06-01,12:00-13:00,2.54\n2024-06-01,13:00-14:00,0\n",
    "offsets are no spans": "time,rain_mm\n2024-06-01 08:00-05:00,2.54\n2024-06-01 09:00-05:00,0\n",
    "a date once": "date,time,rain_mm\n2024-06-01,12:00,0\n,13:00,2.54\n,14:00,0\n",
    "13h00": "date;heure;pluie (mm)\n2024-06-01;13h00;2,54\n2024-06-01;14h00;0\n",
    "1:00 p": "date,time,rain_mm\n2024-06-01,1:00 p,2.54\n2024-06-01,2:00 p,0\n",
    "1300 UTC": "Data;Hora UTC;Chuva (mm)\n2024/06/01;1300 UTC;2,54\n2024/06/01;1400 UTC;0\n",
    "beijing": "时间(北京时),降水量(毫米)\n2024年06月01日21时,2.54\n2024年06月01日22时,0\n",
    "half an hour's offset": "time,utc_offset,rain_mm\n2024-06-01 18:30,5.5,2.54\n2024-06-01 19:30,5.5,0\n",
    "parts and the whole": hours("time,year,month,day,rain_mm", "2024,6,1,2.54", "2024,6,1,0"),
    "an id that counts rows": hours("time,id,rain_mm", "1,2.54", "2,0") + "2024-06-01 15:00,3,0\n",
    "a flag of a wide table": hours("time,Mill,Weir,flag", "2.54,1,ok", "9,9,bad"),
    "meteoswiss": "station_abbr;reference_timestamp;rre150h0\nA;01.06.2024 13:00;2.54\nA;01.06.2024 14:00;0\n",
    "meteo-france": "NUM_POSTE;AAAAMMJJHHMN;RR;QRR\n1;202406011230;0;9\n1;202406011300;2.54;9\n",
    "midas": hours("data\nob_end_time,ob_hour_count,src_id,prcp_amt,prcp_dur", "1,7,2.54,", "12,7,9,") + "end data\n",
    "cma": "Station_Id_C Year Mon Day Hour PRE_1h\n5 2024 6 1 13 2.54\n5 2024 6 1 14 999990\n",
    "iem": hours("valid,p01i", "0.1", "M"),
}
ONE_DAY = {
    "ghcn": 'STATION,DATE,PRCP,PRCP_ATTRIBUTES\nU,2024-06-01,"  127",W\nU,2024-06-02,"    0",W\n',
    "gsod": "STATION,DATE,PRCP,FRSHTT\nU,2024-06-01,0.5,0\nU,2024-06-02,99.99,0\n",
    "a date at 00:00": "date,rain_mm\n2024-06-01 00:00:00,12.7\n2024-06-02 00:00:00,0\n",
    "beyond the records": "date,rain_mm\n2024-06-01,12.7\n2024-06-02,32766\n",
}


@pytest.mark.parametrize("name", ONE_HOUR)
def test_one_wet_hour(tmp_path, name):
    half = name in ("mmph", "meteo-france")
    assert rain(network(saved(tmp_path, ONE_HOUR[name]))) == (["06-01 12:30 13:00 2.54"] if half else HOUR)


@pytest.mark.parametrize("name", ONE_DAY)
def test_one_wet_day(tmp_path, name):
    assert rain(network(saved(tmp_path, ONE_DAY[name]))) == ["06-01 00:00 00:00 12.7"]


def test_a_days_end_is_taken_from_the_name_or_warned_of(tmp_path):
    named = saved(tmp_path, "date,Rain to 9am (mm)\n2024-06-02,3\n2024-06-03,0\n")
    assert rain(network(named)) == ["06-01 09:00 09:00 3"]
    assert any(n.startswith("Warning") and "--stamps" in n for n in network(column("rain_mm", [3, 0], "D")).notes)


def test_boms_dry_days_have_no_period_and_one_day_has_23_hours(tmp_path):
    days = "I,066062,2024,10,04,0,,Y\nI,066062,2024,10,05,0,,Y\nI,066062,2024,10,06,4,1,Y\nI,066062,2024,10,07,0,,Y\n"
    (series,) = network(saved(tmp_path, BOM + days)).series
    assert (series.mm.tolist(), ((series.end - series.start) / 3600).tolist()[2:]) == ([0, 0, 4, 0], [23, 24])


@pytest.mark.parametrize(
    ("table", "mm"),
    [
        (column("Daily Rain (mm)", [0, 0.2, 0.2, 0.2, 0.4, 0.4]), 0.4),
        (column("Rain since 9am local time in mm", [0, 1, 1, 3]), 3),
        (column("cumulative_mm", [0, 100, 100.2, 101]), 1),
        (column("cumulative_mm", [0, 30, 31, 31]), 31),
    ],
)
def test_running_sums(table, mm):
    assert np.nansum(network(table).series[0].mm) == approx(mm)


def test_a_loggers_table_of_events_is_dry_between_them(tmp_path):
    rows = "".join(f"2024-06-01 12:{minute:02}:07,0.2\n" for minute in (1, 2, 3, 9, 10, 22, 23, 40, 55))
    (series,) = network(saved(tmp_path, "TOA5,Hill\nTIMESTAMP,Rain_Tot\nTS,mm\n,Tot\n" + rows)).series
    assert (series.mm.sum(), (series.end - series.start).sum()) == (approx(1.8), 3600)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Mill,Weir,Total", ["Mill", "Weir"]),
        ("Mill (mm),Weir (mm),Mean (mm)", ["Mill", "Weir"]),
        ("Mill (mm),Weir (in),Battery (V)", ["Mill", "Weir"]),
        ("rain,rain_2,temperature", ["rain", "2"]),
    ],
)
def test_the_gauges_of_a_wide_table(tmp_path, header, names):
    assert network(saved(tmp_path, hours(f"time,{header}", "1,2,3", "0,0,0"))).places["station"].tolist() == names


TWO = pd.DataFrame(column("rain_mm", [0, 1, 3, 0, 2, 5, 1, 0, 4, 2, 0, 1], where="A"))


@pytest.mark.parametrize(
    ("table", "option"),
    [
        (column("rain_mm10", [1, 0]), "--gauge-unit"),
        (column("rain (x5 mm)", [1, 0]), "--gauge-unit"),
        (column("rain", [0.01, 0.01, 0, 2.5, 0.01, 0.3, 0.01]), "--gauge-unit in"),
        (column("Hourly rain (mm)", [1, 3, 0, 2], "20min"), "overlap"),
        (pd.concat([TWO, TWO.assign(where="B", rain_mm=TWO["rain_mm"] * 2)]), r"\(where\) as 'station'"),
        (pd.concat([TWO, TWO.assign(where="B", time=TWO["time"] + pd.Timedelta("5min"))]), "'station'"),
        ({"date": ["2024-06-01", "2024-06-02"]} | {str(hour): [0, 1] for hour in range(1, 25)}, "look like times"),
    ],
)
def test_refused(table, option):
    with pytest.raises(rf.InputError, match=option):
        network(table)


def test_a_header_that_names_both_sides_leaves_the_sign():
    gauges = rf.read_gauges(column("rain_mm", [1, 0]) | {"Lat (N/S)": 47.4, "Lon (E/W)": 8.5})
    assert gauges.loc[0, ["latitude", "longitude"]].tolist() == [47.4, 8.5]


def test_sheets_are_gauges_if_they_share_their_times_and_else_one_record(tmp_path):
    june, july = ([["time", "rain_mm"], [datetime(2024, m, 1, 13), m], [datetime(2024, m, 1, 14), 0]] for m in (6, 7))
    read = network(workbook(tmp_path, Mill=june, Weir=june, Notes=[["Read me"]]))
    assert read.places["station"].tolist() == ["Mill", "Weir"]
    assert any("'Notes'" in note for note in read.notes)
    assert [series.mm.sum() for series in network(workbook(tmp_path, June=june, July=july)).series] == [13]


def test_dwds_archive_is_read_as_it_comes(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "rr.zip", "w") as archive:
        archive.writestr("Metadaten.html", "<html>")
        archive.writestr("produkt_rr.txt", "STATIONS_ID;MESS_DATUM;R1;eor\n4;2024060113;2.54;eor\n4;2024060114;0;eor\n")
    assert "2.54 mm, no gaps" in rf.info(path)


def test_netcdf_may_state_its_stamps_and_name_its_rain_in_words():
    attributes = {"long_name": "Total precipitation", "units": "m", "comment": "Times are the start of the interval"}
    data = xr.Dataset(
        {"tp": ("time", [0.00254, 0], attributes)}, {"time": pd.date_range("2024-06-01 12:00", periods=2, freq="h")}
    )
    assert rain(network(data)) == HOUR


def test_info_knows_places_and_a_map(tmp_path):
    pd.DataFrame(MILL).to_csv(tmp_path / "places.csv", index=False)
    assert "Use: --places.\n  Mill (47.4000° N, 8.5000° E)" in rf.info(tmp_path / "places.csv")
    axes = {"time": pd.date_range("2024-06-01", periods=2, freq="h"), "lat": [47.0, 48], "lon": [8.0, 9]}
    xr.Dataset({"rain": (tuple(axes), np.ones((2, 2, 2)), {"units": "mm"})}, axes).to_netcdf(tmp_path / "map.nc")
    assert "Use: verify." in rf.info(tmp_path / "map.nc")
