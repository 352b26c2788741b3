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
    """Copy the hub's database to a new FILE. Hubs may go on running.

    After a restore, devices send again the readings that FILE lacks. All other later changes are
    undone, and that includes revocations: revoked passwords and tokens work again.
    """
    store.back_up(file)
    click.echo(
        f"Wrote {file}. Restoring it also undoes later revocations, so repeat those afterwards.",
        err=True,
    )
