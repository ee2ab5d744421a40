"""Writes Handrail's CSV."""

import io
import os

import numpy as np

from drivers.files import write_at
from edge.recordings.writing.pieces import Form, Piece
from edge.runtime.errors import InputError

# Finer than any chip's count. With a fixed number of decimals, a reader can tell a cut line.
NUMBER = "%.6f"


class CsvWriter:
    """Appends samples to a CSV file, in whole lines only."""

    def __init__(self, descriptor: int, form: Form) -> None:
        if form.scales is None:
            raise InputError(
                "gravity in the stream fits no range of the ADXL355; give --range, or record HDF5"
            )
        self._descriptor = descriptor
        self._rate_hz, self._scales = form.rate_hz, form.scales
        self._size = 0
        self._add(",".join(["t", *form.columns]).encode() + b"\n")

    def append(self, piece: Piece) -> None:
        text = io.BytesIO()
        rows = np.column_stack((piece.positions / self._rate_hz, piece.values * self._scales))
        np.savetxt(text, rows, NUMBER, ",")
        self._add(text.getvalue())

    def _add(self, lines: bytes) -> None:
        try:
            write_at(self._descriptor, self._size, lines)
            os.fsync(self._descriptor)
        except OSError:
            os.ftruncate(self._descriptor, self._size)
            raise
        self._size += len(lines)
