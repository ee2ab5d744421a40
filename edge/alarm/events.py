"""What the wearable's alarm is told."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    # Sensing imports this module, and must start before the protocol is loaded.
    from edge.protocol.terms import HubAlarm, Kind


@dataclass(frozen=True)
class Fell:
    """A fall was detected. `id` is for the alarm that this starts, if none is under way."""

    id: str
    seconds_ago: float = 0


@dataclass(frozen=True)
class HelpAsked:
    """Help was pressed. `id` is for the alarm that this starts, if none is under way."""

    id: str
    cause: str = "help"


@dataclass(frozen=True)
class CancelButton:
    """Cancel was pressed or let go."""

    pressed: bool


@dataclass(frozen=True)
class Walked:
    """Steps that the wearer took upright, and after the latest fall."""

    steps: int


@dataclass(frozen=True)
class Answered:
    """A person has acknowledged an alarm by its id."""

    alarm_id: str
    by: str


@dataclass(frozen=True)
class Replied:
    """A text from a listed contact."""

    channel: str
    text: str
    sent: float | None = None


@dataclass(frozen=True)
class BrokerPassedOn:
    """The broker took the raised alarm, and has a subscriber for it as far as we can tell."""

    alarm_id: str


@dataclass(frozen=True)
class HubReported:
    """The hub has published what it knows of an alarm."""

    alarm: "HubAlarm"


@dataclass(frozen=True)
class Sent:
    """An attempt to send an alarm, or its ending, is over."""

    alarm_id: str
    channel: str
    kind: "Kind"
    delivered: bool


@dataclass(frozen=True)
class TimePassed:
    """The time that the machine asked for has come."""


Event = (
    Fell
    | HelpAsked
    | CancelButton
    | Walked
    | Answered
    | Replied
    | BrokerPassedOn
    | HubReported
    | Sent
    | TimePassed
)
