"""The history file. Times are seconds since 1970."""

import contextlib
import sqlite3
from collections.abc import Iterator, Mapping
from pathlib import Path

from edge.alarm.tracker import ENDED
from edge.runtime.database import DamagedError, NewerFormatError, format_of, migrate
from edge.runtime.errors import HandrailError

HISTORY_FILE = "history.db"
APPLICATION_ID = 0x48524C48
MAX_BYTES = 256 << 20
# Entry N takes a file from format N to N + 1. Released entries never change.
MIGRATIONS = (
    """
    CREATE TABLE falls (
        device TEXT, id TEXT, time REAL, peak_g REAL, method TEXT, PRIMARY KEY (device, id)
    );
    CREATE TABLE alarms (
        device TEXT, id TEXT, cause TEXT, started REAL, raised REAL, hub REAL, acknowledged REAL,
        acknowledged_by TEXT, response_s REAL, outcome TEXT, PRIMARY KEY (device, id)
    );
    CREATE TABLE days (device TEXT, id TEXT, steps INTEGER, PRIMARY KEY (device, id));
    """,
)
TABLES = ("falls", "alarms", "days")

Key = tuple[str, str, str]
"""Table, device and id. A day's id is its date."""
Row = dict[str, str | float]


def merge(column: str, old: str | float, new: str | float) -> str | float:
    """Messages come twice and out of order. The first word stands, but for these two."""
    if column == "steps":
        return max(old, new)
    return new if column == "outcome" and new != ENDED else old


def open_for_writing(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=5, check_same_thread=False)
    try:
        migrate(connection, APPLICATION_ID, MIGRATIONS)
        connection.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL")
        connection.create_function("merge", 3, merge, deterministic=True)
    except BaseException:
        connection.close()
        raise
    return connection


@contextlib.contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        path.stat()
        uri = f"{path.absolute().as_uri()}?mode=ro"
        with contextlib.closing(sqlite3.connect(uri, uri=True, timeout=10)) as connection:
            format_of(connection, APPLICATION_ID, len(MIGRATIONS))
            yield connection
    except FileNotFoundError as error:
        if error.filename != str(path):
            raise
        raise HandrailError(f"there is no history at {path}; has the hub run yet?") from None
    except PermissionError:
        raise HandrailError(f"{path} may not be read; run this with sudo") from None
    except (
        NotADirectoryError,
        UnicodeDecodeError,
        sqlite3.Error,
        DamagedError,
        NewerFormatError,
    ) as error:
        raise HandrailError(f"{path} cannot be read: {error}") from None


def write(connection: sqlite3.Connection, rows: Mapping[Key, Row]) -> None:
    with connection:
        for (table, device, row_id), row in rows.items():
            updates = ", ".join(
                f"{c} = CASE WHEN {c} IS NULL THEN excluded.{c} "
                f"ELSE merge('{c}', {c}, excluded.{c}) END"
                for c in row
            )
            connection.execute(
                f"INSERT INTO {table} (device, id, {', '.join(row)}) "
                f"VALUES (?, ?{', ?' * len(row)}) ON CONFLICT (device, id) DO UPDATE SET {updates}",
                (device, row_id, *row.values()),
            )


def trim(connection: sqlite3.Connection, most_bytes: int = MAX_BYTES) -> None:
    """Whoever has the most rows loses the older half, so that a flood erases only itself."""
    size = (
        "SELECT (page_count - freelist_count) * page_size "
        "FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    )
    counts = " UNION ALL ".join(
        f"SELECT count(*) AS rows, '{table}', device FROM {table} GROUP BY device"
        for table in TABLES
    )
    while connection.execute(size).fetchone()[0] > most_bytes:
        rows, table, device = connection.execute(f"{counts} ORDER BY rows DESC").fetchone()
        with connection:
            connection.execute(
                f"DELETE FROM {table} WHERE rowid IN "
                f"(SELECT rowid FROM {table} WHERE device = ? ORDER BY rowid LIMIT ?)",
                (device, (rows + 1) // 2),
            )
