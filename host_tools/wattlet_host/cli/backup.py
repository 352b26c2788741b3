"""`wattlet backup`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import options

if TYPE_CHECKING:
    from ..store import Store


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@options.with_store()
def backup(store: "Store", file: Path) -> None:
    """Copy the hub's database to a new FILE. Hubs may go on running."""
    store.back_up(file)
