"""Where a chip sits, and its registers there. Bus errors become faults with a likely cause."""

from __future__ import annotations

import errno
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from drivers.buses import Buses, I2cBus, SpiDevice
from drivers.errors import SensorFaultError

# The Pi's controller reports a NACK as EREMOTEIO (121), the software bus as ENXIO.
NACK_ERRNOS = (121, errno.ENXIO)


class Port(Protocol):
    """The registers of one chip, on either kind of bus."""

    def read(self, register: int, length: int = 1) -> bytes: ...

    def write(self, register: int, value: int) -> None: ...

    def close(self) -> None:
        """Let go of the bus. The next transfer opens it again."""


@dataclass(frozen=True, slots=True)
class I2cPlace:
    """An address on an I2C bus."""

    bus: int
    address: int

    def __str__(self) -> str:
        return f"I2C bus {self.bus} address 0x{self.address:02X}"

    def port(self, buses: Buses) -> Port:
        return _I2cPort(buses, self)


@dataclass(frozen=True, slots=True)
class SpiPlace:
    """A chip select on an SPI bus."""

    bus: int
    device: int

    def __str__(self) -> str:
        return f"SPI {self.bus}.{self.device}"

    def port(self, buses: Buses) -> Port:
        return _SpiPort(buses, self)


Place = I2cPlace | SpiPlace


def _bus_fault(error: OSError, place: Place) -> SensorFaultError:
    if isinstance(place, I2cPlace):
        kind, switch, node = "I2C", "i2c_arm", f"/dev/i2c-{place.bus}"
    else:
        kind, switch, node = "SPI", "spi", f"/dev/spidev{place.bus}.{place.device}"
    if error.errno in NACK_ERRNOS:
        return SensorFaultError("absent", f"nothing answers at {place}: check the wiring")
    if error.errno == errno.ENOENT:
        cause = f"{node} does not exist: {kind} is not enabled (dtparam={switch}=on)"
    elif error.errno in (errno.EACCES, errno.EPERM):
        cause = f"no permission to use {node}: add the user to the group '{kind.lower()}'"
    elif error.errno == errno.ETIMEDOUT:
        cause = f"{node} timed out: a line may be shorted or held low"
    else:
        cause = f"{node} failed: {error.strerror or error}"
    return SensorFaultError("bus", cause)


class _I2cPort:
    def __init__(self, buses: Buses, place: I2cPlace) -> None:
        self._buses, self._place = buses, place
        self._bus: I2cBus | None = None

    def read(self, register: int, length: int = 1) -> bytes:
        try:
            return (self._bus or self._open()).read(self._place.address, register, length)
        except OSError as error:
            raise _bus_fault(error, self._place) from error

    def write(self, register: int, value: int) -> None:
        try:
            (self._bus or self._open()).write(self._place.address, register, bytes([value]))
        except OSError as error:
            raise _bus_fault(error, self._place) from error

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            with suppress(OSError):
                bus.close()

    def _open(self) -> I2cBus:
        self._bus = self._buses.i2c(self._place.bus)
        return self._bus


class _SpiPort:
    """The first byte is the register shifted left, plus 1 for a read."""

    def __init__(self, buses: Buses, place: SpiPlace) -> None:
        self._buses, self._place = buses, place
        self._device: SpiDevice | None = None

    def read(self, register: int, length: int = 1) -> bytes:
        return self._transfer(bytes([register << 1 | 1]) + bytes(length))[1:]

    def write(self, register: int, value: int) -> None:
        self._transfer(bytes([register << 1, value]))

    def close(self) -> None:
        device, self._device = self._device, None
        if device:
            with suppress(OSError):
                device.close()

    def _transfer(self, data: bytes) -> bytes:
        try:
            self._device = self._device or self._buses.spi(self._place.bus, self._place.device)
            return self._device.transfer(data)
        except OSError as error:
            raise _bus_fault(error, self._place) from error
