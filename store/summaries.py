"""Counts and medians of the records by file, day and mission, which outlive them; and counts of excluded pairs."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct

from ..config.common.flags import REASONS, describe_reasons
from ..config.common.times import DAY_MS
from ..config.missions import mission_info
from ..config.quantities import DAILY_MEDIANS, PAIRED, PRIMARY, VARIABLES
from .exclusions import read_exclusions
from .pairs import SELECTED_PAIRS, selection
from .session import Session

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("records", "ocean_records", *(f"{name}_{reason}" for name in VARIABLES for reason in ("good", *REASONS)))
_SUMS = ", ".join(f"sum({name})::BIGINT AS {name}" for name in _COUNTS)
# Sums of whole millionths do not depend on the order of the rows.
_MEDIANS = ", ".join(
    f"sum(({name} * 1e6)::BIGINT * {PRIMARY}_good) / sum({PRIMARY}_good) FILTER ({name} IS NOT NULL) / 1e6 AS {name}"
    for name in (quantity.median_column for quantity in DAILY_MEDIANS)
)
_NEARLY_ALL = 0.9  # Chosen: far above the 14 to 22% that Liu et al. 2016 flagged, to allow for coasts and ice.
_ENOUGH_VALUES = 100  # Chosen: one rain cell or island can spoil fewer.


class MissionRecords(Struct, frozen=True, kw_only=True):
    """What is stored of a mission. A record counts under every reason that applies to it."""

    mission: str
    first: datetime
    last: datetime
    records: int
    ocean_records: int  # Flagged neither land nor ice.
    good: dict[str, int]  # By variable.
    flagged: dict[str, dict[str, int]]  # By variable and reason.


class RejectedProduct(Struct, frozen=True, kw_only=True):
    """A mission's product of which quality control leaves next to nothing of one variable."""

    mission: str
    product: str
    variable: str
    values: int  # Records that have a value.
    good: int
    flagged: dict[str, int]  # Records by reason, the commonest first.

    @property
    def warning(self) -> str:
        rejected = self.values - self.good
        return (
            f"{mission_info(self.mission).name}, product {self.product}: quality control rejects {rejected:,} of "
            f"{self.values:,} {PAIRED[self.variable].name}s ({rejected / self.values:.1%}). "
            f"Records flagged: {describe_reasons(self.flagged)}."
        )


class FileSummary(Struct, frozen=True, kw_only=True):
    """A stored file, with the fields that `StoredFile` has of the same names, and its quality control."""

    id: int
    name: str
    source: str
    kind: str
    subject: str
    product: str
    processor_version: str
    cycle: int | None
    pass_number: int | None
    first: datetime | None
    last: datetime | None
    row_count: int
    bad_lines: int
    warnings: list[str]
    stored_at: datetime
    counts: dict[str, int | None]  # Named as in `read_daily`. None where it is no track, or was wholly replaced.


class ExcludedStation(Struct, frozen=True, kw_only=True):
    """One exclusion, and how many of a figure's pairs it covers."""

    station: str
    pairs: int
    reason: str
    origin: str  # Who excluded it: "user" or "detector".
    exclusion: int  # Its number, which `buoys lift` takes.


class ExcludedPairs(Struct, frozen=True, kw_only=True):
    """The pairs with excluded buoys among those that a figure could use."""

    pairs: int = 0  # A pair that two exclusions cover counts once here, and under each of them in `stations`.
    included: bool = False  # Whether the figure uses them all the same.
    stations: tuple[ExcludedStation, ...] = ()

    def notes(self, where: str = "") -> list[str]:
        """The sentence for a reader of the figure, if there is anything to say. `where` is such as " of the fit"."""
        if not self.pairs:
            return []
        what = "1 pair with an excluded buoy is" if self.pairs == 1 else f"{self.pairs:,} pairs with excluded buoys are"
        why = "; ".join(
            f"{row.station} ({row.pairs:,}), excluded by {'a user' if row.origin == 'user' else 'the detector'}: "
            f'"{row.reason}"'
            for row in self.stations
        )
        return [f"{what} {'included' if self.included else 'left out'}{where}: {why}."]


class DayRecords(NamedTuple):
    day: int  # Since 1970.
    mission: str
    records: int


def add_file_days(db: Session, days: Mapping[str, Any]) -> None:
    db.insert("file_days", days)


def read_daily(db: Session, mission: str, start: datetime | None = None, end: datetime | None = None) -> pd.DataFrame:
    """A row for each day and product: first, last, files, records, ocean_records, counts and medians.

    Counts are `swh_good`, `wind_good` and `<variable>_<reason>`. A median is that of each file's good records of the
    day, averaged over the files by their numbers of good records.
    """
    return db.frame(
        f"""SELECT day, product, min(first) AS first, max(last) AS last, count(*) AS files, {_SUMS}, {_MEDIANS}
        FROM file_days WHERE mission = ? AND last >= coalesce(?::TIMESTAMP, '-infinity')
            AND first < coalesce(?::TIMESTAMP, 'infinity')
        GROUP BY day, product ORDER BY day, product""",
        [mission, start, end],
    )


