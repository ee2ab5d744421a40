"""Register-level twins of the battery gauges, each with a cell behind it.

    twin = attach_battery(buses, "pisugar3", percent=80)
    twin.percent, twin.external_power = 4, True

The cell does not drain by itself. Its curve and resistance differ from those that the drivers
assume, as a real cell's would.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from drivers.sim.buses import NACK, SimulatedBuses

_PERCENTS = (0, 5, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100)
_RESTING_VOLTS = (3.27, 3.61, 3.69, 3.73, 3.77, 3.80, 3.84, 3.87, 3.95, 4.02, 4.11, 4.20)
_CAPACITY_AH = 1.2


class BatteryTwin(ABC):
    """The base of the simulated gauges: registers in front of a model of a cell."""

    address: ClassVar[int]

    def __init__(self, *, percent: float = 80.0, external_power: bool = False) -> None:
        self.percent = percent
        self.external_power = external_power
        self.load_amps = 0.2
        """Taken from the cell while there is no external power. A modem's burst is about 2."""
        self.cell_ohms = 0.18
        self.plugged = True
        self.stuck: dict[int, int] = {}
        """Registers that give these values, whatever the cell does."""
        self.writes: list[tuple[int, bytes]] = []

    @property
    def amps(self) -> float:
        """Into the cell. Charging tapers off over the last fifth."""
        if self.external_power:
            return 0.6 * min(max(100 - self.percent, 0) / 20, 1)
        return -self.load_amps

    @property
    def volts(self) -> float:
        resting = float(np.interp(self.percent, _PERCENTS, _RESTING_VOLTS))
        return min(resting + self.amps * self.cell_ohms, 4.2)

    def read(self, register: int, length: int) -> bytes:
        self._acknowledge()
        return self._burst(self._registers() | self.stuck, register, length)

    def write(self, register: int, data: bytes) -> None:
        """Recorded, and otherwise ignored: the drivers have no business writing."""
        self._acknowledge()
        self.writes.append((register, data))

    def _acknowledge(self) -> None:
        if not self.plugged:
            raise OSError(NACK, os.strerror(NACK))

    @abstractmethod
    def _registers(self) -> dict[int, int]: ...

    @abstractmethod
    def _burst(self, registers: dict[int, int], first: int, length: int) -> bytes: ...


def _big_endian(word: int) -> bytes:
    return (word & 0xFFFF).to_bytes(2, "big")


class Max17048Twin(BatteryTwin):
    """A simulated MAX17048.

    Its rate follows the current at once; the real chip's takes up to a minute.
    """

    address = 0x36

    def _registers(self) -> dict[int, int]:
        return {
            0x02: round(self.volts * 1e6 / 78.125),
            0x04: round(self.percent * 256),
            0x08: 0x0012,
            0x0C: 0x971C | (0x20 if self.percent < 4 else 0),  # the low-charge alert
            0x16: round(100 * self.amps / _CAPACITY_AH / 0.208),
            0x1A: 0x0100,
        }

    def _burst(self, registers: dict[int, int], first: int, length: int) -> bytes:
        return bytes(
            _big_endian(registers.get(at & ~1, 0xFFFF))[at & 1]
            for at in range(first, first + length)
        )


class Ina219Twin(BatteryTwin):
    """A simulated INA219.

    As after power-on: measuring, and with no calibration, so current and power read 0.
    """

    address = 0x43

    def __init__(
        self, *, shunt_ohms: float = 0.01, reversed_shunt: bool = False, **cell: Any
    ) -> None:
        super().__init__(**cell)
        self._shunt_ohms = -shunt_ohms if reversed_shunt else shunt_ohms

    def _registers(self) -> dict[int, int]:
        offset_microvolts = -40
        microvolts = self.amps * self._shunt_ohms * 1e6 + offset_microvolts
        return {
            0x00: 0x399F,
            0x01: min(max(round(microvolts / 10), -32000), 32000),
            0x02: round(self.volts * 1000 / 4) << 3 | 0b10,  # conversion ready
        }

    def _burst(self, registers: dict[int, int], first: int, length: int) -> bytes:
        # The register pointer does not move on.
        return _big_endian(registers.get(first, 0)).ljust(length, b"\xff")[:length]


class PiSugar3Twin(BatteryTwin):
    """A simulated PiSugar 3."""

    address = 0x57

    def _registers(self) -> dict[int, int]:
        high, low = _big_endian(round(self.volts * 1000))
        return {
            0x00: 3,
            0x01: 0x0F,
            0x02: 0x6C | self.external_power << 7,
            0x04: 40 + 35,
            0x22: high,
            0x23: low,
            0x2A: round(self.percent),
        }

    def _burst(self, registers: dict[int, int], first: int, length: int) -> bytes:
        return bytes(registers.get(at, 0) for at in range(first, first + length))


BATTERY_TWINS: Mapping[str, type[BatteryTwin]] = {
    "max17048": Max17048Twin,
    "ina219": Ina219Twin,
    "pisugar3": PiSugar3Twin,
}


def attach_battery(
    buses: SimulatedBuses,
    gauge: str = "auto",
    *,
    address: int | None = None,
    i2c_bus: int = 1,
    **variant: Any,
) -> BatteryTwin:
    """Put a new twin on the bus; "auto" gives a MAX17048. `variant` goes to its constructor."""
    twin = BATTERY_TWINS["max17048" if gauge == "auto" else gauge](**variant)
    buses.attach_i2c(address or twin.address, twin, i2c_bus)
    return twin
