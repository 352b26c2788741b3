"""Whether a board's parts, each sound alone, can work together on its SoC."""

from collections.abc import Iterator
from typing import Any

from wattlet.drivers.chips import DRIVERS, identity

from .keys import BoardError, Values
from .meters import CHIPS
from .parts import PARTS
from .socs import LINUX, SOCS, Soc, Use

_LINE_KEYS = ("rx", "tx", "baud", "bits", "parity", "invert_rx", "scl", "crc")
_PLUG_CHIPS = ("ade7953", "bl0937", "bl0942", "cse7766", "hlw8012")
_STUCK_W = 15


def check(board: Values) -> None:
    """This also fills in the relays' defaults that depend on the other parts."""
    if "meter" not in board:
        raise BoardError('it needs a [[meter]]; for a board with none, use chip = "runtime"')
    _check_relays(board)
    _check_references(board)
    _check_buses(board["meter"])
    if len(board.get("thermistor", ())) > 1:
        raise BoardError("a board has at most one [[thermistor]]")
    if board["soc"] == LINUX:
        _check_linux(board)
    else:
        _check_soc(board, SOCS[board["soc"]])
    users: dict[Any, tuple[str, Any]] = {}
    for place, part, key, _ in _pins(board):
        bus = part.get("uart", part.get("sda"))
        role = (key, bus) if bus is not None else place
        other, other_role = users.setdefault(part[key], (place, role))
        if other_role != role:
            raise BoardError(f"{place} is {part[key]}, which {other} has already")


def pins_used(board: Values) -> set[Any]:
    return {part[key] for _, part, key, _ in _pins(board)}


def _parts(board: Values) -> Iterator[tuple[str, str, Values]]:
    for kind in ("meter", *PARTS):
        for index, part in enumerate(board.get(kind, ())):
            yield kind, f"{kind}.{index}", part


def _pins(board: Values) -> Iterator[tuple[str, Values, str, Use]]:
    for kind, place, part in _parts(board):
        for name, use in (CHIPS[part["chip"]] if kind == "meter" else PARTS[kind]).pins().items():
            if name in part:
                driven = part.get("mode") in ("high", "low")
                yield f"{place}.{name}", part, name, "output" if driven else use


def _check_relays(board: Values) -> None:
    for index, relay in enumerate(board.get("relay", ())):
        if relay.keys() & {"pin", "on_pin", "off_pin"} not in ({"pin"}, {"on_pin", "off_pin"}):
            raise BoardError(f"relay.{index} needs pin or, if it latches, on_pin and off_pin")
        if "pin" in relay:
            del relay["pulse_ms"]
        if "stuck_w" not in relay:
            relay["stuck_w"] = _STUCK_W if _has_own_chip(board, relay) else 0
        if _needs_power(relay):
            if len(board["meter"]) == 1:
                relay.setdefault("meter", 0)
            if "meter" not in relay:
                raise BoardError(f"relay.{index}.meter is missing; its limit needs one to go by")
    if not board.get("relay") and ("max_w" in board or board.get("thermistor")):
        raise BoardError("max_w and [[thermistor]] are cut-offs, which need a [[relay]] to open")


def _needs_power(relay: Values) -> bool:
    return bool(relay.keys() & {"max_w", "max_a"} or relay["stuck_w"])


def _has_own_chip(board: Values, relay: Values) -> bool:
    """Whether a plug's chip measures what this relay feeds, and nothing else."""
    meters = board["meter"]
    only = 0 if len(meters) == 1 else None
    index = relay.get("meter", only)
    sharing = sum(other.get("meter", only) == index for other in board["relay"])
    return index in range(len(meters)) and sharing == 1 and meters[index]["chip"] in _PLUG_CHIPS


def _check_references(board: Values) -> None:
    for _, place, part in _parts(board):
        for key, kind in (("relay", "relay"), ("voltage_after_relay", "relay"), ("meter", "meter")):
            count = len(board.get(kind, ()))
            if part.get(key, -1) >= count:
                raise BoardError(
                    f"{place}.{key} is {part[key]}, but the board has {count} of [[{kind}]],"
                    " numbered from 0"
                )
    for index, relay in enumerate(board.get("relay", ())):
        chip = board["meter"][relay.get("meter", 0)]["chip"]
        if _needs_power(relay) and chip in ("pulse", "runtime"):
            raise BoardError(f"relay.{index} has a limit, but a {chip} meter measures no power")


def _check_buses(meters: list[Values]) -> None:
    for index, meter in enumerate(meters):
        for earlier, other in enumerate(meters[:index]):
            if meter["name"] == other["name"]:
                raise BoardError(
                    f"meter.{index}.name is {meter['name']!r} again; each meter needs its own"
                )
            place = f"meter.{index} and meter.{earlier}"
            one_chip = identity(meter) == identity(other)
            if one_chip and (
                meter["chip"] not in ("ade7953", "dsmr") or meter["input"] == other["input"]
            ):
                raise BoardError(f"{place} are the same input; give one another address or input")
            if not any(key in meter and meter[key] == other.get(key) for key in ("uart", "sda")):
                continue
            kinds = {DRIVERS[part["chip"]][1] for part in (meter, other)}
            if not one_chip and kinds not in ({"modbus"}, {"i2c"}):
                raise BoardError(f"{place} share a UART, which only Modbus meters can")
            if not one_chip and meter["address"] == other["address"]:
                raise BoardError(f"{place} share a bus, so each needs an address of its own")
            for key in _LINE_KEYS:
                if meter.get(key) != other.get(key):
                    raise BoardError(f"{place} share a bus, so they need the same {key}")


def _check_linux(board: Values) -> None:
    for kind, place, part in _parts(board):
        if "cf" in part or "pixels" in part or kind == "thermistor":
            raise BoardError(f"{place} needs hardware that only an ESP32 has")


def _check_soc(board: Values, soc: Soc) -> None:
    meters = board["meter"]
    counted = [index for index, meter in enumerate(meters) if "cf" in meter]
    if 2 * len(counted) > soc.counters:
        raise BoardError(
            f"meter.{counted[-1]}.chip: each {meters[counted[-1]]['chip']} needs two pulse"
            f" counters, and an {soc.title} has {soc.counters or 'none'}; an ESP32 has 8"
        )
    if len({meter["sda"] for meter in meters if "sda" in meter}) > soc.i2c_buses:
        raise BoardError(f"an {soc.title} has {soc.i2c_buses} I2C; put the chips on one bus")
    for index, meter in enumerate(meters):
        if meter.get("uart", 1) not in soc.uarts:
            free = " or ".join(map(str, soc.uarts))
            raise BoardError(f"meter.{index}.uart cannot be {meter['uart']}; choose {free}")
    for place, part, key, use in _pins(board):
        refusal = soc.refusal(part[key], use, dio=board.get("flash_mode") == "dio")
        if refusal:
            raise BoardError(f"{place}: {refusal}")
        if part.get("pull", "none") != "none" and part[key] in soc.input_only:
            raise BoardError(
                f'{place}: GPIO{part[key]} has no pull resistor; fit one, and set pull = "none"'
            )
