"""Starting the processes that read files. It imports little, so a command can start them before it loads the rest."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_COMMAND = (sys.executable, "-P", "-m", f"{__package__}.worker")
# No thread pool to start, and no freed memory handed back only to be asked for again with the next file.
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MALLOC_TOP_PAD_": str(16 << 20)}
_MAX_READERS = 8  # The one writer keeps no more busy.
_PIPE_BYTES = 1 << 20

_started_early: list[subprocess.Popen[bytes]] = []


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def most_readers() -> int:
    return min(usable_cores(), _MAX_READERS)


@contextmanager
def readers_starting(count: int) -> Iterator[None]:
    """Have so many processes load their libraries now, for `take_reader`."""
    _started_early.extend(_start() for _ in range(count))
    try:
        yield
    finally:
        while _started_early:
            stop_reader(_started_early.pop())


def take_reader() -> subprocess.Popen[bytes]:
    try:
        return _started_early.pop(0)
    except IndexError:
        return _start()


def stop_reader(process: subprocess.Popen[bytes]) -> None:
    process.kill()
    with suppress(OSError), process:
        pass


def _start() -> subprocess.Popen[bytes]:
    process = subprocess.Popen(
        _COMMAND,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ENVIRONMENT,
        start_new_session=True,  # Ctrl-C is for the parent, which then stops its workers.
    )
    if sys.platform == "linux" and process.stdout:
        import fcntl

        with suppress(OSError):  # A whole pass then fits in the pipe, and the worker need not wait.
            fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process
