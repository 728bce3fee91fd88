"""The evidence beyond the pairs, against answers worked out by hand and planted values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from altiwatch.analytics.evidence.crossings import crossing_points, track_means, wide_crossings
from altiwatch.analytics.evidence.models import model_points
from altiwatch.analytics.evidence.track_noise import track_noise
from altiwatch.analytics.evidence.transfer import PERIOD_MS, learn_transfer, overpass_points, with_season
from altiwatch.analytics.geometry import unit_vectors
from altiwatch.analytics.matching.track import Track, select
from altiwatch.config.quantities import PAIRED

WAVES, HOUR_MS = PAIRED["swh"].comparison, 3_600_000


def means(hours, latitude, longitude, swh):
    hours, latitude, longitude, swh = np.broadcast_arrays(*map(np.atleast_1d, (hours, latitude, longitude, swh)))
    return {
        "time_ms": np.rint(hours * HOUR_MS).astype(np.int64),
        "point": unit_vectors(latitude, longitude),
        "product": np.zeros(len(hours), int),
        "swh": swh.astype(float),
        "wind": np.full(len(hours), np.nan),
    }


def slots_of(missions):
    found = wide_crossings(missions)
    return [(variable, *own) for variable, pairs in found for own in crossing_points(pairs, variable)]


def track(swh):
    count, zeros = len(swh), np.zeros(len(swh), int)
    position = {"latitude_deg": np.linspace(0, 60, count), "longitude_deg": zeros}
    values = {"swh_m": swh, "wind_m_s": swh, "swh_flags": np.isnan(swh) * 1, "wind_flags": zeros + 1}
    return Track({"time_ms": np.arange(count) * 1000} | position | values)


def test_a_wide_crossing_has_the_variance_of_its_formula_and_the_later_time():
    # Half a degree across the date line is 55.6 km.
    ((variable, kind, point),) = slots_of([means(1, 0, 179.75, 2.1), means(5, 0, -179.75, 1.9)])
    variance = 0.05**2 + 2.0**2 * (0.018**2 + (0.00065 * 55.6) ** 2 + 0.022**2 * 4**1.6)
    assert (variable, kind, point["time_ms"][0], point["pairs"][0]) == ("swh", "crossing", 5 * HOUR_MS, 1)
    assert (point["difference"][0], point["scale"][0]) == pytest.approx((0.2, 2 * variance**0.5), rel=1e-3)


@pytest.mark.parametrize("other", [means(13.1, 0, 0, 2), means(2, 1.1, 0, 2)], ids=["too late", "too far"])
def test_means_out_of_reach_give_no_crossing(other):
    assert list(slots_of([means(1, 0, 0, 2), other])) == []


def test_high_seas_are_chosen_by_both_sides():
    kinds = [kind for a in (4.3, 4.7) for _, kind, _ in slots_of([means(1, 0, 0, a), means(1.5, 0, 0, 3.5)])]
    assert kinds == ["crossing", "high crossing"]


@settings(max_examples=15)
@given(seed=st.integers(0, 999), slots=st.integers(1, 20))
def test_later_records_never_change_an_earlier_slot(seed, slots):
    rng = np.random.default_rng(seed)
    missions = [means(np.sort(rng.uniform(0, 48, 150)), *rng.uniform(0, 4, (3, 150))) for _ in range(3)]
    cut_ms = slots * 2 * HOUR_MS

    def before_the_cut(own):
        found = (select(points, points["time_ms"] < cut_ms) for *_, points in slots_of(own))
        return [(points["time_ms"].tolist(), points["difference"].tolist()) for points in found if len(points["pairs"])]

    assert before_the_cut([select(own, own["time_ms"] < cut_ms) for own in missions]) == before_the_cut(missions)


def test_a_mean_needs_ten_good_records():
    swh = np.r_[np.arange(15.0), np.full(6, np.nan), np.ones(9)]
    assert track_means(track(swh), np.zeros(30, int))["swh"].tolist() == [7.0]


def test_noise_is_measured_on_a_sloping_sea_despite_spikes():
    swh = np.linspace(1, 5, 7000) + np.random.default_rng(0).normal(0, 0.2, 7000)
    swh[::700] += 3
    assert track_noise(track(swh), "swh", np.zeros(7000, int), WAVES)["difference"] == pytest.approx([0.2], rel=0.05)


def test_a_models_pairs_in_one_region_weigh_as_one():
    time_ms = np.r_[np.arange(9) * 15_000, 600_000]
    difference = np.r_[np.full(9, 0.1), -0.1]
    pairs = {"time": time_ms, "value": 2 + difference / 2, "reference": 2 - difference / 2}
    ((kind, point),) = model_points(pairs, np.zeros(10, int), WAVES)
    assert (kind, point["pairs"][0]) == ("model", 10)
    assert (point["difference"][0], point["scale"][0]) == pytest.approx((0, np.hypot(0.05, 0.2) / 2**0.5), abs=1e-3)


def neighbourhood(fault_m):
    """Two missions on their own cells and one shared cell, for two years. Cell 3 lies in the lee of an island."""
    rng, rows = np.random.default_rng(1), []
    lines = {0: (0.1, 1.0), 1: (0.3, 0.8), 2: (-0.2, 1.1), 3: (0.02, 0.0)}
    for number, time_ms in enumerate(np.linspace(0, 8 * PERIOD_MS - 1, 1200).astype(np.int64)):
        mission, buoy = number % 2, rng.uniform(1, 4)
        offset = fault_m * (time_ms >= 4 * PERIOD_MS) - 0.2 if mission else 0.1
        for cell in (0, 1 + mission, 3):
            value = lines[cell][0] + lines[cell][1] * buoy + (offset + rng.normal(0, 0.1)) * (cell != 3)
            rows.append((time_ms, mission, 0, cell, 100, value, buoy))
    names = ("time_ms", "product", "mooring", "cell", "distance_km", "value", "buoy")
    return {name: np.array(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}


def test_a_transfer_learns_each_cell_but_not_a_fault_and_a_sheltered_cell_takes_no_weight():
    rows = with_season(neighbourhood(fault_m=0.15))
    transfer = learn_transfer(rows, WAVES)
    assert transfer["slope"][:3] == pytest.approx([1.0, 0.8, 1.1], abs=0.04)
    points = overpass_points(rows, transfer, WAVES)
    late = points["time_ms"] >= 4 * PERIOD_MS
    for mission, step in ((0, 0.0), (1, 0.15)):
        own, difference = points["product"] == mission, points["difference"]
        assert difference[own & late].mean() - difference[own & ~late].mean() == pytest.approx(step, abs=0.03)
