"""A revenue meter's ANSI C12.19 tables, read through its optical port. It writes no table.

- A session starts with the services in `_opening`, and tables 0, 1, 5 and 21, which give the
  formats, the meter's identity and the places of the registers. It then stays open, and reads
  one register at a time from tables 23 and 28.
- After any failure it rests for longer than the meter's own timeout, and starts a new session.
- Meters lock after a few wrong passwords. So a password that was refused is noted on flash, and
  is never sent again, even after a restart.
"""

from binascii import crc32, unhexlify

from ..codes import METER_IMPOSSIBLE, METER_REFUSED
from ..compat import const
from .c1218 import FAILED, WAITING, Link, packet
from .channel import Channel, Counted
from .crc import digest
from .tables import SIZES, Formats

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from ..metering.recorder import Recorder
    from .channel import Spec

    # A request, the table that it reads (or -1), and the bytes to skip in the reply.
    Step = tuple[bytearray, int, int]

_IDENTIFY = b"\x20"
_NEGOTIATE = b"\x61\x00\x80\xff\x06"  # 255 packets of 128 bytes, at 9600 baud
_LOGON = b"\x50"
_SECURITY = b"\x51"
_READ = b"\x30\x00"
_READ_PART = b"\x3f\x00"
_TERMINATE = b"\x21"

_NO_CLEARANCE = const(3)
_BUSY = const(6)
_NOT_READY = const(7)
_WRONG_STATE = const(10)

# The places in a spec's `registers`. Each is None, or an index and a scale as `times` and `per`.
_IMPORT = const(0)  # these two are in table 23, and become Wh
_EXPORT = const(1)
_IMPORT_MW = const(2)  # the rest are in table 28
_EXPORT_MW = const(3)
_MV = const(4)
_UA = const(5)
_MHZ = const(6)

_CYCLE_MS = const(2_000)  # a meter ends a session after 6 s of silence
_BUSY_MS = const(1_000)
_RESTART_MS = const(7_000)
_UNFIT_MS = const(300_000)  # when a register is missing or forbidden
_MOST_BUSY = const(10)  # answers in a row
_MOST_UNANSWERED = const(3)  # passwords in a row: each may have been refused


