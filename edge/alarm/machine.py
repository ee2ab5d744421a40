"""The life of a wearable's alarm: what starts it, raises it and ends it.

What always holds:
- A raised alarm ends only when the wearer cancels it or a person answers. Until then its
  `Escalation` sends it again and again.
- Only `TRANSITIONS` changes the phase. An event that it does not list is ignored, never an error.
- Intervals use the monotonic time alone.

The caller stores `state` before it carries out the actions, and sends `TimePassed` at `next_due`.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from edge.alarm import events
from edge.alarm.escalation import Action, CallRecord, ChannelRef, Escalation
from edge.alarm.replies import is_answer
from edge.config.device import AlarmSettings
from edge.protocol.terms import HubAlarm, Kind, Outcome, Phase
from edge.protocol.topics import AlarmStatus


class Trigger(StrEnum):
    """What can change the phase."""

    FALL = "fall"
    HELP = "Help"
    CANCEL = "Cancel"
    WALKING = "walking"
    ANSWER = "a person answers"
    TIME = "time runs out"


TRANSITIONS = {
    (Phase.IDLE, Trigger.FALL): Phase.COUNTDOWN,
    (Phase.IDLE, Trigger.HELP): Phase.RAISED,
    (Phase.COUNTDOWN, Trigger.TIME): Phase.RAISED,
    (Phase.COUNTDOWN, Trigger.HELP): Phase.RAISED,
    (Phase.COUNTDOWN, Trigger.CANCEL): Phase.IDLE,
    (Phase.COUNTDOWN, Trigger.WALKING): Phase.IDLE,
    (Phase.RAISED, Trigger.ANSWER): Phase.ACKNOWLEDGED,
    (Phase.RAISED, Trigger.CANCEL): Phase.IDLE,
    (Phase.ACKNOWLEDGED, Trigger.FALL): Phase.COUNTDOWN,
    (Phase.ACKNOWLEDGED, Trigger.HELP): Phase.RAISED,
    (Phase.ACKNOWLEDGED, Trigger.CANCEL): Phase.IDLE,
    (Phase.ACKNOWLEDGED, Trigger.TIME): Phase.IDLE,
}

# Held for longer than the hold plus this, Cancel is more likely under a body than a finger.
CANCEL_WINDOW_S = 4
# Help and falls send a raised alarm again, but must not flood anyone if they keep coming.
SHORTEST_ROUND_S = 30


class Now(NamedTuple):
    """The time on both clocks. `wall` is only ever recorded, never used for an interval."""

    monotonic: float
    wall: float


@dataclass(frozen=True)
class Alarm:
    """One alarm's record. The times are wall times."""

    id: str
    cause: str
    started: float
    raised: float | None = None
    acknowledged: float | None = None
    acknowledged_by: str | None = None


@dataclass
class AlarmState:
    """Everything that the machine stores."""

    phase: Phase = Phase.IDLE
    alarm: Alarm | None = None
    """The open alarm, or while idle the last one."""
    changed: float | None = None
    last_outcome: Outcome | None = None
    deadline: float | None = None
    """When a countdown, or an acknowledged alarm, ends by itself."""
    falls: int = 0
    broker_took_it: bool = False
    calls: CallRecord | None = None
    """From when the alarm is raised."""


