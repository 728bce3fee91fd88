"""The same work on two simulated workspaces, one ten times the size of the other."""

import os
import shutil
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

from load import open_view, show
from measuring import ALTIWATCH, Row, count_records, fresh, peak_megabytes, seconds
from models import long_series
from playwright.sync_api import sync_playwright

from altiwatch.analytics.evidence.file_means import MEAN_SLOT_MS
from altiwatch.analytics.passes.pieces import BIN_SLOT_MS
from altiwatch.config.common.times import DAY_MS
from altiwatch.dashboard._view import PAGES
from altiwatch.ingest.tables import Hints
from altiwatch.monitor.pipeline import stored_archive
from altiwatch.monitor.pipeline.commit import commit
from altiwatch.monitor.pipeline.ingest import _batches, _job, ingest_paths
from altiwatch.monitor.pipeline.prepare import prepare
from altiwatch.monitor.pipeline.update import update
from altiwatch.monitor.workspace import Workspace
from altiwatch.simulation.files import write_files
from altiwatch.simulation.scenario import Scenario
from altiwatch.store.pairs import recount_series
from altiwatch.store.watched import ALL_TIME_MS, LinkMark, mark_links
from support.browser import launch, settle, watched_tab
from support.server import free_port, running, serving

END = datetime(2014, 6, 1, tzinfo=UTC)
RECORDS_A_DAY = 4 * 86_400
# What outlives the records, with the length of its `slot`.
HISTORY_TABLES = {"file_bins": BIN_SLOT_MS, "file_means": MEAN_SLOT_MS} | dict.fromkeys(
    ("files", "file_days", "file_passes", "buoy_values", "pairs", "crossings", "evidence", "neighbourhood_cells")
)
ONE_SMALL_PLOT = """
import panel
from bokeh.plotting import figure
plot = figure(height=200)
plot.line([1, 2, 3], [1, 3, 2])
panel.panel(plot).servable()
"""
PLOT_IS_DRAWN = "() => window.Bokeh?.documents[0]?.is_idle"


def scenario(options):
    days = 10 * round(options.records / RECORDS_A_DAY / 10 + 0.5)
    return Scenario(start=END - timedelta(days), end=END + timedelta(1), thinned=False)


def simulated_files(options):
    """Ten folders of full one-hertz passes of four missions, and of their buoys; the last is the smaller set."""
    world, folder = scenario(options), options.scratch / f"files-{options.records:.0f}"
    edges = [world.start + (END - world.start) * tenth / 10 for tenth in range(11)]
    if not (folder / ".done").exists():
        print("Simulating the passes.", file=sys.stderr)
        with ProcessPoolExecutor() as pool:
            list(pool.map(partial(write_files, world, fresh(folder)), edges, edges[1:]))
        (folder / ".done").touch()
    return sorted(path for path in folder.iterdir() if path.is_dir())


def backfill(folder, files):
    Workspace(fresh(folder), simulated=True).store.close()
    peaks = []
    took_s = seconds(lambda: peaks.append(peak_megabytes(ALTIWATCH, "--workspace", folder, "ingest", *files)))
    return peaks[0], took_s


def workspaces(options):
    """The folders of the larger workspace and of the smaller."""
    folders = [options.scratch / f"{name}-{options.records:.0f}" for name in ("large", "small")]
    for folder, files in zip(folders, (simulated_files(options), simulated_files(options)[-1:]), strict=True):
        if not folder.exists():
            backfill(folder, files)
    return folders


def memory(options):
    files = simulated_files(options)
    large, small = (options.scratch / f"{name}-{options.records:.0f}" for name in ("large", "small"))
    (large_mb, large_s), (small_mb, _) = backfill(large, files), backfill(small, files[-1:])
    store = Workspace(large).store
    records = count_records(store)
    note = f"{records / 1e6:.0f} million records in {large_s:.0f} s"
    yield Row("peak memory of a backfill, beside a tenth", large_mb, small_mb, "MB", at_most=1.3, note=note)
    yield Row("disk for each simulated record, pairs included", store.path.stat().st_size / records, None, "bytes", 20)


def exports(options):
    """Records from the two workspaces. The rest from series of 4 million and 400,000 pairs, as a model gives."""
    series = [long_series(options.scratch / f"series-{count}", count).root for count in (4_000_000, 400_000)]
    kinds = ("pairs", "blocks", "blocks --rolling", "statistics", "statistics --by latitude")
    cases = [(workspaces(options), "records hy2a", suffix) for suffix in ("nc", "parquet")]
    for folders, what, suffix in [*cases, *((series, kind, "parquet") for kind in kinds), (series, "blocks", "csv")]:
        output = options.scratch / f"export.{suffix}"
        peaks_mb = [
            peak_megabytes(ALTIWATCH, "--workspace", own, "export", *what.split(), "-o", output) for own in folders
        ]
        output.unlink()
        yield Row(f"peak memory of `export {what}` to .{suffix}, beside a tenth", *peaks_mb, "MB", at_most=1.3)


def stages(options):
    """The smaller set, one stage at a time. A cluster takes over the first, and most of the last."""
    workspace = Workspace(fresh(options.scratch / "stages"), simulated=True)
    jobs = [_job(path, Hints()) for path in sorted(simulated_files(options)[-1].rglob("*")) if path.is_file()]
    read = []
    times_s = {
        "read and check": seconds(lambda: read.extend(prepare(job, workspace.settings, Hints()) for job in jobs)),
        "commit": seconds(lambda: [commit(workspace, batch, "") for batch in _batches(iter(read), 0, None)]),
        "match and detect": seconds(update, workspace),
    }
    millions = count_records(workspace.store) / 1e6
    fresh(workspace.root)
    for stage, took_s in times_s.items():
        yield f"| {stage}, for each million records | {took_s / millions:.2f} s | | | | | |"


