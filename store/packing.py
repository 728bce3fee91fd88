"""How a record's numbers are packed as integers. Worker processes use this, so it does not import DuckDB."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..config.quantities import QUANTITIES

# Name outside the store: (column, steps per unit). The steps are those of the agencies' own packing, and about a
# metre for positions.
MEASURED_COLUMNS = {
    "latitude_deg": ("latitude_e5", 100_000),
    "longitude_deg": ("longitude_e5", 100_000),
} | {
    quantity.column: (quantity.stored.column, quantity.stored.steps_per_unit)
    for quantity in QUANTITIES.values()
    if quantity.stored
}
MISSING = -(2**31)  # Stands for NULL in a packed array.
RECORD_BYTES = 44  # About, when packed.
_LARGEST = 2**31 - 1

Columns = dict[str, NDArray[Any]]


def pack(records: Columns) -> Columns:
    """The records with their measurements as the store's integers, under the store's column names.

    A quantity of which they have no value is left out.
    """
    packed = {name: values for name, values in records.items() if name not in MEASURED_COLUMNS}
    for name, (column, steps) in MEASURED_COLUMNS.items():
        if name not in records or (len(records[name]) and np.isnan(records[name]).all()):
            continue
        scaled = np.asarray(records[name], np.float64) * steps
        np.rint(scaled.clip(-_LARGEST, _LARGEST, out=scaled), out=scaled)
        packed[column] = np.fmax(scaled, MISSING, out=scaled).astype(np.int32)
    return packed


def unpack(packed: Columns, name: str) -> NDArray[np.float64]:
    column, steps = MEASURED_COLUMNS[name]
    if column not in packed:
        return np.broadcast_to(np.nan, len(packed["time_ms"]))
    values: NDArray[np.float64] = packed[column] / steps
    values[packed[column] == MISSING] = np.nan
    return values


def unpacked(packed: Columns, names: Iterable[str]) -> Columns:
    return {name: unpack(packed, name) if name in MEASURED_COLUMNS else packed[name] for name in names}


def join_packed(tables: Sequence[Columns]) -> Columns:
    """One table, with MISSING where a part lacks a quantity."""
    return {
        name: np.concatenate(
            [table[name] if name in table else np.full(len(table["time_ms"]), MISSING, np.int32) for table in tables]
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    }
