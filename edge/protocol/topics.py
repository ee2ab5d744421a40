"""Every topic under `handrail/DEVICE/`, with its payload.

A class with `@topic` is all that a topic needs: the broker's access rules, the hub's
subscriptions and the clearing of a wearable's topics are derived from `TOPICS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Annotated, ClassVar, NamedTuple, Self, TypeVar

from edge.protocol import codec
from edge.protocol.codec import Date, Sentence, Table, Time, between, optional_key
from edge.protocol.terms import (
    BatteryReport,
    Calls,
    ChannelResult,
    HubAlarm,
    HubTest,
    Latitude,
    Longitude,
    NotificationReport,
    Outcome,
    Phase,
    Presence,
)

ROOT = "handrail"
PROBE = f"{ROOT}/probe"
HOME_ASSISTANT_STATUS = "homeassistant/status"
ONLINE, OFFLINE = "online", "offline"

DailySteps = Annotated[int, between(0, 1_000_000, int)]


class Sender(Enum):
    """Who publishes on a topic."""

    WEARABLE = auto()
    HUB = auto()
    CARER = auto()


class Subscription(Enum):
    """How the hub listens to a topic."""

    NONE = auto()
    LIVE = auto()
    KEPT = auto()
    """The broker keeps these for the hub while it is away."""


class Payload:
    """The content of a message. `LEAF` is the last part of its topic."""

    LEAF: ClassVar[str]

    def encode(self) -> bytes:
        return codec.dumps(codec.to_json(self))

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        """Raises ValueError, with a cause fit to show."""
        return codec.from_json(cls, codec.loads(payload))


class Topic(NamedTuple):
    """A row of the table of topics."""

    payload: type[Payload]
    retained: bool
    sender: Sender
    hub: Subscription


TOPICS: dict[str, Topic] = {}
"""By leaf. Alarms come first, as a broker that cannot send all that it has stored drops the end."""

P = TypeVar("P", bound=Payload)


def topic(
    leaf: str,
    *,
    retained: bool = False,
    sender: Sender = Sender.WEARABLE,
    hub: Subscription = Subscription.NONE,
) -> Callable[[type[P]], type[P]]:
    def register(payload: type[P]) -> type[P]:
        payload.LEAF = leaf
        TOPICS[leaf] = Topic(payload, retained, sender, hub)
        return payload

    return register


def name_of(device: str, leaf: str) -> str:
    return f"{ROOT}/{device}/{leaf}"


def discovery_topic(device: str) -> str:
    return f"homeassistant/device/handrail_{device}/config"


def retained_topics(device: str, *senders: Sender) -> list[str]:
    """All that the broker may hold of a wearable from these senders."""
    leaves = (leaf for leaf, row in TOPICS.items() if row.retained and row.sender in senders)
    discovery = [discovery_topic(device)] if Sender.WEARABLE in senders else []
    return [*(name_of(device, leaf) for leaf in leaves), *discovery]


def split(name: str) -> tuple[str, str] | None:
    """The device and leaf of one of our topics."""
    parts = name.split("/")
    return (parts[1], parts[2]) if len(parts) == 3 and parts[0] == ROOT else None


# An old wearable takes any subscriber to its alarm for a listener, so a stopped hub must be none.
@topic("alarm", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True, kw_only=True)
class AlarmStatus(Payload):
    """The whole record of a wearable's latest alarm."""

    id: str | None = None
    state: Phase
    cause: str | None = None
    time: Time | None = None
    started: Time | None = None
    raised: Time | None = None
    acknowledged: Time | None = None
    acknowledged_by: str | None = None
    last_outcome: Outcome | None = None
    falls: int = 0
    reached: tuple[str, ...] = ()
    calls: Calls | None = None
    name: str | None = None
    timezone: str | None = None
    instance: str | None = None
    """Tells apart two devices that have been given the same id."""

    @property
    def is_open(self) -> bool:
        return self.state in (Phase.COUNTDOWN, Phase.RAISED)


