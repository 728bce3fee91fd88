"""Live monitoring, replayed: test as each point comes, with the data up to it, and start a new phase after an alarm.

A full fit at every point would be slow. So one fit screens the points ahead with its coefficients held, and the next
is made where the screen nears a threshold or the phase has grown by a set share.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict, replace

from .baseline import LEAST_POINTS, Baseline, BaselineFit, Estimate, Scores, fit_baseline
from .change_point import EDGE_POINTS, MAX_POINTS, ChangePoint, locate
from .gross import LEAST_GROSS_POINTS, MOST_GROSS_POINTS, GrossTest, running_statistic
from .series import YEAR_US, Floats, Integers, Series

_EARLIER_POINTS = 1500  # Of past phases, which still tell of the noise and the sites.
_WINDOWS = np.unique(np.geomspace(EDGE_POINTS + 1, MAX_POINTS, 36).astype(np.int64))
# These four trade the cost of a replay against a late alarm. Chosen.
_GROWTH = 0.4
_SCREEN_MARGIN = 0.1
_SCREEN_TESTS = 256
_RETEST_PARTS = 30  # A window is fitted again only once a thirtieth of it is new.
_NEAR_CLIPPING = 0.4  # A mean score above this is a change that clipping understates.
_LOWEST_THRESHOLD = 3.6  # The formula in `threshold` holds only far out in the tail.
_LOWEST_FINDING = 4.5  # Tuned on the Hawaii and Biscay sets: over years, real records wander to about 4.
STEP_OVER_RAMP = 0.75  # A ramp's last value is a third above the step that fits it best.
# Tuned with benchmarks/detection.py, so that the measured false-alarm rate is about half of the one asked for.
_CROSSINGS = 0.6


class DetectedChange(ChangePoint, frozen=True):
    """A significant change. One under the least size starts a new phase but is not `reported`."""

    detected_us: int
    reported: bool = True

    @property
    def reached(self) -> float:
        return self.level_at(self.detected_us)


class Screen(Struct, frozen=True):
    """What a full test leaves for screening the points after it. Indices count from the test's first point."""

    baseline: Baseline
    count: int  # Of the fitted points.
    phase_start: int
    limits: list[float]  # On the squared statistic, for each window from the longest.
    gross: GrossTest
    gross_limit: float

    def first_suspicious(self, series: Series, counts: Integers) -> int | None:
        """The first of these later counts at which a full test might raise an alarm."""
        if not len(counts):
            return None
        scores, first = self.baseline.scores(series), max(self.phase_start, self.count - MOST_GROSS_POINTS)
        gross = running_statistic(self.gross.ratios(scores.residual[first:], scores.weight[first:]))
        suspicious = counts[gross[counts - first - 1] >= self.gross_limit]
        if not len(suspicious):
            return self._first_near_limit(scores, counts)
        return self._first_near_limit(scores, counts[counts < suspicious[0]]) or int(suspicious[0])

    def _first_near_limit(self, scores: Scores, counts: Integers) -> int | None:
        windows, limits = _WINDOWS[: len(self.limits)][::-1], np.array(self.limits)
        weight = scores.weight[self.phase_start :]
        evidence, information = _running_sum(weight * scores.score[self.phase_start :]), _information(weight)
        for offset in range(0, len(counts), _SCREEN_TESTS):
            part = counts[offset : offset + _SCREEN_TESTS, None]
            ends = part - self.phase_start
            share, variance = _contrast(information, ends, windows)
            total = evidence[ends] * share - evidence[ends - windows]
            due = (part - self.count) * _RETEST_PARTS >= windows
            near = (due & (total * total >= limits * variance)).any(axis=1)
            if near.any():
                return int(part[near.argmax(), 0])
        return None


class FullTest(NamedTuple):
    points: int  # How many the series then had.
    screen: Screen | None = None  # None where it found a change, or where the screen was not kept.


_FIRST_TEST = FullTest(LEAST_POINTS)


