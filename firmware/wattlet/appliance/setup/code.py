"""Reads a set-up code, which tells a device its name, its broker and its password there.

A code is "WL1-" and then base64, without padding, of:

- six lines of ASCII: name, password, host, port, the Unix time of issue, and a POSIX TZ rule;
- for TLS, the broker's certificate authority in DER;
- the first four bytes of the SHA-256 of all that, to catch a code that was cut short or mistyped.

White space in a code is ignored, since mail programs break long lines.
"""

from binascii import a2b_base64, b2a_base64
from hashlib import sha256

from ...compat import const
from ...wire import check_device_id

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ...ports.settings import Settings

PREFIX = b"WL1-"
CHECK_BYTES = const(4)
MOST_CHARACTERS = const(2_300)  # room for an authority with a 4096-bit RSA key
_LINES = const(6)
_LONGEST_LINE = const(255)


def read_code(typed: bytes) -> "Settings":
    """The settings that it gives. Raises ValueError, with a sentence for the user."""
    # A code may take 2 kB, so each copy is let go before the next is made.
    code = b"".join(typed.split())
    if not code.startswith(PREFIX):
        if code[:2] == PREFIX[:2] and code[2:3].isdigit():
            raise ValueError("That set-up code is for newer firmware than this device has.")
        raise ValueError("That is not a set-up code. A code starts with WL1-.")
    try:
        code += b"=" * (-len(code) % 4)
        view: Any = memoryview(code)[len(PREFIX) :]
        code = view = a2b_base64(view)
        if sha256(memoryview(code)[:-CHECK_BYTES]).digest()[:CHECK_BYTES] == code[-CHECK_BYTES:]:
            return _settings_in(code)
    except ValueError:
        pass
    raise ValueError("The set-up code is incomplete or mistyped. Copy all of it again.")


def _settings_in(data: bytes) -> "Settings":
    end = 0
    for _ in range(_LINES):
        end = data.index(b"\n", end, len(data) - CHECK_BYTES) + 1
    parts = data[: end - 1].split(b"\n")
    authority: Any = memoryview(data)[end:-CHECK_BYTES]
    for line in parts:
        if not 0 < len(line) <= _LONGEST_LINE or min(line) < 0x20 or max(line) > 0x7E:
            raise ValueError
    device, password, host, port, issued, zone = [line.decode() for line in parts]
    check_device_id(device)
    if not (0 < int(port) < 65_536 and 0 < int(issued) < 1 << 32):
        raise ValueError
    broker = {"host": host, "port": int(port), "password": password}
    if authority:
        broker["ca"] = b2a_base64(authority, newline=False).decode()
    # TLS checks a certificate's dates before the device has been told the time.
    return {"device": device, "broker": broker, "deployed": int(issued), "zone": zone, "hub": True}
