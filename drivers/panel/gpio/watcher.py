"""One thread that sleeps until any of its descriptors can be read."""

import os
import select
import threading
from collections.abc import Callable


class Watcher:
    """A thread that calls a handler whenever its file descriptor can be read.

    Handlers must not raise. One may be called once more just after it is removed.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Callable[[], None]] = {}
        self._epoll = select.epoll()
        self._stop = os.eventfd(0)
        self._epoll.register(self._stop, select.EPOLLIN)
        self._closed = False
        self._thread = threading.Thread(target=self._run, name="gpio", daemon=True)
        self._thread.start()

    def add(self, fd: int, handler: Callable[[], None]) -> None:
        self._handlers[fd] = handler
        self._epoll.register(fd, select.EPOLLIN)

    def remove(self, fd: int) -> None:
        if self._handlers.pop(fd, None):
            self._epoll.unregister(fd)

    def close(self) -> None:
        if self._closed:
            return
        self._closed = True
        os.eventfd_write(self._stop, 1)
        if threading.current_thread() is not self._thread:
            self._thread.join()

    def _run(self) -> None:
        while self._stop not in (ready := dict(self._epoll.poll())):
            for fd in ready:
                if handler := self._handlers.get(fd):
                    handler()
        self._epoll.close()
        os.close(self._stop)
