"""The demo's lines, with the panel's lights live beneath them on a terminal."""

import os
import shutil
import sys
import textwrap
import time
from collections.abc import Callable

from edge.runtime.text import printable

_COLOURS = {"green": 92, "blue": 94, "red": 91, "amber": 93}
_LABEL_WIDTH = 21


class Screen:
    """Prints the demo's narration and lights."""

    def __init__(self, on_reader_gone: Callable[[], None]) -> None:
        self._on_reader_gone = on_reader_gone
        self._live = sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._coloured = self._live and "NO_COLOR" not in os.environ
        self._started = time.monotonic()
        self._lights = ""

    def say(self, source: str, text: str) -> None:
        label = f"{time.monotonic() - self._started:4.0f} s  {source}".ljust(_LABEL_WIDTH)
        lines = [printable(text)]
        if self._live:
            width = max(20, shutil.get_terminal_size().columns - _LABEL_WIDTH - 1)
            lines = textwrap.wrap(lines[0], width, break_long_words=False)
        self._draw(label + ("\n" + " " * _LABEL_WIDTH).join(lines) + "\n")

    def show_lights(self, is_on: Callable[[str], bool]) -> None:
        lamps = (f"{self._lamp(name, is_on(name))} {name}" for name in _COLOURS)
        lights = f"{'  '.join(lamps)}  {'♪ beep' if is_on('buzzer') else ''}"
        if self._live and lights != self._lights:
            self._lights = lights
            self._draw("")

    def close(self) -> None:
        self._lights = ""
        self._draw("")

    def _lamp(self, name: str, on: bool) -> str:
        if not on:
            return "○"
        return f"\x1b[{_COLOURS[name]}m●\x1b[0m" if self._coloured else "●"

    def _draw(self, above: str) -> None:
        lights = " " * _LABEL_WIDTH + self._lights if self._lights else ""
        try:
            print(f"\r\x1b[K{above}{lights}" if self._live else above, end="", flush=True)
        except BrokenPipeError:
            self._on_reader_gone()
