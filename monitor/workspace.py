"""A workspace: the folder that holds the settings, the store and the inbox."""

import os
from pathlib import Path

from msgspec.structs import replace

from ..config.common.digest import digest_of
from ..config.common.errors import UsageError
from ..config.settings import SETTINGS_NAME, load_settings
from ..store.database import open_store
from ..store.meta import read_meta

STORE_NAME = "altiwatch.duckdb"
UPDATE_LOCK = ".update.lock"
_ANALYSIS_SECTIONS = ("qc", "buoy_qc", "matching", "stations")


class Workspace:
    """Opens the folder, creating it on first use. `simulated` says what kind to create; the kind never changes.

    Without `create` it makes no folder, store or inbox, so it also opens a backup on a read-only disk.
    """

    def __init__(self, root: Path | str | None = None, simulated: bool = False, *, create: bool = True) -> None:
        self.root = workspace_root(root)
        if not create and not is_workspace(self.root):
            raise UsageError(f"{self.root} is not a workspace: no {STORE_NAME} was found in it")
        self.inbox = self.root / "inbox"
        self.settings = self._on_file = load_settings(self.root / SETTINGS_NAME)
        self.store = open_store(self.root / STORE_NAME)
        try:
            if create and not self.store.path.exists():
                self.store.close()
                self.root.mkdir(parents=True, exist_ok=True)
                self.store.create({"kind": "simulated" if simulated else "real", "updated_with": self.analysis_digest})
            with self.store.read() as db:
                self.simulated = read_meta(db, "kind") == "simulated"
            if create:
                self.inbox.mkdir(exist_ok=True)
        except OSError as error:
            raise UsageError(f"{self.root} cannot be used as a workspace: {error.strerror}") from None
        if simulated and not self.simulated:
            raise UsageError(f"{self.root} is a workspace for real data; simulated data needs one of its own")

    @property
    def analysis_digest(self) -> str:
        """A fingerprint of the settings that the stored records, flags, pairs and findings depend on."""
        sections = [getattr(self.settings, section) for section in _ANALYSIS_SECTIONS]
        # Without products it is the digest that format 1 stored.
        return digest_of(*sections, self.settings.detection.for_digest(), *filter(None, [self.settings.products]))

    def follow_settings(self) -> None:
        """Take up edits to the analysis settings. A server that kept the old ones would undo every command's work."""
        on_file = load_settings(self.root / SETTINGS_NAME)
        if on_file != self._on_file:
            self._on_file = on_file
            followed = {name: getattr(on_file, name) for name in (*_ANALYSIS_SECTIONS, "detection", "products")}
            self.settings = replace(self.settings, **followed)


def is_workspace(root: Path) -> bool:
    return os.path.isfile(root / STORE_NAME)  # noqa: PTH113 (Path.is_file raises on a folder that is shut)


def workspace_root(root: Path | str | None = None) -> Path:
    """The folder named, else that of ALTIWATCH_WORKSPACE, else the user's data directory."""
    root = root or os.environ.get("ALTIWATCH_WORKSPACE")
    if not root:
        from platformdirs import user_data_path

        root = user_data_path("altiwatch", appauthor=False)
    return Path(root).expanduser().resolve()
