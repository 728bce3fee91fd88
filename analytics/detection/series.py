"""A difference series as the detector sees it: sorted, thinned where dense, and labelled by segment."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...config.common.times import from_ms

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

DAY_US = 86_400_000_000
YEAR_US = 365.25 * DAY_US
NO_SITE = 0
# Chosen: weather that lasts for days can make up a tenth of the variance of single pairs. Whitening leaves this much.
PAIR_MEMORY = 0.063
BATCH_US = DAY_US // 4
_DENSE_PAIRS = 8
SEASON_US = 20 * DAY_US  # Chosen: longer than a storm, and much shorter than a season.
_SEASON_UNIT = 2.0**-24
_MIXERS = np.random.SeedSequence(0).generate_state(13, np.uint64)[:, None] | np.uint64(1)


def to_datetime(time_us: int) -> datetime:
    return from_ms(time_us // 1000)


def label_code(label: str) -> int:
    """A number for a name that does not depend on what other names there are. The empty name is NO_SITE."""
    return zlib.crc32(label.encode(errors="replace"))


@dataclass(frozen=True)
class Series:
    """Points in time order. A point is one pair, one overpass, or the mean of many pairs."""

    time_us: Integers  # When the point was complete.
    difference: Floats
    reference_value: Floats  # For a wide crossing, the mean of both sides.
    season: Floats  # The mean reference value over the last weeks.
    scale: Floats  # The expected standard error. Only its ratios matter: the fit finds the factor.
    memory: Floats  # The share of the variance that is expected to last for days.
    effect: Floats  # What a change of size 1 adds to the point: 1, unless the change grows with the level.
    pairs: Integers
    link: Integers  # The two instruments, the kind of evidence, and the known changes so far.
    product: Integers
    counterpart_product: Integers
    site: Integers
    counterpart: Integers  # The reference, or the mission when the series is seen from the other side.
    trending: Mask  # The segment is known to drift.

    def __len__(self) -> int:
        return len(self.time_us)

    def __getitem__(self, selection: slice | Mask | Integers) -> Self:
        return type(self)(*[column[selection] for column in vars(self).values()])

    @property
    def segment(self) -> Integers:
        """Points with one code share an offset, a dependence on the reference's value, and a noise factor."""
        return self.link + self.product + 3 * self.counterpart_product

    def position(self, time_us: float) -> int:
        """The index of the first point at or after a time."""
        return int(self.time_us.searchsorted(time_us))

    def between(self, start_us: float, end_us: float) -> Self:
        return self[self.position(start_us) : self.position(end_us)]

    def checksums(self) -> NDArray[np.uint64]:
        """A hash of each point. Their sum, modulo 2⁶⁴, tells whether any set of points has changed."""
        floats = self.difference, self.reference_value, self.season, self.scale, self.memory, self.effect
        codes = self.time_us, self.pairs, self.link, self.product, self.counterpart_product, self.site
        words = np.array([column.view(np.uint64) for column in (*floats, *codes)])
        return _mixed(_mixed(words, _MIXERS[:-1]).sum(axis=0), _MIXERS[-1])

    def seen_from_reference(self, mission: int) -> Self:
        """The same points with the sign turned, and the mission as the other instrument."""
        return replace(
            self,
            difference=-self.difference,
            counterpart=np.full_like(self.counterpart, mission),
            product=self.counterpart_product,
            counterpart_product=self.product,
        )

    def split_at(self, time_us: int, *, trending: bool = False, where: Mask | bool = True) -> Self:
        """Give points segments of their own from a time on, so that a known change is not found again."""
        changed = (self.time_us >= time_us) & where
        link = np.where(changed, (self.link * 31 + time_us) % (2**55 - 55), self.link)
        return replace(self, link=link, trending=self.trending | (changed & trending))

    def binned(self, width_us: int, edge_us: int = 0) -> Self:
        """One point for each segment and site in each time bin, weighted by 1 / scale². A bin begins at `edge_us`."""
        keys = np.array([self.site, self.segment, (self.time_us - edge_us) // width_us])
        order = np.lexsort(keys)
        starts = np.flatnonzero(np.r_[len(self) > 0, np.diff(keys[:, order]).any(axis=0)])
        return self[order]._averaged(starts, independent=True).in_time_order()

    def shortened(self, points: int, edge_us: int = 0) -> Self:
        """The series itself, or in the finest bins that leave about so many points."""
        series, width_us = self, BATCH_US
        while len(series) > points and width_us < YEAR_US:
            series, width_us = series.binned(width_us, edge_us), 2 * width_us
        return series

    def _averaged(self, starts: Integers, *, independent: bool) -> Self:
        """The mean of each run of points from one of `starts` to the next.

        Unless their errors are `independent`, a mean counts as one of its points.
        """
        counts, weights = np.diff(starts, append=len(self)), self.scale**-2
        total, last = np.add.reduceat(weights, starts), self[starts + counts - 1]

        def mean(values: Floats) -> Floats:
            return np.where(counts > 1, np.add.reduceat(weights * values, starts) / total, values[starts])

        return replace(
            last,
            difference=mean(self.difference),
            reference_value=mean(self.reference_value),
            effect=mean(self.effect),
            scale=total**-0.5 if independent else last.scale,
            pairs=np.add.reduceat(self.pairs, starts),
        )

    def in_time_order(self, *ties: Integers) -> Self:
        """Points of one time are ordered by `ties`, and otherwise stay as they are."""
        return self[np.lexsort((*ties[::-1], self.time_us))]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The points of one part after another."""
        return cls(*map(np.concatenate, zip(*[vars(part).values() for part in parts], strict=True)))


def _mixed(words: NDArray[np.uint64], factors: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for _ in range(2):
        words ^= words >> np.uint64(32)
        words *= factors
    return words


def batch_ends(time_us: Integers) -> Integers:
    """How many points there are at the end of each batch. The first arrival in every six hours ends one."""
    firsts = np.flatnonzero(np.diff(time_us // BATCH_US, prepend=time_us[:1] // BATCH_US - 1))
    return np.searchsorted(time_us, time_us[firsts], side="right")


def build_series(
    time_us: Integers, difference: Floats, reference_value: Floats, **columns: NDArray[Any] | float
) -> Series:
    """Make a series of points in any order. `columns` give other fields of `Series`.

    Points with a missing number, and exact repeats, are left out.
    """
    codes = dict.fromkeys(("link", "product", "counterpart_product", "counterpart"), 0)
    given = (
        codes
        | {"scale": 1.0, "effect": 1.0, "memory": PAIR_MEMORY, "pairs": 1, "site": NO_SITE, "trending": False}
        | columns
    )
    whole = {name: np.broadcast_to(column, time_us.shape) for name, column in given.items()}
    series = Series(time_us, difference, reference_value, reference_value, **whole)
    series = series[(np.abs(difference) < 1e9) & (np.abs(reference_value) < 1e9)]
    if not (np.diff(series.time_us) > 0).all():
        keys = (series.difference, series.reference_value, series.segment, series.site, series.time_us)
        order = np.lexsort(keys)
        series = series[order[np.r_[True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)]]]
    return _thinned(replace(series, season=_trailing_mean(series.time_us, series.reference_value)))


def _trailing_mean(time_us: Integers, values: Floats) -> Floats:
    first = np.searchsorted(time_us, time_us - SEASON_US)
    # Sums of whole units do not depend on where the points begin.
    total = np.concatenate([[0], np.cumsum(np.rint(values / _SEASON_UNIT).astype(np.int64))])
    return np.asarray((total[1:] - total[first]) / (np.arange(1, len(values) + 1) - first) * _SEASON_UNIT)


def _thinned(series: Series) -> Series:
    """Average a site's pairs within a batch where they are many: neighbours along a track share their errors."""
    batch = np.searchsorted(batch_ends(series.time_us), np.arange(len(series)), side="right")
    if not len(series) or np.bincount(batch).max() <= _DENSE_PAIRS:
        return series
    order = np.lexsort((series.site, series.segment, batch))
    ordered, batch = series[order], batch[order]
    first = np.r_[True, (np.diff(batch) != 0) | (np.diff(ordered.segment) != 0) | (np.diff(ordered.site) != 0)]
    group = np.cumsum(first) - 1
    dense = np.bincount(group)[group] > _DENSE_PAIRS
    if not dense.any():
        return series
    means = ordered._averaged(np.flatnonzero(first | ~dense), independent=False)
    return means.in_time_order(means.site, means.segment)


NO_POINTS = build_series(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
