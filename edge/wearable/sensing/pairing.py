"""Joins the thigh sensor to the trunk's, reading it at the moment of each trunk sample.

Each driver times its samples on the monotonic clock, so the two stay aligned as their chips
drift. Where the thigh has no sample its columns are zero, which the detectors read as absent.
"""

from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from drivers.clock import Clock
from drivers.motion.reader import SensorReader
from drivers.motion.sensor import Batch
from edge.config.detection import SensorSettings
from edge.detect import Stream
from edge.wearable.sensing.feeds import Feed

Floats = NDArray[np.float64]

# The longest that trunk samples wait for the thigh's, and the most of those that is kept.
WAIT_S = 0.6
KEEP_S = 3.0
MAX_GAP_PERIODS = 2.5


def _times(batch: Batch) -> Floats:
    return batch.start + batch.period * np.arange(len(batch), dtype=np.float64)


def _rows(batch: Batch) -> Floats:
    rows: Floats = np.asarray(batch.counts).reshape(-1, len(batch.scales)) * batch.scales
    return rows


def _end(batch: Batch) -> float:
    return batch.start + batch.period * (len(batch) - 1)


class SensorPair:
    """The trunk and thigh sensors, as one source of feeds."""

    def __init__(
        self,
        readers: dict[str, SensorReader],
        trunk: SensorSettings,
        thigh: SensorSettings,
        clock: Clock,
        tap: Callable[[Batch], None],
    ) -> None:
        self.readers = readers
        self.latest: dict[str, Batch] = {}
        self._axes = {"up": trunk.up, "thigh_up": thigh.up}
        self._clock = clock
        self._tap = tap
        self._waiting: deque[Batch] = deque()
        self._thigh: deque[Batch] = deque()
        self._thigh_columns = 6 if thigh.may_have_gyro else 3

    def poll(self) -> list[Feed]:
        trunk, thigh = self.readers["sensor"].poll(), self.readers["thigh"].poll()
        now = self._clock.monotonic()
        if trunk:
            self._tap(trunk)
            self.latest["sensor"] = trunk
            self._waiting.append(trunk)
        if thigh:
            self.latest["thigh"] = thigh
            if len(thigh.scales) != self._thigh_columns:
                self._thigh_columns = len(thigh.scales)
                self._thigh.clear()
            self._thigh.append(thigh)
        feeds = []
        while self._waiting and self._is_ready(self._waiting[0], now):
            feeds.append(self._joined(self._waiting.popleft()))
        while self._thigh and _end(self._thigh[0]) < now - KEEP_S:
            self._thigh.popleft()
        if thigh and not feeds and self.readers["sensor"].status.state == "dead":
            alone = Stream(thigh.rate_hz, len(thigh.scales) == 6, up=self._axes["thigh_up"])
            feeds.append(Feed(alone, thigh.counts, thigh.scales, thigh.lost, from_thigh=True))
        return feeds

    def _is_ready(self, trunk: Batch, now: float) -> bool:
        covered = bool(self._thigh) and _end(self._thigh[-1]) >= _end(trunk)
        return covered or now - _end(trunk) > WAIT_S

    def _joined(self, trunk: Batch) -> Feed:
        gyros = {"gyro": len(trunk.scales) == 6, "thigh_gyro": self._thigh_columns == 6}
        stream = Stream(trunk.rate_hz, gyros["gyro"], True, gyros["thigh_gyro"], **self._axes)
        return Feed(stream, np.hstack([_rows(trunk), self._thigh_at(trunk)]), None, trunk.lost)

    def _thigh_at(self, trunk: Batch) -> Floats:
        wanted = _times(trunk)
        near = [batch for batch in self._thigh if _end(batch) >= wanted[0] - 2 * batch.period]
        if sum(map(len, near)) < 2:
            return np.zeros((len(wanted), self._thigh_columns))
        times = np.concatenate([_times(batch) for batch in near])
        rows = np.vstack([_rows(batch) for batch in near])
        after = np.clip(np.searchsorted(times, wanted), 1, len(times) - 1)
        span = np.maximum(times[after] - times[after - 1], 1e-9)
        share = np.clip((wanted - times[after - 1]) / span, 0, 1)[:, None]
        period = near[0].period
        inside = (wanted >= times[0] - period) & (wanted <= times[-1] + period)
        known = inside & (span <= MAX_GAP_PERIODS * period)
        between: Floats = rows[after - 1] * (1 - share) + rows[after] * share
        between[~known] = 0
        return between