class Replay(NamedTuple):
    changes: list[DetectedChange]
    tests: list[FullTest]

    @property
    def alarms(self) -> list[DetectedChange]:
        return [change for change in self.changes if change.reported]


def threshold(window_years: Floats, false_alarms_per_year: float) -> Floats:
    """The z that raises an alarm. Short windows get more tries in a year, so they must reach a higher one.

    Steady noise crosses z in windows of about one length at a rate proportional to z³ exp(−z²/2) / length, so z solves
    z² = 2 ln(0.6 / (rate · years^0.7)) + 6 ln z. The power of 0.7 in place of 1 spends more of the allowed rate on
    short windows, which catch the urgent faults.
    """
    target = 2 * np.log(_CROSSINGS / (false_alarms_per_year * np.maximum(window_years, 1e-4) ** 0.7))
    z = np.full(len(window_years), 4.0)
    for _ in range(3):
        z = np.sqrt(np.maximum(target + 6 * np.log(z), _LOWEST_THRESHOLD**2))
    return z


def finding_threshold(window_years: float, false_alarms_per_year: float) -> float:
    """The z at which a change becomes a finding, where its series has this share of the rate for findings."""
    return max(float(threshold(np.array([window_years]), false_alarms_per_year)[0]), _LOWEST_FINDING)


