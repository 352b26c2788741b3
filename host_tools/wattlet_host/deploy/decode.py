"""Frames pasted from a log, read by the firmware's own parsers."""

import re
import struct
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import product
from typing import Any

from wattlet.drivers import bl0942, cse7766, modbus, obis, pzem004t, sdm, telegram
from wattlet.drivers.channel import Channel
from wattlet.drivers.numbers import big_endian, signed

from ..errors import WattletError
from .decode_c1219 import OSGP_FORMATS, Log
from .meters import chip_name

Fields = dict[str, Any]
MAX_BYTES = 64 * 1024
_SLASHES = 4  # how many, from each end, are tried as a telegram's start

_SDM_PHASES = {
    0x00: "voltage{}_v",
    0x06: "current{}_a",
    0x0C: "power{}_w",
    0x12: "apparent{}_va",
    0x18: "reactive{}_var",
    0x1E: "power_factor{}",
    0x24: "phase_angle{}_deg",
}
_SDM_COMMON = {0x46: "frequency_hz", 0x48: "import_kwh", 0x4A: "export_kwh", 0x156: "total_kwh"}
_SDM_TOTALS = {0x2A: "voltage_v", 0x30: "current_a", 0x34: "power_w", 0x38: "apparent_va"}
_SDM_TOTALS |= {0x3C: "reactive_var", 0x3E: "power_factor"}
_SDM_SETTINGS = {0x0C: "pulse_width_ms", 0x12: "parity_code", 0x14: "node", 0x1C: "baud_code"}
_MODBUS_ERRORS = {1: "function", 2: "register", 3: "value"}


def from_text(text: str) -> bytes:
    """Hex as logs print it, or a P1 telegram as it is."""
    if len(text) > 6 * MAX_BYTES:
        raise WattletError("that is over 64 kB; paste a few frames")
    if text.lstrip().startswith("/") or "-0:" in text:
        return re.sub(r"\r*\n", "\r\n", text.strip() + "\n").encode("latin-1", "replace")
    words = re.split(r"0[xX]|\\x|[\s,:;.\[\]{}-]+", text)
    for word in words:
        if not re.fullmatch(r"(?:[0-9A-Fa-f]{2})*|[0-9A-Fa-f]", word):
            raise WattletError(f"{word[:24]!r} is not whole bytes in hex, as in 55 5A 02 or 555a02")
    return bytes.fromhex("".join(word.zfill(2) for word in words if word))


def decode(
    chip: str,
    data: bytes,
    *,
    register: int | None = None,
    unchecked: bool = False,
    table: int | None = None,
    table_0: bytes | None = None,
    scale: Fraction | None = None,
) -> list[Fields]:
    """Every good frame in `data`, of which there must be one.

    `register` is the first that a Modbus reply answers, unless its request comes before it. With
    `unchecked`, `data` is one frame whose checksum was not logged. With `table`, it is the body of
    that C12.19 table; `Log` explains `table_0` and `scale`.
    """
    try:
        chip = chip_name(chip, _SHAPES)
    except ValueError as error:
        raise WattletError(str(error)) from None
    if chip == "c1219":
        log = Log(OSGP_FORMATS if table_0 is None else table_0, scale)
        return _found(
            chip, data, list(log.frames(data)) if table is None else [log.table(table, data)]
        )
    if (table, table_0, scale) != (None, None, None):
        raise WattletError("--table, --table-0 and --scale are for c1219")
    if unchecked and chip != "dsmr":
        data, whole = _completed(chip, data)
    else:
        whole = len(data)
    if chip == "dsmr":
        frames = list(_dsmr(data, unchecked))
    elif chip in _STREAMS:
        frames = list(_STREAMS[chip](data))
    else:
        frames = list(_modbus(chip, data, register, whole))
    unknown = dict.fromkeys(("voltage_v", "current_a", "power_w"))
    return [unknown | frame for frame in _found(chip, data, frames)]


def _found(chip: str, data: bytes, frames: list[Fields]) -> list[Fields]:
    if not frames:
        raise WattletError(
            f"those {len(data)} bytes hold no good {chip} frame, which is {_SHAPES[chip]}"
        )
    return frames


def _units(value: int | None, per: int) -> float | None:
    return None if value is None else value / per


