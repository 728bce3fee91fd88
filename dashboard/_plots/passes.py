"""Figures of half orbits: a dot for each along time, histograms, and one pass along its track and on a map."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.transform import transform

from ...config.common.flags import REASONS
from ...config.missions import BUOYS
from .maps import base_map, bounds_around
from .style import (
    CATEGORY_COLOURS,
    Figure,
    Theme,
    add_colour_bar,
    add_hover,
    add_taps,
    add_zero_line,
    colour_of,
    fixed_range,
    milliseconds,
    name_of,
    new_figure,
    source_of,
    with_legend,
)
from .time_axis import TIME_TOOLTIP, Mark, add_marks, time_figure

_DIRECTION_LOOKS = {
    "Ascending": ("triangle", "#1f83c9"),
    "Descending": ("inverted_triangle", "#d99500"),
    "Unknown": ("circle", "#7d8ca3"),
}
_FEW_DOTS = 100
_KIND_LOOKS = {"crossing": ("Crossings", "diamond"), "buoy": ("Buoys", "triangle"), "model": ("Model", "square")}


def pass_keys(passes: pd.DataFrame) -> list[str]:
    """What the address's `at` is for each pass: its middle."""
    middles = passes["start"] + (passes["end"] - passes["start"]) / 2
    return list(middles.dt.strftime("%Y-%m-%dT%H:%M:%S.%f").str[:-3])


def passes_plot(
    passes: pd.DataFrame, values: pd.Series, y_label: str, x_range: models.Range1d, marks: Sequence[Mark], theme: Theme,
    *, zero: bool = False, legend: bool = False,
) -> Figure:  # fmt: skip
    """A mark for each pass that has a value, and a red strip for each missing one. A click opens either."""
    low, high = _without_lone_extremes(values.dropna())
    low = min(low, high - max(abs(high) / 10, 0.01))  # A steady figure still gets a readable axis.
    room = (high - low) / 12
    figure = time_figure(theme, y_label, x_range, y_range=fixed_range(low - room, high + 3 * room), width=400)
    if "%" in y_label:
        figure.yaxis.bounds = (max(low - room, 0), min(high + 3 * room, 100))
    if zero:
        add_zero_line(figure, theme)
    table = passes.assign(value=values, time=passes["start"], at=pass_keys(passes))
    if len(missing := table[table["missing"]]):
        source = source_of(missing, "time", "end", "at")
        named = {"legend_label": "Missing"} if legend else {}
        strips = figure.quad(
            left="time", right="end", bottom=low - room, top=high + 3 * room, source=source, color=theme.alarm,
            alpha=0.3, **named,
        )  # fmt: skip
        add_hover(figure, strips, [("Missing", TIME_TOOLTIP)])
        add_taps(figure, strips, "at")
    own = table.dropna(subset="value")
    names = list(own["direction"].fillna("unknown").str.capitalize())
    markers, colours = ([_DIRECTION_LOOKS[name][part] for name in names] for part in (0, 1))
    drawn = own["value"].clip(low, high)
    markers = list(np.where(drawn == own["value"], markers, "x"))
    source = source_of(own, "time", "value", "at", drawn=drawn, name=names, shape=markers, colour=colours)
    named = {"legend_field": "name"} if legend else {}
    dots = figure.scatter(
        "time", "drawn", source=source, marker="shape", size=_dot_size(own, 5), color="colour", alpha=0.75, **named
    )
    add_hover(figure, dots, [("Pass from", TIME_TOOLTIP), (y_label, "@value{0.000}")])
    add_taps(figure, dots, "at")
    add_marks(figure, marks, high + 2 * room, 2 * room, theme)
    return with_legend(figure, theme)


def _without_lone_extremes(values: pd.Series) -> tuple[float, float]:
    """The range to draw. One or two wild passes would flatten the rest, so they become crosses at its edge."""
    if len(values) < _FEW_DOTS:
        return (values.min(), values.max()) if len(values) else (0, 1)
    low, high = values.nsmallest(3).iloc[-1], values.nlargest(3).iloc[-1]
    reach = 2 * (high - low) or np.inf
    return (
        values.min() if values.min() >= low - reach else low - reach / 8,
        values.max() if values.max() <= high + reach else high + reach / 8,
    )


def histogram_plot(bins: pd.DataFrame, x_label: str, since_label: str, mission: str, theme: Theme) -> Figure:
    """The shares `before` and `since` of the bins from `low` to `high`."""
    filled = bins[(bins["before"] > 1e-4) | (bins["since"] > 1e-4)]
    figure = new_figure(
        theme, x_label, "Share of records (%)", x_range=fixed_range(filled["low"].min(), filled["high"].max()),
        y_range=fixed_range(0, 110 * max(bins["before"].max(), bins["since"].max())),
    )  # fmt: skip
    source = source_of(bins, "low", "high", before=100 * bins["before"], since=100 * bins["since"])
    bars = figure.quad(
        left="low", right="high", bottom=0, top="before", source=source, color=theme.muted, fill_alpha=0.3,
        line_alpha=0, legend_label="Baseline",
    )  # fmt: skip
    edges = np.column_stack([bins["low"], bins["high"]]).ravel()
    figure.line(
        edges, np.repeat(100 * bins["since"].to_numpy(), 2), color=colour_of(mission), width=2, legend_label=since_label
    )
    add_hover(figure, bars, [("Bin", "@low to @high"), ("Baseline", "@before{0.0}%"), (since_label, "@since{0.0}%")])
    return with_legend(figure, theme)


