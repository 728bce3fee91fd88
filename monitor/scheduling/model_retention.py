"""Removing a model's old fields. Its values along the stored tracks are kept, so that pairs can still be made again."""

import logging
from collections import defaultdict
from datetime import datetime, timedelta

from ...analytics.matching.models import step_reach_ms
from ...analytics.matching.track import Track
from ...config.common.times import DAY_MS, from_ms, now, to_ms
from ...config.quantities import VARIABLES
from ...store.model_values import keep_model_values
from ...store.models import ModelDay, list_model_days, remove_model_day
from ...store.outdated import read_outdated
from ...store.records import days_with_records, read_records
from ...store.session import Session
from ...store.summaries import records_by_day
from ..pipeline.model_matching import model_tracks, read_models
from ..workspace import Workspace

_log = logging.getLogger(__name__)

_WAIT_FOR_PASSES = timedelta(days=180)  # Chosen: twice the delay of the slowest final products.
_COLUMNS = ("latitude_deg", "longitude_deg", *(f"{variable}_flags" for variable in VARIABLES))


def remove_old_fields(workspace: Workspace) -> None:
    """A day's fields go once both the day and their arrival are old. That gives a backfill time for its passes."""
    age = timedelta(days=workspace.settings.retention.model_fields_days)
    with workspace.store.read() as db:
        days = list_model_days(db, to_ms(now() - age) // DAY_MS * DAY_MS)
    removed: dict[str, list[ModelDay]] = defaultdict(list)
    for day in days:
        waited = now() - day.stored_at > (age if day.has_passes else max(age, _WAIT_FOR_PASSES))
        if waited and _keep_along_tracks(workspace, day, remove=True):
            removed[day.model].append(day)
    for model, own in removed.items():
        first, last = (f"{from_ms(day.day * DAY_MS):%Y-%m-%d}" for day in (own[0], own[-1]))
        unused = sum(not day.has_passes for day in own)
        _log.log(
            logging.WARNING if unused or own[0].stored_at - from_ms(own[0].day * DAY_MS) > age else logging.INFO,
            "retention.model_fields_days has removed the fields of %s for %d days from %s to %s (%d had no pass). "
            "Pairs stay. To match new passes of those days, ingest the model's files again.",
            model, len(own), first, last, unused,
        )  # fmt: skip


def keep_before_purge(workspace: Workspace, before: datetime) -> None:
    """Records that go before the fields can come back as a better product, by when the fields may be gone too."""
    with workspace.store.read() as db:
        due = days_with_records(db, before)
        days = [day for day in list_model_days(db, to_ms(before)) if day.day in due]
    for day in days:
        _keep_along_tracks(workspace, day, remove=False)


def _keep_along_tracks(workspace: Workspace, day: ModelDay, *, remove: bool) -> bool:
    """Keep the value at every record that the day's steps bear on. Returns False if the day has yet to be matched."""
    store, matching = workspace.store, workspace.settings.matching
    start_ms, end_ms = day.day * DAY_MS - step_reach_ms(matching), (day.day + 1) * DAY_MS + step_reach_ms(matching)
    with store.read() as db:
        if _is_outdated(db, day.day):
            return False
        missions = {mission for _, mission, _ in records_by_day(db, start_ms // DAY_MS, end_ms // DAY_MS)}
        records = {name: read_records(db, name, start_ms, end_ms, columns=_COLUMNS) for name in sorted(missions)}
        records = {name: own for name, own in records.items() if len(own["time_ms"])}
        models = read_models(db, records, {day.model}, start_ms, end_ms, matching)
    made = model_tracks(models, {name: Track(own) for name, own in records.items()}, {day.model}, matching)
    kept = [(variable, mission, own.to_keep()) for mission, _, variable, own in made]
    with store.write() as db:
        if _is_outdated(db, day.day):  # A file came meanwhile.
            return False
        for variable, mission, values in kept:
            keep_model_values(db, day.model, variable, mission, values)
        if remove:
            remove_model_day(db, day.model, day.day)
    return True


def _is_outdated(db: Session, day: int) -> bool:
    return not {day - 1, day, day + 1}.isdisjoint(read_outdated(db)[0])
