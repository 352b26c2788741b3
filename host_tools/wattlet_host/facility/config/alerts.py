"""The facility file's [alerts] table. docs/alerts.md describes each setting."""

import re
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from ...tomlfile import Many, Table, Text, number, whole

Kind = Literal[
    "offline", "silent", "cut-off", "relay-fault", "rollback", "impossible", "demand", "peak", "hub"
]
_MOST_RECEIVERS = 16
_MOST_LIMITS = 64
_RECEIVER = re.compile(r"[A-Za-z0-9]{1,32}://\S{0,2000}|\$WATTLET_ALERT\w{0,64}")
_Minutes = Annotated[Decimal, number(0, 10_080)]


def _receiver(text: str) -> str:
    if not _RECEIVER.fullmatch(text):
        raise ValueError("must be a URL such as ntfys://HOST/TOPIC, or $WATTLET_ALERT_NAME")
    return text


class Limit(Table):
    node: Text = "site"
    watts: Annotated[Decimal, number(0, 10**10)]
    minutes: _Minutes = Decimal(1)  # for which demand must be over it, or under it again
    chance: Annotated[Decimal, number(0, 1)] = Decimal("0.5")  # of the peak passing it


class Alerts(Table):
    notify: Many[Annotated[str, AfterValidator(_receiver)]] = Field(
        default_factory=list, max_length=_MOST_RECEIVERS
    )
    off: Many[Kind] = Field(default_factory=list)
    ignore: Many[Text] = Field(default_factory=list)  # devices
    offline_minutes: _Minutes = Decimal(5)
    silent_minutes: _Minutes = Decimal(5)
    hub_minutes: _Minutes = Decimal(1)
    gather_seconds: Annotated[int, whole(0, 3_600)] = 20
    limit: Many[Limit] = Field(default_factory=list, max_length=_MOST_LIMITS)
