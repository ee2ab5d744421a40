"""Settings for the outputs that serve the study of movement."""

from dataclasses import dataclass
from pathlib import Path

from edge.config.fields import setting
from edge.config.links import HOST

# The raw stream's format, which the wearable sends and `record` and the HDF5 reader take.
STREAM_CHIP, STREAM_RATE_HZ, STREAM_PORT = "adxl355", 250, 8355
RECORD_BYTES, PACKET_RECORDS = 16, 65
PACKET_BYTES = PACKET_RECORDS * RECORD_BYTES
COUNTER_SPAN = 1 << 32
PADDING_BITS = 12
"""The ADXL355's driver puts its 20 bits at the top of 32; the format has them at the bottom."""

BAUD_RATES = (1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400)


@dataclass(frozen=True)
class StreamSettings:
    """The [stream] section: raw samples over TCP."""

    enabled: bool = False
    host: str = setting("127.0.0.1", form=HOST)
    port: int = setting(STREAM_PORT, between=(1, 65535))


@dataclass(frozen=True)
class SerialSettings:
    """The [serial] section: events on a serial port."""

    port: Path | None = None
    baud: int = setting(115200, choices=BAUD_RATES)


@dataclass(frozen=True)
class ClipSettings:
    """The [clips] section: the recordings kept of falls."""

    max_mb: float = setting(20, between=(0, 10000))
    before_s: float = setting(10, between=(1, 60))
    after_s: float = setting(10, between=(1, 60))
