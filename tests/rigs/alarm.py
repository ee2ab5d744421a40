"""Drives the alarm's rules and their queue through time, and keeps what they send."""

import json
from dataclasses import asdict

from edge.alarm import events
from edge.alarm.escalation import CallRecord, ChannelRef, Escalation, Send
from edge.alarm.machine import AlarmMachine, Now
from edge.config.device import AlarmSettings
from edge.notify.message import DeviceRef, Notification
from edge.notify.queue import NotificationQueue
from edge.protocol.terms import HubAlarm, Kind, Outcome, Phase
from edge.protocol.topics import AlarmStatus, HubReport
from edge.runtime.serialization import rebuild

WALL = 1.8e9
ANN = DeviceRef("belt-1", "Ann")


def channels(web=(), sms=()):
    """Channels that have the same name lead to the same person."""
    return [ChannelRef(name, f"to {name}", name in sms) for name in (*web, *sms)]


CHANNELS = channels(web=("hook", "ntfy"), sms=("first", "second"))


def notification(kind=Kind.ALARM, alarm_id="a", subject="alarm", **more):
    return Notification(kind, ANN, subject, alarm_id, "fall", WALL, **more)


def through_json(value):
    saved = rebuild(type(value), json.loads(json.dumps(asdict(value))))
    assert asdict(saved) == asdict(value)
    return saved


class _Program:
    def __init__(self, refs, lte, settings):
        self.settings, self.channels = settings, refs
        self.lte_after_s = settings.fallback_after_s if lte else None
        self.queue = NotificationQueue(refs, self.lte_after_s)
        self.now, self.wall_offset = 0.0, WALL
        self.sends, self.in_flight = [], []
        self.failing = set()
        """The channels that are known not to work."""
        self.answer = lambda _send: None
        """What becomes of each send: True, False, or None to leave it hanging."""

    def _carry_out(self, actions, alarm_id, by=None):
        for action in actions:
            if isinstance(action, Send):
                new = notification(action.kind, alarm_id, repeat=action.repeat, acknowledged_by=by)
                lte_by = self.now if action.channel in self.failing else action.overdue_at
                self.queue.enqueue(action.channel, new, self.now, lte_by)
            else:
                self.queue.withdraw(action.channel, "alarm")

    def send_due(self):
        new = list(self.queue.take_due(self.now))
        self.sends += [(self.now, send) for send in new]
        self.in_flight += new
        for send in new:
            if (delivered := self.answer(send)) is not None:
                self.finish(send, delivered)

    def finish(self, send, delivered):
        self.in_flight.remove(send)
        self.queue.record_result(send, delivered, self.now)
        self._sent(send.channel, send.notification, delivered)

    def log(self, since=0):
        """(time, channel, kind) for each send, the channel marked if it went over LTE."""
        return [
            (at, send.channel + "/lte" * send.over_lte, send.notification.kind.value)
            for at, send in self.sends
            if at >= since
        ]

    def wait(self, seconds):
        end = self.now + seconds
        for _ in range(100_000):
            times = (self.next_due, self.queue.next_due())
            due = min((time for time in times if time is not None), default=end + 1)
            self.now = max(self.now, min(due, end))
            if due > end:
                return
            self.wake()
        raise AssertionError("it keeps asking to be woken")


class Bench(_Program):
    """A wearable's alarm."""

    def __init__(self, refs=CHANNELS, *, lte=True, **settings):
        super().__init__(refs, lte, AlarmSettings(**settings))
        self.machine = AlarmMachine(self.settings, refs)
        self.published = []
        self._status = self.machine.status()

    @property
    def state(self):
        return self.machine.state

    @property
    def phase(self):
        return self.state.phase.value

    @property
    def next_due(self):
        return self.machine.next_due

    def tell(self, event):
        now = Now(self.now, self.now + self.wall_offset)
        actions, status = self.machine.handle(event, now, self.failing), self.machine.status()
        self._carry_out(actions, status.id, status.acknowledged_by)
        if status != self._status:
            self._status = status
            self.published.append(status)
        self.send_due()

    def wake(self):
        self.tell(events.TimePassed())

    def hold_cancel(self, seconds):
        self.tell(events.CancelButton(pressed=True))
        self.wait(seconds)
        self.tell(events.CancelButton(pressed=False))

    def restart(self, *, reboot):
        state = through_json(self.state)
        owed = [*map(through_json, self.queue.entries.values())]
        self.now = 5.0 if reboot else self.now + 1
        self.machine = AlarmMachine(self.settings, self.channels)
        now = Now(self.now, self.now + self.wall_offset)
        self.machine.restore(state, now, same_boot=not reboot)
        self.queue = NotificationQueue(self.channels, self.lte_after_s)
        for entry in owed:
            if not entry.over_lte and entry.channel in [each.name for each in self.channels]:
                entry.due = self.now
                self.queue.add(entry)
        self.in_flight.clear()
        self.wake()

    def _sent(self, channel, about, delivered):
        self.tell(events.Sent(about.id, channel, about.kind, delivered))


