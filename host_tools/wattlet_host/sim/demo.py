"""`wattlet demo`: a hub, the building that reports to it, and the files that it exports."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from .. import formats
from ..errors import WattletError
from ..facility import FILE, Facility, adopt
from ..formats.common.zones import local_zone, named_zone
from ..hub import Hub
from ..model import Decimals, MeterReading, codes
from ..store import open_store
from .appliances import APPLIANCES, NETWORK
from .building import Building

_FACILITY = """\
name = "Demo building"
zone = "{zone}"
meter = "mains"
devices = ["solar", "ev-charger", "lighting", "office", "network"]

[circuit.heating]
name = "Heating and hot water"
devices = ["heat-pump", "water-heater"]

[circuit.kitchen]
name = "Kitchen"
devices = ["fridge", "dishwasher"]

[customer]
name = "Demo customer"

[supplier]
name = "Demo supplier"
kind = "utility"

[service_point]
id = "demo-1"

[tariff]
name = "Time of use"
currency = "EUR"
price = 0.28
export_price = 0.08
monthly_charge = 12

[[tariff.period]]
name = "Night"
hours = ["00:00-06:00"]
price = 0.16
"""


class Demo:
    def __init__(self, folder: Path, zone: str | None) -> None:
        self._folder = folder
        self._zone = (named_zone(zone) if zone else local_zone()).key

    def __enter__(self) -> Self:
        with ExitStack() as running:
            store = running.enter_context(open_store(self._folder))
            if store.devices.all() and not store.settings.get("demo"):
                raise WattletError(
                    f"{self._folder} belongs to a real hub; give the demo another --data"
                )
            store.settings.set("demo", "yes")
            if not (file := self._folder / FILE).exists():  # keep the user's edits
                file.write_text(_FACILITY.format(zone=self._zone), encoding="utf-8")
            adopt(store, self._folder)
            self.hub = running.enter_context(Hub(store, mqtt_port=0))
            building = Building(self.hub, self._folder / "devices", self._zone)
            self.building = running.enter_context(building)
            self._running = running.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._running.close()

    def table(self) -> Iterator[list[str]]:
        """Each device's label, intervals, and kWh each way."""
        readings = self.hub.store.readings
        for appliance in (*APPLIANCES, NETWORK):
            values = [readings.columns(each).value for each in readings.series(appliance.device)]
            totals = [f"{column.sum() / 10_000:,.1f}" for column in values]
            yield [appliance.label, f"{len(values[0]):,}", *totals, ""][:4]

    def write_files(self) -> Iterator[Path]:
        facility = Facility(self.hub.store, self.hub.clock())
        usage = facility.export(total=True, projected=True)
        for name in ("eui", "espi"):
            if name == "espi":
                for point in usage.usage_points:
                    point.meter_readings = [
                        s for each in point.meter_readings for s in _import_and_export(each)
                    ]
            path = self._folder / f"usage.{name}.xml"
            formats.write(usage, path, name, warn=lambda _: None)  # ESPI has no place for events
            yield path


def _import_and_export(series: MeterReading) -> Iterator[MeterReading]:
    """A net series as its import and its export: some Green Button readers know no net flow."""
    if series.reading_type.direction != codes.NET:
        yield series
        return
    net = series.readings.value
    for flow, sign, way in ((codes.FORWARD, 1, "import"), (codes.REVERSE, -1, "export")):
        amounts = Decimals((sign * net.digits).clip(0), net.exponent)
        yield MeterReading(
            id=f"{series.id}-{way}",
            name=f"{series.name} ({way})",
            reading_type=replace(series.reading_type, id=None, name=None, direction=flow),
            readings=series.readings.replace(value=amounts),
        )
