"""A file's mean values by five minutes, from which two products of one mission are compared."""

import numpy as np

from ...config.common.times import MINUTE_MS
from ..geometry import Floats
from ..groups import Indices, Mask, number_runs, run_starts

MEAN_SLOT_MS = 5 * MINUTE_MS  # Chosen: about 2,000 km of track.
_LEAST_RECORDS = 60


def slot_totals(time_ms: Indices, values: Floats, good: Mask) -> dict[str, Indices]:
    """For each five minutes with enough good records: its number, their count, and their sum in thousandths."""
    slot = time_ms[good] // MEAN_SLOT_MS
    starts = run_starts(slot)
    group = number_runs(starts)
    records, total = np.bincount(group), np.bincount(group, np.rint(values[good] * 1000)).astype(np.int64)
    enough = records >= _LEAST_RECORDS
    return {"slot": slot[starts][enough], "records": records[enough], "total_e3": total[enough]}
