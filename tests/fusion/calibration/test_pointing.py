"""The radiometer's azimuth and clock offsets: found, applied, warned of, and refused."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import sem
from scipy.stats import t as student

import rainfuse as rf
from fusion.calibration.pointing import _jackknife, find_pointing
from fusion.preparing.alignment.search import WARNING
from fusion.preparing.alignment.series import PredictedLoss
from radiometer.record import make_record
from raincore.units import add_seconds, epoch_seconds
from rainfuse._commands.summary import describe_calibration

START = np.datetime64("2020-07-23T12:00", "ns")
RAY_S = 0.1


def loss_at(azimuth, seconds, seed=0, lifetime_s=300.0):
    """Waves round the circle, each of which drifts at its own pace."""
    rng, waves = np.random.default_rng(seed), np.arange(1, 70)
    phase = rng.uniform(0, 7, waves.size) + np.outer(seconds, rng.normal(0, 1, waves.size)) / lifetime_s
    return 6000 * np.exp((np.cos(np.outer(np.radians(azimuth), waves) + phase) / waves**0.7).sum(1) / 2)


def turning(turns, pause_s=0.0, ray_s=RAY_S):
    rays = np.arange(360 * turns)
    return rays % 360 + 0.5, rays * ray_s + rays // 360 * pause_s


def predictions_of(azimuth, seconds, **rain):
    loss = loss_at(azimuth, seconds, **rain) * np.random.default_rng(1).lognormal(0, 0.02, azimuth.size)
    columns = np.array([epoch_seconds(START) + seconds, azimuth, 0 * azimuth + 2, loss])
    return [PredictedLoss(*part) for part in np.split(columns, azimuth.size // 360, axis=1)]


def record_of(azimuth, seconds, high_deg=0.0, ahead_s=0.0, drop=(), **rain):
    tb = 280 - 200 * np.exp(-loss_at(azimuth, seconds, **rain) / 15_000)
    tb += np.random.default_rng(2).normal(0, 0.5, tb.size)
    columns = {"tb": tb, "azimuth": (azimuth + high_deg) % 360, "time": add_seconds(START, seconds + ahead_s)}
    return make_record({name: values for name, values in columns.items() if name not in drop}, "tb.csv")


def found(record, predictions):
    return find_pointing(record, predictions, rf.Settings())


@pytest.mark.parametrize(("high_deg", "ahead_s"), [(0, 0), (2.3, 0.4), (-179.6, 30), (41.5, -8 * 3600), (0, 5012.3)])
def test_both_offsets_of_an_antenna_that_turns_with_the_radar(high_deg, ahead_s):
    scan = turning(3, pause_s=260)
    pointing = found(record_of(*scan, high_deg, ahead_s), predictions_of(*scan))
    assert pointing.azimuth_deg == pytest.approx(high_deg, abs=0.1)
    assert pointing.clock_s == pytest.approx(ahead_s, abs=0.1)
    assert pointing.sweeps["azimuth"].to_numpy() == pytest.approx(high_deg, abs=0.2)


def test_a_squint_does_not_pass_for_an_error_of_the_clock():
    azimuth, seconds = turning(3, pause_s=260)
    pointing = found(record_of(azimuth + 25, seconds, -25, 3), predictions_of(azimuth, seconds))
    assert (pointing.azimuth_deg, pointing.clock_s) == pytest.approx((-25, 3), abs=0.1)


def test_without_azimuths_only_the_clock_is_stored():
    scan = turning(2, pause_s=260)
    pointing = found(record_of(*scan, ahead_s=30.04, drop=["azimuth"]), predictions_of(*scan))
    assert pointing.azimuth_deg is None
    assert pointing.clock_s == pytest.approx(30.04, abs=0.01)
    assert "cannot be told from" in pointing.notes[0]


def test_without_times_only_the_azimuth_is_stored():
    scan = turning(1)
    pointing = found(record_of(*scan, 7.4, drop=["time"]), predictions_of(*scan))
    assert pointing.clock_s is None
    assert pointing.azimuth_deg == pytest.approx(7.4, abs=0.1)


def test_a_radiometer_that_scans_by_itself_in_another_time_zone():
    record = record_of(*turning(12, ray_s=0.17), 12, 3600)
    pointing = found(record, predictions_of(*turning(3, pause_s=200)))
    assert pointing.azimuth_deg == pytest.approx(12, abs=0.2)
    assert pointing.clock_s == pytest.approx(3600, abs=30)
    assert "does not turn in step" in pointing.notes[0]


@pytest.mark.parametrize("drop", [[], ["azimuth"]])
def test_whole_turns_are_told_apart_only_by_rain_that_changes(drop):
    azimuth, seconds = turning(9)
    middle = azimuth[1440:1800], seconds[1440:1800]
    for lifetime_s, clock_s in [(100.0, pytest.approx(36, abs=0.05)), (1e9, None)]:
        record = record_of(azimuth, seconds, 0, 36, drop, lifetime_s=lifetime_s)
        assert found(record, predictions_of(*middle, lifetime_s=lifetime_s)).clock_s == clock_s


def test_a_fixed_beam_gives_its_clock():
    seconds = np.arange(720.0)
    loss = loss_at(seconds / 2, 0 * seconds)
    record = record_of(seconds / 2, seconds, ahead_s=-75.5, lifetime_s=1e9).assign(azimuth=("sample", 0 * seconds))
    pointing = found(record, [PredictedLoss(epoch_seconds(START) + seconds, 0 * seconds, 0 * seconds + 5, loss)])
    assert pointing.azimuth_deg is None
    assert pointing.clock_s == pytest.approx(-75.5, abs=0.2)


def test_a_hill_does_not_move_the_azimuth():
    scan = turning(2, pause_s=260)
    record, predictions = record_of(*scan, 3), predictions_of(*scan)
    share = 0.7 * np.clip(3 - np.abs(scan[0] - 100) / 8, 0, 1)
    for prediction in predictions:
        prediction.loss[:] *= (1 - share[:360]) ** 0.78
    record["tb"] += share * (285 - record["tb"])
    assert found(record, predictions).azimuth_deg == pytest.approx(3, abs=0.1)


def test_other_rain_is_unrelated_and_uniform_rain_is_not():
    scan = turning(2, pause_s=260)
    assert found(record_of(*scan, seed=5), predictions_of(*scan)).unrelated
    flat = [
        PredictedLoss(prediction.seconds, prediction.azimuth, prediction.elevation, 0 * prediction.loss + 9000)
        for prediction in predictions_of(*scan)
    ]
    pointing = found(record_of(*scan), flat)
    assert not pointing.unrelated
    assert pointing.azimuth_deg is None
    assert pointing.clock_s is None


@pytest.fixture(scope="module")
def case():
    scan = {"rays": 180, "ray_s": 0.2, "elevation_deg": 4, "repeats": 2, "pause_s": 600}
    return rf.simulate(rf.Scenario(preset="convective", radar={"gate_m": 1000, "gates": 70}, scan=scan), seed=3)


def misread(case, high_deg=0.0, ahead_s=0.0):
    table = case.radiometer
    return table.assign(azimuth=(table["azimuth"] + high_deg) % 360, time=table["time"] + pd.Timedelta(seconds=ahead_s))


def fused(case, table, **more):
    return rf.fuse(case.radar, table, sounding=case.sounding, method="attenuation", **more)


def test_a_radiometer_turned_round_in_another_time_zone_is_calibrated_and_corrected(case, tmp_path):
    table = misread(case, 180, 7200)
    calibration = rf.calibrate(case.radar, table, sounding=case.sounding, plot=tmp_path / "plot.png")
    assert abs(calibration.azimuth_offset_deg) == pytest.approx(180, abs=0.4)
    assert calibration.clock_offset_s == pytest.approx(7200, abs=0.2)
    assert "clock +7200." in describe_calibration(calibration)
    result = fused(case, table, calibration=calibration)
    assert result["sweep_0"]["tb"].values == pytest.approx(case.radiometer["tb"][:180], abs=0.01)
    assert "was taken off" in result.attrs["assumptions"]
    assert WARNING not in result.attrs["assumptions"]
    assert "no longer fits" in fused(case, misread(case, 170, 7200), calibration=calibration).attrs["assumptions"]


def test_shuffled_tb_is_refused(case):
    table = case.radiometer.assign(tb=np.random.default_rng(0).permutation(case.radiometer["tb"]))
    with pytest.raises(rf.InputError, match="does not follow the radar's echo"):
        rf.calibrate(case.radar, table, sounding=case.sounding, method="direct")


def test_fuse_names_the_offset(case):
    assert WARNING not in fused(case, case.radiometer).attrs["assumptions"]
    assert "clock is 10 s ahead" in fused(case, misread(case, 0, 10).drop(columns="azimuth")).attrs["assumptions"]
    with pytest.raises(rf.InputError, match=r"no sample lies.*clock is 7200 s \(2.00 h\) behind"):
        fused(case, misread(case, 0, -7200))


def test_the_dry_day_is_turned_with_the_record():
    scenario = rf.Scenario(preset="hills", radar={"gate_m": 1000, "gates": 30}, scan={"rays": 90})
    case = rf.simulate(scenario, seed=1)
    law, turned = {"a": 200, "b": 1.6}, case.dry_day.assign(azimuth=(case.dry_day["azimuth"] + 40) % 360)
    sound = fused(case, case.radiometer, dry_day=case.dry_day, calibration=law)
    mended = fused(case, misread(case, 40), dry_day=turned, calibration=law | {"azimuth_offset_deg": 40})
    assert mended["sweep_0"]["blockage"].values == pytest.approx(sound["sweep_0"]["blockage"].values, abs=0.01)


def test_a_batch_warns_once(shared, tmp_path):
    files = sorted((shared / "event/radar").iterdir())[:3]
    table = pd.read_csv(shared / "event/radiometer.csv").eval("azimuth = (azimuth + 20) % 360")
    result = rf.fuse(files, table, surface_temperature_c=22, method="attenuation", output=tmp_path / "out")
    assert result.attrs["assumptions"].count(WARNING) == 1
    assert "azimuths read 22." in result.attrs["assumptions"]


def test_nine_degrees_off_gets_its_warning(shared):
    folder = shared / "faults/tables"
    given = {"sounding": folder / "sounding.csv", "method": "attenuation"}
    assert (
        "read 8.9° high" in rf.fuse(folder / "radar.nc", folder / "tb-9-degrees-off.csv", **given).attrs["assumptions"]
    )


def test_the_jackknife_of_equal_blocks_is_students_interval():
    values = np.random.default_rng(0).normal(0, 1, 9)
    assert _jackknife(np.arange(9), values, np.ones(9)) == pytest.approx(student.ppf(0.84, 8) * sem(values))
    assert _jackknife(np.arange(2), values[:2], np.ones(2)) == np.inf
