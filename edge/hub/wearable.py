"""What the hub knows of one wearable."""

from dataclasses import dataclass, field
from typing import Any

from edge.alarm.escalation import CallRecord
from edge.alarm.tracker import AlarmTracker, Incident
from edge.notify.message import DeviceRef
from edge.protocol.terms import HubTest, Phase, Presence
from edge.protocol.topics import NoticeReport
from edge.runtime.rate_limit import TokenBucket
from edge.runtime.serialization import fields_of, rebuild


@dataclass(slots=True)
class HubCalls:
    """The hub's own part in an incident."""

    opened_at: float
    raised: float | None = None
    """A wall time, by the hub's clock."""
    record: CallRecord | None = None
    """From when the hub takes it to be raised."""
    instance: str | None = None
    """The incident's when it opened. It names what is queued, so an upgrade must not change it."""


@dataclass(slots=True)
class LiveState:
    """What is known of a wearable only while the hub runs. The times are monotonic."""

    heard: float = 0
    offline: bool = False
    senders: tuple[str, ...] = ()
    """The last two instances, or else names, that its heartbeats have had."""
    clashed_at: float = float("-inf")
    last_notice: str | None = None
    unconfirmed: tuple[tuple[float, NoticeReport], ...] = ()
    """An old wearable's latest notices, which it may yet prove unable to send."""
    answer_sent_at: float = float("-inf")
    test: HubTest | None = None
    report_hash: int | None = None
    alarms: TokenBucket = field(default_factory=lambda: TokenBucket(20, 60))
    notices: TokenBucket = field(default_factory=lambda: TokenBucket(12, 600))


@dataclass(slots=True)
class WatchedWearable:
    """A wearable in the hub's roster. All but `live` is stored, and its times are wall times."""

    id: str
    name: str | None = None
    timezone: str | None = None
    instance: str | None = None
    can_notify: bool = False
    """By its `health`. That is all there is to go by for a wearable that publishes no calls."""
    stopped: str | None = None
    missing: bool = False
    """Carers have been told that it is silent or stopped."""
    awaited_since: float | None = None
    """When it was enrolled, for as long as it has never been heard."""
    last_heard: float | None = None
    is_renamed: bool = False
    clock_error_s: float = 0
    """What must be added to its times, if that is more than a few minutes."""
    faults: dict[str, str] = field(default_factory=dict)
    """Those that only the hub can see."""
    passed_on: list[str] = field(default_factory=list)
    """The subjects of its notices that the hub has told, and so must tell the end of."""
    tracker: AlarmTracker = field(default_factory=AlarmTracker)
    ending: list[Incident] = field(default_factory=list)
    """Incidents that are over, until it is settled who tells of that."""
    calls: dict[str, HubCalls] = field(default_factory=dict)
    """By the id of the incident."""
    live: LiveState = field(default_factory=LiveState)

    @property
    def who(self) -> str:
        return self.name or self.id

    @property
    def ref(self) -> DeviceRef:
        return DeviceRef(self.id, self.who, self.timezone)

    @property
    def incidents(self) -> list[Incident]:
        return [*self.ending, *self.tracker.incidents]

    @property
    def is_gone(self) -> bool:
        return self.live.offline or self.missing

    @property
    def presence(self) -> Presence:
        if self.awaited_since is not None:
            return Presence.NEVER
        if not self.is_gone:
            return Presence.ONLINE
        return Presence.STOPPED if self.stopped else Presence.SILENT

    def discard_ending(self, alarm_id: str) -> None:
        """Does nothing to an alarm that is not over."""
        if any(each.id == alarm_id for each in self.ending):
            self.ending = [each for each in self.ending if each.id != alarm_id]
            del self.calls[alarm_id]

    @classmethod
    def from_json(cls, row: object) -> "WatchedWearable":
        """Raises TypeError or ValueError. Parts that do not fit each other are made to."""
        wearable = rebuild(cls, row)
        incidents = {each.id: each for each in wearable.incidents}.values()
        wearable.ending = [each for each in incidents if each.outcome]
        wearable.tracker.incidents = [each for each in incidents if not each.outcome]
        stored, wearable.calls = wearable.calls, {}
        for each in incidents:
            raised = None if each.phase is Phase.COUNTDOWN else each.started
            wearable.calls[each.id] = stored.get(each.id, HubCalls(0, raised, None, each.instance))
        return wearable

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in fields_of(self).items() if name != "live"}
