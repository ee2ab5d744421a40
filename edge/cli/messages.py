"""Remarks and errors for the user, on standard error."""

import contextlib
import sys

from edge.runtime.text import printable


def tell(message: str) -> None:
    """A remark that cannot be shown is no reason to stop the job."""
    with contextlib.suppress(OSError):
        sys.stdout.flush()  # keeps the order where both streams go to one place
    with contextlib.suppress(OSError):
        print(f"handrail: {printable(message)}", file=sys.stderr)
