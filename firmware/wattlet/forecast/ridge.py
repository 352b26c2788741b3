"""Ridge regression that learns a sample at a time, in fixed room."""

from ..compat import const, transient

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    Floats = memoryview[float]

transient(__name__)


def add(fit: "Floats", xs: "Sequence[float]", y: float, weight: float, keep: float) -> None:
    """Take a sample, and `keep` that share of the earlier ones.

    For n inputs a fit is n weights, then for each input its sums of products: with the inputs
    up to itself, and with the target.
    """
    at = len(xs)
    for i in range(at):
        x = xs[i] * weight
        for j in range(i + 1):
            fit[at] = fit[at] * keep + x * xs[j]
            at += 1
        fit[at] = fit[at] * keep + x * y
        at += 1


def sweep(fit: "Floats", size: int, penalty: float, prior: "Sequence[float]" = ()) -> None:
    """Move each weight to its best, given the others. With a `prior`, none goes below zero."""
    for i in range(size):
        row = size + i * (i + 3) // 2
        pull = fit[row + i + 1] + (penalty * prior[i] if prior else 0)
        for j in range(size):
            if j != i:
                pull -= fit[j] * fit[row + j if j < i else size + j * (j + 3) // 2 + i]
        fit[i] = 0 if prior and pull < 0 else pull / (fit[row + i] + penalty)
