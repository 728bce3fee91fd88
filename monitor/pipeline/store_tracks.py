"""Storing tracks so that each moment is held once, by its best product, whatever the order of arrival."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ...analytics.groups import Mask
from ...analytics.matching.models import nearest_in_time
from ...analytics.matching.track import reach_ms, select
from ...config.common.digest import digest_of
from ...config.common.times import from_ms, to_ms
from ...config.models import EMBEDDED
from ...config.quantities import MODELLED
from ...config.settings import Settings
from ...ingest.tables import Rank
from ...store.database import Store
from ...store.files import StoredFile, files_checked_otherwise, set_checked_with, track_files_between
from ...store.model_values import keep_model_values
from ...store.outdated import mark_outdated
from ...store.packing import Columns, join_packed, unpack
from ...store.passes import add_pass_summaries
from ...store.records import append_records, delete_records, forget_purged, read_packed_files
from ...store.session import Session
from ...store.summaries import add_file_days
from .prepare import Summaries, check_records, joined

# Two files time the same one-second record slightly differently. Records of theirs that lie this close are one, and a
# file's span reaches this far past its ends.
_SPAN_MARGIN_MS = 450
_TILE_MARGIN_DEG = 0.05
_RECHECK_FILES = 100


@dataclass
class FileRecords:
    file: StoredFile
    records: Columns  # Packed.
    summaries: Summaries | None = None  # None once the flags are out of date.


def store_tracks(db: Session, arrivals: Sequence[FileRecords], settings: Settings) -> None:
    """Call this before the arrivals are listed in `files`."""
    in_order = sorted(arrivals, key=lambda arrival: (arrival.file.subject, _span_ms(arrival.file)))
    for mission, of_mission in groupby(in_order, key=lambda arrival: arrival.file.subject):
        new = list(of_mission)
        first_ms, last_ms = _span_ms(*(arrival.file for arrival in new))
        stored = track_files_between(db, mission, from_ms(first_ms - 1000), from_ms(last_ms + 1000))
        rivals = _rivals([arrival.file for arrival in new], stored)
        old = _load(db, [file for file in stored if file.id in rivals and not file.purged])
        contenders = [held for held in (*old, *new) if held.file.id in rivals]
        before = {held.file.id: held.records for held in contenders}
        purged = _still_standing(db, [file for file in stored if file.id in rivals and file.purged], new)
        _keep_the_best(contenders, purged)
        _keep_lost_model_values(db, contenders, before, settings)
        trimmed = [held for held in old if held.records is not before[held.file.id]]
        _delete(db, [FileRecords(held.file, before[held.file.id]) for held in trimmed], settings)
        _append(db, mission, [*trimmed, *new], settings)


def recheck_tracks(store: Store, settings: Settings) -> None:
    """Flag the stored records again where the quality-control settings have changed."""
    checked_with = digest_of(settings.qc)
    while True:
        with store.read() as db:
            if not files_checked_otherwise(db, checked_with, 1):
                return
        with store.write() as db:
            files = files_checked_otherwise(db, checked_with, _RECHECK_FILES)
            for _, of_mission in groupby(files, key=lambda file: file.subject):
                rewrite_tracks(db, list(of_mission), lambda _, records: records, settings)
            set_checked_with(db, [file.id for file in files], checked_with)


def rewrite_tracks(
    db: Session, files: list[StoredFile], change: Callable[[int, Columns], Columns], settings: Settings
) -> None:
    """Store one mission's files again, with `change(file id, packed records)` applied, and flag them afresh."""
    if held := _load(db, files):
        _delete(db, held, settings)
        changed = [FileRecords(each.file, change(each.file.id, each.records)) for each in held]
        _append(db, files[0].subject, changed, settings)


def _span_ms(*files: StoredFile) -> tuple[int, int]:
    times = [to_ms(time) for file in files for time in (file.first, file.last) if time is not None]
    return min(times), max(times)


def _rivals(new: list[StoredFile], stored: list[StoredFile]) -> set[int]:
    """The ids of the files, new or stored, that may share a moment with a new one."""
    files = [*new, *stored]
    first_ms, last_ms = np.array([_span_ms(file) for file in files]).T
    rivals: set[int] = set()
    for own, file in enumerate(new):
        overlaps = (first_ms <= last_ms[own] + _SPAN_MARGIN_MS) & (last_ms >= first_ms[own] - _SPAN_MARGIN_MS)
        for other in np.flatnonzero(overlaps):
            if other != own and not _separate_tiles(file, files[other]):
                rivals |= {file.id, files[other].id}
    return rivals


def _separate_tiles(a: StoredFile, b: StoredFile) -> bool:
    gaps_deg = (a.south_deg - b.north_deg, b.south_deg - a.north_deg, a.west_deg - b.east_deg, b.west_deg - a.east_deg)
    return a.rank == b.rank == Rank.EXTRACT and max(gaps_deg) > _TILE_MARGIN_DEG


def _replaces(better: StoredFile, worse: StoredFile) -> bool:
    same_pass = better.pass_number is not None and (better.cycle, better.pass_number) == (
        worse.cycle,
        worse.pass_number,
    )
    return better.rank > worse.rank or (same_pass and better.precedence > worse.precedence)


def _still_standing(db: Session, purged: list[StoredFile], new: list[FileRecords]) -> list[StoredFile]:
    """A purged file lives on in its counts and pairs, until a better file covers all of it."""

    def covered(file: StoredFile, by: StoredFile) -> bool:
        (first_ms, last_ms), (by_first_ms, by_last_ms) = _span_ms(file), _span_ms(by)
        return _replaces(by, file) and by_first_ms - 5000 <= first_ms and last_ms <= by_last_ms + 5000

    gone = {file.id for file in purged if any(covered(file, arrival.file) for arrival in new)}
    if gone:
        forget_purged(db, gone)
    return [file for file in purged if file.id not in gone]


