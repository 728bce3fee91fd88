"""Pairs, block differences and statistics of one or more series, as an export."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from ...analytics.calibration.apply import phase_numbers
from ...analytics.statistics.grouped import bands_of, bin_centres, cycles_of, named_cycles
from ...analytics.statistics.streamed import streamed_blocks, streamed_groups
from ...config.calibration import RAW
from ...config.common.errors import AltiwatchError
from ...config.missions import BUOYS, mission_info
from ...config.quantities import QUANTITIES, Variable
from ...store.exports import pair_cuts
from ...store.pairs import list_series, read_pairs
from ...store.summaries import count_excluded
from ..analysis.pairs import Selection, explain_empty
from ..analysis.phase_statistics import with_phase_names
from ..calibration.apply_pairs import PairCalibrator, times_ms
from ..calibration.catalogue import look_up
from ..calibration.phases import list_phases
from ..cf_attributes import series_attributes
from ..workspace import Workspace
from .writers import Export

_PIECE_PAIRS = 50_000
_INTERNAL = ["file_id", "reference_file_id", "excluded"]
# A column's type must not depend on whether a piece happens to have missing values.
_TYPES = (
    dict.fromkeys(("record_count", "cycle"), "Int32")
    | dict.fromkeys(("bias_corrected", "reference_bias_corrected"), "boolean")
    | dict.fromkeys(("product", "processor_version", "reference_product", "reference_processor_version"), "str")
)

Pieces = Iterator[pd.DataFrame]
# From a mission and two readings of its series. Neither is read until it is used.
Table = Callable[[str, Pieces, Pieces], Pieces]


class SeriesExporter:
    """Exports every series that matches; None matches any mission or reference."""

    def __init__(
        self,
        workspace: Workspace,
        mission: str | None,
        reference: str | None,
        variable: Variable,
        start: datetime | None = None,
        end: datetime | None = None,
        calibration: str = RAW,
    ) -> None:
        self.workspace, self.variable, self.start, self.end = workspace, variable, start, end
        with workspace.store.read() as db:
            stored = [(row.mission, row.reference) for row in list_series(db) if row.variable == variable]
        chosen = [(own, other) for own, other in stored if mission in (None, own) and reference in (None, other)]
        if not chosen:
            why = explain_empty(workspace, Selection(mission, reference or BUOYS, variable)) if mission else ""
            raise AltiwatchError(f"there are no {QUANTITIES[variable].name} pairs to export. {why}".strip())
        # A stored name selects the missions that have it. If none has, looking it up says so.
        chosen = [series for series in chosen if look_up(workspace, series[0], variable, calibration)] or chosen
        self.calibrators = {
            series: PairCalibrator.named(workspace, *series, variable, calibration) for series in chosen
        }
        with workspace.store.read() as db:
            self.left_out = [
                note
                for own, other in chosen
                for note in count_excluded(db, own, other, variable, start, end).notes(f" for {mission_info(own).name}")
            ]

    def pairs(self) -> Export:
        def table(_: str, __: Pieces, pieces: Pieces) -> Pieces:
            for piece in pieces:
                yield (
                    piece.drop(columns=_INTERNAL).astype(_TYPES).assign(difference=piece["value"] - piece["reference"])
                )

        return self._export("Pairs", table)

    def blocks(self, rolling: bool = False) -> Export:
        size = self.workspace.settings.statistics.block_pairs

        def table(_: str, survey: Pieces, pieces: Pieces) -> Pieces:
            return streamed_blocks(survey, pieces, size, rolling=rolling)

        return self._export("Block differences", table, f"fewer than the {size} pairs of a block")

    def statistics(self, by: str | None = None) -> Export:
        def table(mission: str, survey: Pieces, pieces: Pieces) -> Pieces:
            yield self._statistics(mission, survey, pieces, by)

        return self._export("Statistics", table, "no pairs with a position" if by == "latitude" else "no pairs")

    def _statistics(self, mission: str, survey: Pieces, pieces: Pieces, by: str | None) -> pd.DataFrame:
        settings = self.workspace.settings.statistics
        groups = partial(streamed_groups, survey, pieces, confidence=settings.confidence)
        if by == "phase":
            phases = list_phases(self.workspace, mission)
            return with_phase_names(
                groups(lambda pairs: phase_numbers(phases, times_ms(pairs["time"])), "number"), phases
            )
        if by == "cycle":
            return named_cycles(groups(cycles_of, "period"))
        if by == "latitude":
            return groups(lambda pairs: bands_of(pairs, settings.latitude_band_deg), "band_centre_deg")
        if by:
            return groups(lambda pairs: bin_centres(pairs["reference"], settings.bin_width(self.variable)), "centre")
        return groups(lambda pairs: np.zeros(len(pairs)), "all").drop(columns="all")

    def _export(self, title: str, table: Table, lack: str = "no pairs") -> Export:
        return Export(
            title=f"{title} of {QUANTITIES[self.variable].name}, mission minus reference",
            simulated=self.workspace.simulated,
            pieces=self._labelled(table, lack),
            describe=lambda column: series_attributes(column, self.variable),
            notes=self._notes,
        )

    def _notes(self) -> list[str]:
        return [*dict.fromkeys(note for own in self.calibrators.values() for note in own.notes()), *self.left_out]

    def _labelled(self, table: Table, lack: str) -> Pieces:
        found = False
        for (mission, reference), calibrator in self.calibrators.items():
            series = {"mission": mission, "reference_id": reference, "variable": self.variable}
            labels = {
                "calibration": calibrator.own.calibration.label,
                "reference_calibration": calibrator.other.calibration.label,
            }
            # A calibrator counts what it has seen, so the first reading gets one of its own.
            unseen = PairCalibrator(self.workspace, calibrator.own.calibration, calibrator.other.calibration)
            survey, pieces = (self._read(mission, reference, own) for own in (unseen, calibrator))
            for piece in table(mission, survey, pieces):
                if len(piece):
                    found = True
                    yield piece.assign(**series, **labels)[[*series, *piece.columns, *labels]]
        if not found:
            raise AltiwatchError(". ".join([f"nothing to export: the selection has {lack}", *self.left_out]))

    def _read(self, mission: str, reference: str, calibrator: PairCalibrator) -> Pieces:
        with self.workspace.store.read() as db:
            cuts = pair_cuts(db, mission, reference, self.variable, self.start, self.end, _PIECE_PAIRS)
        for start, end in pairwise([self.start, *cuts, self.end]):
            with self.workspace.store.read() as db:
                pairs = read_pairs(db, mission, reference, self.variable, start, end)
            if len(pairs):
                yield calibrator.apply(pairs)
