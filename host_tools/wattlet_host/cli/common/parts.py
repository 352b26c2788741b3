"""The way to add something to `wattlet hub`. cli/hub.py lists the parts."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from ...hub import Hub


class Part:
    """Something that runs inside a hub, with its own command-line options.

    `run(hub, **options)` gives a context manager, which is entered once the hub runs. It should
    import what it needs only then, and do nothing if its options leave it off.
    """

    def __init__(
        self, run: Callable[..., AbstractContextManager[object]], *options: click.Option
    ) -> None:
        self._run = run
        self.options = options

    def start(self, hub: "Hub", given: Mapping[str, Any]) -> None:
        names = [str(option.name) for option in self.options]
        hub.add(self._run(hub, **{name: given[name] for name in names}))
