"""When a program's own fault is worth a carer's attention.

A fault must last, or keep coming back, before it is told. Its end is told only if it was. Each
subject is told at most once in an interval, and the whole at most DAILY_LIMIT times a day.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from edge.runtime.loop import Loop, Timer

SUBJECT_INTERVAL_S = 3600
DAILY_LIMIT = 24
DAY_S = 86400
# This many seconds of working make up for one at fault.
FORGIVEN_AFTER_S = 10


class Notice(NamedTuple):
    """News of a subject, such as a fault or its end."""

    subject: str
    text: str
    ended: bool = False


@dataclass
class _Subject:
    text: str | None = None
    since: float = 0
    """When the fault last began or ended."""
    at_fault_s: float = 0
    """Earlier spells, too short to be told, that count towards the wait."""
    wait_s: float = 0
    told: bool = False
    told_at: float = float("-inf")


class NoticeBoard:
    """The faults that are waiting to be told, and the limits on telling them. Pure."""

    def __init__(self, interval_s: float = SUBJECT_INTERVAL_S) -> None:
        self._interval_s = interval_s
        self._subjects: dict[str, _Subject] = {}
        self._told: deque[tuple[float, str]] = deque(maxlen=DAILY_LIMIT)

    @property
    def history(self) -> list[tuple[float, str]]:
        """The time and subject of the latest notices, which is all that the limits rest on."""
        return list(self._told)

    def recall(self, history: list[tuple[float, str]]) -> None:
        """Count an earlier board's notices towards the limits."""
        self._told.extend(history)
        for time, subject in history:
            self._subjects.setdefault(subject, _Subject()).told_at = time

    def began(self, subject: str, text: str, now: float, wait_s: float) -> None:
        entry = self._subjects.setdefault(subject, _Subject())
        if entry.text is None:
            entry.at_fault_s = max(0, entry.at_fault_s - (now - entry.since) / FORGIVEN_AFTER_S)
            entry.since, entry.wait_s = now, wait_s
        entry.text = text

    def ended(self, subject: str, text: str, now: float) -> list[Notice]:
        entry = self._subjects.get(subject)
        if entry is None or entry.text is None:
            return []
        at_fault_s = min(entry.wait_s, entry.at_fault_s + now - entry.since)
        entry.at_fault_s, entry.since = 0 if entry.told else at_fault_s, now
        was_told, entry.told, entry.text = entry.told, False, None
        return [Notice(subject, text, ended=True)] if was_told else []

    def happened(self, subject: str, text: str, now: float) -> list[Notice]:
        """For news that has no end: told now if the limits allow, or else not at all."""
        self._subjects.setdefault(subject, _Subject())
        return [self._tell(subject, text, now)] if self._due(subject) <= now else []

    def _tell(self, subject: str, text: str, now: float) -> Notice:
        self._subjects[subject].told_at = now
        self._told.append((now, subject))
        return Notice(subject, text)

    def _due(self, subject: str) -> float:
        entry = self._subjects[subject]
        due = max(entry.since + entry.wait_s - entry.at_fault_s, entry.told_at + self._interval_s)
        # A subject leaves as many of the day's notices unused as it has had, so that a link
        # that comes and goes cannot use up those that a dead sensor will need.
        told = list(self._told)
        while DAILY_LIMIT - len(told) <= sum(each == subject for _, each in told):
            due = max(due, told.pop(0)[0] + DAY_S)
        return due

    @property
    def next_due(self) -> float | None:
        waiting = (name for name, each in self._subjects.items() if each.text and not each.told)
        return min(map(self._due, waiting), default=None)

    def take_due(self, now: float) -> list[Notice]:
        notices = []
        for subject, entry in self._subjects.items():
            if entry.text and not entry.told and self._due(subject) <= now:
                entry.told = True
                notices.append(self._tell(subject, entry.text, now))
        return notices


class Notices:
    """A `NoticeBoard` on the loop's clock, which calls `tell` for each notice that is due."""

    def __init__(
        self, loop: Loop, tell: Callable[[Notice], None], interval_s: float = SUBJECT_INTERVAL_S
    ) -> None:
        self.board = NoticeBoard(interval_s)
        self._clock = loop.clock
        self._tell = tell
        self._timer = Timer(loop, self._tell_due)

    def began(self, subject: str, text: str, wait_s: float = 0) -> None:
        self.board.began(subject, text, self._clock.monotonic(), wait_s)
        self._timer.at(self.board.next_due)

    def ended(self, subject: str, text: str) -> None:
        for notice in self.board.ended(subject, text, self._clock.monotonic()):
            self._tell(notice)

    def happened(self, subject: str, text: str) -> None:
        for notice in self.board.happened(subject, text, self._clock.monotonic()):
            self._tell(notice)

    def _tell_due(self) -> None:
        due = self.board.take_due(self._clock.monotonic())
        self._timer.at(self.board.next_due)
        for notice in due:
            self._tell(notice)


def fault_text(part: str, cause: str | None, consequence: str = "") -> str:
    if cause is None:
        return f"The fault in '{part}' is over."
    return f"Fault in '{part}': {cause.rstrip('.')}. {consequence}".strip()
