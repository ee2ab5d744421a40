"""The MPU-6050 accelerometer and gyroscope on I2C, and the parts that are sold as one."""

from collections.abc import Iterator

from drivers.buses import Buses
from drivers.clock import Clock
from drivers.errors import SensorFaultError, SensorSettingError
from drivers.motion.chip import Chip, Reading, choose_range, words
from drivers.motion.sensor import SensorRequest
from drivers.ports import Place

SMPLRT_DIV, CONFIG, GYRO_CONFIG, ACCEL_CONFIG, ACCEL_CONFIG_2 = range(0x19, 0x1E)
FIFO_EN, INT_ENABLE, INT_STATUS = 0x23, 0x38, 0x3A
USER_CTRL, PWR_MGMT_1, PWR_MGMT_2 = range(0x6A, 0x6D)
FIFO_COUNT, FIFO_R_W, WHO_AM_I = 0x72, 0x74, 0x75

RESET, SLEEP, GYRO_CLOCK, GYRO_STANDBY = 0x80, 0x40, 0x01, 0x07
FIFO_ON, FIFO_RESET, FIFO_OVERFLOW = 0x40, 0x04, 0x10
ACCEL_TO_FIFO, GYRO_TO_FIFO, LARGEST_FIFO = 0x08, 0x70, 0xC0

GENUINE, ICM_20689 = 0x68, 0x98
# By identity. Nothing is published on 0x72, so it is given the smallest.
FIFO_BYTES = {GENUINE: 1024, 0x78: 4096, ICM_20689: 4096} | dict.fromkeys(range(0x70, 0x75), 512)
COUNTS_PER_G = {2: 16384, 4: 8192, 8: 4096, 16: 2048}
COUNTS_PER_DPS = {250: 131.0, 500: 65.5, 1000: 32.8, 2000: 16.4}
LOW_PASS_HZ = {1: 184, 2: 94, 3: 44, 4: 21, 5: 10, 6: 5}
FILTERED_DIVIDERS = {1000 / (1 + divider): divider for divider in range(256)}
# The accelerometer makes no more than 1000 samples a second.
UNFILTERED_DIVIDERS = {8000 / (1 + divider): divider for divider in range(7, 256)}
SPARE_FRAMES = 3
COUNT_TRIES = 3


