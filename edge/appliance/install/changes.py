"""Every change to the system passes through here, to be skipped, only listed, or taken back."""

import contextlib
import os
import shutil
import stat
from dataclasses import dataclass
from pathlib import Path

from drivers.files import draft_of, sync_folder, write_atomically


@dataclass(frozen=True)
class File:
    """A regular file, as it is or is to be."""

    content: bytes
    mode: int = 0o644


@dataclass(frozen=True)
class Link:
    """A symbolic link, as it is or is to be."""

    target: str


Entry = File | Link | None


def entry_at(path: Path) -> Entry:
    if path.is_symlink():
        return Link(str(path.readlink()))
    if path.exists():
        return File(path.read_bytes(), stat.S_IMODE(path.stat().st_mode))
    return None


def _put(path: Path, entry: Entry) -> None:
    if entry is None:
        path.unlink(missing_ok=True)
        if path.parent.name.startswith("handrail."):
            with contextlib.suppress(OSError):
                path.parent.rmdir()
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(entry, File):
        write_atomically(path, entry.content, entry.mode)
    else:
        draft = draft_of(path)
        draft.symlink_to(entry.target)
        draft.replace(path)
        sync_folder(path.parent)


class Changes:
    """Applies and lists changes to the system, with a dry run and a rollback."""

    def __init__(self, *, dry_run: bool) -> None:
        self.dry_run = dry_run
        self.listed: list[str] = []
        self._before: dict[Path, Entry] = {}

    def will(self, action: str) -> bool:
        """List an action, and say whether to carry it out."""
        self.listed.append(action)
        return not self.dry_run

    def put(self, path: Path, entry: Entry, shown_as: str | None = None) -> bool:
        """Returns whether that is a change."""
        if entry_at(path) == entry:
            return False
        if self.will(f"{'write' if entry else 'remove'} {shown_as or path}"):
            self.remember(path)
            _put(path, entry)
        return True

    def rewrite(self, path: Path, content: bytes, shown_as: str | None = None) -> bool:
        """For a file that is not ours, and keeps its mode."""
        return self.put(path, File(content, stat.S_IMODE(path.stat().st_mode)), shown_as)

    def remove_folder(self, folder: Path) -> None:
        """This cannot be taken back."""
        if folder.exists() and self.will(f"remove {folder}"):
            shutil.rmtree(folder)

    def remember(self, path: Path) -> None:
        self._before.setdefault(path, entry_at(path))

    def take_back(self) -> None:
        for path, entry in reversed(self._before.items()):
            if entry_at(path) != entry:
                _put(path, entry)
        os.sync()
