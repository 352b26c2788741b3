"""Polls Modbus TCP meters. It only reads. Meters behind one gateway share a connection."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any, Literal

from ...errors import WattletError, require
from ...store.others import OtherDevice
from .registers import METERS, Eastron, RefusedError, Sunspec
from .reports import Report

log = logging.getLogger(__name__)
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # it logs every failed attempt

_AT_ONCE = 32  # connections
_TIMEOUT_S = 3


class Poller:
    """`listener(name, report)` is called on threads of its own."""

    def __init__(self, listener: Callable[[str, Report], None]) -> None:
        self.meters: list[OtherDevice] = []
        self._listener = listener
        self._pool = ThreadPoolExecutor(_AT_ONCE, "modbus")
        self._running: dict[str, Future[None]] = {}
        self._readers: dict[OtherDevice, Eastron | Sunspec] = {}
        self._failures: dict[str, str] = {}
        self._stopping = threading.Event()

    def poll(self) -> None:
        """Start a round. A slow address misses its turn, and holds up no other."""
        require("modbus", "pymodbus")
        by_address: dict[str, list[OtherDevice]] = {}
        for meter in self.meters:
            by_address.setdefault(str(meter.address), []).append(meter)
        for address, meters in by_address.items():
            if address not in self._running or self._running[address].done():
                self._running[address] = self._pool.submit(self._visit, address, meters)

    def stop(self) -> None:
        self._stopping.set()
        self._pool.shutdown(cancel_futures=True)

    def _visit(self, address: str, meters: list[OtherDevice]) -> None:
        """The connection lasts for one round, so that other programs can have their turn."""
        from pymodbus.client import ModbusTcpClient
        from pymodbus.exceptions import ConnectionException, ModbusException

        host, _, port = address.rpartition(":")
        client: Any = ModbusTcpClient(
            host.strip("[]"), port=int(port), timeout=_TIMEOUT_S, retries=0
        )
        for meter in meters:
            if self._stopping.is_set():
                break
            reader = self._readers.pop(meter, None) or METERS[meter.kind]()
            try:
                report = reader.report(partial(_read, client, meter.unit_id))
            except (ModbusException, OSError, WattletError) as error:
                client.close()  # a late answer must not be taken for the next meter's
                lost = isinstance(error, (ConnectionException, OSError))
                cause = str(error) if isinstance(error, WattletError) else "it does not answer"
                self._failed(meter, "there is no connection" if lost else cause)
                continue
            self._readers[meter] = reader
            if self._failures.pop(meter.name, None):
                log.warning("%s answers again", meter.name)
            self._listener(meter.name, report)
        client.close()

    def _failed(self, meter: OtherDevice, cause: str) -> None:
        if self._failures.get(meter.name) != cause:
            log.error("%s (%s, unit %d): %s", meter.name, meter.address, meter.unit_id, cause)
        self._failures[meter.name] = cause


def _read(
    client: Any, unit_id: int, table: Literal["holding", "input"], address: int, count: int
) -> list[int]:
    ask = client.read_holding_registers if table == "holding" else client.read_input_registers
    answer = ask(address, count=count, device_id=unit_id)
    if answer.isError():
        raise RefusedError(f"it refused to give register {address} (code {answer.exception_code})")
    if len(answer.registers) != count:
        raise RefusedError(f"it gave {len(answer.registers)} registers, and not {count}")
    return list(answer.registers)
