"""A detector's finding, put into words for the person on shift."""

from collections.abc import Collection, Iterable, Iterator
from typing import Literal

from ...config.alerts import Severity
from ...config.common.findings import Diagnosis, Evidence, Finding, Grounds, Region, Shift, Subject, size_unit
from ...config.missions import mission_info
from ...config.quantities import PAIRED, QUANTITIES, VARIABLES
from ...store.alerts import AlertKind, Condition
from .diagnosis import explain, region_name
from .events import Event, events_near

# Chosen: how near an event must lie to be quoted. The onset of a drift is known far less well than that of a jump.
_EVENT_REACH_DAYS = {"jump": 21, "drift": 60}
_HEALTH_GROUNDS = "The daily summaries of the mission's own records; no reference is involved"
_PASS_GROUNDS = "Three passes in a row, against the mission's own of the 30 days before; no reference is involved"
_HISTOGRAM_GROUNDS = "The mission's own records of twice six hours; no reference is involved"
_NOISE_GROUNDS = "The steps between the mission's own consecutive records; no reference is involved"
_OVERLAP_GROUNDS = "The passes that came in both products; no reference is involved"
_ADVICE = {
    "jump": "Open the plot and check the agency's notices for that date. Treat this mission's later values with "
    "care. If the new level lasts, accept it as a new phase and fit a calibration; if it is not real, mark it false.",
    "drift": "Open the plot and check that the references agree. Report the drift to the agency, and refit the "
    "calibration on recent data. If it is not real, mark it false.",
    "undecided": "Do not recalibrate yet. Check the notices of both instruments, and add a third reference (buoys, "
    "another mission or a model) to tell which one moved.",
    "buoy": "No mission needs action. Check the station's maintenance notices. If the buoy is sound, mark this false, "
    "which takes its pairs back into the statistics.",
    "model": "No mission needs action: the model moved against them. Look for a model upgrade on that date, and keep "
    "fits against this model to one side of it.",
    "high seas": "Treat this mission's high values with care; ordinary seas are not affected. Look at its scatter plot "
    "since that date, and report it to the agency. If it lasts, accept it and fit a two-branch calibration.",
    "noise": "Check the agency's notices and a few recent passes. Single records are less reliable, though means along "
    "the track may still be sound. If the new level is expected, accept it.",
    "product": "Do not mix the two products without allowing for this. If one of them is here to stay, accept the "
    "alert and calibrate each side on its own.",
    "health": "Check the agency's notices and the mission's quality flags, and watch its wave height and wind for a "
    "jump. If the new level is expected, accept it.",
    "delay": "The passes still come, but later, and so will any alert on them. See `altiwatch status` for a slow "
    "source, then the provider's notices. If the new delay is expected, accept it.",
}


def finding_condition(
    finding: Finding,
    events: Iterable[Event],
    models: Collection[str],
    corrected: Collection[str] = (),
    diagnosis: Diagnosis | None = None,
) -> Condition:
    """`corrected` names the products that their makers have bias-corrected, and so differ from the others."""
    is_model = finding.subject == "mission" and finding.mission in models
    subject: Subject | Literal["model"] = "model" if is_model else finding.subject
    health, grounds = finding.variable not in VARIABLES, finding.grounds
    unit = size_unit(finding.variable, finding.kind)
    own_topic = finding.shape if finding.shape in _ADVICE else finding.kind
    topic = "health" if health else own_topic if subject == "mission" else subject
    kind: AlertKind = "health" if health else "noise" if finding.shape == "noise" else finding.kind
    severity: Severity = "critical" if topic in ("jump", "high seas", "noise") else "warning"
    if grounds and grounds.products and sum(product in corrected for product in grounds.products) == 1:
        kind, severity = "processor", "info"
    nearby = events_near(events, (finding.mission, finding.other), finding.time, _EVENT_REACH_DAYS[finding.kind])
    lines = [_evidence_sentence(evidence, finding, unit) for evidence in finding.evidence]
    if grounds and grounds.by_pass:
        lines = [_HISTOGRAM_GROUNDS if QUANTITIES[finding.variable].histogram_of else _PASS_GROUNDS]
    elif health or finding.shape == "noise":
        lines = [_HEALTH_GROUNDS if health else _NOISE_GROUNDS]
    elif finding.shape == "product" and not lines:
        lines = [_OVERLAP_GROUNDS]
    diagnosis = diagnosis if subject == "mission" and diagnosis and diagnosis.mission == finding.mission else None
    title, summary = _wording(finding, unit, diagnosis.extent.region if diagnosis and not health else None)
    return Condition(
        key=f"finding:{finding.id}",
        finding=finding.id,
        kind=kind,
        severity=severity,
        subject=subject,
        mission=None if is_model else finding.mission,
        other=finding.mission if is_model else finding.other,
        station=finding.station,
        variable=finding.variable,
        time=finding.time,
        detected_at=finding.detected_at,
        ended_at=finding.ended_at,
        size=finding.size,
        size_low=finding.size_low,
        size_high=finding.size_high,
        unit=unit.strip(),
        p_value=finding.p_value,
        evidence=finding.evidence,
        shape=finding.shape,
        statistic=grounds.statistic if grounds else None,
        threshold=grounds.threshold if grounds else None,
        odds=grounds.odds if grounds else None,
        diagnosis=diagnosis,
        explanation=explain(finding, diagnosis) if diagnosis else (),
        title=title,
        summary=summary,
        reasons=(*lines, *(_case(finding, grounds, unit) if grounds else ()), *nearby),
        advice=_ADVICE.get(finding.variable, _ADVICE[topic]),
    )


