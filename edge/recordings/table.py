"""Reads a table of text. C takes the plain lines, and stops at any that needs a closer look."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from edge.recordings import _scan, cells, lines, units
from edge.recordings.layout import Line, TableLayout, find_layout, without_trailing_blanks
from edge.recordings.source import ACCELEROMETERS, BATCH_ROWS, Floats, Reporter, Rows, Source

_PREVIEW_LINES = 300
_PREVIEW_BYTES = 1 << 17
_UNUSED = 255
_AFTER_WHOLE_PART = re.compile(r"[+-]?\d*(.*)", re.DOTALL)


def read_table(file: BinaryIO, rate_hz: float | None, reporter: Reporter) -> Source:
    chunks = lines.chunks(file, reporter)
    start: list[bytes] = []
    while sum(map(len, start)) < _PREVIEW_BYTES and (chunk := next(chunks, b"")):
        start.append(chunk)
    numbered = enumerate(map(lines.decode, b"".join(start).split(b"\n")), 1)
    filled = (line for line in numbered if line[1].strip(' \t,;"'))
    preview = list(itertools.islice(filled, _PREVIEW_LINES))
    layout = find_layout(preview, rate_hz, reporter)
    table = _Table(layout, preview, reporter)
    return Source(
        {sensor: layout.columns.units[sensor] for sensor in table.sensors},
        table.batches(itertools.chain(start, chunks)),
        timed=layout.columns.time is not None,
        time_unit=units.SECONDS if table.has_dates else layout.columns.time_unit,
        rate_hz=layout.rate_hz,
        gravity_advice=layout.gravity_advice,
    )


def _shape(cell: str) -> str:
    """How a number is written after its whole part: '-9.81E-2' gives '.00e0'."""
    ending = _AFTER_WHOLE_PART.sub(r"\1", cell, count=1)
    return re.sub(r"\d", "0", re.sub("[+-]", "", ending)).lower()


class _Table:
    def __init__(self, layout: TableLayout, preview: Sequence[Line], reporter: Reporter) -> None:
        self._layout, self._reporter = layout, reporter
        below = (text for line, text in preview if line >= layout.first_line)
        split = (cells.split(text, layout.separator) for text in below if not cells.is_blank(text))
        rows = [row for row in split if len(row) >= layout.width and not self._is_heading(row)]
        time, axes = layout.columns.time, layout.columns.axes
        self.sensors = [sensor for sensor in axes if self._is_filled(sensor, rows)]
        if "thigh" not in self.sensors and "thigh_gyro" in self.sensors:
            self.sensors.remove("thigh_gyro")
        self.has_dates = time is not None and any(cells.is_date(row[time]) for row in rows)
        self._used = [] if time is None else [time]
        self._used += [column for sensor in self.sensors for column in axes[sensor]]
        self._mark = cells.proven_mark(row[column] for row in rows for column in self._used)
        if self._mark is None and layout.separator == "," and not any('"' in t for _, t in preview):
            self._mark = "."
        self._last_shapes = {_shape(row[layout.width - 1]) for row in rows[:-1]}

    def _is_filled(self, sensor: str, rows: Sequence[Sequence[str]]) -> bool:
        readings = [row[column] for row in rows for column in self._layout.columns.axes[sensor]]
        if sensor == ACCELEROMETERS[0] or not readings or not all(map(cells.is_absent, readings)):
            return True
        self._reporter.warn(f"the {sensor} columns start empty, and are left out")
        return False

    def batches(self, chunks: Iterator[bytes]) -> Iterator[Rows]:
        counted = 0
        for table in self._tables(chunks):
            if self._layout.columns.time is None:
                times = np.arange(counted, counted + len(table), dtype=np.float64)
                yield Rows(table[:, 0], times, table[:, 1:])
            else:
                yield Rows(table[:, 0], table[:, 1], table[:, 2:])
            counted += len(table)

    def _tables(self, chunks: Iterator[bytes]) -> Iterator[Floats]:
        """Rows of a line's number, then the cells that are used."""
        slots = bytearray([_UNUSED] * self._layout.width)
        for slot, column in enumerate(self._used, 1):
            slots[column] = slot
        table, row, line = np.empty((BATCH_ROWS, 1 + len(self._used))), 0, 1
        for chunk in chunks:
            offset = 0
            while offset < len(chunk):
                if line >= self._layout.first_line and not self.has_dates:
                    marks = (self._layout.separator + (self._mark or "\0")).encode()
                    offset, line, row = _scan.scan(chunk, offset, line, marks, slots, table, row)
                if offset < len(chunk) and row < BATCH_ROWS:
                    end = chunk.find(b"\n", offset) + 1 or len(chunk)
                    if values := self._read_line(lines.decode(chunk[offset:end]), line):
                        table[row] = line, *values
                        row += 1
                    offset, line = end, line + 1
                if row == BATCH_ROWS:
                    yield table
                    table, row = np.empty_like(table), 0
        if row:
            yield table[:row]

    def _read_line(self, text: str, line: int) -> list[float] | None:
        is_ended, text = text.endswith("\n"), text.removesuffix("\n")
        if line < self._layout.first_line or cells.is_blank(text):
            return None
        row = cells.split(text, self._layout.separator)
        if self._is_heading(row):
            return None
        try:
            values = self._values(row)
        except cells.CellError as error:
            if is_ended or len(row) > self._layout.width:
                raise self._reporter.error(str(error), line) from None
        else:
            if is_ended or not self._looks_cut(row):
                return values
        self._reporter.warn("the last line is cut short, and is left out", line)
        return None

    def _is_heading(self, row: list[str]) -> bool:
        return without_trailing_blanks(row) in self._layout.heading

    def _values(self, row: Sequence[str]) -> list[float]:
        width = self._layout.width
        if len(row) < width or any(row[width:]):
            cause = f"expected {width} columns but found {len(row)}"
            if len(row) > width and self._layout.separator == ",":
                cause += "; if numbers hold commas, save the file with semicolons between columns"
            raise cells.CellError(cause)
        self._mark = self._mark or cells.proven_mark(row[column] for column in self._used)
        return [self._value(row[column], column) for column in self._used]

    def _value(self, cell: str, column: int) -> float:
        try:
            if self.has_dates and column == self._layout.columns.time:
                return cells.epoch_seconds(cell)
            return cells.number(cell, self._mark)
        except cells.CellError as error:
            raise cells.CellError(f"in column {column + 1}, {error}") from None

    def _looks_cut(self, row: Sequence[str]) -> bool:
        """A number cut short is still a number, but it ends sooner than all those above it."""
        if len(row) - 1 not in self._used or not self._last_shapes:
            return False
        shape = _shape(row[-1])
        return all(whole != shape and whole.startswith(shape) for whole in self._last_shapes)
