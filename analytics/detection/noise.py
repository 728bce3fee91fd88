"""How large the scatter of a series is, and how it is clipped."""

import math

import numpy as np
from msgspec import Struct

from .series import Floats, Integers

# In standard deviations. Tuned: the shortest delays in benchmarks/detection.py, whose noise has heavy tails.
CLIP = 1.6
_LEAST_SCALE = 1e-4  # Keeps a series without noise finite.
_STD_PER_MAD = 1.4826  # 1 / Φ⁻¹(3/4), for Gaussian noise.
_MEAN_ABS_PER_STD = math.sqrt(2 / math.pi)  # E|x| / σ, for Gaussian noise.
_PRIOR_POINTS = 6  # Chosen: a segment's own scatter counts once it has more points than this.


def median(values: Floats) -> float:
    """The upper median, several times faster than numpy's on short arrays."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def robust_scale(residual: Floats) -> float:
    """1.4826 · median |r|, which is the standard deviation of Gaussian noise."""
    return max(_STD_PER_MAD * median(np.abs(residual)), _LEAST_SCALE)


def huber_weights(standardised: Floats) -> Floats:
    """min(1, CLIP / |r|): least squares with these weights clips the residuals (Huber 1964)."""
    return CLIP / np.maximum(np.abs(standardised), CLIP)


class Scatter(Struct, frozen=True):
    """A point's scatter is its expected one, times a line in the reference's value, times its segment's factor."""

    mean: float
    slope: float
    centre: float
    factors: list[float]  # By segment, and 1 for a segment that was not fitted.

    def at(self, expected: Floats, reference_value: Floats, segment: Integers) -> Floats:
        line = _line(self.mean, self.slope, reference_value - self.centre)
        return np.asarray(np.maximum(line * np.array(self.factors)[segment], _LEAST_SCALE) * expected)


def fit_scatter(residual: Floats, expected: Floats, reference_value: Floats, segment: Integers) -> Scatter:
    """Fit it to |residual|. Segments are numbered from 0."""
    count, relative = len(residual), residual / expected
    size = np.minimum(np.abs(relative), 5 * robust_scale(relative)) / _MEAN_ABS_PER_STD
    mean, centre = max(float(size.sum()) / count, _LEAST_SCALE), float(reference_value.sum()) / count
    centred = reference_value - centre
    slope = max(float(centred @ size / (centred @ centred + 1e-12)), 0.0) * count / (count + 30)
    totals = np.bincount(segment, size / _line(mean, slope, centred)) + _PRIOR_POINTS
    return Scatter(mean, slope, centre, [*(totals / (np.bincount(segment) + _PRIOR_POINTS)).tolist(), 1.0])


def _line(mean: float, slope: float, centred: Floats) -> Floats:
    return np.maximum(mean + slope * centred, 0.5 * mean)


def lag_one_correlation(standardised: Floats, parameters: float) -> float:
    """ρ = Σ rᵢ rᵢ₋₁ / Σ rᵢ², raised by the bias that fitting leaves in a short series. A negative ρ is not trusted."""
    clipped = standardised.clip(-3 * CLIP, 3 * CLIP)
    correlation = float(clipped[1:] @ clipped[:-1] / max(clipped @ clipped, 0.1 * len(clipped)))
    return min(max(correlation + (min(parameters, 2) + 3 * correlation) / len(clipped), 0.0), 0.95)


def clipping(noise: Floats) -> tuple[float, float, float]:
    """Where to clip noise of about unit scale, its rms when clipped, and the share that is left unclipped."""
    size, count = np.abs(noise), len(noise)
    limit = CLIP * max(float(np.minimum(size, 5).sum()) / count / _MEAN_ABS_PER_STD, 0.1)
    clipped = np.minimum(size, limit)
    spread = max(math.sqrt(clipped @ clipped / count), 0.45 * limit)
    return limit, spread, max(int(np.count_nonzero(size < limit)) / count, 0.5)


def recent_variance(noise: Floats, windows: Integers) -> Floats:
    """The factor by which the last points are clearly noisier than the rest, so that noise is not taken for a jump.

    It is the squared ratio of the mean steps between points, less about two of its standard errors. Short windows
    look back 12 and 40 points. Clipping keeps a score's variance under 2.5 times the usual.
    """
    total = np.cumsum(np.minimum(np.abs(noise[1:] - noise[:-1]), 6)[::-1])
    points = np.minimum(np.maximum(windows, [[12], [40]]), len(total))
    ratio = total[points - 1] / points / (total[-1] / len(total) + 1e-12)
    return np.asarray((ratio**2 / (1 + 4 / np.sqrt(points))).max(axis=0).clip(1.0, 2.5))
