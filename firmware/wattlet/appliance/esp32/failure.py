"""Prints a crash of the agent's half, and keeps it on flash."""

import io
import sys

from ...compat import const, transient
from ..crash import keep_crash
from ..errors import is_out_of_memory

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..device import Appliance

transient(__name__)


def report_failure(appliance: "Appliance", error: Exception) -> None:
    text = io.StringIO()
    sys.print_exception(error, text)
    print(text.getvalue())
    memory = is_out_of_memory(error)
    if memory:
        print("wattlet: out of memory")
    agent = appliance.agent
    keep_crash(appliance.flash, text.getvalue(), memory, agent.time() if agent else None)
