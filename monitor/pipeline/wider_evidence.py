"""Making the evidence that detection uses beyond the pairs. `products` names each file's product."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ...analytics.evidence.crossings import crossing_points, track_means, wide_crossings
from ...analytics.evidence.models import model_points
from ...analytics.evidence.neighbourhood import neighbourhood_cells
from ...analytics.evidence.track_noise import track_noise
from ...analytics.groups import Indices, run_starts
from ...analytics.matching.buoys import Reports, site_columns
from ...analytics.matching.track import Columns, Track
from ...config.common.stations import Site
from ...config.missions import BUOYS, OWN_RECORDS
from ...config.quantities import PAIRED
from .frames import Piece

# Stored numbers are rounded far below their errors, so that they pack well.
_DECIMALS = {"difference": 5, "level": 3, "scale": 5, "value": 3}


def rounded(piece: Piece) -> Piece:
    return piece | {name: piece[name].round(decimals) for name, decimals in _DECIMALS.items() if name in piece}


class _Products:
    """The kernels take a product as a number."""

    def __init__(self, products: Mapping[int, str]) -> None:
        self._products, self._names = products, np.array(sorted(set(products.values())))

    def codes(self, file_id: Indices) -> Indices:
        first = np.flatnonzero(run_starts(file_id))
        codes = np.searchsorted(self._names, [self._products[each] for each in file_id[first].tolist()])
        return np.repeat(codes, np.diff(first, append=len(file_id)))

    def named(self, piece: Piece, **labels: object) -> Piece:
        names = {key: self._names[piece[key]] for key in ("product", "reference_product") if key in piece}
        return rounded(piece | labels | names)


def crossing_evidence(tracks: Mapping[str, Track], products: Mapping[int, str]) -> tuple[list[Piece], list[Piece]]:
    """The wide crossings as points, and one by one."""
    missions, known, points, crossings = np.array(sorted(tracks)), _Products(products), [], []
    if len(missions) < 2:
        return [], []
    means = [track_means(tracks[name], known.codes(tracks[name].records["file_id"])) for name in missions]
    for variable, pairs in wide_crossings(means):
        crossings.append(_packed_crossings(pairs, missions) | {"variable": variable})
        for kind, made in crossing_points(pairs, variable):
            sides = {"mission": missions[made.pop("mission")], "reference_id": missions[made.pop("reference")]}
            points.append(known.named(made, **sides, variable=variable, kind=kind))
    return points, crossings


def own_evidence(
    tracks: Mapping[str, Track], products: Mapping[int, str], sites: Sequence[Site], reports: Reports, scopes: set[str]
) -> tuple[list[Piece], list[Piece]]:
    """The points of each mission's noise, and the cells of its overpasses near buoys."""
    known, table, points, cells = _Products(products), site_columns(sites), [], []
    for mission, track in tracks.items():
        codes = known.codes(track.records["file_id"])
        for variable, quantity in PAIRED.items() if mission in scopes else ():
            labels = {"mission": mission, "reference_id": OWN_RECORDS, "variable": variable, "reference_product": ""}
            points.append(known.named(track_noise(track, variable, codes, quantity.comparison), **labels, kind="noise"))
        if scopes & {mission, BUOYS} and table["usable"].any():
            for variable, rows in neighbourhood_cells(track, codes, table, reports):
                cells.append(known.named(rows, mission=mission, variable=variable))
    return points, cells


def model_evidence(modelled: Iterable[tuple[str, str, str, Columns]], products: Mapping[int, str]) -> list[Piece]:
    """The points of each (mission, model, variable, pairs)."""
    known = _Products(products)
    return [
        known.named(made, mission=mission, reference_id=model, variable=variable, kind=kind, reference_product="")
        for mission, model, variable, pairs in modelled
        for kind, made in model_points(pairs, known.codes(pairs["file_id"]), PAIRED[variable].comparison)
    ]


def _packed_crossings(pairs: Columns, missions: np.ndarray) -> Piece:
    """As the table `crossings` has them."""
    scaled = {
        "lead_s": pairs["lead_ms"] / 1000,
        "latitude_e2": 100 * pairs["latitude"],
        "longitude_e2": 100 * pairs["longitude"],
        "value_e3": 1000 * (pairs["level"] + pairs["difference"] / 2),
        "reference_e3": 1000 * (pairs["level"] - pairs["difference"] / 2),
        "scale_e3": 1000 * np.sqrt(pairs["variance"]),
    }
    sides = {"mission": missions[pairs["mission"]], "reference_id": missions[pairs["reference"]]}
    return sides | {"time_ms": pairs["time_ms"]} | {name: np.rint(own).astype(np.int32) for name, own in scaled.items()}
