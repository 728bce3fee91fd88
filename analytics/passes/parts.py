"""A mission's comparisons with all references, split by direction, mode, latitude and time."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ...config.common.times import DAY_MS, HOUR_MS
from ..statistics.cells import cell_changes, cells_from_sums, sum_cells

_BAND_DEG, _CELL_DEG = 10, 20
_STEP_HOURS = (6, 12, 24, 48, 120, 240, 720, 2160)
_MOST_STEPS, _ROWS_A_STEP = 60, 40
_LEAST_DAYS = 3
_LEAST_IN_A_CELL = 8  # Chosen: a wide crossing scatters more than a pair.


def splits(stretches: pd.DataFrame) -> list[dict[str, pd.Series]]:
    """The rows of each direction, and those of each mode."""
    return [
        {"ascending": stretches["direction"] > 0, "descending": stretches["direction"] < 0},
        {"SAR": stretches["sar_mode"] == 1, "low-resolution": stretches["sar_mode"] == 0},
    ]


def part_means(stretches: pd.DataFrame) -> pd.DataFrame:
    """name, comparisons, difference, low and high, for each split whose two parts both have three days.

    A difference is the weighted mean, after each reference's own is taken out. One day's comparisons share their
    weather, so the 95% interval comes from the scatter between days: its variance is n/(n − 1) · Σ e² / (Σ w)², with
    e each day's sum of weighted residuals.
    """
    weight = stretches["scale"] ** -2
    by_reference = [
        (weight * own).groupby(stretches["reference"]).transform("sum") for own in (stretches["difference"], 1)
    ]
    terms = pd.DataFrame(
        {"w": weight, "wr": weight * (stretches["difference"] - by_reference[0] / by_reference[1]), "n": 1}
    )
    rows = []
    for split in splits(stretches):
        days = {name: terms[chosen].groupby(stretches["time_ms"] // DAY_MS).sum() for name, chosen in split.items()}
        for name, own in days.items() if min(map(len, days.values())) >= _LEAST_DAYS else ():
            mean = own["wr"].sum() / own["w"].sum()
            error = np.sqrt(((own["wr"] - mean * own["w"]) ** 2).sum() * len(own) / (len(own) - 1)) / own["w"].sum()
            reach = stdtrit(len(own) - 1, 0.975) * error
            rows.append((name, own["n"].sum(), mean, mean - reach, mean + reach))
    return pd.DataFrame(rows, columns=["name", "comparisons", "difference", "low", "high"])


def change_cells(stretches: pd.DataFrame, onset_ms: int) -> pd.DataFrame:
    """The median change in cells of latitude and time: time, latitude, bias, n, hours and band_deg.

    A change is a difference less its reference's median before the onset. The onset is the edge of a cell.
    """
    rows = _with_changes(stretches, onset_ms)
    steps = min(_MOST_STEPS, max(len(rows) // _ROWS_A_STEP, 6))
    span_h = np.ptp(rows["time_ms"].to_numpy()) / HOUR_MS if len(rows) else 0
    hours = next((step for step in _STEP_HOURS if span_h / step <= steps), _STEP_HOURS[-1])
    middle_ms = ((rows["time_ms"] - onset_ms) // (hours * HOUR_MS) + 0.5) * hours * HOUR_MS + onset_ms
    cell = [
        pd.to_datetime(middle_ms, unit="ms", utc=True).rename("time"),
        (rows["latitude"] // _BAND_DEG + 0.5) * _BAND_DEG,
    ]
    cells = rows["change"].groupby(cell).agg(bias="median", n="size").reset_index()
    return cells.assign(hours=hours, band_deg=_BAND_DEG)


def change_by_place(stretches: pd.DataFrame, onset_ms: int) -> pd.DataFrame:
    """`cell_changes` across the onset, with their `cell_deg`. Each reference's own level is taken out first."""
    rows = _with_changes(stretches, onset_ms).assign(value=lambda own: own["change"], reference=0.0)
    widths, after = {"longitude": _CELL_DEG, "latitude": _CELL_DEG}, rows["time_ms"] >= onset_ms
    sides = (cells_from_sums(sum_cells(rows[side], widths), widths) for side in (~after, after))
    return cell_changes(*(cells[cells["n"] >= _LEAST_IN_A_CELL] for cells in sides)).assign(cell_deg=_CELL_DEG)


def _with_changes(stretches: pd.DataFrame, onset_ms: int) -> pd.DataFrame:
    placed = stretches.dropna(subset=["latitude", "longitude"])
    before = placed["difference"].where(placed["time_ms"] < onset_ms).groupby(placed["reference"])
    return placed.assign(change=placed["difference"] - before.transform("median")).dropna(subset="change")
