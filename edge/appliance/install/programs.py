"""Running other programs, and showing progress."""

import os
import subprocess
import sys
from pathlib import Path

from edge.runtime.errors import HandrailError


def say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def run(failure: str, *command: str | Path, **variables: str) -> None:
    """What the program prints is shown as progress."""
    environment = os.environ | variables
    status = subprocess.call(
        command, stdin=subprocess.DEVNULL, stdout=sys.stderr, env=environment, cwd="/"
    )
    if status:
        raise HandrailError(failure)


def ask(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", cwd="/"
    )
