"""Blocks and groups of a series that is read in pieces, twice over, so that it never has to fit in memory.

The results equal those of `grouped`, up to rounding.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from .grouped import block_differences, groups_from_sums, inflation_from_steps, step_sums
from .intervals import batch_starts
from .sums import TERMS, terms_of

Pieces = Iterable[pd.DataFrame]  # Of pairs, in time order. None is empty.
_PAIR = ["time", "value", "reference"]


def streamed_blocks(survey: Pieces, pieces: Pieces, size: int, *, rolling: bool) -> Iterator[pd.DataFrame]:
    """`block_differences`, in pieces. The `survey` is a first reading, which gives the whole series' correlation."""
    sums, tail, origin = np.zeros(3), np.zeros(0), None
    for pairs in survey:
        d = np.r_[tail, pairs["value"] - pairs["reference"]]
        sums += step_sums(d) - step_sums(tail)
        tail, origin = d[-2:], origin or pairs["time"].iloc[0]
    unused = None
    for pairs in pieces:
        joined = pd.concat([unused, pairs[_PAIR]], ignore_index=True)
        blocks = block_differences(joined, size, rolling=rolling, inflation=inflation_from_steps(sums), origin=origin)
        unused = joined.iloc[len(blocks) * (1 if rolling else size) :]
        yield blocks


def streamed_groups(
    survey: Pieces, pieces: Pieces, keys_of: Callable[[pd.DataFrame], Any], name: str, confidence: float
) -> pd.DataFrame:
    """`by_group`. The `survey` is a first reading, which counts each group and so places its batches."""
    counts, seen = Counter[Any](), Counter[Any]()
    for pairs in survey:
        counts.update(pd.Series(keys_of(pairs)).value_counts().to_dict())
    totals = dict.fromkeys(TERMS, "sum") | {"first": "min", "last": "max"}
    batches = pd.DataFrame(columns=["key", "batch", *totals])
    for pairs in pieces:
        rows = pd.DataFrame(terms_of(pairs["value"].to_numpy(), pairs["reference"].to_numpy()), columns=list(TERMS))
        rows = rows.assign(key=np.asarray(keys_of(pairs)), first=pairs["time"].array, last=pairs["time"].array)
        batch = np.zeros(len(rows), int)
        for key, index in rows.groupby("key").indices.items():
            batch[index] = np.searchsorted(batch_starts(counts[key]), seen[key] + np.arange(len(index)), side="right")
            seen[key] += len(index)
        rows = pd.concat([batches if len(batches) else None, rows.assign(batch=batch)])
        batches = rows.groupby(["key", "batch"], as_index=False).agg(totals)
    return groups_from_sums(batches, batches["key"], name, confidence)
