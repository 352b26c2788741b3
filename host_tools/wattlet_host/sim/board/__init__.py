"""An emulated ESP32 board: real MicroPython and littlefs, with emulated chips and modules."""
