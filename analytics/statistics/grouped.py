"""Statistics of groups of pairs: blocks, cycles, sea states and latitude bands."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..geometry import Floats
from .intervals import LEAST_FOR_INTERVALS, batch_intervals, batch_starts, intervals
from .metrics import MEASURES, summarise
from .sums import TERMS, batch_means, summarise_sums

_INTERVAL_COLUMNS = ("bias_low", "bias_high", "rmse_low", "rmse_high")
_GROUP_COLUMNS = (*MEASURES, "mean_value", "mean_reference", "first", "last", *_INTERVAL_COLUMNS)
_LEAST_FOR_CORRELATION = 30  # Chosen: from fewer pairs ρ is mostly noise, and is taken as 0.
_MAX_CORRELATION = 0.9  # Chosen: it limits the widening of a standard error to √19.
_MONTH_KEY_OFFSET = 1_000_000  # Makes the key of any month negative, and so unlike a cycle's number.


def block_differences(
    pairs: pd.DataFrame,
    size: int = 20,
    *,
    rolling: bool = True,
    inflation: float | None = None,
    origin: pd.Timestamp | None = None,
) -> pd.DataFrame:
    """The mean difference over `size` consecutive pairs (Liu et al. 2016, who use 20), rolling or in disjoint blocks.

    With d = value − reference, a block's standard error is s · √((1 + ρ) / ((1 − ρ) · size)), where s is the sample
    standard deviation of its own d, and ρ the lag-1 correlation of the whole series. If the pairs are only a part
    of it, give its `inflation` (1 + ρ) / (1 − ρ) and its first time as `origin`.

    Returns:
        Columns time (the mean of the block's times), start, end, n, and mean and standard_error in the quantity's
        unit. A last, incomplete block is left out.
    """
    d = (pairs["value"] - pairs["reference"]).reset_index(drop=True)
    time = pairs["time"].reset_index(drop=True)
    origin, inflation = origin or time.min(), inflation or inflation_from_steps(step_sums(d.to_numpy()))
    last = np.arange(size - 1, len(d), 1 if rolling else size)
    start, end = time.iloc[last - size + 1].reset_index(drop=True), time.iloc[last].reset_index(drop=True)
    elapsed_s = (time - origin).dt.total_seconds().rolling(size).mean().to_numpy()[last]
    windows = d.rolling(size)
    return pd.DataFrame(
        {
            "time": origin + pd.to_timedelta(np.rint(elapsed_s), unit="s") if len(last) else end,
            "start": start,
            "end": end,
            "n": size,
            "mean": windows.mean().to_numpy()[last],
            "standard_error": windows.std().to_numpy()[last] * np.sqrt(inflation / size),
        }
    )


def step_sums(d: Floats) -> Floats:
    """The count, Σ (dᵢ₊₁ − dᵢ)² and Σ (dᵢ₊₂ − dᵢ)²."""
    return np.array([len(d), np.sum(np.diff(d) ** 2), np.sum((d[2:] - d[:-2]) ** 2)])


def inflation_from_steps(sums: Floats) -> float:
    """(1 + ρ) / (1 − ρ): the factor by which first-order autoregressive noise raises the variance of a long mean.

    For such noise mean (dᵢ₊₂ − dᵢ)² / mean (dᵢ₊₁ − dᵢ)² = (1 − ρ²) / (1 − ρ) = 1 + ρ. Unlike the sample correlation,
    this estimate of ρ is hardly moved by a jump in the level.
    """
    count, single, double = sums
    if count < _LEAST_FOR_CORRELATION or single == 0:
        return 1.0
    correlation = float(np.clip(double / (count - 2) / (single / (count - 1)) - 1, 0, _MAX_CORRELATION))
    return (1 + correlation) / (1 - correlation)


def by_group(pairs: pd.DataFrame, keys: Any, name: str, confidence: float = 0.95) -> pd.DataFrame:
    """A row for each key: the measures, mean_value, mean_reference, first, last, and intervals of bias and RMSE."""
    x, y, time = pairs["value"].to_numpy(), pairs["reference"].to_numpy(), pairs["time"].array

    def row(key: Hashable, index: Any) -> dict[str, Any]:
        bounds = intervals(x[index], y[index], confidence)
        return (
            {name: key}
            | summarise(x[index], y[index])
            | {"mean_value": x[index].mean(), "mean_reference": y[index].mean()}
            | {"first": time[index[0]], "last": time[index[-1]]}
            | dict(zip(_INTERVAL_COLUMNS, (*bounds["bias"], *bounds["rmse"]), strict=True))
        )

    groups = pd.Series(x).groupby(np.asarray(keys)).indices
    return pd.DataFrame([row(key, index) for key, index in sorted(groups.items())], columns=[name, *_GROUP_COLUMNS])


def groups_from_sums(slots: pd.DataFrame, keys: Any, name: str, confidence: float = 0.95) -> pd.DataFrame:
    """`by_group` from rows in time order, each with `first`, `last` and the `TERMS` of one key in a short time.

    The measures are the same. The intervals differ a little, since a batch cannot begin inside a row.
    """
    terms, first, last = slots[list(TERMS)].to_numpy(float), slots["first"].array, slots["last"].array

    def row(key: Hashable, index: Any) -> dict[str, Any]:
        own = terms[index]
        total, before = own.sum(axis=0), np.cumsum(own[:, 0]) - own[:, 0]
        measures, level = summarise_sums(total), total[TERMS.index("y")] / total[0]
        starts = np.unique(np.searchsorted(before, batch_starts(measures["n"]), side="right") - 1)
        ends = [np.nan] * len(_INTERVAL_COLUMNS)
        if len(starts) >= LEAST_FOR_INTERVALS:
            bounds = batch_intervals(batch_means(np.add.reduceat(own, starts)), measures, confidence)
            ends = [*bounds["bias"], *bounds["rmse"]]
        return (
            {name: key}
            | measures
            | {"mean_value": level + measures["bias"], "mean_reference": level}
            | {"first": first[index[0]], "last": last[index[-1]]}
            | dict(zip(_INTERVAL_COLUMNS, ends, strict=True))
        )

    groups = slots.groupby(np.asarray(keys)).indices
    return pd.DataFrame([row(key, index) for key, index in sorted(groups.items())], columns=[name, *_GROUP_COLUMNS])


def by_cycle(pairs: pd.DataFrame, confidence: float = 0.95) -> pd.DataFrame:
    """`by_group` for each cycle (Chen et al. 2017), in time order. `period` is "cycle 41", or "2013-04" without one."""
    return named_cycles(by_group(pairs, cycles_of(pairs), "period", confidence))


def cycles_of(pairs: pd.DataFrame) -> Any:
    return cycle_keys(
        pairs["cycle"], pairs["time"].dt.tz_convert(None).to_numpy().astype("datetime64[M]").astype(np.int64)
    )


def cycle_keys(cycles: pd.Series, months: Any) -> Any:
    """A number for each cycle, or for the month since 1970 where there is none."""
    numbers = cycles.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(numbers), months - _MONTH_KEY_OFFSET, numbers).astype(int)


def named_cycles(table: pd.DataFrame) -> pd.DataFrame:
    """Groups of `cycle_keys`, with `period` in words and in time order."""
    table["period"] = [
        f"cycle {key}" if key >= 0 else str(np.datetime64(key + _MONTH_KEY_OFFSET, "M")) for key in table["period"]
    ]
    return table.sort_values("first", ignore_index=True)


def by_sea_state(pairs: pd.DataFrame, bin_width: float, confidence: float = 0.95) -> pd.DataFrame:
    """`by_group` in bins of the reference's value (Wang et al. 2020); `centre` is the middle of each bin."""
    return by_group(pairs, bin_centres(pairs["reference"], bin_width), "centre", confidence)


def by_latitude(pairs: pd.DataFrame, band_deg: float = 10.0, confidence: float = 0.95) -> pd.DataFrame:
    """`by_group` in bands of latitude (Chen et al. 2017), who plots mean_reference with rmse as its error bar."""
    return by_group(pairs, bands_of(pairs, band_deg), "latitude", confidence)


def bands_of(pairs: pd.DataFrame, band_deg: float) -> Floats:
    return bin_centres(pairs["latitude"].clip(upper=90 - 1e-6), band_deg)


def bin_centres(values: pd.Series, width: float) -> Floats:
    # The small term keeps a value such as 0.3 out of the bin below, where binary rounding would put it.
    centres: Floats = np.round((np.floor(values.to_numpy(dtype=float) / width + 1e-9) + 0.5) * width, 9)
    return centres


def latitude_trend(bands: pd.DataFrame) -> tuple[float, float] | None:
    """The trend of RMS difference with latitude (Chen et al. 2017): the line that minimises Σ n (rmse − a − b · lat)².

    Returns:
        The slope b, in the quantity's unit per degree, and the intercept a. None for fewer than 3 bands.
    """
    if len(bands) < 3:
        return None
    slope, intercept = np.polyfit(bands["latitude"], bands["rmse"], 1, w=np.sqrt(bands["n"]))
    return float(slope), float(intercept)
