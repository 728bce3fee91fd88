"""Every overpass within 500 km of a buoy, as medians in half-degree cells beside the buoy's five-hour mean."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...config.detection import BUOY_REACH_MS
from ...config.quantities import PAIRED, VARIABLES
from ..geometry import Floats, separation_km, unit_vectors
from ..groups import Indices, after_gap, group_mean, group_median, number_runs, run_starts
from ..matching.buoys import OVERPASS_GAP_MS, Reports, records_in_range
from ..matching.track import Columns, Track, select
from ..qc.buoy import wind_at_10m
from .slots import grouped, last_of

_RADIUS_KM = 500.0
_CELLS_PER_DEGREE = 2
_LEAST_RECORDS = 3  # The fewest whose median ignores a wild one.
_SAME_MOORING_KM = 25.0  # Chosen: half a cell. A buoy that moves further needs a new transfer.


def neighbourhood_cells(
    track: Track, product: Indices, sites: Columns, reports: Reports
) -> Iterator[tuple[str, Columns]]:
    """Yield (variable, rows), a row for each cell of each overpass. `sites` are sorted by station and start.

    Columns: station, mooring, time_ms (the overpass's last record), cell, distance_km, value, buoy, and the
    code of its `product`.
    """
    hits, mooring = records_in_range(track, sites, _RADIUS_KM), _moorings(sites)
    station = number_runs(run_starts(sites["station"]))
    for variable in VARIABLES:
        good = select(hits, track.good[variable][hits["record"]])
        if not len(good["record"]):
            continue
        starts = run_starts(station[good["site"]]) | after_gap(track.time_ms[good["record"]], OVERPASS_GAP_MS)
        overpass = number_runs(starts)
        ends = select(good, last_of(overpass))
        time_ms = track.time_ms[ends["record"]]
        buoy = _buoy_means(sites["station"][ends["site"]], time_ms, reports, variable)
        if PAIRED[variable].at_10m:
            buoy = wind_at_10m(buoy, sites["anemometer_height_m"][ends["site"]])
        cell = _cells(track, good["record"])
        order, group = grouped(overpass, cell)
        last = order[last_of(group)]
        own = overpass[last]
        rows = {
            "station": sites["station"][ends["site"]][own],
            "mooring": mooring[ends["site"]][own],
            "time_ms": time_ms[own],
            "cell": cell[last],
            "distance_km": np.rint(group_mean(group, good["distance_km"][order])),
            "value": group_median(group, track.values(variable, good["record"][order])),
            "buoy": buoy[own],
            "product": product[ends["record"]][own],
        }
        yield variable, select(rows, (np.bincount(group) >= _LEAST_RECORDS) & ~np.isnan(rows["buoy"]))


def _cells(track: Track, record: Indices) -> Indices:
    row = ((track.records["latitude_deg"][record] + 90) * _CELLS_PER_DEGREE).astype(np.int64)
    column = ((track.records["longitude_deg"][record] + 180) * _CELLS_PER_DEGREE).astype(np.int64)
    cell: Indices = row * 360 * _CELLS_PER_DEGREE + column % (360 * _CELLS_PER_DEGREE)
    return cell


def _moorings(sites: Columns) -> Indices:
    """Number each station's places from 0. A site close to an earlier place has that place's number."""
    positions = list(zip(sites["latitude_deg"].tolist(), sites["longitude_deg"].tolist(), strict=True))
    edges = [*np.flatnonzero(run_starts(sites["station"])), len(positions)]
    return np.concatenate([_number_places(tuple(positions[first:stop])) for first, stop in pairwise(edges)])


@lru_cache(maxsize=2000)
def _number_places(positions: tuple[tuple[float, float], ...]) -> Indices:
    points, numbers = unit_vectors(*np.transpose(positions)), []
    places: list[int] = []
    for site, point in enumerate(points):
        near = np.flatnonzero(separation_km(points[places], point) <= _SAME_MOORING_KM)
        numbers.append(near[0] if len(near) else len(places))
        places += [site] * (not len(near))
    return np.array(numbers)


def _buoy_means(station: np.ndarray, time_ms: Indices, reports: Reports, variable: str) -> Floats:
    """The mean of the good reports within 2.5 hours of each time, to 0.001; NaN without one."""
    means = np.full(len(time_ms), np.nan)
    for name in np.unique(station):
        if (name, variable) in reports:
            report_ms, values = reports[name, variable]
            rows = station == name
            first, stop = np.searchsorted(report_ms, [time_ms[rows] - BUOY_REACH_MS, time_ms[rows] + BUOY_REACH_MS + 1])
            # Sums of whole thousandths do not depend on where the reports begin.
            total = np.r_[0, np.cumsum(np.rint(values * 1000).astype(np.int64))]
            means[rows] = np.rint((total[stop] - total[first]) / np.where(stop > first, stop - first, np.nan)) / 1000
    return means
