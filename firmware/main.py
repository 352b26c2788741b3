"""wattlet's boot script. What it runs is described by wattlet.json. No update changes this file."""

import gc
import os
import sys

import machine


def _updating() -> bool:
    return "wattlet-trial.json" in os.listdir()


# After a power cut in a rename, littlefs can hide another file until it is next asked for a change.
try:
    os.remove("wattlet-no-such-file")
except OSError:
    pass

# Collecting often while code loads packs it together, and leaves large blocks for buffers and TLS.
gc.threshold(4096)
try:
    if _updating():
        __import__("wattlet_loader").load(lambda _: _updating() and machine.reset())
        del sys.modules["wattlet_loader"]
    from wattlet.ports.esp32_main import run

    run()
except Exception as error:
    sys.print_exception(error)
    if _updating():
        __import__("wattlet_loader").fail(error)
    print("wattlet: not installed whole, so deploy it again")
