"""A recording's clock: its unit, its rate, and stamps that repeat, jump or run backwards."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.detect.stream import MAX_RATE_HZ, MIN_RATE_HZ
from edge.recordings import units
from edge.recordings.source import Floats, Reporter, Rows, Source

MAX_SOURCE_HZ = 10_000
MAX_SPAN_DAYS = 366
_DAY_S = 86_400
_RATE_TOLERANCE = 0.05
_SLOW_CLOCK = 0.975  # a phone asked for 20 Hz may give a little less
_PAUSE_S = 0.25
_MAX_REPEAT_S = 2


class Timebase(NamedTuple):
    """How a file's time stamps map to seconds, and the rate that they show."""

    origin: float
    tick_s: float
    """The unit of the file's stamps."""
    source_hz: float

    @property
    def rate_hz(self) -> float:
        """The nearest rate that the detectors take."""
        return float(min(max(self.source_hz, MIN_RATE_HZ), MAX_RATE_HZ))

    @property
    def start_t(self) -> float:
        """The time of the first sample; 0 if the stamps are dates or an uptime."""
        start = self.origin * self.tick_s
        return start if abs(start) < _DAY_S else 0.0


def find_clock(source: Source, first: Rows, given_hz: float | None, reporter: Reporter) -> Timebase:
    line = first.lines[0]
    if source.timed:
        tick_s, found_hz = _measure(source, first, given_hz, reporter)
    elif known_hz := source.rate_hz or given_hz:
        tick_s, found_hz = 1 / known_hz, known_hz
    else:
        raise reporter.error("there is no time column, so give the sample rate with --rate", line)
    if given_hz and abs(found_hz / given_hz - 1) > _RATE_TOLERANCE:
        cause = f"--rate says {given_hz:g} Hz, but the file is at {found_hz:.4g} Hz"
        raise reporter.error(f"{cause}; leave --rate out", line)
    if not MIN_RATE_HZ * _SLOW_CLOCK <= found_hz <= MAX_SOURCE_HZ:
        cause = f"the sample rate is {found_hz:.4g} Hz; it must be {MIN_RATE_HZ} to {MAX_SOURCE_HZ}"
        if source.timed and not source.time_unit and found_hz == 1:
            cause += " (if the time counts samples, give the sample rate with --rate)"
        elif source.timed and not source.time_unit:
            cause += " (if the time's unit was mistaken, name it in the header, as in 't (ms)')"
        raise reporter.error(cause, line)
    return Timebase(float(first.times[0]), tick_s, found_hz)


def _measure(
    source: Source, first: Rows, given_hz: float | None, reporter: Reporter
) -> tuple[float, float]:
    """The unit of the stamps in seconds, and the rate."""
    times = first.times.clip(-1e30, 1e30)  # keeps sums finite; such a span is refused later
    _check_order(times, first.lines, reporter)
    starts = _run_starts(times)
    if len(starts) < 2:
        cause = "one sample is too few" if len(times) == 1 else "the time never advances"
        raise reporter.error(f"{cause}, so there is no sample rate", first.lines[0])
    stamps = times[starts]
    reach = min(32, max(1, len(starts) // 4))
    typical = np.median((stamps[reach:] - stamps[:-reach]) / (starts[reach:] - starts[:-reach]))
    if not source.time_unit and given_hz and typical == 1:
        return 1 / given_hz, given_hz  # the column counts samples
    # Units are a thousand apart, so just one of them puts the rate between 1 and 1000 Hz.
    fitting = (unit for unit in units.TIME if typical * unit.scale <= 1)
    unit = source.time_unit or next(fitting, units.SECONDS)
    if not source.time_unit and unit != units.SECONDS:
        reporter.warn(f"the time is taken to be in {unit.name}, from the size of its steps")
    return unit.scale, _rate(np.diff(stamps) * unit.scale + 1e-30, np.diff(starts).astype(float))


def _rate(steps_s: Floats, samples: Floats) -> float:
    """The rate while samples were arriving, from each step of the clock and the samples in it."""
    periods = steps_s / samples
    counted = np.abs(periods / np.median(periods) - 1) < 0.45
    if counted.mean() < 0.8 or samples.mean() > 1.02:
        counted = steps_s <= max(_PAUSE_S, 4 * float(np.median(steps_s)))
    count = float(samples[counted].sum())
    rate_hz = count / float(steps_s[counted].sum())
    # Rounded stamps blur a whole rate: take it if it is within half a sample over all of them.
    is_whole = abs(round(rate_hz) / rate_hz - 1) < min(0.5 / count, 0.005)
    return float(round(rate_hz)) if is_whole else rate_hz


def _run_starts(times: Floats) -> NDArray[np.intp]:
    return np.flatnonzero(np.concatenate(([True], times[1:] != times[:-1])))


def _check_order(times: Floats, lines: Floats, reporter: Reporter) -> None:
    if (backwards := times[1:] < times[:-1]).any():
        row = int(backwards.argmax()) + 1
        cause = f"the time runs backwards, from {times[row - 1]:.15g} to {times[row]:.15g}"
        raise reporter.error(f"{cause}; sort the rows, or split joined recordings", lines[row])


def in_seconds(batches: Iterator[Rows], clock: Timebase, reporter: Reporter) -> Iterator[Rows]:
    """The rows with times that rise, in seconds since the first."""
    held: Rows | None = None
    for batch in batches:
        rows = Rows(*map(np.concatenate, zip(held, batch, strict=True))) if held else batch
        _check_order(rows.times, rows.lines, reporter)
        seconds = _seconds(rows, clock, reporter)
        if (seconds[-1] - seconds[0] + 1 / MIN_RATE_HZ) * 2 * MAX_SOURCE_HZ < len(seconds):
            raise reporter.error("from here on the time all but stands still", rows.lines[0])
        # The next batch may repeat the last stamp, so its rows wait.
        last = int(np.searchsorted(rows.times, rows.times[-1]))
        held = Rows(*(part[last:] for part in rows))
        if last:
            yield Rows(rows.lines[:last], seconds[:last], rows.values[:last])
    if held:
        yield held._replace(times=_seconds(held, clock, reporter))


def _seconds(rows: Rows, clock: Timebase, reporter: Reporter) -> Floats:
    end = clock.origin + MAX_SPAN_DAYS * _DAY_S / clock.tick_s
    if rows.times[-1] > end:
        row = int((rows.times > end).argmax())
        cause = (
            f"the time jumps to {rows.times[row]:.15g}, over {MAX_SPAN_DAYS} days from the start"
        )
        raise reporter.error(cause, rows.lines[row])
    seconds = (rows.times - clock.origin) * clock.tick_s
    starts = _run_starts(seconds)
    if len(starts) == len(seconds):
        return seconds
    # A coarse clock, or samples stamped in bursts: spread each run over the time to the next.
    counts = np.diff(starts, append=len(seconds))
    if (stuck := counts > _MAX_REPEAT_S * clock.source_hz).any():
        cause = f"the time stands still for over {_MAX_REPEAT_S} seconds' worth of samples"
        raise reporter.error(cause, rows.lines[starts[stuck.argmax()]])
    spacing = np.minimum(np.diff(seconds[starts], append=np.inf) / counts, 1 / clock.source_hz)
    places = np.arange(len(seconds)) - np.repeat(starts, counts)
    spread: Floats = seconds + places * np.repeat(spacing, counts)
    return spread
