"""A short-lived MQTT client, for commands that talk to one device."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from wattlet.ports.paho_link import turn

from ..errors import WattletError
from ..net.mqtt import Address
from ..store import Store, brokers
from ..store.accounts import EVERY_DEVICE, Action

_ANSWER_S = 5


class Session:
    def __init__(self, address: Address, topics: Sequence[str], ca: Path | None = None) -> None:
        self._address = address
        self._topics = topics
        self._inbox: deque[tuple[str, bytes]] = deque(maxlen=1_000)
        self._answers: list[list[Any]] = []
        client = self._client = address.client("tool", ca)
        client.on_connect = lambda _c, _u, _f, code, _p: self._answers.append([code])
        client.on_subscribe = lambda _c, _u, _m, codes, _p: self._answers.append(codes)
        client.on_message = lambda _c, _u, message: self._inbox.append(
            (message.topic, bytes(message.payload))
        )

    def __enter__(self) -> Self:
        try:
            self._client.connect(self._address.host, self._address.port, keepalive=30)
        except OSError as error:
            raise WattletError(f"{self._address}: {error.strerror or error}") from None
        try:
            self._await("it refuses that name or password")
            self._client.subscribe([(topic, 0) for topic in self._topics])
            self._await("this account has no grant to read that device")
        except WattletError:
            self._client.disconnect()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    def messages(self, seconds: float) -> Iterator[tuple[str, bytes]]:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            while self._inbox:
                yield self._inbox.popleft()
            if turn(self._client, 0.2):
                raise WattletError(f"{self._address} closed the connection")

    def _await(self, refusal: str) -> None:
        deadline = time.monotonic() + _ANSWER_S
        while not self._answers:
            if turn(self._client, 0.2) and not self._answers:
                raise WattletError(f"{self._address} closed the connection; perhaps {refusal}")
            if time.monotonic() > deadline:
                raise WattletError(f"{self._address} does not answer as an MQTT broker")
        if any(code.is_failure for code in self._answers.pop()):
            raise WattletError(f"{self._address}: {refusal}")


@contextmanager
def borrowed(
    store: Store,
    address: Address,
    device: str,
    actions: Sequence[Action] = ("read", "switch"),
    name: str = "wattlet-calibrate",
) -> Iterator[Address]:
    """An account at the store's own broker that has these grants on `device`, for a while."""
    accounts = store.accounts
    if device != EVERY_DEVICE:
        store.devices.get(device)
    password = accounts.rotate(name) if accounts.find(name) else accounts.add(name, "client")
    try:
        for action in actions:
            accounts.grant(name, action, device)
        brokers.wait_until_applied(store)
        yield replace(address, user=name, password=password)
    finally:
        for action, target in accounts.get(name).grants:
            accounts.ungrant(name, action, target)
        accounts.revoke(name)
