"""What `handrail record` tells its user."""

import contextlib
import math
from collections.abc import Callable, Iterator
from pathlib import Path

from edge.lab.capture.session import CaptureSession
from edge.lab.progress import Progress
from edge.runtime.text import printable


def _tally(session: CaptureSession) -> str:
    restarts = f", restarts of the counter: {session.restarts}" if session.restarts else ""
    return f"{session.samples} samples, {session.lost} lost{restarts}"


def summary(path: Path, session: CaptureSession) -> str:
    return f"{printable(str(path))}: {session.seconds:.1f} s, {_tally(session)}"


@contextlib.contextmanager
def showing_progress(
    session: CaptureSession, seconds: float | None
) -> Iterator[Callable[[], None]]:
    """Gives the function that brings the line up to date."""
    title = "Recording" if seconds else "Recording until Ctrl-C"
    with Progress(title, math.ceil(seconds) if seconds else None, unit=" s") as progress:
        yield lambda: progress.advance_to(math.ceil(session.seconds), note=_tally(session))
