"""Overpasses of buoys (Liu et al. 2016), or their nearest records (Wang et al. 2020)."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.analysis import Matching
from ...config.common.stations import Site
from ...config.common.times import MINUTE_MS
from ...config.quantities import PAIRED, VARIABLES
from ..geometry import KM_PER_DEGREE, separation_km, unit_vectors
from ..groups import Indices, after_gap, group_argmin, group_mean, number_runs, run_starts
from ..qc.buoy import wind_at_10m
from .track import Columns, Track, select

# Chosen: a pass crosses the widest circle in three minutes, and the next one comes over an hour later.
OVERPASS_GAP_MS = 10 * MINUTE_MS

# By station and variable: the times and values of the good reports, in time order.
Reports = Mapping[tuple[str, str], tuple[NDArray[Any], NDArray[Any]]]


def match_buoys(
    track: Track, sites: Sequence[Site], reports: Reports, matching: Matching
) -> Iterator[tuple[str, Columns]]:
    """Yield (variable, pairs), one pair for each overpass of a buoy.

    "average" (Liu): the mean of the good records within `buoy_radius_km`, at least `buoy_min_records` of them, against
    the buoy's reports interpolated to the time of the nearest record. One report must lie within `buoy_window_minutes`.
    "nearest" (Wang): the nearest record against the nearest report.

    A buoy's wind is brought to 10 m. `sites` are sorted by station and start, as `station_sites` makes them.
    """
    if not any(site.usable for site in sites):
        return
    table = site_columns(sites)
    hits = records_in_range(track, table, matching.buoy_radius_km)
    for variable in VARIABLES:
        good = select(hits, track.good[variable][hits["record"]])
        if len(good["record"]):
            yield variable, _beside_reports(_overpasses(track, good, table, variable), reports, variable, matching)


def site_columns(sites: Sequence[Site]) -> Columns:
    return {name: np.array([getattr(site, name) for site in sites]) for name in Site.__struct_fields__}


def records_in_range(track: Track, sites: Columns, radius_km: float) -> Columns:
    """Each record within the radius of a usable site while the station lay there, by station and then by time."""
    latitude, longitude = track.records["latitude_deg"], track.records["longitude_deg"]
    moves = np.append(sites["station"][1:] == sites["station"][:-1], False)
    end_ms = np.where(moves, np.roll(sites["start_ms"], -1), np.iinfo(np.int64).max)
    first_ms, last_ms = track.time_ms[[0, -1]] if len(track) else (0, 0)
    usable = np.flatnonzero(sites["usable"] & (sites["start_ms"] <= last_ms) & (end_ms > first_ms))
    reach_deg = radius_km / KM_PER_DEGREE * 1.001
    near = _in_cells_near(latitude, longitude, select(sites, usable), reach_deg)
    near_latitude, near_ms, near_points = (
        latitude[near],
        track.time_ms[near],
        unit_vectors(latitude[near], longitude[near]),
    )
    centres = unit_vectors(sites["latitude_deg"], sites["longitude_deg"])
    found = [(usable[:0], near[:0], np.zeros(0))]
    for site in usable:
        first, stop = np.searchsorted(near_ms, [sites["start_ms"][site], end_ms[site]])
        band = first + np.flatnonzero(np.abs(near_latitude[first:stop] - sites["latitude_deg"][site]) <= reach_deg)
        distance_km = separation_km(near_points[band], centres[site])
        inside = distance_km <= radius_km
        found.append((np.full(inside.sum(), site), near[band[inside]], distance_km[inside]))
    return dict(zip(("site", "record", "distance_km"), map(np.concatenate, zip(*found, strict=True)), strict=True))


def _in_cells_near(latitude: NDArray[Any], longitude: NDArray[Any], sites: Columns, reach_deg: float) -> Indices:
    """A cheap first cut: the records in the one-degree cells that some site's circle touches."""
    cells = np.zeros((181, 360), bool)
    for site_latitude, site_longitude in zip(sites["latitude_deg"], sites["longitude_deg"], strict=True):
        half_width_deg = min(reach_deg / np.cos(np.radians(min(abs(site_latitude) + reach_deg, 90))), 180)
        west, east = np.floor(site_longitude + 180 + np.array([-half_width_deg, half_width_deg])).astype(int)
        rows = slice(max(int(site_latitude + 90 - reach_deg), 0), int(site_latitude + 90 + reach_deg) + 1)
        cells[rows, np.arange(west, east + 1) % 360] = True
    row, column = (latitude + 90).astype(np.int32), (longitude + 180).astype(np.int32)
    return np.flatnonzero(np.hstack([cells, cells[:, :1]]).take(row * 361 + column))  # 180° E is 180° W.


