"""Taking up the replay of a series where its points last stood as they do now."""

from itertools import zip_longest
from typing import NamedTuple

from msgspec import Struct

from .baseline import LEAST_POINTS
from .change_point import MAX_POINTS
from .history import History
from .sequential import DetectedChange, FullTest, Screen, arrivals, run_sequential_test
from .series import DAY_US

_SETTLED_US = 4 * DAY_US
# Late passes change the last days of a series, and final products the last months.
_RESUME_LAGS_US = (0, DAY_US // 4, _SETTLED_US, 120 * DAY_US)


class Prefix(NamedTuple):
    """The first points of a series."""

    points: int
    last_us: int
    checksum: int | None = None

    def begins(self, history: History) -> bool:
        """Whether the series still has just these points up to their last time."""
        return history.checksum_up_to(self.last_us) == self.checksum


class KeptTest(NamedTuple):
    prefix: Prefix
    screen: Screen | None
    next_points: int | None = None  # Of the test after it, which may not be kept.


class Checkpoint(Struct, frozen=True):
    changes: tuple[DetectedChange, ...] = ()
    tests: tuple[KeptTest, ...] = ()  # Some of the full tests.
    settled: Prefix | None = None  # Up to a few days before the end. These points need no new screening.
    checksum: int = 0  # Of all points that were tested.

    @property
    def alarms(self) -> list[DetectedChange]:
        return [change for change in self.changes if change.reported]


def brought_up_to_date(
    earlier: Checkpoint, history: History, false_alarms_per_year: float, least_size: float, growth: float
) -> Checkpoint:
    """The result of `run_sequential_test` on all of the history. `earlier` must have had the same settings."""
    if earlier.checksum == history.checksum:
        return earlier
    kept = list(earlier.tests)
    while kept and not kept[-1].prefix.begins(history):
        kept.pop()
    resumed, screen, next_points = kept.pop() if kept else KeptTest(Prefix(LEAST_POINTS, -(2**62)), None)
    series = history.last(len(history) - resumed.points + MAX_POINTS).read()
    skipped, counts = len(history) - len(series), arrivals(series)
    if screen and earlier.settled and earlier.settled.begins(history):
        counts = counts[counts > min(earlier.settled.points, (next_points or len(history)) - 1) - skipped]
    changes = [change for change in earlier.changes if change.detected_us < resumed.last_us]
    start = FullTest(resumed.points - skipped, screen)
    replay = run_sequential_test(series, false_alarms_per_year, least_size, counts, growth, start, changes)

    def prefix(count: int) -> Prefix:
        return Prefix(skipped + count, int(series.time_us[count - 1]))

    def checked(own: Prefix) -> Prefix:
        return own._replace(checksum=history.checksum_up_to(own.last_us)) if own.checksum is None else own

    kept += [
        KeptTest(prefix(test.points), test.screen, following and skipped + following.points)
        for test, following in zip_longest(replay.tests, replay.tests[1:])
    ]
    settled = series.position(history.last_us - _SETTLED_US + 1)
    return Checkpoint(
        tuple(replay.changes),
        tuple(test._replace(prefix=checked(test.prefix)) for test in _worth_keeping(kept, history.last_us)),
        checked(prefix(settled)) if settled else None,
        history.checksum,
    )


def _worth_keeping(tests: list[KeptTest], last_us: int) -> list[KeptTest]:
    """For each lag, the last full test before it and the first one after it, which will take its place.

    Screens are large, so only those that late passes may need are kept.
    """
    older = {lag_us: sum(last_us - test.prefix.last_us >= lag_us for test in tests) for lag_us in _RESUME_LAGS_US}
    chosen = sorted({index for count in older.values() for index in (count - 1, count) if 0 <= index < len(tests)})
    return [tests[index] if index >= older[_SETTLED_US] - 1 else tests[index]._replace(screen=None) for index in chosen]
