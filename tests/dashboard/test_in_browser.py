"""The dashboard as a person on shift uses it."""

import json
import sys
import textwrap
from xml.sax.saxutils import quoteattr

import pandas as pd
import pytest

from altiwatch.dashboard._view import PAGES
from support.browser import chromium, open_tab, settle  # noqa: F401
from support.pages import as_number
from support.ready_pairs import write_pairs
from support.server import free_port, running, serving, wait_for
from support.workspaces import run

expect = pytest.importorskip("playwright.sync_api", reason="needs Playwright").expect
# ruff: noqa: F811

HOSTILE = """=1+1"'><img src=x onerror=window.hacked=1>"""
_VIEW = "[...Bokeh.index].find(view => view.el.parentNode?.dataset?.plot === name)"


def click(tab, text):
    tab.locator("a, button").get_by_text(text, exact=True).first.click()
    settle(tab)


def choose(tab, name, value):
    tab.locator(f"[data-sets={name}]").select_option(value)
    settle(tab)


def submit(tab, button, answer):
    tab.get_by_role("button", name=button, exact=True).click()
    expect(tab.locator("#toasts")).to_contain_text(answer)


def shown(tab, name):
    return as_number(tab.locator(f"[data-figure={name}]").inner_text())


def download(tab, name):
    with tab.expect_download() as saved:
        tab.locator(f"[data-download={json.dumps(name)}]").first.click()
    return pd.read_csv(saved.value.path())


def of_plot(tab, name, expression):
    return tab.evaluate(f"name => {{ const view = {_VIEW}; return {expression}; }}", name)


def time_span(tab, name):
    return of_plot(tab, name, "[view.model.x_range.start, view.model.x_range.end]")


def position(tab, name, time, value):
    x, y = f"x_scale.compute({pd.Timestamp(time).timestamp() * 1000})", f"y_scale.compute({value})"
    return of_plot(tab, name, f"{{x: view.frame.{x}, y: view.frame.{y}}}")


def zoom_in(tab, name):
    tab.locator(f"[data-plot={name}]").scroll_into_view_if_needed()
    box = tab.locator(f"[data-plot={name}]").bounding_box()
    tab.mouse.move(box["x"] + 0.4 * box["width"], box["y"] + 100)
    tab.mouse.down()
    tab.mouse.move(box["x"] + 0.6 * box["width"], box["y"] + 150, steps=3)
    tab.mouse.up()
    tab.wait_for_url("**zoom=*")
    settle(tab)


def test_each_page_answers_its_selectors_on_real_data(summer, open_tab):
    with serving(summer.root, forked=True) as server:
        tab = open_tab(server.url)
        settle(tab)
        assert tab.locator("[data-plot] canvas").count()
        for page in PAGES[2:]:
            click(tab, page.capitalize())
            assert tab.locator("[data-plot] canvas").count(), page
            name, first, second = ("variable", "swh", "wind") if page == "buoys" else ("mission", "hy2b", "jason3")
            numbers = tab.locator("#statistics, #pass-counts, #phases table, #stations, #quality .chosen")
            before = numbers.inner_text()
            choose(tab, name, second if tab.locator(f"[data-sets={name}]").input_value() == first else first)
            assert numbers.inner_text() != before, page
        tab.close()


