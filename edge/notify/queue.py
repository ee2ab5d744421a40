"""The notifications still owed to carers: which goes next, and when each is tried again. Pure.

A channel has at most one notification on each subject. One that needs no modem is also tried over
LTE, once the usual way has failed or been slow, since either may hang.
"""

from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

from drivers.backoff import Backoff
from edge.alarm.escalation import ChannelRef
from edge.notify.message import Notification
from edge.protocol.terms import Kind

RETRY = Backoff(2, 120)
# These must not use up the quota, or the charge, that an alarm will need.
RETRY_OF_OTHERS = Backoff(2, 900)
# A notice may have arrived although a crash took its confirmation, so these tries grow rare.
RETRY_AFTER_CRASH = Backoff(60, 3600)
# About a week. An alarm itself is never given up.
MOST_FAILURES = 700
# For each channel. Half of them are kept for alarms.
REQUESTS_AT_ONCE = 16
# So that a wearable that babbles leaves some for another's alarm.
REQUESTS_FOR_ONE_DEVICE = 12

FIRST_ALARM, REPEATED_ALARM, ENDING, ROUTINE = range(4)


@dataclass(eq=False)
class QueuedNotification:
    """A notification that one channel is owed, by one way out."""

    channel: str
    notification: Notification
    due: float
    urgency: int = ROUTINE
    over_lte: bool = False
    failures: int = 0
    unfinished_tries: int = 0
    """Those that the process did not live to see the end of."""

    @property
    def key(self) -> tuple[str, str, bool]:
        return self.channel, self.notification.subject, self.over_lte


@dataclass
class _InFlight:
    entries: list[QueuedNotification] = field(default_factory=list)
    overtaken_by: Notification | None = None


def urgency_of(notification: Notification) -> int:
    if notification.kind is Kind.ALARM:
        return REPEATED_ALARM if notification.repeat else FIRST_ALARM
    is_routine = notification.kind in (Kind.NOTICE, Kind.TEST) and not notification.is_about_alarm
    return ROUTINE if is_routine else ENDING


def blocks(in_flight: QueuedNotification, queued: QueuedNotification) -> bool:
    """Whether `queued` must wait for a send on the same channel and subject."""
    if in_flight.notification.is_same_event(queued.notification):
        return in_flight.over_lte == queued.over_lte  # Wi-Fi and LTE may race
    return queued.notification.kind is not Kind.ALARM  # only an alarm may overtake


