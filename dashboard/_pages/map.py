"""Where do the differences lie?"""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analytics.statistics.cells import LEAST_IN_A_CELL, cell_changes
from ...config.common.times import MINUTE_MS, to_ms
from ...config.quantities import QUANTITIES
from ...monitor.analysis.long_series import Sample, cells_of
from ...monitor.analysis.pairs import Selection, SeriesStatistics
from ...monitor.workspace import Workspace
from ...store.buoys import read_stations
from ...store.records import read_records
from ...store.views import span_of_newest_records
from .._cache import cached
from .._plots.maps import bounds_around, cell_size, change_map, grid_map, pairs_map, values_map
from .._plots.series import thinned
from .._plots.style import name_of
from .differences import some_pairs
from .markup import minute
from .page import NothingToShow, Page
from .pair import pair_details
from .sheet import Sheet
from .where import change_on_map, open_onsets, window_beside

_TRACK_RECORDS = 25_000
_TRACK_STEP_MS = 10_000
_LONGEST_TRACK = timedelta(days=60)
_RECENT, _RECENT_PAIRS = timedelta(days=30), 200


class Places(NamedTuple):
    pairs: pd.DataFrame
    grid: pd.DataFrame
    changes: pd.DataFrame
    since: datetime  # The baseline ends here.
    placed: int
    statistics: SeriesStatistics


class MapPage(Page):
    def content(self, sheet: Sheet) -> dict[str, Any]:
        selection, theme = sheet.selection, sheet.theme
        mission, reference, variable = selection.mission, selection.reference, selection.variable
        onsets = open_onsets(sheet, mission, reference)
        pairs, grid, changes, since, placed, statistics = sheet.query(_places, selection, onsets)
        stations = cached(_stations, self.workspace)
        track = cached(_recent_track, self.workspace, mission, selection.end)
        bounds = bounds_around(pd.concat([pairs, stations[stations["station"].isin(pairs["site"])]]))
        fanned = " and fanned out around its buoy" if (pairs["site"] != "").any() else ""
        shown = "Each pair" if len(pairs) == placed else f"{len(pairs):,} of {placed:,} pairs"
        tracks = f" Tracks from {minute(track['time'].min())} to {minute(track['time'].max())}." if len(track) else ""
        points = pairs_map(pairs, stations, track, bounds, mission, reference, variable, theme)
        name, size = f"{mission}-{reference}", f"cells of {grid['cell_deg'].iloc[0]:g}°"
        explanation = f"{shown}, coloured by difference{fanned}; click one.{tracks}"
        charts = [
            sheet.chart(f"{name}-map", "Pairs", explanation, points, data=pairs),
            sheet.chart(
                f"{name}-grid", "Gridded bias", f"The mean difference in {size}; red where the mission reads high.",
                grid_map(grid, bounds, variable, theme), data=grid,
            ),
            sheet.chart(
                f"{name}-values", "Measurements",
                f"The mean {QUANTITIES[variable].name} of {name_of(mission)} at these pairs, in {size}.",
                values_map(grid, bounds, variable, theme), data=grid,
            ),
        ]  # fmt: skip
        when = f"{minute(since)} UTC{', the onset of an open alert,' * (since in onsets)}"
        if len(changes):
            explanation = (
                f"The bias from {when} less the bias before, in cells that have {LEAST_IN_A_CELL} pairs on each side. "
                "One colour everywhere points at the instrument; a patch, at a region."
            )
            figure = change_map(changes, bounds, variable, theme)
            charts.insert(
                1, sheet.chart(f"{name}-change", "Change since the baseline", explanation, figure, data=changes)
            )
        for figure in sheet.figures.values():
            figure.update(x_range=points.x_range, y_range=points.y_range)
        if (window := window_beside(sheet, statistics.n)) and (wider := change_on_map(sheet, mission, window)):
            charts.insert(1, wider)
        no_change = "" if len(changes) else f"No cell has {LEAST_IN_A_CELL} pairs both before {when} and after."
        return {"statistics": statistics, "charts": charts, "no_change": no_change, "pair": pair_details(sheet)}


def _places(workspace: Workspace, selection: Selection, onsets: tuple[datetime, ...]) -> Places:
    sample = some_pairs(workspace, selection, ["latitude", "longitude"])
    placed = sample.pairs[["time", "site", "latitude", "longitude", "value", "reference"]].dropna()
    if placed.empty:
        raise NothingToShow("These pairs came ready-made, without positions.")
    since, cell_deg = _baseline_end(sample, onsets), cell_size(placed, sample.statistics.n)
    widths = {"longitude": cell_deg, "latitude": cell_deg}
    grid = cells_of(workspace, sample, widths).assign(cell_deg=cell_deg)
    changes = cell_changes(cells_of(workspace, sample, widths, end=since), cells_of(workspace, sample, widths, since))
    drawn, count = thinned(placed).copy(), int(grid["n"].sum())
    return Places(drawn, grid, changes.assign(cell_deg=cell_deg), since, count, sample.statistics)


def _baseline_end(sample: Sample, onsets: tuple[datetime, ...]) -> datetime:
    """An alert's onset; else 30 days before the end, or earlier for enough pairs, but never before the middle pair."""
    first, last, times = sample.statistics.first, sample.statistics.last, sample.pairs["time"]
    enough = times.iloc[max(len(times) - _RECENT_PAIRS // sample.one_in - 1, 0)]
    recent: datetime = max(min(last - _RECENT, enough), times.iloc[len(times) // 2])
    return next((onset for onset in onsets if first < onset <= last), recent)


def _stations(workspace: Workspace) -> pd.DataFrame:
    with workspace.store.read() as db:
        stations = [row for row in read_stations(db) if row.usable]
    rows = [(row.station, row.name, row.latitude_deg, row.longitude_deg) for row in stations]
    return pd.DataFrame(rows, columns=["station", "name", "latitude", "longitude"]).astype(
        {"latitude": float, "longitude": float}
    )


def _recent_track(workspace: Workspace, mission: str, end: datetime | None) -> pd.DataFrame:
    """The newest few orbits before `end`, with a row of NaN at each gap and at the date line."""
    with workspace.store.read() as db:
        span = span_of_newest_records(db, mission, _TRACK_RECORDS, end)
        span_ms = (0, 0)
        if span:
            span_ms = to_ms(max(span.first, span.last - _LONGEST_TRACK)), to_ms(min(span.last, end or span.last))
        records = read_records(db, mission, *span_ms, columns=("latitude_deg", "longitude_deg"))
    records = {name: values[-_TRACK_RECORDS:] for name, values in records.items()}
    kept = np.unique(records["time_ms"] // _TRACK_STEP_MS, return_index=True)[1]
    time_ms, latitude, longitude = (records[name][kept] for name in ("time_ms", "latitude_deg", "longitude_deg"))
    breaks = np.flatnonzero((np.diff(time_ms) > MINUTE_MS / 2) | (np.abs(np.diff(longitude)) > 180)) + 1
    columns = {"time": time_ms, "latitude": latitude, "longitude": longitude}
    track = pd.DataFrame({name: np.insert(values.astype(float), breaks, np.nan) for name, values in columns.items()})
    return track.assign(time=pd.to_datetime(track["time"], unit="ms", utc=True))
