"""The least that any ingest must do: fetch the variables on all cores and, given a second argument, append to DuckDB.

Nothing is unpacked, checked, hashed, summarised, matched or detected, and no buoy file is read.
"""

import json
import mmap
import sys
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from altiwatch.config.products import Limits
from altiwatch.ingest.readers._classic import Classic
from altiwatch.ingest.readers._hdf5 import open_hdf5

STORED_COLUMNS = 5  # As few as a time, a position, a height and a wind.
BATCH_FILES = 100


def fetch(item):
    path, groups = item
    names = [f"{group}/{name}".lstrip("/") for group, own in groups.items() for name in own]
    with Path(path).open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if content[:3] == b"CDF":
            arrays = [np.array(values) for values in map(Classic(content, Limits())._stored, names)]
        else:
            with open_hdf5(Path(path), Limits()) as file:
                arrays = list(map(file._stored, names))
    with np.errstate(invalid="ignore"):
        return np.array([values.astype(np.int32) for values in (arrays * STORED_COLUMNS)[:STORED_COLUMNS]])


def store(tables, path):
    import duckdb
    import pyarrow as pa

    with duckdb.connect(path) as db:
        db.execute(f"CREATE OR REPLACE TABLE records ({', '.join(f'c{n} INTEGER' for n in range(STORED_COLUMNS))})")
        while batch := [table for _, table in zip(range(BATCH_FILES), tables, strict=False)]:
            db.register("incoming", pa.table({f"c{n}": column for n, column in enumerate(np.hstack(batch))}))
            db.execute("INSERT INTO records SELECT * FROM incoming")


if __name__ == "__main__":
    with Pool() as pool:
        fetched = pool.imap(fetch, json.loads(Path(sys.argv[1]).read_text()).items(), 8)
        if sys.argv[2:]:
            store(fetched, sys.argv[2])
        else:
            sum(table.size for table in fetched)
