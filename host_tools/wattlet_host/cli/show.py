"""`wattlet show`."""

import json
import os
import shutil
import sys
from typing import TYPE_CHECKING

import click

from .common import options
from .common.reading import INPUT, read_inputs, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=INPUT)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with exact totals.")
@click.option(
    "--explain", is_flag=True, help="Print how a table is read, as a layout file to edit."
)
@click.option("--usage", is_flag=True, help="Show registers and mean power as interval energy.")
@options.zone
@table_options
def show(
    inputs: tuple[str, ...],
    as_json: bool,
    explain: bool,
    usage: bool,
    tz: str | None,
    layout: "Layout | None",
) -> None:
    """Summarise each series in a file."""
    from ..model import totals

    if explain:
        _explain(inputs, tz, layout)
        return
    model = read_inputs(inputs, tz, layout, usage=usage)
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


def _explain(inputs: tuple[str, ...], tz: str | None, layout: "Layout | None") -> None:
    """A table that is refused is explained too, as far as it was understood."""
    texts: list[str] = []
    try:
        read_inputs(inputs, tz, layout, explain=texts.append)
    finally:
        # One file holds one layout, so any others are comments.
        lines = [f"# {line}".rstrip() for text in texts[1:] for line in ("", *text.splitlines())]
        click.echo("".join(texts[:1]) + "".join(f"{line}\n" for line in lines), nl=False)
    if not texts:
        click.echo("# There is no layout to explain: the format itself says what each value is.")
