"""A strip of WS2812 lights, used as one light."""

from machine import Pin
from neopixel import NeoPixel


class Pixels:
    def __init__(self, pin: int, count: int) -> None:
        self._strip = NeoPixel(Pin(pin, Pin.OUT), count)

    def value(self, lit: bool) -> None:
        self._strip.fill((0, 24, 0) if lit else (0, 0, 0))
        self._strip.write()
