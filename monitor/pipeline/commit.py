"""Putting read files into the store. A batch of files commits with its records, in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ...analytics.matching.models import step_reach_ms
from ...analytics.matching.track import reach_ms
from ...config.common.digest import digest_of
from ...config.common.errors import AltiwatchError
from ...config.common.times import from_ms
from ...config.missions import BUOYS, known_missions, mission_id
from ...config.models import EMBEDDED
from ...config.settings import Settings
from ...ingest.tables import BuoyReports, Hints, ModelGrid, Rank, ReadyPairs, Stations, Table
from ...store.files import StoredFile, add_files, add_refusal, clear_refusals, read_files
from ...store.models import add_model_steps, forget_removed_files
from ...store.outdated import mark_outdated
from ...store.overlaps import add_file_means
from ...store.pairs import add_ready_pairs
from ...store.session import Session
from ..workspace import Workspace
from .origins import as_text, options_text, products_digest, stored_name, stored_path
from .prepare import CheckedTrack, Prepared, joined
from .store_tracks import FileRecords, labelled, store_tracks
from .supersede import make_way

_KINDS = {CheckedTrack: "track", BuoyReports: "buoy", Stations: "stations", ReadyPairs: "pairs", ModelGrid: "model"}
_NO_HINTS = Hints()


class Content(NamedTuple):
    """What a summary tells of a stored file."""

    kind: str
    subject: str
    row_count: int
    bad_lines: int
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Outcome:
    path: Path
    state: Literal["stored", "known", "refused"]
    reason: str = ""
    contents: tuple[Content, ...] = ()


def commit(workspace: Workspace, batch: Sequence[Prepared], source: str, hints: Hints = _NO_HINTS) -> list[Outcome]:
    try:
        with workspace.store.write() as db:
            return _commit(db, workspace, batch, source, hints)
    except AltiwatchError:
        raise
    except Exception as error:
        # Content that no check foresaw must cost only its own file.
        if len(batch) > 1:
            return [outcome for prepared in batch for outcome in commit(workspace, [prepared], source, hints)]
        if batch[0].refusal:
            raise
        refusal = f"its content could not be stored ({type(error).__name__}: {error})"
        return commit(workspace, [Prepared(batch[0].job, refusal=refusal)], source, hints)


def _commit(db: Session, workspace: Workspace, batch: Sequence[Prepared], source: str, hints: Hints) -> list[Outcome]:
    refusals = [prepared.refusal or _objection(prepared, workspace) for prepared in batch]
    described = [
        [] if refusal else [_describe(prepared, index, source) for index in range(len(prepared.tables))]
        for prepared, refusal in zip(batch, refusals, strict=True)
    ]
    options = options_text(hints)
    for prepared, files in zip(batch, described, strict=True):
        for file in files:
            file.path, file.options = stored_path(prepared.job.path, workspace.root), options
            if file.kind == "track":
                file.read_with = products_digest(workspace.settings.products, file.product, file.subject)
    described = make_way(db, workspace, described, source)
    if model_files := [file.id for files in described for file in files if file.kind == "model"]:
        forget_removed_files(db, model_files)
    digests = {file.id: file.digest for file in read_files(db, [file.id for files in described for file in files])}
    outcomes, arrivals = [], []
    for prepared, refusal, files in zip(batch, refusals, described, strict=True):
        new = [(file, table) for file, table in zip(files, prepared.tables, strict=False) if _claim(db, file, digests)]
        state: Any = "refused" if refusal else "stored" if new else "known"
        contents = (
            Content(file.kind, file.subject, file.row_count, file.bad_lines, (*file.warnings,)) for file, _ in new
        )
        outcomes.append(Outcome(prepared.job.path, state, refusal, tuple(contents)))
        arrivals += new
    clear_refusals(db, [stored_name(outcome.path) for outcome in outcomes if outcome.state != "refused"])
    for outcome in outcomes:
        if outcome.state == "refused":
            add_refusal(db, as_text(str(outcome.path)), stored_name(outcome.path), source, as_text(outcome.reason))
    _store(db, arrivals, workspace.settings)
    return outcomes


def _objection(prepared: Prepared, workspace: Workspace) -> str:
    for table in prepared.tables:
        if table.simulated and not workspace.simulated:
            return "it is simulated, and this workspace is for real data"
        if workspace.simulated and not table.simulated:
            return "it is not labelled simulated, and this workspace is for simulated data"
        if not isinstance(table, Stations) and not len(vars(table)["time_ms"]):
            return "it holds no records"
        if isinstance(table, CheckedTrack | ReadyPairs | ModelGrid) and _subject(table) in ("", BUOYS, EMBEDDED):
            return f"{_subject(table)!r} cannot be the name of a mission or a model"
    return ""


def _claim(db: Session, file: StoredFile, digests: dict[int, str]) -> bool:
    """Whether the file is new. Should other content already have its id, it takes the next free one."""
    while digests.get(file.id, file.digest) != file.digest:
        file.id += 1
        digests |= {stored.id: stored.digest for stored in read_files(db, [file.id])}
    new = file.id not in digests
    digests[file.id] = file.digest
    return new


def _subject(table: Table) -> str:
    if isinstance(table, BuoyReports):
        return " ".join(np.unique(table.station))
    if isinstance(table, CheckedTrack | ReadyPairs):
        return mission_id(table.mission)
    return mission_id(table.model) if isinstance(table, ModelGrid) else ""


def _describe(prepared: Prepared, index: int, source: str) -> StoredFile:
    table, job = prepared.tables[index], prepared.job
    facts = vars(table)
    if isinstance(table, Stations):
        times_ms = np.array([deployment.start_ms or 0 for deployment in table.deployments] or [0])
    else:
        times_ms = facts["time_ms"]
    first_ms, last_ms, subject = int(times_ms.min()), int(times_ms.max()), _subject(table)
    # The same bytes can say different things: NDBC's station is only in the name, and a CSV's mission in an option.
    labels = (subject, first_ms, last_ms, facts.get("variable"), list(facts.get("references", ())))
    identity = digest_of(prepared.digest, index, labels)
    rank = int(facts.get("rank", 0))
    newness = (facts.get("created_ms", 0), last_ms, job.modified_ns // 1000)
    file = StoredFile(
        id=int(identity[:13], 16),  # 52 bits, which JSON and floats carry exactly.
        digest=prepared.digest,
        stamp=job.stamp,
        name=stored_name(job.path),
        source=source,
        kind=_KINDS[type(table)],
        subject=subject,
        product=table.product,
        rank=rank,
        precedence=" ".join([f"{rank:03d}", *(f"{number + 10**16:017d}" for number in newness), identity]),
        row_count=len(times_ms),
        bad_lines=table.bad_lines,
        warnings=[as_text(warning) for warning in table.warnings],
        **facts.get("facts", {}),
    )
    if not isinstance(table, Stations):
        file.first, file.last = from_ms(first_ms), from_ms(last_ms)
    return file


def _store(db: Session, arrivals: list[tuple[StoredFile, Table]], settings: Settings) -> None:
    tracks = [FileRecords(file, own.records, own.summaries) for file, own in arrivals if isinstance(own, CheckedTrack)]
    store_tracks(db, tracks, settings)
    # As they were read, so that they do not depend on the order of arrival. An extract is too patchy.
    whole = [(file, own) for file, own in arrivals if isinstance(own, CheckedTrack) and file.rank > Rank.EXTRACT]
    if whole:
        add_file_means(db, joined([labelled(own.means, file_id=file.id) for file, own in whole]))
    add_files(db, [file for file, _ in arrivals])
    others = [(file, table) for file, table in arrivals if not isinstance(table, CheckedTrack)]
    if not others:
        return
    from .store_buoys import store_deployments, store_reports

    store_reports(db, [(file, table) for file, table in others if isinstance(table, BuoyReports)], settings)
    for file, table in others:
        if isinstance(table, BuoyReports | Stations) and table.deployments:
            store_deployments(db, file, table.deployments)
        elif isinstance(table, ReadyPairs):
            _store_pairs(db, file, table)
        elif isinstance(table, ModelGrid):
            add_model_steps(db, file, table.latitude_deg, table.longitude_deg, table.steps)
            reach = reach_ms(settings.matching) + step_reach_ms(settings.matching)
            mark_outdated(db, file.subject, table.time_ms, reach)


def _store_pairs(db: Session, file: StoredFile, table: ReadyPairs) -> None:
    import pandas as pd

    for name, values in table.references.items():
        columns = {
            "mission": file.subject,
            "reference_id": mission_id(name),
            "variable": table.variable,
            "kind": "ready",
            "site": table.site,
            "time": table.time_ms.astype("datetime64[ms]"),
            "latitude": table.latitude_deg,
            "longitude": table.longitude_deg,
            "value": table.value,
            "reference": values,
            "file_id": file.id,
            "product": table.product,
        }
        pairs = pd.DataFrame(columns).dropna(subset=["value", "reference"])
        add_ready_pairs(db, pairs)
        if mission_id(name) in known_missions():
            swap = {"mission": "reference_id", "reference_id": "mission", "value": "reference", "reference": "value"}
            add_ready_pairs(db, pairs.rename(columns=swap))
