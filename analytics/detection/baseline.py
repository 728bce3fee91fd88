"""The fitted baseline of a series, and the statistic of a step or a ramp on top of it.

Residuals are divided by their scatter, whitened at lag one and clipped. Every statistic allows for what the baseline
could have absorbed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ...config.common.findings import Kind
from .design import LEAST_UNABSORBED, Design, Terms, choose_terms, first_fit, normal_matrix, tail_sums
from .gross import MOST_GROSS_POINTS, GrossTest, gross_moves, strongest_tail
from .memory import Memory, fit_memory
from .noise import (
    CLIP,
    Scatter,
    clipping,
    fit_scatter,
    huber_weights,
    lag_one_correlation,
    recent_variance,
    robust_scale,
)
from .series import DAY_US, YEAR_US, Floats, Integers, Series

LEAST_POINTS = 12
Z_95 = 1.96


class Estimate(NamedTuple):
    size: float
    standard_error: float

    @property
    def statistic(self) -> float:
        return self.size / self.standard_error

    def reversed(self) -> "Estimate":
        return Estimate(-self.size, self.standard_error)


class Scan(NamedTuple):
    """For each possible onset, the signed statistic and the precision of the size, before `BaselineFit.inflation`."""

    statistic: Floats
    precision: Floats


class Scores(NamedTuple):
    """As in `BaselineFit`."""

    weight: Floats
    score: Floats
    residual: Floats


class Baseline(Struct, frozen=True):
    """As much of a fit as it takes to judge later points."""

    terms: Terms
    coefficients: list[float]
    last_step: list[float]  # What one more round of the fit would add to them.
    scatter: Scatter
    unit: float  # A factor on the scatter.
    correlation: float
    clip: float
    unclipped_share: float

    def scores(self, series: Series) -> Scores:
        """Of a series that begins with the fitted points."""
        design = Design(self.terms, series)
        scale = self.scatter.at(design.expected, series.reference_value, design.segment) * self.unit
        rows = design.difference - design.times(self.coefficients), design.times(self.last_step), series.effect
        residual, step, weight = _whitened(np.array(rows), scale, self.correlation)
        score = residual.clip(-self.clip, self.clip) / self.unclipped_share - step
        # A segment that the fit has not seen has no offset yet.
        return Scores(weight * (design.segment < len(self.terms.segments)), score, residual)


@dataclass(frozen=True)
class BaselineFit:
    """Arrays are whitened and in units of the noise."""

    baseline: Baseline
    years: Floats  # From the last fitted point.
    effect: Floats  # As in the series.
    weight: Floats  # What a unit step adds to each point.
    score: Floats  # The clipped residual.
    residual: Floats
    noise: Floats  # The residual with the likeliest step taken out.
    design: Floats  # One row a term.
    prior: Floats
    covariance: Floats
    scale: Floats
    memory: Memory
    degrees_of_freedom: float  # Of the long-run variance.

    @property
    def spacing_years(self) -> float:
        return float(-self.years[0]) / len(self.years)

    def scan(self, starts: Integers, kind: Kind = "jump") -> Scan:
        """The score test for a change at each of these rising indices that lasts to the end.

        With w what the change adds to each point, X the design and C its covariance, the precision is
        P = Σw² − (Xw)ᵀ C (Xw), and the statistic is Σ w · score / √P.
        """
        weight = self.weight
        sums = tail_sums(weight, starts, self.score, weight, self.design)
        if kind == "drift":
            onset = self.years[starts - 1]
            moments = tail_sums(weight * self.years, starts, self.score, weight, self.design)
            squares = np.cumsum((weight * self.years)[::-1] ** 2)[::-1][starts]
            squares += onset**2 * sums[1] - 2 * onset * moments[1]
            sums = moments - onset * sums
            sums[1] = squares
        unabsorbed = sums[1] - ((self.covariance @ sums[2:]) * sums[2:]).sum(axis=0)
        precision = np.where(unabsorbed > LEAST_UNABSORBED * sums[1] + 1e-9, unabsorbed, np.inf)
        return Scan(sums[0] / np.sqrt(precision), np.where(np.isfinite(precision), precision, 0.0))

    def gross_test(self, least_size: float = 0.0) -> GrossTest:
        """Its points are discounted while few of them tell of the noise, and by as much as the steps between the last
        ones are clearly larger than usual.
        """
        last = self.residual[-MOST_GROSS_POINTS // 2 :]
        recent = robust_scale(last[1:] - last[:-1]) / math.sqrt(2)
        doubt = math.sqrt(1 + 10 / self.degrees_of_freedom) * max(recent / 1.3, 1.0)
        return GrossTest(doubt, gross_moves(self.weight / doubt, least_size).tolist())

    def gross_tail(self, test: GrossTest, first: int) -> tuple[int, float]:
        """The `strongest_tail` that starts at or after an index."""
        first = max(first, len(self.years) - MOST_GROSS_POINTS)
        return strongest_tail(test.ratios(self.residual[first:], self.weight[first:]))

    def shape(self, start: int, kind: Kind) -> Floats:
        """What a change of size 1 from an index on adds to each point: 1, or the years since for a drift."""
        changed = np.arange(len(self.years)) >= start
        return np.asarray(changed * (self.years - self.years[start - 1] if kind == "drift" else 1.0))

    def measure(self, shape: Floats, parts: Integers | None = None) -> dict[int, Estimate]:
        """The size of a change in each part of the points (by default all, as part 0) that can show one.

        Clipping understates a large change in a scan. Here it is fitted with the baseline, by Huber's regression.
        """
        count, changed = len(self.years), shape != 0
        parts = np.zeros(count, np.int64) if parts is None else parts
        names = np.intersect1d(parts[~changed], parts[changed])
        changes = _whitened((parts == names[:, None]) * shape * self.effect, self.scale, self.baseline.correlation)
        information = (changes * changes).sum(axis=1)
        design, prior = np.vstack([self.design, changes]), np.append(self.prior, 1e-9 * information + 1e-12)
        pull = np.append(self.prior * self.baseline.coefficients, np.zeros(len(names)))
        observed = residual = self.residual
        for _ in range(5):
            weights = huber_weights(residual * CLIP / self.baseline.clip)
            solution = np.linalg.solve(normal_matrix(design, weights, prior), design @ (weights * observed) - pull)
            residual = observed - solution @ design
        variances = np.linalg.inv(normal_matrix(design, np.ones(count), prior)).diagonal()[len(self.prior) :]
        inflation = self.inflation(np.array([changed.sum()]), Z_95)[0]
        # 1 + 1.2 / ν is about the ratio of Student's 95% point to the normal one.
        errors = np.sqrt(variances * inflation) * (1 + 1.2 / self.degrees_of_freedom)
        sizes = solution[len(self.prior) :]
        shown = np.flatnonzero((information > 0) & (variances * information < 1 / LEAST_UNABSORBED))
        return {int(names[k]): Estimate(float(sizes[k]), float(errors[k])) for k in shown}

    def as_deviate(self, statistic: float, window: int) -> float:
        """The normal deviate z that is as rare as a scan's statistic of the last points; see `as_statistic`."""
        deviate, freedom = 4.0, self.degrees_of_freedom
        for _ in range(3):
            inflation = self.inflation(np.array([window]), deviate)[0]
            deviate = float(np.sqrt((freedom - 0.5) * np.log1p(statistic**2 / inflation / freedom)))
        return deviate

    def as_statistic(self, deviate: Floats, windows: Integers) -> Floats:
        """The scan's statistic that is as rare as a normal deviate z: t² = k ν (exp(z² / (ν − ½)) − 1).

        That is Wallace's (1959) approximation to Student's t with ν degrees of freedom, widened by the `inflation` k.
        """
        freedom = self.degrees_of_freedom
        return np.sqrt(freedom * np.expm1(deviate**2 / (freedom - 0.5)) * self.inflation(windows, deviate))

    def inflation(self, windows: Integers, deviate: Floats | float) -> Floats:
        """The variance of a sum over the last points, relative to that of white noise."""
        return self.memory.inflation(windows, deviate) * recent_variance(self.noise, windows)


