"""Altimeter quality control in three passes (Liu et al. 2016, after Young and Holland 1996).

Liu gives the outline and the block size. The other defaults in `AltimeterQc` are the customary ones, and were not
checked against Young and Holland's paper.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.analysis import AltimeterQc
from ...config.common.flags import PRODUCT_FLAGS, REASONS, Flag
from ...config.common.times import DAY_MS
from ...config.quantities import DAILY_MEDIANS, PRIMARY, QUANTITIES, VARIABLES, Variable
from ..geometry import Floats
from ..groups import Indices, Mask, after_gap, group_mean_and_std, group_median, number_runs, run_medians, run_starts

_STD_PER_MAD = 1.4826  # Derived: 1 / Φ⁻¹(3/4), the ratio of σ to the median absolute deviation of a Gaussian.
# Derived: values are stored in steps of 0.001. Without this floor, one step among equal values would be a spike.
_LEAST_SPREAD = 0.001
_MASKS = np.arange(2 * max(Flag))
_HAS_REASON = _MASKS[:, None] & list(REASONS.values()) > 0
_AT_SEA = _MASKS & (Flag.LAND | Flag.ICE).value == 0

Records = Mapping[str, NDArray[Any]]


def flag_records(records: Records, variable: Variable, qc: AltimeterQc, *, edited: bool) -> NDArray[np.uint16]:
    """The mask of `Flag` reasons for one variable of one file's records; 0 is good.

    1. The product's own flags, a missing value, a value outside the valid range, and too few valid waveforms.
    2. In blocks of `qc.block_records` of the records left, never across a gap: spikes, by `_far_from_centre`.
    3. Blocks are split at their spikes, and the test is repeated in each piece. A piece is noisy if
       std / mean > `qc.max_std_over_mean`.

    An `edited` product gets pass 1 only.
    """
    values = records[QUANTITIES[variable].column]
    flags: NDArray[np.uint16] = records[f"{variable}_flags"] & np.uint16(PRODUCT_FLAGS)
    smallest, largest = qc.valid_range(variable)
    flags[np.isnan(values)] |= Flag.MISSING.value
    flags[(values < smallest) | (values > largest)] |= Flag.RANGE.value
    flags[records["valid_waveform_share"] < qc.min_valid_waveform_share] |= Flag.FEW_WAVEFORMS.value
    left = np.flatnonzero(flags == 0)
    if not edited and len(left):
        spike, noisy = _block_tests(records["time_ms"][left], values[left], qc)
        flags[left[spike]] |= Flag.SPIKE.value
        flags[left[noisy]] |= Flag.NOISY.value
    return flags


def _block_tests(time_ms: NDArray[Any], values: Floats, qc: AltimeterQc) -> tuple[Mask, Mask]:
    """Passes 2 and 3: the spikes, and the other records of noisy pieces."""
    starts = _block_starts(time_ms, qc)
    spike = _far_from_centre(number_runs(starts), values, qc)
    piece = number_runs(starts | np.roll(spike, 1))
    spike |= _far_from_centre(piece, np.where(spike, np.nan, values), qc)
    mean, std = group_mean_and_std(piece, np.where(spike, np.nan, values))
    return spike, (std > qc.max_std_over_mean * mean)[piece] & ~spike


def _block_starts(time_ms: NDArray[Any], qc: AltimeterQc) -> Mask:
    starts = after_gap(time_ms, qc.gap_s * 1000)
    run = number_runs(starts)
    position = np.arange(len(run)) - np.flatnonzero(starts)[run]
    # A handful of records cannot show a spike, so a short remainder joins the block before it.
    enough_left = np.bincount(run)[run] - position > qc.block_records // 2
    block_starts: Mask = starts | ((position % qc.block_records == 0) & enough_left)
    return block_starts


def _far_from_centre(block: Indices, values: Floats, qc: AltimeterQc) -> Mask:
    """The spike test, within each block.

    "std": |x − mean| > `qc.spike_stds` · s, with s the sample standard deviation.
    "mad": |x − median| > `qc.spike_mads` · 1.4826 · median |x − median| (Ribal and Young's variant).
    """
    if qc.spike_test == "mad":
        deviation = np.abs(values - group_median(block, values)[block])
        spread, multiple = _STD_PER_MAD * group_median(block, deviation), qc.spike_mads
    else:
        mean, spread = group_mean_and_std(block, values)
        deviation, multiple = np.abs(values - mean[block]), qc.spike_stds
    far: Mask = deviation > multiple * np.maximum(spread, _LEAST_SPREAD)[block]
    return far


def summarise_days(records: Records) -> dict[str, NDArray[Any]]:
    """Counts by reason, and medians of the good records, for each day of one file."""
    time_ms = records["time_ms"]
    starts = run_starts(time_ms // DAY_MS)
    first, day = np.flatnonzero(starts), number_runs(starts)

    summary = {
        "day": (time_ms[first] // DAY_MS * DAY_MS).astype("datetime64[ms]"),
        "first": time_ms[first].astype("datetime64[ms]"),
        "last": time_ms[np.append(first[1:], 0) - 1].astype("datetime64[ms]"),
        "records": np.bincount(day),
    }
    for variable in VARIABLES:
        # Count each whole mask once, and then add up the masks that hold each reason.
        masks = np.bincount(day * len(_MASKS) + records[f"{variable}_flags"], minlength=len(first) * len(_MASKS))
        masks = masks.reshape(len(first), -1)
        seen = np.flatnonzero(masks.any(axis=0))
        summary[f"{variable}_good"] = masks[:, 0]
        summary |= {
            f"{variable}_{name}": own for name, own in zip(REASONS, (masks[:, seen] @ _HAS_REASON[seen]).T, strict=True)
        }
        if variable == PRIMARY:
            summary["ocean_records"] = masks[:, seen] @ _AT_SEA[seen]
    good = records[f"{PRIMARY}_flags"] == 0
    for quantity in DAILY_MEDIANS:
        summary[quantity.median_column] = run_medians(first, records[quantity.column], good)
    return summary
