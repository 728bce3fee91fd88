"""From the alarms of many series to one fault for each thing that happened.

Alarms are taken in the order in which they were raised. Each is tested again on the data since, given the faults that
are already known, so that the echoes of a fault in other series come to nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import inf
from typing import NamedTuple

import numpy as np

from ...config.detection import Detection
from .attribution import Attribution, AttributionTest
from .baseline import Z_95
from .change_point import MAX_POINTS, ChangePoint
from .faults import RETURN_SHARE, Fault
from .history import History, Split
from .network import Instrument
from .sequential import STEP_OVER_RAMP, DetectedChange, finding_threshold, threshold
from .series import Series
from .watches import Watch, WatchedNetwork

# All are chosen.
_UPHELD_Z = 4.0  # A fault that has once passed its threshold stands while all the data shows it this clearly.
_CHANGES_PER_ALARM = 3
_FADED_Z = 3.3  # An alarm that sinks below this has stopped growing.
_UNEXPLAINED_Z = 4.5  # A step this clear on top of a drift is a fault of its own.
_EXPECTED_RETURN_Z = 3.0  # Enough for a return that later data has already shown to be there.


class Window(NamedTuple):
    """An alarm, with the span in which later data can refine it."""

    alarm: DetectedChange
    start_us: float
    end_us: float  # The onset of the series' next alarm, if that comes before `far_us`.
    far_us: float


class Watched(NamedTuple):
    windows: list[Window]
    false_alarms_per_year: float  # Its share of the rate that is allowed for findings.


class CandidateAlarm(NamedTuple):
    alarm: DetectedChange
    start_us: float
    end_us: float
    far_us: float
    watch: Watch
    false_alarms_per_year: float


def windows_around(history: History, alarms: list[DetectedChange]) -> Iterator[Window]:
    for alarm, following in zip_longest(alarms, alarms[1:]):
        start_us, far_us = _reach(history, alarm)
        yield Window(alarm, start_us, min(far_us, following.time_us) if following else far_us, far_us)


def _reach(history: History, alarm: DetectedChange) -> tuple[float, float]:
    """The widest span that is fitted around an alarm."""
    near = history.around(alarm.time_us, alarm.detected_us, MAX_POINTS // 2 + 1)

    def find() -> tuple[int | None, int | None]:
        series = near.read()
        first = series.position(alarm.time_us) - MAX_POINTS // 2
        last = series.position(alarm.detected_us) + MAX_POINTS // 2
        start_us = int(series.time_us[first]) if first > 0 else None
        return start_us, int(series.time_us[last]) if last < len(series) else None

    start_us, end_us = near.remembered(("reach", alarm.time_us, alarm.detected_us), tuple[int | None, int | None], find)
    return -inf if start_us is None else start_us, inf if end_us is None else end_us


def find_faults(
    network: WatchedNetwork, watched: Mapping[Watch, Watched], settings: Detection, least_size: float
) -> list[Fault]:
    candidates = [
        CandidateAlarm(*window, watch, rate) for watch, (windows, rate) in watched.items() for window in windows
    ]
    onsets_us = sorted(each.alarm.time_us for each in candidates if not each.watch.instrument.station)
    confirmation = AlarmConfirmation(network, settings, least_size, onsets_us)
    faults = []
    for candidate in sorted(candidates, key=lambda each: (each.alarm.detected_us, -each.alarm.statistic)):
        for _ in range(_CHANGES_PER_ALARM):
            if (fault := confirmation.confirm(candidate)) is None:
                break
            faults.append(fault)
            confirmation.network = fault.known_to(confirmation.network)
    return sorted(faults, key=lambda fault: fault.change.time_us)


@dataclass
class AlarmConfirmation:
    network: WatchedNetwork
    settings: Detection
    least_size: float
    onsets_us: list[int]

    def confirm(self, candidate: CandidateAlarm) -> Fault | None:
        """The fault behind an alarm, from the data up to the next alarm or, failing that, past it."""
        differences = self.network.differences(*candidate.watch[:2])
        near, far = (self._significant(differences, candidate, end) for end in (candidate.end_us, candidate.far_us))
        if far and (near is None or self._one_drift(differences.between(candidate.start_us, candidate.far_us), far)):
            fault = self._fault(candidate, far, candidate.far_us)
        else:
            fault = self._fault(candidate, near, candidate.end_us) if near else None
        if fault:
            return replace(fault, ended_us=self._return_us(fault, None if far else _EXPECTED_RETURN_Z))
        # What passed the threshold for a while, and then no longer, has ended, is still there, or was chance.
        if not (found := self._passing(differences, candidate)) or not (fault := self._fault(candidate, *found)):
            return None
        whole = differences.between(candidate.start_us, candidate.far_us).likeliest_change()
        if whole and whole.statistic >= _UPHELD_Z and _alike(whole, found[0], candidate.alarm):
            return replace(fault, ended_us=self._return_us(fault, None))
        ended_us = self._return_us(fault, _EXPECTED_RETURN_Z)
        return None if ended_us is None else replace(fault, ended_us=ended_us)

    def _fault(self, candidate: CandidateAlarm, change: ChangePoint, end_us: float) -> Fault | None:
        instrument, reference, _ = candidate.watch
        start_us, odds, needed = candidate.start_us, self.settings.blame_odds, _threshold(change, candidate)
        attribution: Attribution | None = None
        for cut in self._cuts(change, candidate.alarm, end_us):
            # An early attribution rests on less data and gets more tries, so it needs longer odds.
            test = AttributionTest(self.network, change, start_us, cut)
            attribution = test.attribute(instrument, reference, odds if cut == end_us else odds**3)
            if attribution and attribution.other is None:
                break
        if attribution is None:
            return None
        if attribution.instrument.name != instrument.name:
            change = change.reversed()
        if attribution.other is None:
            # The named instrument's own differences hold all the evidence, so they date the change best.
            sharper = self.network.differences(attribution.instrument).between(start_us, end_us).likeliest_change()
            if sharper and sharper.statistic > change.statistic and _alike(sharper, change, candidate.alarm):
                change = sharper
        detected_us = max(candidate.alarm.detected_us, change.time_us)
        return Fault(attribution, change, needed, detected_us, (start_us, candidate.far_us))

    def _cuts(self, change: ChangePoint, alarm: DetectedChange, end_us: float) -> list[float]:
        """Where to end the data for an attribution: before later alarms, which may be another instrument's fault."""
        cuts, quiet_us = [], 2 * alarm.detected_us - change.time_us
        for onset in self.onsets_us if change.kind == "jump" else ():
            if quiet_us < onset < end_us:
                cuts.append(onset)
                quiet_us = 2 * onset - change.time_us
        return [*cuts, end_us]

    def _passing(self, differences: History, candidate: CandidateAlarm) -> tuple[ChangePoint, float] | None:
        """The change behind an alarm, from the data up to whichever moment showed it best, and that moment."""
        found = []
        for end_us in _doubling_ends(candidate.alarm, min(candidate.end_us, differences.last_us)):
            change = differences.between(candidate.start_us, end_us).likeliest_change()
            if change is None or change.statistic < _FADED_Z:
                break
            if self._significant(differences, candidate, end_us):
                found.append((change, end_us))
        return max(found, key=lambda each: each[0].statistic, default=None)

    def _significant(self, differences: History, candidate: CandidateAlarm, end_us: float) -> ChangePoint | None:
        window = differences.between(candidate.start_us, end_us)
        change = window.likeliest_change()
        if change is None or change.time_us > candidate.alarm.detected_us:
            return None
        # Chance overstates what it brings over the threshold, so the low end of the interval must be large enough.
        low_share = 1 - Z_95 / max(abs(change.estimate.statistic), Z_95)
        level = change.level_at(window.time_at(-1)) if change.kind == "drift" else change.estimate.size
        large = low_share * abs(level) >= STEP_OVER_RAMP * self.least_size
        return change if large and change.statistic >= _threshold(change, candidate) else None

    def _one_drift(self, window: History, change: ChangePoint) -> bool:
        """Whether a drift, which can raise several alarms on its way, explains the whole window."""
        if change.kind != "drift":
            return False
        rest = window.split(Split(change.time_us, trending=True)).likeliest_change("jump")
        return rest is None or rest.white_statistic < _UNEXPLAINED_Z

    def _return_us(self, fault: Fault, least_statistic: float | None) -> int | None:
        """When the level stepped back, if it did. By default that step must pass the threshold of an alarm."""
        moved, change = fault.attribution, fault.change
        since = fault.known_to(self.network).differences(moved.instrument).between(change.time_us, fault.span_us[1])
        # A drift is taken for level here, or its own slope would take up the step that ends it.
        since = since.edited(_level) if change.kind == "drift" else since
        back = (since.edited(_against, moved.other) if moved.other else since).likeliest_change("jump")
        if back is None:
            return None
        needed = least_statistic or threshold(np.array([back.window_years]), self.settings.false_alarms_per_year)[0]
        level = change.level_at(back.time_us) / (2 if change.kind == "drift" else 1)  # Its mean until then.
        left, allowed = level + back.estimate.size, max(RETURN_SHARE * abs(level), 2.5 * back.estimate.standard_error)
        return back.time_us if back.statistic >= needed and abs(left) < min(allowed, abs(level)) else None


def _level(series: Series) -> Series:
    return replace(series, trending=np.zeros(len(series), bool))


def _against(series: Series, other: Instrument) -> Series:
    return series[other.opposite(series)]


def _threshold(change: ChangePoint, candidate: CandidateAlarm) -> float:
    return finding_threshold(change.window_years, candidate.false_alarms_per_year)


def _doubling_ends(alarm: DetectedChange, last_us: float) -> Iterator[float]:
    """The moment of the alarm, and those at 2, 4, 8… times its delay."""
    elapsed_us = alarm.detected_us - alarm.time_us + 1
    for doubling in range(8):
        if (end_us := alarm.time_us + elapsed_us * 2**doubling) <= last_us:
            yield end_us


def _alike(one: ChangePoint, other: ChangePoint, alarm: DetectedChange) -> bool:
    """Whether two estimates can be of one change: the same sign, and onsets as close as the alarm was quick."""
    slack_us = 2 * (alarm.detected_us - min(alarm.time_us, other.time_us))
    return one.estimate.size * other.estimate.size > 0 and abs(one.time_us - other.time_us) <= slack_us
