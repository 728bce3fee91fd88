"""Alerts follow what the watches see. A change of state and its message are stored in one transaction."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from itertools import count

import msgspec
from msgspec.structs import replace

from ...config.alerts import SEVERITIES
from ...config.common import times
from ...config.missions import known_missions
from ...store.alerts import Alert, Condition, Resolution, State, add_history, delete_alert, read_alerts, save_alert
from ...store.comparisons import read_diagnoses
from ...store.files import read_processor_versions
from ...store.findings import read_findings
from ...store.outbox import add_message, drop_waiting
from ...store.pairs import list_series
from ...store.session import Session
from ...store.silences import Silence, read_silences
from ...store.sources import read_source_health
from ...store.watches import newest_data_time
from ..workspace import Workspace
from .conditions import accuracy_conditions, processor_condition, source_conditions
from .diagnosis import as_diagnosed
from .events import processor_changes, read_events
from .findings import finding_condition
from .history import as_history
from .lateness import lateness_conditions
from .messages import RESOLUTIONS, alert_message, reminder_message
from .routes import topic_of

# A finding that comes with a new id is an alert's own fault if that alert's finding goes at the same moment and lay
# within the first span of it, or went earlier and lay within the second. Both are chosen.
_REPLACED_WITHIN, _RETURNED_WITHIN = timedelta(days=45), timedelta(days=5)
_ON_WALL_CLOCK = ("late", "missing", "source")
_REMIND = "silenced"  # A value of `told`: the alert was still firing when its silence ended.


def refresh_alerts(workspace: Workspace) -> None:
    """Raise, update and resolve alerts. Nothing is written when nothing has changed."""
    with workspace.store.read() as db:
        if not _changes(workspace, db, times.now()):
            return
    with workspace.store.write() as db:
        # Another process may have done the work between the two blocks.
        now = times.now()
        for before, after in _changes(workspace, db, now):
            _apply(workspace, db, before, after, now)


def backfill_horizon(workspace: Workspace, db: Session, now: datetime) -> datetime:
    """Data from before this is old. The present of a simulated workspace is its newest data."""
    present = (workspace.simulated and newest_data_time(db)) or now
    return present - timedelta(days=workspace.settings.alerts.backfill_age_days)


def news(workspace: Workspace, alert: Alert) -> str | None:
    """What the destinations have yet to hear of an alert, as a value for `told`. A moving estimate is no news."""
    condition = alert.condition
    wanted = SEVERITIES.index(condition.severity) >= SEVERITIES.index(workspace.settings.alerts.notify_severity)
    if alert.state == "pending" or _is_silenced(alert) or (not wanted and alert.told in ("", _REMIND)):
        return None
    if alert.state == "firing":
        status = f"firing {condition.severity} {condition.subject} {condition.mission} {condition.station}"
    elif alert.told or alert.resolution == "ended":
        status = "resolved"
    else:
        return None
    return None if status == alert.told else status


def waits_for_summary(alert: Alert) -> bool:
    return alert.backfill and not alert.closed_by_user


def _is_silenced(alert: Alert) -> bool:
    return bool(alert.silenced_until or alert.planned_until)


def _needs_attention(alert: Alert) -> bool:
    return alert.state == "firing" and alert.condition.severity == "critical" and not alert.acknowledged_at


def _reminder_is_due(workspace: Workspace, alert: Alert, now: datetime) -> bool:
    settings = workspace.settings.alerts
    if alert.told_at is None or alert.backfill or _is_silenced(alert) or not _needs_attention(alert):
        return False
    return alert.reminders < settings.max_reminders and now - alert.told_at >= timedelta(hours=settings.remind_hours)


def _changes(workspace: Workspace, db: Session, now: datetime) -> list[tuple[Alert | None, Alert]]:
    """(stored, as it should be) for each alert that is new, differs, or has a message to send."""
    alerts = read_alerts(db)
    conditions = _observe(workspace, db, alerts, now)
    horizon = backfill_horizon(workspace, db, now)
    seen_keys = {condition.key for condition in conditions}
    unmatched = {alert.id: alert for alert in alerts}
    latest = {alert.condition.key: alert for alert in sorted(alerts, key=lambda alert: alert.observed)}
    taken_ids = set(unmatched)
    pairs: list[tuple[Alert | None, Alert]] = []
    for condition in conditions:
        alert = latest.get(condition.key)
        if alert is None and condition.finding:
            alert = _predecessor(condition, [a for a in unmatched.values() if a.condition.key not in seen_keys])
        # A finding or a processor version happens once; any other condition that comes back is a new fault.
        if alert and (alert.observed or condition.finding or condition.kind == "processor"):
            pairs.append((unmatched.pop(alert.id), _follow(alert, condition, horizon, now)))
        else:
            new = Alert(
                id=next(id_ for id_ in _ids(condition.key) if id_ not in taken_ids),
                condition=condition,
                state="pending",
                raised_at=now,
                changed_at=now,
                silenced_until=alert.silenced_until if alert else None,
            )
            taken_ids.add(new.id)
            pairs.append((None, _follow(new, condition, horizon, now)))
    pairs += [(alert, _gone(alert, now)) for alert in unmatched.values()]
    silences = read_silences(db, ending_after=now)
    pairs = [(before, _as_planned(_end_silence(after, now), silences, now)) for before, after in pairs]
    return [
        (before, after)
        for before, after in pairs
        if before != after
        or (not waits_for_summary(after) and news(workspace, after))
        or _reminder_is_due(workspace, after, now)
    ]


def _observe(workspace: Workspace, db: Session, alerts: Sequence[Alert], now: datetime) -> list[Condition]:
    settings = workspace.settings.alerts
    ongoing = {alert.condition.key: alert for alert in alerts if alert.observed}
    versions = processor_changes(db)
    events = read_events(db, versions)
    series = list_series(db)
    models = {row.reference for row in series} - {row.mission for row in series} - known_missions().keys()
    corrected = {row.product for row in read_processor_versions(db) if row.bias_corrected}
    diagnoses = {finding: stored.diagnosis for finding, stored in read_diagnoses(db).items()}
    conditions = [
        finding_condition(finding, events, models, corrected, diagnoses.get(finding.id))
        for finding in as_diagnosed(read_findings(db), diagnoses)
    ]
    explained = {
        (condition.mission, condition.variable)
        for condition in conditions
        if not condition.ended_at and not (condition.key in ongoing and ongoing[condition.key].closed_by_user)
    }
    conditions += accuracy_conditions(db, series, settings, ongoing, explained)
    conditions = as_history(db, conditions, series, now)
    conditions += source_conditions(read_source_health(db), settings, ongoing, now)
    conditions += [processor_condition(change, settings) for change in versions]
    if not workspace.simulated:
        conditions += lateness_conditions(db, settings, ongoing, events, now)
    # As the store would give them back (NaN as None), so that an unchanged condition compares equal.
    return msgspec.json.decode(msgspec.json.encode(conditions), type=list[Condition])


def _predecessor(condition: Condition, orphans: Sequence[Alert]) -> Alert | None:
    """The alert whose vanished finding was this same fault, before more data changed its blame or its shape."""

    def distance(alert: Alert) -> timedelta:
        return abs(alert.condition.time - condition.time)

    same = [
        alert
        for alert in orphans
        if alert.condition.finding
        and alert.condition.variable == condition.variable
        and _family(alert.condition) == _family(condition)
        and _moves(alert.condition) & _moves(condition)
        and distance(alert) <= (_REPLACED_WITHIN if alert.observed else _RETURNED_WITHIN)
    ]
    return min(same, key=distance, default=None)


def _family(condition: Condition) -> str | None:
    """Noise and a step between products are faults of their own. The other shapes can turn out to be one another."""
    return condition.shape if condition.shape in ("noise", "product") else None


def _moves(condition: Condition) -> set[tuple[str | None, bool]]:
    """Each instrument that may have moved, and whether it was upward."""
    rose = (condition.size or 0) > 0
    if condition.subject == "undecided":
        return {(condition.mission, rose), (condition.station or condition.other, not rose)}
    return {(condition.mission or condition.station or condition.other, rose)}


def _ids(key: str) -> Iterator[str]:
    for episode in count():
        yield hashlib.sha256(f"{key}#{episode}".encode()).hexdigest()[:8]


def _follow(alert: Alert, condition: Condition, horizon: datetime, now: datetime) -> Alert:
    alert = replace(alert, condition=condition, observed=True)
    if alert.closed_by_user:
        return alert
    if alert.state == "pending":
        alert = replace(alert, backfill=condition.kind not in _ON_WALL_CLOCK and condition.detected_at < horizon)
    if condition.ended_at:
        return _in_state(alert, "resolved", "ended", now)
    return _in_state(alert, "firing" if condition.confirmed else "pending", None, now)


def _gone(alert: Alert, now: datetime) -> Alert:
    alert = replace(alert, observed=False)
    if alert.state == "resolved":
        return alert
    return _in_state(alert, "resolved", "withdrawn" if alert.condition.finding else "cleared", now)


def _in_state(alert: Alert, state: State, resolution: Resolution | None, now: datetime) -> Alert:
    if (alert.state, alert.resolution) == (state, resolution):
        return alert
    if alert.state == "resolved" and state == "firing":  # Whoever acknowledged it believes that it is over.
        alert = replace(alert, acknowledged_at=None, note="")
    return replace(alert, state=state, resolution=resolution, changed_at=now)


def _end_silence(alert: Alert, now: datetime) -> Alert:
    if alert.silenced_until is None or alert.silenced_until > now:
        return alert
    return replace(alert, silenced_until=None, told=_REMIND if alert.state == "firing" else alert.told)


def _as_planned(alert: Alert, silences: Sequence[Silence], now: datetime) -> Alert:
    """`silences` come by their start, so those that touch or overlap join into one."""
    names, end = (None, *topic_of(alert.condition).missions), None
    for silence in silences:
        if silence.mission in names and silence.start <= (end or now) < silence.until:
            end = silence.until
    return alert if alert.planned_until == end else replace(alert, planned_until=end)


def _apply(workspace: Workspace, db: Session, before: Alert | None, alert: Alert, now: datetime) -> None:
    if before and before.state == "pending" and not (alert.observed or before.acknowledged_at or before.silenced_until):
        delete_alert(db, alert.id)  # A passing doubt that nobody acted on would only clutter the list.
        return
    if before and before.silenced_until and not alert.silenced_until:
        add_history(db, alert.id, now, "silence ended")
    if before is None or (before.state, before.resolution) != (alert.state, alert.resolution):
        reason = RESOLUTIONS[alert.resolution] if alert.resolution else alert.condition.title
        add_history(db, alert.id, now, alert.state, reason)
    elif (before.condition.subject, before.condition.mission) != (alert.condition.subject, alert.condition.mission):
        add_history(db, alert.id, now, "blame changed", alert.condition.title)
    if alert.state != "resolved" and alert.planned_until != (before.planned_until if before else None):
        if alert.planned_until:
            add_history(db, alert.id, now, "planned silence", f"Until {times.format_time(alert.planned_until)}.")
        else:
            add_history(db, alert.id, now, "planned silence ended")
    if not waits_for_summary(alert) and (status := news(workspace, alert)):
        drop_waiting(db, alert.id, "reminders")
        heading = ""
        if alert.state == "firing" and alert.told == _REMIND:
            drop_waiting(db, alert.id)  # What the silence held back says no more than this does.
            heading = "Still firing: "
        elif alert.state == "firing" and alert.told:
            heading = "Firing again: " if alert.told == "resolved" else "Update: "
        add_message(db, alert_message(workspace, alert, heading), alert.id, now)
        alert = replace(alert, told=status, told_at=now, reminders=0)
    elif _reminder_is_due(workspace, alert, now):
        drop_waiting(db, alert.id, "reminders")  # They must not pile up at a destination that is down.
        alert = replace(alert, told_at=now, reminders=alert.reminders + 1)
        add_message(db, reminder_message(workspace, alert), alert.id, now)
    save_alert(db, alert)
