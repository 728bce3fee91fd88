"""What moved, how sure is it, and what has been done about it?"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

from bokeh.models import Range1d

from ...config.common.errors import UsageError
from ...config.common.times import now
from ...config.missions import BUOYS
from ...config.quantities import HEALTH, PRIMARY, QUANTITIES, SIGNS, VARIABLES
from ...monitor.alerts import actions, silences
from ...monitor.alerts.views import AlertView, delivery_status, get_alert, list_alerts
from ...monitor.analysis.pairs import Selection
from ...monitor.analysis.passes import read_passes
from .._bias import bias_tables
from .._cache import cached
from .._plots.time_axis import Mark, time_range
from .._view import View, zoom_text
from .bias import bias_chart, fault_chart
from .differences import Row, difference_row
from .health import health_charts
from .one_pass import pass_details
from .page import Fields, Outcome, Page, number_field, time_field
from .pair import pair_details
from .sheet import Chart, Sheet
from .signs import histogram_charts, sign_charts
from .stations import station_chart
from .where import Window, change_in_time

_LEAST_REACH = timedelta(days=90)
_PASSES_REACH = timedelta(days=7)
_LEAST_POINTS = 8  # Of the bias line, on either side of the alert's date.
_MOST_LISTED = 200


class AlertsPage(Page):
    selectors = ("calibration",)
    needs_missions = False
    refresh_s = 30

    def content(self, sheet: Sheet) -> dict[str, Any]:
        if sheet.view.alert:
            try:
                return _details(sheet, get_alert(self.workspace, sheet.view.alert))
            except UsageError:
                sheet.problems.append(f"There is no alert {sheet.view.alert!r}.")
        resolved = [
            alert for alert in cached(list_alerts, self.workspace, include_resolved=True) if alert.state == "resolved"
        ]
        resolved.sort(key=lambda alert: alert.resolved_at or alert.raised_at, reverse=True)
        return {
            "alert": None,
            "selectors": (),
            "resolved": resolved[:_MOST_LISTED],
            "resolved_count": len(resolved),
            "silences": silences.list_silences(self.workspace),
            "clock": now(),
            "deliveries": delivery_status(self.workspace),
        }

    def do_acknowledge(self, view: View, fields: Fields) -> Outcome:
        actions.acknowledge(self.workspace, view.alert, fields["note"], user=self.user)
        return Outcome("The alert is acknowledged.")

    def do_silence(self, view: View, fields: Fields) -> Outcome:
        until = time_field(fields, "until") if fields["until"] else now() + timedelta(days=1)
        actions.silence(self.workspace, view.alert, until, fields["note"], user=self.user)
        return Outcome(f"The alert is silenced until {until:%Y-%m-%d %H:%M} UTC.")

    def do_plan_silence(self, view: View, fields: Fields) -> Outcome:
        start, until = time_field(fields, "start") if fields["start"] else now(), time_field(fields, "until")
        silences.plan_silence(self.workspace, fields["mission"] or None, start, until, fields["note"], user=self.user)
        return Outcome(f"The silence is planned until {until:%Y-%m-%d %H:%M} UTC.")

    def do_remove_silence(self, view: View, fields: Fields) -> Outcome:
        silences.remove_silence(self.workspace, number_field(fields, "silence"))
        return Outcome("The silence is removed. Whatever it held back is sent now.")

    def do_mark_false(self, view: View, fields: Fields) -> Outcome:
        actions.mark_false(self.workspace, view.alert, fields["note"], user=self.user)
        return Outcome("The alert is marked as false.")

    def do_accept(self, view: View, fields: Fields) -> Outcome:
        return Outcome(
            actions.accept(
                self.workspace, view.alert, fields["note"], mission=fields["mission"] or None, user=self.user
            )
        )

    def do_undo(self, view: View, fields: Fields) -> Outcome:
        return Outcome(actions.undo(self.workspace, view.alert, fields["what"], user=self.user))


def _details(sheet: Sheet, alert: AlertView) -> dict[str, Any]:
    mission, time = alert.mission, alert.time
    if alert.variable in VARIABLES:
        sheet.view = replace(sheet.view, variable=alert.variable)
    if mission in sheet.catalogue.missions:
        sheet.view = replace(sheet.view, mission=mission)
    if sheet.view.at and (opened := pass_details(sheet)):  # A pass was clicked in one of the alert's plots.
        return {"alert": alert, "opened": opened, "selectors": ()}
    start, end = _window(sheet, alert)
    x_range = time_range(start, end, sheet.view.zoomed_span())
    marks = [Mark(time, "alert", alert.title)]
    rows: list[Row | None] = []
    charts = _what_moved(sheet, alert, (start, end), x_range, marks) if alert.variable in VARIABLES else []
    if mission and alert.diagnosis and alert.variable in VARIABLES:
        diagnosis = alert.diagnosis
        if diagnosis.extent.verdict != "unseen":
            where = change_in_time(sheet, mission, Window(time, diagnosis.start, diagnosis.end), marks)
            charts.insert(0 if diagnosis.extent.region else 1, where)
        charts += _own_signs(sheet, alert, mission, marks)
    if alert.station and alert.subject != "source":
        charts.append(station_chart(sheet, alert.station, x_range, marks))
    if alert.kind in ("late", "missing") and mission:
        charts += health_charts(sheet, mission, ["records"], (start, end), x_range, marks)
    elif mission and alert.variable and alert.variable not in VARIABLES:
        charts += _own_signs(sheet, alert, mission, marks)
        charts += health_charts(
            sheet, mission, [alert.variable] * (alert.variable in HEALTH), (start, end), x_range, marks
        )
    elif mission or alert.subject == "model":
        series = [(each.mission, each.reference) for each in alert.evidence]
        if mission:
            series += [(mission, name) for name in sheet.catalogue.paired_with(mission, sheet.view.variable)]
        # Beside a bias line, a handful of close pairs would only seem to contradict the wider evidence.
        least = sheet.workspace.settings.statistics.block_pairs if any(charts) else 1
        series = [names for names in series if sheet.catalogue.pair_count(*names, sheet.view.variable) >= least]
        series = list(dict.fromkeys(sorted(series, key=lambda names: names[0] != mission)))
        for names in (names for place, names in enumerate(series) if names[::-1] not in series[:place]):
            selection = Selection(*names, sheet.view.variable, start, end, sheet.view.calibration)
            rows.append(difference_row(sheet, selection, x_range, marks))
    return {
        "alert": alert,
        "opened": None,
        "selectors": AlertsPage.selectors if any(rows) else (),  # Calibration changes only the block differences.
        # Each verdict is cut from the alert's own sentence, so that the page and the message cannot differ.
        "verdicts": [reason.rpartition(": ")[0].replace(" minus ", " − ", 1) for reason in alert.reasons],
        "rows": [row for row in rows if row],
        "charts": [chart for chart in charts if chart],
        "notes": list(dict.fromkeys(note for row in rows if row for note in row.statistics.notes)),
        "passes_end": f"{time + 2 * _PASSES_REACH:%Y-%m-%d}",
        "zoom": zoom_text(start, end),
        "pair": pair_details(sheet),
    }


def _what_moved(
    sheet: Sheet, alert: AlertView, span: tuple[datetime, datetime], x_range: Range1d, marks: list[Mark]
) -> list[Chart | None]:
    """The lines of the instruments that the alert names. The one that shows its shape of fault comes first."""
    if alert.kind in ("late", "missing"):
        return []
    names, where = _named(alert), (alert.time, span, x_range, marks)
    charts = [bias_chart(sheet, names, span, x_range, marks)]
    if alert.shape == "noise":
        charts.insert(0, fault_chart(sheet, "noise", names[0], *where))
    elif alert.shape in ("high seas", "scale") and names:
        charts.insert(alert.shape == "scale", fault_chart(sheet, "high seas", names[0], *where))
    if alert.station:
        charts.append(fault_chart(sheet, "buoy", alert.station, *where))
    return charts


def _own_signs(sheet: Sheet, alert: AlertView, mission: str, marks: list[Mark]) -> list[Chart | None]:
    """The sign or histogram that the alert is about, and then the signs that moved with it, pass by pass."""
    quantity, time = QUANTITIES[alert.variable or ""], alert.time
    moved = [change.variable for change in alert.diagnosis.signs if change.moved] if alert.diagnosis else []
    signs = [key for key in dict.fromkeys([alert.variable, *moved]) if key in SIGNS]
    reach = max(_PASSES_REACH, 2 * (alert.detected_at - time))
    span = time - reach, time + reach
    if alert.diagnosis and alert.variable in VARIABLES:  # The passes that the explanation speaks of.
        span = alert.diagnosis.start, alert.diagnosis.end
    charts: list[Chart | None] = []
    if quantity.histogram_of:
        charts += histogram_charts(sheet, mission, time, alert.ended_at or time + reach, [quantity.histogram_of])
    if signs and len(passes := cached(read_passes, sheet.workspace, mission, PRIMARY, *span, compared=False)):
        x_range = time_range(passes["start"].iloc[0], passes["end"].iloc[-1])
        charts += sign_charts(sheet, mission, passes, signs, x_range, marks)
    return charts


def _named(alert: AlertView) -> list[str]:
    """The missions and models that may have moved."""
    return [name for name in (alert.mission, alert.other) if name and name != BUOYS]


def _window(sheet: Sheet, alert: AlertView) -> tuple[datetime, datetime]:
    """Enough on either side of the alert's date to see the change, but no further than the data reaches."""
    time = alert.time
    reach = max(_LEAST_REACH, 2 * ((alert.ended_at or alert.detected_at) - time))
    if alert.finding and alert.variable in VARIABLES:
        for name, table in bias_tables(sheet.workspace, alert.variable).items():
            if name in _named(alert):
                distances = (table["time"] - time).abs().nsmallest(2 * _LEAST_POINTS)
                reach = max(reach, distances.max().to_pytimedelta())
    spans = [span for name in _named(alert) for span in sheet.catalogue.spans(name)] or sheet.catalogue.spans()
    first, last = min([time, *(span.first for span in spans)]), max([time, *(span.last for span in spans)])
    return max(time - reach, first), min(time + reach, last + timedelta(seconds=1))
