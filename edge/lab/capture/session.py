"""Takes samples on one thread and writes them on another, so that no disk holds up a sensor."""

import queue
import threading
from collections.abc import Callable

import numpy as np

from edge.recordings.counts import RESTART_GAP
from edge.recordings.writing.pieces import Piece, SampleSource, joined

WRITE_EVERY_S = 0.5
# Ten minutes at the least. Beyond that, samples are lost rather than memory.
MAX_WAITING_PIECES = 12_000


class CaptureSession:
    """One run of `handrail record`. Its counts are of what has been written so far."""

    def __init__(self, source: SampleSource, seconds: float | None) -> None:
        self.samples = self.restarts = 0
        self.seconds = 0.0
        self._span = 0
        self._source = source
        self._wanted_s = seconds
        self._waiting: queue.SimpleQueue[Piece] = queue.SimpleQueue()
        self._is_over = False
        self._ended = threading.Event()
        self._failure: Exception | None = None
        self._full_length: tuple[int, float] | None = None

    @property
    def lost(self) -> int:
        return max(0, self._span - self.samples - self.restarts * RESTART_GAP)

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._is_over = True

    def run(self, write: Callable[[Piece], None], on_round: Callable[[], None]) -> None:
        """What came before a source's failure is written before that is raised."""
        thread = threading.Thread(target=self._gather, name="samples", daemon=True)
        thread.start()
        try:
            has_ended = False
            while not has_ended:
                has_ended = self._ended.wait(WRITE_EVERY_S)
                if pieces := [self._waiting.get() for _ in range(self._waiting.qsize())]:
                    write(piece := joined(pieces))
                    self._count(piece)
                on_round()
        finally:
            self.stop()
            thread.join()
        if self._full_length:
            self._span, self.seconds = self._full_length
        if self._failure:
            raise self._failure

    def _count(self, piece: Piece) -> None:
        self.samples += len(piece.values)
        self.restarts += int(piece.restarts.sum())
        self._span = int(piece.positions[-1]) + 1
        self.seconds = self._span / piece.form.rate_hz

    def _gather(self) -> None:
        is_complete = False
        try:
            for piece in self._source(lambda: self._is_over):
                if not is_complete and (is_complete := self._keep(piece)):
                    self.stop()
        except Exception as error:
            self._failure = None if is_complete else error
        finally:
            self._ended.set()

    def _keep(self, piece: Piece) -> bool:
        """Whether the time is up."""
        is_last = False
        if self._wanted_s:
            end = max(2, round(self._wanted_s * piece.form.rate_hz))
            if is_last := bool(piece.positions[-1] >= end - 1):
                count = int(np.searchsorted(piece.positions, end))
                if not piece.restarts[count : count + 1].any():
                    self._full_length = end, end / piece.form.rate_hz
                piece = piece.head(count)
        if len(piece.values) and (is_last or self._waiting.qsize() < MAX_WAITING_PIECES):
            self._waiting.put(piece)
        return is_last
