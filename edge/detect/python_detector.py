"""Runs a detector written in Python: batches in, times out. docs/plugins.md is its contract."""

import reprlib
from collections import deque
from collections.abc import Iterable, Mapping
from itertools import islice
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from edge.detect.batch import Batch, Floats
from edge.detect.events import Event, Fall, Steps
from edge.detect.methods import Method
from edge.detect.plugins import users_code
from edge.detect.stream import Stream
from edge.runtime.errors import InputError

if TYPE_CHECKING:
    from edge.detect.thesis import Analysis


BATCH_S = 0.5
ONE_FALL_S = 2.0
OLDEST_FALL_S = 60.0
PEAK_REACH_S = 0.5
LONGEST_STEP_S = 3.0


def _is_number(value: object) -> bool:
    return not isinstance(value, bool) and isinstance(value, Real)


class PythonDetector:
    """Gives a plug-in or an offline method the samples that the C core gets."""

    def __init__(self, stream: Stream, method: Method) -> None:
        self._stream = stream
        self._method = method
        self._seen = 0
        self._now = self._last_reported = self._last_fall = -np.inf
        self._magnitudes: deque[tuple[Floats, Floats]] = deque()
        self._detector = self._start()

    @property
    def analysis(self) -> "Analysis | None":
        return self._detector.analysis if self._method.is_offline else None

    def _start(self) -> Any:
        method, rate_hz = self._method, self._stream.rate_hz
        if method.is_offline:
            from edge.detect.thesis import ThesisModel

            return ThesisModel(method, rate_hz)
        method.check()
        detector = method.plugin_class()
        with users_code(f"{method.title} cannot start"):
            return detector(rate_hz, **method.settings)

    def feed(self, position: int, samples: Any, scales: tuple[float, ...]) -> list[Event]:
        """`position` is the number of the first of these samples."""
        rate_hz = self._stream.rate_hz
        rows = np.asarray(samples).reshape(-1, len(scales)) * np.array(scales, np.float64)
        t = (position + np.arange(len(rows))) / rate_hz
        if not (whole := np.isfinite(rows).all(axis=1)).all():
            t, rows = t[whole], rows[whole]
        # A plug-in gets short batches from a recording too, so that it decides as it would live.
        size = len(t) + 1 if self._method.is_offline else int(BATCH_S * rate_hz)
        events = []
        for start in range(0, len(t), size):
            events += self._take(t[start : start + size], rows[start : start + size])
        return events

    def finish(self) -> list[Event]:
        return self._ask("finish") if self._seen and hasattr(self._detector, "finish") else []

    def _take(self, t: Floats, rows: Floats) -> list[Event]:
        self._seen += len(t)
        self._now = float(t[-1])
        if self._method.kind == "fall":
            self._magnitudes.append((t.copy(), np.linalg.norm(rows[:, :3], axis=1)))
            while self._magnitudes[0][0][-1] < self._now - OLDEST_FALL_S - PEAK_REACH_S:
                self._magnitudes.popleft()
        stream = self._stream
        columns = (rows[:, first : first + 3] for first in range(3, stream.channels, 3))
        present = (stream.gyro, stream.thigh, stream.thigh_gyro)
        others = [next(columns) if has else None for has in present]
        return self._ask("feed", Batch(t, rows[:, :3], *others))

    def _ask(self, call: str, *arguments: Batch) -> list[Event]:
        with users_code(f"{self._method.title} failed in {call}()"):
            answer = getattr(self._detector, call)(*arguments)
            if answer is None:
                return []
            listed = isinstance(answer, Iterable) and not isinstance(answer, str | bytes | Mapping)
            # The limit ends a generator that never would.
            times = list(islice(answer, self._seen + 1)) if listed else None
        if times is None or not all(map(_is_number, times)):
            shown = reprlib.repr(times or answer)
            raise self._wrong(f"{shown} from {call}(), not a list of times in seconds")
        return [event for t in sorted(times) if (event := self._event(t))]

    def _wrong(self, what: str) -> InputError:
        return InputError(f"{self._method.title} returned {what}")

    def _event(self, time: Any) -> Event | None:
        earliest = max(0, self._now - OLDEST_FALL_S) if self._method.kind == "fall" else 0
        if not earliest <= time <= self._now + 1 / self._stream.rate_hz:
            span = f"{earliest:.2f} to {self._now:.2f} s"
            raise self._wrong(f"the time {str(time)[:30]}, outside {span}; take times from batch.t")
        t = min(float(time), self._now)
        before, self._last_reported = self._last_reported, t
        if t <= before:
            raise self._wrong(f"the time {t:g} after {before:g}; report each once, and in order")
        if self._method.kind == "steps":
            return Steps(t, self._now, 1, 60 / (t - before) if t - before <= LONGEST_STEP_S else 0)
        if t - self._last_fall < ONE_FALL_S:
            return None
        self._last_fall = t
        near = (g[abs(at - t) <= PEAK_REACH_S].max(initial=0) for at, g in self._magnitudes)
        return Fall(t, self._now, float(max(near)), self._method.name)
