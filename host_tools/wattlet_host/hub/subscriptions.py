"""The embedded broker's table of subscriptions, with an index by topic."""

from typing import Any

from amqtt.session import Session
from paho.mqtt.matcher import MQTTMatcher

Subscribers = list[tuple[Session, int]]  # each with its QoS
_MOST_LEVELS = 200  # as on Mosquitto. The index takes one level of recursion for each


class Subscriptions(dict[str, Subscribers]):
    """By filter. amqtt adds a filter by assignment, and then changes its list in place."""

    def __init__(self) -> None:
        self._index: Any = MQTTMatcher()  # type: ignore[no-untyped-call]

    def __setitem__(self, pattern: str, subscribers: Subscribers) -> None:
        super().__setitem__(pattern, subscribers)
        self._index[pattern] = subscribers

    def __delitem__(self, pattern: str) -> None:
        super().__delitem__(pattern)
        del self._index[pattern]

    def matching(self, topic: str) -> Subscribers:
        if topic.count("/") > _MOST_LEVELS:
            return []
        return [each for subscribers in self._index.iter_match(topic) for each in subscribers]
