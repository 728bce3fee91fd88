"""Maps, on plain longitude and latitude, with coastlines from the installed package."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from bokeh import models
from bokeh.transform import transform

from ...analytics.qc.coast import coastlines
from ...config.quantities import PAIRED, QUANTITIES
from .series import pair_keys
from .style import (
    Figure,
    Theme,
    add_colour_bar,
    add_hover,
    add_taps,
    colour_of,
    diverging_scale,
    fixed_range,
    name_of,
    new_figure,
    source_of,
    with_legend,
)

Bounds = tuple[float, float, float, float]  # West, east, south, north.

WORLD: Bounds = (-180, 180, -85, 85)
_WIDTH_OVER_HEIGHT = 360 / 170
_DETAILED_BELOW_DEG = 60
_FAN_RADIUS_DEG = 0.7
_GOLDEN_ANGLE = 2.39996


def bounds_around(places: pd.DataFrame, least_height_deg: float = 7.0) -> Bounds:
    """A frame of the map's own shape around `longitude` and `latitude`."""
    west, east, south, north = (
        getattr(places[name], end)() for name in ("longitude", "latitude") for end in ("min", "max")
    )
    height = 1.2 * max(north - south, (east - west) / _WIDTH_OVER_HEIGHT, least_height_deg)
    if not height < 150:
        return WORLD
    width = height * _WIDTH_OVER_HEIGHT
    left = float(np.clip((west + east - width) / 2, -180, 180 - width))
    bottom = float(np.clip((south + north - height) / 2, -90, 90 - height))
    return left, left + width, bottom, bottom + height


def base_map(bounds: Bounds, theme: Theme) -> Figure:
    west, east, south, north = bounds
    x_range, y_range = fixed_range(west, east), fixed_range(south, north)
    figure = new_figure(theme, "Longitude (°E)", "Latitude (°N)", x_range=x_range, y_range=y_range)
    figure.select_one(models.BoxZoomTool).match_aspect = True
    figure.height = 480
    outlines = _outlines("c")
    if east - west < _DETAILED_BELOW_DEG:
        near = [outline for outline in _outlines("l") if _touches(outline, bounds)]
        outlines = near + [outline for outline in outlines if not _touches(outline, bounds)]
    figure.patches(
        [each[0] for each in outlines],
        [each[1] for each in outlines],
        fill_color=theme.land,
        line_color=theme.muted,
        line_alpha=0.4,
        line_width=0.6,
    )
    return figure


@cache
def _outlines(resolution: str) -> list[tuple[Any, Any, Bounds]]:
    """Longitudes, latitudes and bounds. Islets are left out of the crude set, where they would be specks."""
    outlines = [np.ascontiguousarray(outline.T, np.float32) for outline in coastlines(resolution)]
    return [
        (x, y, (x.min(), x.max(), y.min(), y.max()))
        for x, y in outlines
        if resolution != "c" or np.ptp(x) + np.ptp(y) > 1.2
    ]


def _touches(outline: tuple[Any, Any, Bounds], bounds: Bounds) -> bool:
    west, east, south, north = outline[2]
    return bool(west <= bounds[1] and east >= bounds[0] and south <= bounds[3] and north >= bounds[2])


def pairs_map(
    pairs: pd.DataFrame, stations: pd.DataFrame, track: pd.DataFrame, bounds: Bounds,
    mission: str, reference: str, variable: str, theme: Theme,
) -> Figure:  # fmt: skip
    """Pairs coloured by difference, over `stations` (station, name) and a `track` that is broken by rows of NaN."""
    unit = QUANTITIES[variable].unit
    figure = base_map(bounds, theme)
    track_source = source_of(track, "longitude", "latitude")
    figure.line(
        "longitude", "latitude", source=track_source, color=colour_of(mission), alpha=0.4, legend_label="Recent tracks"
    )
    buoys = figure.scatter(
        "longitude", "latitude", source=source_of(stations, "longitude", "latitude", "station", "name"),
        marker="triangle", size=15, fill_color=None, line_color=theme.muted, legend_label="Buoys",
    )  # fmt: skip
    difference = pairs["value"] - pairs["reference"]
    keys = pair_keys(pairs, mission, reference)
    source = source_of(pairs, "time", "value", difference=difference, pair=keys, **_fanned_out(pairs))
    dots = figure.scatter(
        "longitude", "latitude", source=source, size=8 if len(pairs) < 1000 else 6, legend_label="Pairs",
        fill_color=transform("difference", diverging_scale(figure, difference, f"Difference ({unit})", theme)),
        line_color=theme.muted, line_width=0.4,
    )  # fmt: skip
    add_hover(figure, buoys, [("Buoy", "@station @name")])
    add_hover(
        figure,
        dots,
        [
            ("Time", "@time{%F %H:%M} UTC"),
            ("Difference", f"@difference{{+0.000}} {unit}"),
            ("Value", f"@value{{0.00}} {unit}"),
        ],
    )
    add_taps(figure, dots, "pair")
    return with_legend(figure, theme)


