"""Making the pairs of missions and models. Only a few steps of a large grid are unpacked at a time."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...analytics.groups import has_values
from ...analytics.matching.models import (
    correct_high_seas,
    interpolate,
    match_model,
    nearest_in_time,
    step_reach_ms,
    steps_used,
)
from ...analytics.matching.track import Columns, Track, select
from ...config.analysis import Matching
from ...config.missions import mission_id
from ...config.models import EMBEDDED, model_info
from ...config.quantities import MODELLED
from ...ingest.fields import PackedField
from ...store.model_values import list_model_values, read_model_values
from ...store.models import StoredGrid, StoredStep, list_model_grids, read_model_steps
from ...store.session import Session

_VALUES_IN_MEMORY = 8_500_000  # Eight global steps at 0.25°, or 34 MB.
_DECIMALS = 3  # As records are. Values that are kept along the track then pack well, and give the same pairs.


class Models(NamedTuple):
    """What the store holds of models around a span, still packed."""

    grids: list[tuple[StoredGrid, list[StoredStep]]]
    kept: dict[tuple[str, str, str], Columns]  # Values along the track, by model, variable and mission.


class Modelled:
    """A model's value at each record of a track, from the best source that covers the record.

    The lower rank is the better. A grid's is twice the lead in ms, plus 1 where a lone step holds.
    """

    def __init__(self, track: Track) -> None:
        self.track = track
        self.values = np.full(len(track), np.nan)
        self.file_ids = np.zeros(len(track), np.int64)
        self.ranks = np.full(len(track), np.inf)

    def offer(self, grid: Columns, rows: slice, max_step_hours: float) -> None:
        """The shorter lead wins, then a value between two steps over one beside a step, then the grid offered first."""
        time_ms, records = self.track.time_ms[rows], self.track.records
        values = interpolate(
            grid, time_ms, records["latitude_deg"][rows], records["longitude_deg"][rows], max_step_hours
        )
        values = values.round(_DECIMALS)
        step, held = steps_used(grid["time_ms"], time_ms, max_step_hours)
        ranks = 2 * grid["lead_ms"][step] + held
        better = ~np.isnan(values) & (ranks < self.ranks[rows])
        for own, offered in ((self.values, values), (self.file_ids, grid["file_id"][step]), (self.ranks, ranks)):
            own[rows][better] = offered[better]

    def offer_own(self, column: str) -> None:
        """The values that the records carry themselves. They outrank all others."""
        if column in self.track.records:
            self.values, self.file_ids = self.track.records[column].copy(), self.track.records["file_id"].copy()
            self.ranks[~np.isnan(self.values)] = -np.inf

    def offer_kept(self, kept: Columns) -> None:
        """Values whose source is gone. They also outrank a lone step, whose neighbour may have been that source."""
        alone = np.isfinite(self.ranks) & (np.nan_to_num(self.ranks) % 2 == 1)
        for rank in np.unique(kept["rank"]):
            own = select(kept, kept["rank"] == rank)
            nearest = nearest_in_time(own["time_ms"], self.track.time_ms)
            better = (nearest >= 0) & (alone | (rank < self.ranks))
            self.values[better], self.file_ids[better] = own["value"][nearest[better]], own["file_id"][nearest[better]]
            self.ranks[better], alone[better] = rank, False

    def to_keep(self) -> Columns:
        known = ~np.isnan(self.values)
        columns = {"time_ms": self.track.time_ms, "value": self.values, "file_id": self.file_ids}
        return select(columns, known) | {"rank": self.ranks[known].astype(np.int64)}


def read_models(
    db: Session,
    records: Mapping[str, Mapping[str, np.ndarray]],
    scopes: set[str],
    start_ms: int,
    end_ms: int,
    matching: Matching,
) -> Models:
    """What bears on each mission's `records` within a span, wherever the mission or the model is one of `scopes`."""
    if not records:
        return Models([], {})
    first_ms = max(start_ms, min(int(own["time_ms"][0]) for own in records.values())) - step_reach_ms(matching)
    last_ms = min(end_ms, max(int(own["time_ms"][-1]) for own in records.values())) + step_reach_ms(matching)
    grids = [grid for grid in list_model_grids(db, first_ms, last_ms) if scopes & {grid.model, *records}]
    kept = [names for names in list_model_values(db, first_ms, last_ms) if scopes & set(names[::2])]
    return Models(
        [(grid, read_model_steps(db, grid, first_ms, last_ms)) for grid in grids],
        {names: read_model_values(db, *names, first_ms, last_ms) for names in kept},
    )


