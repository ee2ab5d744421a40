"""The whole service inside the test's process, with a wearer to direct and a clock to skip."""

import contextlib
import threading
import time
from concurrent.futures import Future

from drivers.sim import PacedClock, SyntheticWearer
from drivers.sim.twin import AHEAD_S
from edge.config import load_settings
from edge.runtime.clock import ServiceClock
from edge.runtime.loop import Loop
from edge.wearable.run import started
from edge.wearable.simulation.hardware import Simulation
from tests.rigs.process import write_settings
from tests.rigs.waiting import DEADLINE_S, eventually


class SkippingClock(ServiceClock):
    def __init__(self, wall=None, boot="first"):
        self.skipped = 0.0
        self.wall_offset = 0.0 if wall is None else wall - time.time()
        self.boot = boot
        self.synchronised = True
        self._lock = threading.Lock()
        self._stopped_at, self._lost = None, 0.0

    def monotonic(self):
        with self._lock:
            return (self._stopped_at or time.monotonic()) - self._lost + self.skipped

    @contextlib.contextmanager
    def stopped(self):
        """Only skipping moves the monotonic time, so a busy machine lengthens no interval."""
        with self._lock:
            self._stopped_at = time.monotonic()
        try:
            yield self
        finally:
            with self._lock:
                self._lost += time.monotonic() - self._stopped_at
                self._stopped_at = None

    def wall(self):
        return time.time() + self.skipped + self.wall_offset

    def boot_id(self):
        return self.boot

    def is_synchronised(self):
        return self.synchronised


class Actor:
    """Stands still until given a script. Each script starts from standing."""

    def __init__(self, clock):
        self._clock = clock
        self._play = (SyntheticWearer([("stand", 1)]), 0.0)
        self.thigh = type("Thigh", (), {"sample": lambda _, t: self.sample(t, thigh=True)})()

    def sample(self, times, thigh=False):
        wearer, start = self._play
        return wearer.sample(times - start, thigh=thigh)

    def begin(self, script):
        # The twins have already made that much of the future.
        self._play = (SyntheticWearer(script, seed=1), self._clock.monotonic() + AHEAD_S + 1)
        return self._play[1] + self._play[0].seconds


class Device:
    """`sections` are those of the settings file. The wearer moves `speed` times as fast."""

    def __init__(self, folder, port, *, clock=None, speed=40, **sections):
        self.settings = load_settings(write_settings(folder, port, **sections))
        self.clock = clock or SkippingClock()
        self.sensor_clock = PacedClock(speed)
        self.actor = Actor(self.sensor_clock)
        self.simulation = Simulation(self.settings, self.sensor_clock, self.actor, self.actor.thigh)
        self.modem, self.panel = self.simulation.modem, self.simulation.panel
        self.hardware = self.simulation.hardware()
        self.loop = Loop(self.clock)
        self.service = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        with started(self.settings, self.hardware, self.loop) as self.service:
            self.loop.run()

    def __enter__(self):
        self._thread.start()
        eventually(lambda: self.service or not self._thread.is_alive(), "the service")
        self.on_loop(lambda: None)
        return self

    def __exit__(self, failure, *_):
        self.loop.stop()
        self._thread.join(DEADLINE_S)
        assert not self._thread.is_alive()
        assert failure or "software" not in self.service.health.faults

    def on_loop(self, job):
        result = Future()

        def run():
            try:
                result.set_result(job())
            except Exception as error:
                result.set_exception(error)

        self.loop.post(run)
        return result.result(DEADLINE_S)

    def wait_for_sends(self):
        """Until every notification that is due has been tried."""
        queue = self.service.dispatcher.queue

        def is_idle():
            due = queue.next_due()
            return not queue.is_sending and (due is None or due > self.clock.monotonic())

        eventually(lambda: self.on_loop(is_idle), "the sends")

    def wait_for_broker(self):
        """Until it has accepted all that is in the outbox."""
        eventually(lambda: not self.on_loop(lambda: len(self.service.link.outbox)), "the outbox")

    def queued(self, channel, subject="alarm"):
        return self.on_loop(lambda: self.service.dispatcher.queue.get(channel, subject))

    def skip(self, seconds, step=None):
        """Move the service's clock on, in steps if timers must fire on the way."""
        for _ in range(round(seconds / (step or seconds))):
            self.on_loop(
                lambda: setattr(self.clock, "skipped", self.clock.skipped + (step or seconds))
            )
            self.on_loop(lambda: None)

    def skip_until(self, condition, step=5):
        def skipped():
            self.skip(step)
            return condition()

        return eventually(skipped)

    def act(self, *script):
        """Returns once the wearer has done it."""
        end = self.actor.begin(script)
        eventually(lambda: self.sensor_clock.monotonic() > end, "the wearer", timeout=120)
        self.on_loop(lambda: None)

    @contextlib.contextmanager
    def in_lockstep(self, begin):
        """Calls `begin` between two reads. From then on the sensor's time waits for the loop."""
        sleep, waiting = self.sensor_clock.sleep, [begin]

        def step(seconds):
            if waiting:
                waiting.pop()()
            caught_up = threading.Event()
            self.loop.post(caught_up.set)
            eventually(lambda: caught_up.wait(0.1) or self.sensor_clock.sleep is not step)
            sleep(seconds)

        self.sensor_clock.sleep = step
        try:
            yield
        finally:
            del self.sensor_clock.sleep

    def fall(self):
        self.act(("stand", 4), ("fall", 7))

    def tap(self, button):
        with self.clock.stopped():
            self.panel.press(button)
            self.panel.release(button)
            self.on_loop(lambda: None)

    @contextlib.contextmanager
    def holding(self, button):
        with self.clock.stopped():
            self.panel.press(button)
            self.on_loop(lambda: None)
            yield
            self.panel.release(button)
            self.on_loop(lambda: None)

    def cancel(self):
        with self.holding("cancel"):
            self.skip(2.1)

    @property
    def phase(self):
        return self.on_loop(lambda: self.service.alarm.machine.state.phase.value)

    @property
    def faults(self):
        return self.on_loop(lambda: dict(self.service.health.faults))

    @property
    def signals(self):
        return self.on_loop(lambda: self.service.indicator.signals)
