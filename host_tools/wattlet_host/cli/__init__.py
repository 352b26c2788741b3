"""The `wattlet` command.

Each module here is one command: `show.py` defines `show`. To add a command, add its file. A name
that Python reserves ends in an underscore, as `import_` does.

`wattlet --help` imports every module here, so a module imports little more than click until its
command runs.
"""

import atexit
import gc
import importlib
import pkgutil
from collections.abc import Iterator, Mapping
from typing import Any

import click

from ..errors import WattletError


class _Commands(Mapping[str, click.Command]):
    """The commands by name. A command's module is imported when the command is asked for."""

    def __init__(self) -> None:
        modules = [found.name for found in pkgutil.iter_modules(__path__) if not found.ispkg]
        self._modules = {module.removesuffix("_"): module for module in modules}

    def __getitem__(self, name: str) -> click.Command:
        module = self._modules[name]
        command: click.Command = getattr(importlib.import_module(f".{module}", __name__), module)
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(self._modules)

    def __len__(self) -> int:
        return len(self._modules)


class _Wattlet(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as a program, with less time spent looking for garbage.

        Imports make tens of thousands of objects that live until the end. By default, Python
        searches them many times as they are made, and again at exit.
        """
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        return super().__call__(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except WattletError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise  # click ends quietly, as for `wattlet show | head`
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from None


@click.group(
    "wattlet",
    cls=_Wattlet,
    commands=_Commands(),
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="wattlet")
def main() -> None:
    """Meter energy on small devices, add it up, and translate it to the NAESB EUI formats."""
