"""How far a long job has come, on standard error."""

import contextlib
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from typing import Self, TextIO

from edge.runtime.text import printable

_BAR = 20
_USUAL_COLUMNS = 80
_REDRAW_S = 0.1
_LOG_EVERY_S = 5.0
_WIPE = "\r\x1b[K"


class Progress:
    """A line that redraws itself in a terminal; in a log, a plain line every few seconds.

    with Progress("Scoring", len(trials)) as progress:
        for trial in trials:
            ...
            progress.advance(note=trial.name)

    With a total of None, there is no bar and no time left.
    """

    def __init__(
        self,
        title: str,
        total: int | None,
        *,
        unit: str = "",
        stream: TextIO | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._title, self._total, self._unit, self._clock = title, total, unit, clock
        self._stream = stream or sys.stderr
        self._live = self._stream.isatty() and os.environ.get("TERM") != "dumb"
        self._done = 0
        self._started = self._shown = clock()

    def __enter__(self) -> Self:
        for handler in logging.root.handlers if self._live else ():
            handler.addFilter(self._make_way)
        self._show("")
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if self._live:
            for handler in logging.root.handlers:
                handler.removeFilter(self._make_way)
            self._write(_WIPE)
        elif error is None:
            self._show("")

    def advance(self, count: int = 1, *, note: str = "") -> None:
        self.advance_to(self._done + count, note=note)

    def advance_to(self, done: int, *, note: str = "") -> None:
        self._done = done
        if self._clock() - self._shown >= (_REDRAW_S if self._live else _LOG_EVERY_S):
            self._show(note)

    def _make_way(self, _record: logging.LogRecord) -> bool:
        """Wipe the progress line, so that a log record does not run on from it."""
        self._write(_WIPE)
        return True

    def _show(self, note: str) -> None:
        self._shown = self._clock()
        line = printable("  ".join([self._title, *self._measures(), note]).rstrip())
        self._write(f"\r{line[: self._columns() - 1]}\x1b[K" if self._live else f"{line}\n")

    def _measures(self) -> Iterator[str]:
        if self._total is None:
            yield f"{self._done}{self._unit}"
            return
        share = min(1, self._done / self._total) if self._total else 1
        if self._live:
            yield f"[{'#' * int(_BAR * share):.<{_BAR}}]"
        yield f"{self._done}/{self._total}{self._unit}"
        if 0 < share < 1:
            yield f"{(self._shown - self._started) * (1 / share - 1):.0f} s left"

    def _columns(self) -> int:
        try:
            return os.get_terminal_size(self._stream.fileno()).columns or _USUAL_COLUMNS
        except OSError:
            return _USUAL_COLUMNS

    def _write(self, text: str) -> None:
        # The job goes on though nobody can watch it.
        with contextlib.suppress(OSError):
            self._stream.write(text)
            self._stream.flush()
