"""Takes the wearable's faults, and their end, to the carers."""

import contextlib
from dataclasses import dataclass, field, replace

from edge.config import Settings
from edge.notify.dispatcher import Dispatcher, SendResult
from edge.notify.message import DeviceRef, Notification, notice
from edge.notify.notices import Notice, Notices, fault_text
from edge.protocol.terms import Kind
from edge.runtime.loop import Loop, Timer
from edge.runtime.runtime_file import PAGE_BYTES, RuntimeFile
from edge.runtime.serialization import rebuild
from edge.wearable.health.crashes import STEADY_S, CrashCounter
from edge.wearable.health.faults import Health
from edge.wearable.mqtt.link import MqttLink
from edge.wearable.mqtt.outbox import Priority

RESTARTS = "restarts"
"""The one fault that outlives the process, and so keeps its own record of having been told."""
# The number is that of its format.
RUNTIME_FILE = "notices-1.json"
HELD_TEXT_S = 10
_CONSEQUENCES = {
    "sensor": "Falls are not being detected, but the Help button still works.",
    "store": "Alarms still go out, but would not outlive a restart.",
    RESTARTS: "Falls may be missed, and the Help button may not work.",
}


@dataclass
class _Unpublished:
    notification: Notification
    ended: bool
    deadline: Timer
    waiting_for: set[str]
    reached: list[str] = field(default_factory=list)
    was_held_back: bool = False


class WearableNotices(Notices):
    """Sends each notice, and then publishes it with whom it reached, so that a hub can step in."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        link: MqttLink,
        dispatcher: Dispatcher,
        health: Health,
        device: DeviceRef,
    ) -> None:
        super().__init__(loop, self.tell)
        self._loop = loop
        self._settings = settings
        self._link = link
        self._dispatcher = dispatcher
        self._health = health
        self._device = device
        self._history = RuntimeFile(RUNTIME_FILE, PAGE_BYTES)
        self._unpublished: dict[str, _Unpublished] = {}
        health.on_fault.append(self._fault)
        dispatcher.on_result.append(self._sent)

    @property
    def all_delivered(self) -> bool:
        queued = (each.notification.kind for each in self._dispatcher.queue.entries.values())
        return Kind.NOTICE not in queued and not (self._link.is_up and len(self._link.outbox))

    def tell(self, news: Notice) -> None:
        """At once, past every limit. It replaces what is still owed on the same subject."""
        self._history.write(self.board.history)
        notification = notice(self._device, news.subject, news.text, self._clock.wall())
        notification = replace(notification, outlives_run=news.ended or news.subject == RESTARTS)
        channels = self._dispatcher.for_notices
        self._dispatcher.enqueue(notification, channels)
        if earlier := self._unpublished.get(news.subject):
            earlier.deadline.cancel()
        working = {name for name in channels if name not in self._dispatcher.monitor}
        deadline = Timer(self._loop, lambda: self._time_is_up(unpublished))
        deadline.after(self._settings.alarm.fallback_after_s)
        unpublished = _Unpublished(notification, news.ended, deadline, working)
        self._unpublished[news.subject] = unpublished
        self._publish(unpublished, is_final=not working)

    def report_crash_loop(self, crashes: CrashCounter) -> None:
        """Show it as a fault and tell it once, however short the runs are."""
        record = crashes.record
        cause = f"the program has crashed or hung {record.crashes} times in a row"
        self._health.report(RESTARTS, cause)
        # Keep to the limits that earlier runs have used, or each would tell the same again.
        with contextlib.suppress(TypeError, ValueError):
            self.board.recall(rebuild(list[tuple[float, str]], self._history.read()))

        def tell() -> None:
            self.tell(Notice(RESTARTS, fault_text(RESTARTS, cause, _CONSEQUENCES[RESTARTS])))
            record.told = True
            crashes.save()

        def steady() -> None:
            telling.cancel()
            self._health.report(RESTARTS, None)
            if record.told:
                self.tell(Notice(RESTARTS, fault_text(RESTARTS, None), ended=True))

        telling = Timer(self._loop, tell)
        if not record.told:
            telling.at(record.first_crash + self._settings.notices.fault_after_s)
        Timer(self._loop, steady).at(record.started + STEADY_S)

    def _fault(self, part: str, cause: str | None) -> None:
        if part == RESTARTS:
            return
        text, waits = fault_text(part, cause, _CONSEQUENCES.get(part, "")), self._settings.notices
        if cause is None:
            self.ended(part, text)
        else:
            is_link = part.startswith("link ")
            self.began(part, text, waits.link_fault_after_s if is_link else waits.fault_after_s)

    def _sent(self, sent: SendResult) -> None:
        unpublished = self._unpublished.get(sent.notification.cause)
        if unpublished and unpublished.notification is sent.notification:
            unpublished.waiting_for.discard(sent.channel)
            if sent.problem is None:
                unpublished.reached.append(self._dispatcher.channels[sent.channel].destination)
            if not unpublished.waiting_for:
                self._publish(unpublished, is_final=True)

    def _time_is_up(self, unpublished: _Unpublished) -> None:
        """Texts that wait for an alarm to end have not failed, and get their time after it."""
        dispatcher, was_held_back = self._dispatcher, unpublished.was_held_back
        has_texts = any(dispatcher.channels[each].needs_modem for each in unpublished.waiting_for)
        unpublished.was_held_back = has_texts and dispatcher.queue.modem_is_reserved
        if (was_held_back or unpublished.was_held_back) and not unpublished.reached:
            unpublished.deadline.after(HELD_TEXT_S)
        else:
            self._publish(unpublished, is_final=True)

    def _publish(self, unpublished: _Unpublished, *, is_final: bool) -> None:
        notification, reached = unpublished.notification, tuple(unpublished.reached)
        if is_final:
            unpublished.deadline.cancel()
            del self._unpublished[notification.cause]
        report = self._dispatcher.message(notification).notice_report()
        report = replace(
            report, notified=bool(reached), destinations=reached, ended=unpublished.ended
        )
        self._link.enqueue(notification.cause, report, Priority.ROUTINE, provisional=not is_final)
        self._link.flush()
