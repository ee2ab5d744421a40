"""Stops a job cleanly when the process is asked to end."""

import signal
from typing import Protocol


class Stoppable(Protocol):
    """Anything that a signal can stop."""

    def stop(self) -> None:
        """Must be safe in a signal handler."""


def stop_on_signals(job: Stoppable) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda _number, _frame: job.stop())
