"""Making the evidence that detection uses beyond the pairs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...analytics.detection.series import label_code
from ...analytics.evidence.crossings import crossing_points, track_means, wide_crossings
from ...analytics.evidence.models import model_points
from ...analytics.evidence.neighbourhood import neighbourhood_cells
from ...analytics.evidence.track_noise import track_noise
from ...analytics.evidence.transfer import SEASON_MS, learn_transfer, overpass_points, training_end_ms, with_season
from ...analytics.groups import Indices, number_runs, run_starts
from ...analytics.matching.buoys import Reports, site_columns
from ...analytics.matching.track import Columns, Track, select
from ...config.common.stations import Site
from ...config.missions import BUOYS, OWN_RECORDS
from ...config.quantities import PAIRED
from ...store.database import Store
from ...store.evidence import OutdatedStation, read_cells, read_outdated_stations, read_transfer, replace_overpasses

_ALL_TIME_MS = -(2**62)
# Stored numbers are rounded far below their errors, so that they pack well.
_DECIMALS = {"difference": 5, "level": 3, "scale": 5, "value": 3}

_Piece = dict[str, Any]  # Columns, and values that hold for all of their rows.


class MadeEvidence(NamedTuple):
    points: pd.DataFrame  # For the table `evidence`.
    cells: pd.DataFrame
    crossings: pd.DataFrame


def make_evidence(
    tracks: Mapping[str, Track],
    products: Mapping[int, str],
    sites: Sequence[Site],
    reports: Reports,
    scopes: set[str],
) -> MadeEvidence:
    """The evidence with one of `scopes` on either side, and maybe more. `products` names each file's product."""
    missions, names = np.array(sorted(tracks)), np.array(sorted(set(products.values())))
    codes = {mission: _product_codes(track.records["file_id"], products, names) for mission, track in tracks.items()}
    points: list[_Piece] = []
    cells: list[_Piece] = []
    crossings: list[_Piece] = []
    if len(missions) > 1 and scopes & set(tracks):
        for variable, pairs in wide_crossings([track_means(tracks[name], codes[name]) for name in missions]):
            crossings.append(_packed_crossings(pairs, missions) | {"variable": variable})
            for kind, made in crossing_points(pairs, variable):
                sides = {"mission": missions[made.pop("mission")], "reference_id": missions[made.pop("reference")]}
                labels = {"variable": variable, "kind": kind, "reference_product": names[made["reference_product"]]}
                points.append(made | sides | labels)
    for mission, track in tracks.items():
        for variable, quantity in PAIRED.items() if mission in scopes else ():
            labels = {"mission": mission, "reference_id": OWN_RECORDS, "variable": variable, "kind": "noise"}
            points.append(
                track_noise(track, variable, codes[mission], quantity.comparison) | labels | {"reference_product": ""}
            )
        if scopes & {mission, BUOYS} and any(site.usable for site in sites):
            for variable, rows in neighbourhood_cells(track, codes[mission], site_columns(sites), reports):
                cells.append(rows | {"mission": mission, "variable": variable})
    named = (_frame([own | {"product": names[own["product"]]} for own in made]) for made in (points, cells))
    return MadeEvidence(next(named), next(named), _frame(crossings))


def _packed_crossings(pairs: Columns, missions: np.ndarray) -> _Piece:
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


def with_model_evidence(
    points: pd.DataFrame, modelled: Iterable[tuple[str, str, str, Columns]], products: Mapping[int, str]
) -> pd.DataFrame:
    """Add the points of each (mission, model, variable, pairs)."""
    names, pieces = np.array(sorted(set(products.values()))), []
    for mission, model, variable, pairs in modelled:
        codes = _product_codes(pairs["file_id"], products, names)
        for kind, made in model_points(pairs, codes, PAIRED[variable].comparison):
            labels = {"mission": mission, "reference_id": model, "variable": variable, "kind": kind}
            pieces.append(made | labels | {"product": names[made["product"]], "reference_product": ""})
    return pd.concat([points, _frame(pieces)], ignore_index=True) if pieces else points


def refresh_transfers(store: Store) -> None:
    """Turn the cells that have changed into evidence, and learn a station's transfer again where they bear on it."""
    with store.read() as db:
        outdated = read_outdated_stations(db)
    if not outdated:
        return
    redone, transfers, points = zip(*(_transferred(store, each) for each in outdated), strict=True)
    with store.write() as db:
        replace_overpasses(db, pd.DataFrame(redone), _frame(transfers), _frame(points))


def _transferred(store: Store, outdated: OutdatedStation) -> tuple[_Piece, _Piece, _Piece]:
    station, variable, from_ms, oldest_ms, newest_ms, learned_until_ms = outdated
    comparison, end_ms = PAIRED[variable].comparison, training_end_ms(newest_ms)
    learn = end_ms != learned_until_ms or from_ms < end_ms
    from_ms = _ALL_TIME_MS if learn else from_ms
    own: _Piece = {"station": station, "variable": variable}
    if oldest_ms >= end_ms:  # No whole period has passed, so there is nothing to learn from.
        return own | {"from_ms": _ALL_TIME_MS, "learned": True}, {}, {}
    with store.read() as db:
        cells, transfer = read_cells(db, station, variable, from_ms - SEASON_MS), read_transfer(db, station, variable)
    number, labels = pd.factorize(cells["mission"] + "\n" + cells["product"])
    sides = {label_code(label): label.split("\n", 1) for label in labels}
    rows: Columns = {name: cells[name].to_numpy() for name in cells.columns.drop(["mission", "product"])}
    rows["product"] = np.array(list(sides), np.int64)[number]
    rows = with_season(rows)
    if learn:
        transfer = learn_transfer(select(rows, rows["time_ms"] < end_ms), comparison)
    made = overpass_points(select(rows, rows["time_ms"] >= from_ms), transfer, comparison)
    mission, product = np.array([sides[code] for code in made["product"].tolist()]).reshape(-1, 2).T
    labelled = {"reference_id": BUOYS, "variable": variable, "kind": "neighbourhood", "site": station}
    return (
        own | {"from_ms": from_ms, "learned": learn},
        own | {"learned_until_ms": end_ms} | select(transfer, np.full(len(transfer["place"]), learn)),
        made | labelled | {"mission": mission, "product": product},
    )


def _product_codes(file_id: Indices, products: Mapping[int, str], names: np.ndarray) -> Indices:
    starts = run_starts(file_id)
    codes: Indices = np.searchsorted(names, [products[each] for each in file_id[starts].tolist()])[number_runs(starts)]
    return codes


def _frame(pieces: Sequence[_Piece]) -> pd.DataFrame:
    """One table from pieces with the same keys."""
    counts = [
        max((len(each) for each in piece.values() if isinstance(each, np.ndarray)), default=0) for piece in pieces
    ]
    filled = [(piece, count) for piece, count in zip(pieces, counts, strict=True) if count]
    columns = {
        name: np.concatenate([np.broadcast_to(np.asarray(piece[name]), count) for piece, count in filled])
        for name in (filled[0][0] if filled else ())
    }
    return pd.DataFrame(columns).round(_DECIMALS)
