"""Colours, names and the look that all figures share."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models, plotting
from bokeh.models.annotations.geometry import Span
from bokeh.models.annotations.legends import ColorBar
from bokeh.palettes import interp_palette

from ...config.missions import BUOYS, known_missions, mission_info
from ...config.quantities import QUANTITIES

FONT = '-apple-system, BlinkMacSystemFont, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
# One for each known mission. The first nine are from the colour-blind safe schemes of Okabe and Ito and of Tol, without
# the shades that vanish on white or on black. The rest are set apart from the missions that flew at the same time.
CATEGORY_COLOURS = (
    "#d55e00", "#1f83c9", "#009e73", "#cc79a7", "#d99500", "#56b4e9", "#999933", "#aa4499", "#7a68e0", "#e8506e",
    "#8c6239", "#62b934", "#e07be0", "#2f7d4f", "#a58bf0", "#17b8b8", "#f08f6a", "#c2185b", "#bfae00", "#3d8b94",
    "#4b5fd6", "#7fbf8a", "#b08968",
)  # fmt: skip
_OTHER_COLOURS = ("#5f8f8a", "#9a7f9e", "#a08c6c", "#6f86b5", "#b07c7c", "#7f9468")  # Greyer, for models.
_LEGEND_ROW_CHARACTERS = 170
_BUOY_COLOUR = "#7d8ca3"

Figure = Any  # Bokeh's annotations do not cover a figure's properties.


@dataclass(frozen=True)
class Theme:
    text: str
    muted: str
    grid: str
    paper: str
    land: str
    alarm: str
    diverging: tuple[str, ...]
    sequential: tuple[str, ...]


LIGHT = Theme(
    "#1c2430", "#5c6878", "#e8ebf0", "#ffffff", "#e2e5e9", "#c4262e",
    interp_palette(("#2166ac", "#67a9cf", "#f0efec", "#ef8a62", "#b2182b"), 63),
    interp_palette(("#a9cfe8", "#3f93c9", "#1c5099", "#101d4d"), 64),
)  # fmt: skip
DARK = Theme(
    "#e2e7ee", "#97a3b4", "#252c37", "#171c24", "#2b333f", "#ff7b7b",
    interp_palette(("#7cc4ff", "#3580c4", "#464c56", "#cc6240", "#ffab85"), 63),
    interp_palette(("#27496d", "#2f86b8", "#6fd0c8", "#f6f3a8"), 64),
)  # fmt: skip
THEMES = {"light": LIGHT, "dark": DARK}


def colour_of(instrument: str) -> str:
    """The same in every figure and workspace."""
    if instrument == BUOYS:
        return _BUOY_COLOUR
    known = list(known_missions())
    if instrument in known[: len(CATEGORY_COLOURS)]:
        return CATEGORY_COLOURS[known.index(instrument)]
    return _OTHER_COLOURS[zlib.crc32(instrument.encode()) % len(_OTHER_COLOURS)]


def name_of(instrument: str) -> str:
    return mission_info(instrument).name


def quantity(owner: str, variable: str) -> str:
    """An axis label such as "Jason-2 wave height (m)"."""
    return f"{'Buoy' if owner == BUOYS else name_of(owner)} {QUANTITIES[variable].name} ({QUANTITIES[variable].unit})"


def new_figure(theme: Theme, x_label: str, y_label: str, *, along: str = "both", **options: Any) -> Figure:
    """A figure that zooms `along` "both" axes or only their "width". The wheel is left to scroll the page."""
    box = models.BoxZoomTool(dimensions=along)  # type: ignore[arg-type]
    wheel = models.WheelZoomTool(dimensions=along, modifiers={"ctrl": True})  # type: ignore[arg-type]
    pan = models.PanTool(dimensions=along)  # type: ignore[arg-type]
    tools = [box, pan, wheel, models.ResetTool(), models.SaveTool()]
    labels = {"x_axis_label": x_label or None, "y_axis_label": y_label}
    figure = plotting.figure(tools=tools, active_drag=box, active_scroll=wheel, **labels, **options)  # type: ignore[arg-type]
    return styled(figure, theme)


def styled(figure: Figure, theme: Theme) -> Figure:
    figure.update(
        sizing_mode="stretch_width", width=None, height=300, min_border_left=62, min_border_top=8,
        background_fill_color=theme.paper, border_fill_color=theme.paper, outline_line_color=None,
    )  # fmt: skip
    figure.toolbar.update(logo=None, autohide=True)
    for axis in figure.axis:
        axis.update(
            axis_line_color=theme.grid, major_tick_line_color=theme.grid, minor_tick_line_color=None,
            axis_label_text_font_style="normal", **text_style("axis_label", theme), **text_style("major_label", theme),
        )  # fmt: skip
    figure.xaxis.major_label_policy = models.NoOverlap(min_distance=4)
    figure.grid.grid_line_color = theme.grid
    return figure


def text_style(part: str, theme: Theme) -> dict[str, Any]:
    return {f"{part}_text_font": FONT, f"{part}_text_font_size": "12px", f"{part}_text_color": theme.muted}


def with_legend(figure: Figure, theme: Theme) -> Figure:
    """Move the legend above the frame, where it can hide no data."""
    for legend in list(figure.legend):
        legend.update(
            orientation="horizontal", location="top_left", click_policy="hide", border_line_color=None, title=None,
            background_fill_color=None, inactive_fill_color=theme.paper, margin=0, padding=2, spacing=14,
            **text_style("label", theme),
        )  # fmt: skip
        legend.nrows = (
            1 + sum(len(getattr(item.label, "value", "")) + 7 for item in legend.items) // _LEGEND_ROW_CHARACTERS
        )
        figure.center.remove(legend)
        figure.add_layout(legend, "above")
    return figure


def add_colour_bar(figure: Figure, mapper: models.ColorMapper, title: str, theme: Theme, **options: Any) -> None:
    look: dict[str, Any] = {
        "background_fill_color": None,
        "major_tick_line_color": None,
        "title_text_font_style": "normal",
    }
    texts = text_style("title", theme) | text_style("major_label", theme)
    figure.add_layout(ColorBar(color_mapper=mapper, title=title, width=10, **look, **texts, **options), "right")


def diverging_scale(
    figure: Figure, values: pd.Series, title: str, theme: Theme, least: float = 0.0
) -> models.LinearColorMapper:
    """A scale centred on zero, with its bar. Reaching at `least` so far keeps plain noise from looking alarming."""
    limit = max(colour_limit(values), least)
    mapper = models.LinearColorMapper(palette=theme.diverging, low=-limit, high=limit)
    add_colour_bar(figure, mapper, title, theme)
    return mapper


def colour_limit(values: pd.Series) -> float:
    """Where a diverging scale ends. The wildest values lie beyond it."""
    return max(float(f"{values.abs().quantile(0.95):.2g}"), 0.01) if len(values) else 1.0


def add_hover(figure: Figure, renderer: Any, rows: Sequence[tuple[str, str]]) -> None:
    """`rows` are Bokeh's tooltips. Columns named time, first and last are shown as times."""
    formatters: Any = dict.fromkeys(("@time", "@first", "@last"), "datetime")
    figure.add_tools(
        models.HoverTool(renderers=[renderer], tooltips=list(rows), formatters=formatters, visible=False, limit=3)
    )


