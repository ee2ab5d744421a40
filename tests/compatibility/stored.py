"""A state folder as text: each SQLite file becomes a dump, and other files stay as they are."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

FIXTURES = Path(__file__).with_name("fixtures")
EXPECTED = "expected.json"
BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
EARLIER_BOOT = "00000000-0000-4000-8000-000000000000"


def save(state, name, expected):
    """`expected` is what a test must find again."""
    fixture = FIXTURES / name
    shutil.rmtree(fixture, ignore_errors=True)
    for path in [*state.rglob("*.db"), *state.rglob("*.json")]:
        copy = fixture / path.relative_to(state)
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".db":
            dump = _dump(path).replace(BOOT_ID.read_text().strip(), EARLIER_BOOT)
            copy.with_suffix(".sql").write_text(dump)
        else:
            shutil.copy(path, copy)
    write_json(fixture / EXPECTED, expected)


def write_json(path, content):
    path.write_text(json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def _dump(path):
    with closing(sqlite3.connect(path)) as database:
        pragmas = [
            f"PRAGMA {name} = {database.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("page_size", "application_id", "user_version", "journal_mode")
        ]
        return "\n".join([*pragmas, *database.iterdump(), ""])


def restore(name, state, *, rebooted=True):
    """Fills the folder `state`, and returns what is expected of it."""
    shutil.copytree(FIXTURES / name, state, ignore=shutil.ignore_patterns(EXPECTED))
    boot = EARLIER_BOOT if rebooted else BOOT_ID.read_text().strip()
    for dump in list(state.rglob("*.sql")):
        with closing(sqlite3.connect(dump.with_suffix(".db"))) as database:
            database.executescript(dump.read_text().replace(EARLIER_BOOT, boot))
        dump.unlink()
    return json.loads((FIXTURES / name / EXPECTED).read_text())
