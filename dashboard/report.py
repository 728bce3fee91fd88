"""A mission's report for a cycle or a period: one HTML file that needs nothing else."""

import os
import threading
from datetime import datetime
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from ..config.calibration import ADOPTED
from ..config.common.errors import AltiwatchError
from ..config.common.flags import REASONS
from ..config.common.times import now
from ..config.quantities import VARIABLES, Variable
from ..monitor.alerts.events import list_events
from ..monitor.alerts.views import AlertView, list_alerts
from ..monitor.analysis.passes import missing_runs, read_passes
from ..monitor.calibration.catalogue import adoption_history, find_calibration
from ..monitor.workspace import Workspace
from ..store.files import read_processor_versions
from ..store.findings import read_changes
from ..store.pairs import list_series
from ..store.summaries import read_daily
from ._pages.markup import render
from ._report_bias import bias_part
from ._report_charts import Axis, Chart, seconds
from ._report_series import HISTORY, series_part
from .report_period import DAY, Period, midnight


def report_html(workspace: Workspace, period: Period) -> str:
    mission = period.mission
    with workspace.store.read() as db:
        daily = read_daily(db, mission, period.start, period.end)
        series = [row for row in list_series(db) if row.mission == mission]
        products = [row for row in read_processor_versions(db) if row.mission == mission]
        changes = [change for change in read_changes(db, mission) if _is_recent(change.time, period)]
    passes = read_passes(workspace, mission, start=period.start, end=period.end, compared=False)
    series.sort(key=lambda row: (row.variable, row.reference))
    values = {
        "period": period,
        "simulated": workspace.simulated,
        "written": now(),
        "version": version("altiwatch"),
        "confidence": workspace.settings.statistics.confidence,
        "availability": _availability(daily, period),
        "passes": passes,
        "missing": missing_runs(passes).sort_values("passes", ascending=False, kind="stable"),
        "products": [row for row in products if _overlaps(row.first, row.last, period)],
        "totals": daily.select_dtypes("number").sum().to_dict(),
        "reasons": REASONS,
        "pooled": [part for variable in VARIABLES if (part := bias_part(workspace, period, variable))],
        "parts": [series_part(workspace, period, row.reference, row.variable, changes) for row in series],
        "changes": changes,
        "alerts": _alerts(workspace, period),
        "events": [event for event in list_events(workspace, mission) if period.since <= event.time < period.end],
        "calibrations": [_calibration_in_force(workspace, period, variable) for variable in VARIABLES],
    }
    return render("report.html", values)


def write_report(workspace: Workspace, period: Period, path: Path | None = None) -> Path:
    """Write to `path`, or else into the reports folder. An earlier report is replaced in one step."""
    path = path or reports_folder(workspace) / period.file_name
    content = report_html(workspace, period).encode(errors="replace")
    draft = path.with_name(f".report-{os.getpid()}-{threading.get_ident()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise AltiwatchError(f"{path} cannot be written: {error.strerror}") from None
    return path


def reports_folder(workspace: Workspace) -> Path:
    return workspace.root / Path(workspace.settings.reports.folder).expanduser()


def _availability(daily: pd.DataFrame, period: Period) -> dict[str, Any]:
    days = daily.groupby("day")[["records", "swh_good"]].sum()
    first_day = midnight(period.start)
    # Days that are yet to come are not missing.
    after_last = max(first_day, midnight(min(period.end, now()) - datetime.resolution) + DAY)
    after_last = max([after_last, *(days.index[-1:] + DAY)])
    present = [first_day - DAY, *days.index, after_last]
    gaps = [(before + DAY, after - DAY) for before, after in pairwise(present) if after - before > DAY]
    chart = None
    if len(days):
        chart = Chart(720, Axis.of_times(first_day, after_last), Axis.of_numbers("Records a day", days["records"]))
        margin_s = DAY.total_seconds() * (0.06 if after_last - first_day < 100 * DAY else 0)
        edges = seconds(days.index) + margin_s, seconds(days.index + DAY) - margin_s
        chart.boxes(*edges, days["records"], "flagged")
        chart.boxes(*edges, days["swh_good"], "good")
    return {
        "days": (after_last - first_day).days,
        "days_with_data": len(days),
        "gaps": sorted(gaps, key=lambda gap: gap[0] - gap[1]),
        "chart": chart,
    }


def _alerts(workspace: Workspace, period: Period) -> list[AlertView]:
    """Those whose onset lies in the period, and earlier ones that are still open."""
    return [
        alert
        for alert in list_alerts(workspace, include_resolved=True, mission=period.mission)
        if alert.time < period.end and (alert.time >= period.since or alert.state != "resolved")
    ]


def _calibration_in_force(workspace: Workspace, period: Period, variable: Variable) -> dict[str, Any]:
    calibration = find_calibration(workspace, period.mission, variable, ADOPTED)
    adoptions = [row for row in adoption_history(workspace, period.mission, variable) if row.in_force]
    return {
        "calibration": calibration,
        "adopted_at": adoptions[0].adopted_at if adoptions else None,
        "phases": [phase for phase in calibration.phases if _overlaps(phase.start, phase.end, period)],
    }


def _overlaps(first: datetime | None, last: datetime | None, period: Period) -> bool:
    return (first is None or first < period.end) and (last is None or last >= period.start)


def _is_recent(onset: datetime, period: Period) -> bool:
    return period.start - HISTORY <= onset < period.end
