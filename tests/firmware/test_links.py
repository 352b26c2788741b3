"""Both links against brokers that misbehave. With a real umqtt.simple on MICROPYPATH, that runs."""

import json
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from tests.firmware.linked import SCRIPT, write_plan
from tests.support import micropython, needs
from tests.support.certificates import Authority
from tests.support.servers import running_hub
from wattlet_host.net.tls import server_context

CONNACK = b"\x20\x02\x00\x00"
both = pytest.mark.parametrize("runtime", ["micropython", "cpython"])


def run(runtime, folder, port, until, password="secret", wrapper=(), **options):
    plan = write_plan(folder, port, password, until, **options)
    if runtime == "micropython":
        return json.loads(micropython.run(SCRIPT, plan, timeout=45, wrapper=wrapper))
    return json.loads(subprocess.check_output([sys.executable, SCRIPT, plan], timeout=45))


def publish(payload, topic=b"wattlet/v1/plug/mine"):
    body = len(topic).to_bytes(2, "big") + topic + payload
    size = len(body)
    return bytes([0x30, size & 0x7F | 0x80, size >> 7 & 0x7F | 0x80, size >> 14]) + body


@contextmanager
def scripted_broker(after_subscribing, greeting=CONNACK):
    """Sends these bytes to its first client, and never answers a ping or a batch."""

    def serve(peer, script):
        with peer, suppress(OSError, IndexError), peer.makefile("rb") as stream:
            subscriptions = 0
            while True:
                kind, size, shift = stream.read(1)[0], 0, 0
                while (byte := stream.read(1)[0]) & 0x80:
                    size, shift = size | (byte & 0x7F) << shift, shift + 7
                body = stream.read(size | byte << shift)
                if kind == 0x10:
                    peer.sendall(greeting)
                elif kind == 0x82:
                    subscriptions += 1
                    peer.sendall(b"\x90\x03" + body[:2] + b"\x00" + script * (subscriptions == 2))

    def accept():
        script = after_subscribing
        with suppress(OSError):
            while True:
                peer = server.accept()[0]
                threading.Thread(target=serve, args=(peer, script), daemon=True).start()
                script = b""

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield server.getsockname()[1]
        server.shutdown(socket.SHUT_RDWR)


def test_a_link_that_stalls_mid_packet_costs_no_energy(tmp_path):
    with scripted_broker(publish(bytes(100))[:60]) as port:
        report = run("micropython", tmp_path, port, "reconnected", loaded=True, keepalive_s=3_000)
    assert "110" in report["error"] and report["heard"] == []
    # The stall outlasts the two seconds for which a sample may hold.
    assert report["ran_ms"] > 3_000 and report["steps"] >= report["ran_ms"] - 500


@both
def test_a_broker_that_goes_quiet_is_given_up(runtime, tmp_path):
    with scripted_broker(b"") as port:
        assert run(runtime, tmp_path, port, "reconnected", keepalive_s=1)["error"]


@both
def test_an_oversized_message_is_dropped_and_the_link_stays_up(runtime, tmp_path):
    with scripted_broker(publish(bytes(300_000)) + publish(b"next")) as port:
        report = run(runtime, tmp_path, port, "heard")
    assert (report["heard"], report["connections"], report["error"]) == ([0, 4], 1, None)


@both
def test_a_server_that_is_no_broker_is_an_ordinary_failure(runtime, tmp_path):
    with scripted_broker(b"", greeting=b"HTTP/1.1 400 Bad Request\r\n\r\n" * 9) as port:
        assert run(runtime, tmp_path, port, "failed")["connections"] == 0


@both
def test_tls_verifies_the_broker_and_the_broker_the_password(runtime, tmp_path):
    ours, theirs = Authority(tmp_path), Authority(tmp_path, "other")
    with running_hub(tls=server_context(*ours.issue())) as hub:
        port, password = hub.address.port, hub.store.accounts.add("plug")
        for ca, secret in ((theirs, password), (ours, "wrong")):
            assert not run(runtime, tmp_path, port, "failed", secret, ca=str(ca.path))[
                "connections"
            ]
        assert not +hub.collector.counts
        assert run(runtime, tmp_path, port, "delivered", password, ca=str(ours.path))["connections"]


def test_a_cold_boot_with_tls_and_no_ntp_connects(tmp_path):
    needs.tool("faketime")
    library = next(Path("/usr/lib").glob("**/faketime/libfaketime.so.1"))
    authority, rtc, now = Authority(tmp_path), tmp_path / "rtc", int(time.time())
    wrapper = ["env", f"LD_PRELOAD={library}", f"FAKETIME_TIMESTAMP_FILE={rtc}", "TZ=UTC"]
    wrapper += ["FAKETIME_NO_CACHE=1", "DONT_FAKE_MONOTONIC=1"]

    def boot(until, not_before):
        rtc.write_text("@2000-01-01 00:00:00")
        options = {"ca": str(authority.path), "rtc": str(rtc), "agent": {"not_before": not_before}}
        return run("micropython", tmp_path, hub.address.port, until, password, wrapper, **options)

    with running_hub(tls=server_context(*authority.issue())) as hub:
        password = hub.store.accounts.add("plug")
        assert "future" in boot("failed", 0)["error"]  # so dates are checked
        assert boot("delivered", now - 3_600)["time"] == pytest.approx(time.time(), abs=60)
