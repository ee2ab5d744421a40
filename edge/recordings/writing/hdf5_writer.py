"""Writes HDF5 in the thesis's layout, so that the file is whole after every single write.

The HDF5 library cannot promise that: killed in mid-flush or out of space, it can leave a file
that does not open. Here samples go where no reader looks yet, and then one write within the
first page, which a kill cannot split, makes them part of the table.
"""

import logging
import os

import numpy as np

from drivers.files import write_at
from edge.recordings import hdf5
from edge.recordings.writing import hdf5_bytes
from edge.recordings.writing.hdf5_bytes import (
    CELL_BYTES,
    CHUNK_BYTES,
    CHUNK_ROWS,
    NODE_CHILDREN,
    NOWHERE,
)
from edge.recordings.writing.pieces import Form, Piece

log = logging.getLogger(__name__)

PAGE_BYTES = 4096
"""The head and each node of the index have a page to themselves."""


class Hdf5Writer:
    """Appends samples to an HDF5 file, without the HDF5 library."""

    def __init__(self, descriptor: int, form: Form) -> None:
        self._descriptor = descriptor
        self._attributes = {hdf5.VERSION: hdf5.FORMAT_VERSION, hdf5.RATE: form.rate_hz}
        if form.scales:
            self._attributes[hdf5.SCALE] = form.scales[0]
        else:
            log.warning("gravity fits no range of the ADXL355, so the file states no scale")
        if len(form.columns) > 3:
            log.warning("HDF5 has no columns for the gyroscope; CSV has")
        self._size = PAGE_BYTES
        self._rows = 0
        self._index_at = NOWHERE
        self._levels: list[list[int]] = [[], []]
        """The addresses of the chunks, then of the nodes at each height above them."""

    def append(self, piece: Piece) -> None:
        table = np.column_stack((piece.counters, piece.values[:, :3])).astype("<f8")
        rows = self._rows
        while len(table):
            chunk, within = divmod(rows, CHUNK_ROWS)
            if not within:
                self._add_chunk()
            part, table = np.split(table, [CHUNK_ROWS - within])
            for column, cells in enumerate(part.T):
                offset = (column * CHUNK_ROWS + within) * CELL_BYTES
                write_at(self._descriptor, self._levels[0][chunk] + offset, cells.tobytes())
            rows += len(part)
        os.fsync(self._descriptor)
        self._rows = rows
        self._write_head()

    def _write_head(self) -> None:
        head = hdf5_bytes.head(self._size, self._rows, self._index_at, self._attributes)
        write_at(self._descriptor, 0, head)

    def _allocate(self, size: int) -> int:
        """Written out, so that a full disk shows before anything points here."""
        write_at(self._descriptor, self._size, bytes(size))
        self._size += size
        return self._size - size

    def _add_chunk(self) -> None:
        levels = self._levels
        levels[0].append(self._allocate(CHUNK_BYTES))
        if len(levels[0]) > NODE_CHILDREN ** (len(levels) - 1):
            levels.append([])
        heights, grown = range(1, len(levels)), []
        for height in heights:
            if len(levels[height - 1]) > NODE_CHILDREN * len(levels[height]):
                levels[height].append(self._allocate(PAGE_BYTES))
                self._write_node(height, len(levels[height]) - 1)
                grown.append(height)
        # Old nodes may point to new ones only once the head counts those as part of the file.
        os.fsync(self._descriptor)
        self._index_at = levels[-1][0]
        self._write_head()
        for height in heights:
            for index in range(len(levels[height]))[-2 if height in grown else -1 :]:
                self._write_node(height, index)

    def _write_node(self, height: int, index: int) -> None:
        nodes, first = self._levels[height], index * NODE_CHILDREN
        children = self._levels[height - 1][first : first + NODE_CHILDREN]
        left = nodes[index - 1] if index else NOWHERE
        right = nodes[index + 1] if index + 1 < len(nodes) else NOWHERE
        chunks_each, chunks = NODE_CHILDREN ** (height - 1), len(self._levels[0])
        starts = range(first, first + len(children) + 1)
        bounds = [min(child * chunks_each, chunks) * CHUNK_ROWS for child in starts]
        node = hdf5_bytes.index_node(height - 1, (left, right), children, bounds)
        write_at(self._descriptor, nodes[index], node)