def decade(options):
    """The larger workspace after eleven earlier copies of all but its records, as retention leaves a long archive."""
    folder = options.scratch / f"decade-{options.records:.0f}"
    if folder.exists():
        return folder
    draft = Workspace(shutil.copytree(workspaces(options)[0], fresh(options.scratch / "draft")))
    start = scenario(options).start
    with draft.store.write() as db:
        for table, slot_ms in HISTORY_TABLES.items():
            types = dict(db.rows("SELECT column_name, data_type FROM duckdb_columns() WHERE table_name = ?", [table]))
            db.execute(f"CREATE OR REPLACE TEMP TABLE original AS FROM {table}")
            for copy in range(11, 0, -1):
                shift_ms = copy * (END - start).days * DAY_MS
                moved = filter(None, (earlier(name, type_, shift_ms, slot_ms) for name, type_ in types.items()))
                db.execute(f"INSERT INTO {table} SELECT * REPLACE ({', '.join(moved)}) FROM original")
        db.execute("UPDATE files SET purged = true WHERE kind = 'track' AND last < ?", [start])
        recount_series(db, set(db.rows("SELECT mission, reference FROM series")))
        mark_links(db, [LinkMark(None, None, ALL_TIME_MS)])
    update(draft)
    draft.store.close()
    return draft.root.rename(folder)


def earlier(column, type_, shift_ms, slot_ms):
    """The SQL for a column of a copy, or None if it stays."""
    if type_ == "TIMESTAMP":
        return f"{column} - to_milliseconds({shift_ms}) AS {column}"
    if column.endswith("_ms") or column == "slot":
        return f"{column} - {shift_ms // (slot_ms if column == 'slot' else 1)} AS {column}"
    if column == "id" or column.endswith("file_id"):
        return f"(hash({column}, {shift_ms}) >> 12)::BIGINT AS {column}"
    return f"sha256({column} || {shift_ms}) AS {column}" if column in ("digest", "stamp") else None


def one_new_pass(options):
    """As a running server does it: ingest and update, with the store closed in between."""
    paths = write_files(scenario(options), fresh(options.scratch / "next"), END)
    passes = sorted(path for path in paths if path.name.startswith("H2A"))[:20]
    folders = decade(options), *workspaces(options)
    copies = [Workspace(shutil.copytree(own, fresh(own.with_name(f"{own.name}-copy")))) for own in folders]
    stored_archive.MAX_CACHED_POINTS *= 2  # The three share one cache here.
    os.sync()

    def take(workspace, *files):
        ingest_paths(workspace, files)
        update(workspace)
        workspace.store.close()

    for workspace in copies:
        take(workspace, *(path for path in paths if not path.name.startswith("H2A")))
    times_s = [[seconds(take, workspace, path) for workspace in copies] for path in passes]
    for workspace in copies:
        fresh(workspace.root)
    decade_s, large_s, small_s = map(statistics.median, zip(*times_s, strict=True))
    yield Row("one new pass through to its alert, beside a tenth", large_s, small_s, "s", at_most=1.1)
    yield Row("the same with twelve times the history, beside that", decade_s, large_s, "s", at_most=1.1)


def pages(options):
    large, small = workspaces(options)
    with sync_playwright() as playwright, serving(large, echo=False) as one, serving(small, echo=False) as other:
        browser = launch(playwright)
        servers = [(one, Workspace(large).store), (other, Workspace(small).store)]
        for page in PAGES:
            times_s = [[visit(browser, *server, page) for server in servers] for _ in range(4)][1:]
            for step, work in enumerate(("load", "selector change")):
                medians_s = (statistics.median(turn[size][step] for turn in times_s) for size in (0, 1))
                yield Row(f"{page} page, {work}, beside a tenth", *medians_s, "s", at_most=1.5)
        yield beside_a_plain_page(options, browser, one.url)


def visit(browser, server, store, page):
    """Seconds to load a page and to choose another mission, after a write has emptied the server's caches."""
    with store.write():
        pass
    store.close()
    tabs = []
    load_s = seconds(lambda: tabs.append(open_view(browser, f"{server.url}?page={page}&mission=hy2a&reference=buoys")))
    change_s = show(tabs[0], f"?page={page}&mission=jason2&reference=buoys")
    if tabs[0].problems:
        sys.exit(f"{page}: {tabs[0].problems}")
    tabs[0].context.close()
    return load_s, change_s


def beside_a_plain_page(options, browser, url):
    script = options.scratch / "plain.py"
    script.write_text(ONE_SMALL_PLOT)
    port = free_port()
    arguments = [Path(sys.executable).with_name("panel"), "serve", script, "--address", "127.0.0.1", "--port", port]

    def load(address, wait):
        tab = watched_tab(browser)
        took_s = seconds(lambda: (tab.goto(address), wait(tab)))
        tab.context.close()
        return took_s

    with running(
        [*arguments, "--allow-websocket-origin", f"127.0.0.1:{port}"], r"running at: (\S+)", echo=False
    ) as plain:
        times_s = [
            (load(url, settle), load(plain.url, lambda tab: tab.wait_for_function(PLOT_IS_DRAWN))) for _ in range(6)
        ]
    medians_s = map(statistics.median, zip(*times_s[1:], strict=True))
    return Row("the overview's load, beside a Panel page with one small plot", *medians_s, "s", at_most=2.5)
