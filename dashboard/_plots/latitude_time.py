"""Mean differences in cells of latitude and time."""

from collections.abc import Sequence

import pandas as pd
from bokeh.transform import transform

from ...config.quantities import QUANTITIES
from .style import Figure, Theme, add_hover, diverging_scale, fixed_range, source_of
from .time_axis import Mark, add_marks, time_figure, time_range


def latitude_time_plot(cells: pd.DataFrame, variable: str, theme: Theme, marks: Sequence[Mark] = ()) -> Figure:
    unit, half = QUANTITIES[variable].unit, pd.to_timedelta(cells["hours"] / 2, unit="h")
    first, last = cells["time"] - half, cells["time"] + half
    south, north = cells["latitude"] - cells["band_deg"] / 2, cells["latitude"] + cells["band_deg"] / 2
    x_range, y_range = time_range(first.min(), last.max()), fixed_range(south.min(), north.max())
    figure = time_figure(theme, "Latitude (°N)", x_range, y_range=y_range)
    colour = transform("bias", diverging_scale(figure, cells["bias"], f"Difference ({unit})", theme))
    source = source_of(cells, "bias", "n", first=first, last=last, south=south, north=north)
    boxes = figure.quad(left="first", right="last", bottom="south", top="north", source=source, color=colour)
    rows = [("Period", "@first{%F %H:%M} to @last{%F %H:%M} UTC"), ("Band", "@south to @north°N")]
    add_hover(figure, boxes, [*rows, ("Difference", f"@bias{{+0.000}} {unit}"), ("Pairs", "@n{0,0}")])
    add_marks(figure, marks, north.max(), (north.max() - south.min()) / 25, theme)
    return figure
