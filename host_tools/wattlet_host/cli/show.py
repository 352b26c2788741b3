"""`wattlet show`."""

import json
import os
import shutil
import sys

import click

from .common import options
from .common.reading import INPUT, read_inputs


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=INPUT)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact totals.")
@options.zone
def show(inputs: tuple[str, ...], as_json: bool, tz: str | None) -> None:
    """Summarise each series in a file."""
    from ..model import totals

    model = read_inputs(inputs, tz)
    if as_json:
        click.echo(json.dumps({"series": [each.to_json() for each in totals(model)]}, indent=2))
        return
    from ..formats.common.zones import zone_or_offset
    from ..formats.views.overview import overview

    if hasattr(sys.stdout, "reconfigure"):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="replace")
    width = shutil.get_terminal_size(fallback=(160, 0)).columns
    ascii_only = not (sys.stdout.encoding or "").lower().startswith("utf")
    lines = overview(model, zone_or_offset(tz), width, ascii_only=ascii_only)
    click.echo("\n".join(lines), sys.stdout, color=False if os.environ.get("NO_COLOR") else None)
