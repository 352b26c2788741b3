"""Decides which devices this hub counts, runs their agents, and stores the results. No sockets.

- One transaction stores an agent's files and its readings. So after a crash they agree, and the
  device's own total gives the energy that was used meanwhile.
- A hub takes a device that no hub holds as soon as it hears it.
- It takes one from another hub if, after a few seconds, the database still lacks a message that
  it has heard itself. It then replays the messages that it kept, with their own times.
- The hub that lost the device finds out when it next saves; see store/others.py.

So hubs may share a broker, or each have their own.
"""

import logging
import secrets
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ...facility import stored_config
from ...formats.common.zones import posix_rule
from ...store import Store
from ...store.ingest import Ingest
from ...store.others import Hold, OtherDevice, Save
from ...wire.messages import encode_ack
from .proxy import Heard, Proxy

log = logging.getLogger(__name__)

TAKE_OVER_MS = 6_000
_SKEW_MS = 3_000  # how far apart two hubs' times for one message may be
_AHEAD_MS = 60_000  # a stored time that is further ahead came from a wrong clock
_SETTLE_MS = 200  # a message this new may have more behind it
_IDLE_MS = 3 * 3_600_000  # an agent that has heard nothing for this long is put away
_MOST_WAITING = 2_000  # messages of one device


@dataclass
class _Held:
    proxy: Proxy
    hold: Hold  # as the database has it


class Fleet:
    """`offer` each message, and call `turn` a few times a second. For one thread."""

    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store = store
        self._clock = clock
        self._holder = secrets.token_hex(8)
        self._ingest = Ingest(store.db)
        self._devices: dict[str, OtherDevice] = {}
        self._held: dict[str, _Held] = {}
        self._waiting: dict[str, deque[Heard]] = {}
        self._settling: set[str] = set()
        self._look_ms: dict[str, int] = {}  # when to ask again who holds a device

    def set_devices(self, devices: Iterable[OtherDevice]) -> None:
        self._devices = {device.name: device for device in devices}
        self._waiting = {n: heard for n, heard in self._waiting.items() if n in self._devices}
        self._save([], [n for n, h in self._held.items() if h.proxy.device != self._devices.get(n)])

    def offer(self, name: str, message: Heard) -> None:
        if name in self._devices:
            self._waiting.setdefault(name, deque(maxlen=_MOST_WAITING)).append(message)

    def turn(self, now_ms: int) -> None:
        """Every message from before `now_ms` must have been offered."""
        settling = {
            name
            for name, heard in self._waiting.items()
            if now_ms - heard[-1].at_ms < _SETTLE_MS and name not in self._settling
        }
        self._settling = settling
        self._take([n for n in self._waiting if n not in self._held and n not in settling], now_ms)
        changed, idle = [], []
        for name, held in list(self._held.items()):
            proxy = held.proxy
            try:
                if name in settling:
                    continue
                if name in self._waiting:
                    proxy.hear(self._waiting.pop(name))
                elif now_ms - proxy.heard_ms > _IDLE_MS:
                    idle.append(name)
                    continue
                elif not 0 < proxy.due_ms - now_ms < _AHEAD_MS:
                    proxy.poll(now_ms)
                else:
                    continue
                changed.append(name)
            except Exception:  # one device must not stop the others
                log.exception("the agent for %s failed, and starts again", name)
                del self._held[name]
        self._save(changed, idle)

    def close(self) -> None:
        """Save everything, and let other hubs have the devices at once."""
        for name in self._waiting.keys() & self._held.keys():
            self._held[name].proxy.hear(self._waiting.pop(name))
        self._save([], list(self._held))

    def _take(self, names: list[str], now_ms: int) -> None:
        """Start agents for those that are free, or whose hub has stopped counting them."""
        names = [n for n in names if not 0 < self._look_ms.get(n, 0) - now_ms <= TAKE_OVER_MS]
        zone = None
        for name, hold in self._store.others.holds(names).items():
            elsewhere = hold.holder not in ("", self._holder)
            counted_ms = hold.heard_ms + _SKEW_MS if elsewhere else hold.heard_ms - 1
            waiting = self._waiting[name]
            while waiting and waiting[0].at_ms <= counted_ms < now_ms + _AHEAD_MS:
                waiting.popleft()
            if not waiting:
                del self._waiting[name]
            elif elsewhere and now_ms - waiting[0].at_ms < TAKE_OVER_MS:
                self._look_ms[name] = waiting[0].at_ms + TAKE_OVER_MS
            else:  # it is ours once the first save succeeds
                zone = zone or posix_rule(stored_config(self._store).zone.key)
                try:
                    proxy = Proxy(self._devices[name], self._store.others.files(hold.device), zone)
                except ValueError as error:
                    log.error("%s: %s", name, error)
                    del self._waiting[name]
                    continue
                self._held[name] = _Held(proxy, hold)

    def _save(self, changed: list[str], released: list[str]) -> None:
        names = changed + released
        if not names:
            return
        saves: list[Save] = []
        outputs = []
        for name in names:
            held = self._held[name]
            holder = self._holder
            if name in released:
                held.proxy.close()
                holder = ""
            files, messages = held.proxy.output()
            new = Hold(held.hold.device, holder, held.hold.saves + 1, held.proxy.heard_ms)
            saves.append(Save(held.hold, new, files))
            outputs.append([(name, message) for message in messages])
        now_ms = int(self._clock() * 1000)
        try:
            with self._store.db.transaction():
                saved = self._store.others.save(saves)
                kept = [
                    m for ms, accepted in zip(outputs, saved, strict=True) if accepted for m in ms
                ]
                answers = self._ingest.commit(kept, now_ms / 1000).answers
        except BaseException:
            # These agents are ahead of the database. They start again from what it has.
            self._ingest = Ingest(self._store.db)
            for name in names:
                del self._held[name]
            raise
        for name, save, accepted in zip(names, saves, saved, strict=True):
            self._held[name].hold = save.new
            if not (accepted and save.new.holder):
                del self._held[name]
        for name, batch, cursor, wanted in answers:
            if name in self._held:
                self._held[name].proxy.acknowledge(encode_ack(batch, cursor, now_ms, wanted))
