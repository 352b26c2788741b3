"""As much of HTTP/1.1 as one form needs. It takes bytes in pieces of any size, and does no I/O."""

from binascii import unhexlify

from ...compat import const

MOST_BODY_BYTES = const(3_072)
_MOST_HEAD_BYTES = const(16_384)  # a phone sends other sites' cookies here too
_KEPT_LINE_BYTES = const(200)  # the rest of a longer line is skipped
_MOST_FIELDS = const(8)
_SPACE = const(0x20)
_PERCENT = const(0x25)
_PLUS = const(0x2B)


class Request:
    def __init__(self) -> None:
        self.verb = self.target = self.authority = b""  # the last is the Host header
        self.origin: bytes | None = None
        self.body = b""
        self.refusal: str | None = None  # a status, if the request cannot be read
        self._line = b""
        self._head_bytes = self._body_bytes = 0
        self._in_head = True

    def feed(self, data: bytes) -> bool:
        """True once the request is whole, or refused."""
        while data and self._in_head and not self.refusal:
            parts = data.split(b"\n", 1)
            self._line = (self._line + parts[0])[:_KEPT_LINE_BYTES]
            ended = len(parts) > 1
            self._head_bytes += len(parts[0]) + ended
            data = parts[1] if ended else b""
            if self._head_bytes > _MOST_HEAD_BYTES:
                self.refusal = "431 Request Header Fields Too Large"
            elif ended:
                self._read_line(self._line.strip())
                self._line = b""
        if self.refusal:
            return True
        self.body += data[: self._body_bytes - len(self.body)]
        return not self._in_head and len(self.body) == self._body_bytes

    def _read_line(self, line: bytes) -> None:
        if not self.verb:
            words = line.split()
            if len(words) < 2 or not words[0].isalpha():
                self.refusal = "400 Bad Request"
            else:
                self.verb, self.target = words[:2]
            return
        self._in_head = bool(line)
        parts = line.lower().split(b":", 1)
        header, value = parts[0], parts[-1].strip()
        if header == b"host":
            self.authority = value
        elif header == b"origin":
            self.origin = value
        elif header == b"transfer-encoding":
            self.refusal = "411 Length Required"
        elif header == b"content-length":
            if not value.isdigit():
                self.refusal = "400 Bad Request"
            elif int(value.decode()) > MOST_BODY_BYTES:
                self.refusal = "413 Content Too Large"
            else:
                self._body_bytes = int(value.decode())


def response(status: str, pieces: "list[bytes]", headers: str = "") -> "list[bytes]":
    """The pieces are not joined, so that all connections share those that never change."""
    head = (
        f"HTTP/1.1 {status}\r\n{headers}Content-Length: {sum(map(len, pieces))}\r\n"
        "Content-Type: text/html; charset=utf-8\r\nCache-Control: no-store\r\nConnection: close\r\n"
        "Content-Security-Policy: default-src 'none'; style-src 'unsafe-inline'; img-src data:;"
        " form-action 'self'; frame-ancestors 'none'\r\n\r\n"
    )
    return [head.encode()] + pieces


def read_fields(body: bytes) -> "dict[bytes, bytes]":
    """Of application/x-www-form-urlencoded. Raises ValueError for a bad escape."""
    fields: dict[bytes, bytes] = {}
    start = 0
    for _ in range(_MOST_FIELDS):  # by positions, since each copy of a long code takes heap
        end = body.find(b"&", start)
        end = len(body) if end < 0 else end
        equals = body.find(b"=", start, end)
        if equals >= 0:
            fields[body[start:equals]] = _unescape(body, equals + 1, end)
        if end == len(body):
            break
        start = end + 1
    return fields


def _unescape(body: bytes, at: int, end: int) -> bytes:
    plain = bytearray(end - at)
    size = 0
    while at < end:
        byte = body[at]
        if byte == _PERCENT:
            escaped = unhexlify(body[at + 1 : at + 3])  # MicroPython's skips white space
            if at + 3 > end or not escaped:
                raise ValueError
            plain[size] = escaped[0]
            at += 2
        else:
            plain[size] = _SPACE if byte == _PLUS else byte
        at += 1
        size += 1
    return bytes(memoryview(plain)[:size])
