"""Who moved? A change in A − B is A's if A also moved against the others, and B did not."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from ...config.missions import BUOYS, OWN_RECORDS
from .baseline import LEAST_POINTS, BaselineFit, Estimate, fit_baseline
from .change_point import MAX_POINTS, ChangePoint
from .history import History
from .network import Instrument
from .series import NO_SITE, Mask, Series
from .watches import WatchedNetwork

_CLEAR_Z = 4.0  # Chosen: one test at a known date, which chance passes once in 16,000.
_SIZE_SPREAD = 0.2  # Chosen: an error that depends on sea state differs by this share from reference to reference.
_MOST_LOG_ODDS = math.log(1e9)


@dataclass(frozen=True)
class Attribution:
    """The instrument that moved or, with `other`, two of which either may have."""

    instrument: Instrument
    other: Instrument | None = None
    alternative: Instrument | None = field(default=None, compare=False)  # The likeliest other one.
    odds: float | None = field(default=None, compare=False)  # For the instrument, against that one.


class Counts(NamedTuple):
    """Of one counterpart, on either side of a change."""

    points_before: int
    pairs_before: int
    pairs_after: int


# How to divide points: by a column; into those compared with an instrument (1) and the rest (0); or not at all (1).
Parts = Literal["counterpart", "site"] | Instrument | None


class AttributionTest:
    """Decide which instrument caused a change in A − B, by testing A and B against their other references.

    Only the points between two times are used.
    """

    def __init__(self, network: WatchedNetwork, change: ChangePoint, start_us: float, end_us: float) -> None:
        self._network, self._change, self._span = network, change, (start_us, end_us)
        self._fits: dict[Instrument, tuple[Series, BaselineFit | None]] = {}

    def sizes(self, instrument: Instrument, parts: Parts) -> dict[int, Estimate]:
        """The change in each part of the instrument's differences."""
        time_us, kind = self._change.time_us, self._change.kind

        def measure() -> dict[int, Estimate]:
            differences, fit = self._fitted(instrument)
            if isinstance(parts, str):
                codes = getattr(differences, parts)
            else:
                codes = (parts.opposite(differences) if parts else np.ones(len(differences))).astype(np.int64)
            return fit.measure(fit.shape(differences.position(time_us), kind), codes) if fit else {}

        return self._window(instrument).remembered(("sizes", time_us, kind, parts), dict[int, Estimate], measure)

    def counts(self, instrument: Instrument) -> dict[int, Counts]:
        def count() -> dict[int, Counts]:
            differences = self._fitted(instrument)[0]
            return counts_by_counterpart(differences, differences.time_us >= self._change.time_us)

        return self._window(instrument).remembered(("counts", self._change.time_us), dict[int, Counts], count)

    def size(self, attribution: Attribution) -> Estimate | None:
        """The change in the differences that the attribution is about."""
        return self.sizes(attribution.instrument, attribution.other).get(1)

    def control(self, attribution: Attribution) -> Estimate | None:
        """What the alternative did against everything but the named instrument."""
        if attribution.alternative is None or attribution.other:
            return None
        return self.sizes(attribution.alternative, attribution.instrument).get(0)

    def attribute(self, instrument: Instrument, reference: str, odds: float) -> Attribution | None:
        """Judge a change that was seen in the instrument's differences, from one reference or from all."""
        if reference == OWN_RECORDS:
            return Attribution(instrument)
        alternative = Instrument(reference) if reference else self._strongest_reference(instrument)
        if alternative is None:
            return None
        station = self._strongest_station(instrument) if alternative.name == BUOYS else None
        attribution = self._between(instrument, station or alternative, odds)
        # A mission against many buoys is the mission, unless its other references clear it.
        if station and attribution == Attribution(instrument):
            against_all = self._between(instrument, alternative, odds)
            if against_all == Attribution(alternative):
                return against_all
        if (
            attribution.instrument.station
            and attribution.other is None
            and self._other_buoys_moved(attribution.instrument)
        ):
            return Attribution(Instrument(BUOYS))
        return attribution

    def _other_buoys_moved(self, station: Instrument) -> bool:
        sizes = self.sizes(Instrument(BUOYS), station)
        return len(sizes) == 2 and abs(sizes[0].statistic) > _CLEAR_Z and sizes[0].size / sizes[1].size > 0.5

    def _window(self, instrument: Instrument) -> History:
        return self._network.differences(instrument).between(*self._span)

    def _fitted(self, instrument: Instrument) -> tuple[Series, BaselineFit | None]:
        if instrument not in self._fits:
            differences = self._window(instrument).read().shortened(MAX_POINTS * 3 // 2, self._change.time_us)
            start = differences.position(self._change.time_us)
            usable = len(differences) >= LEAST_POINTS and 0 < start < len(differences)
            self._fits[instrument] = differences, fit_baseline(differences, suspect=start) if usable else None
        return self._fits[instrument]

    def _strongest(self, sizes: dict[int, Estimate]) -> int | None:
        return max(sizes, key=lambda code: sizes[code].statistic * self._change.estimate.size, default=None)

    def _strongest_reference(self, instrument: Instrument) -> Instrument | None:
        code = self._strongest(self.sizes(instrument, "counterpart"))
        return None if code is None else Instrument(self._network.names[code])

    def _strongest_station(self, instrument: Instrument) -> Instrument | None:
        sizes = self.sizes(instrument, "site")
        code = self._strongest({code: size for code, size in sizes.items() if code != NO_SITE})
        return None if code is None else Instrument(BUOYS, self._network.stations[code])

    def _between(self, instrument: Instrument, alternative: Instrument, odds: float) -> Attribution:
        """Weigh "the instrument moved" against "the alternative moved" on what each did against everything else.

        The odds are exp(L₁ − L₂), with L the `log_likelihood_ratio` of each.
        """
        own = self.sizes(instrument, alternative)
        if (shared := own.get(1)) is None:
            return Attribution(instrument, alternative)
        theirs = self.sizes(alternative, instrument)
        log_ratio = log_likelihood_ratio(shared, own.get(0))
        alternative_log_ratio = log_likelihood_ratio(shared.reversed(), theirs.get(0))
        log_odds, best = log_ratio - alternative_log_ratio, max(log_ratio, alternative_log_ratio)
        winner, loser = (instrument, alternative) if log_odds >= 0 else (alternative, instrument)
        reached = math.exp(min(abs(log_odds), _MOST_LOG_ODDS))
        # Where both stayed level against the others, only their difference has changed.
        if best < -2 * math.log(odds):
            return Attribution(instrument, alternative)
        if abs(log_odds) < math.log(odds):
            return Attribution(instrument, alternative, loser, reached)
        return Attribution(winner, None, loser, reached)


def counts_by_counterpart(differences: Series, after: Mask) -> dict[int, Counts]:
    codes, index = np.unique(differences.counterpart, return_inverse=True)
    columns = ~after, differences.pairs * ~after, differences.pairs * after
    totals = (np.bincount(index, column).astype(np.int64).tolist() for column in columns)
    return dict(zip(codes.tolist(), map(Counts, *totals), strict=True))


def log_likelihood_ratio(shared: Estimate, rest: Estimate | None) -> float:
    """The log of the odds that the rest moved as the shared series did, rather than not at all.

    L = ln N(rest; shared, s² + s₀² + (0.2 shared)²) − ln N(rest; 0, s²), where s and s₀ are the two standard errors.
    """
    if rest is None:
        return 0.0
    variance = rest.standard_error**2 + shared.standard_error**2 + (_SIZE_SPREAD * shared.size) ** 2
    return (
        rest.statistic**2 - (rest.size - shared.size) ** 2 / variance - math.log(variance / rest.standard_error**2)
    ) / 2
