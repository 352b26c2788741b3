"""Asking a device over MQTT for a calibration or a diagnosis. docs/boards.md has the messages."""

import json
import secrets
from contextlib import suppress
from pathlib import Path
from typing import Any

from wattlet import wire

from ..errors import WattletError
from ..net.mqtt import Address
from .session import Session

_SLACK_S = 11  # a device answers at most one diagnosis in 10 s
_DIAGNOSIS_TRIES = 2


def calibrate(address: Address, ca: Path | None, device: str, request: dict[str, Any]) -> str:
    """The device's answer, in words."""
    answer = _ask(address, ca, device, "calibration", request)
    if answer is None:
        raise WattletError(
            f"{device} did not answer: it may be offline, have a meter that was calibrated at the"
            " factory, or take no commands from this account"
        )
    try:
        return _words(device, answer)
    except (ValueError, KeyError, TypeError):
        raise WattletError(f"{device}'s answer is not a calibration") from None


def diagnose(address: Address, ca: Path | None, device: str) -> dict[str, Any]:
    for _ in range(_DIAGNOSIS_TRIES):  # a device that has just started may not be listening yet
        if answer := _ask(address, ca, device, "diagnosis", {}):
            return answer
    raise WattletError(
        f"{device} did not answer: it may be offline, or run the first release's firmware"
    )


def _ask(
    address: Address, ca: Path | None, device: str, kind: str, request: dict[str, Any]
) -> dict[str, Any] | None:
    topic = f"{wire.ROOT}{device}/{kind}"
    request = request | {"id": secrets.randbelow(1 << 30)}
    with Session(address, [topic], ca) as session:
        session.publish(f"{topic}/set", json.dumps(request).encode())
        for _, payload in session.messages(request.get("seconds", 0) + _SLACK_S):
            with suppress(ValueError, RecursionError):
                answer = json.loads(payload)
                if isinstance(answer, dict) and answer.pop("id", None) == request["id"]:
                    return answer
    return None


def _words(device: str, answer: dict[str, Any]) -> str:
    if "error" in answer:
        cause = "".join(filter(str.isprintable, str(answer["error"])))[:200]
        raise WattletError(f"{device} is unchanged: {cause}")
    volts, amps, watts = (gain / 1e6 for gain in answer["gains_ppm"])
    read = f"read {answer['read_mw'] / 1000:.1f} W, and " if "read_mw" in answer else ""
    return (
        f"{device} {read}now has power_gain {watts:.4f}, voltage_gain {volts:.4f}"
        f" and current_gain {amps:.4f}"
    )
