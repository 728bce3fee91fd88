"""Keeps the stored series in step with the pairs and the evidence. Only their outdated ends are made again."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import NamedTuple

import msgspec
import numpy as np

from ...analytics.detection.archive import COARSE_US, forms_of, ids_of, stacked, tally_of
from ...analytics.detection.channels import Channels, channels_of
from ...analytics.detection.history import PERIOD_US
from ...analytics.detection.series import BATCH_US, DAY_US, SEASON_US, Series, label_code
from ...analytics.matching.track import Columns, select
from ...config.common.digest import digest_of
from ...config.common.times import to_ms
from ...config.missions import BUOYS, OWN_RECORDS
from ...config.quantities import PAIRED
from ...store.database import Store
from ...store.detection_input import evidence_since, read_watched_points
from ...store.exclusions import read_exclusions
from ...store.meta import read_meta, write_meta
from ...store.pairs import StoredSeries, list_series
from ...store.session import Session
from ...store.watched import (
    ALL_TIME_MS,
    LinkMark,
    clear_link_marks,
    mark_links,
    read_link_marks,
    read_period_spans,
    replace_points,
    replace_tally,
)

_BATCH_POINTS = 100_000  # They bound the memory, unless one link has more.
_ALL_TIME_US = ALL_TIME_MS * 1000

Link = tuple[str, str, str]  # Mission, reference and variable.


class Catalogue(msgspec.Struct):
    """What the stored series are."""

    made_with: str = ""  # A digest of the release and of users' exclusions.
    revision: int = 0  # Changes whenever a series may have.
    links: list[tuple[Link, int | None]] = []  # Each pair of instruments once, with the time of its last point.
    labels: dict[int, str] = {}  # The names of stations and products, by code.
    missions: dict[str, list[str]] = {}  # By variable.

    def numbers(self, variable: str) -> dict[tuple[str, str], int]:
        return {link[:2]: _number(link) for link, _ in self.links if link[2] == variable}


class _Redo(NamedTuple):
    link: Link
    changed_us: int
    period: int  # The first one that can differ.
    read_from_us: int


def refresh_series(store: Store, variables: Collection[str] = tuple(PAIRED)) -> Catalogue:
    """Variables that are left out stay outdated for good, which suits only a rehearsal's copy."""
    catalogue = _catalogue(store)
    with store.read() as db:
        marks, newest_mark = read_link_marks(db)
        if not marks:
            return catalogue
        paired: dict[Link, StoredSeries] = {(row.mission, row.reference, row.variable): row for row in list_series(db)}
        evidence = evidence_since(db, min(mark.from_ms for mark in marks))
    pairs, stored = {link: row.n for link, row in paired.items()}, dict(catalogue.links)
    ends_us = [(link, to_ms(row.last) * 1000) for link, row in paired.items()] + catalogue.links
    ends_us += [(link, row.last_ms * 1000) for link, row in evidence.items()]
    changed_us = _changed_from(marks, ends_us, stored, pairs)
    sizes = {link: evidence[link].points if link in evidence else 0 for link in changed_us if link[2] in variables}
    for batch in _batches(sizes):
        _rebuild(store, catalogue, {link: changed_us[link] for link in batch})
    turned = [link for link in stored if link != _kept_side(link, pairs)]
    catalogue.links = [each for each in catalogue.links if each[0] not in turned]
    catalogue.missions = {variable: _missions(catalogue, pairs, variable) for variable in PAIRED}
    catalogue.revision = newest_mark
    with store.write(quiet=True) as db:
        everything = {id_: _ALL_TIME_US for link in turned for id_ in ids_of(_number(link))}
        replace_points(db, everything, {})
        replace_tally(db, everything, {})
        clear_link_marks(db, newest_mark)
        _save(db, catalogue)
    return catalogue


def _catalogue(store: Store) -> Catalogue:
    """The stored one. If it was made otherwise, all series are marked."""
    with store.read() as db:
        catalogue = msgspec.json.decode(read_meta(db, "watched") or "{}", type=Catalogue)
        made_with = digest_of(version("altiwatch"), [row for row in read_exclusions(db) if row.origin == "user"])
    if catalogue.made_with != made_with:
        catalogue.made_with = made_with
        with store.write(quiet=True) as db:
            mark_links(db, [LinkMark(None, None, ALL_TIME_MS)])
            _save(db, catalogue)
    return catalogue


def _save(db: Session, catalogue: Catalogue) -> None:
    write_meta(db, "watched", msgspec.json.encode(catalogue).decode())


def _number(link: Link) -> int:
    return int(digest_of(link)[:14], 16)


def _kept_side(link: Link, pairs: Mapping[Link, int]) -> Link:
    """Two missions' pairs are stored from both sides. One is enough: the fuller, else the first by name."""
    mission, reference, variable = link
    if reference in (BUOYS, OWN_RECORDS):
        return link
    return max(link, (reference, mission, variable), key=lambda side: (pairs.get(side, 0), side[1]))


