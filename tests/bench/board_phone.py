"""The most that phones can ask of a board in set-up, a step at each turn of the board."""

import socket
from contextlib import ExitStack
from urllib.parse import urlencode

from wattlet.appliance.setup.code import MOST_CHARACTERS
from wattlet.appliance.setup.http import MOST_BODY_BYTES
from wattlet_host.deploy.setup_code import Broker, make_code
from wattlet_host.net.mqtt import Address
from wattlet_host.store import open_store

QUERY = b"\0\1\1\0\0\1\0\0\0\0\0\0\7captive\5apple\3com\0\0\1\0\1"
PROBE = b"GET /generate_204 HTTP/1.1\r\nHost: a.example\r\nCookie: %b\r\n\r\n" % (b"c" * 8000)
AT_ONCE = 4


class Phone:
    def __init__(self, offset):
        self.offset = offset
        self.failure = "set-up did not finish"
        self._left = self._steps()

    def step(self):
        try:
            next(self._left, None)
        except OSError as error:
            self.failure = f"the board dropped a connection: {error}"

    def _steps(self):
        broker = Broker(Address("hub.example.org", 8883, tls=True), bytes(range(256)) * 6)
        with open_store(None) as store:
            code = make_code(store, broker, "kitchen-plug", "p" * 32)
        assert len(code) > 0.9 * MOST_CHARACTERS
        form, cut_short = (
            urlencode({"ssid": "home", "password": "wifi-secret", "code": each}).encode()
            for each in (code, code[:-9])
        )
        for requests, expected in (
            ([PROBE] * AT_ONCE, b"302 Found"),
            ([b"GET / HTTP/1.1\r\n\r\n"] * AT_ONCE, b"</form>"),
            ([_post(cut_short.ljust(MOST_BODY_BYTES, b"+"))] * AT_ONCE, b"mistyped"),
            ([_post(form)], b"Connecting"),
        ):
            with ExitStack() as stack:
                names = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                names.sendto(QUERY, ("127.0.0.1", self.offset + 53))
                place = "127.0.0.1", self.offset + 80
                open_ = [stack.enter_context(socket.create_connection(place, 5)) for _ in requests]
                for last in (False, True):  # so that the board holds all of them at once
                    for sock, request in zip(open_, requests, strict=True):
                        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        sock.sendall(request[-1:] if last else request[:-1])
                    yield from range(6)
                if not all(expected in sock.makefile("rb").read() for sock in open_):
                    self.failure = f"no answer had {expected}"
                    return
        self.failure = ""


def _post(body):
    return b"POST / HTTP/1.1\r\nContent-Length: %d\r\n\r\n%b" % (len(body), body)
