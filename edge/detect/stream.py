"""The shape of a stream of samples."""

from dataclasses import dataclass
from enum import IntFlag

from edge.runtime.errors import InputError

# As in core/detector.h. Stated again, so that settings can be read without the C extension.
MIN_RATE_HZ, MAX_RATE_HZ = 20, 400

UP_AXES = {
    "auto": (0.0, 0.0, 0.0),
    "+x": (1.0, 0.0, 0.0),
    "-x": (-1.0, 0.0, 0.0),
    "+y": (0.0, 1.0, 0.0),
    "-y": (0.0, -1.0, 0.0),
    "+z": (0.0, 0.0, 1.0),
    "-z": (0.0, 0.0, -1.0),
}


class Sensors(IntFlag):
    """What a stream may have beside the trunk's accelerometer, in the order of its columns."""

    GYRO = 1
    THIGH = 2
    THIGH_GYRO = 4


@dataclass(frozen=True, slots=True)
class Stream:
    """Evenly spaced rows: trunk acceleration in g, then three columns for each sensor present."""

    rate_hz: float
    gyro: bool = False
    thigh: bool = False
    thigh_gyro: bool = False
    up: str = "auto"
    thigh_up: str = "auto"

    def __post_init__(self) -> None:
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(
                f"detection needs {MIN_RATE_HZ} to {MAX_RATE_HZ} samples a second, "
                f"not {self.rate_hz:g}"
            )
        for axis in (self.up, self.thigh_up):
            if axis not in UP_AXES:
                raise InputError(f"'{axis}' is not an axis; use one of {', '.join(UP_AXES)}")

    @property
    def sensors(self) -> Sensors:
        present = (self.gyro, self.thigh, self.thigh_gyro)
        return Sensors(sum(sensor for sensor, has in zip(Sensors, present, strict=True) if has))

    @property
    def channels(self) -> int:
        return 3 + 3 * len(self.sensors)