class AlarmMachine:
    """The wearable's alarm as a pure state machine: events and the time in, actions out."""

    def __init__(self, settings: AlarmSettings, channels: Sequence[ChannelRef]) -> None:
        self.state = AlarmState()
        self._settings = settings
        self._channels = channels
        self._actions: list[Action] = []
        self._now = Now(0, 0)
        self._from_hub: HubAlarm | None = None
        # A restart forgets these, which can only make an alarm harder to end.
        self._cancel_pressed_at: float | None = None
        self._steps = 0

    def restore(self, state: AlarmState, now: Now, *, same_boot: bool) -> None:
        """Go on from a stored state. After a reboot its times mean nothing, so all fall due."""
        self.state, settings = state, self._settings
        if state.deadline is not None:
            counting = state.phase is Phase.COUNTDOWN
            longest_s = settings.countdown_s if counting else settings.acknowledged_s
            state.deadline = min(state.deadline, now.monotonic + longest_s * same_boot)
        if escalation := self._escalation:
            escalation.resume(now.monotonic, same_boot=same_boot)

    @property
    def next_due(self) -> float | None:
        escalation = self._escalation
        times = (self.state.deadline, escalation.next_due if escalation else None)
        return min((time for time in times if time is not None), default=None)

    @property
    def cancel_window(self) -> tuple[float, float] | None:
        """While Cancel is being held: the times between which letting go cancels."""
        if self._cancel_pressed_at is None:
            return None
        opens = self._cancel_pressed_at + self._settings.cancel_hold_s
        return opens, opens + CANCEL_WINDOW_S

    def is_confirmed(self, *, has_hub: bool) -> bool:
        """Whether a person has been reached. The broker counts only where nothing better can."""
        if self.state.calls and self.state.calls.is_confirmed:
            return True
        return self.state.broker_took_it and not (self._channels or has_hub)

    def status(self) -> AlarmStatus:
        state, escalation = self.state, self._escalation
        status = AlarmStatus(state=state.phase, time=state.changed, last_outcome=state.last_outcome)
        if state.alarm:
            status = replace(status, **vars(state.alarm), falls=state.falls)
        if escalation:
            record = escalation.record
            by_hub = (f"hub: {name}" for name in (record.peer.reached if record.peer else ()))
            status = replace(status, reached=(*record.reached, *by_hub), calls=escalation.calls())
        return status

    def handle(self, event: events.Event, now: Now, failing: Container[str] = ()) -> list[Action]:
        """`failing` names the channels that are known not to work."""
        self._now, self._actions = now, []
        self._run_out_time()
        self._dispatch(event)
        self._run_out_time()
        self._heed_hub()
        if escalation := self._escalation:
            self._actions += escalation.advance(now.monotonic, failing)
        return self._actions

    def _dispatch(self, event: events.Event) -> None:
        match event:
            case events.Fell():
                self._fell(event)
            case events.HelpAsked():
                self._help_asked(event)
            case events.CancelButton():
                self._cancel_button(event.pressed)
            case events.Walked():
                self._walked(event.steps)
            case events.Answered() if self._is_raised(event.alarm_id):
                self._answer(event.by)
            case events.Replied():
                self._replied(event)
            case events.BrokerPassedOn() if self._is_raised(event.alarm_id):
                self.state.broker_took_it = True
            case events.HubReported() if self._is_latest(event.alarm.id):
                self._from_hub = event.alarm
            case events.Sent() if self._is_latest(event.alarm_id) and self._escalation:
                wall = self._now.wall
                self._escalation.record_result(event.channel, event.kind, event.delivered, wall)

    @property
    def _alarm(self) -> Alarm:
        assert self.state.alarm
        return self.state.alarm

    @property
    def _escalation(self) -> Escalation | None:
        record = self.state.calls
        return Escalation(record, self._channels, self._settings, is_hub=False) if record else None

    def _is_latest(self, alarm_id: str) -> bool:
        return self.state.alarm is not None and self.state.alarm.id == alarm_id

    def _is_raised(self, alarm_id: str) -> bool:
        return self.state.phase is Phase.RAISED and self._is_latest(alarm_id)

    def _allows(self, trigger: Trigger) -> bool:
        return (self.state.phase, trigger) in TRANSITIONS

    def _move(self, trigger: Trigger, seconds: float | None = None) -> None:
        self.state.phase = TRANSITIONS[self.state.phase, trigger]
        self.state.changed = self._now.wall
        self.state.deadline = None if seconds is None else self._now.monotonic + seconds

    def _open(self, alarm: Alarm) -> None:
        state = self.state
        if state.phase is Phase.ACKNOWLEDGED:
            state.last_outcome = Outcome.ACKNOWLEDGED
        state.alarm, state.falls = alarm, int(alarm.cause == "fall")
        state.calls, state.broker_took_it, self._from_hub = None, False, None

    def _fell(self, fall: events.Fell) -> None:
        # Whatever was walked or pressed before this fall says nothing about it.
        self._steps = 0
        self._cancel_pressed_at = None
        if self._allows(Trigger.FALL):
            self._open(Alarm(fall.id, "fall", self._now.wall - fall.seconds_ago))
            self._move(Trigger.FALL, self._settings.countdown_s)
        elif escalation := self._escalation:
            is_news = self.state.falls == (self._alarm.cause == "fall")
            self.state.falls += 1
            escalation.hasten(0 if is_news else SHORTEST_ROUND_S)

    def _help_asked(self, asked: events.HelpAsked) -> None:
        self._cancel_pressed_at = None
        if self._allows(Trigger.HELP):
            if self.state.phase is not Phase.COUNTDOWN:
                self._open(Alarm(asked.id, asked.cause, self._now.wall))
            self._raise(Trigger.HELP)
        elif escalation := self._escalation:
            escalation.hasten(SHORTEST_ROUND_S)

    def _cancel_button(self, pressed: bool) -> None:
        window = self.cancel_window
        starts_hold = pressed and self._allows(Trigger.CANCEL)
        self._cancel_pressed_at = self._now.monotonic if starts_hold else None
        deliberate = not pressed and window and window[0] <= self._now.monotonic <= window[1]
        if deliberate and self._allows(Trigger.CANCEL):
            self._end_calls(Kind.ALL_CLEAR)
            self._close(Trigger.CANCEL, Outcome.CANCELLED)

    def _walked(self, steps: int) -> None:
        self._steps += steps
        if self._allows(Trigger.WALKING) and 0 < self._settings.recovery_steps <= self._steps:
            self._close(Trigger.WALKING, Outcome.RECOVERED)

    def _replied(self, reply: events.Replied) -> None:
        escalation = self._escalation
        if (
            escalation
            and self._allows(Trigger.ANSWER)
            and escalation.may_answer(
                reply.channel, reply.sent, self._alarm.started, self._now.wall
            )
            and is_answer(reply.text, self._settings.reply_words)
        ):
            self._answer(reply.channel, already_knows=reply.channel)

    def _heed_hub(self) -> None:
        """What the hub said during the countdown counts once the alarm is raised."""
        escalation, report = self._escalation, self._from_hub
        if not (escalation and report):
            return
        self._from_hub = None
        if report.calls:
            escalation.hear(report.calls, self._now.monotonic)
        if report.acknowledged_by and self._allows(Trigger.ANSWER):
            self._answer(report.acknowledged_by)
        if escalation.is_behind:
            escalation.catch_up(self._now.monotonic)

    def _answer(self, by: str, already_knows: str | None = None) -> None:
        self.state.alarm = replace(self._alarm, acknowledged=self._now.wall, acknowledged_by=by)
        self._end_calls(Kind.ANSWERED, already_knows)
        self._move(Trigger.ANSWER, self._settings.acknowledged_s)

    def _end_calls(self, kind: Kind, already_knows: str | None = None) -> None:
        # After a mere countdown there is nobody to tell, and an earlier alarm's ending stands.
        if escalation := self._escalation:
            self._actions += escalation.end(kind, self._now.monotonic, already_knows)

    def _close(self, trigger: Trigger, outcome: Outcome) -> None:
        self.state.last_outcome = outcome
        self._cancel_pressed_at = None
        self._move(trigger)

    def _run_out_time(self) -> None:
        if self.state.deadline is None or self._now.monotonic < self.state.deadline:
            return
        if self.state.phase is Phase.COUNTDOWN:
            self._raise(Trigger.TIME)
        else:
            self._close(Trigger.TIME, Outcome.ACKNOWLEDGED)

    def _raise(self, trigger: Trigger) -> None:
        self.state.alarm = replace(self._alarm, raised=self._now.wall)
        self.state.calls = CallRecord()
        self._move(trigger)
        assert self._escalation
        self._actions += self._escalation.start(self._now.monotonic)
