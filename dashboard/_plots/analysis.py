"""Statistics in bins of latitude, sea state and distance, drawn with HoloViews."""

import threading
from collections.abc import Callable
from functools import wraps
from operator import methodcaller
from typing import Any, ParamSpec

import holoviews as hv
import pandas as pd
from bokeh.document import Document
from holoviews.plotting.bokeh import BokehRenderer

from ...analytics.statistics.error_estimates import ErrorByDistance
from ...config.quantities import QUANTITIES
from .style import Figure, Theme, colour_of, quantity, styled, with_legend

P = ParamSpec("P")

_LATITUDE = "Latitude (°N)"
_TOOLS = {"default_tools": ["box_zoom", "pan", "reset", "save"], "active_tools": ["box_zoom"]}
_OVERLAY_OPTIONS = {"title": "", "padding": 0.06, "show_grid": True} | _TOOLS
_LOCK = threading.Lock()


def _one_at_a_time(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """HoloViews keeps the options of all objects in one global store, which is not safe between threads."""

    @wraps(draw)
    def locked(*args: P.args, **named: P.kwargs) -> Figure:
        with _LOCK:
            return draw(*args, **named)

    return locked


@_one_at_a_time
def latitude_plot(bands: pd.DataFrame, mission: str, reference: str, variable: str, theme: Theme) -> Figure:
    """The reference's mean in each band of `by_latitude`, with the RMS difference as its error bar."""
    low, high = bands["mean_reference"] - bands["rmse"], bands["mean_reference"] + bands["rmse"]
    table = bands.assign(mean=bands["mean_reference"], mean_low=low, mean_high=high)
    limits = (min(0, 1.06 * low.min()), 1.06 * high.max())
    layers = _points(table, "latitude", "mean", "Mean ± RMS difference", colour_of(mission), limits)
    return _overlay(layers, _LATITUDE, quantity(reference, variable), theme, xlim=_latitudes(bands), ylim=limits)


@_one_at_a_time
def latitude_rms_plot(
    bands: pd.DataFrame, trend: tuple[float, float] | None, mission: str, variable: str, theme: Theme
) -> Figure:
    """The RMS difference in each band, and `latitude_trend`."""
    limits = _limits(bands, "rmse")
    layers = _points(bands, "latitude", "rmse", "RMS difference", colour_of(mission), limits)
    if trend:
        ends = bands["latitude"].iloc[[0, -1]]
        layers.append(_line(ends, trend[0] * ends + trend[1], "Trend", theme))
    label = f"RMS difference ({QUANTITIES[variable].unit})"
    return _overlay(layers, _LATITUDE, label, theme, xlim=_latitudes(bands), ylim=limits)


@_one_at_a_time
def sea_state_plot(bins: pd.DataFrame, mission: str, reference: str, variable: str, theme: Theme) -> Figure:
    """Bias and RMSE of `by_sea_state`, with their intervals."""
    top, limits = bins["centre"].max() * 1.05, _limits(bins, "rmse", "bias")
    layers = [
        _line([0, top], [0, 0], "", theme),
        *_points(bins, "centre", "rmse", "RMSE", theme.muted, limits, marker="square"),
        *_points(bins, "centre", "bias", "Bias", colour_of(mission), limits),
    ]
    label = f"Difference ({QUANTITIES[variable].unit})"
    return _overlay(layers, quantity(reference, variable), label, theme, xlim=(0, top), ylim=limits)


@_one_at_a_time
def distance_plot(error: ErrorByDistance, mission: str, variable: str, theme: Theme) -> Figure:
    bins, (low, high) = error.bins, error.at_zero.interval
    zero = pd.DataFrame(
        {"distance_km": [0], "rmse": error.at_zero.error, "rmse_low": low, "rmse_high": high, "n": bins["n"].sum()}
    )
    limits = _limits(pd.concat([bins, zero]), "rmse")
    layers = [
        *_points(bins, "distance_km", "rmse", "RMS difference", colour_of(mission), limits),
        _line([0, *bins["distance_km"]], [error.at_zero.error, *bins["fitted_rmse"]], "Fit", theme),
        *_points(zero, "distance_km", "rmse", "At zero", theme.text, limits, marker="diamond"),
    ]
    return _overlay(
        layers,
        "Separation of the closest records (km)",
        f"RMS difference ({QUANTITIES[variable].unit})",
        theme,
        ylim=limits,
    )


def _limits(table: pd.DataFrame, *names: str) -> tuple[float, float]:
    """An axis that holds zero and the columns' values, and their intervals unless those would flatten the values."""
    values = table[list(names)].astype(float)
    ends = table[[f"{name}_{end}" for name in names for end in ("low", "high")]].astype(float)
    low, high = min(0, values.min().min()), max(0, values.max().max())
    span = high - low or 1
    low = max(min(low, ends.min().min()), low - span / 2)
    high = min(max(high, ends.max().max()), high + span)
    return low - span / 12 * (low < 0), high + span / 12


def _points(
    table: pd.DataFrame, x: str, y: str, label: str, colour: str, limits: tuple[float, float], marker: str = "circle"
) -> list[Any]:
    """`y` with a bar from `y`_low to `y`_high, or hollow without one. A bar beyond `limits` ends in an arrowhead."""
    shown = pd.DataFrame(
        {"x": table[x], "y": table[y], "low": table[f"{y}_low"], "high": table[f"{y}_high"], "n": table["n"]}
    ).astype(float)
    inset = (limits[1] - limits[0]) / 60
    below, above = shown["low"] < limits[0], shown["high"] > limits[1]
    low, high = shown["low"].mask(below, limits[0] + inset), shown["high"].mask(above, limits[1] - inset)
    bars = [
        methodcaller(
            "segment", *(each.to_numpy() for each in (shown["x"], low, shown["x"], high)), color=colour, line_width=1.5
        )
    ]
    bars += [
        methodcaller("scatter", shown["x"][cut].to_numpy(), ends[cut].to_numpy(), marker=head, size=8, color=colour)
        for cut, ends, head in ((below, low, "inverted_triangle"), (above, high, "triangle"))
        if cut.any()
    ]
    tooltips = [("At", "@x{0.00}"), (label, "@y{0.000} (@low{0.000} to @high{0.000})"), ("Pairs", "@n{0,0}")]
    dots = hv.Scatter(
        shown.assign(fill=1.0 * shown["low"].notna()), "x", ["y", "low", "high", "n", "fill"], label=label
    )
    return [
        *bars,
        dots.opts(backend="bokeh", color=colour, fill_alpha="fill", size=8, marker=marker, hover_tooltips=tooltips),
    ]


def _line(x: Any, y: Any, label: str, theme: Theme) -> Any:
    look = {"line_dash": "dashed", "legend_label": label} if label else {}
    return methodcaller("line", list(x), list(y), color=theme.muted, line_width=1.2, **look)


def _latitudes(bands: pd.DataFrame) -> tuple[float, float]:
    return bands["latitude"].min() - 8, bands["latitude"].max() + 8


def _overlay(layers: list[Any], x_label: str, y_label: str, theme: Theme, **limits: Any) -> Figure:
    """A layer is an element, or a call on the Bokeh figure: plain bars and lines cost far less that way."""
    elements = [layer for layer in layers if not isinstance(layer, methodcaller)]
    overlay = hv.Overlay(elements).opts(backend="bokeh", xlabel=x_label, ylabel=y_label, **_OVERLAY_OPTIONS, **limits)
    # Only in server mode does HoloViews take the document given. Otherwise it alters Bokeh's current one, which may
    # be any visitor's, and leaves the figure there for ever.
    plot = BokehRenderer.instance(mode="server").get_plot(overlay, doc=Document())
    for layer in layers:
        if isinstance(layer, methodcaller):
            layer(plot.state)
    return with_legend(styled(plot.state, theme), theme)
