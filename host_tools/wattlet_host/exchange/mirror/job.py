"""One run for one mirror: decides what the server lacks, and sends it.

- The store keeps a digest of each set of readings that the server has accepted. So wherever the
  last run stopped, the next sends only new sets, and those that a late reading has changed.
- A run with nothing to send makes no request.
- If the server has dropped the mirror, all of that is forgotten and the history is sent again.
- A day that the server refuses holds up no other, and is offered again at the next run.
"""

import hashlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from lxml import etree

from ...formats import sep2
from ...model import Decimals, EnergyUsageInformation, MeterReading, Readings, codes
from ...store.sharing.mirrored import Mirrored
from ..source import Source
from ..transport import ExchangeError
from . import telemetry
from .identity import Identity
from .server import Server

_SET_SIZE = 96  # readings in a request, until a server says that it is too many
_TRIES = 3  # of making a mirror that the server drops
_IS_DER = 0x08  # in roleFlags: a distributed energy resource, which can deliver power


class Options(NamedTuple):
    start: int
    projections: bool
    csip_aus: bool | None  # None: as the server declares


class _DroppedError(ExchangeError):
    """The server no longer has the mirror, or the readings that were sent to it."""


class _RefusedError(ExchangeError):
    """The server will not take some readings, though it knows their series."""


