"""Builds the plug's half of an appliance from its board's description."""

from ..compat import const, transient
from ..drivers import chips

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable

    from ..drivers.channel import Spec
    from .device import Appliance
    from .hardware import Hardware

transient(__name__)

_PLUG_CHIPS = ("ade7953", "bl0937", "bl0942", "cse7766", "hlw8012")
_ADJUSTABLE = _PLUG_CHIPS + ("ina219", "ina226")
_STUCK_W = const(15)  # for settings that an earlier release wrote
_MAINS_V = const(230)


def wire(
    appliance: "Appliance", board: "Spec", hardware: "Hardware", sleep_ms: "Callable[[int], None]"
) -> None:
    """If that fails, the relays are opened: a latching one may still be closed."""
    try:
        for spec in board.get("fixed", ()):
            if spec["mode"] == "input":
                hardware.input(spec["pin"], "none")
            else:
                hardware.output(spec["pin"], spec["mode"] == "high")
        for spec in board.get("relay", ()):
            from .relay import Relay

            appliance.relays.append(Relay(spec, hardware.output))
        _meters(appliance, board["meter"], hardware)
        if appliance.relays:
            _guards(appliance, board, hardware)
            _switching(appliance, board, hardware)
        _lights(appliance, board, hardware)
    except BaseException:
        appliance.stop(sleep_ms)
        raise


def _meters(appliance: "Appliance", specs: "list[Spec]", hardware: "Hardware") -> None:
    appliance.drivers, appliance.channels = chips.connect(
        specs, hardware, appliance.relays, appliance.clock.ticks_ms
    )
    for channel, spec in zip(appliance.channels, specs):
        if spec["chip"] in _ADJUSTABLE:
            from .gains import restore_gains

            appliance.adjustable.append(channel)
            appliance.board_gains.append(restore_gains(channel, appliance.flash))


def _guards(appliance: "Appliance", board: "Spec", hardware: "Hardware") -> None:
    from .cutoff import OverPower, StuckRelay

    relays, channels, ticked = appliance.relays, appliance.channels, appliance.ticked
    needed = board.get("sensor_fault") != "report"
    for spec in board.get("button", ()):
        from .button import Button

        ticked.append(Button(spec, hardware.input(spec["pin"], spec["pull"]), appliance))
    for spec, relay in zip(board["relay"], relays):
        if relay.meter is None:
            continue
        channel = channels[relay.meter]
        most_mw, most_ma = _thousandths(spec, "max_w"), _thousandths(spec, "max_a")
        if most_mw or most_ma:
            ticked.append(OverPower(most_mw, most_ma * 1000, [channel], [relay], needed))
        in_plug = board["meter"][relay.meter]["chip"] in _PLUG_CHIPS
        off_mw = _thousandths(spec, "stuck_w", _STUCK_W if in_plug else 0)
        # A meter that also sees other loads can still show that an overload goes on.
        tripped_mw = off_mw or most_mw or most_ma * _MAINS_V
        if tripped_mw:
            ticked.append(StuckRelay(relay, channel, off_mw, tripped_mw, relays))
    if "max_w" in board:
        ticked.append(OverPower(_thousandths(board, "max_w"), 0, channels, relays, needed))
    for spec in board.get("thermistor", ()):
        from .thermistor import Thermistor

        appliance.thermistor = Thermistor(spec, hardware.adc(spec["pin"]), relays, needed)
        ticked.append(appliance.thermistor)


def _switching(appliance: "Appliance", board: "Spec", hardware: "Hardware") -> None:
    from .restoring import restore

    relays = appliance.relays
    appliance.retention = restore(relays, board["relay"], hardware.scratch(), appliance.flash)
    appliance.ticked += relays
    appliance.ticked.append(appliance.retention)


def _lights(appliance: "Appliance", board: "Spec", hardware: "Hardware") -> None:
    for spec in board.get("led", ()):
        from .led import Led

        low = spec["active_low"]
        if "pixels" in spec:
            light = hardware.pixels(spec["pin"], spec["pixels"])
        else:
            light = hardware.output(spec["pin"], low)
        relay = appliance.relays[spec["relay"]] if "relay" in spec else None
        appliance.ticked.append(Led(light, low, appliance, relay))


def _thousandths(spec: "Spec", key: str, default: int = 0) -> int:
    return int(round(spec.get(key, default) * 1000))  # noqa: RUF046
