"""Where a mission's fault lies: everywhere, in one region, in one direction of flight, or in one mode.

The input is its `comparisons` with all references, about an onset. This explains an alert and never raises one.
"""

from functools import cache
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd

from ...config.common.findings import Contrast, Extent, Part, Region
from ..geometry import Floats
from ..groups import Mask
from .parts import splits

_LATITUDES_DEG = (-90, -60, -40, -20, 0, 20, 40, 60, 90)
_SECTORS = 12
_LEAST_A_SIDE = 5  # Comparisons before the onset, and after it.
# Tuned on August 2021 with benchmarks/extent.py. A region is the best of 4,000 boxes, so it needs the most evidence.
_REGION_ERRORS, _CONTRAST_ERRORS, _SHOWS_ERRORS = 6.0, 4.0, 2.0
_REST_SHARE = 1 / 3  # The most that the rest may have moved. High seas take a change of scale over twice as far as low.
_SHARED_WEATHER = 1.5  # One stretch of track meets several references, which see the same weather.
_STD_PER_MAD = 1.4826


class _Sides:
    """Comparisons as residuals from each reference's median before the onset, with weights 1 / variance."""

    def __init__(self, comparisons: pd.DataFrame, onset_ms: int) -> None:
        rows = comparisons.assign(after=comparisons["time_ms"] >= onset_ms)
        before = rows["difference"].mask(rows["after"]).groupby(rows["reference"])
        rows["residual"] = rows["difference"] - before.transform("median")
        self.rows = rows = rows[before.transform("count") >= _LEAST_A_SIDE]
        self.after = rows["after"].to_numpy()
        band = np.searchsorted(_LATITUDES_DEG[1:-1], rows["latitude"], side="right")
        self.cell = band * _SECTORS + ((rows["longitude"].to_numpy() + 180) * _SECTORS // 360 % _SECTORS).astype(int)
        factor = _STD_PER_MAD * (rows["residual"] / rows["scale"])[~self.after].abs().median()
        sigma = rows["scale"] * np.fmax(factor, 0.1)
        # Outliers are clipped around their own neighbourhood, so that a region's fault passes whole.
        centre = rows["residual"].groupby([self.after, self.cell // 2]).transform("median")
        residual = rows["residual"].clip(centre - 3 * sigma, centre + 3 * sigma).to_numpy()
        weight = (_SHARED_WEATHER * sigma.to_numpy()) ** -2
        terms = np.stack([np.ones(len(rows)), weight, weight * residual], axis=-1)
        self.terms = np.stack([terms * ~self.after[:, None], terms * self.after[:, None]], axis=1)

    def part(self, name: str, rows: Mask | pd.Series) -> Part | None:
        sums = self.terms[np.asarray(rows)].sum(axis=0)
        size, error = _change(sums)
        if np.isnan(size):
            return None
        return Part(name=name, size=float(size), standard_error=float(error), comparisons=int(sums[1, 0]))

    def contrast(self, parts: dict[str, pd.Series]) -> Contrast | None:
        """The two parts, and the one that alone has moved, if that is clear."""
        first, second = (self.part(name, rows) for name, rows in parts.items())
        if first is None or second is None:
            return None
        more, less = sorted((first, second), key=lambda part: -abs(part.size))
        statistic = abs(more.size - less.size) / np.hypot(more.standard_error, less.standard_error)
        alone = statistic >= _CONTRAST_ERRORS and less.size / more.size <= _REST_SHARE
        return Contrast(parts=(first, second), only=more.name if alone else None)


def find_extent(comparisons: pd.DataFrame, onset_ms: int, sign: float) -> Extent:
    """`comparisons` has reference, time_ms, latitude, longitude, difference, level, scale, direction and sar_mode.

    `sign` is that of the fault. A part's change is its weighted mean residual after the onset less that before.
    The fault is regional if a box has moved 6 standard errors further than the rest, the rest by under a third as
    much, and the box accounts for most of the whole change.
    It is global if the seas south of 20°S and those north of 20°N both show it, by 2 standard errors.
    """
    sides = _Sides(comparisons, onset_ms)
    rows = sides.rows
    whole = sides.part("everywhere", np.ones(len(rows), bool))
    if whole is None:
        return Extent()
    latitude = rows["latitude"]
    belts = {"south of 20°S": latitude < -20, "in the tropics": latitude.abs() <= 20, "north of 20°N": latitude > 20}
    zones = [sides.part(name, chosen) for name, chosen in belts.items()]
    by_direction, by_mode = map(sides.contrast, splits(rows))
    region = _best_region(sides, sign)
    affected = np.ones(len(rows), bool) if region is None else _within(region, rows)
    shown = all(zone and sign * zone.size >= _SHOWS_ERRORS * zone.standard_error for zone in zones[::2])
    return Extent(
        verdict="regional" if region else "global" if shown else "unknown" if all(zones[::2]) else "unseen",
        form=_form(sides, affected, sign),
        whole=whole,
        zones=tuple(filter(None, zones)),
        region=region,
        by_direction=by_direction,
        by_mode=by_mode,
    )


def _form(sides: _Sides, affected: Mask, sign: float) -> Literal["offset", "scale", "unknown"]:
    """Between the lower and the higher half of the seas, an offset does not differ, and a scale grows with the level.

    The difference must lie 3 standard errors from one of the two, and nearer the other.
    """
    level = sides.rows["level"].to_numpy()
    is_high = level > np.median(level[affected & sides.after])
    low, high = sides.part("low", affected & ~is_high), sides.part("high", affected & is_high)
    if low is None or high is None:
        return "unknown"
    low_level, high_level = level[affected & ~is_high].mean(), level[affected & is_high].mean()
    as_scale = sign * (low.size + high.size) * (high_level - low_level) / (high_level + low_level)
    found, error = sign * (high.size - low.size), np.hypot(low.standard_error, high.standard_error)
    if found >= max(3 * error, as_scale / 2):
        return "scale"
    return "offset" if as_scale - found >= max(3 * error, as_scale / 2) else "unknown"


def _within(region: Region, rows: pd.DataFrame) -> Mask:
    width_deg = (region.east_deg - region.west_deg) % 360 or 360
    in_belt = rows["latitude"].between(region.south_deg, region.north_deg)
    return np.asarray(in_belt & ((rows["longitude"] - region.west_deg) % 360 < width_deg))


def _change(sums: Floats) -> tuple[Floats, Floats]:
    """From [..., before or after, (count, Σw, Σw·r)]: the change and its standard error; NaN with too few."""
    weight = np.where(sums[..., 0] >= _LEAST_A_SIDE, sums[..., 1], np.nan)
    mean = sums[..., 2] / weight
    return mean[..., 1] - mean[..., 0], np.sqrt((1 / weight).sum(axis=-1))


@cache
def _boxes() -> tuple[list[tuple[int, int, int, int]], Floats]:
    """South, north, west and east of each box, and which cells it holds."""
    arcs = [(0, _SECTORS), *((west, width) for width in range(1, _SECTORS - 3) for west in range(_SECTORS))]
    band, sector = np.divmod(np.arange((len(_LATITUDES_DEG) - 1) * _SECTORS), _SECTORS)
    edges, members, step = [], [], 360 // _SECTORS
    for south, north in combinations(range(len(_LATITUDES_DEG)), 2):
        for west, width in arcs:
            east = (west + width - 1) % _SECTORS + 1
            edges.append((_LATITUDES_DEG[south], _LATITUDES_DEG[north], west * step - 180, east * step - 180))
            members.append((band >= south) & (band < north) & ((sector - west) % _SECTORS < width))
    return edges, np.array(members, float)


def _best_region(sides: _Sides, sign: float) -> Region | None:
    edges, members = _boxes()
    cells = np.zeros((members.shape[1], 2, 3))
    np.add.at(cells, sides.cell, sides.terms)
    inside = np.tensordot(members, cells, 1)
    (size, error), (rest, rest_error) = _change(inside), _change(cells.sum(axis=0) - inside)
    statistic = np.nan_to_num(sign * (size - rest) / np.hypot(error, rest_error))
    # A belt around the Earth is the simpler account, so it wins unless a box is clearly better.
    is_belt = np.array([(west, east) == (-180, 180) for *_, west, east in edges])
    best = int(np.argmax(statistic + is_belt * 0.5))
    whole = _change(cells.sum(axis=0))[0]
    most_elsewhere = min(_REST_SHARE * sign * size[best], max(sign * whole / 2, 3 * rest_error[best]))
    if statistic[best] < _REGION_ERRORS or not sign * rest[best] <= most_elsewhere:
        return None
    within = members[best, sides.cell] > 0
    parts = sides.part("inside", within), sides.part("elsewhere", ~within)
    assert parts[0]
    assert parts[1]
    south, north, west, east = edges[best]
    return Region(south_deg=south, north_deg=north, west_deg=west, east_deg=east, inside=parts[0], elsewhere=parts[1])
