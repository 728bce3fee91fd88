"""One half orbit along its track, or what is known of one that is missing."""

from datetime import timedelta
from typing import Any

import pandas as pd

from ...config.common.times import parse_time, to_ms
from ...config.quantities import PAIRED, PRIMARY, QUANTITIES, SIGNS
from ...monitor.alerts.events import events_near, list_events
from ...monitor.analysis.passes import missing_runs, read_passes
from ...store.comparisons import read_comparisons
from ...store.file_list import list_files
from ...store.files import read_files, read_refusals
from ...store.passes import missions_with_passes, read_pieces
from ...store.records import read_records
from .._cache import cached
from .._plots.passes import along_track_plot, flags_plot, pass_keys, pass_map
from .._plots.style import fixed_range
from .markup import sentence
from .sheet import Chart, Sheet

_AROUND = timedelta(days=22)  # Beyond the longest gap that is listed.
_SLACK = timedelta(minutes=30)
_ALONG_THE_TRACK = ("swh", "wind", "sigma0", "mispointing")


def pass_details(sheet: Sheet) -> dict[str, Any] | None:
    """The pass at the address's time. None if there is none."""
    view, time = sheet.view, parse_time(sheet.view.at)
    around = cached(
        read_passes, sheet.workspace, view.mission, view.variable, time - _AROUND, time + _AROUND, compared=False
    )
    distance = pd.concat([around["start"] - time, time - around["end"]], axis=1).max(axis=1)
    if around.empty or distance.min() > _SLACK:
        sheet.problems.append(f"No pass of this mission is stored at {view.at}.")
        return None
    around, place = around.assign(at=pass_keys(around)), int(distance.argmin())
    row = around.iloc[place]
    details = {
        "row": row,
        "earlier": around["at"].get(place - 1),
        "later": around["at"].get(place + 1),
        "usual": around[~around["missing"]][[quantity.column for quantity in SIGNS.values()]].median(),
        "usual_count": (~around["missing"]).sum(),
        "usual_days": _AROUND.days,
        "signs": SIGNS,
    }
    return details | (_why_missing(sheet, around, row) if row["missing"] else _along_track(sheet, row))


def _why_missing(sheet: Sheet, around: pd.DataFrame, row: pd.Series) -> dict[str, Any]:
    """The whole gap, and what may account for it."""
    mission, gaps = sheet.view.mission, missing_runs(around)
    gap = gaps[(gaps["start"] <= row["start"]) & (gaps["end"] >= row["end"])].iloc[0]
    start_ms, end_ms, slack_ms = to_ms(gap["start"]), to_ms(gap["end"]), _SLACK // timedelta(milliseconds=1)
    with sheet.workspace.store.read() as db:
        middle_ms = to_ms(row["start"] + (row["end"] - row["start"]) / 2)
        others = missions_with_passes(db, middle_ms - slack_ms, middle_ms + slack_ms)
        edges = read_pieces(db, mission, start_ms - 2 * slack_ms, end_ms + 2 * slack_ms)
        sides = edges[edges["last_ms"] <= start_ms].tail(1), edges[edges["first_ms"] >= end_ms].head(1)
        files = sorted(read_files(db, pd.concat(sides)["file_id"]), key=lambda file: (file.first, file.name))
        removed = list_files(db, states=["removed"], containing=mission, limit=5)
        refusals = read_refusals(db, 20)
    # A refused file has no times, but it came at about the same moment as its neighbours.
    stored_at = [file.stored_at for file in files]
    near = [
        each for each in refusals if stored_at and min(stored_at) - _SLACK <= each.refused_at <= max(stored_at) + _SLACK
    ]
    return {
        "gap": gap,
        "files": files,
        "others": [name for name in others if name != mission],
        "refused": near[:5],
        "removed": removed,
        "events": events_near(cached(list_events, sheet.workspace, mission), [mission], gap["start"], 1),
    }


def _along_track(sheet: Sheet, row: pd.Series) -> dict[str, Any]:
    mission, span_ms = sheet.view.mission, (to_ms(row["start"]), to_ms(row["end"]) + 1)
    with sheet.workspace.store.read() as db:
        records = pd.DataFrame(read_records(db, mission, *span_ms))
        compared = {name: read_comparisons(db, mission, name, span_ms[0] - 1000, span_ms[1] + 1000) for name in PAIRED}
        files = read_files(db, read_pieces(db, mission, *span_ms)["file_id"].unique())
    for table in (records, *compared.values()):
        table.insert(0, "time", pd.to_datetime(table.pop("time_ms"), unit="ms", utc=True))
    records = records.drop(columns="file_id").rename(columns={"latitude_deg": "latitude", "longitude_deg": "longitude"})
    own = compared[sheet.view.variable]
    summary = own.assign(difference=own["value"] - own["reference_value"]).groupby(
        ["reference", "site"], as_index=False
    )
    return {
        "files": sorted(files, key=lambda file: (file.first, file.name)),
        "map": _map_chart(sheet, records, own) if len(records) else None,
        "charts": _track_charts(sheet, row, records, compared) if len(records) else [],
        "references": summary.agg(n=("difference", "size"), difference=("difference", "mean")),
    }


def _shown(records: pd.DataFrame, key: str) -> pd.DataFrame:
    flags = records[f"{key if key in PAIRED else PRIMARY}_flags"]
    return records[["time", "latitude", "longitude"]].assign(value=records[QUANTITIES[key].column], flags=flags)


def _label(key: str) -> str:
    return f"{sentence(QUANTITIES[key].name)} ({QUANTITIES[key].unit})"


def _map_chart(sheet: Sheet, records: pd.DataFrame, comparisons: pd.DataFrame) -> Chart:
    variable = sheet.view.variable
    figure = pass_map(_shown(records, variable), comparisons, _label(variable), sheet.theme)
    explanation = "Grey where it is flagged."
    if (comparisons["kind"] != "model").any():
        explanation += " Hover over a crossing or a buoy for its value."
    if sheet.workspace.simulated:
        explanation += " A simulation may hold only short pieces of a pass."
    return sheet.chart(
        f"pass-{sheet.view.at}-map", "Track", explanation, figure, records=records, comparisons=comparisons
    )


def _track_charts(
    sheet: Sheet, row: pd.Series, records: pd.DataFrame, compared: dict[str, pd.DataFrame]
) -> list[Chart]:
    """The latitude axis runs the way that the satellite flew."""
    ends = records["latitude"].min() - 0.2, records["latitude"].max() + 0.2
    x_range = fixed_range(*(ends[::-1] if row["direction"] == "descending" else ends))
    charts, name = [], f"pass-{sheet.view.at}"
    for key in _ALONG_THE_TRACK:
        if (shown := _shown(records, key))["value"].notna().any():
            comparisons = compared.get(key, compared[PRIMARY][:0])
            figure = along_track_plot(shown, comparisons, _label(key), sheet.view.mission, x_range, sheet.theme)
            explanation = (
                "A crossing may be 12 hours and 120 km away." if (comparisons["kind"] == "crossing").any() else ""
            )
            charts.append(sheet.chart(f"{name}-{key}", sentence(QUANTITIES[key].name), explanation, figure, data=shown))
    if (shown := _shown(records, sheet.view.variable))["flags"].any():
        explanation = f"Of the {PAIRED[sheet.view.variable].name}. A record stands under every reason that applies."
        charts.append(
            sheet.chart(f"{name}-flags", "Flags", explanation, flags_plot(shown, x_range, sheet.theme), data=shown)
        )
    for chart in charts:
        sheet.figures[chart.name].min_border_left = 110  # Room for the flags' names, so that the latitudes line up.
    return charts
