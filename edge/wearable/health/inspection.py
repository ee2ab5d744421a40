"""Lets `handrail doctor` ask a running service about the hardware that the service holds.

The socket is abstract, so it needs neither the broker nor a writable disk.
"""

import contextlib
import json
import logging
import os
import queue
import socket
import struct
import sys
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from edge.runtime.loop import Loop

log = logging.getLogger(__name__)

PATIENCE_S = 5
MAX_BYTES = 64 * 1024


def _address(state_dir: Path) -> str:
    return f"\0handrail-{zlib.crc32(os.fsencode(state_dir.resolve())):08x}"


def ask_service(state_dir: Path) -> dict[str, Any] | None:
    """None if no service is running. Raises OSError or ValueError if one does not answer."""
    with socket.socket(socket.AF_UNIX) as link:
        link.settimeout(PATIENCE_S)
        if link.connect_ex(_address(state_dir)):
            return None
        with link.makefile("rb") as reply:
            facts: dict[str, Any] = json.loads(reply.read(MAX_BYTES))
    return facts


class Inspection:
    """Answers root and the service's own user. `facts` is called on the loop."""

    def __init__(self, loop: Loop, state_dir: Path, facts: Callable[[], dict[str, Any]]) -> None:
        self._loop = loop
        self._facts = facts
        self._listener = socket.socket(socket.AF_UNIX)
        if sys.platform != "linux":
            return
        try:
            self._listener.bind(_address(state_dir))
            self._listener.listen()
        except OSError as error:
            log.warning("the doctor will not be able to ask this service: %s", error.strerror)
        else:
            threading.Thread(target=self._serve, name="inspection", daemon=True).start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                with client, contextlib.suppress(OSError, queue.Empty):
                    self._answer(client)

    def _answer(self, client: socket.socket) -> None:
        credentials = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
        if struct.unpack("iII", credentials)[1] in (0, os.getuid()):
            answer: queue.SimpleQueue[str] = queue.SimpleQueue()
            self._loop.post(lambda: answer.put(json.dumps(self._facts())))
            client.settimeout(PATIENCE_S)
            client.sendall(answer.get(timeout=PATIENCE_S).encode())
