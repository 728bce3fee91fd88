"""Does the error depend on latitude? The views of Chen et al. (2017)."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...analytics.statistics.grouped import latitude_trend
from ...config.quantities import PAIRED
from ...monitor.analysis.long_series import groups_of, latitude_time
from ...monitor.analysis.pairs import Selection, SeriesStatistics
from ...monitor.workspace import Workspace
from .._plots.analysis import latitude_plot, latitude_rms_plot
from .._plots.latitude_time import latitude_time_plot
from .differences import some_pairs
from .markup import period_of, signed
from .page import SERIES_SELECTORS, NothingToShow, Page
from .sheet import Chart, Sheet
from .where import change_in_time, window_beside


class LatitudePage(Page):
    selectors = (*SERIES_SELECTORS, "moderate", "close")

    def content(self, sheet: Sheet) -> dict[str, Any]:
        view, settings = sheet.view, self.workspace.settings.statistics
        mission, reference, variable = view.mission, view.reference, view.variable
        selection = replace(
            sheet.selection,
            reference_range=PAIRED[variable].moderate_range if view.moderate else None,
            max_separation_km=settings.close_crossover_km if view.close else None,
        )
        bands, cells, statistics = sheet.query(_bands, selection)
        trend, name = latitude_trend(bands), f"{mission}-{reference}-latitude"
        slope = (
            f"The trend, weighted by pairs, is {signed(10 * trend[0], 4)} {statistics.unit} for each 10° north."
            if trend
            else "A trend line needs three bands."
        )
        charts = [
            sheet.chart(
                name, "By latitude",
                f"The reference's mean in {settings.latitude_band_deg:g}° bands; each bar is the RMS difference.",
                latitude_plot(bands, mission, reference, variable, sheet.theme), data=bands,
            ),
            sheet.chart(
                f"{name}-rms", "RMS difference", slope,
                latitude_rms_plot(bands, trend, mission, variable, sheet.theme), data=bands,
            ),
        ]  # fmt: skip
        in_time = None if cells is None else _time_chart(sheet, f"{name}-time", cells)
        window = window_beside(sheet, statistics.n)
        wider = change_in_time(sheet, mission, window) if window else None
        return {"statistics": statistics, "bands": bands, "charts": charts, "in_time": in_time, "wider": wider}


def _time_chart(sheet: Sheet, name: str, cells: pd.DataFrame) -> Chart:
    explanation = (
        f"The mean difference in each band over {period_of(cells['hours'].iloc[0])}; red where the mission reads high. "
        "A fault of the whole instrument changes every band at once."
    )
    figure = latitude_time_plot(cells, sheet.view.variable, sheet.theme)
    return sheet.chart(name, "By latitude and time", explanation, figure, data=cells)


def _bands(workspace: Workspace, selection: Selection) -> tuple[pd.DataFrame, pd.DataFrame | None, SeriesStatistics]:
    sample = some_pairs(workspace, selection, ["latitude"])
    bands = groups_of(workspace, sample, "latitude")
    if bands.empty:
        raise NothingToShow("These pairs came ready-made, without positions.")
    return bands, latitude_time(workspace, sample), sample.statistics
