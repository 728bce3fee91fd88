"""Many small pieces of a table, joined into one for the store."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

Piece = dict[str, Any]  # Columns, and values that hold for all of their rows.


def as_frame(pieces: Sequence[Piece]) -> pd.DataFrame:
    """A column of numbers that a piece lacks is NaN there."""
    counts = [max((len(own) for own in piece.values() if isinstance(own, np.ndarray)), default=0) for piece in pieces]
    filled = [piece for piece, count in zip(pieces, counts, strict=True) if count]
    counts = list(filter(None, counts))
    names = dict.fromkeys(name for piece in filled for name in piece)
    return pd.DataFrame(
        {name: _column([piece.get(name, np.nan) for piece in filled], counts) for name in names}, copy=False
    )


def _column(parts: list[Any], counts: list[int]) -> Any:
    if all(isinstance(part, str) for part in parts):  # Far quicker than converting a text for each row.
        return pd.array(pa.array(parts).take(np.repeat(np.arange(len(parts)), counts)), "str")
    joined = np.concatenate(
        [
            part if isinstance(part, np.ndarray) else np.full(count, part)
            for part, count in zip(parts, counts, strict=True)
        ]
    )
    return pd.array(pa.array(joined), "str") if joined.dtype.kind == "U" else joined
