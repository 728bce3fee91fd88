"""Speed on real files, beside xarray, wavy and a KD-tree."""

import json
import shutil
import sys
from pathlib import Path

import netCDF4
import numpy as np
from measuring import ALTIWATCH, Row, count_records, fresh, run, side_by_side
from scipy.spatial import KDTree

from altiwatch.analytics.geometry import EARTH_RADIUS_KM
from altiwatch.analytics.matching import crossovers as crossover_module
from altiwatch.analytics.matching.encounters import Line
from altiwatch.analytics.matching.track import MAX_STEP_MS, Track
from altiwatch.config.analysis import Matching
from altiwatch.config.products import Codes, all_products
from altiwatch.config.quantities import STORED, Components
from altiwatch.monitor.workspace import Workspace
from altiwatch.store.buoys import read_reports, read_stations
from altiwatch.store.records import read_records

PASSES = 1000
LOAD_DATASETS = (
    "import pathlib, sys, xarray\nfor path in pathlib.Path(sys.argv[1]).rglob('*.nc'): xarray.load_dataset(path)"
)
# Undecoded times, because xarray cannot decode HY-2B's; that only makes it faster.
LOAD_VARIABLES = """
import json, sys, xarray
for path, groups in json.load(open(sys.argv[1])).items():
    for group, names in groups.items():
        with xarray.open_dataset(path, group=group or None, engine="netcdf4", decode_times=False) as dataset:
            dataset[names].load()
"""
READ_AND_STORE = """
import pathlib, sys
from altiwatch.monitor.pipeline.ingest import ingest_paths
from altiwatch.monitor.workspace import Workspace
assert not ingest_paths(Workspace(sys.argv[1]), [pathlib.Path(sys.argv[2])]).having("refused")
"""


def ingest_summer(options):
    run(ALTIWATCH, "--workspace", fresh(options.scratch / "summer"), "ingest", options.data / "summer-2021")


def summer(options):
    if not (options.scratch / "summer").exists():
        ingest_summer(options)
    return Workspace(options.scratch / "summer")


def floor(listing, store=None):
    run(sys.executable, Path(__file__).with_name("floor_side.py"), listing, *([store] if store else []))


def summer_listing(options):
    listing = options.scratch / "summer.json"
    if not listing.exists():
        listing.write_text(json.dumps(variables_by_group(sorted((options.data / "summer-2021").rglob("*.nc")))))
    return listing


def whole_ingest(options):
    listing = summer_listing(options)
    ours_s, theirs_s, floor_s = side_by_side(
        lambda: ingest_summer(options),
        lambda: run(sys.executable, "-c", LOAD_DATASETS, options.data / "summer-2021"),
        lambda: floor(listing, options.scratch / "floor.duckdb"),
        repeats=5,
    )
    note = f"floor {floor_s:.2f} s, {floor_s / theirs_s:.2f}x"
    yield Row("whole ingest of summer-2021, beside xarray.load_dataset", ours_s, theirs_s, "s", at_most=0.8, note=note)


def level2_passes(options):
    folder, workspace = options.scratch / "level2", options.scratch / "level2-workspace"
    listing = options.scratch / "level2.json"
    if not listing.exists():
        copies = shifted_copies(sorted((options.data / "level2").iterdir()), fresh(folder))
        listing.write_text(json.dumps(variables_by_group(copies)))
    ours_s, theirs_s, floor_s = side_by_side(
        lambda: run(sys.executable, "-c", READ_AND_STORE, fresh(workspace), folder),
        lambda: run(sys.executable, "-c", LOAD_VARIABLES, listing),
        lambda: floor(listing, options.scratch / "floor.duckdb"),
    )
    note = f"floor {floor_s:.2f} s, {theirs_s / floor_s:.1f}x faster"
    yield Row(f"read and store {PASSES:,} Level-2 passes, beside xarray", ours_s, theirs_s, "s", faster=8, note=note)
    run(ALTIWATCH, "--workspace", workspace, "ingest", folder)
    store = Workspace(workspace).store
    records = count_records(store)
    yield Row("disk for each real Level-2 record", store.path.stat().st_size / records, None, "bytes", at_most=20)


def shifted_copies(originals, folder):
    """Copies of each file, each three hours after the last."""
    folder.mkdir()
    for number in range(PASSES):
        original = originals[number % len(originals)]
        path = shutil.copyfile(original, folder / f"{number // len(originals):03d}_{original.name}")
        with netCDF4.Dataset(path, "a") as file:
            file[read_variables(file)["time"]][:] += number // len(originals) * 3 * 3600.0
        yield path


def variables_by_group(paths):
    """The variables that are read, by path and group."""
    listing = {}
    for path in paths:
        groups = listing[str(path)] = {}
        with netCDF4.Dataset(path) as file:
            for group, _, name in (
                variable.rpartition("/") for variable in dict.fromkeys(read_variables(file).values())
            ):
                groups.setdefault(group, []).append(name)
    return listing


