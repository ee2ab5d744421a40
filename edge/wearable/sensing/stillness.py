"""How long the sensor has lain still. It looks at one batch now and then, which costs little."""

import math

from drivers.motion.sensor import Batch

LOOK_EVERY_S = 2
MIN_SAMPLES = 4
# About 3 degrees: beyond noise and drift, and less than a sleeper's smallest shift.
MOVED_G = 0.05


def mean_acceleration(batch: Batch) -> list[float]:
    counts, scales = batch.counts, batch.scales
    return [sum(counts[axis :: len(scales)]) * scales[axis] / len(batch) for axis in range(3)]


class Stillness:
    """The seconds since the sensor last turned."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """Only time in which samples came counts."""
        self._resting: list[float] = [0, 0, 0]
        self._unseen_s = 0.0

    def add(self, batch: Batch) -> None:
        count = len(batch)
        self._unseen_s += count * batch.period
        if self._unseen_s < LOOK_EVERY_S or count < MIN_SAMPLES:
            return
        mean = mean_acceleration(batch)
        if math.dist(mean, self._resting) > MOVED_G:
            self._resting, self.seconds = mean, 0
        else:
            self.seconds += self._unseen_s
        self._unseen_s = 0
