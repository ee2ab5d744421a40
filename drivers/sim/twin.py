"""What the twins have in common: a sampling clock, an analogue front end, and faults."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from drivers.sim.motion import Floats, Motion

Counts = NDArray[np.int32]
Cut = Literal["brown-out", "unplug", "glitch"]

AHEAD_S = 10.0
"""Samples are made this far ahead, because numpy is quick only in bulk."""
AHEAD_SAMPLES = 1024
FINE_RATE_HZ = 200.0
"""The low-pass sees the motion at least this often."""


@dataclass(frozen=True)
class Sampling:
    """What the registers ask of the converter. The tuples have an item for each channel."""

    rate_hz: float
    bandwidth_hz: float
    counts_per_unit: tuple[float, ...]
    noise: tuple[float, ...]
    bits: int


def low_passed(motion: Motion, start: float, period: float, count: int, cutoff_hz: float) -> Floats:
    """Evenly spaced samples behind a Gaussian filter, 3 dB down at the cutoff, with no delay."""
    factor = math.ceil(period * FINE_RATE_HZ - 0.25) or 1
    step = period / factor
    sigma = 0.1325 / cutoff_hz / step
    reach = math.ceil(3 * sigma)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    fine = motion.sample(start + step * np.arange(-reach, count * factor + reach))
    rows = np.zeros((count, 6))
    for tap, weight in enumerate(weights / weights.sum()):
        rows += weight * fine[tap : tap + count * factor : factor]
    return rows


class Twin(ABC):
    """The base of the simulated sensors: a chip as its bus sees it.

    Time moves only through `advance`, which the bus calls.
    """

    address: ClassVar[int | None]
    """Its usual I2C address, or None on SPI."""
    companions: ClassVar[Mapping[int, bytes]] = {}
    """The registers of other devices in the same package, by I2C address."""

    def __init__(
        self, motion: Motion, *, seed: int = 0, clock_error: float = 0.0, noise: float = 1.0
    ) -> None:
        """`clock_error` is the share by which it samples too fast; `noise` scales its noise."""
        self.registers = bytearray(128)
        self.fifo = bytearray()
        self.plugged = True
        self.now = 0.0
        self.catch_up: Callable[[], None] = lambda: None
        """Set by the bus, so that a fault strikes at the clock's present time."""
        self._motion = motion
        self._random = np.random.default_rng(seed)
        self._offset = self._random.uniform(-1, 1, 6) * (0.015, 0.015, 0.015, 1, 1, 1)
        self._clock_error = clock_error
        self._noise = noise
        self._sampling: Sampling | None = None
        self._next_at = self._period = 0.0
        self._ahead = b""
        self._frame_bytes = 0
        self._latest = b""
        self._frozen = self._thaws_on_reset = self._stalled = False
        self._stuck_axis: int | None = None
        self._refusals = self._refusal_errno = 0
        self._cut: tuple[Cut, int, int] | None = None
        self._power_on()

    @abstractmethod
    def _defaults(self) -> None:
        """Put the registers, which are all zero, in their power-on state."""

    @abstractmethod
    def _wanted_sampling(self) -> Sampling | None:
        """None while the chip is not measuring."""

    @abstractmethod
    def _encode(self, counts: Counts) -> bytes: ...

    @abstractmethod
    def _store(self, frames: bytes) -> None:
        """Take new samples into the FIFO."""

    @abstractmethod
    def _is_fifo(self, register: int) -> bool: ...

    @abstractmethod
    def _read(self, register: int, length: int) -> bytes: ...

    @abstractmethod
    def _write(self, register: int, data: bytes) -> None: ...

    @property
    def measuring(self) -> bool:
        return self._sampling is not None

    # The bus's side.

    def advance(self, now: float) -> None:
        self.now = now
        sampling = self._sampling
        if sampling is None or now < self._next_at:
            return
        due = int((now - self._next_at) / self._period) + 1
        if due > 2 * AHEAD_SAMPLES:  # far more than any FIFO holds
            self._next_at += (due - AHEAD_SAMPLES) * self._period
            self._ahead, due = b"", AHEAD_SAMPLES
        if not self._ahead or len(self._ahead) < due * self._frame_bytes:
            self._convert(sampling, max(due, min(AHEAD_SAMPLES, int(AHEAD_S / self._period))))
        size = due * self._frame_bytes
        frames, self._ahead = self._ahead[:size], self._ahead[size:]
        self._next_at += due * self._period
        if self._frozen and len(self._latest) == self._frame_bytes:
            frames = self._latest * due
        self._latest = frames[-self._frame_bytes :]
        if not self._stalled:
            self._store(frames)

    def refusal(self) -> int:
        """The errno with which the next transfer is to fail, or 0."""
        if not self._refusals:
            return 0
        self._refusals -= 1
        return self._refusal_errno

    def read(self, register: int, length: int) -> bytes:
        if not (self._cut and self._is_fifo(register)):
            return self._read(register, length)
        (how, after, level), self._cut = self._cut, None
        after = min(after, length) if after >= 0 else max(length + after, 0)
        data = self._read(register, length if how == "glitch" else after)[:after]
        if how != "glitch":
            self.plugged = how != "unplug"
            self._power_on()
        return data.ljust(length, bytes([level]))

    def write(self, register: int, data: bytes) -> None:
        self._write(register, data)
        self._retune()

    # Faults.

    def unplug(self) -> None:
        self.brown_out()
        self.plugged = False

    def plug_in(self) -> None:
        self.plugged = True

    def brown_out(self) -> None:
        """The chip goes back to its power-on state, and still answers."""
        self.catch_up()
        self._power_on()

    def refuse(self, transfers: int = 1, errno: int = 121) -> None:
        """Fail the next transfers, by default with a NACK. On SPI they read as an idle line."""
        self._refusals, self._refusal_errno = transfers, errno

    def cut_fifo_read(self, how: Cut, after: int, level: int = 0xFF) -> None:
        """In the next FIFO read, every byte past `after` (negative: from the end) is `level`."""
        self._cut = (how, after, level)

    def slip(self, size: int) -> None:
        """Bytes vanish from the head of the FIFO, and no flag says so."""
        self.catch_up()
        del self.fifo[:size]

    def upset(self, register: int, value: int) -> None:
        """One register changes by itself."""
        self.catch_up()
        self.registers[register] = value
        self._retune()

    def freeze(self, *, until_reset: bool = False) -> None:
        """Every new sample repeats the last."""
        self.catch_up()
        self._frozen, self._thaws_on_reset = True, until_reset

    def stick(self, axis: int) -> None:
        """One axis of the accelerometer reads full scale."""
        self.catch_up()
        self._stuck_axis, self._ahead = axis, b""

    def stall(self) -> None:
        """The registers look right, but no sample comes."""
        self.catch_up()
        self._stalled = True

    def heal(self) -> None:
        """End `freeze`, `stick` and `stall`, and call off a `cut_fifo_read` that is to come."""
        self.catch_up()
        self._cut = None
        self._frozen = self._stalled = False
        self._stuck_axis, self._ahead = None, b""

    def set_clock_error(self, share: float) -> None:
        self.catch_up()
        self._clock_error = share
        self._set_period()

    # The converter.

    def _power_on(self) -> None:
        self.registers[:] = bytes(len(self.registers))
        self.fifo.clear()
        self._frozen &= not self._thaws_on_reset
        self._defaults()
        self._retune()

    def _retune(self) -> None:
        wanted = self._wanted_sampling()
        if wanted != self._sampling:
            self._sampling = wanted
            self._set_period()
            self._next_at = self.now + self._period

    def _set_period(self) -> None:
        self._ahead = b""
        if self._sampling:
            self._period = 1 / (self._sampling.rate_hz * (1 + self._clock_error))

    def _convert(self, sampling: Sampling, count: int) -> None:
        channels = len(sampling.noise)
        rows = low_passed(self._motion, self._next_at, self._period, count, sampling.bandwidth_hz)
        noise = self._random.standard_normal((count, channels)) * sampling.noise
        felt = (rows + self._offset)[:, :channels] + noise * self._noise
        top = 1 << (sampling.bits - 1)
        counts = np.clip(np.rint(felt * sampling.counts_per_unit), -top, top - 1).astype(np.int32)
        if self._stuck_axis is not None:
            counts[:, self._stuck_axis] = top - 1
        self._ahead = self._encode(counts)
        self._frame_bytes = len(self._ahead) // count
