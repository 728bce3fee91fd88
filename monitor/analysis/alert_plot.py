"""The plot that an alert's message carries: the line that shows its shape of fault, about its onset."""

from datetime import datetime, timedelta

import pandas as pd
from msgspec.structs import asdict

from ...analytics.detection.health import daily_figure
from ...config.missions import BUOYS, mission_info
from ...config.quantities import PAIRED, PRIMARY, QUANTITIES
from ...store.alerts import Alert, Condition
from ...store.summaries import read_daily
from ..workspace import Workspace
from .bias import read_bias
from .fault_lines import FaultLine, read_fault_line
from .passes import read_histogram_distances, read_passes, sign_axis

_LEAST_REACH = timedelta(days=45)  # Chosen: enough before the onset to show the usual scatter.
_PASSES_REACH = timedelta(days=7)
_BAND = "The band is the 95% interval."

Span = tuple[datetime, datetime]
Lines = tuple[dict[str, pd.DataFrame], str, str]  # Tables by name, the axis, and a sentence on how to read them.


def draw_alert(workspace: Workspace, alert: Alert) -> bytes | None:
    """A PNG, or None for an alert with nothing to plot, such as that of a failing source."""
    condition, variable = alert.condition, alert.condition.variable
    if variable is None or variable not in QUANTITIES:
        return None
    reach = max(_LEAST_REACH, 2 * ((condition.ended_at or condition.detected_at) - condition.time))
    read = _paired_lines if variable in PAIRED else _own_lines
    if variable not in PAIRED:
        reach = max(_PASSES_REACH, 4 * (condition.detected_at - condition.time))
    lines, y_label, footer = read(workspace, condition, variable, (condition.time - reach, condition.time + reach))
    lines = {name: table.dropna(subset=["value", "standard_error"]) for name, table in lines.items() if len(table)}
    if not (lines := {name: table for name, table in lines.items() if len(table)}):
        return None

    from .line_picture import draw_lines

    onset = "onset" if condition.finding else "judged from"  # The accuracy watch dates its pairs, not a change.
    return draw_lines(
        lines,
        {onset: condition.time} | ({"end": condition.ended_at} if condition.ended_at else {}),
        title=("SIMULATED: " if workspace.simulated else "") + condition.title,
        y_label=y_label,
        footer=f"{footer} Dates are UTC.",
        zero=variable in PAIRED and condition.shape != "noise",
    )


def _paired_lines(workspace: Workspace, condition: Condition, variable: str, span: Span) -> Lines:
    quantity = PAIRED[variable]
    names = [name for name in (condition.mission, condition.other) if name and name != BUOYS]

    def fault_line(line: FaultLine, name: str) -> dict[str, pd.DataFrame]:
        label = f"Buoy {name}" if line == "buoy" else mission_info(name).name
        return {label: read_fault_line(workspace, line, name, variable, condition.time, span)}

    axis, since = f"Bias in {quantity.name} ({quantity.unit})", f"Zero is the level before the onset. {_BAND}"
    if condition.station:
        return fault_line("buoy", condition.station), axis, f"Against every pass nearby. {since}"
    if condition.shape == "noise":
        axis = f"Noise of one record ({quantity.unit})"
        return fault_line("noise", names[0]), axis, f"From the steps between consecutive records. {_BAND}"
    if condition.shape == "high seas":
        axis = f"Bias at {quantity.comparison.typical_high:g} {quantity.unit} ({quantity.unit})"
        return fault_line("high seas", names[0]), axis, f"High values alone, against all references. {since}"
    points = read_bias(workspace, None, variable, *span)
    lines = {
        mission_info(name).name: pd.DataFrame(
            [asdict(point) | {"value": point.bias} for point in points if point.mission == name]
        )
        for name in names
    }
    return lines, axis, f"From all references together. Zero is its own level before any known fault. {_BAND}"


def _own_lines(workspace: Workspace, condition: Condition, variable: str, span: Span) -> Lines:
    """What needs no reference: a sign of each pass, a histogram's distance, or else a daily figure."""
    quantity, mission = QUANTITIES[variable], condition.mission or ""
    if quantity.sign:
        (axis, scale), footer = sign_axis(variable), "Each point is one pass."
        table = read_passes(workspace, mission, PRIMARY, *span, compared=False)
        table["value"] = scale * table[quantity.column]
    elif quantity.histogram_of:
        axis, footer = "Values that lie elsewhere than in the 30 days before (%)", "Each point is six hours."
        table = read_histogram_distances(workspace, mission, quantity.histogram_of, *span)
        table["value"] = 100 * table["distance"]
    elif quantity.health:
        axis, footer = quantity.health.axis, quantity.health.explanation
        with workspace.store.read() as db:
            days = read_daily(db, mission, *span)
        # Of each day, the product with the most records.
        days = days.sort_values(["day", "records"]).drop_duplicates("day", keep="last")
        table = days.assign(
            start=days["first"], end=days["last"], value=daily_figure(days, variable) * quantity.health.scale
        )
    else:
        return {}, "", ""
    table = table.assign(time=table["start"] + (table["end"] - table["start"]) / 2, standard_error=0.0)
    return {mission_info(mission).name: table}, axis, footer
