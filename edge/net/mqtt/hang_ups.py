"""Finds what a broker hangs up on, so that it cannot keep the rest from going.

Some brokers refuse a message or a subscription by closing the connection, which names neither. So
whatever was unacknowledged at a hang-up goes alone the next time, and what brings two more is held.
"""

import logging
from collections import Counter
from collections.abc import Set

from drivers.backoff import Backoff

log = logging.getLogger(__name__)

# One could be a restart of the broker.
STRIKES = 2
HOLD = Backoff(30, 900)
VITAL_HOLD_S = 10.0


class HangUps:
    """The suspects, by topic or by group of subscriptions, across the sessions of a connection."""

    def __init__(self, vital: str | None) -> None:
        """The `vital` topic is held back only briefly. Without one, nothing is ever suspected."""
        self._vital = vital
        self._strikes: Counter[str] = Counter()
        """For each suspect, the hang-ups at which nothing else was unacknowledged."""
        self._held_until: dict[str, float] = {}

    def may_overlap(self, names: Set[str]) -> bool:
        """Whether these may be unacknowledged at once. A suspect goes alone."""
        return len(names) == 1 or self._strikes.keys().isdisjoint(names)

    def held_for(self, name: str, now: float) -> float:
        """Seconds until it may be tried again."""
        return max(0, self._held_until.get(name, now) - now)

    def acknowledged(self, name: str) -> None:
        self._strikes.pop(name, None)
        self._held_until.pop(name, None)

    def hung_up(self, unacknowledged: Set[str], now: float) -> bool:
        """Whether this has narrowed the search, so that the next session will get further."""
        if self._vital is None:
            return False
        for name in unacknowledged:
            self._strikes[name] += len(unacknowledged) == 1
            if (earlier_holds := self._strikes[name] - STRIKES) >= 0:
                if name not in self._held_until:
                    log.warning("the broker hangs up on %s; check its access rules", name)
                hold_s = VITAL_HOLD_S if name == self._vital else HOLD.pause(earlier_holds)
                self._held_until[name] = now + hold_s
        return any(self._strikes[name] <= STRIKES for name in unacknowledged)
