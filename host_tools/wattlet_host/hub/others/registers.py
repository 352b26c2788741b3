"""Where Modbus meters keep their power and totals. No sockets here."""

import struct
import zlib
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Literal

from ...errors import WattletError
from .reports import KWH, MAINS_W, Report, thousandths

Read = Callable[[Literal["holding", "input"], int, int], Sequence[int]]  # table, address, count


class RefusedError(WattletError):
    """The meter answered, but not with what was asked for."""


class Eastron:
    """SDM120, SDM230, SDM630 and those like them. Each value is a float in two input registers."""

    _L1_WATTS, _TOTAL_WATTS, _IMPORT_AND_EXPORT_KWH = 0x0C, 0x34, 0x48

    def report(self, read: Read) -> Report:
        totals = read("input", self._IMPORT_AND_EXPORT_KWH, 4)
        try:
            watts = _float(read("input", self._TOTAL_WATTS, 2), 0)
        except RefusedError:
            watts = 0.0
        # A single-phase model has no total power: it refuses, or gives zero.
        watts = watts or _float(read("input", self._L1_WATTS, 2), 0)
        return Report(
            power_mw=thousandths(watts),
            import_mwh=thousandths(_float(totals, 0), KWH),
            export_mwh=thousandths(_float(totals, 2), KWH),
            rated_w=MAINS_W,
        )


class Sunspec:
    """The first meter model of a device. Offsets count from the model's id."""

    _BASES = (40_000, 0, 50_000)
    _MARKER = (0x5375, 0x6E53)  # "SunS"
    _COMMON, _SERIAL, _END = 1, 50, 0xFFFF
    _INTEGER_MODELS, _FLOAT_MODELS = range(201, 205), range(211, 215)
    _MOST_MODELS = 64

    def __init__(self) -> None:
        self._model = self._address = self._serial = 0

    def report(self, read: Read) -> Report:
        if not self._model:
            self._find_model(read)
        integers = self._model in self._INTEGER_MODELS
        block = read("holding", self._address, 55 if integers else 70)
        if block[0] != self._model:
            raise RefusedError("its SunSpec models have moved")
        report = Report(source=self._serial, rated_w=MAINS_W)
        if integers:
            report.power_mw = _scaled(_signed(block[18]), block[22])
            # A count of zero means that the meter does not have it.
            report.export_mwh = _scaled(block[38] << 16 | block[39] or None, block[54])
            report.import_mwh = _scaled(block[46] << 16 | block[47] or None, block[54])
        else:
            report.power_mw = thousandths(_float(block, 28))
            report.export_mwh = thousandths(_float(block, 60))
            report.import_mwh = thousandths(_float(block, 68))
        return report

    def _find_model(self, read: Read) -> None:
        address, seen = self._find_base(read) + 2, []
        for _ in range(self._MOST_MODELS):
            model, length = read("holding", address, 2)
            if model == self._COMMON:
                serial = read("holding", address + self._SERIAL, 16)
                self._serial = zlib.crc32(struct.pack(">16H", *serial))
            elif model in self._INTEGER_MODELS or model in self._FLOAT_MODELS:
                self._model, self._address = model, address
                return
            address += 2 + length
            if model in (0, self._END) or address > 0xFF00:
                break
            seen.append(model)
        raise RefusedError(f"it has SunSpec models {seen}, and no meter (201 to 204, 211 to 214)")

    def _find_base(self, read: Read) -> int:
        for base in self._BASES:
            try:
                if tuple(read("holding", base, 2)) == self._MARKER:
                    return base
            except RefusedError:
                continue
        raise RefusedError("it has no SunSpec marker at 40000, 0 or 50000; check --unit-id")


METERS: dict[str, type[Eastron | Sunspec]] = {"sunspec": Sunspec, "eastron": Eastron}


def _float(registers: Sequence[int], at: int) -> float:
    return float(struct.unpack(">f", struct.pack(">2H", *registers[at : at + 2]))[0])


def _signed(register: int) -> int | None:
    return None if register == 0x8000 else register - (register >> 15 << 16)


def _scaled(value: int | None, scale_factor: int) -> int | None:
    exponent = _signed(scale_factor)
    if exponent is None or abs(exponent) > 10:
        return None
    return thousandths(value, Decimal(10) ** exponent)
