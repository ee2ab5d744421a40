"""A recording through the detectors."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from edge.detect import Engine, Event, Fall, Method, Posture, Steps, Stream
from edge.recordings import Block, Recording
from edge.runtime.errors import InputError

if TYPE_CHECKING:
    from edge.detect.thesis import Analysis


class Bout(NamedTuple):
    """A stretch of walking that an offline step counter found."""

    t: float
    end_t: float
    steps: int


class Summary(NamedTuple):
    """The totals of one replayed recording."""

    samples: int
    """The file's own, before any resampling."""
    seconds: float
    falls: int
    steps: int
    bouts: int | None = None
    """None unless the steps method finds bouts."""


Result = Fall | Steps | Posture | Bout | Summary


def replay(
    recording: Recording,
    methods: Iterable[Method],
    *,
    up: str = "auto",
    thigh_up: str = "auto",
    on_block: Callable[[Block], None] = lambda _: None,
    on_analysis: Callable[["Analysis"], None] = lambda _: None,
) -> Iterator[Result]:
    """Each event as it is decided, timed on the recording's axis, and last a summary."""
    sensors = recording.gyro, recording.thigh, recording.thigh_gyro
    with _naming(recording):
        engine = Engine(Stream(recording.rate_hz, *sensors, up=up, thigh_up=thigh_up), methods)
    falls = steps = 0
    start = recording.start_t
    for event in _events(recording, engine, on_block):
        if isinstance(event, Steps):
            steps += event.added
        elif isinstance(event, Fall):
            falls += 1
        elif not isinstance(event, Posture):
            continue
        yield (
            event._replace(t=start + event.t, decided_t=start + event.decided_t) if start else event
        )
    summary = Summary(recording.rows, engine.seconds, falls, steps)
    if analysis := engine.analysis:
        analysis = analysis._replace(t=start + analysis.t)
        on_analysis(analysis)
        if analysis.method == "bouts":
            yield from _bouts(analysis)
            summary = summary._replace(bouts=len(analysis.blocks))
    yield summary


@contextlib.contextmanager
def _naming(recording: Recording) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{recording.name}: {error}") from None


def _events(
    recording: Recording, engine: Engine, on_block: Callable[[Block], None]
) -> Iterator[Event]:
    for block in recording.blocks():
        on_block(block)
        engine.skip(block.missing)
        with _naming(recording):
            yield from engine.feed(block.samples)
    with _naming(recording):
        yield from engine.finish()


def _bouts(analysis: "Analysis") -> Iterator[Bout]:
    for first, last in analysis.blocks:
        before, through = np.searchsorted(analysis.peaks, [first, last + 1])
        yield Bout(float(analysis.t[first]), float(analysis.t[last]), int(through - before))
