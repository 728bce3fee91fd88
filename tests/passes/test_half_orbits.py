"""Half orbits, against the agencies' own pass files and the simulator's orbits."""

import re
import shutil
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from altiwatch.analytics.passes.half_orbits import join_pieces, with_missing
from altiwatch.analytics.passes.pieces import summarise_pieces
from altiwatch.config.quantities import STORED
from altiwatch.simulation._orbits import ORBITS
from support.workspaces import run, run_json

START_S = int(datetime(2013, 6, 1, tzinfo=UTC).timestamp())


def passes_of(mission, time_s, cuts=()):
    pieces = []
    for own in filter(len, np.split(time_s, sorted(cuts))):
        records = {quantity.column: np.full(len(own), np.nan) for quantity in STORED.values()}
        records |= {"time_ms": own * 1000, "latitude_deg": ORBITS[mission].position(own)[0].round(5)}
        records |= dict.fromkeys(("swh_flags", "wind_flags"), np.zeros(len(own), np.uint16))
        pieces.append(pd.DataFrame(summarise_pieces(records)))
    return with_missing(join_pieces(pd.concat(pieces).assign(product="", stored_ms=0)))


def seconds_of(mission, count):
    """Every second of so many whole passes, and the index of each one's pass."""
    time_s = np.arange(START_S, START_S + 3400 * (count + 2))
    index = ORBITS[mission].pass_index(time_s)
    whole = (index > index[0]) & (index <= index[0] + count)
    return time_s[whole], index[whole]


@settings(max_examples=20)
@given(
    mission=st.sampled_from(list(ORBITS)),
    lost=st.sets(st.integers(1, 28), max_size=4),
    cuts=st.sets(st.integers(0, 80_000), max_size=6),
    land=st.integers(0, 2500),
)
def test_each_half_orbit_is_one_row_however_files_cut_it(mission, lost, cuts, land):
    time_s, index = seconds_of(mission, 30)
    kept = ~np.isin(index - index[0], list(lost)) & ((time_s - START_S) % 7919 > land)
    passes = passes_of(mission, time_s[kept], cuts)
    assert passes["direction"].tolist() == (1 - 2 * (np.unique(index) % 2)).tolist()
    assert set(np.flatnonzero(passes["missing"])) == lost
    # Up to ten seconds beyond a turning point may stay with the pass before.
    assert passes["records"].to_numpy() == pytest.approx(np.bincount(index[kept] - index[0]), abs=22)
    assert passes["records"].sum() == kept.sum()


def test_a_missing_pass_is_placed_where_it_would_have_flown():
    time_s, index = seconds_of("jason2", 3)
    middle = index == index[0] + 1
    missing = passes_of("jason2", time_s[~middle], [np.argmax(middle)]).query("missing")
    assert missing[["first_ms", "last_ms"]].to_numpy() / 1000 == pytest.approx(time_s[middle][None, [0, -1]], abs=5)


@pytest.mark.parametrize(("latitudes", "longitudes"), [((15, 25), (-165, -150)), ((-70, 70), (-60, 0))])
def test_a_region_misses_no_pass(latitudes, longitudes):
    time_s, _ = seconds_of("saral", 300)
    latitude, longitude = map(pd.Series, ORBITS["saral"].position(time_s))
    passes = passes_of("saral", time_s[latitude.between(*latitudes) & longitude.between(*longitudes)])
    assert len(passes) > 10
    assert not passes["missing"].any()


def test_a_real_pass_file_is_one_half_orbit_and_odd_numbers_ascend(real_data, tmp_path):
    run(tmp_path, "ingest", real_data / "level2")
    numbers = {"hy2b": [349, 355], "jason1": [2], "jason2": [210, 130], "saral": [566], "sentinel6a": [100, 101]}
    for mission, own in numbers.items():
        found = run_json(tmp_path, "passes", mission)
        assert [row["direction"] for row in found] == [("descending", "ascending")[number % 2] for number in own]
        assert sum(row["records"] for row in found) == run_json(tmp_path, "status")["missions"][mission]["records"]
    # From the files' own variables, read with netCDF4: HY-2B's median angle is 0.04 deg², and Sentinel-3 was in SAR.
    assert run_json(tmp_path, "passes", "hy2b")[0]["mispointing_deg2"] == pytest.approx(0.04, abs=0.002)
    assert run_json(tmp_path, "passes", "sentinel3a")[0]["sar_share"] == 1
    assert len(run_json(tmp_path, "passes", "sentinel6a", "--start", "2023-12-17T01:30")) == 1
    assert (
        "must lie after"
        in run(tmp_path, "passes", "hy2b", "--start", "2021-01-01", "--end", "2020-01-01", exit_code=2).stderr
    )


def test_a_lost_file_of_three_hours_shows_until_it_comes(real_data, tmp_path):
    files = sorted((real_data / "summer-2021").rglob("*_j3_20210820T*.nc"))
    lost, folder = files.pop(3), tmp_path / "workspace"
    start = datetime.strptime(re.search(r"_(\d{8}T\d{6})_", lost.name)[1], "%Y%m%dT%H%M%S").replace(tzinfo=UTC)
    run(folder, "ingest", *files)
    missing = run_json(folder, "passes", "jason3", "--missing")
    assert len(missing) in (2, 3)  # Three hours hold 3.2 half orbits of 56 minutes.
    for row in missing:
        middle = datetime.fromisoformat(row["start"]) + timedelta(minutes=28)
        assert start < middle < start + timedelta(hours=3)
        assert (row["records"], row["good"], row["missing"]) == (0, 0, True)
    late = shutil.copy(lost, tmp_path)
    run(folder, "ingest", late)
    assert run_json(folder, "passes", "jason3", "--missing") == []
    run(folder, "files", "remove", late)
    assert run_json(folder, "passes", "jason3", "--missing") == missing
