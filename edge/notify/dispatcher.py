"""Runs the notification queue: stores it, sends what is due, and hands on results and replies."""

import logging
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from drivers.modem import Sms
from edge.alarm.escalation import Action, ChannelRef, Send
from edge.config import Settings
from edge.net.cellular import Cellular
from edge.net.route import Route
from edge.notify.channel import Channel, Transport
from edge.notify.health import ChannelMonitor
from edge.notify.message import Message, Notification
from edge.notify.queue import RETRY_AFTER_CRASH, NotificationQueue, QueuedNotification, urgency_of
from edge.protocol.terms import Kind, Position
from edge.runtime.clock import zone_named
from edge.runtime.errors import explain
from edge.runtime.loop import Loop, Timer
from edge.runtime.serialization import rebuild
from edge.runtime.store import Store

log = logging.getLogger(__name__)

# The number is that of the rows' format.
ROW_PREFIX = "queued-2:"


class SendResult(NamedTuple):
    """The end of one attempt. `problem` is None if the service confirmed."""

    channel: str
    notification: Notification
    over_lte: bool
    problem: str | None


def row_key(channel: str, subject: str) -> str:
    return f"{ROW_PREFIX}{channel}/{subject}"


def store_queued(store: Store, channel: str, notification: Notification) -> None:
    """For a migration: put a notification where `Dispatcher.restore` will find it."""
    entry = QueuedNotification(channel, notification, 0, urgency_of(notification))
    store.put(row_key(channel, notification.subject), entry)


