"""Decides what a server lacks, and sends it.

The store keeps a digest of each set of readings that the server has accepted. So wherever the last
run stopped, the next sends only new sets, and those that a late reading has changed.
"""

import hashlib
import hmac
import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

import numpy as np
from lxml import etree

from ...facility import Facility
from ...formats import sep2
from ...model import EnergyUsageInformation, MeterReading, Readings
from ...net.addresses import origin
from ...store import Store
from ...store.sharing.mirrored import Mirrored, salt
from ..source import Source
from ..transport import ExchangeError
from .server import File, Identity, Server

_MOST = 96  # readings in a request, until a server says that it is too many
_FRESH_STARTS = 3


class _DroppedError(ExchangeError):
    """The server no longer has the mirror, nor then what was sent to it."""


class _RefusedError(ExchangeError):
    """The server will not take some readings, though it knows their series."""


class MirrorClient:
    """`url` is the server's DeviceCapability or its MirrorUsagePointList.

    `tls` is our certificate and key. `ca` verifies the server, whose certificate need not name it
    unless `check_name`. `pen` is the IANA enterprise number that ends each mRID.
    """

    def __init__(
        self,
        store: Store,
        url: str,
        tls: tuple[File, File],
        *,
        ca: File | None = None,
        check_name: bool = True,
        pen: int = 0,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self.identity = Identity.of(tls[0])
        self._server = Server(url, tls, ca, check_name)
        self._store, self._pen, self._clock = store, pen, clock
        self._key = f"{salt(store.db)} {origin(url)} {self.identity.lfdi}".encode()

    def send(self, nodes: Iterable[str], start: int = 0, *, projections: bool = True) -> int:
        """Bring each node's mirror up to date, from `start` on. Returns the readings sent.

        If the server refuses some, the rest are sent before `ExchangeError` is raised.
        """
        facility = Facility(self._store, self._clock())
        sent, refusals = 0, []
        for node in dict.fromkeys([facility.node(name) for name in nodes]):
            alias = hmac.new(self._key, node.id.encode(), hashlib.sha256).hexdigest()
            mrid = f"{alias[:24].upper()}{self._pen:08X}"
            record = Mirrored(self._store.db, mrid)
            job = _Job(self._server, Source(facility, node), record, self.identity.lfdi)
            job.run(start, projections)
            sent += job.sent
            refusals += [f"{node.id}: {refusal}" for refusal in job.refusals]
        if refusals:
            raise ExchangeError(f"{refusals[0]}; those readings are offered again at the next run")
        return sent

    def close(self) -> None:
        self._server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Job:
    """One run for one mirror."""

    def __init__(self, server: Server, source: Source, record: Mirrored, lfdi: str) -> None:
        self._server, self._source, self._record, self._lfdi = server, source, record, lfdi
        self._point = replace(source.point(), id=record.mrid)
        self._pen = int(record.mrid[24:], 16)
        self._most = _MOST
        self._series: dict[str | None, MeterReading] = {}  # those to register, with no readings
        self.sent = 0
        self.refusals: list[str] = []

    def run(self, start: int, projections: bool) -> None:
        for left in reversed(range(_FRESH_STARTS)):
            try:
                return self._update(start, projections)
            except _DroppedError:
                self._record.forget()
                self.refusals = []
                if not left:
                    raise

    def _update(self, start: int, projections: bool) -> None:
        source, record = self._source, self._record
        projected = self._described(source.projected() if projections else [])
        before = record.state.get("source", {}) if record.state.get("start") == start else {}
        periods, state, _ = source.changes(before)
        for period in periods:
            for series in self._described(source.measured(*period) if period[1] > start else []):
                for _, _, readings in source.days(series.readings):
                    with self._noting_refusals():
                        self._offer_day(replace(series, readings=readings), start)
        if not self.refusals and state != before:
            record.note(source=state, start=start)
        for series in projected:
            with self._noting_refusals():
                self._offer_projection(series)

    def _described(self, found: list[MeterReading]) -> list[MeterReading]:
        """A series keeps the ReadingType that the server first got, if its interval changes."""
        lengths = self._record.state.setdefault("intervals", {})
        for series in found:
            kind = series.reading_type
            kind.interval_length = lengths.setdefault(series.id, kind.interval_length)
            self._series[series.id] = replace(series, readings=Readings())
        return found

    def _offer_day(self, series: MeterReading, start: int) -> None:
        readings, name = series.readings, series.id or ""
        starts: list[int] = readings.start.tolist()
        accepted = self._record.sets(name, starts[0], starts[-1] + 1)
        at = 0
        while at < len(starts):
            first = starts[at]
            if first in accepted:
                until = bisect_right(starts, accepted[first][0])
                is_due = _digest(readings[at:until]) != accepted[first][1]
            else:
                following = min((s for s in (*accepted, start) if s > first), default=2**62)
                until, is_due = bisect_left(starts, following), first >= start
            if is_due:
                sent = self._post(replace(series, readings=readings[at:until]), first)
                self._record.accept(name, first, int(sent.start[-1]), _digest(sent))
                until = at + len(sent)
            at = until

    def _offer_projection(self, series: MeterReading) -> None:
        """Its sets are numbered, so that each projection takes the place of the last."""
        digest, rest, number = _digest(series.readings), series.readings, 0
        if digest != self._record.state.get("projection"):
            while rest:
                rest = rest[len(self._post(replace(series, readings=rest), number)) :]
                number += 1
            self._record.note(projection=digest)

    def _post(self, series: MeterReading, set_key: int) -> Readings:
        """One set, of as many of the first readings as the server takes."""
        while True:
            some = series.readings[: self._most]
            document = self._document(replace(series, readings=some), set_key)
            location = self._record.state.get("location") or self._register()
            answer = self._server.post(location, document)
            if answer.status == 400 and not self.refusals:  # it may not know the series
                answer = self._server.post(self._register(), document)
            if answer.ok:
                self.sent += len(some)
                return some
            if answer.status in (404, 410):
                raise _DroppedError(f"{answer.refusal()}, each time that the mirror was made anew")
            if answer.status != 413 or len(some) == 1:
                raise _RefusedError(answer.refusal()) if answer.status == 400 else answer.refusal()
            self._most = len(some) // 2

    def _document(self, series: MeterReading, set_key: int) -> bytes:
        """A server replaces a set whose mRID it knows, so that follows from the set's key alone."""
        (document,) = self._mirror([series]).readings(len(series.readings))
        root = etree.fromstring(document)
        name = f"{self._record.mrid} {series.id} {set_key}".encode()
        for mrid in root.iterfind("{*}MirrorReadingSet/{*}mRID"):
            mrid.text = f"{hashlib.sha256(name).hexdigest()[:24].upper()}{self._pen:08X}"
        return etree.tostring(root, xml_declaration=True, encoding="UTF-8")

    @contextmanager
    def _noting_refusals(self) -> Iterator[None]:
        try:
            yield
        except _RefusedError as error:
            self.refusals.append(str(error))

    def _register(self) -> str:
        """Only when need be, since the standard has a known mirror written over."""
        location, is_new = self._server.register(self._mirror(self._series.values()).document())
        if is_new and "location" in self._record.state:
            raise _DroppedError(f"{self._server.url} keeps dropping the mirror")
        self._record.note(location=location)
        return location

    def _mirror(self, series: Iterable[MeterReading]) -> sep2.Mirror:
        point = replace(self._point, meter_readings=list(series))
        model = EnergyUsageInformation(usage_points=[point])
        return sep2.mirrors(model, lfdi=self._lfdi, pen=self._pen)[0]


def _digest(readings: Readings) -> str:
    columns = readings.start, readings.duration, readings.value.digits, readings.flags
    return hashlib.sha256(np.array(columns, "<i8").tobytes()).hexdigest()[:16]
