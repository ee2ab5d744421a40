"""Reads each wearable's messages, and tells the part of the hub that they concern."""

import logging
from datetime import datetime

from edge.config import Settings
from edge.config.notify import OTHER_LINKS
from edge.hub.alarms import HubAlarms
from edge.hub.answers import Answers
from edge.hub.device_faults import ID_CLASH, clock_correction, faults_shown_by
from edge.hub.history.recorder import HistoryRecorder
from edge.hub.notices import HubNotices
from edge.hub.presence import PresenceWatch
from edge.hub.relayed_tests import RelayedTests
from edge.hub.roster import Roster
from edge.hub.wearable import WatchedWearable
from edge.notify.notices import fault_text
from edge.protocol import topics
from edge.protocol.terms import Kind
from edge.protocol.topics import TOPICS, Subscription
from edge.runtime.loop import Loop
from edge.runtime.rate_limit import TokenBucket

log = logging.getLogger(__name__)


def _can_notify(health: topics.HealthReport) -> bool:
    """Whether the wearable has a notifier of its own that is not known to be failing."""
    links = health.links.items()
    return any(link.get("ok") is not False for name, link in links if name not in OTHER_LINKS)


class Listener:
    """`receive` takes every message that the hub hears."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        roster: Roster,
        presence: PresenceWatch,
        alarms: HubAlarms,
        answers: Answers,
        notices: HubNotices,
        tests: RelayedTests,
        history: HistoryRecorder,
    ) -> None:
        self._clock = loop.clock
        self._settings = settings
        self._zone = settings.device.zone()
        self._roster = roster
        self._presence = presence
        self._alarms = alarms
        self._answers = answers
        self._notices = notices
        self._tests = tests
        self._history = history
        self._complaints = TokenBucket(10, 60)

    def receive(self, device: str, leaf: str, content: bytes, stored: bool) -> None:
        wearable = self._roster.wearables.get(device)
        if leaf == topics.Command.LEAF:
            if wearable:
                self._answers.commanded(wearable, content, stored)
            return
        try:
            payload = TOPICS[leaf].payload.decode(content)
        except ValueError as error:
            self._complain("ignored a message on %s: %s", topics.name_of(device, leaf), error)
            return
        if isinstance(payload, topics.NoticeReport) and payload.type is Kind.TEST:
            # `handrail test` can be run anywhere, so it does not show that a wearable exists.
            if not stored:
                self._tests.run(wearable or WatchedWearable(device, payload.name), payload)
        elif wearable or self._roster.admits(device):
            self._take_in(wearable or self._roster.add(device), payload, stored)

    def _take_in(self, wearable: WatchedWearable, payload: topics.Payload, stored: bool) -> None:
        is_will = payload == topics.Availability(online=False)
        is_live = not (stored or is_will or TOPICS[payload.LEAF].hub is Subscription.KEPT)
        self._presence.heard(wearable, payload, is_live=is_live)
        match payload:
            case topics.AlarmStatus():
                wearable.timezone = payload.timezone or wearable.timezone
                self._alarms.update(wearable, payload, stored=stored)
            case topics.HealthReport():
                self._health(wearable, payload, is_live)
            case topics.FallReport():
                self._fall(wearable, payload)
            case topics.StepCount(today=int(steps)) if payload.date or not stored:
                self._history.steps(wearable.id, payload.date or self._today(), steps)
            case topics.DayTotal(str(date), int(steps)):
                self._history.steps(wearable.id, date, steps)
            case topics.NoticeReport() if not stored:
                self._notices.heard(wearable, payload)
        if is_live or isinstance(payload, topics.AlarmStatus):
            self._answers.pass_on(wearable, at_once=isinstance(payload, topics.Availability))

    def _health(
        self, wearable: WatchedWearable, health: topics.HealthReport, is_live: bool
    ) -> None:
        def summary() -> tuple[object, ...]:
            w = wearable
            return w.name, w.timezone, w.instance, w.can_notify, w.clock_error_s, w.faults

        before, could_notify = summary(), wearable.can_notify
        if not self._roster.enrolled.get(wearable.id):
            wearable.name = health.name or wearable.name
        wearable.timezone, wearable.instance = health.timezone, health.instance
        wearable.can_notify = _can_notify(health)
        if is_live:
            self._find_faults(wearable, health)
            self._presence.note_former_id(wearable, health)
        if could_notify and not wearable.can_notify:
            self._notices.lost_its_notifiers(wearable)
            self._alarms.lost_its_notifiers(wearable)
        if summary() != before:
            self._roster.save(wearable)
        if (health.heartbeat_s or 0) >= self._settings.hub.silent_after_s:
            self._complain("%s has a heartbeat_s that is not below silent_after_s", wearable.id)

    def _find_faults(self, wearable: WatchedWearable, health: topics.HealthReport) -> None:
        before, settle_s = wearable.faults, self._settings.notices.fault_after_s
        faults = wearable.faults = faults_shown_by(wearable, health, self._clock, settle_s)
        for part in sorted(faults.keys() ^ before.keys()):
            # A wearable that gives its instance notices a clash, and tells of it, by itself.
            if part != ID_CLASH or health.instance is None:
                self._notices.of_fault(wearable, part, fault_text(part, faults.get(part)))

    def _fall(self, wearable: WatchedWearable, fall: topics.FallReport) -> None:
        wall = self._clock.wall()
        time = fall.time or wall
        self._history.fall(
            wearable.id,
            fall.id or str(time),
            time=time + clock_correction(wearable, time, wall, wall),
            peak_g=fall.peak_g,
            method=fall.method,
        )

    def _today(self) -> str:
        return str(datetime.fromtimestamp(self._clock.wall(), self._zone).date())

    def _complain(self, message: str, *args: object) -> None:
        if self._complaints.spend(self._clock.monotonic()):
            log.warning(message, *args)
