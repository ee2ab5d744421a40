"""One thread that owns the state. Other threads hand it work with `post`."""

import heapq
import itertools
import logging
import queue
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

from edge.runtime.clock import ServiceClock

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")
Job = Callable[[], object]
_Work = tuple[Callable[[], Any], Callable[[Any], object]]


class Loop:
    """An event loop: jobs and timers, run one at a time on the thread that calls `run`."""

    def __init__(self, clock: ServiceClock) -> None:
        self.clock = clock
        self.on_error: Callable[[Exception], None] = lambda _error: None
        self._jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._timers: list[tuple[float, int, Timer]] = []
        self._order = itertools.count()
        self._stopping = False

    def post(self, job: Callable[P, object], *args: P.args, **keywords: P.kwargs) -> None:
        """Run a job on the loop's thread. Safe from any thread, and from a signal handler."""
        self._jobs.put(partial(job, *args, **keywords))

    def posting(self, job: Callable[P, object]) -> Callable[P, None]:
        """`job`, as a callback that other threads can be given."""
        return partial(self.post, job)

    def in_background(self, work: Callable[[], T], done: Callable[[T | Exception], object]) -> None:
        """Do blocking work on a thread of its own, and give its result or error to `done` here."""

        def run() -> None:
            try:
                self.post(done, work())
            except Exception as error:
                self.post(done, error)

        try:
            threading.Thread(target=run, daemon=True).start()
        except RuntimeError as error:
            self.post(done, error)

    def worker(self, name: str) -> "Worker":
        return Worker(self, name)

    def every(self, seconds: float, job: Job) -> "Timer":
        """Run a job now and then, starting `seconds` from now."""

        def tick() -> None:
            timer.after(seconds)
            job()

        timer = Timer(self, tick)
        timer.after(seconds)
        return timer

    def stop(self) -> None:
        self.post(setattr, self, "_stopping", True)

    def run(self) -> None:
        self._stopping = False
        while not self._stopping:
            wait = self._run_timers()
            try:
                job = self._jobs.get(timeout=self.clock.real_seconds(wait))
            except queue.Empty:
                continue
            self._guarded(job)

    def run_ready(self) -> None:
        """Do what is due, without waiting."""
        self._run_timers()
        while not self._jobs.empty():
            self._guarded(self._jobs.get())
            self._run_timers()

    def next_due(self) -> float | None:
        """The time of the earliest timer that is set."""
        while self._timers and self._timers[0][2].due != self._timers[0][0]:
            heapq.heappop(self._timers)
        return self._timers[0][0] if self._timers else None

    def schedule(self, timer: "Timer", due: float) -> None:
        heapq.heappush(self._timers, (due, next(self._order), timer))

    def _run_timers(self) -> float:
        """Returns the seconds until the next one."""
        now = self.clock.monotonic()
        while self._timers and self._timers[0][0] <= now:
            due, _, timer = heapq.heappop(self._timers)
            if timer.due == due:
                timer.due = None
                self._guarded(timer.job)
        next_due = self.next_due()
        return 3600 if next_due is None else max(0, next_due - self.clock.monotonic())

    def _guarded(self, job: Job) -> None:
        # A bug in one job must not take the alarm down with it.
        try:
            job()
        except Exception as error:
            log.exception("internal error")
            self.on_error(error)


class Timer:
    """Runs its job once each time it is set. Setting it again replaces the earlier time."""

    def __init__(self, loop: Loop, job: Job) -> None:
        self.job = job
        self.due: float | None = None
        self._loop = loop

    def at(self, due: float | None) -> None:
        if due is not None and due != self.due:
            self._loop.schedule(self, due)
        self.due = due

    def after(self, seconds: float) -> None:
        self.at(self._loop.clock.monotonic() + seconds)

    def cancel(self) -> None:
        self.due = None


class Worker:
    """A thread that does blocking jobs one at a time, in order."""

    def __init__(self, loop: Loop, name: str) -> None:
        self._loop = loop
        self._jobs: queue.SimpleQueue[_Work | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._thread.start()

    def submit(self, work: Callable[[], T], done: Callable[[T | Exception], object]) -> None:
        """`done` gets the result or the error, on the loop."""
        self._jobs.put((work, done))

    def close(self, wait_s: float = 0) -> None:
        """The thread ends after the jobs that it already has."""
        self._jobs.put(None)
        self._thread.join(wait_s)

    def _run(self) -> None:
        for work, done in iter(self._jobs.get, None):
            try:
                self._loop.post(done, work())
            except Exception as error:
                self._loop.post(done, error)
