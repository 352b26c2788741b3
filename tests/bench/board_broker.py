"""The least broker and hub that one board needs. It answers in step with the board's writes."""

import socket

import cbor2

from wattlet import wire

CONNECT, PUBLISH, SUBSCRIBE, PING = 1, 3, 8, 12


class Broker:
    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self._server.settimeout(10)
        self.port = self._server.getsockname()[1]
        self._client = None
        self.forget()

    def forget(self):
        if self._client:
            self._client.close()
        self._client, self._unread = None, b""
        self.connections = self.cursor = self.projections = self.lost = 0
        self.latest_minute = 0  # of the first meter's readings with energy in them

    def close(self):
        self.forget()
        self._server.close()

    def hear(self, size, unix_ms):
        """The board has written `size` bytes."""
        if not self._client:
            self._client = self._server.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        data = self._client.recv(size, socket.MSG_WAITALL)
        if not data:  # that was on a new connection
            self._client.close()
            self._client, self._unread = None, b""
            return self.hear(size, unix_ms)
        self._unread += data
        while packet := self._next_packet():
            if answer := self._answer(*packet, unix_ms):
                self._client.sendall(answer)

    def _next_packet(self):
        size = 0
        for at, digit in enumerate(self._unread[1:5]):
            size += (digit & 127) << 7 * at
            if digit < 128:
                end = at + 2 + size
                if len(self._unread) < end:
                    return None
                kind, body = self._unread[0] >> 4, self._unread[at + 2 : end]
                self._unread = self._unread[end:]
                return kind, body

    def _answer(self, kind, body, unix_ms):
        if kind == CONNECT:
            self.connections += 1
            return b"\x20\x02\x00\x00"
        if kind == SUBSCRIBE:
            return b"\x90\x03" + body[:2] + b"\x00"
        if kind == PING:
            return b"\xd0\x00"
        if kind == PUBLISH:
            end = 2 + int.from_bytes(body[:2])
            topic = body[2:end]
            self.projections += b"/projection/" in topic
            if topic.endswith(b"/batch"):
                ack = cbor2.dumps([wire.ACK, *self._store(*cbor2.loads(body[end:])[1:]), unix_ms])
                topic = topic.removesuffix(b"batch") + b"ack"
                body = len(topic).to_bytes(2) + topic + ack
                return bytes((PUBLISH << 4, len(body))) + body

    def _store(self, journal, token, first, count, _revision, *items):
        for item in items:
            if item[0] == 0 and any(wire.unpack_column(item[2], 999)):
                self.latest_minute = max(self.latest_minute, item[1])
            self.lost += item[0] == wire.ITEM_GONE and item[3] == wire.GONE_CORRUPT
        if first <= self.cursor:
            self.cursor = max(self.cursor, first + count)
        return journal, token, first, self.cursor
