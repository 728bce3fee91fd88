"""The test for a gross fault, which must not wait for enough clipped points.

It weighs "the last points have moved by δ or more" against noise with very heavy tails, Student's t with 3 degrees of
freedom. A point with the residual r, to which the move would add m, gives the log-likelihood ratio
2 ln(3 + r²) − 2 ln(3 + min(r − m, 0)²).
"""

import math

import numpy as np
from msgspec import Struct

from .series import Floats

LEAST_GROSS_POINTS = 3
MOST_GROSS_POINTS = 40  # By then the clipped test has seen it.
_MOVES = np.array([3.0, 6.0, 12.0, -3.0, -6.0, -12.0])  # In standard deviations of a typical point.
_MOST_PER_POINT = 7.0  # Chosen, so that two wild values stay below any threshold.
_SEARCH_COST = 2.0  # ln 6, rounded up, for the six moves.


class GrossTest(Struct, frozen=True):
    doubt: float  # A factor on the noise.
    moves: list[float]

    def ratios(self, residual: Floats, weight: Floats) -> Floats:
        return log_ratios(residual / self.doubt, weight / self.doubt, np.array(self.moves))


def gross_moves(weight: Floats, least_size: float) -> Floats:
    """The sizes δ to try, in the variable's unit. `weight` is what a unit step adds to each residual."""
    typical = math.sqrt(weight @ weight / len(weight)) + 1e-12
    return np.asarray(np.sign(_MOVES) * np.maximum(np.abs(_MOVES) / typical, least_size))


def log_ratios(residual: Floats, weight: Floats, moves: Floats) -> Floats:
    """Each point's log-likelihood ratio, one row a move."""
    along = np.maximum(np.sign(moves)[:, None] * residual, 0)  # Noise that has grown gives wild points on both sides.
    short = np.minimum(along - np.abs(moves)[:, None] * weight, 0)
    ratios = 2 * np.log((3 + along**2) / (3 + short**2))
    # A point that the move would hardly shift says nothing, however wild it is.
    most = np.minimum(2 * np.log1p((moves[:, None] * weight) ** 2 * (4 / 3)), _MOST_PER_POINT)
    return np.asarray(np.minimum(ratios, most) * (weight > 0))


def as_deviate(log_ratio: Floats) -> Floats:
    """The normal deviate that is about as rare: √(2 ln ratio), after the cost of the search."""
    return np.asarray(np.sqrt(2 * np.maximum(log_ratio - _SEARCH_COST, 0)))


def strongest_tail(ratios: Floats) -> tuple[int, float]:
    """How many of the last points show a gross fault best, and its statistic as a normal deviate."""
    sums = ratios[:, ::-1][:, :MOST_GROSS_POINTS].cumsum(axis=1).max(axis=0)
    if len(sums) < LEAST_GROSS_POINTS:
        return 0, 0.0
    best = int(np.argmax(sums[LEAST_GROSS_POINTS - 1 :])) + LEAST_GROSS_POINTS
    return best, float(as_deviate(sums[best - 1]))


def running_statistic(ratios: Floats) -> Floats:
    """After each point, the statistic of the strongest tail of any length: Page's cumulative sum."""
    total = ratios.cumsum(axis=1)
    return as_deviate((total - np.minimum.accumulate(np.minimum(total, 0), axis=1)).max(axis=0))
