"""Holds back samples that look like a broken sensor, until the next ones settle the matter.

Three things look so: a reading that repeats exactly, an axis at full scale, and no gravity. The
last two are also part of a real fall, so only their length tells. A healthy batch costs a
look at its last two samples and one search of its bytes.
"""

from __future__ import annotations

import math
import sys
from array import array

from drivers.errors import SensorFaultError
from drivers.motion.chip import Chip

STUCK_S = 0.5
STUCK_SAMPLES = 8
WEIGHTLESS_S = 1.5
WEIGHTLESS_G = 0.35
RESTING_G = (0.8, 1.2)
QUIET_S = 4.0
MAX_CLIPPED_G_S = 1.5
"""Longer at full scale would be a change of speed of 15 m/s, far beyond any fall."""
CLIPPED_SAMPLES = 4
RAILS = (b"\x7f", b"\x80")
"""The high byte of a left-justified value at either end of the range."""


class SampleValidator:
    """Passes on plausible samples, and raises a fault for a frozen or weightless chip."""

    def __init__(self, chip: Chip) -> None:
        self._chip = chip
        self._channels = len(chip.scales)
        self._suspect = False
        self._stuck_limit = max(STUCK_S * chip.rate_hz, STUCK_SAMPLES)
        self._previous: array[int] | None = None
        self.clear()

    def clear(self) -> None:
        self._held: array[int] | None = None
        self._quiet_samples = 0

    @property
    def needs_proof(self) -> bool:
        """Whether a chip that is quiet at rest has repeated itself enough to need a self-test."""
        return self._quiet_samples > max(QUIET_S * self._chip.rate_hz, STUCK_SAMPLES)

    def filter(self, counts: array[int]) -> array[int] | None:
        """Take the next samples, and return the oldest ones that are beyond doubt.

        None means that all were thrown away, because they span the end of a fault.
        """
        if self._held is None:
            # Clipping that began before a gap has no known length.
            self._suspect |= self._final_clipping(counts[: self._channels]) > 0
        elif self._held:
            counts = self._held + counts
        try:
            cut = len(counts) - self._doubtful(counts) * self._channels
        except SensorFaultError:
            self._suspect = True
            raise
        if self._suspect and cut:
            self._suspect = cut < len(counts)
            return None
        self._held = counts[cut:]
        if cut:
            self._previous = counts[cut - self._channels : cut][:3]
        return counts[:cut] if self._held else counts

    def _doubtful(self, counts: array[int]) -> int:
        """How many samples at the end cannot be trusted yet."""
        channels, chip = self._channels, self._chip
        last = counts[-channels:][:3]
        size_g = math.hypot(*last) * chip.scales[0]
        samples = len(counts) // channels
        clipped = self._final_clipping(counts)
        if size_g < WEIGHTLESS_G and self._weightless(counts):
            if samples > max(WEIGHTLESS_S * chip.rate_hz, STUCK_SAMPLES):
                raise SensorFaultError(
                    "implausible", f"{chip} feels no gravity: it is damaged, or another model"
                )
            return samples
        if clipped:
            return clipped
        if last != (counts[-2 * channels :][:3] if samples > 1 else self._previous):
            self._quiet_samples = 0
            return 0
        run = min(_final_run(counts[axis::channels]) for axis in range(3))
        if chip.quiet_at_rest and RESTING_G[0] < size_g < RESTING_G[1]:
            unbroken = run == samples and last == self._previous
            self._quiet_samples = run + (self._quiet_samples if unbroken else 0)
            return 0
        if run >= self._stuck_limit:
            raise SensorFaultError("frozen", f"{chip} repeats one reading: it may be damaged")
        return run

    def _final_clipping(self, counts: array[int]) -> int:
        """How many samples at the end have an axis at full scale."""
        size, chip = counts.itemsize, self._chip
        high_bytes = counts.tobytes()[size - 1 if sys.byteorder == "little" else 0 :: size]
        if RAILS[0] not in high_bytes and RAILS[1] not in high_bytes:
            return 0
        full_scale_g = chip.scales[0] * 2 ** (8 * size - 1)
        longest_s = min(MAX_CLIPPED_G_S / full_scale_g, STUCK_S)
        limit = max(round(longest_s * chip.rate_hz), CLIPPED_SAMPLES)
        axes = [high_bytes[axis :: self._channels] for axis in range(3)]
        if any(rail * limit in axis for axis in axes for rail in RAILS):
            raise SensorFaultError(
                "frozen", f"{chip} has an axis stuck at full scale: it may be damaged"
            )
        return max(len(axis) - len(axis.rstrip(rail)) for axis in axes for rail in RAILS)

    def _weightless(self, counts: array[int]) -> bool:
        axes = (counts[axis :: self._channels] for axis in range(3))
        return all(
            max(max(axis), -min(axis)) * self._chip.scales[0] < WEIGHTLESS_G for axis in axes
        )


def _final_run(values: array[int]) -> int:
    """How many values at the end are the same: the bytes that equal those one value earlier."""
    data, size = values.tobytes(), values.itemsize
    changes = int.from_bytes(data[size:], "big") ^ int.from_bytes(data[:-size], "big")
    if not changes:
        return len(values)
    return 1 + ((changes & -changes).bit_length() - 1) // (8 * size)
