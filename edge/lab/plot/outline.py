"""Signals of any length in bounded memory, with every peak kept."""

import numpy as np

from edge.detect.batch import Floats

MAX_POINTS = 200_000


def _binned(t: Floats, low: Floats, high: Floats, width_s: float) -> tuple[Floats, Floats, Floats]:
    firsts = np.flatnonzero(np.diff(np.floor(t / width_s), prepend=-np.inf))
    return t[firsts], np.minimum.reduceat(low, firsts), np.maximum.reduceat(high, firsts)


class Outline:
    """Signals decimated for plotting.

    Columns of samples. Past MAX_POINTS, the least and the greatest of each slice of time.
    """

    def __init__(self, period_s: float) -> None:
        self._width_s = period_s
        self._parts: list[tuple[Floats, Floats, Floats]] = []
        self._points = 0

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, t: Floats, values: Floats) -> None:
        if len(t):
            self._parts.append((t, values, values))
            self._points += len(t)
        while self._points > MAX_POINTS:
            self._width_s *= 2
            self._parts = [_binned(*self._joined(), self._width_s)]
            self._points = len(self._parts[0][0])

    def _joined(self) -> tuple[Floats, Floats, Floats]:
        if len(self._parts) > 1:
            t, low, high = (np.concatenate(part) for part in zip(*self._parts, strict=True))
            self._parts = [(t, low, high)]
        return self._parts[0]

    def line(self, start_t: float, end_t: float, slices: int) -> tuple[Floats, Floats]:
        """Points to join, no finer than `slices` across the span; NaN where samples are missing."""
        t, low, high = self._joined()
        first, end = np.searchsorted(t, [start_t, end_t])
        shown = slice(max(0, first - 1), end + 1)
        width_s = max(self._width_s, (end_t - start_t) / slices)
        t, low, high = t[shown], low[shown], high[shown]
        if width_s > self._width_s:
            t, low, high = _binned(t, low, high, width_s)
        gaps = 2 * (np.flatnonzero(np.diff(t) > 2.5 * width_s) + 1)
        values = np.stack([low, high], axis=1).reshape(2 * len(t), -1)
        return np.insert(t.repeat(2), gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)
