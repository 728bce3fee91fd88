"""Charts of an instrument's own signs and histograms."""

from collections.abc import Iterable, Sequence
from datetime import datetime

import pandas as pd
from bokeh.models import Range1d

from ...config.quantities import QUANTITIES
from ...monitor.analysis.passes import read_histograms, sign_axis
from .._cache import cached
from .._plots.passes import histogram_plot, passes_plot
from .._plots.time_axis import Mark, report_zoom
from .markup import minute, sentence
from .sheet import Chart, Sheet

_EXPLANATIONS = {
    "valid_share": "Good wave heights among each pass's ocean records.",
    "waveforms": "The mean of each pass's ocean records, flagged or not.",
    "delay": "From the end of a pass until it was stored.",
    "mispointing": "Each pass's median squared off-nadir angle.",
}


def sign_charts(
    sheet: Sheet, mission: str, passes: pd.DataFrame, signs: Iterable[str], x_range: Range1d, marks: Sequence[Mark] = ()
) -> list[Chart]:
    """A chart for each of the signs that the passes have."""
    charts: list[Chart] = []
    for key in signs:
        quantity, (label, scale) = QUANTITIES[key], sign_axis(key)
        values = scale * passes[quantity.column]
        if values.notna().any():
            figure = passes_plot(passes, values, label, x_range, marks, sheet.theme, legend=not charts)
            report_zoom(figure)
            explanation = _EXPLANATIONS.get(key, "The median of each pass's ocean records, flagged or not.")
            data = passes[["start", "end", "direction", "missing", quantity.column]]
            charts.append(sheet.chart(f"{mission}-pass-{key}", sentence(quantity.name), explanation, figure, data=data))
    return charts


def histogram_charts(
    sheet: Sheet, mission: str, since: datetime, end: datetime, keys: Iterable[str], caveat: str = ""
) -> list[Chart]:
    """The good records from `since` until `end`, against those of the 30 days before."""
    table, charts = cached(read_histograms, sheet.workspace, mission, since, end), []
    for key in keys:
        if len(bins := table[table["quantity"] == key]):
            name = sentence(QUANTITIES[key].name)
            label = f"{name} ({QUANTITIES[key].unit})"
            figure = histogram_plot(bins, label, f"Since {minute(bins['start'].iloc[0])}", mission, sheet.theme)
            explanation = f"Good records, against those of the 30 days before. {caveat}".strip()
            charts.append(
                sheet.chart(f"{mission}-histogram-{key}", f"{name} histogram", explanation, figure, data=bins)
            )
    return charts
