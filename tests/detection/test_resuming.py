"""What is taken up from an earlier run equals what is worked out from nothing, and costs less."""

import numpy as np
import pandas as pd
import pytest

from altiwatch.analytics.detection import history
from altiwatch.analytics.detection.archive import FORMS, Archive, View, forms_of
from altiwatch.analytics.detection.channels import Channels
from altiwatch.analytics.detection.checkpoint import Checkpoint, brought_up_to_date
from altiwatch.analytics.detection.history import Answers
from altiwatch.analytics.detection.network import Instrument
from altiwatch.analytics.detection.sequential import run_sequential_test
from altiwatch.analytics.detection.series import DAY_US, NO_POINTS, build_series
from altiwatch.monitor.analysis.evidence import load_channels, take_inventory
from altiwatch.monitor.pipeline import stored_archive
from altiwatch.monitor.pipeline.watched_series import refresh_series
from altiwatch.store.pair_days import recount_days
from altiwatch.store.pairs import add_ready_pairs
from support.difference_series import START
from support.networks import detected, network_pairs, step
from support.workspaces import new_workspace

LINK = ("a", "b")


def test_a_resumed_replay_equals_a_whole_one_after_late_and_changed_points():
    rng = np.random.default_rng(0)
    time_us = np.sort(rng.integers(0, 400 * DAY_US, 12_000))
    day, level = time_us / DAY_US, rng.gamma(4, 0.5, len(time_us))
    difference = rng.normal(0, 0.1, len(day)) + 0.1 * (day > 50) + 0.08 * (day > 385)
    known_on = day + rng.choice([0, 1, 6], len(day), p=[0.9, 0.09, 0.01]) * (day > 375)
    checkpoint = Checkpoint()
    for today in (376, 380, 384, 386, 387, 388, 391, 395, 400):
        difference += 0.01 * (today == 395) * (day > 300)
        known = known_on < today
        series = build_series(time_us[known], difference[known], level[known], site=np.arange(len(day))[known] % 3)
        archive = Archive.holding({LINK: Channels(series, NO_POINTS, frozenset(), frozenset())})
        own = archive.history(View("level", False, Instrument("a"), (LINK,)), Answers({}))
        checkpoint = brought_up_to_date(checkpoint, own, 0.1, 0.03, 1.5)
        if today in (387, 391, 400):
            whole = run_sequential_test(series, 0.1, 0.03, growth=1.5)
            assert list(checkpoint.changes) == whole.changes
            assert checkpoint.tests[-1].prefix.points == whole.tests[-1].points
    assert [round(change.time_us / DAY_US) for change in checkpoint.alarms] == pytest.approx([50, 385], abs=1)


def test_an_old_fault_is_not_fitted_again_for_a_new_pair(monkeypatch):
    frames = network_pairs(0, 1500, {"b": step(100, 0.3)}, stations=0)
    earlier = detected(frames, 1499)
    read, spans_us = history.History.read, []

    def noted(self):
        spans_us.append(self.span_us)
        return read(self)

    monkeypatch.setattr(history.History, "read", noted)
    assert detected(frames, earlier=earlier).findings == earlier.findings != ()
    assert spans_us
    assert not [end_us for _, end_us in spans_us if end_us < np.inf]


def test_series_made_piecemeal_equal_whole_ones_across_outages_and_dense_hours(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_archive, "_MOST_READ_AHEAD", 100)
    monkeypatch.setattr(stored_archive, "MAX_CACHED_POINTS", 0)
    rng, store = np.random.default_rng(0), new_workspace(tmp_path).store
    # Bursts of twelve pairs are averaged, with the first pair of the next burst, which may come months later.
    bursts = np.array([0, 3, 4, 70, 71, 75, 76, 170, 171, 172, 200])
    days = (bursts[:, None] + rng.uniform(0.01, 0.2, (len(bursts), 12))).ravel()
    level = np.where(np.repeat(bursts % 2, 12), 2.0, 5.0) + rng.uniform(0, 1, len(days))
    names = {"mission": "a", "reference_id": "buoys", "variable": "swh", "kind": "ready", "site": "S"}
    times = START + pd.to_timedelta((days * 86_400).round(), "s")
    pairs = pd.DataFrame(names | {"time": times, "value": level + rng.normal(0, 0.1, len(days)), "reference": level})

    def check():
        catalogue = refresh_series(store)
        (channels,) = load_channels(store, "swh", take_inventory(store)["swh"].links).values()
        archive, whole = stored_archive.stored_archive(store, catalogue, "swh"), forms_of(0, channels).values()
        for form, expected in zip(FORMS, whole, strict=True):
            stored = archive.history(View(*form, Instrument("a"), (("a", "buoys"),)), Answers({}))
            assert stored.read().checksums().tolist() == expected.checksums().tolist()
            assert (len(stored), stored.checksum) == (len(expected), int(expected.checksums().sum()))

    for first, last in ((0, 5), (70, 72), (170, 171), (171, 173), (200, 201), (75, 77)):
        with store.write() as db:
            add_ready_pairs(db, pairs[(days >= first) & (days < last)])
        check()
    with store.write() as db:
        cut = times[days > 170].min().to_pydatetime()
        db.execute("DELETE FROM pairs WHERE time >= ?", [cut])
        recount_days(db, {("a", "buoys")}, cut, times.max().to_pydatetime())
    check()
