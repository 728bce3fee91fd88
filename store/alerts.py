"""Alerts, their history, and users' dated notes."""

from datetime import datetime
from typing import Literal

import msgspec
from msgspec import Struct

from ..config.alerts import AlertKind as AlertKind
from ..config.alerts import Severity
from ..config.common.findings import Diagnosis, Evidence, Shape
from .session import Session, columns_of

AlertSubject = Literal["mission", "buoy", "undecided", "model", "buoys", "source"]
State = Literal["pending", "firing", "resolved"]
Resolution = Literal["ended", "withdrawn", "cleared", "accepted", "false"]


class Condition(Struct, frozen=True, kw_only=True):
    """What a watch sees now. Conditions with one `key` are the same fault.

    `time` is the onset and `detected_at` when the data first showed it, both on the data's clock.
    """

    key: str
    kind: AlertKind
    severity: Severity
    subject: AlertSubject
    time: datetime
    detected_at: datetime
    title: str
    summary: str
    advice: str
    reasons: tuple[str, ...] = ()
    confirmed: bool = True
    ended_at: datetime | None = None
    finding: str | None = None
    mission: str | None = None
    other: str | None = None
    station: str | None = None
    source: str | None = None
    variable: str | None = None
    size: float | None = None
    size_low: float | None = None
    size_high: float | None = None
    unit: str | None = None
    p_value: float | None = None
    evidence: tuple[Evidence, ...] = ()
    shape: Shape | None = None
    statistic: float | None = None
    threshold: float | None = None
    odds: float | None = None
    diagnosis: Diagnosis | None = None
    explanation: tuple[str, ...] = ()


class Alert(Struct, frozen=True, kw_only=True):
    id: str
    condition: Condition
    state: State
    raised_at: datetime
    changed_at: datetime  # When the state last changed.
    observed: bool = True  # Whether a watch still reports the condition.
    backfill: bool = False  # Found in old data, so it is told in a summary.
    told: str = ""  # What the destinations last heard of it.
    told_at: datetime | None = None  # Of its own last message or reminder. Without one, nobody is reminded of it.
    reminders: int = 0  # Since its last message.
    resolution: Resolution | None = None
    acknowledged_at: datetime | None = None
    note: str = ""
    silenced_until: datetime | None = None
    planned_until: datetime | None = None  # The end of the planned silence that covers it now.
    phase_mission: str | None = None  # The boundary that accepting it added.
    phase_start: datetime | None = None

    @property
    def closed_by_user(self) -> bool:
        return self.resolution in ("accepted", "false")


class HistoryEntry(Struct, frozen=True, kw_only=True):
    """A change of an alert's state, or what a user did to it."""

    alert_id: str
    time: datetime
    action: str
    note: str
    author: str  # Empty for the monitor's own entries.


class Note(Struct, frozen=True, kw_only=True):
    """A user's dated remark."""

    id: int
    mission: str | None  # None: every mission.
    time: datetime
    text: str
    author: str


def read_alerts(db: Session, alert_id: str | None = None) -> list[Alert]:
    """Oldest first."""
    rows = db.dicts(
        f"SELECT {columns_of(Alert)} FROM alerts WHERE id = coalesce(?, id) ORDER BY raised_at, id", [alert_id]
    )
    return [Alert(condition=msgspec.json.decode(row.pop("condition"), type=Condition), **row) for row in rows]


def save_alert(db: Session, alert: Alert) -> None:
    row = msgspec.structs.asdict(alert) | {"condition": msgspec.json.encode(alert.condition).decode()}
    db.execute("DELETE FROM alerts WHERE id = ?", [alert.id])
    db.execute(f"INSERT INTO alerts ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values()))


def delete_alert(db: Session, alert_id: str) -> None:
    db.execute("DELETE FROM alerts WHERE id = ?", [alert_id])
    db.execute("DELETE FROM alert_history WHERE alert_id = ?", [alert_id])


def add_history(db: Session, alert_id: str, time: datetime, action: str, note: str = "", author: str = "") -> None:
    db.execute(
        "INSERT INTO alert_history SELECT coalesce(max(number), 0) + 1, ?, ?, ?, ?, ? FROM alert_history",
        [alert_id, time, action, note, author],
    )


def read_history(db: Session, alert_id: str) -> list[HistoryEntry]:
    """Oldest first."""
    sql = f"SELECT {columns_of(HistoryEntry)} FROM alert_history WHERE alert_id = ? ORDER BY number"
    return db.structs(HistoryEntry, sql, [alert_id])


def set_finding_exclusion_lifted(db: Session, finding: str, lifted_at: datetime | None) -> None:
    """Lift the exclusion that a finding caused, or with None put it back in force."""
    db.execute("UPDATE exclusions SET lifted_at = ? WHERE finding = ?", [lifted_at, finding])


def insert_note(db: Session, mission: str | None, time: datetime, text: str, author: str) -> int:
    number: int = db.value(
        "INSERT INTO notes (mission, time, text, author) VALUES (?, ?, ?, ?) RETURNING id",
        [mission, time, text, author],
    )
    return number


def delete_note(db: Session, number: int) -> bool:
    return bool(db.value("DELETE FROM notes WHERE id::VARCHAR = ?", [str(number)]))


def read_notes(db: Session) -> list[Note]:
    return db.structs(Note, f"SELECT {columns_of(Note)} FROM notes ORDER BY time, id")
