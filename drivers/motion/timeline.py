"""When each sample was taken, on the computer's monotonic clock.

A chip samples evenly, but by a clock that is off by several per cent and drifts with heat. Each
count of its FIFO says that the newest sample was taken during the last period. A Kalman filter
over that sample's time and the period averages these coarse measurements.
"""

from drivers.errors import SensorFaultError

PRIOR_ERROR = 0.1
"""The standard deviation of the period before any measurement, as a share of it."""
RESTART_ERROR = 0.005
DRIFT = 3e-4
"""How far that share wanders in a second."""
SHORTEST, LONGEST = 0.75, 1.35
"""The periods that a working chip may have, as shares of the nominal one."""
SLACK_S = 0.005
SETTLED_S = 5.0


class Timeline:
    """A Kalman filter that estimates the time of each sample, and the chip's true period."""

    def __init__(self, rate_hz: float) -> None:
        self._nominal = self.period = 1 / rate_hz
        self._had_outlier = False
        self._period_variance = (PRIOR_ERROR * self._nominal) ** 2
        self.restart()

    def restart(self) -> None:
        """Number the samples from 0 again. The period is kept, with less trust in it."""
        self._index: int | None = None
        self._time = self._time_variance = self._covariance = 0.0
        self._period_variance = max(self._period_variance, (RESTART_ERROR * self._nominal) ** 2)

    def time_of(self, index: int) -> float:
        assert self._index is not None
        return self._time + (index - self._index) * self.period

    def update(self, taken: int, before: float, after: float) -> None:
        """Note that the chip had taken this many samples at a moment between the two times."""
        measured = (before + after - self.period) / 2
        noise_variance = (self.period**2 + (after - before) ** 2) / 12
        if self._index is None:
            self._index, self._time, self._time_variance = taken - 1, measured, noise_variance
            return
        steps = taken - 1 - self._index
        if not steps:
            return
        predicted = self._time + steps * self.period
        period_variance = self._period_variance + DRIFT**2 * self.period**3 * steps
        covariance = self._covariance + steps * period_variance
        time_variance = self._time_variance + steps * (self._covariance + covariance)
        innovation_variance = time_variance + noise_variance
        innovation = measured - predicted
        period = self.period + covariance / innovation_variance * innovation
        plausible = SHORTEST < period / self._nominal < LONGEST
        if abs(innovation) > 5 * innovation_variance**0.5 + SLACK_S or not plausible:
            # Once, it is more likely that samples went missing than that the clock changed.
            if self._had_outlier:
                self._period_variance = (PRIOR_ERROR * self._nominal) ** 2
            self._had_outlier = True
            raise SensorFaultError(
                "timing", "the sensor's samples do not keep time: its clock may be faulty"
            )
        self._had_outlier &= taken * period < SETTLED_S
        self._index += steps
        self._time = predicted + time_variance / innovation_variance * innovation
        self.period = period
        self._time_variance = time_variance * noise_variance / innovation_variance
        self._covariance = covariance * noise_variance / innovation_variance
        self._period_variance = period_variance - covariance**2 / innovation_variance
