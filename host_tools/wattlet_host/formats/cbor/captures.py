"""A device's own messages, saved one after another, as the model."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import numpy as np

from wattlet import codes as device_codes
from wattlet import wire

from ...model import (
    EndDeviceEvent,
    EnergyUsageInformation,
    MeterReading,
    Readings,
    ReadingType,
    UsagePoint,
    codes,
)
from ...wire import messages
from ..common.notes import Notes

_EVENTS = {
    getattr(device_codes, name): name.lower().replace("_", " ")
    for names in (
        "BOOT POWER_FAILURE CLOCK_STEP METER_FAULT OVERRUN FLASH_FAULT DIP SWELL CUT_OFF",
        "SHORT_INTERRUPTION LONG_INTERRUPTION MAINS_VOLTAGE MAINS_FREQUENCY",
    )
    for name in names.split()
}


class Capture:
    """Collects messages. A batch is read by the descriptor of its journal and revision."""

    def __init__(self, notes: Notes, room: int) -> None:
        self._notes = notes
        self._room = room
        self._descriptors: dict[tuple[int, int], messages.Descriptor] = {}
        self._batches: list[messages.Batch] = []
        self._latest: messages.Descriptor | None = None
        self._projections: dict[
            tuple[str, int], tuple[messages.Descriptor, messages.Projection]
        ] = {}

    def add(self, item: object) -> None:
        if type(item) is list and item[:1] == [wire.ACK]:
            return
        match message := messages.parse(item):
            case messages.Descriptor():
                self._latest = self._descriptors[message.journal, message.revision] = message
            case messages.Batch():
                self._room -= sum(len(column) for b in message.blocks for column in b.columns)
                if self._room < 0:
                    raise ValueError("it unpacks to more readings than its size allows")
                self._batches.append(message)
            case messages.Projection():
                if not self._latest or message.meter >= len(self._latest.meters):
                    raise ValueError("a projection comes before its meter's descriptor")
                self._projections[self._latest.label, message.meter] = self._latest, message
            case messages.Present():
                self._notes.warn("a message of present values is skipped")

    def models(self) -> Iterator[EnergyUsageInformation]:
        """One for each descriptor; merging joins those of one device."""
        batches = defaultdict(list)
        for batch in self._batches:
            if (batch.journal, batch.revision) not in self._descriptors:
                raise self._notes.error(f"no descriptor says what revision {batch.revision} is")
            batches[batch.journal, batch.revision].append(batch)
        for key, descriptor in self._descriptors.items():
            try:
                points = self._points(descriptor, batches[key])
            except IndexError:
                raise self._notes.error("a batch has a channel that its descriptor lacks") from None
            yield EnergyUsageInformation(usage_points=points)
        for descriptor, projection in self._projections.values():
            point = _point(descriptor, projection.meter)
            point.meter_readings = [_forecast(projection)]
            yield EnergyUsageInformation(usage_points=[point])

    def _points(
        self, descriptor: messages.Descriptor, batches: list[messages.Batch]
    ) -> list[UsagePoint]:
        step = descriptor.interval_s
        points = [_point(descriptor, index) for index in range(len(descriptor.meters))]
        parts: dict[tuple[int, int, bool], list[Readings]] = defaultdict(list)
        for batch in batches:
            for block in batch.blocks:
                starts = block.start + step * np.arange(len(block.columns[0]))
                for channel, column in enumerate(block.columns):
                    readings = Readings(starts, step, column, flags=block.quality)
                    parts[block.meter, channel, False].append(readings)
            for register in batch.registers:
                for channel, value in enumerate(register.values):
                    readings = Readings([register.time], 0, [value])
                    parts[register.meter, channel, True].append(readings)
            for gone in batch.gone:
                self._notes.warn("the device lost a record", count=gone.records)
        for event in dict.fromkeys(event for batch in batches for event in batch.events):
            category = _EVENTS.get(event.code, str(event.code))
            points[event.meter or 0].events.append(
                EndDeviceEvent(category=category, created=event.time, value=Decimal(event.value))
            )
        for (meter, channel, is_register), readings_parts in sorted(parts.items()):
            kind = ReadingType.from_sep(descriptor.meters[meter].channels[channel])
            name = codes.DIRECTION.name(kind.direction or codes.FORWARD)
            if is_register:
                name, kind = f"{name} register", replace(kind, accumulation=codes.SUMMATION)
            else:
                kind.interval_length = step
            points[meter].meter_readings.append(
                MeterReading(
                    id=name, reading_type=kind, readings=Readings.concatenate(readings_parts)
                )
            )
        return points


def _point(descriptor: messages.Descriptor, meter: int) -> UsagePoint:
    name = descriptor.label
    if len(descriptor.meters) > 1:
        name += f" {descriptor.meters[meter].name}"
    return UsagePoint(id=name, name=name)


def _forecast(projection: messages.Projection) -> MeterReading:
    step, values = projection.step_s, projection.values
    kind = ReadingType(
        unit=codes.WH,
        multiplier=projection.exponent,
        kind=codes.ENERGY,
        direction=codes.NET,
        accumulation=codes.DELTA_DATA,
        default_quality=codes.FORECAST,
        interval_length=step,
    )
    readings = Readings(projection.start + step * np.arange(len(values)), step, values)
    return MeterReading(id="projection", reading_type=kind, readings=readings)
