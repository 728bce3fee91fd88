"""Taking files out of the tables. Every function works on the rows of `files` with the given ids."""

from collections.abc import Collection
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from ..config.common.times import DAY_MS
from ..config.detection import CROSSING_REACH_MS
from ..config.missions import BUOYS
from .pair_days import recount_days
from .passes import delete_pass_summaries
from .session import Session

_IDS = "(SELECT unnest($ids::BIGINT[]))"
_GONE = f"(SELECT * FROM files WHERE id IN {_IDS})"
_OVERLAP = "other.first <= gone.last + INTERVAL 1 SECOND AND other.last >= gone.first - INTERVAL 1 SECOND"
_IN_OTHER = "BETWEEN epoch_ms(other.first) AND epoch_ms(other.last)"
# For each kind, whether `other` may have lost something to `gone`. Nothing records that, since it would depend on
# the order of arrival.
_MAY_HAVE_LOST = {
    "track": f"""{_OVERLAP} AND other.subject = gone.subject AND other.precedence < gone.precedence
        AND other.row_count > (SELECT coalesce(sum(records), 0) FROM file_days WHERE file_id = other.id)
        AND (gone.rank > 0 OR greatest(other.south_deg - gone.north_deg, gone.south_deg - other.north_deg,
            other.west_deg - gone.east_deg, gone.west_deg - other.east_deg) <= 0.05)""",
    "buoy": f"""{_OVERLAP} AND other.precedence < gone.precedence
        AND list_has_any(string_split(other.subject, ' '), string_split(gone.subject, ' '))
        AND (other.rank < gone.rank OR EXISTS (FROM buoy_values WHERE file_id = gone.id AND time_ms {_IN_OTHER}))""",
    # A list is fetched again and again under one name, and only its last copy matters.
    "stations": """other.precedence < gone.precedence AND gone.precedence IN (SELECT precedence FROM deployments)
        AND other.row_count > (SELECT count(*) FROM deployments WHERE precedence = other.precedence)
        AND NOT EXISTS (FROM kept WHERE kind = 'stations' AND (name, path) = (other.name, other.path)
            AND precedence > other.precedence)""",
    "pairs": f"""{_OVERLAP} AND other.precedence < gone.precedence AND EXISTS (
        FROM pairs p WHERE p.file_id = gone.id AND p.mission = other.subject AND epoch_ms(p.time) {_IN_OTHER}
        AND p.variable = coalesce((SELECT min(variable) FROM pairs WHERE file_id = other.id), p.variable))""",
    "model": f"""{_OVERLAP} AND other.subject = gone.subject AND (gone.fields_removed OR EXISTS (
        FROM model_steps s WHERE s.file_id = gone.id AND s.time_ms {_IN_OTHER}
        AND s.grid = coalesce((SELECT min(grid) FROM model_steps WHERE file_id = other.id), s.grid)))""",
}


def replaced_by(db: Session, ids: Collection[int]) -> set[int]:
    """The other files of which these may have replaced a part."""
    chosen = {"ids": list(ids)}
    return {
        id_
        for (kind,) in db.rows(f"SELECT DISTINCT kind FROM {_GONE}", chosen)
        for (id_,) in db.rows(
            f"""WITH kept AS (SELECT * FROM files WHERE kind = $kind AND id NOT IN {_IDS})
            SELECT DISTINCT other.id FROM kept other, {_GONE} gone
            WHERE gone.kind = $kind AND {_MAY_HAVE_LOST[kind]}""",
            chosen | {"kind": kind},
        )
    }


# Scope, station, variable, first_ms and last_ms of what the files hold, a day or less at a time.
_HELD = f"""SELECT mission AS scope, NULL AS station, NULL AS variable,
        epoch_ms(first) AS first_ms, epoch_ms(last) AS last_ms FROM file_days WHERE file_id IN {_IDS}
    UNION ALL SELECT '{BUOYS}', station, variable, min(time_ms), max(time_ms) FROM buoy_values
        WHERE file_id IN {_IDS} GROUP BY station, variable, time_ms // {DAY_MS}
    UNION ALL SELECT model, NULL, variable, time_ms, time_ms FROM model_steps WHERE file_id IN {_IDS}
    UNION ALL SELECT mission, NULL, variable, first_ms, last_ms FROM model_values
        WHERE file_id IN {_IDS} AND file_id IN (SELECT id FROM files WHERE kind = 'track')
    UNION ALL SELECT model, NULL, variable, first_ms, last_ms FROM model_values
        WHERE file_id IN {_IDS} AND file_id IN (SELECT id FROM files WHERE kind = 'model')"""


def times_held(db: Session, ids: Collection[int]) -> dict[str, NDArray[np.int64]]:
    """By mission, model or BUOYS: times that fall on every day for which the files hold something."""
    sql = f"SELECT scope, flatten(list([first_ms, last_ms])) FROM ({_HELD}) GROUP BY 1"
    return {scope: np.array(times_ms, np.int64) for scope, times_ms in db.rows(sql, {"ids": list(ids)})}


