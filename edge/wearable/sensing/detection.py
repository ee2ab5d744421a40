"""Keeps an engine that fits the stream, and reports what it finds. Runs on the sensing thread."""

from __future__ import annotations

import contextlib
from array import array
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

from edge.alarm.events import Walked
from edge.config import Settings
from edge.detect import Engine, Event, Fall, Steps, Stream
from edge.detect.methods import DEFAULT_FALL, DEFAULT_METHODS, DEFAULT_STEPS, Method
from edge.runtime.errors import InputError
from edge.wearable.sensing.feeds import Feed
from edge.wearable.sensing.recovery import HISTORY_S, RecoveryWatch

# Room for a decision that comes late.
CLIP_SLACK_S = 10


class Detected(NamedTuple):
    """A detector's event, and how long ago it happened."""

    event: Event
    seconds_ago: float


class Clip(NamedTuple):
    """The rows around a fall; NaN where there is no sample."""

    fall: Fall
    stream: Stream
    rows: array[float]


class StatusChanged(NamedTuple):
    """A sensor or the detection has begun or stopped working."""


class Restarted(NamedTuple):
    """A new engine has begun, which knows nothing of the posture."""


Report = Detected | Walked | Clip | StatusChanged | Restarted


def check_methods(settings: Settings) -> None:
    """Raise InputError if a chosen method cannot run live, on the sensors in the settings."""
    if (steps := settings.steps.method()).is_offline:
        raise InputError(
            f"{steps.title} cannot run live, because it scales and filters a whole recording at "
            "once; use it with replay, score or plot"
        )
    thigh = settings.thigh
    best = Stream(
        100, settings.sensor.may_have_gyro, bool(thigh), bool(thigh and thigh.may_have_gyro)
    )
    Engine(best, [method for method in settings.methods if not method.is_plugin])
    for method in settings.methods:
        if method.is_plugin:
            from edge.wearable.plugins.process import try_loading

            try_loading(method, best)


class Detection:
    """Feeds the detectors, and reports their events and the clips around falls."""

    def __init__(self, settings: Settings, report: Callable[[Report], None]) -> None:
        self.problem: str | None = None
        self._methods = settings.methods
        self._clips = settings.clips
        self._report = report
        self._engine: Engine | None = None
        self._recovery: RecoveryWatch
        self._unclipped: deque[Fall] = deque()
        self._has_pending = False

    def take(self, feed: Feed) -> None:
        engine = self._engine
        if engine is None or (engine.stream is not feed.stream and engine.stream != feed.stream):
            engine = self._new_engine(feed)
        elif feed.lost:
            engine.skip(feed.lost)
        self._has_pending = True
        if events := engine.feed(feed.samples, feed.scales):
            self._pass_on(engine, events)
        while self._unclipped and engine.seconds >= self._unclipped[0].t + self._clips.after_s:
            self._clip(engine, self._unclipped.popleft())

    def decide_pending(self) -> None:
        if self._engine and self._has_pending:
            self._has_pending = False
            self._pass_on(self._engine, self._engine.finish())
            while self._unclipped:
                self._clip(self._engine, self._unclipped.popleft())

    def start_afresh(self, problem: str) -> None:
        """After an internal error, which may have come between a fall and its decision."""
        with contextlib.suppress(Exception):
            self._close_engine()
        self._engine = None
        self._unclipped.clear()
        self._set_problem(problem)

    def _close_engine(self) -> None:
        if self._engine:
            # Samples are coming in, so there is no waiting for a plug-in's last word.
            self._pass_on(self._engine, self._engine.close())
        self.decide_pending()

    def _new_engine(self, feed: Feed) -> Engine:
        self._close_engine()
        history_s = max(HISTORY_S, self._clips.before_s + self._clips.after_s + CLIP_SLACK_S)
        # On the thigh, sitting looks like lying, so no posture is better than a wrong one.
        methods = (DEFAULT_FALL, DEFAULT_STEPS) if feed.from_thigh else self._methods
        try:
            engine = self._engine_for(feed.stream, methods, history_s)
            self._set_problem(None)
        except InputError as error:
            # Only now is the chip known, and some detection is better than none.
            engine = Engine(feed.stream, DEFAULT_METHODS, history_s=history_s)
            self._set_problem(f"{error}; the default methods are running instead")
        self._engine, self._recovery = engine, RecoveryWatch(engine)
        self._report(Restarted())
        return engine

    def _engine_for(self, stream: Stream, methods: Sequence[Method], history_s: float) -> Engine:
        if not any(method.is_plugin for method in methods):
            return Engine(stream, methods, history_s=history_s)
        from edge.wearable.plugins.guard import GuardedEngine

        return GuardedEngine(stream, methods, self._set_problem, history_s=history_s)

    def _set_problem(self, problem: str | None) -> None:
        self.problem = problem
        self._report(StatusChanged())

    def _pass_on(self, engine: Engine, events: list[Event]) -> None:
        for event in events:
            self._report(Detected(event, engine.seconds - event.t))
            if isinstance(event, Fall):
                self._recovery.fell(event)
                if self._clips.max_mb:
                    self._unclipped.append(event)
            elif isinstance(event, Steps) and (steps := self._recovery.steps_since_fall(event)):
                self._report(Walked(steps))

    def _clip(self, engine: Engine, fall: Fall) -> None:
        start_t = max(0, fall.t - self._clips.before_s)
        end_t = min(engine.seconds, fall.t + self._clips.after_s)
        self._report(Clip(fall, engine.stream, engine.history(start_t, end_t)))
