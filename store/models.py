"""Model fields, one row for each time step. A field is kept as its reader packed it, cut into pieces."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.common.times import DAY_MS
from .files import StoredFile
from .session import Session

_PIECE_BYTES = 256  # A row group, which DuckDB rewrites whole, then holds 31 MB.
_PIECES_PER_INSERT = 50_000

Step = tuple[str, int, int, tuple[bytes, int]]  # Variable, valid time, lead, and the field with its steps per unit.


class StoredGrid(NamedTuple):
    """One variable of a model on one grid, and the times of its steps in order."""

    model: str
    variable: str
    id: str
    latitude_deg: NDArray[np.float64]
    longitude_deg: NDArray[np.float64]
    time_ms: NDArray[np.int64]


class StoredStep(NamedTuple):
    time_ms: int
    lead_ms: int
    file_id: int
    steps_per_unit: int
    field: bytes


class ModelDay(NamedTuple):
    """A day on which a model has fields."""

    model: str
    day: int  # Since 1970.
    stored_at: datetime  # Of its newest file.
    has_passes: bool


def add_model_steps(
    db: Session,
    file: StoredFile,
    latitude_deg: NDArray[Any],
    longitude_deg: NDArray[Any],
    steps: Sequence[Step],
) -> None:
    """Of two steps on one grid at one time, the shorter lead is kept, and then the file with precedence."""
    latitudes, longitudes = (axis.astype("<f8").tobytes() for axis in (latitude_deg, longitude_deg))
    grid = hashlib.sha256(latitudes + longitudes).hexdigest()[:16]
    if not db.value("SELECT count(*) FROM model_grids WHERE grid = ?", [grid]):
        db.execute("INSERT INTO model_grids VALUES (?, ?, ?)", [grid, latitudes, longitudes])
    shared = {"model": file.subject, "grid": grid, "file_id": file.id, "precedence": file.precedence, "field": b""}
    rows = [(*step, steps_per_unit) for *step, (_, steps_per_unit) in steps]
    _insert(db, "model_steps", shared, ("variable", "time_ms", "lead_ms", "steps_per_unit"), rows)
    pieces = _pieces(steps)
    while some := list(islice(pieces, _PIECES_PER_INSERT)):
        _insert(db, "model_field_pieces", {"file_id": file.id}, ("variable", "time_ms", "number", "content"), some)
    _remove_replaced(db, file.subject, min(step[1] for step in steps), max(step[1] for step in steps))


def _pieces(steps: Sequence[Step]) -> Iterator[tuple[str, int, int, bytes]]:
    for variable, time_ms, _, (field, _) in steps:
        for number, start in enumerate(range(0, len(field), _PIECE_BYTES)):
            yield variable, time_ms, number, field[start : start + _PIECE_BYTES]


def _insert(db: Session, table: str, shared: dict[str, Any], names: Sequence[str], rows: Sequence[Any]) -> None:
    columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    db.insert(table, {name: [value] * len(rows) for name, value in shared.items()} | columns)


def _remove_replaced(db: Session, model: str, first_ms: int, last_ms: int) -> None:
    db.execute(
        """DELETE FROM model_steps WHERE rowid IN (
            SELECT rowid FROM model_steps WHERE model = ? AND time_ms BETWEEN ? AND ?
            QUALIFY row_number() OVER (PARTITION BY variable, grid, time_ms ORDER BY lead_ms, precedence DESC) > 1)""",
        [model, first_ms, last_ms],
    )
    _remove_loose_pieces(db, first_ms, last_ms)


def _remove_loose_pieces(db: Session, first_ms: int, last_ms: int) -> None:
    db.execute(
        """DELETE FROM model_field_pieces AS piece WHERE time_ms BETWEEN ? AND ? AND NOT EXISTS (
            FROM model_steps AS step
            WHERE step.file_id = piece.file_id AND step.variable = piece.variable AND step.time_ms = piece.time_ms)""",
        [first_ms, last_ms],
    )


def list_model_grids(db: Session, start_ms: int, end_ms: int) -> list[StoredGrid]:
    """The grids that have a step in the span, in order of model, variable and id."""
    rows = db.rows(
        """SELECT model, variable, grid, latitudes, longitudes, times FROM model_grids JOIN (
            SELECT model, variable, grid, list(time_ms ORDER BY time_ms) AS times FROM model_steps
            WHERE time_ms BETWEEN ? AND ? GROUP BY ALL
        ) USING (grid) ORDER BY model, variable, grid""",
        [start_ms, end_ms],
    )
    return [
        StoredGrid(model, variable, grid, np.frombuffer(north, "<f8"), np.frombuffer(east, "<f8"), np.array(times))
        for model, variable, grid, north, east, times in rows
    ]


def read_model_steps(db: Session, grid: StoredGrid, first_ms: int, last_ms: int) -> list[StoredStep]:
    """In time order. Both ends are included."""
    rows = db.rows(
        """WITH steps AS (
            SELECT time_ms, lead_ms, file_id, steps_per_unit, field FROM model_steps
            WHERE model = $1 AND variable = $2 AND grid = $3 AND time_ms BETWEEN $4 AND $5
        ), fields AS (
            SELECT file_id, time_ms, list(content ORDER BY number) AS pieces
            FROM model_field_pieces SEMI JOIN steps USING (file_id, time_ms)
            WHERE variable = $2 AND time_ms BETWEEN $4 AND $5 GROUP BY ALL
        )
        SELECT steps.*, pieces FROM steps LEFT JOIN fields USING (file_id, time_ms) ORDER BY time_ms""",
        [grid.model, grid.variable, grid.id, first_ms, last_ms],
    )
    return [StoredStep._make([*row, b"".join([field, *(pieces or ())])]) for *row, field, pieces in rows]


def field_bytes_by_day(db: Session, first_day: int, last_day: int) -> dict[int, int]:
    """About how much the packed fields of all models take. Days count from 1970, and both ends are included."""
    return dict(
        db.rows(
            f"""SELECT floor(time_ms / {DAY_MS})::INTEGER, sum(size)::BIGINT FROM (
                SELECT time_ms, {_PIECE_BYTES} AS size FROM model_field_pieces
                UNION ALL SELECT time_ms, octet_length(field) FROM model_steps
            ) WHERE time_ms >= ? AND time_ms < ? GROUP BY 1""",
            [first_day * DAY_MS, (last_day + 1) * DAY_MS],
        )
    )


def list_model_days(db: Session, before_ms: int) -> list[ModelDay]:
    """In time order."""
    rows = db.rows(
        f"""SELECT *, day IN (SELECT epoch_ms(own.day) // {DAY_MS} FROM file_days own) FROM (
            SELECT model, floor(time_ms / {DAY_MS})::INTEGER AS day, max(stored_at)
            FROM model_steps JOIN files ON id = file_id WHERE time_ms < ? GROUP BY ALL
        ) ORDER BY day, model""",
        [before_ms],
    )
    return [ModelDay(*row) for row in rows]


def remove_model_day(db: Session, model: str, day: int) -> None:
    span = [day * DAY_MS, (day + 1) * DAY_MS - 1]
    steps = "FROM model_steps WHERE model = ? AND time_ms BETWEEN ? AND ?"
    db.execute(f"UPDATE files SET fields_removed = true WHERE id IN (SELECT file_id {steps})", [model, *span])
    db.execute(f"DELETE {steps}", [model, *span])
    _remove_loose_pieces(db, *span)


def newest_removed_field(db: Session, model: str) -> datetime | None:
    """The last step of the model's files from which retention has removed fields."""
    time: datetime | None = db.value("SELECT max(last) FROM files WHERE fields_removed AND subject = ?", [model])
    return time


def forget_removed_files(db: Session, file_ids: Collection[int]) -> None:
    """Make way for model files that are given again after retention removed some of their fields."""
    among = "IN (SELECT unnest(?::BIGINT[]))"
    if gone := db.value(f"SELECT list(id) FROM files WHERE fields_removed AND id {among}", [list(file_ids)]):
        for table, column in (("model_field_pieces", "file_id"), ("model_steps", "file_id"), ("files", "id")):
            db.execute(f"DELETE FROM {table} WHERE {column} {among}", [gone])
