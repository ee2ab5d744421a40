"""Keeps the step count, and publishes only what it has stored, so a restart never lowers it.

During a walk the count is stored in a runtime file, and reaches the card once a minute.
"""

import logging
from datetime import date, datetime, tzinfo
from typing import Any

from edge.detect import Steps
from edge.protocol.topics import DayTotal, StepCount
from edge.runtime.loop import Loop, Timer
from edge.runtime.runtime_file import RuntimeFile
from edge.runtime.store import Store
from edge.wearable.activity.tally import Tally
from edge.wearable.mqtt.link import MqttLink
from edge.wearable.mqtt.outbox import Priority

log = logging.getLogger(__name__)

MIN_INTERVAL_S = 2
STOPPED_AFTER_S = 10
DATE_CHECK_S = 30
TO_CARD_AFTER_S = 60
# The number is that of its format.
RUNTIME_FILE = "steps-1.json"


def _tally_of(saved: Any) -> Tally | None:
    try:
        return saved and Tally(
            date.fromisoformat(saved["date"]), int(saved["today"]), int(saved["total"])
        )
    except (KeyError, TypeError, ValueError, OverflowError):
        log.error("the stored step count cannot be read; it was %s", saved)
        return None


class StepKeeper:
    """Counts the steps of each local day, stores them and publishes them."""

    def __init__(self, loop: Loop, store: Store, link: MqttLink, zone: tzinfo | None) -> None:
        self._clock = loop.clock
        self._store = store
        self._link = link
        self._zone = zone
        self._started = self._clock.monotonic()
        self._runtime_file = RuntimeFile(RUNTIME_FILE)
        self._tally = self._stored() or Tally(self._local_time().date())
        self._cadence = 0.0
        self._published = float("-inf")
        self._publishing = Timer(loop, self._publish_in_passing)
        self._saving = Timer(loop, self._save)
        self._stopping = Timer(loop, self._stopped_walking)
        self._date_check = Timer(loop, self._check_date)
        self._date_check.after(0)
        self.publish()

    def _stored(self) -> Tally | None:
        """The card wins a draw: it has each change of date at once."""
        tallies = map(_tally_of, (self._store.get("steps"), self._runtime_file.read()))
        return max(filter(None, tallies), key=lambda tally: tally.total, default=None)

    def _local_time(self) -> datetime:
        return datetime.fromtimestamp(self._clock.wall(), self._zone)

    def add(self, steps: Steps) -> None:
        self._roll_over()
        self._tally.add(steps.added)
        self._cadence = steps.cadence
        self._stopping.after(STOPPED_AFTER_S)
        if self._publishing.due is None:
            self._publishing.at(self._published + MIN_INTERVAL_S)

    def publish(self) -> None:
        """Save the count to the card, and send it."""
        self._roll_over()
        self._save()
        self._send()

    def _publish_in_passing(self) -> None:
        self._roll_over()
        if not self._runtime_file.write(self._counts()):
            self._save()
        elif self._saving.due is None:
            self._saving.after(TO_CARD_AFTER_S)
        self._send()

    def _counts(self) -> dict[str, object]:
        tally = self._tally
        return {"today": tally.today, "total": tally.total, "date": tally.date.isoformat()}

    def _save(self) -> None:
        self._saving.cancel()
        self._store.put("steps", self._counts())
        self._store.commit(durable=False)

    def _send(self) -> None:
        self._publishing.cancel()
        self._published = self._clock.monotonic()
        tally, cadence = self._tally, round(self._cadence)
        self._link.retain(StepCount(tally.today, tally.total, tally.date.isoformat(), cadence))

    def _stopped_walking(self) -> None:
        self._cadence = 0
        self._publish_in_passing()

    def _check_date(self) -> None:
        # On the half minute, so that one check falls on midnight in every zone.
        self._date_check.after(DATE_CHECK_S - self._clock.wall() % DATE_CHECK_S + 0.01)
        self._roll_over()

    def _roll_over(self) -> None:
        tally, now = self._tally, self._local_time()
        if now.date() == (before := tally.date):
            return
        uptime_s = self._clock.monotonic() - self._started
        if day := tally.roll_over(now, uptime_s, self._clock.is_synchronised()):
            date_text = day.date.isoformat()
            self._link.enqueue(date_text, DayTotal(date_text, day.steps), Priority.ROUTINE)
        if tally.date != before:
            self.publish()
            self._link.flush()
