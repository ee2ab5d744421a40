"""Samples from this computer's own sensors."""

import contextlib
import os
from collections.abc import Callable, Iterator

import numpy as np

from drivers.motion.chips.adxl355 import Adxl355
from drivers.motion.reader import SensorReader
from drivers.motion.search import Claims
from edge.config import Settings
from edge.config.outputs import PADDING_BITS
from edge.recordings.source import Floats
from edge.recordings.writing.pieces import Form, Piece, Pieces
from edge.runtime.errors import HandrailError
from edge.runtime.lock import sole_use_of
from edge.wearable.hardware import Hardware
from edge.wearable.sensing.feeds import Feed, FeedSource, OneSensor, columns_of
from edge.wearable.sensing.pairing import SensorPair


@contextlib.contextmanager
def without_the_service(settings: Settings) -> Iterator[None]:
    """Hold the service's lock: a second reader would drain its FIFO, and a fall could be missed."""
    folder, stream = settings.device.state_dir, settings.stream
    with contextlib.ExitStack() as stack:
        try:
            os.close(os.open(folder, os.O_RDONLY))
            stack.enter_context(sole_use_of(folder))
        except FileNotFoundError:
            pass  # No service runs, and a folder made now might not be the service's to write.
        except OSError as error:
            raise HandrailError(
                f"cannot tell whether the service is using the sensor: {folder}: {error.strerror}; "
                "record as the service's user, or take its stream with --from"
            ) from None
        except HandrailError as error:
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(stream.host, stream.host)
            address = f"[{host}]:{stream.port}" if ":" in host else f"{host}:{stream.port}"
            first = "" if stream.enabled else "enable [stream] in its settings (ADXL355 only) and "
            raise HandrailError(
                f"the sensor is in use: {error}; stop that, or {first}"
                f"take the service's stream with --from {address}"
            ) from None
        yield


def local_pieces(
    settings: Settings, hardware: Hardware, timeout_s: float, is_over: Callable[[], bool]
) -> Pieces:
    clock, claims = hardware.sensor_clock, Claims()
    readers = {
        name: SensorReader(sensor.request(), hardware.buses, clock, claims)
        for name, sensor in settings.sensors.items()
    }
    source: FeedSource = OneSensor(readers["sensor"], settings.sensor.up, lambda _batch: None)
    if settings.thigh:
        source = SensorPair(readers, settings.sensor, settings.thigh, clock, lambda _batch: None)
    numbering, heard_at = _Numbering(), clock.monotonic()
    try:
        while not is_over():
            for feed in source.poll():
                if piece := numbering.piece(feed, readers["sensor"].status.chip):
                    heard_at = clock.monotonic()
                    yield piece
            if numbering.form is None:
                _check_alive(readers)
            elif clock.monotonic() - heard_at > timeout_s:
                cause = readers["sensor"].status.cause or "it takes them less often than that"
                raise HandrailError(f"no samples from the sensor for {timeout_s:g} s: {cause}")
            clock.sleep(min(reader.wait_s for reader in readers.values()))
    finally:
        for reader in readers.values():
            reader.close()


def _check_alive(readers: dict[str, SensorReader]) -> None:
    for name, reader in readers.items():
        if (status := reader.status).state == "dead":
            raise HandrailError(f"[{name}] does not work: {status.cause}")


class _Numbering:
    def __init__(self) -> None:
        self.form: Form | None = None
        self._next = 0

    def piece(self, feed: Feed, chip: str | None) -> Piece | None:
        if feed.from_thigh:
            return None
        form, values = _unpacked(feed, chip)
        if self.form is None:
            if feed.stream.thigh and not values[0, form.columns.index("thigh_ax") :].any():
                return None  # the thigh's chip is still starting
            self.form = form
        elif form != self.form:
            raise HandrailError("a sensor was swapped for another kind")
        else:
            self._next += feed.lost
        positions = np.arange(self._next, self._next + len(values), dtype=np.int64)
        self._next += len(values)
        return Piece(form, positions, positions, np.zeros(len(values), bool), values)


def _unpacked(feed: Feed, chip: str | None) -> tuple[Form, Floats]:
    stream = feed.stream
    columns = columns_of(stream)
    padding = 1 << PADDING_BITS if feed.scales and chip == Adxl355.name else 1
    scales = tuple(scale * padding for scale in feed.scales or [1.0] * len(columns))
    values = np.asarray(feed.samples, np.float64).reshape(-1, len(columns)) / padding
    return Form(stream.rate_hz, columns, scales), values
