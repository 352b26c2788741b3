"""Limits what amqtt reads from a socket: a packet's size, the rate, and the time between packets.

amqtt has none of these limits. It reads any length that a packet declares, as fast as it arrives,
and waits for ever for a client that has died.
"""

import asyncio
import time

from amqtt.adapters import ReaderAdapter

from ..net.limits import Bucket
from ..wire.messages import MAX_MESSAGE

_HEADER = 1_024  # the room for a message's topic


class Gate(ReaderAdapter):
    """Reads whole packets. Past any limit the stream ends, as if the client had gone."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self.timeout_s: float | None = 10  # the longest wait for a packet
        self.largest_message = MAX_MESSAGE
        self.bucket: Bucket | None = None
        self.packet = b""  # the part of the last packet that amqtt has not read yet
        self._reader = reader

    async def next_packet(self) -> bytes:
        if self.bucket:
            # Waiting slows this sender, while other clients are served.
            await asyncio.sleep(self.bucket.owed(time.monotonic()))
        try:
            async with asyncio.timeout(self.timeout_s):
                packet = await self._reader.readexactly(2)
                # The length has up to four bytes of seven bits each (MQTT 3.1.1, 2.2.3).
                while packet[-1] & 0x80 and len(packet) < 5:
                    packet += await self._reader.readexactly(1)
                size = sum((byte & 0x7F) << 7 * n for n, byte in enumerate(packet[1:]))
                if size > self.largest_message + _HEADER:
                    raise ConnectionResetError("a packet is too large")
                packet += await self._reader.readexactly(size)
        except (OSError, asyncio.IncompleteReadError) as error:
            raise ConnectionResetError from error
        if self.bucket:
            self.bucket.spend(1 + size // 1_024)
        return packet

    async def read(self, n: int = -1) -> bytes:
        if n and not self.packet:
            self.packet = await self.next_packet()
        size = len(self.packet) if n < 0 else n
        data, self.packet = self.packet[:size], self.packet[size:]
        return data

    def feed_eof(self) -> None:
        self._reader.feed_eof()
