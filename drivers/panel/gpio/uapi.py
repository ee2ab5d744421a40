"""The structures and requests of <linux/gpio.h>, version 2 (Linux 5.10 and later).

The kernel pads them by hand, so one layout serves both 32-bit and 64-bit programs.
"""

import struct
from dataclasses import dataclass

INPUT = 1 << 2
OUTPUT = 1 << 3
EDGE_RISING = 1 << 4
EDGE_FALLING = 1 << 5
BIAS_PULL_UP = 1 << 8
BIAS_PULL_DOWN = 1 << 9
BIAS_DISABLED = 1 << 10

_ATTRIBUTE_OUTPUT_VALUES = 2
_ATTRIBUTE_DEBOUNCE = 3
_EVENT_RISING = 1

CHIP_INFO = struct.Struct("=32x32s4x")  # label
VALUES = struct.Struct("=QQ")  # bits, mask
EVENT = struct.Struct("=QI36x")  # nanoseconds, id
_CONFIG = struct.Struct("=QI20x240s")  # flags, number of attributes, attributes
_VALUES_ATTRIBUTE = struct.Struct("=I4xQQ")  # id, values, mask
_DEBOUNCE_ATTRIBUTE = struct.Struct("=I4xI4xQ")  # id, microseconds, mask
_REQUEST = struct.Struct("=I252x32s272sII20xi")  # offset, consumer, config, lines, buffer, fd

_READ, _READ_WRITE = 2, 3


def _ioctl(direction: int, number: int, argument: struct.Struct) -> int:
    return direction << 30 | argument.size << 16 | 0xB4 << 8 | number


GET_CHIP_INFO = _ioctl(_READ, 0x01, CHIP_INFO)
GET_LINE = _ioctl(_READ_WRITE, 0x07, _REQUEST)
SET_CONFIG = _ioctl(_READ_WRITE, 0x0D, _CONFIG)
GET_VALUES = _ioctl(_READ_WRITE, 0x0E, VALUES)
SET_VALUES = _ioctl(_READ_WRITE, 0x0F, VALUES)


@dataclass(frozen=True)
class LineConfig:
    """The kernel's `gpio_v2_line_config`, for a single line."""

    flags: int
    high: bool = False
    """The level that an output starts at."""
    debounce_us: int = 0

    def pack(self) -> bytes:
        attributes = []
        if self.flags & OUTPUT:
            attributes.append(_VALUES_ATTRIBUTE.pack(_ATTRIBUTE_OUTPUT_VALUES, self.high, 1))
        if self.debounce_us:
            attributes.append(_DEBOUNCE_ATTRIBUTE.pack(_ATTRIBUTE_DEBOUNCE, self.debounce_us, 1))
        return _CONFIG.pack(self.flags, len(attributes), b"".join(attributes))


def pack_request(offset: int, consumer: bytes, config: LineConfig, queued_events: int) -> bytes:
    """A request for one line."""
    return _REQUEST.pack(offset, consumer, config.pack(), 1, queued_events, 0)


def granted_fd(request: bytes) -> int:
    return int(_REQUEST.unpack(request)[-1])


def chip_label(info: bytes) -> str:
    label: bytes = CHIP_INFO.unpack(info)[0]
    return label.partition(b"\0")[0].decode(errors="replace")


def unpack_edges(events: bytes) -> list[tuple[float, bool]]:
    """The monotonic time of each edge, and whether the line went high."""
    return [(ns / 1e9, kind == _EVENT_RISING) for ns, kind in EVENT.iter_unpack(events)]
