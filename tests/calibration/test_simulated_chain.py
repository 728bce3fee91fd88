"""Three simulated years, from files to Liu's curves. The simulator's raw heights are the inverse of those curves."""

from datetime import UTC, datetime

import numpy as np
import pytest

from altiwatch.analytics.statistics.grouped import block_differences
from altiwatch.monitor.analysis.pairs import Selection, load_pairs
from altiwatch.monitor.calibration.catalogue import find_calibration
from altiwatch.simulation.files import write_files
from altiwatch.simulation.scenario import Scenario
from support.calibration import NO_NETWORK, liu_side_a, liu_side_b
from support.workspaces import new_workspace, run, run_json

SWITCH = datetime(2013, 4, 10, tzinfo=UTC)


@pytest.fixture(autouse=True)
def _without_detection(monkeypatch):
    """Calibration does not use it, and it takes half of the time."""
    for evidence in ("crossing_evidence", "own_evidence"):
        monkeypatch.setattr(f"altiwatch.monitor.pipeline.spans.{evidence}", lambda *_: ([], []))
    monkeypatch.setattr("altiwatch.monitor.pipeline.update.refresh_signs", lambda *_: None)
    monkeypatch.setattr("altiwatch.monitor.pipeline.update.refresh_findings", lambda workspace, hold: None)


def simulated(folder, settings, **scenario):
    workspace = new_workspace(folder / "workspace", settings, simulated=True)
    write_files(Scenario(**scenario), folder / "files")
    run(workspace.root, "ingest", folder / "files")
    return workspace


def step_in_blocks_m(workspace, calibration):
    blocks = block_differences(load_pairs(workspace, Selection("hy2a", calibration=calibration)), rolling=False)
    return blocks["mean"][blocks["start"] > SWITCH].mean() - blocks["mean"][blocks["end"] < SWITCH].mean()


def test_buoys_to_jason2_to_hy2a_recovers_lius_curves(tmp_path):
    period = {"start": datetime(2011, 10, 1, tzinfo=UTC), "end": datetime(2014, 10, 1, tzinfo=UTC)}
    workspace = simulated(tmp_path, NO_NETWORK, missions=("hy2a", "jason2", "cryosat2"), **period)
    run(workspace.root, "calibrate", "jason2", "buoys", "--form", "ols", "--adopt")
    run(workspace.root, "calibrate", "cryosat2", "buoys", "--adopt")
    run(workspace.root, "calibrate", "hy2a", "jason2", "--form", "rma", "--name", "one line")
    run(workspace.root, "phases", "hy2a", "--add-cycle", "41")
    run(workspace.root, "calibrate", "hy2a", "jason2", "--adopt")

    heights = np.linspace(1, 8, 71)
    phases = find_calibration(workspace, "hy2a", "swh", "adopted").phases
    for phase, truth in zip(phases, (liu_side_a, liu_side_b), strict=True):
        assert phase.form == "two-branch"
        assert phase.curve.apply(heights) == pytest.approx(truth(heights), abs=0.05)

    assert step_in_blocks_m(workspace, "raw") > 0.1
    assert abs(step_in_blocks_m(workspace, "adopted")) < 0.02

    line, branches = (
        run_json(workspace.root, "stats", "hy2a", "cryosat2", "--calibration", name) for name in ("one line", "adopted")
    )
    assert branches["intervals"]["rmse"][1] < line["intervals"]["rmse"][0]


def test_the_network_wins_only_for_the_mission_whose_error_follows_sigma0_rms(tmp_path):
    period = {"start": datetime(2014, 1, 1, tzinfo=UTC), "end": datetime(2014, 10, 1, tzinfo=UTC)}
    workspace = simulated(tmp_path, "", missions=("jason2", "saral"), sigma0_rms_error=("jason2",), **period)
    (affected,) = run_json(workspace.root, "calibrate", "jason2", "buoys")["phases"]
    assert affected["recommended"] == "neural (H, σ0, σ0 rms)"
    lines = [score["rmse"] for score in affected["comparison"] if score["form"] in ("rma", "ols")]
    assert affected["held_out"]["rmse"] < 0.9 * min(lines)
    (plain,) = run_json(workspace.root, "calibrate", "saral", "buoys")["phases"]
    assert plain["recommended"] in ("rma", "ols")
