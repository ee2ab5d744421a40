"""Tells systemd that we are up, and then that we are still getting somewhere."""

import contextlib
import os
import socket
from collections.abc import Callable

from edge.runtime.loop import Loop


def notify_systemd(state: str) -> None:
    """Does nothing outside systemd."""
    address = os.environ.get("NOTIFY_SOCKET")
    if address:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)


def start_watchdog(loop: Loop, progress: Callable[[], object]) -> None:
    """Feed the watchdog from the loop, and only while `progress()` keeps changing."""
    notify_systemd("READY=1")
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdecimal() or not int(microseconds):
        return
    last = progress()

    def feed() -> None:
        nonlocal last
        before, last = last, progress()
        if last != before:
            notify_systemd("WATCHDOG=1")

    loop.every(int(microseconds) / 4e6, feed)
