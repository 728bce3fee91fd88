"""Wide crossings: two missions over nearly the same sea, hours and tens of kilometres apart."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...config.common.times import HOUR_MS
from ...config.detection import CROSSING_REACH_MS
from ...config.quantities import PAIRED, VARIABLES
from ..geometry import EARTH_RADIUS_KM, Floats, length, separation_km
from ..groups import Indices, group_argmin, number_runs, run_starts
from ..matching.track import Columns, Track, place, select
from .slots import SLOT_MS, grouped, huber_mean, last_of, weighted_mean

_MEAN_MS = 15_000  # About 100 km of track.
_LEAST_RECORDS = 10
# Tuned on August 2021: a mission's six-hour mean is a fifth less noisy than with 6 hours and 80 km.
_REACH_HOURS, _REACH_KM = (CROSSING_REACH_MS - SLOT_MS) / HOUR_MS, 120.0
# Measured on August 2021: neighbouring pairs share their weather, so a mean is twice as noisy as their variances say.
_SHARED_WEATHER = 2.0


def track_means(track: Track, product: Indices) -> Columns:
    """Means over every 15 s: time_ms (of the last record), point, product, and each variable.

    A variable is NaN with under 10 good records. `product` holds a code for each record.
    """
    record = np.flatnonzero(np.any([track.good[variable] for variable in VARIABLES], axis=0))
    group = number_runs(run_starts(track.time_ms[record] // _MEAN_MS))
    counts, last = np.bincount(group), record[last_of(group)]
    point = np.stack([np.bincount(group, axis) for axis in track.points[record].T], axis=-1).astype(float)
    means = {"time_ms": track.time_ms[last], "point": point / length(point)[:, None], "product": product[last]}
    for variable in VARIABLES:
        good = track.good[variable][record]
        used = np.bincount(group, good)
        total = np.bincount(group, np.where(good, track.values(variable, record), 0))
        means[variable] = total / np.where(used >= _LEAST_RECORDS, used, np.nan)
    return select(means, counts >= _LEAST_RECORDS)


def relative_variance(distance_km: Floats, hours: Floats) -> Floats:
    """How much the sea differs between two means: 0.018² + (0.00065 · km)² + 0.022² · hours^1.6.

    It is in units of the wave height squared, and was fitted to a global month of six missions' Level 3 records.
    """
    return np.asarray(0.018**2 + (0.00065 * distance_km) ** 2 + 0.022**2 * hours**1.6)


def wide_crossings(missions: Sequence[Columns]) -> Iterator[tuple[str, Columns]]:
    """Yield (variable, pairs), from each mission's `track_means`. A pair's difference is mission − reference.

    Both are given as places in `missions`, the lower first. Each mean is paired with the best of every other mission's
    earlier ones, so a pair is known at its own time. With H the mean of both sides, its variance is
    floor² + (variability · H)² · `relative_variance`.
    """
    if sum(len(own["time_ms"]) > 0 for own in missions) < 2:
        return
    means = {name: np.concatenate([own[name] for own in missions]) for name in missions[0]}
    mission = np.repeat(np.arange(len(missions)), [len(own["time_ms"]) for own in missions])
    all_i, all_j, choice, all_relative = _neighbours(means, mission)
    for variable in VARIABLES:
        values, comparison = means[variable], PAIRED[variable].comparison
        known = np.flatnonzero(~np.isnan(values[all_i] + values[all_j]))
        best = known[group_argmin(choice[known], all_relative[known])]
        i, j = all_i[best], all_j[best]
        level = (values[i] + values[j]) / 2
        pairs = {
            "mission": mission[i],
            "reference": mission[j],
            "product": means["product"][i],
            "reference_product": means["product"][j],
            "time_ms": np.maximum(means["time_ms"][i], means["time_ms"][j]),
            "difference": values[i] - values[j],
            "level": level,
            "variance": comparison.floor**2 + (comparison.variability * level) ** 2 * all_relative[best],
            "lead_ms": means["time_ms"][i] - means["time_ms"][j],
        }
        yield variable, pairs | place(means["point"][i] + means["point"][j])


def crossing_points(pairs: Columns, variable: str) -> Iterator[tuple[str, Columns]]:
    """Yield (kind, points), with a point for each slot of two missions' `wide_crossings`.

    The kind is "crossing" for seas up to `high`. Above, it is "high crossing", which weights a pair by H − high as
    well: that suits an error that grows with height.
    """
    excess = pairs["level"] - PAIRED[variable].comparison.high
    for kind, rows in (("crossing", excess <= 0), ("high crossing", excess > 0)):
        if rows.any():
            yield kind, _slot_points(select(pairs | {"effect": np.where(excess > 0, excess, 1.0)}, rows))


def _neighbours(means: Columns, mission: Indices) -> tuple[Indices, Indices, Indices, Floats]:
    """Means i < j of two missions within reach, a number for each set to choose from, and their relative variance.

    A set is one mean's earlier partners of one other mission. The sets come in time order.
    """
    from scipy.spatial import KDTree  # It takes 0.2 s to import, and one mission alone has no need of it.

    point, time_ms = means["point"], means["time_ms"]
    scaled = np.column_stack([point * (EARTH_RADIUS_KM / _REACH_KM), time_ms / (_REACH_HOURS * HOUR_MS)])
    i, j = KDTree(scaled, balanced_tree=False).query_pairs(1.415, output_type="ndarray").T
    i, j = i[mission[i] != mission[j]], j[mission[i] != mission[j]]
    distance_km, hours = separation_km(point[i], point[j]), (time_ms[i] - time_ms[j]) / HOUR_MS
    later, earlier = np.where(hours >= 0, i, j), np.where(hours >= 0, j, i)
    choice = (time_ms[later] * 256 + mission[later]) * 256 + mission[earlier]
    kept = np.flatnonzero((distance_km <= _REACH_KM) & (np.abs(hours) <= _REACH_HOURS))
    kept = kept[np.lexsort((earlier[kept], choice[kept]))]
    return i[kept], j[kept], choice[kept], relative_variance(distance_km[kept], np.abs(hours[kept]))


def _slot_points(pairs: Columns) -> Columns:
    """The weighted robust mean of each slot, with weights w = effect / variance and scale 2 √(Σ w² variance) / Σ w."""
    labels = ("mission", "reference", "product", "reference_product")
    order, slot = grouped(pairs["time_ms"] // SLOT_MS, *(pairs[name] for name in labels))
    pairs = select(pairs, order)
    weights, last = pairs["effect"] / pairs["variance"], last_of(slot)
    variance = np.bincount(slot, weights**2 * pairs["variance"])
    return {name: pairs[name][last] for name in ("time_ms", *labels)} | {
        "difference": huber_mean(slot, pairs["difference"], np.sqrt(pairs["variance"]), weights),
        "level": weighted_mean(slot, pairs["level"], weights),
        "scale": _SHARED_WEATHER * np.sqrt(variance) / np.bincount(slot, weights),
        "pairs": np.bincount(slot),
    }