def test_from_an_alert_to_corrected_data(demo, open_tab):
    def step_m(blocks):
        after = blocks["start"] > "2013-04-10"
        return blocks["mean"][after].mean() - blocks["mean"][blocks["end"] < "2013-04-10"].mean()

    with serving(demo.root, forked=True) as server:
        tab = open_tab(server.url)
        expect(tab.locator("#mission-hy2a .state")).to_have_text("Alert")
        expect(tab.locator("#mission-cryosat2 .state")).to_have_text("OK")
        tab.get_by_text("HY-2A wave height jumped").click()
        settle(tab)
        for reference in ("buoys", "Jason-2", "CryoSat-2", "SARAL"):
            expect(tab.locator("#evidence")).to_contain_text(f"HY-2A − {reference}")
        assert step_m(download(tab, "hy2a-buoys-blocks")) > 0.1
        tab.get_by_label("Note for the history").fill("Asked the agency")
        submit(tab, "Acknowledge", "acknowledged")
        expect(tab.locator("#history")).to_contain_text("Acknowledged: Asked the agency")
        submit(tab, "Accept as a new phase", "A new phase of hy2a")
        click(tab, "Calibrate the phases")
        tab.get_by_label("Form").select_option("two-branch")
        submit(tab, "Fit", "Fitting has started")
        expect(tab.locator("#phase-2 .formula")).to_contain_text("H* =")
        submit(tab, "Save and adopt", "is adopted")
        tab.wait_for_url("**calibration=adopted*")
        click(tab, "Drift")
        assert abs(shown(tab, "bias")) < 0.02
        assert abs(step_m(download(tab, "hy2a-buoys-blocks"))) < 0.03
        tab.close()


def test_the_demos_faults_are_each_explained_within_three_clicks_of_the_overview(demo, open_tab):
    with serving(demo.root, forked=True) as server:
        tab = open_tab(server.url)
        tab.get_by_text("Jason-2 mispointing jumped by +0.06").click()
        expect(tab.locator("#explanation")).to_contain_text("These signs moved with it: sigma0 rms from 0.2")
        settle(tab)
        bad = download(tab, "jason2-pass-mispointing").query("start > '2013-09-28'").iloc[0]
        name = "jason2-pass-mispointing"
        tab.locator(f"[data-plot={name}]").click(position=position(tab, name, bad["start"], bad["mispointing_deg2"]))
        expect(tab.locator("#pass-facts tr", has_text="Mispointing")).to_contain_text("0.06")

        click(tab, "Overview")
        tab.get_by_text("north of 40°N on 2013-09-1").click()
        expect(tab.locator("#explanation")).to_contain_text("The fault is regional: +0.3")
        settle(tab)
        cells = download(tab, "saral-where").query("time > '2013-09-18'")
        assert cells.groupby(cells["latitude"] > 40)["bias"].median().tolist() == pytest.approx([0, 0.35], abs=0.08)

        click(tab, "Overview")
        tab.locator("#missing-passes").get_by_text("CryoSat-2 lacks 4").click()
        expect(tab.locator("#why-missing")).to_contain_text("4 passes in a row are missing, from about 2013-09-29 09:")
        expect(tab.locator("#why-missing")).to_contain_text("so the gap is this mission's own")
        tab.close()


def test_a_pasted_link_restores_the_view_and_browsers_share_nothing(hawaii, open_tab):
    with serving(hawaii.root, forked=True) as server:
        tab = open_tab(f"{server.url}?page=scatter")
        choose(tab, "mission", "saral")
        choose(tab, "calibration", "published")
        tab.locator("[data-sets=start]").fill("2014-01-01")
        click(tab, "Drift")
        zoom_in(tab, "saral-buoys")
        other = open_tab(tab.url, color_scheme="dark")
        settle(other)
        assert other.locator("#statistics").inner_text() == tab.locator("#statistics").inner_text()
        assert "SARAL" in other.locator("#statistics").inner_text()
        assert time_span(other, "saral-buoys") == pytest.approx(time_span(tab, "saral-valid_share"), abs=1000)
        assert [each.locator("html").get_attribute("data-theme") for each in (tab, other)] == ["light", "dark"]
        click(other, "Scatter")
        choose(other, "mission", "jason2")
        assert tab.locator("[data-sets=mission]").input_value() == "saral"
        tab.go_back()
        expect(tab.locator("nav [aria-current]")).to_have_text("Scatter")
        expect(tab.locator("#statistics")).to_contain_text("SARAL")
        for each in (tab, other):
            each.close()


