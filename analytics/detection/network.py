"""All the series of one variable, seen from any instrument in them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .series import NO_POINTS, Mask, Series, label_code

LinkKey = tuple[str, str]  # Mission and reference.


class Instrument(NamedTuple):
    """A mission or a model; one station, with the name BUOYS; or BUOYS as a whole."""

    name: str
    station: str = ""

    def opposite(self, differences: Series) -> Mask:
        """The points of another instrument's differences that were compared with this one."""
        codes = differences.site if self.station else differences.counterpart
        return np.asarray(codes == label_code(self.station or self.name))


class ComparisonNetwork:
    """`series` holds each pair of instruments once, by (mission, reference)."""

    def __init__(self, series: Mapping[LinkKey, Series], missions: Iterable[str]):
        self.series = dict(series)
        self.missions = set(missions)
        self.names = {label_code(name): name for key in series for name in key}

    def differences(self, instrument: Instrument) -> Series:
        return pooled(self.series.items(), instrument)


def pooled(series: Iterable[tuple[LinkKey, Series]], instrument: Instrument) -> Series:
    """The instrument minus all that it is compared with in these series."""
    parts = [NO_POINTS]
    for (mission, other), own in series:
        if mission == instrument.name:
            parts.append(own)
        elif other == instrument.name:
            own = own[np.flatnonzero(instrument.opposite(own))] if instrument.station else own
            parts.append(own.seen_from_reference(label_code(mission)))
    return Series.joined(parts).in_time_order()
