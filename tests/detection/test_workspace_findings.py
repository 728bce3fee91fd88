"""From files to stored changes, findings and exclusions."""

from datetime import UTC, datetime, timedelta

import pytest

from altiwatch.config.common.findings import Finding
from altiwatch.monitor.analysis import evidence
from altiwatch.monitor.analysis.exclusions import exclude_station, lift_exclusions
from altiwatch.monitor.pipeline import detection, stored_archive
from altiwatch.monitor.pipeline.buoy_exclusions import faulty_spans
from altiwatch.monitor.pipeline.detection import refresh_findings
from altiwatch.store.exclusions import read_exclusions
from altiwatch.store.findings import read_changes, read_findings
from altiwatch.store.pairs import read_pairs, recount_series
from support.difference_series import START, day_of
from support.networks import network_pairs, step
from support.workspaces import new_workspace, run, run_json


def stored(workspace, read=read_findings, **options):
    with workspace.store.read() as db:
        return read(db, **options)


def ingest_days(workspace, frames, first, last):
    paths = []
    for (mission, _), frame in frames.items():
        rows = frame[day_of(frame["time"]).between(first, last)].assign(mission=mission)
        paths.append(workspace.root / f"{mission}-{first}.csv")
        names = {"value": "altimeter_swh", "reference": "buoy_swh", "site": "station"}
        rows.rename(columns=names).to_csv(paths[-1], index=False)
    run(workspace.root, "ingest", *paths)


def buoy_pairs(faults):
    return network_pairs(0, 300, faults, missions=("hy2a", "jason2"), stations=5, crossovers=False)


def test_a_bad_buoy_is_left_out_until_a_user_takes_it_back(tmp_path):
    workspace, frames = new_workspace(tmp_path), buoy_pairs({"S2": step(150, 0.6)})
    ingest_days(workspace, frames, 0, 200)
    (first,), (exclusion,) = stored(workspace), stored(workspace, read_exclusions)
    assert (first.station, exclusion.station, exclusion.start) == ("S2", "S2", first.time)
    kept = stored(workspace, read_pairs, mission="hy2a", reference="buoys", variable="swh")
    assert kept[kept["site"] == "S2"]["time"].max() < first.time

    ingest_days(workspace, frames, 200, 250)
    assert [each.id for each in stored(workspace)] == [first.id]
    lift_exclusions(workspace, "S2")
    ingest_days(workspace, frames, 250, 300)
    assert stored(workspace, read_exclusions) == []

    exclude_station(workspace, "S2", "adrift")
    refresh_findings(workspace)
    assert stored(workspace) == []
    lift_exclusions(workspace, "S2")
    refresh_findings(workspace)
    assert [each.id for each in stored(workspace)] == [first.id]
    assert stored(workspace, read_exclusions) == []


@pytest.mark.parametrize(
    ("size", "others_until", "excluded_days"),
    [(0.6, 300, (150, None)), (0.6, 200, (150, 200)), (0.6, 140, None), (0.09, 300, None)],
    ids=["others remain", "others end", "the last buoy", "too small to matter"],
)
def test_a_blamed_buoy_is_left_out_only_while_it_matters_and_others_remain(tmp_path, size, others_until, excluded_days):
    workspace = new_workspace(tmp_path)
    frames = {key: f[(f["site"] == "S2") | (day_of(f["time"]) < others_until)] for key, f in buoy_pairs({}).items()}
    ingest_days(workspace, frames, 0, 300)
    onset = START + timedelta(days=150)
    blame = {"id": "x", "subject": "buoy", "mission": None, "station": "S2", "variable": "swh", "kind": "jump"}
    finding = Finding(**blame, time=onset, detected_at=onset, size=size, size_low=size, size_high=size, p_value=0)
    with workspace.store.read() as db:
        days = [(day_of(span.start), span.until and day_of(span.until)) for span in faulty_spans(db, [finding])]
    assert days == ([pytest.approx(excluded_days, abs=2)] if excluded_days else [])


def test_a_rehearsal_plants_in_ready_pairs_too(tmp_path):
    ingest_days(new_workspace(tmp_path), buoy_pairs({}), 0, 200)
    result = run_json(tmp_path, "rehearse", "hy2a", "--step", "2", "--onset", "2015-06-01")
    assert (result["alerted"], result["named"][0], result["hours"] < 120) == (True, "hy2a", True)