def fit_baseline(series: Series, suspect: int | None = None, alarms: int = 0) -> BaselineFit:
    """The noise is taken with a step at `suspect` removed, by default the likeliest.

    `alarms` counts those that have split these points into phases.
    """
    count, design = len(series), Design(choose_terms(series), series)
    matrix = design.matrix()
    coefficients, prior, residual_without_step, parameters, start = first_fit(
        design, matrix, series.reference_value, suspect
    )
    points = design.expected, series.reference_value, design.segment
    scatter = fit_scatter(residual_without_step, *points)
    scale = scatter.at(*points)
    correlation = lag_one_correlation(residual_without_step / scale, parameters)
    noise = _whitened(residual_without_step, scale, correlation)
    limit, spread, inside = clipping(noise)
    # In this unit, a clipped sum measures a small change as a plain one would in noise of variance 1.
    unit = spread / inside * math.sqrt(count / (count - parameters))
    scale, clip = scale * unit, limit / unit
    matrix, difference, weight = (
        _whitened(values, scale, correlation) for values in (matrix, design.difference, series.effect)
    )
    covariance = np.linalg.inv(matrix @ matrix.T + np.diag(prior))
    step = np.zeros(len(prior))
    for _ in range(3):
        coefficients = coefficients + step
        residual = difference - coefficients @ matrix
        score = residual.clip(-clip, clip) / inside
        step = covariance @ (matrix @ score - prior * coefficients)
    return BaselineFit(
        baseline=Baseline(design.terms, coefficients.tolist(), step.tolist(), scatter, unit, correlation, clip, inside),
        years=(series.time_us - series.time_us[-1]) / YEAR_US,
        effect=series.effect,
        weight=weight,
        score=score - step @ matrix,
        residual=residual,
        noise=noise,
        design=matrix,
        prior=prior,
        covariance=np.asarray(covariance, float),
        scale=scale,
        memory=_memory(noise.clip(-limit, limit), weight, series, start, alarms),
        degrees_of_freedom=max((count - parameters) / (1 + 2 * (1 + correlation) / (1 - correlation)), 1.0),
    )


