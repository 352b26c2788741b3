"""`wattlet convert`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.reading import INPUT, progress, read_inputs, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout

# Programs that read these add up every series, so interval energy replaces registers and power.
_USAGE_ONLY = ("espi", "openade")
_EXACT_COPIES = ("csv", "cbor")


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
@click.option(
    "--usage/--as-read",
    default=None,
    help="Write registers and mean power as interval energy, or as they are, whatever the format.",
)
@table_options
def convert(
    inputs: tuple[str, ...],
    output: Path,
    to: str,
    tz: str | None,
    batch_size: int | None,
    usage: bool | None,
    layout: "Layout | None",
) -> None:
    """Translate files to another format.

    Each IN may be in any format, gzipped or zipped, or - for standard input. Several are merged.
    Whatever the new format cannot hold is warned of.

    Registers and mean power become interval energy in espi and openade. The formats eui, sep2 and
    cmep get both, and csv and cbor get what was read.
    """
    from .. import formats
    from ..formats.usage import as_usage

    model = read_inputs(inputs, tz, layout, usage=bool(usage))
    if usage is None and to not in _EXACT_COPIES:
        model = as_usage(model, options.warn, beside=to not in _USAGE_ONLY)
    warnings: list[str] = []
    with progress("Writing") as advance:
        watch = None if str(output) == "-" and sys.stdout.isatty() else advance
        formats.write(
            model, output, to, warn=warnings.append, batch_size=batch_size, progress=watch
        )
    for warning in warnings:
        options.warn(warning)
