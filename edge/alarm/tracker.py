"""Follows a wearable's alarms from its `alarm` messages, for the hub and the board alike.

Messages come twice, late, or not at all. An unanswered alarm ends only when its own device says
so, or shows that it has moved on to another.
"""

from dataclasses import dataclass, field

from edge.protocol.terms import Outcome, Phase
from edge.protocol.topics import AlarmStatus

UNNAMED = "unnamed"
"""The id of an alarm whose message had none."""
ENDED = "ended"
"""The outcome of an alarm that is over, when it is not known how."""
REMEMBERED_IDS = 8
MOST_DEVICES_WITH_ONE_ID = 4


@dataclass(slots=True)
class Incident:
    """One alarm, as a listener knows it. `started` is a wall time."""

    id: str
    cause: str
    started: float
    phase: Phase = Phase.COUNTDOWN
    """The furthest that the wearable has reported."""
    instance: str | None = None
    name: str | None = None
    falls: int = 0
    answered_by: str | None = None
    outcome: str | None = None
    """Set once it is over."""
    is_forgotten: bool = False
    """The wearable no longer knows of it, yet nobody answered or cancelled it."""

    @property
    def is_unanswered(self) -> bool:
        return self.answered_by is None and self.outcome is None


@dataclass(slots=True)
class AlarmTracker:
    """The alarms under one id: one at a time, unless two devices share that id."""

    incidents: list[Incident] = field(default_factory=list)
    closed: list[str] = field(default_factory=list)
    """The ids of the latest finished alarms, so that a resent message opens none again."""

    def find(self, alarm_id: str | None) -> Incident | None:
        return next((each for each in self.incidents if each.id == alarm_id), None)

    def update(self, status: AlarmStatus, now: float, *, stored: bool) -> list[Incident]:
        """Take in a message, and return the alarms that it ended or is about, in that order.

        `stored` marks the broker's retained copy, which is the latest. `now` is the wall time.
        """
        own = [each for each in self.incidents if _may_be_one_device(each, status)]
        if status.id is None and not status.is_open and not (own and status.time):
            # Idle with no id and no time is a wearable that has lost its memory.
            for each in own:
                each.is_forgotten = True
            return []
        alarm_id = status.id or (own[-1].id if own else UNNAMED)
        if incident := self.find(alarm_id):
            # A copied card knows the id of an alarm, but not what has become of it.
            return [self._advance(incident, status)] if incident in own else []
        if alarm_id in self.closed:
            return []
        # A broker that has crashed may come back with a copy from before the alarm. But a clock
        # may also have been set back, so an answered alarm never hides an open one.
        rivals = (each for each in own if each.is_unanswered or not status.is_open)
        if stored and status.time and any(status.time < each.started for each in rivals):
            return []
        ended = [self._supersede(each, status) for each in own if status.is_open or stored]
        if not status.is_open:
            self._remember(alarm_id)
            return ended
        if len(self.incidents) >= MOST_DEVICES_WITH_ONE_ID:
            ended.append(
                self.close(min(self.incidents, key=lambda each: each.is_unanswered), ENDED)
            )
        started = status.started or status.time or now
        incident = Incident(alarm_id, status.cause or "unknown", started)
        self.incidents.append(incident)
        return [*ended, self._advance(incident, status)]

    def close(self, incident: Incident, outcome: str) -> Incident:
        incident.outcome = outcome
        self.incidents.remove(incident)
        self._remember(incident.id)
        return incident

    def _advance(self, incident: Incident, status: AlarmStatus) -> Incident:
        incident.instance = incident.instance or status.instance
        incident.name = status.name or incident.name
        incident.falls = max(incident.falls, status.falls)
        incident.is_forgotten = False
        was_answered = status.state is Phase.IDLE and status.last_outcome is Outcome.ACKNOWLEDGED
        if status.state is Phase.ACKNOWLEDGED or was_answered:
            incident.phase = Phase.ACKNOWLEDGED
            incident.answered_by = incident.answered_by or status.acknowledged_by or "a carer"
        elif status.state is Phase.RAISED and incident.phase is Phase.COUNTDOWN:
            incident.phase = Phase.RAISED
        if status.state is Phase.IDLE:
            assumed = Outcome.CANCELLED if incident.is_unanswered else Outcome.ACKNOWLEDGED
            self.close(incident, (status.last_outcome or assumed).value)
        return incident

    def _supersede(self, incident: Incident, later: AlarmStatus) -> Incident:
        """Its end was missed. While a later alarm is under way, that one says how it went."""
        outcome = None if later.state is Phase.IDLE else later.last_outcome
        if outcome is Outcome.ACKNOWLEDGED:
            incident.answered_by = incident.answered_by or "a carer"
        return self.close(incident, outcome.value if outcome else ENDED)

    def _remember(self, alarm_id: str) -> None:
        if alarm_id != UNNAMED:
            self.closed[:] = [*self.closed, alarm_id][-REMEMBERED_IDS:]


def _may_be_one_device(incident: Incident, status: AlarmStatus) -> bool:
    return None in (incident.instance, status.instance) or incident.instance == status.instance