def match_models(
    models: Models, tracks: Mapping[str, Track], scopes: set[str], matching: Matching
) -> Iterator[tuple[str, str, str, str, Columns]]:
    """Mission, model, kind, variable and pairs, wherever the mission or the model is one of `scopes`."""
    corrected = set(map(mission_id, matching.high_sea_corrected_models))
    for mission, model, variable, own in model_tracks(models, tracks, scopes, matching):
        values = correct_high_seas(own.values) if variable == "swh" and model in corrected else own.values
        yield mission, model, "model", variable, match_model(own.track, variable, values, own.file_ids, matching)


def model_tracks(
    models: Models, tracks: Mapping[str, Track], scopes: set[str], matching: Matching
) -> Iterator[tuple[str, str, str, Modelled]]:
    """Mission, model, variable and the model along the track, wherever it has a value and either is in `scopes`."""
    sources = {(grid.model, grid.variable) for grid, _ in models.grids} | {names[:2] for names in models.kept}
    for variable, quantity in MODELLED.items():
        if any(has_values(track.records.get(quantity.column)) for track in tracks.values()):
            sources.add((EMBEDDED, variable))
    for model, variable in sorted(sources):
        wanted = {mission: Modelled(track) for mission, track in tracks.items() if scopes & {mission, model}}
        for grid, steps in models.grids:
            if (grid.model, grid.variable) == (model, variable):
                _offer_grid(grid, steps, list(wanted.values()), matching)
        for mission, own in wanted.items():
            if model == EMBEDDED:
                own.offer_own(MODELLED[variable].column)
            if (model, variable, mission) in models.kept:
                own.offer_kept(models.kept[model, variable, mission])
            if has_values(own.values):
                yield mission, model, variable, own


def _offer_grid(grid: StoredGrid, stored: list[StoredStep], wanted: list[Modelled], matching: Matching) -> None:
    """Go through the steps in runs. Each shares its last step with the next, so that no record falls between two."""
    intervals = max(_VALUES_IN_MEMORY // (len(grid.latitude_deg) * len(grid.longitude_deg)) - 1, 1)
    edges_ms = [-np.inf, *grid.time_ms[intervals:-1:intervals], np.inf]
    for span_ms in pairwise(edges_ms):
        spans = ((own, slice(*np.searchsorted(own.track.time_ms, span_ms))) for own in wanted)
        inside = [(own, rows) for own, rows in spans if rows.start < rows.stop]
        if not inside:
            continue
        ends_ms = [own.track.time_ms[row] for own, rows in inside for row in (rows.start, rows.stop - 1)]
        before, after = np.searchsorted(grid.time_ms, [min(ends_ms), max(ends_ms)], side="right")
        steps = _unpacked(grid, stored[max(before - 1, 0) : after + 1])
        for own, rows in inside:
            own.offer(steps, rows, matching.model_max_step_hours)


def _unpacked(grid: StoredGrid, steps: list[StoredStep]) -> Columns:
    shape = len(grid.latitude_deg), len(grid.longitude_deg)
    field = np.empty((len(steps), *shape), np.float32)
    for index, step in enumerate(steps):
        field[index] = PackedField(step.field, step.steps_per_unit).unpack(shape)
    if grid.variable == "swh" and (ice_below_m := model_info(grid.model).ice_below_m):
        field[field < ice_below_m] = np.nan
    columns = {name: np.array([getattr(step, name) for step in steps]) for name in ("time_ms", "lead_ms", "file_id")}
    return columns | {"latitude_deg": grid.latitude_deg, "longitude_deg": grid.longitude_deg, "field": field}
