"""The hub's side of each alarm: the tracker says how it stands, the escalation whom to call."""

import logging
from functools import partial

from edge.alarm.escalation import Action, CallRecord, Escalation, Send, falls_remark
from edge.alarm.tracker import UNNAMED, Incident
from edge.config import Settings
from edge.hub.device_faults import ID_CLASH, kept_apart, on_hub_clock
from edge.hub.history.recorder import HistoryRecorder
from edge.hub.roster import Roster
from edge.hub.wearable import HubCalls, WatchedWearable
from edge.notify.dispatcher import Dispatcher, SendResult
from edge.notify.message import DeviceRef, Notification
from edge.protocol.terms import Call, Calls, CallState, HubAlarm, Kind, Outcome, Phase
from edge.protocol.topics import AlarmStatus
from edge.runtime.loop import Loop, Timer

log = logging.getLogger(__name__)

# Time for the broker to say, after a restart, what has been answered meanwhile.
CATCH_UP_S = 2
# How late the end of a countdown may be before the wearable is taken to have vanished.
COUNTDOWN_SLACK_S = 5
RATE_LIMITED_RETRY_S = 1
# The share of a wearable's rate limit that its rounds must leave for new alarms.
KEPT_FOR_NEW_ALARMS = 0.5


def subject_of(device: str, instance: str | None) -> str:
    """Of a wearable's alarms in the notification queue."""
    return f"{device}/alarm/{instance or ''}"


