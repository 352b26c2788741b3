"""The device's codec and cbor2 check each other, and every message is checked against the CDDL."""

import contextlib

import cbor2
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.firmware.portable.kit import DAY, HOUR, START, Bench
from tests.support.cddl import verdicts
from wattlet import PowerMeter, cbor, wire
from wattlet_host.wire import messages

integers = st.integers(-(2**64), 2**64 - 1)
leaves = st.none() | st.booleans() | integers | st.binary(max_size=300) | st.text(max_size=40)


def nested(leaves, keys, depth=4):
    if not depth:
        return leaves
    inner = nested(leaves, keys, depth - 1)
    return leaves | st.lists(inner, max_size=4) | st.dictionaries(keys, inner, max_size=4)


@given(nested(leaves, st.text(max_size=30)) | nested(leaves, st.integers(0, 2**40)))
def test_the_device_writes_the_same_bytes_as_cbor2(value):
    encoder = cbor.Encoder(1 << 17)
    encoder.put(value)
    assert bytes(encoder.written()) == cbor2.dumps(value, canonical=True)


@given(
    nested(leaves | st.floats(allow_nan=False), integers | st.text()), st.booleans(), st.booleans()
)
def test_the_device_reads_what_cbor2_writes(value, canonical, indefinite):
    data = cbor2.dumps(value, canonical=canonical, indefinite_containers=indefinite)
    assert cbor.decode(data) == value


@settings(max_examples=500)
@given(st.binary(max_size=24))
def test_any_bytes_give_a_value_or_one_kind_of_error(data):
    for read, error in ((wire.parse_ack, ValueError), (messages.decode, messages.MessageError)):
        with contextlib.suppress(error):
            assert read(data)


@given(st.lists(st.integers(0, 2**61) | st.integers(0, 1), min_size=1, max_size=40))
def test_a_column_comes_back(values):
    assert wire.unpack_column(wire.pack_column(values), 40) == values


def test_every_kind_of_message_and_item_meets_the_cddl():
    def meters(bench):
        return [
            PowerMeter(lambda: bench.mw, 4_000, name=n, export=n == "b", hold_ms=10**7)
            for n in "ab"
        ]

    bench = Bench(meters, up=False, ring_kb=16, forecast=True)
    bench.run(8 * DAY, step=HOUR)
    bench.deliver()
    bench.agent.declare("plan", START + 9 * DAY, HOUR, 3_000)
    for mw in (-5_000, None, 7):
        bench.draw(mw)
        bench.run(HOUR)
    payloads = [payload for _, payload, _ in bench.deliver().sent]
    decoded = [messages.decode(payload) for payload in payloads]
    batches = [message for message in decoded if isinstance(message, messages.Batch)]
    assert len(set(map(type, decoded))) == 5
    assert any(getattr(message, "planned", ()) for message in decoded)
    for kind in ("blocks", "registers", "events", "gone"):
        assert any(getattr(batch, kind) for batch in batches), kind

    payloads += [messages.encode_ack(batches[0], 5, START * 1000, wanted) for wanted in (None, 1)]
    wrong = ([1, 1, 1, 1, 1], [1, 1, 1, 1, 1, 1, [0, 5, "x"]], [3, 1, None, 1, 1, 1], [9])
    found = verdicts("wattlet.cddl", "message", payloads + [cbor2.dumps(each) for each in wrong])
    assert found == [True] * len(payloads) + [False] * len(wrong)
