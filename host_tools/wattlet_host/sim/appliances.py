"""Models of a small building's loads, for the demo. Each is a pure function of the day."""

import functools
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
from numpy.typing import NDArray

MINUTES = 1_440
Minutes = NDArray[np.float64]  # a value for each minute of a UTC day


@dataclass(frozen=True)
class Day:
    number: int  # since 1970, in UTC
    hour: Minutes  # on the local clock
    workday: NDArray[np.bool_]

    def random(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self.number, zlib.crc32(purpose.encode())])

    def between(self, start: float, end: float) -> NDArray[np.bool_]:
        return (self.hour >= start) & (self.hour < end)

    def noise(self, purpose: str, minutes: int) -> Minutes:
        """Noise from 0 to 1 that changes every few `minutes`."""
        return np.repeat(self.random(purpose).random(MINUTES // minutes), minutes)

    @property
    def summer(self) -> float:
        """From -1 in midwinter to 1 in midsummer, in the north."""
        return float(-np.cos(2 * np.pi * (self.number + 10) / 365.25))


def heat_pump(day: Day) -> Minutes:
    """A thermostat with a night setback, in a house that leaks heat to the weather."""
    front = 3 * np.sin(day.number / 1.9) + 2 * np.sin(day.number / 4.3)
    outdoors = 11 + 9 * day.summer + front - 4 * np.cos((day.hour - 3) * np.pi / 12)
    wanted = np.where(day.between(6, 22.5), 20.5, 17.5)
    indoors, running = wanted[0], False
    watts = np.full(MINUTES, 9.0)
    for minute in range(MINUTES):
        running = indoors < wanted[minute] + (0.3 if running else -0.3)
        indoors += (outdoors[minute] - indoors) / 1_500 + 0.034 * running
        if running:
            watts[minute] = 50 * round((2_050 - 30 * outdoors[minute]) / 50)
    return watts


def fridge(day: Day) -> Minutes:
    """A compressor that runs longer while people open the door, and a nightly defrost."""
    phase = (np.arange(MINUTES) + day.number * MINUTES) % 52
    duty = 15 + 4 * day.between(7, 21) + 4 * day.noise("fridge", 60)
    return np.where(day.between(3, 3.3), 180.0, np.where(phase < duty, 78.0, 1.5))


def water_heater(day: Day) -> Minutes:
    """A 3 kW element that makes up for showers, washing up and standing losses."""
    rng = day.random("water")
    draws: list[tuple[Minutes | float, float]] = [
        (np.where(day.workday, 6.8, 8.6), 0.9),
        (13, 0.15),
        (20, 0.6),
        (2, 0.1),
    ]
    on = np.zeros(MINUTES, bool)
    for hour, length in draws:
        since = day.hour - hour - rng.normal(0, 0.25)
        on |= (since >= 0) & (since < length * rng.uniform(0.7, 1.3))
    return 3_000.0 * on


def ev_charger(day: Day) -> Minutes:
    """Most nights, a charge at 7.2 kW that starts when power is cheap."""
    rng = day.random("ev")
    hours = rng.uniform(1, 3) if rng.random() < 0.75 else 0
    return np.where(day.between(1, 1 + hours), 7_200.0, 3.0)


def dishwasher(day: Day) -> Minutes:
    """Fill, heat, wash, heat the rinse, dry: after dinner on most days."""
    rng = day.random("dishes")
    since = (day.hour - rng.normal(20.7, 0.5)) * 60 if rng.random() < 0.8 else day.hour - 99
    stages = np.searchsorted([0, 6, 24, 62, 78, 105], since, side="right")
    return np.array([0.6, 45, 2_050, 95, 2_050, 20, 0.6])[stages]


def office(day: Day) -> Minutes:
    """Desks in working hours, with a dip at lunch, over equipment that is never off."""
    rng = day.random("office")
    working = day.workday & day.between(rng.normal(8.3, 0.25), rng.normal(17.4, 0.4))
    desks = (520 + 260 * day.noise("desks", 10)) * np.where(day.between(12.2, 13), 0.55, 1)
    return np.round(85 + desks * working)


def lighting(day: Day) -> Minutes:
    dark = ~day.between(6.6 - 1.6 * day.summer, 18.2 + 2.4 * day.summer)
    lit = dark & day.between(6.3, 23)
    return np.round(12 + lit * (170 + 150 * day.noise("lights", 30)))


def solar(day: Day) -> Minutes:
    """6 kW on the roof, under passing clouds. Negative watts are export."""
    daylight = 12.2 + 3.6 * day.summer
    hour = np.repeat(day.hour[::5], 5)
    height = np.clip(np.cos(np.clip((hour - 12.5) / daylight, -1, 1) * np.pi), 0, 1) ** 1.3
    overcast = day.random("sky").uniform(0.1, 0.75)
    sun = (4_500 + 1_200 * day.summer) * height * (1 - overcast * day.noise("clouds", 15))
    return np.asarray(2 - sun).round()


def mains(day: Day) -> Minutes:
    """All of the above, and what nobody meters: cooking, laundry and small things."""
    cooking = day.between(18, 19.2) * 2_200 * day.noise("cooking", 10)
    rest = 110 + day.between(7, 23) * 180 * day.noise("rest", 15) + cooking
    metered = sum(each.model(day) for each in APPLIANCES if each.model is not mains)
    return np.asarray(rest + metered).round()


@dataclass(frozen=True)
class Appliance:
    device: str
    label: str
    rated_w: int
    model: Callable[[Day], Minutes]
    export: bool = False
    scheduled: bool = False  # it knows its next run some hours ahead, and declares it

    @functools.lru_cache(maxsize=64)  # noqa: B019 (there are few, and they last for ever)
    def watts(self, day: int, zone: tzinfo) -> Minutes:
        hours = [datetime.fromtimestamp((day * 24 + n) * 3_600, zone) for n in range(24)]
        offsets = np.array([time.hour + time.minute / 60 for time in hours])
        hour = (np.repeat(offsets, 60) + np.tile(np.arange(60) / 60, 24)) % 24
        return self.model(Day(day, hour, np.repeat([time.weekday() < 5 for time in hours], 60)))


def network(day: Day) -> Minutes:
    """A switch and its access points. The main meter has it among what is always on."""
    return 38 + 22 * (day.between(8, 18) & day.workday) + 6 * day.noise("network", 20)


NETWORK = Appliance("network", "Network cabinet (Tasmota plug)", 3_680, network)
APPLIANCES = (
    Appliance("mains", "Main meter", 24_000, mains, export=True),
    Appliance("heat-pump", "Heat pump", 3_000, heat_pump),
    Appliance("water-heater", "Water heater", 3_000, water_heater),
    Appliance("fridge", "Fridge", 300, fridge),
    Appliance("dishwasher", "Dishwasher", 2_300, dishwasher),
    Appliance("office", "Office plugs", 3_680, office),
    Appliance("lighting", "Lighting", 1_000, lighting),
    Appliance("ev-charger", "EV charger", 7_400, ev_charger, scheduled=True),
    Appliance("solar", "Solar", 6_000, solar, export=True),
)
