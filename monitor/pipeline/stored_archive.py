"""The stored series of a variable, read as detection asks for them."""

import threading
from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ...analytics.detection.archive import Archive, View, ids_of
from ...analytics.detection.history import PERIOD_US, Period
from ...analytics.detection.series import Series
from ...analytics.groups import run_starts
from ...analytics.matching.track import Columns
from ...store.database import Store
from ...store.watched import read_points, read_tally
from .watched_series import Catalogue

MAX_CACHED_POINTS = 1_500_000  # About 170 MB: the windows of four missions and their buoys, which take years to fill.
_POINTS_A_PERIOD = 25  # What even an empty one takes in memory.
_MOST_READ_AHEAD = 300_000


class _RecentPeriods:
    """What this process has read. The least recently used goes."""

    def __init__(self) -> None:
        self._periods: OrderedDict[tuple[View, Period], Series] = OrderedDict()
        self._lock = threading.Lock()
        self.points = 0

    def get(self, key: tuple[View, Period], /) -> Series | None:
        with self._lock:
            if (series := self._periods.get(key)) is not None:
                self._periods.move_to_end(key)
            return series

    def __setitem__(self, key: tuple[View, Period], series: Series, /) -> None:
        with self._lock:
            if self._periods.setdefault(key, series) is series:
                self.points += len(series) + _POINTS_A_PERIOD
            while self.points > MAX_CACHED_POINTS:
                self.points -= len(self._periods.popitem(last=False)[1]) + _POINTS_A_PERIOD


_cache = _RecentPeriods()


def stored_archive(store: Store, catalogue: Catalogue, variable: str) -> Archive:
    """It holds until the next `refresh_series`."""
    numbers = catalogue.numbers(variable)
    ids = [id_ for number in numbers.values() for id_ in ids_of(number)]
    with store.read() as db:
        tally = read_tally(db, ids)
    return Archive(numbers, catalogue.labels, tally, _Reader(store, ids, tally), _cache)


class _Reader:
    """A query costs as much as thousands of points, so the newest periods are read once for all series together."""

    def __init__(self, store: Store, ids: list[int], tally: Columns) -> None:
        self._store, self._ids = store, ids
        first = int(tally["period"].min(initial=0))
        since = np.bincount(tally["period"] - first, tally["points"])[::-1].cumsum()
        self._shared_from_us = (first + int(np.count_nonzero(since > _MOST_READ_AHEAD))) * PERIOD_US
        self._held_from_us = 2**62
        self._held: list[dict[int, Series]] = []

    def __call__(self, ids: Sequence[int], site: int | None, start_us: int, end_us: int) -> dict[int, list[Series]]:
        shared_us = max(start_us, self._shared_from_us)
        if shared_us < min(end_us, self._held_from_us):
            self._held.insert(0, self._read(self._ids, None, shared_us, self._held_from_us))
            self._held_from_us = shared_us
        older = [self._read(ids, site, start_us, min(end_us, shared_us))] if start_us < shared_us else []
        return {id_: [part[id_] for part in (*older, *self._held) if id_ in part] for id_ in ids}

    def _read(self, ids: Sequence[int], site: int | None, start_us: int, end_us: int) -> dict[int, Series]:
        with self._store.read() as db:
            columns = read_points(db, ids, site, start_us, end_us)
        own = columns.pop("series")
        points = Series(**columns, trending=np.zeros(len(own), bool))
        starts = np.flatnonzero(run_starts(own)).tolist()
        return {int(own[start]): points[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=False)}
