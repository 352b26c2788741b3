"""A meter's calibration on flash: its board file's gains, the calibrated ones, and the request."""

from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from ..drivers.channel import Channel
    from ..flash import Flash

transient(__name__)


def restore_gains(channel: "Channel", flash: "Flash") -> list[int]:
    """Returns the board file's. A gain that has changed there replaces the calibrated one."""
    from_board = list(channel.gains)
    saved = flash.load(gains_file(channel))
    for index in range(3 if saved else 0):
        if saved[0][index] == from_board[index]:
            channel.gains[index] = saved[1][index]
    return from_board


def gains_file(channel: "Channel") -> str:
    return "appliance/gains-" + channel.name
