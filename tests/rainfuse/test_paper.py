"""A study's words, tables and intervals, as they go into a paper."""

import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rainfuse as rf
from rainfuse._report import latex
from rainfuse._report.figures import mean_intervals
from rainfuse._report.gains import findings, radiometer_gains
from rainfuse._report.methods import DESCRIPTIONS, REFERENCES, method_lines, methods_text
from rainfuse._report.tables import study_tables
from scenarios.scores import FIGURES
from scenarios.studies.plan import NAMES
from scenarios.studies.statistics import StudyResult, paired_differences

AWKWARD = "[τ] > 2 & 50% $x_^$ \\input{x} #~| Zürich 北京 ≤ 3° " + "w" * 30


def made_up(methods, groups):
    """Scores in which Tb halves the error of the first group, and changes no other."""
    rows = [
        {"group": group, "scenario": group, "seed": seed, "method": method, "status": "ok", "warning": ""}
        | dict.fromkeys(FIGURES, (0.4 + 0.02 * seed) / (2 if group == groups[0] and "no-tb" not in method else 1))
        for group in groups
        for seed in range(3)
        for method in methods
    ]
    study, scores = rf.Study(scenarios=["slab"], methods=methods), pd.DataFrame(rows)
    return StudyResult(study, scores, pd.DataFrame(), paired_differences(scores, study.reference), {}, 0)


def test_the_radiometer_is_credited_only_like_with_like():
    result = made_up(["zr", "zr+no-tb", "bayesian+no-tb", "bayesian+phidp", "bayesian"], ["storm", "drizzle"])
    gains = radiometer_gains(result).set_index("group")
    assert set(zip(gains["blind"], gains["method"], strict=True)) == {("bayesian+no-tb", "bayesian")}
    assert list(gains.loc["storm", ["without", "with", "difference"]]) == pytest.approx([0.42, 0.21, -0.21])
    (finding,) = findings(gains.reset_index())
    assert "from 0.420 to 0.315" in finding
    assert "helps in 1 of 2 kinds of scene and harms in 0" in finding


def test_intervals_of_means_are_students_over_whole_seeds():
    values = np.random.default_rng(0).normal(size=(5, 2))
    table = pd.DataFrame({"v": values.ravel(), "seed": np.arange(10) // 2, "scenario": "s", "method": "m"})
    found, by_seed = mean_intervals(table, ["method"], "v").iloc[0], values.mean(axis=1)
    expected = stats.t.interval(0.95, 4, by_seed.mean(), stats.sem(by_seed))
    assert (found["mean"] - found["half"], found["mean"] + found["half"]) == pytest.approx(expected)
    assert np.isnan(mean_intervals(table[:4], ["method"], "v")["half"]).all()


def test_the_methods_text_follows_the_settings_and_lists_what_it_cites():
    assert set(DESCRIPTIONS) == set(NAMES)
    text, references = methods_text(rf.Study(scenarios=["slab"], methods=NAMES, seeds=3))
    assert references == list(REFERENCES.values())
    assert set(re.findall(r"[A-Z]\w+ (?:et al\.|and [A-Z]\w+) \d{4}", text)) <= set(REFERENCES)
    keys = {"sweep": {"radar.offset_db": [-3, 1]}, "changes": {"radar.gates": 77}, "scored_at": "beam", "seeds": 2}
    study = rf.Study(scenarios=["slab"], methods=["zr+polarimetric", "bayesian+polarimetric+no-tb", "alpha"], **keys)
    assert [used for _, _, used in method_lines(study)] == ["Z", "Z, ZDR, ΦDP and ρHV", "Z and Tb"]
    text, references = methods_text(study)
    for words in ("3 methods on 4 scenes", "77 gates", "−3 or 1 dB", "scored in the beam", "no intervals"):
        assert words in text
    assert not any("wradlib" in reference or "Fabry" in reference for reference in references)


@pytest.fixture(scope="module")
def tables():
    methods = ["wradlib-hitschfeld-bordan", "bayesian+polarimetric+no-tb", "bayesian+polarimetric"]
    usual = [table.latex() for table in study_tables(made_up(methods, [AWKWARD, "b"])).values()]
    rows = [[f"{AWKWARD} {number}", *["-12.345"] * 12] for number in range(14)]
    return usual, latex.table(AWKWARD, ["Scenes", AWKWARD, *methods * 3, "a", "b"], rows)


def test_tables_are_ascii_and_lose_no_cell(tables):
    usual, large = tables
    assert all(table.isascii() and table.count(r"\caption") == 1 for table in usual)
    assert large.count("$-$12.345") == 12 * 14
    assert latex.escape("τ ü 北 -1 x-2") == r"$\tau$ \"{u} [U+\allowbreak{}5317] $-$1 x-2"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("options", ["twocolumn", "12pt", "12pt,twocolumn"])
def test_tables_compile_without_packages_and_fit(tables, options, tmp_path):
    body = "\n".join([*tables[0], tables[1]])
    (tmp_path / "t.tex").write_text(rf"\documentclass[{options}]{{article}}\begin{{document}}x {body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", check=False)
    assert done.returncode == 0, done.stdout
    assert not re.findall(r"Overfull.*|Float too large.*", done.stdout)
