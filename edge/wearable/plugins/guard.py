"""Keeps detection going whatever a plug-in does.

The default detector of the same kind runs all along, and its events are held back. They are
dropped once the plug-in has had its chance to report the same, and passed on if it is late or
fails. So a fall is not lost even if its own samples are what breaks the plug-in.
"""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from edge.detect import Engine, Event, Fall, Method, Steps, Stream
from edge.detect.methods import DEFAULT_METHODS
from edge.wearable.plugins.process import LOAD_LIMIT_S, Answer, PluginProcess

LATE_S = 3.0
FINISH_S = 2.0
CHANCE_S = 10.0
SAME_FALL_S = 3.0
MAX_OWED = 10_000

_DEFAULTS = {method.kind: method for method in DEFAULT_METHODS}


class _Owed(NamedTuple):
    asked_at: float
    stream_t: float


def _repeats(event: Event, others: Iterable[Event]) -> bool:
    if isinstance(event, Fall):
        return any(abs(event.t - other.t) <= SAME_FALL_S for other in others)
    return any(event.t <= other.t for other in others)


class _Guard:
    """One plug-in, and the default that stands behind it."""

    def __init__(self, method: Method, stream: Stream, clock: Callable[[], float]) -> None:
        self.problem: str | None = None
        self.event_type = Fall if method.kind == "fall" else Steps
        self._method = method
        self._clock = clock
        self._process: PluginProcess | None = PluginProcess(method, stream)
        self._started = clock()
        self._excused_until = self._started + LOAD_LIMIT_S
        self._is_loaded = False
        self._owed = deque([_Owed(self._started, 0)])
        self._held: deque[Event] = deque()
        self._from_plugin: deque[Event] = deque(maxlen=32)
        self._from_default: deque[Event] = deque(maxlen=32)

    def step(self, request: object, stream_t: float, defaults: Iterable[Event]) -> list[Event]:
        """Hand on a request, and return the events that now stand. With None, it may wait."""
        self._held.extend(defaults)
        events: list[Event] = []
        if self._process:
            self._process.ask(request)
            self._owed.append(_Owed(self._clock(), stream_t))
        # None follows silence or comes at the stop, so no FIFO is filling while this waits.
        wait_until = self._clock() + (FINISH_S if request is None else 0)
        while self._process and self._owed:
            if (answer := self._process.answer(max(0, wait_until - self._clock()))) is None:
                break
            events += self._accept(answer)
        if not self._process or self._is_late(finishing=request is None):
            events += self.release()
        return events

    def _accept(self, answer: Answer) -> list[Event]:
        if isinstance(answer, str):
            self._fail(answer)
            return []
        if not self._is_loaded:
            # It may take as long over the samples that piled up as it took to load.
            self._is_loaded = True
            self._excused_until = 2 * self._clock() - self._started
        seen_t = self._owed.popleft().stream_t
        while self._held and self._held[0].decided_t < seen_t - CHANCE_S:
            self._held.popleft()
        fresh = [event for event in answer if not _repeats(event, self._from_default)]
        self._from_plugin.extend(fresh)
        return fresh

    def _is_late(self, *, finishing: bool) -> bool:
        if not self._owed:
            return False
        now = self._clock()
        late = finishing or len(self._owed) > MAX_OWED or now - self._owed[0].asked_at > LATE_S
        if late and (now > self._excused_until or len(self._owed) > MAX_OWED):
            why = "does not keep up with the sensor" if self._is_loaded else "is still loading"
            self._fail(f"{self._method.title} is too slow: it {why}")
        return late

    def _fail(self, cause: str) -> None:
        self.stop()
        self.problem = f"{cause}; '{_DEFAULTS[self._method.kind].name}' has taken over"

    def stop(self) -> None:
        if self._process:
            self._process.close()
            self._process = None

    def release(self) -> list[Event]:
        fresh = [event for event in self._held if not _repeats(event, self._from_plugin)]
        self._held.clear()
        self._from_default.extend(fresh)
        return fresh


class GuardedEngine(Engine):
    """An engine whose plug-ins can neither block it nor break it. `on_problem` hears of each."""

    def __init__(
        self,
        stream: Stream,
        methods: Iterable[Method],
        on_problem: Callable[[str], None],
        *,
        history_s: float = 0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        methods = tuple(methods)
        in_core = [_DEFAULTS[method.kind] if method.is_plugin else method for method in methods]
        super().__init__(stream, in_core, history_s=history_s)
        self._guards = [_Guard(method, stream, clock) for method in methods if method.is_plugin]
        self._on_problem = on_problem
        self._problem = ""

    def feed(self, samples: Any, scales: tuple[float, ...] | None = None) -> list[Event]:
        position, scales = self._core.position(), scales or self._unit_scales
        events = super().feed(samples, scales)
        view = memoryview(samples)
        return self._guarded((position, view.format[-1], view.tobytes(), scales), events)

    def finish(self) -> list[Event]:
        return self._guarded(None, super().finish())

    def close(self) -> list[Event]:
        for guard in self._guards:
            guard.stop()
        return [event for guard in self._guards for event in guard.release()]

    def _guarded(self, request: object, events: list[Event]) -> list[Event]:
        for guard in self._guards:
            defaults = [event for event in events if isinstance(event, guard.event_type)]
            events = [event for event in events if not isinstance(event, guard.event_type)]
            events += guard.step(request, self.seconds, defaults)
        problem = "; ".join(guard.problem for guard in self._guards if guard.problem)
        if problem != self._problem:
            self._problem = problem
            self._on_problem(problem)
        return events
