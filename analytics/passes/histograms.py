"""How far the histogram of six hours lies from that of the month before."""

import numpy as np
import pandas as pd

from .pieces import BIN_SLOT_MS

BASELINE_SLOTS = 120  # 30 days.
# Chosen: fewer records are a region's or a few passes', and show the weather more than the instrument.
_LEAST_RECORDS, _FULL_SHARE, _LEAST_SLOTS = 4000, 0.6, 4


def histogram_distances(bins: pd.DataFrame) -> pd.DataFrame:
    """first_ms, last_ms and distance for each full slot of one quantity's rows of slot, bin and records.

    The distance is ½ Σ |p − q|, with p a bin's share of the slot and q its share of the 30 days before. That is the
    share of the values that would have to move for the two histograms to agree.
    """
    slots, row = np.unique(bins["slot"], return_inverse=True)
    counts = np.zeros((len(slots), int(bins["bin"].to_numpy().max(initial=0)) + 1))
    counts[row, bins["bin"]] = bins["records"]
    earlier, place = np.searchsorted(slots, slots - BASELINE_SLOTS), np.arange(len(slots))
    running = np.vstack([np.zeros(counts.shape[1]), counts.cumsum(axis=0)])
    baseline, records = running[place] - running[earlier], counts.sum(axis=1)
    usual = baseline.sum(axis=1) / np.maximum(place - earlier, 1)
    full = (place - earlier >= _LEAST_SLOTS) & (records >= np.maximum(_LEAST_RECORDS, _FULL_SHARE * usual))
    full &= usual >= _LEAST_RECORDS
    shares = [own[full] / own[full].sum(axis=1, keepdims=True) for own in (counts, baseline)]
    first_ms = slots[full].astype(np.int64) * BIN_SLOT_MS
    distance = np.abs(shares[0] - shares[1]).sum(axis=1) / 2
    return pd.DataFrame({"first_ms": first_ms, "last_ms": first_ms + BIN_SLOT_MS - 1, "distance": distance})
