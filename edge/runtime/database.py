"""The state file: SQLite, versioned, and never written over unless it has been read."""

import contextlib
import itertools
import json
import shutil
import sqlite3
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

APPLICATION_ID = 0x48524C31
# Entry N takes a file from format N to N + 1. Released entries never change.
MIGRATIONS = (
    """
    CREATE TABLE state (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    CREATE TABLE outbox (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;
    """,
)
TABLES = ("state", "outbox")

Rows = dict[tuple[str, str], str]
"""JSON text by table and key."""


class DamagedError(Exception):
    """A database file is corrupt, or is not ours."""


class NewerFormatError(Exception):
    """A database file was written by a later release."""


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    codes = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    # SQLite's complaint quotes the damaged bytes, and Python then fails to decode it.
    return isinstance(error, DamagedError | UnicodeDecodeError) or code in codes


def _with_log(path: Path) -> tuple[Path, Path]:
    return path, path.with_name(f"{path.name}-wal")


def format_of(connection: sqlite3.Connection, application_id: int, latest: int) -> int:
    """Raises for a file that is not ours, or is from a later release. A new file has format 0."""
    [version] = connection.execute("PRAGMA user_version").fetchone()
    [application] = connection.execute("PRAGMA application_id").fetchone()
    if version and application != application_id:
        raise DamagedError("it is another program's database")
    if version > latest:
        raise NewerFormatError(f"it has format {version}, from a later release of Handrail")
    return int(version)


def migrate(connection: sqlite3.Connection, application_id: int, scripts: Sequence[str]) -> None:
    version = format_of(connection, application_id, len(scripts))
    for number, script in enumerate(scripts[version:], version + 1):
        connection.executescript(
            f"BEGIN; {script} PRAGMA application_id = {application_id};"
            f"PRAGMA user_version = {number}; COMMIT"
        )


def _migrate(connection: sqlite3.Connection) -> None:
    # Small pages keep each step count's write small.
    connection.execute("PRAGMA page_size = 1024")
    migrate(connection, APPLICATION_ID, MIGRATIONS)


def _read(connection: sqlite3.Connection, rows: Rows) -> None:
    """Adds every row that can be read, and only then raises for any damage."""
    damage = None
    for table in TABLES:
        try:
            for key, value in connection.execute(f"SELECT key, value FROM {table}"):
                try:
                    json.loads(value)
                    rows[table, str(key)] = value
                except (ValueError, TypeError, RecursionError):
                    damage = f"a row of '{table}' is not JSON"
        except sqlite3.Error as error:
            if hasattr(error, "sqlite_errorcode") and not is_damage(error):
                raise
            damage = str(error)
    if damage or connection.execute("PRAGMA quick_check").fetchone() != ("ok",):
        raise DamagedError(damage or "it fails its integrity check")


class Database:
    """The state file on disk, as rows of JSON."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._connection: sqlite3.Connection | None = None

    def load(self, rows: Rows) -> None:
        """Fill `rows` from the file. What could be read stays there even if this raises."""
        try:
            _read(self._connect(), rows)
        except (OSError, sqlite3.Error) as error:
            self.close()
            if is_damage(error):
                raise
            self._load_copy(rows)

    def _load_copy(self, rows: Rows) -> None:
        """SQLite cannot read its log on a full or read-only disk, but it can read a copy."""
        if not self.path.exists():
            return
        with tempfile.TemporaryDirectory() as folder:
            for part in filter(Path.exists, _with_log(self.path)):
                shutil.copyfile(part, Path(folder, part.name))
            with contextlib.closing(sqlite3.connect(Path(folder, self.path.name))) as copy:
                _migrate(copy)
                _read(copy, rows)

    def _connect(self) -> sqlite3.Connection:
        if self._connection is None:
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o750)
            self._connection = sqlite3.connect(self.path, timeout=1, check_same_thread=False)
            _migrate(self._connection)
            self._connection.execute("PRAGMA journal_mode = WAL")
        return self._connection

    def write(
        self, changes: Mapping[tuple[str, str], str | None], *, durable: bool, whole: bool = False
    ) -> None:
        """One transaction; None deletes. It outlives a kill, and if `durable` a power cut too."""
        connection = self._connect()
        connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        with connection:
            for table in TABLES if whole else ():
                connection.execute(f"DELETE FROM {table}")
            for (table, key), value in changes.items():
                if value is None:
                    connection.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
                else:
                    connection.execute(f"REPLACE INTO {table} VALUES (?, ?)", (key, value))

    def set_aside(self) -> Path:
        """Move the file out of the way, and return where it went."""
        self.close()
        names = (self.path.with_name(f"{self.path.name}.damaged-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        for part, target in reversed(
            list(zip(_with_log(self.path), _with_log(aside), strict=True))
        ):
            if part.exists():
                part.rename(target)
        self.path.with_name(f"{self.path.name}-shm").unlink(missing_ok=True)
        return aside

    def close(self) -> None:
        if self._connection:
            with contextlib.suppress(sqlite3.Error):
                self._connection.close()
            self._connection = None
