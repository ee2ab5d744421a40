"""Rate limiting."""


class TokenBucket:
    """A rate limiter that starts with `burst` tokens, and earns one back every `every_s`."""

    __slots__ = ("_at", "_burst", "_every_s", "_left")

    def __init__(self, burst: float, every_s: float) -> None:
        self._burst = self._left = burst
        self._every_s = every_s
        self._at = float("-inf")

    def spend(self, now: float, cost: float = 1, *, keep: float = 0) -> bool:
        """Take `cost` tokens, if it has them. `keep` is the share of the burst to leave alone."""
        self._left = min(self._burst, self._left + (now - self._at) / self._every_s)
        self._at = now
        if self._left - cost < keep * self._burst:
            return False
        self._left -= cost
        return True
