"""Is data coming in, and what becomes of it? Sources, files and quality control."""

from collections import Counter
from datetime import timedelta
from typing import Any, NamedTuple

import pandas as pd

from ...config.common.errors import AltiwatchError, UsageError
from ...config.common.flags import REASONS
from ...config.common.times import format_time, now
from ...monitor.file_text import explanation, shown_path
from ...monitor.pipeline.files import remove_files, reread_files
from ...monitor.pipeline.update import update
from ...monitor.status import read_status
from ...monitor.workspace import Workspace
from ...store.file_list import ListedFile, State, list_files
from ...store.files import read_cycles
from ...store.sources import read_source_health
from ...store.summaries import read_file_counts
from .._cache import cached
from .._plots.records import counts_plot
from .._plots.style import name_of
from .._view import View
from .health import daily_counts
from .page import Fields, Outcome, Page
from .sheet import Chart, Sheet, midnight

_NEWEST_FILES = 50
_MOST_BARS = 400
_MOST_NAMED = 3
_WAIT_FOR_UPDATE_S = 20.0
_KEPT: tuple[State, ...] = ("stored", "replaced", "needs reread")


class FileRow(NamedTuple):
    file: ListedFile
    path: str
    explanation: str
    versions: str
    counts: Counter[str]  # Of records, as in `read_daily`, and of "bad_lines".
    warnings: list[str]


class DataPage(Page):
    selectors = ("mission", "variable", "period")
    needs_missions = False
    refresh_s = 10

    _search = ""
    _to_confirm: int | None = None  # The file whose removal was asked for.

    def content(self, sheet: Sheet) -> dict[str, Any]:
        with self.workspace.store.read() as db:
            sources = read_source_health(db)  # Idle rounds leave the store's version alone, so this is not cached.
        return {
            "status": cached(read_status, self.workspace),
            "sources": sources,
            "clock": now(),
            "reasons": REASONS,
            "files": cached(_files, self.workspace, _KEPT, self._search),
            "to_reread": cached(_files, self.workspace, ("needs reread",), ""),
            "refused": cached(_files, self.workspace, ("refused",), ""),
            "removed": cached(_files, self.workspace, ("removed",), self._search),
            "search": self._search,
            "to_confirm": self._to_confirm,
            "cycles": cached(_cycles, self.workspace, sheet.view.mission),
            "report_query": _report_query(sheet),
            "chart": _rejections(sheet) if sheet.view.mission in sheet.catalogue.records else None,
        }

    def do_search(self, view: View, fields: Fields) -> Outcome:
        self._search, self._to_confirm = fields["text"].strip(), None
        return Outcome(f"Showing files that match {self._search}." if self._search else "Showing the newest files.")

    def do_ask_to_remove(self, view: View, fields: Fields) -> Outcome:
        self._to_confirm = self._file(fields).id
        return Outcome("Confirm the removal, or keep the file.")

    def do_keep(self, view: View, fields: Fields) -> Outcome:
        self._to_confirm = None
        return Outcome("The file is kept.")

    def do_remove(self, view: View, fields: Fields) -> Outcome:
        file = self._file(fields)
        if file.id != self._to_confirm:
            raise UsageError("a removal must be confirmed")
        removal = remove_files(self.workspace, [file], wait_s=_WAIT_FOR_UPDATE_S)
        self._to_confirm = None
        update(self.workspace, wait=False)  # One that is under way began after the removal.
        others = (("Restored", removal.restored), ("To be read again", removal.to_reread))
        return Outcome(f"{file.name} is removed." + "".join(f" {text}: {_names(own)}." for text, own in others if own))

    def do_reread(self, view: View, fields: Fields) -> Outcome:
        file = self._file(fields)
        outcomes = reread_files(self.workspace, [file], wait_s=_WAIT_FOR_UPDATE_S)
        update(self.workspace, wait=False)
        for outcome in outcomes:
            if outcome.state == "refused":
                raise AltiwatchError(f"{outcome.path.name}: {outcome.reason}")
        return Outcome(f"{file.name} was read again.")

    def _file(self, fields: Fields) -> ListedFile:
        """A page names files only by id, so that a visitor cannot have the server read a path of their choice."""
        is_id = fields["file"].isdecimal() and len(fields["file"]) < 18
        with self.workspace.store.read() as db:
            files = list_files(db, ids=[int(fields["file"])]) if is_id else []
        if not files:
            raise UsageError("there is no such file")
        return files[0]


def _names(files: list[ListedFile]) -> str:
    more = f" and {len(files) - _MOST_NAMED:,} more" if len(files) > _MOST_NAMED else ""
    return ", ".join(file.name for file in files[:_MOST_NAMED]) + more


def _files(workspace: Workspace, states: tuple[State, ...], search: str) -> list[FileRow]:
    with workspace.store.read() as db:
        files = list_files(db, states=states, containing=search, limit=_NEWEST_FILES)
        ids = [id_ for file in files if file.state in _KEPT for id_ in file.ids]
        summaries = {row.id: row for row in read_file_counts(db, limit=len(ids), ids=ids)} if ids else {}
    rows = []
    for file in files:
        tables, counts = [summaries[id_] for id_ in file.ids if id_ in summaries], Counter[str]()
        for table in tables:
            counts.update({name: count for name, count in table.counts.items() if count is not None})
            counts["bad_lines"] += table.bad_lines
        versions = " ".join(dict.fromkeys(table.processor_version for table in tables))
        warnings = list(dict.fromkeys(warning for table in tables for warning in table.warnings))
        rows.append(FileRow(file, shown_path(file, workspace.root), explanation(file), versions, counts, warnings))
    return rows


def _cycles(workspace: Workspace, mission: str) -> list[int]:
    with workspace.store.read() as db:
        return [row.cycle for row in read_cycles(db, mission)]


def _report_query(sheet: Sheet) -> dict[str, str]:
    stored, selection = sheet.catalogue.records.get(sheet.view.mission), sheet.selection
    if stored is None:
        return {}
    start, end = (
        selection.start or midnight(stored.first),
        selection.end or midnight(stored.last) + timedelta(days=1),
    )
    return {"mission": selection.mission, "start": format_time(start), "end": format_time(end)}


def _rejections(sheet: Sheet) -> Chart | None:
    mission, variable, selection = sheet.view.mission, sheet.view.variable, sheet.selection
    daily = cached(daily_counts, sheet.workspace, mission, selection.start, selection.end)
    if daily.empty:
        return None
    days = (daily["day"].max() - daily["day"].min()).days // _MOST_BARS + 1
    columns = {f"{variable}_{reason}": reason for reason in ("good", *REASONS)}
    counts = daily.resample(timedelta(days=days), on="day")[list(columns)].sum().rename(columns=columns)
    counts = counts.reset_index(names="start").assign(end=pd.col("start") + timedelta(days=days))
    shown = [name for name in columns.values() if name == "good" or counts[name].any()]
    figure = counts_plot(counts, shown, "Records a day" if days == 1 else f"Records in {days} days", sheet.theme)
    explanation = "Good records and rejections. A record counts under every reason that applies to it."
    title = f"{name_of(mission)} {'by day' if days == 1 else 'over time'}"
    return sheet.chart(f"{mission}-quality", title, explanation, figure, data=daily)
