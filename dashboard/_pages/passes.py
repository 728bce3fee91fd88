"""Did every half orbit come, and how sound was each? One of them opens along its track."""

from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from ...config.quantities import BINNED, PAIRED, SIGNS
from ...monitor.analysis.passes import missing_runs, read_newest_passes, read_part_means
from .._cache import cached
from .._plots.passes import pass_keys, passes_plot
from .._plots.style import name_of
from .._plots.time_axis import Mark, report_zoom, time_range
from .one_pass import pass_details
from .page import NothingToShow, Page
from .sheet import Sheet
from .signs import histogram_charts, sign_charts

_MOST_DRAWN, _MOST_LISTED = 600, 60
_NEWEST = timedelta(days=1)
_TWO_HALF_ORBITS = timedelta(minutes=94)  # Of the lowest altimeter.


class PassesPage(Page):
    selectors = ("mission", "variable", "period")

    def content(self, sheet: Sheet) -> dict[str, Any]:
        selection, mission, variable = sheet.selection, sheet.view.mission, sheet.view.variable
        if sheet.view.at and (opened := pass_details(sheet)):
            return {"opened": opened, "selectors": ()}
        passes = cached(
            read_newest_passes, self.workspace, mission, variable, selection.start, selection.end, _MOST_DRAWN
        )
        if passes.empty:
            ready_made = (
                "" if mission in sheet.catalogue.records else " It came as ready-made pairs, without its track."
            )
            raise NothingToShow(f"No pass of {name_of(mission)} is stored in this period.{ready_made}")
        first, last = passes["start"].iloc[0].to_pydatetime(), passes["end"].iloc[-1].to_pydatetime()
        x_range = time_range(first, last, sheet.view.zoomed_span())
        onsets = [alert for alert in sheet.catalogue.alerts if alert.mission == mission and alert.finding]
        marks = [Mark(alert.time, "alert", alert.title) for alert in onsets]
        since = next((alert.time for alert in onsets if first < alert.time < last), None) or _newest_part(passes)
        signs = sign_charts(sheet, mission, passes, SIGNS, x_range, marks)
        listed, regional = passes.assign(at=pass_keys(passes)), _is_regional(passes)
        caveat = "In one region the weather alone can move it." if regional else ""
        return {
            "opened": None,
            "table": passes,
            "download": sheet.download(f"{mission}-passes", passes),
            "regional": regional,
            "has_older": len(passes) == _MOST_DRAWN,
            "listed": listed.tail(_MOST_LISTED).iloc[::-1],
            "gaps": missing_runs(listed).iloc[::-1],
            "lead": [*signs[:1], *_difference_chart(sheet, passes, x_range, marks)],
            "signs": signs[1:],
            "histograms": histogram_charts(sheet, mission, since, last, BINNED, caveat),
            "parts_compared": cached(read_part_means, self.workspace, mission, variable, first, last),
        }


def _is_regional(passes: pd.DataFrame) -> bool:
    """Whether most half orbits are absent without counting as missing, as in an archive of one region."""
    return not passes["missing"].any() and bool(passes["start"].diff().median() > _TWO_HALF_ORBITS)


def _newest_part(passes: pd.DataFrame) -> datetime:
    """The last day, or the last tenth of the passes where a day holds only a few."""
    since: datetime = min(passes["end"].iloc[-1] - _NEWEST, passes["start"].iloc[-min(max(len(passes) // 10, 1), 28)])
    return since


def _difference_chart(sheet: Sheet, passes: pd.DataFrame, x_range: Any, marks: list[Mark]) -> list[Any]:
    if passes["difference"].isna().all():
        return []
    quantity = PAIRED[sheet.view.variable]
    label = f"Difference ({quantity.unit})"
    figure = passes_plot(passes, passes["difference"], label, x_range, marks, sheet.theme, zero=True, legend=True)
    report_zoom(figure)
    explanation = f"Each pass's raw {quantity.name} less that of the crossings, buoys and models along it."
    data = passes[["start", "end", "direction", "comparisons", "difference"]]
    return [sheet.chart(f"{sheet.view.mission}-pass-difference", "Difference", explanation, figure, data=data)]
