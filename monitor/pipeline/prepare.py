"""What a worker process can do with a file before the store is touched: read it, and check a track."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...analytics.evidence.file_means import slot_totals
from ...analytics.groups import after_gap, has_values
from ...analytics.passes.pieces import count_bins, summarise_pieces
from ...analytics.qc.altimeter import flag_records, summarise_days
from ...config.analysis import AltimeterQc
from ...config.common.digest import digest_of
from ...config.common.flags import PRODUCT_FLAGS, REASONS, Flag, describe_reasons
from ...config.common.times import now, to_ms
from ...config.quantities import PAIRED, PRIMARY, STORED, VARIABLES
from ...config.settings import Settings
from ...ingest.readers import read_file
from ...ingest.readers.exports import EXPORTED_TRACK
from ...ingest.readers.long_tracks import read_long_track
from ...ingest.sense import is_emptied, sensible
from ...ingest.tables import Hints, Table, Track, UnreadableFileError
from ...store.packing import MEASURED_COLUMNS, Columns, pack, unpack

SAME_RECORD_MS = 1
_FILE_FACTS = ("edited", "bias_corrected", "processor_version", "cycle", "pass_number")


@dataclass(frozen=True, slots=True)
class Job:
    path: Path
    stamp: str
    size_bytes: int
    modified_ns: int


class Summaries(NamedTuple):
    """What pages and watches read in place of a file's records."""

    days: Columns
    pieces: Columns
    bins: Columns


@dataclass(frozen=True, kw_only=True)
class CheckedTrack(Table):
    """A track made ready for the store: packed, flagged and summarised."""

    mission: str
    rank: int
    created_ms: int
    facts: dict[str, Any]  # Of the file, under the names of `StoredFile`.
    time_ms: NDArray[np.int64]
    records: Columns
    summaries: Summaries
    means: Columns  # For the table `file_means`.


@dataclass(frozen=True)
class Prepared:
    job: Job
    digest: str = ""
    tables: tuple[Table, ...] = ()
    refusal: str = ""
    known: bool = False  # The store has it, so it was not read.
    continued: bool = False  # More of the same file follows.


def prepare(job: Job, settings: Settings, hints: Hints, set_aside: Callable[[Table], None] | None = None) -> Prepared:
    """Read and check a file. `set_aside` takes each stretch of a long track but the last, so that none is held."""
    tables: list[Table] = []
    try:
        stretches = read_long_track(job.path, settings, hints)
        emptied: list[Table] = []
        for read in [read_file(job.path, settings, hints)] if stretches is None else ([own] for own in stretches):
            found = sensible([*emptied, *read], settings, to_ms(now()))
            emptied = list(filter(is_emptied, found))
            if not emptied:
                while set_aside and tables:
                    set_aside(tables.pop())
                tables += (_checked(table, settings.qc) if isinstance(table, Track) else table for table in found)
        with job.path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
        status = job.path.stat()
    except UnreadableFileError as error:
        return Prepared(job, refusal=str(error))
    except OSError as error:
        return Prepared(job, refusal=f"it cannot be read: {error.strerror}")
    if (status.st_size, status.st_mtime_ns) != (job.size_bytes, job.modified_ns):
        return Prepared(job, refusal="it is still being written; give it again when it is complete")
    if not tables:
        return Prepared(job, refusal=": ".join(["it holds no records that can be used", *emptied[0].warnings[:1]]))
    for lost in emptied:
        last = tables[-1]
        tables[-1] = replace(last, bad_lines=last.bad_lines + lost.bad_lines, warnings=last.warnings + lost.warnings)
    return Prepared(job, digest, tuple(tables))