def delete_derived(db: Session, ids: Collection[int], reach_ms: int) -> None:
    """Delete the pairs, evidence and cells that came from the files.

    Matching would replace most of them, but not those that also rest on records which retention has removed.
    """
    chosen = {"ids": list(ids)}
    _delete_pairs(db, f"file_id IN {_IDS} OR reference_file_id IN {_IDS}", chosen)
    if not db.value("SELECT count(*) FROM files WHERE purged"):
        return
    near = f"BETWEEN first_ms - {reach_ms} AND last_ms + {reach_ms}"
    held = f"EXISTS (FROM ({_HELD}) held WHERE"
    _delete_pairs(
        db,
        f"kind = 'buoy' AND {held} station = site AND held.variable = pairs.variable AND epoch_ms(time) {near})",
        chosen,
    )
    db.execute(
        f"""DELETE FROM evidence WHERE kind <> 'neighbourhood' AND {held} scope IN (mission, reference_id)
            AND time_ms BETWEEN first_ms - {reach_ms} AND last_ms + {reach_ms}
                + CASE WHEN kind LIKE '%crossing' THEN {CROSSING_REACH_MS - reach_ms} ELSE 0 END)""",
        chosen,
    )
    db.execute(
        f"""DELETE FROM crossings WHERE {held} scope IN (mission, reference_id)
            AND time_ms BETWEEN first_ms - {reach_ms} AND last_ms + {CROSSING_REACH_MS})""",
        chosen,
    )
    cells = f"""FROM neighbourhood_cells c WHERE {held} (scope = mission AND time_ms BETWEEN first_ms AND last_ms)
        OR (held.station = c.station AND held.variable = c.variable AND time_ms {near}))"""
    db.execute(f"INSERT INTO outdated_stations SELECT station, variable, min(time_ms) {cells} GROUP BY ALL", chosen)
    db.execute(f"DELETE {cells}", chosen)


def _delete_pairs(db: Session, condition: str, parameters: dict[str, list[int]]) -> None:
    spans = db.rows(
        f"SELECT mission, reference_id, min(time), max(time) FROM pairs WHERE {condition} GROUP BY ALL", parameters
    )
    if spans:
        db.execute(f"DELETE FROM pairs WHERE {condition}", parameters)
        first, last = min(span[2] for span in spans), max(span[3] for span in spans)
        recount_days(db, {span[:2] for span in spans}, first, last)


def delete_files(db: Session, ids: Collection[int]) -> None:
    """Delete the files and what was read from them."""
    chosen = {"ids": list(ids)}
    spans = db.rows(f"SELECT kind, min(first), max(last) FROM {_GONE} GROUP BY kind", chosen)
    for kind, first, last in spans:
        if kind == "track":  # The span lets DuckDB skip the rest of the table.
            db.execute(
                f"""DELETE FROM records WHERE file_id IN {_IDS}
                AND time_ms BETWEEN epoch_ms($first::TIMESTAMP) AND epoch_ms($last::TIMESTAMP)""",
                chosen | {"first": first, "last": last + timedelta(milliseconds=1)},
            )
        elif kind == "buoy":
            _delete_reports(db, chosen)
        elif kind == "pairs":
            _delete_pairs(db, f"kind = 'ready' AND file_id IN {_IDS}", chosen)
    delete_pass_summaries(db, ids)
    for table in (
        "file_days",
        "file_means",
        "buoy_archive_spans",
        "model_steps",
        "model_field_pieces",
        "model_values",
        "rereads",
    ):
        db.execute(f"DELETE FROM {table} WHERE file_id IN {_IDS}", chosen)
    db.execute("DELETE FROM model_grids WHERE grid NOT IN (SELECT grid FROM model_steps)")
    db.execute(f"DELETE FROM deployments WHERE precedence IN (SELECT precedence FROM {_GONE})", chosen)
    db.execute(f"DELETE FROM files WHERE id IN {_IDS}", chosen)


def _delete_reports(db: Session, chosen: dict[str, list[int]]) -> None:
    """A report's flags depend on its neighbours, so the months around are left to be checked and counted again."""
    db.execute(
        f"""UPDATE buoy_months m SET checked_with = '' FROM (
            SELECT station, variable, epoch_ms(min(time_ms)) AS first, epoch_ms(max(time_ms)) AS last FROM buoy_values
            WHERE file_id IN {_IDS} GROUP BY ALL
        ) gone WHERE (m.station, m.variable) = (gone.station, gone.variable)
            AND month BETWEEN gone.first - INTERVAL 2 MONTH AND gone.last + INTERVAL 1 MONTH""",
        chosen,
    )
    db.execute(f"DELETE FROM buoy_values WHERE file_id IN {_IDS}", chosen)
    db.execute(
        """DELETE FROM buoy_months m WHERE checked_with = '' AND NOT EXISTS (
            FROM buoy_values v WHERE v.station = m.station AND v.variable = m.variable
            AND date_trunc('month', epoch_ms(time_ms)) = month)"""
    )
