"""Statistics for each of a mission's phases."""

from collections.abc import Sequence

import pandas as pd

from ...analytics.calibration.apply import phase_numbers
from ...analytics.calibration.results import Phase
from ...analytics.statistics.grouped import by_group
from ...analytics.statistics.metrics import MEASURES
from ..calibration.apply_pairs import times_ms
from ..calibration.phases import list_phases
from ..workspace import Workspace
from .long_series import Sample, between
from .pairs import series_statistics


def by_phase(workspace: Workspace, mission: str, pairs: pd.DataFrame) -> pd.DataFrame:
    """`by_group` for each of the mission's present phases that has pairs, with its `number` and its name, `phase`."""
    phases = list_phases(workspace, mission)
    numbers = phase_numbers(phases, times_ms(pairs["time"]))
    return with_phase_names(by_group(pairs, numbers, "number", workspace.settings.statistics.confidence), phases)


def with_phase_names(table: pd.DataFrame, phases: Sequence[Phase]) -> pd.DataFrame:
    table.insert(1, "phase", [phases[number - 1].name for number in table["number"]])
    return table


def phases_of(workspace: Workspace, sample: Sample) -> pd.DataFrame:
    """`by_phase` of all pairs of the sample's selection. That of a long series lacks the two sides' means."""
    if sample.one_in == 1:
        return by_phase(workspace, sample.selection.mission, sample.pairs)
    rows, whole = [], sample.statistics
    for phase in list_phases(workspace, sample.selection.mission):
        if (phase.start and phase.start > whole.last) or (phase.end and phase.end <= whole.first):
            continue
        own = between(sample.selection, phase.start, phase.end)
        figures = whole if own == sample.selection else series_statistics(workspace, own)
        ends = (*figures.intervals["bias"], *figures.intervals["rmse"])
        rows.append(
            {"number": phase.number, "phase": phase.name}
            | {name: getattr(figures, name) for name in (*MEASURES, "first", "last")}
            | dict(zip(("bias_low", "bias_high", "rmse_low", "rmse_high"), ends, strict=True))
        )
    return pd.DataFrame([row for row in rows if row["n"]])
