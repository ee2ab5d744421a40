"""Turns a sensor's batches into rows for the detectors."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from drivers.motion.reader import SensorReader
from drivers.motion.sensor import Batch
from edge.detect import Stream


class Feed(NamedTuple):
    """A run of samples for the detectors, after `lost` that are missing."""

    stream: Stream
    samples: object
    scales: tuple[float, ...] | None
    lost: int
    from_thigh: bool = False
    """The trunk sensor is dead, and the thigh's stands in for it."""


def columns_of(stream: Stream) -> tuple[str, ...]:
    """What a recording calls the values in a row of this stream."""
    present = {"a": True, "g": stream.gyro, "thigh_a": stream.thigh, "thigh_g": stream.thigh_gyro}
    return tuple(sensor + axis for sensor, has in present.items() if has for axis in "xyz")


class FeedSource(Protocol):
    """One sensor or a pair, polled for feeds."""

    readers: dict[str, SensorReader]
    """By the name of their section in the settings."""
    latest: dict[str, Batch]

    def poll(self) -> list[Feed]: ...


class OneSensor:
    """The trunk sensor alone, as a source of feeds."""

    def __init__(self, reader: SensorReader, up: str, tap: Callable[[Batch], None]) -> None:
        self.readers = {"sensor": reader}
        self.latest: dict[str, Batch] = {}
        self._reader = reader
        self._up = up
        self._tap = tap
        self._stream: Stream | None = None

    def poll(self) -> list[Feed]:
        batch = self._reader.poll()
        if not batch:
            return []
        self._tap(batch)
        self.latest["sensor"] = batch
        stream, gyro = self._stream, len(batch.scales) == 6
        if stream is None or stream.rate_hz != batch.rate_hz or stream.gyro != gyro:
            stream = self._stream = Stream(batch.rate_hz, gyro, up=self._up)
        return [Feed(stream, batch.counts, batch.scales, batch.lost)]
