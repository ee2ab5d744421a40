"""What a carer is told: who, what, when and, if known, where."""

import uuid
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import Any

from edge.protocol import codec
from edge.protocol.terms import Kind, NotificationReport, Position
from edge.protocol.topics import NoticeReport
from edge.runtime.text import duration

_WHAT = {
    "fall": "{who} may have fallen",
    "help": "{who} pressed the Help button",
}


def new_id() -> str:
    return str(uuid.uuid4())


@dataclass(frozen=True)
class DeviceRef:
    """Whom a notification is about."""

    id: str
    who: str
    timezone: str | None = None
    """None for the sender's own."""


@dataclass(frozen=True)
class Notification:
    """Something to tell a carer. `time` is the wall time at which it began."""

    kind: Kind
    device: DeviceRef
    subject: str
    """In the queue, a later notification replaces an earlier one with the same subject."""
    id: str
    cause: str
    time: float
    text: str = ""
    repeat: int = 0
    acknowledged_by: str | None = None
    is_about_alarm: bool = False
    """Marks a notice that must not wait for the alarm to end."""
    outlives_run: bool = True
    """False for what a later run would find out again, if it were still true."""

    def is_same_event(self, other: "Notification") -> bool:
        """An alarm and its repeats are."""
        return (self.kind, self.id) == (other.kind, other.id)


def notice(device: DeviceRef, cause: str, text: str, wall: float) -> Notification:
    return Notification(Kind.NOTICE, device, f"{device.id}/{cause}", new_id(), cause, wall, text)


@dataclass(frozen=True)
class Message:
    """A notification put into words, at the moment of sending."""

    notification: Notification
    zone: tzinfo | None = None
    position: Position | None = None
    reply_word: str = ""

    @property
    def title(self) -> str:
        about, who = self.notification, self.notification.device.who
        what = _WHAT.get(about.cause, "{who} needs help").format(who=who)
        return {
            Kind.ALARM: f"ALARM, still unanswered: {what}" if about.repeat else f"ALARM: {what}",
            Kind.ANSWERED: f"Answered: {about.acknowledged_by} is responding to {who}",
            Kind.ALL_CLEAR: f"All clear: {who} cancelled the alarm",
            Kind.NOTICE: f"Notice from Handrail, not an alarm: {who}",
            Kind.TEST: f"TEST from Handrail, not an alarm: {who}",
        }[about.kind]

    @property
    def body(self) -> str:
        about = self.notification
        moment = datetime.fromtimestamp(about.time, UTC).astimezone(self.zone)
        when = f"{moment:%H:%M %Z} on {moment.day} {moment:%b}"
        is_ending = about.kind in (Kind.ANSWERED, Kind.ALL_CLEAR)
        parts = [about.text, f"The alarm was at {when}." if is_ending else f"At {when}."]
        if self.position:
            parts.append(f"Position {duration(self.position.age_s)} ago: {self.position.map}")
        return " ".join(filter(None, parts))

    @property
    def text(self) -> str:
        return f"{self.title}. {self.body}"

    def report(self) -> NotificationReport:
        about = self.notification
        return NotificationReport(
            type=about.kind,
            id=about.id,
            device=about.device.id,
            name=about.device.who,
            cause=about.cause,
            time=about.time,
            repeat=about.repeat,
            acknowledged_by=about.acknowledged_by,
            location=self.position,
            text=self.text,
        )

    def notice_report(self) -> NoticeReport:
        """For the broker, which is given no position."""
        fields = vars(replace(self, position=None).report())
        return NoticeReport(**fields, detail=self.notification.text)

    def to_json(self) -> dict[str, Any]:
        return codec.to_json(self.report())