def test_clicking_a_pair_shows_its_track_the_buoy_and_the_files(hawaii, open_tab):
    with serving(hawaii.root, forked=True) as server:
        tab = open_tab(f"{server.url}?page=drift&mission=jason2&start=2012-01-01&end=2012-03-01")
        settle(tab)
        first = download(tab, "jason2-buoys-pairs").iloc[0]
        dot = position(tab, "jason2-buoys", first["time"], first["value"] - first["reference"])
        tab.locator("[data-plot=jason2-buoys]").click(position=dot)
        for text in (f"{first['value']:.3f} m", "IMOS_SRS", "51003h2012", "Along the track", "The buoy's record"):
            expect(tab.locator("#pair")).to_contain_text(text)
        settle(tab)
        click(tab, "Close")
        assert not tab.locator("#pair").count()
        tab.close()


def test_new_data_arrives_and_keeps_the_zoom_and_what_is_typed(stepped, open_tab, tmp_path):
    with serving(stepped.root, forked=True) as server:
        tab = open_tab(f"{server.url}?page=drift")
        settle(tab)
        whole = time_span(tab, "hy2b-buoys")
        zoom_in(tab, "hy2b-buoys")
        zoomed, figure = time_span(tab, "hy2b-buoys"), of_plot(tab, "hy2b-buoys", "view.model.id")
        tab.locator("#add-note [name=text]").fill("Half a thou")
        write_pairs(tmp_path / "new.csv", 40, first=800, bias_m=0.75).rename(stepped.inbox / "new.csv")
        expect(tab.locator("[data-figure=n]")).to_have_text("840")
        settle(tab)
        assert (time_span(tab, "hy2b-buoys"), of_plot(tab, "hy2b-buoys", "view.model.id")) == (zoomed, figure)
        assert of_plot(tab, "hy2b-buoys", "view.model.renderers[0].data_source.get_length()") == 840
        assert tab.locator("#add-note [name=text]").input_value() == "Half a thou"
        of_plot(tab, "hy2b-buoys", "view.reset()")
        tab.wait_for_url(lambda url: "zoom" not in url)
        assert time_span(tab, "hy2b-buoys")[1] > whole[1]
        tab.close()


def test_a_page_says_when_its_server_is_lost_and_recovers(tmp_path, open_tab):
    port = free_port()
    with serving(tmp_path, "--port", port, forked=True) as server:
        tab = open_tab(server.url, viewport={"width": 390, "height": 800})
        expect(tab.locator("main")).to_contain_text("No altimeter data yet")
        expect(tab.locator("#lost")).to_be_hidden()
    expect(tab.locator("#lost")).to_contain_text("lost its server")
    run(tmp_path, "ingest", write_pairs(tmp_path / "pairs.csv", 40))
    with serving(tmp_path, "--port", port, forked=True):
        expect(tab.locator("#mission-hy2b")).to_be_visible()
        expect(tab.locator("#lost")).to_be_hidden()
        settle(tab)
        assert tab.evaluate("document.documentElement.scrollWidth") == 390  # It fits a phone.
        tab.close()
    tab.problems[:] = [each for each in tab.problems if not each.startswith("console")]  # The refused connections.


