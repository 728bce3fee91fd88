"""The files under some paths, one at a time and in order of name, however many there are."""

import heapq
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...ingest.readers import is_passed_over

_NAMES_AT_ONCE = 50_000  # A larger folder is listed again for each so many, which bounds the memory.


def walk(paths: Iterable[Path], workspace_root: Path) -> Iterator[Path]:
    """Each file once. A folder that cannot be listed is given too, and so gets refused."""
    roots = dict.fromkeys(Path(path).absolute() for path in paths)

    def under(path: Path, seen: frozenset[Path]) -> Iterator[Path]:
        folder = path.resolve()
        if folder in seen:
            return
        try:
            for name, is_folder in _entries(path):
                entry, own_file = path / name, folder == workspace_root and name.startswith("altiwatch.")
                if not own_file and not is_passed_over(entry) and entry not in roots:
                    yield from under(entry, seen | {folder}) if is_folder else [entry]
        except OSError:
            yield path

    for root in roots:
        yield from under(root, frozenset()) if root.is_dir() else [root]


def _entries(folder: Path) -> Iterator[tuple[str, bool]]:
    """Each name, and whether it is a folder's."""
    last = ""
    while True:
        with os.scandir(folder) as listing:
            later = ((entry.name, _is_folder(entry)) for entry in listing if entry.name > last)
            entries = heapq.nsmallest(_NAMES_AT_ONCE, later)
        yield from entries
        if len(entries) < _NAMES_AT_ONCE:
            return
        last = entries[-1][0]


def _is_folder(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_dir()
    except OSError:  # Such as a loop of links. Reading it then says so.
        return False
