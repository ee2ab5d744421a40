"""Buses with twins on them in place of chips."""

import errno
import os
import threading
from collections.abc import Mapping
from typing import Any, Protocol

from drivers.clock import Clock
from drivers.discovery import subclasses_in
from drivers.sim import chips
from drivers.sim.motion import Motion
from drivers.sim.twin import Twin

TWINS: Mapping[str, type[Twin]] = subclasses_in(chips, Twin)
DEFAULT_TWIN = "mpu6050"
"""Stands in for the chip "auto"."""
NACK = 121
MAX_I2C_BYTES, MAX_SPI_BYTES = 8192, 4096


class RegisterDevice(Protocol):
    """A simulated device with registers. It may raise OSError."""

    def read(self, register: int, length: int) -> bytes: ...

    def write(self, register: int, data: bytes) -> None: ...


class RegisterFile:
    """A plain device, such as a real-time clock, whose register pointer wraps round."""

    def __init__(self, contents: bytes) -> None:
        self.registers = bytearray(contents)
        self.writes: list[tuple[int, bytes]] = []

    def read(self, register: int, length: int) -> bytes:
        size = len(self.registers)
        return bytes(self.registers[(register + offset) % size] for offset in range(length))

    def write(self, register: int, data: bytes) -> None:
        self.writes.append((register, data))
        for target, value in enumerate(data, register):
            self.registers[target % len(self.registers)] = value


def _os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class SimulatedBuses:
    """I2C and SPI buses in memory, with simulated devices attached.

    I2C bus 1 and SPI 0.0 exist from the start, and others once something is attached.

    With `i2c_hz`, a transfer takes its time on the clock. `spi_idle` is what an SPI read gives
    when no chip drives the line.
    """

    def __init__(self, clock: Clock, *, i2c_hz: float | None = None, spi_idle: int = 0xFF) -> None:
        self.i2c_hz = i2c_hz
        self.spi_idle = spi_idle
        self.open_errno = 0
        """While set, opening any bus fails with it."""
        self.twins: list[Twin] = []
        self.origin: float | None = None
        """The clock's time at the first transfer, which is time 0 of every motion."""
        self._clock = clock
        self._i2c: dict[int, dict[int, RegisterDevice]] = {1: {}}
        self._spi: dict[tuple[int, int], Twin | None] = {(0, 0): None}
        self._lock = threading.RLock()

    def add(
        self,
        chip: str,
        motion: Motion,
        *,
        address: int | None = None,
        i2c_bus: int = 1,
        spi_bus: int = 0,
        spi_device: int = 0,
        **variant: Any,
    ) -> Twin:
        """Attach a new twin, by default at its usual place. `variant` goes to its constructor."""
        twin = TWINS[chip](motion, **{"seed": len(self.twins), **variant})
        twin.catch_up = lambda: self._catch_up(twin)
        self.twins.append(twin)
        if twin.address is None:
            self._spi[spi_bus, spi_device] = twin
        else:
            self.attach_i2c(address or twin.address, twin, i2c_bus)
        for other_address, registers in twin.companions.items():
            self.attach_i2c(other_address, RegisterFile(registers), i2c_bus)
        return twin

    def attach_i2c(self, address: int, device: RegisterDevice, bus: int = 1) -> None:
        self._i2c.setdefault(bus, {})[address] = device

    def i2c(self, number: int) -> "_I2c":
        if self.open_errno or number not in self._i2c:
            raise _os_error(self.open_errno or errno.ENOENT)
        return _I2c(self, self._i2c[number])

    def spi(self, bus: int, device: int) -> "_Spi":
        if self.open_errno or (bus, device) not in self._spi:
            raise _os_error(self.open_errno or errno.ENOENT)
        return _Spi(self, (bus, device))

    def _catch_up(self, twin: Twin) -> None:
        with self._lock:
            if self.origin is not None:
                twin.advance(self._clock.monotonic() - self.origin)

    def _reach(self, device: RegisterDevice | None) -> int:
        """Bring a device up to the present; the errno if it does not answer, or else 0."""
        if self.origin is None:
            self.origin = self._clock.monotonic()
        if not isinstance(device, Twin):
            return 0 if device else NACK
        device.advance(self._clock.monotonic() - self.origin)
        return device.refusal() if device.plugged else NACK

    def _spend(self, i2c_bytes: int) -> None:
        if self.i2c_hz:
            self._clock.sleep(9 * i2c_bytes / self.i2c_hz)


class _Handle:
    def __init__(self, buses: SimulatedBuses) -> None:
        self._buses = buses
        self._closed = False

    def close(self) -> None:
        self._closed = True

    def _check(self, length: int, limit: int) -> None:
        if self._closed or not 0 < length <= limit:
            raise _os_error(errno.EBADF if self._closed else errno.EINVAL)


class _I2c(_Handle):
    def __init__(self, buses: SimulatedBuses, devices: dict[int, RegisterDevice]) -> None:
        super().__init__(buses)
        self._devices = devices

    def read(self, address: int, register: int, length: int) -> bytes:
        with self._buses._lock:
            data = self._address(address, length, 3).read(register, length)
            self._buses._spend(length)
            return data

    def write(self, address: int, register: int, data: bytes) -> None:
        with self._buses._lock:
            self._address(address, 1 + len(data), 2 + len(data)).write(register, data)

    def _address(self, address: int, length: int, bytes_first: int) -> RegisterDevice:
        self._check(length, MAX_I2C_BYTES)
        self._buses._spend(bytes_first)
        if refusal := self._buses._reach(self._devices.get(address)):
            raise _os_error(refusal)
        return self._devices[address]


class _Spi(_Handle):
    def __init__(self, buses: SimulatedBuses, select: tuple[int, int]) -> None:
        super().__init__(buses)
        self._select = select

    def transfer(self, data: bytes) -> bytes:
        self._check(len(data), MAX_SPI_BYTES)
        buses = self._buses
        with buses._lock:
            twin = buses._spi[self._select]
            if buses._reach(twin) or twin is None:
                return bytes([buses.spi_idle]) * len(data)
            if data[0] & 1:
                return b"\0" + twin.read(data[0] >> 1, len(data) - 1)
            twin.write(data[0] >> 1, data[1:])
            return bytes(len(data))


def simulated_buses(
    chip: str,
    motion: Motion,
    clock: Clock,
    *,
    i2c_hz: float | None = None,
    spi_idle: int = 0xFF,
    **options: Any,
) -> SimulatedBuses:
    """Buses with one twin, `twins[0]`; "auto" gives an MPU-6050. `options` are those of `add`."""
    buses = SimulatedBuses(clock, i2c_hz=i2c_hz, spi_idle=spi_idle)
    buses.add(DEFAULT_TWIN if chip == "auto" else chip, motion, **options)
    return buses
