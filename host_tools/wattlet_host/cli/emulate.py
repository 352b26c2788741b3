"""`wattlet emulate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..errors import WattletError
from .common import options

if TYPE_CHECKING:
    from ..sim.board.emulator import Emulator

_USUAL_WATTS = 100.0
_TURN_S = 0.2


@click.command()
@click.option("--board", required=True, help="A name from `wattlet boards`, or a board file.")
@click.option(
    "--flash",
    required=True,
    type=click.Path(dir_okay=False, path_type=Path),
    help="The file that holds its flash. It is made if absent.",
)
@click.option(
    "--watts",
    type=click.FloatRange(-1e6, 1e6),
    help="The load on each meter, while its relay is closed.  [default: 100, or half the rating]",
)
@click.option("--set", "changes", multiple=True, metavar="KEY=VALUE", help="Change the board file.")
@click.option("--wifi", metavar="SSID", help="The only network that it can join. By default, any.")
@click.option("--wifi-password", default="", help="That network's password.")
@click.option(
    "--flash-kb",
    type=click.IntRange(64, 16_384),
    default=2048,
    show_default=True,
    help="The size of a new flash file.",
)
@click.option(
    "--speed",
    type=click.IntRange(1, 1000),
    default=1,
    help="Run so many times faster than real time. Its clock then runs ahead of the hub's.",
)
def emulate(
    board: str,
    flash: Path,
    watts: float | None,
    changes: tuple[str, ...],
    wifi: str | None,
    wifi_password: str,
    flash_kb: int,
    speed: int,
) -> None:
    """Run an emulated board until stopped, to try wattlet with no hardware.

    The first line of output is its serial port, for `wattlet deploy --port`. It has stock
    MicroPython, and uses this computer's network. Type help to list what you can do to it.
    """
    import hashlib
    import math
    import os
    import signal
    import sys

    if os.name != "posix":
        raise WattletError("an emulated board needs Linux or macOS; on Windows, use WSL")
    from ..sim.board.controls import Commentary
    from ..sim.board.emulator import Emulator
    from ..sim.board.ports import free_port_offset

    if watts is not None and math.isnan(watts):
        raise WattletError("--watts must be a number")
    if wifi_password and not wifi:
        raise WattletError("--wifi-password needs --wifi")
    table = _wiring(board, changes)
    usual = [min(_USUAL_WATTS, meter["rated"] / 2) for meter in table["meter"]]
    # Its serial number is in a device's default name, so each flash file gets its own.
    unique_id = hashlib.sha256(bytes(flash.resolve())).digest()[:6]
    emulator = Emulator(
        table,
        flash,
        flash_kb=flash_kb,
        speed=speed,
        loads=usual if watts is None else [watts] * len(usual),
        only_wifi=[wifi, wifi_password] if wifi else None,
        unique_id=unique_id,
        port_offset=free_port_offset(int.from_bytes(unique_id)),
    )
    commentary = Commentary(emulator, lambda line: click.echo(line, err=True))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # a background job must not stop to read
    with emulator:
        click.echo(emulator.port)
        click.echo(f"emulating {table['name']}; type help, or Ctrl-C to stop", err=True)
        try:
            for line in _typed():
                if emulator.failure:
                    raise emulator.failure
                commentary.tell_relays()
                commentary.tell_access_point()
                _obey(emulator, line)
        except KeyboardInterrupt:
            pass


def _wiring(name: str, changes: tuple[str, ...]) -> dict[str, Any]:
    from ..deploy import boards
    from ..deploy.socs import LINUX
    from ..sim.board.chips import EMULATORS

    board = boards.load(name, changes)
    if board.soc == LINUX:
        raise WattletError(f"{name} is a Linux computer; only ESP32 boards can be emulated")
    for index, meter in enumerate(board.parts("meter")):
        if meter["chip"] not in EMULATORS:
            raise WattletError(f"{name} has a {meter['chip']} meter, which cannot be emulated")
        if meter["chip"] == "runtime" and not meter.get("rated_w"):  # only deploy needs it
            changes = (*changes, f"meter.{index}.rated_w=2000")
    variant = {"variant": board.table["variant"]} if board.table.get("variant") else {}
    return boards.load(name, changes).for_device() | variant


def _typed() -> Iterator[str]:
    """Each line of standard input, and an empty one at every turn. It outlasts that input."""
    import os
    import select

    inputs, partial = [0], b""
    while True:
        if select.select(inputs, [], [], _TURN_S)[0]:
            try:
                more = os.read(0, 4096)
            except OSError:
                more = b""
            if not more:
                inputs, more = [], b"\n"
            *lines, partial = (partial[-4096:] + more).split(b"\n")
            yield from (line.decode(errors="replace").strip() for line in lines)
        yield ""


def _obey(emulator: "Emulator", line: str) -> None:
    from ..sim.board import controls

    try:
        if line == "help":
            click.echo(controls.HELP, err=True)
        elif line:
            controls.obey(emulator, line)
    except WattletError as error:
        options.warn(str(error))
