"""What a hub does at its broker so that devices resend after a restore. See store/recalls.py.

- An outside broker outlives the hub, so it keeps the hub's latest receipt for the next one.
- A broker ends a connection when another takes its client id (MQTT 3.1.1, 3.1.4). That is how a
  hub disconnects a device there, and it works with every release of the firmware.
"""

import json
import ssl
import time
from collections.abc import Callable
from pathlib import Path

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wattlet import wire
from wattlet.ports.paho_link import send_at_once, turn

from ..errors import WattletError
from ..net.mqtt import Address
from ..store.cursors import Cursor

RECEIPT_TOPIC = f"{wire.ROOT}_hub/receipt"
_ANSWER_S = 5


def encode_receipt(receipt: Cursor) -> bytes:
    return json.dumps(receipt._asdict()).encode()


def decode_receipt(payload: bytes) -> Cursor | None:
    try:
        fields = json.loads(payload)
        numbers = [fields[name] for name in Cursor._fields]
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return Cursor(*numbers) if all(type(n) is int and 0 <= n < 2**63 for n in numbers) else None


def disconnector(address: Address, ca: Path | None) -> Callable[[str], None]:
    """Gives a function that ends a device's connection to an outside broker, if it has one."""
    tls = ssl.create_default_context(cafile=ca) if address.tls else None  # slow, so made once

    def disconnect(device: str) -> None:
        client = mqtt.Client(CallbackAPIVersion.VERSION2, device, reconnect_on_failure=False)
        if address.user:
            client.username_pw_set(address.user, address.password)
        if tls:
            client.tls_set_context(tls)
        client.on_socket_open = lambda _client, _data, sock: send_at_once(sock)
        deadline = time.monotonic() + _ANSWER_S
        try:
            client.connect(address.host, address.port)
            while not client.is_connected():
                if code := turn(client, 0.1):
                    raise ConnectionError(mqtt.error_string(code).rstrip("."))
                if time.monotonic() > deadline:
                    raise TimeoutError("it does not answer")
        except OSError as error:
            raise WattletError(
                f"{address} does not let the hub disconnect devices ({error.strerror or error});"
                " restart that broker, so that they send what the store lacks"
            ) from None
        finally:
            client.disconnect()

    return disconnect
