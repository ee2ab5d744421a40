"""Keeps two services out of one state folder."""

import contextlib
import fcntl
import os
from collections.abc import Iterator
from pathlib import Path

from edge.runtime.errors import HandrailError


@contextlib.contextmanager
def sole_use_of(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o750)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        # The store reports an unusable folder, and the service runs from memory.
        descriptor = None
    if descriptor is None:
        yield
        return
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise HandrailError(f"another Handrail is already running on {folder}") from None
        yield
    finally:
        os.close(descriptor)
