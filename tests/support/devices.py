"""Devices made of messages alone, for filling a store quickly through the real collector."""

import cbor2

from wattlet import ELECTRICITY, wire
from wattlet_host.hub.collector import Collector


def descriptor(
    label="Plug", interval=900, meters=("main",), export=False, journal=7, revision=1, rated=3680
):
    channels = [
        {**ELECTRICITY, "accumulationBehaviour": 4, "flowDirection": flow}
        for flow in ((1, 19) if export else (1,))
    ]
    described = [{"name": name, "rated": rated, "channels": channels} for name in meters]
    body = {"label": label, "interval": interval, "meters": described}
    return [wire.DESCRIPTOR, wire.VERSION, journal, revision, body]


def block(start, forward, reverse=None, quality=0, meter=0):
    """Amounts are in 0.1 Wh."""
    columns = [
        None if c is None else wire.pack_column(list(map(int, c))) for c in (forward, reverse)
    ]
    return [meter, start // 60, *columns, quality]


def batch(first, count, *items, journal=7, revision=1, token=0):
    return [wire.BATCH, journal, token, first, count, revision, *items]


def topic(device, message):
    kind = wire.STATUS if isinstance(message, str) else message[0]
    return wire.topic(device, kind) + (f"/{message[1]}" if kind == wire.PROJECTION else "")


class FakeDevice:
    """Describes itself at once. `now` is the hub's time when a message arrives."""

    def __init__(self, store, name, now=1_750_000_000, **described):
        self.store, self.name, self.now = store, name, now
        self.head = 0
        self.send(descriptor(**{"label": name} | described))

    def send(self, *messages):
        """Returns the acknowledgements, decoded."""
        collector = Collector(self.store, lambda: self.now)
        for message in messages:
            collector.offer(topic(self.name, message), cbor2.dumps(message))
        acks = [cbor2.loads(payload) for _, payload in collector.commit()]
        dropped = set(+collector.counts) - {"messages", "readings", "acknowledgements"}
        assert not dropped, dropped
        return acks

    def items(self, *items):
        self.head += len(items)
        return self.send(batch(self.head - len(items), len(items), *items))

    def readings(self, start, forward, reverse=None, quality=0, meter=0):
        """Consecutive intervals in 0.1 Wh; up to about 15,000 at a time."""
        self.items(block(start, forward, reverse, quality, meter))

    def register(self, time, *values, meter=0):
        self.items([wire.ITEM_REGISTER, meter, time // 60, *values])

    def event(self, code, time, value=0, meter=None):
        self.items([wire.ITEM_EVENT, code, time, value, meter, 0])

    def present(self, *watts, health=None):
        meters = [[None if w is None else round(w * 1000), 0] for w in watts]
        figures = {wire.HEALTH.index(name): value for name, value in (health or {}).items()}
        self.send([wire.PRESENT, 7, 1, int(self.now), meters, figures])

    def projection(self, issued, start, watt_hours, minutes=15, meter=0, planned=None):
        columns = [
            wire.pack_column([round(wh * 10) for wh in column])
            for column in filter(None, (watt_hours, planned))
        ]
        self.send([wire.PROJECTION, meter, issued, start // 60, minutes, -1, *columns])
