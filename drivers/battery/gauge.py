"""What every battery gauge is asked for, and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

from drivers.ports import Port


class BatteryError(Exception):
    """The gauge does not answer, or gives nonsense. The message has the likely cause."""


@dataclass(frozen=True, slots=True)
class BatteryRequest:
    """Where to look for a gauge. `None` leaves the choice to the driver."""

    gauge: str = "auto"
    i2c_bus: int = 1
    address: int | None = None
    shunt_ohms: float | None = None
    """INA219 only. The driver can tell 0.01 from 0.1 by itself."""
    invert_current: bool = False
    """INA219 only: for a board that reads negative while it charges."""


@dataclass(frozen=True, slots=True)
class Sample:
    """One raw reading of the gauge, not yet checked or smoothed."""

    percent: float
    volts: float
    charging: bool
    external_power: bool


class Gauge(Protocol):
    """The driver of one kind of battery gauge."""

    usual_address: int

    def __init__(self, port: Port, request: BatteryRequest) -> None: ...

    def is_recognised(self) -> bool:
        """Whether the device that answers is this kind of gauge."""

    def sample(self) -> Sample: ...


def read_word(port: Port, register: int, *, signed: bool = False) -> int:
    return int.from_bytes(port.read(register, 2), "big", signed=signed)
