"""Reading files in other processes, here or on a Dask cluster, so that a file that crashes its reader harms nothing.

The local workers are plain subprocesses. In a multiprocessing pool one crash fails every file in flight, a hung
worker cannot be killed, and each worker imports the caller's main script.
"""

import math
import pickle
import subprocess
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from itertools import count
from queue import LifoQueue
from typing import IO

from ...config.common.errors import AltiwatchError
from ...config.settings import Settings
from ...ingest.tables import Hints
from .cluster import connect
from .prepare import Job, Prepared, prepare
from .processes import most_readers, stop_reader, take_reader

_FILES_PER_WORKER = 8  # Starting a process costs about as much as reading dozens of passes.
_MOST_JOBS_AT_ONCE = 8
_MAX_FILES_IN_FLIGHT = 200  # Enough to keep the workers busy while a batch is committed.
_MAX_BYTES_IN_FLIGHT = 200_000_000
_CRASHED = "it crashed the process that was reading it"

# Starts a job, and returns the function that waits for its result.
Submit = Callable[[Job], Callable[[], Iterable[Prepared]]]


def read_all(
    jobs: Iterable[Job | Prepared], settings: Settings, hints: Hints, cluster: str | None = None
) -> Generator[Prepared]:
    """Each job's result, in order, with a bounded number read ahead. A long track has several results.

    A result among the jobs is passed on as it is.
    """
    in_flight: deque[tuple[int, Callable[[], Iterable[Prepared]]]] = deque()
    with ExitStack() as stack:
        submit, bytes_in_flight = None, 0
        for job in jobs:
            while len(in_flight) >= _MAX_FILES_IN_FLIGHT or bytes_in_flight > _MAX_BYTES_IN_FLIGHT:
                size, result = in_flight.popleft()
                bytes_in_flight -= size
                yield from result()
            if isinstance(job, Prepared):
                in_flight.append((0, partial(list, [job])))
                continue
            submit = submit or stack.enter_context(
                _on_cluster(cluster, settings, hints) if cluster else _locally(settings, hints)
            )
            in_flight.append((job.size_bytes, submit(job)))
            bytes_in_flight += job.size_bytes
        while in_flight:
            yield from in_flight.popleft()[1]()


class _Worker:
    def __init__(self, settings: Settings, hints: Hints) -> None:
        self._greeting = pickle.dumps((settings, hints))
        self._timeout_s = settings.limits.max_read_s
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def read(self, jobs: list[Job]) -> Iterator[Iterable[Prepared]]:
        """The process gets all jobs at once, so that it never waits for this one. It answers them in order."""
        for number, job in enumerate(jobs):
            # A process can also die for reasons of its own, so the file gets a second, fresh one.
            attempt = partial(self._next_answer, jobs[number:], sent=number > 0)
            yield attempt() or attempt() or [Prepared(job, refusal=_CRASHED)]

    def _next_answer(self, unanswered: list[Job], *, sent: bool) -> Iterable[Prepared] | None:
        """None if the process crashed."""
        if self._closed:
            return None
        process, greeting = self._process, b""
        if process is None:
            process = self._process = take_reader()
            greeting, sent = self._greeting, False
        assert process.stdin
        assert process.stdout
        overdue = threading.Event()
        timer = threading.Timer(self._timeout_s, _give_up, [process, overdue])
        timer.daemon = True
        timer.start()
        try:
            if not sent:
                process.stdin.write(greeting + b"".join(map(pickle.dumps, unanswered)))
                process.stdin.flush()
            return _receive(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._stop()
        finally:
            timer.cancel()
        refusal = f"reading it took over {self._timeout_s:g} s (limits.max_read_s)"
        return [Prepared(unanswered[0], refusal=refusal)] if overdue.is_set() else None

    def close(self) -> None:
        self._closed = True
        self._stop()

    def _stop(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            stop_reader(process)


def _receive(answers: IO[bytes]) -> Iterable[Prepared]:
    """The stretches of a long track wait on disk until the last answer says that the whole file is sound."""
    answer = pickle.load(answers)
    if isinstance(answer, Prepared):
        return [answer]
    with ExitStack() as stack:
        spool, stretches = stack.enter_context(tempfile.TemporaryFile()), 0
        while not isinstance(answer, Prepared):
            pickle.dump(answer, spool, pickle.HIGHEST_PROTOCOL)
            answer, stretches = pickle.load(answers), stretches + 1
        if answer.refusal:
            return [answer]
        stack.pop_all()
    return _replay(spool, stretches, answer)


def _replay(spool: IO[bytes], stretches: int, last: Prepared) -> Iterator[Prepared]:
    # Only the last stretch has the stamp by which a file is known, so an interrupted one is read again.
    unstamped = replace(last, job=replace(last.job, stamp=""), continued=True)
    with spool:
        spool.seek(0)
        for _ in range(stretches):
            yield replace(unstamped, tables=(pickle.load(spool),))
    yield last


def _give_up(process: subprocess.Popen[bytes], overdue: threading.Event) -> None:
    overdue.set()
    process.kill()


@contextmanager
def _locally(settings: Settings, hints: Hints) -> Iterator[Submit]:
    workers: list[_Worker] = []
    idle: LifoQueue[_Worker] = LifoQueue()
    waiting: deque[tuple[Job, Future[Iterable[Prepared]]]] = deque()
    threads, numbers = ThreadPoolExecutor(most_readers(), thread_name_prefix="read"), count()
    taking = threading.Lock()

    def submit(job: Job) -> Callable[[], Iterable[Prepared]]:
        if next(numbers) % _FILES_PER_WORKER == 0 and len(workers) < most_readers():
            workers.append(_Worker(settings, hints))
            idle.put(workers[-1])
        answer: Future[Iterable[Prepared]] = Future()
        waiting.append((job, answer))
        threads.submit(read_some)
        return answer.result

    def read_some() -> None:
        worker = idle.get()
        with taking:
            # Fewer towards the end, so that the workers finish together.
            share = min(math.ceil(len(waiting) / (2 * len(workers))), _MOST_JOBS_AT_ONCE)
            taken = deque(waiting.popleft() for _ in range(share))
        try:
            for result in worker.read([job for job, _ in taken]):
                taken.popleft()[1].set_result(result)
        except Exception as error:
            for _, answer in taken:
                answer.set_exception(error)
        finally:
            idle.put(worker)

    try:
        yield submit
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.close()


@contextmanager
def _on_cluster(address: str, settings: Settings, hints: Hints) -> Iterator[Submit]:
    client = connect(address)
    from distributed import KilledWorker

    # Workers get what reading needs, and not the sources or the addresses of notifications.
    shared = Settings(qc=settings.qc, limits=settings.limits, products=settings.products, stations=settings.stations)

    def submit(job: Job) -> Callable[[], Iterable[Prepared]]:
        future = client.submit(_prepare_remotely, job, shared, hints, pure=False)

        def result() -> Iterable[Prepared]:
            try:
                prepared: Prepared = future.result()
            except KilledWorker:
                return [Prepared(job, refusal=_CRASHED)]
            return [prepared]

        return result

    with client:
        yield submit


def _prepare_remotely(job: Job, settings: Settings, hints: Hints) -> Prepared:
    if not job.path.parent.exists():
        raise AltiwatchError(f"a Dask worker cannot see {job.path}; every worker needs the files at the same path")
    return prepare(job, settings, hints)
