"""The p-value and the interval of a series' strongest step, against their nominal rates."""

import numpy as np
import pandas as pd
import pytest

from altiwatch.analytics.detection.change_point import interval, likeliest_change
from altiwatch.analytics.detection.series import build_series
from support.difference_series import Scenario


def strongest(pairs):
    time_us = pd.DatetimeIndex(pairs["time"]).as_unit("us").asi8
    return likeliest_change(build_series(time_us, pairs["value"].to_numpy(), pairs["reference"].to_numpy()), "jump")


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_p_value_allows_for_the_search_and_for_serial_correlation(correlation):
    scenario = Scenario(pairs_per_day=1, correlation=correlation)
    p_values = np.array([strongest(scenario.pairs(seed, 400)).p_value for seed in range(300)])
    assert 0.01 <= np.mean(p_values < 0.05) <= 0.08
    assert 0.1 <= np.mean(p_values < 0.25) <= 0.32


def test_the_interval_covers_the_planted_size():
    scenario = Scenario(pairs_per_day=2)
    found = [interval(strongest(scenario.pairs(seed, 400, steps=[(150, 0.2)])).estimate) for seed in range(200)]
    assert 0.9 <= np.mean([each["size_low"] < 0.2 < each["size_high"] for each in found]) < 1
