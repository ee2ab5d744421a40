"""A twin of the ADXL355 on SPI."""

from typing import Any

import numpy as np

from drivers.sim.motion import Motion
from drivers.sim.twin import Counts, Sampling, Twin

STATUS, ENTRIES, OUTPUTS, FIFO_PORT = 0x04, 0x05, 0x08, 0x11
FILTER, WATERMARK, RANGE, POWER, RESET, SHADOW = 0x28, 0x29, 0x2C, 0x2D, 0x2F, 0x50

COUNTS_PER_G = (0, 256000, 128000, 64000)
ENTRY = 3
FIFO_BYTES = 96 * ENTRY
EMPTY_ENTRY = b"\0\0\x02"
TRIM = bytes([0x3A, 0x91, 0x07, 0xC4, 0x5E])
LOAD_S = 0.004


class Adxl355Twin(Twin):
    """A simulated ADXL355."""

    address = None

    def __init__(
        self,
        motion: Motion,
        *,
        part: int = 0xED,
        overflow_loses: str = "oldest",
        torn_counts: float = 0.0,
        bad_resets: int = 0,
        gain: float = 1.0,
        **common: Any,
    ) -> None:
        """`overflow_loses` may be "newest". `torn_counts` is the share of counts that are read
        while a sample is only partly written. The first `bad_resets` soft resets load the trim
        wrongly. A `gain` of 0.2 makes it an ADXL357, which gives the same identity."""
        self._part = part
        self._overflow_loses = overflow_loses
        self._torn_counts = torn_counts
        self._bad_resets = bad_resets
        self._gain = gain
        self._busy_until = -1.0
        self._phantom_entries = 0
        super().__init__(motion, **common)

    def overcount(self, entries: int) -> None:
        """The next count is too high, so that a read runs on into empty entries."""
        self._phantom_entries = entries

    def insert_empty(self, at_entry: int) -> None:
        self.catch_up()
        self.fifo[at_entry * ENTRY : at_entry * ENTRY] = EMPTY_ENTRY

    def slip(self, size: int) -> None:
        """This FIFO holds whole entries, so it can only lose whole ones."""
        super().slip(-(-size // ENTRY) * ENTRY)

    def _defaults(self) -> None:
        self.registers[:4] = bytes([0xAD, 0x1D, self._part, 0x01])
        self.registers[6:8] = (1885).to_bytes(2, "big")
        self.registers[WATERMARK] = 0x60
        self.registers[RANGE] = 0x81
        self.registers[POWER] = 0x01
        self.registers[SHADOW : SHADOW + 5] = TRIM

    def _wanted_sampling(self) -> Sampling | None:
        registers = self.registers
        if registers[POWER] & 0x01:
            return None
        rate = 4000 / 2 ** min(registers[FILTER] & 0x0F, 10)
        gain = COUNTS_PER_G[registers[RANGE] & 3] * self._gain
        if registers[SHADOW : SHADOW + 5] != TRIM:
            gain *= 0.7
        return Sampling(rate, rate / 4, (gain,) * 3, (25e-6 * (rate / 4) ** 0.5,) * 3, bits=20)

    def _encode(self, counts: Counts) -> bytes:
        words = counts << 4
        words[:, 0] |= 1
        return words.astype(">i4").view(np.uint8).reshape(-1, 4)[:, 1:].tobytes()

    def _store(self, frames: bytes) -> None:
        self.registers[OUTPUTS:FIFO_PORT] = frames[-9:]
        self.registers[OUTPUTS + 2] &= 0xF0
        self.registers[STATUS] |= 0x01
        self.fifo += frames
        if len(self.fifo) > FIFO_BYTES:
            self.registers[STATUS] |= 0x04
            if self._overflow_loses == "newest":
                del self.fifo[FIFO_BYTES:]
            else:
                del self.fifo[:-FIFO_BYTES]

    def _is_fifo(self, register: int) -> bool:
        return register == FIFO_PORT

    def _read(self, register: int, length: int) -> bytes:
        registers, end = self.registers, register + length
        if register <= ENTRIES < end:
            registers[ENTRIES] = self._count()
        full = len(self.fifo) >= registers[WATERMARK] * ENTRY
        registers[STATUS] = registers[STATUS] & 0x05 | full << 1 | self._busy << 4
        if register <= FIFO_PORT < end:
            data = bytes(registers[register:FIFO_PORT]) + self._pop(end - FIFO_PORT)
        else:
            data = bytes(registers[register:end]).ljust(length, b"\0")
        if register <= STATUS < end:
            registers[STATUS] = 0
        return data

    @property
    def _busy(self) -> bool:
        return self.now < self._busy_until

    def _count(self) -> int:
        entries = len(self.fifo) // ENTRY + self._phantom_entries
        self._phantom_entries = 0
        if self._torn_counts and self._random.random() < self._torn_counts:
            entries -= int(self._random.integers(1, 3))
        return max(0, min(entries, 96))

    def _pop(self, length: int) -> bytes:
        entries = -(-length // ENTRY)
        data = bytes(self.fifo[: entries * ENTRY])
        del self.fifo[: entries * ENTRY]
        return (data + EMPTY_ENTRY * (entries - len(data) // ENTRY))[:length]

    def _write(self, register: int, data: bytes) -> None:
        for target, value in enumerate(data, register):
            if self._busy:
                return
            if target == RESET and value == 0x52:
                self._soft_reset()
            elif target == POWER or (0x1E <= target < RESET and self.registers[POWER] & 0x01):
                self.registers[target] = value

    def _soft_reset(self) -> None:
        self._power_on()
        self._busy_until = self.now + LOAD_S
        if self._bad_resets:
            self._bad_resets -= 1
            self.registers[SHADOW + 1] ^= 0x10
