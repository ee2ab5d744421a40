"""The hub's notices: of itself, of a wearable, and those that a wearable left untold."""

import logging
import re
from collections.abc import Container
from dataclasses import replace

from edge.config.device import DAY_S
from edge.hub.device_faults import clock_correction
from edge.hub.roster import Roster
from edge.hub.wearable import WatchedWearable
from edge.notify.digest import DIGEST_EVERY_S, Digest
from edge.notify.dispatcher import Dispatcher
from edge.notify.message import DeviceRef, Notification, notice
from edge.notify.notices import Notices
from edge.protocol.topics import NoticeReport
from edge.runtime.loop import Loop
from edge.runtime.store import Store

log = logging.getLogger(__name__)

HUB = DeviceRef("hub", "the hub")
SAME_TROUBLE_S = 6 * 3600
# A wearable's first attempt at a notice is over within this.
UNCONFIRMED_S = 60
REMEMBERED_NOTICES = 16


def _own_words(report: NoticeReport) -> str | None:
    """Without the title and the time, which the hub will add again."""
    title = rf"^\w+ from Handrail, not an alarm: {re.escape(report.name or '')}\. "
    time = r" At \d\d:\d\d \S* on \d+ \S+\.$"
    return report.detail or (report.text and re.sub(time, "", re.sub(title, "", report.text)))


class HubNotices(Notices):
    """The methods of `Notices` are for the hub's own troubles."""

    def __init__(self, loop: Loop, store: Store, roster: Roster, dispatcher: Dispatcher) -> None:
        super().__init__(loop, lambda news: self.of_hub(news.subject, news.text), SAME_TROUBLE_S)
        self._roster = roster
        self._dispatcher = dispatcher
        self.digest = Digest(loop, store, self._name_of, self._send_digest)
        roster.on_forget.append(lambda wearable: dispatcher.withdraw(f"{wearable.id}/presence"))

    def of_hub(self, cause: str, text: str, subject: str | None = None) -> None:
        """At once, past every limit."""
        log.warning("%s", text)
        news = replace(notice(HUB, cause, text, self._clock.wall()), subject=f"/{subject or cause}")
        self._dispatcher.enqueue(news, self._dispatcher.for_notices)

    def of_presence(self, wearable: WatchedWearable, cause: str, text: str) -> None:
        news = notice(wearable.ref, cause, text, self._clock.wall())
        self.digest.drop(wearable.id, "presence")
        self._send(wearable, replace(news, subject=f"{wearable.id}/presence"), "presence", cause)

    def of_fault(self, wearable: WatchedWearable, cause: str, text: str) -> None:
        news = notice(wearable.ref, cause, text, self._clock.wall())
        self._send(wearable, news, "faults", "has a fault")

    def heard(self, wearable: WatchedWearable, report: NoticeReport) -> None:
        """A wearable's own notice is passed on unless it has reached someone by itself."""
        live = wearable.live
        if report.id is not None and report.id == live.last_notice:
            return
        live.last_notice = report.id
        if report.destinations is not None:
            is_told = bool(report.destinations)
        elif is_told := wearable.can_notify and report.notified is not False:
            # An old wearable says only that it has a notifier, which may be about to fail.
            latest = (*live.unconfirmed, (self._clock.monotonic(), report))
            live.unconfirmed = latest[-REMEMBERED_NOTICES:]
        if not is_told or (report.ended and report.cause in wearable.passed_on):
            self._pass_on(wearable, report)

    def lost_its_notifiers(self, wearable: WatchedWearable) -> None:
        unconfirmed, wearable.live.unconfirmed = wearable.live.unconfirmed, ()
        for time, report in unconfirmed:
            if self._clock.monotonic() < time + UNCONFIRMED_S:
                self._pass_on(wearable, report)

    def _pass_on(self, wearable: WatchedWearable, report: NoticeReport) -> None:
        if not (text := _own_words(report)):
            return
        cause, wall = report.cause or "notice", self._clock.wall()
        time = report.time or wall
        news = notice(
            wearable.ref, cause, text, time + clock_correction(wearable, time, wall, wall)
        )
        news = replace(news, id=report.id or news.id, subject=f"{wearable.id}/notice/{cause}")
        others = [each for each in wearable.passed_on if each != cause]
        wearable.passed_on = others if report.ended else [*others, cause][-REMEMBERED_NOTICES:]
        self._roster.save(wearable)
        self._send(wearable, news, "own", "has notices of its own", report.destinations or ())

    def _send(
        self,
        wearable: WatchedWearable,
        news: Notification,
        group: str,
        heading: str,
        already_told: Container[str] = (),
    ) -> None:
        dispatcher = self._dispatcher
        dispatcher.withdraw(news.subject)
        if self.digest.allows(wearable.live.notices, is_vital=group == "presence"):
            log.info("%s: %s", wearable.id, news.text)
            untold = {each.name for each in dispatcher.refs if each.destination not in already_told}
            dispatcher.enqueue(news, [each for each in dispatcher.for_notices if each in untold])
        else:
            self.digest.hold(wearable.id, group, heading)

    def _name_of(self, device: str) -> str | None:
        wearable = self._roster.wearables.get(device)
        return wearable.who if wearable else None

    def _send_digest(self, text: str) -> None:
        # One that is still owed a day later is replaced, so that they cannot pile up.
        slot = int(self._clock.wall() % DAY_S // DIGEST_EVERY_S)
        self.of_hub("digest", text, f"digest/{slot}")
