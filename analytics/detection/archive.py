"""All the series of one variable as they are kept: in four forms for each link, with a tally of each period."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import groupby
from typing import Literal, NamedTuple, Protocol, Self

import numpy as np

from ..groups import run_starts
from ..matching.track import Columns, select
from .channels import Channels
from .history import PERIOD_US, Answers, History, Period
from .network import Instrument, LinkKey, pooled
from .series import DAY_US, NO_POINTS, NO_SITE, Integers, Series, label_code

COARSE_US = 5 * DAY_US  # Chosen: longer than the weather.

Channel = Literal["level", "high"]
# Channel, and whether it is in coarse bins.
FORMS = (("level", False), ("high", False), ("level", True), ("high", True))
# From ids, a site or None, and a span: pieces of those series in time order, by id. They may hold more than was asked.
Reader = Callable[[Sequence[int], int | None, int, int], Mapping[int, Sequence[Series]]]


class View(NamedTuple):
    """An instrument minus the others of some links, in all of its products or in one."""

    channel: Channel
    coarse: bool
    instrument: Instrument
    links: tuple[LinkKey, ...]
    product: int | None = None


class PeriodCache(Protocol):
    def get(self, key: tuple[View, Period], /) -> Series | None: ...

    def __setitem__(self, key: tuple[View, Period], series: Series, /) -> None: ...


def ids_of(link: int) -> range:
    """The ids of the series of the link with this number, in the order of FORMS."""
    return range(link * len(FORMS), (link + 1) * len(FORMS))


def forms_of(link: int, channels: Channels) -> dict[int, Series]:
    """A link's series by id."""
    fine = {"level": channels.level, "high": channels.high}
    return {
        id_: fine[channel].binned(COARSE_US) if coarse and len(fine[channel]) else fine[channel]
        for id_, (channel, coarse) in zip(ids_of(link), FORMS, strict=True)
    }


def stacked(series: Mapping[int, Series]) -> tuple[Integers, Series]:
    """The points of one series after another, beside the id of each."""
    ids = np.repeat(np.array(list(series), np.int64), [len(each) for each in series.values()])
    return ids, Series.joined([NO_POINTS, *series.values()])


def tally_of(ids: Integers, points: Series) -> Columns:
    """A row for each series, period, site and two products: its points, their checksum, first_us and last_us."""
    keys = {"series": ids, "period": points.time_us // PERIOD_US, "site": points.site, "product": points.product}
    keys["counterpart_product"] = points.counterpart_product
    order = np.lexsort(list(keys.values())[::-1])
    keys, time_us = select(keys, order), points.time_us[order]
    starts = np.flatnonzero(run_starts(*keys.values()))
    counts = np.diff(starts, append=len(order))
    checksum = np.add.reduceat(points.checksums()[order], starts)
    times = {"first_us": time_us[starts], "last_us": time_us[starts + counts - 1]}
    return select(keys, starts) | {"points": counts, "checksum": checksum} | times


class Archive:
    """`numbers` gives each link's number, and `labels` the names of stations and products by code.

    `tally` is that of `tally_of`, by rising series. What is read is left in `cache`, under a key made of its content.
    """

    def __init__(
        self,
        numbers: Mapping[LinkKey, int],
        labels: Mapping[int, str],
        tally: Columns,
        reader: Reader,
        cache: PeriodCache,
    ) -> None:
        self.labels = labels
        self._numbers, self._tally, self._reader, self._cache = numbers, tally, reader, cache
        self._periods: dict[View, list[Period]] = {}

    @classmethod
    def holding(cls, channels: Mapping[LinkKey, Channels]) -> Self:
        """Of series that are in memory."""
        numbers = {key: number for number, key in enumerate(channels)}
        series = {id_: own for key, each in channels.items() for id_, own in forms_of(numbers[key], each).items()}
        labels = {label_code(name): name for each in channels.values() for name in each.stations | each.products}
        return cls(numbers, labels, tally_of(*stacked(series)), lambda ids, *_: {n: [series[n]] for n in ids}, {})

    @cached_property
    def stations(self) -> dict[int, str]:
        return {code: self.labels[code] for code in np.unique(self._tally["site"]).tolist() if code != NO_SITE}

    def links(self, channel: Channel) -> list[LinkKey]:
        """Those that have points in a channel."""
        return [key for key in self._numbers if len(self._rows_of(self._id(key, channel, False))["series"])]

    def products(self, view: View) -> list[int]:
        codes: list[int] = np.unique(self._rows(view)["product"]).tolist()
        return codes

    def history(self, view: View, answers: Answers) -> History:
        if view not in self._periods:
            rows = self._rows(view)
            rows = select(rows, np.argsort(rows["period"], kind="stable"))
            starts = np.flatnonzero(run_starts(rows["period"]))
            sums = (np.add.reduceat(rows[name], starts) for name in ("points", "checksum"))
            columns = rows["period"][starts], *sums, np.maximum.reduceat(rows["last_us"], starts)
            self._periods[view] = list(map(Period, *(column.tolist() for column in columns)))
        # The links are left out of the name: a new one changes only the periods that it has points in.
        return History(view._replace(links=()), self._periods[view], partial(self._read, view), answers)

    def _id(self, key: LinkKey, channel: Channel, coarse: bool) -> int:
        return ids_of(self._numbers[key])[FORMS.index((channel, coarse))]

    def _rows_of(self, id_: int) -> Columns:
        first, stop = self._tally["series"].searchsorted([id_, id_ + 1])
        return {name: column[first:stop] for name, column in self._tally.items()}

    def _rows(self, view: View) -> Columns:
        """The tally of a view's points, with the instrument's own `product`."""
        parts = [{name: column[:0] for name, column in self._tally.items()}]
        for key in view.links:
            rows = self._rows_of(self._id(key, view.channel, view.coarse))
            if view.instrument.station:
                rows = select(rows, np.flatnonzero(rows["site"] == label_code(view.instrument.station)))
            parts.append(rows if key[0] == view.instrument.name else rows | {"product": rows["counterpart_product"]})
        names = "period", "product", "points", "checksum", "last_us"
        rows = {name: np.concatenate([part[name] for part in parts]) for name in names}
        return rows if view.product is None else select(rows, rows["product"] == view.product)

    def _read(self, view: View, periods: Sequence[Period]) -> Series:
        found = {period: self._cache.get((view, period)) for period in periods}
        for missing, group in groupby(periods, key=lambda period: found[period] is None):
            if missing:
                run = list(group)
                series = self._between(view, run[0].number * PERIOD_US, (run[-1].number + 1) * PERIOD_US)
                for period in run:
                    first, stop = (series.position(number * PERIOD_US) for number in (period.number, period.number + 1))
                    # Indexing copies, so that a cached period does not hold on to the whole run.
                    found[period] = self._cache[view, period] = series[np.arange(first, stop)]
        parts = [part for part in found.values() if part is not None]
        return parts[0] if len(parts) == 1 else Series.joined([NO_POINTS, *parts])

    def _between(self, view: View, start_us: int, end_us: int) -> Series:
        ids, station = [self._id(key, view.channel, view.coarse) for key in view.links], view.instrument.station
        pieces = self._reader(ids, label_code(station) if station else None, start_us, end_us)
        parts = [
            (key, piece.between(start_us, end_us))
            for key, id_ in zip(view.links, ids, strict=True)
            for piece in pieces.get(id_, ())
        ]
        series = pooled(parts, view.instrument)
        if view.coarse:
            series = series.in_time_order(series.segment, series.site)
        return series if view.product is None else series[series.product == view.product]
