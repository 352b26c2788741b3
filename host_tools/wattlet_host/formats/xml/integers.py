"""Readings in the integers of ESPI and IEEE 2030.5: 48 bits, and a power of ten for a series."""

import numpy as np

from ...model import Decimals, Readings
from ..common.losses import Losses, Survey

INT48 = 2**47
MAX_DURATION = 2**32 - 1


def fit_multiplier(survey: Survey, multiplier: int, lowest: int, highest: int) -> int:
    """The multiplier, nearest to the series' own, at which its values are whole and fit."""
    wanted = multiplier + max(survey.exponent, survey.magnitude)
    return min(max(wanted, lowest), highest)


def whole_texts(column: Decimals, exponent: int, label: str, losses: Losses) -> list[str]:
    """Each number as a count of `10**exponent`; "" where it is missing or too large."""
    digits = column.at(exponent)
    too_large = (digits >= INT48) | (digits < -INT48)
    losses.drop(label, int(too_large.sum()))
    if exponent > column.exponent:
        exact = Decimals(digits, exponent).at(column.exponent) == column.digits
        losses.change(label, "rounded", int((~exact).sum()))
    return Decimals(digits, 0, too_large | ~column.present).texts()


def durations(chunk: Readings, losses: Losses) -> list[int]:
    losses.change(
        "Reading.interval", "cut to 136 years", int((chunk.duration > MAX_DURATION).sum())
    )
    lengths: list[int] = np.minimum(chunk.duration, MAX_DURATION).tolist()
    return lengths
