"""The watch on an instrument's own signs, pass by pass. It needs no reference, and fires on the third bad pass."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view

from ...config.common.findings import SignChange, SignFault
from ...config.common.times import DAY_MS
from ...config.detection import Detection
from ...config.quantities import HISTOGRAMS, SIGNS
from ..groups import Indices
from .histograms import histogram_distances

# All chosen. Passes differ by the seas that they cross, and rain or a calm gives heavy tails, so the limit is wide.
SPREADS = 6.0
_BAD_PASSES, _BAD_SLOTS, _SOUND_PASSES = 3, 2, 6
_BASELINE_DAYS, _LEAST_BASELINE = 30, 10
_RUN_DAYS = 1  # Passes further apart are a region's, and share its weather for days.
_LEAST_RECORDS = 40
LOOK_BACK_MS = (2 * _BASELINE_DAYS + _RUN_DAYS + 1) * DAY_MS  # A histogram's distance has a baseline of its own.
_STD_PER_IQR = 0.7413  # Derived: 1 / (2 Φ⁻¹(3/4)).
_MOVED_ERRORS = 4.0


def watch_signs(
    passes: pd.DataFrame, bins: pd.DataFrame, earlier: Sequence[SignFault], since_ms: int, settings: Detection
) -> list[SignFault]:
    """A mission's faults, given those found `earlier`, and its passes and bins from LOOK_BACK_MS before `since_ms`.

    Nothing that ended before `since_ms` may have changed.
    """
    faults = [
        fault if (fault.back_seen_ms or 0) < since_ms else replace(fault, back_ms=None, back_seen_ms=None)
        for fault in earlier
        if fault.detected_ms < since_ms
    ]
    for line in _lines(passes, bins):
        same = [fault for fault in faults if (fault.product, fault.variable) == (line.product, line.variable)]
        faults = [fault for fault in faults if fault not in same]
        same = [line.with_end(fault) for fault in same]
        for new in line.onsets(settings.least_size(line.variable)):
            if new.detected_ms >= since_ms and not any(_is_part_of(new, fault) for fault in same):
                same.append(line.with_end(new))
        faults += same
    return sorted(faults, key=lambda fault: (fault.onset_ms, fault.variable, fault.product))


def _lines(passes: pd.DataFrame, bins: pd.DataFrame) -> Iterator["_Line"]:
    """Each product's passes are compared only with themselves."""
    for product, rows in passes[passes["ocean_records"] >= _LEAST_RECORDS].groupby("product"):
        for key, quantity in SIGNS.items():
            if quantity.sign and quantity.sign.worse:
                yield _Line(str(product), key, rows, quantity.column, quantity.sign.worse, _BAD_PASSES)
    for key, quantity in HISTOGRAMS.items() if len(passes) else ():
        slots = histogram_distances(bins[bins["quantity"] == quantity.histogram_of])
        slots["last_ms"] = slots["last_ms"].clip(upper=passes["last_ms"].max())
        yield _Line("", key, slots, "distance", 1, _BAD_SLOTS)


class _Line:
    """One sign along passes or slots. A fault moves it the way of `worse`, for `run` of them in a row."""

    def __init__(self, product: str, variable: str, rows: pd.DataFrame, column: str, worse: int, run: int) -> None:
        self.product, self.variable, self._worse, self._run = product, variable, worse, run
        known = rows[column].notna().to_numpy()
        self._first_ms, self._last_ms, self._values = (
            rows[name].to_numpy()[known] for name in ("first_ms", "last_ms", column)
        )

    def onsets(self, least: float) -> Iterator[SignFault]:
        """Where each of a run lies max(least, SPREADS · s) beyond the level.

        The level is the median of the n passes of the 30 days before, and s = 0.74 · their interquartile range
        · (1 + 4/n). The chosen factor allows for how poorly a few passes give it.
        """
        if len(self._values) < _LEAST_BASELINE + self._run or np.ptp(self._values) < least:
            return
        before = pd.Series(self._values, pd.to_datetime(self._first_ms, unit="ms")).rolling(
            f"{_BASELINE_DAYS}D", min_periods=_LEAST_BASELINE, closed="left"
        )
        runs, starts = sliding_window_view(self._values, self._run), self._runs(self._run, _RUN_DAYS)
        level = before.median().to_numpy()
        mildest = (self._worse * (runs[starts] - level[starts, None])).min(axis=1, initial=np.inf)
        if not (mildest >= least).any():
            return
        spread = (_STD_PER_IQR * (before.quantile(0.75) - before.quantile(0.25)) * (1 + 4 / before.count())).to_numpy()
        for start in starts[mildest >= np.maximum(least, SPREADS * spread[starts])].tolist():
            yield SignFault(
                product=self.product,
                variable=self.variable,
                onset_ms=int(self._first_ms[start]),
                detected_ms=int(self._last_ms[start + self._run - 1]),
                level=float(level[start]),
                size=float(np.median(runs[start]) - level[start]),
                spread=max(float(spread[start]), least / SPREADS),
            )

    def with_end(self, fault: SignFault) -> SignFault:
        """It is over once _SOUND_PASSES in a row have come more than two thirds of the way back."""
        if fault.back_ms is not None or len(self._values) < _SOUND_PASSES:
            return fault
        sound = ((self._values - fault.level) / fault.size < 1 / 3) & (self._first_ms > fault.onset_ms)
        starts = self._runs(_SOUND_PASSES, _BASELINE_DAYS)
        starts = starts[sliding_window_view(sound, _SOUND_PASSES)[starts].all(axis=1)]
        if not len(starts):
            return fault
        back_ms, seen_ms = self._first_ms[starts[0]], self._last_ms[starts[0] + _SOUND_PASSES - 1]
        return replace(fault, back_ms=int(back_ms), back_seen_ms=int(seen_ms))

    def _runs(self, length: int, days: int) -> Indices:
        """The first of each `length` in a row that lie within so many days."""
        return np.flatnonzero(self._last_ms[length - 1 :] - self._first_ms[: 1 - length] <= days * DAY_MS)


def _is_part_of(new: SignFault, fault: SignFault) -> bool:
    """A fault that is still open takes in the passes that follow, unless they lie over three times as far out."""
    is_open = fault.back_seen_ms is None or fault.back_seen_ms > new.onset_ms
    return is_open and (new.level + new.size - fault.level) / fault.size <= 3


def sign_changes(passes: pd.DataFrame, onset_ms: int, settings: Detection) -> Iterator[SignChange]:
    """Each sign's median over the passes before an onset, and over those after it.

    It has moved if the two differ by its least size and by 4 standard errors. The passes of one day share their
    weather, so the error is the spread of one pass times √(1/a + 1/b), with a and b the numbers of days.
    """
    passes = passes[passes["ocean_records"] >= _LEAST_RECORDS // 4]
    for key, quantity in SIGNS.items():
        known = passes[passes[quantity.column].notna()]
        sides = known[known["last_ms"] < onset_ms], known[known["first_ms"] >= onset_ms]
        if len(sides[0]) >= _LEAST_BASELINE and len(sides[1]) >= _BAD_PASSES:
            low, before, high = sides[0][quantity.column].quantile([0.25, 0.5, 0.75])
            after = sides[1][quantity.column].median()
            error = (
                _STD_PER_IQR * (high - low) * np.sqrt(sum(1 / (side["first_ms"] // DAY_MS).nunique() for side in sides))
            )
            moved = abs(after - before) >= max(settings.least_size(key), _MOVED_ERRORS * error)
            yield SignChange(variable=key, before=float(before), after=float(after), moved=bool(moved))
