"""The series that detection tests, their tally, and the marks on those that are out of date."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, NamedTuple

from .session import Session

if TYPE_CHECKING:
    from .packing import Columns

ALL_TIME_MS = -(2**50)


class LinkMark(NamedTuple):
    """The links with both of these on either side have changed from a time on. None is anyone."""

    one: str | None
    other: str | None
    from_ms: int


def mark_links(db: Session, marks: Collection[LinkMark]) -> None:
    """A mark commits with the pairs or the evidence that caused it, so a crash loses none."""
    if marks:
        db.insert("outdated_links", dict(zip(LinkMark._fields, zip(*marks, strict=True), strict=True)))


def read_link_marks(db: Session) -> tuple[list[LinkMark], int]:
    """With the number of the newest."""
    rows = db.rows("SELECT one, other, min(from_ms), max(mark) FROM outdated_links GROUP BY ALL")
    return [LinkMark(*row[:3]) for row in rows], max((row[3] for row in rows), default=0)


def clear_link_marks(db: Session, up_to_mark: int) -> None:
    db.execute("DELETE FROM outdated_links WHERE mark <= ?", [up_to_mark])


def read_tally(db: Session, series: Collection[int]) -> Columns:
    """By rising series."""
    return db.arrays(f"SELECT * FROM watched_periods WHERE {_among(series)} ORDER BY series")


def read_period_spans(db: Session, series: Collection[int]) -> Columns:
    """The first_us and last_us of each series and period, in that order."""
    return db.arrays(
        f"""SELECT series, period, min(first_us) AS first_us, max(last_us) AS last_us FROM watched_periods
        WHERE {_among(series)} GROUP BY ALL ORDER BY ALL"""
    )


def read_points(db: Session, series: Collection[int], site: int | None, start_us: int, end_us: int) -> Columns:
    """Of all sites or of one, by series and time. Points of one time are in the order in which they were stored."""
    at_site = "" if site is None else f"AND site = {int(site)}"
    return db.arrays(
        f"""SELECT * FROM watched_points
        WHERE time_us >= {int(start_us)} AND time_us < {int(end_us)} AND {_among(series)} {at_site}
        ORDER BY series, time_us, rowid"""
    )


def replace_points(db: Session, from_us: Mapping[int, int], points: Columns) -> None:
    """Put `points` in place of each series' points from a time on."""
    _delete_from(db, "watched_points", "time_us", from_us)
    db.insert("watched_points", points)


def replace_tally(db: Session, from_period: Mapping[int, int], tally: Columns) -> None:
    _delete_from(db, "watched_periods", "period", from_period)
    db.insert("watched_periods", tally)


def _delete_from(db: Session, table: str, column: str, starts: Mapping[int, int]) -> None:
    if starts:
        with db.view("starts", {"series": list(starts), "start": list(starts.values())}):
            db.execute(
                f"""DELETE FROM {table} t USING starts s
                WHERE {column} >= {min(starts.values())} AND t.series = s.series AND {column} >= start"""
            )


def _among(series: Collection[int]) -> str:
    return f"list_contains({[int(each) for each in series]}::BIGINT[], series)"
