"""Who has gone silent, who has stopped cleanly, who is back, and whether the hub can tell."""

from collections.abc import Callable

from edge.hub.link import HubLink
from edge.hub.notices import Notices
from edge.hub.roster import Roster
from edge.hub.wearable import Wearable
from edge.links.message import duration
from edge.links.mqtt.connection import LONGEST_RETRY_S
from edge.loop import Loop, Timer
from edge.store import Store

PROVEN_AFTER_S = 50
SHORTEST_DEAF_S, LONGEST_DEAF_S = 2, 30
LONGEST_PROBE_GAP_S = 5
# After the broker's return, wearables need this long to find it again.
REJOIN_S = LONGEST_RETRY_S + 2


class Presence:
    def __init__(
        self,
        loop: Loop,
        store: Store,
        link: HubLink,
        roster: Roster,
        notices: Notices,
        silent_after_s: float,
        has_news_of: Callable[[str], bool],
    ) -> None:
        self.on_vanish: Callable[[Wearable], None] = lambda _wearable: None
        self.heard_until: float | None = None
        """When the broker last proved that nothing was on its way to the hub."""
        self._clock = loop.clock
        self._store = store
        self._link = link
        self._roster = roster
        self._notices = notices
        self._silent_after_s = silent_after_s
        self._has_news_of = has_news_of
        self._judge_from = float("-inf")
        self._patience_s = max(SHORTEST_DEAF_S, min(silent_after_s, LONGEST_DEAF_S))
        self._patience_left_s = self._patience_s
        self._deaf = Timer(loop, self._tell_of_deafness)
        self._deaf.after(LONGEST_DEAF_S)
        loop.every(min(silent_after_s / 10, LONGEST_PROBE_GAP_S), lambda: link.probe(self._judge))

    @property
    def is_deaf(self) -> bool:
        """Carers have been told that the hub has lost its broker, and not yet that it is back."""
        return bool(self._store.get("deaf"))

    def alive(self, wearable: Wearable) -> None:
        """It has just sent something. What the broker had stored says nothing about now."""
        now = wearable.heard = self._clock.monotonic()
        if wearable.first_heard is None:
            wearable.first_heard = now
        if not wearable.proven and now - wearable.first_heard > PROVEN_AFTER_S:
            wearable.proven = True
            self._roster.save(wearable)
        if wearable.stopped:
            return
        wearable.offline = False
        if wearable.missing:
            wearable.missing = False
            self._roster.save(wearable)
            self._notices.of_presence(wearable, "back", f"{wearable.who}'s wearable is back.")

    def went_offline(self, wearable: Wearable) -> None:
        """Wi-Fi drops now and then, so only an alarm or a flat battery cannot wait for silence."""
        wearable.offline = True
        if wearable.stopped == "battery" and not wearable.missing:
            self._declare_missing(wearable)
        self.on_vanish(wearable)

    def _judge(self, heard_until: float) -> None:
        self.heard_until = heard_until
        if heard_until < self._judge_from:
            return
        self._hearing_proven()
        limit = heard_until - self._silent_after_s
        for wearable in self._roster.wearables.values():
            if wearable.heard < limit and not (wearable.missing or self._has_news_of(wearable.id)):
                self._declare_missing(wearable)
                self.on_vanish(wearable)

    def _declare_missing(self, wearable: Wearable) -> None:
        wearable.missing = True
        self._roster.save(wearable)
        if wearable.stopped == "battery":
            cause, what = "flat", "has shut down, as its battery is flat"
        elif wearable.stopped:
            cause, what = "stopped", "was shut down cleanly"
        else:
            cause = "silent"
            what = (
                f"has been silent for {duration(self._silent_after_s)}. "
                "It may be out of range, flat or broken"
            )
        text = f"{wearable.who}'s wearable {what}. A fall may go unnoticed."
        self._notices.of_presence(wearable, cause, text)

    def link_changed(self) -> None:
        """Outages add up until a connection lasts, or a broker that never stays would pass."""
        now, due = self._clock.monotonic(), self._deaf.due
        if self._link.problem:
            self._deaf.at(min(due or float("inf"), now + self._patience_left_s))
            return
        if due is not None:
            self._patience_left_s = min(self._patience_left_s, due - now)
        self._deaf.cancel()
        self._discount_deafness()

    def _hearing_proven(self) -> None:
        self._patience_left_s = self._patience_s
        if self.is_deaf:
            self._store.delete("deaf")
            self._notices.of_hub("broker", "broker-back", "The hub has its broker back.")

    def _discount_deafness(self) -> None:
        now = self._clock.monotonic()
        deaf_s = float("inf") if self.heard_until is None else now - self.heard_until
        if self.heard_until is not None or self.is_deaf:
            self._judge_from = now + REJOIN_S
        self.heard_until = now
        for wearable in self._roster.wearables.values():
            wearable.heard = min(now, wearable.heard + deaf_s)

    def _tell_of_deafness(self) -> None:
        if not self.is_deaf:
            self._store.put("deaf", True)
            text = f"The hub has lost its broker ({self._link.problem}), and can hear no wearable."
            self._notices.of_hub("broker", "broker-lost", text)
