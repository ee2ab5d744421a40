"""Which rows the board has, the status of each, and their order."""

from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from edge.alarm.tracker import Incident
from edge.cli.watching.wearable import WearableState
from edge.protocol import topics
from edge.protocol.terms import Kind, Phase, Presence
from edge.protocol.wording import ReceivedMessage

MAX_WEARABLES = 20_000
USUAL_HEARTBEAT_S = 60
MISSED_HEARTBEATS = 3
SHORTEST_SILENCE_S = 10


class RowStatus(IntEnum):
    """What a row's first column says, the most urgent first."""

    ALARM = 0
    COUNTDOWN = 1
    ANSWERED = 2
    OFFLINE = 3
    SILENT = 4
    FAULT = 5
    STOPPED = 6
    NEVER_HEARD = 7
    UNKNOWN = 8
    OK = 9


class BoardRow(NamedTuple):
    """A wearable, and the alarm that it is shown with."""

    status: RowStatus
    wearable: WearableState
    alarm: Incident | None

    @property
    def key(self) -> tuple[str, str]:
        return self.wearable.id, self.alarm.id if self.alarm else ""

    @property
    def who(self) -> str:
        return self.wearable.who(self.alarm)


class WatchedWearables:
    """The wearables on the board: those that were named, and those that are heard of."""

    def __init__(self, named: Sequence[str]) -> None:
        self.has_overflowed = False
        self._named = named
        self._wearables = {device: WearableState(device) for device in named}

    def rows(self, now: float) -> list[BoardRow]:
        """One for each unanswered alarm, and one for each wearable that has none."""
        rows = []
        for wearable in self._wearables.values():
            alarms: Sequence[Incident | None] = wearable.unanswered or wearable.alarms[:1]
            rows += [BoardRow(_status(wearable, a, now), wearable, a) for a in alarms or [None]]
        return sorted(rows, key=lambda r: (r.status, r.alarm.started if r.alarm else 0, r.key))

    def take(self, message: ReceivedMessage, now: float) -> None:
        device = message.device
        if device not in self._wearables and _shows_a_wearable(message):
            if len(self._wearables) < MAX_WEARABLES:
                self._wearables[device] = WearableState(device)
            else:
                self.has_overflowed = True
        if wearable := self._wearables.get(device):
            wearable.take(message, now)
            if message.leaf == topics.HubReport.LEAF:
                self._drop_if_unknown(wearable)

    def take_emptied(self, device: str, leaf: str, now: float) -> None:
        """Emptying its stored topics is how a wearable is taken off the broker."""
        if not (wearable := self._wearables.get(device)):
            return
        if leaf == topics.AlarmStatus.LEAF:
            wearable.take_alarm(topics.AlarmStatus(state=Phase.IDLE), now, stored=False)
        elif leaf == topics.HubReport.LEAF:
            wearable.take_hub_report(topics.HubReport(), now)
            self._drop_if_unknown(wearable)
        elif leaf == topics.Availability.LEAF:
            wearable.online = False
            self._drop(wearable)

    def _drop_if_unknown(self, wearable: WearableState) -> None:
        """A row that only the hub's report made goes when the hub stops watching it."""
        if (wearable.hub.presence, wearable.online, wearable.heard) == (None, None, None):
            self._drop(wearable)

    def _drop(self, wearable: WearableState) -> None:
        if not wearable.unanswered and wearable.id not in self._named:
            del self._wearables[wearable.id]


def absence(wearable: WearableState, now: float) -> RowStatus | None:
    """Why it is out of touch, if it is."""
    health = wearable.health
    if wearable.online is False:
        return RowStatus.STOPPED if health and health.stopped == "shutdown" else RowStatus.OFFLINE
    if wearable.hub_absence is Presence.STOPPED:
        return RowStatus.STOPPED
    if wearable.hub_absence is Presence.SILENT:
        return RowStatus.SILENT
    if wearable.heard is None:
        return RowStatus.NEVER_HEARD if wearable.hub_absence else None
    heartbeat_s = (health and health.heartbeat_s) or USUAL_HEARTBEAT_S
    limit_s = max(SHORTEST_SILENCE_S, MISSED_HEARTBEATS * heartbeat_s)
    return RowStatus.SILENT if now - wearable.heard > limit_s else None


def _status(wearable: WearableState, alarm: Incident | None, now: float) -> RowStatus:
    away = absence(wearable, now)
    if alarm and not alarm.is_unanswered:
        return RowStatus.ANSWERED
    if alarm:
        # Nobody can cancel the countdown of a wearable that has vanished.
        is_counting = alarm.phase is Phase.COUNTDOWN and not alarm.is_forgotten and not away
        return RowStatus.COUNTDOWN if is_counting else RowStatus.ALARM
    if away or wearable.faults:
        return away or RowStatus.FAULT
    return RowStatus.UNKNOWN if wearable.heard is None else RowStatus.OK


def _shows_a_wearable(message: ReceivedMessage) -> bool:
    """Anyone can send a command to one that does not exist, or run `handrail test` in its name."""
    match message.payload:
        case topics.HubReport(presence=presence):
            return presence is not None
        case topics.NoticeReport(type=Kind.TEST):
            return False
    return bool(message.device) and message.leaf not in ("command", "response", "hub")