class Dispatcher:
    """Runs on the loop. Each web request has a thread of its own, so a slow one delays no other.

    Without a store, nothing outlives the process. `position` gives the place to put in an alarm.
    """

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        store: Store | None,
        route: Route,
        cellular: Cellular | None,
        position: Callable[[], Position | None] = lambda: None,
    ) -> None:
        self.channels = {each.name: each for each in settings.notify if isinstance(each, Channel)}
        self.refs = [ChannelRef(n, c.destination, c.needs_modem) for n, c in self.channels.items()]
        self.has_lte = bool(cellular and cellular.has_data)
        lte_after_s = settings.alarm.fallback_after_s if self.has_lte else None
        self.queue = NotificationQueue(self.refs, lte_after_s)
        self._usual = Transport(route, cellular)
        self.monitor = ChannelMonitor(loop, list(self.channels.values()), self._usual)
        self.on_result: list[Callable[[SendResult], None]] = []
        self.on_reply: list[Callable[[str, str, float | None], None]] = []
        """Each gets the channel, the text, and the wall time at which it was sent."""
        self._loop = loop
        self._clock = loop.clock
        self._store = store
        self._cellular = cellular
        self._position = position
        self._zone, self._zone_name = settings.device.zone(), settings.device.zone_name()
        self._reply_word = next(iter(settings.alarm.reply_words), "")
        self._needs_sync = False
        self._timer = Timer(loop, self._send_due)
        if cellular:
            cellular.on_change.append(self.retry_now)
            cellular.on_text.append(self._received)

    @property
    def for_notices(self) -> list[str]:
        return [name for name, each in self.channels.items() if each.notices]

    def restore(self, wait_s: float = 0) -> None:
        """Take up what an earlier run still owed, once `wait_s` has passed."""
        assert self._store
        start = self._clock.monotonic() + wait_s
        for key in [key for key in self._store.keys("state") if key.startswith(ROW_PREFIX)]:
            entry = self._store.read(key, partial(rebuild, QueuedNotification))
            self._store.delete(key)
            if entry and entry.channel in self.channels:
                tries = entry.unfinished_tries
                latest = start + (RETRY_AFTER_CRASH.pause(tries - 1) if tries else 0)
                entry.due = max(start, min(entry.due, latest))
                entry.over_lte, entry.failures = False, 0
                self.queue.add(entry)
                self._save(entry.channel, entry.notification.subject)
            elif entry:
                log.warning(
                    "dropped a message for %s, which is no longer a notifier", entry.channel
                )
        self._timer.at(0)

    def enqueue(
        self, notification: Notification, channels: Iterable[str], lte_by: float | None = None
    ) -> None:
        """It is on disk, with whatever else the store has been given, before it is sent."""
        for name in channels:
            now = self._clock.monotonic()
            self.queue.enqueue(name, notification, now, now if name in self.monitor else lte_by)
            self._save(name, notification.subject)
            self._needs_sync = True
            self._timer.at(0)

    def withdraw(self, subject: str, channels: Iterable[str] | None = None) -> None:
        for name in self.channels if channels is None else channels:
            self.queue.withdraw(name, subject)
            self._save(name, subject)

    def carry_out(
        self, actions: Iterable[Action], subject: str, compose: Callable[[Send], Notification]
    ) -> None:
        """Do what an alarm's escalation asks for."""
        for action in actions:
            if isinstance(action, Send):
                self.enqueue(compose(action), [action.channel], action.overdue_at)
            else:
                self.withdraw(subject, [action.channel])

    def retry_now(self) -> None:
        """A way out has changed, so what failed may work now."""
        self.queue.retry_now(self.channels, self._clock.monotonic())
        self._timer.at(0)

    def set_alarm_under_way(self, under_way: bool) -> None:
        """Keep the modem for the alarm, and look often for replies."""
        if self._cellular and under_way != self.queue.modem_is_reserved:
            self.queue.modem_is_reserved = under_way
            self._cellular.be_alert(under_way)
            self._timer.at(0)

    def message(self, notification: Notification) -> Message:
        wants_position = notification.kind in (Kind.ALARM, Kind.TEST)
        theirs = notification.device.timezone
        zone = (theirs != self._zone_name and zone_named(theirs)) or self._zone
        position = self._position() if wants_position else None
        return Message(notification, zone, position, self._reply_word)

    def transport(self, *, over_lte: bool) -> Transport:
        """May block, so not for the loop's thread."""
        cellular = self._cellular
        return Transport(cellular.open_route(), cellular) if cellular and over_lte else self._usual

    def _save(self, channel: str, subject: str) -> None:
        if self._store is None:
            return
        entry = self.queue.get(channel, subject)
        if entry and entry.notification.outlives_run:
            self._store.put(row_key(channel, subject), entry)
        else:
            self._store.delete(row_key(channel, subject))

    def _send_due(self) -> None:
        going = list(self.queue.take_due(self._clock.monotonic()))
        self._timer.at(self.queue.next_due())
        for entry in (each for each in going if not each.failures):
            self._save(entry.channel, entry.notification.subject)
        # One wait for the disk covers a whole burst.
        if self._store:
            self._store.commit(durable=self._needs_sync)
        self._needs_sync = False
        for entry in going:
            self._send(entry)

    def _send(self, entry: QueuedNotification) -> None:
        channel, finished = self.channels[entry.channel], partial(self._finished, entry)

        def send() -> None:
            channel.send(self.message(entry.notification), self.transport(over_lte=entry.over_lte))

        if self._cellular and channel.needs_modem:
            self._cellular.sender.submit(send, finished)
        else:
            self._loop.in_background(send, finished)

    def _finished(self, entry: QueuedNotification, error: Exception | None) -> None:
        problem, notification = explain(error), entry.notification
        self.queue.record_result(entry, problem is None, self._clock.monotonic())
        # Later retries are not stored, to spare the card. A restart tries again at once.
        if entry.failures <= 1 or self.queue.get(entry.channel, notification.subject) is not entry:
            self._save(entry.channel, notification.subject)
        self._timer.at(0)
        way = f"{entry.channel} over LTE" if entry.over_lte else entry.channel
        if problem:
            log.warning("%s to %s failed: %s", notification.kind, way, problem)
        else:
            log.info("%s delivered to %s", notification.kind, way)
        if problem is None and entry.channel in self.monitor:
            self.queue.retry_now([entry.channel], self._clock.monotonic())
        if not entry.over_lte:
            self.monitor.record_send(entry.channel, problem)
        for listener in list(self.on_result):
            listener(SendResult(entry.channel, notification, entry.over_lte, problem))

    def _received(self, sms: Sms) -> None:
        sender = next((n for n, each in self.channels.items() if each.is_sender(sms.sender)), None)
        if sender is None:
            log.info("ignored a text from a number that is not a contact")
            return
        for listener in self.on_reply:
            listener(sender, sms.text, sms.sent.timestamp() if sms.sent else None)
