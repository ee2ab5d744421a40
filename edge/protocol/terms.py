"""The words and small records from which payloads are built."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from edge.protocol.codec import Sentence, Time, between

Latitude = Annotated[float, between(-90, 90)]
Longitude = Annotated[float, between(-180, 180)]


class Phase(StrEnum):
    """The state of a wearable's alarm."""

    IDLE = "idle"
    COUNTDOWN = "countdown"
    RAISED = "raised"
    ACKNOWLEDGED = "acknowledged"


class Outcome(StrEnum):
    """How an alarm ended."""

    CANCELLED = "cancelled"
    RECOVERED = "recovered"
    ACKNOWLEDGED = "acknowledged"


class Kind(StrEnum):
    """What a message to a carer says."""

    ALARM = "alarm"
    ANSWERED = "acknowledged"
    ALL_CLEAR = "all-clear"
    NOTICE = "notice"
    TEST = "test"


class Presence(StrEnum):
    """Whether the hub is hearing a wearable."""

    NEVER = "never"
    ONLINE = "online"
    SILENT = "silent"
    STOPPED = "stopped"


class CallState(StrEnum):
    """How far a channel has got with the present round."""

    WAITING = "waiting"
    SENDING = "sending"
    FAILING = "failing"
    REACHED = "reached"
    COVERED = "covered"
    """The other program has reached the same destination."""


@dataclass(frozen=True)
class Call:
    """One of a program's channels, and its part in an alarm."""

    name: str
    destination: str
    """A digest of its address, the same in both programs."""
    state: CallState | None = None
    """None if the present round is not for this channel."""
    tried: bool = False
    reached: bool = False
    """Like `tried`, in any round of the alarm."""


@dataclass(frozen=True)
class Calls:
    """What one program has done about an alarm, which is all that the other goes by."""

    kind: Kind = Kind.ALARM
    round: Annotated[int, between(0, 10**7, int)] = 0
    wait_s: Annotated[float, between(0, 600)] = 0
    """How long the other program is asked to leave to these channels; 0 once that has passed."""
    channels: tuple[Call, ...] = ()

    @property
    def reached(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.channels if each.reached)


@dataclass(frozen=True)
class HubAlarm:
    """An alarm, as the hub has it."""

    id: str
    cause: str | None = None
    started: Time | None = None
    acknowledged_by: str | None = None
    calls: Calls | None = None


@dataclass(frozen=True)
class ChannelResult:
    """How a channel did in a test. `ok` is None while that is not known."""

    ok: bool | None = None
    cause: Sentence | None = None


@dataclass(frozen=True)
class HubTest:
    """The latest test that the hub sent through its own channels."""

    id: str
    channels: dict[str, ChannelResult]


@dataclass(frozen=True)
class BatteryReport:
    """The battery gauge's latest reading."""

    percent: Annotated[float, between(0, 100)] | None = None
    volts: float | None = None
    charging: bool | None = None
    external_power: bool | None = None
    gauge: str | None = None


@dataclass(frozen=True)
class Position:
    """Where the wearable was, `age_s` ago."""

    latitude: Latitude
    longitude: Longitude
    age_s: float = 0
    map: Sentence | None = None


@dataclass(frozen=True)
class NotificationReport:
    """A message to a carer, as a webhook gets it."""

    type: Kind = Kind.NOTICE
    id: str | None = None
    device: str | None = None
    name: str | None = None
    cause: str | None = None
    time: Time | None = None
    repeat: int = 0
    acknowledged_by: str | None = None
    location: Position | None = None
    text: Sentence | None = None
