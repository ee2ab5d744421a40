"""The wearables that have been enrolled or removed. Commands write this, and the hub reads it."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from drivers.files import owner_of
from edge.config import Settings
from edge.hub import files

MEMBERS_FILE = "members.json"


def hub_folder(settings: Settings) -> Path:
    """A folder of its own lets the hub share a state_dir with a wearable."""
    return settings.device.state_dir / "hub"


@dataclass
class Members:
    """The content of the members file."""

    enrolled: dict[str, str | None] = field(default_factory=dict)
    """The wearer's name, if one was given, by device."""
    removed: list[str] = field(default_factory=list)

    def enrol(self, device: str, name: str | None) -> None:
        self.enrolled[device] = name or self.enrolled.get(device)
        self.removed = [each for each in self.removed if each != device]

    def remove(self, device: str) -> None:
        self.enrolled.pop(device, None)
        self.removed = sorted({*self.removed, device})


def read_members(folder: Path) -> Members:
    with files.failures_explained():
        return files.read_json(folder / MEMBERS_FILE, Members) or Members()


@contextlib.contextmanager
def changing_members(folder: Path) -> Iterator[Members]:
    with files.failures_explained():
        if not folder.exists():
            folder.mkdir(parents=True, exist_ok=True, mode=0o750)
            # The command runs as root, and the hub does not.
            if os.geteuid() == 0:
                os.chown(folder, *owner_of(folder.parent))
        with files.locked(folder):
            members = read_members(folder)
            yield members
            files.write_json(folder / MEMBERS_FILE, asdict(members), 0o640)
