"""From simulated files to alerts: each fault is found once, and blamed on the instrument that has it."""

from datetime import UTC, datetime

import pytest

from altiwatch.cli._demo_workspace import Demo
from altiwatch.monitor.workspace import Workspace
from altiwatch.simulation._faults import Step
from altiwatch.simulation.scenario import Scenario
from support.demo import build_demo
from support.server import serving, wait_for
from support.workspaces import run_json


def day(month, number):
    return datetime(2013, month, number, tzinfo=UTC)


def days_off(alert, onset):
    return abs((datetime.fromisoformat(alert["time"]) - onset).total_seconds()) / 86400


def test_the_demos_year_raises_one_alert_for_each_fault(built_once):
    alerts = run_json(built_once("demo", build_demo), "alerts", "--all")
    alert, regional, mispointing = sorted(alerts, key=lambda alert: alert["time"])
    assert (regional["mission"], regional["diagnosis"]["extent"]["region"]["south_deg"]) == ("saral", 40)
    assert (mispointing["mission"], mispointing["size"]) == ("jason2", pytest.approx(0.25**2, abs=0.005))
    assert alert["diagnosis"]["extent"]["verdict"] == "global"
    assert (alert["mission"], alert["variable"], alert["kind"], alert["time"][:7]) == ("hy2a", "swh", "jump", "2013-04")
    assert alert["size"] == pytest.approx(0.15, abs=0.04)  # Liu's two curves lie 0.15 m apart in a 2 m sea.
    assert alert["simulated"]


def test_a_running_demo_raises_a_new_alert_and_leaves_the_users_own_setup_alone(built_once, tmp_path):
    folder, real = built_once("demo", build_demo), tmp_path / "real"
    Workspace(real).store.close()
    before = {path: path.stat().st_mtime_ns for path in real.rglob("*")}
    demo = Demo(folder)
    demo.feed_until(day(10, 4))
    demo.workspace.store.close()
    env = {"ALTIWATCH_WORKSPACE": str(real), "ALTIWATCH_NOTIFY_URLS": "json://127.0.0.1:9"}
    with serving(folder, command="demo", env=env) as server:
        (alert,) = wait_for(lambda: [a for a in server.get("api/v1/alerts").json() if a["mission"] == "cryosat2"])
        assert "Simulating" not in server.log
        assert server.stop() == 0
        assert "Traceback" not in server.log
    assert (alert["variable"], alert["kind"], alert["backfill"]) == ("swh", "jump", False)
    assert days_off(alert, day(10, 4)) < 2
    with demo.workspace.store.read() as db:
        assert db.value("SELECT count(*) FROM outbox") == 0
    assert {path: path.stat().st_mtime_ns for path in real.rglob("*")} == before


def test_a_fault_in_jason2_is_blamed_on_jason2_and_one_in_a_buoy_on_that_buoy(tmp_path):
    faults = (Step("jason2", day(8, 20), 0.15), Step("SIM12", day(7, 20), 0.5))
    scenario = Scenario(start=day(5, 1), end=day(10, 1), faults=faults)
    Demo(tmp_path, scenario, scenario.end).build()
    buoy, mission = sorted(run_json(tmp_path, "alerts", "--all"), key=lambda alert: alert["time"])
    assert (buoy["instruments"], buoy["variable"], buoy["kind"]) == (["buoy SIM12"], "swh", "jump")
    assert (mission["instruments"], mission["variable"], mission["kind"]) == (["jason2"], "swh", "jump")
    assert (buoy["size"], mission["size"]) == (pytest.approx(0.5, abs=0.1), pytest.approx(0.15, abs=0.03))
    assert days_off(buoy, day(7, 20)) < 10
    assert days_off(mission, day(8, 20)) < 3
