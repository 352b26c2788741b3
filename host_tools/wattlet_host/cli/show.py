"""`wattlet show`."""

import json
import os
import sys
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    pass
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
    from rich.console import Console

    from ..formats.common.zones import zone_or_offset
    from ..formats.views.overview import print_overview

    if hasattr(sys.stdout, "reconfigure"):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="replace")
    console = Console(highlight=False)
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 160
    print_overview(model, zone_or_offset(tz), console)
