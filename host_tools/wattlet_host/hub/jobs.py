"""Work that recurs. Of all hubs on one database, only a lease's holder does each job."""

import logging
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress

from ..errors import WattletError
from ..store import Store, StoreError

log = logging.getLogger(__name__)

_GRACE_S = 30  # how long after its turn a dead hub's job passes to another


class Jobs:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store = store
        self._clock = clock
        self._holder = secrets.token_hex(8)
        self._stopping = threading.Event()
        self._threads: list[threading.Thread] = []

    def every(
        self, seconds: float, name: str, job: Callable[[], object], *, leased: bool = True
    ) -> None:
        """Run `job` now and then every `seconds`, on a thread of its own."""
        thread = threading.Thread(
            target=self._repeat, args=(seconds, name, job, leased), name=name, daemon=True
        )
        self._threads.append(thread)
        thread.start()

    def holds(self, name: str, seconds: float) -> bool:
        """Take or renew a lease for that long. A job that is seldom needed asks for itself."""
        return not self._store.db.shared or self._store.settings.lease(
            name, self._holder, self._clock(), seconds + _GRACE_S
        )

    def finish(self) -> None:
        """Wait for the jobs that are under way, and start no more. The leases are kept."""
        self._stopping.set()
        for thread in self._threads:
            thread.join()

    def stop(self) -> None:
        """Finish, and let other hubs have the leases at once."""
        self.finish()
        with suppress(StoreError):
            self._store.settings.release(self._holder)

    def _repeat(self, seconds: float, name: str, job: Callable[[], object], leased: bool) -> None:
        failure = None
        while not self._stopping.is_set():
            try:
                if not leased or self.holds(name, seconds):
                    job()
                failure = None
            except Exception as error:
                if str(error) != failure:
                    log.error("%s: %s", name, error, exc_info=not isinstance(error, WattletError))
                failure = str(error)
            self._stopping.wait(seconds)
