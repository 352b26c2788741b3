"""`wattlet import`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..store import Store
from .common.facilities import adopt_file


@click.command("import")
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=options.existing_file)
@click.option("--source", default="provider", show_default=True, help="The name to keep it under.")
@options.zone
@options.with_store(create=True)
def import_(store: "Store", inputs: tuple[Path, ...], source: str, tz: str | None) -> None:
    """Keep a provider's history or projection, in any format, beside the devices' readings.

    Importing again adds what is new. A reading replaces an earlier one with the same start.
    """
    from ..facility import stored_plan
    from ..formats import read
    from ..store.imports import Imports

    adopt_file(store)
    plan = stored_plan(store)
    model = read(inputs, tz=tz or (plan.zone if plan.zone_given else None), warn=options.warn)
    new, replaced, unchanged = Imports(store.db).add(source, model, time.time())
    if replaced:
        options.warn(
            f"{replaced:,} of {source}'s readings were replaced by different ones; "
            "give a file of another meter its own --source"
        )
    click.echo(f"{source}: {new:,} new readings, {replaced:,} replaced, {unchanged:,} unchanged")