def _electrical(parser: Any) -> Fields:
    return {
        "voltage_v": _units(parser.mv, 1000),
        "current_a": _units(parser.ua, 1_000_000),
        "power_w": _units(parser.mw, 1000),
    }


def _bl0942(data: bytes) -> Iterator[Fields]:
    for address in range(4):  # it is in the checksum, but not in the frame
        if address and bytes((0x58 + address, 0xAA)) not in data:
            continue
        parser = bl0942.Parser(address)
        for byte in data:
            if parser.feed(byte):
                yield _electrical(parser) | {
                    "frequency_hz": _units(parser.mhz, 1000),
                    "energy_wh": round(parser.count * bl0942.WATT_HOURS / bl0942.COUNTS, 3),
                    "i_rms": parser.field(1),
                    "v_rms": parser.field(4),
                    "i_fast_rms": parser.field(7),
                    "watt": signed(parser.field(10), 24),
                    "cf_cnt": parser.count,
                    "freq": parser.field(16),
                    "status": parser.status,
                }


def _cse7766(data: bytes) -> Iterator[Fields]:
    parser = cse7766.Parser()
    names = ("v_coef", "v_period", "i_coef", "i_period", "p_coef", "p_period")
    for byte in data:
        if parser.feed(byte):
            fields = _electrical(parser) | {
                "joules_per_pulse": parser.microjoules / 1e6,
                "cf_pulses": parser.count,
                "state": parser.frame[0],
                "adj": parser.frame[20],
            }
            fields |= {name: big_endian(parser.frame, 2 + 3 * i, 3) for i, name in enumerate(names)}
            if 0 < (parser.mv or 0) < cse7766.LEAST_MV:
                fields["doubt"] = "no mains is that low, so the driver ignores this voltage"
            yield fields


def _dsmr(data: bytes, unchecked: bool) -> Iterator[Fields]:
    began = 0
    for end in re.finditer(rb"!([0-9A-Fa-f]{0,4})\r?(?:\n|\Z)", data):
        text, began = data[began : end.end()] + b"\n", end.end()
        crcs = ("dsmr", "x25", "none") if unchecked or not end[1] else ("dsmr", "x25")
        # A header may hold a slash, and so may the noise before it.
        starts = [slash.start() for slash in re.finditer(b"/", text)]
        for crc, start in product(crcs, dict.fromkeys(starts[:_SLASHES] + starts[-_SLASHES:])):
            parser = telegram.Parser(crc)
            parser.feed(text[start:], len(text) - start)
            if parser.good:
                yield _telegram(parser.values, text[start:], crc)
                break


def _telegram(values: list[int | None], text: bytes, crc: str) -> Fields:
    imported, exported = values[obis.IMPORT_W], values[obis.EXPORT_W]
    times = re.findall(rb"0-0:1\.0\.0(?:\*255)?\((\d{12}[SW]?)\)", text)
    fields: Fields = {
        "voltage_v": _units(values[obis.MV], 1000),
        "current_a": _units(values[obis.MA], 1000),
        "power_w": None if imported is None else imported - (exported or 0),
        "frequency_hz": _units(values[obis.MHZ], 1000),
        "import_wh": obis.total(values, obis.IMPORT),
        "export_wh": obis.total(values, obis.EXPORT),
        "import_power_w": imported,
        "export_power_w": exported,
        "gas_m3": _units(values[obis.GAS_L], 1000),
        "water_m3": _units(values[obis.WATER_L], 1000),
        "timestamp": times[-1].decode() if times else None,
        "doubt": None if crc == "dsmr" else f"a board reads this only with --set meter.crc={crc}",
    }
    for flow, first in (("import", obis.IMPORT), ("export", obis.EXPORT)):
        for index, name in enumerate(("total", "t1", "t2", "t3", "t4")):
            fields[f"{flow}_{name}_wh"] = values[first + index]
    return {key: value for key, value in fields.items() if value is not None}


