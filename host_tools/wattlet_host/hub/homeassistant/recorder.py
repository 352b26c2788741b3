"""Home Assistant's long-term statistics, through its WebSocket API."""

import json
import ssl
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from websockets.exceptions import WebSocketException
from websockets.sync.client import ClientConnection, connect

from ...errors import WattletError
from ...net.addresses import origin

SOURCE = "wattlet"
_ANSWER_S = 20
_MAX_ANSWER = 64 << 20  # bytes


class Statistic(NamedTuple):
    id: str
    name: str
    unit: str
    unit_class: str | None


class Recorder:
    """It connects at the first request, and again after a failure."""

    def __init__(self, url: str, token: str, ca: Path | None = None) -> None:
        if not (found := origin(url)):
            raise WattletError("Home Assistant's URL is http://HOST:PORT, or https://HOST:PORT")
        scheme, host, port = found
        place = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self.url = f"{scheme}://{place}"
        self._endpoint = f"{scheme.replace('http', 'ws')}://{place}/api/websocket"
        self._token = token.strip()
        try:
            self._tls = ssl.create_default_context(cafile=ca) if scheme == "https" else None
        except OSError as error:
            raise WattletError(f"{ca} is not a CA certificate in PEM: {error}") from None
        self._socket: ClientConnection | None = None
        self._requests = 0

    def check(self) -> None:
        """Raises if the connection has ended since the last request."""
        self._ask("ping")

    def sums(self, statistic: Statistic, start: int, end: int) -> dict[int, float]:
        """By the start of each hour that it has: the running total at that hour's end."""
        found = self._ask(
            "recorder/statistics_during_period",
            statistic_ids=[statistic.id],
            start_time=_time(start),
            end_time=_time(end),
            period="hour",
            types=["sum"],
        )
        rows = found.get(statistic.id, [])
        return {int(row["start"]) // 1000: row.get("sum") or 0 for row in rows}

    def write(self, statistic: Statistic, sums: Mapping[int, float]) -> None:
        """An hour that it has already is replaced."""
        metadata = {
            "source": SOURCE,
            "statistic_id": statistic.id,
            "name": statistic.name,
            "unit_of_measurement": statistic.unit,
            "unit_class": statistic.unit_class,
            "has_sum": True,
            "mean_type": 0,
        }
        rows = [
            {"start": _time(hour), "state": total, "sum": total} for hour, total in sums.items()
        ]
        self._ask("recorder/import_statistics", metadata=metadata, stats=rows)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def _ask(self, kind: str, **fields: object) -> Any:
        try:
            self._socket = self._socket or self._log_in()
            self._requests += 1
            self._socket.send(json.dumps({"id": self._requests, "type": kind, **fields}))
            answer = _receive(self._socket)
        except (OSError, ValueError, WebSocketException) as error:
            self.close()
            cause = getattr(error, "strerror", None) or str(error) or "it does not answer"
            raise WattletError(f"no connection to {self.url}: {cause}; trying again") from None
        if error_found := answer.get("error"):
            if error_found.get("code") == "unauthorized":
                raise WattletError(
                    f"{self.url} takes statistics only with an administrator's token"
                )
            raise WattletError(
                f"{self.url} refused {kind}: {error_found.get('message')!r:.200};"
                " it needs its recorder, and version 2025.11 or later"
            )
        return answer.get("result")

    def _log_in(self) -> ClientConnection:
        socket = self._socket = connect(
            self._endpoint, ssl=self._tls, proxy=None, max_size=_MAX_ANSWER, close_timeout=1
        )
        _receive(socket)
        socket.send(json.dumps({"type": "auth", "access_token": self._token}))
        if _receive(socket).get("type") != "auth_ok":
            self.close()
            raise TokenError(
                f"{self.url} refused the token; make a long-lived one under your profile there,"
                " and start the hub with that"
            )
        return socket


class TokenError(WattletError):
    """Trying again would not help, and Home Assistant may ban an address that does."""


def _receive(socket: ClientConnection) -> dict[str, Any]:
    message = json.loads(socket.recv(_ANSWER_S))
    if not isinstance(message, dict):
        raise ValueError("it does not answer as Home Assistant does")
    return message


def _time(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
