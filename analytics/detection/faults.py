"""Faults taken together: which of them are needed, and which only end an earlier one."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import msgspec

from .attribution import Attribution, AttributionTest
from .change_point import ChangePoint
from .watches import WatchedNetwork

_NEEDED_Z = 3.0  # Chosen: a fault that the others leave weaker than this is their echo.
RETURN_SHARE = 0.35  # Chosen: a level is back once no more than this share of the change is left.


@dataclass(frozen=True)
class Fault:
    """`change` is in the differences of `attribution.instrument`, where its statistic passed `threshold`."""

    attribution: Attribution
    change: ChangePoint
    threshold: float
    detected_us: int
    span_us: tuple[float, float]
    ended_us: int | None = None
    follows: bool = False  # It is the end of an earlier fault, and no fault itself.

    def known_to(self, network: WatchedNetwork) -> WatchedNetwork:
        moved = self.attribution.instrument, self.attribution.other
        network = network.split_at(*moved, self.change.time_us, self.change.kind == "drift")
        return network if self.ended_us is None else network.split_at(*moved, self.ended_us, False)

    def tested_in(self, network: WatchedNetwork) -> AttributionTest:
        start_us, end_us = self.span_us
        return AttributionTest(network, self.change, start_us, min(end_us, self.ended_us or end_us))


def knowing(network: WatchedNetwork, faults: Iterable[Fault]) -> WatchedNetwork:
    """The network in which these faults no longer show."""
    return reduce(lambda known, fault: fault.known_to(known), faults, network)


def refit_jointly(network: WatchedNetwork, faults: list[Fault]) -> list[tuple[Fault, AttributionTest]]:
    """Measure each fault with all the others allowed for, and drop those that the others explain."""
    faults = list(faults)
    while faults:
        tests = [fault.tested_in(knowing(network, (f for f in faults if f is not fault))) for fault in faults]
        sizes = [test.size(fault.attribution) for fault, test in zip(faults, tests, strict=True)]
        strengths = [
            abs(size.statistic) if size and size.size * fault.change.estimate.size > 0 else 0.0
            for fault, size in zip(faults, sizes, strict=True)
        ]
        if min(strengths) >= _NEEDED_Z:
            measured = [
                replace(fault, change=msgspec.structs.replace(fault.change, estimate=size))
                for fault, size in zip(faults, sizes, strict=True)
            ]
            return list(zip(_with_endings(measured), tests, strict=True))
        del faults[min(range(len(faults)), key=lambda index: (strengths[index], faults[index].change.statistic))]
    return []


def _with_endings(faults: list[Fault]) -> list[Fault]:
    """A jump back to the old level ends the faults that it undoes. A drift that stops is no new fault either."""
    for index, later in enumerate(faults):
        undone, level, variance = [], later.change.estimate.size, later.change.estimate.standard_error**2
        for number in () if later.ended_us else reversed(range(index)):
            earlier = faults[number]
            sign = _orientation(earlier.attribution, later.attribution)
            comparable = later.change.kind == "jump" or earlier.change.kind == "drift"
            if not (sign and comparable) or earlier.follows or earlier.ended_us:
                continue
            size, standard_error = earlier.change.estimate
            moved = size if later.change.kind == "drift" else earlier.change.level_at(later.change.time_us)
            undone.append(number)
            level, variance = level + sign * moved, variance + (standard_error * moved / size) ** 2
            whole = abs(later.change.estimate.size)
            if abs(level) < min(whole, max(RETURN_SHARE * whole, 2.5 * variance**0.5)):
                faults[index] = replace(later, follows=True)
                for each in undone if later.change.kind == "jump" else ():
                    faults[each] = replace(faults[each], ended_us=later.change.time_us)
                break
    return faults


def _orientation(one: Attribution, other: Attribution) -> int:
    """1 if two attributions can be about one instrument with moves of one sign, −1 if of opposite signs, else 0."""
    if one.instrument == other.instrument or (one.other and one.other == other.other):
        return 1
    return -1 if one.instrument == other.other or one.other == other.instrument else 0
