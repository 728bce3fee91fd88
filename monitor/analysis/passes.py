"""A mission's half orbits, with their differences from all references, and those that are missing."""

from collections.abc import Callable
from datetime import datetime

import numpy as np
import pandas as pd

from ...analytics.passes.half_orbits import LONGEST_GAP_MS, join_pieces, with_missing
from ...analytics.passes.histograms import BASELINE_SLOTS, histogram_distances
from ...analytics.passes.parts import part_means
from ...analytics.passes.pieces import BIN_SLOT_MS
from ...config.common.digest import digest_of
from ...config.common.errors import UsageError
from ...config.common.times import DAY_MS, from_ms, to_ms
from ...config.quantities import BINNED, PRIMARY, SIGNS
from ...store.comparisons import read_stretches
from ...store.files import files_checked_otherwise
from ...store.passes import read_bins, read_pieces, start_of_newest_pieces
from ..workspace import Workspace
from .changes import checked_mission

DIRECTIONS = {1: "ascending", -1: "descending", 0: None}
_MARGIN_MS = LONGEST_GAP_MS + DAY_MS  # A gap that reaches into the period is judged by the passes around it.
_ALL_TIME_MS = 2**52
_PIECES_A_PASS = 12  # At most about so many tiles or changes of mode.


def read_passes(
    workspace: Workspace,
    mission: str,
    variable: str = PRIMARY,
    start: datetime | None = None,
    end: datetime | None = None,
    *,
    compared: bool = True,
) -> pd.DataFrame:
    """A row for each half orbit that reaches into the period, in time order. docs/passes.md lists the columns.

    Without `compared` it lacks `comparisons` and `difference`, and reads summaries alone.
    """
    if start and end and start >= end:
        raise UsageError("the period's end must lie after its start")
    start_ms, end_ms = to_ms(start) if start else -_ALL_TIME_MS, to_ms(end) if end else _ALL_TIME_MS
    with workspace.store.read() as db:
        mission = checked_mission(db, mission)
        pieces = read_pieces(db, mission, start_ms - _MARGIN_MS, end_ms + _MARGIN_MS)
    passes = with_missing(join_pieces(pieces))
    passes = passes[(passes["last_ms"] >= start_ms) & (passes["first_ms"] < end_ms)].reset_index(drop=True)
    table = pd.DataFrame(
        _times(passes)
        | {
            "direction": passes["direction"].map(DIRECTIONS),
            "records": passes["records"],
            "good": passes[f"{variable}_good"],
            "missing": passes["missing"],
            "product": passes["product"],
            "ocean_records": passes["ocean_records"],
            "sar_share": passes["sar_mode"].round(4),
        }
        | {quantity.column: passes[quantity.column].round(4) for quantity in SIGNS.values()}
    )
    return table.assign(**_differences(workspace, mission, variable, passes)) if compared else table


def _differences(workspace: Workspace, mission: str, variable: str, passes: pd.DataFrame) -> dict[str, np.ndarray]:
    """The mean of each pass's stretches, weighted by 1 / scale²."""
    first_ms, last_ms = passes["first_ms"].to_numpy(np.int64), passes["last_ms"].to_numpy(np.int64)
    with workspace.store.read() as db:
        span_ms = (int(first_ms[0]) - 1000, int(last_ms[-1]) + 1000) if len(passes) else (0, 0)
        stretches = read_stretches(db, mission, variable, *span_ms)
    # A crossing's time is kept to the second.
    owner = np.searchsorted(first_ms, stretches["time_ms"] + 1000, side="right") - 1
    inside = (stretches["time_ms"] <= last_ms[owner] + 1000).to_numpy() & ~passes["missing"].to_numpy()[owner]
    owner, weight = owner[inside], stretches["scale"].to_numpy(float)[inside] ** -2
    total = np.bincount(owner, weight * stretches["difference"].to_numpy(float)[inside], len(passes))
    count = np.bincount(owner, minlength=len(passes))
    mean = total / np.where(count > 0, np.bincount(owner, weight, len(passes)), np.nan)
    return {"comparisons": count, "difference": mean.round(4)}


def lacks_passes(workspace: Workspace) -> bool:
    """Whether records wait to be checked again, as they do after an upgrade from format 1."""
    with workspace.store.read() as db:
        return bool(files_checked_otherwise(db, digest_of(workspace.settings.qc), 1))


