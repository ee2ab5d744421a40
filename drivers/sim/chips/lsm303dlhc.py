"""A twin of the LSM303DLHC's accelerometer, and as much of its magnetometer as names it."""

from typing import Any, ClassVar

from drivers.sim.motion import Motion
from drivers.sim.twin import Counts, Sampling, Twin

IDENTITY, CONTROL_1, CONTROL_4, CONTROL_5 = 0x0F, 0x20, 0x23, 0x24
OUTPUTS, FIFO_CONTROL, FIFO_SOURCE = 0x28, 0x2E, 0x2F

RATES_HZ = (0, 1, 10, 25, 50, 100, 200, 400, 1620, 1344)
MILLI_G_PER_STEP = (1, 2, 4, 12)
FRAME = 6
FIFO_BYTES = 32 * FRAME
BYPASS, STOP_WHEN_FULL = 0, 1

MAGNETOMETER_ADDRESS = 0x1E
MAGNETOMETER_REGISTERS = bytes(10) + b"H43"


class Lsm303dlhcTwin(Twin):
    """A simulated LSM303DLHC."""

    address = 0x19
    companions: ClassVar = {MAGNETOMETER_ADDRESS: MAGNETOMETER_REGISTERS}

    def __init__(
        self,
        motion: Motion,
        *,
        identity: int = 0x33,
        control_1_default: int = 0x07,
        count_when_full: int = 31,
        overflow_loses: str = "oldest",
        bypass_empties: bool = True,
        bandwidth_share: float = 1 / 9,
        quiet: bool = False,
        **common: Any,
    ) -> None:
        """Each option is a behaviour that is not confirmed. `overflow_loses` may be "newest".
        A `quiet` chip has so little noise that its coarser ranges do not show it."""
        self._identity = identity
        self._control_1_default = control_1_default
        self._count_when_full = count_when_full
        self._overflow_loses = overflow_loses
        self._bypass_empties = bypass_empties
        self._bandwidth_share = bandwidth_share
        self._quiet = quiet
        super().__init__(motion, **common)

    def _defaults(self) -> None:
        self.registers[IDENTITY] = self._identity
        self.registers[CONTROL_1] = self._control_1_default

    def _wanted_sampling(self) -> Sampling | None:
        control_1, control_4 = self.registers[CONTROL_1], self.registers[CONTROL_4]
        code, low_power = control_1 >> 4, control_1 & 0x08
        if not 1 <= code <= 9 or (code == 8 and not low_power):
            return None
        rate = 5376 if code == 9 and low_power else RATES_HZ[code]
        bits = 8 if low_power else 12 if control_4 & 0x08 else 10
        milli_g = MILLI_G_PER_STEP[control_4 >> 4 & 3] << (12 - bits)
        gains = tuple(1000 / milli_g * (control_1 >> axis & 1) for axis in range(3))
        bandwidth = rate * (self._bandwidth_share if bits == 12 else 0.5)
        noise = 220e-6 * bandwidth**0.5 + (0 if self._quiet else milli_g / 2000)
        return Sampling(rate, bandwidth, gains, (noise,) * 3, bits)

    def _encode(self, counts: Counts) -> bytes:
        assert self._sampling
        order = ">i2" if self.registers[CONTROL_4] & 0x40 else "<i2"
        return (counts << (16 - self._sampling.bits)).astype(order).tobytes()

    @property
    def _mode(self) -> int:
        return self.registers[FIFO_CONTROL] >> 6 if self.registers[CONTROL_5] & 0x40 else BYPASS

    def _store(self, frames: bytes) -> None:
        if self._mode == BYPASS:
            self.registers[OUTPUTS : OUTPUTS + FRAME] = frames[-FRAME:]
            return
        self.fifo += frames
        if self._mode == STOP_WHEN_FULL or self._overflow_loses == "newest":
            del self.fifo[FIFO_BYTES:]
        else:
            del self.fifo[:-FIFO_BYTES]

    def slip(self, size: int) -> None:
        """This FIFO holds whole samples, so it can only lose whole ones."""
        super().slip(-(-size // FRAME) * FRAME)

    def _is_fifo(self, register: int) -> bool:
        return register == OUTPUTS | 0x80

    def _read(self, register: int, length: int) -> bytes:
        if self._is_fifo(register) and self._mode != BYPASS:
            return self._pop(length)
        waiting = len(self.fifo) // FRAME
        source = 0x40 | self._count_when_full if waiting == 32 else waiting or 0x20
        above_watermark = waiting > self.registers[FIFO_CONTROL] & 0x1F
        self.registers[FIFO_SOURCE] = source | above_watermark << 7
        first = register & 0x7F
        if register & 0x80:
            return bytes(self.registers[first : first + length]).ljust(length, b"\0")
        return bytes([self.registers[first]]) * length

    def _pop(self, length: int) -> bytes:
        data = bytes(self.fifo[:length])
        whole = len(data) - len(data) % FRAME
        del self.fifo[:whole]
        if whole:
            self.registers[OUTPUTS : OUTPUTS + FRAME] = data[whole - FRAME : whole]
        repeats = self.registers[OUTPUTS : OUTPUTS + FRAME] * ((length - whole) // FRAME + 1)
        return (data + repeats)[:length]

    def _write(self, register: int, data: bytes) -> None:
        for offset, value in enumerate(data):
            target = (register & 0x7F) + (offset if register & 0x80 else 0)
            if CONTROL_1 <= target <= 0x26 or target == FIFO_CONTROL or 0x30 <= target <= 0x3D:
                self.registers[target] = value & 0x7F if target == CONTROL_5 else value
        self._ahead = b""  # the byte order may have changed
        if self._mode == BYPASS and self._bypass_empties:
            self.fifo.clear()
