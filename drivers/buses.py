"""I2C and SPI as the drivers see them, and as Linux offers them. Every failure is an OSError."""

import errno
import threading
from typing import Protocol

SPI_HZ = 1_000_000
SPI_MODE = 0
MAX_PREPARED_READS = 64


class I2cBus(Protocol):
    """An open I2C bus, which reads and writes the registers of any address."""

    def read(self, address: int, register: int, length: int) -> bytes: ...

    def write(self, address: int, register: int, data: bytes) -> None: ...

    def close(self) -> None: ...


class SpiDevice(Protocol):
    """An open SPI chip select."""

    def transfer(self, data: bytes) -> bytes:
        """Send these bytes under one chip select, and return as many."""

    def close(self) -> None: ...


class Buses(Protocol):
    """Opens I2C buses and SPI devices. Each call gives a new handle, which the caller closes."""

    def i2c(self, number: int) -> I2cBus: ...

    def spi(self, bus: int, device: int) -> SpiDevice: ...


class LinuxBuses:
    """The real buses: /dev/i2c-* through smbus2, and /dev/spidev* through spidev."""

    def i2c(self, number: int) -> I2cBus:
        return _LinuxI2c(number)

    def spi(self, bus: int, device: int) -> SpiDevice:
        return _LinuxSpi(bus, device)


class _LinuxI2c:
    """Uses combined transfers, because SMBus block reads stop at 32 bytes."""

    def __init__(self, number: int) -> None:
        try:
            from smbus2 import SMBus, i2c_msg
        except ImportError as error:
            raise OSError(errno.ENOPKG, f"smbus2 cannot be loaded: {error}") from error
        self._message = i2c_msg
        # Building the messages costs more than sending them, and each poll sends the same ones.
        self._prepared: dict[tuple[int, int, int], tuple[i2c_msg, i2c_msg]] = {}
        self._lock = threading.Lock()
        self._bus = SMBus()
        try:
            self._bus.open(number)
        except OSError:
            self._bus.close()
            raise

    def read(self, address: int, register: int, length: int) -> bytes:
        key = (address, register, length)
        with self._lock:
            if key not in self._prepared:
                if len(self._prepared) >= MAX_PREPARED_READS:
                    self._prepared.clear()
                pointer = self._message.write(address, bytes([register]))
                self._prepared[key] = (pointer, self._message.read(address, length))
            pointer, answer = self._prepared[key]
            self._bus.i2c_rdwr(pointer, answer)
            return bytes(answer)

    def write(self, address: int, register: int, data: bytes) -> None:
        self._bus.i2c_rdwr(self._message.write(address, bytes([register]) + data))

    def close(self) -> None:
        self._bus.close()


class _LinuxSpi:
    def __init__(self, bus: int, device: int) -> None:
        try:
            from spidev import SpiDev
        except ImportError as error:
            raise OSError(errno.ENOPKG, f"spidev cannot be loaded: {error}") from error
        self._device = SpiDev()
        try:
            self._device.open(bus, device)
            self._device.mode = SPI_MODE
            self._device.max_speed_hz = SPI_HZ
        except OSError:
            self._device.close()
            raise

    def transfer(self, data: bytes) -> bytes:
        return bytes(self._device.xfer2(list(data)))

    def close(self) -> None:
        self._device.close()
