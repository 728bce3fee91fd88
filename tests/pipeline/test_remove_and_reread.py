"""Removing a file leaves the workspace as if it had never come, and a new reading takes the place of the old."""

import os
import shutil
from datetime import timedelta

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from altiwatch.config.common.times import HOUR_MS, MINUTE_MS, now
from altiwatch.ingest.tables import Hints
from altiwatch.monitor.pipeline import ingest, reread, supersede
from altiwatch.monitor.pipeline.files import find_files, remove_files, reread_files
from altiwatch.monitor.pipeline.prepare import Prepared, prepare
from altiwatch.monitor.pipeline.update import update
from altiwatch.monitor.scheduling.retention import apply_retention
from altiwatch.monitor.workspace import Workspace
from altiwatch.store.records import purge_records
from support.grib_files import message
from support.ready_pairs import build_stepped, write_pairs
from support.tracks import NOON, NOON_MS, straight, write_buoy, write_pass, write_stations
from support.workspaces import new_workspace, run, run_json

BUOY = (30.0, -140.0)
MIDNIGHT_MS = NOON_MS + 12 * HOUR_MS  # It also ends a month.
# What tells of the past, or of the work done, and not of the data.
HISTORY = {"meta", "removed_files", "alerts", "alert_history", "messages", "outbox"}
MYSAT = """[products.mysat]
identify = {{ title = "MySat" }}
mission = "{}"
time = "time"
latitude = "lat"
longitude = "lon"
swh = "{}"
"""


@pytest.fixture(autouse=True)
def _read_in_this_process(monkeypatch):
    def read_all(jobs, own, hints, _):
        return (job if isinstance(job, Prepared) else prepare(job, own, hints) for job in jobs)

    monkeypatch.setattr(ingest, "read_all", read_all)


def every_table(workspace):
    """The count and hash of each table, so that a table which is added later is compared too."""
    with workspace.store.read() as db:
        names = {name for (name,) in db.rows("SELECT table_name FROM duckdb_tables()")} - HISTORY
        queries = (
            f"SELECT '{name}', count(*), sum(hash(t)) FROM (SELECT COLUMNS(lambda c: c <> 'stored_at') FROM {name}) t"
            for name in names
        )
        return {name: rest for name, *rest in db.rows(" UNION ALL ".join(queries))}


def count(workspace, table):
    with workspace.store.read() as db:
        return db.value(f"SELECT count(*) FROM {table}")


def holding(folder, paths):
    workspace = Workspace(folder)
    assert not ingest.ingest_paths(workspace, paths).having("refused")
    update(workspace)
    return workspace


def remove(workspace, path):
    removal = remove_files(workspace, find_files(workspace, [str(path)]))
    update(workspace)
    return removal


def states(folder, *options):
    return {row["name"]: row["state"] for row in run_json(folder, "files", *options)}


def hourly(first_hour, last_hour, level=2.0):
    hours = range(first_hour, last_hour)
    return [(NOON + timedelta(hours=hour), level + 0.3 * np.sin(hour / 9), 6 + hour % 3) for hour in hours]


def write_model(path, value, hours):
    path.write_bytes(b"".join(message(value, run=NOON + timedelta(hours=hour)) for hour in hours))
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Two or more of each kind. The later of two replaces some of the earlier."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)

    def noisy(*arguments, **options):
        records = straight(*arguments, **options)
        return records | {"swh_m": records["swh_m"] + rng.normal(0, 0.1, len(records["swh_m"]))}

    paths = [
        write_pass(folder / "interim.nc", noisy(*BUOY, 20, MIDNIGHT_MS, reach=60)),
        write_pass(folder / "final.nc", noisy(*BUOY, 20, MIDNIGHT_MS + 300, reach=20), level="GDR"),
        write_pass(folder / "crossing.nc", noisy(*BUOY, 110, MIDNIGHT_MS - 20 * MINUTE_MS), "Jason-3"),
        write_pass(folder / "in-grid.nc", noisy(5, 5, time_ms=NOON_MS + 4 * HOUR_MS, reach=10)),
        write_buoy(folder / "41001.txt", hourly(-20, 60, 2.1), realtime=True),
        write_buoy(folder / "41001h2020.txt", hourly(-60, 13)),
        write_stations(folder / "old.xml", {"41001": [("2001-01-01", 30.1, -140)]}),
        write_stations(folder / "new.xml", {"41001": [("2001-01-01", 31, -140), ("2020-01-01", *BUOY)]}),
        write_pairs(folder / "a.csv", 12),
        write_pairs(folder / "b.csv", 12, first=8, bias_m=0.5),
        write_model(folder / "early.grib2", 1.5, (0, 3, 6)),
        write_model(folder / "late.grib2", 2.5, (3, 6, 9)),
    ]
    return {path.name: path for path in paths}


