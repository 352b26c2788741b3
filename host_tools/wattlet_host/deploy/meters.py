"""The keys of a board file's `[[meter]]`, for each chip."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Literal, Self

from pydantic import ValidationInfo, model_validator

from ..tomlfile import MistakeError, suggest
from .keys import Number, Part, Port, Pull, Values, index, key, number, on_linux, pin, whole

# Parts that speak another's protocol, and other spellings.
_ALIASES = {
    "c1218": "c1219",
    "cse7759": "hlw8012",
    "cse7759b": "cse7766",
    "dsmrp1": "dsmr",
    "hjl01": "bl0937",
    "hlw8032": "cse7766",
    "osgp": "c1219",
    "p1": "dsmr",
    "pzem": "pzem004t",
    "pzem004tv3": "pzem004t",
    "pzem014": "pzem004t",
    "pzem016": "pzem004t",
    "s0": "pulse",
    "sdm": "sdm120",
    "sdm220": "sdm120",
    "sdm230": "sdm120",
}
Parity = Literal["none", "even", "odd"]


class Meter(Part):
    name: str = key("1 to 32 of A-Z a-z 0-9 - _", "main", pattern=r"^[A-Za-z0-9_-]{1,32}$")
    chip: str
    rated_w: int | None = whole(1, 200_000)

    @classmethod
    def for_device(cls, meter: Values) -> Values:
        """What its driver is given, from the checked table."""
        meter = dict(meter)
        meter["rated"] = meter.pop("rated_w", None) or meter.pop("rated_m3h", None)
        if "power_gain" not in meter and meter.keys() & {"voltage_gain", "current_gain"}:
            meter["power_gain"] = meter.get("voltage_gain", 1) * meter.get("current_gain", 1)
        return meter


class _Gains(Meter):
    voltage_gain: Number | None = number(0.25, 4, None)
    current_gain: Number | None = number(0.25, 4, None)
    power_gain: Number | None = number(0.25, 4, None)


class _Mains(Meter):
    voltage_after_relay: int | None = index(None)


class _Signed(Meter):
    export: bool = False
    invert: bool = False


class _AnyCommodity(Meter):
    input: Literal["electricity", "gas", "water"] = "electricity"
    rated_w: int | None = whole(1, 200_000, None)
    rated_m3h: int | None = whole(1, 1000, None)

    @model_validator(mode="after")
    def _check_rating(self) -> Self:
        volume = self.input != "electricity"
        if (self.rated_m3h is not None, self.rated_w is None) != (volume, volume):
            rating = "rated_m3h" if volume else "rated_w"
            raise MistakeError(f"is the rating of a meter of {self.input}", rating)
        return self


class _Uart(Meter):
    uart: Port = key("a UART's number")
    rx: Port | None = pin("input", None)
    tx: Port | None = pin("output", None)
    baud: int = whole(1200, 115_200, 9600)
    bits: Literal[7, 8] = 8
    parity: Parity = "none"
    invert_rx: bool = False

    @model_validator(mode="after")
    def _check_pins(self, info: ValidationInfo) -> Self:
        for name in ("rx", "tx", "invert_rx"):
            if on_linux(info) and name in self.model_fields_set:
                raise MistakeError("is not a setting on Linux, where uart names the port", name)
            if not on_linux(info) and getattr(self, name) is None:
                raise self.missing(name, info)
        return self


class _I2c(Meter):
    sda: Port = pin("output")
    scl: Port = pin("output")


class Ade7953(_I2c, _Signed, _Gains, _Mains):
    address: int = whole(0x38, 0x38, 0x38)
    input: Literal["a", "b"] = "a"


class Bl0942(_Uart, _Signed, _Gains, _Mains):
    baud: int = whole(1200, 115_200, 4800)
    address: int = whole(0, 3, 0)


class C1219(_Uart):
    """OSGP's registers, unless `import_index` is given: then only those that are named."""

    secrets = ("password", "password_hex")

    baud: Literal[9600] = 9600
    export: bool | None = None
    user_id: int = whole(0, 65_535, 2)
    user: str = key("up to 10 ASCII characters", "wattlet", pattern=r"^[ -~]{1,10}$")
    password: str | None = key("up to 20 ASCII characters", None, pattern=r"^[ -~]{1,20}$")
    password_hex: str | None = key(
        "up to 20 bytes in hex", None, pattern=r"^([0-9A-Fa-f]{2}){1,20}$"
    )
    attempt: int = whole(1, 1000, 1)
    import_index: int | None = whole(0, 254, None)
    export_index: int | None = whole(0, 254, None)
    wh_per_count: Number = number(0.000001, 100_000, 1)
    power_index: int | None = whole(0, 254, None)
    w_per_count: Number = number(0.000001, 100_000, 1)

    @model_validator(mode="after")
    def _check_registers(self) -> Self:
        if self.password and self.password_hex:
            raise MistakeError("and password are both given; keep one", "password_hex")
        if self.import_index is None and (self.export_index, self.power_index) != (None, None):
            raise MistakeError("is missing; give it with the other indexes", "import_index")
        if self.export and self.import_index is not None and self.export_index is None:
            raise MistakeError("is missing; export needs it", "export_index")
        return self

    @classmethod
    def for_device(cls, meter: Values) -> Values:
        meter = super().for_device(meter)
        if password := meter.pop("password", "").encode().hex() or meter.get("password_hex"):
            meter["password_hex"] = password.ljust(40, "0")
        indexes = [meter.pop(f"{name}_index", None) for name in ("import", "export", "power")]
        indexes = [0, 1, 0, 1, 7, 4, 11] if indexes[0] is None else indexes + [None] * 4
        if not meter.setdefault("export", indexes[1] is not None):
            indexes[1] = None
        wh, watts = (Fraction(str(meter.pop(f"{unit}_per_count"))) for unit in ("wh", "w"))
        # As drivers/c1219.py lists them: Wh each way, mW each way, mV, microamps and mHz.
        scales: tuple[Fraction | int, ...] = (wh, wh, watts * 1000, watts * 1000, 1, 1000, 1)
        meter["registers"] = [
            None if at is None else [at, *scale.as_integer_ratio()]
            for at, scale in zip(indexes, scales, strict=True)
        ]
        return meter