def _memory(noise: Floats, weight: Floats, series: Series, start: int, alarms: int) -> Memory:
    """The memory of the terms that a statistic sums, so that precise points count as they do there.

    A drift less the step at `start` leaves a sawtooth, which would pass for memory and so hide the drift. A cubic in
    time and that step take it out.
    """
    count, span_us, squares = len(noise), float(series.time_us[-1] - series.time_us[0]), weight * weight
    time, information = (series.time_us - series.time_us[0]) / max(span_us, 1.0) - 0.5, float(squares.sum())
    shapes = np.array([np.ones(count), time, time * time, time * time * time, np.arange(count) >= start])
    shapes *= weight / (math.sqrt(information / count) + 1e-300)
    terms = (noise - np.linalg.solve(shapes @ shapes.T + 1e-6 * np.eye(len(shapes)), shapes @ noise) @ shapes) * weight
    terms /= math.sqrt(terms @ terms / count) + 1e-300
    share, pairs = (float(column @ squares) / information for column in (series.memory, series.pairs))
    return fit_memory(terms, span_us / DAY_US / count, share, pairs, alarms)


def _whitened(values: Floats, scale: Floats, correlation: float) -> Floats:
    """xᵢ / σᵢ − ρ xᵢ₋₁ / σᵢ₋₁, which leaves first-order autoregressive noise white."""
    white = values / scale
    white[..., 1:] -= correlation * white[..., :-1]
    white[..., 0] *= math.sqrt(1 - correlation**2)
    return white
