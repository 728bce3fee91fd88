"""Is anything wrong? Open alerts, a card for each mission, and their bias lines."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...config.common.findings import Sensitivity
from ...config.common.times import now, to_ms
from ...config.missions import BUOYS, mission_info
from ...monitor.alerts.views import AlertView
from ...monitor.analysis.pairs import (
    Selection,
    SeriesStatistics,
    daily_differences,
    explain_empty,
    load_pairs,
    series_statistics,
    statistics_of,
)
from ...monitor.analysis.passes import missing_runs, read_passes
from ...monitor.status import describe_detectable, read_status
from ...monitor.workspace import Workspace
from ...store.views import time_of_nth_newest
from .._bias import bias_tables
from .._cache import cached
from .._plots.bands import band_outline, drawn_runs, half_width
from .._plots.passes import pass_keys
from .._plots.series import MAX_POINTS, Blocks, blocks_plot, find_gaps, thinned
from .._plots.style import colour_of, milliseconds, name_of
from .bias import bias_chart
from .differences import blocks_to_draw, day_gaps
from .health import daily_counts
from .page import Page
from .sheet import Sheet, midnight

RECENT = timedelta(days=30)
_GAPS_WITHIN = timedelta(days=14)
_OLD = timedelta(days=7)
_PAUSE_SHARE = 0.04  # The widest that a pause is drawn on a card, against the time that has data.
_BLOCK_PAIRS = 2 * MAX_POINTS
_TREND_POINTS = 360  # 90 days where evidence is dense.
_TREND_WIDTH, _TREND_HEIGHT = 300, 60


class Recent(NamedTuple):
    statistics: SeriesStatistics
    blocks: pd.DataFrame
    gaps: Any


class OverviewPage(Page):
    selectors = ("variable", "calibration")
    refresh_s = 60

    def content(self, sheet: Sheet) -> dict[str, Any]:
        catalogue = sheet.catalogue
        live = [mission for mission in catalogue.missions if not catalogue.has_ended(mission)]
        ended = sorted(set(catalogue.missions) - set(live), key=lambda name: catalogue.newest[name], reverse=True)
        cards = [self._card(sheet, mission) for mission in live]
        drawn = [card for card in cards if card["recent"] and len(card["recent"].blocks)]
        return {
            "cards": cards,
            "gaps": [
                gap
                for mission in live
                if (gap := cached(_recent_gaps, self.workspace, mission, catalogue.newest[mission]))
            ],
            "ended": [_ended_row(sheet, mission) for mission in ended],
            "bias": bias_chart(sheet, live),
            "blocks": drawn and _blocks_chart(sheet, drawn),
        }

    def _card(self, sheet: Sheet, mission: str) -> dict[str, Any]:
        catalogue, view, least = sheet.catalogue, sheet.view, self.workspace.settings.alerts.accuracy_min_pairs
        counts = {name: catalogue.pair_count(mission, name, view.variable) for name in catalogue.references}
        reference = BUOYS if counts[BUOYS] >= least else max(counts, key=lambda name: counts[name])
        selection = Selection(mission, reference, view.variable, calibration=view.calibration)
        recent = cached(_recent, self.workspace, selection) if counts[reference] else None
        daily = cached(daily_counts, self.workspace, mission, midnight(catalogue.newest[mission] - RECENT), None)
        good, ocean = daily[f"{view.variable}_good"].sum(), daily["ocean_records"].sum()
        alerts = [alert for alert in catalogue.alerts if mission in (alert.mission, alert.other)]
        pairs = recent.statistics.n if recent else 0
        notes = recent.statistics.notes if recent else [cached(explain_empty, self.workspace, selection)]
        line = bias_tables(self.workspace, view.variable).get(mission)
        sensitivity = cached(read_status, self.workspace).detectable.get(mission, {}).get(view.variable)
        has_data, is_old = bool(good or (pairs and daily.empty)), sheet.now - catalogue.newest[mission] > _OLD
        return {
            "mission": mission,
            "reference": reference,
            "state": mission_state(alerts, has_data=has_data, sensitivity=sensitivity, is_old=is_old),
            "is_old": is_old,
            "sensitivity": sensitivity,
            "detectable": describe_detectable(sensitivity),
            "line": None if line is None else _line(sheet, mission, line),
            "alerts": alerts,
            "newest": catalogue.newest[mission],
            "valid_share": good / ocean if ocean else None,
            "recent": recent if pairs else None,
            "has_pairs": bool(counts[reference]),
            "why_empty": "" if pairs else " ".join(notes),
        }


def _recent_gaps(workspace: Workspace, mission: str, newest: datetime) -> dict[str, Any] | None:
    """How many passes are missing from the mission's newest days, and its last gap."""
    passes = read_passes(workspace, mission, start=newest - _GAPS_WITHIN, compared=False)
    if not passes["missing"].any():
        return None
    gaps = missing_runs(passes.assign(at=pass_keys(passes)))
    return {"mission": mission, "passes": gaps["passes"].sum(), "count": len(gaps), "last": gaps.iloc[-1].to_dict()}