def test_users_text_stays_text(stepped, open_tab, tmp_path):
    (tmp_path / f"{HOSTILE}.txt").write_text("not a known kind of file")
    run(stepped.root, "ingest", tmp_path / f"{HOSTILE}.txt", exit_code=1)
    reports, stations = tmp_path / "51003h2020.txt", tmp_path / "stationmetadata.xml"
    reports.write_text("#YY  MM DD hh mm WDIR WSPD GST  WVHT\n2020 01 01 00 00 100  5.0  6.0  2.00\n")
    history = '<history start="2000-01-01" stop="" lat="19.2" lng="-160.6"/>'
    stations.write_text(f'<stations><station id="51003" name={quoteattr(HOSTILE)}>{history}</station></stations>')
    run(stepped.root, "ingest", reports, stations)
    with serving(stepped.root, forked=True) as server:
        tab = open_tab(f"{server.url}?page=drift&mission={HOSTILE.replace('+', '%2B')}")
        expect(tab.locator(".notice.warning")).to_contain_text("<img src=x onerror=window.hacked=1>")
        tab.locator("#add-note [name=time]").fill("2020-02-01")
        tab.locator("#add-note [name=text]").fill(HOSTILE)
        submit(tab, "Add note", "The note is added")
        expect(tab.locator("#events")).to_contain_text(HOSTILE)
        settle(tab)
        height = of_plot(tab, "hy2b-buoys", "view.model.renderers.at(-1).data_source.data.y[0]")
        tab.locator("[data-plot=hy2b-buoys]").hover(position=position(tab, "hy2b-buoys", "2020-02-01", height))
        expect(tab.locator(".bk-tooltip-content").get_by_text(HOSTILE)).to_be_visible()
        click(tab, "Data")
        expect(tab.locator("#refused")).to_contain_text(HOSTILE)
        click(tab, "Buoys")
        expect(tab.locator("#stations")).to_contain_text(HOSTILE)
        assert download(tab, "stations")["name"].tolist() == [f"'{HOSTILE}"]
        assert tab.evaluate("window.hacked") is None
        assert not tab.locator("#app img").count()
        tab.close()


def test_a_held_store_freezes_no_other_session_and_closed_ones_are_freed(stepped, open_tab):
    script = textwrap.dedent(
        """
        import gc, sys, threading
        import panel, tornado.web
        from altiwatch.dashboard._app import Session, create_app
        from altiwatch.dashboard._pages import sheet
        from altiwatch.monitor.workspace import Workspace
        from bokeh.models import Plot

        workspace, held, release = Workspace(sys.argv[1]), threading.Event(), threading.Event()

        sheet.LONG_SERIES_PAIRS, sheet._PREVIEW_PAIRS = 500, 100  # So 800 pairs go by way of a preview.

        def hold():
            with workspace.store.read():
                held.set()
                release.wait(120)

        class Probe(tornado.web.RequestHandler):
            def get(self, what):
                if what == "hold":
                    threading.Thread(target=hold).start()
                    held.wait(120)
                if what == "release":
                    release.set()
                gc.collect()
                self.write(str(sum(issubclass(type(each), (Session, sheet.Sheet, Plot)) for each in gc.get_objects())))

        panel.serve(
            lambda: create_app(workspace, held.is_set), port=int(sys.argv[2]), address="127.0.0.1", show=False,
            websocket_origin=f"127.0.0.1:{sys.argv[2]}", extra_patterns=[("/probe/(.*)", Probe)],
            check_unused_sessions_milliseconds=500, unused_session_lifetime_milliseconds=5000,
        )
        """
    )
    stepped.store.close()
    command = [sys.executable, "-u", "-c", script, stepped.root, free_port()]
    with running(command, r"server at (http://\S+)", forked=True) as server:
        server.url += "/"
        waiting, other = open_tab(server.url), open_tab(f"{server.url}?page=validation")
        settle(waiting)
        expect(other.locator("[data-figure=n]")).to_have_text("800")
        expect(other.locator("#stalled")).to_be_hidden()
        assert int(server.get("probe/hold").text) > 0
        waiting.get_by_role("link", name="Scatter").click()
        click(other, "Overview")
        expect(other.locator("#mission-hy2b")).to_be_visible()
        assert waiting.locator("#app").get_attribute("aria-busy") == "true"
        expect(waiting.locator("#stalled")).to_be_visible()
        server.get("probe/release")
        expect(waiting.locator("[data-figure=n]")).to_have_text("800")
        for tab in (waiting, other):
            tab.close()
        wait_for(lambda: server.get("probe/count").text == "0", 60)
