"""The file that remembers which PINs were given to the SIM without success."""

import hashlib
import json
import secrets
from pathlib import Path
from typing import Literal

from drivers.files import owner_of, write_atomically
from drivers.modem import ModemError

Outcome = Literal["unknown", "refused"]

_VERSION = 1


class PinRecord:
    """The PINs that were tried and not seen to work, kept on disk as salted digests."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._salt = secrets.token_hex(16)
        self._attempts: dict[str, Outcome] = {}
        try:
            self._load()
        except FileNotFoundError:
            pass
        except (OSError, ValueError, LookupError, TypeError):
            raise ModemError(
                f"the record of refused PINs cannot be read: check the PIN, then delete {path}"
            ) from None

    def __len__(self) -> int:
        return len(self._attempts)

    def outcome(self, pin: str) -> Outcome | None:
        return self._attempts.get(self._digest(pin))

    def note(self, pin: str, outcome: Outcome) -> None:
        self._attempts[self._digest(pin)] = outcome
        self._save()

    def forget(self, pin: str) -> None:
        del self._attempts[self._digest(pin)]
        self._save()

    def _digest(self, pin: str) -> str:
        return hashlib.sha256(f"{self._salt}{pin}".encode()).hexdigest()

    def _load(self) -> None:
        stored = json.loads(self._path.read_bytes())
        self._salt, self._attempts = stored["salt"], dict(stored["attempts"])
        if stored["version"] != _VERSION or set(self._attempts.values()) - {"unknown", "refused"}:
            raise ValueError

    def _save(self) -> None:
        stored = {"version": _VERSION, "salt": self._salt, "attempts": self._attempts}
        try:
            # `sudo handrail doctor` must leave a record that the service can read.
            write_atomically(self._path, json.dumps(stored), 0o600, owner_of(self._path.parent))
        except OSError as error:
            raise ModemError(
                f"no PIN is tried while {self._path} cannot be written: {error.strerror}"
            ) from None
