"""SunSpec over Modbus TCP. Each node is a meter, with models 1, 201, 211 and one of wattlet's own.

pymodbus reads and writes the frames. Its server is not used, because that has no limit on
connections and would answer functions other than reads.
"""

import math
import struct
from contextlib import AbstractContextManager
from functools import partial

from pymodbus.constants import ExcCodes
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadHoldingRegistersResponse, ReadInputRegistersResponse

from wattlet import __version__

from . import addresses, connections
from .connections import Connection
from .table import Row, Table

OWN_MODEL = 64_900  # from the range that SunSpec leaves to makers

_READS = {3: ReadHoldingRegistersResponse, 4: ReadInputRegistersResponse}
_READ_SIZE = 5  # a function, an address and a count
_MAX_COUNT = 125
_HEADER = struct.Struct(">HHH")  # transaction, protocol, and the length of the rest
_NO_INT16 = b"\x80\x00"
_NO_UINT64 = 2**64 - 1
_MISSING_SENSOR = 1 << 7  # of a meter's events


def serving(table: Table, host: str, port: int) -> AbstractContextManager[int]:
    return connections.serving("SunSpec", host, port, partial(_talk, table))


def _talk(table: Table, connection: Connection) -> None:
    framer, received = FramerSocket(DecodePDU(True)), b""
    while data := connection.recv(256):
        received += data
        while len(received) >= _HEADER.size:
            _, protocol, length = _HEADER.unpack_from(received)
            if protocol or not 2 <= length <= 254:
                return  # it is not Modbus, and there is no way to find the next frame
            size = _HEADER.size + length
            if len(received) < size:
                break
            _, unit, transaction, request = framer.decode(received[:size])
            received = received[size:]
            response = _answer(table, framer.decoder, unit, request)
            response.dev_id, response.transaction_id = unit, transaction
            connection.sendall(framer.buildFrame(response))


def _answer(table: Table, decoder: DecodePDU, unit: int, request: bytes) -> ModbusPDU:
    function = request[0]
    if function not in _READS:
        return ExceptionResponse(function, ExcCodes.ILLEGAL_FUNCTION)
    read = decoder.decode(request) if len(request) == _READ_SIZE else None
    if not read or not 1 <= read.count <= _MAX_COUNT:
        return ExceptionResponse(function, ExcCodes.ILLEGAL_VALUE)
    number, offset = addresses.modbus_node(unit, read.address) or (0, 0)
    row = table.row(number)
    data = register_map(row, unit)[2 * offset : 2 * (offset + read.count)] if row else b""
    if len(data) < 2 * read.count:
        absent = not row and not table.row(unit)
        code = ExcCodes.GATEWAY_NO_RESPONSE if absent else ExcCodes.ILLEGAL_ADDRESS
        return ExceptionResponse(function, code)
    return _READS[function](registers=list(struct.unpack(f">{read.count}H", data)))


def register_map(row: Row, unit: int) -> bytes:
    """All of a node's registers, from its base."""
    # SunSpec's meters are electric. Gas and water are in wattlet's own model alone.
    watts = row.demand if row.electric else None
    exported, imported = (n if row.electric else None for n in (row.exported, row.imported))
    events = struct.pack(">I", _MISSING_SENSOR if row.quality in (None, "mixed") else 0)
    models = {
        1: _common(row, unit),
        201: _integer_meter(watts, exported, imported) + events,
        211: _float_meter(watts, exported, imported) + events,
        OWN_MODEL: _own(row),
        0xFFFF: b"",
    }
    return b"SunS" + b"".join(
        struct.pack(">HH", model, len(body) // 2) + body for model, body in models.items()
    )


def _common(row: Row, unit: int) -> bytes:
    """Maker, model, options, version, serial number and address."""
    texts = (("wattlet", 32), (row.label, 32), (row.unit, 16), (__version__, 16), (row.id, 32))
    # A cut must not leave half of a character.
    cut = (text.encode()[:n].decode(errors="ignore").encode().ljust(n, b"\0") for text, n in texts)
    return b"".join(cut) + struct.pack(">H", unit) + _NO_INT16


def _integer_meter(watts: float | None, exported: int | None, imported: int | None) -> bytes:
    """Model 201. A scale factor stays 0 unless its value would not fit."""
    power, power_scale = _NO_INT16, 0
    if watts is not None:
        while abs(round(watts / 10**power_scale)) >= 2**15:
            power_scale += 1
        power = struct.pack(">h", round(watts / 10**power_scale))
    # Zero is SunSpec's own sign for an unknown count.
    counts, energy_scale = [(exported or 0) // 1000, (imported or 0) // 1000], 0
    while max(counts) >= 2**32:
        counts = [-(-count // 10) for count in counts]  # rounded up, so as never to go back
        energy_scale += 1
    return b"".join(
        (
            _NO_INT16 * 16,  # current, voltage and frequency
            power + _NO_INT16 * 3 + struct.pack(">h", power_scale),
            _NO_INT16 * 15,  # apparent power, reactive power and power factor
            struct.pack(">I12xI12xh", *counts, energy_scale),
            bytes(32) + _NO_INT16,  # apparent energy
            bytes(64) + _NO_INT16,  # reactive energy
        )
    )


def _float_meter(watts: float | None, exported: int | None, imported: int | None) -> bytes:
    """Model 211."""
    values: list[float | None] = [None] * 61
    values[13] = watts
    values[29], values[33] = (None if n is None else n / 1000 for n in (exported, imported))
    return _floats(*values)


def _own(row: Row) -> bytes:
    """As `addresses.POINTS` lists them, and a pad."""
    registers = (_NO_UINT64 if n is None else n for n in (row.imported, row.exported))
    return b"".join(
        (
            _floats(row.demand),
            struct.pack(">QQ", *registers),
            _floats(row.next_hour, row.peak),
            struct.pack(">H", row.quality_code) + _NO_INT16,
        )
    )


def _floats(*values: float | None) -> bytes:
    return struct.pack(f">{len(values)}f", *(math.nan if v is None else v for v in values))