def along_track_plot(
    records: pd.DataFrame, comparisons: pd.DataFrame, y_label: str, mission: str, x_range: models.Range1d, theme: Theme
) -> Figure:
    """`value` by `latitude`, grey where it has `flags`, with each comparison's `reference_value`."""
    known = records.dropna(subset="value")
    good = known[known["flags"] == 0]
    # Land and ice give wild values, which would flatten the sea's.
    shown = pd.concat([(good if len(good) else known)["value"], comparisons["reference_value"]])
    room = max(shown.max() - shown.min(), 0.1) / 8
    figure = new_figure(
        theme, "Latitude (°N)", y_label, along="width", x_range=x_range,
        y_range=fixed_range(shown.min() - room, shown.max() + room),
    )  # fmt: skip
    for label, own, colour in (
        ("Flagged", known[known["flags"] > 0], theme.muted),
        (name_of(mission), good, colour_of(mission)),
    ):
        if len(own):
            source = source_of(own, "latitude", "time", "value")
            alpha = 0.35 if label == "Flagged" else 0.8
            dots = figure.scatter(
                "latitude",
                "value",
                source=source,
                size=_dot_size(known, 3),
                color=colour,
                alpha=alpha,
                legend_label=label,
            )
            add_hover(figure, dots, [("Time", "@time{%F %T} UTC"), (y_label, "@value{0.00}")])
    _add_comparisons(figure, comparisons, "latitude", "reference_value", theme)
    return with_legend(figure, theme)


def flags_plot(records: pd.DataFrame, x_range: models.Range1d, theme: Theme) -> Figure:
    """A row for each reason in `flags`, with a tick at each `latitude` that has it."""
    rows = {"good": records["flags"] == 0} | {name: records["flags"] & int(bit) > 0 for name, bit in REASONS.items()}
    rows = {name: chosen for name, chosen in rows.items() if chosen.any()}
    figure = new_figure(
        theme, "Latitude (°N)", "", along="width", x_range=x_range, y_range=fixed_range(len(rows) - 0.5, -0.5)
    )
    labels = {row: name.replace("_", " ").capitalize() for row, name in enumerate(rows)}
    figure.yaxis.update(ticker=models.FixedTicker(ticks=list(labels)), major_label_overrides=labels)
    colours = dict(zip(("good", *REASONS), (colour_of(BUOYS), *CATEGORY_COLOURS), strict=False))
    for row, (name, chosen) in enumerate(rows.items()):
        source = source_of(records[chosen], "latitude")
        figure.segment("latitude", row - 0.35, "latitude", row + 0.35, source=source, color=colours[name])
    return figure


def pass_map(records: pd.DataFrame, comparisons: pd.DataFrame, label: str, theme: Theme) -> Figure:
    """The track, coloured by `value` where it has no `flags`, and where it met buoys and other missions."""
    figure = base_map(bounds_around(records), theme)
    # Hollow and underneath, so that a run of crossings does not hide the track.
    _add_comparisons(figure, comparisons[comparisons["kind"] != "model"], "longitude", "latitude", theme, on_map=True)
    good = records[(records["flags"] == 0) & records["value"].notna()]
    figure.scatter(
        "longitude", "latitude", source=source_of(records.drop(good.index), "longitude", "latitude"), size=2,
        color=theme.muted, alpha=0.3,
    )  # fmt: skip
    scale = models.LinearColorMapper(
        palette=theme.sequential, low=0, high=max(good["value"].quantile(0.99), 1) if len(good) else 1
    )
    add_colour_bar(figure, scale, label, theme)
    source = source_of(good, "longitude", "latitude", "time", "value")
    dots = figure.scatter("longitude", "latitude", source=source, size=5, color=transform("value", scale))
    add_hover(figure, dots, [("Time", "@time{%F %T} UTC"), (label, "@value{0.00}")])
    return with_legend(figure, theme)


def _dot_size(points: pd.DataFrame, usual: int) -> int:
    """A few small dots would be overlooked."""
    return usual + 3 * (len(points) < _FEW_DOTS)


def _add_comparisons(
    figure: Figure, comparisons: pd.DataFrame, x: str, y: str, theme: Theme, *, on_map: bool = False
) -> None:
    for kind, own in comparisons.replace({"kind": {"ready": "buoy"}}).groupby("kind"):
        label, marker = _KIND_LOOKS[str(kind)]
        names = [site or name_of(reference) for reference, site in zip(own["reference"], own["site"], strict=True)]
        source = source_of(
            own, "latitude", "longitude", "value", "reference_value", name=names, time=milliseconds(own["time"]),
            colour=[theme.text if kind == "model" else colour_of(name) for name in own["reference"]],
        )  # fmt: skip
        look = (
            {"size": 18, "fill_alpha": 0, "line_color": "colour"}
            if on_map
            else {"size": 4 if kind == "model" else 11, "line_color": theme.text, "line_width": 0.6}
        )
        dots = figure.scatter(x, y, source=source, marker=marker, fill_color="colour", legend_label=label, **look)
        add_hover(
            figure,
            dots,
            [("Reference", "@name"), ("Its value", "@reference_value{0.00}"), ("This pass", "@value{0.00}")],
        )
