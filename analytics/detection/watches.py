"""The series of one channel that are watched, with the faults that are known in them."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ...config.missions import BUOYS, OWN_RECORDS
from .archive import Archive, Channel, View
from .baseline import LEAST_POINTS
from .change_point import MAX_POINTS
from .history import Answers, History, Split
from .network import Instrument, LinkKey
from .series import DAY_US, Series, label_code

_DRIFT_HORIZON_US = 1000 * DAY_US


class Watch(NamedTuple):
    """A series that is tested: an instrument minus one reference or, without one, minus all of them.

    A dense series fills the longest window within months, so it is watched for drift in `coarse` bins as well.
    """

    instrument: Instrument
    reference: str = ""
    coarse: bool = False


class WatchedNetwork:
    """`links` names each pair of instruments once."""

    def __init__(
        self, archive: Archive, channel: Channel, links: Sequence[LinkKey], missions: Collection[str], answers: Answers
    ) -> None:
        self.links, self.missions, self.stations = links, set(missions), archive.stations
        self.names = {label_code(name): name for key in links for name in key}
        self._archive, self._channel, self._answers = archive, channel, answers
        self._known: tuple[tuple[int, bool, Instrument, Instrument | None], ...] = ()
        self._plain_effect = False

    def differences(self, instrument: Instrument, reference: str = "", coarse: bool = False) -> History:
        """The instrument minus all that it is compared with, or minus one reference."""
        view = self._view(instrument, reference, coarse)
        history = self._archive.history(view, self._answers).split(*self._splits(view))
        return history.edited(_with_plain_effect) if self._plain_effect else history

    def by_product(self, mission: str) -> dict[int, History]:
        """The mission's differences, without the known faults."""
        view = self._view(Instrument(mission))
        codes = self._archive.products(view)
        return {code: self._archive.history(view._replace(product=code), self._answers) for code in codes}

    def main_watches(self) -> dict[str, Watch]:
        """For each mission and model, the watch that holds all of its evidence."""
        watches = {}
        for name in sorted(set(self.names.values()) - {BUOYS, OWN_RECORDS}):
            (mission, reference), *others = (key for key in self.links if name in key)
            watches[name] = Watch(Instrument(name)) if others else Watch(Instrument(mission), reference)
        return watches

    def watched(self, *, main_only: bool = False) -> dict[Watch, History]:
        """Where to look for changes: the `main_watches`, each series, and each station."""
        watches = list(self.main_watches().values())
        if not main_only:
            watches += [Watch(Instrument(mission), reference) for mission, reference in self.links]
            watches += [Watch(Instrument(BUOYS, station)) for station in sorted(self.stations.values())]
        fine = {watch: self.differences(*watch) for watch in watches}
        dense = [
            watch._replace(coarse=True)
            for watch, own in fine.items()
            if len(own) > MAX_POINTS and own.last_us - own.time_at(len(own) - MAX_POINTS) < _DRIFT_HORIZON_US
        ]
        coarse = {watch: self.differences(*watch) for watch in dense}
        return {watch: own for watch, own in (fine | coarse).items() if len(own) >= LEAST_POINTS}

    def split_at(self, instrument: Instrument, other: Instrument | None, time_us: int, trending: bool) -> Self:
        """A network that knows of a change in one instrument, or only in its difference from `other`."""
        network = copy.copy(self)
        network._known = (*self._known, (time_us, trending, instrument, other))
        return network

    def with_plain_effect(self) -> Self:
        """A network in which a change adds the same to every point."""
        network = copy.copy(self)
        network._plain_effect = True
        return network

    def _view(self, instrument: Instrument, reference: str = "", coarse: bool = False) -> View:
        links = [(instrument.name, reference)] if reference else [key for key in self.links if instrument.name in key]
        return View(self._channel, coarse, instrument, tuple(links))

    def _splits(self, view: View) -> list[Split]:
        """The known changes that reach a view."""
        own, names, splits = view.instrument, {name for key in view.links for name in key}, []
        for time_us, trending, *moved in self._known:
            against = tuple(each for each in moved if each and each != Instrument(own.name))
            if all(each.name in names for each in against):
                splits.append(Split(time_us, trending, against))
        return splits


def _with_plain_effect(series: Series) -> Series:
    return replace(series, effect=np.ones(len(series)))
