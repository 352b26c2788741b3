"""`wattlet validate`."""

from typing import TYPE_CHECKING

import click

from .common import options
from .common.reading import INPUT, progress, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=INPUT)
@options.zone
@table_options
def validate(inputs: tuple[str, ...], tz: str | None, layout: "Layout | None") -> None:
    """Check a file against its standard's rules.

    Prints each fault, and exits with status 1 if there is any.
    """
    from .. import formats
    from ..formats.common.notes import counted, printable
    from ..formats.registry import TITLES

    with progress("Checking", inputs * 2) as advance:
        verdicts = [
            v
            for given in inputs
            for v in formats.validate(given, tz=tz, progress=advance, layout=layout)
        ]
    for verdict in verdicts:
        for warning in verdict.warnings:
            options.warn(warning)
        for fault in verdict.faults:
            click.echo(fault)
        if not verdict.faults:
            title, size = TITLES[verdict.format], counted(verdict.readings, "reading")
            click.echo(f"{printable(verdict.name)}: valid {title}, with {size}")
    if failed := [verdict for verdict in verdicts if verdict.faults]:
        first, title = failed[0].faults[0], TITLES[failed[0].format]
        raise click.ClickException(f"not valid {title}: {first}")
