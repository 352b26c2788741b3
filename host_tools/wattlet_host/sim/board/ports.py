"""Where on this computer an emulated board's servers listen."""

import socket

from ...errors import WattletError

_OFFSETS = range(20_000, 32_000, 100)  # below the ports that Linux gives to clients
_SERVERS = ((socket.SOCK_STREAM, 80), (socket.SOCK_DGRAM, 53))


def free_port_offset(seed: int) -> int:
    """For `World.port_offset`. A seed gives the same one each time, unless that is in use."""
    for step in range(len(_OFFSETS)):
        offset = _OFFSETS[(seed + step) % len(_OFFSETS)]
        if all(_is_free(kind, offset + port) for kind, port in _SERVERS):
            return offset
    raise WattletError("no port is free for the emulated board's set-up page")


def _is_free(kind: socket.SocketKind, port: int) -> bool:
    with socket.socket(socket.AF_INET, kind) as probe:
        # A connection that has just ended does not count.
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind == socket.SOCK_STREAM)
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
