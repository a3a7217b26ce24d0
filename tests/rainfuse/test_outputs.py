"""Outputs hold what their names say, and replace only what rainfuse wrote."""

import shutil

import pytest

import rainfuse as rf

SCENARIO = {"preset": "convective", "radar": {"gates": 80, "gate_m": 500}, "scan": {"rays": 36}}
CASE_FILES = ["radar.nc", "truth.nc", "radiometer.csv", "sounding.csv", "scenario.toml"]
NAMED = [
    ("fuse", "-o", "a.nc"),
    ("fuse", "--map", "a.nc"),
    ("fuse", "--plot", "a.png"),
    ("calibrate", "-o", "a.json"),
    ("calibrate", "--plot", "a.pdf"),
    ("radiometer", "-o", "a.csv"),
    ("radiometer", "--plot", "a.svg"),
    ("radiometer", "--area", "a.csv"),
    ("radiometer", "--profile", "a.csv"),
]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return rf.simulate(SCENARIO, output=tmp_path_factory.mktemp("case")).radar.parent


@pytest.mark.parametrize(("command", "flag", "name"), NAMED)
def test_a_users_file_and_a_wrong_suffix_are_refused(run, case, tmp_path, command, flag, name):
    main = [] if flag == "-o" else ["-o", tmp_path / ("main.json" if command == "calibrate" else "main.nc")]
    (tmp_path / name).write_text("mine")
    code, _, message = run(command, case, *main, flag, tmp_path / name)
    assert (code, "--overwrite" in message) == (2, True)
    code, _, message = run(command, case, *main, flag, tmp_path / "a.tif")
    assert (code, (tmp_path / name).suffix in message) == (2, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


@pytest.mark.parametrize("name", CASE_FILES)
def test_simulate_keeps_a_file_that_was_replaced(case, tmp_path, name):
    folder = shutil.copytree(case, tmp_path / "case")
    (folder / name).write_text("rainfuse_format = 1\n")
    with pytest.raises(rf.InputError, match="--overwrite"):
        rf.simulate(SCENARIO, output=folder)
    assert (folder / name).read_text() == "rainfuse_format = 1\n"


def test_a_folder_without_a_list_is_replaced_only_when_asked(shared, tmp_path):
    folder = shutil.copytree(shared / "released/a497605/case", tmp_path / "case", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    with pytest.raises(rf.InputError, match="--overwrite"):
        rf.simulate(SCENARIO, output=folder)
    assert len(rf.simulate(SCENARIO, output=folder, overwrite=True).radiometer.read_text().splitlines()) == 37


def test_stale_gauges_go_only_if_they_are_ours(tmp_path):
    rf.simulate(SCENARIO | {"gauges": [{"name": "a", "east_km": 5, "north_km": 5}]}, output=tmp_path)
    rf.simulate(SCENARIO, output=tmp_path)
    assert not (tmp_path / "gauges.csv").exists()
    (tmp_path / "gauges.csv").write_text("mine")
    rf.simulate(SCENARIO, output=tmp_path)
    assert (tmp_path / "gauges.csv").read_text() == "mine"


@pytest.mark.long
def test_a_study_replaces_only_its_own(tmp_path):
    plan = {"scenarios": [rf.Scenario(**SCENARIO)], "seeds": 1, "methods": ["zr"]}
    rf.study(plan, output=tmp_path)
    (tmp_path / "figures/maps-7.png").write_text("mine")
    rf.study(plan, output=tmp_path)
    assert (tmp_path / "figures/maps-7.png").read_text() == "mine"
    for name in ("figures/maps-1.png", "scores.csv"):
        (tmp_path / name).write_text("mine")
        with pytest.raises(rf.InputError, match=f"{name}: was not written by rainfuse"):
            rf.study(plan, output=tmp_path)


@pytest.mark.parametrize("command", [("simulate", "slab"), ("study", "quick"), ("demo",)])
def test_a_folder_is_not_named_like_a_file(run, tmp_path, command):
    assert run(*command, "-o", tmp_path / "out.nc")[0] == 2
    assert not list(tmp_path.iterdir())


def test_too_fine_a_map_is_refused_before_the_retrieval(case, tmp_path):
    def never(rays):
        raise AssertionError

    with pytest.raises(rf.InputError, match=r"4,000 cells a side.*at least 0\.02\."):
        rf.fuse(case, method=never, map_output=tmp_path / "map.nc", map_km=0.012)