class Mpu6050(Chip):
    """The driver of the MPU-6050 and its clones."""

    name = "mpu6050"
    addresses = (0x68, 0x69)
    rates_hz = frozenset(FILTERED_DIVIDERS | UNFILTERED_DIVIDERS)
    default_rate_hz = 100.0
    ranges_g = tuple(COUNTS_PER_G)
    gyro_ranges_dps = tuple(COUNTS_PER_DPS)

    def __init__(self, request: SensorRequest, place: Place, buses: Buses, clock: Clock) -> None:
        super().__init__(request, place, buses, clock)
        self._gyro = request.gyro
        self._range_dps = choose_range(request.gyro_range_dps, COUNTS_PER_DPS)
        self.scales = (1 / COUNTS_PER_G[self._range_g],) * 3
        if self._gyro:
            self.scales += (1 / COUNTS_PER_DPS[self._range_dps],) * 3
        self._frame_bytes = 2 * len(self.scales)
        self._identity: int | None = None
        self._overflow_flagged = False
        self._seemed_full_at = 0

    @classmethod
    def _describe_rates(cls, wanted: float) -> str:
        return (
            "1000 Hz divided by 1 to 256 (such as 25, 50, 100, 125, 200) and 8000 Hz divided by "
            f"8 to 256 (such as 400); the nearest is {cls._nearest_rate(wanted):.5g} Hz"
        )

    def identify(self) -> None:
        answer = self.port.read(WHO_AM_I)
        # A clock chip's few registers repeat through the address space, and may hold any value.
        if answer[0] not in FIFO_BYTES or self.port.read(WHO_AM_I & 0x3F) == answer:
            raise self._stranger(answer)
        if answer[0] != GENUINE and self.rate_hz not in FILTERED_DIVIDERS:
            raise SensorSettingError(
                f"{self} is a clone (identity 0x{answer[0]:02X}) that cannot sample at "
                f"{self.rate_hz:g} Hz; it offers 1000 Hz divided by 1 to 256"
            )
        if answer[0] != self._identity:
            self._identity = answer[0]
            self._set_fifo_size(FIFO_BYTES[answer[0]])

    def _set_fifo_size(self, size: int) -> None:
        self.capacity = size // self._frame_bytes - SPARE_FRAMES

    def start(self) -> Iterator[float]:
        self.port.write(PWR_MGMT_1, RESET)
        yield 0.1
        if self.rate_hz in FILTERED_DIVIDERS:
            divider = FILTERED_DIVIDERS[self.rate_hz]
            low_pass = next((code for code, hz in LOW_PASS_HZ.items() if 2 * hz < self.rate_hz), 6)
        else:
            divider, low_pass = UNFILTERED_DIVIDERS[self.rate_hz], 0
        self._configure(
            {
                PWR_MGMT_1: GYRO_CLOCK if self._gyro else 0,
                PWR_MGMT_2: 0 if self._gyro else GYRO_STANDBY,
                CONFIG: low_pass,
                SMPLRT_DIV: divider,
                GYRO_CONFIG: self.gyro_ranges_dps.index(self._range_dps) << 3,
                ACCEL_CONFIG: self.ranges_g.index(self._range_g) << 3,
                USER_CTRL: FIFO_ON,
                FIFO_EN: ACCEL_TO_FIFO | (GYRO_TO_FIFO if self._gyro else 0),
            }
        )
        self.port.write(INT_ENABLE, FIFO_OVERFLOW)
        if self._identity != GENUINE:
            size = LARGEST_FIFO if self._identity == ICM_20689 else 0
            self.port.write(ACCEL_CONFIG_2, low_pass | size)
        yield 0.06

    def clear(self) -> None:
        self.port.write(FIFO_EN, 0)
        self.port.write(USER_CTRL, FIFO_RESET)
        self.port.write(USER_CTRL, FIFO_ON)
        self.port.read(INT_STATUS)
        self.port.write(FIFO_EN, self._settings[FIFO_EN])

    def stop(self) -> None:
        self.port.write(PWR_MGMT_1, SLEEP)

    def drain(self) -> Reading:
        reading = super().drain()
        if self._overflow_flagged:
            raise self._overflow()
        return reading

    def _read_settings(self) -> dict[int, int]:
        # Each transfer wakes the thread, so this one runs on to the overflow flag. The second
        # cannot run on to the count: a burst would stick at 0x6F, the port of the chip's memory.
        block = self.port.read(SMPLRT_DIV, INT_STATUS + 1 - SMPLRT_DIV)
        self._overflow_flagged = bool(block[-1] & FIFO_OVERFLOW)
        found = dict(zip(range(SMPLRT_DIV, FIFO_EN + 1), block, strict=False))
        found.update(enumerate(self.port.read(USER_CTRL, 3), USER_CTRL))
        return found

    def _read_fifo(self) -> Reading:
        before = self._clock.monotonic()
        size = self._waiting_bytes()
        after = self._clock.monotonic()
        data = b""
        if size:
            data = self.port.read(FIFO_R_W, size)
            # Frames carry no marker. Only what is left behind shows a slip during the read.
            self._waiting_bytes()
            self._refuse_idle_line(data, self._frame_bytes)
        return Reading(words("h", data, "big"), before, after)

    def _waiting_bytes(self) -> int:
        """A count that is not whole frames may have caught one being written, so ask again."""
        for _ in range(COUNT_TRIES):
            size = int.from_bytes(self.port.read(FIFO_COUNT, 2), "big")
            if size > self.capacity * self._frame_bytes:
                raise self._overflow()
            if size % self._frame_bytes == 0:
                if size > self._seemed_full_at:
                    self._seemed_full_at = 0
                return size
        if size in FIFO_BYTES.values() and self._is_full_at(size):
            self._set_fifo_size(size)
            raise self._overflow()
        raise SensorFaultError(
            "misaligned", f"the FIFO of {self} is out of step: the bus may be noisy"
        )

    def _is_full_at(self, size: int) -> bool:
        """A FIFO may be smaller than its identity promised, but a slip can leave any count.

        Without the flag, which a clone may lack, it must stop there twice and never hold more.
        """
        before, self._seemed_full_at = self._seemed_full_at, size
        return size == before or bool(self.port.read(INT_STATUS)[0] & FIFO_OVERFLOW)
