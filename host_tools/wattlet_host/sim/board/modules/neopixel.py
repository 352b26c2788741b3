"""`neopixel`. The strip's pin is high while any colour is lit."""

from .pins import Pin


class NeoPixel:
    def __init__(self, pin: Pin, count: int) -> None:
        pin.init(Pin.OUT)
        self._pin = pin
        self._lit = False

    def fill(self, colour: "tuple[int, ...]") -> None:
        self._lit = any(colour)

    def write(self) -> None:
        self._pin.value(self._lit)
