"""`wattlet prices`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from .common import billing, options
from .common.facilities import open_facility

if TYPE_CHECKING:
    from ..store import Store


@click.group()
def prices() -> None:
    """Dated prices, such as a spot market's, for a tariff's [tariff.spot]."""


@prices.command()
@click.argument("name")
@click.argument("file", type=options.existing_file)
@options.zone
@billing.price_column
@billing.price_unit
@options.with_store(create=True)
def add(
    store: "Store",
    name: str,
    file: Path,
    tz: str | None,
    price_column: str | None,
    price_unit: str | None,
) -> None:
    """Keep a CSV file's prices under NAME. They replace earlier ones for the same times."""
    from ..facility.billing.price_files import read_prices
    from ..formats.common.zones import zone_or_offset

    config = open_facility(store).config
    zone = zone_or_offset(tz) or (config.zone if config.zone_given else None)
    found = read_prices(file, zone, options.warn, price_column, price_unit)
    new, replaced = store.prices.put(name, found)
    if replaced:
        options.warn(f"{replaced:,} quarter hours had another price, so their bills change")
    click.echo(f"{name}: prices for {new:,} new quarter hours, {replaced:,} replaced")


@prices.command("list")
@options.with_store()
def list_(store: "Store") -> None:
    """List the series of prices, with the time that each covers."""
    from ..facility import local
    from ..facility.calendar import QUARTER

    zone, rows = open_facility(store).zone, []
    for name, first, last, quarters in store.prices.all():
        missing = (last - first) // QUARTER + 1 - quarters
        rows.append([name, local(first, zone), local(last + QUARTER, zone), f"{missing / 4:,g}"])
    if rows:
        options.print_table(("name", "from", "to", "hours missing>"), rows)
    else:
        click.echo("no prices yet; add some with: wattlet prices add NAME FILE", err=True)


@prices.command()
@click.argument("name")
@options.start
@options.end
@options.with_store()
def remove(store: "Store", name: str, start: str | None, end: str | None) -> None:
    """Delete the prices of a series, or those in a range."""
    from ..facility import LAST_TIME, parse_time

    zone = open_facility(store).zone
    first, until = (
        parse_time(start, zone) if start else 0,
        parse_time(end, zone) if end else LAST_TIME,
    )
    if not (count := store.prices.remove(name, first, until)):
        raise click.ClickException(f"{name!r} has no such prices; see: wattlet prices list")
    click.echo(f"{name}: removed the prices of {count:,} quarter hours")
