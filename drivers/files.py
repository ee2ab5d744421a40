"""File writes that survive a power cut.

This is below `edge` because the modem's PIN record needs it too. The installer imports it before
anything is built, so it uses only the standard library.
"""

import contextlib
import os
from pathlib import Path

Owner = tuple[int, int]
"""A user id and a group id."""


def owner_of(path: Path) -> Owner:
    status = path.stat()
    return status.st_uid, status.st_gid


def sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def draft_of(path: Path) -> Path:
    """A free name beside `path`. It is always the same, so that power cuts leave no heap."""
    draft = path.with_name(f".{path.name}.new")
    draft.unlink(missing_ok=True)
    return draft


def write_atomically(
    path: Path, content: bytes | str, mode: int = 0o644, owner: Owner | None = None
) -> None:
    """Replace the file so that a power cut leaves the old one or the new one.

    `owner` counts only when run as root. Two writers of one path must take turns.
    """
    draft = draft_of(path)
    try:
        # Private until it has its owner, as it may hold a secret.
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            if owner and os.geteuid() == 0:
                os.fchown(file.fileno(), *owner)
            with contextlib.suppress(PermissionError):  # FAT has no modes
                os.fchmod(file.fileno(), mode)
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    sync_folder(path.parent)


def write_at(descriptor: int, offset: int, data: bytes) -> None:
    """Unbuffered, so that the order of the calls is the order of the writes."""
    done = 0
    while done < len(data):
        done += os.pwrite(descriptor, data[done:], offset + done)
