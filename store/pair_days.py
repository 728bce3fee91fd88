"""Sums over each day of a series. They give a long series' figures, and its count, without reading its pairs."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, Any

from ..config.common.times import to_ms
from .session import Session
from .watched import LinkMark, mark_links

if TYPE_CHECKING:
    from .packing import Columns

_DAY = timedelta(days=1)
_TICK = timedelta(microseconds=1)
_SERIES = "mission = $mission AND reference_id = $reference AND variable = $variable"
# Decimals add up exactly, so the sums do not depend on the order of the rows. The limit keeps any value within them.
_SUMS = """SELECT mission, reference_id, variable, date_trunc('day', time) AS day,
        count(*) AS n, min(time) AS first, max(time) AS last,
        sum(hash(time, site, value, reference, product, reference_product)) AS revision,
        coalesce(bool_or(bias_corrected OR reference_bias_corrected), false) AS level3,
        sum(exact_d)::DOUBLE AS d, sum(abs(exact_d))::DOUBLE AS abs_d, sum((d * d)::DECIMAL(38, 12))::DOUBLE AS dd,
        sum(y::DECIMAL(38, 12))::DOUBLE AS y, sum((y * y)::DECIMAL(38, 12))::DOUBLE AS yy,
        sum((d * y)::DECIMAL(38, 12))::DOUBLE AS dy
    FROM (
        SELECT *, least(greatest(value - reference, -1e8), 1e8) AS d, least(greatest(reference, -1e8), 1e8) AS y,
            d::DECIMAL(38, 12) AS exact_d
        FROM {pairs}
    ) GROUP BY ALL"""


def recount_days(db: Session, touched: Collection[tuple[Any, ...]], first: datetime, last: datetime) -> None:
    """Sum the days from `first` to `last` again for each (mission, reference), and bring `series` up to date."""
    if not touched:
        return
    missions, references = zip(*touched, strict=True)
    span = {"start": _midnight(first), "end": _midnight(last) + _DAY}
    mark_links(db, [LinkMark(mission, reference, to_ms(span["start"])) for mission, reference in touched])
    with db.view("touched", {"mission": missions, "reference_id": references}):
        db.execute(
            """DELETE FROM pair_days p USING touched t
            WHERE p.mission = t.mission AND p.reference_id = t.reference_id AND day >= $start AND day < $end""",
            span,
        )
        pairs = "pairs SEMI JOIN touched USING (mission, reference_id) WHERE time >= $start AND time < $end"
        db.execute(f"INSERT INTO pair_days BY NAME {_SUMS.format(pairs=pairs)} ORDER BY day", span)
        db.execute(
            """DELETE FROM series USING touched t WHERE series.mission = t.mission AND reference = reference_id;
            INSERT INTO series
            SELECT mission, reference_id, variable, sum(n), min(first), max(last), sum(revision)::VARCHAR
            FROM pair_days SEMI JOIN touched USING (mission, reference_id) GROUP BY ALL"""
        )


def read_pair_days(
    db: Session, mission: str, reference: str, variable: str, start: datetime | None, end: datetime | None
) -> Columns:
    """The table's columns from `start` up to but not including `end`, in time order. A cut day is summed afresh."""
    columns = "n, first, last, level3, d, abs_d, dd, y, yy, dy"
    parameters: dict[str, Any] = {"mission": mission, "reference": reference, "variable": variable}
    whole, cut = [_SERIES], {}
    if start:
        parameters["start"] = start
        whole.append("day >= $start")
    if end:
        parameters["end"] = end
        whole.append("day + INTERVAL 1 DAY <= $end")
    for edge in (start, end):
        if edge and edge != (day := _midnight(edge)):
            cut[day] = _between(max(day, start or day), min(day + _DAY, end or day + _DAY))
    parts = [f"SELECT {columns} FROM pair_days WHERE {' AND '.join(whole)}"]
    parts += [
        f"SELECT {columns} FROM ({_SUMS.format(pairs=f'pairs WHERE {_SERIES} AND {own}')})" for own in cut.values()
    ]
    return db.arrays(f"{' UNION ALL '.join(parts)} ORDER BY first", parameters)


def read_spans(
    db: Session, mission: str, reference: str, variable: str, spans: Sequence[tuple[datetime, datetime]]
) -> Columns:
    """The value and reference of the pairs in these spans, with both ends, in the order of `read_pairs`."""
    # One scan for each span, since DuckDB skips row groups only for a plain range.
    parts = (
        f"SELECT time, site, kind, value, reference FROM pairs WHERE {_SERIES} AND {_between(first, last + _TICK)}"
        for first, last in spans
    )
    return db.arrays(
        f"SELECT value, reference FROM ({' UNION ALL '.join(parts)}) ORDER BY time, site, kind",
        {"mission": mission, "reference": reference, "variable": variable},
    )


def _between(start: datetime, end: datetime) -> str:
    return f"time >= '{_utc(start).isoformat()}' AND time < '{_utc(end).isoformat()}'"


def _midnight(time: datetime) -> datetime:
    return _utc(time).replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=UTC)


def _utc(time: datetime) -> datetime:
    return time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time
