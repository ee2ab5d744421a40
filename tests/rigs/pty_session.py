"""A command on a pseudo-terminal, with an emulated screen from which to read the board."""

import contextlib
import fcntl
import os
import re
import struct
import subprocess
import termios
import threading

import pyte

from tests.rigs.process import HANDRAIL, environment
from tests.rigs.waiting import DEADLINE_S, eventually


class OnTerminal:
    def __init__(self, *args, size=(100, 24), **variables):
        self._master, self._slave = os.openpty()
        self._written = bytearray()
        self._screen = pyte.Screen(*size)
        self._stream = pyte.ByteStream(self._screen)
        self._lock = threading.Lock()
        self.resize(*size)
        self.first_modes = self.modes
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *HANDRAIL, *map(str, args)],
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            env=environment(**{"TERM": "xterm", "PYTHONIOENCODING": "utf-8"} | variables),
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._slave)
        self._reader.join(DEADLINE_S)
        os.close(self._master)

    def _read(self):
        with contextlib.suppress(OSError):
            while data := os.read(self._master, 65536):
                with self._lock:
                    self._stream.feed(data)
                self._written += data

    @property
    def written(self):
        return bytes(self._written).decode(errors="replace")

    @property
    def modes(self):
        return termios.tcgetattr(self._master)

    @property
    def rows(self):
        with self._lock:
            return self._screen.display

    def shows(self, pattern):
        """Waits for a row that matches, and returns its number."""

        def matching():
            return [number for number, row in enumerate(self.rows) if re.search(pattern, row)]

        try:
            return eventually(matching)[0]
        except AssertionError:
            raise AssertionError("\n".join([f"no {pattern} in", *self.rows])) from None

    def type(self, keys):
        os.write(self._master, keys.encode())

    def resize(self, width, height):
        with self._lock:
            self._screen.resize(height, width)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", height, width, 0, 0))
