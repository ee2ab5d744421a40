"""The time source that drivers are given."""

import time
from typing import Protocol


class Clock(Protocol):
    """A monotonic clock that can be slept on."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary start; never jumps."""

    def sleep(self, seconds: float) -> None: ...


class SystemClock:
    """The computer's own monotonic clock."""

    def monotonic(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
