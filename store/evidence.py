"""Wide crossings, buoys' neighbourhoods and along-track noise, as matching leaves them for detection."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

from ..config.detection import CROSSING_REACH_MS
from ..config.missions import BUOYS
from .session import Session
from .watched import ALL_TIME_MS, LinkMark, mark_links

if TYPE_CHECKING:
    import pandas as pd

    from .packing import Columns

_CELL_COLUMNS = "station, variable, mooring, mission, product, time_ms, cell, distance_km, value, buoy"
_IN_SPAN = "time_ms >= $start_ms AND time_ms < $end_ms"


class OutdatedStation(NamedTuple):
    station: str
    variable: str
    from_ms: int
    oldest_ms: int  # Of its cells; 0 without any, as is the next.
    newest_ms: int
    learned_until_ms: int | None  # Of its stored transfer.


def made_again(*missions: str) -> str:
    """A condition: evidence from records that retention has removed cannot be made again, so it is never replaced."""
    return f"""NOT EXISTS (SELECT 1 FROM files f WHERE purged AND subject IN ({", ".join(missions)})
        AND epoch_ms(f.last) + {CROSSING_REACH_MS} >= $start_ms AND epoch_ms(f.first) < $end_ms
        AND time_ms BETWEEN epoch_ms(f.first) AND epoch_ms(f.last) + {CROSSING_REACH_MS})"""


def products_between(db: Session, start_ms: int, end_ms: int) -> dict[int, str]:
    """The product of each file that has records in the span."""
    sql = "SELECT DISTINCT file_id, product FROM file_days WHERE epoch_ms(last) >= ? AND epoch_ms(first) < ?"
    return dict(db.rows(sql, [start_ms, end_ms]))


def replace_evidence(db: Session, scopes: Collection[str], start_ms: int, end_ms: int, points: pd.DataFrame) -> None:
    """Put `points` in place of the span's crossings and noise that have one of `scopes` on either side."""
    chosen = f"""{_IN_SPAN} AND kind <> 'neighbourhood' AND {made_again("mission", "reference_id")}
        AND (list_contains($scopes, mission) OR list_contains($scopes, reference_id))"""
    parameters = {"start_ms": start_ms, "end_ms": end_ms, "scopes": list(scopes)}
    db.execute(f"DELETE FROM evidence WHERE {chosen}", parameters)
    mark_links(db, [LinkMark(scope, None, start_ms) for scope in scopes])
    if len(points):
        with db.view("made", points):
            sql = f"SELECT * FROM made WHERE {chosen} ORDER BY mission, reference_id, variable, kind, time_ms"
            db.execute(f"INSERT INTO evidence BY NAME {sql}", parameters)


def replace_cells(db: Session, scopes: Collection[str], start_ms: int, end_ms: int, cells: pd.DataFrame) -> None:
    """Put `cells` in place of the span's cells of these missions, or of all for BUOYS. Mark stations that differ."""
    chosen = f"{_IN_SPAN} AND {made_again('mission')} AND ($everyone OR list_contains($scopes, mission))"
    parameters = {"start_ms": start_ms, "end_ms": end_ms, "scopes": list(scopes), "everyone": BUOYS in scopes}
    old = f"SELECT {_CELL_COLUMNS} FROM neighbourhood_cells WHERE {chosen}"
    new = f"SELECT {_CELL_COLUMNS} FROM made WHERE {chosen}" if len(cells) else f"{old} AND false"
    with db.view("made", cells if len(cells) else {"nothing": [0]}):
        changed = db.value(
            f"""INSERT INTO outdated_stations SELECT station, variable, min(time_ms) FROM (
                SELECT {_CELL_COLUMNS} FROM ({old} UNION ALL {new}) GROUP BY ALL HAVING count(*) = 1) GROUP BY ALL""",
            parameters,
        )
        if changed:
            db.execute(f"DELETE FROM neighbourhood_cells WHERE {chosen}", parameters)
            db.execute(f"INSERT INTO neighbourhood_cells {new} ORDER BY variable, station, time_ms, cell", parameters)


def read_outdated_stations(db: Session) -> list[OutdatedStation]:
    rows = db.rows(
        """WITH marked AS (SELECT station, variable, min(from_ms) AS from_ms FROM outdated_stations GROUP BY ALL)
        SELECT station, variable, from_ms, coalesce(min(time_ms), 0), coalesce(max(time_ms), 0),
            (SELECT max(learned_until_ms) FROM transfers t WHERE (t.station, t.variable) = (m.station, m.variable))
        FROM marked m LEFT JOIN neighbourhood_cells USING (station, variable)
        GROUP BY m.station, m.variable, from_ms ORDER BY station, variable"""
    )
    return [OutdatedStation(*row) for row in rows]


def read_cells(db: Session, station: str, variable: str, from_ms: int) -> pd.DataFrame:
    return db.frame(
        """SELECT * EXCLUDE (station, variable) FROM neighbourhood_cells
        WHERE station = ? AND variable = ? AND time_ms >= ? ORDER BY time_ms, mission, product, cell""",
        [station, variable, from_ms],
    )


def read_transfer(db: Session, station: str, variable: str) -> Columns:
    sql = "SELECT place, ratio, slope, scatter FROM transfers WHERE station = ? AND variable = ? ORDER BY place"
    return db.arrays(sql, [station, variable])


def replace_overpasses(db: Session, redone: pd.DataFrame, transfers: pd.DataFrame, points: pd.DataFrame) -> None:
    """Store the evidence of each (station, variable) of `redone` since its from_ms, and its transfer if `learned`."""
    first_ms = max(int(redone["from_ms"].min()), ALL_TIME_MS)  # It lets DuckDB skip row groups.
    with db.view("redone", redone):
        db.execute(
            f"""DELETE FROM evidence e USING redone r WHERE time_ms >= {first_ms}
                AND kind = 'neighbourhood' AND site = station AND e.variable = r.variable AND time_ms >= from_ms;
            DELETE FROM transfers t USING redone r WHERE learned AND (t.station, t.variable) = (r.station, r.variable);
            DELETE FROM outdated_stations"""
        )
    mark_links(db, [LinkMark(BUOYS, None, first_ms)])
    db.insert("transfers", transfers)
    db.insert("evidence", points)
