"""The command group. Each command lives in `_<name>.py` and is imported only when it is needed."""

import atexit
import gc
import importlib
from pathlib import Path
from typing import Any

import click

from ..config.common.errors import AltiwatchError, UsageError
from ._common import printable

_COMMANDS = (
    "demo", "init", "ingest", "sources", "poll", "serve", "status", "stats", "bias", "passes", "changes", "alerts",
    "rehearse", "buoys", "phases", "calibrate", "export", "report", "files", "backup", "verify", "restore",
)  # fmt: skip

# Python would otherwise spend 0.2 s on collecting the libraries' objects as it ends.
atexit.register(gc.freeze)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"._{cmd_name}", __package__).command
        command.name = cmd_name
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except AltiwatchError as error:
            click.echo(f"Error: {printable(str(error))}", err=True)
            ctx.exit(2 if isinstance(error, UsageError) else 1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.option(
    "--workspace",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="The folder of settings and data. Default: ALTIWATCH_WORKSPACE, else your data directory.",
)
@click.version_option(package_name="altiwatch")
def main(workspace: Path | None) -> None:
    """Catch jumps and drift in satellite altimeter wave height and wind."""
