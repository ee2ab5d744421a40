"""What a source of samples hands over."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.recordings.counts import Integers
from edge.recordings.source import Floats


class Form(NamedTuple):
    """A recording's rate, columns and scales, which stay the same throughout."""

    rate_hz: float
    columns: tuple[str, ...]
    scales: tuple[float, ...] | None
    """Each column's g or degrees a second per unit of its values, if that is known."""


class Piece(NamedTuple):
    """Consecutive samples on their way to a file. Each array has an item or a row for each."""

    form: Form
    counters: Integers
    positions: Integers
    """In samples since the first, lost ones included."""
    restarts: NDArray[np.bool_]
    values: Floats

    def head(self, count: int) -> "Piece":
        parts = self.counters[:count], self.positions[:count], self.restarts[:count]
        return Piece(self.form, *parts, self.values[:count])


def joined(pieces: list[Piece]) -> Piece:
    forms, *parts = zip(*pieces, strict=True)
    return Piece(forms[0], *map(np.concatenate, parts))


Pieces = Iterator[Piece]
SampleSource = Callable[[Callable[[], bool]], Pieces]
"""Yields until the function that it is given says so. A failure is a HandrailError."""
