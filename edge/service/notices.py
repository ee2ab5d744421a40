"""Takes faults, and their end, to the carers."""

import contextlib
from collections.abc import Callable
from functools import partial

from edge.alarm.deliveries import Deliveries
from edge.alarm.events import Send
from edge.alarm.notices import Notice, NoticeBoard
from edge.alarm.state import Alarm, Kind, Lane, Note
from edge.config.notices import NoticeSettings
from edge.links.courier import Courier
from edge.links.message import Message
from edge.links.mqtt.link import MqttLink
from edge.loop import Loop, Timer
from edge.service.alarm_runner import new_id
from edge.service.scratchpad import PAGE_BYTES, Scratchpad
from edge.shapes import rebuild
from edge.store import Priority

RESTARTS = "restarts"
"""The one fault that outlives the process, and so has limits of its own."""
# The number is that of its format.
SCRATCHPAD = "notices-1.json"
_CONSEQUENCES = {
    "sensor": "Falls are not being detected, but the Help button still works.",
    "store": "Alarms still go out, but would not outlive a restart.",
    RESTARTS: "Falls may be missed, and the Help button may not work.",
}


def fault_text(part: str, cause: str | None) -> str:
    if cause is None:
        return f"The fault in '{part}' is over."
    return f"Fault in '{part}': {cause.rstrip('.')}. {_CONSEQUENCES.get(part, '')}".strip()


class Notices:
    def __init__(
        self,
        loop: Loop,
        settings: NoticeSettings,
        link: MqttLink,
        courier: Courier,
        compose: Callable[[Note], Message],
    ) -> None:
        self.channels = [name for name, each in courier.settings.items() if each.notices]
        self.on_delivered: list[Callable[[str, Note], None]] = []
        self._clock = loop.clock
        self._settings = settings
        self._link = link
        self._courier = courier
        self._compose = compose
        self._scratchpad = Scratchpad(SCRATCHPAD, PAGE_BYTES)
        self._board = NoticeBoard()
        self._deliveries = Deliveries([])
        self._timer = Timer(loop, self._advance)

    @property
    def all_delivered(self) -> bool:
        return not self._deliveries.owed and not (self._link.is_up and len(self._link.outbox))

    def recall(self) -> None:
        """Keep to the limits that earlier lives have used, or each would tell the same again."""
        with contextlib.suppress(TypeError, ValueError):
            self._board.recall(rebuild(list[tuple[float, str]], self._scratchpad.read()))

    def fault(self, part: str, cause: str | None) -> None:
        if part == RESTARTS:
            return
        if cause is None:
            self.ended(part, fault_text(part, None))
            return
        settings = self._settings
        wait_s = settings.link_fault_after_s if part.startswith("link ") else settings.fault_after_s
        self.began(part, fault_text(part, cause), wait_s)

    def began(self, subject: str, text: str, wait_s: float = 0) -> None:
        self._board.began(subject, text, self._clock.monotonic(), wait_s)
        self._timer.after(0)

    def ended(self, subject: str, text: str) -> None:
        for notice in self._board.ended(subject, text, self._clock.monotonic()):
            self.tell(notice)

    def tell(self, notice: Notice) -> None:
        """At once, past every limit. It replaces what is still owed on the same subject."""
        note = self.note_of(notice, new_id())
        self.publish(note)
        self.owe(note, self.channels)

    def note_of(self, notice: Notice, note_id: str) -> Note:
        return Note(Kind.NOTICE, Alarm(note_id, notice.subject, self._clock.wall()), 0, notice.text)

    def publish(self, note: Note) -> None:
        payload = self._compose(note).to_json() | {"notified": bool(self.channels)}
        self._link.enqueue(f"notice:{note.alarm.cause}", "notice", payload, Priority.ROUTINE)
        self._link.flush()

    def owe(self, note: Note, channels: list[str]) -> None:
        self._deliveries.drop(lambda owed: owed.note.alarm.cause == note.alarm.cause)
        for channel in channels:
            self._deliveries.add(channel, Lane.USUAL, note, self._clock.monotonic())
        self._timer.after(0)

    def _advance(self) -> None:
        for notice in self._board.take_due(self._clock.monotonic()):
            self._scratchpad.write(self._board.history)
            self.tell(notice)
        for send in self._deliveries.take_due(self._clock.monotonic()):
            done, is_owed = partial(self._sent, send), partial(self._deliveries.is_owed, send)
            self._courier.send(send.channel, send.lane, self._compose(send.note), done, is_owed)
        times = (self._board.next_due, self._deliveries.next_due())
        self._timer.at(min((time for time in times if time is not None), default=None))

    def _sent(self, send: Send, problem: str | None) -> None:
        self._deliveries.settle(send, problem is None, self._clock.monotonic())
        for listener in self.on_delivered if problem is None else ():
            listener(send.channel, send.note)
        self._timer.after(0)
