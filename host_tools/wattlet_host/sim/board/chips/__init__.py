"""Metering chips, from their protocols and with none of the firmware's code.

`step(ms)` meters `watts` (one for each input) at `volts`. While `dropped`, a chip does not answer.
Counters start just short of their wrap. Energy is summed in whole microjoules, so that it is
exact with single-precision floats too.
"""

from .base import Chip as Chip
from .base import crc16 as crc16
from .base import field as field
from .i2c import ADE7953, INA
from .meters import P1, PZEM, SDM
from .meters import modbus as modbus
from .plugs import BL0942, CSE7766
from .pulses import S0 as S0
from .pulses import Pulsed as Pulsed

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .base import Spec


def _c1219(spec: "Spec") -> Chip:
    from ..c1219 import C1219  # it is large, and few boards need it

    return C1219(spec)


EMULATORS: "dict[str, Callable[[Spec], Chip]]" = {
    "ade7953": ADE7953,
    "bl0937": Pulsed,
    "bl0942": BL0942,
    "c1219": _c1219,
    "cse7766": CSE7766,
    "dsmr": P1,
    "hlw8012": Pulsed,
    "ina219": INA,
    "ina226": INA,
    "pulse": S0,
    "pzem004t": PZEM,
    "runtime": Chip,
    "sdm120": SDM,
    "sdm630": SDM,
}
