"""Faults to plant. A target is a mission, a buoy or the model; a fault lasts from `start` until `end`, if any."""

import re
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from typing import ClassVar

import numpy as np

from ..config.quantities import Variable
from ._noise import Floats, Integers, Mask
from ._sea import YEAR_S


@dataclass(frozen=True)
class Fault:
    strikes_references: ClassVar[bool] = False
    target: str
    start: datetime
    _: KW_ONLY
    end: datetime | None = None

    def active(self, time_s: Integers) -> Mask:
        return (time_s >= self.start.timestamp()) & (time_s < (self.end.timestamp() if self.end else np.inf))


@dataclass(frozen=True)
class Step(Fault):
    """Adds `size` (m or m/s) to what the instrument reports."""

    strikes_references = True
    size: float
    variable: Variable = "swh"

    def error(self, time_s: Integers) -> Floats:
        return np.asarray(self.size * self.active(time_s), dtype=float)


@dataclass(frozen=True)
class Drift(Fault):
    """Adds an error that grows from zero by `size_per_year` (m or m/s)."""

    strikes_references = True
    size_per_year: float
    variable: Variable = "swh"

    def error(self, time_s: Integers) -> Floats:
        return np.where(self.active(time_s), self.size_per_year * (time_s - self.start.timestamp()) / YEAR_S, 0.0)


@dataclass(frozen=True)
class Outage(Fault):
    """No records or reports at all."""

    strikes_references = True


@dataclass(frozen=True)
class Sigma0Shift(Fault):
    """Shifts the backscatter, and with it the wind that is derived from it."""

    size_db: float


@dataclass(frozen=True)
class RegionalStep(Fault):
    """Adds `size_m` to the wave height between two latitudes, as a wrong correction table would."""

    size_m: float
    south_deg: float
    north_deg: float


@dataclass(frozen=True)
class Mispointing(Fault):
    """The antenna points `angle_deg` off nadir. That spoils some waveforms and makes sigma0 noisier."""

    angle_deg: float


@dataclass(frozen=True)
class RecordLoss(Fault):
    """The product flags this share of its records as bad, beyond the usual few."""

    share: float


@dataclass(frozen=True)
class NewProcessor(Fault):
    """Files name another processor version. Values stay the same unless another fault moves them."""

    version: str

    def __post_init__(self) -> None:
        if self.target == "cryosat2" and not re.fullmatch("[A-Z]", self.version):
            raise ValueError("CryoSat-2's processor versions are baselines, named by one capital letter")
