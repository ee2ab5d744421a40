"""Limits the notices about many wearables. When there are too many, carers get a digest."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from edge.runtime.loop import Loop, Timer
from edge.runtime.rate_limit import TokenBucket
from edge.runtime.serialization import rebuild
from edge.runtime.store import Store

GATHER_S = 3
DIGEST_EVERY_S = 300
MOST_NAMED = 8
_PREFIX = "digest:"


def name_list(names: Sequence[str], most: int = MOST_NAMED) -> str:
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


class Digest:
    """Holds what is over the limits, by device and group, and gives `tell` a summary of it."""

    def __init__(
        self,
        loop: Loop,
        store: Store,
        name_of: Callable[[str], str | None],
        tell: Callable[[str], None],
    ) -> None:
        self._clock = loop.clock
        self._store = store
        self._name_of = name_of
        self._tell = tell
        self._limit = TokenBucket(25, 120)
        self._told_at = float("-inf")
        self._timer = Timer(loop, self._tell_held)
        self._timer.after(GATHER_S)

    def allows(self, device_limit: TokenBucket, *, is_vital: bool) -> bool:
        """Chatter must leave enough for vital news, such as that a wearable has gone silent."""
        now, keep = self._clock.monotonic(), 0 if is_vital else 0.25
        return all(each.spend(now, keep=keep) for each in (device_limit, self._limit))

    def hold(self, device: str, group: str, heading: str) -> None:
        self._store.put(f"{_PREFIX}{device}:{group}", heading)
        if self._timer.due is None:
            self._timer.at(max(self._clock.monotonic() + GATHER_S, self._told_at + DIGEST_EVERY_S))

    def drop(self, device: str, group: str) -> None:
        self._store.delete(f"{_PREFIX}{device}:{group}")

    def _tell_held(self) -> None:
        groups: defaultdict[str, list[str]] = defaultdict(list)
        for key in filter(lambda key: key.startswith(_PREFIX), self._store.keys("state")):
            heading = self._store.read(key, partial(rebuild, str))
            if heading and (name := self._name_of(key.split(":")[1])):
                groups[heading].append(name)
            self._store.delete(key)
        if groups:
            self._told_at = self._clock.monotonic()
            parts = [f"{head.capitalize()}: {name_list(names)}." for head, names in groups.items()]
            self._tell(" ".join(["There are too many notices to send one by one.", *parts]))
