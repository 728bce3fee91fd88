from __future__ import annotations

import gc
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..config.quantities import VARIABLES
from ._common import json_option, named_workspace, open_workspace, print_json, printable, say
from ._ingest_preview import ROW_NAMES, print_previews
from ._progress import show_progress

if TYPE_CHECKING:
    from ..monitor.pipeline.commit import Content, Outcome
    from ..store.pairs import StoredSeries

_MAX_WARNED_FILES = 20


class _Summary:
    """What is told of the files. It keeps only those that are named."""

    def __init__(self) -> None:
        self.states, self.rows = Counter[str](), Counter[tuple[str, str]]()
        self.refused: list[Outcome] = []
        self.warned: list[tuple[Path, Content]] = []
        self.warned_count = 0

    def add(self, outcome: Outcome) -> None:
        self.states[outcome.state] += 1
        self.refused += [outcome] * (outcome.state == "refused")
        for file in outcome.contents:
            self.rows[file.kind, "buoys" if file.kind in ("buoy", "stations") else file.subject] += file.row_count
            self.warned_count += bool(file.warnings)
            if file.warnings and len(self.warned) < _MAX_WARNED_FILES:
                self.warned.append((outcome.path, file))


@click.command()
@click.argument("paths", nargs=-1, required=True, type=click.Path(exists=True, readable=False, path_type=Path))
@click.option("--mission", help="The mission of a CSV track, or of ready-made pairs, that does not name one.")
@click.option("--station", help="The station of a buoy file whose name does not give it.")
@click.option("--reference", help="The name of a model, or of the reference in ready-made pairs.")
@click.option(
    "--variable", type=click.Choice(VARIABLES), help="What ready-made pairs hold, if their header does not say."
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read a date such as 01/02/2024.")
@click.option(
    "--cluster",
    metavar="ADDRESS",
    help="Read and match on this Dask scheduler's workers, which must see the same paths.",
)
@click.option("--dry-run", is_flag=True, help="Show how each file would be read, and store nothing.")
@json_option
def command(paths: tuple[Path, ...], cluster: str | None, dry_run: bool, as_json: bool, **hints: Any) -> None:
    """Store files or folders of any known kind, then match and detect."""
    from ..monitor.pipeline.processes import most_readers, readers_starting

    # Loading the libraries makes a million objects and next to no garbage.
    gc.set_threshold(max(gc.get_threshold()[0], 50_000))
    readers = most_readers() if any(path.is_dir() for path in paths) else 1
    with readers_starting(0 if cluster else readers):
        from ..ingest.tables import Hints
        from ..monitor.pipeline.ingest import ingest_each

        if dry_run:
            from ..monitor.pipeline.preview import preview_paths
            from ..monitor.workspace import workspace_root

            previews = preview_paths(workspace_root(named_workspace()), paths, Hints(**hints), cluster)
            print_previews(previews, as_json)
            raise SystemExit(int(any(preview.refusal for preview in previews)))

        workspace, summary = open_workspace(), _Summary()
        with show_progress("Reading files") as progress:
            for outcome in ingest_each(workspace, paths, Hints(**hints), progress=progress, cluster=cluster):
                summary.add(outcome)
    _report_problems(summary)

    from ..monitor.alerts.delivery import deliver_pending
    from ..monitor.analysis.alert_plot import draw_alert
    from ..monitor.pipeline.update import update
    from ..monitor.status import read_status, status_json

    with show_progress("Matching days") as progress:
        update(workspace, progress, cluster=cluster)
    deliver_pending(workspace, draw=draw_alert)
    status = read_status(workspace)
    if unplaced := [name for name, station in status.stations.items() if station.latitude_deg is None]:
        say(
            f"No position yet for {', '.join(unplaced)}. The reports are kept, and are matched once "
            "stationmetadata.xml or the settings give one."
        )
    subjects = {subject for _, subject in summary.rows}
    for product in status.rejected_products:
        if product.mission in subjects:
            say(product.warning)
    counts = {state: summary.states[state] for state in ("stored", "known", "refused")}
    if as_json:
        refusals = [{"path": outcome.path, "reason": outcome.reason} for outcome in summary.refused]
        stored = {key: value for key, value in status_json(status).items() if key in ("series", "rejected_products")}
        print_json({"files": counts, "refused": refusals} | stored)
    else:
        _print_summary(summary, counts, status.series)
    if counts["refused"]:
        raise SystemExit(1)


def _report_problems(summary: _Summary) -> None:
    for outcome in summary.refused:
        say(f"Refused {outcome.path}: {outcome.reason}")
    for path, file in summary.warned:
        skipped = [f"bad lines or records skipped: {file.bad_lines:,}"] if file.bad_lines else []
        say(f"{path}: {'; '.join([*skipped, *file.warnings])}")
    if summary.warned_count > _MAX_WARNED_FILES:
        say(f"{summary.warned_count - _MAX_WARNED_FILES:,} more files have warnings; see altiwatch status --files.")


def _print_summary(summary: _Summary, counts: dict[str, int], series: list[StoredSeries]) -> None:
    click.echo(f"Files: {counts['stored']:,} stored, {counts['known']:,} already known, {counts['refused']:,} refused.")
    for (kind, subject), count in sorted(summary.rows.items(), key=lambda item: item[0][::-1]):
        click.echo(printable(f"  {subject}: {count:,} {ROW_NAMES[kind]} read"))
    distinct = {(frozenset((row.mission, row.reference)), row.variable): row.n for row in series}
    click.echo(f"The workspace now holds {sum(distinct.values()):,} pairs in {len(distinct):,} series.")
