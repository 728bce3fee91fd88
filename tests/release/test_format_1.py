"""A workspace that the release wrote opens whole, and stays whole when work goes on in it.

stored.json holds what the release printed. The detector is free to estimate sizes and onsets anew, and to find more.
"""

from datetime import datetime, timedelta

import numpy as np
import pytest
import xarray as xr
from release import probes

from altiwatch.monitor import apply_calibration
from support.workspaces import run, run_json

STORED = probes.recorded("stored")
ALERTS = STORED["alerts"]
NEAR = timedelta(days=10)


@pytest.fixture(params=["just opened", "carried on"])
def workspace(request):
    if request.param == "just opened":
        return request.getfixturevalue("opened")
    return request.getfixturevalue("carried_on").workspace


def assert_holds(found, released, path=""):
    """`found` has every value of `released`. Its objects may have more keys."""
    if isinstance(released, dict):
        assert released.keys() - (found or {}).keys() == set(), path
        for key, value in released.items():
            assert_holds(found[key], value, f"{path}.{key}")
    elif isinstance(released, list):
        assert len(found) == len(released), path
        for index, value in enumerate(released):
            assert_holds(found[index], value, f"{path}[{index}]")
    else:
        assert found == (pytest.approx(released, rel=1e-7) if isinstance(released, float) else released), path


def is_near(time, planted):
    return abs(datetime.fromisoformat(time) - datetime.fromisoformat(planted)) < NEAR


def test_every_file_record_and_report_is_counted(opened):
    assert_holds(run_json(opened, "status"), STORED["status"])


def test_the_stored_records_get_their_passes(tmp_path):
    folder = probes.unpack(tmp_path)
    records = sum(row["records"] for row in run_json(folder, "passes", "saral"))
    assert records == STORED["status"]["missions"]["saral"]["records"]


@pytest.mark.parametrize("line", STORED["totals"])
def test_records_and_pairs_keep_their_values(opened, line):
    released = STORED["totals"][line]
    assert_holds(probes.totals(probes.exported(opened, line), released["sums"]), released)


@pytest.mark.parametrize("line", STORED["readings"])
def test_phases_fits_adoptions_and_statistics_read_back(opened, line):
    assert_holds(run_json(opened, *line.split()), STORED["readings"][line])


@pytest.mark.parametrize(
    "line",
    [
        "phases jason2",
        "phases saral",
        "calibrate",
        "stats jason2 buoys --end 2013-07-10 --calibration adopted",
        "stats jason2 buoys --start 2013-08-10 --end 2013-09-01",
        "stats hy2b buoys",
    ],
)
def test_carrying_on_leaves_phases_fits_and_old_pairs_alone(carried_on, line):
    assert_holds(run_json(carried_on.workspace, *line.split()), STORED["readings"][line])


def test_the_adopted_fit_calibrates_a_dataset(opened):
    times = np.array(["2013-05-15", "2013-08-15"], "datetime64[ns]")
    dataset = xr.Dataset({"swh": ("time", [2.0, 2.0])}, {"time": times})
    result = apply_calibration(dataset, "jason2", workspace=opened)
    lines = [phase["curve"]["lower"] for phase in STORED["readings"]["calibrate jason2 --name gain"]["phases"]]
    assert list(result["swh_calibrated"].values) == pytest.approx([offset + 2 * slope for offset, slope in lines])
    assert list(result["swh_phase"].values) == [1, 2]
    assert list(result["swh_calibration_state"].values) == [1, 1]


def test_notes_and_processor_changes_are_kept(workspace):
    events = {event["text"]: event for event in run_json(workspace, "alerts", "events")}
    assert_holds(events, {event["text"]: event for event in STORED["events"]})


def test_exclusions_are_kept(workspace):
    exclusions = run_json(workspace, "buoys", "exclusions", "--all")
    assert_holds([row for row in exclusions if row["origin"] == "user"], STORED["exclusions"])
    fault = ALERTS["buoy"]
    (own,) = (row for row in exclusions if row["station"] == fault["station"] and not row["lifted_at"])
    assert (own["origin"], own["variable"], own["until"]) == ("detector", fault["variable"], None)
    assert is_near(own["start"], fault["planted"])


@pytest.mark.parametrize("role", ALERTS)
def test_an_alert_keeps_its_id_and_what_users_did_with_it(workspace, role):
    released = dict(ALERTS[role])
    alert = run_json(workspace, "alerts", "show", released["id"])
    assert is_near(alert["time"], released.pop("planted"))
    history = released.pop("history")
    assert_holds(alert["history"][: len(history)], history)
    del released["deliveries"]
    assert_holds(alert, released)


def test_delivered_messages_are_on_record(opened):
    released = ALERTS["accepted"]
    deliveries = run_json(opened, "alerts", "show", released["id"])["deliveries"]
    assert [row["state"] for row in deliveries] == ["sent", "sent"]
    assert_holds(deliveries, released["deliveries"])


def test_new_files_are_stored_and_matched(carried_on):
    status = run_json(carried_on.workspace, "status")
    for mission, released in STORED["status"]["missions"].items():
        assert status["missions"][mission]["records"] > released["records"]
    assert run_json(carried_on.workspace, "stats", "jason2", "buoys", "--start", "2013-09-01")["n"] > 0


def test_no_old_alert_is_sent_again(carried_on):
    (webhook,) = (row for row in carried_on.outbox if row["configured"])
    assert (webhook["sent"], webhook["waiting"]) == (len(carried_on.messages), 0)
    # A message, or a summary, links to each alert that it tells of.
    assert [id_ for id_ in STORED["told_alerts"] if id_ in " ".join(carried_on.messages)] == []


def test_no_old_fault_comes_back_under_a_new_id(carried_on):
    alerts = run_json(carried_on.workspace, "alerts", "--all")
    for role, released in ALERTS.items():
        same = [
            alert["id"]
            for alert in alerts
            if all(alert[key] == released[key] for key in ("mission", "station", "variable"))
            and alert["kind"] in ("jump", "drift")
            and is_near(alert["time"], released["planted"])
        ]
        assert same == [released["id"]], role


def test_an_old_acceptance_can_be_undone_with_its_phase(tmp_path, monkeypatch):
    workspace, id_ = probes.unpack(tmp_path), ALERTS["accepted"]["id"]
    with probes.listening() as webhook:
        monkeypatch.setenv("ALTIWATCH_NOTIFY_URLS", f"json://{webhook.host}")
        run(workspace, "alerts", "undo", id_, "accept")
    assert run_json(workspace, "alerts", "show", id_)["state"] == "firing"
    assert len(run_json(workspace, "phases", "jason2")) == 1
    # This also shows that an old alert which is sent again would be noticed.
    assert id_ in " ".join(webhook.posted)