def _checked(track: Track, qc: AltimeterQc) -> CheckedTrack:
    if track.product == EXPORTED_TRACK:
        track = _as_exported(track, qc)
    packed = pack(_columns(track))
    distinct = after_gap(track.time_ms, SAME_RECORD_MS)
    if not distinct.all():
        packed = {name: values[distinct] for name, values in packed.items()}
    records, summaries = check_records(packed, qc, edited=track.edited)
    facts = {name: getattr(track, name) for name in _FILE_FACTS}
    facts |= {"south_deg": track.latitude_deg.min(), "north_deg": track.latitude_deg.max()}
    facts |= {"west_deg": track.longitude_deg.min(), "east_deg": track.longitude_deg.max()}
    return CheckedTrack(
        product=track.product,
        simulated=track.simulated,
        bad_lines=track.bad_lines,
        columns=track.columns,
        warnings=(*_nothing_left(summaries.days), *track.warnings),
        mission=track.mission,
        rank=track.rank,
        created_ms=track.created_ms,
        facts=facts | {"checked_with": digest_of(qc)},
        time_ms=records["time_ms"],
        records=records,
        summaries=summaries,
        means=_slot_means(records),
    )


def _slot_means(records: Columns) -> Columns:
    tables = []
    for variable, quantity in PAIRED.items():
        own = slot_totals(records["time_ms"], unpack(records, quantity.column), records[f"{variable}_flags"] == 0)
        tables.append(own | {"variable": np.full(len(own["slot"]), variable)})
    return joined(tables)


def _as_exported(track: Track, qc: AltimeterQc) -> Track:
    """An export's flags stand. Where the block tests would not give them again, spikes and noise become `quality`."""
    few = track.flags[PRIMARY] & Flag.FEW_WAVEFORMS.value > 0
    track = replace(track, values=track.values | {"waveforms": np.where(few, 0.0, np.nan)})
    records, _ = check_records(pack(_columns(track)), qc, edited=False)
    if all(np.array_equal(records[f"{variable}_flags"], flags) for variable, flags in track.flags.items()):
        return track
    tested = np.uint16(Flag.SPIKE | Flag.NOISY)
    flags = {
        variable: own & np.uint16(PRODUCT_FLAGS) | (own & tested > 0) * np.uint16(Flag.QUALITY)
        for variable, own in track.flags.items()
    }
    return replace(track, edited=True, flags=flags)


def _columns(track: Track) -> Columns:
    """A track's arrays under the store's names. A quantity that has no flags loses its values outside its range."""
    columns: Columns = {
        "time_ms": track.time_ms,
        "latitude_deg": track.latitude_deg,
        "longitude_deg": track.longitude_deg,
    }
    columns |= {f"{variable}_flags": flags for variable, flags in track.flags.items()}
    for key, quantity in STORED.items():
        values, (smallest, largest) = track.values[key], quantity.valid_range
        if not has_values(values):
            continue
        if key not in PAIRED:
            values = np.where((values < smallest) | (values > largest), np.nan, values)
        columns[quantity.column] = values
    return columns


def check_records(packed: Columns, qc: AltimeterQc, *, edited: bool) -> tuple[Columns, Summaries]:
    """One file's packed records with their flags set, and their summaries.

    The values are judged as the store keeps them, so that checking them again later gives the same flags.
    """
    values = packed | {name: unpack(packed, name) for name in MEASURED_COLUMNS if name != "longitude_deg"}
    flags = {f"{name}_flags": flag_records(values, name, qc, edited=edited) for name in VARIABLES}
    values |= flags
    return packed | flags, Summaries(summarise_days(values), summarise_pieces(values), count_bins(values))


def _nothing_left(days: Columns) -> Iterator[str]:
    """A warning for each variable that a track has, but of which quality control leaves nothing."""
    for variable, quantity in PAIRED.items():
        if not days[f"{variable}_good"].any():
            counts = {reason: int(days[f"{variable}_{reason}"].sum()) for reason in REASONS}
            if variable == PRIMARY or counts["missing"] < days["records"].sum():
                yield f"quality control leaves no {quantity.name} ({describe_reasons(counts)})"


def joined(tables: list[Columns]) -> Columns:
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
