"""Sends messages through Apprise.

Each receiver has a thread of its own, so one that hangs delays nothing else. Its messages go in
order. One that fails is tried again for a day.
"""

import hashlib
import logging
import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress

from ...errors import WattletError, require
from ...store import Store, StoreError
from ...store.alerts import Message

log = logging.getLogger(__name__)

GIVE_UP_S = 86_400
_TAKEN_S = 300  # after this, another hub takes a message that is still being sent
_RETRY_S = (10, 900)  # the least and the most
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|~#]")
_EVERYONE = re.compile(r"(@|<!|<@)(?=everyone|here|channel|all\b|room|[&!]?\w+>)", re.IGNORECASE)


def receiver_key(url: str) -> str:
    return hashlib.sha256(url.encode()).hexdigest()[:32]


def shown(url: str) -> str:
    """Enough to tell receivers apart. The rest may be a secret."""
    return url if url.startswith("$") else url.partition("//")[0] + "//..."


def send(url: str, message: Message) -> None:
    """Raises WattletError if it was not delivered."""
    require("alerts", "apprise")
    import apprise

    address = os.environ.get(url[1:]) if url.startswith("$") else url
    if not address:
        raise WattletError(f"{url} is not set in the hub's environment")
    logging.getLogger("apprise").setLevel(logging.CRITICAL)  # its messages may hold the URL
    service = apprise.Apprise.instantiate(address)
    if service is None:
        raise WattletError(f"{shown(url)} is not a URL that Apprise can use")
    # A label must not call on a whole chat room, or turn into a link.
    title, body = (_EVERYONE.sub("\\1\u200b", text) for text in (message.title, message.body))
    markdown = service.notify_format == apprise.NotifyFormat.MARKDOWN
    if markdown:
        body = _MARKDOWN.sub(r"\\\g<0>", body)
    delivered = apprise.Apprise(service).notify(
        body,
        title,
        apprise.NotifyType.FAILURE if message.failing else apprise.NotifyType.SUCCESS,
        apprise.NotifyFormat.MARKDOWN if markdown else apprise.NotifyFormat.TEXT,
    )
    if not delivered:
        raise WattletError(f"{shown(url)} did not take the message")


class Sender:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self.receivers: list[str] = []
        self._alerts = store.alerts
        self._clock = clock
        self._threads: dict[str, threading.Thread] = {}

    def turn(self) -> None:
        for url in self.receivers:
            if url in self._threads and self._threads[url].is_alive():
                continue
            if taken := self._alerts.take(receiver_key(url), int(self._clock()), _TAKEN_S):
                self._threads[url] = _started(self._deliver, url, *taken)

    def send_now(self, message: Message) -> None:
        """Once, and with no help from the store."""
        for url in self.receivers:
            _started(_try, url, message)

    def _deliver(self, url: str, number: int, age_s: int, message: Message) -> None:
        delivered = _try(url, message)
        wait_s = min(max(age_s, _RETRY_S[0]), _RETRY_S[1])
        with suppress(StoreError):  # it is then due again when it has been taken for long
            if delivered:
                self._alerts.sent(number)
            else:
                self._alerts.put_off(number, int(self._clock()) + wait_s)


def _try(url: str, message: Message) -> bool:
    try:
        send(url, message)
    except WattletError as error:
        log.error("alerts: %s", error)
        return False
    return True


def _started(work: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=arguments, name="alert", daemon=True)
    thread.start()
    return thread
