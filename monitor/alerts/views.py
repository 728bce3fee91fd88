"""Alerts as the command line, the API and the pages show them."""

from datetime import datetime

from msgspec import Struct
from msgspec.structs import asdict

from ...config.alerts import SEVERITIES, Severity
from ...config.common import times
from ...config.common.errors import UsageError
from ...config.common.findings import Diagnosis, Evidence, Shape
from ...config.missions import known_missions
from ...store.alerts import Alert, AlertKind, AlertSubject, HistoryEntry, Resolution, State, read_alerts, read_history
from ...store.outbox import Delivery, read_deliveries, read_destinations
from ...store.session import Session
from ..workspace import Workspace
from .destinations import configured_destinations
from .messages import alert_text, alerts_link

_STATE_ORDER = ("firing", "pending", "resolved")
_PHASE_KINDS = ("jump", "drift", "noise", "health", "processor")


class AlertView(Struct, frozen=True, kw_only=True):
    """An alert with all that is shown of it. Its fields are the keys of the JSON of `alerts`."""

    id: str
    state: State
    kind: AlertKind
    severity: Severity
    subject: AlertSubject  # What is at fault; "undecided" is `mission`, or else `other` or `station`.
    time: datetime  # The onset, on the data's clock, as are `detected_at` and `ended_at`.
    detected_at: datetime
    title: str
    summary: str
    advice: str
    reasons: tuple[str, ...]  # A sentence for each of `evidence`, and then any others.
    ended_at: datetime | None
    finding: str | None  # The id of the detector's finding behind it.
    mission: str | None
    other: str | None
    station: str | None
    source: str | None
    variable: str | None  # A paired variable or a health measure.
    size: float | None  # In `unit`, with its 95% interval from `size_low` to `size_high`.
    size_low: float | None
    size_high: float | None
    unit: str | None
    p_value: float | None
    evidence: tuple[Evidence, ...]
    shape: Shape | None  # Of a detected fault.
    statistic: float | None  # In standard errors, as is the `threshold` that it passed.
    threshold: float | None
    odds: float | None  # For the named instrument, against the likeliest other one.
    diagnosis: Diagnosis | None  # Of a fault of one mission: where it lies, and which signs moved.
    explanation: tuple[str, ...]  # The same in sentences.
    instruments: list[str]  # Those that may have moved.
    message: str  # The body of its notification.
    link: str
    raised_at: datetime  # On the wall clock, as are the times below.
    resolved_at: datetime | None
    resolution: Resolution | None
    acknowledged_at: datetime | None
    note: str
    silenced_until: datetime | None  # None once it has passed.
    planned_until: datetime | None  # The end of the planned silence that covers it now.
    backfill: bool  # Found in old data.
    simulated: bool
    phase_missions: list[str]  # Accepting it starts a phase of one of these.
    can_undo: list[str]


class AlertDetails(AlertView, frozen=True, kw_only=True):
    """An alert with what has happened to it, oldest first."""

    history: list[HistoryEntry]
    deliveries: list[Delivery]


class DestinationStatus(Struct, frozen=True, kw_only=True):
    """A destination, with its messages counted by state."""

    label: str
    last_seen: datetime | None = None  # None until a delivery has put it on record.
    waiting: int = 0
    sent: int = 0
    abandoned: int = 0
    last_sent: datetime | None = None
    last_error: str | None
    configured: bool  # In this process.


def list_alerts(workspace: Workspace, *, include_resolved: bool = False, mission: str | None = None) -> list[AlertView]:
    """Firing alerts first, then by severity, then the newest. `mission` matches either side of an undecided one."""
    with workspace.store.read() as db:
        alerts = read_alerts(db)
    alerts.sort(key=lambda alert: alert.condition.time, reverse=True)
    alerts.sort(key=lambda alert: (_STATE_ORDER.index(alert.state), -SEVERITIES.index(alert.condition.severity)))
    return [
        _view(workspace, alert)
        for alert in alerts
        if (include_resolved or alert.state != "resolved")
        and (mission is None or mission in (alert.condition.mission, alert.condition.other))
    ]


def get_alert(workspace: Workspace, alert_id: str) -> AlertDetails:
    with workspace.store.read() as db:
        alert = find_alert(db, alert_id)
        history, deliveries = read_history(db, alert.id), read_deliveries(db, alert.id)
    return AlertDetails(**asdict(_view(workspace, alert)), history=history, deliveries=deliveries)


def delivery_status(workspace: Workspace) -> list[DestinationStatus]:
    """The destinations on record, and then those that only this process knows."""
    configured = {entry.digest: entry for entry in configured_destinations(workspace.settings.alerts)}
    with workspace.store.read() as db:
        records = [asdict(record) for record in read_destinations(db)]
    statuses = {}
    for record in records:
        digest = record.pop("digest")
        statuses[digest] = DestinationStatus(**record, configured=digest in configured)
    for digest, entry in configured.items():
        statuses.setdefault(digest, DestinationStatus(label=entry.label, last_error=entry.problem, configured=True))
    return list(statuses.values())


def find_alert(db: Session, alert_id: str) -> Alert:
    plain_id = alert_id.strip().lower()
    found = read_alerts(db, plain_id) if plain_id.isascii() and plain_id.isalnum() else []
    if not found:
        raise UsageError(f"there is no alert {alert_id[:40]!r}; `altiwatch alerts --all` lists them")
    return found[0]


def phase_candidates(alert: Alert) -> list[str]:
    """The missions of which one would start a new phase if the alert were accepted."""
    condition = alert.condition
    if condition.kind not in _PHASE_KINDS or condition.mission is None or condition.variable == "delay":
        return []
    other_missions = {evidence.mission for evidence in condition.evidence}
    both = condition.other in other_missions or condition.other in known_missions()
    return [name for name in (condition.mission, condition.other if both else None) if name]


def undoable(alert: Alert) -> list[str]:
    """The user's actions that are in force, the weightiest first."""
    in_force = {
        "accept": alert.resolution == "accepted",
        "mark-false": alert.resolution == "false",
        "silence": alert.silenced_until is not None and alert.silenced_until > times.now(),
        "acknowledge": alert.acknowledged_at is not None,
    }
    return [action for action, holds in in_force.items() if holds]


def _view(workspace: Workspace, alert: Alert) -> AlertView:
    condition = alert.condition
    shown = asdict(condition)
    del shown["key"], shown["confirmed"]
    other = f"buoy {condition.station}" if condition.station else condition.other
    can_undo = undoable(alert)
    planned = alert.planned_until is not None and alert.planned_until > times.now()
    return AlertView(
        id=alert.id,
        state=alert.state,
        **shown,
        instruments=[name for name in (condition.mission, other) if name],
        message=alert_text(workspace, alert),
        link=alerts_link(workspace, alert.id),
        raised_at=alert.raised_at,
        resolved_at=alert.changed_at if alert.resolution else None,
        resolution=alert.resolution,
        acknowledged_at=alert.acknowledged_at,
        note=alert.note,
        silenced_until=alert.silenced_until if "silence" in can_undo else None,
        planned_until=alert.planned_until if planned and not alert.resolution else None,
        backfill=alert.backfill,
        simulated=workspace.simulated,
        phase_missions=phase_candidates(alert),
        can_undo=can_undo,
    )
