import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xradar
from pytest import approx

import rainfuse as rf
from benchmarks.common import reference_score
from radar.io.pyart_bridge import import_pyart
from scenarios.instruments import INSTRUMENTS
from scenarios.presets import PRESETS

SMALL = {"radar": {"gates": 60, "gate_m": 1000}, "scan": {"rays": 24}}


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.long
def test_every_preset_rains_and_draws(preset, tmp_path):
    case = rf.simulate(rf.Scenario(preset=preset, scan={"rays": 24, "ray_s": 60}), seed=1, plot=tmp_path / "p.png")
    assert case.truth[0]["RATE"].max() > 1
    assert np.ptp(case.radiometer["tb"]) > 10
    assert (tmp_path / "p.png").exists()


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_instrument_presets_yield_to_the_users_keys(name):
    radar = rf.Scenario(instruments=name, radar={"gates": 7}).radar
    assert (radar.gates, radar.noise_db > 0) == (7, True)


def test_simulate_fuse_and_score_in_a_row(run, shared, tmp_path):
    assert run("simulate", "squall-line", "--seed", 1, "-o", tmp_path)[0] == 0
    case = rf.open_case(tmp_path)
    assert (
        run("fuse", case.radar, "--radiometer", case.radiometer, "--sounding", case.sounding, "-o", tmp_path / "o.nc")[
            0
        ]
        == 0
    )
    result = rf.open_result(tmp_path / "o.nc")
    theirs, ours = reference_score(tmp_path, result), rf.score(result, case.truth)
    assert theirs == approx({name: ours[name] for name in theirs}, abs=6e-4)
    for name in ("radiometer.csv", "sounding.csv"):
        assert list(pd.read_csv(tmp_path / name)) == list(pd.read_csv(shared / "truth/darwin-x" / name))
    for by in ("range", "rate", "tau"):
        classes = rf.score_by(result, case.truth, by)
        assert np.sqrt((classes["rmse"] ** 2 * classes["gates"]).sum() / classes["gates"].sum()) == approx(ours["rmse"])


@pytest.mark.filterwarnings("ignore:Py-ART's CfRadial module is deprecated")
@pytest.mark.parametrize(("kind", "sweeps"), [("ppi", 2), ("volume", 8), ("rhi", 2), ("fixed", 2)])
def test_every_scan_opens_in_both_libraries_and_fuses_as_in_memory(kind, sweeps, tmp_path):
    scenario = rf.Scenario(preset="stratiform", **SMALL).changed({"scan.type": kind, "scan.repeats": 2})
    stored, held = rf.simulate(scenario, output=tmp_path), rf.simulate(scenario)
    assert import_pyart().io.read_cfradial(str(stored.radar)).nsweeps == sweeps
    with xradar.io.open_cfradial1_datatree(stored.radar) as tree:
        assert len(tree.children) == sweeps
    first, second = (rf.score(rf.fuse(c.radar, c.radiometer, sounding=c.sounding), c.truth) for c in (stored, held))
    assert first == approx(second, abs=2e-3, nan_ok=True)


def test_one_seed_gives_one_case_and_the_resolved_scenario_repeats_it(tmp_path):
    gauge = {"name": "=1+1", "east_km": 1, "north_km": 2}
    scenario = rf.Scenario(preset="convective", gauges=[gauge], **SMALL)
    first = rf.simulate(scenario, seed=4, output=tmp_path / "a")
    again = rf.simulate(tmp_path / "a/scenario.toml", output=tmp_path / "b")
    other = rf.simulate(scenario, seed=5, output=tmp_path / "c")
    assert first.radiometer.read_text() == again.radiometer.read_text() != other.radiometer.read_text()
    xr.testing.assert_identical(xr.load_dataset(first.radar), xr.load_dataset(again.radar))
    assert ",'=1+1," in first.gauges.read_text()
    with pytest.raises(rf.InputError, match="is an input"):
        rf.simulate(tmp_path / "a/scenario.toml", output=tmp_path / "a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[radar]\nofset_db = 1", "'radar.ofset_db' is not a known key. Did you mean 'offset_db'"),
        ("[rain]\nkind = 'cell'", "Did you mean 'cells'"),
        ("[rain]\nkind = 'stochastic'\nwet_fraction = 1.5", "'rain.wet_fraction' cannot be 1.5"),
        ("[radar]\nnoise_db = -1", "nearest valid value is 0"),
        ("[scan]\ntype = 'PPI '", "Choose from: ppi, rhi"),
        ("[drops]\nclimate = 'maritme'", "Did you mean 'maritime'"),
        ("[drops]\nconvective = { lognw = 4 }", "Did you mean 'log_nw'"),
        ("preset = 'squal-line'", "Did you mean 'squall-line'"),
        ("[rain]\nrate = 5", "'rain.kind' is missing"),
        ("[scan]\nrepeats = 100000000", "over the limit"),
        ("[radar", "not valid TOML"),
    ],
)
def test_a_wrong_scenario_is_refused_by_name(run, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(f"rainfuse_format = 1\n{text}")
    code, _, err = run("simulate", tmp_path / "s.toml", "-o", tmp_path / "out")
    assert (code, err.count("\n"), (tmp_path / "out").exists()) == (2, 1, False)
    assert "s.toml" in err
    assert cause in err


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text("rainfuse_format = 4")
    with pytest.raises(rf.InputError, match="Upgrade"):
        rf.simulate(tmp_path / "s.toml")