class Job:
    def __init__(
        self, server: Server, source: Source, record: Mirrored, site: Identity, options: Options
    ) -> None:
        self._server, self._source, self._record = server, source, record
        self._site, self._options = site, options
        self._point = replace(source.point(), id=record.mrid)
        self._pen = int(record.mrid[24:], 16)
        self._set_size = _SET_SIZE
        self._series: dict[str | None, MeterReading] = {}  # those to register, with no readings
        self._is_der = bool(record.state.get("is_der"))
        self._is_location_checked = False
        self.sent = 0
        self.refusals: list[str] = []

    def run(self) -> None:
        for tries_left in reversed(range(_TRIES)):
            try:
                return self._update()
            except _DroppedError:
                self._record.forget()
                self.refusals = []
                if not tries_left:
                    raise

    def _update(self) -> None:
        source, record, start = self._source, self._record, self._options.start
        projected = self._described(source.projected() if self._options.projections else [])
        with_telemetry = self._wants_telemetry()
        selection = {"start": start, "telemetry": with_telemetry}
        is_same = all(record.state.get(name, False) == value for name, value in selection.items())
        before = record.state.get("source", {}) if is_same else {}
        periods, state, _ = source.changes(before)
        for period_start, period_end in periods:
            if period_end <= start:
                continue
            for series in self._measured(period_start, period_end, with_telemetry):
                for midnight, _, readings in source.days(series.readings):
                    with self._noting_refusals():
                        self._offer_day(replace(series, readings=readings), midnight)
        if not self.refusals and state != before:
            record.note(source=state, **selection)
        for series in projected:
            with self._noting_refusals():
                self._offer_projection(series)

    def _wants_telemetry(self) -> bool:
        if self._options.csip_aus is not None:
            return self._options.csip_aus
        if "is_csip_aus" not in self._record.state:
            self._record.state["is_csip_aus"] = self._server.capability.is_csip_aus
        return bool(self._record.state["is_csip_aus"])

    def _measured(self, start: int, end: int, with_telemetry: bool) -> list[MeterReading]:
        found = self._source.measured(start, end)
        if not self._source.is_premises and any(map(_delivers_power, found)):
            self._is_der = True
        if with_telemetry:
            reports = self._source.voltages(start - telemetry.VOLTAGE_LOOKBACK_S, end)
            found += telemetry.mean_power(found) + telemetry.mean_voltage(reports, start)
        return self._described(found)

    def _described(self, found: list[MeterReading]) -> list[MeterReading]:
        """Note these series for registering. Each keeps the ReadingType that it first had.

        A new multiplier, as a scale correction gives, would change what earlier readings mean.
        """
        lengths = self._record.state.setdefault("intervals", {})
        multipliers = self._record.state.setdefault("multipliers", {})
        for series in found:
            kind = series.reading_type
            kind.interval_length = lengths.setdefault(series.id, kind.interval_length)
            first = multipliers.setdefault(series.id, kind.multiplier or 0)
            if shift := first - (kind.multiplier or 0):
                values = Decimals(series.readings.value.at(shift))
                series.readings, kind.multiplier = series.readings.replace(value=values), first
            self._series[series.id] = replace(series, readings=Readings())
        return found

    def _offer_day(self, series: MeterReading, midnight: int) -> None:
        """A set is known by the start that it first had, even if that reading is later voided."""
        readings, name, wanted_from = series.readings, series.id or "", self._options.start
        starts: list[int] = readings.start.tolist()
        accepted = self._record.sets(name, midnight, starts[-1] + 1)
        at = 0
        while at < len(starts):
            first = starts[at]
            key = next((k for k, (last, _) in accepted.items() if k <= first <= last), first)
            if key in accepted:  # a set that the server has: send it again if it has changed
                last, digest = accepted.pop(key)
                until = bisect_right(starts, last)
                is_due = _digest(readings[at:until]) != digest
            else:  # a new set, which ends where an accepted one or the wanted range begins
                following = min((s for s in (*accepted, wanted_from) if s > first), default=2**62)
                until, is_due = bisect_left(starts, following), first >= wanted_from
            if is_due:
                sent = self._post(replace(series, readings=readings[at:until]), key)
                self._record.accept(name, key, int(sent.start[-1]), _digest(sent))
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
        """Send one set, of as many of the first readings as the server takes. Returns those."""
        while True:
            some = series.readings[: self._set_size]
            document = self._document(replace(series, readings=some), set_key)
            answer = self._server.post(self._location(), document)
            # The server may have forgotten the series (400) or the EndDevice (403).
            if answer.status in (400, 403) and not self.refusals:
                answer = self._server.post(self._register(), document)
            if answer.ok:
                self.sent += len(some)
                return some
            if answer.status in (404, 410):
                raise _DroppedError(f"{answer.refusal()}, each time that the mirror was made again")
            if answer.status != 413 or len(some) == 1:
                raise _RefusedError(answer.refusal()) if answer.status == 400 else answer.refusal()
            self._set_size = len(some) // 2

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

    def _location(self) -> str:
        """Where readings go."""
        state = self._record.state
        if "location" not in state or self._is_der != state.get("is_der", False):
            return self._register()
        if not self._is_location_checked:
            # A server that has lost its data may since have given the address to another mirror.
            if self._server.mirror_at(state["location"]).mrid not in (None, self._record.mrid):
                return self._register()
            self._is_location_checked = True
        return str(state["location"])

    def _register(self) -> str:
        """Post the MirrorUsagePoint. Do it rarely: it overwrites the one that the server has."""
        document = self._mirror(self._series.values()).document()
        location, is_new = self._server.add_mirror(document, self._site)
        self._is_location_checked = True
        if is_new and "location" in self._record.state:
            raise _DroppedError(f"{self._server.url} keeps dropping the mirror")
        self._record.note(location=location, is_der=self._is_der)
        return location

    def _mirror(self, series: Iterable[MeterReading]) -> sep2.Mirror:
        roles = (self._point.role_flags or 0) | (_IS_DER if self._is_der else 0)
        point = replace(self._point, role_flags=roles, meter_readings=list(series))
        model = EnergyUsageInformation(usage_points=[point])
        return sep2.mirrors(model, lfdi=self._site.lfdi, pen=self._pen)[0]


def _delivers_power(series: MeterReading) -> bool:
    kind = series.reading_type
    is_export = kind.direction == codes.REVERSE and kind.unit == codes.WH
    return is_export and bool(series.readings.value.digits.any())


def _digest(readings: Readings) -> str:
    columns = readings.start, readings.duration, readings.value.digits, readings.flags
    return hashlib.sha256(np.array(columns, "<i8").tobytes()).hexdigest()[:16]
