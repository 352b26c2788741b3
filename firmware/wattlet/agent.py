"""The agent: wires meters, journal and uplink together, and keeps them turning."""

import os

from . import wire
from .cbor import CborError, encode
from .codes import BOOT, CAUSE_POWER_ON, CAUSE_UNKNOWN, CLOCK_STEP, FLASH_FAULT, POWER_FAILURE
from .compat import const, free_heap
from .descriptors import MAX_SIZE, Descriptors
from .events import Events
from .flash import Flash
from .journal import Journal
from .metering.ledger import Ledger
from .metering.meter import check_whole
from .metering.recorder import Recorder
from .timekeeper import Timekeeper
from .uplink import Uplink

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .forecast import Projector
    from .metering.meter import Meter
    from .ports.contracts import Clock, Files, Link

_MAX_METERS = const(16)
_SEGMENT_KB = const(8)
_FLASH_REPORT_S = const(3_600)
_RUN_MS = const(250)


class Agent:
    """Meters energy into a journal on `files`, and delivers it over `link`.

    Call `poll()` at least once a second, or await `run()`. `device` names the MQTT topics, and
    `label` is for people. `interval_s` is whole minutes that divide an hour. Present values are
    published every `present_s`. The ring takes `ring_kb` KiB of flash; the default holds a year
    of one meter's quarter hours. With `hub=False` no backlog is sent. `not_before` is a Unix time
    known to have passed, such as when the firmware was deployed, and `boot_cause` one of
    `codes.CAUSE_*`. With `forecast`, each of the first four electricity meters projects its load,
    by the local days of `zone`, a POSIX TZ rule such as "CET-1CEST,M3.5.0,M10.5.0/3".
    """

    def __init__(
        self,
        device: str,
        meters: "Sequence[Meter]",
        clock: "Clock",
        files: "Files",
        link: "Link | None" = None,
        *,
        label: str | None = None,
        interval_s: int = 900,
        present_s: int = 10,
        ring_kb: int = 472,
        hub: bool = True,
        forecast: bool = True,
        zone: str = "UTC0",
        not_before: int = 0,
        boot_cause: int = CAUSE_UNKNOWN,
        entropy: "Callable[[int], bytes] | None" = None,
    ) -> None:
        wire.check_device_id(device)
        check_interval(interval_s)
        if not 0 < len({meter.name for meter in meters}) == len(meters) <= _MAX_METERS:
            raise ValueError("an agent has 1 to 16 meters, each with a name of its own")
        check_whole(0, present_s, ring_kb, not_before, boot_cause)
        if ring_kb < 2 * _SEGMENT_KB:
            raise ValueError("the ring needs at least 16 kB")
        entropy = entropy or os.urandom
        body = _describe(label or device, interval_s, meters)

        self._minutes = interval_s // 60
        self._present_s = present_s
        self._present_due_s = self._flash_report_s = 0
        self._time = time = Timekeeper(clock)
        self._flash = flash = Flash(files)
        self._journal = journal = Journal(flash, ring_kb // _SEGMENT_KB, entropy)
        self._descriptors = Descriptors(flash, journal, body)
        self._descriptors.save()
        self._events = events = Events(journal, time)
        self._recorders = [
            Recorder(meter, Ledger(flash, journal, meter, i, self._minutes), journal, time, events)
            for i, meter in enumerate(meters)
        ]
        last_seen = max(recorder.ledger.saved_at for recorder in self._recorders)
        time.start(max(not_before, last_seen))
        if boot_cause == CAUSE_POWER_ON and any(r.ledger.restored for r in self._recorders):
            events.log(POWER_FAILURE, 0, near=last_seen)
        events.log(BOOT, boot_cause)
        for recorder in self._recorders:
            recorder.checkpoint(always=True)  # under this revision, before any record of it
        self._uplink = link and Uplink(
            device, link, journal, self._descriptors, time, events, entropy, hub
        )
        self._projectors: list[Projector] = []
        for index, recorder in enumerate(self._recorders):
            meter = recorder.meter
            if forecast and meter.channels()[0].get("uom") == 72 and len(self._projectors) < 4:
                from . import forecast as forecasting  # only now, to spare the heap

                projector = forecasting.Projector(index, meter, flash, time, self._minutes, zone)
                recorder.on_close = projector.learn
                self._projectors.append(projector)
        self._keep_metering = self._meter  # bound once: binding allocates

    def poll(self) -> int:
        """Do what is due. Returns the milliseconds until the next interval or retry."""
        self._meter()
        wait = 60 * 60_000
        uplink = self._uplink
        if uplink:
            connections = uplink.connections
            wait = uplink.poll(self._keep_metering)
            if uplink.connected and self._time.uptime_s >= self._present_due_s:
                self._present(uplink)
            for projector in self._projectors:
                if connections != uplink.connections:
                    projector.due = True  # the broker may have forgotten it
                if projector.due and uplink.connected and self._time.known:
                    uplink.project(projector.issue())
        for recorder in self._recorders:
            if recorder.busy:
                return 0
        return min(wait, self._time.until_boundary(self._minutes))

    async def run(self) -> None:
        """Poll until cancelled."""
        import asyncio

        try:
            while True:
                await asyncio.sleep(min(self.poll(), _RUN_MS) / 1000)
        finally:
            self.close()

    def close(self) -> None:
        """Save everything and leave the broker, before a planned reset."""
        self._meter(True)
        for projector in self._projectors:
            projector.save()
        if self._uplink:
            self._uplink.close()

    def totals(self, meter: int = 0) -> tuple[int, int]:
        """A meter's saved registers, forward and reverse, in steps. They never go backwards."""
        saved = self._recorders[meter].ledger.saved
        return saved[0], saved[1]

    def backlog(self) -> int | None:
        """How many records the hub lacks, or None if it has not said."""
        return self._uplink.backlog() if self._uplink else None

    def demand(self, meter: int = 0) -> int | None:
        """A meter's present rate in milliwatts, negative for export, or None if it is silent."""
        return self._recorders[meter].meter.demand()

    def time(self) -> int | None:
        """Unix seconds at the last poll, or None while the time is unknown."""
        return self._time.seconds() if self._time.known else None

    def connection(self) -> int:
        """0 while there is no broker, and a new number for each connection to it."""
        uplink = self._uplink
        return uplink.connections if uplink and uplink.connected else 0

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> bool:
        """Send a message of your own. False if there is no connection; it is not queued."""
        return self._uplink.publish(topic, payload, retain) if self._uplink else False

    def subscribe(self, topic: str, listener: "Callable[[bytes], None]") -> None:
        """Have `poll` call `listener(payload)` for each message on `topic`, with no wildcards.

        A listener raises ValueError to have the message counted as dropped.
        """
        if self._uplink:
            self._uplink.subscribe(topic, listener)

    def log(self, code: int, value: int = 0, meter: int | None = None) -> bool:
        """Journal an event; codes from 128 are the maker's. False if there have been too many."""
        if meter is not None and meter not in range(len(self._recorders)):
            raise ValueError("there is no such meter")
        return self._events.log(code, value, meter)

    def declare(self, name: str, start: int, seconds: int, watts: float, meter: int = 0) -> None:
        """Plan a load from the Unix time `start`. It replaces the guess for that time."""
        self._projector(meter).declare(name, start, seconds, watts)

    def withdraw(self, name: str, meter: int = 0) -> None:
        self._projector(meter).withdraw(name)

    def projection(self, meter: int = 0) -> "tuple[int, int, list[float]] | None":
        """The next day: its Unix start, the seconds in a slot, and mean watts in each slot."""
        return self._projector(meter).projection()

    def follow(
        self, device: str, listener: "Callable[[int, int, list[float]], None]", meter: int = 0
    ) -> None:
        """Hand `listener` each projection of another device, "_facility" or "_provider"."""
        from .forecast.following import read_projection

        topic = f"{wire.topic(device, wire.PROJECTION)}/{meter}"
        self.subscribe(topic, lambda payload: listener(*read_projection(payload)))

    def _projector(self, meter: int) -> "Projector":
        for projector in self._projectors:
            if projector.index == meter:
                return projector
        raise ValueError("that meter has no forecast")

    def _meter(self, save: bool = False) -> None:
        time = self._time
        elapsed = time.elapsed()
        while elapsed:  # in pieces that end at boundaries, so that each interval is exact
            ms = min(elapsed, time.until_boundary(self._minutes))
            elapsed -= ms
            time.advance(ms)
            for recorder in self._recorders:
                recorder.elapse(ms)
        time.consult()
        for recorder in self._recorders:
            recorder.sample()
            if save:
                recorder.checkpoint()

        if time.stepped_s:
            self._events.log(CLOCK_STEP, time.stepped_s)
            time.stepped_s = 0
        flash = self._flash
        if flash.unreported and time.uptime_s >= self._flash_report_s:
            self._flash_report_s = time.uptime_s + _FLASH_REPORT_S
            for cause in range(1, 4):
                if flash.unreported >> cause & 1:
                    self._events.log(FLASH_FAULT, cause)
            flash.unreported = 0
            self._descriptors.save()
        self._events.flush()

    def _present(self, uplink: Uplink) -> None:
        uptime_s = self._time.uptime_s
        self._present_due_s = uptime_s + self._present_s
        meters = [
            [recorder.meter.demand()] + recorder.ledger.saved[: 1 + recorder.meter.export]
            for recorder in self._recorders
        ]
        figures = (  # in the order of wire.HEALTH
            uptime_s,
            free_heap(),
            uplink.backlog(),
            uplink.dropped,
            self._events.dropped,
            self._flash.faults,
        )
        uplink.present(meters, {k: v for k, v in enumerate(figures) if v is not None})


def check_interval(seconds: int) -> None:
    if not isinstance(seconds, int) or seconds <= 0 or seconds % 60 or 3600 % seconds:
        raise ValueError("an interval is whole minutes that divide an hour, such as 300 or 900 s")


def _describe(label: str, interval_s: int, meters: "Sequence[Meter]") -> bytes:
    described = [
        {"name": meter.name, "rated": meter.rated, "channels": meter.channels()} for meter in meters
    ]
    fields = {"label": label, "interval": interval_s, "meters": described}
    try:
        return encode(MAX_SIZE, fields)
    except CborError:
        pass
    raise ValueError("the descriptor is over 2400 bytes: use fewer meters or shorter names")