def read_newest_passes(
    workspace: Workspace, mission: str, variable: str, start: datetime | None, end: datetime | None, count: int
) -> pd.DataFrame:
    """At most `count` of `read_passes`, without reading the rest."""
    with workspace.store.read() as db:
        first_ms = start_of_newest_pieces(db, mission, _PIECES_A_PASS * count, to_ms(end) if end else _ALL_TIME_MS)
    if first_ms is not None:
        start = max(from_ms(first_ms), start or from_ms(first_ms))
    newest = read_passes(workspace, mission, variable, start, end, compared=False).tail(count)
    return read_passes(workspace, mission, variable, newest["start"].iloc[0] if len(newest) else start, end).tail(count)


def missing_runs(passes: pd.DataFrame) -> pd.DataFrame:
    """A row for each run of missing passes: the first of them, with the run's `end` and its number of `passes`."""
    runs = passes[passes["missing"]].groupby((~passes["missing"]).cumsum())
    return runs.head(1).assign(end=runs["end"].last().array, passes=runs.size().to_numpy())


def sign_axis(key: str) -> tuple[str, int]:
    """A sign's label, and the factor that draws a share as a percentage."""
    name, unit = SIGNS[key].name.removeprefix("share of "), SIGNS[key].unit
    return f"{name[0].upper()}{name[1:]} ({unit or '%'})", 1 if unit else 100


def read_histograms(workspace: Workspace, mission: str, since: datetime, end: datetime) -> pd.DataFrame:
    """quantity, low, high, and each bin's share of the 30 days `before` and of the time `since` its `start`.

    That start is the multiple of six hours at or before `since`. A quantity that one side lacks is left out.
    """
    split = to_ms(since) // BIN_SLOT_MS
    with workspace.store.read() as db:
        bins = read_bins(db, mission, split - BASELINE_SLOTS, to_ms(end) // BIN_SLOT_MS)
    tables = []
    for key, layout in BINNED.items():
        own, width, count = bins[bins["quantity"] == key], layout.width, layout.count
        sides = [
            np.bincount(side["bin"], side["records"], count)
            for side in (own[own["slot"] < split], own[own["slot"] >= split])
        ]
        if all(side.any() for side in sides):
            edges = {"quantity": key, "low": np.arange(count) * width, "high": np.arange(1, count + 1) * width}
            tables.append(
                pd.DataFrame(edges | {"before": sides[0] / sides[0].sum(), "since": sides[1] / sides[1].sum()})
            )
    return pd.concat(tables or [pd.DataFrame({"quantity": []})]).assign(start=from_ms(split * BIN_SLOT_MS))


def read_histogram_distances(
    workspace: Workspace, mission: str, key: str, start: datetime, end: datetime
) -> pd.DataFrame:
    """start, end and distance of each full six hours."""
    with workspace.store.read() as db:
        bins = read_bins(db, mission, to_ms(start) // BIN_SLOT_MS - BASELINE_SLOTS, to_ms(end) // BIN_SLOT_MS)
    slots = histogram_distances(bins[bins["quantity"] == key]).query(f"last_ms >= {to_ms(start)}")
    return slots.assign(**_times(slots))


def _times(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "start": pd.to_datetime(rows["first_ms"], unit="ms", utc=True),
        "end": pd.to_datetime(rows["last_ms"], unit="ms", utc=True),
    }


def read_part_means(workspace: Workspace, mission: str, variable: str, first: datetime, last: datetime) -> pd.DataFrame:
    with workspace.store.read() as db:
        stretches = read_stretches(db, mission, variable, to_ms(first), to_ms(last) + 1)
    return part_means(stretches)


def read_change(
    workspace: Workspace, mission: str, variable: str, summary: Callable[[pd.DataFrame, int], pd.DataFrame],
    onset: datetime, start: datetime, end: datetime,
) -> pd.DataFrame:  # fmt: skip
    """A `summary` of the change against all references, from the comparisons of `start` to `end`, both included."""
    with workspace.store.read() as db:
        stretches = read_stretches(db, mission, variable, to_ms(start), to_ms(end) + 1000)
    return summary(stretches, to_ms(onset))
