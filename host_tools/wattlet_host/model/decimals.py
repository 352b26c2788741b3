"""Exact decimal numbers, singly and in columns. Nothing here depends on a decimal context."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A number has at most this many digits on each side of the point.
MAX_DIGITS = 60
# Within this, the difference of two numbers still fits in 64 bits.
_SMALL = 2**62
_NUMBER = re.compile(r"\s*([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d{1,4}))?\s*", re.ASCII)


def split(text: str) -> tuple[int, int]:
    """A number's digits and exponent. ValueError if it is no number or is out of range."""
    match = _NUMBER.fullmatch(text) if len(text) < 400 else None
    if not match:
        raise ValueError(f"{text[:40]!r} is not a number")
    sign, integer, fraction, power = match.groups()
    fraction = fraction.rstrip("0")
    digits = int(integer + fraction or 0)
    exponent = (int(power) if power else 0) - len(fraction) if digits else 0
    if exponent < -MAX_DIGITS or len(integer) + len(fraction) + exponent > MAX_DIGITS:
        raise ValueError(f"{text[:40]!r} has over {MAX_DIGITS} digits on one side of the point")
    return -digits if sign == "-" else digits, exponent


def join(digits: int, exponent: int) -> Decimal:
    return Decimal(plain(digits, exponent))


def plain(digits: int, exponent: int) -> str:
    """The number in full, with no exponent and no trailing zeros after a point."""
    if exponent >= 0:
        return str(digits * 10**exponent)
    text = str(abs(digits)).zfill(1 - exponent)
    text = f"{text[:exponent]}.{text[exponent:]}".rstrip("0").removesuffix(".")
    return "-" + text if digits < 0 else text


def parse(text: str, shift: int = 0) -> Decimal:
    """The number times ten to the `shift`."""
    digits, exponent = split(text)
    return join(*split(plain(digits, exponent + shift)))


def whole(text: str) -> int:
    """An integer of 64 bits, which may be spelled as 900.0 or 9e2."""
    digits, exponent = split(text)
    if exponent < 0 or not -(2**63) <= (number := int(digits * 10**exponent)) < 2**63:
        raise ValueError(f"{text[:40]!r} is not a whole number, or is too large")
    return number


def to_text(number: Decimal | int, shift: int = 0) -> str:
    """`number` times ten to the `shift`, as `plain` writes it."""
    digits, exponent = split(str(number))
    return plain(digits, exponent + shift)


def parse_integers(texts: Sequence[Any]) -> NDArray[np.int64] | None:
    """A column that is all plain integers of moderate size, quickly; else None."""
    if not all(texts):
        return None
    joined = " " + " ".join(texts)
    data = joined.encode(errors="replace")
    if data.count(b" ") != len(texts) or data.replace(b" -", b" ").translate(None, b" 0123456789"):
        return None
    if b"- " in data + b" ":
        return None
    integers = np.fromstring(joined, np.int64, sep=" ")
    # numpy turns a number that is too large into the largest int64.
    return integers if _peak(integers) < _SMALL else None


def _compact(digits: ArrayLike) -> NDArray[Any]:
    array = digits if isinstance(digits, np.ndarray) else None
    if array is None:
        array = np.asarray(digits)
        if array.dtype.kind != "i":  # numpy would make floats of some large integers
            array = np.array(digits, dtype=object)
    if not array.size:
        return np.zeros(0, np.int64)
    if array.dtype.kind == "f" or isinstance(array.flat[0], float):
        raise TypeError("digits are integers; use Decimals.of for other numbers")
    return array.astype(np.int64 if _peak(array) < _SMALL else object, copy=False)


def _peak(digits: NDArray[Any]) -> int:
    return max(int(digits.max()), -int(digits.min())) if digits.size else 0


