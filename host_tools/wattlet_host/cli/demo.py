"""`wattlet demo`."""

import sys
from pathlib import Path

import click

from .common import options
from .common.serving import http_port, serving, until_stopped


@click.command()
@click.option(
    "--data",
    metavar="DIR",
    default="wattlet-demo",
    show_default=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="Where the demo keeps its hub, and writes its files.",
)
@http_port
@click.option(
    "--once", is_flag=True, help="Write the files and exit, without starting the dashboard."
)
@click.option("--no-browser", is_flag=True, help="Do not open the dashboard.")
@options.zone
def demo(data: Path, port: int, once: bool, no_browser: bool, tz: str | None) -> None:
    """Run a simulated building on a real broker and hub."""
    from ..sim.demo import Demo

    with until_stopped() as stopping, Demo(data, tz) as running:
        click.echo("Metering the last three weeks, and delivering them over MQTT...", err=True)
        running.building.catch_up()
        options.print_table(
            ["device", "intervals>", "used (kWh)>", "exported (kWh)>"], running.table()
        )
        for path in running.write_files():
            click.echo(f"Wrote {path}")
        if once:
            return
        with serving(running.hub, data, "127.0.0.1", port) as url:
            click.echo("The building now runs live. Ctrl-C stops it.", err=True)
            if not no_browser and sys.stdout.isatty():
                click.launch(url)
            running.building.run(stopping)