@topic("availability", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True)
class Availability(Payload):
    """Whether the wearable is connected, in plain text."""

    online: bool

    def encode(self) -> bytes:
        return (ONLINE if self.online else OFFLINE).encode()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        if payload not in (ONLINE.encode(), OFFLINE.encode()):
            raise ValueError("it is neither online nor offline")
        return cls(payload == ONLINE.encode())


@topic("health", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True)
class HealthReport(Payload):
    """The heartbeat, with what is wrong and how each part is doing."""

    time: Time | None = None
    ok: bool | None = None
    faults: dict[str, Sentence] = field(default_factory=dict)
    stopped: str | None = None
    version: str | None = None
    uptime_s: int | None = None
    heartbeat_s: Annotated[float, between(0, 3600)] | None = None
    name: str | None = None
    timezone: str | None = None
    instance: str | None = None
    former_id: str | None = optional_key()
    simulated: bool = False
    lost_samples: int = 0
    sensor: Table | None = None
    thigh: Table | None = optional_key()
    links: dict[str, Table] = field(default_factory=dict)
    outbox: int = 0
    battery: BatteryReport | None = None
    worn: bool | None = None


@topic("steps", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True)
class StepCount(Payload):
    """The steps so far."""

    today: DailySteps | None = None
    total: int | None = None
    date: Date | None = None
    cadence: int = 0


@topic("posture", retained=True, hub=Subscription.LIVE)
@dataclass(frozen=True)
class PostureReport(Payload):
    """The wearer's posture, and how long they have lain since a fall."""

    posture: str | None = None
    since: Time | None = None
    lying_since_fall_s: int | None = None


@topic("fall", hub=Subscription.KEPT)
@dataclass(frozen=True)
class FallReport(Payload):
    """A fall, whatever became of its alarm."""

    id: str | None = None
    time: Time | None = None
    peak_g: Annotated[float, between(0, 1000)] | None = None
    method: str | None = None


@topic("day", hub=Subscription.KEPT)
@dataclass(frozen=True)
class DayTotal(Payload):
    """The steps of a day that has ended."""

    date: Date | None = None
    steps: DailySteps | None = None


@topic("notice", hub=Subscription.KEPT)
@dataclass(frozen=True)
class NoticeReport(NotificationReport, Payload):
    """A notice or a test, with whom the wearable has told of it."""

    notified: bool | None = optional_key()
    destinations: tuple[str, ...] | None = optional_key()
    """Those that it has reached."""
    detail: Sentence | None = optional_key()
    """The text without its title and time."""
    ended: bool | None = optional_key()


@topic("location", retained=True)
@dataclass(frozen=True)
class LocationReport(Payload):
    """The latest satellite fix."""

    latitude: Latitude
    longitude: Longitude
    time: Time | None = None


@topic("signal")
@dataclass(frozen=True)
class SignalReport(Payload):
    """The strength of the Wi-Fi signal."""

    wifi_dbm: Annotated[int, between(-256, 0, int)]


@topic("command", sender=Sender.CARER, hub=Subscription.LIVE)
@dataclass(frozen=True)
class Command(Payload):
    """A request to a wearable. `commands.parse_command` reads one strictly."""

    command: str | None = None
    id: str | None = optional_key()
    by: str | None = optional_key()
    request: str | None = optional_key()


@topic("response")
@dataclass(frozen=True)
class Response(Payload):
    """The answer to a command, from the wearable or, in its place, from the hub."""

    command: str | None = None
    id: str | None = None
    request: str | None = None
    ok: bool = False
    error: Sentence | None = None
    channels: dict[str, ChannelResult] | None = optional_key()
    sender: str | None = optional_key("from")


@topic("hub", retained=True, sender=Sender.HUB)
@dataclass(frozen=True)
class HubReport(Payload):
    """What the hub knows of a wearable, and whom it has reached for it."""

    name: str | None = None
    presence: Presence | None = None
    """None for an id that the hub does not watch."""
    last_heard: Time | None = None
    """Only while it is out of reach."""
    faults: dict[str, Sentence] = field(default_factory=dict)
    alarms: tuple[HubAlarm, ...] = ()
    test: HubTest | None = None
