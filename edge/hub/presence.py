"""Who has gone silent, who has stopped cleanly, who is back, and whether the hub can tell."""

from edge.config.device import DAY_S
from edge.hub.alarms import HubAlarms
from edge.hub.device_faults import ID_CLASH
from edge.hub.mqtt.link import HubLink
from edge.hub.notices import HubNotices
from edge.hub.roster import Roster
from edge.hub.wearable import WatchedWearable
from edge.net.mqtt.connection import LONGEST_RETRY_S
from edge.notify.digest import name_list
from edge.protocol.topics import Availability, HealthReport, Payload, Sender, retained_topics
from edge.runtime.loop import Loop, Timer
from edge.runtime.store import Store
from edge.runtime.text import duration

SHORTEST_OUTAGE_S, LONGEST_OUTAGE_S = 2, 30
LONGEST_PROBE_GAP_S = 5
# After the broker's return, wearables need this long to find it again.
REJOIN_S = LONGEST_RETRY_S + 2
NAMED_AS_NEVER_HEARD = 20
# The key is that of format 1.
BROKER_LOST_ROW = "deaf"


class PresenceWatch:
    """Judges silence, but only over time in which the broker has shown that the hub can hear."""

    def __init__(
        self,
        loop: Loop,
        store: Store,
        link: HubLink,
        roster: Roster,
        alarms: HubAlarms,
        notices: HubNotices,
        silent_after_s: float,
    ) -> None:
        self.heard_until: float | None = None
        """When the broker last proved that nothing was on its way to the hub."""
        self._clock = loop.clock
        self._store = store
        self._link = link
        self._roster = roster
        self._alarms = alarms
        self._notices = notices
        self._silent_after_s = silent_after_s
        self._judge_from = float("-inf")
        self._patience_s = max(SHORTEST_OUTAGE_S, min(silent_after_s, LONGEST_OUTAGE_S))
        self._patience_left_s = self._patience_s
        self._outage = Timer(loop, self._tell_of_outage)
        self._outage.after(LONGEST_OUTAGE_S)
        loop.every(min(silent_after_s / 10, LONGEST_PROBE_GAP_S), lambda: link.probe(self._judge))

    @property
    def broker_lost(self) -> bool:
        """Carers have been told that the hub has lost its broker, and not yet that it is back."""
        return bool(self._store.get(BROKER_LOST_ROW))

    def heard(self, wearable: WatchedWearable, payload: Payload, *, is_live: bool) -> None:
        """Only a live message shows that it is there now."""
        before, live = (wearable.presence, wearable.stopped), wearable.live
        was_awaited, wearable.awaited_since = wearable.awaited_since is not None, None
        if was_awaited:
            live.heard = self._clock.monotonic()
        if isinstance(payload, HealthReport):
            wearable.stopped = payload.stopped
            wearable.last_heard = wearable.last_heard or payload.time
        elif isinstance(payload, Availability):
            live.offline = not payload.online
            wearable.stopped = None if payload.online else wearable.stopped
        if is_live:
            self._alive(wearable, "has connected" if was_awaited else "is back")
        elif payload == Availability(online=False):
            # Wi-Fi drops now and then, so only an alarm or a flat battery cannot wait for silence.
            if wearable.stopped == "battery" and not wearable.missing:
                self._declare_missing(wearable)
            self._alarms.advance(wearable)
        if (wearable.presence, wearable.stopped) != before:
            self._roster.save(wearable)

    def note_former_id(self, wearable: WatchedWearable, health: HealthReport) -> None:
        """A device that has been given a new id has not fallen silent under its old one."""
        old = self._roster.wearables.get(health.former_id or "")
        if not old or old is wearable or old.is_renamed or old.instance != health.instance:
            return
        # A copied card has been given an id of its own, and the first device keeps the old one.
        if ID_CLASH in old.faults or any(each.instance != old.instance for each in old.incidents):
            return
        if old.id not in self._roster.enrolled:
            self._roster.forget(old)
            self._link.clear(retained_topics(old.id, Sender.WEARABLE))
            return
        old.is_renamed = old.missing = True
        self._alarms.drop(old)
        self._roster.save(old)
        text = (
            f"{old.who}'s wearable now has the id {wearable.id}. "
            f"To remove the old one, run `handrail unenrol {old.id}` on the hub."
        )
        self._notices.of_presence(old, "renamed", text)

    def link_changed(self) -> None:
        """Outages add up until a connection lasts, or a broker that never stays would pass."""
        now, due = self._clock.monotonic(), self._outage.due
        if self._link.problem:
            self._outage.at(min(due or float("inf"), now + self._patience_left_s))
            return
        if due is not None:
            self._patience_left_s = min(self._patience_left_s, due - now)
        self._outage.cancel()
        self._discount_outage()

    def _alive(self, wearable: WatchedWearable, news: str) -> None:
        wearable.live.heard, wearable.last_heard = self._clock.monotonic(), self._clock.wall()
        if wearable.stopped:
            return
        wearable.live.offline = False
        if wearable.missing:
            wearable.missing = wearable.is_renamed = False
            self._notices.of_presence(wearable, "back", f"{wearable.who}'s wearable {news}.")

    def _judge(self, heard_until: float) -> None:
        self.heard_until = heard_until
        if heard_until < self._judge_from:
            return
        self._hearing_proven()
        limit, never_heard = heard_until - self._silent_after_s, []
        for wearable in self._roster.wearables.values():
            if wearable.live.heard >= limit or wearable.missing:
                continue
            if wearable.awaited_since is not None:
                never_heard.append(wearable)
            elif not self._link.has_news_of(wearable.id):
                self._declare_missing(wearable)
                self._alarms.advance(wearable)
        if never_heard:
            self._tell_of_never_heard(never_heard)

    def _tell_of_never_heard(self, wearables: list[WatchedWearable]) -> None:
        """Setting a home up takes hours, so those enrolled on one day share one notice."""
        waits = [(self._clock.wall() - (each.awaited_since or 0), each) for each in wearables]
        if max(wait_s for wait_s, _ in waits) < DAY_S:
            return
        overdue = [each for wait_s, each in waits if wait_s >= DAY_S / 2]
        for wearable in overdue:
            wearable.missing = True
            self._roster.save(wearable)
        names = name_list([each.who for each in overdue], NAMED_AS_NEVER_HEARD)
        text = f"Enrolled, but never heard from: {names}. A fall would go unnoticed."
        self._notices.of_hub("never-heard", text, f"never-heard/{overdue[0].id}")

    def _declare_missing(self, wearable: WatchedWearable) -> None:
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

    def _hearing_proven(self) -> None:
        self._patience_left_s = self._patience_s
        if self.broker_lost:
            self._store.delete(BROKER_LOST_ROW)
            self._notices.of_hub("broker-back", "The hub has its broker back.", "broker")

    def _discount_outage(self) -> None:
        now = self._clock.monotonic()
        outage_s = float("inf") if self.heard_until is None else now - self.heard_until
        if self.heard_until is not None or self.broker_lost:
            self._judge_from = now + REJOIN_S
        self.heard_until = now
        for wearable in self._roster.wearables.values():
            wearable.live.heard = min(now, wearable.live.heard + outage_s)

    def _tell_of_outage(self) -> None:
        if not self.broker_lost:
            self._store.put(BROKER_LOST_ROW, True)
            text = f"The hub has lost its broker ({self._link.problem}), and can hear no wearable."
            self._notices.of_hub("broker-lost", text, "broker")
