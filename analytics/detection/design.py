"""The terms of the baseline, which is the model of no change.

difference = offset + bent line in the reference's value (both for each segment) + site's offset + seasonal term + noise
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct

from .noise import fit_scatter, huber_weights, median, robust_scale
from .series import NO_SITE, YEAR_US, Floats, Integers, Series

_MAX_SITES = 150  # Chosen: it bounds the cost of a fit.
LEAST_UNABSORBED = 1e-4  # With less of a change left by the baseline, the data cannot show it.
_ONSET_GRID = 1 - np.linspace(0.02, 1, 100) ** 2
# Prior standard deviations of the slope on the reference's value, and of its change at each bend. Chosen: published
# calibrations have slopes within 0.2 of 1.
_SLOPE_PRIOR = 0.2
_BEND_PRIOR = 0.04
_SEGMENT_TERMS = 4


class Terms(Struct, frozen=True):
    """The terms that were chosen for some points: the season, four for each segment, the drifts, and the sites."""

    segments: list[int]  # Rising codes.
    medians: list[float]  # Of each segment's differences.
    drifts: list[tuple[int, int]]  # A segment's number, and the time from which it is known to drift.
    sites: list[int]  # Rising codes.
    low: float  # Four values of the reference. The line bends at `middle` and `high`, and is level above `top`.
    middle: float
    high: float
    top: float
    typical_scale: float

    @property
    def count(self) -> int:
        return 1 + _SEGMENT_TERMS * len(self.segments) + len(self.drifts) + len(self.sites)


class Design:
    """The terms' values at the points of a series. A point has one segment and one site, so most of them are 0."""

    def __init__(self, terms: Terms, series: Series) -> None:
        self.terms = terms
        self.segment = _numbered(series.segment, terms.segments)
        self.difference = series.difference - np.array([*terms.medians, 0.0])[self.segment]
        self.expected = series.scale / terms.typical_scale  # Each point's scatter, relative to a typical one's.
        level = np.minimum(series.reference_value, terms.top) - terms.middle
        self._bent_line = level, np.minimum(level, 0), np.maximum(level - terms.high + terms.middle, 0)
        self._season, self._site = series.season - terms.middle, _numbered(series.site, terms.sites)
        self._drifts = [
            ((self.segment == number) & series.trending) * ((series.time_us - start_us) / YEAR_US)
            for number, start_us in terms.drifts
        ]

    def matrix(self) -> Floats:
        """One row a term. The terms must have been chosen for these points."""
        count, sites = self.terms.count, len(self.terms.sites)
        matrix, point = np.zeros((count + 1, len(self.segment))), np.arange(len(self.segment))
        matrix[0] = self._season
        matrix[1 + _SEGMENT_TERMS * self.segment, point] = 1.0
        for row, values in enumerate(self._bent_line, 2):
            matrix[row + _SEGMENT_TERMS * self.segment, point] = values
        for row, values in enumerate(self._drifts, count - sites - len(self._drifts)):
            matrix[row] = values
        matrix[count - sites + self._site, point] = 1.0  # The spare last row takes the points of no fitted site.
        return matrix[:count]

    def times(self, coefficients: list[float]) -> Floats:
        """The sum of the terms at each point. Those of a segment or site that was not fitted are 0."""
        drifts = 1 + _SEGMENT_TERMS * len(self.terms.segments)
        sites = drifts + len(self._drifts)
        offset, *slopes = np.array(coefficients[1:drifts] + [0.0] * _SEGMENT_TERMS).reshape(-1, _SEGMENT_TERMS).T
        total: Floats = offset[self.segment] + np.array([*coefficients[sites:], 0.0])[self._site]
        factors = coefficients[0], *(slope[self.segment] for slope in slopes), *coefficients[drifts:sites]
        for factor, values in zip(factors, (self._season, *self._bent_line, *self._drifts), strict=True):
            total += factor * values
        return total


class FirstFit(NamedTuple):
    coefficients: Floats
    prior: Floats  # Each term's prior precision. That of the sites follows how far they differ.
    residual_without_step: Floats
    parameters: float  # Their effective number.
    step_start: int


