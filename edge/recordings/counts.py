"""Rows of counter, x, y, z, as the TCP stream and the HDF5 layout have them."""

import itertools

import numpy as np
from numpy.typing import NDArray

from drivers.motion.chips.adxl355 import COUNTS_PER_G
from edge.config.outputs import COUNTER_SPAN, PACKET_RECORDS, STREAM_RATE_HZ
from edge.recordings.source import Floats

Integers = NDArray[np.int64]

MAX_GAP = 86_400 * STREAM_RATE_HZ
"""A counter that leaps further than this many samples has started again."""
RESTART_GAP = STREAM_RATE_HZ
"""Stands for the unknown time that a restart took, so that nothing is joined across it."""


def counter_stride(counters: Integers) -> int | None:
    """The samples to each step of the counter, or None if these numbers are no counter.

    Handrail counts samples. The thesis's firmware counts the packets that it has sent.
    """
    steps = np.diff(counters) % COUNTER_SPAN
    rises, repeats = np.count_nonzero(steps == 1), np.count_nonzero(steps == 0)
    if rises + repeats < len(steps) // 2:
        return None
    return PACKET_RECORDS if repeats > rises else 1


class SampleCounter:
    """Turns a stream's counter into sample positions, through gaps, wraps and restarts."""

    def __init__(self, stride: int) -> None:
        self._stride = stride
        self._last: int | None = None
        self._position = -1
        self._lead = 0
        """How many samples a packet counter is ahead of those that have come."""

    def place(self, counters: Integers) -> tuple[Integers, NDArray[np.bool_]]:
        """Each sample's place in time, from 0, and whether the counter restarted at it."""
        before = counters[0] - 1 if self._last is None else self._last
        steps = np.diff(counters, prepend=before) % COUNTER_SPAN
        restarts = (steps * self._stride > MAX_GAP) | ((steps == 0) & (self._stride == 1))
        if self._stride > 1:
            steps = 1 + self._missing_by_packet(steps, restarts)
        positions = self._position + np.cumsum(np.where(restarts, 1 + RESTART_GAP, steps))
        self._last, self._position = int(counters[-1]), int(positions[-1])
        return positions, restarts

    def _missing_by_packet(self, steps: Integers, restarts: NDArray[np.bool_]) -> Integers:
        """Such a counter lags while sending is held up. Only running ahead shows a loss."""
        gains = steps * self._stride - 1
        fresh = restarts.copy()
        fresh[0] |= self._last is None
        gains[fresh] = 0
        missing = np.zeros_like(steps)
        for start, end in itertools.pairwise(sorted({0, *np.flatnonzero(fresh), len(steps)})):
            lead = np.cumsum(gains[start:end]) + (0 if fresh[start] else self._lead)
            lost = np.maximum.accumulate(lead.clip(0) // self._stride) * self._stride
            missing[start:end] = np.diff(lost, prepend=0)
            self._lead = int(lead[-1] - lost[-1])
        return missing


def gravity_counts(counts: Floats) -> float:
    return float(np.median(np.linalg.norm(counts.clip(-1e12, 1e12), axis=1)))


def range_from_gravity(counts: Floats, tolerance: float = 1.4) -> int | None:
    """The ADXL355's range in g. Each is twice the last, so at most one fits."""
    size = gravity_counts(counts)
    fitting = (g for g, per_g in COUNTS_PER_G.items() if 1 / tolerance < size / per_g < tolerance)
    return next(fitting, None)
