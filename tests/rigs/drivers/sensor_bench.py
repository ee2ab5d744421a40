"""A real reader on a twin, in simulated time."""

import numpy as np

from drivers.motion.reader import SensorReader
from drivers.motion.sensor import SensorRequest
from drivers.sim import ManualClock, simulated_buses
from edge.detect import Engine, Fall, Steps, Stream


class Circle:
    """Gravity on x, while y and z go round: each sample tells its own time and axis."""

    def __init__(self, radius_g=0.5, hz=1.0):
        self.radius_g, self.hz = radius_g, hz

    def sample(self, times):
        angle = 2 * np.pi * self.hz * times
        sine, cosine = np.sin(angle), np.cos(angle)
        accel = [np.ones_like(times), self.radius_g * cosine, self.radius_g * sine]
        return np.column_stack([*accel, 40 * cosine, -20 * sine, np.full_like(times, 10)])


class Steady:
    def __init__(self, *row):
        self.row = [*row, 0, 0, 0][:6]

    def sample(self, times):
        return np.tile(np.array(self.row, float), (len(times), 1))


def rows_of(batches):
    return np.vstack([np.reshape(each.counts, (len(each), -1)) * each.scales for each in batches])


def times_of(batches):
    return np.concatenate([each.start + each.period * np.arange(len(each)) for each in batches])


def run_readers(clock, readers, seconds):
    """One thread serving several readers; the batches of each."""
    batches = [[] for _ in readers]
    end = clock.monotonic() + seconds
    while clock.monotonic() < end:
        for reader, own in zip(readers, batches, strict=True):
            if batch := reader.poll():
                own.append(batch)
        clock.sleep(min(end - clock.monotonic() + 1e-9, *(each.wait_s for each in readers)))
    return batches


class Bench:
    def __init__(self, chip, motion=None, request=None, **twin):
        self.clock = ManualClock()
        self.motion = motion or Circle()
        self.buses = simulated_buses(chip, self.motion, self.clock, **twin)
        self.twin = self.buses.twins[0]
        self.reader = SensorReader(SensorRequest(**request or {}), self.buses, self.clock)
        self.batches = []

    @property
    def status(self):
        return self.reader.status

    def run(self, seconds):
        self.batches += run_readers(self.clock, [self.reader], seconds)[0]
        return self

    def states(self, seconds):
        return [self.run(0.1).status.state for _ in range(round(seconds * 10))]

    def events(self):
        first = self.batches[0]
        engine = Engine(Stream(first.rate_hz, gyro=len(first.scales) == 6))
        events = []
        for batch in self.batches:
            engine.skip(batch.lost)
            events += engine.feed(batch.counts, batch.scales)
        return events + engine.finish()

    def falls(self):
        return [event for event in self.events() if isinstance(event, Fall)]

    def steps(self):
        return sum(event.added for event in self.events() if isinstance(event, Steps))

    def worst_error_g(self):
        """How far any sample is from what the twin felt at the time that its batch claims."""
        truth = self.motion.sample(times_of(self.batches) - self.buses.origin)
        return np.abs(rows_of(self.batches) - truth[:, : len(self.batches[0].scales)])[:, :3].max()
