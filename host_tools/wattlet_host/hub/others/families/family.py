"""What the hub must know of a family of devices."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from ....store.others import OtherDevice
from ..reports import Report


class Family(ABC):
    """An instance reads the messages of one device. `notes` is saved with the agent's files.

    In the lists of topics, `{}` stands for the device's topic name.
    """

    heard: ClassVar[tuple[str, ...]]  # the hub subscribes to these
    owned: ClassVar[tuple[str, ...]]  # the device alone may write and read these
    default_topic: ClassVar[str] = "{}"  # for a topic name without a slash
    silence_s: ClassVar[int] = 900  # a device that says nothing for this long is offline
    caches: ClassVar[bool] = False  # a repeated total may be a copy, and not a new measurement

    def __init__(self, device: OtherDevice, notes: dict[str, Any]) -> None:
        self.device = device
        self.notes = notes

    @abstractmethod
    def reports(self, topic: str, payload: bytes) -> list[Report]:
        """Nothing for a message that holds no measurement. Never raises."""

    @abstractmethod
    def presence(self, topic: str, payload: bytes) -> bool | None:
        """Whether the device is connected, if that is what the message says."""

    @classmethod
    def also_writes(cls, topic: str) -> list[str]:
        """Topics outside its own that a device needs, such as those for discovery."""
        return []

    @classmethod
    def also_reads(cls, topic: str) -> list[str]:
        return []
