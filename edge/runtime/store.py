"""What must outlive the process. Memory holds the truth, and a thread copies it to disk.

So a full, read-only, damaged or stalled card is a fault to report, and never stops an alarm.
"""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from edge.runtime.database import DamagedError, Database, NewerFormatError, Rows, is_damage
from edge.runtime.serialization import fields_of

log = logging.getLogger(__name__)

PATIENCE_S = 1.0
RETRY_S = 30.0
STALLED_S = 20.0

T = TypeVar("T")

_FAILURES = (OSError, sqlite3.Error, UnicodeDecodeError, DamagedError, NewerFormatError)


class Store:
    """Use it from one thread. `on_change` is called from any thread when `problem` changes."""

    def __init__(self, path: Path, on_change: Callable[[], None] = lambda: None) -> None:
        self.kept_aside: Path | None = None
        self._database = Database(path)
        self._on_change = on_change
        self._rows: Rows = {}
        self._staged: dict[tuple[str, str], str | None] = {}
        self._failure: str | None = None
        self._must_set_aside = False
        self._misshapen = False
        writable = self._load()

        # Shared with the writer.
        self._turn = threading.Condition()
        self._committed = dict(self._rows)
        self._unwritten: dict[tuple[str, str], str | None] = {}
        self._durable = False
        self._busy_since: float | None = time.monotonic() if writable else None
        self._must_replace = False
        self._closing = False
        self._writer = threading.Thread(target=self._write_for_ever, name="store", daemon=True)
        if writable:
            self._writer.start()

    def _load(self) -> bool:
        try:
            self._database.load(self._rows)
        except _FAILURES as error:
            self._fail(error)
            self._must_set_aside = True
            return not isinstance(error, NewerFormatError)
        return True

    @property
    def problem(self) -> str | None:
        busy_since = self._busy_since
        if busy_since is not None and time.monotonic() - busy_since > STALLED_S:
            return f"a write to {self._database.path} has not finished; the card may be failing"
        return self._failure

    def get(self, key: str, table: str = "state") -> Any:
        return json.loads(self._rows.get((table, key), "null"))

    def read(self, key: str, parse: Callable[[Any], T], table: str = "state") -> T | None:
        """None if there is no such row, or `parse` fails on it, which counts as a damaged file."""
        if (table, key) not in self._rows:
            return None
        try:
            return parse(self.get(key, table))
        except (LookupError, TypeError, ValueError, OverflowError):
            self.delete(key, table)
            self._misshapen = True
            return None

    def keys(self, table: str) -> list[str]:
        return [key for within, key in self._rows if within == table]

    def put(self, key: str, value: object, table: str = "state") -> None:
        """Takes effect on disk at the next `commit`, together with every other change."""
        text = json.dumps(value, separators=(",", ":"), default=fields_of)
        if self._rows.get((table, key)) != text:
            self._rows[table, key] = self._staged[table, key] = text

    def delete(self, key: str, table: str = "state") -> None:
        if self._rows.pop((table, key), None) is not None:
            self._staged[table, key] = None

    def commit(self, *, durable: bool = True) -> None:
        """Write the changes, waiting at most PATIENCE_S for a disk that has stopped answering.

        Without `durable` they outlive a kill at once, but a power cut only after the kernel's
        next write-back, which spares the card.
        """
        staged, self._staged = self._staged, {}
        if not staged or not self._writer.is_alive():
            return
        with self._turn:
            self._unwritten.update(staged)
            self._durable |= durable
            self._must_replace |= self._misshapen
            self._misshapen = False
            self._busy_since = self._busy_since or time.monotonic()
            self._turn.notify_all()
            patience = self._busy_since + PATIENCE_S - time.monotonic()
            self._turn.wait_for(lambda: self._busy_since is None, patience)

    def close(self) -> None:
        self.commit()
        with self._turn:
            self._closing = True
            self._turn.notify_all()
        if self._writer.is_alive():
            self._writer.join(5)
        else:
            self._database.close()

    def _write_for_ever(self) -> None:
        while True:
            with self._turn:
                changes, self._unwritten = self._unwritten, {}
                durable, self._durable = self._durable, False
                must_replace, self._must_replace = self._must_replace, False
            if must_replace:
                self._fail(DamagedError("a row has the wrong shape"))
            self._write(changes, durable)
            with self._turn:
                if not self._unwritten:
                    self._busy_since = None
                    self._turn.notify_all()
                    if self._closing:
                        break
                    self._turn.wait(RETRY_S if self._failure else None)
        self._database.close()

    def _write(self, changes: dict[tuple[str, str], str | None], durable: bool) -> None:
        for place, value in changes.items():
            if value is None:
                self._committed.pop(place, None)
            else:
                self._committed[place] = value
        before = self._failure
        try:
            if self._failure:
                self._start_afresh()
            else:
                self._database.write(changes, durable=durable)
        except _FAILURES as error:
            self._fail(error)
        if self._failure != before:
            self._on_change()

    def _start_afresh(self) -> None:
        if self._must_set_aside and self._database.path.exists():
            self.kept_aside = self._database.set_aside()
            log.error("the damaged state file is kept as %s", self.kept_aside)
        self._must_set_aside = False
        self._database.write(self._committed, durable=True, whole=True)
        self._failure = None

    def _fail(self, error: Exception) -> None:
        self._database.close()
        self._must_set_aside |= is_damage(error)
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        self._failure = f"cannot keep state in {self._database.path}: {cause}"
