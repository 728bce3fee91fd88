"""Along-track records: packed as integers in the store, and plain numbers outside it."""

from collections.abc import Collection
from datetime import datetime
from typing import Any

import numpy as np

from ..config.common.times import DAY_MS
from ..config.quantities import VARIABLES
from .packing import MEASURED_COLUMNS, MISSING, Columns, unpacked
from .passes import delete_pass_summaries
from .session import Session

_EXACT = ("file_id", "time_ms", *(f"{variable}_flags" for variable in VARIABLES))
_MISSING_SQL = f"({MISSING})::INTEGER"
_ALL_TIME_MS = 2**52  # Still a timestamp.
RECORD_COLUMNS = (*_EXACT, *MEASURED_COLUMNS)


def append_records(db: Session, packed: Columns) -> None:
    measured = [
        f"nullif({column}, {_MISSING_SQL}) AS {column}" for column, _ in MEASURED_COLUMNS.values() if column in packed
    ]
    with db.view("incoming", packed):
        db.execute(f"INSERT INTO records BY NAME SELECT {', '.join([*_EXACT, *measured])} FROM incoming")


def read_records(
    db: Session, mission: str, start_ms: int, end_ms: int, *, columns: Collection[str] = RECORD_COLUMNS
) -> Columns:
    """A mission's records from `start_ms` up to but not including `end_ms`, in time order."""
    records = unpacked(read_packed(db, mission, start_ms, end_ms, columns), dict.fromkeys(["time_ms", *columns]))
    return {name: np.ascontiguousarray(values) for name, values in records.items()}


def read_packed(db: Session, mission: str, start_ms: int, end_ms: int, columns: Collection[str]) -> Columns:
    """The same records as they are stored."""
    of_mission = """SELECT file_id FROM file_days
        WHERE mission = $subject AND last >= epoch_ms($start_ms::BIGINT) AND first < epoch_ms($end_ms::BIGINT)"""
    span_ms = (min(max(time_ms, -_ALL_TIME_MS), _ALL_TIME_MS) for time_ms in (start_ms, end_ms))
    return _read(db, of_mission, mission, next(span_ms), next(span_ms), dict.fromkeys(["time_ms", *columns]))


def read_packed_files(db: Session, file_ids: Collection[int], start_ms: int, end_ms: int) -> Columns:
    """These files' records as they are stored, in time order. Their span lets DuckDB skip the rest of the table."""
    return _read(db, "SELECT unnest($subject::BIGINT[])", list(file_ids), start_ms, end_ms, RECORD_COLUMNS)


def _read(db: Session, files_sql: str, subject: Any, start_ms: int, end_ms: int, names: Collection[str]) -> Columns:
    stored = [MEASURED_COLUMNS[name][0] if name in MEASURED_COLUMNS else name for name in names]
    selected = (name if name in _EXACT else f"coalesce({name}, {_MISSING_SQL}) AS {name}" for name in stored)
    packed = db.arrays(
        f"""SELECT {", ".join(selected)} FROM records
        WHERE time_ms >= $start_ms AND time_ms < $end_ms AND file_id IN ({files_sql})""",
        {"subject": subject, "start_ms": int(start_ms), "end_ms": int(end_ms)},
    )
    packed = {name: own for name, own in packed.items() if name in _EXACT or own.max(initial=MISSING) != MISSING}
    if np.all(packed["time_ms"][1:] >= packed["time_ms"][:-1]):
        return packed
    order = np.argsort(packed["time_ms"], kind="stable")
    return {name: values[order] for name, values in packed.items()}


def delete_records(db: Session, file_ids: Collection[int], first_ms: int, last_ms: int) -> None:
    """Remove these files' records and summaries. Their span lets DuckDB skip the rest of the table."""
    ids = list(file_ids)
    db.execute(
        "DELETE FROM records WHERE time_ms BETWEEN ? AND ? AND file_id IN (SELECT unnest(?::BIGINT[]))",
        [first_ms, last_ms, ids],
    )
    db.execute("DELETE FROM file_days WHERE file_id IN (SELECT unnest(?::BIGINT[]))", [ids])
    delete_pass_summaries(db, ids)


def days_with_records(db: Session, before: datetime) -> set[int]:
    """The days, since 1970, of the records that `purge_records` may remove."""
    sql = f"""SELECT DISTINCT epoch_ms(day) // {DAY_MS} FROM file_days
        WHERE file_id IN (SELECT id FROM files WHERE NOT purged AND last < ?)"""
    return {day for (day,) in db.rows(sql, [before])}


def purge_records(db: Session, before: datetime) -> int:
    """Remove the records of files that end before a time, and return how many. Pairs and summaries stay.

    Files whose days are still waiting to be matched are left for a later call.
    """
    ids = db.value(
        """SELECT list(id) FROM files WHERE kind = 'track' AND NOT purged AND last < ? AND NOT EXISTS (
            SELECT 1 FROM outdated_days WHERE day BETWEEN epoch(first) / 86400 - 2 AND epoch(last) / 86400 + 1)""",
        [before],
    )
    if not ids:
        return 0
    db.execute("UPDATE files SET purged = true WHERE id IN (SELECT unnest(?::BIGINT[]))", [ids])
    removed: int = db.value(
        "DELETE FROM records WHERE time_ms < epoch_ms(?::TIMESTAMP) AND file_id IN (SELECT unnest(?::BIGINT[]))",
        [before, ids],
    )
    return removed


def forget_purged(db: Session, file_ids: Collection[int]) -> None:
    """For purged files that a better product has replaced: their pairs can be made again, and their counts go."""
    for statement in ("UPDATE files SET purged = false WHERE id", "DELETE FROM file_days WHERE file_id"):
        db.execute(f"{statement} IN (SELECT unnest(?::BIGINT[]))", [list(file_ids)])
    delete_pass_summaries(db, file_ids)
