"""Turns a running chip's readings into timed batches, and accounts for what is missing."""

from __future__ import annotations

from array import array

from drivers.errors import SensorFaultError
from drivers.motion.chip import Chip
from drivers.motion.sensor import Batch
from drivers.motion.timeline import Timeline
from drivers.motion.validator import SampleValidator

FIFO_SHARE = 0.5
"""How full the FIFO may get by plan. The rest is for a fast chip clock and a late wake-up."""
MAX_INTERVAL_S = 0.45
FIRST_INTERVAL_S = 0.05
"""For the very first samples, so that the chip is soon known to work."""
SILENT_S = 0.5
GOLDEN_RATIO = 0.618034


class SampleStream:
    """The samples of one running chip, validated and timed."""

    def __init__(self, chip: Chip) -> None:
        self.chip = chip
        self.validator = SampleValidator(chip)
        self.next_read = 0.0
        """When the FIFO should next be drained."""
        self.realigned = False
        """Whether the last read had to skip part of a sample."""
        self._timeline = Timeline(chip.rate_hz)
        self._taken = self._passed = 0
        self._heard_at = self._dither = 0.0
        self._broken = False
        self._expected_start: float | None = None

    def restart(self, now: float) -> None:
        """Begin again from an empty FIFO. The next batch tells of the gap."""
        self.chip.clear()
        self._timeline.restart()
        self._taken = 0
        self._heard_at = now
        self._break()

    def read(self) -> Batch | None:
        counts, before, after, skipped = self.chip.drain()
        self.realigned = skipped > 0
        if skipped:
            self._taken += skipped
            self._break()
        self._taken += len(counts) // len(self.chip.scales)
        self._timeline.update(self._taken, before, after)
        self._plan_next_read(before)
        if counts:
            self._heard_at = after
            return self._batch(self.validator.filter(counts))
        if before - self._heard_at > max(SILENT_S, 3 / self.chip.rate_hz):
            raise SensorFaultError(
                "silent", f"{self.chip} answers but takes no samples: it may be damaged"
            )
        return None

    def _break(self) -> None:
        self.validator.clear()
        self._passed = self._taken
        self._broken = True

    def _plan_next_read(self, counted_at: float) -> None:
        period = self._timeline.period
        interval = min(FIFO_SHARE * self.chip.capacity * period, MAX_INTERVAL_S)
        if not self._taken and self._expected_start is None:
            interval = min(interval, FIRST_INTERVAL_S)
        # Reads in step with the chip would all be off by the same part of a period.
        self._dither = (self._dither + GOLDEN_RATIO) % 1
        self.next_read = counted_at + interval + self._dither * min(period, interval / 8)

    def _batch(self, counts: array[int] | None) -> Batch | None:
        if counts is None:
            self._break()
        if not counts:
            return None
        chip, period = self.chip, self._timeline.period
        start = self._timeline.time_of(self._passed)
        lost = 0
        if self._broken and self._expected_start is not None:
            lost = max(1, round((start - self._expected_start) / period))
        samples = len(counts) // len(chip.scales)
        self._passed += samples
        self._broken = False
        self._expected_start = start + samples * period
        return Batch(counts, chip.scales, chip.rate_hz, period, start, lost)
