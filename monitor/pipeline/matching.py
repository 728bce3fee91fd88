"""Making the pairs and evidence of outdated days. They depend on what is stored around a day, never on the batch.

This thread reads one span of days and commits another, while other threads or a cluster match those between.
"""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from ...analytics.matching.track import TRACK_COLUMNS, reach_ms
from ...config.analysis import Matching
from ...config.common.errors import AltiwatchError
from ...config.common.times import DAY_MS, from_ms
from ...config.detection import BUOY_REACH_MS, CROSSING_REACH_MS
from ...store.buoys import read_good_reports, read_sites
from ...store.comparisons import mark_diagnoses_outdated, replace_crossings
from ...store.database import Store
from ...store.evidence import products_between, replace_cells, replace_evidence
from ...store.models import field_bytes_by_day
from ...store.outdated import clear_outdated, read_outdated
from ...store.packing import RECORD_BYTES
from ...store.pairs import replace_pairs
from ...store.records import read_packed
from ...store.summaries import records_by_day
from .cluster import connect
from .model_matching import read_models
from .processes import usable_cores
from .spans import Matched, Span, match_span

_CHUNK_RECORDS = 400_000  # Matching them takes about 80 MB.
_CHUNK_DAYS = 1000
_MAX_THREADS = 4  # More would wait for the writer, and for Python's lock.
_MAX_ON_A_CLUSTER = 16

# Starts matching a span, and returns the function that waits for the result.
Submit = Callable[[Span], Callable[[], Matched]]


def match_outdated(
    store: Store,
    matching: Matching,
    progress: Callable[[int, int], None] | None = None,
    until_ms: int = 2**62,
    cluster: str | None = None,
) -> None:
    """Records and reports from `until_ms` on are treated as if they had not come yet."""
    with store.read() as db:
        outdated, mark = read_outdated(db)
        outdated = {day: scopes for day, scopes in outdated.items() if day * DAY_MS < until_ms}
        if not outdated:
            return
        days = min(outdated), max(outdated)
        load = Counter({day: size // RECORD_BYTES for day, size in field_bytes_by_day(db, *days).items()})
        for day, _, count in records_by_day(db, *days):
            load[day] += count
    in_flight: deque[tuple[list[int], set[str], Callable[[], Matched]]] = deque()
    done = 0

    def commit_oldest() -> None:
        nonlocal done
        days, scopes, result = in_flight.popleft()
        _commit(store, days, scopes, result(), mark)
        done += len(days)
        if progress:
            progress(done, len(outdated))

    with _on_cluster(cluster, matching) if cluster else _on_threads(matching) as (submit, width):
        for chunk in _chunks(list(outdated), load):
            scopes = {scope for day in chunk for scope in outdated[day]}
            in_flight.append((chunk, scopes, submit(_read(store, chunk, scopes, matching, until_ms))))
            if len(in_flight) > width:
                commit_oldest()
        while in_flight:
            commit_oldest()


def _chunks(days: list[int], load: Counter[int]) -> Iterator[list[int]]:
    """Runs of outdated days that, with the days between them, hold a bounded number of records."""
    chunk, held = [days[0]], load[days[0]]
    for day in days[1:]:
        held += sum(load[between] for between in range(chunk[-1] + 1, day + 1))
        if held > _CHUNK_RECORDS or day - chunk[0] > _CHUNK_DAYS:
            yield chunk
            chunk, held = [], load[day]
        chunk.append(day)
    yield chunk


def _read(store: Store, days: list[int], scopes: set[str], matching: Matching, until_ms: int) -> Span:
    start_ms, end_ms, reach = days[0] * DAY_MS, (days[-1] + 1) * DAY_MS, reach_ms(matching)
    first_ms, stop_ms = start_ms - max(reach, CROSSING_REACH_MS), min(end_ms + max(reach, BUOY_REACH_MS), until_ms)
    with store.read() as db:
        missions = sorted({mission for _, mission, _ in records_by_day(db, first_ms // DAY_MS, stop_ms // DAY_MS)})
        records = {mission: read_packed(db, mission, first_ms, stop_ms, TRACK_COLUMNS) for mission in missions}
        records = {mission: own for mission, own in records.items() if len(own["time_ms"])}
        # Without records there is nothing to read the rest for.
        stop_ms = stop_ms if records else first_ms
        models = read_models(db, records, scopes, start_ms - reach, end_ms + reach, matching)
        products, reports = products_between(db, first_ms, stop_ms), read_good_reports(db, first_ms, stop_ms)
        return Span(start_ms, end_ms, scopes, records, products, read_sites(db), reports, models)


def _commit(store: Store, days: list[int], scopes: set[str], made: Matched, mark: int) -> None:
    start_ms, end_ms = days[0] * DAY_MS, (days[-1] + 1) * DAY_MS
    with store.write() as db:
        replace_evidence(db, scopes, start_ms, end_ms, made.points)
        replace_cells(db, scopes, start_ms, end_ms, made.cells)
        replace_crossings(db, scopes, start_ms, end_ms, made.crossings)
        mark_diagnoses_outdated(db, start_ms, end_ms)
        replace_pairs(db, scopes, from_ms(start_ms), from_ms(end_ms), made.pairs)
        clear_outdated(db, days[0], days[-1], mark)


@contextmanager
def _on_threads(matching: Matching) -> Iterator[tuple[Submit, int]]:
    """numpy works without Python's lock, and threads need no copy of the records."""
    count = min(usable_cores(), _MAX_THREADS)
    threads = ThreadPoolExecutor(count, thread_name_prefix="match")
    try:
        yield lambda span: threads.submit(match_span, span, matching).result, count
    finally:
        threads.shutdown(cancel_futures=True)


@contextmanager
def _on_cluster(address: str, matching: Matching) -> Iterator[tuple[Submit, int]]:
    with connect(address) as client, warnings.catch_warnings():
        from distributed import KilledWorker

        # A span goes with its task, so that the scheduler can give it to another worker if one dies.
        warnings.filterwarnings("ignore", "Sending large graph")

        def submit(span: Span) -> Callable[[], Matched]:
            future = client.submit(partial(match_span, span, matching), pure=False)

            def result() -> Matched:
                try:
                    made: Matched = future.result()
                except KilledWorker:
                    raise AltiwatchError(
                        "matching keeps killing Dask's workers. The files are stored, and `altiwatch poll` goes on"
                    ) from None
                return made

            return result

        yield submit, min(max(sum(client.nthreads().values()), 1), _MAX_ON_A_CLUSTER)