def _modbus(chip: str, data: bytes, register: int | None, whole: int) -> Iterator[Fields]:
    """A log does not say whom or what was asked, so each byte is tried as a frame's first."""
    at = 0
    while at + 5 <= len(data):
        address, function, count = data[at : at + 3]
        if function in (3, 4) and count and count % 2 == 0:
            reply = modbus.Reply(address, count // 2, function)
            if any(reply.feed(byte) for byte in data[at : at + reply.size]):
                yield _reply(chip, reply, register or 0, (whole - at - 3) // 2)
                at += reply.size
                continue
        if function in (3, 4, 6) and at + 8 <= len(data) and not modbus.crc(data[at : at + 8], 8):
            first, value = struct.unpack_from(">HH", data, at + 2)
            if function == 6:
                yield {"address": address, "function": 6, "register": first, "value": value}
            else:
                register = first
            at += 8
        elif function in (0x83, 0x84, 0x86) and not modbus.crc(data[at : at + 5], 5):
            what = _MODBUS_ERRORS.get(count)
            said = f"it has no such {what}" if what else "it has failed"
            raise WattletError(f"that is the meter's error reply {count}: {said}")
        else:
            at += 1


def _reply(chip: str, reply: modbus.Reply, first: int, logged: int) -> Fields:
    address, function, count = reply.frame[:3]
    registers = min(count // 2, logged)
    fields: Fields = {"address": address}
    if (chip, function, count) == ("pzem004t", 4, 20):
        channel = Channel({"rated": 1})
        pzem004t.parse(reply, channel)
        return (
            fields
            | _electrical(channel)
            | {
                "energy_wh": channel.read_forward(),
                "frequency_hz": _units(channel.mhz, 1000),
                "power_factor": reply.register(8) / 100,
                "alarm": reply.register(9),
            }
        )
    if chip == "pzem004t":
        return fields | {"registers": [reply.register(index) for index in range(registers)]}
    names = _SDM_SETTINGS if function == 3 else _sdm_names(chip)
    for index in range(0, registers - 1, 2):
        value = _units(sdm.number(reply, index, 1_000_000), 1_000_000)
        if value is not None:
            value = float(f"{value:.8g}")
        if first + index in names or value:
            fields[names.get(first + index, f"register_{first + index:#06x}")] = value
    for name in ("voltage{}_v", "current{}_a", "power{}_w"):  # a read of L1 alone
        if name.format("_l1") in fields and registers == 2:
            fields[name.format("")] = fields[name.format("_l1")]
    return fields


def _sdm_names(chip: str) -> dict[int, str]:
    if chip == "sdm120":
        return {first: name.format("") for first, name in _SDM_PHASES.items()} | _SDM_COMMON
    phases = {
        first + 2 * phase: name.format(f"_l{phase + 1}")
        for first, name in _SDM_PHASES.items()
        for phase in range(3)
    }
    return phases | _SDM_TOTALS | _SDM_COMMON


def _completed(chip: str, data: bytes) -> tuple[bytes, int]:
    """A frame with the checksum that it should have, and how much of it was really given."""
    if chip in ("bl0942", "cse7766"):
        parser = bl0942.Parser() if chip == "bl0942" else cse7766.Parser()
        if len(data) not in (parser.size - 1, parser.size):
            raise WattletError(f"a {chip} frame is {_SHAPES[chip]}, not {len(data)}")
        parser.frame[:-1] = data[: parser.size - 1]
        return bytes(parser.frame[:-1]) + bytes([parser.checksum()]), parser.size
    if len(data) < 7:
        raise WattletError(f"those {len(data)} bytes cannot be completed to a {chip} frame")
    body = data[: 3 + data[2]].ljust(3 + data[2], b"\0")
    if chip == "pzem004t" and len(data) < len(body):
        raise WattletError(f"a {chip} frame is {_SHAPES[chip]}, not {len(data)}")
    return body + modbus.crc(body, len(body)).to_bytes(2, "little"), len(data)


_STREAMS: dict[str, Callable[[bytes], Iterator[Fields]]] = {
    "bl0942": _bl0942,
    "cse7766": _cse7766,
}
_SHAPES = {
    "bl0942": "23 bytes from 55 to a checksum",
    "c1219": "a packet from EE to its CRC; for a table's own bytes, give --table N",
    "cse7766": "24 bytes from a state and 5A to a checksum",
    "dsmr": "a telegram from / to ! and its CRC",
    "pzem004t": "a Modbus reply of 25 bytes with its CRC",
    "sdm120": "a Modbus reply with its CRC",
    "sdm630": "a Modbus reply with its CRC",
}