class Cse7766(_Uart, _Gains, _Mains):
    baud: int = whole(1200, 115_200, 4800)
    parity: Parity = "even"


class Dsmr(_AnyCommodity, _Uart):
    baud: int = whole(1200, 115_200, 115_200)
    invert_rx: bool = True
    export: bool = True
    crc: Literal["dsmr", "x25", "none"] = "dsmr"

    @classmethod
    def for_device(cls, meter: Values) -> Values:
        meter = super().for_device(meter)
        if meter["input"] != "electricity":
            del meter["export"]
        return meter


class Hlw8012(_Gains):
    cf: Port = pin("input")
    cf1: Port = pin("input")
    sel: Port = pin("output")
    sel_voltage: Literal["high", "low"]
    shunt_ohm: Number = number(0.0002, 0.1, 0.001)
    divider: Number = number(500, 10_000)


class Ina2xx(_I2c, _Signed, _Gains):
    address: int = whole(0x40, 0x4F, 0x40)
    shunt_ohm: Number = number(0.0001, 10)
    export: bool = True


class Pulse(_AnyCommodity):
    pull: Pull = "up"
    active_low: bool = True
    pulses_per_unit: Number = number(0.1, 100_000)
    least_ms: int = whole(0, 1000, 10)
    pin: Port = pin("input")


class Pzem004t(_Uart, _Mains):
    address: int = whole(1, 248, 1)


class Runtime(Meter):
    rated_w: int | None = whole(1, 200_000, None)  # a deploy asks for it
    relay: int = index(0)


class Sdm630(_Uart, _Signed, _Mains):
    address: int = whole(1, 248, 1)
    export: bool = True


class Sdm120(Sdm630):
    baud: int = whole(1200, 115_200, 2400)


CHIPS: dict[str, type[Meter]] = {
    "ade7953": Ade7953,
    "bl0937": Hlw8012,
    "bl0942": Bl0942,
    "c1219": C1219,
    "cse7766": Cse7766,
    "dsmr": Dsmr,
    "hlw8012": Hlw8012,
    "ina219": Ina2xx,
    "ina226": Ina2xx,
    "pulse": Pulse,
    "pzem004t": Pzem004t,
    "runtime": Runtime,
    "sdm120": Sdm120,
    "sdm630": Sdm630,
}


def chip_name(text: str, among: Iterable[str] = CHIPS) -> str:
    """The driver's name for a chip, however its own is spelt. ValueError if there is none."""
    plain = "".join(filter(str.isalnum, text.lower()))
    name = _ALIASES.get(plain, plain)
    if name not in among:
        raise ValueError(f"{text[:60]!r} is not a known chip; {suggest(plain, among)}")
    return name
