"""Judges what a device says of itself: a verdict on each thing that a first board can get wrong."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

import wattlet
from wattlet import codes
from wattlet.appliance.remote import STATES

from ..errors import WattletError

Verdict = Literal["ok", "warn", "FAIL"]
Facts = dict[str, Any]

_KIB = 1024
_HEAP_CEILING = 112 * _KIB  # past this, MicroPython has taken the memory that Wi-Fi needs
_TICK_MS = 50
_RECENT_S = 86_400
_WIFI_STATUS = {
    201: "its network is not found; it must be on 2.4 GHz",
    202: "its password is refused",
    1001: "it keeps trying, as it does with a wrong password",
}


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    text: str


def judge(facts: Facts) -> list[Finding]:
    try:
        return [
            Finding(name, verdict, _printable(text))
            for name, check in _CHECKS.items()
            for verdict, text in check(facts)
        ]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError, OSError):
        raise WattletError("the device's answer is not a diagnosis") from None


Lines = Iterator[tuple[Verdict, str]]


def _versions(facts: Facts) -> Lines:
    python = facts["python"].split("; ")[-1].split(" on ")[0].split(" (")[0]
    text = ", ".join(filter(None, (f"wattlet {facts['wattlet']}", python, facts.get("machine"))))
    if facts["wattlet"] == wattlet.__version__:
        yield "ok", text
    else:
        yield "warn", f"{text}; these tools are wattlet {wattlet.__version__}"


def _agent(facts: Facts) -> Lines:
    running = f"running for {facts['uptime_s']} s" if "uptime_s" in facts else "running"
    if not facts["running"]:
        yield "FAIL", "it is not running; see the last crash, or deploy again"
    elif facts.get("boot_cause") == codes.CAUSE_WATCHDOG:
        yield "warn", f"{running}, since the watchdog restarted the board"
    elif facts["time"] is None:
        yield "warn", f"{running}, but neither NTP nor a hub has told it the time"
    else:
        yield "ok", running


def _heap(facts: Facts) -> Lines:
    if heap := facts.get("heap"):
        total = heap["used"] + heap["free"]
        text = f"{_kib(heap['free'])} free of {_kib(total)}, largest block {_kib(heap['largest'])}"
        system_free = facts["system_heap"]["free"]
        if total > _HEAP_CEILING and system_free < 24 * _KIB:
            yield "FAIL", f"{text}; it has grown into the memory that Wi-Fi needs"
        elif heap["free"] < 8 * _KIB or heap["largest"] < 3 * _KIB:
            yield "warn", f"{text}; that is little, so turn an option off"
        else:
            yield "ok", text


def _system_heap(facts: Facts) -> Lines:
    if heap := facts.get("system_heap"):
        text = f"{_kib(heap['free'])} free, largest block {_kib(heap['largest'])}"
        text += f", least since the start {_kib(heap['least'])}"
        if heap["free"] < 6 * _KIB:
            yield "FAIL", f"{text}; Wi-Fi cannot work in that"
        elif heap["free"] < 14 * _KIB or heap["largest"] < 6 * _KIB:
            yield "warn", f"{text}; that is little for Wi-Fi and TLS"
        else:
            yield "ok", text


def _timer(facts: Facts) -> Lines:
    gap_ms = facts["longest_gap_ms"]
    text = f"longest wait for a tick {gap_ms} ms"
    tick_ms = facts.get("longest_tick_us", 0) / 1000
    if "longest_tick_us" in facts:
        text = f"longest tick {tick_ms:.1f} ms of {_TICK_MS}, {text}"
    if gap_ms > 2_000:
        yield "warn", f"{text}; cut-offs were late by that, so name the broker by its IP address"
    elif tick_ms > _TICK_MS:
        yield "warn", f"{text}; that is usual only if a relay's state was saved in it"
    else:
        yield "ok", text


def _wifi(facts: Facts) -> Lines:
    if wifi := facts.get("wifi"):
        if wifi["rssi"] is not None:
            weak = wifi["rssi"] < -80
            yield "warn" if weak else "ok", f"{wifi['rssi']} dBm" + "; that is weak" * weak
        elif wifi["memory"]:
            yield "FAIL", "not joined: out of memory"
        else:
            status = wifi.get("status")
            yield "FAIL", "not joined: " + _WIFI_STATUS.get(status, f"status {status}")


def _broker(facts: Facts) -> Lines:
    broker = facts.get("broker")
    if not broker:
        return
    if broker["connected"]:
        backlog = broker["backlog"]
        yield (
            "ok",
            "connected; "
            + ("no hub has answered" if backlog is None else f"the hub lacks {backlog} records"),
        )
    elif broker["memory"]:
        yield "FAIL", f"not connected: out of memory ({broker['error']})"
    elif broker["refused"]:
        yield "FAIL", "it refuses this device's name or password"
    else:
        yield "FAIL", f"not connected: {broker['error'] or 'it has had no network to try on'}"


def _meters(facts: Facts) -> Lines:
    for meter in facts["meters"]:
        good, bad = meter["good"], meter["bad"]
        text = f"{meter['name']}: {good} good frames, {bad} bad"
        if meter["mw"] is not None:
            text += f"; {meter['mw'] / 1000:.1f} W"
        if meter["mv"] is not None:
            text += f", {meter['mv'] / 1000:.1f} V"
        if not good and bad:
            yield "FAIL", f"{text}; check its pins and speed"
        elif not good and meter["mw"] is None:
            yield "warn", f"{text}; it is silent, as some are until they are on the mains"
        elif bad > 2 + good / 20:
            yield "warn", f"{text}; over one in twenty is bad"
        else:
            yield "ok", text


def _relays(facts: Facts) -> Lines:
    verdicts: dict[str, Verdict] = {"on": "ok", "off": "ok", "stuck": "FAIL"}
    for index, state in enumerate(facts["relays"]):
        yield verdicts.get(STATES[state], "warn"), f"{index}: {STATES[state]}"


def _thermistor(facts: Facts) -> Lines:
    if thermistor := facts.get("thermistor"):
        if thermistor["broken"] or thermistor["celsius"] is None:
            yield "FAIL", "it is broken, or on another pin"
        else:
            hot = thermistor["celsius"] >= 65  # the lowest cut-off of any board is at 70
            yield "warn" if hot else "ok", f"{thermistor['celsius']:.1f} C" + "; that is hot" * hot


def _flash(facts: Facts) -> Lines:
    flash, free = facts["flash"], facts.get("flash_free")
    text = f"a write takes {flash['write_ms']} ms, a read {flash['read_ms']} ms"
    text += "" if free is None else f"; {_kib(free)} free"
    if not flash["works"]:
        yield "FAIL", "it does not keep what is written" + "; it is full" * (free == 0)
    elif flash["write_ms"] > 500 or (free is not None and free < 32 * _KIB):
        yield "warn", text
    else:
        yield "ok", text


def _crash(facts: Facts) -> Lines:
    crash = facts["crash"]
    if not crash:
        yield "ok", "none"
        return
    when = crash["time"]
    text = "out of memory" if crash["memory"] else "an error"
    if when is not None:
        text += f" at {datetime.fromtimestamp(when, UTC):%Y-%m-%d %H:%M} UTC"
    old = when is not None and (facts.get("time") or time.time()) - when > _RECENT_S
    yield "ok" if old else "warn", f"{text}\n{crash['text'].rstrip()}"


def _kib(size: int) -> str:
    return f"{size / _KIB:.0f} KiB"


def _printable(text: str) -> str:
    """What a device says must not move the cursor of a terminal."""
    return "".join(letter for letter in text if letter.isprintable() or letter == "\n")


_CHECKS: dict[str, Callable[[Facts], Lines]] = {
    "versions": _versions,
    "agent": _agent,
    "heap": _heap,
    "system heap": _system_heap,
    "timer": _timer,
    "Wi-Fi": _wifi,
    "broker": _broker,
    "meter": _meters,
    "relay": _relays,
    "thermistor": _thermistor,
    "flash": _flash,
    "last crash": _crash,
}
