"""Chromium tabs that fail a test on a script error, or on a request to any host but loopback.

A test module takes the fixtures with `from support.browser import chromium, open_tab  # noqa: F401`.
"""

import shutil
from urllib.parse import urlsplit

import pytest

DEADLINE_MS = 90_000
LOOPBACK = {"127.0.0.1", "localhost", "::1"}
# The shell is the same engine without the windows, which cost more to open than most pages do.
_PROGRAMS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")

# True once the page has answered the last request and each of its figures is drawn.
_SETTLED = """() => document.querySelector('#app[aria-busy=false]')
    && [...document.querySelectorAll('[data-plot]')].filter(slot => slot.offsetParent).every(slot => {
        const view = [...Bokeh.index].find(view => view.el === slot.firstElementChild);
        return view && view.has_finished() && view.el.offsetWidth > 0;
    })"""


def launch(playwright):
    executable = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH")
    return playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])


def watched_tab(browser, **options):
    """A Playwright page in a profile of its own. Its `problems` lists script errors and outside requests."""
    context = browser.new_context(**{"viewport": {"width": 1280, "height": 900}} | options)
    context.set_default_timeout(DEADLINE_MS)
    tab = context.new_page()
    tab.problems = []

    def refuse(route):
        tab.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def note_console(message):
        # Refusals are for the test to judge: it may be asking for one.
        if message.type == "error" and "status of 40" not in message.text:
            tab.problems.append(f"console: {message.text}")

    context.route(_is_outside, refuse)
    tab.on("websocket", lambda socket: _is_outside(socket.url) and tab.problems.append(f"outside socket: {socket.url}"))
    tab.on("response", lambda answer: answer.status == 404 and tab.problems.append(f"not found: {answer.url}"))
    tab.on("pageerror", lambda error: tab.problems.append(f"script error: {error.stack or error}"))
    tab.on("console", note_console)
    return tab


def settle(tab):
    """Wait until a dashboard page shows its answer to the last click."""
    tab.wait_for_function(_SETTLED)


def _is_outside(url):
    address = urlsplit(url)
    return address.scheme in {"http", "https", "ws", "wss"} and address.hostname not in LOOPBACK


@pytest.fixture(scope="module")
def chromium():
    sync_api = pytest.importorskip("playwright.sync_api", reason="needs Playwright")
    sync_api.expect.set_options(timeout=DEADLINE_MS)
    with sync_api.sync_playwright() as playwright:
        browser = launch(playwright)
        yield browser
        browser.close()


@pytest.fixture
def open_tab(chromium):
    """`open_tab(url, **context_options)` gives a page. Clear its `problems` where a test expects some."""
    tabs = []

    def open_(url, **options):
        tabs.append(watched_tab(chromium, **options))
        tabs[-1].goto(url)
        return tabs[-1]

    yield open_
    problems = [problem for tab in tabs for problem in tab.problems]
    for tab in tabs:
        tab.context.close()
    assert not problems
