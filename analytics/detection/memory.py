"""Errors that last for days. They make the mean of a window vary more than white noise would.

The scores are taken as white noise plus a slow part, with a share s of its variance and a correlation exp(−lag / τ).
A young series cannot rule a slow part out, so several (s, τ) are kept, each with its probability.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .series import Floats, Integers

# The prior: odds against no slow part, tuned on the steady series of benchmarks/detection.py and on the real sets with
# nothing planted. Shares are tried as multiples of the series' expected one.
_FACTORS = 2.0 ** np.arange(-4, 7, 2 / 3)
_LASTING_DAYS = np.array([0.25, 0.7, 1.8, 3.0, 5.0, 12.0, 20.0, 45.0])
# Each possibility's, of which the first is no slow part.
_EACH_FACTOR = np.r_[0.0, np.tile(_FACTORS, len(_LASTING_DAYS))]
_EACH_LASTING_DAYS = np.repeat(_LASTING_DAYS, len(_FACTORS))
_WEATHER = np.array([0.3, 0.3, 0.5, 1.0, 0.3, 5e-3, 5e-4, 5e-5])
_SEASON = np.array([0, 0, 0, 0, 0, 0, 1.0, 1.0])
# Single pairs seldom have a slow part. Other shares than the expected one count only once the data shows them.
_PAIR_ODDS = 0.016 * np.outer(
    _WEATHER, np.maximum(np.minimum(_FACTORS**6, _FACTORS**-10), 1e-5 * np.minimum(_FACTORS**-2, 1))
)
# A mean of many pairs has lost most of its white noise and none of its slow part.
_MEAN_ODDS = 0.1 * np.outer(_WEATHER, np.minimum(_FACTORS**2, _FACTORS**-10))
_MANY_PAIRS = 20
_ODDS_PER_ALARM = 100.0
# A series with a point in two days, or fewer, comes from a few places, and feels their seasons as well.
_SPARSE_ODDS = 0.05 * np.outer(_SEASON, np.minimum((2.5 * _FACTORS) ** 2, (1.25 * _FACTORS) ** -3).clip(max=1))
_MARGIN = 1.2  # Fitting the baseline and the step takes some of the slow part away.
_RAREST = 5.0  # For a rarer deviate, slow parts that the data all but rules out would decide.
_LARGEST_SHARE = 3.0
_SLOWEST_KEPT = 4  # Slower waves of the periodogram are largely taken up by the fitted step and offsets.
_BANDS = 24
_WHITE_PRIOR_WAVES = 400
_HIGHEST_FREQUENCY = 0.15  # Cycles a point. Faster ones say more of the lag-one whitening than of any memory.


class Memory(NamedTuple):
    """The possible slow parts of a series of so many `points`."""

    points: int
    log_probability: Floats
    white: Floats  # The white variance.
    share: Floats
    lasting_points: Floats

    def inflation(self, windows: Integers, deviate: Floats | float) -> Floats:
        """The factor k on the variance of (last points' mean − earlier points' mean), for judging a normal `deviate` z.

        It solves Σ p · exp(−k z² / 2kⱼ) = exp(−z² / 2), so that the chance of passing z√k is that of a normal deviate
        passing z. A rarer z gives more weight to the slower parts.
        """
        factors = self._factors(windows)
        half = np.minimum(np.maximum(deviate, 1.0), _RAREST) ** 2 / 2
        # Newton's method from below: the logarithm of the sum is convex in k.
        factor = np.max(factors * (1 + self.log_probability[:, None] / half), axis=0).clip(min=factors.min(axis=0))
        prior, slopes = self.log_probability[:, None] + half, half / factors
        for _ in range(4):
            terms = np.exp(prior - factor * slopes)
            total = terms.sum(axis=0)
            factor = factor + np.log(total) * total / (terms * slopes).sum(axis=0)
        return np.asarray(np.maximum(factor, 1.0))

    def _factors(self, windows: Integers) -> Floats:
        """kⱼ = white · (1 + s · (g(a) + g(b) − 2 h(a) h(b)) / (1/m + 1/n)) for spans of m = aτ and n = bτ points.

        h(x) = (1 − e⁻ˣ) / x, and g(x) = 2 (1 − h(x)) / x is the variance of the slow part's mean over xτ.
        """
        after, before = np.maximum(windows, 1), np.maximum(self.points - windows, 1)
        a, b = after / self.lasting_points[:, None], before / self.lasting_points[:, None]
        h_a, h_b = -np.expm1(-a) / a, -np.expm1(-b) / b
        slow = 2 * ((1 - h_a) / a + (1 - h_b) / b - h_a * h_b)
        return np.asarray(self.white[:, None] * (1 + _MARGIN * self.share[:, None] * slow / (1 / after + 1 / before)))


def fit_memory(scores: Floats, spacing_days: float, expected_share: float, pairs: float, alarms: int) -> Memory:
    """Weigh each slow part by Whittle's likelihood of the scores' periodogram I(f), which is Π exp(−I/S) / S.

    Its spectrum is S(f) = white · (1 + 2sτ / (1 + (2πfτ)²)). The scores have unit variance, and each stands for
    so many `pairs`. A slow part causes `alarms`, and each new phase then hides some of it, so each raises its odds.
    """
    count = len(scores)
    odds = _PAIR_ODDS + _MEAN_ODDS * min((pairs - 1) / _MANY_PAIRS, 1) + _SPARSE_ODDS * min(spacing_days / 2, 1) ** 4
    log_odds = np.concatenate([[0.0], np.log(odds.ravel() * _ODDS_PER_ALARM ** min(alarms, 3))])
    share = np.minimum(expected_share * _EACH_FACTOR, _LARGEST_SHARE)
    lasting = np.concatenate([[1.0], _EACH_LASTING_DAYS / max(spacing_days, 1e-6)])
    white = np.ones(len(share))
    edges = _band_edges(count)
    if len(edges) > 1:
        power = np.add.reduceat(np.abs(np.fft.rfft(scores)[: edges[-1]]) ** 2, edges[:-1]) / count
        waves, frequency = edges[1:] - edges[:-1], (edges[:-1] + edges[1:] - 1) / (2 * count)
        shape = 1 + 2 * (share * lasting)[:, None] / (1 + (2 * np.pi * frequency * lasting[:, None]) ** 2)
        # The white variance is expected to be what the slow part leaves of 1.
        expected, total = 1 / (1 + share), waves.sum() + _WHITE_PRIOR_WAVES
        white = ((power / shape).sum(axis=1) + _WHITE_PRIOR_WAVES * expected) / total
        log_odds += _WHITE_PRIOR_WAVES * np.log(expected) - total * np.log(white) - np.log(shape) @ waves
    log_odds -= log_odds.max()
    log_odds -= np.log(np.exp(log_odds).sum())
    likely = log_odds > -18
    return Memory(count, log_odds[likely], white[likely], share[likely], lasting[likely])


@lru_cache(1000)
def _band_edges(count: int) -> Integers:
    return np.unique(np.geomspace(_SLOWEST_KEPT, max(count * _HIGHEST_FREQUENCY, _SLOWEST_KEPT), _BANDS).astype(int))
