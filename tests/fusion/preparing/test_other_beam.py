"""A radiometer with a beam, a site and polarisations of its own."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from radiometer.readers import read_channels

SMALL = {"radar": {"gates": 100, "gate_m": 500, "offset_db": -2}, "scan": {"rays": 90}}


@cache
def simulated(preset="convective", **radiometer):
    return rf.simulate({"preset": preset, **SMALL, "radiometer": {"noise_k": 0.0, **radiometer}}, seed=11)


def tb_of(**radiometer):
    return simulated(**radiometer).radiometer["tb"].to_numpy()


def test_a_wide_beam_smooths_tb_and_only_a_far_site_changes_it():
    assert np.diff(tb_of(beam_width_deg=8)).std() < 0.6 * np.diff(tb_of()).std()
    assert np.diff(tb_of(beam_width_deg=8, sub_beams=1)).std() == approx(np.diff(tb_of()).std(), rel=0.01)
    assert np.abs(tb_of(east_m=5000) - tb_of()).mean() > 10
    assert np.abs(tb_of(east_m=20) - tb_of()).mean() < 0.3
    assert np.std(tb_of(noise_k=2.0) - tb_of()) == approx(2, rel=0.2)


def test_a_width_acts_however_it_is_set_and_presets_stay():
    old = rf.Scenario(instruments="iap1978")
    assert old.changed({"seed": 1}).radiometer.sub_beams == 1
    assert old.changed({"radiometer.beam_width_deg": 8}).radiometer.sub_beams == 7
    assert rf.Scenario(instruments="iap1978", radar={"beam_width_deg": 2}).radar.sub_beams == 3
    assert rf.Scenario(**old.resolved()).radiometer == old.radiometer


def test_a_site_along_the_beam_skips_the_rain_before_it():
    def depth(north_m):
        scan = {"type": "fixed", "rays": 1}
        case = rf.simulate({"preset": "slab", "scan": scan, "radiometer": {"north_m": north_m}})
        return float(case.radiometer["tb"][0] - case.truth[0]["tb_background"][0])

    assert depth(0) > 50
    assert depth(100_000) == approx(0, abs=0.2)


@pytest.mark.long
@pytest.mark.parametrize("radiometer", [{"beam_width_deg": 8}, {"east_m": 3000}])
def test_a_stated_mismatch_helps_and_keeps_its_intervals(radiometer):
    case = simulated(**radiometer)
    untold = case.radiometer.iloc[:, :5]
    by_setting = {f"radiometer_{name}": value for name, value in radiometer.items()}
    alone, blind, stated, set_by_hand = (
        rf.score(rf.fuse(case.radar, tb, sounding=case.sounding, settings=settings), case)
        for tb, settings in [(None, {}), (untold, {}), (case.radiometer, {}), (untold, by_setting)]
    )
    assert stated == set_by_hand
    assert stated["rain_error"] < min(alone["rain_error"], blind["rain_error"])
    assert 0.55 < stated["coverage"] < 0.85


def test_20_m_change_nothing_and_40_km_are_warned_of():
    same, near, far = (rf.fuse(simulated(east_m=east_m)) for east_m in (0, 20, 40_000))
    assert float(near["sweep_0/path_rain"].sum() / same["sweep_0/path_rain"].sum()) == approx(1, abs=0.02)
    assert "Warning: the radiometer stands 40 km" in far.attrs["assumptions"]
    assert (far["sweep_0/ray_flag"].values & rf.RayFlag.RADAR_ONLY).all()


@pytest.mark.long
def test_calibrate_takes_a_displaced_radiometer_and_seeks_no_pointing():
    law = rf.calibrate(simulated("stochastic", east_m=1500))
    assert law.radar_offset_db == approx(-2, abs=np.ptp(law.radar_offset_interval))
    assert law.azimuth_offset_deg is None


def test_on_a_fixed_beam_a_mismatch_widens_the_error():
    case = rf.simulate({"preset": "stratiform", "scan": {"type": "fixed", "rays": 12, "elevation_deg": 5}})
    near, far = (rf.fuse(case, settings={"radiometer_east_m": m})["sweep_0/tau_rain_error"].mean() for m in (0, 500))
    assert far > near


TB = np.array([[100.0, 90.0], [110.0, 95.0]])
TIME = pd.date_range("2020-01-01", periods=2, freq="s")


def _with_frequency(variables, coords):
    return xr.Dataset(variables, {"time": TIME, **coords}, {"frequency_ghz": 9.4})


LAYOUTS = {
    "long": pd.DataFrame(
        {"time": TIME.repeat(2), "freq": 9.4, "tb": TB.ravel(), "Polarization": ["h", " Vertical"] * 2}
    ),
    "wide": pd.DataFrame({"time": TIME, "tb_9.4_V": TB[:, 1], "tb_9.4_H": TB[:, 0]}),
    "own axis": _with_frequency({"tb": (("time", "polarisation"), TB)}, {"polarisation": ["H", "V"]}),
    "by channel": xr.Dataset(
        {"tb": (("time", "channel"), TB), "frequency": ("channel", [9.4, 9.4])}
        | {"pol": ("channel", [1, 2], {"flag_values": [1, 2], "flag_meanings": "horizontal vertical"})},
        {"time": TIME},
    ),
    "two variables": _with_frequency({"tb_h": ("time", TB[:, 0]), "tb_v": ("time", TB[:, 1])}, {}),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_polarisations_are_read_apart(layout, tmp_path):
    data = LAYOUTS[layout]
    path = tmp_path / ("tb.nc" if isinstance(data, xr.Dataset) else "tb.csv")
    data.to_netcdf(path) if isinstance(data, xr.Dataset) else data.to_csv(path, index=False)
    for source in (data, path):
        found = {
            (r.attrs["frequency_ghz"], r.attrs["polarisation"]): r["tb"].values.tolist() for r in read_channels(source)
        }
        assert found == {(9.4, "H"): [100, 110], (9.4, "V"): [90, 95]}
        assert rf.read_radiometer(source)["tb"].values.tolist() == [100, 110]


def test_an_unknown_polarisation_is_refused():
    with pytest.raises(rf.InputError, match="polarisation 'RHC'"):
        read_channels({"tb": [100.0], "polarisation": ["RHC"]})


def test_each_polarisation_has_its_own_operator_and_bias_and_a_swap_is_warned_of():
    channels = [{"polarisation": "V", "bias_k": 1.5}]
    case = rf.simulate({"preset": "convective", **SMALL, "radiometer": {"channels": channels}}, seed=11)
    both = case.radiometer
    swapped = both.assign(polarisation=both["polarisation"].map({"H": "V", "V": "H"}))
    tables = [both.query("polarisation == 'H'"), both.query("polarisation == 'V'"), both, swapped]
    results = [rf.fuse(case.radar, table, sounding=case.sounding) for table in tables]
    h, v, hv, _ = (float(result["sweep_0/tau_rain"].sum() / case.truth[0]["tau_rain"].sum()) for result in results)
    assert (v, hv) == approx((h, h), abs=0.08)
    assert ["swapped" in result.attrs["assumptions"] for result in results] == [False, False, False, True]


@pytest.mark.long
def test_h_and_v_together_are_no_worse_than_h_on_the_scenes_in_three_dimensions(shared):
    errors = [
        [rf.score(rf.fuse(case, case / name), case)["rain_error"] for name in ("radiometer.csv", "radiometer-hv.csv")]
        for case in (path.parent for path in (shared / "truth3d").glob("*/truth.nc"))
    ]
    assert np.diff(errors).mean() < 0
    assert np.diff(errors).max() < 0.005
