"""How often an alert's explanation is right, for faults planted in the real comparisons of a workspace.

python benchmarks/extent.py WORKSPACE
"""

import sys
from collections import Counter, defaultdict

import numpy as np

from altiwatch.analytics.passes.extent import find_extent
from altiwatch.config.common.times import DAY_MS, to_ms
from altiwatch.monitor.workspace import Workspace
from altiwatch.store.comparisons import read_stretches
from altiwatch.store.summaries import read_missions

FAULTS = {
    "none": lambda rows: 0.0,
    "+0.15 m everywhere": lambda rows: 0.15,
    "+8% everywhere": lambda rows: 0.08 * rows["level"],
    "+0.3 m south of 40°S": lambda rows: 0.3 * (rows["latitude"] < -40),
    "+0.3 m in the North Atlantic": lambda rows: 0.3 * ((rows["latitude"] > 20) & rows["longitude"].between(-90, 0)),
    "+0.3 m ascending": lambda rows: 0.3 * (rows["direction"] > 0),
}
DAYS_BEFORE_THE_END, DAYS_AFTER = (3, 5, 7, 9, 11), (1, 3)


def main(folder):
    counts = defaultdict(Counter)
    with Workspace(folder, create=False).store.read() as db:
        for mission in read_missions(db):
            end_ms = to_ms(mission.last)
            stretches = read_stretches(db, mission.mission, "swh", end_ms - 30 * DAY_MS, end_ms)
            for onset_ms in end_ms - DAY_MS * np.array(DAYS_BEFORE_THE_END):
                if (stretches["time_ms"] < onset_ms - 3 * DAY_MS).sum() < 100:
                    continue
                for days in DAYS_AFTER:
                    rows = stretches[stretches["time_ms"] < onset_ms + days * DAY_MS]
                    for name, fault in FAULTS.items():
                        error = (rows["time_ms"] >= onset_ms) * fault(rows)
                        planted = rows.assign(difference=rows["difference"] + error, level=rows["level"] + error / 2)
                        extent = find_extent(planted, onset_ms, 1)
                        only = extent.by_direction and extent.by_direction.only
                        counts[name, days].update(["cases", extent.verdict, f"form {extent.form}", f"only {only}"])
    columns = ["cases", "global", "regional", "form offset", "form scale", "only ascending", "only descending"]
    print("| Planted | Days since |", " | ".join(columns), "|")
    for (name, days), own in sorted(counts.items(), key=lambda item: list(FAULTS).index(item[0][0])):
        print(f"| {name} | {days} |", " | ".join(str(own[column]) for column in columns), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
