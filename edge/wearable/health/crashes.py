"""Counts the runs of the program that ended in a crash, a kill or a hang.

The record is a runtime file, so a reboot forgets it and its monotonic times stay valid.
"""

from dataclasses import asdict, dataclass

from edge.runtime.runtime_file import PAGE_BYTES, Scratchpad
from edge.runtime.serialization import rebuild

# The number is that of its format.
SCRATCHPAD = "crashes-1.json"
LOOP_CRASHES = 3
STEADY_S = 3600


@dataclass
class Record:
    """Consecutive crashes, each within an hour of the last start. A reboot clears it."""

    started: float
    """When the latest run began."""
    crashes: int = 0
    first_crash: float = 0
    told: bool = False


class Lives:
    """Tells a program that keeps crashing from one that has merely been restarted."""

    def __init__(self, now: float) -> None:
        """Begins a run, which counts as crashed unless `end_cleanly` is called."""
        self._scratchpad = Scratchpad(SCRATCHPAD, PAGE_BYTES)
        self._has_ended = False
        self.record = self._following_the_last(now)
        if not self.save():
            # Without a record of what was told, every start would tell it again.
            self.record = Record(now)

    def _following_the_last(self, now: float) -> Record:
        try:
            record = rebuild(Record, self._scratchpad.read())
        except (TypeError, ValueError):
            return Record(now)
        if not record.crashes or now - record.started >= STEADY_S:
            return Record(now, crashes=1, first_crash=now)
        record.started = now
        record.crashes += 1
        return record

    @property
    def is_looping(self) -> bool:
        return self.record.crashes >= LOOP_CRASHES

    def save(self) -> bool:
        return self._scratchpad.write(None if self._has_ended else asdict(self.record))

    def end_cleanly(self) -> None:
        self._has_ended = True
        self.save()
