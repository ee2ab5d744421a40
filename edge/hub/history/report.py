"""Reads the history, in the user's time zone."""

import sqlite3
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from edge.hub.history.database import TABLES


class Selection(NamedTuple):
    """The wearable and the days to report on."""

    device: str | None
    since: date
    until: date
    zone: tzinfo | None


class AlarmRow(NamedTuple):
    """One alarm in the history."""

    time: datetime
    device: str
    cause: str | None
    outcome: str
    response_s: float | None
    """From when it was raised until someone answered."""
    acknowledged_by: str | None
    raised: datetime | None
    hub_called: datetime | None
    acknowledged: datetime | None
    id: str


class FallRow(NamedTuple):
    """One fall in the history."""

    time: datetime
    device: str
    peak_g: float | None
    method: str | None
    id: str


class StepsRow(NamedTuple):
    """One wearable's steps on one day."""

    date: date
    device: str
    steps: int


class History:
    """Reads the selected rows from the history file."""

    def __init__(self, connection: sqlite3.Connection, selection: Selection) -> None:
        self._connection = connection
        self._selection = selection

    def knows(self, device: str) -> bool:
        queries = (f"SELECT 1 FROM {table} WHERE device = ? LIMIT 1" for table in TABLES)
        return any(self._connection.execute(query, (device,)).fetchone() for query in queries)

    def alarms(self) -> Iterator[AlarmRow]:
        columns = (
            "coalesce(started, raised, acknowledged, 0) AS time, device, cause, outcome, "
            "coalesce(response_s, acknowledged - raised), acknowledged_by, raised, hub, "
            "acknowledged, id"
        )
        for time, device, cause, outcome, response_s, by, *times, alarm_id in self._select(
            "alarms", columns, "time"
        ):
            if self._includes((started := self._local(time)).date()):
                # A wearable's clock can be set back between the two times.
                response_s = None if response_s is None or response_s < 0 else round(response_s, 1)
                raised, hub, answered = (each and self._local(each) for each in times)
                outcome = outcome or "unanswered"
                yield AlarmRow(
                    started, device, cause, outcome, response_s, by, raised, hub, answered, alarm_id
                )

    def falls(self) -> Iterator[FallRow]:
        for time, *rest in self._select("falls", "time, device, peak_g, method, id", "time"):
            if self._includes((moment := self._local(time)).date()):
                yield FallRow(moment, *rest)

    def steps(self) -> Iterator[StepsRow]:
        for text, device, steps in self._select("days", "id, device, steps", "device, id"):
            if self._includes(day := date.fromisoformat(text)):
                yield StepsRow(day, device, steps)

    def _select(self, table: str, columns: str, order: str) -> Iterator[Any]:
        device = self._selection.device
        where = "WHERE device = ?" if device else ""
        query = f"SELECT {columns} FROM {table} {where} ORDER BY {order}"
        return self._connection.execute(query, (device,) if device else ())

    def _local(self, wall: float) -> datetime:
        return datetime.fromtimestamp(wall, UTC).astimezone(self._selection.zone)

    def _includes(self, day: date) -> bool:
        return self._selection.since <= day <= self._selection.until


def every_day(rows: list[StepsRow]) -> dict[date, int | None]:
    """One wearable's steps from its first day to its last. A day with no data is not a zero."""
    counted = {row.date: row.steps for row in rows}
    first, last = min(counted), max(counted)
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return {day: counted.get(day) for day in days}
