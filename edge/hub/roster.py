"""The wearables being watched, and which of them come first when there are too many.

On an open broker anyone can invent an id, and nothing in one message tells it from a real one.
So the hub trusts those that are enrolled and those that it has known longest.
"""

import contextlib
import itertools
import logging
import sqlite3
from collections.abc import Callable
from pathlib import Path

from edge.clock import ServiceClock
from edge.hub.allowance import Allowance
from edge.hub.members import Members
from edge.hub.payloads import text
from edge.hub.wearable import Wearable
from edge.store import Store

log = logging.getLogger(__name__)

STATE_FILE = "state.db"
SENIORS = 50
ENROLLED, PROVEN, NEWCOMER = range(3)
_PREFIX = "wearable:"


def is_remembered(folder: Path, device: str) -> bool:
    """Whether a hub, running or not, has this wearable in its state file."""
    uri = f"{(folder / STATE_FILE).absolute().as_uri()}?mode=ro"
    with (
        contextlib.suppress(sqlite3.Error),
        contextlib.closing(sqlite3.connect(uri, uri=True)) as db,
    ):
        return bool(db.execute("SELECT 1 FROM state WHERE key = ?", (_PREFIX + device,)).fetchone())
    return False


class Roster:
    def __init__(self, clock: ServiceClock, store: Store, most: int) -> None:
        self.wearables: dict[str, Wearable] = {}
        self.on_forget: list[Callable[[Wearable], object]] = []
        self.on_displace: Callable[[Wearable], None] = lambda _wearable: None
        self.on_full: Callable[[], None] = lambda: None
        self._clock = clock
        self._store = store
        self._most = most
        self._enrolled: dict[str, str | None] = {}
        self._removed: set[str] = set()
        self._seniors: set[str] = set()
        self._displacing = {urgent: Allowance(20, 0.5) for urgent in (False, True)}
        self._load()
        self._order = itertools.count(
            max((w.order for w in self.wearables.values()), default=0) + 1
        )

    def _load(self) -> None:
        found = []
        for key in filter(lambda key: key.startswith(_PREFIX), self._store.keys("state")):
            try:
                found.append(Wearable.from_json(self._store.get(key)))
            except (KeyError, TypeError, ValueError):
                log.error("the stored %s cannot be read, and is left where it is", key)
        self.wearables = {each.id: each for each in sorted(found, key=lambda each: each.order)}
        self._find_seniors()

    def trusts(self, wearable: Wearable) -> bool:
        return wearable.id in self._seniors or wearable.id in self._enrolled

    def rank(self, wearable: Wearable) -> tuple[int, int]:
        """Lower goes first."""
        if wearable.id in self._enrolled:
            return ENROLLED, wearable.order
        return PROVEN if wearable.proven else NEWCOMER, wearable.order

    def save(self, wearable: Wearable) -> None:
        self._store.put(_PREFIX + wearable.id, wearable.to_json())

    def has_room(self) -> bool:
        return len(self.wearables) < self._most

    def admit(self, device: str, *, urgent: bool) -> Wearable | None:
        """Start watching a wearable that was seen on the broker, if it can be fitted in."""
        if device in self._removed or not (self.has_room() or self._make_room(urgent)):
            return None
        return self._add(device)

    def visitor(self, device: str) -> Wearable | None:
        """A stand-in for an id that has something to say, but is not to be watched."""
        return None if device in self._removed else Wearable(device, next(self._order))

    def apply(self, members: Members) -> None:
        self._enrolled, self._removed = members.enrolled, set(members.removed)
        for device in self._removed & self.wearables.keys():
            log.info("no longer watching %s", device)
            self._forget(self.wearables[device])
        for device, name in self._enrolled.items():
            wearable = self.wearables.get(device) or self._add(device)
            wearable.name = text(name) or wearable.name
            self.save(wearable)

    def take_name(self, wearable: Wearable, name: str | None) -> None:
        """The name given at enrolment stands, so that no wearable can pass for another."""
        if name and not self._enrolled.get(wearable.id):
            wearable.name = name

    def _add(self, device: str) -> Wearable:
        wearable = Wearable(device, next(self._order), heard=self._clock.monotonic())
        self.wearables[device] = wearable
        self.save(wearable)
        if len(self.wearables) <= SENIORS:
            log.info("watching %s", device)
            self._find_seniors()
        return wearable

    def _make_room(self, urgent: bool) -> bool:
        if not self._displacing[urgent].spend(self._clock.monotonic()):
            return False
        self.on_full()
        doubtful = [w for w in self.wearables.values() if not w.proven and not self.trusts(w)]
        spare = [w for w in doubtful if w.missing or not w.case]
        if not spare:
            return False
        leaving = min(spare, key=lambda w: (bool(w.case), not w.missing, -w.order))
        self._forget(leaving)
        self.on_displace(leaving)
        return True

    def _forget(self, wearable: Wearable) -> None:
        for listener in self.on_forget:
            listener(wearable)
        del self.wearables[wearable.id]
        self._store.delete(_PREFIX + wearable.id)
        self._find_seniors()

    def _find_seniors(self) -> None:
        self._seniors = set(itertools.islice(self.wearables, SENIORS))
