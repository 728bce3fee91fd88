"""A long series that is read only where a question about it is new.

Its points are tallied by period, so what is asked of some periods keeps its answer for as long as their checksums stay.
"""

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from math import inf
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from ...config.common.findings import Kind
from .change_point import ChangePoint, likeliest_change
from .network import Instrument
from .series import DAY_US, Mask, Series

# Chosen: a new point costs the reading of its period, and each period a row in the tally. It holds whole coarse bins.
PERIOD_US = 30 * DAY_US

Answer = TypeVar("Answer")


class Period(NamedTuple):
    number: int  # Since 1970.
    points: int
    checksum: int
    last_us: int


class Split(NamedTuple):
    """A known change, in the points that were compared with all of some instruments."""

    time_us: int
    trending: bool
    against: tuple[Instrument, ...] = ()

    def applied(self, series: Series) -> Series:
        where: Mask | bool = True
        for instrument in self.against:
            where &= instrument.opposite(series)
        return series.split_at(self.time_us, trending=self.trending, where=where)


class Answers:
    """Those of the last run, and those `given` in this one, as JSON by a digest of the question."""

    def __init__(self, earlier: Mapping[str, msgspec.Raw]) -> None:
        self._earlier = earlier
        self.given: dict[str, msgspec.Raw] = {}

    def to(self, question: object, answer_type: Any, work: Callable[[], Answer]) -> Answer:
        key = hashlib.sha1(msgspec.json.encode(question), usedforsecurity=False).hexdigest()[:20]
        if (known := self.given.get(key, self._earlier.get(key))) is not None:
            self.given[key] = known
            with suppress(msgspec.ValidationError):  # JSON has no NaN.
                answer: Answer = msgspec.json.decode(known, type=answer_type)
                return answer
        answer = work()
        self.given[key] = msgspec.Raw(msgspec.json.encode(answer))
        return answer


@dataclass(frozen=True)
class History:
    """Some periods of a series. Its length and its indices are those of the whole periods, before any edit."""

    name: object  # Tells it from other series.
    tally: Sequence[Period]  # In time order, and without the empty ones.
    reader: Callable[[Sequence[Period]], Series]
    answers: Answers
    span_us: tuple[float, float] = (-inf, inf)
    splits: tuple[Split, ...] = ()
    edits: tuple[tuple[Any, ...], ...] = ()

    def __len__(self) -> int:
        return self._starts[-1]

    @cached_property
    def _starts(self) -> list[int]:
        return [0, *accumulate(period.points for period in self.tally)]

    @property
    def periods(self) -> list[int]:
        return [period.number for period in self.tally]

    @property
    def last_us(self) -> int:
        return self.tally[-1].last_us

    @property
    def checksum(self) -> int:
        return sum(period.checksum for period in self.tally) % 2**64

    def read(self) -> Series:
        series = self.reader(self.tally).between(*self.span_us)
        for split in self.splits:
            series = split.applied(series)
        for edit, *arguments in self.edits:
            series = edit(series, *arguments)
        return series

    def remembered(self, question: object, answer_type: Any, work: Callable[[], Answer]) -> Answer:
        """The result of `work`, which may depend only on these points and on the plain values in `question`."""
        edits = [(edit.__name__, *arguments) for edit, *arguments in self.edits]
        splits = [split for split in self.splits if split.time_us < self.span_us[1]]
        return self.answers.to((self.name, self.checksum, self.span_us, splits, edits, question), answer_type, work)

    def likeliest_change(self, kind: Kind | None = None) -> ChangePoint | None:
        return self.remembered(("change", kind), ChangePoint | None, lambda: likeliest_change(self.read(), kind))

    def time_at(self, index: int) -> int:
        """The time of a point. A negative index counts from the end of the span."""
        part = self.last(self.tally[-1].points - index) if index < 0 else self.holding(index)
        at = index if index < 0 else index - self._starts[self._place(index)]
        return part.remembered(("time", at), int, lambda: int(part.read().time_us[at]))

    def checksum_up_to(self, time_us: int) -> int:
        """Of the points up to and including a time."""
        place = bisect_left(self.tally, time_us // PERIOD_US, key=lambda period: period.number)
        rest = self.reader(self.tally[place : place + 1]).between(-inf, time_us + 1)
        return (self._with(self.tally[:place]).checksum + int(rest.checksums().sum())) % 2**64

    def between(self, start_us: float, end_us: float) -> Self:
        first = bisect_right(self.tally, start_us, key=lambda period: (period.number + 1) * PERIOD_US)
        stop = bisect_left(self.tally, end_us, key=lambda period: period.number * PERIOD_US)
        return replace(self, tally=self.tally[first:stop], span_us=(start_us, end_us))

    def around(self, start_us: int, end_us: int, points: int) -> Self:
        """The periods of a span, both ends included, and enough on either side for so many more points."""
        first = bisect_left(self.tally, start_us // PERIOD_US, key=lambda period: period.number)
        stop = bisect_right(self.tally, end_us // PERIOD_US, key=lambda period: period.number)
        return self.holding(self._starts[first] - points, self._starts[stop] + points - 1)

    def holding(self, first: int, last: int | None = None) -> Self:
        """The periods of the points from one index to another."""
        return self._with(self.tally[self._place(first) : self._place(first if last is None else last) + 1])

    def first(self, points: int) -> Self:
        return self.holding(0, points - 1)

    def last(self, points: int) -> Self:
        return self.holding(len(self) - points, len(self) - 1)

    def during(self, periods: Collection[int]) -> Self:
        return self._with([period for period in self.tally if period.number in periods])

    def split(self, *splits: Split) -> Self:
        return replace(self, splits=self.splits + splits)

    def edited(self, edit: Callable[..., Series], *arguments: object) -> Self:
        """What `edit(points, *arguments)` makes of the points, after the splits."""
        return replace(self, edits=(*self.edits, (edit, *arguments)))

    def _place(self, index: int) -> int:
        return max(bisect_right(self._starts, index) - 1, 0)

    def _with(self, tally: Sequence[Period]) -> Self:
        return replace(self, tally=tally)
