"""Runs detectors: those of the C core, and those written in Python."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from typing import TYPE_CHECKING

from edge.detect.events import Event
from edge.detect.methods import DEFAULT_METHODS, KINDS, Method
from edge.detect.stream import UP_AXES, Stream
from edge.runtime.errors import InputError

if TYPE_CHECKING:
    from edge.detect.python_detector import PythonDetector
    from edge.detect.thesis import Analysis


def _merged(first: list[Event], second: list[Event]) -> list[Event]:
    return sorted(first + second, key=lambda event: event.decided_t)


class Engine:
    """Runs detectors over one stream. Use it from one thread at a time.

    engine = Engine(Stream(rate_hz=100))
    events = engine.feed(samples) + engine.finish()
    """

    def __init__(
        self,
        stream: Stream,
        methods: Iterable[Method] = DEFAULT_METHODS,
        *,
        history_s: float = 0,
        features: bool = False,
    ) -> None:
        from edge.detect import _core  # here, so that the package can be imported without it

        self.stream = stream
        self._in_python: list[PythonDetector] = []
        self._unit_scales = (1.0,) * stream.channels
        self._core = _core.Core(
            stream.rate_hz,
            stream.sensors,
            UP_AXES[stream.up],
            UP_AXES[stream.thigh_up],
            round(history_s * stream.rate_hz),
            features,
        )
        for method in methods:
            self._add(method)

    def _add(self, method: Method) -> None:
        method.check_sensors(self.stream)
        if method.is_plugin or method.is_offline:
            from edge.detect.python_detector import PythonDetector  # brings numpy with it

            self._in_python.append(PythonDetector(self.stream, method))
            return
        kind = KINDS.index(method.kind)
        try:
            self._core.add(kind, method.name, method.encoded_settings(), method.encoded_model())
        except ValueError as refusal:
            raise InputError(f"{method.title} cannot start: {refusal}") from None

    @property
    def analysis(self) -> Analysis | None:
        """An offline method's signals, blocks and peaks, once it has finished."""
        return next((each.analysis for each in self._in_python if each.analysis), None)

    @property
    def seconds(self) -> float:
        """The time of the next sample."""
        return self._core.position() / self.stream.rate_hz

    def feed(self, samples: object, scales: tuple[float, ...] | None = None) -> list[Event]:
        """Take the next rows: any contiguous buffer of int16, int32, float32 or float64.

        `scales` turns each column into g or degrees a second. A row that is not finite counts as
        a lost sample.
        """
        scales = self._unit_scales if scales is None else scales
        if not self._in_python:
            return self._core.feed(samples, scales)
        position = self._core.position()
        events = self._core.feed(samples, scales)
        for detector in self._in_python:
            events = _merged(events, detector.feed(position, samples, scales))
        return events

    def skip(self, missing: int) -> None:
        """Note that this many samples were lost before the next row."""
        self._core.skip(missing)

    def finish(self) -> list[Event]:
        """Decide what is pending on what is there. Feeding may go on afterwards."""
        events = self._core.finish()
        for detector in self._in_python:
            events = _merged(events, detector.finish())
        return events

    def close(self) -> list[Event]:
        """Let go of whatever runs outside this process, and give up any event held back for it."""
        return []

    def history(self, start_t: float, end_t: float) -> array[float]:
        """Rows from the ring buffer, which holds `history_s`; NaN where it has no sample."""
        first, end = (round(t * self.stream.rate_hz) for t in (start_t, end_t))
        return array("f", self._core.history(first, end - first))
