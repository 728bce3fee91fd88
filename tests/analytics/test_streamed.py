"""A series that is read in pieces gives what the whole one does."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from altiwatch.analytics.statistics.grouped import bin_centres, block_differences, by_group
from altiwatch.analytics.statistics.streamed import streamed_blocks, streamed_groups

cut_series = given(count=st.integers(20, 600), cuts=st.sets(st.integers(1, 600), max_size=6), seed=st.integers(0, 99))


def in_pieces(count, cuts, seed):
    rng = np.random.default_rng(seed)
    reference, error = rng.gamma(4, 0.5, count), np.convolve(rng.normal(0, 0.1, count + 2), [1, 1, 1], "valid")
    time = pd.to_datetime(rng.integers(1, 10**7, count).cumsum(), unit="ms", utc=True)
    pairs = pd.DataFrame({"time": time, "value": reference + error, "reference": reference})
    edges = [0, *sorted(cut for cut in cuts if cut < count)]
    return pairs, [pairs[first:stop] for first, stop in zip(edges, [*edges[1:], count], strict=True)]


@settings(max_examples=15)
@cut_series
def test_blocks(count, cuts, seed):
    pairs, pieces = in_pieces(count, cuts, seed)
    for rolling in (True, False):
        found = pd.concat(filter(len, streamed_blocks(pieces, pieces, 20, rolling=rolling)), ignore_index=True)
        pd.testing.assert_frame_equal(found, block_differences(pairs, 20, rolling=rolling), rtol=1e-9)


@settings(max_examples=15)
@cut_series
def test_groups_and_their_intervals(count, cuts, seed):
    def keys_of(own):
        return bin_centres(own["reference"], 1)

    pairs, pieces = in_pieces(count, cuts, seed)
    found = streamed_groups(pieces, pieces, keys_of, "centre", 0.95)
    pd.testing.assert_frame_equal(found, by_group(pairs, keys_of(pairs), "centre"), rtol=1e-6, atol=1e-7)