def _changed_from(
    marks: Sequence[LinkMark],
    ends_us: Sequence[tuple[Link, int | None]],
    stored: Collection[Link],
    pairs: Mapping[Link, int],
) -> dict[Link, int]:
    """The start of the first day that has changed in each link. A mark after the end of its data changes nothing."""
    changed_us: dict[Link, int] = {}
    for side, end_us in ends_us:
        link, names = _kept_side(side, pairs), (None, *side[:2])
        marked_ms = (mark.from_ms for mark in marks if mark.one in names and mark.other in names)
        from_ms = min(marked_ms, default=None) if link in stored else ALL_TIME_MS
        if from_ms is not None and (day_us := from_ms * 1000 // DAY_US * DAY_US) <= (end_us or _ALL_TIME_US):
            changed_us[link] = day_us
    return changed_us


def _batches(sizes: Mapping[Link, int]) -> Iterator[list[Link]]:
    batch: list[Link] = []
    for link in sorted(sizes, key=lambda link: link[::-1]):
        if batch and sum(sizes[each] for each in (*batch, link)) > _BATCH_POINTS:
            yield batch
            batch = []
        batch.append(link)
    if batch:
        yield batch


def _rebuild(store: Store, catalogue: Catalogue, changed_us: Mapping[Link, int]) -> None:
    with store.read() as db:
        spans = read_period_spans(db, [id_ for link in changed_us for id_ in ids_of(_number(link))])
    redone = [_redo(link, from_us, spans) for link, from_us in changed_us.items()]
    series: dict[int, Series] = {}
    from_us, from_period, last_us = {}, {}, dict(catalogue.links)
    for redo, channels in _made(store, redone):
        catalogue.labels |= {label_code(name): name for name in channels.stations | channels.products}
        # The last point before the change is among those that were read.
        ends_us = [int(each.time_us[-1]) for each in (channels.level, channels.high) if len(each)]
        last_us[redo.link] = max(ends_us, default=None)
        for id_, own in forms_of(_number(redo.link), channels).items():
            series[id_] = own = own.between(redo.period * PERIOD_US, np.inf)
            # From the coarse bin of the last point before the change.
            before_us = own.time_us[: own.position(redo.changed_us)].max(initial=redo.period * PERIOD_US)
            from_us[id_] = int(before_us) // COARSE_US * COARSE_US
            from_period[id_] = redo.period
    ids, points = stacked({id_: own.between(from_us[id_], np.inf) for id_, own in series.items()})
    columns = {name: column for name, column in vars(points).items() if name != "trending"} | {"series": ids}
    tally, catalogue.links = tally_of(*stacked(series)), sorted(last_us.items())
    with store.write(quiet=True) as db:
        # In order of period, so that reading a few of them skips the rest of the table.
        replace_points(db, from_us, select(columns, np.argsort(points.time_us // PERIOD_US, kind="stable")))
        replace_tally(db, from_period, tally)
        _save(db, catalogue)


def _redo(link: Link, changed_us: int, spans: Columns) -> _Redo:
    """A new point can join the batch of the point before it, however long ago that was, and so change its period.

    That period's points in turn depend on the season before them, and on the batch of the point before them.
    """
    bounds = (spans["series"].searchsorted([id_, id_ + 1]) for id_ in ids_of(_number(link)))
    forms = [select(spans, np.arange(*each)) for each in bounds]
    before = (own["period"][own["first_us"] < changed_us][-1:] for own in forms)
    period = int(np.concatenate([[changed_us // PERIOD_US], *before]).min())
    earlier_us = (own["last_us"][own["period"] < period][-1:] // BATCH_US * BATCH_US for own in forms)
    return _Redo(link, changed_us, period, int(np.concatenate([[period * PERIOD_US - SEASON_US], *earlier_us]).min()))


def _made(store: Store, redone: Sequence[_Redo]) -> Iterator[tuple[_Redo, Channels]]:
    for variable, quantity in PAIRED.items():
        if own := [redo for redo in redone if redo.link[2] == variable]:
            from_ms = {redo.link[:2]: max(redo.read_from_us // 1000, ALL_TIME_MS) for redo in own}
            with store.read() as db:
                points = read_watched_points(db, variable, from_ms)
            yield from zip(own, channels_of(list(from_ms), points, quantity.comparison), strict=True)


def _missions(catalogue: Catalogue, pairs: Collection[Link], variable: str) -> list[str]:
    """A reference is a mission if it has pairs of its own, or if it is known only from wide crossings."""
    links = [link for link, last_us in catalogue.links if last_us is not None]
    names = {(mission, own) for mission, _, own in (*links, *pairs)} | {link[1:] for link in links if link not in pairs}
    return sorted({name for name, own in names if own == variable} - {BUOYS, OWN_RECORDS})
