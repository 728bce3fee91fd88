"""Altiwatch's share of the comparison with wavy: the same files and buoys in, matches out, and nothing stored."""

import json
import sys
from itertools import groupby
from pathlib import Path

import numpy as np

from altiwatch.analytics.matching.buoys import match_buoys
from altiwatch.analytics.matching.track import TRACK_COLUMNS, Track
from altiwatch.config.common.stations import Site
from altiwatch.config.settings import Settings
from altiwatch.ingest.tables import Hints
from altiwatch.monitor.pipeline.prepare import Job
from altiwatch.monitor.pipeline.reading import read_all
from altiwatch.store.packing import join_packed, unpacked

buoys, settings, matches = json.loads(Path(sys.argv[2]).read_text()), Settings(), 0
sites = [
    Site(
        station=f"{number:02d}",
        name="",
        start_ms=0,
        latitude_deg=buoy["latitude"],
        longitude_deg=buoy["longitude"],
        anemometer_height_m=10.0,
        coast_distance_km=500.0,
        usable=True,
    )
    for number, buoy in enumerate(buoys)
]
reports = {
    (site.station, "swh"): (np.array(buoy["time_ms"]), np.array(buoy["value"]))
    for site, buoy in zip(sites, buoys, strict=True)
}
jobs = [
    Job(path, "", path.stat().st_size, path.stat().st_mtime_ns) for path in sorted(Path(sys.argv[1]).glob("*/*.nc"))
]
for _, files in groupby(read_all(jobs, settings, Hints()), key=lambda prepared: prepared.job.path.parent):
    packed = join_packed([prepared.tables[0].records for prepared in files])
    packed["file_id"] = np.zeros_like(packed["time_ms"])
    track = Track(unpacked(packed, TRACK_COLUMNS))
    matches += sum(len(pairs["time"]) for _, pairs in match_buoys(track, sites, reports, settings.matching))
print(f"{matches} overpasses")
