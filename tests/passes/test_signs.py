"""The watch on an instrument's own signs, with planted faults."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from altiwatch.analytics.passes.histograms import histogram_distances
from altiwatch.analytics.passes.pieces import BIN_SLOT_MS
from altiwatch.analytics.passes.signs import LOOK_BACK_MS, watch_signs
from altiwatch.config.detection import Detection
from altiwatch.config.quantities import SIGNS
from altiwatch.monitor.alerts.views import list_alerts
from altiwatch.monitor.analysis.alert_plot import draw_alert
from altiwatch.monitor.workspace import Workspace
from altiwatch.simulation._faults import Mispointing, Step
from altiwatch.simulation.files import write_files
from altiwatch.simulation.scenario import Scenario
from altiwatch.store.alerts import read_alerts
from support.pages import draw, words
from support.workspaces import run

PASS_MS = 3_000_000
NO_BINS = pd.DataFrame(columns=["quantity", "slot", "bin", "records"], dtype=int)
START = datetime(2013, 6, 1, tzinfo=UTC)


def passes(**signs):
    first_ms = np.arange(len(next(iter(signs.values())))) * PASS_MS
    columns = {quantity.column: signs.get(key, np.nan) for key, quantity in SIGNS.items()}
    return pd.DataFrame(columns | {"first_ms": first_ms, "last_ms": first_ms + PASS_MS - 1}).assign(
        product="IGDR", ocean_records=2000
    )


def watch(rows, earlier=(), since_ms=0):
    return watch_signs(rows, NO_BINS, earlier, since_ms, Detection())


@pytest.mark.parametrize(
    ("sign", "level", "size"),
    [("mispointing", 0.0, 0.05), ("sigma0_rms", 0.3, 0.15), ("waveforms", 0.95, -0.2), ("delay", 30.0, 24.0)],
)
def test_the_third_bad_pass_fires_and_six_sound_ones_end_it(sign, level, size):
    values = level + abs(size) / 20 * np.random.default_rng(1).standard_normal(80)
    values[30:50] += size
    assert watch(passes(**{sign: values[:32]})) == []
    (fault,) = watch(passes(**{sign: values[:33]}))
    assert (fault.variable, fault.onset_ms, fault.detected_ms) == (sign, 30 * PASS_MS, 33 * PASS_MS - 1)
    assert fault.size == pytest.approx(size, rel=0.1)
    assert [watch(passes(**{sign: values[:count]}))[0].back_ms for count in (55, 56)] == [None, 50 * PASS_MS]
    assert watch(passes(**{sign: 2 * level - values[:45]})) == []  # A change for the better.


def test_a_year_of_heavy_tailed_passes_raises_nothing():
    assert watch(passes(mispointing=0.01 * np.random.default_rng(2).standard_t(3, 10_000))) == []


@settings(max_examples=15)
@given(seed=st.integers(0, 999), cuts=st.sets(st.integers(1, 2500), min_size=1, max_size=4))
def test_the_faults_do_not_depend_on_when_the_passes_came(seed, cuts):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 0.003, 2600)
    for start in [*rng.integers(20, 2600, 3), max(max(cuts) - 2, 20)]:
        values[start : start + rng.integers(3, 400)] += rng.uniform(0.05, 0.5)
    rows, faults, since_ms = passes(mispointing=values), [], 0
    for count in [*sorted(cuts), len(rows)]:
        seen = rows[:count]
        faults = watch(seen[seen["last_ms"] >= since_ms - LOOK_BACK_MS], faults, since_ms)
        since_ms = count * PASS_MS
    assert faults == watch(rows)
    assert faults


def test_a_histograms_distance_is_the_share_that_would_have_to_move():
    counts = [[5000, 5000, 0]] * 4 + [[2000, 5000, 3000], [10, 10, 10]]
    rows = [(slot, place, count) for slot, own in enumerate(counts) for place, count in enumerate(own)]
    found = histogram_distances(pd.DataFrame(rows, columns=["slot", "bin", "records"]))
    assert found[["first_ms", "distance"]].to_numpy().tolist() == [[4 * BIN_SLOT_MS, pytest.approx(0.3)]]


def alone(tmp_path, hours, fault):
    """One mission's whole passes, with no reference."""
    scenario = Scenario(
        start=START, end=START + timedelta(hours=hours), missions=("jason2",), buoys=(), faults=(fault,), thinned=False
    )
    workspace = Workspace(tmp_path / "workspace", simulated=True)
    run(workspace.root, "ingest", *write_files(scenario, tmp_path / "files"))
    (alert,) = list_alerts(workspace, include_resolved=True)
    with workspace.store.read() as db:
        assert draw_alert(workspace, read_alerts(db)[0]).startswith(b"\x89PNG")
    return alert, draw(workspace, f"page=alerts&alert={alert.id}")


def test_mispointing_is_one_alert_that_names_the_signs_that_moved_with_it(tmp_path):
    onset = START + timedelta(hours=14)
    alert, sheet = alone(tmp_path, 18, Mispointing("jason2", onset, 0.3))
    assert (alert.kind, alert.variable, alert.size) == ("health", "mispointing", pytest.approx(0.09, abs=0.005))
    assert abs(alert.time - onset) < timedelta(hours=1)
    assert {change.variable for change in alert.diagnosis.signs if change.moved} == {
        "mispointing",
        "sigma0_rms",
        "waveforms",
    }
    assert "These signs moved with it: sigma0 rms from 0.20 to 0.3" in alert.message
    assert list(sheet.figures) == [f"jason2-pass-{key}" for key in ("mispointing", "sigma0_rms", "waveforms")]


def test_a_gross_error_shows_in_the_histogram_of_a_mission_without_references(tmp_path):
    onset = START + timedelta(days=4)
    alert, sheet = alone(tmp_path, 108, Step("jason2", onset, 1.5))
    assert (alert.variable, alert.time) == ("swh_histogram", onset)
    assert "Jason-2 wave height histogram changed on 2013-06-05" in words(sheet)
    assert "jason2-histogram-swh" in sheet.figures
