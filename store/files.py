"""What was read from which file, and which files were refused."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from ..config.common.times import now
from .session import Session, columns_of


@dataclass(kw_only=True)
class StoredFile:
    """A row of `files`; the schema explains each column."""

    id: int
    digest: str
    stamp: str
    name: str
    source: str
    kind: str
    subject: str
    product: str
    precedence: str
    row_count: int
    rank: int = 0
    edited: bool = False
    bias_corrected: bool = False
    processor_version: str = ""
    cycle: int | None = None
    pass_number: int | None = None
    first: datetime | None = None
    last: datetime | None = None
    south_deg: float = -90.0
    north_deg: float = 90.0
    west_deg: float = -180.0
    east_deg: float = 180.0
    bad_lines: int = 0
    warnings: list[str] = field(default_factory=list)
    stored_at: datetime = field(default_factory=now)
    checked_with: str = ""
    purged: bool = False
    path: str = ""
    options: str = "{}"
    read_with: str | None = ""


_FILE_COLUMNS = ", ".join(column.name for column in fields(StoredFile))


class Refusal(Struct, frozen=True, kw_only=True):
    """A file that could not be used."""

    name: str
    source: str
    reason: str
    refused_at: datetime


class FileTotals(Struct, frozen=True, kw_only=True):
    stored: int
    refused: int


class ProcessorVersion(Struct, frozen=True, kw_only=True):
    """The files of one mission, product and processor version."""

    mission: str
    product: str
    rank: int
    processor_version: str  # Empty where the files state none.
    bias_corrected: bool
    first: datetime  # Of their records, as is `last`.
    last: datetime
    files: int
    first_stored_at: datetime


class Cycle(Struct, frozen=True, kw_only=True):
    """The span of the stored records of one repeat cycle."""

    cycle: int
    first: datetime
    last: datetime
    files: int


class Span(NamedTuple):
    """Both ends are included."""

    first: datetime
    last: datetime


def add_files(db: Session, files: Sequence[StoredFile]) -> None:
    db.insert("files", {column.name: [getattr(file, column.name) for file in files] for column in fields(StoredFile)})


def known_stamps(db: Session, stamps: Collection[str]) -> set[str]:
    """Those of files that need not be read. One whose path was not kept is read once more, and then has it."""
    if not stamps:
        return set()
    with db.view("asked", {"stamp": list(stamps)}):
        sql = """SELECT stamp FROM files SEMI JOIN asked USING (stamp) GROUP BY stamp
            HAVING NOT bool_or(fields_removed OR path = '' OR id IN (SELECT file_id FROM rereads))"""
        return {stamp for (stamp,) in db.rows(sql)}


def read_files(db: Session, ids: Collection[int]) -> list[StoredFile]:
    rows = db.dicts(
        f"SELECT {_FILE_COLUMNS} FROM files WHERE id IN (SELECT unnest(?::BIGINT[]))", [[int(id_) for id_ in ids]]
    )
    return [StoredFile(**row) for row in rows]


def files_like(db: Session, digests: Collection[str], paths: Collection[str]) -> list[StoredFile]:
    """The files with one of these contents, and those at one of these paths that wait to be read again."""
    # The ids first, so that a new file costs the scan of one column.
    ids = db.rows("SELECT id FROM files WHERE digest IN (SELECT unnest(?::VARCHAR[]))", [list(digests)])
    ids += db.rows(
        "SELECT id FROM rereads JOIN files ON id = file_id WHERE list_contains(?::VARCHAR[], path)", [list(paths)]
    )
    return read_files(db, {id_ for (id_,) in ids}) if ids else []


def track_files_between(db: Session, mission: str, first: datetime, last: datetime) -> list[StoredFile]:
    rows = db.dicts(
        f"SELECT {_FILE_COLUMNS} FROM files WHERE kind = 'track' AND subject = ? AND last >= ? AND first <= ?",
        [mission, first, last],
    )
    return [StoredFile(**row) for row in rows]


def files_checked_otherwise(db: Session, checked_with: str, limit: int) -> list[StoredFile]:
    """Track files whose flags come from other quality-control settings."""
    rows = db.dicts(
        f"""SELECT {_FILE_COLUMNS} FROM files WHERE kind = 'track' AND NOT purged AND checked_with <> ?
        ORDER BY subject, first LIMIT ?""",
        [checked_with, limit],
    )
    return [StoredFile(**row) for row in rows]


def set_checked_with(db: Session, ids: Collection[int], checked_with: str) -> None:
    db.execute("UPDATE files SET checked_with = ? WHERE id IN (SELECT unnest(?::BIGINT[]))", [checked_with, list(ids)])


def set_stamp(db: Session, ids: Collection[int], stamp: str) -> None:
    db.execute("UPDATE files SET stamp = ? WHERE id IN (SELECT unnest(?::BIGINT[]))", [stamp, list(ids)])


def add_refusal(db: Session, path: str, name: str, source: str, reason: str) -> None:
    db.execute("DELETE FROM refused_files WHERE path = ?", [path])
    db.execute("INSERT INTO refused_files VALUES (?, ?, ?, ?, ?)", [path, name, source, reason, now()])


def clear_refusals(db: Session, names: Collection[str]) -> None:
    """Forget the refusals of files of which a good copy has come."""
    db.execute("DELETE FROM refused_files WHERE name IN (SELECT unnest(?::VARCHAR[]))", [list(names)])


def read_refusals(db: Session, limit: int = 200) -> list[Refusal]:
    """The newest first."""
    sql = f"SELECT {columns_of(Refusal)} FROM refused_files ORDER BY refused_at DESC, name LIMIT ?"
    return db.structs(Refusal, sql, [limit])


def count_files(db: Session) -> FileTotals:
    return db.structs(
        FileTotals,
        """SELECT (SELECT count(DISTINCT stamp) FROM files) AS stored,
            (SELECT count(*) FROM refused_files) AS refused""",
    )[0]


def has_ready_pairs(db: Session) -> bool:
    return bool(db.value("SELECT count(*) FROM files WHERE kind = 'pairs'"))


def stored_models(db: Session) -> list[str]:
    """Every model that has had a file, whether or not its fields are still kept."""
    return [model for (model,) in db.rows("SELECT DISTINCT subject FROM files WHERE kind = 'model'")]


def read_model_spans(db: Session) -> dict[str, dict[str, Span]]:
    """The first and last time step of each model's variables."""
    spans: dict[str, dict[str, Span]] = {}
    for model, variable, first, last in db.rows(
        """SELECT model, variable, epoch_ms(min(time_ms)), epoch_ms(max(time_ms)) FROM model_steps
        GROUP BY ALL ORDER BY ALL"""
    ):
        spans.setdefault(model, {})[variable] = Span(first, last)
    return spans


def read_processor_versions(db: Session) -> list[ProcessorVersion]:
    """By mission, and then in time order."""
    return db.structs(
        ProcessorVersion,
        """SELECT subject AS mission, product, rank, processor_version, bool_or(bias_corrected) AS bias_corrected,
            min(first) AS first, max(last) AS last, count(*) AS files, min(stored_at) AS first_stored_at
        FROM files WHERE kind = 'track' GROUP BY ALL ORDER BY mission, first, product, processor_version""",
    )


def read_cycles(db: Session, mission: str) -> list[Cycle]:
    """In time order."""
    return db.structs(
        Cycle,
        """SELECT cycle, min(first) AS first, max(last) AS last, count(*) AS files FROM files
        WHERE kind = 'track' AND subject = ? AND cycle IS NOT NULL GROUP BY cycle ORDER BY first""",
        [mission],
    )
