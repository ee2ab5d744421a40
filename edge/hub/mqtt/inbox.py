"""Carries messages from the broker's threads to the loop, fairly."""

import threading
from collections import OrderedDict, deque
from collections.abc import Callable
from typing import NamedTuple

from edge.protocol.topics import AlarmStatus, Command
from edge.runtime.loop import Loop

# More than a full outbox. Beyond it a device loses its own oldest messages, never another's.
MOST_PER_DEVICE = 4096
# Then timers and notifiers get their turn.
SLICE_S = 0.01

Receive = Callable[[str, str, bytes, bool], None]
"""Takes a device, a leaf, a payload and the retain flag."""


class _Arrival(NamedTuple):
    leaf: str
    payload: bytes
    retained: bool

    @property
    def is_urgent(self) -> bool:
        """Stored alarms come by the thousand, and a new one must not wait for them."""
        return self.leaf == AlarmStatus.LEAF and not self.retained


class Inbox:
    """A queue for each device. They are served in turn, and those with a new alarm first."""

    def __init__(self, loop: Loop, receive: Receive) -> None:
        self._loop = loop
        self._receive = receive
        self._lock = threading.Lock()
        self._queues: OrderedDict[str, deque[_Arrival]] = OrderedDict()
        self._urgent: OrderedDict[str, int] = OrderedDict()
        self._is_draining = False

    def put(self, device: str, leaf: str, payload: bytes, retained: bool) -> None:
        """Safe from any thread."""
        arrival = _Arrival(leaf, payload, retained)
        with self._lock:
            queue = self._queues.setdefault(device, deque())
            queue.append(arrival)
            if arrival.is_urgent:
                self._urgent[device] = self._urgent.get(device, 0) + 1
            if len(queue) > MOST_PER_DEVICE:
                self._pop(device)
            if not self._is_draining:
                self._is_draining = True
                self._loop.post(self._drain)

    def has_news_of(self, device: str) -> bool:
        with self._lock:
            return any(each.leaf != Command.LEAF for each in self._queues.get(device, ()))

    def _drain(self) -> None:
        until, taken = self._loop.clock.monotonic() + SLICE_S, None
        try:
            while taken := self._take():
                self._receive(taken[0], *taken[1])
                if self._loop.clock.monotonic() > until:
                    break
        finally:
            if taken:
                self._loop.post(self._drain)

    def _take(self) -> tuple[str, _Arrival] | None:
        with self._lock:
            turns = self._urgent or self._queues
            if not turns:
                self._is_draining = False
                return None
            device = next(iter(turns))
            turns.move_to_end(device)
            return device, self._pop(device)

    def _pop(self, device: str) -> _Arrival:
        arrival = self._queues[device].popleft()
        if not self._queues[device]:
            del self._queues[device]
        if arrival.is_urgent:
            self._urgent[device] -= 1
            if not self._urgent[device]:
                del self._urgent[device]
        return arrival
