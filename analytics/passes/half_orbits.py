"""From the pieces that files hold to whole half orbits, and to those that should have come and did not."""

import numpy as np
import pandas as pd

from ...config.common.times import DAY_MS, HOUR_MS, MINUTE_MS
from ...config.quantities import PASS_FIGURES, PRIMARY, VARIABLES
from ..geometry import Floats
from ..groups import Indices, expand_ranges, group_argmin, number_runs, run_starts
from .pieces import LATITUDE_DEG_PER_MS, NEAR_MS, SAME_PASS_MS

COUNTS = ("records", "ocean_records", *(f"{variable}_good" for variable in VARIABLES))
LONGEST_GAP_MS = 21 * DAY_MS  # Chosen: a longer pause is the edge of what was loaded, and not a loss.
_USUAL_HALF_ORBIT_MS = 52 * MINUTE_MS  # Altimeters take 47 to 56 minutes.
_LONGEST_DELAY_MS = 120 * DAY_MS  # Chosen: beyond the three months of a final product, a pass came from an archive.
# Chosen: a feed is global where most of the steps around lead to the very next half orbit. A region sees few of them.
_STEPS_AROUND, _ADJACENT_SHARE = 10, 0.6
_WHOLE_PASS_DEG = 120


def join_pieces(pieces: pd.DataFrame) -> pd.DataFrame:
    """A row for each half orbit, from rows of `file_passes` in time order, with their `stored_ms`.

    A figure is the mean of its pieces', weighted by their ocean records. The product is that of the largest piece.
    """
    own = {name: pieces[name].to_numpy() for name in pieces}
    direction, equator_ms = _with_directions(own)
    starts = run_starts(direction)
    starts[1:] |= np.abs(np.diff(equator_ms)) > np.where(direction[1:], SAME_PASS_MS, NEAR_MS)
    first, number = np.flatnonzero(starts), number_runs(starts)
    crosses = own["first_deg"] * own["last_deg"] <= 0
    from_equator_deg = np.where(crosses, 0, np.minimum(np.abs(own["first_deg"]), np.abs(own["last_deg"])))
    passes = {
        "first_ms": own["first_ms"][first],
        "last_ms": np.maximum.reduceat(own["last_ms"], first),
        "equator_ms": equator_ms[group_argmin(number, from_equator_deg)],
        "direction": direction[first],
        "product": own["product"][group_argmin(number, -own["records"])],
        "south_deg": np.minimum.reduceat(np.minimum(own["first_deg"], own["last_deg"]), first),
        "north_deg": np.maximum.reduceat(np.maximum(own["first_deg"], own["last_deg"]), first),
    } | {name: np.add.reduceat(own[name], first) for name in COUNTS}
    for name in ("sar_mode", *(quantity.column for quantity in PASS_FIGURES)):
        values = pieces[name].to_numpy(float, na_value=np.nan)
        weights = np.where(np.isnan(values), 0, own["ocean_records"])
        passes[name] = _ratio(np.bincount(number, np.nan_to_num(values) * weights), np.bincount(number, weights))
    passes["valid_share"] = _ratio(passes[f"{PRIMARY}_good"], passes["ocean_records"])
    delay_ms = np.maximum.reduceat(own["stored_ms"], first) - passes["last_ms"]
    passes["delay_h"] = np.where((delay_ms >= 0) & (delay_ms <= _LONGEST_DELAY_MS), delay_ms / HOUR_MS, np.nan)
    return pd.DataFrame(passes)


def with_missing(passes: pd.DataFrame) -> pd.DataFrame:
    """Add the half orbits that are lacking between two stored ones of a global feed, with `missing` true."""
    passes = passes.assign(missing=False)
    known = passes[passes["direction"] != 0]
    if len(known) < 2:
        return passes
    equator_ms, direction = known["equator_ms"].to_numpy(), known["direction"].to_numpy(np.int64)
    steps = _half_orbits_between(equator_ms, direction)
    whole = (known["north_deg"] - known["south_deg"]).to_numpy() >= _WHOLE_PASS_DEG
    expected = _is_global(steps == 1, whole[1:] & whole[:-1] & (np.diff(equator_ms) <= DAY_MS))
    gap, nth = expand_ranges(
        np.ones_like(steps), np.where(expected & (np.diff(equator_ms) <= LONGEST_GAP_MS), steps, 0)
    )
    length_ms = np.diff(equator_ms)[gap] / steps[gap]
    middle_ms = equator_ms[gap] + nth * length_ms
    free_ms = known["last_ms"].to_numpy()[gap] + 1, known["first_ms"].to_numpy()[gap + 1] - 1
    missing = pd.DataFrame(
        {
            "first_ms": np.clip(middle_ms - length_ms / 2, *free_ms).astype(np.int64),
            "last_ms": np.clip(middle_ms + length_ms / 2 - 1, *free_ms).astype(np.int64),
            "equator_ms": middle_ms.astype(np.int64),
            "direction": direction[gap] * (1 - 2 * (nth % 2)),
            "product": "",
            "missing": True,
        }
        | dict.fromkeys(COUNTS, 0)
    )
    if missing.empty:
        return passes
    return pd.concat([passes, missing]).sort_values("first_ms", kind="stable", ignore_index=True)


def _with_directions(pieces: dict[str, np.ndarray]) -> tuple[Indices, Indices]:
    """A lone record at the corner of a tile takes its direction from the piece next to it in time."""
    direction, equator_ms = pieces["direction"].astype(np.int64), pieces["equator_ms"].copy()
    lone = np.flatnonzero(direction == 0)
    for side in (-1, 1):
        own = lone[(lone + side >= 0) & (lone + side < len(direction))]
        edge = "last" if side < 0 else "first"
        apart_ms = pieces[f"{edge}_ms"][own + side] - pieces["first_ms"][own]
        heading = np.sign((pieces[f"{edge}_deg"][own + side] - pieces["first_deg"][own]) * apart_ms)
        near = (np.abs(apart_ms) <= NEAR_MS) & (direction[own] == 0)
        direction[own[near]] = heading[near]
    equator_ms[lone] -= (direction[lone] * pieces["first_deg"][lone] / LATITUDE_DEG_PER_MS).astype(np.int64)
    return direction, equator_ms


def _half_orbits_between(equator_ms: Indices, direction: Indices) -> Indices:
    """The count is even between two passes of one direction, and odd otherwise, so a rough period is enough."""
    apart_ms, odd = np.diff(equator_ms), (direction[1:] != direction[:-1]).astype(np.int64)

    def counted(half_orbit_ms: float) -> Indices:
        return np.asarray(np.maximum(2 * np.rint((apart_ms / half_orbit_ms - odd) / 2) + odd, 1), np.int64)

    rough = counted(_USUAL_HALF_ORBIT_MS)
    close = rough <= 4
    return counted(apart_ms[close].sum() / rough[close].sum()) if close.any() else rough


def _is_global(adjacent: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """For each step, by the steps around it. With fewer than three of those, `otherwise` holds."""
    place, total = np.arange(len(adjacent)), np.r_[0, np.cumsum(adjacent)]
    first, stop = np.maximum(place - _STEPS_AROUND, 0), np.minimum(place + _STEPS_AROUND + 1, len(adjacent))
    others = stop - first - 1
    mostly = total[stop] - total[first] - adjacent >= _ADJACENT_SHARE * others
    return np.asarray(np.where(others >= 3, mostly, otherwise | (mostly & (others > 0))))


def _ratio(part: np.ndarray, whole: np.ndarray) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.nan))
