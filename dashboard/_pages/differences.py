"""Series of differences on one time axis, as the drift and alert pages stack them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd
from bokeh.models import Range1d

from ...analytics.statistics.grouped import block_differences
from ...config.common.findings import Change, size_unit
from ...monitor.alerts.events import list_events
from ...monitor.analysis.long_series import Sample, load_sample
from ...monitor.analysis.pairs import Selection, SeriesStatistics, daily_differences, explain_empty
from ...monitor.calibration.phases import list_phases
from ...monitor.workspace import Workspace
from ...store.findings import read_changes
from .._cache import cached
from .._plots.series import MAX_POINTS, difference_plot, find_gaps, thinned
from .._plots.style import name_of
from .._plots.time_axis import Mark, Shade, report_zoom
from .markup import p_value, signed
from .page import NothingToShow
from .sheet import Chart, Sheet

DAILY = "mean of each day"
_MOST_BLOCKS = 600  # Where there are too many pairs to draw.


class Series(NamedTuple):
    """What is drawn of a selection: all its pairs, or an even sample and longer blocks."""

    pairs: pd.DataFrame
    blocks: pd.DataFrame
    gaps: Any
    statistics: SeriesStatistics
    description: str  # Of the blocks.


class Row(NamedTuple):
    selection: Selection
    statistics: SeriesStatistics
    chart: Chart


def some_pairs(workspace: Workspace, selection: Selection, columns: Sequence[str] = ()) -> Sample:
    """`load_sample`, unless there are no pairs."""
    sample = load_sample(workspace, selection, columns)
    if sample.pairs.empty:
        raise NothingToShow(explain_empty(workspace, selection))
    return sample


def blocks_to_draw(pairs: pd.DataFrame, size: int, rolling: bool = True) -> tuple[pd.DataFrame, str]:
    """Block differences, and what they are in words."""
    if len(pairs) > 2 * MAX_POINTS:
        size, rolling = max(size, len(pairs) // _MOST_BLOCKS), False
    kind = f"rolling mean of {size:,} pairs" if rolling else f"mean of each {size:,} pairs"
    return block_differences(pairs, size, rolling=rolling), kind


def day_gaps(days: pd.DataFrame) -> Any:
    """`find_gaps` for `daily_differences`."""
    return find_gaps(pd.concat([days["start"], days["end"]]).sort_values())


def read_series(workspace: Workspace, selection: Selection, size: int, rolling: bool) -> Series:
    _, pairs, one_in, statistics = load_sample(workspace, selection)
    drawn = thinned(pairs)[["time", "site", "value", "reference"]].copy()
    if one_in > 1 and (days := daily_differences(workspace, selection)) is not None:
        return Series(drawn, days, day_gaps(days), statistics, DAILY)
    blocks, description = blocks_to_draw(pairs, size, rolling)
    return Series(drawn, blocks, find_gaps(pairs["time"]), statistics, description)


def mission_changes(workspace: Workspace, mission: str) -> list[Change]:
    with workspace.store.read() as db:
        return read_changes(db, mission, include_candidates=True)


def event_marks(workspace: Workspace, mission: str) -> list[Mark]:
    events = cached(list_events, workspace, mission)
    return [Mark(event.time, "note" if event.origin == "note" else "event", event.text) for event in events]


def phase_shades(workspace: Workspace, mission: str) -> list[Shade]:
    return [Shade(phase.name, phase.start, phase.end) for phase in cached(list_phases, workspace, mission)]


def change_size(change: Change) -> str:
    return f"{signed(change.size, 2)} {size_unit(change.variable, change.kind)}"


def difference_row(sheet: Sheet, selection: Selection, x_range: Range1d, marks: Sequence[Mark] = ()) -> Row | None:
    """One series with its changes, events and phases. Zooming into a sampled one brings out all its pairs."""
    workspace, view, mission = sheet.workspace, sheet.view, selection.mission
    blocking = (int(view.size or workspace.settings.statistics.block_pairs), view.blocks == "rolling")
    series = whole = sheet.query(read_series, selection, *blocking)
    if not whole.statistics.n:
        return None
    if (zoom := view.zoomed_span()) and len(whole.pairs) < whole.statistics.n:
        start, end = max(zoom[0], selection.start or zoom[0]), min(zoom[1], selection.end or zoom[1])
        series = sheet.query(read_series, replace(selection, start=start, end=end), *blocking)
    changes = [
        _change_mark(change, selection.calibration != "raw")
        for change in cached(mission_changes, workspace, mission)
        if (change.reference, change.variable) == (selection.reference, selection.variable)
    ]
    confidence = workspace.settings.statistics.confidence
    figure = difference_plot(
        series.pairs, series.blocks, mission, selection.reference, selection.variable,
        x_range=x_range, gaps=series.gaps, marks=[*changes, *event_marks(workspace, mission), *marks],
        phases=phase_shades(workspace, mission), confidence=confidence, theme=sheet.theme,
    )  # fmt: skip
    report_zoom(figure)
    count = series.statistics.n
    dots = "Dots are pairs" if len(series.pairs) == count else f"Dots are {len(series.pairs):,} of {count:,} pairs"
    line = f"the line is the {series.description}, in its {confidence:.0%} band"
    explanation = f"{dots}; {line if len(series.blocks) else 'they are too few for a block mean'}."
    title = f"{name_of(mission)} − {name_of(selection.reference)}"
    chart = sheet.chart(
        f"{mission}-{selection.reference}", title, explanation, figure, pairs=series.pairs, blocks=series.blocks
    )
    return Row(selection, whole.statistics, chart)


def _change_mark(change: Change, calibrated: bool) -> Mark:
    # The verdict comes first, as a narrow plot cuts the end.
    what = change.kind.capitalize() if change.significant else "Not significant:"
    label = f"{what} {change_size(change)}{' in raw values' * calibrated}"
    text = f"{label} ({signed(change.size_low, 2)} to {signed(change.size_high, 2)}; p {p_value(change.p_value)})"
    return Mark(change.time, "change" if change.significant and not calibrated else "candidate", text, label)