def _overpasses(track: Track, hits: Columns, sites: Columns, variable: str) -> Columns:
    starts = run_starts(sites["station"][hits["site"]]) | after_gap(track.time_ms[hits["record"]], OVERPASS_GAP_MS)
    overpass = number_runs(starts)
    nearest = select(hits, group_argmin(overpass, hits["distance_km"]))
    site = select(sites, nearest["site"])
    return track.average(variable, overpass, hits["record"], len(nearest["site"])) | {
        "site": site["station"],
        "time": track.time_ms[nearest["record"]],
        "latitude": site["latitude_deg"],
        "longitude": site["longitude_deg"],
        "anemometer_height_m": site["anemometer_height_m"],
        "distance_km": group_mean(overpass, hits["distance_km"]),
        "nearest_value": track.values(variable, nearest["record"]),
        "nearest_distance_km": nearest["distance_km"],
        "file_id": track.records["file_id"][nearest["record"]],
    }


def _beside_reports(pairs: Columns, reports: Reports, variable: str, matching: Matching) -> Columns:
    interpolated, nearest, gap_ms = np.full((3, len(pairs["time"])), np.nan)
    for station in np.unique(pairs["site"]):
        if (station, variable) in reports:
            rows = pairs["site"] == station
            interpolated[rows], nearest[rows], gap_ms[rows] = _reports_at(
                pairs["time"][rows], *reports[station, variable], matching.buoy_interpolation_minutes * MINUTE_MS
            )
    height_m = pairs.pop("anemometer_height_m")
    if PAIRED[variable].at_10m:
        interpolated, nearest = wind_at_10m(interpolated, height_m), wind_at_10m(nearest, height_m)
    pairs |= {"reference": interpolated, "nearest_reference": nearest, "time_gap_s": gap_ms / 1000}
    pairs["reference_time"] = pairs["time"] - np.nan_to_num(gap_ms).astype(np.int64)
    window_minutes, least_records = matching.buoy_window_minutes, matching.buoy_min_records
    if matching.buoy_method == "nearest":
        pairs |= {"value": pairs["nearest_value"], "reference": nearest, "distance_km": pairs["nearest_distance_km"]}
        window_minutes = getattr(matching, PAIRED[variable].settings.nearest_window)
        least_records = 1
    return select(pairs, (np.abs(gap_ms) <= window_minutes * MINUTE_MS) & (pairs["record_count"] >= least_records))


def _reports_at(
    time_ms: NDArray[Any], report_ms: NDArray[Any], values: NDArray[Any], reach_ms: float
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """The interpolated value at each time t, the nearest report's value, and t less that report's time, in ms.

    y = y0 + (y1 − y0) (t − t0) / (t1 − t0) between the reports either side. If either lies over `reach_ms` away, y is
    the nearest report's value.
    """
    following = np.searchsorted(report_ms, time_ms)
    before, after = np.maximum(following - 1, 0), np.minimum(following, len(report_ms) - 1)
    since_ms, until_ms = np.abs(time_ms - report_ms[before]), np.abs(report_ms[after] - time_ms)
    nearest = np.where(since_ms <= until_ms, before, after)
    between = values[before] + (values[after] - values[before]) * since_ms / np.maximum(since_ms + until_ms, 1)
    both_in_reach = np.maximum(since_ms, until_ms) <= reach_ms
    return np.where(both_in_reach, between, values[nearest]), values[nearest], time_ms - report_ms[nearest]