def _keep_the_best(contenders: list[FileRecords], purged: list[StoredFile]) -> None:
    if not contenders:
        return
    files = [held.file for held in contenders] + [file for file in purged if file.rank > Rank.EXTRACT]
    first_ms, last_ms = np.array([_span_ms(file) for file in files]).T
    first_ms, last_ms = first_ms - _SPAN_MARGIN_MS, last_ms + _SPAN_MARGIN_MS
    for own, held in enumerate(contenders):
        for other in np.flatnonzero((first_ms <= last_ms[own]) & (last_ms >= first_ms[own])):
            if files[other].purged or _replaces(files[other], held.file):
                time_ms = held.records["time_ms"]
                _trim(held, (time_ms < first_ms[other]) | (time_ms > last_ms[other]))

    contenders = sorted(contenders, key=lambda held: held.file.precedence, reverse=True)
    times_ms = [held.records["time_ms"] for held in contenders]
    for held, repeated in zip(contenders, _repeated(times_ms), strict=True):
        _trim(held, ~repeated)


def _repeated(times_ms: list[NDArray[np.int64]]) -> list[Mask]:
    """For each file, the best first: which of its records a better file also has. A file never repeats itself."""
    counts = [len(own) for own in times_ms]
    time_ms = np.concatenate(times_ms)
    order = np.argsort(time_ms, kind="stable")
    time_ms, file = time_ms[order], np.repeat(np.arange(len(counts)), counts)[order]
    repeated = np.zeros(len(order), bool)
    for shift in range(1, len(order)):
        close = time_ms[shift:] - time_ms[:-shift] <= _SPAN_MARGIN_MS
        if not close.any():
            break
        repeated[order[shift:][close & (file[shift:] > file[:-shift])]] = True
        repeated[order[:-shift][close & (file[shift:] < file[:-shift])]] = True
    return np.split(repeated, np.cumsum(counts)[:-1])


def _keep_lost_model_values(
    db: Session, contenders: list[FileRecords], before: dict[int, Columns], settings: Settings
) -> None:
    """A better product may lack the model that a worse one carries. Its records then take the worse one's values."""
    losers = [held.file for held in contenders if held.records is not before[held.file.id]]
    for variable, quantity in MODELLED.items() if losers else ():
        have = [held.records["time_ms"][~np.isnan(unpack(held.records, quantity.column))] for held in contenders]
        have_ms = np.sort(np.concatenate(have))
        for file in losers:
            time_ms, values = before[file.id]["time_ms"], unpack(before[file.id], quantity.column)
            lost = ~np.isnan(values) & (nearest_in_time(have_ms, time_ms) < 0)
            labels = {"rank": np.full(len(lost), -file.rank), "file_id": np.full(len(lost), file.id)}
            kept = select({"time_ms": time_ms, "value": values} | labels, lost)
            keep_model_values(db, EMBEDDED, variable, file.subject, kept)
            mark_outdated(db, file.subject, kept["time_ms"], reach_ms(settings.matching))


def _trim(held: FileRecords, kept: Mask) -> None:
    if not kept.all():
        held.records, held.summaries = select(held.records, kept), None


def _load(db: Session, files: list[StoredFile]) -> list[FileRecords]:
    if not files:
        return []
    first_ms, last_ms = _span_ms(*files)
    records = read_packed_files(db, [file.id for file in files], first_ms, last_ms + 1)
    owner = records.pop("file_id")
    order = np.argsort(owner, kind="stable")
    bounds = np.searchsorted(owner[order], [[file.id, file.id + 1] for file in files])
    return [FileRecords(file, select(records, order[slice(*own)])) for file, own in zip(files, bounds, strict=True)]


def _delete(db: Session, gone: list[FileRecords], settings: Settings) -> None:
    gone = [held for held in gone if len(held.records["time_ms"])]
    if gone:
        delete_records(db, [held.file.id for held in gone], *_span_ms(*(held.file for held in gone)))
        times_ms = np.concatenate([held.records["time_ms"] for held in gone])
        mark_outdated(db, gone[0].file.subject, times_ms, reach_ms(settings.matching))


def _append(db: Session, mission: str, kept: list[FileRecords], settings: Settings) -> None:
    records, days, pieces, bins = [], [], [], []
    for held in kept:
        if len(held.records["time_ms"]):
            own, summaries = held.records, held.summaries
            if summaries is None:
                own, summaries = check_records(own, settings.qc, edited=held.file.edited)
            records.append(labelled(own, file_id=held.file.id))
            days.append(labelled(summaries.days, file_id=held.file.id, mission=mission, product=held.file.product))
            pieces.append(labelled(summaries.pieces, file_id=held.file.id, mission=mission, product=held.file.product))
            bins.append(labelled(summaries.bins, file_id=held.file.id, mission=mission))
    if records:
        all_days = joined(days)
        append_records(db, join_packed(records))
        add_file_days(db, all_days)
        add_pass_summaries(db, mission, joined(pieces), joined(bins))
        times_ms = np.concatenate([all_days["first"], all_days["last"]]).astype(np.int64)
        mark_outdated(db, mission, times_ms, reach_ms(settings.matching))


def labelled(table: Columns, **labels: int | str) -> Columns:
    count = len(next(iter(table.values())))
    return table | {name: np.full(count, label) for name, label in labels.items()}
