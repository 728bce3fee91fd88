"""Steps where a mission changes product.

Each product has a baseline of its own, so the other tests cannot see such a step. Here two products share one, and
the references that span the edge measure the step between them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...config.common.findings import Finding
from .attribution import counts_by_counterpart
from .baseline import LEAST_POINTS, BaselineFit, fit_baseline
from .change_point import EDGE_POINTS, MAX_POINTS
from .findings import evidence_rows, product_step
from .history import History
from .network import Instrument
from .sequential import finding_threshold
from .series import Series, to_datetime
from .watches import WatchedNetwork

_SIDE_POINTS = MAX_POINTS // 2


def product_findings(
    network: WatchedNetwork, products: Mapping[int, str], variable: str, rate: float, least_size: float
) -> Iterator[Finding]:
    """`products` names each code, and `rate` is the false alarms a year for each mission. The ids are left empty."""
    for mission in sorted(network.missions & set(network.names.values())):
        own = network.by_product(mission)
        if len(own) < 2:
            continue
        for old, new in pairwise(sorted(own, key=lambda code: (_median_us(own[code]), code))):
            periods = {*own[old].last(_SIDE_POINTS).periods, *own[new].first(_SIDE_POINTS).periods}
            near = network.differences(Instrument(mission)).during(periods)
            question = mission, variable, {old: products[old], new: products[new]}, rate, least_size
            find = partial(_findings, network, near, *question)
            yield from near.remembered(("edge", *question), list[Finding], find)


def _median_us(history: History) -> float:
    return (history.time_at((len(history) - 1) // 2) + history.time_at(len(history) // 2)) / 2


def _findings(
    network: WatchedNetwork,
    near: History,
    mission: str,
    variable: str,
    products: dict[int, str],
    rate: float,
    least_size: float,
) -> list[Finding]:
    """The step from the first of two `products` to the second, if there is one."""
    differences, (old, new) = near.read(), products
    before = np.flatnonzero(differences.product == old)[-_SIDE_POINTS:]
    after = np.flatnonzero(differences.product == new)[:_SIDE_POINTS]
    edge = _Edge(differences, before, after, rate, least_size)
    if not edge.significant or edge.fit is None or edge.estimate is None:
        return []
    counts = (count for count in EDGE_POINTS * 4 ** np.arange(6) if count < len(after))
    shown = (n for n in counts if _Edge(differences, before, after[:n], rate, least_size).significant)
    sizes = edge.fit.measure(edge.changed.astype(float), edge.window.counterpart)
    rows = evidence_rows(
        network, Instrument(mission), counts_by_counterpart(edge.window, edge.changed), sizes, edge.estimate
    )
    first, detected = (to_datetime(differences.time_us[after[n]]) for n in (0, next(shown, len(after)) - 1))
    names = products[old], products[new]
    finding = product_step(
        mission, variable, names, edge.estimate, edge.threshold, time=first, detected_at=detected, evidence=rows
    )
    return [finding]


class _Edge:
    """The step between two sets of a series' points, as if both were of one product."""

    def __init__(self, series: Series, before: np.ndarray, after: np.ndarray, rate: float, least_size: float) -> None:
        rows = np.sort(np.r_[before, after])
        self.window = replace(series[rows], product=np.zeros(len(rows), np.int64))
        self.changed = np.isin(rows, after)
        shorter = min(len(before), len(after))
        enough = len(rows) >= LEAST_POINTS and shorter >= EDGE_POINTS
        self.fit: BaselineFit | None = fit_baseline(self.window, suspect=len(before)) if enough else None
        self.estimate = self.fit.measure(self.changed.astype(float)).get(0) if self.fit else None
        self.threshold = finding_threshold(shorter * self.fit.spacing_years, rate) if self.fit else 0.0
        self.significant = bool(
            self.estimate and abs(self.estimate.statistic) >= self.threshold and abs(self.estimate.size) >= least_size
        )