class Driver:
    def __init__(self, uart: "Any", specs: "list[Spec]") -> None:
        spec = specs[0]
        self._registers = registers = spec["registers"]
        channel = Channel(spec, 30_000)
        _, times, per = registers[_IMPORT]
        channel.meter = Counted(
            channel,
            1,
            1,
            two_counts=True,
            has_power=bool(registers[_IMPORT_MW]),
            # A coarse register moves in large steps, which must not be taken for jumps.
            refresh_ms=60_000 + 3_600_000 * times // (per * channel.rated),
            lifetime=True,
        )
        channel.on_sample = self._keep_note
        self.channels = [channel]
        self.good = self.bad = 0
        self._link = Link(uart)
        user = spec["user_id"].to_bytes(2, "big") + (spec["user"].encode() + b" " * 10)[:10]
        password = unhexlify(spec.get("password_hex", ""))
        self._password_crc = crc32(user + password, spec["attempt"])
        self._refused: bool | None = None  # None until the note has been looked for
        requests = [_IDENTIFY, _NEGOTIATE, _LOGON + user]
        if password:
            requests.append(_SECURITY + password)
        self._opening: list[Step] = [(packet(request), -1, 0) for request in requests]
        for table in (0, 1, 5, 21):
            self._opening.append((packet(_READ + bytes((table,))), table, 0))
        self._closing: list[Step] = [(packet(_TERMINATE), -1, 0)]
        self._steps = self._opening
        self._places = b""  # of the registers that the steps read, once they do
        self._values: list[int | None] = [None] * len(registers)
        self._formats = Formats(bytes(3))
        self._step = self._rest_ms = self._busy = self._unanswered = self._identity = 0
        self._pause_ms = _RESTART_MS  # after the closing step
        self._asking = self._noted = False

    def poll(self, ms: int) -> None:
        link = self._link
        if self._asking:
            code = link.poll(ms)
            self.good, self.bad = link.good, link.bad
            if code == WAITING:
                return
            self._asking = False
            self._answered(code)
        elif self._rest_ms > 0:
            self._rest_ms -= ms
            link.drop_input()
        allowed = self._refused is False and self._unanswered < _MOST_UNANSWERED
        if self._rest_ms <= 0 and (allowed or self._steps is self._closing):
            request, _, skip = self._steps[self._step]
            self._asking = True
            link.ask(request, skip)

    def _keep_note(self, recorder: "Recorder") -> None:
        """Of a refused password. The agent calls this, since a timer cannot use the flash."""
        if self._refused is False or self._noted:
            return
        flash, name = recorder.ledger.flash, "appliance/refused-" + self.channels[0].name
        if self._refused:
            self._noted = flash.save(name, self._password_crc)
        else:
            self._refused = self._noted = flash.load(name) == self._password_crc
        if self._noted:
            recorder.fault(METER_REFUSED)

    def _answered(self, code: int) -> None:
        request, table, _ = self._steps[self._step]
        if request[6] == _SECURITY[0]:
            self._unanswered = self._unanswered + 1 if code == FAILED else 0
            if code not in (0, FAILED, _BUSY, _NOT_READY, _WRONG_STATE):
                self._refused = True
        unsound = not code and table >= 0 and self._link.table_size() < 0
        self._busy = self._busy + 1 if code in (_BUSY, _NOT_READY) else 0
        if code == FAILED or self._steps is self._closing:
            self._run(self._opening, _RESTART_MS if code == FAILED else self._pause_ms)
        elif 0 < self._busy < _MOST_BUSY:
            self._rest_ms = _BUSY_MS
        elif self._busy or code == _WRONG_STATE or unsound:
            self._close(0)
        elif code and table not in (5, 28) and request[6] != _NEGOTIATE[0]:  # those are optional
            unfit = METER_REFUSED if code == _NO_CLEARANCE else METER_IMPOSSIBLE
            self._close(unfit if table >= 0 else 0)
        else:
            self._step += 1
            try:
                self._take(table, 0 if code else self._link.table_size())
            except ValueError:
                self._close(METER_IMPOSSIBLE)

    def _run(self, steps: "list[Step]", rest_ms: int) -> None:
        self._steps, self._step, self._rest_ms = steps, 0, rest_ms

    def _close(self, fault: int) -> None:
        self.channels[0].fault = fault
        self._pause_ms = _UNFIT_MS if fault else _RESTART_MS
        self._run(self._closing, 0)

    def _take(self, table: int, size: int) -> None:
        """Use the `size` bytes of a table that were read. ValueError if they will not do."""
        window = self._link.window
        size = min(size, len(window))
        if table > 21:
            self._take_register(size)
        elif table in (0, 21) and size < 10:
            raise ValueError("the table is too short")
        elif table == 0:
            self._formats = Formats(window)
        elif table == 1:  # the maker and model, four bytes of versions, and the serial number
            self._identity = digest(window, 0, min(size, 12)) + digest(window, 16, size)
        elif table == 5:
            # Another register or scale is as good as another meter.
            scales = str(self._registers[: _EXPORT + 1]).encode()
            self._identity += digest(window, 0, size) + digest(scales, 0, len(scales))
        elif table == 21:
            self._plan()

    def _plan(self) -> None:
        """Make a step for each register that the meter has. The window holds table 21."""
        formats = self._formats
        size = SIZES[formats.first]
        steps: list[Step] = []
        self._places = b""
        for place, register in enumerate(self._registers):
            self._values[place] = None
            table = 23 if place <= _EXPORT else 28
            offset, count = formats.locate(table, self._link.window)
            if register and register[0] < count:
                offset += register[0] * size
                request = _READ + bytes((table,))
                if formats.partial_reads:
                    request = _READ_PART + bytes((table, 0, offset >> 8, offset & 0xFF, 0, size))
                steps.append((packet(request), table, 0 if formats.partial_reads else offset))
                self._places += bytes((place,))
            elif register and table == 23:
                raise ValueError("there is no such summation")
        self._run(steps, 0)

    def _take_register(self, size: int) -> None:
        values, channel, formats = self._values, self.channels[0], self._formats
        place = self._places[self._step - 1]
        _, times, per = self._registers[place]
        whole = size >= SIZES[formats.first]
        values[place] = formats.number(self._link.window, times, per) if whole else None
        if self._step < len(self._steps):
            return
        self._run(self._steps, _CYCLE_MS)
        mw = values[_IMPORT_MW]
        mw = None if mw is None else mw - (values[_EXPORT_MW] or 0)
        channel.measure(values[_MV], values[_UA], mw, values[_MHZ])
        channel.identity = self._identity
        channel.count(values[_IMPORT], values[_EXPORT])
