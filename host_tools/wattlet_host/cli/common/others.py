"""The options that describe a device of another maker."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ...store import Store

KINDS = ("tasmota", "shelly", "esphome", "zigbee2mqtt", "sunspec", "eastron")

_OPTIONS = (
    click.option("--topic", help="Its topic name, if that is not NAME."),
    click.option(
        "--via",
        "login",
        metavar="CLIENT",
        help="The account that publishes for it, such as a Zigbee2MQTT bridge's.",
    ),
    click.option(
        "--their-broker",
        metavar="URL",
        help="Its broker, if that is not the hub's: mqtt[s]://USER:PASSWORD@HOST:PORT.",
    ),
    click.option("--their-ca", metavar="FILE", help="Verify --their-broker against this CA."),
    click.option("--address", metavar="HOST[:PORT]", help="Modbus: where the meter listens."),
    click.option("--unit-id", type=click.IntRange(0, 255), help="Modbus: its unit.  [default: 1]"),
    click.option(
        "--rated",
        "rated_w",
        metavar="WATTS",
        type=click.IntRange(1, 100_000_000),
        help="The most power that a channel can carry. A faster rise of its total is refused.",
    ),
    click.option(
        "--interval",
        "interval_s",
        metavar="SECONDS",
        type=int,
        help="The length of its intervals.  [default: 900]",
    ),
    click.option(
        "--reverse/--no-reverse",
        default=None,
        help="Swap import and export, as for a plug that measures a solar panel.",
    ),
    click.option(
        "--negate-power/--no-negate-power",
        default=None,
        help="Its power is positive for export, though its totals are right.",
    ),
    click.option("--energy-sensor", metavar="ID", help="ESPHome: the sensor of imported energy."),
    click.option("--export-sensor", metavar="ID", help="ESPHome: the sensor of exported energy."),
    click.option("--power-sensor", metavar="ID", help="ESPHome: the sensor of power."),
    click.option(
        "--unit",
        type=click.Choice(["Wh", "kWh"]),
        help="ESPHome: the unit of energy, if the device does not announce it.",
    ),
)


def other_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Those that were typed, under the names that they have in `OtherDevice`."""
    fields = {"their_broker": "broker", "their_ca": "broker_ca"}
    return {fields.get(name, name): value for name, value in options.items() if value is not None}


def enrol(store: "Store", names: tuple[str, ...], kind: str, options: dict[str, Any]) -> list[str]:
    """A line for each: NAME:PASSWORD, or only NAME if the device itself does not log in."""
    from ...hub.others.enrolment import Enrolment

    enrolment, lines = Enrolment(store), []
    for each in names:
        name, known, password = each.partition(":")
        device, password = enrolment.add(name, kind, given(options), password if known else None)
        lines.append(f"{device.name}:{password}" if device.login == device.name else device.name)
    return lines
