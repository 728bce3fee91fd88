"""The quantities that are stored, watched and exported, from `quantities.toml`. docs/quantities.md adds one."""

import math
from typing import Literal, get_args

import msgspec

from .section import Count, Section, packaged_table

# The quantities that have flags of their own, and are paired with references and calibrated.
Variable = Literal["swh", "wind"]
VARIABLES: tuple[Variable, ...] = get_args(Variable)
# Every product has this one. Its flags say which records are at sea, and which enter a daily median.
PRIMARY: Variable = "swh"

# A netCDF variable's path, or several to try in turn.
Names = str | tuple[str, ...]


class Components(Section):
    """The variables of a vector's eastward and northward parts. The quantity is its length, √(u² + v²)."""

    u: Names
    v: Names


class Packing(Section):
    """A column of the table `records`, which holds round(value × steps_per_unit) as a 32-bit integer."""

    column: str
    steps_per_unit: Count


class Health(Section):
    """The chart of a daily figure that is watched for jumps."""

    title: str
    axis: str
    explanation: str = "Of each day's good records."
    scale: float = 1.0  # 100 draws a share as a percentage.


class Sign(Section):
    """A figure of each half orbit. That of a stored quantity is the median of its ocean records, or their `mean`."""

    worse: Literal[-1, 0, 1] = 0  # The way in which a fault moves it. 0: it is shown, and raises no alert.
    mean: bool = False


class Bins(Section):
    """A histogram's bins, from zero."""

    width: float
    count: Count


class Quantity(Section):
    """An entry of the table. Its key names it in products, exports, findings and alerts."""

    name: str  # As it stands in a sentence.
    unit: str
    column: str  # Its name, with the unit, in arrays of records.
    stored: Packing | None = None  # None: it is worked out from the summaries.
    valid_range: tuple[float, float] = (-math.inf, math.inf)  # Outside it a paired value is flagged, any other dropped.
    daily_median: bool = False  # The table `file_days` keeps it in `median_column`.
    health: Health | None = None  # None: its daily figure is not watched.
    sign: Sign | None = None  # The table `file_passes` keeps that of a stored quantity in `column`.
    bins: Bins | None = None
    histogram_of: str = ""  # It is how far that quantity's histogram lies from its baseline, and is watched.
    least_size: float = 0.0  # The smallest change worth reporting, in `unit`.
    least_setting: str = ""  # The key in [detection] that overrides `least_size`.
    cf: dict[str, str] = msgspec.field(default_factory=dict)  # Its CF attributes. Without any, it is not exported.
    csv_names: tuple[str, ...] = ()  # Its CSV headings, in lower case without punctuation. The earliest wins.
    variables: dict[str, Names | Components] = msgspec.field(default_factory=dict)  # By packaged product.
    model_of: Variable | None = None  # It is a model's value of that variable, and so the reference `embedded`.

    def __post_init__(self) -> None:
        if (self.health or self.sign) and not self.least_size > 0:
            raise ValueError(f"{self.name} is watched, so it needs a least_size")
        if self.health and self.stored and not self.daily_median:
            raise ValueError(f"{self.name} is watched, so it needs daily_median = true")

    @property
    def median_column(self) -> str:
        return f"median_{self.column}"

    @property
    def watched_name(self) -> str:
        """What a finding says has moved."""
        return f"median {self.name}" if self.health and self.daily_median else self.name

    @property
    def converted_like(self) -> Variable | None:
        """The paired variable of the same unit. Readers convert to such a unit, and take any other as it comes."""
        return next((variable for variable in VARIABLES if PAIRED[variable].unit == self.unit), None)


class SettingKeys(Section, kw_only=True):
    """The names of a paired quantity's settings."""

    largest: str  # In [qc] and [buoy_qc]: overrides the top of the valid range.
    buoy_smallest: str = ""  # In [buoy_qc]: overrides its bottom.
    nearest_window: str  # In [matching]: the time window of buoy_method = "nearest".
    statistics_bin: str  # In [statistics].
    calibration_bin: str  # In [calibration].
    accuracy: str  # In missions.toml.


class Comparison(Section):
    """What detection expects of a paired quantity. All but `variability` are in its unit."""

    floor: float  # How far two instruments differ over one calm sea.
    variability: float  # How fast it changes with distance and time, relative to wave height.
    high: float  # Values above this are also watched on their own.
    least_noise: float  # The smallest rise in the noise of one record that is reported.
    least_excluded: float  # The smallest fault for which a buoy leaves the statistics by itself.

    @property
    def typical_high(self) -> float:
        """The value at which a change in high values alone is sized."""
        return 1.25 * self.high


class PairedQuantity(Quantity, kw_only=True):
    """The entry of a `Variable`."""

    symbol: str  # In formulas.
    report_count: str  # The field of a station that counts its reports.
    at_10m: bool = False  # A buoy's value is brought from its sensor's height to 10 m.
    chen_range: tuple[float, float] | None = None  # The pages' optional filter on both values of a pair.
    moderate_range: tuple[float, float] | None = None  # The latitude page's optional filter on the reference.
    comparison: Comparison
    settings: SettingKeys


QUANTITIES: dict[str, Quantity] = {
    key: msgspec.convert(entry, PairedQuantity if key in VARIABLES else Quantity)
    for key, entry in packaged_table("quantities").items()
}
PAIRED = {key: quantity for key, quantity in QUANTITIES.items() if isinstance(quantity, PairedQuantity)}
STORED = {key: quantity for key, quantity in QUANTITIES.items() if quantity.stored}
MODELLED: dict[str, Quantity] = {quantity.model_of: quantity for quantity in STORED.values() if quantity.model_of}
HEALTH = {key: quantity.health for key, quantity in QUANTITIES.items() if quantity.health}
SIGNS = {key: quantity for key, quantity in QUANTITIES.items() if quantity.sign}
PASS_FIGURES = [quantity for quantity in SIGNS.values() if quantity.stored]
HISTOGRAMS = {key: quantity for key, quantity in QUANTITIES.items() if quantity.histogram_of}
BINNED = {key: quantity.bins for key, quantity in STORED.items() if quantity.bins}
# In the order in which they are listed: those that are watched come first.
DAILY_MEDIANS = sorted(
    (quantity for quantity in QUANTITIES.values() if quantity.daily_median),
    key=lambda quantity: not (quantity.health or quantity in PAIRED.values()),
)