def _ended_row(sheet: Sheet, mission: str) -> dict[str, Any]:
    catalogue = sheet.catalogue
    return {
        "mission": mission,
        "first": min(span.first for span in catalogue.spans(mission)),
        "last": catalogue.newest[mission],
        "pairs": sum(catalogue.pair_count(mission, name, sheet.view.variable) for name in catalogue.references),
        "alerts": sum(mission in (alert.mission, alert.other) for alert in catalogue.alerts),
    }


def mission_state(
    alerts: list[AlertView], *, has_data: bool, sensitivity: Sensitivity | None, is_old: bool = False
) -> str:
    silent = [alert for alert in alerts if alert.kind in ("late", "missing") and alert.state == "firing"]
    if any(alert.state == "firing" and alert.severity != "info" and alert not in silent for alert in alerts):
        return "alert"
    if silent or not has_data:
        return "no data"
    if alerts:
        return "watch"
    if is_old:
        return "old data"
    if sensitivity is None:
        return "not watched"
    return "OK" if sensitivity.week else "thin data"


def _recent(workspace: Workspace, selection: Selection) -> Recent:
    """Statistics of the series' own last 30 days, or of more where those hold few pairs; and its blocks."""
    counts = (1, workspace.settings.alerts.accuracy_pairs, _BLOCK_PAIRS)
    with workspace.store.read() as db:
        series = (selection.mission, selection.reference, selection.variable)
        last, enough, blocks_start = (time_of_nth_newest(db, *series, count) or now() for count in counts)
    start = midnight(min(last - RECENT, enough))
    recent, drawn = replace(selection, start=start), replace(selection, start=min(start, blocks_start))
    if (days := daily_differences(workspace, drawn)) is not None:
        return Recent(series_statistics(workspace, recent), days, day_gaps(days))
    pairs = load_pairs(workspace, drawn, ())
    blocks, _ = blocks_to_draw(pairs, workspace.settings.statistics.block_pairs)
    gaps = find_gaps(pairs["time"])
    # The count of pairs left out must be that of the figures' own period, not of the longer line.
    own = load_pairs(workspace, recent, ()) if pairs.attrs["excluded"].pairs else pairs[pairs["time"] >= start]
    statistics = statistics_of(workspace, recent, own)
    return Recent(statistics, thinned(blocks, 1000), gaps)


def _line(sheet: Sheet, mission: str, table: pd.DataFrame) -> dict[str, Any]:
    """The latest bias, and the geometry of a small SVG plot of the line that leads to it."""
    table = table.tail(_TREND_POINTS).rename(columns={"bias": "value"})
    confidence, latest = sheet.workspace.settings.statistics.confidence, table.iloc[-1]
    reach = half_width(table["standard_error"].median(), confidence)
    low, high = min(table["value"].min() - reach, 0.0), max(table["value"].max() + reach, 0.0)
    # A scale of at least the stated accuracy keeps plain noise from looking alarming.
    room = max(mission_info(mission).accuracy(sheet.view.variable) - (high - low), 0) / 2
    low, high, span = low - room, high + room, [table["start"].iloc[0], latest["end"]]
    runs = drawn_runs(table, _TREND_WIDTH // 2)
    edges_ms = [to_ms(edge) for run in runs for edge in (run["start"].iloc[0], run["end"].iloc[-1])]
    lengths = np.diff(edges_ms).clip(1).astype(float)  # Of runs and pauses in turn.
    lengths[1::2] = lengths[1::2].clip(max=lengths[::2].sum() * min(_PAUSE_SHARE, 0.5 / len(runs)))
    edges_x = np.r_[0, lengths.cumsum()] / lengths.sum() * _TREND_WIDTH

    def points(time_ms: Any, values: Any) -> str:
        x, y = (
            np.interp(time_ms, edges_ms, edges_x),
            np.interp(values, [low, high], [_TREND_HEIGHT, 0]),
        )
        return " ".join(map("{:.1f},{:.1f}".format, x, y))

    return {
        "latest": latest,
        "reach": half_width(latest["standard_error"], confidence),
        "lines": [points(milliseconds(run["time"]), run["value"]) for run in runs],
        "bands": [points(*band_outline(run, confidence)) for run in runs],
        "zero": high / (high - low) * _TREND_HEIGHT,
        "low": low,
        "high": high,
        "span": span,
        "size": (_TREND_WIDTH, _TREND_HEIGHT),
    }


def _blocks_chart(sheet: Sheet, cards: list[dict[str, Any]]) -> Any:
    lines = [
        Blocks(
            f"{name_of(card['mission'])} − {name_of(card['reference'])}",
            colour_of(card["mission"]),
            card["recent"].blocks,
            card["recent"].gaps,
        )
        for card in cards
    ]
    figure = blocks_plot(lines, sheet.view.variable, confidence=None, theme=sheet.theme)
    data = pd.concat(
        card["recent"].blocks.assign(mission=card["mission"], reference=card["reference"]) for card in cards
    )
    explanation = "Means of consecutive pairs, or of days in a long series. A step in one line points at its mission."
    return sheet.chart("missions", "Block differences", explanation, figure, data=data)
