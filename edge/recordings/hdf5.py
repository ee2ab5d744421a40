"""Reads HDF5 in the thesis's layout, whether Handrail or MATLAB wrote it."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator
from io import BufferedReader
from pathlib import PurePath
from typing import Any

import numpy as np

from drivers.motion.chips.adxl355 import COUNTS_PER_G
from edge.config.outputs import STREAM_RATE_HZ
from edge.recordings import counts
from edge.recordings.source import BATCH_ROWS, Floats, Reporter, Rows, Source, Unit, quoted

SIGNATURE = b"\x89HDF\r\n\x1a\n"
SUFFIXES = (".h5", ".hdf5")
DATASET, COLUMNS = "DS_data", 4
VERSION, RATE, SCALE = "format_version", "rate_hz", "g_per_count"
FORMAT_VERSION = 1

_FIRST_USER_BLOCK = 512
_MAX_READ_ROWS = 1 << 20
# h5py raises all of these, depending on which part of a file is damaged.
_DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError, MemoryError)


def is_hdf5(file: BufferedReader, reporter: Reporter) -> bool:
    """The signature is at the start, or behind a user block whose size is a power of two."""
    try:
        if not file.seekable():
            if file.peek(len(SIGNATURE)).startswith(SIGNATURE):
                raise reporter.error("HDF5 cannot be read from a pipe; save it as a file first")
            return False
        offset, size = 0, os.fstat(file.fileno()).st_size
        while offset < size:
            if os.pread(file.fileno(), len(SIGNATURE), offset) == SIGNATURE:
                return True
            offset = 2 * offset or _FIRST_USER_BLOCK
    except OSError as error:
        raise reporter.error(f"cannot be read: {error.strerror}") from None
    if PurePath(reporter.name).suffix.lower() in SUFFIXES:
        raise reporter.error("this is not an HDF5 file, or its start is damaged")
    return False


def read_hdf5(
    file: BufferedReader, rate_hz: float | None, reporter: Reporter, stack: contextlib.ExitStack
) -> Source:
    """The file stays open until `stack` closes."""
    try:
        import h5py
    except ImportError:
        raise reporter.error("reading HDF5 needs h5py: pip install 'handrail[lab]'") from None
    with _refusing_damage(reporter):
        dataset = _find_dataset(stack.enter_context(h5py.File(file, "r")), reporter)
        version, stated_hz, scale = (_number(dataset, k, reporter) for k in (VERSION, RATE, SCALE))
    if version and version > FORMAT_VERSION:
        raise reporter.error(f"this is format version {version:g}, which needs a newer Handrail")
    batches = _placed(_written(_tables(dataset, reporter), reporter), reporter)
    if (first := next(batches, None)) is None:
        raise reporter.error("there are no samples")
    if not (stated_hz or rate_hz):
        reporter.warn(f"{STREAM_RATE_HZ} Hz is assumed; give any other rate with --rate")
    unit = Unit("counts", scale or _scale_from_gravity(first.values, reporter))
    rate_hz = stated_hz or rate_hz or STREAM_RATE_HZ
    return Source({"accel": unit}, itertools.chain([first], batches), timed=False, rate_hz=rate_hz)


@contextlib.contextmanager
def _refusing_damage(reporter: Reporter) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise reporter.error(f"the HDF5 file is damaged or cut short: {error}") from None


def _find_dataset(root: Any, reporter: Reporter) -> Any:
    import h5py

    link = root.get(DATASET, getlink=True)
    if not isinstance(link, h5py.HardLink) or not isinstance(root[DATASET], h5py.Dataset):
        names = quoted(", ".join(map(str, itertools.islice(root, 8))))
        raise reporter.error(f"there is no dataset /{DATASET}; the file holds {names}")
    dataset = root[DATASET]
    if dataset.external or dataset.is_virtual:
        raise reporter.error(f"/{DATASET} keeps its samples in other files, which are not opened")
    shape = dataset.shape or ()
    if len(shape) != 2 or COLUMNS not in shape:
        size = " x ".join(map(str, reversed(shape))) or "no table"
        raise reporter.error(f"/{DATASET} must be N x 4 (counter, x, y, z), but is {size}")
    if dataset.dtype.kind not in "iuf":
        raise reporter.error(f"/{DATASET} does not hold plain numbers")
    return dataset


def _number(dataset: Any, name: str, reporter: Reporter) -> float | None:
    if name not in dataset.attrs:
        return None
    value = np.asarray(dataset.attrs[name])  # MATLAB stores a number as an array of one
    if value.size != 1 or value.dtype.kind not in "iuf" or not 0 < value.item() < math.inf:
        raise reporter.error(f"the attribute {name} must be one number above 0")
    return float(value.item())


def _tables(dataset: Any, reporter: Reporter) -> Iterator[Floats]:
    """Rows of a row's number, then its four cells, which are NaN if it was never written."""
    with _refusing_damage(reporter):
        along = 1 if dataset.shape[0] == COLUMNS else 0
        # Whole chunks at a time, or a compressed one would be unpacked again and again.
        chunk_rows = dataset.chunks[along] if dataset.chunks else 1
        step = min(math.ceil(BATCH_ROWS / chunk_rows) * chunk_rows, _MAX_READ_ROWS)
        for start in range(0, dataset.shape[along], step):
            span = slice(start, start + step)
            cells = dataset[:, span].T if along else dataset[span]
            with np.errstate(all="ignore"):
                table = np.column_stack((start + 1.0 + np.arange(len(cells)), cells))
                # Four equal cells are the fill value. Asking a damaged file for it crashes HDF5.
                table[(cells == cells[:, :1]).all(axis=1), 1:] = np.nan
                table = table.astype(np.float64, copy=False)
            yield table