def read_variables(file):
    """The variables of the product entry that finds the most of its own in the file."""

    def held(group, prefix=""):
        yield from (prefix + name for name in group.variables)
        for name, inner in group.groups.items():
            yield from held(inner, f"{prefix}{name}/")

    def found(product):
        wanted = {key: getattr(product, key) for key in ("time", "latitude", "longitude", *STORED)}
        wanted |= dict(enumerate(rule.variable for rule in product.flags or ()))
        for key, names in list(wanted.items()):
            if isinstance(names, Components):
                wanted |= {key: names.u, f"{key} v": names.v}
            elif isinstance(names, Codes):
                wanted[key] = names.variable
        options = {key: [names] if isinstance(names, str) else names or () for key, names in wanted.items()}
        return {key: next(iter(own)) for key, names in options.items() if (own := [n for n in names if n in present])}

    present = set(held(file))
    return max(map(found, all_products({}).values()), key=len)


def beside_wavy(options):
    if options.wavy_python is None:
        print("The comparison with wavy is left out: give --wavy-python.", file=sys.stderr)
        return
    store = summer(options).store
    with store.read() as db:
        stations = [station for station in read_stations(db) if station.usable]
        reports = read_reports(db, 0, 2**62).query("variable == 'swh'")
    store.close()
    buoys = [
        {"latitude": own.latitude_deg, "longitude": own.longitude_deg}
        | reports[reports["station"] == own.station][["time_ms", "value"]].to_dict("list")
        for own in stations
    ]
    (options.scratch / "buoys.json").write_text(json.dumps(buoys))
    inputs, printed = (options.data / "summer-2021/altimeter", options.scratch / "buoys.json"), {}

    def side(python, name):
        printed[name] = run(python, Path(__file__).with_name(f"{name}_side.py"), *inputs).splitlines()[-1]

    listing = summer_listing(options)
    ours_s, theirs_s, floor_s = side_by_side(
        lambda: side(sys.executable, "altiwatch"), lambda: side(options.wavy_python, "wavy"), lambda: floor(listing)
    )
    note = f"floor {floor_s:.2f} s, {theirs_s / floor_s:.1f}x faster; {printed['altiwatch']}; {printed['wavy']}"
    yield Row(f"read Level 3 and match {len(buoys)} buoys, beside wavy", ours_s, theirs_s, "s", faster=20, note=note)


def kd_tree_segments(a, b, window_ms, within_km):
    """Stands in for `near_segments`: one query over all records, with time as a fourth axis."""
    # Ten-second gaps are bridged, so a crossing may lie five records, of under 7 km, from the nearest on each track.
    reach = max(within_km, 70) / EARTH_RADIUS_KM
    scaled_times = ((line.track.time_ms - a.track.time_ms[0]) / (window_ms + MAX_STEP_MS) * reach for line in (a, b))
    a_tree, b_tree = (
        KDTree(np.column_stack([line.track.points, time]), balanced_tree=False, compact_nodes=False)
        for line, time in zip((a, b), scaled_times, strict=True)
    )
    near = a_tree.sparse_distance_matrix(b_tree, reach, p=np.inf, output_type="ndarray")
    i, j = (near["i"][:, None] - [0, 0, 1, 1]).ravel(), (near["j"][:, None] - [0, 1, 0, 1]).ravel()
    inside = (i >= 0) & (j >= 0) & (i < a.segments) & (j < b.segments)
    i, j = np.divmod(np.unique(i[inside] * len(b.track) + j[inside]), len(b.track))
    return i[a.joined[i] & b.joined[j]], j[a.joined[i] & b.joined[j]]


def crossovers(options):
    store = summer(options).store
    with store.read() as db:
        records = [read_records(db, mission, 0, 2**62) for mission in ("cryosat2", "jason3")]
    store.close()
    own_search, found = crossover_module.near_segments, {}

    def match(search):
        crossover_module.near_segments = search
        made = crossover_module.match_missions(*(Line(Track(own)) for own in records), Matching())
        found[search] = [(pairs["time"].tolist(), pairs["value"].tolist()) for _, _, pairs, _ in made]
        crossover_module.near_segments = own_search

    times_s = side_by_side(lambda: match(own_search), lambda: match(kd_tree_segments), repeats=5)
    if found[own_search] != found[kd_tree_segments]:
        sys.exit("the KD-tree finds other crossovers")
    note = f"the same {len(found[own_search][0][0])} pairs"
    yield Row("crossovers of CryoSat-2 and Jason-3, beside a KD-tree", *times_s, "s", faster=5, note=note)


def start_up(options):
    workspace = summer(options)
    workspace.store.close()
    help_s, status_s, import_s = side_by_side(
        lambda: run(ALTIWATCH, "--help"),
        lambda: run(ALTIWATCH, "--workspace", workspace.root, "status"),
        lambda: run(sys.executable, "-c", "import duckdb"),
        repeats=10,
    )
    yield Row("altiwatch --help, beside importing duckdb", help_s, import_s, "s", at_most=3)
    yield Row("altiwatch status, beside importing duckdb", status_s, import_s, "s", at_most=3)
