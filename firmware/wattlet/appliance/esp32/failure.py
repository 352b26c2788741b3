"""Prints a crash of the agent's half, and keeps it on flash."""

import io
import sys

from ...compat import const, transient
from ..crash import keep_crash
from ..errors import is_out_of_memory
from ..version import last_update

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .board import Board

transient(__name__)


def report_failure(board: "Board", error: Exception) -> None:
    text = io.StringIO()
    sys.print_exception(error, text)
    print(text.getvalue())
    memory = is_out_of_memory(error)
    if memory:
        print("wattlet: out of memory")
    appliance = board.appliance
    agent = appliance.agent
    keep_crash(appliance.flash, text.getvalue(), memory, agent.time() if agent else None)
    if last_update().get("step") == "trial":
        from ..update.trial import give_up

        give_up("it crashed: " + " ".join(text.getvalue().split("\n")[-3:]), board.restart)
