"""What a file states of its samples is used: flags, rain sensors, units, zones and directions."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rainfuse as rf
from radiometer.readers import read_channels, read_radiometer, read_signal
from raincore.errors import InputError
from raincore.io.path_losses import read_path_losses
from tests.radiometer.test_readers import ARM_TIME, by_frequency, saved

TB = [80.0, 81, 82, 83]
NOON = np.datetime64("2021-09-22T12:00")
LINK = {"azimuth": [1, 2, 3, 4], "range_km": 8, "one_way_loss_db": 2, "error_db": 1, "frequency_ghz": 9.4}


@pytest.fixture
def faults(shared):
    return shared / "faults/99789e6/radiometers"


def wet_of(record):
    return np.flatnonzero(record.get("wet_window", 0) > 0).tolist()


@pytest.mark.parametrize(
    ("name", "codes", "attributes", "kept", "wet"),
    [
        ("quality_flag", [0, 1, 2, 4], {"flag_masks": [1, 2], "flag_meanings": "tb_below_threshold rain"},
         [80, 82], [1]),
        ("checks", [1, 2, 3, 1], {"flag_values": [1, 2, 3], "flag_meanings": "good_data no_qc bad"}, [80, 81, 83], []),
        ("flag", [0, 1, 0, 0], {"flag_values": "0b, 1b", "flag_meanings": "measured sun"}, [80, 82, 83], []),
        ("qc_tb", [1, 2, 5, 6], {"flag_masks": [3, 3, 4], "flag_values": [1, 2, 4], "flag_meanings": "ok rfi wet"},
         [80, 82], [1]),
        ("quality_flag", [0, 1, 3, 4], {"definition": "Bit 1: spectral_consistency\nBit 2: rain\n"
                                                      "Bit 3: tb_above_threshold"},
         [80, 82, 83], [1]),
        ("rain_flag", [1, 0, 2, 1], {"flag_values": [0, 1, 2], "flag_meanings": "rain no_rain fault"}, TB, [1]),
        ("rain_flag", [1, 0, 0, 0], {"flag_values": [0, 1], "flag_meanings": "no yes"}, TB, [0]),
        ("rain_rate", [0, 0.4, np.nan, 0], {}, TB, [1]),
        ("quality_flag", [0, 0, 7, 0], {}, [80, 81, 83], []),
    ],
)  # fmt: skip
def test_flags_of_a_variable(tmp_path, name, codes, attributes, kept, wet):
    tb = ("time", TB, {"ancillary_variables": "checks"})
    content = {"time": ARM_TIME, "tb": tb, name: ("time", codes, attributes)}
    for source in (saved(tmp_path, content), xr.Dataset(content)):
        record = read_radiometer(source)
        assert (record["tb"].values.tolist(), wet_of(record)) == (kept, wet)
        assert ("dropped" in record.attrs["assumptions"]) == (kept != TB)


def test_a_flagged_channel_is_named_and_spares_the_others():
    flags = (("time", "f"), [[0, 1]] * 4, {"flag_masks": [1], "flag_meanings": "receiver_failed"})
    data = xr.Dataset({"tb": (("time", "f"), np.c_[TB, TB]), "frequency": ("f", [23.8, 31.4]), "flag": flags})
    (record,) = read_channels(data)
    assert "at 31.4 GHz, dropped 4 samples flagged as 'receiver_failed'" in record.attrs["assumptions"]


def test_a_valid_range_drops_the_cold_and_spares_rain():
    assert by_frequency(xr.Dataset({"tb": ("time", [1.0, 80, 250, 340], {"valid_range": [3.0, 100.0]})})) == {
        None: [80, 250]
    }


@pytest.mark.parametrize(
    ("name", "cells", "kept", "wet"),
    [
        ("Rain", ["N", "Y", "n", ""], TB, [1]),
        ("rain_sensor", [False, True, False, True], TB, [1, 3]),
        ("Rain (mm/h)", [0, 0, 2.5, -999], TB, [2]),
        ("QC", [0, 2, 0, 1], [80, 82], []),
        ("tb_flag", ["", "rain", "F", "ok"], [80, 81, 83], [1]),
        ("valid", [True, False, True, True], [80, 82, 83], []),
        ("status", ["scanning", "Fault", "OK", "parked"], [80, 82, 83], []),
    ],
)
def test_flags_of_a_column_in_records_and_links(tmp_path, name, cells, kept, wet):
    frame = pd.DataFrame({"tb": TB, name: cells})
    for source in (saved(tmp_path, frame.to_csv(index=False)), frame):
        record = read_radiometer(source)
        assert (record["tb"].values.tolist(), wet_of(record)) == (kept, wet)
    links = read_path_losses(LINK | {name: cells})
    assert (links["azimuth"] + 79).tolist() == kept
    assert ("flagged wet" in " ".join(links.attrs["notes"])) == bool(wet)


def test_links_obey_cf_flags_and_are_folded():
    flags = ("row", [1, 2, 1, 1], {"flag_values": [1, 2], "flag_meanings": "good outage"})
    data = pd.DataFrame(LINK | {"elevation": 170}).rename_axis("row").to_xarray().assign(qc=flags)
    links = read_path_losses(data)
    assert links[["azimuth", "elevation"]].values.tolist() == [[181, 10], [183, 10], [184, 10]]
    with pytest.raises(InputError, match="all of its rows are flagged"):
        read_path_losses(LINK | {"flag": "bad"})


def test_a_grade_without_a_key_is_warned_of():
    record = read_radiometer({"tb": TB, "quality": [1, 1, 0, 1]})
    assert record.sizes["sample"] == 4
    assert "Warning: The radiometer record: 'quality' is 1 on 3, 0 on 1" in record.attrs["assumptions"]


def test_a_flag_for_one_channel(tmp_path):
    path = saved(tmp_path, "tb_23.8,qc_tb_23.8,tb_31.4\n30,0,20\n31,1,21\n")
    assert by_frequency(path) == {23.8: [30], 31.4: [20, 21]}


def test_a_receivers_signal_is_flagged_too():
    columns, _ = read_signal({"volts": [1.0, 2.0], "flag": [0, 1], "elevation (rad)": [0.5, 0.5]})
    np.testing.assert_allclose([columns["tb"], columns["elevation"]], [[1, np.nan], [28.648] * 2], rtol=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "time,tz,tb\n22/09/2021 14:00,CEST,80\n01/10/2021 13:00,CET,81\n",
        "time,utc_offset,tb\n2021-09-22 07:00,-5,80\n",
        "time,tb\nUTC+8,K\n2021-09-22 20:00,80\n",
        "# Time zone: Asia/Tokyo\ntime,tb\n2021-09-22 21:00,80\n",
        "All times are in UTC+2\ntime,tb\n2021-09-22 14:00,80\n",
        "time_jst,tb\n2021-09-22 21:00,80\n",
    ],
)
def test_a_stated_zone(tmp_path, text):
    time = read_radiometer(saved(tmp_path, text))["time"].values
    assert time[0] == NOON
    assert time[-1] in (NOON, np.datetime64("2021-10-01T12:00"))


def test_zones_and_units_in_memory_and_in_netcdf(tmp_path):
    local = np.array(["2021-09-22T20:00"], "M8[s]")
    for data in ({"time (UTC+8)": local}, {"time": ["2021-09-22 20:00"], "timezone": "+08:00"}):
        assert read_radiometer(data | {"tb": [80.0]})["time"].values[0] == NOON
    time = ("time", [20.0], {"units": "hours since 2021-09-22 00:00:00", "time_zone": "UTC+8"})
    content = {"time": time, "tb": ("time", [80.0]), "altitude": ((), 1.2, {"units": "km"})}
    record = read_radiometer(saved(tmp_path, content))
    assert (record["time"].values[0], record.attrs["altitude_m"]) == (NOON, 1200)


def test_settings_above_a_table_and_units_under_its_header(tmp_path):
    record = read_radiometer(saved(tmp_path, "Frequency: 9375 MHz\nElevation = 4°\nSite elevation: 80 m\ntb\n80\n"))
    assert (record.attrs["frequency_ghz"], record["elevation"].item()) == (9.375, 4)
    with pytest.raises(InputError, match="unit 'mv'"):
        read_radiometer(saved(tmp_path, "elevation,tb\ndeg,mV\n4,80\n"))


def test_a_row_that_is_cut_short_or_joined_is_named(tmp_path):
    text = "azimuth,tb,pressure,remark\n1,101.5,990\n2,10\n3,102,990,fine\n4,103,95,104,990,x\n5,105,990\n"
    record = read_radiometer(saved(tmp_path, text))
    assert record["azimuth"].values.tolist() == [1, 3, 5]
    assert "line 3 (then 5)" in record.attrs["assumptions"]


def test_radiometrics_records_follow_their_latest_header(tmp_path):
    header = "Record,Date/Time,50,Az(deg),El(deg), Ch {},DataQuality\n"
    row = "1,09/22/21 12:0{}:00,51,0,90,{},{}\n"
    text = header.format(23.8) + row.format(0, 30, 0) + row.format(1, 31, 1) + row.format(2, "3 09/22/21", 0)
    assert by_frequency(saved(tmp_path, text + header.format(31.4) + row.format(3, 20, 0))) == {23.8: [30], 31.4: [20]}


def test_a_sample_without_an_elevation_is_not_taken_for_the_zenith():
    record = read_radiometer({"tb": TB, "elevation": [5, np.nan, 5, 5]})
    assert record["tb"].values.tolist() == [80, 82, 83]
    assert "1 samples without an elevation" in record.attrs["assumptions"]


def test_a_beam_is_folded_unless_it_only_trembles():
    record = read_radiometer({"tb": TB, "azimuth": 270, "elevation": [20, 160, 90.1, 90]})
    np.testing.assert_allclose([record["azimuth"], record["elevation"]], [[270, 90, 270, 270], [20, 20, 89.9, 90]])


def test_beams_past_the_zenith_give_the_rain_of_their_control(faults):
    gauges = rf.read_gauges(faults / "past-zenith-gauges.csv", 40, 116)
    found = []
    for name in ("past-zenith.csv", "past-zenith-control.csv"):
        result = rf.radiometer(faults / name, surface_temperature_c=20)
        means = rf.radiometer(
            faults / name, surface_temperature_c=20, gauges=gauges, averaging=rf.Averaging("path-rain")
        )
        found.append([rf.catchment_rain(result), rf.range_profile(result), means.to_dataframe()])
    for folded, control in zip(*found, strict=True):
        pd.testing.assert_frame_equal(folded, control)
    assert found[0][0]["rain_mm"].item() == pytest.approx(1.83, abs=0.01)
    assert found[0][2]["gauge_path_rain"].max() > 0
    stored = result.assign_coords(azimuth=result["azimuth"] + 180, elevation=180 - result["elevation"])
    pd.testing.assert_frame_equal(rf.catchment_rain(stored), found[1][0])


def test_flagged_samples_give_no_rain(faults):
    result = rf.radiometer(faults / "flag-offset.nc", surface_temperature_c=20)
    assert result["mean_rate"].max() < 0.15
    assert "dropped 30 samples flagged as 'tb_offset_above_threshold'" in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("name", "told", "untold"),
    [
        ("spliced_lv1.csv", ["173 samples", "line 107"], "994"),
        ("rain-yn_lv1.csv", ["30 samples flagged wet"], "dropped"),
        ("cma.txt", ["120 samples flagged wet", "dropped 20 samples", "SurTem(℃)", "T12:00:00"], "cp1251"),
        ("wvr.los", ["6 samples", "2010-09-26T00:06:18", "31.4 GHz: 35.9 to 60.6 K"], "dropped"),
    ],
)
def test_exports_are_described(faults, name, told, untold):
    text = rf.info(faults / name).replace(str(faults), "")
    assert [part for part in told if part not in text] == []
    assert untold not in text


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("all-flagged.nc", "all of its Tb is flagged.*receiver_sanity_failed"),
        ("attex.tbr", "Attex MTP-5"),
        ("headerless_lv1.csv", "Radiometrics level 1 records without their header"),
    ],
)
def test_refusals_give_the_true_cause(faults, name, cause):
    with pytest.raises(InputError, match=cause):
        rf.info(faults / name)


@pytest.mark.long
def test_a_fusion_tells_what_became_of_the_links(shared):
    links = shared / "faults/99789e6/outputs/links"
    given = {"radar": links / "r0.nc", "sounding": links / "sounding.csv"}
    assert "dropped 21 of 60 rows" in rf.fuse(**given, path_attenuation=links / "pa_with_gaps.csv").attrs["assumptions"]
    with pytest.raises(InputError, match=r"past the radar's last gate.*range of 80 km") as refusal:
        rf.fuse(**given, path_attenuation=links / "past-last-gate.csv")
    assert "clock" not in str(refusal.value)
