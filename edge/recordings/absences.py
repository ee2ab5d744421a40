"""Rows that lack a value."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge.recordings.source import ACCELEROMETERS, Floats, Reporter, Rows, Source

SILENCE_ROWS = 10
"""A sensor that misses fewer in a row may just be slower than the trunk's, and is bridged."""


def complete_rows(source: Source, reporter: Reporter) -> Iterator[Rows]:
    """The source's batches, none of them empty, with a number in every cell."""
    sensors, batches = list(source.sensors), source.batches
    for place, sensor in enumerate(sensors):
        if sensor == "thigh":
            batches = _with_silent_thigh(batches, 3 * place, reporter)
        elif sensor not in ACCELEROMETERS:
            batches = _with_gyro_filled(batches, sensor, 3 * place, reporter)
    return _without_lacking(batches, sensors, reporter)


def _with_gyro_filled(
    batches: Iterator[Rows], sensor: str, first: int, reporter: Reporter
) -> Iterator[Rows]:
    """Most methods use no gyroscope, so its absence must not cost them the acceleration."""
    counts: Counter[str] = Counter()
    first_lines: dict[str, float] = {}
    for rows in batches:
        gyro = rows.values[:, first : first + 3]
        if np.isnan(gyro).any():
            is_kept = ~(np.isnan(rows.values[:, :first]).any(axis=1) | np.isnan(rows.times))
            for remedy, filled in zip(("bridged", "taken as zero"), _fill(gyro), strict=True):
                if len(lines := rows.lines[filled & is_kept]):
                    counts[remedy] += len(lines)
                    first_lines.setdefault(remedy, lines[0])
        yield rows
    for remedy, count in counts.items():
        where = "this row" if count == 1 else f"{count} rows"
        remark = f"{sensor} is empty or NaN in {where}, and is {remedy}"
        reporter.warn(f"{remark}; a method that uses it may be wrong there", first_lines[remedy])


def _fill(gyro: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """In place. Returns the rows that were bridged, and those that were set to zero."""
    absent = np.logical_or.reduce(np.isnan(gyro), axis=1)
    silent = absent if absent.all() else _long_runs(absent)
    gyro[silent] = 0
    bridged = absent & ~silent
    for axis in gyro.T:
        known = ~np.isnan(axis)
        axis[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), axis[known])
    return bridged, silent


def _with_silent_thigh(batches: Iterator[Rows], first: int, reporter: Reporter) -> Iterator[Rows]:
    """Zeros tell the detectors that the thigh is silent, and they carry on with the trunk."""
    count, first_line = 0, None
    for rows in batches:
        if np.isnan(rows.values[:, first]).any():
            absent = np.isnan(rows.values)
            silent = _long_runs(absent[:, first] & absent[:, first + 1] & absent[:, first + 2])
            silent &= ~absent[:, :first].any(axis=1)
            rows.values[silent, first:] = 0
            first_line = first_line if count else rows.lines[silent.argmax()]
            count += int(silent.sum())
        yield rows
    if count:
        reporter.warn(f"the thigh sensor is silent in {count} rows; the trunk is read", first_line)


def _long_runs(flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
    runs = np.cumsum(~flags)
    long: NDArray[np.bool_] = flags & (np.bincount(runs, flags)[runs] >= SILENCE_ROWS)
    return long


def _without_lacking(
    batches: Iterator[Rows], sensors: Sequence[str], reporter: Reporter
) -> Iterator[Rows]:
    """Leaves out each row that lacks a value, which makes it a lost sample."""
    kept, lost, first_lost, absent = 0, 0, None, ""
    for rows in batches:
        if np.isnan(rows.values).any() or np.isnan(rows.times).any():
            lacking = np.isnan(rows.values).any(axis=1) | np.isnan(rows.times)
            if not lost:
                row = int(lacking.argmax())
                first_lost, absent = rows.lines[row], _first_absence(rows, row, sensors)
            lost += int(lacking.sum())
            rows = Rows(*(part[~lacking] for part in rows))
        kept += len(rows.times)
        if len(rows.times):
            yield rows
    if lost and not kept:
        raise reporter.error(f"{absent} is empty or NaN, and no row is complete", first_lost)
    if lost:
        which = "the row is" if lost == 1 else f"{lost} rows that lack a value are"
        reporter.warn(f"{absent} is empty or NaN; {which} left out", first_lost)


def _first_absence(rows: Rows, row: int, sensors: Sequence[str]) -> str:
    if np.isnan(rows.times[row]):
        return "the time"
    sensor, axis = divmod(int(np.isnan(rows.values[row]).argmax()), 3)
    return f"{sensors[sensor]} {'xyz'[axis]}"
