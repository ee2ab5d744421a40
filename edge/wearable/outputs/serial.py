"""Writes `F` to a serial port at each fall, as a Shimmer does over Bluetooth."""

import os
import termios
import tty
from collections.abc import Callable
from pathlib import Path

from edge.runtime.loop import Loop, Timer

RETRY_S = 5
# The letter carries no time, so a late one would pass for a new fall.
STALE_S = 60


class SerialLink:
    """Runs on the loop; the port, which may block, is left to a worker."""

    def __init__(
        self, loop: Loop, path: Path, baud: int, report: Callable[[str | None], None]
    ) -> None:
        self._clock = loop.clock
        self._path = path
        self._baud = baud
        self._report = report
        self._descriptor: int | None = None
        self._falls: list[float] = []
        self._worker = loop.worker("serial")
        self._timer = Timer(loop, self._attempt)
        self._timer.after(0)

    def fell(self) -> None:
        self._falls.append(self._clock.monotonic())
        if self._timer.due is not None:
            self._timer.after(0)

    def close(self) -> None:
        self._worker.submit(self._let_go, lambda _result: None)
        self._worker.close()

    def _attempt(self) -> None:
        self._falls = [at for at in self._falls if self._clock.monotonic() - at < STALE_S]
        letters = b"F" * len(self._falls)
        self._worker.submit(lambda: self._write(letters), self._written)

    def _written(self, result: int | Exception) -> None:
        if isinstance(result, Exception):
            self._report(f"cannot write to {self._path}: {result.args[-1]}")
            self._timer.after(RETRY_S)
        else:
            del self._falls[:result]
            self._report(None)
            self._timer.after(0 if self._falls else STALE_S)

    def _write(self, letters: bytes) -> int:
        try:
            # The port stays open: closing it drops a Bluetooth link.
            if self._descriptor is None:
                self._descriptor = os.open(self._path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
                self._set_up(self._descriptor)
            return os.write(self._descriptor, letters)
        except (OSError, termios.error):
            self._let_go()
            raise

    def _set_up(self, descriptor: int) -> None:
        tty.setraw(descriptor, termios.TCSANOW)
        mode = termios.tcgetattr(descriptor)
        mode[tty.CFLAG] |= termios.CLOCAL
        mode[tty.ISPEED] = mode[tty.OSPEED] = getattr(termios, f"B{self._baud}")
        termios.tcsetattr(descriptor, termios.TCSANOW, mode)

    def _let_go(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            os.close(descriptor)
