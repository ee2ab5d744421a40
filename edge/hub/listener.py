"""Takes each wearable's messages from the inbox, and tells the part that they concern."""

import logging
import uuid
from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple

from edge.alarm.state import Alarm, Kind, Note
from edge.config import Settings
from edge.hub import payloads
from edge.hub.alarms import Alarms
from edge.hub.allowance import Allowance
from edge.hub.answers import Answers
from edge.hub.history.recorder import Recorder
from edge.hub.notices import Notices
from edge.hub.payloads import Fields
from edge.hub.presence import Presence
from edge.hub.roster import Roster
from edge.hub.wearable import Wearable
from edge.links.mqtt import topics
from edge.loop import Loop
from edge.protocol.codec import MAX_PAYLOAD_BYTES
from edge.protocol.topics import TOPICS, Subscription

log = logging.getLogger(__name__)

MAX_PEAK_G = 1000


class Arrival(NamedTuple):
    leaf: str
    payload: bytes
    retained: bool


def _decode(arrival: Arrival) -> Fields:
    if arrival.leaf != "availability":
        fields = topics.decode(arrival.payload, MAX_PAYLOAD_BYTES)
        return {"status": payloads.status(fields)} if arrival.leaf == "alarm" else fields
    if arrival.payload not in (topics.ONLINE.encode(), topics.OFFLINE.encode()):
        raise ValueError("it is neither online nor offline")
    return {"online": arrival.payload == topics.ONLINE.encode()}


class Listener:
    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        roster: Roster,
        presence: Presence,
        alarms: Alarms,
        answers: Answers,
        notices: Notices,
        history: Recorder,
    ) -> None:
        self._clock = loop.clock
        self._zone = settings.device.zone()
        self._silent_after_s = settings.hub.silent_after_s
        self._roster = roster
        self._presence = presence
        self._alarms = alarms
        self._answers = answers
        self._notices = notices
        self._history = history
        self._complaints = Allowance(10, 60)
        self._handlers: dict[str, Callable[[Wearable, Fields, bool], None]] = {
            "availability": self._availability,
            "health": self._health,
            "alarm": self._alarm,
            "fall": self._fall,
            "steps": self._steps,
            "day": self._day,
            "notice": self._notice,
        }

    def receive(self, device: str, leaf: str, payload: bytes, retained: bool) -> None:
        if leaf != "command":
            self._take_in(device, Arrival(leaf, payload, retained))
        elif wearable := self._roster.wearables.get(device):
            self._answers.commanded(wearable, payload, retained)

    def _take_in(self, device: str, arrival: Arrival) -> None:
        try:
            fields = _decode(arrival)
        except ValueError as error:
            self._complain("ignored a message on %s: %s", topics.topic(device, arrival.leaf), error)
            return
        wearable = self._roster.wearables.get(device) or self._newcomer(device, arrival, fields)
        if wearable is None:
            return
        self._note_stop(wearable, arrival, fields)
        is_will = arrival.leaf == "availability" and not fields["online"]
        is_kept = TOPICS[arrival.leaf].hub is Subscription.KEPT
        is_live = not (arrival.retained or is_will or is_kept)
        if is_live:
            self._presence.alive(wearable)
        if handler := self._handlers.get(arrival.leaf):
            handler(wearable, fields, arrival.retained)
        if is_live or arrival.leaf == "alarm":
            self._answers.pass_on(wearable, just_back=arrival.leaf == "availability")

    def _newcomer(self, device: str, arrival: Arrival, fields: Fields) -> Wearable | None:
        # `handrail test` can be run on any computer, so it does not show that a wearable exists.
        if arrival.leaf == "notice" and fields.get("type") == Kind.TEST:
            return self._roster.visitor(device)
        urgent = arrival.leaf == "alarm" and fields["status"].is_open
        return self._roster.admit(device, urgent=urgent)

    def _note_stop(self, wearable: Wearable, arrival: Arrival, fields: Fields) -> None:
        if arrival.leaf == "health":
            stopped = payloads.text(fields.get("stopped"))
        elif arrival.leaf == "availability" and fields["online"]:
            stopped = None
        else:
            return
        if stopped != wearable.stopped:
            wearable.stopped = stopped
            self._roster.save(wearable)

    def _complain(self, message: str, *args: object) -> None:
        if self._complaints.spend(self._clock.monotonic()):
            log.warning(message, *args)

    def _availability(self, wearable: Wearable, fields: Fields, stored: bool) -> None:
        if not fields["online"]:
            self._presence.went_offline(wearable)
        elif stored:
            wearable.offline = False

    def _health(self, wearable: Wearable, fields: Fields, _stored: bool) -> None:
        before = wearable.name, wearable.can_notify
        self._roster.take_name(wearable, payloads.text(fields.get("name")))
        wearable.can_notify = payloads.can_notify(fields)
        if (wearable.name, wearable.can_notify) != before:
            self._roster.save(wearable)
            if not wearable.can_notify:
                self._alarms.left_to_hub(wearable)
        if (payloads.number(fields.get("heartbeat_s"), 1e6) or 0) >= self._silent_after_s:
            self._complain("%s has a heartbeat_s that is not below silent_after_s", wearable.id)

    def _alarm(self, wearable: Wearable, fields: Fields, stored: bool) -> None:
        self._alarms.update(wearable, fields["status"], stored=stored)

    def _fall(self, wearable: Wearable, fields: Fields, _stored: bool) -> None:
        time = payloads.moment(fields.get("time")) or self._clock.wall()
        self._history.fall(
            wearable.id,
            payloads.text(fields.get("id")) or str(time),
            time=time,
            peak_g=payloads.number(fields.get("peak_g"), MAX_PEAK_G),
            method=payloads.text(fields.get("method")),
        )

    def _steps(self, wearable: Wearable, fields: Fields, stored: bool) -> None:
        if "date" not in fields and not stored:
            fields["date"] = str(datetime.fromtimestamp(self._clock.wall(), self._zone).date())
        self._day(wearable, {"date": fields.get("date"), "steps": fields.get("today")}, stored)

    def _day(self, wearable: Wearable, fields: Fields, _stored: bool) -> None:
        day = payloads.day(fields.get("date"))
        steps = payloads.number(fields.get("steps"), payloads.MAX_STEPS)
        if day and steps is not None:
            self._history.steps(wearable.id, day, int(steps))

    def _notice(self, wearable: Wearable, fields: Fields, stored: bool) -> None:
        text, notice_id = payloads.notice_text(fields), payloads.text(fields.get("id"))
        is_copy = notice_id is not None and notice_id == wearable.last_notice
        if stored or not text or is_copy or fields.get("notified", wearable.can_notify) is True:
            return
        wearable.last_notice = notice_id
        kind = Kind.TEST if fields.get("type") == Kind.TEST else Kind.NOTICE
        cause = payloads.text(fields.get("cause")) or "notice"
        time = payloads.moment(fields.get("time")) or self._clock.wall()
        about = Alarm(notice_id or str(uuid.uuid4()), cause, time)
        self._notices.pass_on(wearable, Note(kind, about, text=text))
