"""What the pages say, without a browser."""

import threading
from types import SimpleNamespace

import pytest

from altiwatch.config.common.errors import UsageError
from altiwatch.dashboard._pages import calibration, sheet
from altiwatch.dashboard._pages.overview import mission_state
from altiwatch.dashboard._view import PAGES
from altiwatch.monitor.calibration.phases import list_phases
from altiwatch.monitor.workspace import Workspace
from support.pages import act, downloaded, draw, figure, new_page, words
from support.ready_pairs import write_pairs
from support.server import wait_for
from support.workspaces import run, run_json

SERIES_PAGES = ("drift", "map", "scatter", "latitude", "validation")


@pytest.mark.parametrize("page", PAGES)
def test_an_empty_workspace_says_how_to_get_data_in(tmp_path, page):
    assert ("No alert is open" if page == "alerts" else "ingest") in words(draw(Workspace(tmp_path), f"page={page}"))


def test_statistics_known_by_construction(stepped):
    before = draw(stepped, "page=scatter&end=2020-04-10")
    assert [figure(before, name) for name in ("n", "bias", "rmse")] == [400, 0.25, round((0.25**2 + 0.1**2) ** 0.5, 3)]
    newest = draw(stepped, "page=drift&days=30&blocks=disjoint&size=10")
    assert (figure(newest, "n"), figure(newest, "bias")) == (120, 0.75)
    assert downloaded(newest, "hy2b-buoys-blocks")["mean"].tolist() == pytest.approx([0.75] * 12)


@pytest.mark.parametrize("values", ["raw", "published"])
def test_every_page_shows_the_commands_numbers(hawaii, values):
    stats = run_json(hawaii.root, "stats", "hy2a", "buoys", "--start", "2013-04-10", "--calibration", values)
    for page in SERIES_PAGES:
        shown = draw(hawaii, f"page={page}&mission=HY-2A&start=2013-04-10&calibration={values}")
        for name, scale, digits in (("n", 1, 0), ("bias", 1, 3), ("rmse", 1, 3), ("si", 100, 1), ("r", 1, 3)):
            assert figure(shown, name) == round(scale * stats[name], digits), (page, name)


def test_an_old_archive_is_shown_at_its_own_dates(stepped):
    overview = words(draw(stepped, ""))
    assert "Bias +0.750 m" in overview
    assert "2020-06-18 to 2020-07-18" in overview


def test_old_data_is_never_called_ok():
    assert mission_state([], has_data=True, sensitivity=SimpleNamespace(week=0.1), is_old=True) == "old data"


def test_calibration_offers_the_split_at_an_open_jump(stepped):
    query = "page=calibration&mission=hy2b"
    [alert] = [each for each in draw(stepped, query).catalogue.alerts if each.kind == "jump"]
    assert "one curve would be fitted across the jump" in words(draw(stepped, query))
    act(stepped, query, "split_at_jump", alert=alert.id)
    assert list_phases(stepped, "hy2b")[1].start == alert.time
    assert "across the jump" not in words(draw(stepped, query))


def test_calibration_offers_the_split_at_the_real_jump_of_a_mission_that_has_ended(hawaii):
    query = "page=calibration&mission=hy2a"
    assert "No phase starts on 2013-04-" in words(draw(hawaii, query))
    assert "No phase starts" not in words(draw(hawaii, "page=calibration&mission=jason2"))


def test_a_silence_can_be_planned_and_removed(stepped):
    with pytest.raises(UsageError, match="must start before"):
        act(stepped, "page=alerts", "plan_silence", mission="hy2b", until="2000-01-01")
    act(stepped, "page=alerts", "plan_silence", mission="hy2b", until="2100-01-01T06:00", note="<b>Burn</b>")
    shown = words(draw(stepped, "page=alerts"))
    assert all(text in shown for text in ("planned silence until 2100-01-01 06:00", "in force", "<b>Burn</b>"))
    act(stepped, "page=alerts", "remove_silence", silence="1")
    assert "2100-01-01" not in words(draw(stepped, "page=alerts"))


def test_level_3_is_said_to_be_corrected_already(summer):
    for page in ("overview", *SERIES_PAGES, "calibration"):
        assert "already bias-corrected" in words(draw(summer, f"page={page}")), page


def test_an_empty_selection_says_why(hawaii, stepped):
    for page in (*SERIES_PAGES, "calibration"):
        assert "No pairs fall in this period" in words(draw(hawaii, f"page={page}&start=2030-01-01")), page
    assert "The filter leaves none" in words(draw(hawaii, "page=latitude&close=on"))
    for page in ("map", "latitude"):
        assert "without positions" in words(draw(stepped, f"page={page}"))


def test_unknown_names_fall_back_and_say_so(stepped):
    shown = draw(stepped, "page=drift&mission=nosuch&reference=none&calibration=mine&pair=a_b_1e99_c")
    assert (shown.view.mission, shown.view.reference, shown.view.calibration) == ("hy2b", "buoys", "raw")
    assert len(shown.problems) == 4
    assert "There is no alert 'ffff'" in words(draw(stepped, "page=alerts&alert=ffff"))


@pytest.mark.parametrize("count", [1, 2, 21])
def test_a_handful_of_pairs_breaks_no_page(tmp_path, count):
    run(tmp_path / "w", "ingest", write_pairs(tmp_path / "few.csv", count))
    shown = {page: draw(Workspace(tmp_path / "w"), f"page={page}") for page in PAGES}
    assert "Not being watched" in words(shown["overview"])
    assert figure(shown["drift"], "n") == count


