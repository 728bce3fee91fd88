"""Broken files, crashes and a full disk cost nothing that was stored, and stop nothing else."""

import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
from distributed import LocalCluster

from altiwatch.config.common.times import HOUR_MS, MINUTE_MS
from altiwatch.ingest.tables import Hints
from altiwatch.monitor.pipeline import ingest as ingest_module
from altiwatch.monitor.pipeline import matching, processes, reading, walk
from altiwatch.monitor.pipeline.ingest import ingest_paths
from altiwatch.monitor.pipeline.prepare import prepare
from altiwatch.monitor.pipeline.update import update
from altiwatch.monitor.workspace import Workspace
from support.forks import Forked
from support.server import PIPELINE_MODULES
from support.shortcuts import READER_MODULES
from support.tables import tables_of
from support.tracks import NOON, NOON_MS, straight, write_buoy, write_pass, write_stations
from support.workspaces import new_workspace, run, run_json

# The command, with small batches so that a few files make many transactions.
IN_SMALL_BATCHES = """
from altiwatch.cli import main
from altiwatch.monitor.pipeline import ingest, matching
ingest._BATCH_FILES, matching._CHUNK_DAYS = 3, 1
print(flush=True)
main()
"""


@pytest.fixture(scope="module")
def passes(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("passes"), np.random.default_rng(0)
    for number in range(36):
        time_ms = NOON_MS + number // 3 * 24 * HOUR_MS + (number % 3 == 2) * 5 * MINUTE_MS
        records = straight(30, -140, 90 * (number % 3 == 2), time_ms, reach=800)
        records["swh_m"] += rng.normal(0, 0.1, 1601)
        mission, level = [("Jason-2", "IGDR"), ("Jason-2", "GDR"), ("Jason-3", "IGDR")][number % 3]
        write_pass(folder / f"{number:02d}.nc", records, mission, level)
    write_buoy(folder / "10-buoy/41001h2020.txt", [(NOON + timedelta(days=day), 2, 7) for day in range(12)])
    write_stations(folder / "stations.xml", {"41001": [("2001-01-01", 30, -140)]})
    return folder


@pytest.fixture(scope="module")
def clean(passes, tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert len(run_json(folder, "ingest", passes)["series"]) == 8
    return tables_of(Workspace(folder))


def test_a_folder_with_broken_files(tmp_path):
    folder, workspace = tmp_path / "files", tmp_path / "workspace"
    good = write_pass(folder / "good.nc", straight(0, 0))
    whole = write_pass(folder / "cut.nc", straight(0, 0, time_ms=NOON_MS + HOUR_MS)).read_bytes()
    write_pass(folder / "rain.nc", straight(0, 0, time_ms=NOON_MS - HOUR_MS) | {"rain_flag": 1})
    write_pass(folder / "simulated.nc", straight(0, 0), simulated="yes")
    shutil.copy(good, folder / os.fsdecode(b"it's a copy \xff"))
    (folder / "cut.nc").write_bytes(whole[:-400])
    for name in ("empty.nc", ".hidden", "README.md"):
        (folder / name).touch()
    (folder / "loop").symlink_to(folder)

    result = run(workspace, "ingest", folder, exit_code=1)
    assert "2 stored, 1 already known, 3 refused" in result.stdout
    assert "rain.nc: quality control leaves no wave height (rain 61)" in result.stderr
    refused = {row["name"]: row["reason"] for row in run_json(workspace, "status")["refused"]}
    assert refused.keys() == {"cut.nc", "empty.nc", "simulated.nc"}
    assert all(f"{name}: {reason}" in result.stderr for name, reason in refused.items())

    (tmp_path / "cut.nc").write_bytes(whole)
    run(workspace, "ingest", tmp_path / "cut.nc")
    assert run_json(workspace, "status")["files"] == {"stored": 3, "refused": 2}
    assert "rain 61" in run(workspace, "status", "--files").stdout
    assert [day["swh_rain"] for day in run_json(workspace, "status", "--days", "jason2")["days"]] == [61]


def test_a_folder_is_walked_in_order_a_few_names_at_a_time_and_each_file_once(tmp_path, monkeypatch):
    monkeypatch.setattr(walk, "_NAMES_AT_ONCE", 3)
    paths = [tmp_path / name for name in ("a", "b/1", "b/2", "b/3", "c", "d", "e", "f")]
    for path in reversed(paths):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    assert list(walk.walk([tmp_path], Path())) == paths
    assert sorted(walk.walk([paths[2], tmp_path, tmp_path / "b", paths[2]], Path())) == paths


def test_a_file_that_changes_while_it_is_read_is_not_stored(tmp_path):
    path = write_buoy(tmp_path / "41001h2020.txt", [(NOON, 2, 7)])
    job = ingest_module._job(path, Hints())
    write_buoy(path, [(NOON, 2, 7), (NOON.replace(hour=13), 2, 7)])
    assert "still being written" in prepare(job, Workspace().settings, Hints()).refusal


@pytest.mark.parametrize(
    ("fault", "reason"), [("os.kill(os.getpid(), 11)", "crashed the process"), ("time.sleep(600)", "max_read_s")]
)
def test_a_file_that_crashes_or_hangs_its_reader_costs_only_itself(tmp_path, monkeypatch, fault, reason):
    worker = f"""
import os, time
from altiwatch.monitor.pipeline import worker
prepare = worker.prepare
worker.prepare = lambda job, *rest: {fault} if job.path.name == "1.nc" else prepare(job, *rest)
worker._serve()
"""
    monkeypatch.setattr(processes, "_COMMAND", (sys.executable, "-c", worker))
    paths = [write_pass(tmp_path / f"{n}.nc", straight(0, 0, time_ms=NOON_MS + n * HOUR_MS)) for n in range(3)]
    outcomes = ingest_paths(new_workspace(tmp_path / "workspace", "[limits]\nmax_read_s = 6"), paths).outcomes
    assert [outcome.state for outcome in outcomes] == ["stored", "refused", "stored"]
    assert reason in outcomes[1].reason


def start_ingest(workspace, passes):
    """With its imports and its readers' already done, every kill falls in the work itself."""
    script = f"from support.shortcuts import fork_readers\nfork_readers()\n{IN_SMALL_BATCHES}"
    script = f"import sys\nsys.path.append({str(Path(__file__).parents[1])!r})\n{script}"
    command = [sys.executable, "-c", script, "--workspace", workspace, "ingest", passes]
    process = Forked(command, PIPELINE_MODULES + READER_MODULES, stdout=subprocess.PIPE)
    assert process.stdout.readline()
    return process


def test_after_sigkill_at_twenty_random_moments_a_rerun_gives_the_same_tables(passes, clean, tmp_path):
    with start_ingest(tmp_path / "timed", passes) as process:
        started_s = time.monotonic()
        assert process.wait() == 0
    whole_s, rng, kills, runs = time.monotonic() - started_s, np.random.default_rng(1), 0, 0
    while kills < 20:
        # Each workspace is killed up to four times, further on each time, and then left to finish.
        workspace, runs = tmp_path / str(runs), runs + 1
        for _ in range(4):
            with start_ingest(workspace, passes) as process:
                with suppress(subprocess.TimeoutExpired):
                    process.wait(rng.uniform(0.02, 0.4) * whole_s)
                process.kill()
            assert process.returncode in (0, -signal.SIGKILL)
            if process.returncode == 0:
                whole_s *= 0.8  # The machine may have been busier when the whole was timed.
                break
            kills += 1
        run(workspace, "ingest", passes)
        assert tables_of(Workspace(workspace)) == clean
        assert runs < 30


def test_a_full_disk_is_reported_and_a_rerun_finishes_the_work(passes, clean, tmp_path):
    run(tmp_path, "ingest", passes / "00.nc")
    limit = (tmp_path / "altiwatch.duckdb").stat().st_size // 8

    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    command = [sys.executable, "-c", IN_SMALL_BATCHES, "--workspace", tmp_path, "ingest", passes]
    process = subprocess.run(command, capture_output=True, text=True, preexec_fn=fill_the_disk)
    message = process.stderr
    assert (process.returncode, "the disk is full" in message, "Traceback" in message) == (1, True, False), message
    assert run_json(tmp_path, "ingest", passes)["files"]["refused"] == 0
    assert tables_of(Workspace(tmp_path)) == clean


def test_a_cluster_that_loses_a_worker_gives_the_same_tables(passes, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(reading, "_MAX_FILES_IN_FLIGHT", 6)
    workspace, killed = Workspace(tmp_path), {}
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with dask.config.set({"distributed.comm.timeouts.connect": "3s"}), LocalCluster(**options) as cluster:

        def kill_a_worker(done, total):
            if done >= total // 3 and total not in killed:
                killed[total] = psutil.Process(cluster.workers[len(killed)].pid).kill()

        summary = ingest_paths(workspace, [passes], progress=kill_a_worker, cluster=cluster.scheduler_address)
        monkeypatch.setattr(matching, "_CHUNK_DAYS", 1)
        monkeypatch.setattr(matching, "_on_threads", None)  # The writer matches nothing itself.
        update(workspace, kill_a_worker, cluster=cluster.scheduler_address)
    assert (len(killed), len(summary.having("stored"))) == (2, 38)
    assert tables_of(workspace) == clean