def _written(tables: Iterator[Floats], reporter: Reporter) -> Iterator[Floats]:
    """The rows that hold a sample, at least BATCH_ROWS at a time until the last."""
    held, empty, last_row = np.empty((0, 1 + COLUMNS)), 0, 0.0
    for table in tables:
        written = table[~np.isnan(table).any(axis=1)]
        empty += len(table) - len(written)
        last_row = written[-1, 0] if len(written) else last_row
        held = np.concatenate((held, written))
        if len(held) >= BATCH_ROWS:
            yield held
            held = held[:0]
        # A small file can declare more unwritten rows than could ever be read.
        if table[-1, 0] - last_row > counts.MAX_GAP:
            reporter.warn(f"reading stops after {counts.MAX_GAP} empty rows", table[-1, 0])
            break
    if len(held):
        yield held
    if empty and last_row:
        reporter.warn(f"rows left out as unwritten or NaN: {empty}")


def _placed(tables: Iterator[Floats], reporter: Reporter) -> Iterator[Rows]:
    counter, samples, restarts, span = None, 0, 0, 0
    for table in tables:
        counters = _counters(table, reporter)
        if counter is None:
            if (stride := counts.counter_stride(counters)) is None:
                raise reporter.error("the first column does not count samples or packets")
            counter = counts.SampleCounter(stride)
        positions, restarted = counter.place(counters)
        samples, span = samples + len(table), int(positions[-1]) + 1
        restarts += int(restarted.sum())
        yield Rows(table[:, 0], positions.astype(np.float64), table[:, 2:])
    if lost := span - samples - restarts * counts.RESTART_GAP:
        reporter.warn(f"samples lost, by the counter: {lost}")
    if restarts:
        reporter.warn(f"restarts of the counter: {restarts}; the time that they took is unknown")


def _counters(table: Floats, reporter: Reporter) -> counts.Integers:
    column = table[:, 1]
    if (odd := (np.abs(column) > 2**53) | (column != np.floor(column))).any():
        row, value = table[odd.argmax(), :2]
        raise reporter.error(f"the first column must be a counter, but holds {value:g}", row)
    return column.astype(np.int64)


def _scale_from_gravity(values: Floats, reporter: Reporter) -> float:
    if (range_g := counts.range_from_gravity(values)) is None:
        cause = f"gravity reads {counts.gravity_counts(values):.6g}, which fits no range of the "
        raise reporter.error(f"{cause}ADXL355; give /{DATASET} the attribute {SCALE}")
    reporter.warn(f"an ADXL355 at ±{range_g} g is assumed, from the size of gravity")
    return 1 / COUNTS_PER_G[range_g]
