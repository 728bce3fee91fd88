"""One file's records, summarised for each piece of a half orbit that it holds, and counted in histograms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.common.flags import Flag
from ...config.common.times import HOUR_MS, MINUTE_MS
from ...config.quantities import BINNED, PASS_FIGURES, PRIMARY, QUANTITIES, VARIABLES
from ..geometry import Floats
from ..groups import Indices, after_gap, group_argmin, group_mean, has_values, number_runs, run_medians, run_starts

Columns = dict[str, NDArray[Any]]

# Derived: altimeters cover 0.049 to 0.063° of latitude a second at the equator. With one rate for all, the time of the
# equator crossing comes out within 9 minutes from any latitude.
LATITUDE_DEG_PER_MS = 0.055e-3
# Derived: two half orbits of one direction cross the equator at least 95 minutes apart.
SAME_PASS_MS = 30 * MINUTE_MS
BIN_SLOT_MS = 6 * HOUR_MS  # Chosen: seven passes cross most kinds of sea. It is part of the store's format.
NEAR_MS = 5 * MINUTE_MS  # Chosen: over a longer gap, a change of latitude does not tell the direction.
# Chosen: an agency's pass file may run a few records past the turning point, and those are no pass of their own.
_SHORT_RUN_MS, _TOUCHING_MS = 10_000, 3_000


def directions(time_ms: Indices, latitude_deg: Floats) -> NDArray[np.int8]:
    """1 where the track heads north, −1 where it heads south, and 0 where no neighbour says."""
    gap_ms = np.diff(time_ms)
    step = np.where(gap_ms <= NEAR_MS, np.sign(np.diff(latitude_deg)), 0).astype(np.int8)
    # Each record goes by the shorter of its two steps.
    telling_ms = np.where(step, gap_ms, 2 * NEAR_MS)
    direction = np.zeros(len(time_ms), np.int8)
    direction[:-1], direction[-1:] = step, step[-1] if len(step) else 0
    np.copyto(direction[1:-1], step[:-1], where=telling_ms[:-1] <= telling_ms[1:])

    starts = run_starts(direction) | after_gap(time_ms, NEAR_MS)
    first = np.flatnonzero(starts)
    last = np.append(first[1:], len(starts)) - 1
    of_run, short = direction[first], time_ms[last] - time_ms[first] < _SHORT_RUN_MS
    touches = time_ms[first[1:]] - time_ms[last[:-1]] <= _TOUCHING_MS
    after_long, before_long = (
        np.flatnonzero(touches & a & ~b) for a, b in ((short[1:], short[:-1]), (short[:-1], short[1:]))
    )
    of_run[before_long] = of_run[before_long + 1]
    of_run[after_long + 1] = of_run[after_long]
    return np.repeat(of_run, last - first + 1)


def summarise_pieces(records: Mapping[str, NDArray[Any]]) -> Columns:
    """A row of `file_passes` for each stretch of one half orbit and one mode."""
    time_ms, latitude_deg = records["time_ms"], records["latitude_deg"]
    direction = directions(time_ms, latitude_deg)
    equator_ms = time_ms - (direction * latitude_deg / LATITUDE_DEG_PER_MS).astype(np.int64)
    starts = run_starts(direction, np.fmax(records["sar_mode"], -1))
    starts[1:] |= np.abs(np.diff(equator_ms)) > np.where(direction[1:], SAME_PASS_MS, NEAR_MS)
    first, piece = np.flatnonzero(starts), number_runs(starts)
    last = np.append(first[1:], len(starts)) - 1
    at_sea = records[f"{PRIMARY}_flags"] & (Flag.LAND | Flag.ICE).value == 0
    summary = {
        "first_ms": time_ms[first],
        "last_ms": time_ms[last],
        "equator_ms": equator_ms[group_argmin(piece, np.abs(latitude_deg))],
        "direction": direction[first],
        "sar_mode": records["sar_mode"][first],
        "first_deg": latitude_deg[first],
        "last_deg": latitude_deg[last],
        "records": last - first + 1,
        "ocean_records": np.add.reduceat(at_sea, first, dtype=np.int64),
    }
    for variable in VARIABLES:
        summary[f"{variable}_good"] = np.add.reduceat(records[f"{variable}_flags"] == 0, first, dtype=np.int64)
    # Flagged records count too: quality control would take out the very ones that show a fault.
    for quantity in PASS_FIGURES:
        values = records[quantity.column]
        if quantity.sign and quantity.sign.mean and has_values(values):
            summary[quantity.column] = group_mean(piece[at_sea], values[at_sea], len(first))
        else:
            summary[quantity.column] = run_medians(first, values, at_sea)
    return summary


def count_bins(records: Mapping[str, NDArray[Any]]) -> Columns:
    """The rows of `file_bins`: good records by slot, quantity and bin. The last bin takes all that lies beyond it."""
    slot = records["time_ms"] // BIN_SLOT_MS
    starts = run_starts(slot)
    number, rows = number_runs(starts), []
    for key, bins in BINNED.items():
        values = records[QUANTITIES[key].column]
        if key != PRIMARY and not has_values(values):
            continue
        good = (records[f"{key if key in VARIABLES else PRIMARY}_flags"] == 0) & ~np.isnan(values)
        place = (values[good] / bins.width + 1e-9).clip(0, bins.count - 1).astype(np.int64)
        counts = np.bincount(number[good] * bins.count + place)
        filled = np.flatnonzero(counts)
        rows.append(
            (slot[starts][filled // bins.count], np.full(len(filled), key), filled % bins.count, counts[filled])
        )
    return dict(zip(("slot", "quantity", "bin", "records"), map(np.concatenate, zip(*rows, strict=True)), strict=True))
