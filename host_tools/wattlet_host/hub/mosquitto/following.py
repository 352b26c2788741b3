"""Keeps a running Mosquitto's accounts the same as the store's.

On a reload Mosquitto checks the password of every open connection again. So a revocation or a
rotation also ends the connection.
"""

import shlex
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress

from ...errors import WattletError
from ...store import Store, StoreError, brokers
from ...store.accounts import Account

CHECK_S = 0.2
_RETRY_S = 5
_COMMAND_S = 30
_RELOAD_S = 0.3  # Mosquitto looks for a signal ten times a second, and tells only its own log


class Follower:
    def __init__(
        self, store: Store, write: Callable[[list[Account]], object], reload: Callable[[], None]
    ) -> None:
        self._store, self._write, self._reload = store, write, reload
        self._failure: Exception | None = None
        self._retry_at = 0.0
        self._applied: str | None = None

    def check(self) -> None:
        """Call it every `CHECK_S`. A failure is raised again until the next attempt."""
        if self._failure and time.monotonic() < self._retry_at:
            raise self._failure.with_traceback(None)
        version = brokers.version(self._store)  # before the accounts, so that no change is missed
        if version != self._applied:
            try:
                self._write(self._store.accounts.all())
                self._reload()
            except (OSError, WattletError) as error:
                self._failure = WattletError(f"Mosquitto still has the old accounts: {error}")
                self._retry_at = time.monotonic() + _RETRY_S
                raise self._failure from None
            self._store.settings.set(brokers.APPLIED, version)
            self._applied, self._failure = version, None

    def close(self) -> None:
        if self._applied:
            with suppress(StoreError):
                self._store.settings.set(brokers.APPLIED, "")


def reloader(command: str) -> Callable[[], None]:
    """Gives a function that runs a command, with no shell, and waits for Mosquitto to obey."""
    try:
        words = shlex.split(command)
    except ValueError:
        words = []
    if not words:
        raise WattletError("--reload takes a command, such as 'systemctl reload mosquitto'")

    def reload() -> None:
        try:
            done = subprocess.run(
                words, capture_output=True, text=True, errors="replace", timeout=_COMMAND_S
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise WattletError(f"`{command}` failed: {error}") from None
        if done.returncode:
            cause = done.stderr.strip().partition("\n")[0] or f"status {done.returncode}"
            raise WattletError(f"`{command}` failed: {cause}")
        time.sleep(_RELOAD_S)

    return reload
