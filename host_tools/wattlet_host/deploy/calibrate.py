"""Asking a device to calibrate itself against a known load."""

import json
import secrets
from pathlib import Path
from typing import Any

from wattlet import wire

from ..errors import WattletError
from ..net.mqtt import Address
from .session import Session

_SLACK_S = 10


def calibrate(address: Address, ca: Path | None, device: str, request: dict[str, Any]) -> str:
    """Send `request`, as docs/boards.md describes it, and put the answer into words."""
    topic = f"{wire.ROOT}{device}/calibration"
    request = request | {"id": secrets.randbelow(1 << 30)}
    with Session(address, [topic], ca) as session:
        session.publish(f"{topic}/set", json.dumps(request).encode())
        for _, payload in session.messages(request.get("seconds", 0) + _SLACK_S):
            try:
                answer = json.loads(payload)
                if answer["id"] == request["id"]:
                    return _words(device, answer)
            except (ValueError, KeyError, TypeError, RecursionError):
                continue  # not an answer
    raise WattletError(
        f"{device} did not answer: it may be offline, have a meter that was calibrated at the"
        " factory, or take no commands from this account"
    )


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
