"""C12.18 frames and C12.19 tables from a log, with numbers read as the firmware reads them."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from wattlet.drivers import c1218
from wattlet.drivers.tables import SIZES, Formats

from ..errors import WattletError

Fields = dict[str, Any]
OSGP_FORMATS = bytes((0x02, 0x0A, 0x88))  # how its table 0 starts: little-endian int32

_SERVICES = {0x20: "identify", 0x21: "terminate", 0x30: "read", 0x3F: "read", 0x40: "write"}
_SERVICES |= {0x4F: "write", 0x50: "logon", 0x51: "security", 0x52: "logoff", 0x70: "wait"}
_SERVICES |= dict.fromkeys(range(0x60, 0x6C), "negotiate")
_RESPONSES = (
    "ok", "error", "service not supported", "no clearance", "operation not possible",
    "inappropriate action", "busy", "data not ready", "data locked", "renegotiate",
    "wrong sequence of services",
)  # fmt: skip
_BAUDS = dict(enumerate((300, 600, 1200, 2400, 4800, 9600, 14_400, 19_200, 28_800, 57_600), 1))
_SHORT_TIME_SIZES = (0, 5, 5, 4, 4, 0, 0, 0)  # by the time format
_OSGP_TIERS = 4
_OSGP_SUMMATIONS = {"forward_wh": 0, "reverse_wh": 1, "import_varh": 2, "export_varh": 3}
_OSGP_VALUES = {"forward_w": 0, "reverse_w": 1, "import_var": 2, "export_var": 3}
_OSGP_VALUES |= {"frequency_mhz": 11, "va": 12}
_MILLION = 1_000_000


class Log:
    """Reads a conversation in order. Tables 0 and 21, once seen, say how to read the later ones.

    `scale` is the watt-hours in one count of table 23. Without it, registers get OSGP's names.
    """

    def __init__(self, table_0: bytes = OSGP_FORMATS, scale: Fraction | None = None) -> None:
        self._formats = _formats(table_0)
        self._scale = scale
        self._limits: bytes | None = None
        self._asked: Fields = {}

    def frames(self, data: bytes) -> Iterator[Fields]:
        """One for each request or reply. Damaged and repeated packets are passed over."""
        message, remaining, last = b"", 0, b""
        for packet in _packets(data):
            control, follow = packet[2:4]
            if packet == last:
                continue
            last = packet
            if control & (c1218.MULTIPLE | c1218.FIRST) != c1218.MULTIPLE:
                message = b""
            elif follow != remaining - 1:
                continue
            message += packet[6:-2]
            remaining = follow if control & c1218.MULTIPLE else 0
            if not remaining:
                yield self._request(message) if message[0] >= 0x20 else self._reply(message)

    def table(self, number: int, data: bytes, offset: int | None = None) -> Fields:
        """With `offset`, `data` is only the part of the table that starts there."""
        fields: Fields = {"table": number}
        least = {0: 19, 1: 24, 21: 10}.get(number, 0)
        if number in (23, 28):
            return fields | self._registers(number, data, offset)
        if offset or len(data) < least or number not in (0, 1, 5, 21):
            return fields | {"hex": data.hex()}
        if number == 0:
            self._formats = _formats(data)
            return fields | _configuration(data)
        if number == 1:
            fields |= {"manufacturer": _text(data[:4]), "model": _text(data[4:12])}
            fields |= {"hardware": f"{data[12]}.{data[13]}", "firmware": f"{data[14]}.{data[15]}"}
            return fields | {"serial": data[16:].hex() if len(data) == 24 else _text(data[16:32])}
        if number == 5:
            return fields | {"identifier": data.hex() if len(data) == 10 else _text(data)}
        self._limits = data
        names = ("summations", "demands", "coincidents", "occurrences", "tiers")
        return fields | dict(
            zip((*names, "present_demands", "present_values"), data[3:10], strict=True)
        )

    def _request(self, message: bytes) -> Fields:
        code, body = message[0], message[1:]
        fields: Fields = {"from": "reader", "service": _SERVICES.get(code, f"{code:#04x}")}
        if fields["service"] == "negotiate":
            fields |= _negotiation(body)
        elif code == 0x50:
            fields |= {"user_id": int.from_bytes(body[:2]), "user": _text(body[2:])}
        elif code == 0x51:
            fields["password"] = _text(body)
        elif fields["service"] in ("read", "write"):
            fields["table"] = int.from_bytes(body[:2])
            if code & 15:
                fields |= {"offset": int.from_bytes(body[2:5]), "count": int.from_bytes(body[5:7])}
        self._asked = fields
        return fields

    def _reply(self, message: bytes) -> Fields:
        code, body = message[0], message[1:]
        asked, self._asked = self._asked, {}
        response = _RESPONSES[code] if code < len(_RESPONSES) else f"code {code}"
        fields: Fields = {"from": "meter", "response": response}
        if code or not body:
            return fields
        is_table = len(body) == 3 + int.from_bytes(body[:2]) and not sum(body[2:]) & 0xFF
        service = asked.get("service")
        if service is None and len(body) == 4:
            # Alone, they are told apart by their start: a standard's code, or a packet's size.
            service = "negotiate" if int.from_bytes(body[:2]) >= 32 and body[3] else "identify"
        if service == "identify" and len(body) >= 3:
            return fields | {"standard": body[0], "version": f"{body[1]}.{body[2]}"}
        if service == "negotiate":
            return fields | _negotiation(body)
        if service == "read" and is_table:
            return fields | self.table(asked["table"], body[2:-1], asked.get("offset"))
        if service == "read":
            fields["doubt"] = "its count or its checksum is wrong"
        return fields | {"hex": (body[2:-1] if is_table else body).hex()}

    def _registers(self, number: int, data: bytes, offset: int | None) -> Fields:
        size = SIZES[self._formats.first]
        start, count = 0, len(data) // size
        if self._limits and not offset:
            start, count = self._formats.locate(number, self._limits)
        elif offset is None and number == 23:  # OSGP's layout, if it fits: a block for each tier
            start = int(len(data) % size == 1)  # a count of demand resets
            blocks = 1 + _OSGP_TIERS
            if count % blocks == 0 and count >= 2 * blocks:
                count //= blocks
        values = self._numbers(data[start:], count)
        fields: Fields = {"summations" if number == 23 else "present_values": values}
        if number == 23 and self._scale is not None:
            return fields | {"energy_wh": self._numbers(data[start:], count, self._scale)}
        if offset and offset > 1:  # which registers these are is not known
            return fields
        names = _OSGP_SUMMATIONS if number == 23 else _OSGP_VALUES
        fields |= {name: values[at] for name, at in names.items() if at < len(values)}
        if number == 28 and len(values) >= 10:
            return fields | {"current_ma": values[4:7], "voltage_mv": values[7:10]}
        if number == 23 and offset is None and (block := self._block_size(count)):
            for tier, at in enumerate(range(start + block, len(data) - block + 1, block), 1):
                names_in_tier = (f"tier_{tier}_forward_wh", f"tier_{tier}_reverse_wh")
                fields |= dict(
                    zip(names_in_tier, self._numbers(data[at:], min(count, 2)), strict=False)
                )
        return fields

    def _block_size(self, summations: int) -> int:
        """Of the totals in table 23, which each tier repeats."""
        formats = self._formats
        first, second = SIZES[formats.first], SIZES[formats.second]
        flags, _, _, _, demands, coincidents, occurrences = (self._limits or bytes(7))[:7]
        time = _SHORT_TIME_SIZES[formats.time_format] if flags & 2 else 0
        demand = occurrences * (time + second) + first * (flags & 0x30).bit_count()
        return summations * first + demands * demand + coincidents * occurrences * second

    def _numbers(self, data: bytes, count: int, scale: Fraction = Fraction(1)) -> list[Any]:
        size = SIZES[self._formats.first]
        numbers: list[Any] = []
        for at in range(0, min(count, len(data) // size) * size, size):
            value = self._formats.number(
                data[at : at + size], *(scale * _MILLION).as_integer_ratio()
            )
            numbers.append(value and (value / _MILLION if value % _MILLION else value // _MILLION))
        return numbers


def _packets(data: bytes) -> Iterator[bytes]:
    at, effort = 0, 20 * len(data)
    while effort > 0 and (at := data.find(c1218.START, at)) >= 0:
        size = 6 + int.from_bytes(data[at + 4 : at + 6])
        packet = data[at : at + size + 2]
        whole = len(packet) == size + 2 > 8
        effort -= size * whole  # so that a file of false starts is soon given up
        if whole and c1218.crc(packet, size) == int.from_bytes(packet[-2:], "little"):
            yield packet
            at += size + 1
        at += 1


def _formats(table_0: bytes) -> Formats:
    try:
        return Formats(table_0)
    except (ValueError, IndexError):
        raise WattletError(f"{table_0[:3].hex()!r} is not how a table 0 starts") from None


def _configuration(data: bytes) -> Fields:
    used = int.from_bytes(data[19 : 19 + data[13]], "little")
    return {
        "data_order": data[0] & 1,
        "char_format": data[0] >> 1 & 7,
        "tm_format": data[1] & 7,
        "id_form": data[1] >> 5 & 1,
        "ni_format1": data[2] & 15,
        "ni_format2": data[2] >> 4,
        "device_class": _text(data[3:7]),
        "nameplate_type": data[7],
        "std_tables_used": [table for table in range(used.bit_length()) if used >> table & 1],
    }


def _negotiation(body: bytes) -> Fields:
    if len(body) < 3:
        return {}
    fields = dict(zip(("packet_size", "packets"), struct.unpack_from(">HB", body), strict=True))
    return fields | ({"baud": _BAUDS.get(body[3])} if len(body) > 3 else {})


def _text(data: bytes) -> str:
    return data.decode("latin-1").strip(" \0")
