"""The notebook API, on the demo's simulated year."""

import runpy
import shutil
import subprocess
import sys
from datetime import date, datetime, timedelta, timezone
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from altiwatch.analytics import detect_changes
from altiwatch.config.common.json_text import plain
from altiwatch.monitor import AltiwatchError, open_workspace
from support.demo import build_demo
from support.server import serving, wait_for
from support.workspaces import new_workspace, run, run_json

EXAMPLE = Path(__file__).parents[2] / "examples" / "notebook.py"
DAY = {"start": "2013-05-01", "end": "2013-05-02"}


@pytest.fixture(scope="module")
def demo(built_once):
    """Shared by the tests that change nothing."""
    return open_workspace(built_once("demo", build_demo))


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return open_workspace(new_workspace(tmp_path_factory.mktemp("empty")).root)


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_stats_are_those_of_the_command_and_of_the_pairs(demo):
    choices = {"start": "2013-04-15", "calibration": "published"}
    stats, pairs = demo.stats("HY-2A", "Jason-2", **choices), demo.pairs("HY-2A", "Jason-2", **choices)
    command = run_json(demo.path, "stats", "hy2a", "jason2", "--start", "2013-04-15", "--calibration", "published")
    assert plain(stats) == command
    assert stats.n == len(pairs) > 100
    assert stats.intervals["bias"][0] < stats.bias < stats.intervals["bias"][1]
    assert pairs["difference"].mean() == pytest.approx(stats.bias)
    assert (pairs["value"] > pairs["raw_value"]).mean() > 0.9


def test_pairs_have_the_columns_of_an_export_and_suit_the_detector(demo, tmp_path):
    run(demo.path, "export", "pairs", "hy2a", "buoys", "--output", tmp_path / "pairs.parquet")
    exported, pairs = pd.read_parquet(tmp_path / "pairs.parquet"), demo.pairs("hy2a")
    assert list(pairs)[:7] == ["time", "latitude", "longitude", "site", "value", "reference", "difference"]
    pd.testing.assert_frame_equal(pairs, exported[list(pairs)], check_dtype=False)
    assert (pairs.attrs["unit"], demo.pairs("hy2a", variable="wind").attrs["unit"]) == ("m", "m/s")
    assert abs(detect_changes(pairs)[0].time - pd.Timestamp("2013-04-13T00:00Z")) < pd.Timedelta(days=15)


def test_records_are_those_of_an_export_and_can_be_saved(demo, tmp_path):
    period = ["--start", DAY["start"], "--end", DAY["end"]]
    run(demo.path, "export", "records", "hy2a", *period, "--calibration", "published", "-o", tmp_path / "export.nc")
    records = demo.records("HY-2A", **DAY, calibration="published")
    records.to_netcdf(tmp_path / "saved.nc")
    for name in ("export.nc", "saved.nc"):
        on_file = xr.load_dataset(tmp_path / name)
        xr.testing.assert_allclose(records.drop_vars("product"), on_file.drop_vars("product"))
    assert records.sizes["time"] > 1000
    assert records["swh_calibrated"].attrs["standard_name"] == "sea_surface_wave_significant_height"
    assert (records["wind"].attrs["units"], records["latitude"].attrs["units"]) == ("m s-1", "degrees_north")
    assert "swh" not in demo.records("hy2a", variable="wind", **DAY)


def test_changes_alerts_and_status_are_those_of_the_commands(demo):
    changes = demo.changes("HY-2A", include_candidates=True)
    assert plain(changes.drop(columns="simulated")) == run_json(demo.path, "changes", "hy2a", "--all")
    assert 0 < len(demo.changes("hy2a")) < len(changes)
    assert plain(demo.alerts()) == run_json(demo.path, "alerts")
    assert demo.alerts("HY-2A")["kind"].tolist() == ["jump"]
    assert demo.alerts("cryosat2").empty
    status, command = plain(demo.status()), run_json(demo.path, "status")
    for mission in (*status["missions"].values(), *command["missions"].values()):
        del mission["age_s"]
    assert status == command
    assert demo.status()["files"]["refused"] == 0


def test_empty_results_keep_their_columns(demo, empty):
    for table in ("changes", "alerts"):
        none, some = getattr(empty, table)(), getattr(demo, table)()
        assert (none.empty, some.empty) == (True, False)
        assert none.dtypes.to_dict() == some.dtypes.to_dict()
        assert none["time"].dt.tz is not None
    pairs, stats = empty.pairs("hy2a"), empty.stats("hy2a")
    assert (len(pairs), list(pairs)) == (0, list(demo.pairs("hy2a", **DAY)))
    assert (stats.n, np.isnan(stats.bias)) == (0, True)
    assert pairs.attrs["notes"] == stats.notes
    assert "No HY-2A records are stored" in stats.notes[0]


def test_simulated_data_is_labelled(demo, empty):
    assert "SIMULATED" in repr(demo)
    assert demo.records("hy2a", **DAY).attrs["title"].startswith("SIMULATED DATA")
    assert all(table["simulated"].all() for table in (demo.pairs("hy2a"), demo.changes(), demo.alerts()))
    assert (demo.simulated, demo.stats("hy2a").simulated, demo.status()["simulated"]) == (True, True, True)
    assert (empty.simulated, "SIMULATED" in repr(empty)) == (False, False)


