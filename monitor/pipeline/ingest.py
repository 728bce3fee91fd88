"""Taking files and folders into a workspace."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from ...config.common.digest import digest_of
from ...ingest.tables import Hints
from ...store.files import known_stamps
from ...store.packing import RECORD_BYTES
from ..workspace import Workspace
from .commit import Outcome, commit
from .prepare import Job, Prepared
from .reading import read_all
from .walk import walk

# A batch is large enough to make a transaction's cost small, and small enough to keep memory flat and pages answering.
_BATCH_VALUES = 400_000
_BATCH_FILES = 250
_BATCH_S = 5.0
_ASKED_AT_ONCE = 2000
_NO_HINTS = Hints()

Progress = Callable[[int, int], None]  # (done, total). An exception that it raises stops the work cleanly.


@dataclass
class IngestSummary:
    outcomes: list[Outcome] = field(default_factory=list)

    def having(self, state: str) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.state == state]


def ingest_paths(
    workspace: Workspace,
    paths: Iterable[Path],
    hints: Hints = _NO_HINTS,
    source: str = "",
    progress: Progress | None = None,
    cluster: str | None = None,
) -> IngestSummary:
    """Store every file that can be read, and record why the others cannot. `update` then makes their pairs."""
    return IngestSummary(list(ingest_each(workspace, paths, hints, source, progress, cluster)))


def ingest_each(
    workspace: Workspace,
    paths: Iterable[Path],
    hints: Hints = _NO_HINTS,
    source: str = "",
    progress: Progress | None = None,
    cluster: str | None = None,
) -> Iterator[Outcome]:
    """`ingest_paths` for any number of files: each outcome is given once it is committed, and none is kept."""
    paths, last = list(paths), None
    total = sum(1 for _ in walk(paths, workspace.root)) if progress else 0
    jobs = _unless_known(workspace, find_jobs(paths, workspace.root, hints))
    with closing(read_all(jobs, workspace.settings, hints, cluster)) as results:
        for batch in _batches(results, total, progress):
            yield from (Outcome(prepared.job.path, "known") for prepared in batch if prepared.known)
            new = [prepared for prepared in batch if not prepared.known]
            for outcome in commit(workspace, new, source, hints) if new else ():
                if last and last.path != outcome.path:
                    yield last
                last = _merged(last, outcome) if last and last.path == outcome.path else outcome
    if last:
        yield last


def find_jobs(paths: Iterable[Path], workspace_root: Path, hints: Hints) -> Iterator[Job]:
    return (_job(path, hints) for path in walk(paths, workspace_root))


def _unless_known(workspace: Workspace, jobs: Iterator[Job]) -> Iterator[Job | Prepared]:
    while some := list(islice(jobs, _ASKED_AT_ONCE)):
        with workspace.store.read() as db:
            known = known_stamps(db, [job.stamp for job in some])
        yield from (Prepared(job, known=True) if job.stamp in known else job for job in some)


def _merged(earlier: Outcome, later: Outcome) -> Outcome:
    """One outcome for the stretches of a long track."""
    decisive = max(earlier, later, key=lambda outcome: ("known", "stored", "refused").index(outcome.state))
    return replace(decisive, contents=earlier.contents + later.contents)


def _job(path: Path, hints: Hints) -> Job:
    try:
        status = path.stat()
    except OSError:
        return Job(path, "", 0, 0)
    stamp = digest_of(os.fsencode(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns, hints)
    return Job(path, stamp, status.st_size, status.st_mtime_ns)


def _batches(results: Iterator[Prepared], total: int, progress: Progress | None) -> Iterator[list[Prepared]]:
    batch: list[Prepared] = []
    done, values, started_s = 0, 0, time.monotonic()
    for prepared in results:
        done += not prepared.continued
        batch.append(prepared)
        values += _value_count(prepared)
        if progress:
            progress(done, max(done, total))  # Files may have come since they were counted.
        full = values >= _BATCH_VALUES or len(batch) >= _BATCH_FILES or prepared.continued
        if full or time.monotonic() - started_s > _BATCH_S:
            yield batch
            batch, values, started_s = [], 0, time.monotonic()
    if batch:
        yield batch


def _value_count(prepared: Prepared) -> int:
    """Records, and as many as would take the memory of the packed model fields."""
    facts = [vars(table) for table in prepared.tables]
    packed_bytes = sum(len(step.field.content) for table in facts for step in table.get("steps", ()))
    return sum(len(table.get("time_ms", ())) for table in facts) + packed_bytes // RECORD_BYTES
