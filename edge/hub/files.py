"""The small files that enrolment keeps."""

import contextlib
import fcntl
import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from drivers.files import owner_of, write_atomically
from edge.runtime.errors import HandrailError
from edge.runtime.serialization import rebuild

T = TypeVar("T")

FORMAT = 1


@contextlib.contextmanager
def failures_explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = "; run this with sudo" if isinstance(error, PermissionError) else ""
        raise HandrailError(f"{error.filename or 'a file'}: {error.strerror}{hint}") from None


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Commands that change the folder take turns."""
    descriptor = os.open(folder / ".lock", os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def damaged(path: Path) -> HandrailError:
    return HandrailError(f"{path} is damaged; restore it, or delete it and enrol everyone again")


def read_json(path: Path, kind: type[T]) -> T | None:
    """The dataclass that was written there, or None if there is no such file."""
    try:
        saved = json.loads(path.read_bytes())
        if saved["format"] > FORMAT:
            raise HandrailError(f"{path} is from a later release of Handrail")
        return rebuild(kind, {key: saved[key] for key in kind.__annotations__})
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None


def write_json(path: Path, content: dict[str, Any], mode: int) -> None:
    text = json.dumps({"format": FORMAT} | content, indent=1)
    write_atomically(path, text + "\n", mode, owner_of(path.parent))
