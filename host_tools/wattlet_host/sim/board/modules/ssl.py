"""`ssl`, over the interpreter's own mbedTLS: see modtls_mbedtls.c. MicroPython only.

On a board, a session takes ESP-IDF's heap, and certificates' dates are checked against the RTC.
Here they are checked against the computer's clock, and fail while the RTC has never been set.
"""

import ssl as real_ssl

from ..world import World
from . import esp32, time
from .errors import ENOMEM
from .socket import Stream

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

real: "Any" = real_ssl
PROTOCOL_TLS_CLIENT = real.PROTOCOL_TLS_CLIENT
CERT_NONE, CERT_OPTIONAL, CERT_REQUIRED = real.CERT_NONE, real.CERT_OPTIONAL, real.CERT_REQUIRED
_OLDEST_YEAR = 2020


class SSLContext:
    def __init__(self, protocol: int) -> None:
        self._context = real.SSLContext(protocol)
        self.verify_mode = CERT_NONE

    def load_verify_locations(self, cafile: str | None = None, cadata: bytes | None = None) -> None:
        self._context.load_verify_locations(cafile, cadata)

    def wrap_socket(self, sock: Stream, **options: object) -> Stream:
        if esp32.system_free() < esp32.TLS_PEAK_BYTES:
            raise OSError(ENOMEM)
        if self.verify_mode == CERT_REQUIRED and time.gmtime()[0] < _OLDEST_YEAR:
            raise ValueError("\nThe certificate validity starts in the future\n")
        self._context.verify_mode = self.verify_mode
        return _Session(self._context.wrap_socket(sock.raw, **options))


class _Session(Stream):
    outgoing = True

    def __init__(self, raw: "Any") -> None:
        self.raw = raw
        self._open = True
        World.current.tls_sessions += 1

    def close(self) -> None:
        World.current.tls_sessions -= self._open
        self._open = False
        self.raw.close()
