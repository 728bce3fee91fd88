"""Bringing everything that is derived up to date with the stored data and the settings."""

import logging
from collections.abc import Callable

from filelock import FileLock, Timeout

from ...config.common.digest import digest_of
from ...config.common.errors import UsageError
from ...store.meta import read_meta, write_meta
from ...store.outdated import mark_everything_outdated
from ..alerts.lifecycle import refresh_alerts
from ..workspace import UPDATE_LOCK, Workspace
from .detection import refresh_findings
from .diagnosis import refresh_diagnoses
from .evidence import refresh_transfers
from .matching import match_outdated
from .reread import follow_products
from .signs import refresh_signs
from .store_buoys import recheck_reports, refresh_sites
from .store_tracks import recheck_tracks
from .withdraw import FILES_WITHDRAWN

log = logging.getLogger(__name__)


def update(
    workspace: Workspace,
    progress: Callable[[int, int], None] | None = None,
    *,
    wait: bool = True,
    cluster: str | None = None,
) -> bool:
    """Check, match, detect and alert. It does only what is outdated, and resumes after an interruption.

    Without `wait`, it returns False at once if another update is under way. `cluster` is a Dask scheduler's address.
    """
    # Pairs are made outside any transaction; of two updates at once, the staler could commit last.
    try:
        held = FileLock(workspace.root / UPDATE_LOCK).acquire(blocking=wait)
    except Timeout:
        return False
    with held:
        try:
            workspace.follow_settings()
        except UsageError as error:
            log.warning("%s. The earlier settings stay in force.", error)
        store, settings = workspace.store, workspace.settings
        follow_products(workspace)
        with store.read() as db:
            withdrawn = read_meta(db, FILES_WITHDRAWN)
        recheck_tracks(store, settings)
        recheck_reports(store, settings)
        refresh_sites(store, settings)
        if _matched_otherwise(workspace):
            with store.write(quiet=True) as db:
                mark_everything_outdated(db)
                write_meta(db, "matched_with", digest_of(settings.matching))
        match_outdated(store, settings.matching, progress, cluster=cluster)
        refresh_transfers(store)
        refresh_signs(store, settings.detection)
        refresh_findings(workspace, hold=not withdrawn)
        refresh_diagnoses(store, settings.detection)
        with store.write(quiet=True) as db:
            write_meta(db, "updated_with", workspace.analysis_digest)
            if withdrawn:
                write_meta(db, FILES_WITHDRAWN, "")
    refresh_alerts(workspace)
    return True


def _matched_otherwise(workspace: Workspace) -> bool:
    with workspace.store.read() as db:
        return read_meta(db, "matched_with") != digest_of(workspace.settings.matching)
