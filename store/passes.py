"""Summaries of half orbits and histograms, which outlive their records, and the faults found in their signs."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from msgspec.structs import asdict

from ..config.common.findings import SignFault
from .session import Session, columns_of

if TYPE_CHECKING:
    import pandas as pd

_IDS = "(SELECT unnest(?::BIGINT[]))"
_IN_SPAN = "mission = $mission AND last_ms >= $start_ms AND first_ms < $end_ms"


def add_pass_summaries(db: Session, mission: str, pieces: Mapping[str, Any], bins: Mapping[str, Any]) -> None:
    db.insert("file_passes", pieces)
    db.insert("file_bins", bins)
    db.execute("INSERT INTO outdated_passes VALUES (?, ?)", [mission, int(pieces["first_ms"].min())])


def delete_pass_summaries(db: Session, file_ids: Collection[int]) -> None:
    for statement in (
        f"""INSERT INTO outdated_passes
        SELECT mission, min(first_ms) FROM file_passes WHERE file_id IN {_IDS} GROUP BY 1""",
        f"DELETE FROM file_passes WHERE file_id IN {_IDS}",
        f"DELETE FROM file_bins WHERE file_id IN {_IDS}",
    ):
        db.execute(statement, [list(file_ids)])


def read_pieces(db: Session, mission: str, start_ms: int, end_ms: int) -> pd.DataFrame:
    """The rows of `file_passes` that reach into a span, in time order, each with its file's `stored_ms`."""
    return db.frame(
        f"""SELECT p.* EXCLUDE (mission), epoch_ms(stored_at) AS stored_ms
        FROM (FROM file_passes WHERE {_IN_SPAN}) p JOIN (
            SELECT id, stored_at FROM files WHERE last >= epoch_ms($start_ms::BIGINT)) ON id = file_id
        ORDER BY first_ms, file_id""",
        {"mission": mission, "start_ms": start_ms, "end_ms": end_ms},
    )


def start_of_newest_pieces(db: Session, mission: str, count: int, end_ms: int) -> int | None:
    """Where the newest `count` pieces before `end_ms` begin. None: there are none."""
    start_ms: int | None = db.value(
        f"SELECT min(first_ms) FROM (FROM file_passes WHERE {_IN_SPAN} ORDER BY first_ms DESC LIMIT {int(count)})",
        {"mission": mission, "start_ms": 0, "end_ms": end_ms},
    )
    return start_ms


def missions_with_passes(db: Session, start_ms: int, end_ms: int) -> list[str]:
    sql = "SELECT DISTINCT mission FROM file_passes WHERE last_ms >= ? AND first_ms < ? ORDER BY 1"
    return [mission for (mission,) in db.rows(sql, [start_ms, end_ms])]


def read_bins(db: Session, mission: str, first_slot: int, last_slot: int) -> pd.DataFrame:
    """quantity, slot, bin and records."""
    return db.frame(
        """SELECT quantity, slot, bin, sum(records)::BIGINT AS records
        FROM file_bins WHERE mission = ? AND slot BETWEEN ? AND ? GROUP BY ALL""",
        [mission, first_slot, last_slot],
    )


def read_outdated_passes(db: Session) -> dict[str, int]:
    return dict(db.rows("SELECT mission, min(from_ms) FROM outdated_passes GROUP BY 1 ORDER BY 1"))


def mark_all_passes_outdated(db: Session) -> None:
    db.execute("INSERT INTO outdated_passes SELECT mission, min(first_ms) FROM file_passes GROUP BY 1")


def read_sign_faults(db: Session) -> dict[str, list[SignFault]]:
    """By mission, in time order."""
    faults: dict[str, list[SignFault]] = {}
    for row in db.dicts(
        f"SELECT mission, {columns_of(SignFault)} FROM sign_faults ORDER BY onset_ms, variable, product"
    ):
        faults.setdefault(row.pop("mission"), []).append(SignFault(**row))
    return faults


def replace_sign_faults(db: Session, mission: str, faults: Sequence[SignFault]) -> None:
    db.execute("DELETE FROM sign_faults WHERE mission = ?", [mission])
    rows = [asdict(fault) | {"mission": mission} for fault in faults]
    db.insert("sign_faults", {name: [row[name] for row in rows] for name in (rows[0] if rows else ())})


def clear_outdated_passes(db: Session) -> None:
    db.execute("DELETE FROM outdated_passes")
