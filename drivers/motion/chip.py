"""The protocol that every sensor driver follows, and the parts that they share."""

from __future__ import annotations

import math
import sys
from abc import ABC, abstractmethod
from array import array
from collections.abc import Collection, Iterator
from typing import ClassVar, NamedTuple

from drivers.buses import Buses
from drivers.clock import Clock
from drivers.errors import SensorFaultError, SensorSettingError
from drivers.motion.sensor import SensorRequest
from drivers.ports import I2cPlace, Place, SpiPlace

RATE_TOLERANCE = 0.002
"""Lets 333 stand for 333.33 Hz."""


class Reading(NamedTuple):
    """All the whole samples that the FIFO held at some moment between `before` and `after`."""

    counts: array[int]
    """Left-justified, so that every chip clips at the ends of the array's type."""
    before: float
    after: float
    skipped: int = 0
    """Incomplete samples that were thrown away ahead of these."""


class Chip(ABC):
    """The base of every sensor driver: one chip at one place.

    A method that touches the chip may raise SensorFaultError.
    """

    name: ClassVar[str]
    addresses: ClassVar[tuple[int, ...]]
    """On I2C; none for a chip on SPI."""
    rates_hz: ClassVar[Collection[float]]
    default_rate_hz: ClassVar[float]
    ranges_g: ClassVar[Collection[int]]
    gyro_ranges_dps: ClassVar[Collection[int]] = ()
    quiet_at_rest: ClassVar[bool] = False
    """Whether a healthy chip may repeat one reading. If so, `start` proves that it is alive."""

    scales: tuple[float, ...]
    capacity: int
    """How many samples may wait in the FIFO without loss."""

    def __init__(self, request: SensorRequest, place: Place, buses: Buses, clock: Clock) -> None:
        self.place = place
        self.port = place.port(buses)
        self.rate_hz = self.default_rate_hz
        if request.rate_hz is not None:
            self.rate_hz = self._nearest_rate(request.rate_hz)
        self._range_g = choose_range(request.range_g, self.ranges_g)
        self._buses, self._clock = buses, clock
        self._settings: dict[int, int] = {}

    @classmethod
    def places(cls, request: SensorRequest) -> list[Place]:
        """Where the request allows this chip to be."""
        if not cls.addresses and request.address is None:
            return [SpiPlace(request.spi_bus, request.spi_device)]
        allowed = (address for address in cls.addresses if request.address in (None, address))
        return [I2cPlace(request.i2c_bus, address) for address in allowed]

    @classmethod
    def check(cls, request: SensorRequest) -> None:
        """Raise SensorSettingError if this chip cannot meet the request."""
        if not cls.places(request):
            valid = " or ".join(f"0x{address:02X}" for address in cls.addresses)
            where = f"is at {valid}" if valid else "is on SPI and has no address"
            raise SensorSettingError(f"the {cls.name} {where}, not 0x{request.address:02X}")
        rate = request.rate_hz
        if rate is not None and not math.isclose(
            rate, cls._nearest_rate(rate), rel_tol=RATE_TOLERANCE
        ):
            valid = cls._describe_rates(rate)
            raise SensorSettingError(
                f"the {cls.name} cannot sample at {rate:g} Hz; it offers {valid}"
            )
        cls._check_range(request.range_g, cls.ranges_g, "g")
        if request.gyro and cls.gyro_ranges_dps:
            cls._check_range(request.gyro_range_dps, cls.gyro_ranges_dps, "degrees a second")

    @classmethod
    def _check_range(cls, wanted: int | None, valid: Collection[int], unit: str) -> None:
        if wanted is not None and wanted not in valid:
            raise SensorSettingError(
                f"the {cls.name} has no range of {wanted} {unit}; "
                f"it offers {', '.join(map(str, valid))}"
            )

    @classmethod
    def _nearest_rate(cls, wanted: float) -> float:
        return min(cls.rates_hz, key=lambda rate: abs(rate - wanted))

    @classmethod
    def _describe_rates(cls, wanted: float) -> str:
        return ", ".join(f"{rate:g}" for rate in sorted(cls.rates_hz)) + " Hz"

    @abstractmethod
    def identify(self) -> None:
        """Make sure that this is the chip, writing to no register."""

    @abstractmethod
    def start(self) -> Iterator[float]:
        """Set the chip measuring. Yields the seconds to wait, so that it never blocks."""

    @abstractmethod
    def clear(self) -> None:
        """Empty the FIFO."""

    @abstractmethod
    def stop(self) -> None:
        """Put the chip to sleep."""

    @abstractmethod
    def _read_fifo(self) -> Reading: ...

    @abstractmethod
    def _read_settings(self) -> dict[int, int]:
        """At least the registers in `_settings`."""

    def drain(self) -> Reading:
        """Read the FIFO, then verify the settings, to show that no reset spoiled the samples."""
        try:
            reading = self._read_fifo()
        except SensorFaultError as fault:
            if fault.kind not in ("absent", "bus"):
                self.verify()  # a reset would be the better explanation
            raise
        self.verify()
        return reading

    def verify(self, *, just_written: bool = False) -> None:
        found = self._read_settings()
        if self._settings.items() <= found.items():
            return
        self.identify()
        register = next(key for key, value in self._settings.items() if found[key] != value)
        detail = (
            f"register 0x{register:02X} reads 0x{found[register]:02X}, "
            f"not 0x{self._settings[register]:02X}"
        )
        if just_written:
            raise SensorFaultError(
                "settings", f"{self} refuses its settings ({detail}): a faulty chip or bad wiring"
            )
        raise SensorFaultError(
            "reset", f"{self} lost its settings ({detail}): its supply may have dipped"
        )

    def __str__(self) -> str:
        return f"the {self.name} at {self.place}"

    def _configure(self, settings: dict[int, int]) -> None:
        """Write registers in this order; `verify` holds the chip to them from now on."""
        self._settings = settings
        for register, value in settings.items():
            self.port.write(register, value)

    def _stranger(self, identity: bytes) -> SensorFaultError:
        seen = f"{self.place} gives the identity 0x{identity.hex().upper()}"
        if identity.strip(b"\x00") and identity.strip(b"\xff"):
            return SensorFaultError("identity", f"{seen}: that is no {self.name}")
        if isinstance(self.place, SpiPlace):
            return SensorFaultError("absent", f"nothing answers at {self.place}: check the wiring")
        return SensorFaultError(
            "identity", f"{seen}: another kind of device, such as a clock, or bad wiring"
        )

    def _overflow(self) -> SensorFaultError:
        return SensorFaultError(
            "overflow", f"the FIFO of {self} overflowed: the computer or the bus is too slow"
        )

    def _garbled(self) -> SensorFaultError:
        return SensorFaultError("garbled", f"{self} sent garbled data: a wire may be loose")

    def _refuse_idle_line(self, data: bytes, frame_bytes: int) -> None:
        """Raise on a run of 0x00 or 0xFF, which is what I2C reads once a chip stops sending."""
        # Zeros as long as one sample may be a true reading, unless they run to the end.
        low = bytes(frame_bytes)
        if b"\xff" * frame_bytes in data or 2 * low in data or data.endswith(low):
            raise self._garbled()


def choose_range(wanted: int | None, valid: Collection[int]) -> int:
    """The wanted range, or else the widest. `Chip.check` refuses it once the chip is found."""
    return wanted if wanted is not None and wanted in valid else max(valid)


def words(typecode: str, data: bytes | bytearray, byte_order: str) -> array[int]:
    values = array(typecode, data)
    if byte_order != sys.byteorder:
        values.byteswap()
    return values
