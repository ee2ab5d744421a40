"""Finds, starts, watches and restarts one sensor.

    with closing(SensorReader(SensorRequest(), LinuxBuses(), clock)) as reader:
        while True:
            if batch := reader.poll():
                use(batch)
            clock.sleep(reader.wait_s)

`poll` never sleeps, so one thread can serve several readers: poll them all, then sleep for the
shortest wait. A poll that comes early does no harm.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import suppress

from drivers.backoff import Backoff
from drivers.buses import Buses
from drivers.clock import Clock
from drivers.errors import SensorError, SensorFaultError, SensorSettingError
from drivers.motion.health import SensorHealth
from drivers.motion.search import Claims, Search
from drivers.motion.sensor import Batch, SensorRequest, SensorStatus
from drivers.motion.stream import SampleStream
from drivers.ports import Place

IMMEDIATE_RETRIES = 2
BACKOFF = Backoff(0.0625, 1.0)
CURED_BY_CLEARING = ("absent", "bus", "garbled", "misaligned", "overflow", "timing")
MAX_CLEARINGS = 3


class SensorReader:
    """Reads batches from one motion sensor, and restarts it after a fault.

    `status` may be read from any thread; the rest belongs to one.

    Give readers that run together the same `claims`, and make them all before polling any.
    Raises SensorSettingError for a request that no chip could meet.
    """

    def __init__(
        self, request: SensorRequest, buses: Buses, clock: Clock, claims: Claims | None = None
    ) -> None:
        self._search = Search(request, buses, clock, claims or Claims())
        self._clock = clock
        self._due = clock.monotonic()
        self._health = SensorHealth(self._due)
        self._health_lock = threading.Lock()
        self._stream: SampleStream | None = None
        self._preparation: Iterator[float] | None = self._start()
        self._closed = False

    @property
    def status(self) -> SensorStatus:
        with self._health_lock:
            return self._health.status(self._clock.monotonic())

    @property
    def place(self) -> Place | None:
        """Where the sensor was found."""
        return self._stream.chip.place if self._stream else None

    @property
    def wait_s(self) -> float:
        """How long to sleep from now; time spent since the poll is already taken off."""
        return max(self._due - self._clock.monotonic(), 0.0)

    def poll(self) -> Batch | None:
        """The samples since the last batch, if there are any. A fault shows only in `status`."""
        if self._closed:
            raise SensorError("the sensor reader is closed")
        try:
            return self._read() if self._prepared() else None
        except SensorSettingError as refusal:  # the chip was swapped for a lesser clone
            self._recover(SensorFaultError("settings", str(refusal)))
        except SensorFaultError as fault:
            self._recover(fault)
        return None

    def close(self) -> None:
        """Put the chip to sleep, if it answers, and let go of the bus."""
        if self._stream and not self._closed:
            with suppress(SensorError):
                self._stream.chip.identify()
                self._stream.chip.stop()
        self._closed = True
        self._search.close()

    def _prepared(self) -> bool:
        """Take the next step of starting or recovering, if one is due."""
        if self._preparation is None:
            return True
        if self._clock.monotonic() < self._due - 1e-6:
            return False
        pause = next(self._preparation, None)
        if pause is None:
            self._preparation = None
            return True
        self._due = self._clock.monotonic() + pause
        return False

    def _start(self) -> Iterator[float]:
        chip = self._search.find()
        self._stream = self._stream or SampleStream(chip)
        self._health.chip = chip.name
        yield from chip.start()
        chip.verify(just_written=True)
        self._stream.restart(self._clock.monotonic())

    def _resume(self, stream: SampleStream) -> Iterator[float]:
        stream.chip.verify()
        stream.restart(self._clock.monotonic())
        yield from ()

    def _read(self) -> Batch | None:
        stream = self._stream
        assert stream
        batch = stream.read()
        self._due = stream.next_read
        with self._health_lock:
            if stream.realigned:
                self._health.count("misaligned")
            if batch:
                self._health.delivered(batch, self._clock.monotonic())
        if stream.validator.needs_proof:
            self._preparation, self._due = self._start(), self._clock.monotonic()
        return batch

    def _recover(self, fault: SensorFaultError) -> None:
        setbacks = self._health.setbacks
        with self._health_lock:
            self._health.failed(fault)
        stream, was_running = self._stream, self._preparation is None
        if stream and was_running and fault.kind in CURED_BY_CLEARING and setbacks < MAX_CLEARINGS:
            self._preparation = self._resume(stream)
        else:
            if stream:
                stream.chip.port.close()
            self._preparation = self._start()
        pause = 0 if setbacks < IMMEDIATE_RETRIES else BACKOFF.pause(setbacks - IMMEDIATE_RETRIES)
        self._due = self._clock.monotonic() + pause