class HubAlarms:
    """Every alarm that the hub knows of. Each unanswered one always has a timer running."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        roster: Roster,
        dispatcher: Dispatcher,
        history: HistoryRecorder,
        *,
        same_boot: bool,
    ) -> None:
        self._loop = loop
        self._clock = loop.clock
        self._timing = settings.alarm
        hold_s = settings.hub.escalate_after_s
        self._hold_s = settings.alarm.escalate_after_s if hold_s is None else hold_s
        self._roster = roster
        self._dispatcher = dispatcher
        self._history = history
        self._timers: dict[str, Timer] = {}
        self._unanswered: set[str] = set()
        dispatcher.on_result.append(self._sent)
        roster.on_forget.append(self.drop)
        now = self._clock.monotonic()
        for wearable in filter(lambda each: each.incidents, roster.wearables.values()):
            for calls in wearable.calls.values():
                calls.opened_at = min(calls.opened_at, now)
                if calls.record:
                    self._escalation(calls.record).resume(now, same_boot=same_boot)
            roster.save(wearable)
            self._wake(wearable, now + CATCH_UP_S)

    def update(self, wearable: WatchedWearable, status: AlarmStatus, *, stored: bool) -> None:
        """Take in a message on `alarm`. It may be a copy, or the late record of an earlier one."""
        wall, tracker = self._clock.wall(), wearable.tracker
        status = kept_apart(wearable, on_hub_clock(wearable, status, wall))
        is_old = status.id in tracker.closed
        changed = tracker.update(status, wall, stored=stored)
        current = next((each for each in changed if status.id in (each.id, None)), None)
        if current or (status.id and not (is_old and stored) and not tracker.find(status.id)):
            self._history.status(wearable.id, current.id if current else str(status.id), status)
        for incident in changed:
            # Alarms that have no id all go by one.
            wearable.discard_ending(incident.id)
            calls = HubCalls(self._clock.monotonic(), instance=incident.instance)
            wearable.calls.setdefault(incident.id, calls)
            if incident.outcome:
                self._history.alarm(wearable.id, incident.id, outcome=incident.outcome)
                wearable.ending.append(incident)
        # An alarm that is over still has its ending, which either program may send.
        current = current or next((each for each in wearable.ending if each.id == status.id), None)
        if current:
            self._hear(wearable, current, status, stored)
        if wearable.incidents or (status.id and not is_old):
            self.advance(wearable)

    def answer(
        self, wearable: WatchedWearable, incident: Incident, by: str, via: str | None = None
    ) -> None:
        """A person has answered through the hub, if by a reply then `via` that channel."""
        calls, wall = wearable.calls[incident.id], self._clock.wall()
        incident.answered_by = by
        self._history.alarm(
            wearable.id,
            incident.id,
            acknowledged=wall,
            acknowledged_by=by,
            outcome=Outcome.ACKNOWLEDGED.value,
            response_s=wall - (calls.raised or wall),
        )
        if calls.record:
            actions = self._escalation(calls.record).end(
                Kind.ANSWERED, self._clock.monotonic(), via
            )
            self._carry_out(wearable, incident, actions)
        self.advance(wearable)
        self._roster.sync()

    def may_answer(
        self, wearable: WatchedWearable, incident: Incident, channel: str, sent: float | None
    ) -> bool:
        record = wearable.calls[incident.id].record
        if record is None or not incident.is_unanswered:
            return False
        escalation = self._escalation(record)
        return escalation.may_answer(channel, sent, incident.started, self._clock.wall())

    def name_in(self, wearable: WatchedWearable, incident: Incident) -> str:
        """The name given at enrolment stands, so that no wearable can pass for another."""
        is_fixed = self._roster.enrolled.get(wearable.id) and ID_CLASH not in wearable.faults
        return wearable.who if is_fixed else incident.name or wearable.who

    def reports(self, wearable: WatchedWearable) -> tuple[HubAlarm, ...]:
        def report(incident: Incident) -> HubAlarm:
            record = wearable.calls[incident.id].record
            calls = self._escalation(record).calls() if record else None
            return HubAlarm(
                incident.id, incident.cause, incident.started, incident.answered_by, calls
            )

        raised = (each for each in wearable.tracker.incidents if wearable.calls[each.id].raised)
        return tuple(report(each) for each in raised if each.id != UNNAMED)

    def advance(self, wearable: WatchedWearable) -> None:
        """Do what is due, or what has become so."""
        times = [self._advance(wearable, each) for each in wearable.incidents]
        self._wake(wearable, min((each for each in times if each is not None), default=None))
        self._roster.save(wearable)

    def lost_its_notifiers(self, wearable: WatchedWearable) -> None:
        """There is no more reason to wait for a wearable that has reached nobody."""
        for calls in wearable.calls.values():
            if calls.record and not calls.record.is_confirmed:
                self._escalation(calls.record).join()
        self.advance(wearable)

    def drop(self, wearable: WatchedWearable) -> None:
        """Call no more for a wearable that is no longer watched under this id."""
        instances = (each.instance for each in wearable.calls.values())
        for instance in {None, wearable.instance, *instances}:
            self._dispatcher.withdraw(subject_of(wearable.id, instance))
        for kept in (wearable.ending, wearable.tracker.incidents, wearable.calls):
            kept.clear()
        self._wake(wearable, None)

    def _escalation(self, record: CallRecord) -> Escalation:
        return Escalation(record, self._dispatcher.refs, self._timing, is_hub=True)

    def _wake(self, wearable: WatchedWearable, due: float | None) -> None:
        device = wearable.id
        if timer := self._timers.pop(device, None):
            timer.cancel()
        if due is not None:
            self._timers[device] = Timer(self._loop, partial(self.advance, wearable))
            self._timers[device].at(due)
        is_unanswered = any(each.is_unanswered for each in wearable.incidents)
        (self._unanswered.add if is_unanswered else self._unanswered.discard)(device)
        self._dispatcher.set_alarm_under_way(bool(self._unanswered))

    def _hear(
        self, wearable: WatchedWearable, incident: Incident, status: AlarmStatus, stored: bool
    ) -> None:
        calls, now, wall = wearable.calls[incident.id], self._clock.monotonic(), self._clock.wall()
        if not incident.name:
            is_either = ID_CLASH in wearable.faults and wearable.instance is None
            names = wearable.live.senders if is_either else ()
            incident.name = " or ".join(sorted(names)) or wearable.name
        if incident.phase is Phase.RAISED and calls.raised is None:
            is_late = stored or (status.calls and status.calls.round)
            calls.raised = min(wall, status.raised or status.time or wall) if is_late else wall
        if status.state is Phase.COUNTDOWN:
            return
        self._start_if_raised(wearable, incident, calls)
        if calls.record:
            escalation = self._escalation(calls.record)
            escalation.hear(status.calls or self._assumed_calls(wearable, status), now)
            if escalation.is_behind and wearable.live.alarms.spend(now, keep=KEPT_FOR_NEW_ALARMS):
                escalation.catch_up(now)

    def _assumed_calls(self, wearable: WatchedWearable, status: AlarmStatus) -> Calls:
        """A wearable that publishes no calls is given `fallback_after_s`, if it has a notifier."""
        state = CallState.SENDING if wearable.can_notify else None
        own = Call("its notifiers", "", state, reached=bool(status.reached))
        return Calls(wait_s=self._timing.fallback_after_s, channels=(own,))

    def _start_if_raised(
        self, wearable: WatchedWearable, incident: Incident, calls: HubCalls
    ) -> None:
        now = self._clock.monotonic()
        if calls.record or calls.raised is None or not incident.is_unanswered:
            return
        if wearable.live.alarms.spend(now):
            # An earlier alarm's ending would take this one's place in the queue.
            for earlier, its_calls in list(wearable.calls.items()):
                if its_calls.instance == calls.instance:
                    wearable.discard_ending(earlier)
            calls.record = CallRecord()
            is_calling = incident.phase is Phase.RAISED
            left_s = min(self._hold_s, calls.raised + self._hold_s - self._clock.wall())
            actions = self._escalation(calls.record).start(now, left_s if is_calling else None)
            self._carry_out(wearable, incident, actions)

    def _advance(self, wearable: WatchedWearable, incident: Incident) -> float | None:
        """Returns when this incident next needs attention."""
        calls, now = wearable.calls[incident.id], self._clock.monotonic()
        if incident.is_unanswered and calls.raised is None:
            wait_s = self._timing.countdown_s + COUNTDOWN_SLACK_S
            overdue_at = max(calls.opened_at, wearable.live.heard) + wait_s
            if now < overdue_at and not wearable.is_gone:
                return overdue_at
            calls.raised = self._clock.wall()
        self._start_if_raised(wearable, incident, calls)
        if calls.record is None:
            wearable.discard_ending(incident.id)
            return now + RATE_LIMITED_RETRY_S if incident.is_unanswered else None
        escalation, kind = self._escalation(calls.record), _kind_of(incident)
        if kind is not calls.record.kind:
            actions = escalation.end(kind or Kind.ALL_CLEAR, now)
            self._carry_out(wearable, incident, actions)
        if kind is None:
            wearable.discard_ending(incident.id)
            return None
        if _has_successor(wearable, incident):
            escalation.stop_waiting()
        is_unattended = wearable.is_gone or incident.is_forgotten
        if falls_remark(incident.cause, incident.falls):
            escalation.join()
        actions = escalation.advance(now, self._dispatcher.monitor, peer_is_gone=is_unattended)
        self._carry_out(wearable, incident, actions)
        if escalation.is_finished:
            wearable.discard_ending(incident.id)
            return None
        return escalation.next_due

    def _carry_out(
        self, wearable: WatchedWearable, incident: Incident, actions: list[Action]
    ) -> None:
        subject = subject_of(wearable.id, wearable.calls[incident.id].instance)
        if any(isinstance(each, Send) and each.kind is Kind.ALARM for each in actions):
            log.warning("calling for help for %s (alarm %s)", wearable.id, incident.id)
            raised, wall = wearable.calls[incident.id].raised, self._clock.wall()
            self._history.alarm(wearable.id, incident.id, raised=raised, hub=wall)

        def compose(send: Send) -> Notification:
            return Notification(
                send.kind,
                DeviceRef(wearable.id, self.name_in(wearable, incident), wearable.timezone),
                subject,
                incident.id,
                incident.cause,
                incident.started,
                _remarks(wearable, incident) if send.kind is Kind.ALARM else "",
                send.repeat,
                incident.answered_by,
            )

        self._dispatcher.carry_out(actions, subject, compose)

    def _sent(self, sent: SendResult) -> None:
        about = sent.notification
        wearable = self._roster.wearables.get(about.device.id)
        if wearable and (calls := wearable.calls.get(about.id)) and calls.record:
            delivered, wall = sent.problem is None, self._clock.wall()
            self._escalation(calls.record).record_result(sent.channel, about.kind, delivered, wall)
            self.advance(wearable)


def _kind_of(incident: Incident) -> Kind | None:
    """What carers are to be told of it now. None if it is over, and it is not known how."""
    if incident.outcome in (Outcome.CANCELLED, Outcome.RECOVERED):
        return Kind.ALL_CLEAR
    if incident.answered_by:
        return Kind.ANSWERED
    return None if incident.outcome else Kind.ALARM


def _has_successor(wearable: WatchedWearable, incident: Incident) -> bool:
    """Whether it is over, and the same device has begun another alarm."""
    later = (each.instance for each in wearable.tracker.incidents)
    return incident.outcome is not None and incident.instance in later


def _remarks(wearable: WatchedWearable, incident: Incident) -> str:
    record = wearable.calls[incident.id].record
    if incident.phase is Phase.COUNTDOWN:
        why = "The wearable went silent during its countdown."
    elif wearable.is_gone:
        why = "The wearable has gone silent since."
    elif record and record.peer and record.peer.reached:
        why = "Nobody has answered the wearable's own calls."
    else:
        why = ""
    return f"{falls_remark(incident.cause, incident.falls)} {why}".strip()
