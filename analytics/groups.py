"""Sums over groups of array elements, without a Python loop.

Each group is summed on its own and in order, so a result never depends on what else is in the arrays.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .geometry import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_FEW_RUNS = 30  # Up to so many, sorting each by itself is quicker.


def has_values(values: Floats | None) -> bool:
    """Whether any is a number. A quantity that a product lacks is one NaN, repeated without a copy."""
    return values is not None and not np.isnan(values[:1] if values.strides == (0,) else values).all()


def run_starts(*keys: NDArray[Any]) -> Mask:
    """Where a run of equal keys begins."""
    starts = np.zeros(len(keys[0]), bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def after_gap(time_ms: NDArray[Any], gap_ms: float) -> Mask:
    """The first time, and each that follows the one before by more than `gap_ms`."""
    starts = np.ones(len(time_ms), bool)
    starts[1:] = np.diff(time_ms) > gap_ms
    return starts


def number_runs(starts: Mask) -> Indices:
    numbers = starts.astype(np.intp)
    numbers[:1] -= 1
    return np.cumsum(numbers, out=numbers)


def expand_ranges(first: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Every index of each range [first, stop), beside the number of its range."""
    sizes = np.maximum(stop - first, 0)
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(sizes) - sizes - first, sizes)


def group_mean(group: Indices, values: Floats, groups: int = 0) -> Floats:
    """The mean of each group's numbers; NaN where it has none."""
    known = ~np.isnan(values)
    counts = np.bincount(group, known, groups)
    mean: Floats = np.bincount(group, np.where(known, values, 0.0), groups) / np.where(counts > 0, counts, np.nan)
    return mean


def group_mean_and_std(group: Indices, values: Floats, groups: int = 0) -> tuple[Floats, Floats]:
    """The mean, and the sample standard deviation √(Σ(x − mean)² / (n − 1)), which is 0 for a single number."""
    mean = group_mean(group, values, groups)
    squares = np.bincount(group, np.fmax((values - mean[group]) ** 2, 0), groups)  # NaN adds nothing.
    return mean, np.sqrt(squares / np.maximum(np.bincount(group, ~np.isnan(values), groups) - 1, 1))


def group_median(group: Indices, values: Floats, groups: int = 0) -> Floats:
    """The median of each group's numbers; NaN where it has none."""
    known = ~np.isnan(values)
    groups = max(groups, int(group.max(initial=-1)) + 1)
    group, values = group[known], values[known]
    counts = np.bincount(group, minlength=groups)
    ordered = np.append(np.sort(values) if len(counts) == 1 else values[np.lexsort((values, group))], np.nan)
    first = np.where(counts > 0, np.cumsum(counts) - counts, len(values))
    median: Floats = (ordered[first + np.maximum(counts - 1, 0) // 2] + ordered[first + counts // 2]) / 2
    return median


def run_medians(first: Indices, values: Floats, used: Mask) -> Floats:
    """The median of the `used` numbers in each run that begins at `first`; NaN where it has none."""
    if not has_values(values):
        return np.full(len(first), np.nan)
    used = used & ~np.isnan(values)
    if len(first) > _FEW_RUNS:
        return group_median(
            np.repeat(np.arange(len(first)), np.diff(first, append=len(used)))[used], values[used], len(first)
        )
    runs = (np.sort(values[start:stop][used[start:stop]]) for start, stop in pairwise([*first, len(used)]))
    return np.array([(run[(len(run) - 1) // 2] + run[len(run) // 2]) / 2 if len(run) else np.nan for run in runs])


def group_argmin(group: Indices, values: Floats) -> Indices:
    """The index of the first smallest value in each run of equal groups."""
    if not len(group):
        return np.zeros(0, np.intp)
    starts = run_starts(group)
    smallest = np.flatnonzero(values == np.minimum.reduceat(values, np.flatnonzero(starts))[number_runs(starts)])
    return smallest[run_starts(group[smallest])]
