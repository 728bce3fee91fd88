"""Keeps the faults in the instruments' own signs in step with their passes."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from ...analytics.detection.baseline import Estimate
from ...analytics.detection.change_point import interval, plain_p_value
from ...analytics.passes.half_orbits import join_pieces
from ...analytics.passes.pieces import BIN_SLOT_MS
from ...analytics.passes.signs import LOOK_BACK_MS, SPREADS, watch_signs
from ...config.common.digest import digest_of
from ...config.common.findings import Finding, Grounds, SignFault
from ...config.common.times import from_ms
from ...config.detection import Detection
from ...config.quantities import PAIRED, QUANTITIES
from ...store.database import Store
from ...store.meta import read_meta, write_meta
from ...store.passes import (
    clear_outdated_passes,
    mark_all_passes_outdated,
    read_bins,
    read_outdated_passes,
    read_pieces,
    read_sign_faults,
    replace_sign_faults,
)

_WATCHED_WITH = "signs_watched_with"
_SAME_ONSET = timedelta(days=2)
# Each can cause those after it.
_BY_CAUSE = ("mispointing", "waveforms", "sigma0_rms", "swh_rms", "valid_share")


def refresh_signs(store: Store, settings: Detection) -> None:
    """Judge again from each mission's first changed pass on. It is quick, so it is one transaction."""
    with store.read() as db:
        other_settings = read_meta(db, _WATCHED_WITH) != digest_of(settings)
        if not (other_settings or read_outdated_passes(db)):
            return
    with store.write(quiet=True) as db:
        if other_settings:
            mark_all_passes_outdated(db)
            write_meta(db, _WATCHED_WITH, digest_of(settings))
        stored = read_sign_faults(db)
        for mission, changed_ms in read_outdated_passes(db).items():
            since_ms = changed_ms - BIN_SLOT_MS  # A new piece may complete a pass or a slot that began before it.
            passes = join_pieces(read_pieces(db, mission, since_ms - LOOK_BACK_MS, 2**62))
            bins = read_bins(db, mission, (since_ms - LOOK_BACK_MS) // BIN_SLOT_MS, 2**31 - 1)
            faults = watch_signs(passes, bins, stored.get(mission, []), since_ms, settings)
            if faults != stored.get(mission, []):
                replace_sign_faults(db, mission, faults)
        clear_outdated_passes(db)


def sign_findings(faults: dict[str, list[SignFault]]) -> Iterator[Finding]:
    """The caller gives the ids."""
    for mission, own in faults.items():
        for fault in own:
            # Passes in a row may share their error, so together they count as one.
            estimate = Estimate(fault.size, fault.spread)
            yield Finding(
                id="",
                subject="mission",
                mission=mission,
                variable=fault.variable,
                kind="jump",
                time=from_ms(fault.onset_ms),
                detected_at=from_ms(fault.detected_ms),
                ended_at=None if fault.back_ms is None else from_ms(fault.back_ms),
                **interval(estimate),
                p_value=plain_p_value(estimate.statistic),
                grounds=Grounds(statistic=abs(estimate.statistic), threshold=SPREADS, by_pass=True),
            )


def without_repeats(findings: list[Finding]) -> list[Finding]:
    """One fault moves several signs. The finding nearest its cause stands, and its diagnosis names the others."""
    return [finding for finding in findings if not any(_accounts_for(other, finding) for other in findings)]


def _accounts_for(cause: Finding, sign: Finding) -> bool:
    if cause.mission != sign.mission or sign.variable in PAIRED or abs(cause.time - sign.time) > _SAME_ONSET:
        return False
    if cause.ended_at and (sign.ended_at or datetime.max.replace(tzinfo=UTC)) - cause.ended_at > _SAME_ONSET:
        return False
    if cause.variable == QUANTITIES[sign.variable].histogram_of:
        return cause.subject == "mission"
    if cause.variable not in _BY_CAUSE or not _is_by_pass(cause):
        return False
    if not _is_by_pass(sign):
        return cause.variable == sign.variable and (cause.size > 0) == (sign.size > 0)
    return sign.variable in _BY_CAUSE[_BY_CAUSE.index(cause.variable) + 1 :]


def _is_by_pass(finding: Finding) -> bool:
    return bool(finding.grounds and finding.grounds.by_pass)
