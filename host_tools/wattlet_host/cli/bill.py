"""`wattlet bill`."""

from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import billing, options, reading

if TYPE_CHECKING:
    from ..facility.billing.lines import Bill
    from ..facility.billing.tariff import Tariff


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=reading.INPUT)
@click.option(
    "--tariff",
    "tariff_file",
    required=True,
    type=options.existing_file,
    help="The tariff: wattlet's TOML, or JSON from URDB.",
)
@click.option(
    "--tz",
    metavar="ZONE",
    required=True,
    help="The zone of the tariff's hours and of local times, such as America/Toronto.",
)
@options.json_flag
@billing.rate_option
@click.option("--prices", type=options.existing_file, help="Dated prices, for [tariff.spot].")
@billing.price_column
@billing.price_unit
@reading.table_options
def bill(
    inputs: tuple[str, ...],
    tariff_file: Path,
    tz: str,
    as_json: bool,
    rate: str | None,
    prices: Path | None,
    price_column: str | None,
    price_unit: str | None,
    layout: Any,
) -> None:
    """Price usage files under a tariff, with no hub: a bill for each billing period."""
    from ..facility.billing import usage, wording
    from ..facility.billing.files import read_tariff
    from ..facility.billing.price_files import read_prices
    from ..formats.common.zones import zone_or_offset

    zone = zone_or_offset(tz)
    if not zone:
        raise click.UsageError("--tz is empty; give a zone such as America/Toronto")
    tariff, _, warnings = read_tariff(tariff_file, rate)
    for warning in warnings:
        options.warn(warning)
    model = reading.read_usage(inputs, tz, layout)
    name = inputs[0] if len(inputs) == 1 else "the input"
    supplies = usage.supplies(model, name, tariff, options.warn)
    if prices and sum(bool(supply.tariff.spot) for supply in supplies) != 1:
        raise click.ClickException("--prices needs a tariff with one [tariff.spot] table")
    bills: dict[str, list[Bill]] = {}
    for supply in supplies:
        path = _prices_file(supply.tariff, tariff_file, prices)
        dated = read_prices(path, zone, options.warn, price_column, price_unit) if path else {}
        bills[supply.service] = list(usage.bills_of(supply, zone, dated, options.warn))
    if as_json:
        rows = [wording.as_json(b) | {"service": s} for s, each in bills.items() for b in each]
        options.print_json({"bills": rows})
    else:
        _print(bills, zone)


def _prices_file(tariff: "Tariff", tariff_file: Path, given: Path | None) -> Path | None:
    """With no option, a file beside the tariff that has the series' name."""
    if not tariff.spot:
        return None
    beside = (tariff_file.parent / (tariff.spot.prices + suffix) for suffix in ("", ".csv"))
    if found := given or next((path for path in beside if path.is_file()), None):
        return found
    raise click.ClickException(
        f"the tariff uses the dated prices {tariff.spot.prices!r}; give them with --prices FILE"
    )


def _print(bills: "dict[str, list[Bill]]", zone: tzinfo) -> None:
    for service, found in bills.items():
        for each in found:
            billing.print_bill(each, zone)
            click.echo()
        total, count = sum(each.total for each in found), len(found)
        click.echo(f"{service}: {total:,} {found[0].currency} in {count} bill{'s' * (count > 1)}")
