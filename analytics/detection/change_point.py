"""The likeliest change in a fitted window: its kind, onset, size and p-value."""

import math
from typing import TypedDict

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ...config.common.findings import Kind, Shift
from .baseline import LEAST_POINTS, Z_95, BaselineFit, Estimate, fit_baseline
from .gross import MOST_GROSS_POINTS
from .series import YEAR_US, Floats, Integers, Series

EDGE_POINTS = 4  # The fewest points on either side of a change that is not gross.
MAX_POINTS = 8000  # The longest window that is fitted: three years at seven pairs a day.
_SHORTEST_DRIFT_YEARS = 75 / 365.25  # Chosen: over less time, a ramp and a step look alike.
_OVERSHOOT = 0.583  # −ζ(1/2) / √(2π): corrects a Brownian crossing for discrete steps (Siegmund 1985).


class Interval(TypedDict):
    size: float
    size_low: float
    size_high: float


class ChangePoint(Struct, frozen=True):
    kind: Kind
    time_us: int  # Of the first changed point.
    estimate: Estimate
    statistic: float  # As a normal deviate, before allowing for the search.
    white_statistic: float  # Without the allowance for long memory, which further changes would inflate.
    p_value: float
    window_years: float  # The data on the shorter side, without its outages.

    def level_at(self, time_us: int) -> float:
        """How far the level has moved by then."""
        return self.estimate.size * ((time_us - self.time_us) / YEAR_US if self.kind == "drift" else 1)

    def reversed(self) -> "ChangePoint":
        return replace(self, estimate=self.estimate.reversed())


def likeliest_change(series: Series, kind: Kind | None = None) -> ChangePoint | None:
    if len(series) < LEAST_POINTS:
        return None
    series = series.shortened(MAX_POINTS * 3 // 2)
    return locate(series, fit_baseline(series), kind=kind)


def locate(series: Series, fit: BaselineFit, first: int = 0, kind: Kind | None = None) -> ChangePoint | None:
    """Find the change that starts at or after index `first`. None if no change could show there."""
    count, first = len(fit.years), max(first, EDGE_POINTS)
    starts = np.arange(first, count - EDGE_POINTS + 1)
    options: dict[Kind, Integers] = {"jump": starts, "drift": starts[fit.years[starts - 1] < -_SHORTEST_DRIFT_YEARS]}
    scans = {name: fit.scan(at, name).statistic for name, at in options.items() if len(at) and kind in (None, name)}
    if not scans:
        return None
    peak = max(float(np.abs(z).max()) for z in scans.values())
    # The likelihood exp(z² / 2), summed over onsets, weighs one kind against the other.
    kind = max(scans, key=lambda name: float(np.exp((scans[name] ** 2 - peak**2) / 2).sum()))
    start = _onset(fit, options[kind], scans[kind], kind)
    z = fit.as_deviate(peak, count - start)
    tail, gross_z = fit.gross_tail(fit.gross_test(), first)
    # The gross test looks only so far back, so it cannot date a fault that fills its whole reach.
    if gross_z > z and (tail < MOST_GROSS_POINTS - EDGE_POINTS or count - start < tail):
        kind, start = "jump", count - tail
    z = max(z, gross_z)
    if (estimate := fit.measure(fit.shape(start, kind)).get(0)) is None:
        return None
    window_years = fit.spacing_years * min(start, count - start)
    return ChangePoint(kind, int(series.time_us[start]), estimate, z, peak, searched_p_value(z, count), window_years)


def _onset(fit: BaselineFit, starts: Integers, z: Floats, kind: Kind) -> int:
    log_likelihood = z * z / 2
    if kind == "drift":
        # The peak is broad and skewed, so the median dates a drift better.
        total = np.exp(log_likelihood - log_likelihood.max()).cumsum()
        return int(starts[np.searchsorted(total, total[-1] / 2)])
    # A jump is as likely on any day, so one that lies near an outage probably lies in it.
    spacings = np.diff(fit.years)[starts - 1] / (1e-12 + fit.spacing_years)
    return int(starts[np.argmax(log_likelihood + np.log(np.maximum(spacings, 1)))])


def searched_p_value(z: float, points: int) -> float:
    """The chance that the largest step statistic over all dates of a steady series reaches z.

    The maximum of a standardised Brownian bridge crosses z about z φ(z) ∫ ν d ln(t / (1 − t)) times, where t is the
    share of the points before the step and ν is Siegmund's correction for discrete steps.
    """
    if z < 1:
        return 1.0
    shorter = np.geomspace(EDGE_POINTS, max(points / 2, EDGE_POINTS), 24)
    overshoot = np.exp(-_OVERSHOOT * z / np.sqrt(shorter * (1 - shorter / points)))
    span = 2 * float(np.trapezoid(overshoot, np.log(shorter / (points - shorter))))
    crossings = z * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) * span
    return 1 - (1 - plain_p_value(z)) * math.exp(-crossings) if z < 6 else plain_p_value(z) + crossings


def plain_p_value(z: float) -> float:
    """The two-sided tail of a normal deviate: erfc(|z| / √2)."""
    return math.erfc(abs(z) / math.sqrt(2))


def interval(estimate: Estimate) -> Interval:
    """The size and its 95% interval, under the names that changes and findings use."""
    size, margin = estimate.size, Z_95 * estimate.standard_error
    return {"size": size, "size_low": size - margin, "size_high": size + margin}


def as_shift(estimate: Estimate) -> Shift:
    return Shift(**interval(estimate), p_value=plain_p_value(estimate.statistic))
