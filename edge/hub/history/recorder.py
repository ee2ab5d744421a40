"""Writes the history on a thread of its own, so that a slow or failing disk delays no alarm."""

import sqlite3
import threading
from pathlib import Path

from edge.alarm.tracker import ENDED
from edge.hub.history import database
from edge.hub.history.database import Key, Row
from edge.protocol.terms import Outcome, Phase
from edge.protocol.topics import AlarmStatus
from edge.runtime.database import DamagedError, Database, NewerFormatError, is_damage
from edge.runtime.loop import Loop

GATHER_S = 0.05
STEPS_GATHER_S = 1.0
RETRY_S = 10
MOST_WAITING = 50_000


class HistoryRecorder:
    """Gathers rows on the loop, and writes them in batches. `problem` says why it cannot."""

    def __init__(self, loop: Loop, path: Path) -> None:
        self.problem: str | None = None
        self.kept_aside: Path | None = None
        self._clock = loop.clock
        self._path = path
        self._connection: sqlite3.Connection | None = None
        self._lock = threading.Lock()
        self._rows: dict[Key, Row] = {}
        self._urgent, self._closing = threading.Event(), threading.Event()
        self._urgent.set()
        self._thread = threading.Thread(target=self._run, name="history", daemon=True)
        self._thread.start()

    def fall(self, device: str, fall_id: str, **row: str | float | None) -> None:
        self._add(("falls", device, fall_id), row)
        self._urgent.set()

    def alarm(self, device: str, alarm_id: str, **row: str | float | None) -> None:
        self._add(("alarms", device, alarm_id), row)
        self._urgent.set()

    def status(self, device: str, alarm_id: str, status: AlarmStatus) -> None:
        outcome = {
            Phase.IDLE: str(status.last_outcome or ENDED),
            Phase.ACKNOWLEDGED: Outcome.ACKNOWLEDGED.value,
        }
        self.alarm(
            device,
            alarm_id,
            cause=status.cause,
            started=status.started or status.time or self._clock.wall(),
            raised=status.raised or (status.time if status.state is Phase.RAISED else None),
            acknowledged=status.acknowledged
            or (status.time if status.state is Phase.ACKNOWLEDGED else None),
            acknowledged_by=status.acknowledged_by,
            outcome=outcome.get(status.state),
        )

    def steps(self, device: str, day: str, steps: int) -> None:
        self._add(("days", device, day), {"steps": steps})

    def close(self) -> None:
        self._closing.set()
        self._urgent.set()
        self._thread.join(5)

    def _add(self, key: Key, row: dict[str, str | float | None]) -> None:
        with self._lock:
            if key in self._rows or len(self._rows) < MOST_WAITING:
                held = self._rows.setdefault(key, {})
                for column, value in row.items():
                    if value is not None:
                        held[column] = database.merge(column, held.get(column, value), value)

    def _run(self) -> None:
        closing = False
        while not closing:
            self._urgent.wait(STEPS_GATHER_S)
            closing = self._closing.wait(RETRY_S if self.problem else GATHER_S)
            self._urgent.clear()
            with self._lock:
                rows, self._rows = self._rows, {}
            if (rows or not self._connection) and not self._write(rows):
                self._put_back(rows)
        if self._connection:
            self._connection.close()

    def _put_back(self, rows: dict[Key, Row]) -> None:
        with self._lock:
            later, self._rows = self._rows, rows
        for key, row in later.items():
            self._add(key, dict(row))

    def _write(self, rows: dict[Key, Row]) -> bool:
        try:
            self._connection = self._connection or database.open_for_writing(self._path)
            database.write(self._connection, rows)
            database.trim(self._connection)
        except (
            OSError,
            UnicodeDecodeError,
            sqlite3.Error,
            DamagedError,
            NewerFormatError,
        ) as error:
            self._fail(error)
            return False
        self.problem = None
        return True

    def _fail(self, error: Exception) -> None:
        if self._connection:
            self._connection.close()
            self._connection = None
        try:
            if is_damage(error):
                self.kept_aside = Database(self._path).set_aside()
                return
        except OSError:
            pass
        self.problem = f"cannot keep the history in {self._path}: {error}"
