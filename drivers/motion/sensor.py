"""What every motion sensor is asked for, and what it gives back."""

from __future__ import annotations

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, slots=True)
class SensorRequest:
    """Where to look for a sensor and how to set it up. `None` leaves the choice to the driver."""

    chip: str = "auto"
    i2c_bus: int = 1
    address: int | None = None
    spi_bus: int = 0
    spi_device: int = 0
    rate_hz: float | None = None
    range_g: int | None = None
    gyro: bool = True
    gyro_range_dps: int | None = None


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive samples in the chip's raw counts: ax, ay, az, then gx, gy, gz if it has them."""

    counts: array[int]
    scales: tuple[float, ...]
    """For each channel, g or degrees a second per count."""
    rate_hz: float
    """The rate that the chip was set to."""
    period: float
    """Seconds between samples, corrected for the chip's clock error."""
    start: float
    """Monotonic time of the first sample."""
    lost: int = 0
    """Samples missing between the previous batch and this one; at least 1 after any break."""

    def __len__(self) -> int:
        return len(self.counts) // len(self.scales)


@dataclass(frozen=True, slots=True)
class SensorStatus:
    """A snapshot of a sensor's health."""

    state: Literal["starting", "ok", "recovering", "dead"]
    chip: str | None
    cause: str | None
    """While not ok: what is wrong, and the likely reason."""
    rate_hz: float | None
    """As measured."""
    lost_samples: int
    faults: Mapping[str, int]
    """How often each kind of fault has been seen."""
