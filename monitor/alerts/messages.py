"""The text of notifications. All of it is plain text, and is escaped for each service's markup as it is sent."""

import re
from collections.abc import Sequence

from ...config.alerts import SEVERITIES
from ...store.alerts import Alert
from ...store.outbox import Message
from ..workspace import Workspace
from .routes import topic_of

RESOLUTIONS = {
    "ended": "it is over",
    "withdrawn": "the data no longer supports it",
    "cleared": "the condition has cleared",
    "accepted": "accepted by a user",
    "false": "marked false by a user",
}
MAX_LISTED = 20
_MAX_TITLE_CHARACTERS = 200


def alerts_link(workspace: Workspace, alert_id: str | None = None) -> str:
    server = workspace.settings.server
    host = "localhost" if server.address in ("", "0.0.0.0", "::") else server.address
    base = server.public_url or f"http://{f'[{host}]' if ':' in host else host}:{server.port}"
    return f"{base.rstrip('/')}/?page=alerts" + (f"&alert={alert_id}" if alert_id else "")


def alert_text(workspace: Workspace, alert: Alert) -> str:
    """What moved, when, by how much, on what evidence, what to do, and where to look."""
    condition = alert.condition
    parts = [f"Resolved: {RESOLUTIONS[alert.resolution]}."] if alert.resolution else []
    parts.append(one_line(condition.summary))
    if condition.explanation:
        parts.append(one_line(" ".join(condition.explanation)))
    if condition.reasons:
        parts.append("\n".join(["Evidence:", *(f"- {one_line(reason)}" for reason in condition.reasons)]))
    if alert.note:
        parts.append(f"Note: {one_line(alert.note)}")
    if not alert.resolution:
        parts.append(f"What to do: {condition.advice}")
    parts.append(f"Alert {alert.id}: {alerts_link(workspace, alert.id)}")
    return "\n\n".join(parts)


def alert_message(workspace: Workspace, alert: Alert, heading: str = "") -> Message:
    severity = alert.condition.severity
    label = "resolved" if alert.resolution else severity
    title = f"[{label}] {heading}{alert.condition.title}"
    return compose(workspace, title, alert_text(workspace, alert), label)._replace(topics=(topic_of(alert.condition),))


def reminder_message(workspace: Workspace, alert: Alert) -> Message:
    heading = f"Reminder {alert.reminders} of {workspace.settings.alerts.max_reminders}, not acknowledged: "
    return alert_message(workspace, alert, heading)._replace(purpose="reminders")


def summary_message(workspace: Workspace, alerts: Sequence[Alert]) -> Message:
    """One message for all that a backfill found, open and severe alerts first."""
    if len(alerts) == 1:
        return alert_message(workspace, alerts[0], "Backfill summary: ")
    ranked = sorted(
        alerts,
        key=lambda alert: (bool(alert.resolution), -SEVERITIES.index(alert.condition.severity), alert.condition.time),
    )
    entries = [
        f"[{'resolved' if alert.resolution else alert.condition.severity}] {one_line(alert.condition.summary)}\n"
        + alerts_link(workspace, alert.id)
        for alert in ranked[:MAX_LISTED]
    ]
    if len(ranked) > MAX_LISTED:
        entries.append(f"And {len(ranked) - MAX_LISTED} more.")
    firing = sum(not alert.resolution for alert in alerts)
    body = [
        "These come from old data, so they are told together.",
        *entries,
        f"What to do: accept each real change as a new phase, and mark the rest false. {alerts_link(workspace)}",
    ]
    title = f"Backfill summary: {len(alerts)} alerts in old data, {firing} firing"
    message = compose(workspace, title, "\n\n".join(body), "warning" if firing else "info")
    return message._replace(topics=tuple(dict.fromkeys(topic_of(alert.condition) for alert in alerts)))


def trial_message(workspace: Workspace, routes: Sequence[str] = ()) -> Message:
    body = f"This is a test. Alerts will reach you this way, with a link like {alerts_link(workspace)}"
    return compose(workspace, "Test message", "\n\n".join([body, *map(one_line, routes)]), "info")


def compose(workspace: Workspace, title: str, body: str, label: str) -> Message:
    """Every message passes through here, to be labelled if simulated and made safe for headers and chats."""
    if workspace.simulated:
        title, body = f"(simulated) {title}", f"SIMULATED DATA: no real instrument is concerned.\n\n{body}"
    title = _no_mentions(one_line(f"Altiwatch {title}"))[:_MAX_TITLE_CHARACTERS]
    body = _no_mentions(body)
    match label:
        case "critical":
            return Message(title, body, "failure")
        case "warning":
            return Message(title, body, "warning")
    return Message(title, body, "success" if label == "resolved" else "info")


def one_line(text: str) -> str:
    """A name or a note must not be able to start a header or a paragraph of its own."""
    return re.sub(r"[\s\x00-\x1f\x7f-\x9f]+", " ", text).strip()


def _no_mentions(text: str) -> str:
    """Some chats ring everyone for `@all` even in plain text. A zero-width space stops that, and spares addresses."""
    return re.sub(r"(?<!\w)@(?=[\w&!])", "@\u200b", text)
