"""Options for tariffs and dated prices, and printing a bill."""

from datetime import tzinfo
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...facility.billing.lines import Bill

rate_option = click.option(
    "--rate", metavar="LABEL", help="Which rate, by label or name, of several in a URDB file."
)
price_column = click.option(
    "--price-column", metavar="NAME", help="The column of prices, if the file has several."
)
price_unit = click.option(
    "--price-unit",
    type=click.Choice(("kWh", "c/kWh", "MWh"), case_sensitive=False),
    help="What the prices are for, if the file's header does not say. c is a hundredth.",
)


def print_bill(bill: "Bill", zone: tzinfo) -> None:
    from ...facility.billing import wording

    click.echo(wording.bill_title(bill, zone))
    for note in bill.notes:
        click.echo(f"note: {note}")
    options.print_table(wording.bill_headings(bill), wording.bill_lines(bill, zone))
