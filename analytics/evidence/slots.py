"""Dense evidence is kept as one point for every two hours."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.common.times import HOUR_MS
from ..geometry import Floats
from ..groups import Indices, group_median, number_runs, run_starts

# Chosen: three points within the six hours in which a gross fault must show. It divides a day.
SLOT_MS = 2 * HOUR_MS
# Tuned on August 2021: weather gives heavy tails, and clipping at 1 leaves a fifth less noise than at 2.5.
_HUBER_LIMIT = 1.0
_HUBER_ROUNDS = 6


def grouped(*keys: NDArray[Any]) -> tuple[Indices, Indices]:
    """The order that brings equal keys together and otherwise keeps the rows' order, and the groups in that order."""
    starts = run_starts(*keys)
    first = np.flatnonzero(starts)
    # Rows along a track come in long runs, which are far quicker to sort than the rows.
    runs = np.lexsort([key[first] for key in keys[::-1]])
    counts = np.diff(first, append=len(starts))[runs]
    group = number_runs(run_starts(*(key[first[runs]] for key in keys)))
    order = np.arange(len(starts)) + np.repeat(first[runs] - (np.cumsum(counts) - counts), counts)
    return order, np.repeat(group, counts)


def last_of(group: Indices) -> Indices:
    """The index of each group's last member."""
    return np.cumsum(np.bincount(group)) - 1


def weighted_mean(group: Indices, values: Floats, weights: Floats) -> Floats:
    return np.asarray(np.bincount(group, weights * values) / np.bincount(group, weights))


def huber_mean(group: Indices, values: Floats, scales: Floats, weights: Floats) -> Floats:
    """Each group's robust mean m, which solves Σ w · clip(x − m, ±σ) = 0 (Huber 1964).

    It clips around the group's own centre, so a fault of any size passes whole.
    """
    centre = group_median(group, values)
    for _ in range(_HUBER_ROUNDS):
        distance = np.abs(values - centre[group]) / (_HUBER_LIMIT * scales)
        centre = weighted_mean(group, values, weights / np.maximum(distance, 1))
    return centre
