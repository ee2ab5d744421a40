"""Clocks whose time passes only while someone sleeps on them."""

import math
import threading

from drivers.clock import Clock, SystemClock

MAX_CATCH_UP_S = 1.0


class ManualClock:
    """A simulated clock on which sleeping takes no real time."""

    def __init__(self, start: float = 0.0) -> None:
        self._now = start

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        self._now += max(seconds, 0.0)


class PacedClock:
    """A simulated clock that is paced against real time.

    Runs `speed` times as fast as real time, or slower if the machine cannot keep up.

    No time passes between sleeps, so a busy machine never overflows a twin's FIFO.
    """

    def __init__(self, speed: float = 1.0, real: Clock | None = None) -> None:
        if not 0 < speed < math.inf:
            raise ValueError(f"the speed must be a number above 0, not {speed}")
        self._speed = speed
        self._real = real or SystemClock()
        self._now = 0.0
        self._real_origin = self._real.monotonic()
        self._lock = threading.Lock()

    def monotonic(self) -> float:
        return self._now

    def sleep(self, seconds: float) -> None:
        with self._lock:
            target = self._now + max(seconds, 0.0)
            early = self._real_origin + target / self._speed - self._real.monotonic()
            # After a long stall, carry on at the set pace instead of racing.
            self._real_origin += max(-early - MAX_CATCH_UP_S, 0.0)
        if early > 0:
            self._real.sleep(early)
        with self._lock:
            self._now = max(self._now, target)
