"""Keeps the stored changes and findings in step with the evidence and the daily summaries."""

from collections import Counter
from datetime import timedelta
from importlib.metadata import version

import msgspec

from ...analytics.detection.detect import DetectionResult, detect_variable
from ...analytics.detection.health import health_findings
from ...analytics.detection.identity import with_ids
from ...analytics.detection.overlaps import overlap_findings
from ...config.common.digest import digest_of
from ...config.common.findings import Finding
from ...config.detection import Detection
from ...config.quantities import PAIRED
from ...store.database import Store
from ...store.detection_input import count_products
from ...store.exclusions import set_detector_exclusions
from ...store.findings import (
    read_changes,
    read_findings,
    read_sensitivities,
    replace_changes,
    replace_findings,
    replace_sensitivities,
)
from ...store.meta import read_meta, write_meta
from ...store.overlaps import count_track_files, read_overlaps
from ...store.passes import read_sign_faults
from ...store.summaries import read_daily, read_missions
from ..workspace import Workspace
from .buoy_exclusions import faulty_spans
from .signs import sign_findings, without_repeats
from .stored_archive import stored_archive
from .watched_series import refresh_series

_PRODUCT_EDGE = timedelta(days=20)


class _Memory(msgspec.Struct, forbid_unknown_fields=True):
    """What the last refresh worked from. Losing it costs only time."""

    settings: str = ""
    inputs: dict[str, str] = {}
    results: dict[str, DetectionResult] = {}  # By variable, by "health MISSION", and "signs".


def refresh_findings(workspace: Workspace, only: str | None = None, *, hold: bool = True) -> None:
    """Bring changes, findings and the exclusions of faulty buoys up to date, redoing only what has new input.

    `only` is for a rehearsal's copy: it works out that variable's findings, and drops its changes and sensitivities.
    Without `hold`, a finding that no longer shows goes even at a product's edge: its cause may be a removed file.
    """
    store, settings = workspace.store, workspace.settings.detection
    variables = [only] if only else list(PAIRED)
    catalogue = refresh_series(store, variables)
    with store.read() as db:
        missions, kept = read_missions(db), read_meta(db, "detection")
        files, signs = count_track_files(db), read_sign_faults(db)
    earlier = _recalled(kept, digest_of([settings, version("altiwatch")]))
    memory = (
        _Memory(earlier.settings, dict(earlier.inputs), dict(earlier.results)) if only else _Memory(earlier.settings)
    )
    for variable in variables:
        memory.inputs[variable] = str(catalogue.revision)
        memory.results[variable] = last = earlier.results.get(variable, DetectionResult())
        if memory.inputs[variable] != earlier.inputs.get(variable):
            archive = stored_archive(store, catalogue, variable)
            memory.results[variable] = detect_variable(
                archive, catalogue.missions[variable], variable, settings, last, findings_only=bool(only)
            )
    for row in () if only else missions:
        name = f"health {row.mission}"
        memory.inputs[name] = digest_of(row, files.get(row.mission))
        unchanged = memory.inputs[name] == earlier.inputs.get(name)
        memory.results[name] = earlier.results[name] if unchanged else _health(store, row.mission, settings)
    memory.inputs["signs"] = digest_of(signs)
    memory.results["signs"] = DetectionResult(findings=tuple(sign_findings(signs)))
    if memory.inputs != earlier.inputs:
        _save(store, memory, settings, hold=hold)


def _recalled(text: str | None, settings: str) -> _Memory:
    try:
        memory = msgspec.json.decode(text or "{}", type=_Memory)
    except msgspec.ValidationError:  # Written by another release.
        memory = _Memory()
    return memory if memory.settings == settings else _Memory(settings)


def _health(store: Store, mission: str, settings: Detection) -> DetectionResult:
    """What needs no reference: the daily figures, and products that overlap."""
    with store.read() as db:
        daily, overlaps = read_daily(db, mission), read_overlaps(db, mission)
    findings = *health_findings(mission, daily, settings), *overlap_findings(mission, overlaps, settings)
    return DetectionResult(findings=findings)


def _save(store: Store, memory: _Memory, settings: Detection, *, hold: bool) -> None:
    changes = [change for each in memory.results.values() for change in each.changes]
    found = _once(without_repeats([finding for each in memory.results.values() for finding in each.findings]))
    with store.read() as db:
        current, stored_changes = read_findings(db), read_changes(db, include_candidates=True)
        stored_sensitivities = read_sensitivities(db)
        withdrawn = msgspec.json.decode(read_meta(db, "withdrawn_findings") or "[]", type=list[Finding])
    # A finding that comes back keeps its id, and with it what users have said of it.
    findings = with_ids(found, current + withdrawn)
    ids = {finding.id for finding in findings}
    gone = [each for each in current if each.id not in ids and each.shape != "product"]
    held = [each for each in gone if hold and _at_product_edge(store, each)]
    findings += held
    withdrawn = [each for each in current + withdrawn if each.id not in ids and each not in held]
    new_changes, new_findings = Counter(changes) != Counter(stored_changes), Counter(findings) != Counter(current)
    sensitivities = [sensitivity for each in memory.results.values() for sensitivity in each.sensitivities]
    with store.write(quiet=not (new_changes or new_findings) and set(sensitivities) == set(stored_sensitivities)) as db:
        replace_sensitivities(db, sensitivities)
        if new_changes:
            replace_changes(db, changes)
        if new_findings:
            replace_findings(db, findings)
        set_detector_exclusions(db, list(faulty_spans(db, findings)) if settings.exclude_faulty_buoys else [])
        write_meta(db, "withdrawn_findings", msgspec.json.encode(withdrawn).decode())
        write_meta(db, "detection", msgspec.json.encode(memory).decode())


def _once(findings: list[Finding]) -> list[Finding]:
    """A step between products can show both against the references and in their overlap. The clearer one stands."""
    edges: dict[object, Finding] = {}
    for finding in sorted(findings, key=lambda each: each.size_high - each.size_low):
        if finding.grounds and finding.grounds.products:
            edges.setdefault((finding.mission, finding.variable, finding.grounds.products), finding)
    return [finding for finding in findings if finding.shape != "product" or finding in edges.values()]


def _at_product_edge(store: Store, finding: Finding) -> bool:
    """Whether the mission now changes product near the onset, where no jump can show.

    The edge between a final and an interim product moves on every day. A fault is held while it passes.
    """
    span = finding.time - _PRODUCT_EDGE, finding.time + _PRODUCT_EDGE
    with store.read() as db:
        return any(count_products(db, name, *span) > 1 for name in (finding.mission, finding.other) if name)