def test_the_caches_of_series_are_bounded(tmp_path, monkeypatch):
    for module in (evidence, stored_archive):
        monkeypatch.setattr(module, "MAX_CACHED_POINTS", 500)
    monkeypatch.setattr(stored_archive, "_cache", stored_archive._RecentPeriods())
    ingest_days(new_workspace(tmp_path), buoy_pairs({}), 0, 200)
    assert run_json(tmp_path, "bias")
    assert 0 < sum(len(channels.level) for _, channels in evidence._cache.values()) <= 500
    assert 0 < sum(map(len, stored_archive._cache._periods.values())) <= 500


def test_arrival_order_does_not_matter_and_unchanged_series_are_not_read(tmp_path, monkeypatch):
    frames = buoy_pairs({"jason2": step(150, 0.2)})
    at_once, piecemeal = new_workspace(tmp_path / "a"), new_workspace(tmp_path / "b")
    ingest_days(at_once, frames, 0, 300)
    for span in ((200, 300), (0, 100), (100, 200)):
        ingest_days(piecemeal, frames, *span)
    assert stored(at_once, read_changes, include_candidates=True) == stored(
        piecemeal, read_changes, include_candidates=True
    )
    assert stored(at_once) == stored(piecemeal) != []

    version = at_once.store.version()
    monkeypatch.setattr(detection, "detect_variable", lambda *_: pytest.fail("nothing has changed"))
    refresh_findings(at_once)
    assert at_once.store.version() == version


def test_a_fault_keeps_its_one_finding_while_the_final_product_overtakes_it(tmp_path):
    workspace = new_workspace(tmp_path)
    ingest_days(workspace, buoy_pairs({"jason2": step(150, 0.25)}), 0, 300)
    with workspace.store.write() as db:
        db.execute("UPDATE pairs SET product = 'IGDR' WHERE mission = 'jason2'")
    seen, edges = set(), set()
    for edge_day in (60, 100, 140, 150, 160, 200):
        with workspace.store.write() as db:
            edge = START + timedelta(days=edge_day)
            db.execute(
                "UPDATE pairs SET product = 'GDR', value = value - 0.2 WHERE product = 'IGDR' AND time < ?", [edge]
            )
            recount_series(db, {("jason2", "buoys")})
        refresh_findings(workspace)
        (found,) = (each for each in stored(workspace) if each.shape != "product")
        seen.add(found.id)
        edges |= {(each.id, each.grounds.products) for each in stored(workspace) if each.shape == "product"}
    assert len(seen) == 1
    assert [products for _, products in edges] == [("GDR", "IGDR")]
    assert day_of(found.time) == pytest.approx(150, abs=2)


def test_changes_command(tmp_path):
    workspace = new_workspace(tmp_path)
    assert run_json(tmp_path, "changes") == []
    ingest_days(workspace, buoy_pairs({"jason2": step(150, 0.2)}), 0, 300)
    (change,) = run_json(tmp_path, "changes")
    assert (change["mission"], change["reference"], change["kind"]) == ("jason2", "buoys", "jump")
    assert change["size"] == pytest.approx(0.2, abs=0.04)
    assert change["time"][:10] in run(tmp_path, "changes", "Jason-2").stdout
    assert run_json(tmp_path, "changes", "hy2a") == []
    assert [each["significant"] for each in run_json(tmp_path, "changes", "hy2a", "--all")] == [False]
    assert "did you mean jason2" in run(tmp_path, "changes", "jasn2", exit_code=2).stderr

    refresh_findings(new_workspace(tmp_path, "[detection]\nleast_swh_m = 0.5\n"))
    assert run_json(tmp_path, "changes") == []


def test_hawaii_puts_hy2as_strongest_step_in_april_2013(hawaii):
    changes = [each for each in run_json(hawaii.root, "changes", "hy2a", "--all") if each["variable"] == "swh"]
    changes = [each for each in changes if each["reference"] == "buoys"]
    strongest = min(changes, key=lambda each: each["p_value"])
    assert abs(datetime.fromisoformat(strongest["time"]) - datetime(2013, 4, 15, tzinfo=UTC)) < timedelta(days=45)
    assert 0.08 <= strongest["size"] <= 0.18


def test_summer_2021_has_no_findings(summer):
    assert stored(summer, read_changes, include_candidates=True)
    assert stored(summer) == stored(summer, read_changes) == []
