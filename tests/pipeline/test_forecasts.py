"""From forecasts to pairs: leads, lone steps, ice and the date line. Each field is level, so a pair names its step."""

from datetime import timedelta
from itertools import permutations

import numpy as np
import pytest

from altiwatch.analytics.matching.track import Track
from altiwatch.config.analysis import Matching
from altiwatch.config.common.times import MINUTE_MS, to_ms
from altiwatch.config.missions import known_missions
from altiwatch.config.models import known_models, model_info
from altiwatch.ingest.fields import PackedField
from altiwatch.ingest.tables import Hints
from altiwatch.monitor.pipeline import model_matching
from altiwatch.monitor.pipeline.commit import commit
from altiwatch.monitor.pipeline.prepare import Job, prepare
from altiwatch.store.models import list_model_grids, read_model_steps
from support.grib_files import AIFS, GFS_WAVE, RUN, message
from support.tracks import straight
from support.workspaces import new_workspace

EVERY_RECORD = Matching(model_min_records=1)


@pytest.fixture
def workspace(tmp_path):
    workspace = new_workspace(tmp_path / "workspace")
    yield workspace
    workspace.store.close()


def add(workspace, content):
    path = workspace.root / "step.grib2"
    path.write_bytes(content)
    job = Job(path, "", len(content), path.stat().st_mtime_ns)
    assert commit(workspace, [prepare(job, workspace.settings, Hints())], "")[0].state == "stored"


def matched(workspace, records):
    with workspace.store.read() as db:
        models = model_matching.read_models(db, {"jason3": records}, {"jason3"}, 0, 2**50, EVERY_RECORD)
    return model_matching.match_models(models, {"jason3": Track(records)}, {"jason3"}, EVERY_RECORD)


def modelled(workspace, minutes, latitude=5, longitude=5):
    """The model's height along a short pass, so many minutes after the run's start, or None."""
    time_ms = to_ms(RUN) + minutes * MINUTE_MS
    made = matched(workspace, straight(latitude, longitude, time_ms=time_ms, reach=3))
    sums = [(pairs["reference"] @ pairs["record_count"], pairs["record_count"].sum()) for *_, pairs in made]
    return next((round(float(total / count), 3) for total, count in sums if count), None)


def test_the_shorter_lead_wins_in_any_order_and_on_any_grid(workspace):
    forecasts = [(0, 0, 20), (6, 0, 20), (12, -20, 20)]
    for day, order in enumerate(permutations(forecasts)):
        for lead, *longitudes in order:
            run = RUN + timedelta(days=day, hours=-lead)
            add(workspace, message(1 + lead, run=run, step=lead, longitudes=longitudes))
        assert [modelled(workspace, day * 1440, longitude=longitude) for longitude in (5, -5)] == [1, 13]
    with workspace.store.read() as db:
        assert db.value("SELECT count(*) FROM model_field_pieces") == 6 * 2  # A replaced field is gone.


def test_a_field_of_many_pieces_comes_back_whole(workspace):
    field = np.random.default_rng(0).integers(100, 900, (40, 50)) / 100
    add(workspace, message(field, latitudes=(-10, 10), scan=0x40) + message(5, "wind"))
    with workspace.store.read() as db:
        grid, _ = list_model_grids(db, 0, to_ms(RUN))
        (step,) = read_model_steps(db, grid, 0, to_ms(RUN))
    assert PackedField(step.field, step.steps_per_unit).unpack(field.shape) == pytest.approx(field)


def test_a_lone_step_holds_for_half_an_hour(workspace):
    add(workspace, message(1) + message(2, step=12))
    expected = {-31: None, -29: 1, 29: 1, 31: None, 689: None, 691: 2, 749: 2, 751: None}
    assert {minutes: modelled(workspace, minutes) for minutes in expected} == expected
    add(workspace, message(4, step=1))
    assert [modelled(workspace, minutes) for minutes in (-20, 20, 80)] == [1, 2, 4]


def test_steps_unpacked_a_few_at_a_time_give_the_same_pairs(workspace, monkeypatch):
    add(workspace, b"".join(message(1 + step % 2, step=step) for step in (0, 1, 2, 3, 4, 12)))
    passes = [straight(5, 5, time_ms=to_ms(RUN) + minutes * MINUTE_MS, reach=3) for minutes in range(-20, 760, 20)]
    records = {name: np.concatenate([own[name] for own in passes]) for name in passes[0]}
    found = []
    for values in (1, 27, 1000):
        monkeypatch.setattr(model_matching, "_VALUES_IN_MEMORY", values)
        ((*_, pairs),) = matched(workspace, records)
        assert pairs["record_count"].sum() == 18 * 7  # From −20 to 260 minutes, and from 700 to 740.
        found.append(pairs["reference"].tolist())
    assert found[0] == found[1] == found[2]


@pytest.mark.parametrize(("model", "beside_calm"), [(AIFS, None), (GFS_WAVE, 1.51)])
def test_land_and_ice_give_no_pairs_and_the_date_line_does(workspace, model, beside_calm):
    field = [[2, np.nan, 2, 2, 2, 4], [2, 2, 2, 2, 2, 4], [2, 2, 0.04, 2, 2, 4]]
    add(workspace, message(field, model=model, longitudes=(180, 120)))
    places = [(5, -100), (-5, -30), (5, 150), (5, -179), (5, 30)]
    assert [modelled(workspace, 0, *place) for place in places] == [None, beside_calm, 3, None, 2]
    assert modelled(workspace, 0, -5, -179) == 2


def test_what_each_model_has_assimilated():
    asked = [("ifs", "saral", "swh"), ("ifs", "saral", "wind"), ("ifs", "hy2b", "swh"), ("gfswave", "saral", "swh")]
    assert [model_info(model).assimilation_of(*rest) for model, *rest in asked] == ["yes", "no", "unknown", "no"]
    assert {mission for model in known_models().values() for mission in model.assimilates} <= set(known_missions())