class HubBench(_Program):
    """A hub's escalation of one alarm."""

    def __init__(self, refs, settings):
        super().__init__(refs, False, settings)
        self.escalation = self.alarm_id = self.answered_by = None
        self.wearable_is_gone = False

    @property
    def next_due(self):
        return self.escalation and self.escalation.next_due

    def hear(self, status):
        if self.escalation is None and status.state is Phase.RAISED:
            self.escalation = Escalation(CallRecord(), self.channels, self.settings, is_hub=True)
            self.alarm_id = status.id
            self.escalation.start(self.now, self.settings.escalate_after_s)
        if self.escalation:
            self.escalation.hear(status.calls, self.now)
            if self.escalation.is_behind:
                self.escalation.catch_up(self.now)
            if status.last_outcome is Outcome.CANCELLED:
                self.end(Kind.ALL_CLEAR)
            elif status.acknowledged_by:
                self.end(Kind.ANSWERED, status.acknowledged_by)
            self.wake()

    def end(self, kind, by=None, via=None):
        if kind is not self.escalation.record.kind:
            self.answered_by = by
            self._carry_out(self.escalation.end(kind, self.now, via), self.alarm_id)

    def wake(self):
        if self.escalation:
            gone = self.wearable_is_gone
            actions = self.escalation.advance(self.now, self.failing, peer_is_gone=gone)
            self._carry_out(actions, self.alarm_id, self.answered_by)
            self.send_due()

    def report(self):
        if self.escalation is None:
            return HubReport()
        calls = self.escalation.calls()
        return HubReport(alarms=(HubAlarm(self.alarm_id, None, None, self.answered_by, calls),))

    def _sent(self, channel, about, delivered):
        self.escalation.record_result(channel, about.kind, delivered, self.now + WALL)
        self.wake()


class Pair:
    """A wearable and a hub that hear each other's payloads at once, while `is_linked`.

    `on_wearable` and `on_hub` give what becomes of a send, by the name of its channel. Those
    in `sms` need the modem.
    """

    def __init__(self, on_wearable, on_hub, sms=(), **settings):
        def refs(names):
            return channels([n for n in names if n not in sms], [n for n in names if n in sms])

        self.wearable = Bench(refs(on_wearable), lte=False, **settings)
        self.hub = HubBench(refs(on_hub), self.wearable.settings)
        self.wearable.answer = lambda send: on_wearable[send.channel]
        self.hub.answer = lambda send: on_hub[send.channel]
        self.is_linked = True
        self._last = {}

    def _is_news(self, payload):
        before, self._last[payload.LEAF] = self._last.get(payload.LEAF), payload
        return payload != before

    def exchange(self):
        for _ in range(20):
            if self.is_linked and self._is_news(status := self.wearable.machine.status()):
                self.hub.hear(AlarmStatus.decode(status.encode()))
            elif self.is_linked and self._is_news(report := self.hub.report()):
                for alarm in HubReport.decode(report.encode()).alarms:
                    self.wearable.tell(events.HubReported(alarm))
            else:
                return
        raise AssertionError("the two keep answering each other")

    def tell(self, event):
        self.wearable.tell(event)
        self.exchange()

    def wait(self, seconds):
        """In whole seconds."""
        self.exchange()
        for _ in range(seconds):
            for program in (self.wearable, self.hub):
                program.wait(1)
            self.exchange()