def run_sequential_test(
    series: Series,
    false_alarms_per_year: float,
    least_size: float,
    counts: Integers | None = None,
    growth: float = _GROWTH,
    start: FullTest = _FIRST_TEST,
    earlier: Sequence[DetectedChange] = (),
) -> Replay:
    """Replay a series, with a test whenever it has one of `counts` points; by default after each new time.

    A larger `growth` saves fits, and may let an alarm come a little late. To take up a replay at one of its tests,
    give that as `start` and the changes before it as `earlier`. Only MAX_POINTS before that test are then needed.
    """
    counts = arrivals(series) if counts is None else counts
    changes, tests, screen = list(earlier), [], start.screen
    count = start.points if screen else _next_test(counts, start.points)
    phase_start = _phase_start(series, changes)
    while count is not None:
        first = max(phase_start - _EARLIER_POINTS, count - MAX_POINTS, 0)
        horizon = count + max(int(growth * (count - max(phase_start, first))), EDGE_POINTS)
        window, found = _phased(series[first:horizon], changes), None
        if screen is None:
            alarms = sum(change.detected_us >= window.time_us[0] for change in changes)
            fitted, start_index = window[: count - first], max(phase_start - first, 0)
            test = WindowTest(fitted, int(alarms), start_index, false_alarms_per_year, least_size)
            found = test.change()
            screen = None if found else test.screen()
        tests.append(FullTest(count, screen))
        if screen:
            suspicious = screen.first_suspicious(window, counts[(counts > count) & (counts <= horizon)] - first)
            count, screen = _next_test(counts, horizon + 1) if suspicious is None else suspicious + first, None
        elif found and found.kind == "drift" and abs(found.reached) < least_size:
            # A new phase would swallow it, so let it grow.
            count = _next_test(counts, count + 1 + (count - series.position(found.time_us)) // 50)
        elif found:
            changes.append(_judged(found, changes, least_size))
            phase_start = _phase_start(series, changes)
            count = _next_test(counts, max(count + 1, phase_start + 3 * EDGE_POINTS))
    return Replay(changes, tests)


def arrivals(series: Series) -> Integers:
    """How many points there are after each new time."""
    return np.flatnonzero(np.diff(series.time_us, append=2**62)) + 1


def _next_test(counts: Integers, least: int) -> int | None:
    index = counts.searchsorted(least)
    return int(counts[index]) if index < len(counts) else None


def _phased(series: Series, changes: list[DetectedChange]) -> Series:
    """Give each phase its own segments.

    The points that raised an alarm overstate the change and may predate it, so they belong to neither phase. Those
    of an unreported change stay in the new one, which would otherwise take a fault that follows at once for its level.
    """
    for change in changes:
        series = series.split_at(change.time_us, trending=change.kind == "drift")
        if change.reported:
            series = series.split_at(change.detected_us + 1)
    return series


def _phase_start(series: Series, changes: list[DetectedChange]) -> int:
    """Where the last phase starts."""
    if not changes:
        return 0
    return series.position(changes[-1].detected_us + 1 if changes[-1].reported else changes[-1].time_us)


def _judged(change: DetectedChange, earlier: list[DetectedChange], least_size: float) -> DetectedChange:
    """Report a change that reaches the least size. Small ones that add up to it are a drift."""
    if abs(change.reached) >= least_size:
        return change
    small = [change]
    for other in reversed(earlier):
        if other.reported:
            break
        small.append(other)
    total = sum(other.reached for other in small)
    if abs(total) < least_size:
        return replace(change, reported=False)
    years = (change.detected_us - small[-1].time_us) / YEAR_US
    rate = Estimate(total / years, abs(total / years / change.estimate.statistic))
    return replace(change, kind="drift", time_us=small[-1].time_us, estimate=rate)


class WindowTest:
    """The test of a series' last points for a step, in windows of many lengths."""

    def __init__(self, series: Series, alarms: int, phase_start: int, false_alarms_per_year: float, least: float):
        count = len(series)
        self._series, self._phase_start = series, phase_start
        self._fit: BaselineFit = fit_baseline(series, alarms=alarms)
        self._windows = _WINDOWS[count - phase_start - EDGE_POINTS >= _WINDOWS][::-1]
        least = STEP_OVER_RAMP * least
        spans_years = np.append(self._windows, LEAST_GROSS_POINTS) * self._fit.spacing_years
        deviates = threshold(spans_years, false_alarms_per_year)
        self._gross, self._gross_threshold = self._fit.gross_test(least), float(deviates[-1])
        # Heavy tails have not averaged out in the shortest windows. Tuned, as _CROSSINGS is.
        deviates = deviates[:-1] + 20 / self._windows**2
        self._thresholds = self._fit.as_statistic(deviates, self._windows)
        self._z, self._precision = self._fit.scan(count - self._windows)
        # Clipping caps what a scan can show, so a change as large as the noise is left for `locate` to measure.
        sized = np.minimum(least * np.sqrt(self._precision), _NEAR_CLIPPING * np.sqrt(self._windows))
        self._thresholds = np.maximum(self._thresholds, sized)

    def change(self) -> DetectedChange | None:
        large = np.abs(self._z) >= self._thresholds
        first = self._phase_start + EDGE_POINTS
        gross = self._fit.gross_tail(self._gross, first)[1] >= self._gross_threshold
        if not (large.any() or gross) or not (found := locate(self._series, self._fit, first)):
            return None
        return DetectedChange(**asdict(found), detected_us=int(self._series.time_us[-1]))

    def screen(self) -> Screen:
        count, information = len(self._series), _information(self._fit.weight[self._phase_start :])
        # What the full test loses to the other terms is taken to stay as it is now.
        kept = self._precision / _contrast(information, np.array(count - self._phase_start), self._windows)[1]
        limits = (self._thresholds - _SCREEN_MARGIN) ** 2 * kept.clip(0.5, 1)
        gross_limit = self._gross_threshold - 5 * _SCREEN_MARGIN
        return Screen(self._fit.baseline, count, self._phase_start, limits.tolist(), self._gross, gross_limit)


def _running_sum(values: Floats) -> Floats:
    return np.concatenate([[0.0], values.cumsum()])


def _information(weight: Floats) -> Floats:
    return _running_sum(weight * weight) + 1e-12


def _contrast(information: Floats, ends: Integers, windows: Integers) -> tuple[Floats, Floats]:
    """The share of the information up to each end that lies before each window, and the variance of their contrast."""
    before = information[ends - windows]
    share = before / information[ends]
    return share, before * (1 - share) + 1e-12
