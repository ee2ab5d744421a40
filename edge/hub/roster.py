"""The wearables being watched: those that are enrolled, and those that are seen on the broker."""

import contextlib
import logging
import sqlite3
from collections.abc import Callable
from pathlib import Path

from edge.hub.members import Members
from edge.hub.wearable import WatchedWearable
from edge.protocol.codec import clean_text
from edge.runtime.loop import Loop, Timer
from edge.runtime.store import Store

log = logging.getLogger(__name__)

STATE_FILE = "state.db"
# The number is that of the rows' format.
ROW_PREFIX = "wearable-2:"
COMMIT_AFTER_S = 0.25


def is_remembered(folder: Path, device: str) -> bool:
    """Whether a hub, running or not, has this wearable in its state file, in any format."""
    uri = f"{(folder / STATE_FILE).absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as db,
    ):
        query = "SELECT 1 FROM state WHERE key GLOB 'wearable*:' || ?"
        return bool(db.execute(query, (device,)).fetchone())
    return False


class Roster:
    """Every watched wearable by its id, kept in the store."""

    def __init__(self, loop: Loop, store: Store, most: int) -> None:
        self.wearables: dict[str, WatchedWearable] = {}
        self.enrolled: dict[str, str | None] = {}
        self.has_turned_away = False
        self.on_change: list[Callable[[WatchedWearable], None]] = []
        self.on_forget: list[Callable[[WatchedWearable], None]] = []
        self._clock = loop.clock
        self._store = store
        self._most = most
        self._removed: set[str] = set()
        self._commit = Timer(loop, lambda: store.commit(durable=False))
        for key in filter(lambda key: key.startswith(ROW_PREFIX), store.keys("state")):
            if wearable := store.read(key, WatchedWearable.from_json):
                wearable.live.heard = self._clock.monotonic()
                self.wearables[wearable.id] = wearable

    def admits(self, device: str) -> bool:
        """Safe from any thread."""
        if device in self.wearables:
            return True
        if device in self._removed:
            return False
        has_room = len(self.wearables) < self._most
        self.has_turned_away |= not has_room
        return has_room

    def add(self, device: str) -> WatchedWearable:
        log.info("watching %s", device)
        wearable = self.wearables[device] = WatchedWearable(device)
        wearable.live.heard = self._clock.monotonic()
        self.save(wearable)
        return wearable

    def save(self, wearable: WatchedWearable) -> None:
        self._store.put(ROW_PREFIX + wearable.id, wearable.to_json())
        if self._commit.due is None:
            self._commit.after(COMMIT_AFTER_S)
        for listener in self.on_change:
            listener(wearable)

    def sync(self) -> None:
        """Have what was saved outlive a power cut."""
        self._store.commit()

    def apply(self, members: Members) -> None:
        self.enrolled, self._removed = members.enrolled, set(members.removed)
        for device in self._removed & self.wearables.keys():
            self.forget(self.wearables[device])
        for device, given in self.enrolled.items():
            wearable, name = self.wearables.get(device), clean_text(given)
            if wearable and name in (None, wearable.name):
                continue
            if wearable is None:
                wearable = self.add(device)
                wearable.awaited_since = self._clock.wall()
            wearable.name = name
            self.save(wearable)

    def forget(self, wearable: WatchedWearable) -> None:
        log.info("no longer watching %s", wearable.id)
        del self.wearables[wearable.id]
        for listener in self.on_forget:
            listener(wearable)
        self._store.delete(ROW_PREFIX + wearable.id)
        self._commit.after(0)