def _fanned_out(pairs: pd.DataFrame) -> dict[str, Any]:
    """A buoy's pairs share its position, so they are laid on a spiral around it, the oldest innermost."""
    sites = pairs.groupby("site")["site"]
    order = sites.cumcount() * (pairs["site"] != "")
    offset = _FAN_RADIUS_DEG * np.sqrt(order / sites.transform("size")) * np.exp(1j * _GOLDEN_ANGLE * order)
    return {"longitude": pairs["longitude"] + np.real(offset), "latitude": pairs["latitude"] + np.imag(offset)}


def cell_size(places: pd.DataFrame, count: int) -> float:
    """The side of a square cell, in degrees, that suits the area and the number of pairs."""
    west, east, _, _ = bounds_around(places)
    columns = 36 if count < 20_000 else 72
    return next(size for size in (0.5, 1, 2, 2.5, 5, 10) if (east - west) / size <= columns)


def grid_map(grid: pd.DataFrame, bounds: Bounds, variable: str, theme: Theme) -> Figure:
    """The bias in cells that have a `cell_deg`."""
    unit, figure = QUANTITIES[variable].unit, base_map(bounds, theme)
    rows = [("Bias", f"@bias{{+0.000}} {unit}"), ("RMSE", f"@rmse{{0.000}} {unit}"), ("Pairs", "@n{0,0}")]
    scale = diverging_scale(figure, grid["bias"], f"Bias ({unit})", theme, 4 * PAIRED[variable].least_size)
    return _with_cells(figure, grid, "bias", scale, rows, theme)


def values_map(grid: pd.DataFrame, bounds: Bounds, variable: str, theme: Theme) -> Figure:
    """The mission's mean value in the same cells."""
    unit, figure = QUANTITIES[variable].unit, base_map(bounds, theme)
    scale = models.LinearColorMapper(palette=theme.sequential, low=0, high=max(grid["mean_value"].quantile(0.98), 1))
    add_colour_bar(figure, scale, f"Mean ({unit})", theme)
    rows = [("Mean", f"@mean_value{{0.00}} {unit}"), ("Pairs", "@n{0,0}")]
    return _with_cells(figure, grid, "mean_value", scale, rows, theme)


def change_map(changes: pd.DataFrame, bounds: Bounds, variable: str, theme: Theme) -> Figure:
    """`cell_changes` that have a `cell_deg`."""
    unit, figure = QUANTITIES[variable].unit, base_map(bounds, theme)
    rows = [("Change", f"@change{{+0.000}} {unit}"), ("Pairs", "@n_before{0,0} before, @n_after{0,0} after")]
    scale = diverging_scale(figure, changes["change"], f"Change ({unit})", theme, 4 * PAIRED[variable].least_size)
    return _with_cells(figure, changes, "change", scale, rows, theme)


def _with_cells(
    figure: Figure, grid: pd.DataFrame, column: str, scale: models.ColorMapper, rows: list[tuple[str, str]],
    theme: Theme,
) -> Figure:  # fmt: skip
    cells = figure.rect(
        "longitude", "latitude", "cell_deg", "cell_deg", source=source_of(grid, *grid.columns),
        fill_color=transform(column, scale), line_color=theme.muted, line_alpha=0.3, line_width=0.5,
        level="underlay" if grid["cell_deg"].max() > 10 else "glyph",  # Large cells would hide the continents.
    )  # fmt: skip
    add_hover(figure, cells, [("Cell", "@latitude{0.0}°N @longitude{0.0}°E"), *rows])
    return figure


def overpass_map(tracks: dict[str, pd.DataFrame], place: tuple[float, float], label: str, theme: Theme) -> Figure:
    """Each mission's records around one labelled (longitude, latitude)."""
    longitude, latitude = place
    figure = base_map((longitude - 4, longitude + 4, latitude - 1.5, latitude + 1.5), theme)
    for mission, records in tracks.items():
        east_deg = (records["longitude"] - longitude + 180) % 360 - 180
        source = source_of(records, "latitude", "time", "value", longitude=longitude + east_deg)
        dots = figure.scatter(
            "longitude", "latitude", source=source, size=4, color=colour_of(mission), legend_label=name_of(mission)
        )
        add_hover(figure, dots, [("Time", "@time{%F %T} UTC"), ("Value", "@value{0.00}")])
    figure.scatter(
        [longitude], [latitude], marker="triangle", size=12, fill_color=None, line_color=theme.text, legend_label=label
    )
    return with_legend(figure, theme)
