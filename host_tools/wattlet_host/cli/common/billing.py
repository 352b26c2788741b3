"""Printing a bill."""

from datetime import tzinfo
from typing import TYPE_CHECKING

import click

from . import options

if TYPE_CHECKING:
    from ...facility.billing.lines import Bill


def print_bill(bill: "Bill", zone: tzinfo) -> None:
    from ...facility.billing import wording

    click.echo(wording.bill_title(bill, zone))
    for note in bill.notes:
        click.echo(f"note: {note}")
    options.print_table(wording.bill_headings(bill), wording.bill_lines(bill, zone))
