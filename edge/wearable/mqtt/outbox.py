"""Messages that stay on disk until the broker has accepted them."""

import logging
from dataclasses import dataclass
from enum import IntEnum
from functools import partial

from edge.runtime.serialization import rebuild
from edge.runtime.store import Store

log = logging.getLogger(__name__)

LIMIT = 1000


class Priority(IntEnum):
    """Higher ones are sent first, and dropped last."""

    ROUTINE = 0
    FALL = 1
    ALARM = 2


@dataclass(frozen=True)
class OutboxEntry:
    """A message that the broker has yet to accept."""

    key: str
    topic: str
    """Below the device's own prefix."""
    payload: str
    priority: int
    sequence: int


def _stored_entry(key: str, saved: object) -> OutboxEntry:
    entry = rebuild(OutboxEntry, saved)
    if entry.key != key or not entry.topic.isidentifier():
        raise ValueError("it could not be published, or not removed")
    return entry


class Outbox:
    """Bounded: when it is full, the oldest entry of the lowest priority goes."""

    def __init__(self, store: Store, limit: int = LIMIT) -> None:
        self._store = store
        self._limit = limit
        self._entries: dict[str, OutboxEntry] = {}
        for key in store.keys("outbox"):
            if entry := store.read(key, partial(_stored_entry, key), "outbox"):
                self._entries[key] = entry
        self._sequence = max((entry.sequence for entry in self._entries.values()), default=0)

    def __len__(self) -> int:
        return len(self._entries)

    def add(self, key: str, topic: str, payload: str, priority: Priority) -> None:
        """Replaces any entry with the same key. It reaches the disk at the store's next commit."""
        self._sequence += 1
        entry = self._entries[key] = OutboxEntry(key, topic, payload, priority, self._sequence)
        self._store.put(key, entry, "outbox")
        if len(self._entries) > self._limit:
            least = min(self._entries.values(), key=lambda old: (old.priority, old.sequence))
            log.warning("the outbox is full, so its oldest '%s' message is dropped", least.topic)
            self.remove(least)

    def remove(self, entry: OutboxEntry) -> None:
        """Does nothing if a newer entry has taken this one's key."""
        if self._entries.get(entry.key) == entry:
            del self._entries[entry.key]
            self._store.delete(entry.key, "outbox")

    def most_urgent_first(self) -> list[OutboxEntry]:
        return sorted(self._entries.values(), key=lambda entry: (-entry.priority, entry.sequence))
