"""`wattlet hub`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .common import gateways, home_assistant, options
from .common.parts import Part
from .common.serving import http_port, serving, until_stopped

if TYPE_CHECKING:
    from ..store import Store

# They start in this order, and stop in the reverse.
PARTS: list[Part] = [
    home_assistant.PART,
    gateways.PART,
]


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@http_port
@click.option(
    "--mqtt-port",
    type=options.PORT,
    help="The port for devices. Default: 1883, or 8883 with TLS.",
)
@click.option(
    "--mosquitto",
    is_flag=True,
    help="Run an installed Mosquitto, not the embedded broker. It also speaks MQTT 5.",
)
@click.option(
    "--broker",
    metavar="URL",
    envvar="WATTLET_BROKER",
    help="Use this broker, not the embedded one: mqtt[s]://USER:PASSWORD@HOST:PORT. "
    "Or set WATTLET_BROKER.",
)
@click.option("--broker-ca", type=options.existing_file, help="Verify --broker against this CA.")
@options.tls
@click.option(
    "--tls-client-ca",
    type=options.existing_file,
    help="Ask HTTPS clients for a certificate from this CA.",
)
@click.option(
    "--public-url",
    metavar="URL",
    help="The hub's address as others see it, if a proxy is in front.",
)
@options.with_store(create=True)
def hub(
    store: "Store",
    host: str,
    port: int,
    mqtt_port: int | None,
    mosquitto: bool,
    broker: str | None,
    broker_ca: Path | None,
    tls: tuple[Path, Path] | None,
    tls_client_ca: Path | None,
    public_url: str | None,
    **part_options: Any,
) -> None:
    """Collect devices' readings, and serve the dashboard and API."""
    from ..deploy.setup_code import remember_authority
    from ..hub import Hub
    from ..hub.mosquitto.supervised import SupervisedMosquitto
    from ..net.tls import server_context

    if mqtt_port is not None or mosquitto:
        if options.typed("broker"):
            other = "--mosquitto" if mosquitto else "--mqtt-port"
            raise click.UsageError(f"give {other} or --broker, not both")
        broker = None
    if broker_ca and not (broker or "").lower().startswith("mqtts:"):
        raise click.UsageError("--broker-ca goes with --broker mqtts://...")
    if mqtt_port is None:
        mqtt_port = 8883 if tls else 1883
    folder = click.get_current_context().params["data"]
    own = (
        SupervisedMosquitto(store, folder / "mosquitto", host, mqtt_port, tls)
        if mosquitto
        else None
    )
    running = Hub(
        store,
        broker=broker,
        broker_ca=broker_ca,
        host=host,
        mqtt_port=mqtt_port,
        mosquitto=own,
        tls=tls and server_context(*tls),
    )
    web = {"tls": tls, "client_ca": tls_client_ca, "public_url": public_url}
    with until_stopped() as stopping, running:
        remember_authority(store, broker_ca if broker else tls and tls[0])
        for part in PARTS:
            part.start(running, part_options)
        with serving(running, folder, host, port, **web):
            stopping.wait()


hub.params += [option for part in PARTS for option in part.options]
