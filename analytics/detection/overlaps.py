"""Steps between two products of a mission, from the minutes that both cover. This needs no reference."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...config.common.findings import Finding
from ...config.common.times import from_ms
from ...config.detection import Detection
from ..evidence.file_means import MEAN_SLOT_MS
from .baseline import Estimate
from .findings import product_step
from .noise import robust_scale

# Both chosen: an hour of track, and a step that neighbours' shared errors cannot explain.
_LEAST_SLOTS = 12
_THRESHOLD = 8.0


def overlap_findings(mission: str, overlaps: pd.DataFrame, settings: Detection) -> Iterator[Finding]:
    """The median difference of n slots, whose standard error is 1.25 σ / √n. The ids are left empty."""
    for (variable, earlier, later), rows in overlaps.groupby(["variable", "earlier", "later"]):
        differences = rows["difference"].to_numpy(float)
        size = float(np.median(differences))
        estimate = Estimate(size, 1.25 * robust_scale(differences - size) / len(rows) ** 0.5)
        if len(rows) >= _LEAST_SLOTS and abs(size) >= max(
            settings.least_size(variable), _THRESHOLD * estimate.standard_error
        ):
            edge = rows["edge"].min().to_pydatetime()
            detected = max(edge, from_ms((int(rows["slot"].iloc[_LEAST_SLOTS - 1]) + 1) * MEAN_SLOT_MS))
            yield product_step(
                mission, variable, (earlier, later), estimate, _THRESHOLD, time=edge, detected_at=detected
            )
