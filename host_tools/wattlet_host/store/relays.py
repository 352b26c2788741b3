"""What each relay last said of itself. docs/reliability.md explains the states."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from .database import Database

STATES = ("on", "off", "tripped", "blocked", "stuck")
_CLOSED = ("on", "stuck")

_SELECT = "SELECT name, number, state, reports FROM relay JOIN device ON id = device"
_NOTE = """
INSERT INTO relay (device, number, state, reports)
SELECT id, :number, :state, 1 FROM device WHERE name = :name
ON CONFLICT (device, number) DO UPDATE SET state = excluded.state, reports = relay.reports + 1
"""


@dataclass(frozen=True, slots=True)
class Relay:
    device: str
    number: int
    state: str  # one of STATES
    reports: int = field(default=0, compare=False)  # how often it has been stored

    @property
    def closed(self) -> bool:
        """Whether its load has power."""
        return self.state in _CLOSED


class Relays:
    def __init__(self, db: Database) -> None:
        self._db = db

    def all(self, device: str | None = None) -> list[Relay]:
        """Of one device or of all. For a device that is offline, it is the last known state."""
        if device is None:
            rows = self._db.rows(_SELECT)
        else:
            rows = self._db.rows(_SELECT + " WHERE name = ?", device)
        return [Relay(*row) for row in sorted(rows)]

    def note(self, states: Mapping[tuple[str, int], str]) -> None:
        """Store states, by device and number. Those of an unknown device are ignored."""
        rows = [
            {"name": name, "number": number, "state": state}
            for (name, number), state in sorted(states.items())  # in order, so as never to deadlock
        ]
        self._db.run_many(_NOTE, rows)
