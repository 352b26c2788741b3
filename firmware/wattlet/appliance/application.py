"""A maker's own code: the package `app`, which `wattlet update --app` installs."""

from ..compat import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..agent import Agent


class Application:
    """Calls `app.start(agent)`. If that returns a function, it is called between polls."""

    def __init__(self, agent: "Agent") -> None:
        from app import start  # type: ignore[import-not-found]

        self._poll = start(agent)

    def tend(self, ms: int) -> None:
        if self._poll:
            self._poll()
