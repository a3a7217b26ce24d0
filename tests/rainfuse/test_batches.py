"""Many files, in this process and on a real scheduler with two workers on loopback."""

import logging
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rainfuse as rf
from raincore.jobs.batches import run_jobs

SCENARIO = rf.Scenario(preset="stochastic", radar={"gates": 160, "gate_m": 500}, scan={"rays": 60, "elevation_deg": 3})
HERE = rf.Workers(1)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Four radar files of the same name in four folders, and what goes with them."""
    root = tmp_path_factory.mktemp("archive")
    cases = [
        rf.simulate(SCENARIO.changed({"scan.start": f"2020-07-23T1{i}:00:00Z"}), seed=i, output=root / str(i))
        for i in range(4)
    ]
    pd.concat(pd.read_csv(case.radiometer) for case in cases).to_csv(root / "tb.csv", index=False)
    return [case.radar for case in cases], {"radiometer": root / "tb.csv", "sounding": cases[0].sounding}


@pytest.fixture(scope="module")
def cluster():
    from distributed import LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as running:
        yield rf.Workers(scheduler=running.scheduler_address)


@pytest.mark.long
def test_results_do_not_depend_on_the_workers(archive, cluster, tmp_path):
    files, given = archive
    for name, workers in [("here.nc", HERE), ("there.nc", cluster)]:
        rf.fuse(files, **given, workers=workers, output=tmp_path / name).close()
    here, there = rf.open_result(tmp_path / "here.nc"), rf.open_result(tmp_path / "there.nc")
    xr.testing.assert_identical(here, there)
    xr.testing.assert_allclose(here, rf.fuse(files, **given), atol=1e-4)
    assert sorted(path.name for path in tmp_path.iterdir()) == [".rainfuse-written", "here.nc", "there.nc"]
    assert rf.calibrate(files, **given, workers=HERE) == rf.calibrate(files, **given, workers=cluster)


@pytest.mark.long
def test_a_study_on_the_scheduler(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("rainfuse._report.writing.study_figures", lambda result: [])
    plan = rf.Study(
        scenarios=["stochastic"], methods=["bayesian", "wradlib-constrained"], seeds=2, changes={"scan.rays": 24}
    )
    here, there = (rf.study(plan, output=tmp_path / str(i), workers=w).scores for i, w in enumerate([HERE, cluster]))
    pd.testing.assert_frame_equal(here, there, check_exact=True)
    assert (there["status"] == "ok").all()


def test_a_killed_worker_loses_nothing(cluster, tmp_path):
    def job(marker, number):
        if number == 3 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return {"square": number**2}

    results = run_jobs(job, tmp_path / "killed", range(12), cluster)
    assert (tmp_path / "killed").exists()
    assert [result["square"] for result in results] == [n**2 for n in range(12)]


def test_a_second_run_does_only_what_is_missing(archive, tmp_path):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    def written(**options):
        before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("*.nc")}
        rf.fuse(files, **given | {"method": "alpha", "workers": HERE} | options, output=tmp_path)
        return sorted(path.name[0] for path in tmp_path.glob("*.nc") if before.get(path) != path.stat().st_mtime_ns)

    files, given = archive
    with pytest.raises(KeyboardInterrupt):
        written(workers=rf.Workers(1, progress=interrupt))
    assert written() == ["2", "3"]
    assert written() == []
    (tmp_path / "1_radar.nc.fused.nc").unlink()
    os.utime(files[2])
    with netCDF4.Dataset(files[3], "a") as file:
        file.comment = "edited"
    assert written() == ["1", "3"]
    record = pd.read_csv(given["radiometer"])
    for other in [
        {"method": "hybrid"},
        {},
        {"settings": rf.Settings(z_r="dwd")},
        {"radiometer": record.assign(tb=record["tb"] + 1)},
    ]:
        assert written(**other) == ["0", "1", "2", "3"]


@pytest.mark.parametrize(("command", "output"), [("fuse", "o.nc"), ("fuse", "folder"), ("calibrate", "law.json")])
def test_one_bad_file_is_reported_and_the_rest_go_on(run, archive, tmp_path, command, output):
    files, given = archive
    bad = tmp_path / "bad.nc"
    bad.write_bytes(files[1].read_bytes()[:5000])
    arguments = [command, files[0], bad, *files[2:], "--radiometer", given["radiometer"], "-o", tmp_path / output]
    code, out, err = run(*arguments)
    assert (code, err.count("error:"), "bad.nc" in err, "Wrote" in out, "4 of 4 done" in err) == (
        2,
        1,
        True,
        True,
        True,
    )
    bad.write_bytes(files[1].read_bytes())
    code, _, err = run(*arguments)
    assert (code, "3 of 4 scans were done already" in err) == (0, True)


def test_files_without_tb_rest_on_the_radar_unless_all_are_so(archive, tmp_path):
    files, given = archive
    first = pd.read_csv(given["radiometer"]).iloc[:60]
    with rf.fuse(files[:2], first, method="alpha", output=tmp_path / "o.nc") as result:
        assert [bool(np.isfinite(result[f"sweep_{i}"]["tb"]).all()) for i in (0, 1)] == [True, False]
    with pytest.raises(rf.InputError, match=r"radar covers 2020-07-23T12:00:00 to 2020-07-23T13:00"):
        rf.fuse(files[2:], first, method="alpha", output=tmp_path / "p.nc")
    assert not (tmp_path / "p.nc").exists()


def test_moments_in_their_own_files_are_joined_in_a_batch(archive, tmp_path):
    files = []
    for number, path in enumerate(archive[0][:2]):
        for keep, drop in [("PHIDP", "DBZH"), ("DBZH", "PHIDP")]:
            files.append(tmp_path / f"{number}_{keep}.nc")
            files[-1].write_bytes(path.read_bytes())
            with netCDF4.Dataset(files[-1], "a") as file:
                for name in (drop, "RHOHV"):
                    file.renameVariable(name, f"{name}_unused_in_{keep}")
    listed = rf.fuse(files, method="zphi", output=tmp_path / "out")
    assert (listed["result"].size, listed.attrs["failed"]) == (2, "")


@pytest.mark.long
def test_local_workers_from_a_script_without_a_main_guard(archive, tmp_path):
    files = [str(path) for path in archive[0]]
    script = f"import rainfuse as rf\nlisted = rf.fuse({files}, method='zr', workers=rf.Workers(2), output='out')\n"
    script += "print(listed['result'].size)"
    (tmp_path / "script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout) == (0, "4\n")
    assert all(line.startswith("note: ") for line in done.stderr.splitlines())


def test_the_result_of_another_file_of_the_same_name_is_kept(archive, tmp_path):
    files, given = archive
    for _ in range(2):
        rf.fuse(files[0], **given, method="zr", output=f"{tmp_path}/v1.2/")
    with pytest.raises(rf.InputError, match="would replace it"):
        rf.fuse(files[1], **given, method="zr", output=tmp_path / "v1.2")
    assert rf.open_result(tmp_path / "v1.2/radar.nc.fused.nc")["sweep_0"].attrs["source"] == str(files[0])


def test_a_folder_reports_its_flags_and_the_scans_without_tb(archive, tmp_path):
    files, given = archive
    listed = rf.fuse(files[:3], pd.read_csv(given["radiometer"]).iloc[:60], method="alpha", output=tmp_path)
    assert listed["no_tb"].values.tolist() == [0, 60, 60]
    assert "2 of 3 scans have no Tb" in listed.attrs["assumptions"]


@pytest.mark.long
def test_a_scan_given_twice_is_calibrated_once(archive, tmp_path):
    files, given = archive
    once, twice = (rf.calibrate(f, **given) for f in (files, [*files, shutil.copy(files[0], tmp_path)]))
    assert (twice.a, twice.b, twice.rays_used) == (once.a, once.b, once.rays_used)
    assert twice.rays_left_out["repeated"] > 0


def test_a_worker_with_other_code_is_refused_before_any_work(archive, cluster, tmp_path):
    from distributed import Client

    def set_version(version):
        import raincore.version

        raincore.version.__version__ = version

    with Client(cluster.scheduler, set_as_default=False) as client:
        one = list(client.nthreads())[:1]
        client.run(set_version, "0.0.1", workers=one)
        try:
            with pytest.raises(rf.InputError, match=r"has rainfuse 0\.0\.1"):
                rf.fuse(archive[0], **archive[1], workers=cluster, output=tmp_path / "out")
        finally:
            client.run(set_version, rf.__version__, workers=one)
    assert not list(tmp_path.iterdir())


def test_a_worker_with_a_disk_of_its_own_is_refused(cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a relative path now means one folder here, and another to the workers
    with pytest.raises(rf.InputError, match="does not see this machine's"):
        run_jobs(lambda _, item: {}, None, [1], cluster, [Path("out/.done/a.json")])
    assert not list((tmp_path / "out/.done").iterdir())


def test_a_file_that_is_not_there_is_no_success(cluster, tmp_path, monkeypatch):
    monkeypatch.setattr("raincore.jobs.cluster._NETWORK_DISK_LAG_S", 0)
    (result,) = run_jobs(lambda _, name: {"wrote": [name]}, None, [str(tmp_path / "lost.nc")], cluster)
    assert "not on this machine's disk" in result["error"]
