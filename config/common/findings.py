"""What detection reports: changes in one series, and findings that name the instrument at fault."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from ..quantities import QUANTITIES

Kind = Literal["jump", "drift"]
# "scale" is an offset that grows with the sea, and "product" one at the edge between two products.
Shape = Literal["offset", "scale", "high seas", "noise", "product"]
Subject = Literal["mission", "buoy", "undecided"]


def size_unit(variable: str, kind: Kind) -> str:
    """The unit of a change's size."""
    return QUANTITIES[variable].unit + (" a year" if kind == "drift" else "")


class Shift(Struct, frozen=True, kw_only=True):
    """A size with its 95% interval. It is in the variable's unit for a jump, and in that unit a year for a drift."""

    size: float
    size_low: float
    size_high: float
    p_value: float


class Change(Shift, frozen=True, kw_only=True):
    """A change in mission − reference at `time`. One that is not significant has no `detected_at`."""

    mission: str
    reference: str
    variable: str
    kind: Kind
    time: datetime
    detected_at: datetime | None
    significant: bool


class Evidence(Shift, frozen=True, kw_only=True):
    """What mission − reference did at a finding's date. `shows` is false where it stayed level, or cannot tell."""

    mission: str
    reference: str
    station: str | None = None  # Set where the row covers that buoy alone.
    pairs_before: int
    pairs_after: int
    shows: bool


class Grounds(Struct, frozen=True, kw_only=True):
    """Why a finding stands: its statistic and the threshold, in standard errors, and how its instrument was named.

    `odds` favour the named instrument over the `alternative`, a mission, a model or a station. `control` is what the
    alternative did against everything else. `high_seas` is the change above the quantity's high level alone.
    """

    statistic: float
    threshold: float
    odds: float | None = None
    alternative: str | None = None
    control: Shift | None = None
    high_seas: Shift | None = None
    products: tuple[str, str] | None = None  # Before and after, for the shape "product".
    by_pass: bool = False  # A sign's own passes showed it, and not its daily figures.


class Sensitivity(Struct, frozen=True, kw_only=True):
    """The step that has even odds of an alert within a day, a week and 30 days; None where no step would have.

    It follows from the evidence up to `as_of`, and holds until `valid_until` if no more comes.
    """

    mission: str
    variable: str
    day: float | None
    week: float | None
    month: float | None
    as_of: datetime
    valid_until: datetime


class Finding(Shift, frozen=True, kw_only=True):
    """One fault, however many series show it.

    `subject` says who moved: `mission`; the buoy at `station` (`mission` is then None, and the size is the buoy's own
    move); or, when undecided, either `mission` or `other` (the size is that of mission − other; `station` is set if
    `other` is one buoy). `ended_at` is when the level came back.
    """

    id: str
    subject: Subject
    mission: str | None
    other: str | None = None
    station: str | None = None
    variable: str
    kind: Kind
    time: datetime
    detected_at: datetime
    ended_at: datetime | None = None
    evidence: tuple[Evidence, ...] = ()
    shape: Shape = "offset"
    grounds: Grounds | None = None


class SignFault(Struct, frozen=True, kw_only=True):
    """A run of one product's passes in which a sign lay `size` from its usual `level`. All are in the sign's unit."""

    product: str
    variable: str
    onset_ms: int
    detected_ms: int
    level: float
    size: float
    spread: float  # Of one pass about the level.
    back_ms: int | None = None  # When the level came back, and the end of the passes that showed it.
    back_seen_ms: int | None = None


class SignChange(Struct, frozen=True, kw_only=True):
    """A sign's median over the passes before a fault's onset, and over those after it."""

    variable: str
    before: float
    after: float
    moved: bool


class Part(Struct, frozen=True, kw_only=True):
    """How far some of a mission's values moved against all its references, from so many `comparisons` since."""

    name: str
    size: float
    standard_error: float
    comparisons: int


class Contrast(Struct, frozen=True, kw_only=True):
    parts: tuple[Part, Part]
    only: str | None  # The name of the part that alone has moved.


class Region(Struct, frozen=True, kw_only=True):
    """A box that runs east from `west_deg`, maybe across the date line."""

    south_deg: int
    north_deg: int
    west_deg: int
    east_deg: int
    inside: Part
    elsewhere: Part


class Extent(Struct, frozen=True, kw_only=True):
    """Where a fault lies. It is "unknown" while the evidence is weak, and "unseen" if a hemisphere has none."""

    verdict: Literal["global", "regional", "unknown", "unseen"] = "unseen"
    form: Literal["offset", "scale", "unknown"] = "unknown"  # Within the region, if there is one.
    whole: Part | None = None
    zones: tuple[Part, ...] = ()
    region: Region | None = None
    by_direction: Contrast | None = None
    by_mode: Contrast | None = None


class Diagnosis(Struct, frozen=True, kw_only=True):
    """What explains a finding, from the data between `start` and `end`."""

    mission: str | None  # None: the finding is undecided, and stays so.
    start: datetime
    end: datetime
    extent: Extent
    signs: tuple[SignChange, ...]
