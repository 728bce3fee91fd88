"""A mission against all its references, place by place: wide crossings, buoys and models; and what they explain."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec

from ..config.common.findings import Diagnosis
from ..config.detection import CROSSING_REACH_MS
from ..config.quantities import PAIRED
from .evidence import made_again
from .exclusions import IS_EXCLUDED
from .session import Session

if TYPE_CHECKING:
    import pandas as pd

_STRETCH_MS = 150_000  # About 1,000 km of track, over which the weather and a model's error are shared.
# Strict crossovers and tandem pairs are left out, since the wide crossings hold the same records.
# A pair's scale is that of a model or a buoy an hour away: the floor, and a tenth of the level.
_COMPARISONS = f"""(
    SELECT 'crossing' AS kind, CASE WHEN own THEN reference_id ELSE mission END AS reference, '' AS site,
        time_ms + 1000 * least(CASE WHEN own THEN lead_s ELSE -lead_s END, 0) AS time_ms,
        latitude_e2 / 100 AS latitude, longitude_e2 / 100 AS longitude,
        CASE WHEN own THEN value_e3 ELSE reference_e3 END / 1000 AS value,
        CASE WHEN own THEN reference_e3 ELSE value_e3 END / 1000 AS reference_value,
        scale_e3 / 1000 AS scale, CASE WHEN own THEN -lead_s ELSE lead_s END / 3600 AS hours_later
    FROM (SELECT *, mission = $mission AS own FROM crossings WHERE $mission IN (mission, reference_id)
        AND variable = $variable AND time_ms >= $start_ms AND time_ms < $end_ms + {CROSSING_REACH_MS})
    UNION ALL
    SELECT kind, reference_id, site, epoch_ms(time), latitude, longitude, value, reference,
        sqrt($floor ** 2 + ($share * reference) ** 2), NULL
    FROM pairs WHERE mission = $mission AND variable = $variable AND kind NOT IN ('crossover', 'tandem')
        AND time >= epoch_ms($start_ms::BIGINT) AND time < epoch_ms($end_ms::BIGINT) AND NOT {IS_EXCLUDED}
) WHERE time_ms >= $start_ms AND time_ms < $end_ms"""


class StoredDiagnosis(NamedTuple):
    made_for: str
    diagnosis: Diagnosis


def _parameters(mission: str, variable: str, start_ms: int, end_ms: int) -> dict[str, Any]:
    comparison = PAIRED[variable].comparison
    scale = {"floor": comparison.floor, "share": 0.1 * comparison.variability}
    return {"mission": mission, "variable": variable, "start_ms": start_ms, "end_ms": end_ms} | scale


def replace_crossings(db: Session, scopes: Collection[str], start_ms: int, end_ms: int, made: pd.DataFrame) -> None:
    """Put `made` in place of the span's crossings that have one of `scopes` on either side."""
    chosen = f"""time_ms >= $start_ms AND time_ms < $end_ms AND {made_again("mission", "reference_id")}
        AND (list_contains($scopes, mission) OR list_contains($scopes, reference_id))"""
    parameters = {"start_ms": start_ms, "end_ms": end_ms, "scopes": list(scopes)}
    db.execute(f"DELETE FROM crossings WHERE {chosen}", parameters)
    if len(made):
        with db.view("made", made):
            sql = f"SELECT * FROM made WHERE {chosen} ORDER BY variable, mission, reference_id, time_ms"
            db.execute(f"INSERT INTO crossings BY NAME {sql}", parameters)


def read_comparisons(db: Session, mission: str, variable: str, start_ms: int, end_ms: int) -> pd.DataFrame:
    """Each one, by the mission's own time. `hours_later` is the other mission's time less that."""
    sql = f"SELECT * FROM {_COMPARISONS} ORDER BY time_ms, reference, site"
    return db.frame(sql, _parameters(mission, variable, start_ms, end_ms))


def read_stretches(db: Session, mission: str, variable: str, start_ms: int, end_ms: int) -> pd.DataFrame:
    """The comparisons, averaged for each reference over 150 s of one piece of a pass, in time order.

    The columns are reference, time_ms, latitude, longitude, difference, level, scale, direction and sar_mode.
    """
    return db.frame(
        f"""SELECT reference, min(time_ms) AS time_ms, arg_min(latitude, time_ms) AS latitude,
            arg_min(longitude, time_ms) AS longitude, round(avg(value - reference_value), 6) AS difference,
            round(avg(value + reference_value) / 2, 6) AS level, round(avg(scale), 6) AS scale,
            coalesce(direction, 0) AS direction, sar_mode::DOUBLE AS sar_mode
        FROM (SELECT * FROM {_COMPARISONS}) c ASOF LEFT JOIN (
            SELECT first_ms, last_ms, direction, sar_mode FROM file_passes
            WHERE mission = $mission AND last_ms >= $start_ms AND first_ms < $end_ms
        ) p ON time_ms + 1000 >= first_ms
        GROUP BY reference, site, c.time_ms // {_STRETCH_MS}, direction, sar_mode, first_ms
        ORDER BY 2, 1, difference""",
        _parameters(mission, variable, start_ms, end_ms),
    )


def read_diagnoses(db: Session) -> dict[str, StoredDiagnosis]:
    """By the finding's id."""
    return {
        finding: StoredDiagnosis(made_for, msgspec.json.decode(content, type=Diagnosis))
        for finding, made_for, content in db.rows("SELECT finding, made_for, content FROM diagnoses")
    }


def save_diagnoses(db: Session, made: Mapping[str, StoredDiagnosis], standing: Collection[str]) -> None:
    """Store these, and drop those of findings that are not `standing`."""
    sql = "DELETE FROM diagnoses WHERE list_contains(?::VARCHAR[], finding) OR NOT list_contains(?::VARCHAR[], finding)"
    db.execute(sql, [list(made), list(standing)])
    for finding, (made_for, diagnosis) in made.items():
        db.execute(
            "INSERT INTO diagnoses VALUES (?, ?, epoch_ms(?::TIMESTAMP), epoch_ms(?::TIMESTAMP), ?)",
            [finding, made_for, diagnosis.start, diagnosis.end, msgspec.json.encode(diagnosis).decode()],
        )


def mark_diagnoses_outdated(db: Session, start_ms: int, end_ms: int) -> None:
    db.execute("UPDATE diagnoses SET made_for = '' WHERE last_ms >= ? AND first_ms < ?", [start_ms, end_ms])
