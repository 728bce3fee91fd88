"""The step that a mission's present evidence would bring to an alert within a day, a week and a month."""

from dataclasses import replace

import numpy as np

from ...config.common.findings import Sensitivity
from .baseline import BaselineFit, fit_baseline
from .gross import LEAST_GROSS_POINTS, MOST_GROSS_POINTS, as_deviate, gross_moves, log_ratios
from .sequential import finding_threshold
from .series import DAY_US, YEAR_US, Floats, Series, to_datetime

# All chosen. The evidence now arriving is that of the last week, or of the last 30 points where that is longer.
FITTED_POINTS = 3000
_RECENT_US, _RECENT_POINTS = 7 * DAY_US, 30
_LEAST_POINTS = 24
_SILENT_SPACINGS = 10
_STEPS = np.geomspace(1, 300, 40)  # In units of the least size.
_SAMPLE = 100
_DAYS = np.array([1, 7, 30])


def sensitivity_of(mission: str, variable: str, series: Series, rate: float, least_size: float) -> Sensitivity | None:
    """From the series that holds all of a mission's evidence, whose findings are allowed `rate` false alarms a year."""
    if len(series) < _LEAST_POINTS:
        return None
    series = series[-FITTED_POINTS:]
    last_us, fit = int(series.time_us[-1]), fit_baseline(series)
    first = max(min(series.position(last_us - _RECENT_US), len(series) - _RECENT_POINTS), 0)
    spacing_us = max((last_us - series.time_us[first]) / (len(series) - first - 1), 1)
    steps = _least_steps(fit, first, _DAYS * DAY_US / spacing_us, rate, least_size)
    # What alerts within a day has also alerted within a week.
    day, week, month = (min(filter(None, steps[:count]), default=None) for count in (1, 2, 3))
    return Sensitivity(
        mission=mission,
        variable=variable,
        day=day,
        week=week,
        month=month,
        as_of=to_datetime(last_us),
        valid_until=to_datetime(last_us + int(max(_RECENT_US, _SILENT_SPACINGS * spacing_us))),
    )


def _least_steps(fit: BaselineFit, first: int, counts: Floats, rate: float, least_size: float) -> list[float | None]:
    """For each count n of new points, the step δ whose expected statistic meets the threshold of either test.

    The clipped one is n · mean(w · ψ(r + δw)) / √(n · mean w²), less the share that the baseline takes up. It is
    averaged over recent points, with r their residuals of either sign and ψ the clipped score.
    """
    rows = np.unique(np.linspace(first, len(fit.years) - 1, _SAMPLE).astype(int))
    weight, residual = np.tile(fit.weight[rows], 2), np.r_[fit.residual[rows], -fit.residual[rows]]
    information = float(np.mean(weight**2))
    steps = _STEPS * max(least_size, 0.01 / np.sqrt(information))
    moved, clip = residual + steps[:, None] * weight, fit.baseline.clip
    scores = np.mean(weight * moved.clip(-clip, clip), axis=1) / max(np.mean(np.abs(residual) < clip), 0.5)
    moves = gross_moves(weight, 0.0)
    ratios = log_ratios(moved.ravel(), np.tile(weight, len(steps)), moves[moves > 0])
    ratios = ratios.reshape(-1, *moved.shape).mean(axis=2).max(axis=0)

    def least(count: float, days: int) -> float | None:
        if count < LEAST_GROSS_POINTS:
            return None
        needed = np.array([finding_threshold(days * DAY_US / YEAR_US, rate)])
        # The memory is asked for a window that follows the fitted points.
        longer = fit.memory._replace(points=fit.memory.points + round(count))
        limit = replace(fit, memory=longer).as_statistic(needed, np.array([round(count)]))
        kept = 1 / (1 + count * information / np.sum(fit.weight**2))
        clipped = scores * np.sqrt(kept * count / information) / limit
        reached = np.maximum.accumulate(
            np.maximum(clipped, as_deviate(min(count, MOST_GROSS_POINTS) * ratios) / needed)
        )
        return round(float(np.interp(1, reached, steps)), 3) if reached[-1] >= 1 else None

    return [least(count, days) for count, days in zip(counts.tolist(), _DAYS.tolist(), strict=True)]