@dataclass(frozen=True, eq=False, init=False, slots=True)
class Decimals:
    """A column of `digits * 10**exponent`. Where `missing` is true, the digits are 0.

    `digits` is int64, or Python integers if any is too large for that.
    """

    digits: NDArray[Any]
    exponent: int
    missing: NDArray[np.bool_] | None

    def __init__(self, digits: ArrayLike, exponent: int = 0, missing: ArrayLike | None = None):
        array = _compact(digits)
        mask = None if missing is None or not np.any(missing) else np.asarray(missing, bool)
        if mask is not None:
            array = np.where(mask, 0, array)
        object.__setattr__(self, "digits", array)
        object.__setattr__(self, "exponent", exponent)
        object.__setattr__(self, "missing", mask)

    @classmethod
    def absent(cls, count: int) -> "Decimals":
        return cls(np.zeros(count, np.int64), 0, np.ones(count, bool))

    @classmethod
    def of(cls, numbers: Iterable[Decimal | int | float | str | None]) -> "Decimals":
        """From any numbers; a float counts as its shortest spelling."""
        return cls.parse([None if number is None else str(number) for number in numbers])

    @classmethod
    def parse(cls, texts: Sequence[str | None]) -> "Decimals":
        """From text, where None or "" is missing. ValueError names the first that is no number."""
        if (integers := parse_integers(texts)) is not None:
            return cls(integers)
        known = {text: split(text) for text in dict.fromkeys(texts) if text}
        exponent = min((power for digits, power in known.values() if digits), default=0)
        scaled: dict[str | None, int] = {
            text: digits and digits * 10 ** (power - exponent)
            for text, (digits, power) in known.items()
        }
        return cls([scaled.get(text, 0) for text in texts], exponent, [not t for t in texts])

    @classmethod
    def concatenate(cls, parts: Sequence["Decimals"]) -> "Decimals":
        exponent = min(part.exponent for part in parts)
        masked = any(part.missing is not None for part in parts)
        return cls(
            np.concatenate([part.at(exponent) for part in parts]),
            exponent,
            np.concatenate([~part.present for part in parts]) if masked else None,
        )

    @property
    def present(self) -> NDArray[np.bool_]:
        return np.ones(len(self), bool) if self.missing is None else ~self.missing

    def at(self, exponent: int) -> NDArray[Any]:
        """The numbers as counts of `10**exponent`, rounded half to even if need be."""
        if exponent == self.exponent:
            return self.digits
        factor = 10 ** abs(self.exponent - exponent)
        if exponent < self.exponent:
            fits = (_peak(self.digits) + 1) * factor < _SMALL
            return _compact((self.digits if fits else self.digits.astype(object)) * factor)
        digits = self.digits if factor < _SMALL else self.digits.astype(object)
        floor, twice = digits // factor, digits % factor * 2
        return _compact(floor + ((twice > factor) | ((twice == factor) & (floor % 2 == 1))))

    def shifted(self, places: int) -> "Decimals":
        """Times ten to the `places`."""
        return Decimals(self.digits, self.exponent + places, self.missing) if places else self

    def reduced(self) -> "Decimals":
        """The same numbers with the largest exponent, up to 0, that keeps them whole."""
        digits, exponent = self.digits, self.exponent
        while exponent < 0 and not (digits % 10).any():
            digits, exponent = digits // 10, exponent + 1
        return Decimals(digits, exponent, self.missing)

    def is_within_limits(self) -> bool:
        """Whether every number has at most MAX_DIGITS on each side of the point."""
        peak = _peak(self.digits)
        return (not peak or len(str(peak)) + self.exponent <= MAX_DIGITS) and (
            self.exponent >= -MAX_DIGITS or self.reduced().exponent >= -MAX_DIGITS
        )

    def sum(self) -> Decimal:
        fits = _peak(self.digits) * len(self) < _SMALL
        return join(int(self.digits.sum()) if fits else sum(self.digits.tolist()), self.exponent)

    def texts(self) -> list[str]:
        """Each number as `plain` writes it, or "" where it is missing."""
        if self.exponent >= 0:
            texts = list(map(str, self.at(0).tolist()))
        elif self.exponent >= -15 and _peak(self.digits) < 10**15:
            # Up to 15 digits survive a float, and formatting one is quick.
            pattern = f"%.{-self.exponent}f"
            floats = (self.digits / 10**-self.exponent).tolist()
            texts = [(pattern % x).rstrip("0").removesuffix(".") for x in floats]
        else:
            texts = [plain(digits, self.exponent) for digits in self.digits.tolist()]
        if self.missing is not None:
            for index in np.flatnonzero(self.missing).tolist():
                texts[index] = ""
        return texts

    def tolist(self) -> list[Decimal | None]:
        return [Decimal(text) if text else None for text in self.texts()]

    def floats(self) -> NDArray[np.float64]:
        """The nearest floats, with NaN where a number is missing."""
        scale = 10.0 ** abs(self.exponent)
        floats = self.digits.astype(np.float64)
        floats = floats * scale if self.exponent > 0 else floats / scale
        return np.where(self.present, floats, np.nan)

    def __len__(self) -> int:
        return len(self.digits)

    def __getitem__(self, index: slice | NDArray[Any]) -> "Decimals":
        missing = None if self.missing is None else self.missing[index]
        return Decimals(self.digits[index], self.exponent, missing)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Decimals):
            return NotImplemented
        exponent = min(self.exponent, other.exponent)
        return np.array_equal(self.present, other.present) and np.array_equal(
            self.at(exponent), other.at(exponent)
        )
