"""A mission's records, and the averages along it that make up one side of a pair."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.analysis import Matching
from ...config.common.times import MINUTE_MS
from ...config.quantities import MODELLED, PAIRED, QUANTITIES, VARIABLES
from ..geometry import Floats, position_deg, separation_km, unit_vectors
from ..groups import Indices, Mask, after_gap, group_mean, group_mean_and_std, number_runs, run_starts

Columns = dict[str, NDArray[Any]]

# What a pair keeps of its records beside its own value. Each is a column of the table `pairs`.
_BACKSCATTER = ("sigma0_db", "sigma0_rms_db")
COVARIATES = (*_BACKSCATTER, *(quantity.column for quantity in PAIRED.values()))
TRACK_COLUMNS = (
    "time_ms", "file_id", "latitude_deg", "longitude_deg", *COVARIATES, *(f"{name}_flags" for name in VARIABLES),
    *(quantity.column for quantity in MODELLED.values()),
)  # fmt: skip
# Chosen: records further apart than this are not joined into a line. It bridges the few that a crossover may lack.
MAX_STEP_MS = 10_000
# Chosen: stretches start afresh on this clock, so that they do not depend on where a batch of records begins.
STRETCH_CLOCK_MS = 10 * MINUTE_MS


def reach_ms(matching: Matching) -> int:
    """How far from a pair's time the data can lie that decides it."""
    minutes = max(matching.crossover_window_minutes, matching.buoy_window_minutes, matching.buoy_interpolation_minutes)
    return int(max(minutes, matching.nearest_wind_window_minutes) * MINUTE_MS) + STRETCH_CLOCK_MS + 5 * MINUTE_MS


class Track:
    """One mission's records in time order, with the columns of TRACK_COLUMNS."""

    def __init__(self, records: Mapping[str, NDArray[Any]]) -> None:
        self.records = records
        self.time_ms = records["time_ms"]
        self.good: dict[str, Mask] = {variable: records[f"{variable}_flags"] == 0 for variable in VARIABLES}
        self._points: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_ms)

    @property
    def points(self) -> Floats:
        # Not a cached_property: Python 3.11 locks those for the whole class, and tracks are prepared side by side.
        if self._points is None:
            self._points = unit_vectors(self.records["latitude_deg"], self.records["longitude_deg"])
        return self._points

    def between(self, start_ms: int, end_ms: int) -> "Track":
        """The records from a time up to, but not including, another."""
        rows = slice(*np.searchsorted(self.time_ms, [start_ms, end_ms]))
        part = Track({name: values[rows] for name, values in self.records.items()})
        part._points = None if self._points is None else self._points[rows]
        return part

    def values(self, variable: str, index: Indices) -> Floats:
        values: Floats = self.records[QUANTITIES[variable].column][index]
        return values

    def average(self, variable: str, pair: Indices, index: Indices, pairs: int) -> Columns:
        """Average the records `index` into the pairs that `pair` assigns them to. `spread` is their sample std."""
        value, spread = group_mean_and_std(pair, self.values(variable, index), pairs)
        side: Columns = {"value": value, "spread": spread, "record_count": np.bincount(pair, minlength=pairs)}
        for name in _BACKSCATTER:
            side[name] = group_mean(pair, self.records[name][index], pairs)
        for other in VARIABLES:
            good_values = np.where(self.good[other][index], self.values(other, index), np.nan)
            side[QUANTITIES[other].column] = group_mean(pair, good_values, pairs)
        return side

    def stretches(self, index: Indices, length_km: float) -> Indices:
        """Number the stretches of about `length_km` into which the records `index` fall."""
        time_ms = self.time_ms[index]
        starts = run_starts(time_ms // STRETCH_CLOCK_MS) | after_gap(time_ms, MAX_STEP_MS)
        run = number_runs(starts)
        travelled_km = separation_km(self.points[index], self.points[index[starts]][run])
        return number_runs(run_starts(run, travelled_km // length_km))


def place(points: Floats) -> Columns:
    latitude, longitude = position_deg(points)
    return {"latitude": latitude, "longitude": longitude}


def select(columns: Columns, rows: Mask | Indices) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def with_enough(pair: Indices, pairs: int, least: int) -> Mask:
    enough: Mask = np.bincount(pair, minlength=pairs) >= least
    return enough


def keep_pairs(kept: Mask, pair: Indices, index: Indices) -> tuple[Indices, Indices]:
    """The members of the kept pairs, with those pairs numbered afresh."""
    return number_runs(kept)[pair[kept[pair]]], index[kept[pair]]
