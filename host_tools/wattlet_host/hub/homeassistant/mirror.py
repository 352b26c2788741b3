"""Works out what to publish, so that a broker retains the right messages. No sockets here.

- The broker's retained messages are the only record of what was announced. So any hub can take
  over, and a broker that has lost them gets them again.
- Where a device has announced an entity itself, the hub leaves that alone.
- An entity is withdrawn only when its device is deleted, since its history goes with it.
"""

from collections.abc import Callable, Iterator

from . import entities
from .entities import Entity, Summary

HUB = "wattlet hub"


class Mirror:
    """For one connection. `origin` starts with `HUB`, and is the same for all hubs of a site."""

    def __init__(self, origin: str, command: Callable[[str, int], str]) -> None:
        self._origin, self._command = origin, command
        self._authors: dict[str, str] = {}  # of the discovery messages that the broker retains
        self._announced: dict[str, tuple[str, Entity]] = {}
        self._sent: dict[str, bytes] = {}

    def hear(self, topic: str, payload: bytes) -> None:
        """A discovery message, which may be one of its own."""
        if payload:
            self._authors[topic] = entities.origin_of(payload)
        else:
            self._authors.pop(topic, None)
            self._announced.pop(topic, None)

    def changes(self, summaries: list[Summary]) -> Iterator[tuple[str, bytes]]:
        """Messages to retain. Those that the caller does not take come again the next time."""
        for summary in summaries:
            ours = False
            for entity in summary.values:
                topic = entities.discovery_topic(summary.name, entity)
                if not self._authors.get(topic, HUB).startswith(HUB):
                    continue
                ours = True
                if self._announced.get(topic) != (summary.label, entity):
                    self._announced[topic] = summary.label, entity
                    about = summary.name, summary.label, entity
                    yield topic, entities.discovery(*about, self._origin, self._command)
            if ours and (payload := summary.payload()) != self._sent.get(summary.name):
                self._sent[summary.name] = payload
                yield entities.summary_topic(summary.name), payload
        yield from self._withdrawals({summary.name for summary in summaries})

    def _withdrawals(self, names: set[str]) -> Iterator[tuple[str, bytes]]:
        for topic, author in list(self._authors.items()):
            if author == self._origin and (name := topic.split("/")[2]) not in names:
                self.hear(topic, b"")
                yield topic, b""
                if self._sent.get(name) != b"":
                    self._sent[name] = b""
                    yield entities.summary_topic(name), b""
