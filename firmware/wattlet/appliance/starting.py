"""Builds the agent's half of an appliance from its settings."""

import os

from ..compat import const, make_room, transient
from ..wire import ROOT

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from ..agent import Agent
    from ..ports.settings import Settings
    from .device import Appliance

transient(__name__)

_AGENT_KEYS = ("label", "interval_s", "present_s", "ring_kb", "hub", "forecast", "zone")


def start(
    appliance: "Appliance",
    settings: "Settings",
    link: "Any",
    boot_cause: int,
    restart: "Callable[[], None] | None" = None,
) -> None:
    """`link` also has `error` and `retained`, as those in ports/ do. Without one, it only meters.

    Only a machine that can `restart` takes updates.
    """
    from ..agent import Agent

    appliance.link = link
    agent = Agent(
        settings["device"],
        [channel.meter for channel in appliance.channels],
        appliance.clock,
        appliance.flash.files,
        link,
        not_before=settings.get("deployed", 0),
        boot_cause=boot_cause,
        **{key: settings[key] for key in _AGENT_KEYS if key in settings},
    )
    if link:
        _serve(appliance, agent, settings, restart)
    if settings.get("app"):
        from .application import Application

        appliance.tended.append(Application(agent))
    appliance.agent = agent


def _serve(
    appliance: "Appliance",
    agent: "Agent",
    settings: "Settings",
    restart: "Callable[[], None] | None",
) -> None:
    """Add the parts that answer or report over MQTT."""
    make_room(__name__)
    from .crash import log_crash
    from .requests import Requests

    device, tended = settings["device"], appliance.tended
    log_crash(appliance.flash, agent)
    requests = Requests(appliance, agent, ROOT + device + "/", restart)
    if restart and "wattlet-trial.json" in os.listdir():
        requests.trial_ms = 0
    tended.append(requests)
    if appliance.relays:
        from .remote import Remote

        tended.append(Remote(appliance, agent, device))
    if "power_quality" in settings:
        from .quality import PowerQuality

        meter, volts = (settings["power_quality"][key] for key in ("meter", "volts"))
        fed_by = settings["board"]["meter"][meter].get("voltage_after_relay")
        relay = None if fed_by is None else appliance.relays[fed_by]
        appliance.quality = PowerQuality(agent, meter, appliance.channels[meter], volts, relay)
        appliance.ticked.append(appliance.quality)
        tended.append(appliance.quality)
    if settings.get("home_assistant"):
        from .homeassistant import HomeAssistant

        tended.append(HomeAssistant(appliance, agent, settings))
