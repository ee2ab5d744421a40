"""Turns the bytes of a TCP stream into samples, however they were cut up on the way."""

from collections.abc import Iterator

import numpy as np

from drivers.motion.chips.adxl355 import COUNTS_PER_G
from edge.config.outputs import PACKET_BYTES, PACKET_RECORDS, RECORD_BYTES, STREAM_RATE_HZ
from edge.recordings.counts import Integers, SampleCounter, counter_stride, range_from_gravity
from edge.recordings.writing.pieces import Form, Piece, joined
from edge.runtime.errors import InputError

FULL_SCALE = 1 << 19
# The stream does not say the chip's range, so the first packets wait until gravity shows it.
FEWEST_PACKETS, MOST_PACKETS = 8, 40
CLEARLY_GRAVITY = 1.15


def _form(range_g: int | None) -> Form:
    scales = (1 / COUNTS_PER_G[range_g],) * 3 if range_g else None
    return Form(STREAM_RATE_HZ, ("ax", "ay", "az"), scales)


class PacketParser:
    """Turns the raw stream's bytes into samples.

    Bytes in another format raise InputError. `finish` still gives the samples before them.
    """

    def __init__(self, range_g: int | None = None) -> None:
        self._bytes = bytearray()
        self._taken = 0
        self._counter: SampleCounter | None = None
        self._form = _form(range_g) if range_g else None
        self._held: list[Piece] = []

    def feed(self, data: bytes) -> Iterator[Piece]:
        self._bytes += data
        while len(self._bytes) >= PACKET_BYTES:
            self._take(self._records())
            if self._form is None and len(self._held) >= FEWEST_PACKETS:
                range_g = range_from_gravity(joined(self._held).values, CLEARLY_GRAVITY)
                self._form = _form(range_g) if range_g else None
            if self._form or len(self._held) >= MOST_PACKETS:
                yield self._release()
        self._records()  # another kind of server may send one line and then wait

    def finish(self) -> Iterator[Piece]:
        """What was held back, and the whole records of a last packet that was cut short."""
        if len(self._bytes) >= RECORD_BYTES:
            self._take(self._records())
        if self._held:
            yield self._release()

    def _records(self) -> Integers:
        count = min(len(self._bytes) // RECORD_BYTES, PACKET_RECORDS)
        words = np.frombuffer(self._bytes[: count * RECORD_BYTES], "<i4")
        records = words.reshape(count, 4).astype(np.int64)
        if (np.abs(records[:, 1:]) > FULL_SCALE).any():
            raise self._foreign("its readings do not fit in 20 bits")
        if count == PACKET_RECORDS and not records.any():
            raise self._foreign("it is all zeros")
        if count == PACKET_RECORDS and counter_stride(records[:, 0]) is None:
            raise self._foreign("its counter does not count")
        return records

    def _take(self, records: Integers) -> None:
        counters, values = records[:, 0], records[:, 1:].astype(np.float64)
        self._counter = self._counter or SampleCounter(counter_stride(counters) or 1)
        self._held.append(Piece(_form(None), counters, *self._counter.place(counters), values))
        del self._bytes[:PACKET_BYTES]
        self._taken += 1

    def _release(self) -> Piece:
        piece, self._held = joined(self._held), []
        self._form = self._form or _form(range_from_gravity(piece.values))
        return piece._replace(form=self._form)

    def _foreign(self, sign: str) -> InputError:
        start = bytes(self._bytes[:RECORD_BYTES])
        self._bytes.clear()
        place = f"packet {self._taken + 1}, which starts {repr(start)[1:]}"
        return InputError(f"{place}, is not in the sample stream's format: {sign}")