def test_a_time_may_be_given_in_any_type(demo):
    times = demo.pairs("hy2a", "jason2")["time"]
    expected = times[times >= "2013-05-01T00:00Z"].tolist()
    for start in (
        "2013-05-01",
        date(2013, 5, 1),
        datetime.fromisoformat("2013-05-01"),
        datetime(2013, 4, 30, 12, tzinfo=timezone(timedelta(hours=-12))),
        pd.Timestamp("2013-05-01 09:00", tz="Asia/Tokyo"),
        np.datetime64("2013-05-01T00:00:00.000000000"),
    ):
        assert demo.pairs("hy2a", "jason2", start=start)["time"].tolist() == expected, start
    assert demo.pairs("hy2a", "jason2", start=expected[0], end=expected[2])["time"].tolist() == expected[:2]


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("pairs", {"mission": "jasn2"}, "did you mean jason2"),
        ("alerts", {"mission": "jasn2"}, "did you mean jason2"),
        ("stats", {"reference": "bouys"}, "did you mean buoys"),
        ("records", {"variable": "height"}, "variable must be"),
        ("records", {"start": "2020-01-01"}, "no records in this period"),
        ("pairs", {"start": "last week"}, "not a date"),
        ("pairs", {"start": pd.NaT}, "not a date"),
        ("pairs", {"start": 2013}, "not a time"),
        ("stats", {"start": "2013-02-01", "end": "2013-01-01"}, "start before it ends"),
    ],
)
def test_a_wrong_argument_is_refused_with_its_cause(demo, method, arguments, message):
    with pytest.raises(AltiwatchError, match=message):
        getattr(demo, method)(**{"mission": "hy2a"} | arguments)


def test_a_folder_that_is_no_workspace_is_left_as_it_is(tmp_path):
    for name in ("bare", "other"):
        (tmp_path / name).mkdir()
    (tmp_path / "other" / "altiwatch.duckdb").write_text("not a store")
    before = contents(tmp_path)
    for path in (
        tmp_path / "missing",
        tmp_path / "bare",
        tmp_path / "other",
        tmp_path / "other" / "altiwatch.duckdb",
        None,
    ):
        with pytest.raises(AltiwatchError, match=r"not a workspace|is damaged"):
            open_workspace(path)
    assert contents(tmp_path) == before


def test_reading_changes_nothing_even_after_a_change_of_settings(demo, tmp_path):
    shutil.copy(demo.path / "altiwatch.duckdb", tmp_path)
    workspace = open_workspace(tmp_path)
    (tmp_path / "altiwatch.toml").write_text("[matching]\nbuoy_radius_km = 25\n")
    before = contents(tmp_path)
    with pytest.warns(UserWarning, match="do not yet follow") as caught:
        pairs = workspace.pairs("hy2a")
    assert caught[0].filename == __file__
    assert len(pairs) == demo.stats("hy2a").n
    assert contents(tmp_path) == before


def test_the_store_is_free_after_each_call_even_a_failed_one(empty):
    def tables():
        # DuckDB refuses this while any read-only connection to the file is open.
        with duckdb.connect(empty.path / "altiwatch.duckdb") as connection:
            return connection.execute("SHOW TABLES").fetchall()

    open_workspace(empty.path)
    assert tables()
    empty.status()
    assert tables()
    with pytest.raises(AltiwatchError):
        empty.records("hy2a")
    assert tables()


@pytest.mark.filterwarnings("ignore:These results do not yet follow")
def test_it_follows_what_a_running_server_stores(tmp_path):
    own = new_workspace(tmp_path / "workspace", simulated=True)
    own.store.close()
    rows = [f"2013-05-{day:02}T12:00Z,{2.1 + day / 10:.2f},{2 + day / 10:.2f}\n" for day in range(1, 21)]
    (tmp_path / "pairs.csv").write_text("".join(["# simulated\ntime,hy2a,buoy\n", *rows]))
    with serving(own.root) as server:
        workspace = open_workspace(own.root)
        assert workspace.pairs("hy2a").empty
        (tmp_path / "pairs.csv").rename(own.inbox / "pairs.csv")
        wait_for(lambda: workspace.stats("hy2a").n, deadline_s=60)
        stats, served = workspace.stats("hy2a"), server.get("api/v1/stats?mission=hy2a&reference=buoys").json()
    assert (stats.n, stats.bias) == (served["n"], served["bias"]) == (20, pytest.approx(0.1))


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, altiwatch.monitor as m; print('open_workspace' in dir(m), {'numpy', 'duckdb'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True set()\n"


def test_the_example_runs(demo, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [str(EXAMPLE), str(demo.path)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    printed = capsys.readouterr().out
    assert "SIMULATED DATA" in printed
    assert f"raw: bias {demo.stats('hy2a').bias:+.3f} m" in printed
    assert "HY-2A wave height jumped" in printed
