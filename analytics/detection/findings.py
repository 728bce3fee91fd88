"""Faults and alarms, written up as the findings and changes that users see."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

import numpy as np
from msgspec.structs import replace

from ...config.common.findings import Change, Evidence, Finding, Grounds, Shape, Subject
from ...config.missions import BUOYS
from .attribution import AttributionTest, Counts
from .baseline import Z_95, Estimate
from .change_point import EDGE_POINTS, ChangePoint, as_shift, interval, plain_p_value
from .confirmation import Window
from .faults import Fault
from .history import History, Split
from .network import Instrument
from .series import to_datetime
from .watches import WatchedNetwork

_UPHELD_P = 0.01  # Chosen.
_SEARCHED_POINTS = 16_000  # Chosen: six years at seven pairs a day. It bounds what a new pass costs.
_SHAPE_Z = 3.0  # Chosen: high seas must differ this clearly from the rest before a shape is named.


def series_changes(key: tuple[str, str, str], series: History, alarms: Iterable[Window]) -> Iterator[Change]:
    """The alarms that later data upholds, dated and sized anew; and the strongest step, if it is none of them."""

    def change(found: ChangePoint, detected_us: int | None = None) -> Change:
        return Change(
            mission=key[0],
            reference=key[1],
            variable=key[2],
            **interval(found.estimate),
            kind=found.kind,
            time=to_datetime(found.time_us),
            p_value=found.p_value,
            detected_at=None if detected_us is None else to_datetime(detected_us),
            significant=detected_us is not None,
        )

    strongest, known = series.last(_SEARCHED_POINTS).likeliest_change("jump"), series
    for alarm, start, end, _ in sorted(alarms, key=lambda each: each.alarm.detected_us):
        found = known.between(start, end).likeliest_change()
        if found and found.p_value <= _UPHELD_P and found.time_us <= alarm.detected_us:
            yield change(found, alarm.detected_us)
            known = known.split(Split(found.time_us, found.kind == "drift"))
            slack_us = alarm.detected_us - min(alarm.time_us, found.time_us)
            if strongest and found.kind == "jump" and abs(strongest.time_us - found.time_us) <= slack_us:
                strongest = None
    if strongest:
        yield change(strongest)


def finding_of(network: WatchedNetwork, fault: Fault, test: AttributionTest, variable: str, shape: Shape) -> Finding:
    """Write a fault up with its evidence and grounds. `with_ids` gives it its id later."""
    attribution, estimate = fault.attribution, fault.change.estimate
    instrument, other, alternative = attribution.instrument, attribution.other, attribution.alternative

    def rows(of: Instrument, whole: Estimate) -> Iterator[Evidence]:
        return evidence_rows(network, of, test.counts(of), test.sizes(of, "counterpart"), whole)

    evidence = [] if shape == "noise" else list(rows(instrument, estimate))
    if other and other.name != BUOYS and instrument.name != BUOYS:
        theirs = rows(other, estimate.reversed())
        evidence += [row for row in theirs if instrument.name not in (row.mission, row.reference)]
    if instrument == Instrument(BUOYS) and other is None:
        # Many buoys hardly move together, so one of the missions that show it is named beside them.
        other = Instrument(max(evidence, key=lambda row: row.shows).mission) if evidence else None
    if other and _rank(network, other) < _rank(network, instrument):
        instrument, other, estimate = other, instrument, estimate.reversed()
    subject: Subject = (
        "undecided" if other or instrument == Instrument(BUOYS) else "buoy" if instrument.station else "mission"
    )
    return Finding(
        id="",
        subject=subject,
        mission=None if instrument.name == BUOYS else instrument.name,
        other=other.name if other else None,
        station=(other or instrument).station or None,
        variable=variable,
        kind=fault.change.kind,
        time=to_datetime(fault.change.time_us),
        **interval(estimate),
        p_value=fault.change.p_value,
        detected_at=to_datetime(fault.detected_us),
        ended_at=None if fault.ended_us is None else to_datetime(fault.ended_us),
        evidence=tuple(evidence),
        shape=shape,
        grounds=Grounds(
            statistic=fault.change.statistic,
            threshold=fault.threshold,
            odds=attribution.odds,
            alternative=alternative and (f"buoy {alternative.station}" if alternative.station else alternative.name),
            control=as_shift(control) if (control := test.control(attribution)) else None,
        ),
    )


def product_step(
    mission: str, variable: str, products: tuple[str, str], step: Estimate, threshold: float, *,
    time: datetime, detected_at: datetime, evidence: Iterable[Evidence] = (),
) -> Finding:  # fmt: skip
    """A step from the first of a mission's two products to the second. `with_ids` gives it its id later."""
    return Finding(
        id="",
        subject="mission",
        mission=mission,
        variable=variable,
        kind="jump",
        shape="product",
        time=time,
        **interval(step),
        p_value=plain_p_value(step.statistic),
        detected_at=detected_at,
        evidence=tuple(evidence),
        grounds=Grounds(statistic=abs(step.statistic), threshold=threshold, products=products),
    )


def with_high_seas(finding: Finding, fault: Fault, high: WatchedNetwork) -> Finding:
    """Add what high seas did at a mission's fault. If they clearly moved further, it is a change of scale."""
    instrument = fault.attribution.instrument
    if finding.subject != "mission" or finding.grounds is None or instrument.name not in high.names.values():
        return finding
    if (estimate := fault.tested_in(high).size(fault.attribution)) is None:
        return finding
    whole = fault.change.estimate
    excess = (estimate.size - whole.size) * np.sign(whole.size)
    further = excess > max(_SHAPE_Z * np.hypot(estimate.standard_error, whole.standard_error), abs(whole.size) / 2)
    grounds = replace(finding.grounds, high_seas=as_shift(estimate))
    return replace(finding, shape="scale" if further else finding.shape, grounds=grounds)


def _rank(network: WatchedNetwork, instrument: Instrument) -> tuple[bool, str]:
    """Of two instruments, the one that is a mission is named first."""
    return instrument.name not in network.missions, instrument.name


def evidence_rows(
    network: WatchedNetwork,
    instrument: Instrument,
    counts: Mapping[int, Counts],
    sizes: Mapping[int, Estimate],
    whole: Estimate,
) -> Iterator[Evidence]:
    """A row for each counterpart in `sizes`. It shows the change if its 95% interval lies on the side of the whole."""
    for name, code in sorted((network.names[code], code) for code in sizes):
        if counts[code].points_before < EDGE_POINTS:
            continue
        # A row is mission − reference, so a buoy's or a model's move has its sign turned.
        turned = instrument.name not in network.missions
        estimate = sizes[code].reversed() if turned else sizes[code]
        yield Evidence(
            mission=name if turned else instrument.name,
            reference=instrument.name if turned else name,
            station=instrument.station or None,
            **interval(estimate),
            p_value=plain_p_value(estimate.statistic),
            pairs_before=counts[code].pairs_before,
            pairs_after=counts[code].pairs_after,
            shows=bool(sizes[code].statistic * np.sign(whole.size) >= Z_95),
        )
