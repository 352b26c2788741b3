"""Setting up and running the agent on a Linux computer, such as a Raspberry Pi."""

import getpass
import json
import logging
import sys
from pathlib import Path

from wattlet.ports import settings as stored

from ..errors import WattletError, require
from ..formats.common.output import drafted
from ..net.signals import stop_event
from .provision import Settings

UNIT = "wattlet-agent.service"


def settings_in(folder: Path) -> Settings:
    path = folder / stored.FILE
    try:
        return stored.load(str(path)) if path.exists() else {}
    except ValueError as error:
        raise WattletError(str(error)) from None


def set_up(folder: Path, settings: Settings) -> Path:
    """Write the settings, and a systemd unit whose path is returned."""
    folder = folder.resolve()
    command = " ".join(map(_quoted, (sys.executable, "-m", "wattlet_host", "pi", "run", folder)))
    folder.mkdir(parents=True, exist_ok=True)
    with drafted(folder / stored.FILE, 0o600) as draft:
        draft.write_text(json.dumps(settings, indent=1))
    (folder / UNIT).write_text(
        "[Unit]\nDescription=wattlet energy agent\nAfter=network.target\n\n"
        f"[Service]\nType=notify\nUser={getpass.getuser()}\nExecStart={command}\n"
        "Restart=always\nRestartSec=5\nWatchdogSec=90\nNoNewPrivileges=yes\n\n"
        "[Install]\nWantedBy=multi-user.target\n",
        encoding="utf-8",
    )
    return folder / UNIT


def run(folder: Path) -> None:
    """Until SIGTERM or Ctrl-C."""
    board = settings_in(folder).get("board")
    if not board:
        raise WattletError(f"{folder} holds no settings; write them with `wattlet pi setup`")
    meters = board["meter"]
    if any("uart" in meter for meter in meters):
        require("pi", "serial")
    if not all("uart" in meter for meter in meters) or board.keys() & {"relay", "led", "fixed"}:
        require("pi", "adafruit_blinka")
    from wattlet.appliance.linux import service

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        with stop_event() as stopping:
            service.run(folder, stopping)
    except KeyError as error:
        raise WattletError(f"{folder / stored.FILE} lacks or misnames {error}") from None
    except (ValueError, RuntimeError) as error:  # the second is Blinka's, for a bus that is off
        raise WattletError(" ".join(str(error).split())) from None


def _quoted(word: object) -> str:
    """As one word of a systemd command line."""
    text = str(word)
    if not text.isprintable():
        raise WattletError(f"{text!r} cannot be named in a systemd unit")
    for special, plain in (("\\", "\\\\"), ('"', '\\"'), ("%", "%%"), ("$", "$$")):
        text = text.replace(special, plain)
    return f'"{text}"'
