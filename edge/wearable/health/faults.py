"""What is wrong right now, and the `health` message, which is also the heartbeat."""

import logging
from collections.abc import Callable
from typing import Any

from edge import __version__
from edge.protocol.topics import HealthReport
from edge.runtime.loop import Loop, Timer
from edge.wearable.mqtt.link import MqttLink

log = logging.getLogger(__name__)

MIN_INTERVAL_S = 1.0


class Health:
    """The present faults, by part. Publishes them as they change, and at each heartbeat."""

    def __init__(self, loop: Loop, link: MqttLink, heartbeat_s: float) -> None:
        self.faults: dict[str, str] = {}
        self.on_fault: list[Callable[[str, str | None], None]] = []
        self.sources: list[Callable[[], dict[str, Any]]] = []
        """Each gives its own fields of the report, and may report faults as it does."""
        self._clock = loop.clock
        self._link = link
        self._heartbeat_s = heartbeat_s
        self._started = self._clock.monotonic()
        self._published = float("-inf")
        self._timer = Timer(loop, self.publish)
        self._timer.after(0)

    def report(self, part: str, cause: str | None) -> None:
        """Say what is wrong with a part, or with None that nothing is."""
        if self.faults.get(part) == cause:
            return
        if cause:
            self.faults[part] = cause
            log.warning("fault in %s: %s", part, cause)
        else:
            del self.faults[part]
            log.info("%s works again", part)
        for listener in self.on_fault:
            listener(part, cause)
        self.changed()

    def changed(self) -> None:
        if self._timer.due is not None:
            soonest = max(self._clock.monotonic(), self._published + MIN_INTERVAL_S)
            self._timer.at(min(self._timer.due, soonest))

    def publish(self, stopped: str | None = None) -> None:
        """`stopped` gives the reason for a clean stop, by which a hub tells it from a loss."""
        self._timer.cancel()
        try:
            parts = {key: value for source in self.sources for key, value in source().items()}
        finally:
            self._published = self._clock.monotonic()
            self._timer.after(self._heartbeat_s)
        report = HealthReport(
            time=self._clock.wall(),
            ok=not self.faults,
            faults=self.faults,
            stopped=stopped,
            version=__version__,
            uptime_s=round(self._published - self._started),
            heartbeat_s=self._heartbeat_s,
            **parts,
        )
        self._link.retain(report)
