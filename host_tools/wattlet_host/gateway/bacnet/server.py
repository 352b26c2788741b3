"""The BACnet device's socket and thread.

It never sends a broadcast: it answers each request at its sender, and announces nothing. The
socket of bacpypes3 is not used, because it allows broadcasts and shares a port that is taken.
"""

import asyncio
import logging
import socket
import struct
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ipaddress import ip_address

from bacpypes3.comm import Server, bind
from bacpypes3.ipv4.bvll import BVLLCodec
from bacpypes3.ipv4.service import BIPNormal
from bacpypes3.pdu import PDU, Address, IPv4Address

from ...errors import WattletError
from ..connections import CpuLimit
from ..table import Table
from .device import Device

log = logging.getLogger(__name__)

_MAX_PACKET = 1_507  # of BACnet/IP, with its longest header
_POLL_S = 0.2


@contextmanager
def serving(table: Table, host: str, port: int, instance: int) -> Iterator[int]:
    """Yields the port."""
    logging.getLogger("bacpypes3").setLevel(logging.CRITICAL)  # a traceback for each bad packet
    stopping = threading.Event()
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as udp:
        try:
            udp.bind((host, port))
        except OSError as error:
            cause = "BACnet/IP needs an IPv4 address" if ":" in host else error.strerror
            raise WattletError(
                f"cannot listen on {host} port {port}: {cause}, for BACnet"
            ) from None
        udp.setblocking(False)
        work = _serve(table, instance, udp, stopping)
        thread = threading.Thread(target=asyncio.run, args=(work,), name="BACnet", daemon=True)
        thread.start()
        try:
            yield udp.getsockname()[1]
        finally:
            stopping.set()
            thread.join()


class _Link(Server[PDU]):
    """The bottom of the stack."""

    def __init__(self, udp: socket.socket) -> None:
        super().__init__()
        self._udp = udp

    async def indication(self, pdu: PDU) -> None:
        to = pdu.pduDestination
        if to and to.addrType == Address.localStationAddr and to.addrAddr:
            host, port = struct.unpack(">4sH", to.addrAddr)
            # A forwarded request may name any sender. The socket itself refuses a broadcast.
            if not (address := ip_address(host)).is_multicast:
                with suppress(OSError):
                    self._udp.sendto(pdu.pduData, (str(address), port))

    async def receive(self, own: IPv4Address, limit: CpuLimit) -> None:
        loop = asyncio.get_running_loop()
        while True:
            await asyncio.sleep(limit.delay())  # meanwhile, the system drops a flood
            try:
                data, sender = await loop.sock_recvfrom(self._udp, _MAX_PACKET)
                await self.response(PDU(data, source=IPv4Address(sender), destination=own))
            except Exception:
                log.debug("BACnet: a packet was dropped", exc_info=True)


async def _serve(
    table: Table, instance: int, udp: socket.socket, stopping: threading.Event
) -> None:
    loop = asyncio.get_running_loop()
    loop.set_exception_handler(lambda _, context: log.debug("BACnet: %s", context))
    device, own = Device.of(table, instance), IPv4Address(udp.getsockname())
    top, link = BIPNormal(), _Link(udp)
    bind(top, BVLLCodec(), link)
    device.nsap.bind(top, address=own)
    limit = CpuLimit()
    receiving = asyncio.create_task(link.receive(own, limit))
    while not stopping.is_set():
        await asyncio.sleep(_POLL_S)
        if not limit.delay():  # notices count too
            device.follow_table()
    receiving.cancel()