def read_missions(db: Session) -> list[MissionRecords]:
    """Each mission that has records."""
    rows = db.dicts(
        f"SELECT mission, min(first) AS first, max(last) AS last, {_SUMS} FROM file_days GROUP BY 1 ORDER BY 1"
    )
    return [
        MissionRecords(
            **{name: row[name] for name in ("mission", "first", "last", "records", "ocean_records")},
            good={variable: row[f"{variable}_good"] for variable in VARIABLES},
            flagged={variable: {reason: row[f"{variable}_{reason}"] for reason in REASONS} for variable in VARIABLES},
        )
        for row in rows
    ]


def read_rejected_products(db: Session) -> list[RejectedProduct]:
    """Judged on all that is stored of each product, so that one bad pass among sound ones does not count."""
    rejected = []
    for row in db.dicts(f"SELECT mission, product, {_SUMS} FROM file_days GROUP BY 1, 2 ORDER BY 1, 2"):
        for variable in VARIABLES:
            counts = {reason: row[f"{variable}_{reason}"] for reason in REASONS}
            values, good = row["records"] - counts.pop("missing"), row[f"{variable}_good"]
            if values >= _ENOUGH_VALUES and values - good >= _NEARLY_ALL * values:
                flagged = {reason: n for reason, n in sorted(counts.items(), key=lambda item: -item[1]) if n}
                names = {"mission": row["mission"], "product": row["product"], "variable": variable}
                rejected.append(RejectedProduct(**names, values=values, good=good, flagged=flagged))
    return rejected


def read_file_counts(
    db: Session, mission: str | None = None, limit: int = 200, ids: list[int] | None = None
) -> list[FileSummary]:
    """The newest files first."""
    rows = db.dicts(
        f"""WITH newest AS (
            SELECT id, name, source, kind, subject, product, processor_version, cycle, pass_number, first, last,
                row_count, bad_lines, warnings, stored_at
            FROM files WHERE subject = coalesce(?, subject) AND coalesce(list_contains(?::BIGINT[], id), true)
            ORDER BY stored_at DESC, name LIMIT ?)
        SELECT * FROM newest LEFT JOIN (
            SELECT file_id AS id, {_SUMS} FROM file_days WHERE file_id IN (SELECT id FROM newest) GROUP BY 1
        ) USING (id) ORDER BY stored_at DESC, name""",
        [mission, ids, limit],
    )
    counts = [{name: row.pop(name) for name in _COUNTS} for row in rows]
    return [FileSummary(**row, counts=own) for row, own in zip(rows, counts, strict=True)]


def records_by_day(db: Session, first_day: int, last_day: int) -> list[DayRecords]:
    """Each day of each mission in the span, both ends included."""
    rows = db.rows(
        f"""SELECT epoch_ms(day) // {DAY_MS}, mission, sum(records)::BIGINT FROM file_days
        WHERE day BETWEEN epoch_ms(?::BIGINT) AND epoch_ms(?::BIGINT) GROUP BY ALL ORDER BY ALL""",
        [first_day * DAY_MS, last_day * DAY_MS],
    )
    return [DayRecords(*row) for row in rows]


def stored_missions(db: Session) -> set[str]:
    """The missions that have records or pairs. One that came as ready-made pairs has no records."""
    return {mission for (mission,) in db.rows("SELECT mission FROM file_days UNION SELECT mission FROM series")}


def count_excluded(
    db: Session,
    mission: str,
    reference: str,
    variable: str,
    start: datetime | None = None,
    end: datetime | None = None,
    among: pd.DataFrame | None = None,
) -> ExcludedPairs:
    """What the exclusions in force cover of one series and period, or only of those of its pairs that are `among`."""
    exclusions = {row.id: row for row in read_exclusions(db)}
    if not exclusions or (among is not None and among.empty):
        return ExcludedPairs()
    chosen = "" if among is None else "SEMI JOIN among USING (site, time)"
    with nullcontext() if among is None else db.view("among", among[["site", "time"]]):
        counts = dict(
            db.rows(
                f"""SELECT e.id, count(DISTINCT p.pair) FROM (
                    SELECT * FROM (SELECT rowid AS pair, site, time FROM {SELECTED_PAIRS}) {chosen}) p
                JOIN exclusions e ON e.lifted_at IS NULL AND e.station = p.site
                    AND coalesce(e.variable, $variable) = $variable
                    AND p.time >= coalesce(e.start, '-infinity') AND p.time < coalesce(e.until, 'infinity')
                GROUP BY ROLLUP (e.id) ORDER BY min(e.station), e.id""",
                selection(mission, reference, variable, start, end),
            )
        )
    total = counts.pop(None, 0)
    stations = (
        ExcludedStation(station=row.station, pairs=count, reason=row.reason, origin=row.origin, exclusion=row.id)
        for row, count in ((exclusions[number], count) for number, count in counts.items())
    )
    return ExcludedPairs(pairs=total, stations=tuple(stations))
