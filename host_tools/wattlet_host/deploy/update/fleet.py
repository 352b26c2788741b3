"""Updates any number of devices, a few first.

The rules:

- Every device is asked for its state before anything is sent, so a mistake stops it all early.
- One device goes first. Each time that all in a wave keep the update, the next is twice as large.
- After a rollback, or a device that does not come back, no further wave starts.
- A device that already has it all is left alone, so running it again finishes the job.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool  # whose threads, being daemons, let Ctrl-C end it
from typing import Literal

from ...errors import WattletError
from ...store import Store
from . import delivery
from .change import Change, Order
from .channel import Channel, SilentError
from .delivery import RolledBackError, State
from .keys import Key
from .routes import Routes

_MOST_AT_ONCE = 8
_HUB_S = 3

Result = Literal["updated", "up to date", "offline", "refused", "rolled back", "lost", "not tried"]


@dataclass(frozen=True)
class Outcome:
    device: str
    result: Result
    why: str = ""


@dataclass
class Fleet:
    order: Order
    keys: list[Key]  # the newest first
    routes: Routes
    store: Store | None
    tell: Callable[[str], None]

    def update(self, devices: Sequence[str]) -> Iterator[Outcome]:
        for device in devices:
            self.routes.to(device)  # a misspelt name is refused now
        changes = []
        with ThreadPool(_MOST_AT_ONCE) as pool:
            for device, found in zip(devices, pool.imap(self._read, devices), strict=True):
                planned = found if isinstance(found, Outcome) else self._plan(device, found)
                if isinstance(planned, Outcome):
                    yield planned
                else:
                    changes.append(planned)
            size = 1
            while changes and size:
                wave, changes = changes[:size], changes[size:]
                results = set()
                for outcome in pool.imap_unordered(self._apply, wave):
                    results.add(outcome.result)
                    yield outcome
                if results & {"rolled back", "lost"}:
                    size = 0
                elif results == {"updated"}:
                    size = min(2 * size, _MOST_AT_ONCE)
        yield from (Outcome(change.device, "not tried") for change in changes)

    def _read(self, device: str) -> State | Outcome:
        try:
            with Channel(self.routes, self.keys, device) as channel:
                return delivery.read_state(channel, self.order.wait_s, self._teller(device))
        except SilentError as error:
            return Outcome(device, "offline", str(error))
        except WattletError as error:
            return Outcome(device, "refused", str(error))

    def _plan(self, device: str, state: State) -> Change | Outcome:
        self.routes.remember(device, state.settings["broker"])
        try:
            change = Change(device, state, self.order, self.keys[0])
        except WattletError as error:
            return Outcome(device, "refused", str(error))
        if change.frozen and not self.order.settings_only:
            self._teller(device)("wattlet is frozen into its MicroPython, so that stays as it is")
        return change if change.needed else Outcome(device, "up to date")

    def _apply(self, change: Change) -> Outcome:
        device, name, order = change.device, change.settings["device"], self.order
        tell, sequence = self._teller(device), None
        try:
            if self.store and change.enrol(self.store):
                tell(f"enrolled {name} at the hub")
            self._remember(change, old=True, new=True)
            with Channel(self.routes, self.keys, device, name) as channel:
                delivery.find_again(channel, order.wait_s)
                package = change.package(channel.key)
                delivery.send(channel, package, order.wait_s, tell)
                tell(f"restarting, for a trial of up to {order.trial_s} s")
                sequence = package.sequence
                delivery.follow(channel, package)
        except SilentError as error:
            return Outcome(device, "lost" if sequence else "offline", str(error))
        except WattletError as error:
            self._remember(change, old=True, new=False)
            self._let_hub_hear(device, sequence or 0)
            result: Result = "rolled back" if isinstance(error, RolledBackError) else "refused"
            return Outcome(device, result, str(error))
        self._remember(change, old=False, new=True)
        if name != device and self.store and self.store.accounts.find(device):
            self.store.accounts.revoke(device)
            tell(f"it is now {name}; the hub keeps {device}'s readings, and has revoked that login")
        self._let_hub_hear(name, package.sequence)
        return Outcome(device, "updated")

    def _remember(self, change: Change, *, old: bool, new: bool) -> None:
        """Where it may be now: as its old settings say, its new ones, or either."""
        for name in {change.device, change.settings["device"]}:
            possible = ((change.settings, new), (change.before, old))
            brokers = [each["broker"] for each, may in possible if may and each["device"] == name]
            self.routes.remember(name, *brokers)

    def _let_hub_hear(self, device: str, sequence: int) -> None:
        """So that whoever looks at the hub next sees the outcome there."""
        deadline = time.monotonic() + _HUB_S
        while self.store and time.monotonic() < deadline:
            version = self.store.versions.get(device)
            if not version or (version.last_update and version.last_update.sequence == sequence):
                return
            time.sleep(0.05)

    def _teller(self, device: str) -> Callable[[str], None]:
        return lambda message: self.tell(f"{device}: {message}")
