"""The thread that drains the sensors into the detectors. Nothing on it may block."""

import logging
import math
import threading
from collections.abc import Callable
from typing import Any

from drivers.motion.reader import SensorReader
from drivers.motion.search import Claims
from drivers.motion.sensor import Batch, SensorStatus
from edge.config import Settings
from edge.wearable.hardware import Hardware
from edge.wearable.sensing.detection import Detection, Report, StatusChanged
from edge.wearable.sensing.feeds import FeedSource, OneSensor
from edge.wearable.sensing.stillness import Stillness, mean_acceleration

log = logging.getLogger(__name__)

# The impact itself may have pulled the sensor's wire out.
DECIDE_AFTER_SILENCE_S = 2.0
# A chip takes about 0.2 s to start. A missing one must not hold up the Help button for long.
HEAD_START_S = 0.4


def _measurement(status: SensorStatus, batch: Batch | None) -> dict[str, Any]:
    return {
        "state": status.state,
        "chip": status.chip,
        "cause": status.cause,
        "rate_hz": status.rate_hz and round(status.rate_hz, 2),
        "set_rate_hz": batch.rate_hz if batch else None,
        "gravity_g": round(math.hypot(*mean_acceleration(batch)), 2) if batch else None,
        "faults": dict(status.faults),
    }


class Sensing:
    """`report` and the `taps`, which get the trunk's raw batches, are called on its thread."""

    def __init__(
        self, settings: Settings, hardware: Hardware, report: Callable[[Report], None]
    ) -> None:
        self.rounds = 0
        """Grows for as long as the thread runs, with or without a sensor."""
        self.stillness = Stillness()
        self.taps: list[Callable[[Batch], None]] = [self.stillness.add]
        self.detection = Detection(settings, report)
        self._clock = hardware.sensor_clock
        self._source = self._open(settings, hardware)
        self._report = report
        self._heard_at = self._clock.monotonic()
        self._states = dict.fromkeys(self._source.readers, "starting")
        self._stopping = threading.Event()
        self._under_way = threading.Event()
        self._thread = threading.Thread(target=self._run, name="sensing", daemon=True)

    def _open(self, settings: Settings, hardware: Hardware) -> FeedSource:
        claims = Claims()
        readers = {
            name: SensorReader(sensor.request(), hardware.buses, self._clock, claims)
            for name, sensor in settings.sensors.items()
        }
        if settings.thigh is None:
            return OneSensor(readers["sensor"], settings.sensor.up, self._tap)
        from edge.wearable.sensing.pairing import SensorPair

        return SensorPair(readers, settings.sensor, settings.thigh, self._clock, self._tap)

    @property
    def status(self) -> SensorStatus:
        """The trunk sensor's."""
        return self._source.readers["sensor"].status

    @property
    def statuses(self) -> dict[str, SensorStatus]:
        return {name: reader.status for name, reader in self._source.readers.items()}

    def measurements(self) -> dict[str, dict[str, Any]]:
        """How each sensor is doing, as JSON."""
        return {
            name: _measurement(status, self._source.latest.get(name))
            for name, status in self.statuses.items()
        }

    def start(self) -> None:
        """Waits briefly for the first samples, which a busy caller would hold up with the GIL."""
        self._thread.start()
        self._under_way.wait(HEAD_START_S)

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(3)

    def _tap(self, batch: Batch) -> None:
        for tap in self.taps:
            tap(batch)

    def _run(self) -> None:
        readers = self._source.readers.values()
        while not self._stopping.is_set():
            try:
                self._poll()
                self._clock.sleep(min(reader.wait_s for reader in readers))
                self.rounds += 1
            except Exception:
                # With `rounds` standing still, the watchdog restarts us if this keeps up.
                log.exception("internal error while sensing")
                self.detection.start_afresh("an internal error; see the log")
                self._stopping.wait(1)  # not on the clock, which may be what failed
        self.detection.decide_pending()
        for reader in readers:
            reader.close()

    def _poll(self) -> None:
        feeds = self._source.poll()
        for feed in feeds:
            self.detection.take(feed)
        now = self._clock.monotonic()
        if feeds:
            self._heard_at = now
        elif now - self._heard_at > DECIDE_AFTER_SILENCE_S:
            self.detection.decide_pending()
        # Rows from a lone sensor show that it is well, which spares asking.
        if not feeds or self._states != {"sensor": "ok"}:
            states = {name: str(status.state) for name, status in self.statuses.items()}
            if states != self._states:
                self._states = states
                self._under_way.set()
                self._report(StatusChanged())