def test_passes_without_any_pairs_break_no_page(real_data, tmp_path):
    run(tmp_path, "ingest", real_data / "level2")
    shown = {page: draw(Workspace(tmp_path), f"page={page}&mission=jason1") for page in PAGES}
    assert "No buoy reports of wave height are stored" in words(shown["drift"])
    assert "Cycle 1" in words(shown["data"])
    assert shown["overview"].html.count("card mission") == 1
    assert "Jason-1 2002-01-15" in words(shown["overview"]).partition("Ended missions")[2]


def test_triple_collocation_of_the_norne_triplets(real_data, tmp_path):
    run(tmp_path, "ingest", real_data / "model" / "norne_triplets.csv")
    table = downloaded(draw(Workspace(tmp_path), "page=validation"), "altimeter-buoys-triple-collocation")
    assert table["error"].tolist() == pytest.approx([0.1115, 0.3321, 0.3137], abs=0.002)


@pytest.mark.parametrize(
    ("alerts", "has_data", "steps", "state"),
    [
        ([], True, {"week": 0.1}, "OK"),
        ([], True, {"week": None}, "thin data"),
        ([], True, None, "not watched"),
        ([], False, None, "no data"),
        ([("jump", "pending", "critical")], True, None, "watch"),
        ([("processor", "firing", "info")], True, {"week": 0.1}, "watch"),
        ([("late", "firing", "warning")], True, {"week": 0.1}, "no data"),
        ([("late", "firing", "warning"), ("drift", "firing", "warning")], True, {"week": 0.1}, "alert"),
    ],
)
def test_a_missions_state(alerts, has_data, steps, state):
    alerts = [SimpleNamespace(kind=kind, state=own, severity=severity) for kind, own, severity in alerts]
    assert mission_state(alerts, has_data=has_data, sensitivity=steps and SimpleNamespace(**steps)) == state


def test_a_long_series_is_previewed_from_a_sample_until_its_exact_figures_are_known(stepped, monkeypatch):
    monkeypatch.setattr(sheet, "LONG_SERIES_PAIRS", 500)
    monkeypatch.setattr(sheet, "_PREVIEW_PAIRS", 100)
    preview = draw(stepped, "page=scatter", exact=False)
    assert "Preview from a sample" in words(preview)
    assert 50 < figure(preview, "n") < 200
    assert "data-download" not in preview.html
    for exact in (True, False):
        shown = draw(stepped, "page=scatter", exact=exact)
        assert (figure(shown, "n"), shown.is_preview) == (800, False)


def test_every_page_of_the_demo_is_labelled_and_every_plot_explained(demo):
    for page in PAGES:
        shown = draw(demo, f"page={page}&variable=wind")
        assert "Simulated data" in words(shown)
        assert shown.title.endswith("(simulated)")
        assert all(
            name.startswith("simulated") and table["simulated"].all() for name, table in shown.downloads.values()
        )
        for name, plot in shown.figures.items():
            assert plot.yaxis[0].axis_label
            assert any(download.startswith(name) for download in shown.downloads)


def test_excluding_a_buoy_shows_and_can_be_lifted(demo):
    before, station = figure(draw(demo, "page=scatter"), "n"), "page=buoys&station=SIM11"
    pairs = downloaded(draw(demo, station), "station-SIM11")
    with pytest.raises(UsageError, match="needs a reason"):
        act(demo, station, "exclude")
    act(demo, station, "exclude", reason="Adrift")
    shown = draw(demo, "page=scatter")
    assert figure(shown, "n") == before - (pairs["mission"] == "hy2a").sum() < before
    assert "are left out: SIM11" in words(shown)
    assert "Adrift" in words(draw(demo, station))
    act(demo, station, "lift", exclusion="1")
    assert figure(draw(demo, "page=scatter"), "n") == before


def test_an_alerts_actions_enter_its_history_and_can_be_undone(stepped):
    [alert] = [each for each in run_json(stepped.root, "alerts") if each["kind"] == "jump"]
    query = f"page=alerts&alert={alert['id']}"
    act(stepped, query, "silence", until="2100-01-01T06:00")
    assert "silenced until 2100-01-01 06:00" in words(draw(stepped, query))
    act(stepped, query, "mark_false", note="A test")
    assert "Marked false : A test" in words(draw(stepped, query))
    act(stepped, query, "undo", what="mark-false")
    assert alert["id"] in draw(stepped, "").html


def test_phases_can_be_added_moved_named_and_merged(stepped):
    query = "page=calibration&mission=hy2b"
    act(stepped, query, "add_phase", time="2020-03-01")
    act(stepped, query, "edit_phase", phase="2", time="2020-04-10", name="Side B")
    assert "Side B 2020-04-10 00:00 moved 400 +0.750" in words(draw(stepped, query))
    act(stepped, query, "merge_phase", phase="2")
    assert len(list_phases(stepped, "hy2b")) == 1


def test_the_page_is_drawn_while_a_fit_runs_and_a_cancelled_fit_leaves_nothing(stepped, monkeypatch):
    page, query = new_page(stepped, "calibration"), "page=calibration&mission=hy2b&reference=buoys"
    started, finish, fit = threading.Event(), threading.Event(), calibration.fit_calibration

    def held_fit(*arguments):
        started.set()
        assert finish.wait(60)
        return fit(*arguments)

    monkeypatch.setattr(calibration, "fit_calibration", held_fit)
    act(stepped, query, "fit", page, form="rma")
    assert started.wait(60)
    assert "Reading the pairs" in words(draw(stepped, query, page=page))
    act(stepped, query, "discard", page)
    act(stepped, query, "fit", page, form="ols")
    finish.set()
    assert wait_for(lambda: page.draft).calibration.form == "ols"
    assert "Unsaved fit" not in words(draw(stepped, query))  # Another session.
    saved = act(stepped, query, "save", page, name="mine").view
    assert "Held-out scores" in words(draw(stepped, saved.link()))