def _wording(finding: Finding, unit: str, region: Region | None) -> tuple[str, str]:
    measure = QUANTITIES[finding.variable].watched_name
    mission = mission_info(finding.mission or "").name
    other = f"buoy {finding.station}" if finding.station else mission_info(finding.other or "").name
    who = {"mission": mission, "buoy": f"Buoy {finding.station}", "undecided": f"{mission} minus {other}"}
    verb, when = ("jumped", "on") if finding.kind == "jump" else ("drifted", "from")
    if finding.shape == "noise":
        measure, verb = f"{measure} noise", "rose"
    elif finding.shape == "high seas":
        measure += f" at {PAIRED[finding.variable].comparison.typical_high:g} {PAIRED[finding.variable].unit}"
    moved = f"{who[finding.subject]} {measure} {verb} by"
    day = finding.time.date()
    title = f"{moved} {_amount(finding.size, unit)} {when} {day}"
    summary = f"{moved} {_with_interval(finding, unit)} {when} about {day}."
    summary += f" The data up to {finding.detected_at.date()} first showed it."
    if region:
        size = _amount(region.inside.size if finding.kind == "jump" else finding.size, unit)
        name = QUANTITIES[finding.variable].name
        title = f"{mission} {name} {verb} by {size} {region_name(region)} {when} {day}"
        summary = f"{title}. Averaged over all the seas that were compared, {summary}"
    elif finding.shape == "high seas":
        quantity = PAIRED[finding.variable]
        title += " (high values only)"
        summary += f" Only values above {quantity.comparison.high:g} {quantity.unit} show it, and it grows with them."
    if finding.shape == "scale":
        summary += " High values moved further, so this is a change of scale."
    if QUANTITIES[finding.variable].histogram_of:
        title = f"{mission} {measure} changed on {day}"
        summary = (
            f"From {finding.time:%Y-%m-%d %H:%M} UTC, {mission}'s {measure} differs from that of the 30 days before "
            f"by {finding.size:.0%} of its values more than usual."
        )
    elif finding.grounds and finding.grounds.by_pass:
        summary = f"{moved} {_with_interval(finding, unit)} with the pass of {finding.time:%Y-%m-%d %H:%M} UTC."
    if finding.grounds and finding.grounds.products:
        edge = "where {} gives way to {}".format(*finding.grounds.products)
        title, summary = f"{title}, {edge}", f"{summary} That is {edge}, so the two products differ by this much."
    if finding.subject == "undecided":
        title += " (either may have moved)"
        summary += f" The references cannot tell whether {mission} or {other} moved."
    if finding.subject == "buoy":
        summary += " The fault is the buoy's, not a mission's."
    if finding.ended_at:
        summary += f" The level came back on about {finding.ended_at.date()}."
    return title, summary


def _evidence_sentence(evidence: Evidence, finding: Finding, unit: str) -> str:
    reference = f"buoy {evidence.station}" if evidence.station else mission_info(evidence.reference).name
    # What this series would show if the finding were the whole story.
    expected = finding.size if evidence.mission == finding.mission else -finding.size
    if finding.subject == "undecided" and evidence.reference == finding.other:
        expected = finding.size
    if evidence.shows:
        verdict = "shows it"
    elif evidence.size_low <= expected <= evidence.size_high:
        verdict = "agrees, but is too weak to tell alone"
    else:
        verdict = "does not show it"
    return (
        f"{mission_info(evidence.mission).name} minus {reference} {verdict}: {_with_interval(evidence, unit)}, "
        f"from {evidence.pairs_before:,} pairs before and {evidence.pairs_after:,} after"
    )


def _case(finding: Finding, grounds: Grounds, unit: str) -> Iterator[str]:
    """The statistic and its threshold, and why this instrument is named."""
    yield f"The evidence reaches {grounds.statistic:.1f} standard errors, and the threshold is {grounds.threshold:.1f}"
    alternative = mission_info(grounds.alternative or "").name
    if grounds.odds and finding.subject == "undecided":
        yield f"The odds between the two are only {_odds(grounds.odds)} to 1"
    elif grounds.odds:
        named = f"buoy {finding.station}" if finding.station else mission_info(finding.mission or "").name
        yield f"The odds are {_odds(grounds.odds)} to 1 that {named} moved, and not {alternative}"
    if grounds.control:
        level = "stayed level" if grounds.control.p_value > 0.01 else "moved"
        yield f"Against its other references, {alternative} {level}: {_with_interval(grounds.control, unit)}"
    if grounds.high_seas:
        quantity = PAIRED[finding.variable]
        yield f"Above {quantity.comparison.high:g} {quantity.unit} it is {_with_interval(grounds.high_seas, unit)}"


def _odds(odds: float) -> str:
    return "over a million" if odds >= 1e6 else f"{float(f'{odds:.2g}'):,g}"


def _with_interval(shift: Shift, unit: str) -> str:
    digits = _digits(shift.size)
    return f"{_amount(shift.size, unit)} (95% interval {shift.size_low:+.{digits}f} to {shift.size_high:+.{digits}f})"


def _amount(size: float, unit: str) -> str:
    return f"{size:+.{_digits(size)}f} {unit.strip()}".strip()


def _digits(size: float) -> int:
    return 3 if abs(size) < 0.095 else 2
