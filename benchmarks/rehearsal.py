"""Hours from a fault's onset to its alert, planted in the real records of six missions and replayed in order.

python benchmarks/rehearsal.py FOLDER... [--onsets DAY...] [--faults NAME...] [--workspace DIR]

The folders hold a few weeks of several missions, such as summer-2021 and august-2021-more. Onsets are in days from the
start of the span that the missions share. It also prints the statistic with nothing planted.
"""

import argparse
import math
import statistics
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np

from altiwatch.analytics.detection.baseline import fit_baseline
from altiwatch.analytics.detection.change_point import likeliest_change
from altiwatch.analytics.detection.detect import level_network
from altiwatch.analytics.detection.network import Instrument
from altiwatch.analytics.planted_fault import PlantedFault
from altiwatch.monitor.analysis.evidence import load_channels, take_inventory
from altiwatch.monitor.pipeline.ingest import ingest_paths
from altiwatch.monitor.pipeline.rehearsal import rehearse
from altiwatch.monitor.pipeline.update import update
from altiwatch.monitor.status import read_status
from altiwatch.monitor.workspace import Workspace
from altiwatch.store.findings import read_findings

FAULTS = {
    "+0.15": PlantedFault(step=0.15),
    "-0.15": PlantedFault(step=-0.15),
    "+0.05": PlantedFault(step=0.05),
    "-0.05": PlantedFault(step=-0.05),
    "+1": PlantedFault(step=1),
    "noise": PlantedFault(noise=0.35),
    "compression": PlantedFault(scale=0.7, above=4),
}


def null_statistics(workspace, missions, start):
    """After every six hours, the statistic of the last 6, 24 and 48 hours, and of the likeliest step at any date."""
    print("Nothing planted: rms of the statistic by window, and the largest that any step reached")
    for variable, (links, names) in take_inventory(workspace.store).items():
        network = level_network(load_channels(workspace.store, variable, links), names)
        for mission in (name for name in missions if name in network.names.values()):
            series = network.differences(Instrument(mission)).between(start.timestamp() * 1e6, math.inf)
            rows, largest = [], 0.0
            for end_us in range(series.time_us[0] + 72 * 3600_000_000, series.time_us[-1], 6 * 3600_000_000):
                window = series.between(0, end_us)
                starts = np.array([window.position(end_us - hours * 3600e6) for hours in (48, 24, 6)])
                if starts[-1] < len(window) and (np.diff(starts) > 0).all():
                    fit = fit_baseline(window)
                    rows.append(fit.scan(starts).statistic / np.sqrt(fit.inflation(len(window) - starts, 1.0)))
                    largest = max(largest, likeliest_change(window).statistic)
            spreads = np.sqrt(np.mean(np.square(rows), axis=0))
            print(
                f"  {variable:5}{mission:12}", "48 h {:.2f}  24 h {:.2f}  6 h {:.2f}".format(*spreads), f"{largest:.1f}"
            )
    with workspace.store.read() as db:
        print(f"  findings: {len(read_findings(db))}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--onsets", nargs="+", type=float, default=[7.25, 8.5, 9.75])
    parser.add_argument("--faults", nargs="*", choices=FAULTS, default=list(FAULTS))
    parser.add_argument("--workspace", type=Path, help="Keep the ingested files here, for another run.")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(arguments.workspace or folder)
        ingest_paths(workspace, arguments.folders)
        update(workspace)
        status = read_status(workspace)
        missions = [name for name in status.missions if "swh" in status.detectable.get(name, {})]
        start = max(status.missions[name].first for name in missions)
        null_statistics(workspace, missions, start)
        print("\nHours to the alert for each onset; ! names another instrument, and - is no alert before the data ends")
        for name in arguments.faults:
            medians, cells = [], []
            for mission in missions:
                onsets = (start + timedelta(days=day) for day in arguments.onsets)
                results = [rehearse(workspace, mission, FAULTS[name], onset=onset) for onset in onsets]
                medians.append(
                    statistics.median(each.hours if each.named == [mission] else math.inf for each in results)
                )
                hours = (
                    f"{each.hours:g}{'!' * (each.named != [mission])}" if each.alerted else "-" for each in results
                )
                cells.append(f"{mission} {'/'.join(hours)}")
            print(
                f"  {name:12} median {statistics.median(medians):g}, worst {max(medians):g}:  {'  '.join(cells)}",
                flush=True,
            )
        workspace.store.close()


if __name__ == "__main__":
    main()
