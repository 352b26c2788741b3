"""`wattlet import`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options
from .common.facilities import adopt_file
from .common.reading import read_usage, table_options

if TYPE_CHECKING:
    from ..formats.csv.layout import Layout
    from ..store import Store


@click.command("import")
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=options.existing_file)
@click.option("--source", default="provider", show_default=True, help="The name to keep it under.")
@options.zone
@table_options
@options.with_store(create=True)
def import_(
    store: "Store", inputs: tuple[Path, ...], source: str, tz: str | None, layout: "Layout | None"
) -> None:
    """Keep a provider's history or projection, in any format, beside the devices' readings.

    Registers and mean power are kept as interval energy. Importing again adds what is new.
    A reading replaces an earlier one with the same start.
    """
    from ..facility import imports

    adopt_file(store)
    model = read_usage(inputs, tz or imports.default_zone(store), layout)
    added = imports.keep(store, source, model, time.time(), options.warn)
    click.echo(imports.describe_added(source, added))
