"""Lines for the faults that a bias line cannot show: those of one buoy, of high seas alone, and of noise.

Each is a table of `time`, `start`, `end`, `value` and `standard_error`, whose rows are means of consecutive points.
"""

from dataclasses import replace
from datetime import datetime
from typing import Literal

import numpy as np
import pandas as pd

from ...analytics.detection.detect import level_network
from ...analytics.detection.network import ComparisonNetwork, Instrument
from ...analytics.detection.noise import huber_weights, robust_scale
from ...analytics.detection.series import Series
from ...config.common.times import to_ms
from ...config.missions import BUOYS, OWN_RECORDS
from ..workspace import Workspace
from .evidence import load_channels, take_inventory

FaultLine = Literal["buoy", "high seas", "noise"]

_ROWS = 60
_PAUSE_SHARE = 0.1  # Of the whole span.
_LEAST_ROWS_A_SIDE = 4  # So that a fault of a few hours has rows of its own.


def read_fault_line(
    workspace: Workspace, line: FaultLine, name: str, variable: str, onset: datetime, span: tuple[datetime, datetime]
) -> pd.DataFrame:
    """Of the station or instrument `name`. Noise is given as it is, and the others against their level before."""
    links, missions = take_inventory(workspace.store)[variable]
    links = [link for link in links if (BUOYS if line == "buoy" else name) in link[:2]]
    channels = load_channels(workspace.store, variable, links)
    if line == "buoy":
        network, instrument = level_network(channels, missions), Instrument(BUOYS, name)
    else:
        chosen = {
            key: each.level if line == "noise" else each.high
            for key, each in channels.items()
            if (key[1] == OWN_RECORDS) == (line == "noise")
        }
        network, instrument = ComparisonNetwork(chosen, missions), Instrument(name)
    if instrument.name not in network.names.values():
        return pd.DataFrame()
    series, onset_us = network.differences(instrument), to_ms(onset) * 1000
    if line != "noise":
        series = _less_level_before(series, onset_us)
    series = series.between(to_ms(span[0]) * 1000, to_ms(span[1]) * 1000)
    return _means(series, onset_us) if len(series) > 1 else pd.DataFrame()


def _less_level_before(series: Series, onset_us: int) -> Series:
    """Each segment and site has a level of its own. One that begins after the onset cannot show a change."""
    before = pd.Series(np.where(series.time_us < onset_us, series.difference, np.nan))
    level = before.groupby([series.segment, series.site]).transform("median").to_numpy()
    return replace(series, difference=series.difference - level)[np.isfinite(level)]


def _means(series: Series, onset_us: int) -> pd.DataFrame:
    """The size s of each run of points in difference = s · effect, by weighted least squares.

    No run spans the onset or a long pause.
    """
    pauses = np.flatnonzero(np.diff(series.time_us) > np.ptp(series.time_us) * _PAUSE_SHARE) + 1
    sides = np.split(np.arange(len(series)), sorted([series.position(onset_us), *pauses]))
    runs = [
        run
        for side in sides
        if len(side)
        for run in np.array_split(
            side, min(max(_ROWS * len(side) // len(series), _LEAST_ROWS_A_SIDE), -(-len(side) // 3))
        )
    ]
    # Only the ratios of the scales are known. The steps between points give their factor, whatever the fault.
    factor = robust_scale(np.diff(series.difference) / np.hypot(series.scale[1:], series.scale[:-1]))
    rows = []
    for own in (series[run] for run in runs):
        scale = own.scale * max(factor, 1e-6)
        weight = huber_weights((own.difference - np.median(own.difference)) / (2 * scale)) / scale**2
        total = weight @ own.effect**2
        rows.append((own.time_us[0], own.time_us[-1], weight @ (own.effect * own.difference) / total, total**-0.5))
    table = pd.DataFrame(rows, columns=["start", "end", "value", "standard_error"])
    table.insert(0, "time", (table["start"] + table["end"]) // 2)
    return table.assign(**{name: pd.to_datetime(table[name], unit="us", utc=True) for name in ("time", "start", "end")})
