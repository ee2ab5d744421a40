"""Names for this machine, and for things that must not be published as they are."""

import contextlib
import hashlib
import socket
from functools import cache
from pathlib import Path

# A Pi's serial number comes first, as the machine id is copied along with a card.
_SOURCES = (Path("/sys/firmware/devicetree/base/serial-number"), Path("/etc/machine-id"))


@cache
def machine_id() -> str:
    for source in _SOURCES:
        with contextlib.suppress(OSError):
            if text := source.read_text(errors="replace").strip("\0\n"):
                return text
    return socket.gethostname()


def digest(*parts: str) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()[:12]
