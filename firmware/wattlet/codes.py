"""IEEE 2030.5 codes that the agent uses, and wattlet's own event codes."""

from .compat import const

# What a meter measures, as the fields of a ReadingType that its channels share.
ELECTRICITY = {"commodity": 1, "kind": 12, "uom": 72, "powerOfTenMultiplier": -1}  # 0.1 Wh
GAS = {"commodity": 7, "kind": 58, "uom": 42, "powerOfTenMultiplier": -3}  # 0.001 m3
WATER = {"commodity": 9, "kind": 58, "uom": 42, "powerOfTenMultiplier": -3}

FORWARD = const(1)
REVERSE = const(19)
DELTA_DATA = const(4)

# qualityFlags. None set means "as measured".
ESTIMATED = const(0x08)  # the amount is real, but its place in time is interpolated
QUESTIONABLE = const(0x10)  # part of the interval was not measured
DERIVED = const(0x20)  # computed from something other than a meter

# Events; docs/wire-format.md gives the meaning of each one's value.
BOOT = const(1)
POWER_FAILURE = const(2)
CLOCK_STEP = const(3)
METER_FAULT = const(4)
OVERRUN = const(5)
FLASH_FAULT = const(6)
DIP = const(7)
SWELL = const(8)
SHORT_INTERRUPTION = const(9)
LONG_INTERRUPTION = const(10)
MAINS_VOLTAGE = const(11)
MAINS_FREQUENCY = const(12)
CUT_OFF = const(13)
RELAY_FAULT = const(14)
THERMISTOR_FAULT = const(15)
CRASH = const(16)

# Values of BOOT.
CAUSE_UNKNOWN = const(0)
CAUSE_POWER_ON = const(1)
CAUSE_RESET = const(2)
CAUSE_WATCHDOG = const(3)
CAUSE_WAKE = const(4)

# Values of METER_FAULT.
METER_SILENT = const(1)
METER_IMPOSSIBLE = const(2)
METER_RESET = const(3)
METER_REFUSED = const(4)  # it wants another password

# Values of FLASH_FAULT.
FLASH_FULL = const(1)
FLASH_WRITE = const(2)
FLASH_CORRUPT = const(3)

# Values of CUT_OFF.
OVER_POWER = const(1)
OVER_TEMPERATURE = const(2)
OTHER_RELAY = const(3)  # another relay is stuck
NO_METER = const(4)
NO_THERMISTOR = const(5)

# Values of CRASH.
CRASH_ERROR = const(1)
CRASH_MEMORY = const(2)
