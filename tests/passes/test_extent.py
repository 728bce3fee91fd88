"""Where a fault lies, for faults planted in made-up comparisons and in real ones."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from altiwatch.analytics.passes.extent import find_extent
from altiwatch.analytics.passes.parts import change_by_place, part_means
from altiwatch.config.common.findings import Diagnosis, Finding
from altiwatch.config.common.times import DAY_MS, to_ms
from altiwatch.monitor.alerts.diagnosis import as_diagnosed, region_name
from altiwatch.monitor.alerts.findings import finding_condition
from altiwatch.store.comparisons import read_comparisons, read_stretches

ONSET = datetime(2021, 8, 22, tzinfo=UTC)
ONSET_MS = to_ms(ONSET)


def comparisons(count=4000):
    rng = np.random.default_rng(3)
    reference = rng.choice(["a", "b"], count)
    return pd.DataFrame(
        {
            "reference": reference,
            "time_ms": ONSET_MS + rng.integers(-10 * DAY_MS, 5 * DAY_MS, count),
            "latitude": rng.uniform(-65, 65, count),
            "longitude": rng.uniform(-180, 180, count),
            "difference": rng.normal(0, 0.1, count) + 0.2 * (reference == "a"),
            "level": rng.uniform(1, 5, count),
            "scale": 0.1,
            "direction": rng.choice([-1, 1], count),
            "sar_mode": rng.choice([0.0, 1.0], count),
        }
    )


def planted(fault, rows=None):
    rows = comparisons() if rows is None else rows
    error = (rows["time_ms"] >= ONSET_MS) * rows.eval(fault)
    return find_extent(rows.assign(difference=rows["difference"] + error), ONSET_MS, np.sign(error.sum()))


@pytest.mark.parametrize(
    ("fault", "verdict", "form", "only"),
    [
        ("0.15 + 0 * level", "global", "offset", []),
        ("-0.05 * level", "global", "scale", []),
        ("0.2 * (direction < 0)", "global", "offset", ["descending"]),
        ("0.2 * sar_mode", "global", "offset", ["SAR"]),
    ],
)
def test_a_fault_of_the_whole_ocean_is_told_by_its_form(fault, verdict, form, only):
    extent = planted(fault)
    assert (extent.verdict, extent.form) == (verdict, form)
    assert [each.only for each in (extent.by_direction, extent.by_mode) if each.only] == only


@pytest.mark.parametrize(
    ("where", "name"),
    [
        ("latitude < -40", "south of 40°S"),
        ("abs(latitude) < 20", "between 20°S and 20°N"),
        ("(latitude > 0) & (abs(longitude) > 150)", "north of the equator, from 150°E east to 150°W"),
    ],
)
def test_a_regional_fault_is_placed_and_sized(where, name):
    region = planted(f"-0.3 * ({where})").region
    assert region_name(region) == name
    assert (region.inside.size, region.elsewhere.size) == pytest.approx((-0.3, 0), abs=0.03)


def test_one_areas_references_say_nothing_of_the_rest():
    assert planted("0.3 + 0 * level", comparisons().query("10 < latitude < 30")).verdict == "unseen"


def test_the_modes_are_compared_after_each_references_own_offset():
    rows = comparisons()
    table = part_means(rows.assign(difference=rows["difference"] + 0.1 * rows["sar_mode"])).set_index("name")
    expected = {"ascending": 0, "descending": 0, "SAR": 0.05, "low-resolution": -0.05}
    assert table["difference"].to_dict() == pytest.approx(expected, abs=0.007)
    assert ((table["high"] - table["low"]) / 2).to_numpy() == pytest.approx(2.1 * 0.105 / 2000**0.5, rel=0.5)


def test_a_region_decides_an_undecided_finding_and_takes_in_its_echo_in_high_seas():
    facts = {"variable": "swh", "kind": "jump", "time": ONSET, "detected_at": ONSET, "p_value": 0.0}
    sizes = {"size": -0.1, "size_low": -0.12, "size_high": -0.08}
    undecided = Finding(id="1", subject="undecided", mission="jason2", other="saral", **facts, **sizes)
    echo = Finding(
        id="2", subject="mission", mission="saral", shape="high seas", **facts, size=0.2, size_low=0.1, size_high=0.3
    )
    diagnosis = Diagnosis(mission="saral", start=ONSET, end=ONSET, extent=planted("0.3 * (latitude > 40)"), signs=())
    (finding,) = as_diagnosed([undecided, echo], {"1": diagnosis})
    condition = finding_condition(finding, (), (), (), diagnosis)
    assert condition.title == "SARAL wave height jumped by +0.30 m north of 40°N on 2021-08-22"
    assert (condition.mission, condition.size, condition.size_low) == ("saral", 0.1, 0.08)


def test_real_crossings_agree_from_both_sides_and_place_a_planted_fault(summer):
    with summer.store.read() as db:
        span_ms = ONSET_MS - 12 * DAY_MS, ONSET_MS + 6 * DAY_MS
        own, other = (read_comparisons(db, name, "swh", 0, 2**50) for name in ("jason3", "cryosat2"))
        stretches = read_stretches(db, "jason3", "swh", *span_ms)
    own, other = own.query("reference == 'cryosat2'"), other.query("reference == 'jason3'")
    assert sorted(own["value"]) == sorted(other["reference_value"])
    assert sorted(own["time_ms"] + 3_600_000 * own["hours_later"]) == pytest.approx(sorted(other["time_ms"]), abs=1)
    assert (own["value"] - own["reference_value"]).median() == pytest.approx(0.0, abs=0.03)  # As the strict pairs give.
    assert planted("0.15 + 0 * level", stretches).verdict == "global"
    assert region_name(planted("0.3 * (latitude < -40)", stretches).region) == "south of 40°S"


def test_the_map_of_changes_shows_a_planted_region_though_the_references_change_hands():
    rows = comparisons(20_000)
    after = rows["time_ms"] >= ONSET_MS
    rows["difference"] += 0.3 * (after & (rows["latitude"] < -40))
    cells = change_by_place(rows[~after | (rows["reference"] == "a")], ONSET_MS)
    south = cells["latitude"] < -40
    assert cells["change"][south].mean() == pytest.approx(0.3, abs=0.02)
    assert cells["change"][~south].mean() == pytest.approx(0, abs=0.02)
    assert change_by_place(rows[:0], ONSET_MS).empty
