from datetime import datetime

import click

from ..config.quantities import QUANTITIES
from ._common import json_option, open_workspace, period_options, print_json, print_table, say, variable_option


@click.command()
@click.argument("mission")
@variable_option
@period_options
@click.option("--missing", "only_missing", is_flag=True, help="Only the passes that should have come and did not.")
@json_option
def command(
    mission: str, variable: str, start: datetime | None, end: datetime | None, only_missing: bool, as_json: bool
) -> None:
    """List a mission's half orbits, with those that are missing.

    A difference is the mission less all its references along that pass. JSON also has the instrument's own signs.
    """
    from ..monitor.analysis.passes import lacks_passes, read_passes

    workspace = open_workspace()
    if lacks_passes(workspace):
        from ..monitor.pipeline.store_tracks import recheck_tracks

        say("Summarising the passes that an earlier release stored.")
        recheck_tracks(workspace.store, workspace.settings)
    table = read_passes(workspace, mission, variable, start, end)
    stored, missing = int((~table["missing"]).sum()), int(table["missing"].sum())
    shown = table[table["missing"]] if only_missing else table
    rows = shown.astype(object).where(shown.notna(), None).to_dict("records")
    for row in rows:
        row |= {name: row[name].to_pydatetime() for name in ("start", "end")}
    if as_json:
        print_json(rows)
    elif table.empty:
        say("No pass is stored in this period. `altiwatch status` shows what is stored.")
    else:
        columns = {
            "start": "From", "end": "To", "direction": "Direction", "records": "Records", "good": "Good",
            "valid_share": "Valid share", "comparisons": "Comparisons",
            "difference": f"Difference ({QUANTITIES[variable].unit})",
        }  # fmt: skip
        lines = ([*(row[name] for name in columns), row["product"] or "MISSING"] for row in rows)
        print_table([*columns.values(), "Product"], lines)
        say(f"{stored:,} stored, {missing:,} missing.")
