"""The ADXL355 accelerometer on SPI."""

from __future__ import annotations

from array import array
from collections.abc import Iterator

from drivers.buses import Buses
from drivers.clock import Clock
from drivers.errors import SensorFaultError
from drivers.motion.chip import Chip, Reading, words
from drivers.motion.sensor import SensorRequest
from drivers.ports import Place

DEVID_AD, STATUS, FIFO_DATA = 0x00, 0x04, 0x11
FILTER, RANGE, POWER_CTL, RESET, SHADOW = 0x28, 0x2C, 0x2D, 0x2F, 0x50

OVERRUN, NVM_BUSY = 0x04, 0x10
HIGH_SPEED, STANDBY, RESET_CODE = 0x80, 0x01, 0x52
X_MARKER, EMPTY_MARKER = 0x01, 0x02

IDENTITY = b"\xad\x1d\xed"
RATES_HZ = tuple(4000 / 2**code for code in range(11))
COUNTS_PER_G = {2: 256_000, 4: 128_000, 8: 64_000}
ENTRY_BYTES, SAMPLE_BYTES, FIFO_ENTRIES = 3, 9, 96
RESET_TRIES = 5

# Tables for bytes.translate, which split an entry's last byte.
MARKER_BITS = bytes(byte & (X_MARKER | EMPTY_MARKER) for byte in range(256))
VALUE_BITS = bytes(byte & 0xF0 for byte in range(256))
SAMPLE_MARKERS = bytes([X_MARKER, 0, 0])


class Adxl355(Chip):
    """The driver of the ADXL355. Its counts are the chip's 20 bits, left-justified in 32."""

    name = "adxl355"
    addresses = ()
    rates_hz = RATES_HZ
    default_rate_hz = 125.0
    ranges_g = tuple(COUNTS_PER_G)
    capacity = FIFO_ENTRIES // 3 - 1

    def __init__(self, request: SensorRequest, place: Place, buses: Buses, clock: Clock) -> None:
        super().__init__(request, place, buses, clock)
        self.scales = (1 / (COUNTS_PER_G[self._range_g] << 12),) * 3
        self._unfinished = b""
        """The first entries of a sample whose others are still in the FIFO."""
        self._trim: bytes | None = None

    def identify(self) -> None:
        answer = self.port.read(DEVID_AD, len(IDENTITY))
        if answer != IDENTITY:
            self._trim = None  # whatever is plugged in next loads its own
            raise self._stranger(answer)

    def start(self) -> Iterator[float]:
        yield from self._reset()
        self._configure(
            {
                FILTER: RATES_HZ.index(self.rate_hz),
                RANGE: HIGH_SPEED | self.ranges_g.index(self._range_g) + 1,
                POWER_CTL: 0,
            }
        )
        yield 0.01 + 4 / self.rate_hz  # for the filter to settle

    def _reset(self) -> Iterator[float]:
        """A soft reset sometimes loads the factory trim wrongly, and must then be repeated."""
        self._trim = self._trim or self._read_trim()
        for _ in range(RESET_TRIES):
            self.port.write(RESET, RESET_CODE)
            yield 0.01
            if self.port.read(STATUS)[0] & NVM_BUSY:
                yield 0.1
            yield 0.001
            if self.port.read(SHADOW, 5) == self._trim:
                return
        raise SensorFaultError(
            "settings", f"{self} does not load its calibration: switch it off and on"
        )

    def _read_trim(self) -> bytes:
        trim = self.port.read(SHADOW, 5)
        self.identify()
        if trim != self.port.read(SHADOW, 5):
            raise self._garbled()
        return trim

    def clear(self) -> None:
        """There is no command for it, so the FIFO is read out."""
        self._unfinished = b""
        entries = min(self.port.read(STATUS, 2)[1], FIFO_ENTRIES)
        self._read_entries(entries - entries % 3)
        self.port.read(STATUS)

    def stop(self) -> None:
        self.port.write(POWER_CTL, STANDBY)

    def _read_settings(self) -> dict[int, int]:
        return dict(enumerate(self.port.read(FILTER, POWER_CTL + 1 - FILTER), FILTER))

    def _read_entries(self, count: int) -> bytes:
        return self.port.read(FIFO_DATA, count * ENTRY_BYTES) if count > 0 else b""

    def _read_fifo(self) -> Reading:
        before = self._clock.monotonic()
        status, entries = self.port.read(STATUS, 2)
        after = self._clock.monotonic()
        if entries > FIFO_ENTRIES:
            raise self._garbled()
        begun = len(self._unfinished) // ENTRY_BYTES
        data = self._read_entries(entries - (begun + entries) % 3)
        if (status | self.port.read(STATUS)[0]) & OVERRUN:
            raise self._overflow()
        # A line stuck high would pass for empty entries, and one stuck low for Y and Z.
        if 0xFF in data[2::ENTRY_BYTES] or data.endswith(bytes(2 * ENTRY_BYTES)):
            raise self._garbled()
        data, skipped = self._align(self._unfinished + data)
        return Reading(_decode(data), before, after, skipped)

    def _align(self, data: bytes) -> tuple[bytes, int]:
        """The whole samples, and how many were skipped to reach the first X."""
        markers = data[2::ENTRY_BYTES].translate(MARKER_BITS)
        if markers == SAMPLE_MARKERS * (len(markers) // 3):
            self._unfinished = b""
            return data, 0
        real = [index for index, marker in enumerate(markers) if not marker & EMPTY_MARKER]
        orphans = next((n for n, index in enumerate(real) if markers[index]), len(real))
        kept = real[orphans:]
        if orphans > 2 or any(markers[index] != (n % 3 == 0) for n, index in enumerate(kept)):
            raise self._garbled()
        data = b"".join(data[ENTRY_BYTES * index :][:ENTRY_BYTES] for index in kept)
        whole = len(data) - len(data) % SAMPLE_BYTES
        self._unfinished = data[whole:]
        return data[:whole], min(orphans, 1)


def _decode(entries: bytes) -> array[int]:
    wide = bytearray(len(entries) // ENTRY_BYTES * 4)
    if entries:
        wide[0::4] = entries[0::3]
        wide[1::4] = entries[1::3]
        wide[2::4] = entries[2::3].translate(VALUE_BITS)
    return words("i", wide, "big")
