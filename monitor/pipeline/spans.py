"""The pairs and evidence of a span of days. This touches no store, so it runs on any thread or on a cluster."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...analytics.groups import run_starts
from ...analytics.matching.buoys import Reports, match_buoys
from ...analytics.matching.crossovers import match_missions
from ...analytics.matching.encounters import Line
from ...analytics.matching.track import TRACK_COLUMNS, Columns, Track, reach_ms
from ...config.analysis import Matching
from ...config.common.stations import Site
from ...config.missions import BUOYS
from ...store.packing import unpacked
from .frames import Piece, as_frame
from .model_matching import Models, match_models
from .wider_evidence import crossing_evidence, model_evidence, own_evidence

# Mission, reference, kind, variable, and the pairs' columns.
Made = tuple[str, str, str, str, Columns]


class Span(NamedTuple):
    """Whole days, and what the store holds around them."""

    start_ms: int
    end_ms: int
    scopes: set[str]  # Only what has one of these on either side is made.
    records: dict[str, Columns]  # Packed, by mission.
    products: dict[int, str]  # By file.
    sites: list[Site]
    reports: Columns
    models: Models


class Matched(NamedTuple):
    """Rows for the tables `pairs`, `evidence`, `neighbourhood_cells` and `crossings`. Some may lie outside the span."""

    pairs: pd.DataFrame
    points: pd.DataFrame
    cells: pd.DataFrame
    crossings: pd.DataFrame


def match_span(span: Span, matching: Matching) -> Matched:
    wide = {mission: Track(unpacked(packed, TRACK_COLUMNS)) for mission, packed in span.records.items()}
    points, crossings = crossing_evidence(wide, span.products) if span.scopes & set(wide) else ([], [])
    # Only the wide crossings reach hours back.
    near_ms = span.start_ms - reach_ms(matching), span.end_ms + reach_ms(matching)
    tracks = {mission: part for mission, track in wide.items() if len(part := track.between(*near_ms))}
    reports = _split_reports(span.reports)
    reporting = {station for station, _ in reports}
    sites = [site for site in span.sites if site.station in reporting]
    made = [
        *_match(tracks, sites, reports, span.scopes, matching),
        *match_models(span.models, tracks, span.scopes, matching),
    ]
    noise, cells = own_evidence(tracks, span.products, sites, reports, span.scopes)
    with_models = [(mission, model, variable, own) for mission, model, kind, variable, own in made if kind == "model"]
    modelled = model_evidence(with_models, span.products)
    return Matched(
        _pairs_frame(made, span), as_frame([*points, *noise, *modelled]), as_frame(cells), as_frame(crossings)
    )


def _match(
    tracks: dict[str, Track], sites: list[Site], reports: Reports, scopes: set[str], matching: Matching
) -> Iterator[Made]:
    for mission, track in tracks.items():
        for variable, pairs in match_buoys(track, sites, reports, matching) if scopes & {mission, BUOYS} else ():
            yield mission, BUOYS, "buoy", variable, pairs
    couples = [couple for couple in combinations(tracks, 2) if scopes & set(couple)]
    lines = {mission: Line(tracks[mission]) for mission in set().union(*couples)}
    for a, b in couples:
        for kind, variable, from_a, from_b in match_missions(lines[a], lines[b], matching):
            yield a, b, kind, variable, from_a
            yield b, a, kind, variable, from_b


def _split_reports(reports: Columns) -> Reports:
    first = np.flatnonzero(run_starts(reports["station"], reports["variable"]))
    return {
        (reports["station"][start], reports["variable"][start]): (
            reports["time_ms"][start:stop],
            reports["value"][start:stop],
        )
        for start, stop in zip(first, [*first[1:], None], strict=False)
    }


def _pairs_frame(made: list[Made], span: Span) -> pd.DataFrame:
    """One table of the pairs in the span. A column that a kind lacks is empty."""
    pieces: list[Piece] = []
    for mission, reference, kind, variable, pairs in made:
        inside = (pairs["time"] >= span.start_ms) & (pairs["time"] < span.end_ms)
        labels = {"mission": mission, "reference_id": reference, "kind": kind, "variable": variable, "site": ""}
        own = {name: values[inside] for name, values in pairs.items()}
        times = {name: own[name].astype("datetime64[ms]") for name in ("time", "reference_time")}
        pieces.append(labels | {"reference_file_id": 0} | own | times)
    return as_frame(pieces)
