"""Making the pairs and evidence of outdated days. They depend on what is stored around a day, never on the batch."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analytics.groups import run_starts
from ...analytics.matching.buoys import Reports, match_buoys
from ...analytics.matching.crossovers import match_missions
from ...analytics.matching.encounters import Line
from ...analytics.matching.track import TRACK_COLUMNS, Columns, Track, reach_ms
from ...config.analysis import Matching
from ...config.common.stations import Site
from ...config.common.times import DAY_MS, from_ms
from ...config.detection import BUOY_REACH_MS, CROSSING_REACH_MS
from ...config.missions import BUOYS
from ...store.buoys import read_good_reports, read_sites
from ...store.comparisons import mark_diagnoses_outdated, replace_crossings
from ...store.database import Store
from ...store.evidence import products_between, replace_cells, replace_evidence
from ...store.outdated import clear_outdated, read_outdated
from ...store.pairs import replace_pairs
from ...store.records import read_records
from ...store.summaries import DayRecords, records_by_day
from .evidence import make_evidence, with_model_evidence
from .model_matching import match_models

_CHUNK_RECORDS = 400_000  # Matching them sets the peak memory of a long ingest.
_CHUNK_DAYS = 1000
_THREADS = 2

# Mission, reference, kind, variable, and the pairs' columns.
Made = tuple[str, str, str, str, Columns]


class _Stored(NamedTuple):
    """What the store holds around a span."""

    tracks: dict[str, Track]
    products: dict[int, str]  # By file.
    sites: list[Site]  # Of the stations that report.
    reports: Reports


def match_outdated(
    store: Store, matching: Matching, progress: Callable[[int, int], None] | None = None, until_ms: int = 2**62
) -> None:
    """Records and reports from `until_ms` on are treated as if they had not come yet."""
    with store.read() as db:
        outdated, mark = read_outdated(db)
        outdated = {day: scopes for day, scopes in outdated.items() if day * DAY_MS < until_ms}
        if not outdated:
            return
        counts = records_by_day(db, min(outdated), max(outdated))
    done = 0
    for days in _chunks(list(outdated), counts):
        scopes = {scope for day in days for scope in outdated[day]}
        start_ms, end_ms = days[0] * DAY_MS, (days[-1] + 1) * DAY_MS
        reach = reach_ms(matching)
        last_ms = min(end_ms + max(reach, BUOY_REACH_MS), until_ms)
        stored = _read(store, start_ms - max(reach, CROSSING_REACH_MS), last_ms)
        with ThreadPoolExecutor(1, thread_name_prefix="evidence") as thread:
            evidence = thread.submit(make_evidence, *stored, scopes)
            made = list(_match(store, stored, scopes, start_ms - reach, end_ms + reach, matching))
        points, cells, crossings = evidence.result()
        modelled = ((mission, model, variable, own) for mission, model, kind, variable, own in made if kind == "model")
        points, pairs = with_model_evidence(points, modelled, stored.products), _as_frame(made, start_ms, end_ms)
        with store.write() as db:
            replace_evidence(db, scopes, start_ms, end_ms, points)
            replace_cells(db, scopes, start_ms, end_ms, cells)
            replace_crossings(db, scopes, start_ms, end_ms, crossings)
            mark_diagnoses_outdated(db, start_ms, end_ms)
            replace_pairs(db, scopes, from_ms(start_ms), from_ms(end_ms), pairs)
            clear_outdated(db, days[0], days[-1], mark)
        done += len(days)
        if progress:
            progress(done, len(outdated))


def _chunks(days: list[int], counts: list[DayRecords]) -> Iterator[list[int]]:
    """Runs of outdated days that, with the days between them, hold a bounded number of records."""
    records: Counter[int] = Counter()
    for day, _, count in counts:
        records[day] += count
    chunk, held = [days[0]], records[days[0]]
    for day in days[1:]:
        held += sum(records[between] for between in range(chunk[-1] + 1, day + 1))
        if held > _CHUNK_RECORDS or day - chunk[0] > _CHUNK_DAYS:
            yield chunk
            chunk, held = [], records[day]
        chunk.append(day)
    yield chunk


def _read(store: Store, start_ms: int, end_ms: int) -> _Stored:
    with store.read() as db:
        missions = sorted({mission for _, mission, _ in records_by_day(db, start_ms // DAY_MS, end_ms // DAY_MS)})
        tracks = {name: Track(read_records(db, name, start_ms, end_ms, columns=TRACK_COLUMNS)) for name in missions}
        tracks = {mission: track for mission, track in tracks.items() if len(track)}
        if not tracks:
            return _Stored({}, {}, [], {})
        products, sites = products_between(db, start_ms, end_ms), read_sites(db)
        reports = _split_reports(read_good_reports(db, start_ms, end_ms))
    reporting = {station for station, _ in reports}
    return _Stored(tracks, products, [site for site in sites if site.station in reporting], reports)


def _match(
    store: Store, stored: _Stored, scopes: set[str], start_ms: int, end_ms: int, matching: Matching
) -> Iterator[Made]:
    """The pairs with one of `scopes` on either side, from the records in a span."""
    tracks = {mission: part for mission, track in stored.tracks.items() if len(part := track.between(start_ms, end_ms))}
    sites, by_series = stored.sites, stored.reports

    def with_buoys(mission: str) -> list[Made]:
        return [(mission, BUOYS, "buoy", *own) for own in match_buoys(tracks[mission], sites, by_series, matching)]

    def with_each_other(a: str, b: str) -> list[Made]:
        return [
            (*names, kind, variable, pairs)
            for kind, variable, *sides in match_missions(lines[a], lines[b], matching)
            for names, pairs in zip(((a, b), (b, a)), sides, strict=True)
        ]

    couples = [couple for couple in combinations(tracks, 2) if scopes & set(couple)]
    coupled = sorted({mission for couple in couples for mission in couple})
    with ThreadPoolExecutor(_THREADS, thread_name_prefix="match") as threads:  # numpy works without the GIL.
        work = [threads.submit(with_buoys, mission) for mission in tracks if scopes & {mission, BUOYS}]
        lines = dict(zip(coupled, threads.map(Line, [tracks[mission] for mission in coupled]), strict=True))
        work += [threads.submit(with_each_other, *couple) for couple in couples]
    for done in work:
        yield from done.result()
    yield from match_models(store, tracks, scopes, start_ms, end_ms, matching)


def _split_reports(reports: Columns) -> Reports:
    first = np.flatnonzero(run_starts(reports["station"], reports["variable"]))
    return {
        (reports["station"][start], reports["variable"][start]): (
            reports["time_ms"][start:stop],
            reports["value"][start:stop],
        )
        for start, stop in zip(first, [*first[1:], None], strict=False)
    }


def _as_frame(made: list[Made], start_ms: int, end_ms: int) -> pd.DataFrame:
    """One table of the pairs in the span. Ids stay integers, and a column that a kind lacks is empty."""
    pieces: list[Columns] = []
    for mission, reference, kind, variable, pairs in made:
        inside = (pairs["time"] >= start_ms) & (pairs["time"] < end_ms)
        if count := int(inside.sum()):
            labels = {"mission": mission, "reference_id": reference, "kind": kind, "variable": variable, "site": ""}
            pieces.append(
                {name: np.full(count, label) for name, label in labels.items()}
                | {"reference_file_id": np.zeros(count, np.int64)}
                | {name: values[inside] for name, values in pairs.items()}
            )
    columns = {
        name: np.concatenate([piece.get(name, np.full(len(piece["time"]), np.nan)) for piece in pieces])
        for name in {name: None for piece in pieces for name in piece}
    }
    for name in ("time", "reference_time") if pieces else ():
        columns[name] = columns[name].astype("datetime64[ms]")
    return pd.DataFrame(columns)