def add_taps(figure: Figure, renderer: Any, name: str) -> None:
    """A click on a point puts its value of a column in the page's address, as the parameter of that name."""
    code = """const value = source.data[name][source.selected.indices[0]];
        if (value) dispatchEvent(new CustomEvent("altiwatch:set", {detail: {[name]: value}}));"""
    callback = models.CustomJS(args={"source": renderer.data_source, "name": name}, code=code)
    figure.add_tools(models.TapTool(renderers=[renderer], callback=callback, mode="replace", visible=False))


def add_zero_line(figure: Figure, theme: Theme) -> None:
    figure.add_layout(Span(location=0, dimension="width", line_color=theme.muted, level="underlay"))


def fixed_range(low: float, high: float) -> models.Range1d:
    """A range whose reset values are set, so that a live update can tell whether the user has zoomed."""
    return models.Range1d(start=low, end=high, reset_start=low, reset_end=high)


def source_of(frame: pd.DataFrame, *names: str, **more: Any) -> models.ColumnDataSource:
    """Some of a frame's columns, and `more`, in the forms that travel best."""
    return models.ColumnDataSource({name: _plain(column) for name, column in (dict(frame[list(names)]) | more).items()})


def milliseconds(times: Any) -> Any:
    """Bokeh's own form of a series of times."""
    return ((pd.to_datetime(times, utc=True) - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(milliseconds=1)).to_numpy()


def _plain(column: Any) -> Any:
    if isinstance(column, list):
        return column
    if column.dtype.kind == "M":
        return milliseconds(column)
    return np.asarray(column, float) if column.dtype.kind in "biuf" else list(column)
