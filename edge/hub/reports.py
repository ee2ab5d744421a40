"""Keeps each wearable's retained `hub` topic up to date."""

import logging
from collections import OrderedDict
from functools import partial

from drivers.backoff import Backoff
from edge.hub.alarms import HubAlarms
from edge.hub.mqtt.link import HubLink
from edge.hub.roster import Roster
from edge.hub.wearable import WatchedWearable
from edge.net.mqtt.session import Receipt
from edge.protocol.topics import HubReport
from edge.runtime.loop import Loop, Timer

log = logging.getLogger(__name__)

# Routine reports go a few at a time, so that one about an alarm never queues behind thousands.
WINDOW = 16
# Some brokers refuse a message by hanging up, and then no wearable is heard. Once may be a restart.
HANG_UPS_TO_HOLD = 3
HOLD = Backoff(300, 3600)


class HubReports:
    """Publishes a wearable's report whenever it changes, and all of them on connecting."""

    def __init__(self, loop: Loop, link: HubLink, roster: Roster, alarms: HubAlarms) -> None:
        self._clock = loop.clock
        self._link = link
        self._roster = roster
        self._alarms = alarms
        self._urgent: dict[str, WatchedWearable] = {}
        self._routine: OrderedDict[str, WatchedWearable] = OrderedDict()
        self._in_flight = 0
        self._was_refused = False
        self._was_cut_off = False
        self._hang_ups = 0
        """Sessions that have ended with a report on its way, since one was last answered."""
        self._held_until = 0.0
        self._timer = Timer(loop, self._publish_changes)
        roster.on_change.append(self.changed)
        roster.on_forget.append(self._forget)

    def changed(self, wearable: WatchedWearable) -> None:
        is_urgent = wearable.tracker.incidents or wearable.live.test
        (self._urgent if is_urgent else self._routine)[wearable.id] = wearable
        self._timer.at(self._held_until)

    def publish_all(self) -> None:
        """For a new session: the broker may have lost them."""
        if self._was_cut_off:
            self._was_cut_off = False
            self._hang_ups += 1
            if (earlier_holds := self._hang_ups - HANG_UPS_TO_HOLD) >= 0:
                log.warning("the broker hangs up on handrail/+/hub; check its access rules")
                self._held_until = self._clock.monotonic() + HOLD.pause(earlier_holds)
        for wearable in self._roster.wearables.values():
            wearable.live.report_hash = None
            self.changed(wearable)

    def _forget(self, wearable: WatchedWearable) -> None:
        self._urgent.pop(wearable.id, None)
        self._routine.pop(wearable.id, None)
        self._link.publish(wearable.id, HubReport.LEAF, b"", retained=True)

    def _publish_changes(self) -> None:
        while self._urgent:
            self._publish(self._urgent.popitem()[1])
        while self._routine and self._in_flight < WINDOW:
            self._publish(self._routine.popitem(last=False)[1])

    def _publish(self, wearable: WatchedWearable) -> None:
        is_watched, live = self._roster.wearables.get(wearable.id) is wearable, wearable.live
        payload = HubReport(
            wearable.name,
            wearable.presence if is_watched else None,
            wearable.last_heard if wearable.is_gone else None,
            wearable.faults,
            self._alarms.reports(wearable),
            live.test,
        ).encode()
        if hash(payload) != live.report_hash:
            live.report_hash = hash(payload)
            self._in_flight += 1
            done = partial(self._settled, not self._link.problem)
            self._link.publish(wearable.id, HubReport.LEAF, payload, retained=is_watched, done=done)

    def _settled(self, was_connected: bool, receipt: Receipt) -> None:
        self._in_flight -= 1
        if receipt is Receipt.LOST:
            self._was_cut_off |= was_connected
        else:
            self._hang_ups = 0
        if receipt.is_refused and not self._was_refused:
            self._was_refused = True
            log.warning("the hub may not write handrail/+/hub, so carers may get an alarm twice")
        if self._routine:
            self._timer.at(self._held_until)
