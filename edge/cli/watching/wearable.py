"""What a carer's computer knows of one wearable, from its own messages and the hub's."""

from dataclasses import dataclass, field

from edge.alarm.tracker import ENDED, UNNAMED, AlarmTracker, Incident
from edge.protocol import topics
from edge.protocol.terms import BatteryReport, Phase, Presence
from edge.protocol.wording import ReceivedMessage

LOW_BATTERY_PERCENT = 20
# The broker, the hub and carers publish on the others.
_OWN_LEAVES = ("alarm", "fall", "health", "steps", "posture")


@dataclass(slots=True)
class WearableState:
    """The latest that has been published under one id."""

    id: str
    name: str | None = None
    online: bool | None = None
    health: topics.HealthReport | None = None
    steps: int | None = None
    posture: str | None = None
    heard: float | None = None
    alarm_is_unreadable: bool = False
    hub: topics.HubReport = field(default_factory=topics.HubReport)
    hub_absence: Presence | None = None
    """Why the hub does not hear it, unless it has been heard here since."""
    _tracker: AlarmTracker = field(default_factory=AlarmTracker)
    _only_at_hub: dict[str, Incident] = field(default_factory=dict)
    _ended_id: str | None = None
    _answered: Incident | None = None
    """An alarm that was answered before it was first seen, which the tracker does not follow."""

    @property
    def alarms(self) -> list[Incident]:
        """The wearable's own, then those that only the hub has."""
        answered = [self._answered] if self._answered else []
        return [*self._tracker.incidents, *answered, *self._only_at_hub.values()]

    @property
    def unanswered(self) -> list[Incident]:
        return [each for each in self.alarms if each.is_unanswered]

    @property
    def last_heard(self) -> float | None:
        return (self.hub_absence and self.hub.last_heard) or self.heard

    @property
    def battery(self) -> BatteryReport:
        return (self.health and self.health.battery) or BatteryReport()

    @property
    def faults(self) -> list[str]:
        health, battery = self.health, self.battery
        is_low = battery.percent is not None and battery.percent <= LOW_BATTERY_PERCENT
        found = {
            "its alarm message is unreadable": self.alarm_is_unreadable,
            "its health message is unreadable": health and not (health.ok or health.faults),
            "battery low": is_low and not battery.external_power,
        }
        reported = (health.faults if health else {}) | self.hub.faults
        faults = [text for text, applies in found.items() if applies]
        return faults + [f"{part}: {cause}" for part, cause in reported.items()]

    def who(self, alarm: Incident | None = None) -> str:
        """An alarm keeps its own name, as two devices may share an id."""
        names = (alarm and alarm.name, self.name, self.hub.name)
        return next((f"{name} ({self.id})" for name in names if name and name != self.id), self.id)

    def hub_has(self, alarm_id: str) -> bool:
        return any(each.id == alarm_id for each in self.hub.alarms)

    def take(self, message: ReceivedMessage, now: float) -> None:
        if message.leaf in _OWN_LEAVES and not message.retained:
            self.heard, self.hub_absence = now, None
        match message.payload:
            case topics.AlarmStatus() as status:
                self.take_alarm(status, now, stored=message.retained)
            case topics.HubReport() as report:
                self.take_hub_report(report, now)
            case topics.HealthReport() as health:
                self._take_health(health, now)
            case topics.Availability(online):
                self.online = online
            case topics.StepCount(today):
                self.steps = today
            case topics.PostureReport(posture):
                self.posture = posture
            case topics.Response(command="ack") as response:
                self._take_response(response, now)
            case None if message.leaf == topics.AlarmStatus.LEAF:
                self.alarm_is_unreadable = True
            case None if message.leaf == topics.HealthReport.LEAF:
                self.health = topics.HealthReport()

    def take_alarm(self, status: topics.AlarmStatus, now: float, *, stored: bool) -> None:
        self.alarm_is_unreadable = False
        for alarm in self._tracker.update(status, now, stored=stored):
            alarm.name = alarm.name or self.name
            if status.state is Phase.ACKNOWLEDGED:
                alarm.answered_by = status.acknowledged_by or alarm.answered_by
        self._answered = None
        if status.state is Phase.ACKNOWLEDGED and not self._tracker.incidents:
            self._answered = Incident(
                status.id or UNNAMED,
                status.cause or "unknown",
                status.started or now,
                status.state,
                name=status.name,
                answered_by=status.acknowledged_by or "a carer",
            )
        if not status.is_open:
            self._ended_id = status.id
        self._merge_hub_alarms(now)

    def take_hub_report(self, report: topics.HubReport, now: float) -> None:
        self.hub = report
        self.hub_absence = None if report.presence is Presence.ONLINE else report.presence
        self._merge_hub_alarms(now)

    def _take_health(self, health: topics.HealthReport, now: float) -> None:
        self.health, self.name = health, health.name or self.name
        # A stored message is dated only by the wearable's own clock.
        if health.time:
            self.heard = max(self.heard or 0, min(health.time, now))

    def _take_response(self, response: topics.Response, now: float) -> None:
        for alarm in (each for each in self.alarms if each.id == response.id):
            if response.ok:
                alarm.answered_by = alarm.answered_by or "a carer"
            elif alarm.is_forgotten and not self.hub_has(alarm.id):
                # Someone has responded, and there is nobody left to take the answer.
                self._tracker.close(alarm, ENDED)
        self._merge_hub_alarms(now)

    def _merge_hub_alarms(self, now: float) -> None:
        before, self._only_at_hub = self._only_at_hub, {}
        for each in self.hub.alarms:
            if not (alarm := self._tracker.find(each.id)):
                # The report of a stopped hub goes stale. But if two devices share the id, it may
                # be the other that has called the alarm over.
                if each.id == self._ended_id and "id" not in self.hub.faults:
                    continue
                new = Incident(each.id, each.cause or "unknown", each.started or now, Phase.RAISED)
                alarm = self._only_at_hub[each.id] = before.get(each.id, new)
            alarm.answered_by = each.acknowledged_by or alarm.answered_by
        for alarm in list(self._tracker.incidents):
            if alarm.is_forgotten and not alarm.is_unanswered and not self.hub_has(alarm.id):
                self._tracker.close(alarm, ENDED)
