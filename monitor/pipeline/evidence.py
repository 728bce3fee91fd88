"""Turning the cells near buoys into evidence, by each station's transfer."""

import numpy as np
import pandas as pd

from ...analytics.detection.series import label_code
from ...analytics.evidence.transfer import SEASON_MS, learn_transfer, overpass_points, training_end_ms, with_season
from ...analytics.matching.track import Columns, select
from ...config.missions import BUOYS
from ...config.quantities import PAIRED
from ...store.database import Store
from ...store.evidence import OutdatedStation, read_cells, read_outdated_stations, read_transfer, replace_overpasses
from .frames import Piece, as_frame
from .wider_evidence import rounded

_ALL_TIME_MS = -(2**62)


def refresh_transfers(store: Store) -> None:
    """Turn the cells that have changed into evidence, and learn a station's transfer again where they bear on it."""
    with store.read() as db:
        outdated = read_outdated_stations(db)
    if not outdated:
        return
    redone, transfers, points = zip(*(_transferred(store, each) for each in outdated), strict=True)
    with store.write() as db:
        replace_overpasses(db, pd.DataFrame(redone), as_frame(transfers), as_frame([*map(rounded, points)]))


def _transferred(store: Store, outdated: OutdatedStation) -> tuple[Piece, Piece, Piece]:
    station, variable, from_ms, oldest_ms, newest_ms, learned_until_ms = outdated
    comparison, end_ms = PAIRED[variable].comparison, training_end_ms(newest_ms)
    learn = end_ms != learned_until_ms or from_ms < end_ms
    from_ms = _ALL_TIME_MS if learn else from_ms
    own: Piece = {"station": station, "variable": variable}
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
