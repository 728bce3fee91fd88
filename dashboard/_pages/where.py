"""Where a mission has moved against all its references. Wide crossings show it in seas that have no pairs."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from ...analytics.passes.parts import change_by_place, change_cells
from ...monitor.analysis.passes import read_change
from .._cache import cached
from .._plots.latitude_time import latitude_time_plot
from .._plots.maps import bounds_around, change_map
from .._plots.time_axis import Mark
from .markup import minute, period_of
from .sheet import Chart, Sheet

_EACH_SIDE, _LEAST_SPAN = timedelta(days=30), timedelta(days=2)
_PAIRS_ENOUGH = 5000  # So many fill a map by themselves.
_LEAST_CELLS = 5


class Window(NamedTuple):
    onset: datetime  # The baseline ends here.
    start: datetime
    end: datetime


def open_onsets(sheet: Sheet, *instruments: str) -> tuple[datetime, ...]:
    """Of the open alerts on a fault of one of these, the most urgent first."""
    return tuple(
        alert.time
        for alert in sheet.catalogue.alerts
        if alert.finding and alert.variable == sheet.view.variable and {*instruments} & {*alert.instruments}
    )


def window_beside(sheet: Sheet, pairs: int) -> Window | None:
    """Where a series has few `pairs`: the days around an open alert's onset, or else the period's newest days."""
    selection = sheet.selection
    records = sheet.catalogue.records.get(selection.mission)
    if records is None or pairs >= _PAIRS_ENOUGH:
        return None
    first, last = max(records.first, selection.start or records.first), min(records.last, selection.end or records.last)
    if last - first < _LEAST_SPAN:
        return None
    middle = last - min(_EACH_SIDE, (last - first) / 2)
    onset = next((each for each in open_onsets(sheet, selection.mission) if first < each < last), middle)
    return Window(onset, max(first, onset - _EACH_SIDE), min(last, onset + _EACH_SIDE))


def change_in_time(sheet: Sheet, mission: str, window: Window, marks: Sequence[Mark] = ()) -> Chart | None:
    variable = sheet.view.variable
    cells = cached(read_change, sheet.workspace, mission, variable, change_cells, *window)
    if cells["latitude"].nunique() < 2:
        return None
    explanation = (
        f"Raw values against all references, less their difference before {minute(window.onset)} UTC, over "
        f"{period_of(cells['hours'].iloc[0])} at a time; red where the mission reads high."
    )
    figure = latitude_time_plot(cells, variable, sheet.theme, marks)
    title = "Where it moved" if marks else "Change against all references"
    return sheet.chart(f"{mission}-where", title, explanation, figure, data=cells)


def change_on_map(sheet: Sheet, mission: str, window: Window) -> Chart | None:
    variable = sheet.view.variable
    cells = cached(read_change, sheet.workspace, mission, variable, change_by_place, *window)
    if len(cells) < _LEAST_CELLS:
        return None
    explanation = (
        f"The raw difference from {minute(window.onset)} to {minute(window.end)} UTC less that before, with the wide "
        "crossings. A lone cell is mostly weather."
    )
    figure = change_map(cells, bounds_around(cells, 60), variable, sheet.theme)
    return sheet.chart(f"{mission}-where-map", "Change against all references", explanation, figure, data=cells)