def choose_terms(series: Series) -> Terms:
    count, segment = len(series), series.segment
    codes = np.unique(segment).tolist()
    members = [segment == code for code in codes]
    drifting = (member & series.trending for member in members) if series.trending.any() else ()
    quantiles = [count // 7, count // 2, count * 6 // 7, count * 49 // 50]
    low, middle, high, top = np.sort(series.reference_value)[quantiles].tolist()
    return Terms(
        segments=codes,
        medians=[median(series.difference[member]) for member in members],
        drifts=[(number, int(series.time_us[own.argmax()])) for number, own in enumerate(drifting) if own.any()],
        sites=sorted(_busiest_sites(series.site).tolist()),
        low=low,
        middle=middle,
        high=high,
        top=3 * top - 2 * low,
        typical_scale=median(series.scale),
    )


def first_fit(design: Design, matrix: Floats, reference_value: Floats, suspect: int | None) -> FirstFit:
    """A rough fit, and what it leaves once a step at `suspect` is fitted too; by default the likeliest."""
    observed, expected, sites = design.difference, design.expected, len(design.terms.sites)
    typical = robust_scale(observed / expected)
    prior = _prior(design.terms, typical)
    weights = huber_weights(observed / (typical * expected)) / (typical * expected) ** 2
    coefficients = np.asarray(np.linalg.solve(normal_matrix(matrix, weights, prior), matrix @ (weights * observed)))
    residual = observed - coefficients @ matrix
    if sites:
        prior[-sites:] = 1 / max(2 * float(coefficients[-sites:] @ coefficients[-sites:]) / sites, (0.5 * typical) ** 2)
    points = expected, reference_value, design.segment
    scale = fit_scatter(residual, *points).at(*points)
    return FirstFit(coefficients, prior, *_without_step(observed, matrix, prior, residual, scale, suspect))


def _numbered(codes: Integers, known: list[int]) -> Integers:
    """Each code's place among the rising `known` ones. All others get the next number."""
    padded = np.array([*known, -1])
    index = padded[:-1].searchsorted(codes)
    return np.where(padded[index] == codes, index, len(known))


def _prior(terms: Terms, scale: float) -> Floats:
    """Each term's prior precision, where a typical point scatters by `scale`."""
    # Noise in the reference flattens the slope from pair to pair, but not that from season to season.
    dilution = min(0.5 * scale**2 / ((terms.high - terms.low) ** 2 / 4 + 1e-12), 0.3)
    segments = [1e3 * scale, _SLOPE_PRIOR, _BEND_PRIOR, _BEND_PRIOR] * len(terms.segments)
    spreads = [dilution, *segments] + [1e3 * scale] * len(terms.drifts) + [2 * scale] * len(terms.sites)
    return np.array(spreads, np.float64) ** -2.0


def _busiest_sites(site: Integers) -> Integers:
    if (site == site[0]).all():
        return site[:0]
    codes, counts = np.unique(site[site != NO_SITE], return_counts=True)
    return codes[np.argsort(-counts, kind="stable")[:_MAX_SITES]]


def _without_step(
    observed: Floats, design: Floats, prior: Floats, residual: Floats, scale: Floats, start: int | None
) -> tuple[Floats, float, int]:
    """Residuals once a step is fitted too, the effective number of parameters, and where the step starts.

    Left in, a step would pass for serial correlation and hide itself.
    """
    count = len(observed)
    weights = huber_weights(residual / scale) / scale**2
    covariance = np.linalg.inv(normal_matrix(design, weights, prior))
    residual = observed - covariance @ (design @ (weights * observed)) @ design
    starts = _likely_starts(residual, weights) if start is None else np.array([min(start, count - 1)])
    sums = tail_sums(weights, starts, residual, 1.0, design)
    absorbed = covariance @ sums[2:]
    precision = np.maximum(sums[1] - (absorbed * sums[2:]).sum(axis=0), LEAST_UNABSORBED * sums[1])
    best = int(np.argmax(sums[0] ** 2 / precision))
    step = (np.arange(count) >= starts[best]) - absorbed[:, best] @ design
    parameters = len(prior) + 1 - float(covariance.diagonal() @ prior)
    return residual - sums[0, best] / precision[best] * step, min(parameters, count - 1.0), int(starts[best])


def _likely_starts(residual: Floats, weights: Floats) -> Integers:
    """A grid of onsets, finer near the end, and the one where the plain means differ most."""
    count, before = len(residual), np.cumsum(weights)
    contrast = np.cumsum(weights * residual)[:-1] ** 2 / (before[:-1] * (before[-1] - before[:-1]) + 1e-12)
    chosen = np.zeros(count, bool)
    chosen[(count * _ONSET_GRID).astype(int)] = chosen[np.argmax(contrast[2:-2]) + 3] = True
    return np.flatnonzero(chosen[3:-2]) + 3


def normal_matrix(design: Floats, weights: Floats, prior: Floats) -> Floats:
    """X W Xᵀ + diag(prior), of weighted least squares with a Gaussian prior on each term."""
    scaled = design * np.sqrt(weights)
    return np.asarray(scaled @ scaled.T + np.diag(prior))


def tail_sums(weights: Floats, starts: Integers, first: Floats, second: Floats | float, design: Floats) -> Floats:
    """The weighted sums from each of the rising `starts` to the end, of two rows and then of the design's."""
    terms = np.empty((2 + len(design), len(weights)))
    terms[0], terms[1] = first * weights, second * weights
    np.multiply(design, weights, out=terms[2:])
    return np.add.reduceat(terms, starts, axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1]
