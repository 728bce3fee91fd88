"""How files would be read, without storing them."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from ...config.common.times import from_ms
from ...config.quantities import PAIRED, STORED
from ...config.settings import SETTINGS_NAME, load_settings
from ...ingest.tables import BuoyReports, Hints, ModelGrid, ReadyPairs, Table
from ...store.packing import unpack
from ..workspace import Workspace, is_workspace
from .ingest import find_jobs
from .prepare import CheckedTrack
from .reading import read_all


@dataclass
class TablePreview:
    kind: str  # track, buoy, stations, pairs or model.
    product: str
    names: list[str]  # Of the mission, the stations or the model; for pairs, the mission and then its references.
    rows: int
    first: datetime | None
    last: datetime | None
    latitude_deg: tuple[float, float] | None  # The least and the greatest.
    longitude_deg: tuple[float, float] | None
    units: dict[str, str]  # Of each quantity that has values, as it would be stored.
    columns: list[str]
    simulated: bool
    bad_lines: int
    warnings: list[str]


@dataclass
class FilePreview:
    path: Path
    refusal: str = ""
    tables: list[TablePreview] = field(default_factory=list)


def preview_paths(root: Path, paths: Iterable[Path], hints: Hints, cluster: str | None = None) -> list[FilePreview]:
    """Read the files with a workspace's settings. The workspace need not exist, and is not made."""
    simulated = False
    if is_workspace(root):
        workspace = Workspace(root, create=False)
        simulated = workspace.simulated
        workspace.store.close()
    jobs = list(find_jobs(paths, root, hints))
    previews = {job.path: FilePreview(job.path) for job in jobs}
    with closing(read_all(jobs, load_settings(root / SETTINGS_NAME), hints, cluster)) as results:
        for prepared in results:
            preview = previews[prepared.job.path]
            preview.refusal = prepared.refusal or _other_world(prepared.tables, simulated)
            if not preview.refusal:
                preview.tables += map(_preview, prepared.tables)
    return list(previews.values())


def _other_world(tables: Iterable[Table], simulated: bool) -> str:
    if all(table.simulated == simulated for table in tables):
        return ""
    if simulated:
        return "it is not labelled simulated, and this workspace is for simulated data"
    return "it is simulated, and this workspace is for real data"


def _preview(table: Table) -> TablePreview:
    facts = vars(table)
    deployments = facts.get("deployments", ())
    latitudes = facts.get("latitude_deg", [entry.latitude_deg for entry in deployments])
    longitudes = facts.get("longitude_deg", [entry.longitude_deg for entry in deployments])
    if isinstance(table, CheckedTrack):
        kind, names = "track", [table.mission]
        latitudes = [table.facts["south_deg"], table.facts["north_deg"]]
        longitudes = [table.facts["west_deg"], table.facts["east_deg"]]
    elif isinstance(table, BuoyReports):
        kind, names = "buoy", np.unique(table.station).tolist()
    elif isinstance(table, ReadyPairs):
        kind, names = "pairs", [table.mission, *table.references]
    elif isinstance(table, ModelGrid):
        kind, names = "model", [table.model]
    else:
        kind, names = "stations", sorted({entry.station for entry in deployments})
    time_ms = facts.get("time_ms", ())
    return TablePreview(
        kind=kind,
        product=table.product,
        names=names,
        rows=len(time_ms) or len(deployments),
        first=from_ms(time_ms.min()) if len(time_ms) else None,
        last=from_ms(time_ms.max()) if len(time_ms) else None,
        latitude_deg=_extent(latitudes),
        longitude_deg=_extent(longitudes),
        units={key: STORED[key].unit for key in _quantities(table)},
        columns=list(table.columns),
        simulated=table.simulated,
        bad_lines=table.bad_lines,
        warnings=list(table.warnings),
    )


def _extent(degrees: Any) -> tuple[float, float] | None:
    given = np.asarray(degrees, float)
    given = given[np.isfinite(given)]
    return (round(float(given.min()), 5), round(float(given.max()), 5)) if given.size else None


def _quantities(table: Table) -> Iterator[str]:
    if isinstance(table, CheckedTrack):
        yield from (key for key, own in STORED.items() if np.isfinite(unpack(table.records, own.column)).any())
    elif isinstance(table, BuoyReports):
        yield from (key for key, own in PAIRED.items() if np.isfinite(getattr(table, own.column)).any())
    elif isinstance(table, ReadyPairs):
        yield table.variable
    elif isinstance(table, ModelGrid):
        yield from (step.variable for step in table.steps)
