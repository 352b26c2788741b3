"""A broker's address, and a client for it."""

import secrets
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from wattlet.ports.paho_link import send_at_once

from ..errors import WattletError


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> "Address":
        try:
            parts = urlsplit(url)
            tls = {"mqtt": False, "mqtts": True}[parts.scheme]
            port = parts.port or (8883 if tls else 1883)
            if not parts.hostname:
                raise ValueError
        except (KeyError, ValueError):
            raise WattletError(
                "a broker's URL is mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts:// for TLS"
            ) from None
        user, password = (part and unquote(part) for part in (parts.username, parts.password))
        return cls(parts.hostname, port, user, password, tls)

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def client(self, role: str, ca: Path | None) -> mqtt.Client:
        """Not yet connected. The dot in its id keeps it from ever being taken for a device."""
        client = mqtt.Client(
            CallbackAPIVersion.VERSION2,
            f"{role}.{secrets.token_hex(8)}",
            reconnect_on_failure=False,
        )
        if self.user:
            client.username_pw_set(self.user, self.password)
        if self.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=ca))
            except OSError as error:
                raise WattletError(f"{ca} is not a CA certificate in PEM: {error}") from None
        client.on_socket_open = lambda _client, _data, sock: send_at_once(sock)
        return client
