"""The meters that the store knows, each with its series and its corrections."""

from collections import defaultdict
from dataclasses import dataclass, field

from ...model import codes
from ...store import Store
from ...store.changes import CORRECTIONS, Change
from ...store.devices import Device
from ...store.readings import END_OF_TIME, Series

# What may be added up: a unit, and the service that it measures.
Quantity = tuple[int | None, codes.Code | None]
ELECTRICITY: Quantity = (codes.WH, 0)


@dataclass(eq=False, slots=True)
class Meter:
    """It is expected to report from `since` to `until`, and lowers coverage only then."""

    id: str  # its device's name or, if the device has several, DEVICE.METER
    device: Device | None  # None if only the file knows of it
    series: list[Series]
    since: int = 0
    until: int = END_OF_TIME
    quantity: Quantity = ELECTRICITY
    corrections: list[Change] = field(default_factory=list)

    @property
    def name(self) -> str:
        """As its device calls it. It must have a series."""
        return self.series[0].meter

    @property
    def position(self) -> int | None:
        return next((s.position for s in self.series if s.position is not None), None)

    def shows_coverage(self, series: Series) -> bool:
        """Whether that series shows when the meter reported: two channels must count once."""
        return not series.reverse or all(each.reverse for each in self.series)


class Inventory:
    """The devices and their meters. These are the same wherever and whenever they are placed."""

    def __init__(self, store: Store, changes: list[Change]) -> None:
        self.devices = {device.name: device for device in store.devices.all()}
        self.meters: dict[str, list[Meter]] = {name: [] for name in self.devices}
        self._readings = store.readings
        self._firsts = store.readings.first_starts()
        channels: dict[tuple[str, str], list[Series]] = defaultdict(list)
        for series in store.readings.series():
            channels[series.device, series.meter].append(series)
        for (name, _), each in channels.items():
            if name in self.devices:  # it may have been enrolled between the two queries
                self.meters[name].append(self._meter(self.devices[name], each))
        for name, meters in self.meters.items():
            if len(meters) == 1:
                meters[0].id = name
        for change in changes:
            if change.kind in CORRECTIONS:
                for meter in self.meters.get(change.device, ()):
                    if change.meter in ("", meter.name):
                        meter.corrections.append(change)

    def named(self, member: str) -> list[Meter]:
        """The meters that a device's name, or DEVICE.METER, stands for."""
        device, _, name = member.partition(".")
        return [meter for meter in self.meters.get(device, ()) if name in ("", meter.name)]

    def first_start(self, *members: str) -> int | None:
        """When the first reading of any of those starts."""
        keys = (s.key for member in members for m in self.named(member) for s in m.series)
        return min((self._firsts[key] for key in keys if key in self._firsts), default=None)

    def stopped(self, member: str) -> int | None:
        """When its last reading ends, if it has any and can send no more."""
        end = max((meter.until for meter in self.named(member)), default=0)
        return end if 0 < end < END_OF_TIME else None

    def _meter(self, device: Device, channels: list[Series]) -> Meter:
        current = next((s for s in channels if s.position is not None), None)
        quantity, series = _quantity(current or channels[-1]), channels
        if len(channels) > 1:  # its unit may have been changed
            series = [each for each in channels if _quantity(each) == quantity]
        firsts = [self._firsts[s.key] for s in series if s.key in self._firsts]
        since = min(firsts) if firsts else int(device.seen or END_OF_TIME)
        until = END_OF_TIME
        if device.revoked or not current:
            until = self._readings.last_end(each.key for each in series) or 0
        return Meter(f"{device.name}.{series[0].meter}", device, series, since, until, quantity)


def _quantity(series: Series) -> Quantity:
    commodity = series.reading_type.get("commodity") or codes.ELECTRICITY
    return series.uom, codes.SERVICE_OF_COMMODITY.get(commodity)
