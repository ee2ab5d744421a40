"""One run of the wearable, from start to stop."""

import contextlib
import logging
from collections.abc import Iterator
from typing import TYPE_CHECKING

from edge.config import Settings
from edge.runtime.lock import sole_use_of
from edge.runtime.loop import Loop
from edge.wearable.hardware import Hardware
from edge.wearable.sensing.detection import Report
from edge.wearable.sensing.thread import Sensing

if TYPE_CHECKING:
    from edge.wearable.wiring import Wearable

log = logging.getLogger(__name__)


@contextlib.contextmanager
def started(settings: Settings, hardware: Hardware, loop: Loop) -> Iterator["Wearable"]:
    """A service that works for as long as the caller runs the loop."""

    def sensed(report: Report) -> None:
        service.sensed(report)

    with sole_use_of(settings.device.state_dir):
        sensing = Sensing(settings, hardware, loop.posting(sensed))
        sensing.start()
        try:
            from edge.wearable.health.crashes import CrashCounter

            crashes = CrashCounter(loop.clock.monotonic())
            # This takes seconds on a Pi Zero. Whatever is sensed meanwhile waits in the loop.
            from edge.wearable.wiring import Wearable

            service = Wearable(settings, hardware, loop, sensing, crashes)
        except BaseException:
            sensing.stop()
            raise
        kind = "simulated " if hardware.simulated else ""
        log.info("running as the %swearable %s", kind, settings.device.id)
        try:
            yield service
            crashes.end_cleanly()
        finally:
            sensing.stop()
            loop.run_ready()
            service.close()
