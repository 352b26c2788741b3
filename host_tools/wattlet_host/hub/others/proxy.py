"""The agent that keeps the books for one device of another maker. No I/O here.

- The agent starts at the first measurement, since only that shows which channels there are. It
  starts again when they change. Like a device's, it loses nothing by that.
- Reports that come together are one sample, because many devices send each value on its own.
- A retained message is of unknown age, so it is never a measurement.
- The device's presence and power are stored, and not the agent's.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from wattlet import Agent, wire
from wattlet.codes import BOOT

from ...store.others import OtherDevice
from ...wire.messages import Batch, Message, Present, Status
from .channel import Channel
from .families import FAMILIES
from .ports import DirectLink, ReportClock, StoredFiles
from .reports import Report

_NOTES = "hub/notes"
_NOTES_FORMAT = 1
_MOST_CHANNELS = 16
_RING_KB = 64  # holds the longest gap that the agent fills
_BURST_MS = 1_000
_PRESENT_MS = 30_000  # the longest time between two present values of a device that is online
_MODBUS_SILENCE_S = 60
_STEP_BACK_MS = 60_000  # a time that is earlier by less is a late report, not a change of clock


class Heard(NamedTuple):
    """An MQTT message, or the `reports` of a Modbus meter."""

    at_ms: int
    topic: str = ""
    payload: bytes = b""
    retained: bool = False
    reports: Sequence[Report] = ()


class _SavingAgent(Agent):
    def _meter(self, save: bool = False) -> None:
        super()._meter(True)  # a database does not wear out, so totals need not wait 9 s


class Proxy:
    def __init__(self, device: OtherDevice, files: dict[str, bytes], zone: str) -> None:
        self.device = device
        self.files = StoredFiles(files)
        self.heard_ms = 0  # the time of the last message
        self.due_ms = 0  # when it next needs a `poll`
        self._zone = zone
        self._notes: dict[str, Any] = json.loads(files.get(_NOTES, b"{}")) or {
            "format": _NOTES_FORMAT,
            "family": {},
            "channels": {},
        }
        if self._notes["format"] != _NOTES_FORMAT:
            raise ValueError("a newer wattlet has counted it; upgrade this hub")
        family = FAMILIES.get(device.kind)
        self._family = family(device, self._notes["family"]) if family else None
        self._silence_ms = 1000 * (family.silence_s if family else _MODBUS_SILENCE_S)
        self._channels: dict[str, Channel] = {}
        for key in self._notes["channels"]:
            self._add_channel(key)
        self._clock = ReportClock(0)
        self._link = DirectLink()
        self._agent: Agent | None = None
        self._online = False
        self._told_online: bool | None = None
        self._alive_ms = 0  # when it last showed that it is online

    def hear(self, messages: Sequence[Heard]) -> None:
        """Messages in the order of their arrival."""
        burst: dict[str, Report] = {}
        began_ms = 0
        for message in messages:
            self.heard_ms = max(self.heard_ms, message.at_ms)
            for report in self._reports(message):
                earlier = burst.get(report.channel)
                if burst and (
                    message.at_ms - began_ms > _BURST_MS or (earlier and _differ(earlier, report))
                ):
                    self._sample(burst, began_ms)
                    burst, earlier = {}, None
                if not burst:
                    began_ms = message.at_ms
                if earlier:
                    values: dict[str, Any] = report.values()
                    report = replace(earlier, source=report.source or earlier.source, **values)
                burst[report.channel] = report
        if burst:
            self._sample(burst, began_ms)

    def poll(self, now_ms: int) -> None:
        """Do what is due, with no new report."""
        if now_ms - self._alive_ms > self._silence_ms:
            self._online = False
        self._move_to(now_ms)
        self._run()

    def acknowledge(self, ack: bytes) -> None:
        self._link.inbox.append((wire.topic(self.device.name, wire.ACK), ack))
        self.due_ms = 0

    def close(self) -> None:
        if self._agent:
            self._agent.close()
            self._agent = None

    def output(self) -> tuple[dict[str, bytes | None], list[Message]]:
        """The files that have changed, and the messages to store with them."""
        notes = json.dumps(self._notes).encode()
        if notes != self.files.data.get(_NOTES):
            self.files.write(_NOTES, 0, notes)
        sent, self._link.sent = self._link.sent, []
        changed, self.files.changed = self.files.changed, {}
        messages: list[Message] = [m for m in sent if not isinstance(m, (Present, Status))]
        batches = [each for each in messages if isinstance(each, Batch)]
        for batch in batches:
            batch.events = [event for event in batch.events if event.code != BOOT]
        presents = [each for each in sent if isinstance(each, Present)]
        if presents and self._online:
            demands = [channel.demand(self._clock.now_ms) for channel in self._channels.values()]
            messages.append(replace(presents[-1], demands=demands, health={}))
        # The store takes a batch for a sign of life.
        if self._alive_ms and (self._online != self._told_online or (batches and not self._online)):
            messages.append(Status(self._online, 0))
            self._told_online = self._online
        return changed, messages

    def _reports(self, message: Heard) -> list[Report]:
        reports = message.reports
        if family := self._family:
            online = family.presence(message.topic, message.payload)
            if online is not None:
                if not message.retained:
                    self._online, self._alive_ms = online, message.at_ms
                return []
            reports = family.reports(message.topic, message.payload)
        if message.retained:
            return []
        self._online, self._alive_ms = True, message.at_ms
        return [report for report in reports if report.values()]

    def _sample(self, burst: dict[str, Report], at_ms: int) -> None:
        taken, changed = [], False
        for key, report in sorted(burst.items()):
            if key in self._channels or len(self._channels) < _MOST_CHANNELS:
                channel = self._channels.get(key) or self._add_channel(key)
                changed |= channel.learn(report)
                taken.append((channel, report))
        self._move_to(at_ms)
        if changed or not self._agent:
            self._start()
        for channel, report in taken:
            channel.take(report, self._clock.now_ms)
        self._run()

    def _add_channel(self, key: str) -> Channel:
        notes = self._notes["channels"].setdefault(key, {})
        caches = bool(self._family and self._family.caches)
        self._channels[key] = Channel(key, notes, self.device, self._silence_ms, caches)
        return self._channels[key]

    def _move_to(self, now_ms: int) -> None:
        if not 0 < self._clock.now_ms - now_ms < _STEP_BACK_MS:
            self._clock.move_to(now_ms)

    def _start(self) -> None:
        self.close()
        self._link.inbox.clear()
        self._agent = _SavingAgent(
            self.device.name,
            [channel.make_meter() for channel in self._channels.values()],
            self._clock,
            self.files,
            self._link,
            interval_s=self.device.interval_s,
            present_s=0,
            ring_kb=_RING_KB,
            zone=self._zone,
        )

    def _run(self) -> None:
        agent, now_ms = self._agent, self._clock.now_ms
        wait_ms = _PRESENT_MS
        if agent:
            self._feed()
            wait_ms = agent.poll()
            while self._feed():
                wait_ms = agent.poll()
        self.due_ms = now_ms + min(wait_ms, _PRESENT_MS)

    def _feed(self) -> bool:
        fed = [channel.feed(self._clock.now_ms) for channel in self._channels.values()]
        return any(fed)


def _differ(earlier: Report, later: Report) -> bool:
    """Whether they give different values for one thing. A better sensor just replaces another."""
    before, after = earlier.values(), later.values()
    replaced = earlier.source and later.source and earlier.source != later.source
    return not replaced and any(before.get(name, value) != value for name, value in after.items())
