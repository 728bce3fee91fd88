"""Keeps, for each finding on a mission, where its fault lies and which of the mission's own signs moved with it."""

from datetime import timedelta

from msgspec.structs import replace

from ...analytics.passes.extent import find_extent
from ...analytics.passes.half_orbits import join_pieces
from ...analytics.passes.signs import sign_changes
from ...config.common.digest import digest_of
from ...config.common.findings import Diagnosis, Extent, Finding
from ...config.common.times import to_ms
from ...config.detection import Detection
from ...config.missions import BUOYS
from ...config.quantities import PAIRED, PRIMARY
from ...store.comparisons import StoredDiagnosis, read_diagnoses, read_stretches, save_diagnoses
from ...store.database import Store
from ...store.exclusions import read_exclusions
from ...store.findings import read_findings
from ...store.passes import read_pieces

_LEAST_REACH = timedelta(days=30)  # Chosen: a longer one would take in the season.


def refresh_diagnoses(store: Store, settings: Detection) -> None:
    with store.read() as db:
        findings, stored, exclusions = read_findings(db), read_diagnoses(db), read_exclusions(db)
    on_missions = [each for each in findings if each.mission and not each.station and each.variable != "delay"]
    made = {}
    for finding in on_missions:
        moved = _moved_meanwhile(finding, findings)
        facts = (finding.mission, finding.other, finding.time, finding.ended_at, finding.shape, finding.size > 0)
        made_for = digest_of(facts, _reach(finding), moved, exclusions, settings)
        if finding.id not in stored or stored[finding.id].made_for != made_for:
            made[finding.id] = StoredDiagnosis(made_for, _diagnose(store, finding, moved, settings))
    standing = {finding.id for finding in on_missions}
    if made or stored.keys() - standing:
        with store.write(quiet=True) as db:
            save_diagnoses(db, made, standing)


def _reach(finding: Finding) -> timedelta:
    """On either side of the onset. A fault that was slow to show needs as long to be placed."""
    return max(_LEAST_REACH, 2 * (finding.detected_at - finding.time))


def _moved_meanwhile(finding: Finding, findings: list[Finding]) -> list[str]:
    """The instruments that may have a fault in the same period, and are therefore no reference."""
    compared = finding.variable if finding.variable in PAIRED else PRIMARY
    return sorted(
        {
            name
            for other in findings
            if other.variable == compared and other.shape != "noise"
            if any(time and abs(time - finding.time) < _reach(finding) for time in (other.time, other.ended_at))
            for name in (other.mission, other.other)
            if name and name != BUOYS
        }
    )


def _diagnose(store: Store, finding: Finding, moved: list[str], settings: Detection) -> Diagnosis:
    """References far from a regional fault do not see it, which can leave its finding undecided.

    If just one of the two sides has such a fault against its other references, the diagnosis is of that side.
    """
    sign = 1 if finding.size > 0 else -1
    first = _of_mission(store, finding, finding.mission or "", sign, moved, settings)
    if finding.subject == "mission" or not finding.other:
        return first
    second = _of_mission(store, finding, finding.other, -sign, moved, settings)
    regional = [side for side in (first, second) if side.extent.region]
    return regional[0] if len(regional) == 1 else replace(first, mission=None, extent=Extent(), signs=())


def _of_mission(
    store: Store, finding: Finding, mission: str, sign: int, moved: list[str], settings: Detection
) -> Diagnosis:
    """For a fault in a sign, the extent is that of the wave height, which may not have moved at all."""
    variable = finding.variable if finding.variable in PAIRED else PRIMARY
    start, end = finding.time - _reach(finding), finding.time + _reach(finding)
    end, onset_ms = min(end, finding.ended_at or end), to_ms(finding.time)
    with store.read() as db:
        passes = join_pieces(read_pieces(db, mission, to_ms(start), to_ms(end)))
        stretches = read_stretches(db, mission, variable, to_ms(start), to_ms(end))
    kept = stretches["latitude"].notna() & stretches["longitude"].notna() & ~stretches["reference"].isin(moved)
    extent = Extent() if finding.shape == "noise" else find_extent(stretches[kept], onset_ms, sign)
    # High seas lie mostly in the south, so a fault in them alone looks regional, and the other way round.
    if finding.shape == "high seas" and not (extent.region and extent.form == "offset"):
        kept &= stretches["level"] > PAIRED[variable].comparison.high
        extent = find_extent(stretches[kept], onset_ms, sign)
    signs = tuple(sign_changes(passes, onset_ms, settings))
    return Diagnosis(mission=mission, start=start, end=end, extent=extent, signs=signs)