class NotificationQueue:
    """`lte_after_s` is how long the usual way is given, or None if there is no mobile data."""

    def __init__(self, channels: Sequence[ChannelRef], lte_after_s: float | None) -> None:
        self.entries: dict[tuple[str, str, bool], QueuedNotification] = {}
        self.modem_is_reserved = False
        """Holds back routine texts: a send can take minutes, and cannot be cut short."""
        self._by_modem = {each.name for each in channels if each.needs_modem}
        self._lte_after_s = lte_after_s
        self._in_flight: dict[tuple[str, str], _InFlight] = {}
        self._busy: Counter[str | None] = Counter()
        """Sends in flight by channel, and under None those of the modem."""
        self._busy_for_device: Counter[tuple[str, str]] = Counter()

    @property
    def is_sending(self) -> bool:
        return bool(self._in_flight)

    def get(self, channel: str, subject: str) -> QueuedNotification | None:
        return self.entries.get((channel, subject, False))

    def enqueue(
        self, channel: str, notification: Notification, now: float, lte_by: float | None = None
    ) -> None:
        """`lte_by` can cut short the time that the usual way is given."""
        entry = QueuedNotification(channel, notification, now, urgency_of(notification))
        old = self.entries.get(entry.key)
        # A text that is being sent has had its turn. If it hangs, the other contacts go next.
        has_modem = channel in self._by_modem and entry.key[:2] in self._in_flight
        if old and old.notification.is_same_event(notification) and not has_modem:
            # A repeat takes the place in line of the round that has not got through.
            entry.due, entry.urgency = min(old.due, now), min(old.urgency, entry.urgency)
        self.withdraw(channel, notification.subject)
        self.add(entry, lte_by)

    def add(self, entry: QueuedNotification, lte_by: float | None = None) -> None:
        self.entries[entry.key] = entry
        if self._lte_after_s is not None and entry.channel not in self._by_modem:
            wait_s = 0 if entry.notification.kind is Kind.TEST else self._lte_after_s
            due = entry.due + wait_s if lte_by is None else min(entry.due + wait_s, lte_by)
            due = max(entry.due, due)
            spare = QueuedNotification(entry.channel, entry.notification, due, entry.urgency, True)
            self.entries[spare.key] = spare

    def withdraw(self, channel: str, subject: str) -> None:
        for over_lte in (False, True):
            self.entries.pop((channel, subject, over_lte), None)
        if in_flight := self._in_flight.get((channel, subject)):
            in_flight.overtaken_by = None

    def retry_now(self, channels: Container[str], now: float) -> None:
        for entry in self.entries.values():
            if entry.channel in channels and entry.failures:
                entry.due = min(entry.due, now)

    def next_due(self) -> float | None:
        return min((each.due for each in self.entries.values() if self._may_go(each)), default=None)

    def take_due(self, now: float) -> Iterator[QueuedNotification]:
        """Start what is due, the most urgent first. Answer each with `record_result`."""
        due = (each for each in self.entries.values() if each.due <= now)
        for entry in sorted(due, key=lambda each: (each.urgency, each.due)):
            if self._may_go(entry):
                self._in_flight.setdefault(entry.key[:2], _InFlight()).entries.append(entry)
                self._busy[self._sender_of(entry)] += 1
                self._busy_for_device[entry.channel, entry.notification.device.id] += 1
                if entry.notification.kind is Kind.NOTICE and not entry.failures:
                    entry.due = now + RETRY_AFTER_CRASH.pause(entry.unfinished_tries)
                    entry.unfinished_tries += 1
                yield entry

    def record_result(self, entry: QueuedNotification, delivered: bool, now: float) -> None:
        channel, subject, _ = entry.key
        in_flight = self._in_flight[channel, subject]
        in_flight.entries.remove(entry)
        self._busy[self._sender_of(entry)] -= 1
        self._busy_for_device -= Counter([(channel, entry.notification.device.id)])
        if self.entries.get(entry.key) is entry:
            if entry.notification.kind is Kind.TEST:
                del self.entries[entry.key]  # each way out is tried, and once only
            elif delivered:
                self._delivered(entry, in_flight)
            else:
                self._failed(entry, now)
        if not in_flight.entries:
            del self._in_flight[channel, subject]
            if in_flight.overtaken_by:
                # An earlier alarm's ending was still on its way, and must not be the last word.
                self.enqueue(channel, in_flight.overtaken_by, now)

    def _delivered(self, entry: QueuedNotification, in_flight: _InFlight) -> None:
        self.withdraw(*entry.key[:2])
        others = (each.notification.kind for each in in_flight.entries)
        if entry.notification.kind is Kind.ALARM and any(kind is not Kind.ALARM for kind in others):
            in_flight.overtaken_by = entry.notification

    def _failed(self, entry: QueuedNotification, now: float) -> None:
        retry = RETRY if entry.notification.kind is Kind.ALARM else RETRY_OF_OTHERS
        entry.due = now + retry.pause(entry.failures)
        entry.failures += 1
        entry.unfinished_tries = 0
        spare = self.entries.get((*entry.key[:2], True))
        if spare and not spare.failures:
            spare.due = min(spare.due, now)
        if entry.notification.kind is not Kind.ALARM and entry.failures >= MOST_FAILURES:
            del self.entries[entry.key]

    def _sender_of(self, entry: QueuedNotification) -> str | None:
        return None if entry.channel in self._by_modem else entry.channel

    def _may_go(self, entry: QueuedNotification) -> bool:
        if (sender := self._sender_of(entry)) is None:
            room = 0 if self.modem_is_reserved and entry.urgency == ROUTINE else 1
        else:
            room = REQUESTS_AT_ONCE // (1 if entry.urgency < ENDING else 2)
        its_own = self._busy_for_device[entry.channel, entry.notification.device.id]
        if self._busy[sender] >= room or its_own >= REQUESTS_FOR_ONE_DEVICE:
            return False
        in_flight = self._in_flight.get(entry.key[:2])
        return not (in_flight and any(blocks(each, entry) for each in in_flight.entries))
