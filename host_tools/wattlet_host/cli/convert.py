"""`wattlet convert`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    pass
from .common.reading import INPUT, progress, read_inputs


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=INPUT)
@options.output
@options.zone
@click.option(
    "--batch-size",
    metavar="N",
    type=click.IntRange(1),
    help="With --to openade, write a zip of batches of N readings.",
)
def convert(
    inputs: tuple[str, ...], output: Path, to: str, tz: str | None, batch_size: int | None
) -> None:
    """Translate files to another format.

    Each IN may be in any format, gzipped or zipped, or - for standard input. Several are merged.
    Whatever the new format cannot hold is warned of.
    """
    from .. import formats

    model = read_inputs(inputs, tz)
    warnings: list[str] = []
    with progress("Writing") as advance:
        watch = None if str(output) == "-" and sys.stdout.isatty() else advance
        formats.write(
            model, output, to, warn=warnings.append, batch_size=batch_size, progress=watch
        )
    for warning in warnings:
        options.warn(warning)
