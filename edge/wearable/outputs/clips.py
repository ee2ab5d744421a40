"""Keeps the seconds around each fall as a recording, with the fall's outcome in its name."""

import contextlib
import math
from datetime import UTC, datetime
from pathlib import Path

from drivers.files import write_atomically
from edge.alarm.machine import AlarmState
from edge.detect import Fall
from edge.protocol.terms import Phase
from edge.runtime.errors import HandrailError
from edge.runtime.loop import Loop
from edge.wearable.health.faults import Health
from edge.wearable.sensing.detection import Clip
from edge.wearable.sensing.feeds import columns_of

PENDING = "pending"


def outcome_of(state: AlarmState) -> str:
    """How the countdown ended."""
    if state.alarm and state.alarm.raised is not None:
        return "raised"
    return str(state.last_outcome) if state.phase is Phase.IDLE else PENDING


def _csv(clip: Clip) -> str:
    stream, rows = clip.stream, clip.rows
    names = columns_of(stream)
    lines = [",".join(["t", *names])]
    for index in range(len(rows) // len(names)):
        row = rows[index * len(names) : (index + 1) * len(names)]
        if not math.isnan(row[0]):
            lines.append(",".join(f"{value:.4f}" for value in (index / stream.rate_hz, *row)))
    return "\n".join(lines) + "\n"


class ClipKeeper:
    """Runs on the loop, and leaves the disk to a worker."""

    def __init__(self, loop: Loop, folder: Path, max_mb: float, health: Health) -> None:
        self._clock = loop.clock
        self._folder = folder
        self._limit = max_mb * 1e6
        self._health = health
        self._worker = loop.worker("clips")
        self._awaited: dict[Fall, tuple[str, str]] = {}
        """The start of the file's name, and the alarm's id, of each fall with no clip yet."""
        self._outcomes: dict[str, str] = {}

    def close(self) -> None:
        self._worker.close(wait_s=3)

    def fell(self, fall: Fall, seconds_ago: float, alarm_id: str) -> None:
        moment = datetime.fromtimestamp(self._clock.wall() - seconds_ago, UTC)
        self._awaited[fall] = f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z", alarm_id

    def alarm_changed(self, state: AlarmState) -> None:
        outcome = outcome_of(state)
        if state.alarm is None or self._outcomes.get(alarm_id := state.alarm.id) == outcome:
            return
        needed = {awaited for _, awaited in self._awaited.values()}
        self._outcomes = {key: value for key, value in self._outcomes.items() if key in needed}
        self._outcomes[alarm_id] = outcome
        if outcome != PENDING:
            self._worker.submit(lambda: self._mark(alarm_id, outcome), self._marked)

    def keep(self, clip: Clip) -> None:
        if awaited := self._awaited.pop(clip.fall, None):
            time, alarm_id = awaited
            name = f"{time}_{alarm_id}_{self._outcomes[alarm_id]}.csv"
            self._worker.submit(lambda: self._write(name, clip), self._report)

    def _marked(self, error: Exception | None) -> None:
        # With nothing to rename it succeeds, which does not show that the folder works.
        if error:
            self._report(error)

    def _report(self, error: Exception | None) -> None:
        cause = error.strerror if isinstance(error, OSError) else error
        problem = f"cannot keep recordings in {self._folder}: {cause}" if error else None
        self._health.report("fall recordings", problem)

    def _write(self, name: str, clip: Clip) -> None:
        text = _csv(clip)
        if len(text) > self._limit:
            raise HandrailError("one recording is larger than clips.max_mb")
        self._folder.mkdir(parents=True, exist_ok=True, mode=0o750)
        self._make_room(len(text))
        write_atomically(self._folder / name, text, 0o640)

    def _make_room(self, needed: int) -> None:
        """Drafts that a power cut left go first, then the oldest recordings."""
        for draft in self._folder.glob(".*.new"):
            draft.unlink()
        for path in sorted(self._folder.glob("*Z_*_*.csv"), reverse=True):
            with contextlib.suppress(FileNotFoundError):
                needed += path.stat().st_size
                if needed > self._limit:
                    path.unlink()

    def _mark(self, alarm_id: str, outcome: str) -> None:
        # A pattern with the id in it would stay in Python's caches, one for each alarm.
        for path in self._folder.glob(f"*_{PENDING}.csv"):
            if f"_{alarm_id}_" in path.name:
                path.rename(path.with_name(path.name.replace(PENDING, outcome)))
