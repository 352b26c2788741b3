"""An emulated ESP32 board: real MicroPython and littlefs, with emulated chips and modules.

- `world`, `chips` and `modules` are the hardware. They run on MicroPython and on CPython.
- `boot`, `flash`, `live` and `repl` make a MicroPython process behave as a board.
- `emulator` runs those processes from CPython, with `process`, `image` and `serial_port`.
  `controls` is its text interface.
"""
