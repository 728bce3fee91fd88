"""Set-up that hundreds of tests would repeat: starting a reading process, and making an empty store.

Both are done in full in the processes that tests start with `subprocess`.
"""

import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from uuid import uuid4

from altiwatch.monitor.pipeline import processes
from altiwatch.store import schema
from altiwatch.store.database import Store
from support.forks import Forked

READER_MODULES = ("altiwatch.monitor.pipeline.prepare", "h5py", "netCDF4", "pyarrow")


def fork_readers():
    """Each ingest still gets fresh reading processes, but they need not import their libraries."""

    def start(command, stdin, stdout, env, start_new_session):
        return Forked(command, READER_MODULES, stdin=stdin, stdout=stdout, env=env)

    processes.subprocess = SimpleNamespace(Popen=start, PIPE=subprocess.PIPE)


def copy_empty_stores():
    """The first store of each kind is made by the migrations, and later ones are copies of it."""
    create, made = Store.create, {}

    def create_or_copy(store, facts):
        kind = (str(schema.MIGRATIONS), *facts.items())
        if kind not in made:
            with tempfile.TemporaryDirectory() as folder:
                original = Store(Path(folder) / store.path.name)
                create(original, facts)
                made[kind] = original.path.read_bytes()
        draft = store.path.with_name(f".{uuid4().hex}")
        draft.write_bytes(made[kind])
        with suppress(FileExistsError):  # A link appears whole, and never replaces what another process has just made.
            store.path.hardlink_to(draft)
        draft.unlink()

    Store.create = create_or_copy
