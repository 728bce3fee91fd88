"""Settings of jump and drift detection."""

from typing import Annotated

from msgspec import Meta, Raw, json, structs

from .common.times import HOUR_MS
from .quantities import QUANTITIES
from .section import Count, NonNegative, Positive, Section

# How far from its own time lies the data of a piece of evidence: back for a wide crossing (12 hours, and a slot of 2),
# and either way for a buoy's five-hour mean.
CROSSING_REACH_MS = 14 * HOUR_MS
BUOY_REACH_MS = 5 * HOUR_MS // 2


_KEYS_OF_FORMAT_1 = 10


class Detection(Section):
    false_alarms_per_year: Annotated[float, Meta(ge=1e-6, le=10)] = 0.1
    least_swh_m: NonNegative = QUANTITIES["swh"].least_size
    least_wind_m_s: NonNegative = QUANTITIES["wind"].least_size
    blame_odds: Annotated[float, Meta(gt=1, le=1e9)] = 20.0
    exclude_faulty_buoys: bool = True
    health_min_records: Count = 2000
    health_days: Annotated[int, Meta(ge=2, le=30)] = 3
    least_valid_share: Positive = QUANTITIES["valid_share"].least_size
    least_sigma0_db: Positive = QUANTITIES["sigma0"].least_size
    least_swh_rms_m: Positive = QUANTITIES["swh_rms"].least_size
    least_sigma0_rms_db: Positive = QUANTITIES["sigma0_rms"].least_size
    least_waveform_share: Positive = QUANTITIES["waveforms"].least_size
    least_mispointing_deg2: Positive = QUANTITIES["mispointing"].least_size
    least_delay_hours: Positive = QUANTITIES["delay"].least_size
    least_histogram_change: Positive = QUANTITIES["swh_histogram"].least_size

    def least_size(self, variable: str) -> float:
        """The smallest change worth reporting, in the unit of a variable or health measure."""
        quantity = QUANTITIES[variable]
        return float(getattr(self, quantity.least_setting)) if quantity.least_setting else quantity.least_size

    def for_digest(self) -> Raw:
        """A later key counts only where it is set, so that an upgrade does not look like a change of settings."""
        defaults, own = structs.astuple(Detection()), enumerate(structs.asdict(self).items())
        return Raw(
            json.encode(
                {key: value for place, (key, value) in own if place < _KEYS_OF_FORMAT_1 or value != defaults[place]}
            )
        )
