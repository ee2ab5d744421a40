"""Puts samples on an even grid.

Each sample goes to the nearest point of the grid, so an even recording passes unchanged.
Interpolating between samples instead would shave the peak off an impact. Where several share a
point they are averaged, unless one is an impact, which is kept as it is.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.recordings.source import Floats, Rows

MAX_BRIDGE_S = 0.1
IMPACT_G = 1.5

Points = NDArray[np.int64]


class Block(NamedTuple):
    """A run of samples with no gap in it."""

    samples: Floats
    """Evenly spaced, contiguous rows in g and degrees a second, in the C core's column order."""
    missing: int
    """How many samples were lost just before these."""


def on_grid(batches: Iterator[Rows], rate_hz: float, accel_at: Sequence[int]) -> Iterator[Block]:
    """Times rise from zero. `accel_at` holds the first column of each accelerometer."""
    max_step = round(MAX_BRIDGE_S * rate_hz) + 1
    last: tuple[Points, Floats] | None = None
    for points, values in _whole_points(batches, rate_hz):
        points, values = _merged(points, values, accel_at)
        if last:
            points, values = np.concatenate((last[0], points)), np.concatenate((last[1], values))
        cuts = [0, *(np.flatnonzero(np.diff(points) > max_step) + 1), len(points)]
        for start, end in itertools.pairwise(cuts):
            samples = _bridged(points[start:end], values[start:end])
            if start:
                yield Block(samples, int(points[start] - points[start - 1] - 1))
            elif len(unsent := samples[1:] if last else samples):
                yield Block(unsent, 0)
        last = points[-1:], values[-1:].copy()


def _whole_points(batches: Iterator[Rows], rate_hz: float) -> Iterator[tuple[Points, Floats]]:
    """Samples with their points, cut so that no point is shared between two batches."""
    held: tuple[Points, Floats] | None = None
    for _, times, values in batches:
        # Just short of a half, so that rounding error cannot scatter samples that lie midway.
        points = (times * rate_hz + 0.499).astype(np.int64)
        if held:
            points, values = np.concatenate((held[0], points)), np.concatenate((held[1], values))
        last = int(np.searchsorted(points, points[-1]))
        held = points[last:], values[last:]
        if last:
            yield points[:last], values[:last]
    if held:
        yield held


def _merged(points: Points, values: Floats, accel_at: Sequence[int]) -> tuple[Points, Floats]:
    starts = np.flatnonzero(np.diff(points, prepend=-1))
    if len(starts) == len(points):
        return points, values
    counts = np.diff(starts, append=len(points))
    merged = np.add.reduceat(values, starts) / counts[:, None]
    for column in accel_at:
        accel = values[:, column : column + 3]
        squares = np.einsum("ra,ra->r", accel, accel)
        strongest = np.repeat(np.maximum.reduceat(squares, starts), counts)
        impacts = np.flatnonzero((squares == strongest) & (squares > IMPACT_G**2))
        merged[np.searchsorted(starts, impacts, "right") - 1, column : column + 3] = accel[impacts]
    return points[starts], merged


def _bridged(points: Points, values: Floats) -> Floats:
    if points[-1] - points[0] == len(points) - 1:
        return np.ascontiguousarray(values)
    every = np.arange(points[0], points[-1] + 1)
    return np.column_stack([np.interp(every, points, column) for column in values.T])
