"""A workspace's evidence, as whole series for the bias lines and the plots."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from ...analytics.detection.channels import Channels, channels_of
from ...config.common.digest import digest_of
from ...config.quantities import PAIRED
from ...store.database import Store
from ...store.detection_input import Link, list_links, read_watched_points
from ...store.exclusions import read_exclusions
from ...store.watched import ALL_TIME_MS

MAX_CACHED_POINTS = 1_000_000  # About 120 MB.

# By store, mission, reference and variable: the revision that was read, and its series. The least recently used goes.
_cache: OrderedDict[tuple[Store, str, str, str], tuple[str, Channels]] = OrderedDict()
_cache_lock = threading.Lock()


class Inventory(NamedTuple):
    """What there is of one variable. Each pair of instruments is among the `links` once."""

    links: list[Link]
    missions: set[str]


def take_inventory(store: Store) -> dict[str, Inventory]:
    """By variable. A link's revision also changes with users' exclusions."""
    with store.read() as db:
        links = list_links(db)
        exclusions = digest_of([row for row in read_exclusions(db) if row.origin == "user"])
    points = {link[:3]: link.points for link in links}
    # Two missions are stored from both sides. One is enough: the fuller, else the first by name.
    once = [
        link._replace(revision=link.revision + exclusions)
        for link in links
        if (link.points, link.reference) > (points.get((link.reference, link.mission, link.variable), 0), link.mission)
    ]
    return {
        variable: Inventory(
            [link for link in once if link.variable == variable],
            {link.mission for link in links if link.variable == variable},
        )
        for variable in PAIRED
    }


def load_channels(store: Store, variable: str, links: list[Link]) -> dict[tuple[str, str], Channels]:
    """By mission and reference. Only links that have changed since this process last read them are read."""
    with _cache_lock:
        cached = {link: _cache.get((store, *link[:3])) for link in links}
    loaded = {link: entry[1] for link, entry in cached.items() if entry and entry[0] == link.revision}
    if stale := [link for link in links if link not in loaded]:
        with store.read() as db:
            points = read_watched_points(db, variable, {link[:2]: ALL_TIME_MS for link in stale})
        made = channels_of([link[:2] for link in stale], points, PAIRED[variable].comparison)
        loaded |= dict(zip(stale, made, strict=True))
    with _cache_lock:
        for link, channels in loaded.items():
            _cache[store, *link[:3]] = link.revision, channels
            _cache.move_to_end((store, *link[:3]))
        held = sum(_size(channels) for _, channels in _cache.values())
        while held > MAX_CACHED_POINTS:
            held -= _size(_cache.popitem(last=False)[1][1])
    return {link[:2]: loaded[link] for link in links}


def _size(channels: Channels) -> int:
    return len(channels.level) + len(channels.high) + 50  # An empty series takes some room too.
