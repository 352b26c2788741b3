"""`wattlet tariff`."""

from pathlib import Path

import click

from .common import billing, options


@click.command()
@click.argument("file", type=options.existing_file)
@billing.rate_option
def tariff(file: Path, rate: str | None) -> None:
    """Check a tariff, in TOML or JSON from URDB, and print it as a facility file's [tariff]."""
    import tomli_w

    from ..facility.billing.files import read_tariff

    _, table, warnings = read_tariff(file, rate)
    for warning in warnings:
        options.warn(warning)
    click.echo(tomli_w.dumps({"tariff": table}), nl=False)
