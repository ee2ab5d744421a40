"""Raw samples over TCP: packets of 65 records, each counter, x, y, z as little-endian int32.

A client is sent packets from the moment that it sends a byte. The counter also counts samples
that were lost, so a gap in it shows every loss, the sensor's or a slow client's.
"""

import contextlib
import queue
import select
import socket
import struct
import threading
from collections.abc import Callable

from drivers.motion.sensor import Batch
from edge.config.outputs import (
    COUNTER_SPAN,
    PACKET_BYTES,
    PADDING_BITS,
)

MAX_CLIENTS = 4
# About a minute at 250 Hz. A client that is further behind loses samples.
MAX_BACKLOG_BYTES = 250 * PACKET_BYTES
# Left to itself the kernel would hold megabytes, and hide for long that a client has gone.
SEND_BUFFER_BYTES = 32 * PACKET_BYTES
MAX_WAITING_BATCHES = 4096
SEND_EVERY_MS = 130
REBIND_S = 10

_RECORD = struct.Struct("<Iiii")


def records(batch: Batch, first: int) -> bytes:
    """The counter wraps round as an int32 does."""
    counts = [count >> PADDING_BITS for count in batch.counts]
    return b"".join(
        _RECORD.pack((first + row) % COUNTER_SPAN, *counts[3 * row : 3 * row + 3])
        for row in range(len(batch))
    )


class _Client:
    def __init__(self, connection: socket.socket) -> None:
        self.connection = connection
        self.started = False
        self._backlog = bytearray()
        self._sent = 0

    @property
    def due_bytes(self) -> int:
        """What can be sent now: up to the end of the last whole packet."""
        return max(0, len(self._backlog) - (self._sent + len(self._backlog)) % PACKET_BYTES)

    @property
    def awaited(self) -> int:
        """Once started it is not listened for, so it may half-close, and chatter wakes nobody."""
        if not self.started:
            return select.POLLIN
        return select.POLLOUT if self.due_bytes else 0

    def add(self, packed: bytes) -> None:
        if self.started and len(self._backlog) < MAX_BACKLOG_BYTES:
            self._backlog += packed

    def exchange(self, events: int) -> bool:
        """Whether the client is still there."""
        try:
            if not self.started:
                self.started = bool(self.connection.recv(4096))
                return self.started
            sent = self.connection.send(self._backlog[: self.due_bytes])
            del self._backlog[:sent]
            self._sent += sent
            self.connection.recv(4096)  # or a client that keeps writing would block
        except BlockingIOError:
            pass
        except OSError:
            return False
        return not events & (select.POLLERR | select.POLLHUP)


class RawStream:
    """`add` is for the sensing thread, and never blocks. `report` is called from any thread."""

    def __init__(self, host: str, port: int, report: Callable[[str | None], None]) -> None:
        self._address = host, port
        self._report = report
        self._counter = 0
        self._batches: queue.SimpleQueue[tuple[Batch, int]] = queue.SimpleQueue()
        self._clients: list[_Client] = []
        self._is_wanted = False
        self._closing = threading.Event()
        self._bell, self._bell_push = socket.socketpair()
        self._thread = threading.Thread(target=self._run, name="stream", daemon=True)
        self._thread.start()

    def add(self, batch: Batch) -> None:
        self._counter += batch.lost
        if self._is_wanted and self._batches.qsize() < MAX_WAITING_BATCHES:
            self._batches.put((batch, self._counter))
        self._counter += len(batch)

    def close(self) -> None:
        self._closing.set()
        self._bell_push.close()
        self._thread.join(1)

    def _run(self) -> None:
        family = socket.AF_INET6 if ":" in self._address[0] else socket.AF_INET
        while not self._closing.is_set():
            try:
                with socket.create_server(self._address, family=family) as listener:
                    self._report(None)
                    listener.setblocking(False)
                    while not self._closing.is_set():
                        self._serve(listener)
            except OSError as error:
                self._report("cannot listen on {}:{}: {}".format(*self._address, error.strerror))
                self._closing.wait(REBIND_S)
        self._share_out()
        for client in self._clients:
            client.exchange(0)
            client.connection.close()
        self._bell.close()

    def _serve(self, listener: socket.socket) -> None:
        poll = select.poll()
        poll.register(listener, select.POLLIN)
        poll.register(self._bell, select.POLLIN)
        for client in self._clients:
            poll.register(client.connection, client.awaited)
        events = dict(poll.poll(SEND_EVERY_MS if self._is_wanted else None))
        self._share_out()
        for client in list(self._clients):
            happened = events.get(client.connection.fileno(), 0)
            if (happened or client.due_bytes) and not client.exchange(happened):
                self._drop(client)
        if listener.fileno() in events:
            self._accept(listener)
        self._is_wanted = any(client.started for client in self._clients)

    def _share_out(self) -> None:
        for _ in range(self._batches.qsize()):
            packed = records(*self._batches.get())
            for client in self._clients:
                client.add(packed)

    def _accept(self, listener: socket.socket) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            connection, _ = listener.accept()
            connection.setblocking(False)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._clients.append(_Client(connection))
        if len(self._clients) > MAX_CLIENTS:
            # One that is idle or behind makes room. If all keep up, the newcomer goes.
            self._drop(next(each for each in self._clients if each.due_bytes or not each.started))

    def _drop(self, client: _Client) -> None:
        self._clients.remove(client)
        client.connection.close()
