"""A twin of the MPU-6050 and of the parts that are sold as one."""

from typing import Any

from drivers.sim.motion import Motion
from drivers.sim.twin import Counts, Sampling, Twin

RATE_DIVIDER, CONFIG, GYRO_CONFIG, ACCEL_CONFIG, ACCEL_CONFIG_2 = 0x19, 0x1A, 0x1B, 0x1C, 0x1D
FIFO_SOURCES, INTERRUPT_ENABLE, INTERRUPT_STATUS, OUTPUTS = 0x23, 0x38, 0x3A, 0x3B
USER_CONTROL, POWER, STANDBY = 0x6A, 0x6B, 0x6C
COUNT_HIGH, FIFO_PORT, IDENTITY = 0x72, 0x74, 0x75

FIFO_BYTES = {0x70: 512, 0x71: 512, 0x73: 512, 0x74: 512, 0x78: 4096}
BANDWIDTH_HZ = (260, 184, 94, 44, 21, 10, 5, 260)
COUNTS_PER_G = (16384, 8192, 4096, 2048)
COUNTS_PER_DPS = (131, 65.5, 32.8, 16.4)
TEMPERATURE = round((30 - 36.53) * 340)
RESET_S = 0.05
# In a frame's order: each word's bit in FIFO_SOURCES, and in STANDBY.
SOURCE_BITS = (0x08, 0x08, 0x08, 0x80, 0x40, 0x20, 0x10)
STANDBY_BITS = (0x20, 0x10, 0x08, 0x00, 0x04, 0x02, 0x01)


class Mpu6050Twin(Twin):
    """A simulated MPU-6050, or with another `identity` one of its clones."""

    address = 0x68

    def __init__(
        self,
        motion: Motion,
        *,
        identity: int = 0x68,
        fifo_bytes: int | None = None,
        flags_overflow: str = "when enabled",
        torn_counts: float = 0.0,
        **common: Any,
    ) -> None:
        """`flags_overflow` may also be "always" or "never". `torn_counts` is the share of counts
        that are read while a frame is only partly written."""
        self._identity = identity
        self._fifo_bytes = fifo_bytes or FIFO_BYTES.get(identity)
        self._flags_overflow = flags_overflow
        self._torn_counts = torn_counts
        self._torn_at = self._deaf_until = -1.0
        self._last_byte = b"\0"
        super().__init__(motion, **common)

    def _defaults(self) -> None:
        self.registers[POWER] = 0x40
        self.registers[IDENTITY] = self._identity

    @property
    def _capacity(self) -> int:
        if self._fifo_bytes:
            return self._fifo_bytes
        # The ICM-20689 has its 4096 bytes only on request.
        return 512 << (self.registers[ACCEL_CONFIG_2] >> 6) if self._identity == 0x98 else 1024

    def _wanted_sampling(self) -> Sampling | None:
        registers = self.registers
        if registers[POWER] & 0x40:
            return None
        low_pass = registers[CONFIG] & 7
        rate = (1000 if 1 <= low_pass <= 6 else 8000) / (1 + registers[RATE_DIVIDER])
        if self._identity != 0x68:
            rate = rate if 1 <= low_pass <= 6 else 8000
            low_pass = registers[ACCEL_CONFIG_2] & 7
        bandwidth = BANDWIDTH_HZ[low_pass]
        accel = COUNTS_PER_G[registers[ACCEL_CONFIG] >> 3 & 3]
        gyro = COUNTS_PER_DPS[registers[GYRO_CONFIG] >> 3 & 3]
        awake = [not registers[STANDBY] & bit for bit in STANDBY_BITS if bit]
        gains = tuple(gain * on for gain, on in zip([accel] * 3 + [gyro] * 3, awake, strict=True))
        noise = (400e-6 * bandwidth**0.5,) * 3 + (0.005 * bandwidth**0.5,) * 3
        return Sampling(rate, bandwidth, gains, noise, bits=16)

    def _encode(self, counts: Counts) -> bytes:
        words = counts[:, [0, 1, 2, 0, 3, 4, 5]].astype(">i2")
        words[:, 3] = TEMPERATURE
        return words.tobytes()

    def _store(self, frames: bytes) -> None:
        registers = self.registers
        registers[OUTPUTS : OUTPUTS + 14] = frames[-14:]
        registers[INTERRUPT_STATUS] |= registers[INTERRUPT_ENABLE] & 0x01
        if not registers[USER_CONTROL] & 0x40:
            return
        chosen = bytearray(frames)
        width = 14
        for word in reversed(range(7)):
            if not registers[FIFO_SOURCES] & SOURCE_BITS[word]:
                del chosen[2 * word :: width]
                del chosen[2 * word :: width - 1]
                width -= 2
        self.fifo += chosen
        if len(self.fifo) > self._capacity:
            del self.fifo[: -self._capacity]
            flagged = {"always": 0x10, "never": 0, "when enabled": registers[INTERRUPT_ENABLE]}
            registers[INTERRUPT_STATUS] |= flagged[self._flags_overflow] & 0x10

    def _is_fifo(self, register: int) -> bool:
        return register == FIFO_PORT

    def _read(self, register: int, length: int) -> bytes:
        end = register + length
        if register <= COUNT_HIGH < end:
            self.registers[COUNT_HIGH:FIFO_PORT] = self._count().to_bytes(2, "big")
        if register <= FIFO_PORT < end:
            return bytes(self.registers[register:FIFO_PORT]) + self._pop(end - FIFO_PORT)
        data = bytes(self.registers[register:end]).ljust(length, b"\0")
        if register <= INTERRUPT_STATUS < end:
            self.registers[INTERRUPT_STATUS] = 0
        return data

    def _count(self) -> int:
        may_tear = self._torn_counts and self.fifo and self.now - self._torn_at > self._period / 2
        if may_tear and self._random.random() < self._torn_counts:
            self._torn_at = self.now
            return max(0, len(self.fifo) - int(self._random.integers(1, 6)))
        return len(self.fifo)

    def _pop(self, length: int) -> bytes:
        data = bytes(self.fifo[:length])
        del self.fifo[:length]
        self._last_byte = data[-1:] or self._last_byte
        return data.ljust(length, self._last_byte)

    def _write(self, register: int, data: bytes) -> None:
        for target, value in enumerate(data, register):
            if self.now < self._deaf_until:
                return
            if target == POWER and value & 0x80:
                self._power_on()
                self._deaf_until = self.now + RESET_S
            elif target == USER_CONTROL:
                if value & 0x04 and not value & 0x40:
                    self.fifo.clear()
                self.registers[target] = value & ~0x07
            elif target < INTERRUPT_STATUS or 0x63 <= target < COUNT_HIGH:
                self.registers[target] = value
