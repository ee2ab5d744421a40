"""Counts the runs of the program that ended in a crash, a kill or a hang.

The record is a runtime file, so a reboot forgets it and its monotonic times stay valid.
"""

from dataclasses import asdict, dataclass

from edge.runtime.runtime_file import PAGE_BYTES, RuntimeFile
from edge.runtime.serialization import rebuild

# The number is that of its format.
RUNTIME_FILE = "crashes-1.json"
LOOP_CRASHES = 3
STEADY_S = 3600


@dataclass
class CrashRecord:
    """Consecutive crashes, each within an hour of the last start. A reboot clears it."""

    started: float
    """When the latest run began."""
    crashes: int = 0
    first_crash: float = 0
    told: bool = False


class CrashCounter:
    """Tells a program that keeps crashing from one that has merely been restarted."""

    def __init__(self, now: float) -> None:
        """Begins a run, which counts as crashed unless `end_cleanly` is called."""
        self._runtime_file = RuntimeFile(RUNTIME_FILE, PAGE_BYTES)
        self._has_ended = False
        self.record = self._following_the_last(now)
        if not self.save():
            # Without a record of what was told, every start would tell it again.
            self.record = CrashRecord(now)

    def _following_the_last(self, now: float) -> CrashRecord:
        try:
            record = rebuild(CrashRecord, self._runtime_file.read())
        except (TypeError, ValueError):
            return CrashRecord(now)
        if not record.crashes or now - record.started >= STEADY_S:
            return CrashRecord(now, crashes=1, first_crash=now)
        record.started = now
        record.crashes += 1
        return record

    @property
    def is_looping(self) -> bool:
        return self.record.crashes >= LOOP_CRASHES

    def save(self) -> bool:
        return self._runtime_file.write(None if self._has_ended else asdict(self.record))

    def end_cleanly(self) -> None:
        self._has_ended = True
        self.save()
