"""Reports on the sensors, the store and the program itself in `health`."""

from pathlib import Path
from typing import Any

from edge.runtime.loop import Loop, Timer
from edge.runtime.store import Store
from edge.wearable.health.faults import Health
from edge.wearable.sensing.thread import Sensing

# How long a fault that is over in a moment stays on show.
PASSING_FAULT_S = 3600


class SelfCheck:
    """Turns the state of the sensors, the store and the loop into faults."""

    def __init__(self, loop: Loop, health: Health, sensing: Sensing, store: Store) -> None:
        self._health = health
        self._sensing = sensing
        self._store = store
        self._kept_aside: Path | None = None
        self._damage_shown = Timer(loop, lambda: health.report("state file", None))
        self._error_shown = Timer(loop, lambda: health.report("software", None))
        loop.on_error = self._internal_error
        health.sources.append(self._sensors)

    def update(self) -> None:
        report = self._health.report
        for name, status in self._sensing.statuses.items():
            report(name, status.cause if status.state == "dead" else None)
        report("detection", self._sensing.detection.problem)
        report("store", self._store.problem)
        if self._store.kept_aside != self._kept_aside:
            self._kept_aside = self._store.kept_aside
            self._damage_shown.after(PASSING_FAULT_S)
            report("state file", f"it was damaged, and is kept as {self._kept_aside}")
        self._health.changed()

    def _internal_error(self, error: Exception) -> None:
        self._error_shown.after(PASSING_FAULT_S)
        self._health.report("software", f"an internal error ({type(error).__name__}); see the log")

    def _sensors(self) -> dict[str, Any]:
        self.update()
        lost = sum(status.lost_samples for status in self._sensing.statuses.values())
        return {"lost_samples": lost, **self._sensing.measurements()}
