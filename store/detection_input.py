"""Pairs and wider evidence, as detection reads them."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from ..config.missions import BUOYS
from .session import Session

if TYPE_CHECKING:
    import pandas as pd


class Link(NamedTuple):
    """Two instruments that have pairs or other evidence. Two missions are listed from both sides."""

    mission: str
    reference: str
    variable: str
    points: int
    revision: str  # Changes whenever those points do.


def list_links(db: Session) -> list[Link]:
    rows = db.rows(
        """WITH wider AS (
            SELECT mission, reference_id, variable, count(*) AS n, sum(hash(evidence))::VARCHAR AS revision,
                bool_or(kind LIKE '%crossing') AS two_way
            FROM evidence GROUP BY ALL)
        SELECT mission, reference, variable, sum(n)::BIGINT, string_agg(revision ORDER BY revision) FROM (
            SELECT mission, reference, variable, n, revision FROM series
            UNION ALL SELECT mission, reference_id, variable, n, revision FROM wider
            UNION ALL SELECT reference_id, mission, variable, n, revision FROM wider WHERE two_way
        ) GROUP BY mission, reference, variable ORDER BY mission, reference, variable"""
    )
    return [Link(*row) for row in rows]


class EvidenceCount(NamedTuple):
    points: int
    last_ms: int


def evidence_since(db: Session, from_ms: int) -> dict[tuple[str, str, str], EvidenceCount]:
    """By mission, reference and variable."""
    sql = "SELECT mission, reference_id, variable, count(*), max(time_ms) FROM evidence WHERE time_ms >= ? GROUP BY ALL"
    return {row[:3]: EvidenceCount(*row[3:]) for row in db.rows(sql, [from_ms])}


def read_watched_points(db: Session, variable: str, from_ms: Mapping[tuple[str, str], int]) -> pd.DataFrame:
    """The points of each (mission, reference) from a time on, in no order, with the columns of `channels_of`.

    A buoy's pair from beyond the papers' 50 km is of the kind "distant buoy".
    Tandem pairs come as hourly means, and model pairs through their evidence. Users' exclusions apply. The detector's
    own do not, since they would remove their evidence.
    """
    import pandas as pd

    missions, references = zip(*from_ms, strict=True)
    wanted = {"link": range(len(from_ms)), "mission": missions, "reference_id": references}
    with db.view("wanted", wanted | {"from_ms": list(from_ms.values())}):
        points = db.arrays(
            """WITH chosen AS (
                SELECT link, time, value, reference, site, coalesce(product, '') AS product,
                    CASE WHEN kind = 'buoy' AND distance_km > 50 THEN 'distant buoy' ELSE kind END AS kind,
                    CASE WHEN kind IN ('crossover', 'tandem') THEN reference_product ELSE '' END AS reference_product
                FROM pairs JOIN wanted USING (mission, reference_id) WHERE variable = $variable AND kind <> 'model'
                    AND time >= epoch_ms($from_ms::BIGINT) AND time >= epoch_ms(from_ms)
            ), points AS (
                SELECT * EXCLUDE (value, reference), value - reference AS difference, reference AS level, 1 AS pairs
                FROM chosen WHERE kind <> 'tandem'
                UNION ALL BY NAME
                -- Sums of whole millionths do not depend on the order of the rows.
                SELECT link, max(time) AS time, count(*) AS pairs, site, kind, product, reference_product,
                    avg(((value - reference) * 1e6)::BIGINT) / 1e6 AS difference,
                    avg((reference * 1e6)::BIGINT) / 1e6 AS level
                FROM chosen WHERE kind = 'tandem'
                GROUP BY link, date_trunc('hour', time), site, kind, product, reference_product
                UNION ALL BY NAME
                SELECT link, epoch_ms(time_ms) AS time, e.* EXCLUDE (mission, reference_id, variable, time_ms)
                FROM evidence e JOIN wanted USING (mission, reference_id)
                WHERE variable = $variable AND time_ms >= $from_ms AND time_ms >= from_ms
                UNION ALL BY NAME
                SELECT link, epoch_ms(time_ms) AS time, kind, site, level, scale, pairs, -difference AS difference,
                    reference_product AS product, product AS reference_product
                FROM evidence e JOIN wanted w ON e.mission = w.reference_id AND e.reference_id = w.mission
                WHERE variable = $variable AND time_ms >= $from_ms AND time_ms >= from_ms
            )
            SELECT epoch_us(time) AS time_us, coalesce(mooring, 0) AS mooring, coalesce(scale, 'NaN') AS scale,
                * EXCLUDE (time, mooring, scale) FROM points
            WHERE NOT EXISTS (
                SELECT 1 FROM exclusions e
                WHERE e.origin = 'user' AND e.lifted_at IS NULL AND e.station = points.site
                    AND coalesce(e.variable, $variable) = $variable
                    AND time >= coalesce(e.start, '-infinity') AND time < coalesce(e.until, 'infinity'))""",
            {"variable": variable, "from_ms": min(from_ms.values())},  # The earliest lets DuckDB skip row groups.
        )
    # As categories, since pandas takes long over columns of text.
    labels = ("kind", "site", "product", "reference_product")
    points |= {name: pd.Categorical.from_codes(*pd.factorize(points[name])) for name in labels}
    return pd.DataFrame(points, copy=False)


def count_products(db: Session, mission: str, start: datetime, end: datetime) -> int:
    """How many products a mission has in a span."""
    return int(
        db.value(
            """SELECT count(DISTINCT product) FROM (
                SELECT product FROM pairs WHERE mission = $1 AND time BETWEEN $2 AND $3
                UNION SELECT product FROM file_days WHERE mission = $1 AND last >= $2 AND first <= $3)""",
            [mission, start, end],
        )
    )


def station_pair_spans(db: Session, variable: str, start: datetime) -> dict[str, tuple[datetime, datetime]]:
    """The first and last pair of each station from a time on, without what users have excluded."""
    rows = db.rows(
        """SELECT site, min(time), max(time) FROM pairs WHERE reference_id = $1 AND variable = $2 AND time >= $3
            AND NOT EXISTS (
                SELECT 1 FROM exclusions e
                WHERE e.origin = 'user' AND e.lifted_at IS NULL AND e.station = site AND coalesce(e.variable, $2) = $2
                    AND time >= coalesce(e.start, '-infinity') AND time < coalesce(e.until, 'infinity'))
        GROUP BY site""",
        [BUOYS, variable, start],
    )
    return {site: (first, last) for site, first, last in rows}
