"""All that one meter publishes in a quarter hour at the default settings, averaged over a day."""

import random
from collections import Counter
from unittest import mock

from tests.bench.figures import Figure
from tests.firmware.portable.kit import DAY, QUARTER, Bench

PRESENT_S = 10  # the agent's default


def figures():
    dice = random.Random(1)
    bench = Bench(forecast=True, present_s=PRESENT_S)

    def vary():
        bench.draw(dice.randrange(20_000, 2_000_000))

    with mock.patch("wattlet.agent.free_heap", lambda: 40_000):  # CPython reports none
        bench.run(DAY, PRESENT_S, vary)  # the first day has the descriptor, and small numbers
        bench.hub.sent.clear()
        bench.run(DAY, PRESENT_S, vary)

    payloads, headers = Counter(), 0
    for topic, payload, _ in bench.hub.sent:
        payloads[topic.split("/")[3]] += len(payload)
        size = 2 + len(topic) + len(payload)
        headers += (2 if size < 128 else 3) + 2 + len(topic)  # of a PUBLISH at QoS 0
    quarters = DAY / QUARTER
    parts = ", ".join(f"{name} {size / quarters:,.0f} B" for name, size in payloads.most_common())
    yield Figure("payloads in a quarter hour", payloads.total() / quarters, "B", beside=parts)
    yield Figure(
        "with MQTT's headers and topics",
        (payloads.total() + headers) / quarters,
        "B",
        beside="for a name of 5 letters; without TCP, TLS, acknowledgements or Home Assistant",
    )
