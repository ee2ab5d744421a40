"""GPIO chips and lines on the kernel's character device. Every failure is an OSError."""

from __future__ import annotations

import fcntl
import os
from pathlib import Path

from drivers.panel.gpio import uapi

# The Zero to the Pi 3, the Pi 4, and the Pi 5. A chip's number varies with the kernel.
HEADER_LABELS = ("pinctrl-bcm2835", "pinctrl-bcm2711", "pinctrl-rp1")
CONSUMER = b"handrail"
QUEUED_EDGES = 64


def open_header() -> GpioChip | None:
    """The chip behind the Pi's header, whose line offsets are the BCM numbers."""
    refusal = None
    for path in sorted(Path("/dev").glob("gpiochip*")):
        try:
            chip = GpioChip(path)
        except OSError as error:
            refusal = refusal or error
            continue
        if chip.label in HEADER_LABELS:
            return chip
        chip.close()
    if refusal:
        raise refusal
    return None


class GpioChip:
    """An open /dev/gpiochip*, from which lines are requested."""

    def __init__(self, path: Path) -> None:
        self._fd = os.open(path, os.O_RDWR)
        try:
            info = fcntl.ioctl(self._fd, uapi.GET_CHIP_INFO, bytes(uapi.CHIP_INFO.size))
        except OSError:
            self.close()
            raise
        self.label = uapi.chip_label(info)

    def request(self, offset: int, config: uapi.LineConfig) -> GpioLine:
        request = uapi.pack_request(offset, CONSUMER, config, QUEUED_EDGES)
        return GpioLine(uapi.granted_fd(fcntl.ioctl(self._fd, uapi.GET_LINE, request)))

    def close(self) -> None:
        fd, self._fd = self._fd, -1
        if fd >= 0:
            os.close(fd)


class GpioLine:
    """One GPIO line, held exclusively until it is closed."""

    def __init__(self, fd: int) -> None:
        self.fd = fd
        os.set_blocking(fd, False)

    def configure(self, config: uapi.LineConfig) -> None:
        fcntl.ioctl(self.fd, uapi.SET_CONFIG, config.pack())

    def is_high(self) -> bool:
        bits, _ = uapi.VALUES.unpack(fcntl.ioctl(self.fd, uapi.GET_VALUES, uapi.VALUES.pack(0, 1)))
        return bool(bits & 1)

    def drive(self, high: bool) -> None:
        fcntl.ioctl(self.fd, uapi.SET_VALUES, uapi.VALUES.pack(high, 1))

    def take_edges(self) -> list[tuple[float, bool]]:
        """The edges that the kernel has queued, oldest first. Never waits."""
        try:
            events = os.read(self.fd, QUEUED_EDGES * uapi.EVENT.size)
        except BlockingIOError:
            return []
        if not events:
            raise OSError("the line has gone")
        return uapi.unpack_edges(events)

    def close(self) -> None:
        os.close(self.fd)
