"""Time axes, and the phases, changes and notes that are drawn along them."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from bokeh import events, models

from ...config.common.times import to_ms
from .style import FONT, Figure, Theme, add_hover, fixed_range, milliseconds, new_figure, source_of

TIME_TOOLTIP = "@time{%F %H:%M} UTC"
# The head and the line of each kind of mark, and whether it has the colour of alarm.
_MARKS = {
    "alert": ("star", "dashed", True),
    "change": ("inverted_triangle", "solid", True),
    "candidate": ("inverted_triangle", "dashed", False),
    "event": ("diamond", "dotted", False),
    "note": ("square", "dotted", False),
}
_SMALL_TEXT = {"text_font": {"value": FONT}, "text_font_size": "12px"}


class Mark(NamedTuple):
    """A vertical line. `label` is written beside it, and `text` shows on hovering over its head."""

    time: datetime
    kind: Literal["alert", "change", "candidate", "event", "note"]
    text: str
    label: str = ""


class Shade(NamedTuple):
    """A named span; None leaves an end open."""

    name: str
    start: datetime | None
    end: datetime | None


def time_range(first: datetime, last: datetime, zoom: tuple[datetime, datetime] | None = None) -> models.Range1d:
    """Give one of these to several figures to link them."""
    margin = max((last - first) / 80, timedelta(minutes=10))
    span = fixed_range(to_ms(first - margin), to_ms(last + margin))
    if zoom:
        span.update(start=to_ms(zoom[0]), end=to_ms(zoom[1]))
    return span


def time_figure(theme: Theme, y_label: str, x_range: models.Range1d, **options: Any) -> Figure:
    figure = new_figure(theme, "", y_label, along="width", x_axis_type="datetime", x_range=x_range, **options)
    figure.xaxis.formatter = models.DatetimeTickFormatter(
        minsec="%d %b %H:%M:%S", minutes="%d %b %H:%M", hourmin="%d %b %H:%M", hours="%d %b %H:%M", days="%d %b %Y",
        months="%b %Y",
    )  # fmt: skip
    figure.xaxis.major_label_policy.min_distance = 10
    figure.xaxis.ticker.desired_num_ticks = max(options.get("width", 900) // 110, 3)
    return figure


def report_zoom(figure: Figure) -> None:
    """Put each zoom of a time axis in the page's address."""
    code = """const whole = Math.abs(span.start - span.reset_start) + Math.abs(span.end - span.reset_end) < 1;
        const text = (ms) => new Date(ms).toISOString().slice(0, 19);
        const zoom = whole ? "" : `${text(span.start)}_${text(span.end)}`;
        dispatchEvent(new CustomEvent("altiwatch:set", {detail: {zoom}}));"""
    figure.js_on_event(events.RangesUpdate, models.CustomJS(code=f"const span = cb_obj.origin.x_range;\n{code}"))


def add_phases(figure: Figure, phases: Sequence[Shade], bottom: float, theme: Theme) -> None:
    if len(phases) < 2:
        return
    first, last = figure.x_range.reset_start, figure.x_range.reset_end
    spans = [
        (max(to_ms(start), first) if start else first, min(to_ms(end), last) if end else last, name, number % 2)
        for number, (name, start, end) in enumerate(phases)
    ]
    table = pd.DataFrame([span for span in spans if span[0] < span[1]], columns=["x0", "x1", "name", "odd"])
    source = source_of(table, "x0", "x1", "name", alpha=table["odd"] * 0.1, y=np.full(len(table), bottom))
    figure.vstrip("x0", "x1", source=source, fill_color=theme.muted, fill_alpha="alpha", line_color=None)
    figure.text("x0", "y", "name", source=source, x_offset=5, y_offset=-2, color=theme.muted, **_SMALL_TEXT)


def add_marks(figure: Figure, marks: Sequence[Mark], top: float, row_height: float, theme: Theme) -> None:
    marks = [mark for mark in marks if figure.x_range.reset_start <= to_ms(mark.time) <= figure.x_range.reset_end]
    if not marks:
        return
    table = pd.DataFrame(sorted(marks), columns=list(Mark._fields))
    time, labelled = milliseconds(table["time"]), (table["label"] != "").to_numpy()
    span = figure.x_range.end - figure.x_range.start
    late = time > figure.x_range.end - span / 3
    # Labels that would run into each other take turns between two rows; notes and events sit below them.
    row = np.ones(len(table))
    crowded = np.diff(time[labelled], prepend=-np.inf) < span / 4
    row[labelled] = np.cumsum(crowded) % 2 * crowded
    looks = [_MARKS[kind] for kind in table["kind"]]
    source = source_of(
        table, "text", "label", time=time, y=top - row * row_height,
        shape=[look[0] for look in looks], dash=[look[1] for look in looks],
        colour=[theme.alarm if look[2] else theme.muted for look in looks],
        anchor=np.where(late, "center_right", "center_left").tolist(), offset=np.where(late, -8, 8),
    )  # fmt: skip
    figure.vspan(x="time", source=source, line_color="colour", line_dash="dash", line_width=1.2)
    if labelled.any():
        figure.text(
            "time", "y", "label", source=source, anchor="anchor", x_offset="offset", text_color="colour",
            background_fill_color=theme.paper, background_fill_alpha=0.8, **_SMALL_TEXT,
        )  # fmt: skip
    heads = figure.scatter("time", "y", marker="shape", source=source, size=10, color="colour")
    add_hover(figure, heads, [("Time", TIME_TOOLTIP), ("What", "@text")])
