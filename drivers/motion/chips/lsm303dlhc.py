"""The accelerometer of the LSM303DLHC on I2C."""

from collections.abc import Iterator
from contextlib import closing

from drivers.buses import Buses
from drivers.clock import Clock
from drivers.errors import SensorFaultError
from drivers.motion.chip import Chip, Reading, words
from drivers.motion.sensor import SensorRequest
from drivers.ports import I2cPlace, Place

WHO_AM_I = 0x0F
CTRL1, CTRL2, CTRL3, CTRL4, CTRL5, CTRL6 = range(0x20, 0x26)
OUT_X_L, FIFO_CTRL, FIFO_SRC = 0x28, 0x2E, 0x2F
BURST = 0x80

ALL_AXES, LOW_POWER, BLOCK_UPDATE, HIGH_RESOLUTION = 0x07, 0x08, 0x80, 0x08
FIFO_ON, BYPASS, STREAM = 0x40, 0x00, 0x80
OVERRUN, EMPTY, UNREAD = 0x40, 0x20, 0x1F

IDENTITY = b"\x33"
MAGNETOMETER, MAGNETOMETER_ID_REGISTER, MAGNETOMETER_ID = 0x1E, 0x0A, b"H43"
RATE_CODES = {1: 1, 10: 2, 25: 3, 50: 4, 100: 5, 200: 6, 400: 7, 1620: 8, 1344: 9}
LOW_POWER_RATE_HZ = 1620
# The widest range is coarser than its name suggests.
MILLI_G_PER_STEP = {2: 1, 4: 2, 8: 4, 16: 12}
FRAME_BYTES = 6
FIFO_SAMPLES = 32


class Lsm303dlhc(Chip):
    """The driver of the LSM303DLHC's accelerometer."""

    name = "lsm303dlhc"
    addresses = (0x19,)
    rates_hz = tuple(map(float, RATE_CODES))
    default_rate_hz = 100.0
    ranges_g = tuple(MILLI_G_PER_STEP)
    quiet_at_rest = True
    capacity = FIFO_SAMPLES - 1

    def __init__(self, request: SensorRequest, place: Place, buses: Buses, clock: Clock) -> None:
        super().__init__(request, place, buses, clock)
        self.scales = (MILLI_G_PER_STEP[self._range_g] / 16_000,) * 3

    def identify(self) -> None:
        answer = self.port.read(WHO_AM_I)
        # The data sheet does not list that register, so the other half of the chip may vouch.
        if answer != IDENTITY and not (answer == b"\0" and self._has_magnetometer()):
            raise self._stranger(answer)

    def _has_magnetometer(self) -> bool:
        with closing(I2cPlace(self.place.bus, MAGNETOMETER).port(self._buses)) as port:
            try:
                return port.read(MAGNETOMETER_ID_REGISTER, 3) == MAGNETOMETER_ID
            except SensorFaultError:
                return False

    def start(self) -> Iterator[float]:
        yield from self._prove_alive()
        self._measure(int(self.rate_hz), self._range_g)
        yield max(2 / self.rate_hz, min(7 / self.rate_hz, 0.3))  # for the filter to settle

    def _prove_alive(self) -> Iterator[float]:
        """At 12 mg a step a resting chip may repeat itself; at 1 mg its noise must show."""
        self._measure(400, 2)
        self.clear()
        yield 0.03
        self.verify(just_written=True)
        data = self._read_out()
        if len(data) > 4 * FRAME_BYTES and data[FRAME_BYTES:] == data[:-FRAME_BYTES]:
            raise SensorFaultError("frozen", f"{self} repeats one reading: it may be damaged")

    def _measure(self, rate_hz: int, range_g: int) -> None:
        """There is no soft reset, so every control register is written."""
        low_power = rate_hz == LOW_POWER_RATE_HZ
        resolution = 0 if low_power else HIGH_RESOLUTION
        self._configure(
            {
                CTRL1: RATE_CODES[rate_hz] << 4 | (LOW_POWER if low_power else 0) | ALL_AXES,
                CTRL2: 0,
                CTRL3: 0,
                CTRL4: BLOCK_UPDATE | self.ranges_g.index(range_g) << 4 | resolution,
                CTRL5: FIFO_ON,
                CTRL6: 0,
                FIFO_CTRL: STREAM,
            }
        )

    def clear(self) -> None:
        self.port.write(FIFO_CTRL, BYPASS)
        self.port.write(FIFO_CTRL, STREAM)
        self._read_out()  # in case the pass through bypass left anything

    def stop(self) -> None:
        self.port.write(CTRL1, 0)

    def _read_settings(self) -> dict[int, int]:
        found = dict(enumerate(self.port.read(CTRL1 | BURST, 6), CTRL1))
        found[FIFO_CTRL] = self.port.read(FIFO_CTRL)[0]
        return found

    def _waiting(self) -> int:
        source = self.port.read(FIFO_SRC)[0]
        return FIFO_SAMPLES if source & OVERRUN else 0 if source & EMPTY else source & UNREAD

    def _read_samples(self, count: int) -> bytes:
        return self.port.read(OUT_X_L | BURST, count * FRAME_BYTES) if count else b""

    def _read_out(self) -> bytes:
        return self._read_samples(self._waiting())

    def _read_fifo(self) -> Reading:
        before = self._clock.monotonic()
        waiting = self._waiting()
        after = self._clock.monotonic()
        data = self._read_samples(waiting)
        # Reading clears the overrun flag, so a hold-up since the count shows only on the clock.
        arrived = (self._clock.monotonic() - before) * self.rate_hz
        if waiting + arrived >= FIFO_SAMPLES:
            raise self._overflow()
        self._refuse_idle_line(data, FRAME_BYTES)
        if data.endswith(b"\xff\xff"):  # no left-justified value ends in ones
            raise self._garbled()
        return Reading(words("h", data, "little"), before, after)
