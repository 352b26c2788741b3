"""What a format cannot hold: found from its declaration and by its writer, and then warned of."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ...model import NAESB_EUI_VERSION, DateTimeInterval, Readings, Tags
from ...model.fields import given
from .notes import Warn, printable

# The columns of a series, as warnings and the conformance statement name them.
READING_LABELS = tuple(
    f"Reading.{name}"
    for name in ("interval", "value", "cost", "quality", "tou", "consumptionTier", "cpp")
)
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def holding(**classes: str) -> frozenset[str]:
    """The labels that a format holds, from each class's attribute names."""
    return frozenset(f"{cls}.{name}" for cls, names in classes.items() for name in names.split())


class Losses:
    def __init__(self, title: str = "") -> None:
        self._title = title
        self._dropped: Counter[str] = Counter()
        self._changed: Counter[str] = Counter()
        self._remarks: dict[str, None] = {}

    def drop(self, label: str, count: int = 1) -> None:
        if count:
            self._dropped[label] += int(count)

    def change(self, label: str, how: str, count: int = 1) -> None:
        if count:
            self._changed[f"{label} is {how}"] += int(count)

    def remark(self, sentence: str) -> None:
        self._remarks[printable(sentence)] = None

    def check(self, node: object, holds: frozenset[str]) -> None:
        """Count whatever in the tree under `node` is not in `holds`."""
        for declared, value in given(node):
            if declared.label not in holds:
                self.drop(declared.label, value not in (NAESB_EUI_VERSION, ""))
            elif isinstance(declared.kind, type) and declared.kind is not DateTimeInterval:
                self.check(value, holds)

    def check_readings(self, chunk: Readings, holds: frozenset[str]) -> None:
        if chunk.cost and "Reading.cost" not in holds:
            self.drop("Reading.cost", int(chunk.cost.present.sum()))
        for tags, count in tag_counts(chunk).items():
            values = (tags.qualities or None, tags.tou, tags.tier, tags.cpp)
            for label, value in zip(READING_LABELS[3:], values, strict=True):
                if value is not None and label not in holds:
                    self.drop(label, count)

    def text(self, label: str, text: str, most: int | None = None, *, strip: bool = True) -> str:
        """`text` as XML can hold it, in at most `most` bytes."""
        kept = _NOT_XML.sub("\ufffd", text)
        if kept != text:
            self.change(label, "rid of control characters")
        if most is not None and len(kept.encode()) > most:
            kept = kept.encode()[:most].decode(errors="ignore")
            self.change(label, f"cut to {most} bytes")
        if strip and kept != kept.strip():
            kept = kept.strip()
            self.change(label, "trimmed")
        return kept

    def report(self, warn: Warn) -> None:
        if self._dropped:
            warn(f"{self._title} cannot hold, and so leaves out: {_listed(self._dropped)}")
        if self._changed:
            warn(f"to fit {self._title}, {_listed(self._changed)}")
        for sentence in self._remarks:
            warn(sentence)


def _listed(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{what} ({count:,})" for what, count in counts.items())


def tag_counts(chunk: Readings) -> Counter[Tags]:
    counts: Counter[Tags] = Counter()
    indexes, sizes = np.unique(chunk.tag, return_counts=True)
    for index, size in zip(indexes.tolist(), sizes.tolist(), strict=True):
        counts[chunk.tags[index]] += size
    return counts


def distinct_ids(wanted: Iterable[str | None]) -> list[str]:
    """Each id if it is the first of its kind; else one made from it, or from its position."""
    wanted = list(wanted)
    reserved = set(wanted)
    taken: dict[str, None] = {}
    for position, given_id in enumerate(wanted, 1):
        made = given_id or str(position)
        while made in taken or (made != given_id and made in reserved):
            made = f"{made}-{position}"
        taken[made] = None
    return list(taken)


@dataclass
class Survey:
    """What a writer must know of a whole series before it writes the first reading."""

    count: int = 0
    start: int = 0
    end: int = 0
    exponent: int = 0  # the largest, up to 0, at which every value is whole
    magnitude: int = -1000  # every value is below 2**47 of 10**magnitude
    shared_starts: int = 0
    durations: Counter[int] = field(default_factory=Counter)

    @classmethod
    def of(cls, readings: Readings) -> "Survey":
        survey = cls()
        last = None
        for chunk in readings.chunks(1 << 16):
            if not survey.count:
                survey.start = survey.end = int(chunk.start[0])
            survey.count += len(chunk)
            survey.end = max(survey.end, int(chunk.end.max()))
            survey.shared_starts += int(
                (np.diff(chunk.start) == 0).sum() + (chunk.start[0] == last)
            )
            last = chunk.start[-1]
            values = chunk.value.reduced()
            survey.exponent = min(survey.exponent, values.exponent)
            if peak := max(int(values.digits.max()), -int(values.digits.min())):
                survey.magnitude = max(survey.magnitude, values.exponent + int48_excess(peak))
            lengths, counts = np.unique(chunk.duration, return_counts=True)
            survey.durations.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        return survey

    @property
    def usual_duration(self) -> int:
        return self.durations.most_common(1)[0][0] if self.durations else 0


def int48_excess(digits: int) -> int:
    """The least power of ten, perhaps negative, to divide `digits` by for it to fit 48 bits."""
    excess = len(str(abs(digits))) - 15
    return excess + int(abs(digits) * 10**15 >= (2**47 - 1) * 10 ** (excess + 15))