# Each example builds two workspaces. ALTIWATCH_REMOVAL_EXAMPLES asks for a longer search.
@settings(max_examples=int(os.environ.get("ALTIWATCH_REMOVAL_EXAMPLES", "2")))
@given(chosen=st.lists(st.integers(0, 11), min_size=6, unique=True))
def test_removing_one_of_any_files_gives_the_tables_of_never_ingesting_it(files, tmp_path_factory, chosen):
    gone, *others = (list(files.values())[index] for index in chosen)
    workspace = holding(tmp_path_factory.mktemp("with"), [*others[::2], gone, *others[1::2]])
    assert not remove(workspace, gone).to_reread
    assert every_table(workspace) == every_table(holding(tmp_path_factory.mktemp("without"), others))


def test_what_a_file_of_each_kind_replaced_is_restored_or_named(files, tmp_path):
    folder = shutil.copytree(files["a.csv"].parent, tmp_path / "files")
    better = [folder / name for name in ("final.nc", "41001h2020.txt", "new.xml", "b.csv", "late.grib2")]
    worse = {"interim.nc", "41001.txt", "old.xml", "a.csv", "early.grib2"}
    workspace = holding(tmp_path / "with", [folder])
    with workspace.store.read() as db:
        assert db.value("SELECT count(DISTINCT kind) FROM pairs") == 4
        assert db.value("SELECT count(*) FROM neighbourhood_cells")
    (folder / "interim.nc").rename(tmp_path / "interim.nc")
    told = run_json(workspace.root, "files", "remove", *better)
    assert {row["name"] for row in told["restored"]} == worse - {"interim.nc"}
    assert [row["name"] for row in told["to_reread"]] == ["interim.nc"]
    assert states(workspace.root, "--state", "needs reread") == {"interim.nc": "needs reread"}
    run(workspace.root, "ingest", tmp_path / "interim.nc")
    never = holding(tmp_path / "without", [tmp_path / "interim.nc", *set(folder.iterdir()) - set(better)])
    assert every_table(workspace) == every_table(never)


def test_findings_and_alerts_follow(built_once):
    folder = built_once("stepped", build_stepped)
    assert "jump" in {alert["kind"] for alert in run_json(folder, "alerts")}
    assert "b.csv" in run(folder, "files", "remove", folder / "b.csv").stdout
    assert run_json(folder, "changes") == []
    assert "jump" not in {alert["kind"] for alert in run_json(folder, "alerts") if alert["state"] == "firing"}


def test_a_source_does_not_bring_a_file_back_but_a_user_can(tmp_path):
    workspace = Workspace(tmp_path)
    path = write_pairs(workspace.inbox / "a.csv", 4)
    ingest.ingest_paths(workspace, [path], source="inbox")
    (file,) = remove_files(workspace, find_files(workspace, [str(workspace.inbox)])).removed
    copy = shutil.copy(path, workspace.inbox / "again.csv")
    assert len(ingest.ingest_paths(workspace, [path, copy], source="inbox").having("known")) == 2
    assert [each.state for each in find_files(workspace, [str(path)])] == ["removed"]
    reread_files(workspace, find_files(workspace, [str(file.id)]))
    assert [each.state for each in find_files(workspace, [str(path)])] == ["stored"]


def test_a_reread_keeps_its_options_and_a_failed_one_keeps_the_data(tmp_path):
    path, folder = tmp_path / "pairs.csv", tmp_path / "workspace"
    path.write_text("time,altimeter_swh,buoy_swh\n2020-01-01T00:00Z,3,2\n2020-01-02T00:00Z,3,2\n")
    ingest.ingest_paths(Workspace(folder), [path], Hints(mission="hy2b"))
    path.write_text("time,altimeter_swh,buoy_swh\n2020-01-01T00:00Z,2.5,2\n")
    reread_files(Workspace(folder), find_files(Workspace(folder), [str(path)]))
    path.write_text("")
    assert "empty" in run(folder, "files", "reread", path, exit_code=1).stderr
    result = run_json(folder, "stats", "hy2b", "buoys")
    assert (result["n"], result["bias"]) == (1, 0.5)
    assert sorted(row["state"] for row in run_json(folder, "files")) == ["refused", "stored"]
    for wrong in ("nothing.csv", ""):
        run(folder, "files", "remove", path, wrong, exit_code=2)
    assert len(run_json(folder, "files")) == 2


