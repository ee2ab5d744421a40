"""Opens a recording, and leads its rows through units, timing and the grid."""

import itertools
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Self

from edge.detect.stream import MIN_RATE_HZ
from edge.recordings import timing
from edge.recordings.absences import complete_rows
from edge.recordings.grid import Block, on_grid
from edge.recordings.hdf5 import is_hdf5, read_hdf5
from edge.recordings.source import ACCELEROMETERS, Reporter, Rows, Source
from edge.recordings.table import read_table
from edge.recordings.units import Converter

_log = logging.getLogger(__name__)
_SPARSE = 1.25  # samples on the grid to each one in the file


class Recording:
    """An open recording, to be read once. Whatever is wrong with it raises InputError."""

    def __init__(
        self, opened: ExitStack, source: Source, rate_hz: float | None, reporter: Reporter
    ) -> None:
        self._opened, self._reporter = opened, reporter
        self.name = reporter.name
        self.rows = 0
        """The file's own samples that have been read so far."""
        batches = self._counted(complete_rows(source, reporter))
        first = next(batches, None)
        if first is None:
            raise reporter.error("there are no samples")
        self._batches = itertools.chain([first], batches)
        self._clock = timing.find_clock(source, first, rate_hz, reporter)
        self._converter = Converter(source, first, self._clock.source_hz, reporter)
        self.rate_hz = self._clock.rate_hz
        self.start_t = self._clock.start_t
        """The time of the first sample on the file's own axis, or 0 if that is a date."""
        self.gyro = "gyro" in self._converter.sensors
        self.thigh = "thigh" in self._converter.sensors
        self.thigh_gyro = "thigh_gyro" in self._converter.sensors

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def blocks(self) -> Iterator[Block]:
        converted = (rows._replace(values=self._converter.convert(rows)) for rows in self._batches)
        timed = timing.in_seconds(converted, self._clock, self._reporter)
        sensors = self._converter.sensors
        accel_at = [3 * place for place, name in enumerate(sensors) if name in ACCELEROMETERS]
        gaps = missing = samples = 0
        for block in on_grid(timed, self.rate_hz, accel_at):
            gaps += block.missing > 0
            missing += block.missing
            samples += len(block.samples)
            yield block
        if samples > _SPARSE * self.rows:
            self._reporter.warn(f"{1 - self.rows / samples:.0%} of the samples had to be filled in")
        if gaps:
            where = "one gap" if gaps == 1 else f"{gaps} gaps"
            self._reporter.warn(f"{missing / self.rate_hz:.2f} s are missing, in {where}")

    def _counted(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        for rows in batches:
            self.rows += len(rows.times)
            yield rows


def open_recording(
    path: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    on_warning: Callable[[str], None] = _log.warning,
) -> Recording:
    """`rate_hz` is for a file with no times. Assumptions and losses go to `on_warning`."""
    reporter = Reporter(os.fspath(path), on_warning)
    if rate_hz is not None and not MIN_RATE_HZ <= rate_hz <= timing.MAX_SOURCE_HZ:
        limits = f"{MIN_RATE_HZ} to {timing.MAX_SOURCE_HZ} Hz"
        raise reporter.error(f"--rate must be {limits}, not {rate_hz:g}")
    opened = ExitStack()
    try:
        file = opened.enter_context(Path(path).open("rb"))  # noqa: SIM115 - the recording closes it
    except OSError as error:
        raise reporter.error(f"cannot be read: {error.strerror}") from None
    try:
        if is_hdf5(file, reporter):
            reporter = replace(reporter, line_word="row")
            source = read_hdf5(file, rate_hz, reporter, opened)
        else:
            source = read_table(file, rate_hz, reporter)
        return Recording(opened, source, rate_hz, reporter)
    except BaseException:
        opened.close()
        raise
