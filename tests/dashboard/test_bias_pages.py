"""The bias line, an alert's case and what a card rules out, on the pages and over HTTP."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace
from prometheus_client.parser import text_string_to_metric_families

from altiwatch.dashboard._pages import alerts
from altiwatch.dashboard._plots.bands import drawn_runs
from altiwatch.monitor.alerts.views import get_alert, list_alerts
from altiwatch.monitor.analysis.fault_lines import read_fault_line
from altiwatch.monitor.status import describe_detectable, read_status
from altiwatch.monitor.workspace import Workspace
from support.pages import downloaded, draw, figure, words
from support.ready_pairs import START, write_pairs
from support.server import serving
from support.workspaces import run, run_json


def jump_of(workspace):
    return next(alert for alert in list_alerts(workspace, include_resolved=True) if alert.kind == "jump")


def test_the_commands_line_is_the_first_plot_of_three_pages(stepped):
    line = [point["bias"] for point in run_json(stepped.root, "bias")]
    for query in ("page=overview", "page=drift", f"page=alerts&alert={jump_of(stepped).id}"):
        shown = draw(stepped, query)
        assert shown.html.split('data-plot="')[1].startswith("bias")
        assert len(shown.figures) > 1  # Block differences.
        drawn = downloaded(shown, "bias")["bias"]
        assert set(drawn) <= set(line)
        assert [drawn.iloc[0], drawn.iloc[-1]] == pytest.approx([0, 0.5], abs=0.05)
    assert figure(draw(stepped, ""), "latest-bias") == round(line[-1], 3)


def test_a_card_says_what_it_rules_out_or_is_not_ok(stepped, tmp_path):
    assert describe_detectable(read_status(stepped).detectable["hy2b"]["swh"]) in words(draw(stepped, ""))
    run(tmp_path / "w", "ingest", write_pairs(tmp_path / "few.csv", 10))
    shown = words(draw(Workspace(tmp_path / "w"), ""))
    assert "Not being watched" in shown
    assert "says nothing of today" in shown
    assert "OK" not in shown


def test_an_alert_shows_its_case_in_its_own_words(stepped):
    alert = jump_of(stepped)
    shown = words(draw(stepped, f"page=alerts&alert={alert.id}"))
    assert f"Statistic {alert.statistic:.1f} standard errors Threshold {alert.threshold:.1f}" in shown
    assert alert.reasons[0].startswith("HY-2B minus buoys shows it:")
    assert "HY-2B − buoys shows it" in shown


@pytest.mark.parametrize(
    ("changes", "first"),
    [
        ({"shape": "noise", "kind": "noise"}, ["hy2a-noise", "bias"]),
        ({"shape": "high seas"}, ["hy2a-high-seas", "bias"]),
        ({"shape": "scale"}, ["bias", "hy2a-high-seas"]),
        ({"subject": "buoy", "mission": None, "station": "SIM11"}, ["SIM11-buoy", "station-SIM11"]),
    ],
)
def test_an_alerts_plot_suits_its_shape(demo, monkeypatch, changes, first):
    (jump,) = list_alerts(demo, mission="hy2a")
    alert = replace(get_alert(demo, jump.id), diagnosis=None, **changes)
    monkeypatch.setattr(alerts, "get_alert", lambda *_: alert)
    slots = draw(demo, f"page=alerts&alert={alert.id}").html.split('data-plot="')[1:3]
    assert [slot.partition('"')[0] for slot in slots] == first


def test_a_buoys_line_is_its_own_move(stepped):
    onset = START + timedelta(days=100)
    line = read_fault_line(stepped, "buoy", "51003", "swh", onset, (START, START + timedelta(days=200)))
    assert line.groupby(line["time"] >= onset)["value"].mean().tolist() == pytest.approx([0, -0.5], abs=0.02)


def test_thinning_keeps_a_fault_of_one_point_and_a_pause():
    time = pd.date_range(START, periods=20_000, freq="6h").delete(slice(5000, 6000))
    value = np.random.default_rng(0).normal(0, 0.02, len(time))
    value[[777, 12_345]] = 1, -1
    runs = drawn_runs(pd.DataFrame({"time": time, "start": time, "end": time, "value": value}))
    assert len(runs) == 2
    assert sum(map(len, runs)) < 1100
    assert (runs[0]["value"].max(), runs[1]["value"].min()) == (1, -1)


def test_the_route_and_the_metrics_give_the_commands_numbers(stepped):
    whole = run_json(stepped.root, "bias")
    part = run_json(stepped.root, "bias", "HY-2B", "--start", "2020-03-01", "--end", "2020-05-01")
    step = read_status(stepped).detectable["hy2b"]["swh"].week
    stepped.store.close()
    with serving(stepped.root, forked=True) as server:
        assert server.get("api/v1/bias").json() == whole
        assert server.get("api/v1/bias?mission=HY-2B&start=2020-03-01&end=2020-05-01").json() == part != whole
        assert server.get("api/v1/bias?variable=wind").json() == []
        for query in ("mission=nosuch", "variable=rain", "start=2021-01-01&end=2020-01-01", "reference=buoys"):
            assert server.get(f"api/v1/bias?{query}").status_code == 400
        families = list(text_string_to_metric_families(server.get("metrics").text))
    samples = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert samples["altiwatch_bias", "hy2b", "swh"] == whole[-1]["bias"]
    assert samples["altiwatch_bias_standard_error", "hy2b", "swh"] == whole[-1]["standard_error"]
    assert samples["altiwatch_detectable_step", "hy2b", "swh", "week"] == step
    assert [samples["altiwatch_watched", "hy2b", variable] for variable in ("swh", "wind")] == [1, 0]


def test_few_real_pairs_get_the_change_against_all_references_beside_them(summer):
    query = "mission=cryosat2&reference=buoys"
    places = downloaded(draw(summer, f"page=map&{query}"), "cryosat2-where-map")
    cells = downloaded(draw(summer, f"page=latitude&{query}"), "cryosat2-where")
    assert len(places) > 40
    assert cells["latitude"].min() < -50  # No buoy lies south of the equator.
    assert abs(places["change"].mean()) < 0.02  # Nothing is known to have changed in August 2021.
