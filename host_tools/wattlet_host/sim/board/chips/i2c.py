"""The chips on an I2C bus."""

from .base import Chip, field

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .base import Spec


class ADE7953(Chip):
    resolution_j = 3600 / 23685
    wraps = resets = True

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.reset()
        self.first = (1 << 23) - 50_000

    def reset(self) -> None:
        super().reset()
        self.first = 0
        self.written = {0x004: b"\x40"}
        self._unlocked = False

    def write(self, register: int, data: bytes, addrsize: int) -> None:
        assert addrsize == 16 and len(data) == (register >> 8) + 1
        if register != 0x120 or self._unlocked:
            self.written[register] = bytes(data)
        self._unlocked = (register, bytes(data)) == (0x0FE, b"\xad")

    def read(self, register: int, size: int, addrsize: int) -> bytes:
        assert addrsize == 16 and size == (register >> 8) + 1
        index = register & 1
        if register in (0x21E, 0x21F):
            assert self.written[0x120] == b"\x00\x30" or self.written[0x004] == b"\x40"
            value: float = self.first + self.counts(self.net_uj[index])
            if self.written[0x004][0] & 0x40:
                self.net_uj[index] = 0
        elif register in (0x212, 0x213):
            value = self.watts[index] * self.error * 154
        elif register in (0x21A, 0x21B):
            value = self.amps(index) * 100_000
        elif register in (0x21C, 0x10E):
            value = self.volts * 26_000 if register == 0x21C else 223_750 / self.hertz - 1
        else:
            return self.written[register]
        return field(value, size)


class INA(Chip):
    resets = True
    counts_unheard = False

    def __init__(self, spec: "Spec") -> None:
        super().__init__(spec)
        self.volts = 24.0
        self.reset()

    def reset(self) -> None:
        self.config = b"\x39\x9f" if self.spec["chip"] == "ina219" else b"\x41\x27"

    def write(self, register: int, data: bytes, addrsize: int) -> None:
        assert (register, addrsize) == (0, 8)
        self.config = bytes(data)

    def read(self, register: int, size: int, addrsize: int) -> bytes:
        assert (size, addrsize) == (2, 8)
        ina219 = self.spec["chip"] == "ina219"
        if register == 1:
            shunt = self.watts[0] * self.error / self.volts * self.spec["shunt_ohm"]
            most = 32_000 if ina219 else 32_767
            return field(max(-most, min(most, round(shunt / (1e-5 if ina219 else 2.5e-6)))), 2)
        if register == 2:
            return field(round(self.volts / 0.004) << 3 | 2 if ina219 else self.volts * 800, 2)
        return self.config
