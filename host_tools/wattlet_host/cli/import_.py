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
    from ..facility import stored_config
    from ..formats.usage import mark_tariffs
    from ..store.imports import Imports

    adopt_file(store)
    config = stored_config(store)
    model = read_usage(inputs, tz or (config.zone if config.zone_given else None), layout)
    mark_tariffs(model)
    new, replaced, unchanged = Imports(store.db).add(source, model, time.time())
    if replaced:
        options.warn(
            f"{replaced:,} of {source}'s readings were replaced by different ones; "
            "give a file of another meter its own --source"
        )
    click.echo(f"{source}: {new:,} new readings, {replaced:,} replaced, {unchanged:,} unchanged")
