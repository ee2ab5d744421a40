"""Exponential back-off."""

from typing import NamedTuple

# Any pause has reached its ceiling long before this, and a larger power could overflow.
_HIGHEST_POWER = 64


class Backoff(NamedTuple):
    """Pauses that start at `first_s` and grow by `factor`, up to `longest_s`."""

    first_s: float
    longest_s: float
    factor: float = 2

    def pause(self, failures: int) -> float:
        """The pause that follows this many earlier failures: `first_s` after none."""
        return min(self.first_s * self.factor ** min(failures, _HIGHEST_POWER), self.longest_s)
