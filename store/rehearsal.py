"""Turning back the clock in a copy of the store, for a rehearsal."""

from __future__ import annotations

from datetime import datetime
from typing import TYPE_CHECKING

from ..config.common.times import to_ms
from .pairs import recount_series
from .session import Session

if TYPE_CHECKING:
    import pandas as pd


def forget_derived_since(db: Session, time: datetime) -> pd.DataFrame:
    """Remove the pairs and the evidence from a time on. Returns the ready pairs among them, which no record gives."""
    ready = db.frame("SELECT * FROM pairs WHERE kind = 'ready' AND time >= ? ORDER BY time, site, mission", [time])
    db.execute("DELETE FROM pairs WHERE time >= ?", [time])
    recount_series(db, set(db.rows("SELECT mission, reference FROM series")))
    db.execute(
        """INSERT INTO outdated_stations
        SELECT DISTINCT station, variable, $1 FROM neighbourhood_cells WHERE time_ms >= $1""",
        [to_ms(time)],
    )
    for table in ("evidence", "crossings", "neighbourhood_cells"):
        db.execute(f"DELETE FROM {table} WHERE time_ms >= ?", [to_ms(time)])
    return ready


def newest_purged_time(db: Session) -> datetime | None:
    """Up to when retention has removed records."""
    time: datetime | None = db.value("SELECT max(last) FROM files WHERE purged")
    return time
