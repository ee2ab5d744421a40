"""A small note that outlives the process but not the power, and costs the card nothing."""

import json
import os
from pathlib import Path
from typing import Any

NOTE_BYTES = 256
PAGE_BYTES = 4096


class RuntimeFile:
    """In the folder in memory that systemd gives the service. Without one, it keeps nothing."""

    def __init__(self, name: str, size: int = NOTE_BYTES) -> None:
        self._size = size
        folder = Path(os.environ.get("RUNTIME_DIRECTORY", ""))
        # A shell can inherit the folder of another service.
        self._path = folder / name if folder.name == "handrail" else None

    def read(self) -> Any:
        try:
            return self._path and json.loads(self._path.read_bytes())
        except (OSError, ValueError):
            return None

    def write(self, note: object) -> bool:
        """Returns whether it is kept. One write of one size, so a kill cannot tear it."""
        if self._path is None:
            return False
        content = json.dumps(note).encode().ljust(self._size)
        if len(content) > self._size:
            return False
        try:
            file = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o600)
            try:
                return os.write(file, content) == self._size
            finally:
                os.close(file)
        except OSError:
            return False
