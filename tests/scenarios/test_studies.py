import html.parser
import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import rainfuse as rf
from scenarios.scores import FIGURES
from scenarios.studies import peers
from scenarios.studies.peer_process import PeerError, PeerProcess
from scenarios.studies.peers import PEERS
from scenarios.studies.presets import PRESETS
from scenarios.studies.statistics import EVERYTHING, paired_differences

CORRECTIONS = [name for name in PEERS if not name.startswith("r-")]
NASTY = "=<script>alert(1)</script> 50% & $x_^$ | y"
TEXT = f"""rainfuse_format = 2
title = {json.dumps(NASTY)}
scenarios = [{{ name = {json.dumps(NASTY)}, preset = "stochastic" }}]
methods = ["hitschfeld-bordan", "attenuation", "radiometer", "mine.py:doubled", "mine.py:broken"]
seeds = 3
[changes]
scan.rays = 36
[sweep]
radar.offset_db = [-3.0, 0.0]
"""
MINE = """import rainfuse as rf
def doubled(rays):
    found = rf.METHODS["attenuation"](rays)
    return rf.Profile(2 * found.rate, found.k)
def broken(rays):
    raise ValueError("<b>no</b>")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("study")
    (root / "s.toml").write_text(TEXT)
    (root / "mine.py").write_text(MINE)
    rf.study(root / "s.toml", output=root / "out")
    return root


def test_scores_are_tidy_paired_and_those_of_fuse(folder):
    scores = pd.read_csv(folder / "out/scores.csv")
    assert len(scores) == 2 * 3 * 5
    assert set(scores.query("method == 'broken'")["status"]) == {"failed"}
    bias = scores.pivot(index=["radar.offset_db", "seed"], columns="method", values="total_bias")
    assert (1 + bias["doubled"]).to_numpy() == approx(2 * (1 + bias["attenuation"]), rel=0.02)
    case = rf.simulate(rf.Scenario(preset="stochastic", scan={"rays": 36}, radar={"offset_db": -3}), seed=2)
    direct = rf.score(rf.fuse(case.radar, case.radiometer, sounding=case.sounding, method="attenuation"), case.truth)
    assert bias["attenuation"][-3, 2] == approx(direct["total_bias"], rel=1e-5)
    stored = xr.load_dataset(folder / "out/scores.nc")
    assert stored["total_bias"].sel(method_name="attenuation").values == approx(
        bias["attenuation"].to_numpy(), rel=1e-5
    )


def test_users_text_stays_text_and_the_report_stands_alone(folder):
    tags = []
    parser = html.parser.HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed((folder / "out/report.html").read_text())
    assert not {"script", "b", "link"} & {tag for tag, _ in tags}
    pictures = [attributes["src"] for tag, attributes in tags if tag == "img"]
    assert len(pictures) == len(list((folder / "out/figures").glob("*.pdf"))) == 5
    assert all(source.startswith("data:image/png") for source in pictures)
    assert pd.read_csv(folder / "out/scores.csv")["scenario"][0] == f"'{NASTY}"
    assert r"50\% \& \$x\_\textasciicircum{}\$" in (folder / "out/tables.tex").read_text()
    assert r"\<script\>" in (folder / "out/tables.md").read_text()


@pytest.mark.long
def test_the_resolved_study_repeats_it_and_only_changes_are_run(folder, tmp_path, monkeypatch):
    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    rf.study(folder / "out/resolved.toml", output=tmp_path)
    assert (tmp_path / "scores.csv").read_text() == (folder / "out/scores.csv").read_text()
    (folder / "more.toml").write_text(TEXT.replace("seeds = 3", "seeds = 4"))
    assert rf.study(folder / "more.toml", output=tmp_path).reused == 6
    (folder / "more.toml").write_text(TEXT.replace("[-3.0, 0.0]", "[-2.0, 0.0]"))
    assert rf.study(folder / "more.toml", output=tmp_path).reused == 3
    (folder / "mine.py").write_text(MINE.replace("2 *", "3 *"))
    assert rf.study(folder / "more.toml", output=tmp_path).reused == 0


def test_paired_intervals_cover_the_truth_where_unpaired_ones_would_be_wide():
    rng, inside = np.random.default_rng(0), []
    for _ in range(150):
        scene = rng.normal(0, 1, 5)
        values = {"a": scene, "b": scene + rng.normal(0.1, 0.05, 5)}
        rows = [{"method": m, "seed": s, "rain_error": v[s]} for m, v in values.items() for s in range(5)]
        table = pd.DataFrame(rows).reindex(columns=["method", "seed", *FIGURES]).assign(group="g", scenario="g")
        row = paired_differences(table, "a").set_index("group").loc[EVERYTHING]
        inside.append(row["low"] < 0.1 < row["high"])
        assert row["high"] - row["low"] < 0.5
    assert np.mean(inside) == approx(0.95, abs=0.05)


def test_peers_with_our_coefficients_recover_perfect_observations(tmp_path):
    slab = {
        "preset": "slab",
        "scan": {"rays": 12},
        "radar": {"phidp": True, "gate_m": 125, "gates": 400},
        "rain": {"width_km": 10},
    }
    scores = rf.study(rf.Study(scenarios=[slab], methods=CORRECTIONS, seeds=1), output=tmp_path).scores
    assert (scores["status"] == "ok").all()
    assert (scores["pia_rmse_db"] < 0.35).all()  # of 2.8 dB
    # Py-ART corrects Z with the phase before it applies ZPHI, which tilts its profile.
    assert (scores["rain_error"] < np.where(scores["method"] == "pyart-zphi", 0.2, 0.07)).all()


def test_peers_agree_with_our_forms_of_the_same_method_in_heavy_rain():
    case = rf.simulate(rf.Scenario(preset="squall-line", scan={"rays": 60}), seed=1)

    def error(method, **options):
        result = rf.fuse(case.radar, case.radiometer, sounding=case.sounding, method=method, **options)
        return rf.score(result, case)["rain_error"]

    def zphi_corrected_once(rays):
        return peers.pyart_zphi(replace(rays, dbz=rays.dbz - peers.db_per_degree(rays) * peers.gate_phase(rays)), 60)

    assert error(lambda rays: peers.wradlib_bisection(rays, 60)) == approx(error("alpha"), abs=0.03)
    assert error(zphi_corrected_once, use_phidp=True) == approx(error("zphi"), abs=0.05)


@pytest.mark.long
def test_a_peer_that_hangs_is_cut_off_and_replaced():
    process, dbz = PeerProcess(), np.full((1, 20), 40.0)
    try:
        with pytest.raises(PeerError, match="hung"):
            process.call("wradlib", "bisection", 1.0, dbz=dbz, pia_ref=np.array([np.nan]))
        assert process.call("wradlib", "bisection", 60.0, dbz=dbz, pia_ref=np.array([3.0]))[0, -1] == approx(
            3, abs=0.25
        )
        with pytest.raises(PeerError, match="failed"):
            process.call("wradlib", "bisection", 60.0, dbz=dbz)
    finally:
        process.close()


def test_a_method_that_works_in_place_spoils_no_other(tmp_path, monkeypatch):
    def in_place(rays):
        rays.dbz[...] += 10
        return rf.METHODS["zr"](rays)

    def empty(rays):
        return rf.Profile(rays.dbz * np.nan, rays.dbz * np.nan)

    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    plan = {"scenarios": ["slab"], "seeds": 1, "changes": {"scan.rays": 8}}
    after = rf.study(rf.Study(methods=[in_place, empty, "zr"], **plan), output=tmp_path).scores
    alone = rf.study(rf.Study(methods=["zr"], **plan), output=tmp_path).scores
    assert after["status"].tolist() == ["ok", "failed", "ok"]
    assert after["total_bias"][2] == alone["total_bias"][0]


def test_a_change_to_a_module_beside_a_method_is_noticed(tmp_path, monkeypatch):
    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    monkeypatch.setattr("sys.path", list(sys.path))
    (tmp_path / "own.py").write_text("import rainfuse, my_law\nf = lambda rays: rainfuse.METHODS['zr'](rays)")
    plan = rf.Study(scenarios=["slab"], methods=[f"{tmp_path}/own.py:f"], seeds=1, changes={"scan.rays": 8})
    reused = []
    for text in ("A = 200", None, "A = 50.0"):
        if text:
            (tmp_path / "my_law.py").write_text(text)
        reused.append(rf.study(plan, output=tmp_path / "out").reused)
    assert reused == [0, 1, 0]


def test_folders_of_cases(shared, tmp_path, monkeypatch):
    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    result = rf.study(rf.Study(cases=[shared / "truth"], methods=["zr", "attenuation"]), output=tmp_path)
    row = result.differences.query("group == 'all scenes' and figure == 'rain_error'").iloc[0]
    assert (len(result.scores), row["scenes"]) == (14, 7)
    assert "2 methods on 7 scenes; 0 runs failed" in repr(result)
    assert repr(result).count("\n") == 4
    assert 0 < row["low"] < row["difference"] < row["high"]


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_is_valid(name):
    assert len(rf.Study(preset=name).scenes()) >= 6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('scenarios = ["slab"]\nmethods = ["bayes"]', "Did you mean 'bayesian'"),
        ('scenarios = ["slab"]\n[sweep]\nradar.ofset_db = [1]', "Did you mean 'offset_db'"),
        ('scenarios = ["slab", "slab"]', "called 'slab'"),
        ('cases = ["nowhere"]', "lacks radar.nc"),
        ('scenarios = ["slab"]\nmethods = ["gone.py:f"]', "gone.py"),
        ('scenarios = ["slab"]\nseeds = 1000000000', "over the limit"),
        ('scenarios = ["slab"]\n[sweep]\nseed = [1, 2]', "Give 'seeds'"),
        ('scenarios = ["slab"]\nmethods = ["bayesian+polarimetic"]', "Did you mean 'polarimetric'"),
        ('scenarios = ["slab"]\nmethods = ["radiometer+no-tb"]', "rests on the radiometer"),
        ("seeds = 2", "no scenes"),
    ],
)
def test_a_wrong_study_is_refused(run, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(f"rainfuse_format = 1\n{text}")
    code, _, err = run("study", tmp_path / "s.toml", "-o", tmp_path / "out")
    assert (code, err.count("\n"), cause in err, (tmp_path / "out").exists()) == (2, 1, True, False)
