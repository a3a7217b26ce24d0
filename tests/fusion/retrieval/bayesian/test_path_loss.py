"""The fit with measured losses and no radiometer."""

import pytest
import xarray as xr

import rainfuse as rf
from benchmarks.path_attenuation import noisy_pia


@pytest.mark.parametrize("name", ["darwin-x", "pescara-x-offset"])
def test_the_loss_at_the_last_gate_fixes_the_pia(shared, name):
    case = shared / "truth" / name
    result = rf.fuse(case / "radar.nc", sounding=case / "sounding.csv", path_attenuation=noisy_pia(case))
    assert rf.score(result, xr.load_dataset(case / "truth.nc"))["pia_rmse_db"] < 0.5


def test_a_link_at_another_frequency_mends_a_radar_that_reads_low():
    link = {"frequency_ghz": 23.0, "noise_db": 0.3}
    case = rf.simulate({"preset": "convective", "radar": {"offset_db": -2.0}, "scan": {"rays": 90}, "links": [link]})
    alone, linked = (
        rf.score(rf.fuse(case.radar, sounding=case.sounding, climate="global", path_attenuation=table), case.truth)
        for table in (None, case.path_attenuation)
    )
    assert linked["pia_rmse_db"] < alone["pia_rmse_db"] / 3
