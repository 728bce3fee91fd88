"""From stored points to the series that are watched: one of the level, and one of high values alone."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...config.missions import BUOYS
from ...config.quantities import Comparison
from ..evidence.slots import SLOT_MS
from ..matching.track import Columns, select
from .alarms import label_codes
from .network import LinkKey
from .series import NO_SITE, PAIR_MEMORY, Floats, Integers, Mask, Series, build_series, label_code

# Tuned on August 2021: a slot's mean covers many seas, so little of its error lasts for days.
_MEMORY = {"crossing": 0.016, "high crossing": 0.016}
# Derived: the oceans hold some 150 regions of a model's error, and two hours of track cross about 35 of them.
_MEMORY |= {"model": 0.2, "high model": 0.2}
_LABELS = ("kind", "site", "product", "reference_product")
_WIDE_PER_STRICT = 4  # A strict crossover has about a quarter of the variance of a wide pair.


class Channels(NamedTuple):
    """One mission against one reference."""

    level: Series
    high: Series  # A change in it grows in step with the level's excess, and is sized at `Comparison.typical_high`.
    stations: frozenset[str]
    products: frozenset[str]


def channels_of(keys: Sequence[LinkKey], points: pd.DataFrame, comparison: Comparison) -> list[Channels]:
    """The channels of each (mission, reference). A point's `link` is its place among these keys.

    The other columns are time_us, difference, level, scale, pairs, kind, site, mooring, product and reference_product.
    Pairs have no scale of their own. Theirs is taken as √((2 floor)² + (0.04 · variability · level)²), which is 0.13 m
    in a sea of 2 m, as the published comparisons with buoys find.
    """
    columns: Columns = {name: points[name].to_numpy("int64") for name in ("link", "time_us", "pairs", "mooring")}
    columns |= {name: points[name].to_numpy(float, na_value=np.nan) for name in ("difference", "level", "scale")}
    columns |= {name: label_codes(points[name]) for name in _LABELS}
    names = {label_code(name): name for column in _LABELS for name in points[column].dropna().unique()}
    usual = np.hypot(
        2 * comparison.floor, 0.04 * comparison.variability * columns["level"].clip(0, 10 * comparison.high)
    )
    columns["scale"] = np.where(np.isnan(columns["scale"]), usual, columns["scale"])
    shares = [_is_kind(columns, kind) for kind in _MEMORY], list(_MEMORY.values())
    columns["memory"] = np.select(*shares, PAIR_MEMORY)
    order = np.argsort(columns["link"], kind="stable")
    parts = np.split(order, np.searchsorted(columns["link"][order], np.arange(1, len(keys))))
    return [_channels(*key, select(columns, rows), names, comparison) for key, rows in zip(keys, parts, strict=True)]


def _channels(mission: str, reference: str, points: Columns, names: dict[int, str], comparison: Comparison) -> Channels:
    points = select(points, ~_counted_twice(points))
    site = points["site"] if reference == BUOYS else np.full(len(points["site"]), NO_SITE)
    columns = {name: points[name] for name in ("scale", "memory", "pairs", "product")} | {
        # A buoy that has moved has another transfer, and so another offset.
        "link": label_code(f"{mission} {reference}") + points["kind"] + points["mooring"] * site,
        "counterpart_product": points["reference_product"],
        "site": site,
    }

    def series(rows: Mask, effect: Floats) -> Series:
        time_us, difference, level = (points[name][rows] for name in ("time_us", "difference", "level"))
        others = select(columns, rows) | {"effect": effect[rows]}
        return build_series(time_us, difference, level, counterpart=label_code(reference), **others)

    def named(codes: Integers) -> frozenset[str]:
        return frozenset(names.get(code, "") for code in np.unique(codes).tolist())

    excess = (points["level"] - comparison.high) / (comparison.typical_high - comparison.high)
    return Channels(
        series(~_is_kind(points, "high crossing", "high model"), np.ones(len(excess))),
        series((excess > 0) & ~_is_kind(points, "noise"), excess.clip(max=10)),
        named(site) - {""},
        named(np.r_[points["product"], points["reference_product"]]),
    )


def _is_kind(points: Columns, *kinds: str) -> Mask:
    found: Mask = reduce(np.logical_or, [points["kind"] == label_code(kind) for kind in kinds])
    return found


def _counted_twice(points: Columns) -> Mask:
    """Strict pairs and wider evidence of one slot and site share their records, so only the better of them counts.

    At a buoy that is a close pair, then the neighbourhood, then a distant pair.
    """
    slot = np.unique(points["time_us"] // (SLOT_MS * 1000) * 2**32 + points["site"], return_inverse=True)[1]

    def in_slot(counts: Mask | Integers) -> Floats:
        return np.asarray(np.bincount(slot, counts)[slot], float)

    strict, wide = _is_kind(points, "crossover", "tandem"), _is_kind(points, "crossing")
    close, around, distant = (_is_kind(points, kind) for kind in ("buoy", "neighbourhood", "distant buoy"))
    few = in_slot(wide * points["pairs"]) < _WIDE_PER_STRICT * in_slot(strict)
    overpass_twice = (around & (in_slot(close) > 0)) | (distant & (in_slot(around) > 0))
    return np.asarray((strict & ~few) | (wide & few) | overpass_twice)
