"""What an emulated board does from power-up, as ports/esp32/main.c does. MicroPython only."""

import sys

from . import modules
from .flash import Flash
from .live import LiveWorld
from .repl import Repl
from .world import SOFT_RESET


def main() -> None:
    """Its arguments are the file of its setup, and the descriptors for orders and reports."""
    with open(sys.argv[-3]) as file:
        setup = eval(file.read())
    orders, reports = open(int(sys.argv[-2]), "rb"), open(int(sys.argv[-1]), "w")  # noqa: SIM115
    world = LiveWorld(setup, orders, reports)
    modules.install()
    modules.install_network()
    __import__("umqtt.simple")  # a board has it frozen; here it must load before the flash mounts
    Flash(setup["flash"], setup["flash_start"]).mount()
    if world.reset_cause == SOFT_RESET:
        print("MPY: soft reboot")
    else:
        world.raw_repl = False
    repl = Repl(world)
    repl.run_file("boot.py")
    if not world.raw_repl:
        repl.run_file("main.py")
    repl.serve()
