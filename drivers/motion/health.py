"""A sensor's record of faults and deliveries, and the state that follows from it."""

from types import MappingProxyType
from typing import Literal

from drivers.errors import FaultKind, SensorFaultError
from drivers.motion.sensor import Batch, SensorStatus

DEAD_AFTER_S = 4.0
STEADY_AFTER_S = 1.0
"""After a fault, samples must flow this long, so that a chip that keeps failing is never ok."""


class SensorHealth:
    """Counts a sensor's faults and lost samples, and derives its state.

    It has no lock: the caller keeps `status` from running during a report.
    """

    def __init__(self, now: float) -> None:
        self.chip: str | None = None
        self.setbacks = 0
        """Faults since the sensor was last ok."""
        self._state: Literal["starting", "ok", "recovering"] = "starting"
        self._cause: str | None = None
        self._ok_at = now
        self._flowing_since: float | None = None
        self._rate_hz: float | None = None
        self._lost = 0
        self._faults: dict[str, int] = {}
        self._counted: set[FaultKind] = set()

    def count(self, kind: FaultKind) -> None:
        """Retries that fail in the same way, with no sample between them, count once."""
        if kind not in self._counted:
            self._counted.add(kind)
            self._faults[kind] = self._faults.get(kind, 0) + 1

    def failed(self, fault: SensorFaultError) -> None:
        self.count(fault.kind)
        self.setbacks += 1
        self._cause = str(fault)
        self._flowing_since = None
        if self._state == "ok":
            self._state = "recovering"

    def delivered(self, batch: Batch, now: float) -> None:
        self._counted.clear()
        self._lost += batch.lost
        self._rate_hz = 1 / batch.period
        if self._flowing_since is None:
            self._flowing_since = now
        if not self.setbacks or now - self._flowing_since >= STEADY_AFTER_S:
            self._state, self._cause, self._ok_at, self.setbacks = "ok", None, now, 0

    def status(self, now: float) -> SensorStatus:
        dead = now - self._ok_at > DEAD_AFTER_S
        unread = "no samples are being read: the program or the bus may be stuck" if dead else None
        return SensorStatus(
            state="dead" if dead else self._state,
            chip=self.chip,
            cause=self._cause or unread,
            rate_hz=None if dead else self._rate_hz,
            lost_samples=self._lost,
            faults=MappingProxyType(dict(self._faults)),
        )