def test_rereading_a_path_spares_the_earlier_files_that_were_there(tmp_path):
    workspace, path = Workspace(tmp_path), tmp_path / "41001.txt"
    for hours in ((0, 10), (5, 15)):
        ingest.ingest_paths(workspace, [write_buoy(path, hourly(*hours), realtime=True)])
    newer, older = find_files(workspace, [str(path)])
    assert [outcome.state for outcome in reread_files(workspace, [newer, older])] == ["stored"]
    assert [outcome.state for outcome in reread_files(workspace, [older])] == ["refused"]
    with workspace.store.read() as db:
        assert db.value("SELECT count(*) FROM buoy_values WHERE variable = 'swh'") == 15


def test_work_that_is_cut_short_loses_nothing_and_is_finished_later(files, tmp_path, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    workspace = Workspace(tmp_path)
    ingest.ingest_paths(workspace, [files["a.csv"], files["b.csv"]])
    with monkeypatch.context() as patch:
        patch.setattr(reread, "ingest_paths", stop)
        with pytest.raises(KeyboardInterrupt):
            remove(workspace, files["b.csv"])
    assert run_json(workspace.root, "stats", "hy2b", "buoys")["n"] == 12
    withdraw = supersede.withdraw
    with monkeypatch.context() as patch:
        patch.setattr(supersede, "withdraw", lambda *arguments: stop(withdraw(*arguments)))
        with pytest.raises(KeyboardInterrupt):
            reread_files(workspace, find_files(workspace, [str(files["a.csv"])]))
    assert count(workspace, "pairs") == 12


def test_changed_product_settings_read_the_files_again_or_name_them(files, tmp_path):
    def heights(workspace):
        with workspace.store.read() as db:
            return dict(db.rows("SELECT name, max(swh_e3) FROM records JOIN files ON id = file_id GROUP BY 1"))

    paths = [tmp_path / name for name in ("here.nc", "gone.nc")]
    for hour, path in enumerate(paths):
        write_pass(path, straight(0, 0, time_ms=NOON_MS + hour * HOUR_MS, swh_m=2.3, reach=5), "", title="MySat")
        with netCDF4.Dataset(path, "a") as file:
            file.createVariable("adaptive", "f8", ("time",))[:] = 2.1
    other = write_pass(tmp_path / "other.nc", straight(0, 0, reach=5))
    folder = new_workspace(tmp_path / "workspace", MYSAT.format("mysat", "swh_ku")).root
    server = holding(folder, [*paths, other])
    paths[1].unlink()
    other.unlink()
    new_workspace(folder, MYSAT.format("newsat", "adaptive"))
    assert states(folder) == {"here.nc": "stored", "gone.nc": "needs reread", "other.nc": "stored"}
    update(server)  # It must not go back to the settings that it started with.
    assert heights(server) == {"here.nc": 2100, "gone.nc": 2300, "other.nc": 2000}
    new_workspace(folder, MYSAT.format("mysat", "swh_ku"))
    assert set(states(folder).values()) == {"stored"}
    assert heights(server) == {"here.nc": 2300, "gone.nc": 2300, "other.nc": 2000}


@pytest.mark.parametrize("name", ["interim.nc", "41001.txt"])
def test_pairs_go_with_their_file_after_retention_has_removed_the_records(files, tmp_path, name):
    workspace = holding(tmp_path, [files[each] for each in ("interim.nc", "crossing.nc", "41001.txt", "old.xml")])
    with workspace.store.write() as db:
        assert purge_records(db, now())
    remove(workspace, files[name])
    with workspace.store.read() as db:
        buoys = db.rows(
            "SELECT mission FROM series WHERE reference = 'buoys' UNION SELECT mission FROM neighbourhood_cells"
        )
        crossings = db.value("SELECT count(*) FROM pairs WHERE kind = 'crossover'")
        evidence = db.value("SELECT count(*) FROM evidence WHERE 'jason2' IN (mission, reference_id)")
    assert (buoys, bool(crossings), bool(evidence)) == (
        ([("jason3",)], False, False) if name == "interim.nc" else ([], True, True)
    )


@pytest.mark.parametrize("name", ["in-grid.nc", "early.grib2"])
def test_a_models_values_along_a_track_go_with_either_file(files, tmp_path, name):
    workspace = holding(tmp_path, [files["in-grid.nc"], files["early.grib2"]])
    with workspace.store.write() as db:
        db.execute("UPDATE files SET stored_at = ?", [now() - timedelta(days=40)])
    apply_retention(workspace)
    assert count(workspace, "model_values")
    remove_files(workspace, find_files(workspace, [str(files[name])]))
    assert [count(workspace, table) for table in ("model_values", "pairs", "series")] == [0, 0, 0]
