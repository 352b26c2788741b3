"""The differences between MicroPython and CPython, settled once.

The largest is the heap. Code that is needed only now and then takes turns in it:

- Such a module calls `transient(__name__)`, and is imported inside the function that uses it.
- It keeps no state of its own, since it may be loaded many times.
- `make_room()` drops it again. An object of its classes goes on working, but holds the code in
  the heap for as long as it lives.
"""

import gc
import sys

# Blinka installs a module named `micropython`, so importing that proves nothing.
MICROPYTHON = sys.implementation.name == "micropython"
# Frozen code takes no heap, and source would have to be compiled again each time.
DROPS_MODULES = __file__.endswith(".mpy")

_transient: list[str] = []


def const(value: int) -> int:
    """MicroPython's compiler folds calls by this name; CPython needs the function.

    With `TYPE_CHECKING = const(False)` it also leaves out all that is only for type checkers.
    """
    return value


def collect_often(allocated: int) -> int:
    """Collect after so many bytes, or with -1 only when the heap is full. Returns the old setting.

    While modules load, this packs them together. Otherwise the loader's garbage lies between
    them, and leaves a fifth of a small heap in holes too small to use.
    """
    threshold = getattr(gc, "threshold", None)
    if not threshold:
        return -1
    before: int = threshold()
    threshold(allocated)
    return before


def transient(module: str) -> None:
    if DROPS_MODULES and module not in _transient:
        _transient.append(module)


def make_room(keep: str = "-") -> None:
    """Before work that needs heap: drop the transient modules, but for those in package `keep`."""
    for module in _transient:
        if module in sys.modules and not module.startswith(keep):
            del sys.modules[module]
            package, name = module.rsplit(".", 1)
            delattr(sys.modules[package], name)
    if MICROPYTHON:
        gc.collect()


def free_heap() -> int | None:
    mem_free = getattr(gc, "mem_free", None)
    return mem_free() if mem_free else None
