"""A token bucket, to limit a rate."""


class Bucket:
    """Fills at `rate` tokens a second, up to `burst`. Spending may run it into debt."""

    __slots__ = ("_at", "_burst", "_rate", "_tokens")

    def __init__(self, rate: float, burst: float) -> None:
        self._rate = rate
        self._burst = self._tokens = burst
        self._at = 0.0

    def spend(self, tokens: float) -> None:
        self._tokens -= tokens

    def owed(self, now: float) -> float:
        """The seconds until it is out of debt: 0 if it is not in debt."""
        if now > self._at:
            self._tokens = min(self._burst, self._tokens + (now - self._at) * self._rate)
        self._at = now
        return 0 if self._tokens >= 0 else -self._tokens / self._rate
